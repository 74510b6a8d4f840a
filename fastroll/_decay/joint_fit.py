"""A joint fit of the equation of motion to one or more releases, with dry friction and drift if they are significant.

Time is in samples. The parameters are the ship's SHARED ones, then its friction, and then each release's angle, rate,
zero and drift. The data and the model are block-averaged in the same way, to about _POINTS_PER_CYCLE points per cycle.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll._core.flags import Flag
from fastroll._core.types import Floats
from fastroll._decay.second_mode import covariance_from_second_modes
from fastroll_kernels.decay import equation_fit
from fastroll_kernels.decay.equation_fit import ANGLE, OFFSET, RATE, SHARED, STIFFNESS, Observation
from fastroll_kernels.decay.methods import NOISE_COUNTS, STEPS_PER_CYCLE, FitSettings
from fastroll_kernels.simd.eight_doubles import WIDTH
from fastroll_kernels.support.types import Bools, Row, Rows

FRICTION = SHARED  # index of the friction parameter
_PER_RELEASE = 4  # number of parameters that belong to each release
_POINTS_PER_CYCLE = 16
_MAX_STEPS = 50
# Converged when the next step's predicted gain is under this fraction of the residual variance.
_TOLERANCE = 1e-3
_FRICTION_STEP = 1e-6  # finite-difference step for friction, as a fraction of the first amplitude
_SIGNIFICANCE = 3.5  # standard errors above which a term is significant
_MIN_FRICTION = 0.03  # friction's share of the amplitude loss, at the middle amplitude
_MIN_DRIFT = 1e-3  # drift over a release, as a fraction of its first amplitude

# A knock is a random impulse that stands for the waves left in the tank. See `covariance_with_knocks`.
_MAX_KNOCKS = 60  # total over all runs; knocks are half a cycle apart unless that would exceed this number
_RATIOS = np.append(0.0, np.geomspace(1e-4, 1e8, 61))  # candidate ratios of knock variance to noise variance
_MIN_EVIDENCE = 4.0  # twice the gain in log likelihood that is needed to include any knocks
_STUDENT = 1.5  # Student's t with n degrees of freedom is about (1 + this / n) times the normal quantile


def state_at_start(row: Row) -> Floats:
    """Return a kernel's parameters, with the angle and rate moved back to the first sample.

    The kernel gives the angle and rate at the middle of its first time step.
    """
    values = row["values"].copy()
    early = 0.5 * (row["factor"] - 1)
    acceleration = -values[STIFFNESS] * values[ANGLE]
    values[ANGLE] += early * (0.5 * early * acceleration - values[RATE])
    values[RATE] -= early * acceleration
    return np.asarray(values)


def model(
    values: Floats, friction: float, drift: float, derivative: int, samples: int
) -> tuple[Floats, Floats]:
    """Return the model curve and its Jacobian, which has one column for each of the kernel's `values`."""
    substeps = math.ceil(STEPS_PER_CYCLE * math.sqrt(max(values[STIFFNESS], 1e-12)) / math.tau)
    curve = np.empty(samples)
    slopes = np.empty(samples * WIDTH)
    equation_fit.integrate(
        values, Observation(derivative, 0.0, min(substeps, 64), float(friction)), curve, slopes
    )
    return curve + drift * np.arange(samples), slopes.reshape(samples, WIDTH)


class Point(NamedTuple):
    """A parameter vector, with the model's residuals and Jacobian for it."""

    p: Floats
    residuals: Floats
    slopes: Floats  # the Jacobian, with one column per parameter


