"""The explanations of a periodogram that are tried: where the resonance is, if anywhere, and in what sea."""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.roll.whittle import (
    BUMP_HEIGHT,
    BUMP_PLACE,
    BUMP_WIDTH,
    CLIFF,
    DAMPING,
    FREQUENCY,
    HEEL,
    NOISE,
    PARAMETERS,
    POLYNOMIAL,
    REACH,
    SWELL_LEVEL,
    SWELL_PLACE,
    SWELL_WIDTH,
    TERMS,
    Points,
    Work,
    fit,
    loss,
)
from fastroll_kernels.simd.elementary import exp
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Floats, Rows

# A sea is FLAT, SMOOTH or ROUGH, and may have a peak and a swell too.
FLAT, SMOOTH, ROUGH, PEAKED, SWELL = 0, 1, 2, 4, 8
STARTS = 3
MAX_HYPOTHESES = 7 * (STARTS + 1) + 6
HYPOTHESIS = np.dtype(
    [(name, np.float64) for name in ("evidence", "variance", "damping_variance")]
    + [(name, np.int64) for name in ("sea", "resonant", "converged")]
    + [("theta", np.float64, PARAMETERS)]
)

# Prior standard deviations of the polynomial's terms, for a flat, a smooth and a rough sea.
_SPREADS = np.array(
    [[8.0, 0.7, 0.3, 0.0, 0.0, 0.0], [8.0, 4.0, 2.0, 0.5, 0.0, 0.0], [8.0, 5.0, 4.0, 3.0, 2.0, 1.5]]
)
_USUAL_DAMPING, _SEA_PEAK_WIDTH, _SEA_PEAK_HEIGHT = 0.035, 0.08, 1.2  # JONSWAP's peak stands e^1.2 high
_ASIDE, _BROAD = 0.2, 0.15  # where, and with what damping, a resonance could hide beside a peak of the sea
_SCAN_STEP = 0.02


class Known(NamedTuple):
    """What the caller knows: the range of u that holds the resonance, and its damping or NaN."""

    low: float
    high: float
    damping: float


@kernel
def set_prior(sea: int, resonant: bool, damping: float, floor: float, prior: Floats) -> None:
    mean, spread = prior[0], prior[1]
    mean[:] = spread[:] = 0.0
    if resonant:
        spread[FREQUENCY] = 0.5 * REACH
        mean[DAMPING] = math.log(_USUAL_DAMPING if math.isnan(damping) else damping)
        spread[DAMPING] = 0.8 if math.isnan(damping) else 0.0
    else:
        mean[FREQUENCY], mean[DAMPING] = -0.5 * REACH, math.log(0.7)  # the ship only filters the sea
    mean[BUMP_WIDTH] = mean[SWELL_WIDTH] = math.log(_SEA_PEAK_WIDTH)
    mean[SWELL_LEVEL] = -1.0 if sea & SWELL else -120.0
    if sea & SWELL:
        spread[SWELL_PLACE], spread[SWELL_LEVEL], spread[SWELL_WIDTH] = 0.7 * REACH, 3.0, 0.25
    if sea & PEAKED:
        spread[BUMP_PLACE], spread[BUMP_WIDTH] = 0.5 * REACH, 0.25
        mean[BUMP_HEIGHT], spread[BUMP_HEIGHT] = _SEA_PEAK_HEIGHT, 0.4
    mean[CLIFF], spread[CLIFF] = (-30.0, 0.0) if sea == FLAT else (-1.0, 2.0)
    mean[NOISE], spread[NOISE], mean[HEEL], spread[HEEL] = floor - 1.0, 3.0, floor - 3.0, 4.0
    for k in range(TERMS):
        spread[POLYNOMIAL + k] = _SPREADS[sea % PEAKED, k]


@kernel
def _excess(points: Points, residual: Floats, place: float, width: float) -> float:
    """How far the periodogram stands above the last fit round one place, in standard errors."""
    total = norm = 0.0
    for i in range(points.u.size):
        shape = exp(-min(0.5 * ((points.u[i] - place) / width) ** 2, 60.0))
        total += points.weight[i] * shape * residual[i]
        norm += points.weight[i] * shape * shape
    return total / math.sqrt(norm + 1e-3)


