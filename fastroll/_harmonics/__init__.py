"""Regular waves and forced roll: a motion that repeats, between the ramps that start and stop it.

`guess` finds the fundamental roughly. `estimate` has `harmonics`, which hands that to the kernels and makes a `result`
of what they fit.
"""

from fastroll._harmonics.estimate import harmonics
from fastroll._harmonics.result import Harmonics

__all__ = ["Harmonics", "harmonics"]
