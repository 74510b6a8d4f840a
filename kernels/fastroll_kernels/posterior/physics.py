"""A check on the network: a Whittle fit of a resonance at its answer.

A network can be confident on input unlike its training. If an oscillator at its answer, in some smooth sea, cannot
explain roll's spectrum, the answer is in doubt. The model is that of `roll.whittle`.
"""

import math

import numpy as np

from fastroll_kernels.posterior.cells import CELL_WIDTH, LOWEST
from fastroll_kernels.posterior.inference import POINT_WIDTH
from fastroll_kernels.records.segments import total
from fastroll_kernels.roll import whittle
from fastroll_kernels.roll.hypotheses import (
    PEAKED,
    ROUGH,
    SWELL,
    add_peak,
    noise_floor,
    set_prior,
    worst_misfit,
)
from fastroll_kernels.roll.whittle import DAMPING, FREQUENCY, PARAMETERS, POLYNOMIAL, Points, Work
from fastroll_kernels.simd.elementary import exp
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Floats, Rows

# `misfit` is the worst departure of the spectrum from the fit, in standard errors. `scale` turns theta's spectrum
# into the cells' power, and `blur` is as in `Points`.
CHECK = np.dtype([("misfit", "f8"), ("scale", "f8"), ("blur", "f8"), ("theta", "f8", PARAMETERS)])

REACH = math.log(1.8)  # of the fit, on each side: past the skirts of the broadest resonance
_HALF_CELL = 0.5 * CELL_WIDTH
_MAX_POINTS = int(2.0 * REACH / _HALF_CELL) + 2
_MIN_POINTS = 16
_WINDOW_BLUR = 0.4  # damping that a unit of the window's relative bandwidth mimics
_CELL_BLUR = 0.2 * _HALF_CELL  # and that averaging over a half cell does
# A record counts as at most this many independent values, because no model of the sea is exact.
_MAX_TRUSTED = 400.0
_WORTH_A_PEAK = 3.0  # standard errors of misfit, from which a swell or a wind sea's peak is added
_WIDEST_SPREAD = 0.05  # the relative amount by which the fit may move the resonance
_DAMPING_SPREAD = 0.4  # of the log damping about the network's value
# The gain in log likelihood under which a fit stops. Only the misfit is wanted, so it may stop early.
_ROUGH_TOLERANCE = 3.0
_TOLERANCE = 0.3


@kernel
def _fit(points: Points, spread: float, damping: float, prior: Floats, work: Work, theta: Floats) -> float:
    """Fit `theta` from the given damping, and return the misfit in standard errors.

    The first fit has a smooth sea. A swell, and then a wind sea's peak, are added while the misfit calls for them.
    """
    floor = noise_floor(points)
    sea = ROUGH
    trust = math.sqrt(min(_MAX_TRUSTED / total(points.weight), 1.0))
    misfit = math.nan
    for added in (0, SWELL, PEAKED):
        sea |= added
        set_prior(sea, True, damping, floor, prior)
        prior[1, FREQUENCY] = spread
        prior[1, DAMPING] = _DAMPING_SPREAD
        if added:
            add_peak(theta, added, prior, points, work)
        else:
            for k in range(PARAMETERS):
                theta[k] = prior[0, k]
            theta[
                POLYNOMIAL
            ] = -3.0  # the power has a mean of 1, most of which is due to the resonance's gain
            whittle.fit_to_tolerance(theta, prior, points, True, _ROUGH_TOLERANCE, work)
        whittle.fit_to_tolerance(theta, prior, points, False, _TOLERANCE, work)
        misfit = trust * worst_misfit(theta, prior, points, work)
        if misfit < _WORTH_A_PEAK:
            break
    return misfit


@allocating_kernel
def check_by_physics(
    roll: Floats, views: Rows, summaries: Rows, bandwidths: Floats, damping: Floats, out: Rows
) -> None:
    """Fill a CHECK for each record, from `roll`'s power in half cells, its VIEW and its SUMMARY.

    `bandwidths` are the rms bandwidths of the records' tapers, Hz. Each fit starts from the record's `damping`.
    """
    columns = np.empty((3, _MAX_POINTS))
    prior = np.empty((2, PARAMETERS))
    theta = np.empty(PARAMETERS)
    for i in range(out.size):
        row = out[i]
        view = views[i]
        row["misfit"] = row["scale"] = row["blur"] = math.nan
        row["theta"][:] = math.nan
        log_centre = summaries[i]["place"] * POINT_WIDTH  # over LOWEST
        if math.isnan(log_centre):
            continue
        first = max(math.ceil((log_centre - REACH) / _HALF_CELL), 2 * view["first"])
        count = min(int((log_centre + REACH) / _HALF_CELL), 2 * (view["first"] + view["cells"])) - first
        if count < _MIN_POINTS:
            continue
        u = columns[0, :count]
        power = columns[1, :count]
        weight = columns[2, :count]
        centre = LOWEST * math.exp(log_centre)
        row["scale"] = total(roll[i, first : first + count]) / count
        for j in range(count):
            u[j] = (first + j + 0.5) * _HALF_CELL - log_centre
            power[j] = max(roll[i, first + j] / row["scale"], 1e-25)
            weight[j] = centre * exp(u[j]) * _HALF_CELL * view["duration"]
        basis = np.empty((whittle.TERMS, count))
        whittle.fill_basis(u, basis)
        row["blur"] = math.hypot(_WINDOW_BLUR * bandwidths[i] / centre, _CELL_BLUR)
        spread = min(summaries[i]["spread"] * POINT_WIDTH, _WIDEST_SPREAD)
        points = Points(u, power, weight, basis, row["blur"])
        row["misfit"] = _fit(points, spread, damping[i], prior, whittle.make_work(count), theta)
        for k in range(PARAMETERS):
            row["theta"][k] = theta[k]