class Problem:
    """The least-squares problem for a set of releases.

    `runs` holds the samples of each release, and `rows` holds the kernel's fit of each.
    """

    def __init__(self, runs: list[Floats], rows: Rows, derivative: int) -> None:
        self._runs = runs
        self._derivative = derivative
        self._nudge = _FRICTION_STEP * rows["first_amplitude"].max()
        weights = np.array([run.size for run in runs]) * rows["first_amplitude"] ** 2
        shared = np.average(rows["values"][:, :SHARED], axis=0, weights=weights)
        self.omega = math.sqrt(shared[STIFFNESS])
        self.factor = max(int(math.tau / self.omega / _POINTS_PER_CYCLE), 1)
        self.sizes = [run.size // self.factor for run in runs]
        self.start = np.concatenate([shared, [0.0], *([*state_at_start(row)[SHARED:], 0.0] for row in rows)])
        self.drifts = FRICTION + _PER_RELEASE * np.arange(1, len(runs) + 1)  # indices of the drift parameters

    def values_of(self, p: Floats, release: int) -> Floats:
        """Return the parameters of one release, in the kernel's order."""
        return np.append(p[:SHARED], p[self.drifts[release] - _PER_RELEASE + 1 : self.drifts[release]])

    def _averaged(self, values: Floats, release: int) -> Floats:
        """Average one release's samples in blocks of `factor`, along the first axis."""
        size = self.sizes[release]
        return np.asarray(
            values[: size * self.factor].reshape(size, self.factor, *values.shape[1:]).mean(axis=1)
        )

    def at(self, p: Floats, with_friction: bool) -> Point:
        """Evaluate the residuals and Jacobian at `p`. Friction's column is zero unless `with_friction` is true."""
        residuals = []
        slopes = np.zeros((sum(self.sizes), p.size))
        first = 0
        for i, (run, drift) in enumerate(zip(self._runs, self.drifts, strict=True)):
            values = self.values_of(p, i)
            rows = slice(first, first + self.sizes[i])
            curve, jacobian = model(values, p[FRICTION], p[drift], self._derivative, run.size)
            jacobian = self._averaged(jacobian, i)
            slopes[rows, :SHARED] = jacobian[:, :SHARED]
            slopes[rows, drift - _PER_RELEASE + 1 : drift] = jacobian[:, SHARED:]
            slopes[rows, drift] = self._averaged(np.arange(float(run.size)), i)
            if with_friction:
                nudged = model(values, p[FRICTION] + self._nudge, p[drift], self._derivative, run.size)[0]
                slopes[rows, FRICTION] = self._averaged(nudged - curve, i) / self._nudge
            residuals.append(self._averaged(run - curve, i))
            first = rows.stop
        return Point(p, np.concatenate(residuals), slopes)

    def solve(self, p: Floats, free: Bools) -> Point | None:
        """Fit the `free` parameters by Levenberg-Marquardt, with the others held at zero.

        Return None if the fit does not converge.
        """
        point = self.at(np.where(free, p, 0.0), free[FRICTION])
        damping = 1e-6
        for _ in range(_MAX_STEPS):
            if not (np.isfinite(point.residuals).all() and np.isfinite(point.slopes).all()):
                return None
            slopes = point.slopes[:, free]
            squares = point.residuals @ point.residuals
            scale = np.linalg.norm(slopes, axis=0) + 1e-300
            matrix = slopes.T @ slopes / np.outer(scale, scale)
            gradient = point.residuals @ slopes / scale
            step = np.linalg.solve(matrix + damping * np.eye(scale.size), gradient)
            if gradient @ step < _TOLERANCE * squares / point.residuals.size + 1e-20:
                return point
            p = point.p.copy()
            p[free] += step / scale
            trial = self.at(p, free[FRICTION])
            if trial.residuals @ trial.residuals < squares:
                point = trial
                damping = max(0.1 * damping, 1e-12)
            else:
                damping = max(10.0 * damping, 1e-4)
        return None


def knock_responses(sizes: list[int], omega: float, damping: float) -> Floats:
    """Return the oscillator's responses to impulses (knocks) at regular intervals. Time is in averaged points.

    Each knock has a cosine column and a sine column. The rows are the points of all runs, end to end.
    """
    spacing = max(math.pi / omega, sum(sizes) / _MAX_KNOCKS)
    columns = []
    first = 0
    for size in sizes:
        since = np.arange(size) - np.arange(0.5 * spacing, size, spacing)[:, None]
        swings = np.where(since > 0.0, np.exp((1j * omega - damping) * since.clip(0.0)), 0.0)
        own = np.zeros((2 * len(swings), sum(sizes)))
        own[:, first : first + size] = np.vstack([swings.real, swings.imag])
        columns.append(own)
        first += size
    return np.vstack(columns).T


def covariance_with_knocks(slopes: Floats, residuals: Floats, knocks: Floats) -> Floats:
    """Return the covariance of a fit whose residuals may ring at the natural frequency.

    Waves left in the tank keep pushing the model, and its response looks like a change in the decay itself. The fit
    absorbs most of it, so the plain residual understates the error many times over. Here the residual is modelled as
    white noise plus the response to random knocks. Their size is estimated by restricted maximum likelihood, and is
    then propagated through the fit. `slopes` has a column for the model's derivative by each parameter.
    """
    scale = np.linalg.norm(slopes, axis=0)
    by_point = np.linalg.pinv(slopes / scale) / scale[:, None]  # sensitivity of each parameter to each point
    by_knock = by_point @ knocks
    residuals = residuals - slopes @ (by_point @ residuals)
    unabsorbed = knocks - slopes @ by_knock
    gains, directions = np.linalg.eigh(unabsorbed.T @ unabsorbed)
    seen = gains > 1e-9 * gains[-1]
    gains = gains[seen]
    powers = (residuals @ unabsorbed @ directions[:, seen]) ** 2 / gains

    # Only the band around the natural frequency matters. Filtered noise is stronger there than its overall level.
    shapes = 1.0 + _RATIOS[:, None] * gains
    noises = np.maximum((powers / shapes).mean(axis=1), 1e-300)
    likelihoods = -np.log(shapes).sum(axis=1) - gains.size * np.log(noises)
    best = int(likelihoods.argmax()) if likelihoods.max() - likelihoods[0] > _MIN_EVIDENCE else 0

    # Few knocks exceed the noise, so their size is itself uncertain. Widen it by Student's t at the 95% level.
    knock_shares = 1.0 - 1.0 / shapes[best]
    dof = max(float(np.sum(knock_shares) ** 2) / max(np.sum(knock_shares**2), 1e-300), 2.0)
    ratio = _RATIOS[best] * (1.0 + _STUDENT / dof) ** 2
    return np.asarray(noises[best] * (by_point @ by_point.T + ratio * by_knock @ by_knock.T))


def _covariance(point: Point, free: Bools, knocks: Floats) -> Floats:
    """Return the covariance of all parameters, with zeros for those that are not `free`."""
    whole = np.zeros((free.size, free.size))
    whole[np.ix_(free, free)] = covariance_with_knocks(point.slopes[:, free], point.residuals, knocks)
    return whole


def _significant_terms(
    problem: Problem, full: Point, variances: Floats, rows: Rows, fall: float, derivative: int
) -> Bools:
    """Return a mask that shows whether the friction and each drift are both significant and large enough to matter.

    `fall` is the mean rate of decay per sample.
    """
    is_needed = full.p**2 > _SIGNIFICANCE**2 * variances
    middle = math.sqrt(rows["first_amplitude"].max() * rows["last_amplitude"].min())
    is_needed[FRICTION] &= 2.0 * problem.omega * full.p[FRICTION] / (math.pi * middle) > _MIN_FRICTION * fall
    moved = abs(full.p[problem.drifts]) * np.array(problem.sizes) * problem.factor
    is_needed[problem.drifts] &= moved > _MIN_DRIFT * rows["first_amplitude"] * problem.omega**derivative
    return np.asarray(is_needed)


def fit_together(runs: list[Floats], settings: FitSettings, rows: Rows, out: Row) -> None:
    """Fit the equation of motion to all the releases at once.

    Write the ship's parameters, their covariance and the misfit to `out`, and each release's parameters to `rows`.
    """
    problem = Problem(runs, rows, settings.derivative)
    fall = float(np.log(rows["first_amplitude"] / rows["last_amplitude"]).sum()) / sum(map(len, runs))
    knocks = knock_responses(problem.sizes, problem.omega * problem.factor, max(fall, 0.0) * problem.factor)
    usual = np.ones(problem.start.size, bool)
    extra = np.zeros(problem.start.size, bool)
    extra[[FRICTION, *problem.drifts]] = True
    usual[:SHARED] = settings.free[:SHARED]
    usual[extra] = False

    with np.errstate(all="ignore"):
        point = problem.solve(problem.start, usual)
        free = usual
        full = problem.solve(point.p if point else problem.start, usual | extra)
        if full:
            variances = np.diag(_covariance(full, usual | extra, knocks))
            needed = extra & _significant_terms(problem, full, variances, rows, fall, settings.derivative)
            better = problem.solve(full.p, usual | needed) if needed.any() else None
            if better:
                point = better
                free = usual | needed
    if point is None:
        out["covariance"] = np.nan
        out["flags"] = out["flags"] | Flag.NOT_CONVERGED
        return

    whole = _covariance(point, free, knocks)
    pole = complex(-max(fall, 0.0), problem.omega) * problem.factor
    whole[np.ix_(free, free)] += covariance_from_second_modes(
        point.slopes[:, free], point.residuals, problem.sizes, pole
    )
    out["values"][:SHARED] = point.p[:SHARED]
    out["covariance"] = whole[:SHARED, :SHARED]
    out["friction"] = point.p[FRICTION]
    out["friction_covariance"] = whole[FRICTION, : SHARED + 1]
    rows["values"] = [problem.values_of(point.p, i) for i in range(len(rows))]
    rows["friction"] = point.p[FRICTION]
    rows["drift"] = point.p[problem.drifts]
    rows["factor"] = 1
    power = sum(np.square(run - row["values"][OFFSET]).sum() for run, row in zip(runs, rows, strict=True))
    lag_products = point.residuals[1:] @ point.residuals[:-1]
    squares = point.residuals @ point.residuals
    out["misfit"] = math.sqrt(max(lag_products, NOISE_COUNTS * squares) * problem.factor / power)
    out["flags"] &= ~int(Flag.NOT_CONVERGED)
