"""Normal random numbers from Philox 4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) and the Box-Muller transform.

Philox is a function of a counter, so every trial has its own stream with no state to keep, and the loop over counters
vectorises. The transform is in float32, which keeps nearly all the information in 32 random bits.
"""

import numpy as np

from fastroll_kernels.simd.elementary import log32, sin_cos32
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Floats

_LOW_MASK = np.uint64(0xFFFFFFFF)  # selects the low 32 bits
_HALF_BITS = np.uint64(32)  # the shift to the high 32 bits
_MULTIPLIERS = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEPS = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)
_ROUNDS = 10
_ONE = np.float64(1.0).view(np.uint64)
Word = np.uint64  # of which the low 32 bits are used


@inline_kernel
def philox(a: Word, b: Word, c: Word, d: Word, key: Word) -> tuple[Word, Word, Word, Word]:
    """Return four random 32-bit words from the counter (a, b, c, d) and a 64-bit key."""
    low_key = key & _LOW_MASK
    high_key = key >> _HALF_BITS
    for _ in range(_ROUNDS):
        first = _MULTIPLIERS[0] * (a & _LOW_MASK)
        second = _MULTIPLIERS[1] * (c & _LOW_MASK)
        a = (second >> _HALF_BITS) ^ b ^ low_key
        b = second
        c = (first >> _HALF_BITS) ^ d ^ high_key
        d = first
        low_key = low_key + _KEY_STEPS[0]
        high_key = high_key + _KEY_STEPS[1]
    return a & _LOW_MASK, b & _LOW_MASK, c & _LOW_MASK, d & _LOW_MASK


@inline_kernel
def _uniform(word: Word) -> float:
    """Return (word + ½) / 2³², built from its bits, because no vector instruction before AVX-512 converts int64."""
    return float(np.uint64(_ONE | word << np.uint64(20)).view(np.float64)) - (1.0 - 2.0**-33)


@inline_kernel
def _normals(size: float, turn: float) -> tuple[np.float32, np.float32]:
    """Return two normal numbers from two uniform ones: sqrt(-2 ln size) times the sine and cosine of the turn."""
    radius = -np.sqrt(np.float32(-2.0) * log32(np.float32(size)))
    sine, cosine = sin_cos32(np.float32(turn - 0.5))
    return radius * sine, radius * cosine


@kernel
def fill_normal(seed: Word, trial: int, stream: int, out: Floats) -> None:
    """Fill `out` with standard normal numbers for one `stream` of one trial. Its size is a multiple of four."""
    quarter = out.size // 4
    a = out[:quarter]
    b = out[quarter : 2 * quarter]
    c = out[2 * quarter : 3 * quarter]
    d = out[3 * quarter :]
    for i in range(quarter):
        words = philox(
            np.uint64(i), np.uint64(stream), np.uint64(trial), np.uint64(trial) >> _HALF_BITS, seed
        )
        a[i] = _uniform(words[0])
        b[i] = _uniform(words[1])
        c[i] = _uniform(words[2])
        d[i] = _uniform(words[3])
    for i in range(quarter):
        first_pair = _normals(a[i], c[i])
        second_pair = _normals(b[i], d[i])
        a[i], c[i] = first_pair
        b[i], d[i] = second_pair


@kernel
def fill_spectra(seed: Word, first: int, sizes: Floats, normals: Floats, out: Floats) -> None:
    """Fill `out` with random Fourier coefficients of standard deviations `sizes`, for trials from `first` on.

    `sizes` and `out` interleave real and imaginary parts. `normals` is scratch.
    """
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
    """Fill `out` as `fill_spectra` does, but faster if `sizes` is short and may be taken as zero before `start`.

    The first quarter of a stream takes one number from each counter, so only the necessary counters are evaluated.
    """
    if sizes.size > normals.size // 4:
        fill_spectra(seed, first, sizes, normals, out)
        return
    kept = sizes[start:]
    for row in range(out.shape[0]):
        trial = np.uint64(first + row)
        target = out[row, start : sizes.size]
        for i in range(kept.size):
            words = philox(np.uint64(start + i), np.uint64(0), trial, trial >> _HALF_BITS, seed)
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