@kernel
def _most_excess(
    points: Points, residual: Floats, low: float, high: float, width: float, taken: Floats
) -> float:
    """The place of greatest excess that is not near one already taken; NaN if there is no room."""
    best, most = math.nan, -math.inf
    steps = max(int((high - low) / max(_SCAN_STEP, 0.5 * width)), 1)
    for step in range(steps + 1):
        place, clear = low + (high - low) * step / steps, True
        for other in taken:
            clear &= not abs(place - other) < 0.12
        excess = _excess(points, residual, place, width) if clear else -math.inf
        if excess > most:
            best, most = place, excess
    return best


@kernel
def _leftover(theta: Floats, prior: Floats, points: Points, work: Work) -> None:
    """Leave in `work.residual` what a fit does not explain, tamed so that one wild bin cannot decide."""
    loss(theta, prior, points, False, work)
    for i in range(points.u.size):
        work.residual[i] = math.log1p(max(work.residual[i], -0.8))


@kernel
def worst_misfit(theta: Floats, prior: Floats, points: Points, work: Work) -> float:
    """The most that the periodogram departs from a fit over any short range, in standard errors."""
    loss(theta, prior, points, False, work)
    worst = 0.0
    for step in range(int((points.u[-1] - points.u[0]) / _SCAN_STEP) + 1):
        worst = max(worst, abs(_excess(points, work.residual, points.u[0] + step * _SCAN_STEP, 0.04)))
    return worst


@kernel
def add_peak(theta: Floats, kind: int, prior: Floats, points: Points, work: Work) -> None:
    """Start a peak or a swell where the fit `theta` leaves most unexplained."""
    _leftover(theta, prior, points, work)
    place = _most_excess(points, work.residual, points.u[0], points.u[-1], _SEA_PEAK_WIDTH, theta[:0])
    if kind == PEAKED:
        theta[BUMP_PLACE], theta[BUMP_HEIGHT] = place, 0.5 * _SEA_PEAK_HEIGHT
    else:
        r = math.exp(2.0 * (place - theta[FREQUENCY]))
        loss_of_gain = (1.0 - r) ** 2 + 4.0 * math.exp(2.0 * theta[DAMPING]) * r
        there = min(int(np.searchsorted(points.u, place)), points.u.size - 1)
        theta[SWELL_PLACE], theta[SWELL_LEVEL] = place, math.log(work.spectrum[there] * loss_of_gain)


@kernel
def _settle(theta: Floats, prior: Floats, points: Points, work: Work) -> None:
    """A rough fit with the resonance held where it is, lest it run to the sea's peak."""
    mean, spread = prior[0, FREQUENCY], prior[1, FREQUENCY]
    prior[0, FREQUENCY], prior[1, FREQUENCY] = theta[FREQUENCY], 0.0
    fit(theta, prior, points, True, work)
    prior[0, FREQUENCY], prior[1, FREQUENCY] = mean, spread


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for k in range(PARAMETERS):
        target[k] = source[k]


