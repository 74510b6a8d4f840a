"""Data windows by name."""

import functools

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats, Window

# Powers of a sine, made here because importing scipy.signal takes longer than most analyses.
_SINE_POWERS = {"boxcar": 0, "rectangular": 0, "hann": 2, "sin4": 4}
_TRIAL_LENGTH = 64


def as_key(window: object) -> Window:
    """The window's description in a form that can be hashed."""
    if isinstance(window, str):
        if window not in _SINE_POWERS:
            weights(window, _TRIAL_LENGTH)  # refuses a name that is not known
        return window
    if isinstance(window, tuple | list) and window and isinstance(window[0], str):
        return tuple(tuple(np.ravel(part)) if np.ndim(part) else part for part in window)
    raise FastrollError(
        f"window must be a name, or a name with parameters as ('tukey', 0.2), not {window!r:.60}"
    )


@functools.lru_cache(maxsize=16)
def weights(window: Window, length: int, *, periodic: bool = True) -> Floats:
    """As `scipy.signal.get_window` gives them."""
    if isinstance(window, str) and window in _SINE_POWERS:
        half_cycle = length if periodic else length - 1
        return np.sin(np.pi * np.arange(length) / half_cycle) ** _SINE_POWERS[window]
    from scipy import signal

    try:
        values = np.array(signal.get_window(window, length, periodic), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise FastrollError(f"window {window!r} is neither 'sin4' nor a window of SciPy's: {error}") from None
    if not (np.isfinite(values).all() and values.any()):
        raise FastrollError(f"window {window!r} has no usable weights at {length} samples")
    return values
