"""The equation of motion fitted to one or more releases at once, with dry friction and drift where they show.

Time is in samples. The parameters are the ship's SHARED ones and her friction, and then each release's angle, rate,
zero and drift. The data and the model are averaged alike, to _POINTS_A_CYCLE.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll._core.flags import Flag
from fastroll._core.types import Floats
from fastroll_kernels.decay import equation_fit
from fastroll_kernels.decay.equation_fit import ANGLE, OFFSET, RATE, SHARED, STIFFNESS, Observation
from fastroll_kernels.decay.methods import NOISE_COUNTS, STEPS_A_CYCLE, FitSettings
from fastroll_kernels.simd.eight_doubles import WIDTH
from fastroll_kernels.support.types import Bools, Row, Rows

FRICTION, _OWN = SHARED, 4  # its place, and how many parameters each release has
_POINTS_A_CYCLE = 16
_MAX_STEPS = 50
_SETTLED = 1e-3  # of a residual's variance: the gain that a further step promises
_NUDGE = 1e-6  # of the first amplitude, by which friction is varied for its derivative
_SURE = 3.5  # standard errors, from which the data call for a term
_MIN_FRICTION = 0.03  # its share of the loss, at the middle amplitude
_MIN_DRIFT = 1e-3  # over a release, of its first amplitude

_MAX_KNOCKS = 60  # in all the runs; they are half a cycle apart unless that makes more
_RATIOS = np.append(0.0, np.geomspace(1e-4, 1e8, 61))  # that are tried, of a knock's variance to the noise's
_MIN_EVIDENCE = 4.0  # twice the gain in log likelihood, for there to be knocks at all
_STUDENT = 1.5  # t with n degrees of freedom is about 1 + this / n times the normal quantile


def state_at_start(row: Row) -> Floats:
    """A kernel's parameters, whose angle and rate are those at the middle of its first step."""
    values, early = row["values"].copy(), 0.5 * (row["factor"] - 1)
    acceleration = -values[STIFFNESS] * values[ANGLE]
    values[ANGLE] += early * (0.5 * early * acceleration - values[RATE])
    values[RATE] -= early * acceleration
    return np.asarray(values)


def model(
    values: Floats, friction: float, drift: float, derivative: int, samples: int
) -> tuple[Floats, Floats]:
    """The curve, and a column of its derivative by each of the kernel's `values`."""
    substeps = math.ceil(STEPS_A_CYCLE * math.sqrt(max(values[STIFFNESS], 1e-12)) / math.tau)
    curve, slopes = np.empty(samples), np.empty(samples * WIDTH)
    equation_fit.integrate(
        values, Observation(derivative, 0.0, min(substeps, 64), float(friction)), curve, slopes
    )
    return curve + drift * np.arange(samples), slopes.reshape(samples, WIDTH)


class Point(NamedTuple):
    """A set of parameters, and how the model stands there."""

    p: Floats
    residuals: Floats
    slopes: Floats  # a column for each parameter


