"""A model of a resonance excited by a smooth sea spectrum, fitted to a periodogram by Whittle's likelihood.

With u = log(frequency / centre frequency of the band), the spectrum is

    |H(u)|² · (exp(polynomial(u) - cliff·e^(-4u) + bump(u)) + swell(u)) + noise + heel·e^(-2u).

H is the ship's transfer function. The *cliff* is the low-frequency cutoff of a wind sea, and the *bump* is its peak.
The bump and the swell are Gaussian curves. Each parameter has a normal prior, so that the evidence for a model is well
defined. A prior of zero width fixes its parameter.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.simd.cholesky import factor, inner, inverse_column, solve
from fastroll_kernels.simd.elementary import exp, log
from fastroll_kernels.support.jit import allocating_kernel, hot_loop, kernel
from fastroll_kernels.support.types import Floats, Ints

# Indices into `theta`. All parameters are logarithms, except the bump's height and the polynomial's coefficients.
FREQUENCY, DAMPING, BUMP_PLACE, BUMP_HEIGHT, BUMP_WIDTH, CLIFF, NOISE, HEEL = range(8)
SWELL_PLACE, SWELL_LEVEL, SWELL_WIDTH, POLYNOMIAL = range(8, 12)
TERMS = 6
PARAMETERS = POLYNOMIAL + TERMS
REACH = math.log(2.5)  # half the width of the band, in u

_MAX_STEPS = 80
_ROUGH_TOLERANCE = 0.5  # replaces _TOLERANCE in a fit that only gives starting values for another
_TOLERANCE = 2e-3  # a fit has converged when the predicted gain in log likelihood is less than this


class Points(NamedTuple):
    """The periodogram, averaged over groups of neighbouring bins."""

    u: Floats
    power: Floats
    weight: Floats  # independent values in each group
    basis: Floats  # Legendre polynomials, with shape (terms, points)
    blur: float  # apparent damping caused by the window's spectral smearing, at the centre of the band


class Work(NamedTuple):
    """Scratch arrays for one fit."""

    spectrum: Floats
    residual: Floats
    slopes: Floats  # derivatives of the log spectrum, with shape (parameters, points)
    information: Floats
    root: Floats
    vectors: Floats  # the rows are the gradient, the step and the trial parameters
    free: Ints


@allocating_kernel
def make_work(points: int) -> Work:
    """Allocate the scratch arrays for fits to this number of points."""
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
        basis[0, i] = 1.0
        basis[1, i] = x
        for k in range(2, TERMS):
            basis[k, i] = ((2 * k - 1) * x * basis[k - 1, i] - (k - 1) * basis[k - 2, i]) / k


@hot_loop
@kernel
def evaluate(theta: Floats, points: Points, work: Work) -> None:
    """Evaluate the model for the parameters `theta` at each point.

    The spectrum is written to `work.spectrum`, and the derivatives of its log to `work.slopes`. Each step has its own
    loop, so that every loop vectorises.
    """
    u = points.u
    spectrum = work.spectrum
    slopes = work.slopes
    count = points.u.size
    sea = work.residual
    by_frequency = slopes[FREQUENCY]
    by_damping = slopes[DAMPING]
    by_cliff = slopes[CLIFF]
    by_place = slopes[BUMP_PLACE]
    by_height = slopes[BUMP_HEIGHT]
    by_width = slopes[BUMP_WIDTH]
    by_noise = slopes[NOISE]
    by_heel = slopes[HEEL]

    place = theta[BUMP_PLACE]
    height = theta[BUMP_HEIGHT]
    sharpness = exp(-theta[BUMP_WIDTH])
    for i in range(count):
        z = (u[i] - place) * sharpness
        by_height[i] = exp(-min(0.5 * z * z, 60.0))
    for i in range(count):
        by_heel[i] = exp(-2.0 * u[i])
    cliff = exp(min(theta[CLIFF], 9.0))
    for i in range(count):
        sea[i] = height * by_height[i] - cliff * by_heel[i] * by_heel[i]
    for k in range(TERMS):
        term = points.basis[k]
        coefficient = theta[POLYNOMIAL + k]
        for i in range(count):
            sea[i] += coefficient * term[i]
    for i in range(count):
        sea[i] = exp(min(max(sea[i], -100.0), 100.0))

    swell = slopes[SWELL_LEVEL]
    by_swell_place = slopes[SWELL_PLACE]
    by_swell_width = slopes[SWELL_WIDTH]
    swell_place = theta[SWELL_PLACE]
    level = min(theta[SWELL_LEVEL], 90.0)
    narrowness = exp(-theta[SWELL_WIDTH])
    for i in range(count):
        swell[i] = exp(max(level - 0.5 * ((u[i] - swell_place) * narrowness) ** 2, -120.0))

    damping_term = 4.0 * exp(2.0 * theta[DAMPING])
    tuning = exp(-2.0 * theta[FREQUENCY])
    blur_term = 4.0 * points.blur**2 * tuning
    for i in range(count):
        r = tuning / by_heel[i]
        gain = 1.0 / ((1.0 - r) ** 2 + (damping_term + blur_term) * r)
        by_frequency[i] = gain * r * (4.0 * (r - 1.0) + 2.0 * damping_term + 4.0 * blur_term)
        by_damping[i] = -2.0 * gain * damping_term * r
        spectrum[i] = gain
    for i in range(count):
        sea[i] *= spectrum[i]
        swell[i] *= spectrum[i]

    noise = exp(min(max(theta[NOISE], -90.0), 90.0))
    heel = exp(min(max(theta[HEEL], -90.0), 90.0))
    for i in range(count):
        spectrum[i] = sea[i] + swell[i] + noise + heel * by_heel[i]
        by_noise[i] = 1.0 / spectrum[i]
    for i in range(count):
        sea[i] *= by_noise[i]  # from here on, the sea's fraction of the spectrum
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
        swell_z = swell[i] * z
        by_swell_place[i] = swell_z * narrowness
        by_swell_width[i] = swell_z * z
    for i in range(count):
        by_height[i] *= sea[i]
    for i in range(count):
        z = (u[i] - place) * sharpness
        bump_z = height * by_height[i] * z
        by_place[i] = bump_z * sharpness
        by_width[i] = bump_z * z
    for k in range(TERMS):
        term = points.basis[k]
        by_term = slopes[POLYNOMIAL + k]
        for i in range(count):
            by_term[i] = term[i] * sea[i]


@kernel
def loss(theta: Floats, prior: Floats, points: Points, rough: bool, work: Work) -> float:
    """Return the negative log posterior: Whittle's Σ weight · (log S + power / S - 1), plus the prior's sum of squares.

    If `rough` is true, least squares on the log of the power is used instead, which converges from a worse start.
    `prior` has a row of means and a row of standard deviations.
    """
    evaluate(theta, points, work)
    power = points.power
    weight = points.weight
    spectrum = work.spectrum
    residual = work.residual
    total = 0.0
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
    """Compute the negative gradient and the Fisher information for the free parameters. Call it just after `loss`."""
    weighted = work.spectrum
    weight = points.weight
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
    tolerance = _ROUGH_TOLERANCE if rough else _TOLERANCE
    return fit_to_tolerance(theta, prior, points, rough, tolerance, work)


@kernel
def fit_to_tolerance(
    theta: Floats, prior: Floats, points: Points, rough: bool, tolerance: float, work: Work
) -> tuple[float, float, float, bool]:
    """Move `theta` to the nearest optimum, by Fisher scoring with Marquardt's damping.

    The fit stops when the predicted gain in log likelihood from another step is less than `tolerance`.
    Returns the log evidence by Laplace's method, the variances of the log frequency and of the log damping, and
    whether the fit converged.
    """
    size = 0
    for k in range(PARAMETERS):
        if prior[1, k] > 0.0:
            work.free[size] = k
            size += 1
        else:
            theta[k] = prior[0, k]
    gradient = work.vectors[0]
    step = work.vectors[1]
    trial = work.vectors[2]
    best = loss(theta, prior, points, rough, work)
    damping = 1e-4
    converged = False
    score(theta, prior, points, size, work)
    for _ in range(_MAX_STEPS):
        if not factor(work.information, size, damping, work.root):
            break
        predicted_gain = 0.5 * solve(work.root, size, gradient, step)
        if predicted_gain < tolerance:
            converged = True
            break
        for k in range(PARAMETERS):
            trial[k] = theta[k]
        for a in range(size):
            trial[work.free[a]] += step[a]
        trial_loss = loss(trial, prior, points, rough, work)
        gain_ratio = (best - trial_loss) / predicted_gain
        if gain_ratio > 0.5:  # the prediction was good, so the next step may be longer
            damping = max(0.2 * damping, 1e-7)
        else:
            damping *= 3.0 if gain_ratio > 0.0 else 10.0
        if gain_ratio > 0.0:
            best = trial_loss
            for k in range(PARAMETERS):
                theta[k] = trial[k]
            score(theta, prior, points, size, work)

    if not (math.isfinite(best) and factor(work.information, size, 0.0, work.root)):
        return -math.inf, math.inf, math.inf, False
    evidence = -best
    variances = trial[:2]
    variances[:] = 0.0
    for a in range(size):
        evidence -= math.log(work.root[a, a] * prior[1, work.free[a]])
        if work.free[a] <= DAMPING:
            inverse_column(work.root, size, a, step)
            variances[work.free[a]] = step[a]
    return evidence, variances[FREQUENCY], variances[DAMPING], converged
