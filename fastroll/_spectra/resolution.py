"""Choose the default segment length, and flag the problems of a spectrum that no segment length can solve."""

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
from fastroll_kernels.records.short_gaps import LAGS_PER_CYCLE, half_correlation_lag
from fastroll_kernels.records.summary import slow_and_step_variance
from fastroll_kernels.support.types import Samples

_MAX_EXAMINED_RECORDS = 16  # records that are examined to choose the segment length of a whole batch
_MIN_SEGMENTS = 2.5  # segments that must fit end to end in the record; with overlap, this gives four
_MIN_CYCLES = 4  # cycles of the motion that a segment must still hold when it is shortened because of gaps
# A peak is resolved if the spectrum's bandwidth is this many times the window's. It then reads less than 10% low.
_MIN_BANDWIDTH_RATIO = 3.0
# Below this many bins, the window mixes drift with motion, and removing a segment's mean removes some of the motion.
_SLOW_BINS = 1.5
# The largest fraction of the variance in those bins, in excess of what white noise has there. It is 5% of a height.
MAX_SLOW = 0.1
_HIGH_FREQUENCY = 1.0 / 3.0  # cycles per sample
_MAX_HIGH_FRACTION = 0.6  # largest fraction of the variance above that frequency; white noise has a third
# The largest mean square difference of successive samples, divided by the variance. It is 2 for white noise, and 3
# for a sinusoid with three samples per cycle.
_MAX_STEP = 2.7

# A function that takes some records of each channel, and returns whether a layout resolves them.
Judge = Callable[[Sequence[Samples], Layout], bool]


def plain_layout(length: int) -> Layout:
    """Return a layout of segments of `length` samples, with a Hann window, 50% overlap and no padding."""
    return Layout(length, length - length // 2, "hann", False, length, 0, length // 2)


def resolves_the_peaks(blocks: Sequence[Samples], layout: Layout) -> bool:
    """Return whether the layout resolves the spectral peak in at least half of the records of every channel.

    The measure is the statistical bandwidth (∫S)² / ∫S², which is set by a narrow peak and hardly affected by noise.
    """
    for block in blocks:
        density = np.empty((len(block), layout.bins))
        dof = freedom.segment_dof(averaging.block_density(block, layout, 1.0, density), layout)
        with np.errstate(all="ignore"):
            shape = density / density.sum(axis=1, keepdims=True)
            bins = (1.0 + 2.0 / dof) / np.square(shape).sum(axis=1)
        if 2 * np.count_nonzero(bins < _MIN_BANDWIDTH_RATIO * freedom.window_bandwidth(layout)) > len(block):
            return False
    return True


def _fits_between_gaps(blocks: Sequence[Samples], length: int) -> bool:
    """Return whether at least half of the valid samples lie in gap-free stretches of `length` samples or more."""
    counts = [count_usable(record, length) for block in blocks for record in block]
    return 2 * sum(usable for usable, _ in counts) >= sum(good for _, good in counts)


def default_length(fs: float, *channels: Records, resolves: Judge = resolves_the_peaks) -> int:
    """Return the default segment length in samples. Its duration in seconds is a power of two.

    The duration starts near 8·sqrt(record duration), so that a longer record gains both resolution and degrees of
    freedom. It is doubled while a peak is unresolved. If gaps would waste more than half of the record, it is halved
    instead, but never to less than a few cycles of the motion.
    """
    duration = channels[0].length / fs
    count = channels[0].count
    rows = range(0, count, count // _MAX_EXAMINED_RECORDS + 1)
    segment = 2.0 ** math.floor(math.log2(min(duration / 4.0, 8.0 * math.sqrt(duration))))
    if segment * fs < 2 * SHORTEST_SEGMENT:
        return max(round(segment * fs), SHORTEST_SEGMENT)
    blocks = [np.concatenate([each.block(i, i + 1) for i in rows], dtype=np.float64) for each in channels]
    for block in blocks:
        block.setflags(write=False)

    if not _fits_between_gaps(blocks, round(segment * fs)):
        lags = [half_correlation_lag(record, record.size // 8) for block in blocks for record in block]
        min_length = max(_MIN_CYCLES * LAGS_PER_CYCLE * float(np.median(lags)), 4 * SHORTEST_SEGMENT)
        while 0.5 * segment * fs >= min_length and not _fits_between_gaps(blocks, round(segment * fs)):
            segment /= 2.0
        return round(segment * fs)
    while (
        2.0 * segment * _MIN_SEGMENTS <= duration
        and _fits_between_gaps(blocks, round(2.0 * segment * fs))
        and not resolves(blocks, plain_layout(round(segment * fs)))
    ):
        segment *= 2.0
    return round(segment * fs)


def doubts(f: Floats, density: Floats, segment: float, fs: float, max_slow: float = MAX_SLOW) -> Ints:
    """Return the flags TOO_SLOW and UNDERSAMPLED for each row of a density on an evenly spaced grid.

    `max_slow` is the fraction of the variance allowed in the lowest bins, in excess of what white noise has there.
    Both tests need a grid that starts at 0 Hz. The test for UNDERSAMPLED also needs it to end near Nyquist.
    """
    flags = np.zeros(len(density), np.int64)
    total = density.sum(axis=1)
    if f[0] == 0.0:
        slow = int(np.searchsorted(f, _SLOW_BINS / segment))
        is_slow = density[:, :slow].sum(axis=1) > (max_slow + slow / f.size) * total
        flags |= flag_where(is_slow, Flag.TOO_SLOW)
    if f[0] == 0.0 and f[-1] > 0.45 * fs:
        first_high_bin = int(np.searchsorted(f, _HIGH_FREQUENCY * fs))
        flags |= flag_where(
            density[:, first_high_bin:].sum(axis=1) > _MAX_HIGH_FRACTION * total, Flag.UNDERSAMPLED
        )
    return flags


def time_domain_flags(records: Records) -> Ints:
    """Return the flags TOO_SLOW and UNDERSAMPLED from the time domain, for an analysis that computes no spectrum."""
    flags = np.empty(records.count, np.int64)
    size = threads.block_size(records.length)
    for start in range(0, records.count, size):
        stop = min(start + size, records.count)
        slow, steps = np.empty((2, stop - start))
        slow_and_step_variance(records.block(start, stop), slow, steps)
        too_slow = flag_where(slow > MAX_SLOW, Flag.TOO_SLOW)
        undersampled = flag_where(steps > _MAX_STEP, Flag.UNDERSAMPLED)
        flags[start:stop] = too_slow | undersampled
    return flags
