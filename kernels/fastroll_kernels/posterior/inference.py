"""The posterior on its grid, and the answer that is read from it.

A *place* is a frequency measured in points of that grid: point j runs from place j to place j + 1.
"""

import math

import numpy as np

from fastroll_kernels.posterior.cells import CELL_WIDTH, CELLS, LOWEST
from fastroll_kernels.posterior.network import (
    POINTS_PER_CELL,
    Weights,
    Work,
    estimate_damping,
    fill_local_state,
    run_network,
    strangeness,
)
from fastroll_kernels.records.segments import total
from fastroll_kernels.simd.elementary import exp
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Floats, Row, Rows, Singles

POINTS = CELLS * POINTS_PER_CELL
POINT_WIDTH = CELL_WIDTH / POINTS_PER_CELL  # relative: just under 1%
TOLERANCE = 0.05  # of the period, within which an answer is right: 10% of GM
REACH = round(math.log1p(TOLERANCE) / POINT_WIDTH)  # the same, in points

SUMMARY = np.dtype(
    [
        ("place", "f8"),  # of the answer
        ("spread", "f8"),  # half the width of the posterior's middle 68%, in points
        ("probability", "f8"),  # that the answer is within TOLERANCE
        ("rival", "f8"),  # the probability in other modes
        ("nowhere", "f8"),  # the probability that no resonance is in view
        ("strangeness", "f8"),  # see `network.strangeness`
    ]
)

_RIVAL_DISTANCE = math.log(1.15) / POINT_WIDTH  # further off is another mode
_ONE_SIGMA = 0.6827
_MISTAKEN_BAND = 1e-3  # the probability that a caller's band misses the ship


@kernel
def place_of(frequency: float) -> float:
    """Convert a frequency in Hz to a place on the grid."""
    return math.log(frequency / LOWEST) / POINT_WIDTH


@kernel
def _fill_probabilities(scores: Floats, allowed: tuple[int, int], posterior: Singles) -> float:
    """Fill in the softmax of the scores, given that the ship is among the `allowed` points. "Nowhere" scores 0.

    The probability of "nowhere" is returned, and is also spread over those points.
    """
    highest = 0.0
    for i in range(scores.size):
        highest = max(highest, scores[i])
    for i in range(scores.size):
        scores[i] = exp(scores[i] - highest)
    inside = scores[allowed[0] : allowed[1]]
    nowhere = exp(-highest) + _MISTAKEN_BAND * (total(scores[: allowed[0]]) + total(scores[allowed[1] :]))
    scale = 1.0 / (total(inside) + nowhere)
    for i in range(inside.size):
        posterior[allowed[0] + i] = (inside[i] + nowhere / inside.size) * scale
    return nowhere * scale


@kernel
def _below(cumulative: Floats, place: float) -> float:
    """Interpolate the cumulative probability at a place."""
    place = min(max(place, 0.0), cumulative.size - 1.000001)
    point = int(place)
    return float(cumulative[point] + (place - point) * (cumulative[point + 1] - cumulative[point]))


@kernel
def _quantile(cumulative: Floats, share: float) -> float:
    """Return the place under which this share of the probability lies."""
    point = 0
    while point < cumulative.size - 2 and cumulative[point + 1] < share:
        point += 1
    return float(point + (share - cumulative[point]) / (cumulative[point + 1] - cumulative[point]))


@kernel
def summarise_posterior(posterior: Singles, cumulative: Floats, row: Row) -> None:
    """Fill a SUMMARY except for its last two fields. The answer is the mean of the likeliest range of ±TOLERANCE.

    The mean of the whole posterior would fall between two modes. `cumulative` is scratch of one more than `posterior`.
    """
    cumulative[0] = 0.0
    for i in range(posterior.size):
        cumulative[i + 1] = cumulative[i] + posterior[i]
    best = 0
    most = 0.0
    for i in range(posterior.size):
        near = cumulative[min(i + REACH + 1, posterior.size)] - cumulative[max(i - REACH, 0)]
        if near > most:
            best = i
            most = near
    moment = 0.0
    for i in range(max(best - REACH, 0), min(best + REACH + 1, posterior.size)):
        moment += posterior[i] * (i + 0.5)
    place = moment / most
    # The answer's period over the truth is the true frequency over the answer's.
    low = place + math.log1p(-TOLERANCE) / POINT_WIDTH
    high = place + math.log1p(TOLERANCE) / POINT_WIDTH
    row["place"] = place
    row["probability"] = min(_below(cumulative, high) - _below(cumulative, low), 1.0)
    row["rival"] = 1.0 - (
        _below(cumulative, place + _RIVAL_DISTANCE) - _below(cumulative, place - _RIVAL_DISTANCE)
    )
    row["spread"] = 0.5 * (
        _quantile(cumulative, 0.5 + 0.5 * _ONE_SIGMA) - _quantile(cumulative, 0.5 - 0.5 * _ONE_SIGMA)
    )


@allocating_kernel
def infer(
    weights: Weights,
    work: Work,
    features: Singles,
    views: Rows,
    band: tuple[int, int],
    posterior: Singles,
    out: Rows,
    dampings: Floats,
) -> None:
    """Run the network on each record, from the features and views that `describe` made.

    Fills its row of `posterior` (records, POINTS), its SUMMARY in `out`, and its row of `dampings` with the values
    of `estimate_damping`. The ship is assumed to lie from point `band[0]` up to `band[1]`. If none of those points is
    in view, the results are NaN.
    """
    scores = np.empty(POINTS)
    cumulative = np.empty(POINTS + 1)
    local_state = np.empty(weights.usual_state.size, np.float32)
    for i in range(views.size):
        row = out[i]
        cells = views[i]["cells"]
        first = views[i]["first"] * POINTS_PER_CELL
        points = cells * POINTS_PER_CELL
        allowed = max(band[0] - first, 0), min(band[1] - first, points)
        if allowed[0] >= allowed[1]:
            posterior[i] = math.nan
            dampings[i] = math.nan
            row["place"] = row["spread"] = row["rival"] = row["strangeness"] = math.nan
            row["probability"] = 0.0
            row["nowhere"] = 1.0
            continue
        posterior[i] = 0.0
        run_network(weights, features[i, :cells], work, scores)
        row["nowhere"] = _fill_probabilities(scores[:points], allowed, posterior[i, first:])
        summarise_posterior(posterior[i], cumulative, row)
        fill_local_state(weights, work, int(row["place"] - first) // POINTS_PER_CELL, local_state)
        row["strangeness"] = strangeness(weights, local_state)
        dampings[i, 0], dampings[i, 1], dampings[i, 2] = estimate_damping(weights, local_state)
