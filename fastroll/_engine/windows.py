"""Create window functions (tapers) by name."""

import functools

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats, Window

# Powers of a sine, computed here because importing scipy.signal takes longer than most analyses.
_SINE_POWERS = {"boxcar": 0, "rectangular": 0, "hann": 2, "sin4": 4}
_TRIAL_LENGTH = 64  # samples in the window that is computed to validate a name


def as_key(window: object) -> Window:
    """Validate the description of a window function, and return it in a hashable form."""
    if isinstance(window, str):
        if window not in _SINE_POWERS:
            weights(window, _TRIAL_LENGTH)  # raises an error for an unknown name
        return window
    if isinstance(window, tuple | list) and window and isinstance(window[0], str):
        return tuple(tuple(np.ravel(part)) if np.ndim(part) else part for part in window)
    raise FastrollError(
        f"window must be a name, or a name with parameters such as ('tukey', 0.2), not {window!r:.60}"
    )


@functools.lru_cache(maxsize=16)
def weights(window: Window, length: int, *, periodic: bool = True) -> Floats:
    """Return the weights of a window function, as `scipy.signal.get_window` does."""
    if isinstance(window, str) and window in _SINE_POWERS:
        half_cycle = length if periodic else length - 1
        return np.sin(np.pi * np.arange(length) / half_cycle) ** _SINE_POWERS[window]
    from scipy import signal

    try:
        values = np.array(signal.get_window(window, length, periodic), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise FastrollError(f"window {window!r} is neither 'sin4' nor a SciPy window: {error}") from None
    if not (np.isfinite(values).all() and values.any()):
        raise FastrollError(f"window {window!r} has no usable weights at {length} samples")
    return values
