"""The periodogram of a record with gaps: each stretch is tapered, and all are transformed together."""

import math

import numpy as np

from fastroll_kernels.records.segments import total
from fastroll_kernels.simd.elementary import sin_turns
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Complexes, Floats, Row

_RAMP = 0.125  # of a stretch, at each end: Tukey's window with a quarter tapered
_MIN_RAMP = 1.5  # cycles; a steeper one lets a strong sea leak over a weak resonance

TAPERING = np.dtype(
    [(name, np.float64) for name in ("energy", "samples", "blur")]
    + [(name, np.int64) for name in ("stretches", "used")]
)


@inline_kernel
def _rising(i: int, ramp: float) -> float:
    """The window at sample `i` from an end: a raised cosine over `ramp` samples, and then 1."""
    return sin_turns(min((i + 0.5) * (0.25 / ramp), 0.25)) ** 2


@kernel
def taper_stretches(
    series: Floats, cycle: float, shortest: int, longest_ramp: float, frame: Floats, row: Row
) -> None:
    """Write the stretches of `series` between its gaps to `frame`, centred and tapered, with zeros elsewhere.

    `cycle` is the samples in a cycle of the motion, and a stretch under `shortest` samples is left out. The taper
    takes no more than `longest_ramp` samples at each end, unless the cycle needs more. With w the whole window,
    `row` gets its energy Σw²; the untapered samples that it is worth, (Σw²)² / Σw⁴; its rms bandwidth in cycles a
    sample, as `blur`; and how many stretches and samples were used.
    """
    frame[:] = 0.0
    squares = fourths = roughness = 0.0
    start = stretches = used = 0
    whole = math.isfinite(total(series))
    while start < series.size:
        stop = series.size if whole else start
        while stop < series.size and math.isfinite(series[stop]):
            stop += 1
        length = stop - start
        if length >= shortest:
            source, target = series[start:stop], frame[start:stop]
            mean = total(source) / length
            ramp = min(max(min(_RAMP * length, longest_ramp), _MIN_RAMP * cycle), 0.5 * length)
            tapered = min(math.ceil(ramp), length // 2)  # samples at each end
            for i in range(length):
                target[i] = source[i] - mean
            late = target[length - tapered :]
            for i in range(tapered):
                weight = _rising(i, ramp)
                target[i] *= weight
                squares, fourths = squares + 2.0 * weight**2, fourths + 2.0 * weight**4
            for i in range(tapered):
                late[i] *= _rising(tapered - 1 - i, ramp)
            squares, fourths = squares + (length - 2 * tapered), fourths + (length - 2 * tapered)
            roughness += math.pi**2 / (4.0 * ramp)
            stretches, used = stretches + 1, used + length
        start = stop + 1
    row["energy"], row["stretches"], row["used"] = squares, stretches, used
    row["samples"] = squares**2 / max(fourths, 1e-300)
    row["blur"] = math.sqrt(roughness / max(squares, 1e-300)) / math.tau


@kernel
def group_power(transform: Complexes, edges: Floats, out: Floats) -> float:
    """The mean power between each pair of edges, scaled to a mean of one. Returns the scale."""
    for g in range(out.size):
        bins, power = transform[int(edges[g]) : int(edges[g + 1])], 0.0
        for j in range(bins.size):
            power += bins[j].real ** 2 + bins[j].imag ** 2
        out[g] = power / bins.size
    scale = total(out) / out.size
    for g in range(out.size):
        out[g] = max(out[g] / scale, 1e-25)
    return scale
