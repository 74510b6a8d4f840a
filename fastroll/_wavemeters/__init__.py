"""Wave measurements from wavemeters that are mounted on the ship.

radar   converts a slant range to the vertical, removes its jumps, and subtracts the antenna's heave
tucker  corrects a Tucker meter's reading for the error of the meter's own integrator
"""

from fastroll._wavemeters.radar import RadarMount, RadarWaves, radar_waves
from fastroll._wavemeters.tucker import TuckerHead, tucker_head

__all__ = ["RadarMount", "RadarWaves", "TuckerHead", "radar_waves", "tucker_head"]
