"""The sea, from wavemeters that ride on the ship.

radar   takes a slant range to the vertical, levels it where it jumps, and subtracts the antenna's heave
tucker  frees a Tucker meter's reading of its own integrator's error
"""

from fastroll._wavemeters.radar import RadarMount, RadarWaves, radar_waves
from fastroll._wavemeters.tucker import TuckerHead, tucker_head

__all__ = ["RadarMount", "RadarWaves", "TuckerHead", "radar_waves", "tucker_head"]
