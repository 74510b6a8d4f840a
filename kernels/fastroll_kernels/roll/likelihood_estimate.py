"""The likelihood estimate of the natural frequency: an average of the hypotheses, weighted by their evidence."""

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

# `place` is log(frequency / band centre), and `std` is its standard error. `scale` converts the spectrum that
# `theta` describes to power.
FIT = np.dtype(
    [(name, np.float64) for name in ("place", "std", "damping", "damping_std", "scale", "blur")]
    + [("flags", np.int64), ("theta", np.float64, PARAMETERS)]
)

# These constants were tuned on simulated ships; examples/estimator_map.py shows their effect.
_TEMPERING = 0.7  # factor on the log evidence, because no model is exact
# With more independent values than this, errors of the models matter, so the evidence is tempered further.
_MAX_TRUSTED = 400.0
# Log prior odds.
_NO_RESONANCE_ODDS = -1.0
_STACKED_ODDS = -3.0  # for a swell and a wind-sea peak at one frequency, which together could fit any shape
_SEA_ODDS = np.zeros(2 * SWELL)  # indexed by the type of sea
_SEA_ODDS[[FLAT, ROUGH, SMOOTH | SWELL, SMOOTH | SWELL | PEAKED]] = 1.0
_SEA_ODDS[ROUGH | SWELL | PEAKED] = 2.0
_SEA_ODDS[SMOOTH | PEAKED] = -1.0
# The peak enhancement factor of a wind sea seldom reaches 5, and never 10.
_HIGHEST_BUMP = 1.6  # log of the highest factor that is not penalised
_STEEP_SEA = 12.0  # penalty in log evidence per unit above that limit
_INFLATION = 1.2  # factor on the standard error
_SEA_BIAS = 2.0  # a sea that no model fits can shift a broad peak by this factor times damping²
_MAX_DISAGREEMENT = 0.1  # fraction of the total weight in hypotheses that disagree with the best one
_MAX_MISFIT = 5.0  # standard errors
_MAX_STD = 0.03
_MAX_DAMPING = 0.35
_BLUR = 0.4  # apparent damping per unit of the window's relative bandwidth
_SAME_PEAK = 0.05  # resonances this close in log frequency count as the same peak


@kernel
def _weigh(tried: Rows, known: Known, points: Points, weights: Floats) -> int:
    """Fill in the weight of each hypothesis. Return the index of the best one that has a resonance, or -1."""
    best = -1
    highest = -math.inf
    tempering = _TEMPERING * math.sqrt(min(_MAX_TRUSTED / total(points.weight), 1.0))
    for i in range(tried.size):
        place = tried[i]["theta"][FREQUENCY]
        sea = tried[i]["sea"]
        evidence = tempering * tried[i]["evidence"] + _NO_RESONANCE_ODDS * (not tried[i]["resonant"])
        stacked = abs(tried[i]["theta"][BUMP_PLACE] - tried[i]["theta"][SWELL_PLACE]) < 0.12
        evidence += _SEA_ODDS[sea] + _STACKED_ODDS * (stacked and sea & PEAKED != 0 and sea & SWELL != 0)
        evidence -= _STEEP_SEA * max(tried[i]["theta"][BUMP_HEIGHT] - _HIGHEST_BUMP, 0.0)
        inside = max(known.low, points.u[0]) - 0.05 <= place <= min(known.high, points.u[-1]) + 0.05
        weights[i] = evidence if inside or not tried[i]["resonant"] else -math.inf
        for j in range(i):  # two starts that reached the same optimum count once
            same_kind = tried[j]["sea"] == sea and tried[j]["resonant"] == tried[i]["resonant"]
            if same_kind and abs(tried[j]["theta"][FREQUENCY] - place) < 0.003:
                weights[i] = max(weights[i], weights[j])
                weights[j] = -math.inf
    for i in range(tried.size):
        highest = max(highest, weights[i])
        best_weight = weights[best] if best >= 0 else -math.inf
        if tried[i]["resonant"] and weights[i] > best_weight:
            best = i
    for i in range(tried.size):
        weights[i] = math.exp(max(weights[i] - highest, -500.0)) if weights[i] > -math.inf else 0.0
    return best


@kernel
def _mixture(tried: Rows, weights: Floats, k: int, near: float, reach: float) -> tuple[float, float, float]:
    """Return the total weight, mean and variance of parameter `k` over the resonances within `reach` of `near`."""
    mass = first_moment = second_moment = 0.0
    for i in range(tried.size):
        if tried[i]["resonant"] and weights[i] > 0.0 and abs(tried[i]["theta"][FREQUENCY] - near) <= reach:
            value = tried[i]["theta"][k]
            variance = tried[i]["variance"] if k == FREQUENCY else tried[i]["damping_variance"]
            mass += weights[i]
            first_moment += weights[i] * value
            second_moment += weights[i] * (value * value + variance)
    return mass, first_moment / mass, max(second_moment / mass - (first_moment / mass) ** 2, 0.0)


@kernel
def _combine_hypotheses(tried: Rows, known: Known, points: Points, weights: Floats, row: Row) -> None:
    """Combine the fitted hypotheses into one row of FIT, with its standard errors and flags."""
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
            sea_peak += weights[i] * peaked
            no_peak += weights[i] * (not peaked)

    flags = 0 if tried[best]["converged"] else NOT_CONVERGED
    rival = resonant - agreeing
    if rival + sea_peak + no_peak > _MAX_DISAGREEMENT * (resonant + sea_peak + no_peak):
        if rival >= max(sea_peak, no_peak):
            flags |= RIVAL_PEAK
        elif sea_peak >= no_peak:
            flags |= SEA_PEAK
        else:
            flags |= NO_RESONANCE
        variance = spread + (overall - place) ** 2
    std = math.sqrt(
        _INFLATION**2 * variance + (1.0 - 0.8 * flat) * (_SEA_BIAS * math.exp(2.0 * damping)) ** 2
    )
    if std > _MAX_STD and not flags:
        flags |= UNCERTAIN
    if damping > math.log(_MAX_DAMPING) and math.isnan(known.damping):
        flags |= NO_RESONANCE
    if not max(known.low, points.u[0] + 0.15) < place < min(known.high, points.u[-1] - 0.15):
        flags |= BAND_EDGE
    row["place"] = place
    row["std"] = std
    row["flags"] = flags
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
    """Estimate the natural frequency and the damping from each row of `transforms`, and fill `out` with rows of FIT.

    `grid.weight` is the width of each group of bins in cycles per sample. Each row of `known` holds the fields of a
    Known. If `tried` contains hypotheses on entry, the first row starts from them. On return it holds those of the last
    row that was fitted.
    """
    count = grid.u.size
    work = make_work(count)
    power = np.empty(count)
    weight = np.empty(count)
    weights = np.empty(tried.size)
    no_prior = np.zeros((2, PARAMETERS))
    for i in range(out.size):
        row = out[i]
        row["place"] = row["std"] = row["damping"] = row["damping_std"] = math.nan
        row["theta"][:] = math.nan
        row["scale"] = group_power(transforms[i], edges, power)
        row["flags"] = NO_RESONANCE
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
        _combine_hypotheses(tried[:found], limits, points, weights, row)
        if (
            math.isfinite(row["place"])
            and worst_misfit(row["theta"].copy(), no_prior, points, work) > _MAX_MISFIT
        ):
            row["flags"] |= POOR_FIT
