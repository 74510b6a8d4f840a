"""Normal random numbers from Philox 4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), by Box and Muller.

Philox is a function of a counter, so every trial has its own stream with no state to keep, and the loop
over counters vectorises. The step to normals is in float32, which holds nearly all that 32 random bits tell.
"""

import numpy as np

from fastroll_kernels.simd.elementary import log32, sin_cos32
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Floats

_LOW, _HALF = np.uint64(0xFFFFFFFF), np.uint64(32)
_MULTIPLIERS = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEPS = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)
_ROUNDS = 10
_ONE = np.float64(1.0).view(np.uint64)
Word = np.uint64  # of which the low 32 bits are used


@inline_kernel
def philox(a: Word, b: Word, c: Word, d: Word, key: Word) -> tuple[Word, Word, Word, Word]:
    """Four random 32-bit words from the counter (a, b, c, d) and a 64-bit key."""
    low_key, high_key = key & _LOW, key >> _HALF
    for _ in range(_ROUNDS):
        first, second = _MULTIPLIERS[0] * (a & _LOW), _MULTIPLIERS[1] * (c & _LOW)
        a, b, c, d = (second >> _HALF) ^ b ^ low_key, second, (first >> _HALF) ^ d ^ high_key, first
        low_key, high_key = low_key + _KEY_STEPS[0], high_key + _KEY_STEPS[1]
    return a & _LOW, b & _LOW, c & _LOW, d & _LOW


@inline_kernel
def _uniform(word: Word) -> float:
    """(word + ½) / 2³², put together from its bits: before AVX-512, no instruction converts 64-bit integers."""
    return float(np.uint64(_ONE | word << np.uint64(20)).view(np.float64)) - (1.0 - 2.0**-33)


@inline_kernel
def _normals(size: float, turn: float) -> tuple[np.float32, np.float32]:
    """Two normals from two uniform numbers: sqrt(-2 ln size) times the sine and the cosine of the turn."""
    radius = -np.sqrt(np.float32(-2.0) * log32(np.float32(size)))
    sine, cosine = sin_cos32(np.float32(turn - 0.5))
    return radius * sine, radius * cosine


@kernel
def fill_normal(seed: Word, trial: int, stream: int, out: Floats) -> None:
    """Standard normals for one use (`stream`) in one trial. The size of `out` is a multiple of four."""
    quarter = out.size // 4
    a, b, c, d = out[:quarter], out[quarter : 2 * quarter], out[2 * quarter : 3 * quarter], out[3 * quarter :]
    for i in range(quarter):
        words = philox(np.uint64(i), np.uint64(stream), np.uint64(trial), np.uint64(trial) >> _HALF, seed)
        a[i] = _uniform(words[0])
        b[i] = _uniform(words[1])
        c[i] = _uniform(words[2])
        d[i] = _uniform(words[3])
    for i in range(quarter):
        (a[i], c[i]), (b[i], d[i]) = _normals(a[i], c[i]), _normals(b[i], d[i])


@kernel
def fill_spectra(seed: Word, first: int, sizes: Floats, normals: Floats, out: Floats) -> None:
    """Random transforms for trials from `first` on. `sizes` and `out` interleave real and imaginary parts."""
    for row in range(out.shape[0]):
        fill_normal(seed, first + row, 0, normals)
        target = out[row]
        for j in range(sizes.size):
            target[j] = sizes[j] * normals[j]
        target[sizes.size :] = 0.0


@kernel
def fill_narrow_spectra(
    seed: Word, first: int, start: int, sizes: Floats, normals: Floats, out: Floats
) -> None:
    """As `fill_spectra`, where `sizes` stops short of the normals, and those before `start` may be taken as zero.

    The first quarter of a stream takes one number from each counter, so only the counters that matter are drawn.
    """
    if sizes.size > normals.size // 4:
        fill_spectra(seed, first, sizes, normals, out)
        return
    kept = sizes[start:]
    for row in range(out.shape[0]):
        trial, target = np.uint64(first + row), out[row, start : sizes.size]
        for i in range(kept.size):
            words = philox(np.uint64(start + i), np.uint64(0), trial, trial >> _HALF, seed)
            target[i] = _uniform(words[0])
            normals[i] = _uniform(words[2])
        for i in range(kept.size):
            target[i] = kept[i] * _normals(target[i], normals[i])[0]
        out[row, :start] = 0.0
        out[row, sizes.size :] = 0.0


@kernel
def add_noise(seed: Word, first: int, rms: float, normals: Floats, out: Floats) -> None:
    """Add white noise of this rms to `out` (trials, samples), for trials from `first` on. `normals` is scratch."""
    for row in range(out.shape[0]):
        fill_normal(seed, first + row, 1, normals)
        target = out[row]
        for j in range(target.size):
            target[j] += rms * normals[j]
