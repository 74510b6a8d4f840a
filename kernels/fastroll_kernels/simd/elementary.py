"""Elementary functions without branches or calls, so that loops that use them can be vectorised.

They are accurate to about 1e-15, or 3e-7 in float32.
"""

import math
from typing import TypeVar

import numpy as np

from fastroll_kernels.support.jit import inline_kernel, uncompiled_as

Number = TypeVar("Number", float, np.float32)

_LN2 = math.log(2.0)
_EXP_SERIES = tuple(1.0 / math.factorial(k) for k in range(12, -1, -1))
_ATANH_SERIES = tuple(2.0 / k for k in range(19, 0, -2))
_SINE_SERIES = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(19, 0, -2))
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))

_ATANH_SERIES_32 = tuple(map(np.float32, _ATANH_SERIES[-4:]))
_SINE_SERIES_32 = tuple(map(np.float32, _SINE_SERIES[-6:]))
_COSINE_SERIES_32 = tuple(np.float32((-1) ** (k // 2) / math.factorial(k)) for k in range(12, -1, -2))
_SQRT_HALF_BITS_32 = int(np.float32(math.sqrt(0.5)).view(np.int32))


@inline_kernel
def horner(coefficients: tuple[Number, ...], x: Number) -> Number:
    """Evaluate a polynomial by Horner's method. The coefficient of the highest power comes first."""
    total = coefficients[0]
    for i in range(1, len(coefficients)):
        total = total * x + coefficients[i]
    return total


@uncompiled_as(lambda x: math.exp(min(max(x, -707.0), 707.0)))
@inline_kernel
def exp(x: float) -> float:
    """Return e^x. `x` must not be NaN. The result saturates at about 1e±307 instead of reaching 0 or infinity."""
    octaves = min(max(x, -707.0), 707.0) * (1.0 / _LN2)
    whole = np.rint(octaves)
    scale = np.int64((np.int64(whole) + 1023) << 52).view(np.float64)
    return float(horner(_EXP_SERIES, (octaves - whole) * _LN2) * scale)


@uncompiled_as(np.log)
@inline_kernel
def log(x: float) -> float:
    """Return the natural logarithm of `x`, which must be positive, finite and not subnormal."""
    bits = np.float64(x).view(np.int64)
    octaves = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (octaves << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return float(octaves * _LN2 + s * horner(_ATANH_SERIES, s * s))


@inline_kernel
def sin_turns(turns: float) -> float:
    """Return sin(2π · turns)."""
    turns -= np.rint(turns)
    angle = 2.0 * math.pi * math.copysign(min(abs(turns), 0.5 - abs(turns)), turns)
    return angle * horner(_SINE_SERIES, angle * angle)


@inline_kernel
def log32(x: np.float32) -> np.float32:
    """Return the natural logarithm of `x` in float32. `x` must be positive, finite and not subnormal."""
    bits = np.float32(x).view(np.int32)
    octaves = np.int32(bits - _SQRT_HALF_BITS_32) >> 23
    mantissa = np.int32(bits - (octaves << 23)).view(np.float32)
    s = (mantissa - np.float32(1.0)) / (mantissa + np.float32(1.0))
    return np.float32(np.float32(np.int32(octaves)) * np.float32(_LN2) + s * horner(_ATANH_SERIES_32, s * s))


@inline_kernel
def sin_cos32(turns: np.float32) -> tuple[np.float32, np.float32]:
    """Return the sine and cosine of 2π · turns in float32, by the double-angle formulas. `turns` is -0.5 to 0.5."""
    half = np.float32(math.pi) * turns
    sine = half * horner(_SINE_SERIES_32, half * half)
    cosine = horner(_COSINE_SERIES_32, half * half)
    return np.float32((sine + sine) * cosine), np.float32((cosine - sine) * (cosine + sine))
