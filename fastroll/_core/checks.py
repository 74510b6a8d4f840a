"""Checks of arguments. Each returns the value in its plain form, or says what would do."""

import math
import numbers
import os
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.types import Band, Floats

Choice = TypeVar("Choice")


def _real(value: object) -> float:
    """The value as a float, or NaN if it is not a real number."""
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    return float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan


def positive(name: str, value: object, unit: str = "") -> float:
    number = _real(value)
    if not 0.0 < number < math.inf:
        of_unit = f" of {unit}" if unit else ""
        raise FastrollError(f"{name} must be a positive, finite number{of_unit}, not {value!r}")
    return number


def finite(name: str, value: object) -> float:
    number = _real(value)
    if not math.isfinite(number):
        raise FastrollError(f"{name} must be a finite number, not {value!r}")
    return number


def fraction(name: str, value: object) -> float:
    number = _real(value)
    if not 0.0 < number < 1.0:
        raise FastrollError(f"{name} must be a fraction between 0 and 1, not {value!r}")
    return number


def count(name: str, value: object, least: int = 1) -> int:
    number = _real(value)
    if not (number >= least and number.is_integer()):
        raise FastrollError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(number)


def one_of(name: str, value: Choice, choices: Collection[str]) -> Choice:
    if not isinstance(value, str) or value not in choices:
        raise FastrollError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def boolean(name: str, value: object) -> bool:
    """Text is refused, as "no" would count as true. None, 0 and 1 mean what they do in Python."""
    if type(value) is bool:  # far quicker to tell
        return value
    if not (value is None or (isinstance(value, numbers.Integral | np.bool_) and value in (0, 1))):
        raise FastrollError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise FastrollError(f"{name} must be text, not {value!r:.60}")
    return value


def path(name: str, value: object) -> Path:
    if not isinstance(value, str | bytes | os.PathLike):
        raise FastrollError(f"{name} must be the name of a file or folder, not {value!r:.60}")
    return Path(os.fsdecode(value))


def instance(name: str, value: object, kind: type[Choice]) -> Choice:
    if not isinstance(value, kind):
        raise FastrollError(f"{name} must be a {kind.__name__}, not {value!r:.60}")
    return value


def band(value: object, fs: float = math.inf) -> Band:
    try:
        low, high = map(_real, cast(Iterable[object], value))
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0.0 <= low < high:
        raise FastrollError(f"band must be (low, high) in Hz with 0 <= low < high, not {value!r}")
    if high < 1e-12 * (fs if math.isfinite(fs) else 1.0):  # no record is that long
        raise FastrollError(f"band {value!r} is too near to 0 Hz for any record to show")
    if high > 0.5 * fs * (1 + 1e-9):
        raise FastrollError(f"band {value!r} goes above the Nyquist frequency, {0.5 * fs:g} Hz at fs={fs:g}")
    return low, high


def real_array(name: str, value: object) -> Floats:
    """Numbers of any shape, as float64. Masked values become NaN."""
    try:
        array = np.asanyarray(value)
        if array.dtype.kind in "iuf":
            return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except ValueError:
        pass
    raise FastrollError(f"{name} must hold real numbers, not {value!r:.60}")


def sizes(name: str, value: object) -> Floats:
    """Numbers of any shape, none of them negative. NaN is let through."""
    array = real_array(name, value)
    if (array < 0.0).any():
        raise FastrollError(f"{name} cannot be negative, as {value!r:.60} is")
    return array


def per_record(name: str, value: object, shape: tuple[int, ...]) -> Floats:
    """A number, or one for each record."""
    array = real_array(name, value)
    try:
        np.broadcast_to(array, shape)
    except ValueError:
        raise FastrollError(
            f"{name} has shape {array.shape}; give one value, or one a record: {shape}"
        ) from None
    return array


def not_negative(name: str, value: object) -> float:
    number = _real(value)
    if not 0.0 <= number < math.inf:
        raise FastrollError(f"{name} must be a finite number, zero or more, not {value!r}")
    return number


def frequencies(name: str, value: object) -> Floats:
    """A grid, which need not be even."""
    f = real_array(name, value)
    if f.ndim != 1 or f.size < 2:
        raise FastrollError(f"{name} must be a row of two or more frequencies, not of shape {f.shape}")
    if not (np.isfinite(f).all() and f.min() >= 0.0):
        raise FastrollError(f"{name} must hold finite frequencies, none of them negative")
    unsorted = np.flatnonzero(np.diff(f) <= 0.0)
    if unsorted.size:
        i = unsorted[0] + 1
        raise FastrollError(
            f"{name} must be sorted, strictly increasing, but {name}[{i}] is {f[i]:g} after {f[i - 1]:g}"
        )
    return f


def on_grid(name: str, value: object, f: Floats) -> Floats:
    """Values that are not negative, one for each frequency. NaN is let through."""
    values = real_array(name, value)
    if values.shape[-1:] != f.shape:
        raise FastrollError(
            f"{name} has shape {values.shape}, but its last axis must match the {f.size} frequencies"
        )
    if values.size and (
        np.fmin.reduce(values, axis=None) < 0.0 or np.fmax.reduce(values, axis=None) == math.inf
    ):
        raise FastrollError(
            f"{name} cannot be negative or infinite, but it runs from {np.nanmin(values):g} to {np.nanmax(values):g}"
        )
    return values


def seed(value: object) -> int:
    """A fresh one for None."""
    if value is None:
        return int(np.random.SeedSequence().generate_state(1, np.uint64)[0])
    if not isinstance(value, numbers.Integral) or not 0 <= int(value) < 1 << 64:
        raise FastrollError(f"seed must be a whole number from 0 to 2**64 - 1, not {value!r}")
    return int(value)


def shares(name: str, value: object) -> Floats:
    array = real_array(name, value)
    if not ((array >= 0.0) & (array <= 1.0)).all():
        raise FastrollError(f"{name} must be from 0 to 1, not {value!r:.60}")
    return array
