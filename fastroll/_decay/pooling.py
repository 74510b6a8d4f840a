"""Several runs of one condition, as one estimate."""

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag
from fastroll._core.types import Floats
from fastroll_kernels.decay import equation_fit
from fastroll_kernels.decay.equation_fit import B1, B2, OFFSET, SHARED, STIFFNESS, Observation
from fastroll_kernels.decay.methods import FIT, MOST_MISFIT, STEPS_A_CYCLE, Settings
from fastroll_kernels.decay.regressions import Regression, solve_regression
from fastroll_kernels.simd.eight_doubles import WIDTH
from fastroll_kernels.support.types import Row, Rows

_MOST_STEPS = 50
_SETTLED = 1e-3  # of a residual's variance: the gain that a further step promises
_MOST_DISCORD = 0.03  # between the runs' frequencies, which one condition repeats far better


def pool(runs: list[Floats], settings: Settings, rows: Rows) -> Rows:
    """One row for all the runs. For the fit, each of `rows` is updated to the shared parameters."""
    unusable = np.flatnonzero(~np.isfinite(rows["values"]).all(axis=1))
    if unusable.size:
        reasons = " ".join(Flag(int(rows["flags"][unusable[0]])).explain())
        raise FastrollError(f"run {unusable[0] + 1} of {len(rows)} cannot be pooled. {reasons}")
    out = rows[:1].copy()
    weights = (rows["stop"] - rows["start"]) * rows["first_amplitude"] ** 2
    frequencies = np.sqrt(rows["values"][:, STIFFNESS])
    out["values"][0] = np.average(rows["values"], axis=0, weights=weights)
    out["misfit"] = np.sqrt(np.average(rows["misfit"] ** 2, weights=weights))
    out["flags"] = np.bitwise_or.reduce(rows["flags"])
    if len(rows) > 1:  # short runs may be pooled precisely because each has too few cycles
        out["flags"] &= ~int(Flag.FEW_CYCLES)
    out["first_amplitude"] = rows["first_amplitude"].max()
    out["last_amplitude"] = rows["last_amplitude"].min()
    if settings.method == FIT:
        _fit_together(runs, settings, rows, out[0])
    else:
        sums = Regression(*rows["sums"].sum(axis=0))
        out["values"][0, B1], out["values"][0, B2], variance = solve_regression(sums)
        out["covariance"][0, :2, :2] = variance * np.linalg.pinv([[sums.pp, sums.pq], [sums.pq, sums.qq]])
        shares = weights / weights.sum()
        out["covariance"][0, STIFFNESS, STIFFNESS] = shares**2 @ rows["covariance"][:, STIFFNESS, STIFFNESS]
    if not out["misfit"][0] < MOST_MISFIT or np.ptp(frequencies) > _MOST_DISCORD * frequencies.mean():
        out["flags"] |= Flag.POOR_FIT
    return out


def _fit_together(runs: list[Floats], settings: Settings, rows: Rows, out: Row) -> None:
    """Marquardt's method on the ship's parameters and every run's own, a sample at a step."""
    own = WIDTH - SHARED
    places = [np.r_[:SHARED, SHARED + own * i : SHARED + own * (i + 1)] for i in range(len(rows))]
    data = [
        np.ascontiguousarray(run[row["start"] : row["stop"]]) for run, row in zip(runs, rows, strict=True)
    ]
    period = 2.0 * np.pi / np.sqrt(out["values"][STIFFNESS])
    seen = Observation(settings.derivative, 0.0, int(np.ceil(STEPS_A_CYCLE / period)))
    samples = sum(map(len, data))

    def equations(p: Floats) -> tuple[float, float, Floats, Floats]:
        matrix, gradient, sums = np.zeros((p.size, p.size)), np.zeros(p.size), np.zeros(2)
        for values, place in zip(data, places, strict=True):
            curve = np.empty(values.size)
            slopes = np.empty(values.size * WIDTH)
            system = np.empty((WIDTH + 1, WIDTH))
            equation_fit.integrate(p[place], seen, curve, slopes)
            sums += equation_fit.normal_equations(values, curve, slopes, settings.free, system)
            matrix[np.ix_(place, place)] += system[:WIDTH]
            gradient[place] += system[WIDTH]
        return sums[0], sums[1], matrix, gradient

    p = np.append(out["values"][:SHARED], rows["values"][:, SHARED:])
    (squares, products, matrix, gradient), damping, converged = equations(p), 1e-6, False
    for _ in range(_MOST_STEPS if np.isfinite(squares) else 0):
        scale = np.diag(matrix) ** -0.5
        inverse = (
            scale[:, None]
            * np.linalg.pinv(scale[:, None] * matrix * scale + damping * np.eye(p.size))
            * scale
        )
        step = inverse @ gradient
        converged = gradient @ step < _SETTLED * squares / samples + 1e-20
        if converged:
            break
        trial = equations(p + step)
        if trial[0] < squares:
            squares, products, matrix, gradient = trial
            p, damping = p + step, 0.1 * damping
        else:
            damping = max(10.0 * damping, 1e-4)

    out["values"][:SHARED], rows["values"], rows["factor"] = p[:SHARED], [p[place] for place in places], 1
    power = sum(
        np.square(values - row["values"][OFFSET]).sum() for values, row in zip(data, rows, strict=True)
    )
    out["misfit"] = np.sqrt(max(products, 0.0) / power)
    if converged:
        alike = np.clip((squares + products) / (squares - products), 1.0, 2.0 * period)
        out["covariance"] = (
            alike * squares / (samples - p.size) * inverse[:SHARED, :SHARED] * settings.free[:SHARED]
        )
    else:
        out["covariance"], out["flags"] = np.nan, out["flags"] | Flag.NOT_CONVERGED
