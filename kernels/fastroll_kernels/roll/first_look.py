"""A coarse, wide spectrum that locates the roll resonance roughly.

Reid's method needs a band and a segment length that suit the ship, but the highest point of a wide spectrum is often
slow heel. This module therefore looks for a peak that is prominent on *both* sides, in a cheap spectrum of low
variance:

    1. fill_frames      decimate, window and normalise a few long frames, which FFTW transforms in float32
    2. add_levels       sum their power, and average it in bands about 14% wide, twelve per octave
    3. find_resonances  compare each local maximum with its higher shoulder, and choose the one with the most variance

A *shoulder* is the lowest band on one side of a peak. The level of a band is the mean of (frames · bins) exponentially
distributed values, so its log has a variance of 1 / (frames · bins). This gives the significance of a peak.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.records.crossings import mean_and_count
from fastroll_kernels.records.decimation import decimate
from fastroll_kernels.records.segments import AHEAD, ROUNDING, total
from fastroll_kernels.roll.peak_flags import MIN_PROMINENCE, RIVAL_DISTANCE, RIVAL_SHARE, SLOWER_RIVAL_SHARE
from fastroll_kernels.simd.eight_doubles import WIDTH, lane_sum, load, multiply_add, prefetch, splat, store
from fastroll_kernels.simd.eight_pairs import SPAN, load_pairs, pair_totals, pair_up
from fastroll_kernels.spectra.fft_frames import FrameCursor
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Floats, Ints, Samples

POINTS_PER_OCTAVE = 12
# In standard errors. About a hundred bands are tested, so noise passes in under 1% of records.
_MIN_SIGNIFICANCE = 4.0


class Bands(NamedTuple):
    """Overlapping frequency bands of nearly constant relative width, POINTS_PER_OCTAVE per octave."""

    edges: Ints  # row 0 is the first bin of each band, and row 1 is one past its last bin
    centres: Floats  # cycles per sample of the original record
    first: int  # bands `first` to `last` may contain the peak; the others serve only as shoulders
    last: int


@kernel
def _fill_gaps_with_mean(frame: Floats) -> float:
    """Set the gaps to the mean of the other samples, so that every sample keeps its time. Return that mean."""
    mean, good = mean_and_count(frame)
    if not good:
        mean = 0.0
    for i in range(frame.size):
        if not math.isfinite(frame[i]):
            frame[i] = mean
    return mean


@kernel
def _prepare(samples: Samples, factor: int, window: Floats, frame: Floats) -> float:
    """Decimate, centre and window `samples` into `frame`. Return the gain for unit energy, or 0 if it is flat."""
    decimate(samples, factor, frame)
    mean = total(frame) / frame.size
    if not math.isfinite(mean):
        mean = _fill_gaps_with_mean(frame)
    squares = splat(0.0)
    for k in range(0, frame.size, WIDTH):
        prefetch(samples, samples.size + AHEAD + k)  # keeps the memory bus busy between frames
        values = (load(frame, k) - splat(mean)) * load(window, k)
        store(frame, k, values)
        squares = multiply_add(values, values, squares)
    energy = lane_sum(squares)
    if max(frame.size * (ROUNDING * mean) ** 2, 1e-300) < energy < math.inf:
        return 1.0 / math.sqrt(energy)
    frame[:] = 0.0
    return 0.0


@kernel
def fill_frames(
    block: Samples, factor: int, window: Floats, scratch: Floats, cursor: FrameCursor, frames: Floats
) -> int:
    """Fill `frames` (rows, 2 · window.size) with the next frames of a block. Return the rows filled, or 0 at the end.

    Frames are spread evenly over each record, decimated by `factor`, and scaled to unit energy. Each row holds two
    frames, as its real and imaginary parts, so their summed power comes from bins k and -k together. Only the last row
    of a record gets a target in `cursor`. `scratch` holds two frames.
    """
    span = window.size * factor
    count = (block.shape[1] + span - 1) // span
    real = scratch[0]
    imaginary = scratch[1]
    i = cursor.cursor[0]
    j = cursor.cursor[1]
    filled = 0
    while filled < frames.shape[0] and i < block.shape[0]:
        first = j * (block.shape[1] - span) // max(count - 1, 1)
        second = (j + 1) * (block.shape[1] - span) // max(count - 1, 1)
        gain = _prepare(block[i, first : first + span], factor, window, real)
        second_gain = 0.0
        if j + 1 < count:
            second_gain = _prepare(block[i, second : second + span], factor, window, imaginary)
        for k in range(0, window.size, WIDTH):
            real_part = load(real, k) * splat(gain)
            imaginary_part = load(imaginary, k) * splat(second_gain)
            store(frames[filled], 2 * k, pair_up(real_part, imaginary_part, frames))
        cursor.targets[filled] = i if j + 2 >= count else -1
        cursor.counts[i] += (gain > 0.0) + (second_gain > 0.0)
        filled += 1
        if j + 2 < count:
            j += 2
        else:
            i += 1
            j = 0
    cursor.cursor[0] = i
    cursor.cursor[1] = j
    return filled


@kernel
def add_levels(
    edges: Ints,
    squares: Floats,
    power: Floats,
    levels: Floats,
    cursor: FrameCursor,
    transforms: Floats,
    filled: int,
) -> None:
    """Sum the power of `filled` rows. At the end of a record, write each band's mean to `levels` (records, bands).

    `squares` carries the sums from one call to the next, and `power` is scratch space for the bins.
    """
    for row in range(filled):
        for k in range(0, squares.size, SPAN):
            parts = load_pairs(transforms[row], k)
            store(squares, k, multiply_add(parts, parts, load_pairs(squares, k)))
        if cursor.targets[row] < 0:
            continue
        for k in range(0, power.size, WIDTH):
            store(power, k, pair_totals(load_pairs(squares, 2 * k)))
        for k in range(1, power.size // 2):
            power[np.uint64(k)] += power[np.uint64(power.size - k)]
        squares[:] = 0.0
        for i in range(levels.shape[1]):
            start = edges[0, i]
            stop = edges[1, i]
            levels[cursor.targets[row], i] = total(power[start:stop]) / (stop - start) + 1e-300


@kernel
def _shoulder(level: Floats, top: int, direction: int) -> int:
    """Return the lowest band within an octave on one side of band `top`, stopping at any band higher than `top`."""
    lowest = top
    for step in range(1, POINTS_PER_OCTAVE + 1):
        i = top + direction * step
        if not 0 <= i < level.size or level[i] > level[top]:
            break
        if level[i] < level[lowest]:
            lowest = i
    return lowest


@kernel
def _rate_peaks(level: Floats, bands: Bands, frames: int, excess: Floats, significance: Floats) -> None:
    """Fill in each local maximum's `excess` over its higher shoulder, and its `significance` in standard errors."""
    excess[:] = 0.0
    significance[:] = 0.0
    for i in range(max(bands.first, 1), min(bands.last + 1, level.size - 1)):
        if level[i] >= level[i - 1] and level[i] > level[i + 1]:
            left = _shoulder(level, i, -1)
            right = _shoulder(level, i, 1)
            base = left if level[left] > level[right] else right
            peak_bins = bands.edges[1, i] - bands.edges[0, i]
            base_bins = bands.edges[1, base] - bands.edges[0, base]
            variance = 1.0 / peak_bins + 1.0 / base_bins
            excess[i] = level[i] - level[base]
            significance[i] = math.log(level[i] / level[base]) / math.sqrt(variance / frames)


