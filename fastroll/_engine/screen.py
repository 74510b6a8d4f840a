"""Screen records for sensor faults. Every analysis uses this same screen.

A fast pass finds the few records that may have glitches or gaps. Each of those is repaired in a copy, one piece at a
time, and only the changed samples are kept. `fastroll_kernels.records.glitches` defines what counts as a glitch.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastroll._core import checks
from fastroll._core.flags import Flag
from fastroll._core.types import Floats, Ints
from fastroll._engine import memory, threads
from fastroll._engine.records import Records, stuck_run
from fastroll_kernels.records import glitches, steadiness
from fastroll_kernels.records.glitches import FROZEN, JUMP, SPIKE
from fastroll_kernels.records.sensor_faults import sensor_flags
from fastroll_kernels.records.summary import is_unchanged
from fastroll_kernels.records.suspicion import fill_screen_flags
from fastroll_kernels.support.flags import SUSPECT
from fastroll_kernels.support.types import Samples

_PIECE = 1 << 16  # the most samples that are repaired in one piece
_MARGIN = 1024  # samples of context on either side of a piece
_NONE = np.empty(0, np.int64)
_MAX_SPIKES = 0.15  # fraction of the samples; above this, too many spikes go undetected


class Repair(NamedTuple):
    """The corrections and flags that the screen finds for one record."""

    places: Ints  # indices of the samples that change
    values: Floats  # their new values; NaN for a gap
    jumps: Ints  # index of the first sample after each lasting jump in level
    spikes: int  # number of samples that were spikes or dropouts to zero
    frozen: int  # number of samples that were frozen at one value
    flags: int  # MENDED; SPIKES or STUCK if there were too many; JUMPS, and NOISY for coarse steps

    def applied(self, record: Samples) -> Floats:
        """Return a repaired copy of the record. Like a block, it is read-only."""
        repaired = record.astype(np.float64)
        repaired[self.places] = self.values
        repaired.setflags(write=False)
        return repaired


def _lasting(record: Samples, jumps: Ints) -> Ints:
    """Return the jumps after which the level stays changed. A wave impact also makes a step, but that soon fades."""
    edges = [0, *jumps.tolist(), record.size]
    reach = stuck_run(min(record.size, _PIECE))
    lasts = []
    for earlier, jump, later in zip(edges, edges[1:], edges[2:], strict=False):
        before = record[max(earlier, jump - reach) : jump]
        after = record[jump : min(later, jump + reach)]
        step = float(after[0]) - float(before[-1])
        lasts.append((np.nanmean(after) - np.nanmean(before)) * step > 0.5 * step**2)
    return np.compress(lasts, jumps)


def find_repair(record: Samples, *, may_rest: bool = False) -> Repair:
    """Find a record's glitches and their corrections.

    Set `may_rest` if the motion can really hold one value, as a ship model does before its release.
    """
    pieces = math.ceil(record.size / _PIECE)
    edges = [record.size * piece // pieces for piece in range(pieces + 1)]
    places = []
    values = []
    jumps = []
    counts = np.zeros(JUMP + 1, int)
    is_coarse = True
    for start, stop in itertools.pairwise(edges):
        first = max(start - _MARGIN, 0)
        piece = record[first : stop + _MARGIN].astype(np.float64)
        before = piece.copy()
        marks: NDArray[np.uint8] = np.zeros(piece.size, np.uint8)
        is_coarse &= glitches.despike(piece, may_rest, marks)
        if pieces == 1 and is_unchanged(piece, before, marks):  # the usual case
            return Repair(_NONE, piece[:0].copy(), _NONE, 0, 0, int(Flag.NOISY) if is_coarse else 0)
        piece = piece[start - first : stop - first]
        marks = marks[start - first : stop - first]
        original = record[start:stop]
        changed = np.flatnonzero(piece != original)
        marked = np.flatnonzero(marks != glitches.SOUND)
        changed = changed[np.isfinite(piece[changed]) | np.isfinite(original[changed])]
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
    """Return a repaired record's flags, given those from the fast pass. `run` is the length of a stuck run."""
    flags = before & ~SUSPECT
    if found.spikes or found.frozen:  # these may have been mistaken for clipping, or may have hidden it
        flags = flags & ~int(Flag.CLIPPED) | sensor_flags(found.applied(record), run)
    if found.flags & Flag.NOISY:  # coarse quantisation repeats the extreme values even without clipping
        flags &= ~int(Flag.CLIPPED)
    return flags | found.flags


class Screened(Records):
    """Repaired records, with `flags` for each. If `screen` is false, faults are flagged but no sample is changed.

    An analysis that averages over the whole record sets `steady`, to have a dead stretch or a burst flagged too.
    """

    def __init__(self, records: Records, screen: bool, workers: int | None, *, steady: bool = False) -> None:
        self._records = records
        self.shape = records.shape
        self.length = records.length
        self.count = records.count
        self.dtype = records.dtype
        self.flags = np.empty(self.count, np.int64)
        self.repairs = dict[int, Repair]()
        screen = checks.boolean("screen", screen)
        run = stuck_run(self.length)

        def work(start: int, stop: int) -> None:
            """Screen records `start` to `stop`, and store their flags and repairs."""
            block = records.block(start, stop)
            flags = self.flags[start:stop]
            fill_screen_flags(block, run, flags)
            suspects = np.flatnonzero(flags & SUSPECT).tolist() if screen else ()
            for row in suspects:
                found = find_repair(block[row])
                flags[row] = flags_after(found, block[row], int(flags[row]), run)
                if found.places.size or found.jumps.size:
                    self.repairs[start + row] = found
            flags &= ~SUSPECT
            if steady:
                repaired = self.block(start, stop) if suspects else block
                steadiness.add_unsteady_flags(repaired, np.empty(steadiness.PARTS), flags)

        threads.run_blocks(work, self.count, threads.block_size(self.length // 4), workers)

    def block(self, start: int, stop: int) -> Samples:
        """Return records `start` to `stop` as a read-only matrix, with their repairs applied."""
        block = self._records.block(start, stop)
        rows = [row for row in range(start, stop) if row in self.repairs] if self.repairs else []
        if not rows:
            return block
        block = memory.copy(block, block.dtype if block.dtype.kind == "f" else np.float64)
        for row in rows:
            block[row - start, self.repairs[row].places] = self.repairs[row].values
        block.setflags(write=False)
        return block
