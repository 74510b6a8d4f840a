"""A resonance times a smooth sea, fitted to a periodogram by Whittle's likelihood.

With u the log of frequency over that at the band's centre, the spectrum is

    |H(u)|² · (exp(polynomial(u) - cliff·e^(-4u) + bump(u)) + swell(u)) + noise + heel·e^(-2u).

The cliff and the bump are the low edge and the peak of a wind sea; bump and swell are bell curves. Each
parameter has a normal prior, which makes the evidence for a model well defined; a prior of no width
holds it still.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.simd.cholesky import factor, inner, inverse_column, solve
from fastroll_kernels.simd.elementary import exp, log
from fastroll_kernels.support.jit import allocating_kernel, hot_loop, kernel
from fastroll_kernels.support.types import Floats, Ints

# All but the bump's height and the polynomial are logarithms.
FREQUENCY, DAMPING, BUMP_PLACE, BUMP_HEIGHT, BUMP_WIDTH, CLIFF, NOISE, HEEL = range(8)
SWELL_PLACE, SWELL_LEVEL, SWELL_WIDTH, POLYNOMIAL = range(8, 12)
TERMS = 6
PARAMETERS = POLYNOMIAL + TERMS
REACH = math.log(2.5)  # of the band, on each side of its centre

_MAX_STEPS = 80
_ROUGHLY_SETTLED = 0.5  # as _SETTLED, for a fit that only starts another
_SETTLED = 2e-3  # gain in log likelihood that a further step promises


class Points(NamedTuple):
    """The periodogram, averaged over groups of neighbouring bins."""

    u: Floats
    power: Floats
    weight: Floats  # independent values in each group
    basis: Floats  # Legendre polynomials, by term and point
    blur: float  # the damping that the window's smearing mimics at the centre


class Work(NamedTuple):
    spectrum: Floats
    residual: Floats
    slopes: Floats  # of the log spectrum, by parameter and point
    information: Floats
    root: Floats
    vectors: Floats  # gradient, step, trial
    free: Ints


@allocating_kernel
def make_work(points: int) -> Work:
    """Scratch for fits to this many points."""
    return Work(
        np.empty(points),
        np.empty(points),
        np.empty((PARAMETERS, points)),
        np.empty((PARAMETERS, PARAMETERS)),
        np.empty((PARAMETERS, PARAMETERS)),
        np.empty((3, PARAMETERS)),
        np.empty(PARAMETERS, np.int64),
    )


@kernel
def fill_basis(u: Floats, basis: Floats) -> None:
    """Fill `basis` (TERMS, points) with the Legendre polynomials of u / REACH."""
    for i in range(u.size):
        x = u[i] / REACH
        basis[0, i], basis[1, i] = 1.0, x
        for k in range(2, TERMS):
            basis[k, i] = ((2 * k - 1) * x * basis[k - 1, i] - (k - 1) * basis[k - 2, i]) / k


@hot_loop
@kernel
def evaluate(theta: Floats, points: Points, work: Work) -> None:
    """The model for the parameters `theta`, at each point: `work.spectrum`, and its log's derivatives in `work.slopes`.

    Each step has a loop of its own, so that all of them vectorise.
    """
    u, spectrum, slopes, count = points.u, work.spectrum, work.slopes, points.u.size
    sea, by_frequency, by_damping, by_cliff = work.residual, slopes[FREQUENCY], slopes[DAMPING], slopes[CLIFF]
    by_place, by_height, by_width = slopes[BUMP_PLACE], slopes[BUMP_HEIGHT], slopes[BUMP_WIDTH]
    by_noise, by_heel = slopes[NOISE], slopes[HEEL]

    place, height, sharpness = theta[BUMP_PLACE], theta[BUMP_HEIGHT], exp(-theta[BUMP_WIDTH])
    for i in range(count):
        z = (u[i] - place) * sharpness
        by_height[i] = exp(-min(0.5 * z * z, 60.0))
    for i in range(count):
        by_heel[i] = exp(-2.0 * u[i])
    cliff = exp(min(theta[CLIFF], 9.0))
    for i in range(count):
        sea[i] = height * by_height[i] - cliff * by_heel[i] * by_heel[i]
    for k in range(TERMS):
        term, coefficient = points.basis[k], theta[POLYNOMIAL + k]
        for i in range(count):
            sea[i] += coefficient * term[i]
    for i in range(count):
        sea[i] = exp(min(max(sea[i], -100.0), 100.0))

    swell, by_swell_place, by_swell_width = slopes[SWELL_LEVEL], slopes[SWELL_PLACE], slopes[SWELL_WIDTH]
    swell_place = theta[SWELL_PLACE]
    level = min(theta[SWELL_LEVEL], 90.0)
    narrowness = exp(-theta[SWELL_WIDTH])
    for i in range(count):
        swell[i] = exp(max(level - 0.5 * ((u[i] - swell_place) * narrowness) ** 2, -120.0))

    own, tuning = 4.0 * exp(2.0 * theta[DAMPING]), exp(-2.0 * theta[FREQUENCY])
    blurred = 4.0 * points.blur**2 * tuning
    for i in range(count):
        r = tuning / by_heel[i]
        gain = 1.0 / ((1.0 - r) ** 2 + (own + blurred) * r)
        by_frequency[i] = gain * r * (4.0 * (r - 1.0) + 2.0 * own + 4.0 * blurred)
        by_damping[i] = -2.0 * gain * own * r
        spectrum[i] = gain
    for i in range(count):
        sea[i] *= spectrum[i]
        swell[i] *= spectrum[i]

    noise, heel = exp(min(max(theta[NOISE], -90.0), 90.0)), exp(min(max(theta[HEEL], -90.0), 90.0))
    for i in range(count):
        spectrum[i] = sea[i] + swell[i] + noise + heel * by_heel[i]
        by_noise[i] = 1.0 / spectrum[i]
    for i in range(count):
        sea[i] *= by_noise[i]  # now its share of the spectrum
        swell[i] *= by_noise[i]
        by_cliff[i] = -cliff * by_heel[i] * by_heel[i] * sea[i]
    for i in range(count):
        by_heel[i] *= heel * by_noise[i]
        by_noise[i] *= noise
    for i in range(count):
        by_frequency[i] *= sea[i] + swell[i]
        by_damping[i] *= sea[i] + swell[i]
    for i in range(count):
        z = (u[i] - swell_place) * narrowness
        by_swell_place[i], by_swell_width[i] = swell[i] * z * narrowness, swell[i] * z * z
    for i in range(count):
        by_height[i] *= sea[i]
    for i in range(count):
        z = (u[i] - place) * sharpness
        by_place[i], by_width[i] = height * by_height[i] * z * sharpness, height * by_height[i] * z * z
    for k in range(TERMS):
        term, by_term = points.basis[k], slopes[POLYNOMIAL + k]
        for i in range(count):
            by_term[i] = term[i] * sea[i]


@kernel
def loss(theta: Floats, prior: Floats, points: Points, rough: bool, work: Work) -> float:
    """Minus the log posterior: Whittle's Σ weight · (log S + power / S - 1), and the prior's squares.

    If `rough`, least squares in the log of the power, which converges from further off.

    `prior` has a row of means and a row of standard deviations.
    """
    evaluate(theta, points, work)
    power, weight, spectrum, residual, total = points.power, points.weight, work.spectrum, work.residual, 0.0
    if rough:
        for i in range(power.size):
            residual[i] = log(power[i] / spectrum[i]) + 0.5 / max(weight[i], 1.0)
            total += 0.5 * weight[i] * residual[i] ** 2
    else:
        for i in range(power.size):
            residual[i] = power[i] / spectrum[i] - 1.0
            total += weight[i] * (log(spectrum[i]) + residual[i])
    for k in range(PARAMETERS):
        if prior[1, k] > 0.0:
            total += 0.5 * ((theta[k] - prior[0, k]) / prior[1, k]) ** 2
    return total


@kernel
def score(theta: Floats, prior: Floats, points: Points, size: int, work: Work) -> None:
    """The downhill gradient and Fisher's information for the free parameters, just after `loss`."""
    weighted, weight = work.spectrum, points.weight
    for a in range(size):
        k = work.free[a]
        slope = work.slopes[k]
        for i in range(weight.size):
            weighted[i] = weight[i] * slope[i]
        weighted = weighted[: weight.size]
        work.vectors[0, a] = inner(weighted, work.residual) - (theta[k] - prior[0, k]) / prior[1, k] ** 2
        for b in range(a + 1):
            work.information[a, b] = inner(weighted, work.slopes[work.free[b]])
        work.information[a, a] += 1.0 / prior[1, k] ** 2


