"""The envelope of an oscillation at one frequency, by complex demodulation in overlapping frames."""

import math

import numpy as np

from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Floats, Samples

RAYLEIGH_VARIATION = 0.52  # standard deviation / mean, for the envelope of any Gaussian motion

_FRAME_CYCLES = 4  # length of a frame; frames overlap by half
_SAMPLES_PER_CYCLE = 12  # at least this many are kept when a fast record is thinned


@allocating_kernel
def thin(record: Samples, cycle: float) -> tuple[Floats, float]:
    """Return every n-th sample of a record, and the period in those samples. `cycle` is the period before thinning."""
    stride = max(int(cycle / _SAMPLES_PER_CYCLE), 1)
    thinned = np.empty(record.size // stride)
    for i in range(thinned.size):
        thinned[i] = record[np.uint64(i * stride)]
    return thinned, cycle / stride


@kernel
def _fill_wavelet(cosines: Floats, sines: Floats) -> None:
    """Fill a Hann window times _FRAME_CYCLES whole cycles, scaled to give a sinusoid's amplitude."""
    size = cosines.size
    window_turn = complex(math.cos(math.tau / size), math.sin(math.tau / size))
    carrier_turn = window_turn**_FRAME_CYCLES
    window = carrier = 1.0 + 0.0j
    for i in range(size):
        weight = 2.0 * (1.0 - window.real) / size
        cosines[i] = weight * carrier.real
        sines[i] = weight * carrier.imag
        window *= window_turn
        carrier *= carrier_turn


@allocating_kernel
def envelope(record: Floats, cycle: float) -> Floats:
    """Return the amplitude at a period of `cycle` samples, in each frame that has no gap."""
    size = round(_FRAME_CYCLES * cycle)
    cosines = np.empty(size)
    sines = np.empty(size)
    _fill_wavelet(cosines, sines)
    amplitudes = np.empty(record.size // (size // 2) + 1)
    frames = 0
    for start in range(0, record.size - size + 1, size // 2):
        real = imaginary = 0.0
        for i in range(size):
            value = record[np.uint64(start + i)]
            real += value * cosines[i]
            imaginary += value * sines[i]
        square = real * real + imaginary * imaginary
        if square < math.inf:
            amplitudes[frames] = math.sqrt(square)
            frames += 1
    return amplitudes[:frames]


@kernel
def variation(amplitudes: Floats) -> float:
    """Return the standard deviation of an envelope divided by its mean, or NaN if it is empty or zero."""
    sums = squares = 0.0
    for amplitude in amplitudes:
        sums += amplitude
        squares += amplitude * amplitude
    if sums == 0.0:
        return math.nan
    return math.sqrt(max(squares / sums * amplitudes.size / sums - 1.0, 0.0))
