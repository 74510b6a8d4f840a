"""The likelihood estimate: the hypotheses, weighed by their evidence."""

import math

import numpy as np

from fastroll_kernels.records.segments import total
from fastroll_kernels.roll.hypotheses import (
    FLAT,
    PEAKED,
    ROUGH,
    SMOOTH,
    SWELL,
    Known,
    retry_all,
    try_all,
    worst_misfit,
)
from fastroll_kernels.roll.whittle import (
    BUMP_HEIGHT,
    BUMP_PLACE,
    DAMPING,
    FREQUENCY,
    PARAMETERS,
    SWELL_PLACE,
    Points,
    make_work,
)
from fastroll_kernels.spectra.gapped_periodogram import group_power
from fastroll_kernels.support.flags import (
    BAND_EDGE,
    NO_RESONANCE,
    NOT_CONVERGED,
    POOR_FIT,
    RIVAL_PEAK,
    SEA_PEAK,
    UNCERTAIN,
)
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Complexes, Floats, Row, Rows

# `place` and `std` are of the log of the frequency over the band's centre; `scale` turns theta's into power.
FIT = np.dtype(
    [(name, np.float64) for name in ("place", "std", "damping", "damping_std", "scale", "blur")]
    + [("flags", np.int64), ("theta", np.float64, PARAMETERS)]
)

# Set on simulated ships; examples/estimator_map.py shows what they give.
_TEMPERING = 0.7  # on the log evidence, as no model is quite true
_MAX_TRUSTED = 400.0  # independent values; with more, the models' faults show and the tempering grows
# Logs of the odds before the record is seen. A swell and a peak in one place would make any shape at all.
_NO_RESONANCE_ODDS, _STACKED_ODDS = -1.0, -3.0
_SEA_ODDS = np.zeros(2 * SWELL)
_SEA_ODDS[[FLAT, ROUGH, SMOOTH | SWELL, SMOOTH | SWELL | PEAKED, ROUGH | SWELL | PEAKED]] = (
    1.0,
    1.0,
    1.0,
    1.0,
    2.0,
)
_SEA_ODDS[SMOOTH | PEAKED] = -1.0
_HIGHEST_BUMP, _STEEP_SEA = 1.6, 12.0  # a wind sea's peak seldom stands 5 times high, and never 10
_INFLATION = 1.2  # of the standard error
_SEA_PULL = 2.0  # times the damping squared: how far a sea that no model fits can move a broad peak
_MAX_DOUBT = 0.1  # weight of the hypotheses that disagree
_MAX_MISFIT = 5.0  # standard errors
_MAX_STD = 0.03
_MAX_DAMPING = 0.35
_BLUR = 0.4  # damping that a unit of the window's relative bandwidth mimics
_SAME_PEAK = 0.05


@kernel
def _weigh(tried: Rows, known: Known, points: Points, weights: Floats) -> int:
    """Fill in each hypothesis's weight, and return the best that has a resonance, or -1."""
    best, highest = -1, -math.inf
    tempering = _TEMPERING * math.sqrt(min(_MAX_TRUSTED / total(points.weight), 1.0))
    for i in range(tried.size):
        place, sea = tried[i]["theta"][FREQUENCY], tried[i]["sea"]
        evidence = tempering * tried[i]["evidence"] + _NO_RESONANCE_ODDS * (not tried[i]["resonant"])
        stacked = abs(tried[i]["theta"][BUMP_PLACE] - tried[i]["theta"][SWELL_PLACE]) < 0.12
        evidence += _SEA_ODDS[sea] + _STACKED_ODDS * (stacked and sea & PEAKED != 0 and sea & SWELL != 0)
        evidence -= _STEEP_SEA * max(tried[i]["theta"][BUMP_HEIGHT] - _HIGHEST_BUMP, 0.0)
        inside = max(known.low, points.u[0]) - 0.05 <= place <= min(known.high, points.u[-1]) + 0.05
        weights[i] = evidence if inside or not tried[i]["resonant"] else -math.inf
        for j in range(i):  # two starts that found one optimum count once
            same_kind = tried[j]["sea"] == sea and tried[j]["resonant"] == tried[i]["resonant"]
            if same_kind and abs(tried[j]["theta"][FREQUENCY] - place) < 0.003:
                weights[j], weights[i] = -math.inf, max(weights[i], weights[j])
    for i in range(tried.size):
        highest = max(highest, weights[i])
        if tried[i]["resonant"] and weights[i] > (weights[best] if best >= 0 else -math.inf):
            best = i
    for i in range(tried.size):
        weights[i] = math.exp(max(weights[i] - highest, -500.0)) if weights[i] > -math.inf else 0.0
    return best


