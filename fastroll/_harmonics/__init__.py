"""Harmonic analysis of tests in regular waves or forced roll, where the motion is periodic between two ramps.

`estimate` finds the approximate fundamental frequency, calls the kernels to fit the harmonics, and builds the
`Harmonics` object that `result` defines.
"""

from fastroll._harmonics.estimate import harmonics
from fastroll._harmonics.result import Harmonics

__all__ = ["Harmonics", "harmonics"]