@kernel
def noise_floor(points: Points) -> float:
    """The log of the lowest mean power over an eighth of the points."""
    lowest, width = math.inf, max(points.u.size // 8, 1)
    for start in range(0, points.u.size - width + 1, max(width // 2, 1)):
        total = 0.0
        for i in range(start, start + width):
            total += points.power[i]
        lowest = min(lowest, total / width)
    return math.log(lowest)


@kernel
def _record(
    theta: Floats, sea: int, resonant: bool, prior: Floats, points: Points, work: Work, out: Rows, count: int
) -> int:
    row = out[count]
    row["evidence"], row["variance"], row["damping_variance"], row["converged"] = fit(
        theta, prior, points, False, work
    )
    row["sea"], row["resonant"] = sea, resonant
    for k in range(PARAMETERS):
        row["theta"][k] = theta[k]
    return count + 1


@allocating_kernel
def _challenge(points: Points, known: Known, floor: float, work: Work, out: Rows, count: int) -> int:
    """Try the best resonance as a peak of the sea instead, with the ship elsewhere or nowhere."""
    best, prior, theta = 0, np.empty((2, PARAMETERS)), np.empty(PARAMETERS)
    for i in range(count):
        if out[i]["resonant"] and (not out[best]["resonant"] or out[i]["evidence"] > out[best]["evidence"]):
            best = i
    found, had = out[best]["theta"].copy(), out[best]["sea"]
    peak = found[FREQUENCY]
    others = (
        found[BUMP_PLACE] if had & PEAKED else peak - _ASIDE,
        found[SWELL_PLACE] if had & SWELL else peak + _ASIDE,
    )
    for attempt in range(6):
        resonant, smoothness = attempt < 4, SMOOTH if attempt % 2 else ROUGH
        sea = smoothness | PEAKED | had & SWELL
        set_prior(sea, resonant, known.damping, floor, prior)
        _copy(found, theta)
        theta[FREQUENCY], theta[DAMPING] = others[attempt // 2 % 2], math.log(_BROAD)
        theta[BUMP_PLACE], theta[BUMP_HEIGHT], theta[BUMP_WIDTH] = (
            peak,
            _SEA_PEAK_HEIGHT,
            prior[0, BUMP_WIDTH],
        )
        theta[CLIFF] = max(theta[CLIFF], -3.0)
        if not resonant:
            theta[FREQUENCY] = prior[0, FREQUENCY]
        _settle(theta, prior, points, work)
        count = _record(theta, sea, resonant, prior, points, work, out, count)
    return count


# Each sea; the earlier one whose fit it starts from; and whether that is the fit with the resonance held.
_ORDER = np.array(
    [
        (SMOOTH, -1, 1),
        (FLAT, 0, 1),
        (ROUGH, 0, 0),
        (SMOOTH | PEAKED, 0, 1),
        (ROUGH | PEAKED, 3, 0),
        (SMOOTH | SWELL, 0, 1),
        (SMOOTH | SWELL | PEAKED, 5, 0),
    ]
)


@allocating_kernel
def try_all(points: Points, known: Known, work: Work, out: Rows) -> int:
    """Fit each hypothesis, and return how many there are. The power is scaled to a mean of one."""
    prior, held, theta = np.empty((2, PARAMETERS)), np.empty(PARAMETERS), np.empty(PARAMETERS)
    places, floor, count = np.full(STARTS, np.nan), noise_floor(points), 0
    low, high = max(points.u[0] + 0.1, known.low), min(points.u[-1] - 0.1, known.high)

    for start in range(-1, STARTS):  # first with no resonance; what that leaves over suggests the starts
        resonant, first = start >= 0, count
        if resonant and math.isnan(places[start]):
            continue
        set_prior(SMOOTH, resonant, known.damping, floor, prior)
        _copy(prior[0], held)
        if resonant:
            held[FREQUENCY], held[POLYNOMIAL] = places[start], -3.0
        _settle(held, prior, points, work)

        for step in range(len(_ORDER)):
            sea, parent, from_held = _ORDER[step, 0], _ORDER[step, 1], _ORDER[step, 2]
            _copy(held if from_held else out[first + parent]["theta"].copy(), theta)
            added = sea & ~_ORDER[max(parent, 0), 0] & (PEAKED | SWELL)
            set_prior(sea, resonant, known.damping, floor, prior)
            if added:
                add_peak(theta, added, prior, points, work)
            if from_held and step:
                _settle(theta, prior, points, work)
            count = _record(theta, sea, resonant, prior, points, work, out, count)
            if count == 1:
                _leftover(theta, prior, points, work)
                for i in range(STARTS):
                    places[i] = _most_excess(points, work.residual, low, high, 0.04, places)
    return _challenge(points, known, floor, work, out, count)


@allocating_kernel
def retry_all(points: Points, known: Known, work: Work, tried: Rows) -> int:
    """Fit the hypotheses of a record that overlaps this one again, each from its own optimum."""
    prior, floor, count = np.empty((2, PARAMETERS)), noise_floor(points), 0
    while count < tried.size and tried[count]["evidence"] != 0.0:  # as rows that were never used are
        sea, resonant = tried[count]["sea"], tried[count]["resonant"] != 0
        set_prior(sea, resonant, known.damping, floor, prior)
        count = _record(tried[count]["theta"].copy(), sea, resonant, prior, points, work, tried, count)
    return count
