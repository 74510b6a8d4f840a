"""The periodogram of a record with gaps. Each gap-free stretch is tapered, and all are transformed together."""

import math

import numpy as np

from fastroll_kernels.records.segments import total
from fastroll_kernels.simd.elementary import sin_turns
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Complexes, Floats, Row

_RAMP = 0.125  # fraction of a stretch that is tapered at each end: a Tukey window with alpha = 0.25
_MIN_RAMP = 1.5  # cycles; with a shorter taper, leakage from a strong sea can hide a weak resonance

TAPERING = np.dtype(
    [(name, np.float64) for name in ("energy", "samples", "blur")]
    + [(name, np.int64) for name in ("stretches", "used")]
)


@inline_kernel
def _taper_weight(i: int, ramp: float) -> float:
    """Return the window's value `i` samples from an end: a raised cosine over `ramp` samples, and then 1."""
    return sin_turns(min((i + 0.5) * (0.25 / ramp), 0.25)) ** 2


@kernel
def taper_stretches(
    series: Floats, cycle: float, shortest: int, longest_ramp: float, frame: Floats, row: Row
) -> None:
    """Write the gap-free stretches of `series` to `frame`, centred and tapered, with zeros elsewhere.

    `cycle` is the period of the motion in samples. Stretches of fewer than `shortest` samples are left out. The taper
    covers at most `longest_ramp` samples at each end, unless the period requires more. With w the complete window,
    these fields of `row` are set:

        energy     Σw²
        samples    the equivalent number of untapered samples, (Σw²)² / Σw⁴
        blur       the rms bandwidth of the window, in cycles per sample
        stretches  the number of stretches used
        used       the number of samples used
    """
    frame[:] = 0.0
    squares = fourths = roughness = 0.0
    start = stretches = used = 0
    is_gap_free = math.isfinite(total(series))
    while start < series.size:
        stop = series.size if is_gap_free else start
        while stop < series.size and math.isfinite(series[stop]):
            stop += 1
        length = stop - start
        if length >= shortest:
            source = series[start:stop]
            target = frame[start:stop]
            mean = total(source) / length
            ramp = min(max(min(_RAMP * length, longest_ramp), _MIN_RAMP * cycle), 0.5 * length)
            tapered = min(math.ceil(ramp), length // 2)  # samples at each end
            for i in range(length):
                target[i] = source[i] - mean
            tail = target[length - tapered :]
            for i in range(tapered):
                weight = _taper_weight(i, ramp)
                target[i] *= weight
                squares += 2.0 * weight**2
                fourths += 2.0 * weight**4
            for i in range(tapered):
                tail[i] *= _taper_weight(tapered - 1 - i, ramp)
            squares += length - 2 * tapered
            fourths += length - 2 * tapered
            roughness += math.pi**2 / (4.0 * ramp)
            stretches += 1
            used += length
        start = stop + 1
    row["energy"] = squares
    row["stretches"] = stretches
    row["used"] = used
    row["samples"] = squares**2 / max(fourths, 1e-300)
    row["blur"] = math.sqrt(roughness / max(squares, 1e-300)) / math.tau


@kernel
def group_power(transform: Complexes, edges: Floats, out: Floats) -> float:
    """Fill `out` with the mean power between consecutive `edges`, divided by its overall mean. Return that mean."""
    for g in range(out.size):
        bins = transform[int(edges[g]) : int(edges[g + 1])]
        power = 0.0
        for j in range(bins.size):
            power += bins[j].real ** 2 + bins[j].imag ** 2
        out[g] = power / bins.size
    scale = total(out) / out.size
    for g in range(out.size):
        out[g] = max(out[g] / scale, 1e-25)
    return scale
