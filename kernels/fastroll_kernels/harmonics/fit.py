"""A least-squares fit of harmonics to a record's steady part. Frequencies are in cycles per sample.

    x = level + slope·t + Σ a_k·cos(kθ) + b_k·sin(kθ),    θ = 2π·frequency·t, with t from the record's first sample

The errors are estimated from how much each harmonic of the residual varies between parts of the span. They therefore
include reflections and slowly decaying transients, which a white-noise model would miss.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.harmonics.steady import fill_carrier, steady_part, white_noise
from fastroll_kernels.records.segments import total
from fastroll_kernels.records.suspicion import screen_flags
from fastroll_kernels.simd.cholesky import factor, inner, solve
from fastroll_kernels.support.flags import FEW_CYCLES, NOT_CONVERGED, POOR_FIT, UNSTEADY
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Floats, Ints, Samples

MIN_CYCLES = 4
HIGHEST = 0.45  # highest frequency at which a harmonic is fitted, in cycles per sample
_MAX_MISFIT = 0.4  # by judgement, a model with a larger residual has missed a motion, such as a subharmonic
_PARTS = 8


class Found(NamedTuple):
    """The results of the harmonic analysis, with one row per record."""

    frequencies: Floats  # an initial estimate on input, and the refined value on output
    spans: Ints  # the first sample, and the last plus one
    flags: Ints
    # The second axis of these two is the channel: the motion, and then the reference.
    summaries: Floats  # the level, and the misfit
    terms: Floats  # for each harmonic: a, b, and their common standard error


@kernel
def _fill_basis(frequency: float, first: int, motion: Samples, reference: Samples, basis: Floats) -> None:
    """Fill the rows of `basis` with 1, t, and each harmonic's cosine and sine, or 0 where either channel has a gap."""
    ones = basis[0]
    times = basis[1]
    cosines = basis[2]
    sines = basis[3]
    fill_carrier(frequency, first, cosines, sines)
    for i in range(ones.size):
        weight = 1.0 if math.isfinite(motion[i]) and math.isfinite(reference[i]) else 0.0
        ones[i] = weight
        times[i] = weight * ((i + 0.5) / ones.size - 0.5)
        cosines[i] = weight * cosines[i]
        sines[i] = weight * sines[i]
    for row in range(4, basis.shape[0], 2):
        lower_cosines = basis[row - 2]
        lower_sines = basis[row - 1]
        own_cosines = basis[row]
        own_sines = basis[row + 1]
        for i in range(ones.size):
            own_cosines[i] = lower_cosines[i] * cosines[i] - lower_sines[i] * sines[i]
        for i in range(ones.size):
            own_sines[i] = lower_sines[i] * cosines[i] + lower_cosines[i] * sines[i]


@kernel
def _error(residual: Floats, cosines: Floats, sines: Floats, parts: int, good: float) -> float:
    """Return the standard error of one harmonic's a or b, from its scatter between parts of the residual.

    `good` is the number of samples that are not gaps.
    """
    squares = 0.0
    for part in range(parts):
        start = part * residual.size // parts
        stop = (part + 1) * residual.size // parts
        squares += (
            inner(residual[start:stop], cosines[start:]) ** 2
            + inner(residual[start:stop], sines[start:]) ** 2
        )
    return math.sqrt(2.0 * squares * parts / (parts - 1.5)) / good


@kernel
def _unexplained(residual: Floats, period: float, noise: float, good: float) -> float:
    """Return the residual's variance, excluding white noise and variations that are slower than a cycle."""
    length = max(int(period + 0.5), 1)
    squares = inner(residual, residual)
    for start in range(0, residual.size - length + 1, length):
        squares -= total(residual[start : start + length]) ** 2 / length
    return max(squares / good - noise**2, 0.0)


@allocating_kernel
def _fit(
    values: Samples, basis: Floats, root: Floats, frequency: float, terms: Floats
) -> tuple[float, float]:
    """Fit one channel, fill `terms` (harmonics, 3), and return the level and the misfit.

    `root` is the Cholesky factor of the normal matrix of `basis`.
    """
    size = basis.shape[0]
    good = total(basis[0])
    residual = np.empty(values.size)
    right = np.empty(size)
    found = np.empty(size)
    for i in range(values.size):
        residual[i] = values[i] if basis[0, i] else 0.0
    for row in range(size):
        right[row] = inner(residual, basis[row])
    solve(root, size, right, found)
    for row in range(size):
        column = basis[row]
        coefficient = found[row]
        for i in range(residual.size):
            residual[i] -= coefficient * column[i]
    noise = white_noise(residual)
    power = 0.0
    parts = max(min(_PARTS, int(frequency * values.size)), 2)
    for k in range(size // 2 - 1):
        error = _error(residual, basis[2 * k + 2], basis[2 * k + 3], parts, good)
        terms[k, 0] = found[2 * k + 2]
        terms[k, 1] = found[2 * k + 3]
        terms[k, 2] = max(error, noise * math.sqrt(2.0 / good))
        power += 0.5 * (terms[k, 0] ** 2 + terms[k, 1] ** 2)
    misfit = math.nan
    if power:
        misfit = math.sqrt(_unexplained(residual, 1.0 / frequency, noise, good) / power)
    return found[0], misfit


@allocating_kernel
def _analyse(motion: Samples, reference: Samples, row: int, out: Found) -> int:
    """Find and fit the steady part of one record, write the results to that row of `out`, and return the flags."""
    frequency, first, stop, is_steady = steady_part(motion, reference, out.frequencies[row])
    order = min(out.terms.shape[2], int(HIGHEST / frequency)) if frequency > 0.0 else 0
    out.frequencies[row] = frequency
    out.spans[row, 0] = first
    out.spans[row, 1] = stop
    cycles = frequency * (stop - first)
    size = 2 * order + 2
    flags = (0 if is_steady else UNSTEADY) | (FEW_CYCLES if cycles < MIN_CYCLES - 0.5 else 0)
    if order == 0 or cycles < 1.5:
        return flags | NOT_CONVERGED
    channels = motion[first:stop], (reference if reference.size else motion)[first:stop]
    basis = np.empty((size, stop - first))
    products = np.empty((size, size))
    root = np.empty((size, size))
    _fill_basis(frequency, first, channels[0], channels[1], basis)
    for i in range(size):
        for j in range(i + 1):
            products[i, j] = inner(basis[i], basis[j])
    if not factor(products, size, 0.0, root):
        return flags | NOT_CONVERGED
    for channel in range(2 if reference.size else 1):
        level, misfit = _fit(channels[channel], basis, root, frequency, out.terms[row, channel])
        out.summaries[row, channel, 0] = level
        out.summaries[row, channel, 1] = misfit
        flags |= screen_flags(channels[channel], max(int(1.0 / frequency), 8))
        flags |= 0 if misfit < _MAX_MISFIT else POOR_FIT
    return flags


@allocating_kernel
def analyse_harmonics(block: Samples, references: Samples, out: Found) -> None:
    """Fit the harmonics of each record in `block`, and write the results to `out`.

    On input, `out` holds the initial frequencies, and NaN in `summaries` and `terms`. If there is no reference, the
    rows of `references` are empty. A record is flagged SUSPECT if its steady part may have glitches.
    """
    for row in range(block.shape[0]):
        is_usable = out.frequencies[row] > 0.0
        out.flags[row] = _analyse(block[row], references[row], row, out) if is_usable else UNSTEADY
