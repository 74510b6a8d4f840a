"""Argument checks. Each returns the value as a standard type, or raises an error that says what is accepted."""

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
    """Convert a value to a float, or return NaN if it is not a real number."""
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    return float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan


def positive(name: str, value: object, unit: str = "") -> float:
    """Check that a value is a positive, finite number, and return it as a float. `unit` is used in the error."""
    number = _real(value)
    if not 0.0 < number < math.inf:
        of_unit = f" of {unit}" if unit else ""
        raise FastrollError(f"{name} must be a positive, finite number{of_unit}, not {value!r}")
    return number


def finite(name: str, value: object) -> float:
    """Check that a value is a finite number, and return it as a float."""
    number = _real(value)
    if not math.isfinite(number):
        raise FastrollError(f"{name} must be a finite number, not {value!r}")
    return number


def fraction(name: str, value: object) -> float:
    """Check that a value is strictly between 0 and 1, and return it as a float."""
    number = _real(value)
    if not 0.0 < number < 1.0:
        raise FastrollError(f"{name} must be a fraction between 0 and 1, not {value!r}")
    return number


def count(name: str, value: object, least: int = 1) -> int:
    """Check that a value is a whole number no smaller than `least`, and return it as an int."""
    number = _real(value)
    if not (number >= least and number.is_integer()):
        raise FastrollError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(number)


def one_of(name: str, value: Choice, choices: Collection[str]) -> Choice:
    """Check that a value is one of the strings in `choices`, and return it."""
    if not isinstance(value, str) or value not in choices:
        raise FastrollError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def boolean(name: str, value: object) -> bool:
    """Convert True, False, None, 0 or 1 to a bool. Text is rejected, because "no" would count as true."""
    if type(value) is bool:  # fast path
        return value
    if not (value is None or (isinstance(value, numbers.Integral | np.bool_) and value in (0, 1))):
        raise FastrollError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


def text(name: str, value: object) -> str:
    """Check that a value is a string, and return it."""
    if not isinstance(value, str):
        raise FastrollError(f"{name} must be text, not {value!r:.60}")
    return value


def path(name: str, value: object) -> Path:
    """Check that a value is the name of a file or folder, and return it as a Path."""
    if not isinstance(value, str | bytes | os.PathLike):
        raise FastrollError(f"{name} must be the name of a file or folder, not {value!r:.60}")
    return Path(os.fsdecode(value))


def instance(name: str, value: object, kind: type[Choice]) -> Choice:
    """Check that a value is an instance of `kind`, and return it."""
    if not isinstance(value, kind):
        raise FastrollError(f"{name} must be a {kind.__name__}, not {value!r:.60}")
    return value


def band(value: object, fs: float = math.inf) -> Band:
    """Check that a value is a band (low, high) in Hz, not above the Nyquist frequency, and return it as floats."""
    try:
        low, high = map(_real, cast(Iterable[object], value))
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0.0 <= low < high:
        raise FastrollError(f"band must be (low, high) in Hz with 0 <= low < high, not {value!r}")
    if high < 1e-12 * (fs if math.isfinite(fs) else 1.0):  # no record is long enough to resolve this
        raise FastrollError(f"band {value!r} is too near to 0 Hz for any record to show")
    if high > 0.5 * fs * (1 + 1e-9):
        raise FastrollError(f"band {value!r} goes above the Nyquist frequency, {0.5 * fs:g} Hz at fs={fs:g}")
    return low, high


def real_array(name: str, value: object) -> Floats:
    """Convert real numbers of any shape to a float64 array. Masked values become NaN."""
    try:
        array = np.asanyarray(value)
        if array.dtype.kind in "iuf":
            return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except ValueError:
        pass
    raise FastrollError(f"{name} must hold real numbers, not {value!r:.60}")


def sizes(name: str, value: object) -> Floats:
    """Convert numbers of any shape to a float64 array, and check that none is negative. NaN is allowed."""
    array = real_array(name, value)
    if (array < 0.0).any():
        raise FastrollError(f"{name} cannot be negative, but it is {value!r:.60}")
    return array


def per_record(name: str, value: object, shape: tuple[int, ...]) -> Floats:
    """Check that a value is one number or one per record of a batch of this shape, and return it as an array."""
    array = real_array(name, value)
    try:
        np.broadcast_to(array, shape)
    except ValueError:
        raise FastrollError(
            f"{name} has shape {array.shape}; give one value, or one per record: {shape}"
        ) from None
    return array


def not_negative(name: str, value: object) -> float:
    """Check that a value is a finite number, zero or more, and return it as a float."""
    number = _real(value)
    if not 0.0 <= number < math.inf:
        raise FastrollError(f"{name} must be a finite number, zero or more, not {value!r}")
    return number


def frequencies(name: str, value: object) -> Floats:
    """Check and return a strictly increasing grid of frequencies, none negative. The spacing may be uneven."""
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
    """Check and return an array with one value per frequency, none negative or infinite. NaN is allowed."""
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
    """Check and return a 64-bit random seed. Generate a new one if the value is None."""
    if value is None:
        return int(np.random.SeedSequence().generate_state(1, np.uint64)[0])
    if not isinstance(value, numbers.Integral) or not 0 <= int(value) < 1 << 64:
        raise FastrollError(f"seed must be a whole number from 0 to 2**64 - 1, not {value!r}")
    return int(value)


def shares(name: str, value: object) -> Floats:
    """Convert numbers of any shape to a float64 array, and check that all are from 0 to 1 inclusive."""
    array = real_array(name, value)
    if not ((array >= 0.0) & (array <= 1.0)).all():
        raise FastrollError(f"{name} must be from 0 to 1, not {value!r:.60}")
    return array
