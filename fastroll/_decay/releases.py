"""Detailed examination of one record: its glitches, each release in it, and any disturbed first cycles."""

import math
from dataclasses import dataclass

import numpy as np

from fastroll._core.flags import Flag, is_ok
from fastroll._core.types import Floats
from fastroll._decay.disturbance import disturbed_cycles
from fastroll._engine.screen import find_repair
from fastroll_kernels.decay.equation_fit import B3, C3, STIFFNESS
from fastroll_kernels.decay.methods import DECAY, FIT, OTHER_RELEASE, FitSettings, analyse_decays
from fastroll_kernels.posterior.free_swings import fill_ranges
from fastroll_kernels.simd.eight_doubles import WIDTH
from fastroll_kernels.support.flags import SUSPECT
from fastroll_kernels.support.types import Rows, Samples

MIN_SAMPLES = 12  # three cycles of four samples
# A new burst starts when a cycle's range is this many times the smallest since the last burst.
_NEW_BURST = 2.0
_MIN_SWINGING = 3  # cycles that distinguish a burst from a push or a knock
# The result is flagged if the disturbed cycles leave less than this fraction of the first amplitude.
_MIN_KEPT = 0.5
_CLEAN = 0.03  # with a misfit under this, a short release among others is not a wave group


@dataclass(frozen=True)
class Examined:
    """A screened record and the releases found in it."""

    record: Floats  # after any repairs
    releases: Rows  # one row of DECAY per release, or a single row of NaN if there is no release


def analyse(record: Floats, start: int, stop: int, settings: FitSettings) -> Rows:
    """Analyse `record[start:stop]` and return one row, whose span is counted from the start of the whole record."""
    block = np.array(record[None, start:stop])
    row = np.zeros(1, DECAY)
    block.flags.writeable = False
    analyse_decays(block, settings, row)
    row["flags"] &= ~SUSPECT
    if row["stop"][0]:
        row["start"] = row["start"] + start
        row["stop"] = row["stop"] + start
    return row


def plain_misfit(record: Floats) -> float:
    """Return the misfit of the kernel's fit, or NaN if the record has no decay.

    That fit omits friction and drift, so it is much faster than the joint fit.
    """
    free = np.ones(WIDTH)
    free[[B3, C3]] = 0.0
    row = analyse(record, 0, record.size, FitSettings(FIT, 0, False, free))
    return float(row["misfit"][0]) if is_usable(row) else math.nan


def is_usable(rows: Rows) -> bool:
    """Return whether every row has finite parameters and a positive stiffness."""
    return bool(np.isfinite(rows["values"]).all() and (rows["values"][:, STIFFNESS] > 0.0).all())


def cycle_of(row: Rows) -> float:
    """Return the undamped period of the first row, in samples."""
    return math.tau / math.sqrt(row["values"][0, STIFFNESS])


def _bursts(record: Floats, cycle: float) -> list[tuple[int, int]]:
    """Return the start and stop of each burst: several cycles of oscillation between one lull and the next."""
    ranges = np.empty(max(int(2.0 * record.size / cycle) - 1, 0))
    fill_ranges(record, 0.5 * cycle, ranges)
    large = OTHER_RELEASE * ranges.max(initial=0.0)
    lulls = [0]
    highest = lowest = 0
    for j, size in enumerate(ranges.tolist()):
        if lowest > highest and size > max(_NEW_BURST * ranges[lowest], large):
            lulls.append(lowest)
            highest = lowest = j
        elif size > ranges[highest]:
            highest = lowest = j
        elif size <= ranges[lowest]:
            lowest = j
    edges = [*(int((lull + 1) * 0.5 * cycle) if lull else 0 for lull in lulls), record.size]
    return [
        (edges[i], edges[i + 1])
        for i, own in enumerate(np.split(ranges, lulls[1:]))
        if own.max(initial=0.0) > large and np.sum(own > 0.1 * own.max()) >= 2 * _MIN_SWINGING
    ]


def _all_releases(record: Floats, largest: Rows, settings: FitSettings) -> Rows:
    """Return a row for each valid release in the record, or only `largest` if fewer than two are valid.

    Oscillations that are not releases, such as those caused by waves, do not affect the result for `largest`.
    """
    bursts = _bursts(record, cycle_of(largest))
    if len(bursts) < 2:
        return largest
    found = [analyse(record, start, stop, settings) for start, stop in bursts if stop - start >= MIN_SAMPLES]
    valid = [row for row in found if is_usable(row) and is_ok(int(row["flags"][0]) & ~int(Flag.FEW_CYCLES))]
    # It lies among other large oscillations, as a wave group does.
    if largest["flags"][0] & Flag.NOT_A_DECAY:
        valid = [row for row in valid if row["misfit"][0] < _CLEAN]
        if 2 * len(valid) <= len(bursts):
            valid = []
    return np.concatenate(valid) if len(valid) > 1 else largest


def _after_any_disturbance(record: Floats, row: Rows, settings: FitSettings) -> Rows:
    """Analyse a release again without its disturbed first cycles. Return `row` if there are none, or if that fails."""
    start = int(row["start"][0])
    stop = int(row["stop"][0])
    trimmed = settings._replace(whole=True)
    fitted = row if settings.method == FIT else analyse(record, start, stop, trimmed._replace(method=FIT))
    run = record[fitted["start"][0] : fitted["stop"][0]]
    skipped = disturbed_cycles(run, fitted, cycle_of(fitted), settings) if is_usable(fitted) else 0
    if not skipped:
        return row
    later = analyse(record, start + round(skipped * cycle_of(row)), stop, trimmed)
    later["flags"] |= row["flags"] & int(Flag.GAPS | Flag.INTERRUPTED | Flag.NOT_A_DECAY)
    later["skipped"] = skipped
    later["structured"] = True
    if not is_usable(later):
        return row
    # With heavy damping, as by radiated waves, the first cycles hold most of the range of amplitudes.
    if later["first_amplitude"][0] < _MIN_KEPT * row["first_amplitude"][0]:
        later["flags"] |= int(Flag.UNCERTAIN)
    return later


def examine(samples: Samples, row: Rows, settings: FitSettings, screen: bool) -> Examined:
    """Screen one record, find its releases, and skip the disturbed cycles at the start of each.

    `row` is the kernel's result for the unscreened samples. A span given by the user is taken as one complete release.
    """
    record: Floats = samples.astype(np.float64)
    row = row.copy()
    flags = 0
    row["flags"] &= ~SUSPECT
    if screen:
        found = find_repair(record, may_rest=True)
        if found.places.size:
            record = found.applied(record).copy()
            flags = found.flags & int(Flag.MENDED | Flag.SPIKES)
            flags |= int(row["flags"][0] & Flag.GAPS)
            row = analyse(record, 0, record.size, settings)
    if not settings.whole and is_usable(row):
        releases = _all_releases(record, row, settings)
        each = (releases[i : i + 1] for i in range(len(releases)))
        row = np.concatenate(
            [_after_any_disturbance(record, r, settings) if r["structured"][0] else r for r in each]
        )
    row["flags"] |= flags
    return Examined(record, row)
