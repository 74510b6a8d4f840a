"""The one screen that every analysis puts its records through.

A quick pass finds the few records that may have glitches or gaps. Each of those is mended in a copy, a piece at a
time, and only the samples that changed are kept. `fastroll_kernels.records.glitches` says what counts as a glitch.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastroll._core import checks
from fastroll._core.flags import Flag
from fastroll._core.types import Floats, Ints
from fastroll._engine import threads
from fastroll._engine.records import Records, stuck_run
from fastroll_kernels.records import glitches
from fastroll_kernels.records.glitches import FROZEN, JUMP, SPIKE
from fastroll_kernels.records.sensor_faults import sensor_flags
from fastroll_kernels.records.suspicion import fill_screen_flags
from fastroll_kernels.support.flags import SUSPECT
from fastroll_kernels.support.types import Samples

_PIECE = 1 << 16  # samples that are mended together
_MARGIN = 1024  # and those on either side that are looked at too
_MAX_SPIKES = 0.15  # share of the samples; with more, too many go unseen


class Repair(NamedTuple):
    """What the screen makes of one record."""

    places: Ints  # the samples that change
    values: Floats  # their new values; NaN for a gap
    jumps: Ints  # the first sample of each new level
    spikes: int  # samples that were, or that had dropped to zero
    frozen: int  # samples that were
    flags: int  # MENDED; SPIKES or STUCK if there were too many; JUMPS, and NOISY for coarse steps

    def applied(self, record: Samples) -> Floats:
        """To a copy, which is read-only as a block is."""
        mended = record.astype(np.float64)
        mended[self.places] = self.values
        mended.setflags(write=False)
        return mended


def _lasting(record: Samples, jumps: Ints) -> Ints:
    """Those after which the level stays changed. A wave that slaps the hull also makes a step, which soon fades."""
    edges, reach, lasts = [0, *jumps.tolist(), record.size], stuck_run(min(record.size, _PIECE)), []
    for earlier, jump, later in zip(edges, edges[1:], edges[2:], strict=False):
        before, after = record[max(earlier, jump - reach) : jump], record[jump : min(later, jump + reach)]
        leap = float(after[0]) - float(before[-1])
        lasts.append((np.nanmean(after) - np.nanmean(before)) * leap > 0.5 * leap**2)
    return np.compress(lasts, jumps)


def find_repair(record: Samples, *, may_rest: bool = False) -> Repair:
    """`may_rest` is for a motion that can hold one value, as a model does before its release."""
    edges = np.linspace(0, record.size, math.ceil(record.size / _PIECE) + 1).astype(int).tolist()
    places, values, jumps, counts, is_coarse = [], [], [], np.zeros(JUMP + 1, int), True
    for start, stop in itertools.pairwise(edges):
        first = max(start - _MARGIN, 0)
        piece = record[first : stop + _MARGIN].astype(np.float64)
        marks: NDArray[np.uint8] = np.zeros(piece.size, np.uint8)
        is_coarse &= glitches.despike(piece, may_rest, marks)
        piece, marks, was = (
            piece[start - first : stop - first],
            marks[start - first : stop - first],
            record[start:stop],
        )
        changed, marked = np.flatnonzero(piece != was), np.flatnonzero(marks)
        changed = changed[np.isfinite(piece[changed]) | np.isfinite(was[changed])]
        places.append(start + changed)
        values.append(piece[changed])
        jumps.append(start + marked[marks[marked] == JUMP])
        counts += np.bincount(marks[marked], minlength=JUMP + 1)
    lasting = _lasting(record, np.concatenate(jumps))
    found = {
        Flag.MENDED: counts[SPIKE] + counts[FROZEN],
        Flag.SPIKES: counts[SPIKE] > _MAX_SPIKES * record.size,
        Flag.STUCK: counts[FROZEN] >= stuck_run(record.size),
        Flag.JUMPS: lasting.size,
        Flag.NOISY: is_coarse,
    }
    flags = sum(int(flag) for flag, is_found in found.items() if is_found)
    return Repair(
        np.concatenate(places),
        np.concatenate(values),
        lasting,
        counts[SPIKE],
        counts[FROZEN],
        flags,
    )


def flags_after(found: Repair, record: Samples, before: int, run: int) -> int:
    """A mended record's, from those that the quick pass gave it. `run` is as for `sensor_flags`."""
    flags = before & ~SUSPECT
    if found.spikes or found.frozen:  # they may have passed for clipping, or hidden it
        flags = flags & ~int(Flag.CLIPPED) | sensor_flags(found.applied(record), run)
    if found.flags & Flag.NOISY:  # a few levels pile up by themselves
        flags &= ~int(Flag.CLIPPED)
    return flags | found.flags


class Screened(Records):
    """Records as the screen leaves them, with a row of `flags`. With `screen` false it flags, and changes nothing."""

    def __init__(self, records: Records, screen: bool, workers: int | None) -> None:
        self._records = records
        self.shape, self.length, self.count = records.shape, records.length, records.count
        self.flags, self.repairs = np.empty(self.count, np.int64), dict[int, Repair]()
        screen, run = checks.boolean("screen", screen), stuck_run(self.length)

        def work(start: int, stop: int) -> None:
            block, flags = records.block(start, stop), self.flags[start:stop]
            fill_screen_flags(block, run, flags)
            for row in np.flatnonzero(flags & SUSPECT).tolist() if screen else ():
                found = find_repair(block[row])
                flags[row] = flags_after(found, block[row], int(flags[row]), run)
                if found.places.size or found.jumps.size:
                    self.repairs[start + row] = found
            flags &= ~SUSPECT

        threads.run_blocks(work, self.count, threads.block_size(self.length // 4), workers)

    def block(self, start: int, stop: int) -> Samples:
        block = self._records.block(start, stop)
        rows = [row for row in range(start, stop) if row in self.repairs] if self.repairs else []
        if not rows:
            return block
        block = block.astype(block.dtype if block.dtype.kind == "f" else np.float64, order="C")
        for row in rows:
            block[row - start, self.repairs[row].places] = self.repairs[row].values
        block.setflags(write=False)
        return block
