"""Pooling of the releases of one condition, from one record or several, into one estimate."""

import itertools
from collections.abc import Sequence

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag
from fastroll._core.types import Floats
from fastroll._decay.joint_fit import fit_together
from fastroll._decay.releases import Examined, analyse, is_usable
from fastroll_kernels.decay.equation_fit import B1, B2, STIFFNESS
from fastroll_kernels.decay.methods import EQUIVALENT, FIT, MAX_MISFIT, FitSettings
from fastroll_kernels.decay.regressions import Regression, solve_regression
from fastroll_kernels.support.types import Row, Rows

# Relative spread of the runs' frequencies; repeats of one condition agree far better.
_MAX_FREQUENCY_SPREAD = 0.03
# Two runs differ in damping if the difference exceeds both of these limits.
_MAX_DAMPING_SPREAD = 0.2  # relative difference; by judgement, twice that between repeats
_SIGNIFICANCE = 4.0  # standard errors


def require_usable(records: Sequence[Examined]) -> None:
    """Raise an error that names the first run without a usable decay, if there is one."""
    for number, each in enumerate(records, start=1):
        if not is_usable(each.releases):
            reasons = " ".join(Flag(int(each.releases["flags"][0])).explain())
            raise FastrollError(f"run {number} of {len(records)} cannot be pooled. {reasons}")


def pool(records: Sequence[Examined], settings: FitSettings) -> Rows:
    """Combine all releases of the records into one row.

    For the method "fit", also update each record's releases to the shared parameters.
    """
    rows = np.concatenate([each.releases for each in records])
    if len(rows) == 1 and not (rows["structured"][0] and is_usable(rows)):
        return rows
    runs = [each.record[row["start"] : row["stop"]] for each in records for row in each.releases]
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
    if _are_unlike([each.releases for each in records]):
        out["flags"] |= Flag.UNLIKE_RUNS

    if settings.method == FIT:
        out["flags"] &= ~int(Flag.POOR_FIT)  # that flag applied to the model without friction and drift
        fit_together(runs, settings, rows, out[0])
        ends = np.cumsum([len(each.releases) for each in records])
        for each, own in zip(records, np.split(rows, ends[:-1]), strict=True):
            each.releases[:] = own
    else:
        if len(rows) > 1:
            _regress_together(rows, weights / weights.sum(), out[0])
        if rows["structured"].any():
            _check_by_the_fit(runs, settings, out[0])
    if not out["misfit"][0] < MAX_MISFIT or np.ptp(frequencies) > _MAX_FREQUENCY_SPREAD * frequencies.mean():
        out["flags"] |= Flag.POOR_FIT
    return out


def _are_unlike(runs: list[Rows]) -> bool:
    """Return whether any two runs differ in frequency or in damping.

    The damping is compared at an amplitude within the range of both runs, or between the ranges if they do not overlap.
    """
    strongest = [releases[releases["first_amplitude"].argmax()] for releases in runs]
    for one, other in itertools.combinations(strongest, 2):
        omegas = np.sqrt([one["values"][STIFFNESS], other["values"][STIFFNESS]])
        highest = min(one["first_amplitude"], other["first_amplitude"])
        lowest = max(one["last_amplitude"], other["last_amplitude"])
        slopes = np.array([1.0, EQUIVALENT * omegas.mean() * (2.0 * highest + lowest) / 3.0])
        dampings = np.array([slopes @ row["values"][[B1, B2]] for row in (one, other)])
        variance = sum(slopes @ row["covariance"][:2, :2] @ slopes for row in (one, other))
        difference = np.ptp(dampings)
        if np.ptp(omegas) > _MAX_FREQUENCY_SPREAD * omegas.mean():
            return True
        if difference > _MAX_DAMPING_SPREAD * dampings.mean() and difference**2 > _SIGNIFICANCE**2 * variance:
            return True
    return False


def _regress_together(rows: Rows, shares: Floats, out: Row) -> None:
    """Solve the summed regressions of all releases for b1 and b2, and write them and the covariance to `out`.

    `shares` are the releases' weights in the mean frequency, and sum to 1.
    """
    sums = Regression(*rows["sums"].sum(axis=0))
    out["values"][B1], out["values"][B2], variance = solve_regression(sums)
    out["covariance"][:2, :2] = variance * np.linalg.pinv([[sums.pp, sums.pq], [sums.pq, sums.qq]])
    out["covariance"][STIFFNESS, STIFFNESS] = shares**2 @ rows["covariance"][:, STIFFNESS, STIFFNESS]


def _check_by_the_fit(runs: list[Floats], settings: FitSettings, out: Row) -> None:
    """Check the result of another method against the joint fit, and widen its errors or flag it if needed.

    The other methods have no friction term, and their own errors allow only for white noise.
    """
    settings = settings._replace(method=FIT, whole=True)
    rows = np.concatenate([analyse(run, 0, run.size, settings) for run in runs])
    if not is_usable(rows):
        return
    fit = rows[:1].copy()[0]
    decays = [run[row["start"] : row["stop"]] for run, row in zip(runs, rows, strict=True)]
    fit_together(decays, settings, rows, fit)
    if fit["friction"]:
        out["flags"] |= Flag.POOR_FIT
    for block in (np.s_[:2, :2], np.s_[STIFFNESS : STIFFNESS + 1, STIFFNESS : STIFFNESS + 1]):
        if fit["covariance"][block][0, 0] > out["covariance"][block][0, 0]:
            out["covariance"][block] = fit["covariance"][block]
    # Only the fit allows for drift, so the difference from it estimates this method's error.
    if rows["drift"].any():
        error = out["values"][:2] - fit["values"][:2]
        out["covariance"][:2, :2] += np.outer(error, error)
