"""The default segment, which suits the motion; and doubts of a spectrum that no segment can cure."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fastroll._core.flags import Flag, flag_where
from fastroll._core.types import Floats, Ints
from fastroll._engine import averaging, threads
from fastroll._engine.layout import SHORTEST_SEGMENT, Layout
from fastroll._engine.records import Records
from fastroll._spectra import freedom
from fastroll_kernels.records.segments import count_usable
from fastroll_kernels.records.short_gaps import LAGS_A_CYCLE, half_correlation_lag
from fastroll_kernels.records.summary import slow_and_quick
from fastroll_kernels.support.types import Samples

_JUDGED_RECORDS = 16  # of a batch, which share one segment
_MIN_FITTING = 2.5  # segments end to end in the record, which overlap makes four
_MIN_CYCLES = 4  # of the motion, in a segment that gaps have shortened
_RESOLVED = 3.0  # the spectrum's bandwidth over the window's, from which a peak reads under a tenth low
# Bins, under which the window smears drift and motion together, and a segment's mean takes some away.
_SLOW_BINS = 1.5
MAX_SLOW = 0.1  # of the variance, beyond the share that white noise has there: 5% of a height
_QUICK = 1.0 / 3.0  # cycles a sample
_MAX_QUICK = 0.6  # share of the variance above that; white noise has a third
_MAX_STEP = 2.7  # the mean square step over the variance: 2 for white noise, and 3 at three samples a cycle

Judge = Callable[[Sequence[Samples], Layout], bool]  # whether a layout resolves some records of each channel


def plain_layout(length: int) -> Layout:
    return Layout(length, length - length // 2, "hann", False, length, 0, length // 2)


def resolves_the_peaks(blocks: Sequence[Samples], layout: Layout) -> bool:
    """Judged by (∫S)² / ∫S², the statistical bandwidth, which a narrow peak rules and noise hardly sways."""
    for block in blocks:
        density = np.empty((len(block), layout.bins))
        dof = freedom.segment_dof(averaging.block_density(block, layout, 1.0, density), layout)
        with np.errstate(all="ignore"):
            shape = density / density.sum(axis=1, keepdims=True)
            bins = (1.0 + 2.0 / dof) / np.square(shape).sum(axis=1)
        if 2 * np.count_nonzero(bins < _RESOLVED * freedom.window_bandwidth(layout)) > len(block):
            return False
    return True


def _fits_between_gaps(blocks: Sequence[Samples], length: int) -> bool:
    counts = [count_usable(record, length) for block in blocks for record in block]
    return 2 * sum(usable for usable, _ in counts) >= sum(good for _, good in counts)


def default_length(fs: float, *channels: Records, resolves: Judge = resolves_the_peaks) -> int:
    """Samples in a power of two seconds.

    It starts near 8·sqrt(duration), so that a longer record gains both resolution and steadiness. It is doubled
    while that leaves a peak unresolved. If gaps would waste over half the record it is halved instead, but never to
    under a few cycles of the motion.
    """
    duration, count = channels[0].length / fs, channels[0].count
    rows = range(0, count, count // _JUDGED_RECORDS + 1)
    segment = 2.0 ** math.floor(math.log2(min(duration / 4.0, 8.0 * math.sqrt(duration))))
    if segment * fs < 2 * SHORTEST_SEGMENT:
        return max(round(segment * fs), SHORTEST_SEGMENT)
    blocks = [np.concatenate([each.block(i, i + 1) for i in rows], dtype=np.float64) for each in channels]
    for block in blocks:
        block.setflags(write=False)

    if not _fits_between_gaps(blocks, round(segment * fs)):
        lags = [half_correlation_lag(record, record.size // 8) for block in blocks for record in block]
        least = max(_MIN_CYCLES * LAGS_A_CYCLE * float(np.median(lags)), 4 * SHORTEST_SEGMENT)
        while 0.5 * segment * fs >= least and not _fits_between_gaps(blocks, round(segment * fs)):
            segment /= 2.0
        return round(segment * fs)
    while (
        2.0 * segment * _MIN_FITTING <= duration
        and _fits_between_gaps(blocks, round(2.0 * segment * fs))
        and not resolves(blocks, plain_layout(round(segment * fs)))
    ):
        segment *= 2.0
    return round(segment * fs)


def doubts(f: Floats, density: Floats, segment: float, fs: float, most_slow: float = MAX_SLOW) -> Ints:
    """TOO_SLOW and UNDERSAMPLED, for each row of a density on an even grid. A band that leaves out an end has none."""
    flags, whole = np.zeros(len(density), np.int64), density.sum(axis=1)
    if f[0] == 0.0:
        slow = int(np.searchsorted(f, _SLOW_BINS / segment))
        is_slow = density[:, :slow].sum(axis=1) > (most_slow + slow / f.size) * whole
        flags |= flag_where(is_slow, Flag.TOO_SLOW)
    if f[0] == 0.0 and f[-1] > 0.45 * fs:
        quick = int(np.searchsorted(f, _QUICK * fs))
        flags |= flag_where(density[:, quick:].sum(axis=1) > _MAX_QUICK * whole, Flag.UNDERSAMPLED)
    return flags


def shape_doubts(records: Records) -> Ints:
    """The same two, for an analysis that takes no spectrum."""
    flags = np.empty(records.count, np.int64)
    size = threads.block_size(records.length)
    for start in range(0, records.count, size):
        stop = min(start + size, records.count)
        slow, steps = np.empty((2, stop - start))
        slow_and_quick(records.block(start, stop), slow, steps)
        flags[start:stop] = flag_where(slow > MAX_SLOW, Flag.TOO_SLOW) | flag_where(
            steps > _MAX_STEP, Flag.UNDERSAMPLED
        )
    return flags
