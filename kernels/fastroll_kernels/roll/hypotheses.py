"""The hypotheses that are fitted to a periodogram: where the resonance is, if there is one, and the type of sea.

As in `whittle`, u is the log of frequency relative to the band's centre, and `theta` holds the model's parameters.
"""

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

# A type of sea is FLAT, SMOOTH or ROUGH, to which the bits PEAKED and SWELL may be added.
FLAT = 0  # three polynomial terms with narrow priors, and no low-frequency cutoff
SMOOTH = 1  # four polynomial terms
ROUGH = 2  # six polynomial terms
PEAKED = 4  # has a wind-sea peak
SWELL = 8  # has a swell peak
STARTS = 3  # number of starting frequencies for the resonance
# Seven seas for each start, seven without a resonance, and the six fits of `_challenge_best`.
MAX_HYPOTHESES = 7 * (STARTS + 1) + 6
HYPOTHESIS = np.dtype(
    [(name, np.float64) for name in ("evidence", "variance", "damping_variance")]
    + [(name, np.int64) for name in ("sea", "resonant", "converged")]
    + [("theta", np.float64, PARAMETERS)]
)

# Prior standard deviations of the polynomial's terms, for a flat, a smooth and a rough sea.
_POLYNOMIAL_STDS = np.array(
    [[8.0, 0.7, 0.3, 0.0, 0.0, 0.0], [8.0, 4.0, 2.0, 0.5, 0.0, 0.0], [8.0, 5.0, 4.0, 3.0, 2.0, 1.5]]
)
_USUAL_DAMPING = 0.035  # damping ratio at the centre of the prior
_SEA_PEAK_WIDTH = 0.08  # standard deviation, in u
_SEA_PEAK_HEIGHT = 1.2  # JONSWAP's peak enhancement factor is e^1.2
# Starting values for a resonance that may be hidden beside a peak of the sea.
_HIDDEN_OFFSET = 0.2  # distance from the peak, in u
_HIDDEN_DAMPING = 0.15  # damping ratio
_SCAN_STEP = 0.02  # step in u when the residuals are scanned


class Known(NamedTuple):
    """Prior knowledge from the caller: the range of u that contains the resonance, and its damping ratio or NaN."""

    low: float
    high: float
    damping: float


@kernel
def set_prior(sea: int, resonant: bool, damping: float, floor: float, prior: Floats) -> None:
    """Fill `prior` with the mean (row 0) and standard deviation (row 1) of each parameter for one hypothesis.

    `damping` is the known damping ratio, or NaN. `floor` is the log of the noise floor.
    """
    mean = prior[0]
    spread = prior[1]
    mean[:] = spread[:] = 0.0
    if resonant:
        spread[FREQUENCY] = 0.5 * REACH
        mean[DAMPING] = math.log(_USUAL_DAMPING if math.isnan(damping) else damping)
        spread[DAMPING] = 0.8 if math.isnan(damping) else 0.0
    else:
        # Without a resonance, the ship acts only as a low-pass filter on the sea.
        mean[FREQUENCY] = -0.5 * REACH
        mean[DAMPING] = math.log(0.7)
    mean[BUMP_WIDTH] = mean[SWELL_WIDTH] = math.log(_SEA_PEAK_WIDTH)
    mean[SWELL_LEVEL] = -1.0 if sea & SWELL else -120.0
    if sea & SWELL:
        spread[SWELL_PLACE] = 0.7 * REACH
        spread[SWELL_LEVEL] = 3.0
        spread[SWELL_WIDTH] = 0.25
    if sea & PEAKED:
        spread[BUMP_PLACE] = 0.5 * REACH
        spread[BUMP_WIDTH] = 0.25
        mean[BUMP_HEIGHT] = _SEA_PEAK_HEIGHT
        spread[BUMP_HEIGHT] = 0.4
    if sea == FLAT:
        mean[CLIFF] = -30.0
        spread[CLIFF] = 0.0
    else:
        mean[CLIFF] = -1.0
        spread[CLIFF] = 2.0
    mean[NOISE] = floor - 1.0
    spread[NOISE] = 3.0
    mean[HEEL] = floor - 3.0
    spread[HEEL] = 4.0
    for k in range(TERMS):
        spread[POLYNOMIAL + k] = _POLYNOMIAL_STDS[sea % PEAKED, k]


@kernel
def _excess(points: Points, residual: Floats, place: float, width: float) -> float:
    """Return the mean residual in a Gaussian window centred at u = `place`, in standard errors."""
    total = norm = 0.0
    for i in range(points.u.size):
        shape = exp(-min(0.5 * ((points.u[i] - place) / width) ** 2, 60.0))
        total += points.weight[i] * shape * residual[i]
        norm += points.weight[i] * shape * shape
    return total / math.sqrt(norm + 1e-3)


