"""A closer look at one record: its glitches, each release in it, and a first cycle that was disturbed."""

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

MIN_SAMPLES = 12  # three cycles of four
_NEW_BURST = 2.0  # a cycle's range, over the least since the last burst
_MIN_SWINGING = 3  # cycles, for a burst to be more than a push or a knock
_CLEAN = 0.03  # misfit, under which a short release among others is no wave group


@dataclass(frozen=True)
class Examined:
    record: Floats  # as the screen left it
    releases: Rows  # a row of DECAY for each; one of NaN if there is none


def analyse(record: Floats, start: int, stop: int, settings: FitSettings) -> Rows:
    """One row, for a part of the record. Its span counts from the record's start."""
    block, row = np.array(record[None, start:stop]), np.zeros(1, DECAY)
    block.flags.writeable = False
    analyse_decays(block, settings, row)
    row["flags"] &= ~SUSPECT
    if row["stop"][0]:
        row["start"], row["stop"] = row["start"] + start, row["stop"] + start
    return row


def plain_misfit(record: Floats) -> float:
    """Of the kernel's fit alone, which is far quicker than one with friction and drift. NaN if there is no decay."""
    free = np.ones(WIDTH)
    free[[B3, C3]] = 0.0
    row = analyse(record, 0, record.size, FitSettings(FIT, 0, False, free))
    return float(row["misfit"][0]) if is_usable(row) else math.nan


def is_usable(rows: Rows) -> bool:
    return bool(np.isfinite(rows["values"]).all() and (rows["values"][:, STIFFNESS] > 0.0).all())


def cycle_of(row: Rows) -> float:
    """In samples."""
    return math.tau / math.sqrt(row["values"][0, STIFFNESS])


def _bursts(record: Floats, cycle: float) -> list[tuple[int, int]]:
    """The stretches that swing for some cycles, each from one lull to the next."""
    ranges = np.empty(max(int(2.0 * record.size / cycle) - 1, 0))
    fill_ranges(record, 0.5 * cycle, ranges)
    large, lulls = OTHER_RELEASE * ranges.max(initial=0.0), [0]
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
    """Or the largest alone, if no other is sound. Swings that are none, as from waves, are no concern of its."""
    bursts = _bursts(record, cycle_of(largest))
    if len(bursts) < 2:
        return largest
    found = [analyse(record, start, stop, settings) for start, stop in bursts if stop - start >= MIN_SAMPLES]
    sound = [row for row in found if is_usable(row) and is_ok(int(row["flags"][0]) & ~int(Flag.FEW_CYCLES))]
    if largest["flags"][0] & Flag.NOT_A_DECAY:  # among other large swings, as a wave group is
        sound = [row for row in sound if row["misfit"][0] < _CLEAN]
        sound = sound if 2 * len(sound) > len(bursts) else []
    return np.concatenate(sound) if len(sound) > 1 else largest


def _after_any_disturbance(record: Floats, row: Rows, settings: FitSettings) -> Rows:
    start, stop, trimmed = int(row["start"][0]), int(row["stop"][0]), settings._replace(whole=True)
    fitted = row if settings.method == FIT else analyse(record, start, stop, trimmed._replace(method=FIT))
    run = record[fitted["start"][0] : fitted["stop"][0]]
    skipped = disturbed_cycles(run, fitted, cycle_of(fitted), settings) if is_usable(fitted) else 0
    if not skipped:
        return row
    later = analyse(record, start + round(skipped * cycle_of(row)), stop, trimmed)
    later["flags"] |= row["flags"] & int(Flag.GAPS | Flag.INTERRUPTED | Flag.NOT_A_DECAY)
    later["skipped"], later["structured"] = skipped, True
    return later if is_usable(later) else row


def examine(samples: Samples, row: Rows, settings: FitSettings, screen: bool) -> Examined:
    """`row` is the kernel's, for the samples as they came. A span that the user gave is one release, as it is."""
    record: Floats = samples.astype(np.float64)
    row, flags = row.copy(), 0
    row["flags"] &= ~SUSPECT
    if screen:
        found = find_repair(record, may_rest=True)
        if found.places.size:
            record, flags = found.applied(record).copy(), found.flags & int(Flag.MENDED | Flag.SPIKES)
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