@kernel
def fit(
    theta: Floats, prior: Floats, points: Points, rough: bool, work: Work
) -> tuple[float, float, float, bool]:
    """Call `fit_to_tolerance` with the usual tolerance for a rough fit or a final one."""
    return fit_to_tolerance(theta, prior, points, rough, _ROUGHLY_SETTLED if rough else _SETTLED, work)


@kernel
def fit_to_tolerance(
    theta: Floats, prior: Floats, points: Points, rough: bool, tolerance: float, work: Work
) -> tuple[float, float, float, bool]:
    """Move `theta` to the nearest optimum, by Fisher scoring with Marquardt's damping.

    It stops when a further step promises to gain less than `tolerance` in log likelihood.
    Returns the log evidence by Laplace's method, the variances of the frequency's and the damping's
    logarithms, and whether it converged.
    """
    size = 0
    for k in range(PARAMETERS):
        if prior[1, k] > 0.0:
            work.free[size] = k
            size += 1
        else:
            theta[k] = prior[0, k]
    gradient, step, trial = work.vectors[0], work.vectors[1], work.vectors[2]
    best, damping, converged = loss(theta, prior, points, rough, work), 1e-4, False
    score(theta, prior, points, size, work)
    for _ in range(_MAX_STEPS):
        if not factor(work.information, size, damping, work.root):
            break
        promised = 0.5 * solve(work.root, size, gradient, step)
        if promised < tolerance:
            converged = True
            break
        for k in range(PARAMETERS):
            trial[k] = theta[k]
        for a in range(size):
            trial[work.free[a]] += step[a]
        found = loss(trial, prior, points, rough, work)
        gain = (best - found) / promised
        if gain > 0.5:  # the step kept its promise, so the next may be bolder
            damping = max(0.2 * damping, 1e-7)
        else:
            damping *= 3.0 if gain > 0.0 else 10.0
        if gain > 0.0:
            best = found
            for k in range(PARAMETERS):
                theta[k] = trial[k]
            score(theta, prior, points, size, work)

    if not (math.isfinite(best) and factor(work.information, size, 0.0, work.root)):
        return -math.inf, math.inf, math.inf, False
    evidence, variances = -best, trial[:2]
    variances[:] = 0.0
    for a in range(size):
        evidence -= math.log(work.root[a, a] * prior[1, work.free[a]])
        if work.free[a] <= DAMPING:
            inverse_column(work.root, size, a, step)
            variances[work.free[a]] = step[a]
    return evidence, variances[FREQUENCY], variances[DAMPING], converged