@kernel
def _mixture(tried: Rows, weights: Floats, k: int, near: float, reach: float) -> tuple[float, float, float]:
    """Weight, mean and variance of parameter k over the resonances within `reach` of `near`."""
    mass = first = second = 0.0
    for i in range(tried.size):
        if tried[i]["resonant"] and weights[i] > 0.0 and abs(tried[i]["theta"][FREQUENCY] - near) <= reach:
            value = tried[i]["theta"][k]
            variance = tried[i]["variance"] if k == FREQUENCY else tried[i]["damping_variance"]
            mass, first = mass + weights[i], first + weights[i] * value
            second += weights[i] * (value * value + variance)
    return mass, first / mass, max(second / mass - (first / mass) ** 2, 0.0)


@kernel
def _conclude(tried: Rows, known: Known, points: Points, weights: Floats, row: Row) -> None:
    best = _weigh(tried, known, points, weights)
    if best < 0:
        row["flags"] = NO_RESONANCE
        return
    near = tried[best]["theta"][FREQUENCY]
    agreeing, place, variance = _mixture(tried, weights, FREQUENCY, near, _SAME_PEAK)
    resonant, overall, spread = _mixture(tried, weights, FREQUENCY, near, math.inf)
    _, damping, damping_variance = _mixture(tried, weights, DAMPING, near, _SAME_PEAK)
    sea_peak = no_peak = flat = 0.0
    for i in range(tried.size):
        if tried[i]["resonant"]:
            flat += weights[i] * (tried[i]["sea"] == FLAT) / resonant
        else:
            peaked = tried[i]["sea"] & (PEAKED | SWELL) != 0
            sea_peak, no_peak = sea_peak + weights[i] * peaked, no_peak + weights[i] * (not peaked)

    flags, rival = 0 if tried[best]["converged"] else NOT_CONVERGED, resonant - agreeing
    if rival + sea_peak + no_peak > _MAX_DOUBT * (resonant + sea_peak + no_peak):
        if rival >= max(sea_peak, no_peak):
            flags |= RIVAL_PEAK
        elif sea_peak >= no_peak:
            flags |= SEA_PEAK
        else:
            flags |= NO_RESONANCE
        variance = spread + (overall - place) ** 2
    std = math.sqrt(
        _INFLATION**2 * variance + (1.0 - 0.8 * flat) * (_SEA_PULL * math.exp(2.0 * damping)) ** 2
    )
    flags |= UNCERTAIN if std > _MAX_STD and not flags else 0
    flags |= NO_RESONANCE if damping > math.log(_MAX_DAMPING) and math.isnan(known.damping) else 0
    if not max(known.low, points.u[0] + 0.15) < place < min(known.high, points.u[-1] - 0.15):
        flags |= BAND_EDGE
    row["place"], row["std"], row["flags"] = place, std, flags
    row["damping"] = math.exp(damping)
    row["damping_std"] = _INFLATION * math.exp(damping) * math.sqrt(damping_variance)
    for k in range(PARAMETERS):
        row["theta"][k] = tried[best]["theta"][k]


@allocating_kernel
def fit_transforms(
    transforms: Complexes,
    tapers: Rows,
    edges: Floats,
    grid: Points,
    centre: float,
    known: Floats,
    tried: Rows,
    out: Rows,
) -> None:
    """Fit each row. `grid.weight` is each group's width in cycles a sample, and `known` has a Known a row.

    `tried` is left with the last row's hypotheses. If it comes with some, the first row starts from those.
    """
    count = grid.u.size
    work, power, weight = make_work(count), np.empty(count), np.empty(count)
    weights, no_prior = np.empty(tried.size), np.zeros((2, PARAMETERS))
    for i in range(out.size):
        row = out[i]
        row["place"] = row["std"] = row["damping"] = row["damping_std"] = math.nan
        row["theta"][:] = math.nan
        row["scale"], row["flags"] = group_power(transforms[i], edges, power), NO_RESONANCE
        row["blur"] = _BLUR * tapers[i]["blur"] / centre
        if not 0.0 < row["scale"] < math.inf:
            continue
        for g in range(count):
            weight[g] = grid.weight[g] * tapers[i]["samples"]
        points = Points(grid.u, power, weight, grid.basis, row["blur"])
        limits = Known(known[i, 0], known[i, 1], known[i, 2])
        if i == 0 and tried[0]["converged"]:
            found = retry_all(points, limits, work, tried)
        else:
            found = try_all(points, limits, work, tried)
        _conclude(tried[:found], limits, points, weights, row)
        if (
            math.isfinite(row["place"])
            and worst_misfit(row["theta"].copy(), no_prior, points, work) > _MAX_MISFIT
        ):
            row["flags"] |= POOR_FIT
