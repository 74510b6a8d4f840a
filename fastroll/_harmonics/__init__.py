"""Regular waves and forced roll: a motion that repeats, between the ramps that start and stop it.

`estimate` finds the fundamental roughly, has the kernels fit the harmonics, and builds a `result`.
"""

from fastroll._harmonics.estimate import harmonics
from fastroll._harmonics.result import Harmonics

__all__ = ["Harmonics", "harmonics"]