@kernel
def _place_of_max_excess(
    points: Points, residual: Floats, low: float, high: float, width: float, taken: Floats
) -> float:
    """Return the u at which the periodogram most exceeds the fit, away from those in `taken`; NaN if there is none."""
    best = math.nan
    max_excess = -math.inf
    steps = max(int((high - low) / max(_SCAN_STEP, 0.5 * width)), 1)
    for step in range(steps + 1):
        place = low + (high - low) * step / steps
        is_clear = True
        for other in taken:
            is_clear &= not abs(place - other) < 0.12
        excess = _excess(points, residual, place, width) if is_clear else -math.inf
        if excess > max_excess:
            best = place
            max_excess = excess
    return best


@kernel
def _fill_residuals(theta: Floats, prior: Floats, points: Points, work: Work) -> None:
    """Write the residuals of a fit to `work.residual`, compressed so that one outlying bin cannot dominate."""
    loss(theta, prior, points, False, work)
    for i in range(points.u.size):
        work.residual[i] = math.log1p(max(work.residual[i], -0.8))


@kernel
def worst_misfit(theta: Floats, prior: Floats, points: Points, work: Work) -> float:
    """Return the largest deviation of the periodogram from a fit over any short range, in standard errors."""
    loss(theta, prior, points, False, work)
    worst = 0.0
    for step in range(int((points.u[-1] - points.u[0]) / _SCAN_STEP) + 1):
        place = points.u[0] + step * _SCAN_STEP
        worst = max(worst, abs(_excess(points, work.residual, place, 0.04)))
    return worst


@kernel
def add_peak(theta: Floats, kind: int, prior: Floats, points: Points, work: Work) -> None:
    """Set starting values in `theta` for a wind-sea peak or a swell, where the periodogram most exceeds the fit."""
    _fill_residuals(theta, prior, points, work)
    place = _place_of_max_excess(points, work.residual, points.u[0], points.u[-1], _SEA_PEAK_WIDTH, theta[:0])
    if kind == PEAKED:
        theta[BUMP_PLACE] = place
        theta[BUMP_HEIGHT] = 0.5 * _SEA_PEAK_HEIGHT
    else:
        r = math.exp(2.0 * (place - theta[FREQUENCY]))
        inverse_gain = (1.0 - r) ** 2 + 4.0 * math.exp(2.0 * theta[DAMPING]) * r
        index = min(int(np.searchsorted(points.u, place)), points.u.size - 1)
        theta[SWELL_PLACE] = place
        theta[SWELL_LEVEL] = math.log(work.spectrum[index] * inverse_gain)


@kernel
def _fit_roughly(theta: Floats, prior: Floats, points: Points, work: Work) -> None:
    """Make a rough fit with the natural frequency fixed, so that it cannot drift to the peak of the sea."""
    mean = prior[0, FREQUENCY]
    spread = prior[1, FREQUENCY]
    prior[0, FREQUENCY] = theta[FREQUENCY]
    prior[1, FREQUENCY] = 0.0
    fit(theta, prior, points, True, work)
    prior[0, FREQUENCY] = mean
    prior[1, FREQUENCY] = spread


@kernel
def _copy_parameters(source: Floats, target: Floats) -> None:
    """Copy a vector of parameters from `source` to `target`."""
    for k in range(PARAMETERS):
        target[k] = source[k]


