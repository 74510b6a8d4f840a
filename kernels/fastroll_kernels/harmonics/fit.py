"""Harmonics over a record's steady part, by least squares. Frequencies are in cycles a sample.

    x = level + slope·t + Σ a_k·cos(kθ) + b_k·sin(kθ),    θ = 2π·frequency·t, with t from the record's first sample

The errors come from how much each harmonic of the residual varies between parts of the span. So they take in
reflections and transients that are slow to fade, which an allowance for white noise would miss.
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
HIGHEST = 0.45  # cycles a sample, up to which a harmonic is fitted
_MAX_MISFIT = 0.4  # by judgement: a model that leaves more has missed a motion, such as a subharmonic
_PARTS = 8


class Found(NamedTuple):
    """A row for each record."""

    frequencies: Floats  # a guess, which is improved
    spans: Ints  # the first sample, and the last plus one
    flags: Ints
    # These two are then by channel: the motion, and the reference.
    summaries: Floats  # the level, and the misfit
    terms: Floats  # by harmonic: a, b, and the standard error of either


@kernel
def _fill_basis(frequency: float, first: int, motion: Samples, reference: Samples, basis: Floats) -> None:
    """Rows of 1, t, and each harmonic's cosine and sine; with zeros where either channel has a gap."""
    ones, times, cosines, sines = basis[0], basis[1], basis[2], basis[3]
    fill_carrier(frequency, first, cosines, sines)
    for i in range(ones.size):
        weight = 1.0 if math.isfinite(motion[i]) and math.isfinite(reference[i]) else 0.0
        ones[i], times[i] = weight, weight * ((i + 0.5) / ones.size - 0.5)
        cosines[i], sines[i] = weight * cosines[i], weight * sines[i]
    for row in range(4, basis.shape[0], 2):
        lower_cosines, lower_sines, own_cosines, own_sines = (
            basis[row - 2],
            basis[row - 1],
            basis[row],
            basis[row + 1],
        )
        for i in range(ones.size):
            own_cosines[i] = lower_cosines[i] * cosines[i] - lower_sines[i] * sines[i]
        for i in range(ones.size):
            own_sines[i] = lower_sines[i] * cosines[i] + lower_cosines[i] * sines[i]


@kernel
def _error(residual: Floats, cosines: Floats, sines: Floats, parts: int, good: float) -> float:
    """Of one harmonic's a or b, from their scatter between the parts."""
    squares = 0.0
    for part in range(parts):
        start, stop = part * residual.size // parts, (part + 1) * residual.size // parts
        squares += (
            inner(residual[start:stop], cosines[start:]) ** 2
            + inner(residual[start:stop], sines[start:]) ** 2
        )
    return math.sqrt(2.0 * squares * parts / (parts - 1.5)) / good


@kernel
def _unexplained(residual: Floats, period: float, noise: float, good: float) -> float:
    """The residual's variance, less that of white noise and of what is slow beside a cycle."""
    length, squares = max(int(period + 0.5), 1), inner(residual, residual)
    for start in range(0, residual.size - length + 1, length):
        squares -= total(residual[start : start + length]) ** 2 / length
    return max(squares / good - noise**2, 0.0)


@allocating_kernel
def _fit(
    values: Samples, basis: Floats, root: Floats, frequency: float, terms: Floats
) -> tuple[float, float]:
    """Fill `terms` (harmonics, 3), and return the level and the misfit. `root` is Cholesky's, of the basis."""
    size, good = basis.shape[0], total(basis[0])
    residual, right, found = np.empty(values.size), np.empty(size), np.empty(size)
    for i in range(values.size):
        residual[i] = values[i] if basis[0, i] else 0.0
    for row in range(size):
        right[row] = inner(residual, basis[row])
    solve(root, size, right, found)
    for row in range(size):
        shape, share = basis[row], found[row]
        for i in range(residual.size):
            residual[i] -= share * shape[i]
    noise, power = white_noise(residual), 0.0
    parts = max(min(_PARTS, int(frequency * values.size)), 2)
    for k in range(size // 2 - 1):
        error = _error(residual, basis[2 * k + 2], basis[2 * k + 3], parts, good)
        terms[k, 0], terms[k, 1] = found[2 * k + 2], found[2 * k + 3]
        terms[k, 2] = max(error, noise * math.sqrt(2.0 / good))
        power += 0.5 * (terms[k, 0] ** 2 + terms[k, 1] ** 2)
    return found[0], math.sqrt(
        _unexplained(residual, 1.0 / frequency, noise, good) / power
    ) if power else math.nan


@allocating_kernel
def _analyse(motion: Samples, reference: Samples, row: int, out: Found) -> int:
    """Returns the flags."""
    frequency, first, stop, is_steady = steady_part(motion, reference, out.frequencies[row])
    order = min(out.terms.shape[2], int(HIGHEST / frequency)) if frequency > 0.0 else 0
    out.frequencies[row], out.spans[row, 0], out.spans[row, 1] = frequency, first, stop
    cycles, size = frequency * (stop - first), 2 * order + 2
    flags = (0 if is_steady else UNSTEADY) | (FEW_CYCLES if cycles < MIN_CYCLES - 0.5 else 0)
    if order == 0 or cycles < 1.5:
        return flags | NOT_CONVERGED
    channels = motion[first:stop], (reference if reference.size else motion)[first:stop]
    basis, products, root = np.empty((size, stop - first)), np.empty((size, size)), np.empty((size, size))
    _fill_basis(frequency, first, channels[0], channels[1], basis)
    for i in range(size):
        for j in range(i + 1):
            products[i, j] = inner(basis[i], basis[j])
    if not factor(products, size, 0.0, root):
        return flags | NOT_CONVERGED
    for channel in range(2 if reference.size else 1):
        level, misfit = _fit(channels[channel], basis, root, frequency, out.terms[row, channel])
        out.summaries[row, channel, 0], out.summaries[row, channel, 1] = level, misfit
        flags |= screen_flags(channels[channel], max(int(1.0 / frequency), 8))
        flags |= 0 if misfit < _MAX_MISFIT else POOR_FIT
    return flags


@allocating_kernel
def analyse_harmonics(block: Samples, references: Samples, out: Found) -> None:
    """Fill `out`, which starts as NaN but for its guesses. `references` has no samples in a row if there are none.

    A record is SUSPECT if its steady part may have glitches.
    """
    for row in range(block.shape[0]):
        is_usable = out.frequencies[row] > 0.0
        out.flags[row] = _analyse(block[row], references[row], row, out) if is_usable else UNSTEADY