@kernel
def _choose(level: Floats, bands: Bands, excess: Floats, significance: Floats) -> tuple[int, bool]:
    """Return the band of the best peak, and whether it has a rival.

    The best peak is the significant peak with the most variance. If no peak qualifies, it is the most significant one.
    A band's width is proportional to its centre frequency, so a peak's variance is proportional to excess · centre.
    """
    best = -1
    max_variance = 0.0
    for i in range(level.size):
        shoulder = level[i] - excess[i]
        if not (significance[i] > _MIN_SIGNIFICANCE and level[i] > MIN_PROMINENCE * shoulder):
            excess[i] = 0.0
        elif excess[i] * bands.centres[i] > max_variance:
            best = i
            max_variance = excess[i] * bands.centres[i]
    if best < 0:
        best = bands.first
        for i in range(bands.first, bands.last + 1):
            if significance[i] > significance[best]:
                best = i
        return best, False
    for i in range(level.size):
        ratio = bands.centres[i] / bands.centres[best]
        share = excess[i] * bands.centres[i] / max_variance
        faster_rival = ratio > RIVAL_DISTANCE and share > RIVAL_SHARE
        slower_rival = ratio * RIVAL_DISTANCE < 1.0 and share > SLOWER_RIVAL_SHARE
        if faster_rival or slower_rival:
            return best, True
    return best, False


@allocating_kernel
def find_resonances(levels: Floats, counts: Ints, bands: Bands, frequencies: Floats, rivals: Ints) -> None:
    """Write each record's rough resonance frequency, in cycles per sample, and 1 in `rivals` if another peak competes.

    `levels` is (records, bands), and `counts` is the number of frames that were summed for each record.
    """
    size = bands.centres.size
    excess = np.empty(size)
    significance = np.empty(size)
    for row in range(levels.shape[0]):
        level = levels[row]
        _rate_peaks(level, bands, max(counts[row], 1), excess, significance)
        best, rivals[row] = _choose(level, bands, excess, significance)
        frequencies[row] = bands.centres[best]
