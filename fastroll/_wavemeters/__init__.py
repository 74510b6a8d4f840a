"""The sea, from wavemeters that ride on the ship.

radar         takes a slant range to the vertical, and subtracts the antenna's heave, from `_heave`
radar_faults  levels that range where it jumps, before its spectrum is taken
tucker        frees a Tucker meter's reading of its own integrator's error
"""

from fastroll._wavemeters.radar import RadarMount, RadarWaves, radar_waves
from fastroll._wavemeters.tucker import TuckerHead, tucker_head

__all__ = ["RadarMount", "RadarWaves", "TuckerHead", "radar_waves", "tucker_head"]