@kernel
def noise_floor(points: Points) -> float:
    """Return the log of the lowest mean power in a sliding window that covers one eighth of the points."""
    lowest = math.inf
    width = max(points.u.size // 8, 1)
    for start in range(0, points.u.size - width + 1, max(width // 2, 1)):
        total = 0.0
        for i in range(start, start + width):
            total += points.power[i]
        lowest = min(lowest, total / width)
    return math.log(lowest)


@kernel
def _fit_and_store(
    theta: Floats, sea: int, resonant: bool, prior: Floats, points: Points, work: Work, out: Rows, count: int
) -> int:
    """Fit one hypothesis starting from `theta`, store the result in `out[count]`, and return the new count."""
    row = out[count]
    evidence, variance, damping_variance, converged = fit(theta, prior, points, False, work)
    row["evidence"] = evidence
    row["variance"] = variance
    row["damping_variance"] = damping_variance
    row["converged"] = converged
    row["sea"] = sea
    row["resonant"] = resonant
    for k in range(PARAMETERS):
        row["theta"][k] = theta[k]
    return count + 1


@allocating_kernel
def _challenge_best(points: Points, known: Known, floor: float, work: Work, out: Rows, count: int) -> int:
    """Refit with the best resonance treated as a peak of the sea, and the ship's resonance elsewhere or absent.

    The six fits are appended to the first `count` rows of `out`. Returns the new count.
    """
    best = 0
    prior = np.empty((2, PARAMETERS))
    theta = np.empty(PARAMETERS)
    for i in range(count):
        if out[i]["resonant"] and (not out[best]["resonant"] or out[i]["evidence"] > out[best]["evidence"]):
            best = i
    best_theta = out[best]["theta"].copy()
    best_sea = out[best]["sea"]
    peak = best_theta[FREQUENCY]
    first_place = best_theta[BUMP_PLACE] if best_sea & PEAKED else peak - _HIDDEN_OFFSET
    second_place = best_theta[SWELL_PLACE] if best_sea & SWELL else peak + _HIDDEN_OFFSET
    other_places = (first_place, second_place)
    for attempt in range(6):
        resonant = attempt < 4
        smoothness = SMOOTH if attempt % 2 else ROUGH
        sea = smoothness | PEAKED | (best_sea & SWELL)
        set_prior(sea, resonant, known.damping, floor, prior)
        _copy_parameters(best_theta, theta)
        theta[FREQUENCY] = other_places[attempt // 2 % 2]
        theta[DAMPING] = math.log(_HIDDEN_DAMPING)
        theta[BUMP_PLACE] = peak
        theta[BUMP_HEIGHT] = _SEA_PEAK_HEIGHT
        theta[BUMP_WIDTH] = prior[0, BUMP_WIDTH]
        theta[CLIFF] = max(theta[CLIFF], -3.0)
        if not resonant:
            theta[FREQUENCY] = prior[0, FREQUENCY]
        _fit_roughly(theta, prior, points, work)
        count = _fit_and_store(theta, sea, resonant, prior, points, work, out, count)
    return count


# The seas in the order of fitting. The columns are the type of sea, the row of the earlier sea that it starts
# from, and 1 if it starts from the rough fit with the natural frequency fixed instead of from a final fit.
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
    """Fit every hypothesis, store the fits in `out`, and return their number. The power must have a mean of one."""
    prior = np.empty((2, PARAMETERS))
    held = np.empty(PARAMETERS)
    theta = np.empty(PARAMETERS)
    places = np.full(STARTS, np.nan)
    floor = noise_floor(points)
    count = 0
    low = max(points.u[0] + 0.1, known.low)
    high = min(points.u[-1] - 0.1, known.high)

    # The first pass has no resonance. Its residuals give the starting frequencies for the other passes.
    for start in range(-1, STARTS):
        resonant = start >= 0
        first = count
        if resonant and math.isnan(places[start]):
            continue
        set_prior(SMOOTH, resonant, known.damping, floor, prior)
        _copy_parameters(prior[0], held)
        if resonant:
            held[FREQUENCY] = places[start]
            held[POLYNOMIAL] = -3.0
        _fit_roughly(held, prior, points, work)

        for step in range(len(_ORDER)):
            sea = _ORDER[step, 0]
            parent = _ORDER[step, 1]
            from_held = _ORDER[step, 2]
            _copy_parameters(held if from_held else out[first + parent]["theta"].copy(), theta)
            added = sea & ~_ORDER[max(parent, 0), 0] & (PEAKED | SWELL)
            set_prior(sea, resonant, known.damping, floor, prior)
            if added:
                add_peak(theta, added, prior, points, work)
            if from_held and step:
                _fit_roughly(theta, prior, points, work)
            count = _fit_and_store(theta, sea, resonant, prior, points, work, out, count)
            if count == 1:
                _fill_residuals(theta, prior, points, work)
                for i in range(STARTS):
                    places[i] = _place_of_max_excess(points, work.residual, low, high, 0.04, places)
    return _challenge_best(points, known, floor, work, out, count)


@allocating_kernel
def retry_all(points: Points, known: Known, work: Work, tried: Rows) -> int:
    """Refit the hypotheses of an overlapping record, each from its previous optimum, and return their number."""
    prior = np.empty((2, PARAMETERS))
    floor = noise_floor(points)
    count = 0
    while count < tried.size and tried[count]["evidence"] != 0.0:  # unused rows have zero evidence
        sea = tried[count]["sea"]
        resonant = tried[count]["resonant"] != 0
        set_prior(sea, resonant, known.damping, floor, prior)
        count = _fit_and_store(tried[count]["theta"].copy(), sea, resonant, prior, points, work, tried, count)
    return count
