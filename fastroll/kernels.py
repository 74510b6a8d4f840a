"""Kernels that you can call from your own `@njit` code or from Python. Each handles one record and releases the GIL.

Examples
--------
>>> import numba, numpy as np
>>> from fastroll.kernels import waves
>>> @numba.njit
... def steepest(record, fs):
...     heights, periods = waves(record, fs)
...     return (heights / (1.56 * periods**2)).max()
>>> round(steepest(np.cos(np.pi * np.arange(400) / 20), 10.0), 3)
0.08
"""

from fastroll_kernels.public import fit_decay, peak_probabilities, sensor_flags, standard_normal, waves

__all__ = ["fit_decay", "peak_probabilities", "sensor_flags", "standard_normal", "waves"]