class Problem:
    """`runs` have each release's samples, and `rows` the kernel's fit of each."""

    def __init__(self, runs: list[Floats], rows: Rows, derivative: int) -> None:
        self._runs, self._derivative = runs, derivative
        self._nudge = _NUDGE * rows["first_amplitude"].max()
        weights = np.array([run.size for run in runs]) * rows["first_amplitude"] ** 2
        shared = np.average(rows["values"][:, :SHARED], axis=0, weights=weights)
        self.omega = math.sqrt(shared[STIFFNESS])
        self.factor = max(int(math.tau / self.omega / _POINTS_A_CYCLE), 1)
        self.sizes = [run.size // self.factor for run in runs]
        self.start = np.concatenate([shared, [0.0], *([*state_at_start(row)[SHARED:], 0.0] for row in rows)])
        self.drifts = FRICTION + _OWN * np.arange(1, len(runs) + 1)  # their places

    def values_of(self, p: Floats, release: int) -> Floats:
        """As the kernel has them."""
        return np.append(p[:SHARED], p[self.drifts[release] - _OWN + 1 : self.drifts[release]])

    def _averaged(self, values: Floats, release: int) -> Floats:
        size = self.sizes[release]
        return np.asarray(
            values[: size * self.factor].reshape(size, self.factor, *values.shape[1:]).mean(axis=1)
        )

    def at(self, p: Floats, with_friction: bool) -> Point:
        residuals, slopes, first = [], np.zeros((sum(self.sizes), p.size)), 0
        for i, (run, drift) in enumerate(zip(self._runs, self.drifts, strict=True)):
            values, rows = self.values_of(p, i), slice(first, first + self.sizes[i])
            curve, own = model(values, p[FRICTION], p[drift], self._derivative, run.size)
            own = self._averaged(own, i)
            slopes[rows, :SHARED], slopes[rows, drift - _OWN + 1 : drift] = own[:, :SHARED], own[:, SHARED:]
            slopes[rows, drift] = self._averaged(np.arange(float(run.size)), i)
            if with_friction:
                nudged = model(values, p[FRICTION] + self._nudge, p[drift], self._derivative, run.size)[0]
                slopes[rows, FRICTION] = self._averaged(nudged - curve, i) / self._nudge
            residuals.append(self._averaged(run - curve, i))
            first = rows.stop
        return Point(p, np.concatenate(residuals), slopes)

    def solve(self, p: Floats, free: Bools) -> Point | None:
        """By Marquardt's method, with the others at zero. None if it does not converge."""
        point, damping = self.at(np.where(free, p, 0.0), free[FRICTION]), 1e-6
        for _ in range(_MAX_STEPS):
            if not (np.isfinite(point.residuals).all() and np.isfinite(point.slopes).all()):
                return None
            slopes, squares = point.slopes[:, free], point.residuals @ point.residuals
            scale = np.linalg.norm(slopes, axis=0) + 1e-300
            matrix, gradient = slopes.T @ slopes / np.outer(scale, scale), point.residuals @ slopes / scale
            step = np.linalg.solve(matrix + damping * np.eye(scale.size), gradient)
            if gradient @ step < _SETTLED * squares / point.residuals.size + 1e-20:
                return point
            p = point.p.copy()
            p[free] += step / scale
            trial = self.at(p, free[FRICTION])
            if trial.residuals @ trial.residuals < squares:
                point, damping = trial, max(0.1 * damping, 1e-12)
            else:
                damping = max(10.0 * damping, 1e-4)
        return None


def knock_responses(sizes: list[int], omega: float, damping: float) -> Floats:
    """A column for each knock, and a row for each point of the runs, end to end. Time is in points."""
    spacing = max(math.pi / omega, sum(sizes) / _MAX_KNOCKS)
    columns, first = [], 0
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
    by_point = np.linalg.pinv(slopes / scale) / scale[:, None]  # how each parameter follows each point
    by_knock = by_point @ knocks
    residuals, unabsorbed = residuals - slopes @ (by_point @ residuals), knocks - slopes @ by_knock
    gains, directions = np.linalg.eigh(unabsorbed.T @ unabsorbed)
    seen = gains > 1e-9 * gains[-1]
    gains = gains[seen]
    powers = (residuals @ unabsorbed @ directions[:, seen]) ** 2 / gains

    # Only the band round the natural frequency matters, where filtered noise is stronger than it is on the whole.
    shapes = 1.0 + _RATIOS[:, None] * gains
    noises = np.maximum((powers / shapes).mean(axis=1), 1e-300)
    fitness = -np.log(shapes).sum(axis=1) - gains.size * np.log(noises)
    best = int(fitness.argmax()) if fitness.max() - fitness[0] > _MIN_EVIDENCE else 0

    # Few knocks stand out of the noise, so their size is itself unsure: widen as Student's t does at 95%.
    standing_out = max(
        float(np.sum(1.0 - 1.0 / shapes[best]) ** 2) / max(np.sum((1.0 - 1.0 / shapes[best]) ** 2), 1e-300),
        2.0,
    )
    ratio = _RATIOS[best] * (1.0 + _STUDENT / standing_out) ** 2
    return np.asarray(noises[best] * (by_point @ by_point.T + ratio * by_knock @ by_knock.T))


def _covariance(point: Point, free: Bools, knocks: Floats) -> Floats:
    whole = np.zeros((free.size, free.size))
    whole[np.ix_(free, free)] = covariance_with_knocks(point.slopes[:, free], point.residuals, knocks)
    return whole


def _called_for(
    problem: Problem, full: Point, variances: Floats, rows: Rows, fall: float, derivative: int
) -> Bools:
    """Which parameters, of friction and the drifts, are both sure and of some weight."""
    is_called = full.p**2 > _SURE**2 * variances
    middle = math.sqrt(rows["first_amplitude"].max() * rows["last_amplitude"].min())
    is_called[FRICTION] &= 2.0 * problem.omega * full.p[FRICTION] / (math.pi * middle) > _MIN_FRICTION * fall
    moved = abs(full.p[problem.drifts]) * np.array(problem.sizes) * problem.factor
    is_called[problem.drifts] &= moved > _MIN_DRIFT * rows["first_amplitude"] * problem.omega**derivative
    return np.asarray(is_called)


def fit_together(runs: list[Floats], settings: FitSettings, rows: Rows, out: Row) -> None:
    """Put the ship's parameters, their covariance and the misfit in `out`, and each release's own in `rows`."""
    problem = Problem(runs, rows, settings.derivative)
    fall = float(np.log(rows["first_amplitude"] / rows["last_amplitude"]).sum()) / sum(map(len, runs))
    knocks = knock_responses(problem.sizes, problem.omega * problem.factor, max(fall, 0.0) * problem.factor)
    usual, extra = np.ones(problem.start.size, bool), np.zeros(problem.start.size, bool)
    extra[[FRICTION, *problem.drifts]] = True
    usual[:SHARED], usual[extra] = settings.free[:SHARED], False

    with np.errstate(all="ignore"):
        point, free = problem.solve(problem.start, usual), usual
        full = problem.solve(point.p if point else problem.start, usual | extra)
        if full:
            variances = np.diag(_covariance(full, usual | extra, knocks))
            called = extra & _called_for(problem, full, variances, rows, fall, settings.derivative)
            better = problem.solve(full.p, usual | called) if called.any() else None
            point, free = (better, usual | called) if better else (point, free)
    if point is None:
        out["covariance"], out["flags"] = np.nan, out["flags"] | Flag.NOT_CONVERGED
        return

    whole = _covariance(point, free, knocks)
    out["values"][:SHARED], out["covariance"] = point.p[:SHARED], whole[:SHARED, :SHARED]
    out["friction"], out["friction_covariance"] = point.p[FRICTION], whole[FRICTION, : SHARED + 1]
    rows["values"] = [problem.values_of(point.p, i) for i in range(len(rows))]
    rows["friction"], rows["drift"], rows["factor"] = point.p[FRICTION], point.p[problem.drifts], 1
    power = sum(np.square(run - row["values"][OFFSET]).sum() for run, row in zip(runs, rows, strict=True))
    alike, squares = point.residuals[1:] @ point.residuals[:-1], point.residuals @ point.residuals
    out["misfit"] = math.sqrt(max(alike, NOISE_COUNTS * squares) * problem.factor / power)
    out["flags"] &= ~int(Flag.NOT_CONVERGED)
