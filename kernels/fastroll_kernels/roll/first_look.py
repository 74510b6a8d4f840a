"""A first, wide look at a record, to find roughly where its resonance lies.

Reid's method needs a band and a segment that suit the ship, and the highest point of a wide spectrum is often slow
heel. So this looks for a peak that stands out on *both* sides, in a spectrum that is cheap and steady:

    1. fill_frames      decimate, window and normalise a few long frames, which FFTW transforms in float32
    2. add_levels       sum their power, and average it in bands about 14% wide, twelve to the octave
    3. find_resonances  rate each summit against its higher shoulder, and choose the one with most variance

A band's level is a mean of (frames · bins) exponential values, so its log has a variance of 1 / (frames · bins).
That is how a summit is told from chance.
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

POINTS_AN_OCTAVE = 12
_SIGNIFICANT = 4.0  # standard errors. Some hundred bands are tried, so noise passes in under 1% of records


class Bands(NamedTuple):
    """Overlapping bands of nearly constant relative width, POINTS_AN_OCTAVE to the octave."""

    edges: Ints  # rows: first bin, and one past the last
    centres: Floats  # cycles a sample of the record
    first: int  # the bands from first to last may hold the peak; the others are its shoulders
    last: int


@kernel
def _level_gaps(frame: Floats) -> float:
    """Set the gaps to the mean of the rest, which keeps every sample at its time, and return that mean."""
    mean, good = mean_and_count(frame)
    mean = mean if good else 0.0
    for i in range(frame.size):
        if not math.isfinite(frame[i]):
            frame[i] = mean
    return mean


@kernel
def _prepare(samples: Samples, factor: int, window: Floats, frame: Floats) -> float:
    """Decimate, centre and window. Returns the gain that gives unit energy, or 0 for a frame that is flat."""
    decimate(samples, factor, frame)
    mean = total(frame) / frame.size
    if not math.isfinite(mean):
        mean = _level_gaps(frame)
    squares = splat(0.0)
    for k in range(0, frame.size, WIDTH):
        prefetch(samples, samples.size + AHEAD + k)  # memory is kept busy between one frame and the next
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
    block: Samples, factor: int, window: Floats, scratch: Floats, ledger: FrameCursor, frames: Floats
) -> int:
    """Fill `frames` (rows, 2 · window.size) with the next frames of a block, and return how many rows: 0 at its end.

    Frames are spread evenly over each record, decimated by `factor`, and scaled to unit energy. They go two to a row,
    as its real and imaginary parts; their summed power is then that at bins k and -k. Only a record's last row has
    a target in the ledger. `scratch` holds two frames.
    """
    span = window.size * factor
    count, real, imaginary = (block.shape[1] + span - 1) // span, scratch[0], scratch[1]
    i, j, filled = ledger.cursor[0], ledger.cursor[1], 0
    while filled < frames.shape[0] and i < block.shape[0]:
        first = j * (block.shape[1] - span) // max(count - 1, 1)
        second = (j + 1) * (block.shape[1] - span) // max(count - 1, 1)
        gain = _prepare(block[i, first : first + span], factor, window, real)
        other = (
            _prepare(block[i, second : second + span], factor, window, imaginary) if j + 1 < count else 0.0
        )
        for k in range(0, window.size, WIDTH):
            parts = load(real, k) * splat(gain), load(imaginary, k) * splat(other)
            store(frames[filled], 2 * k, pair_up(parts[0], parts[1], frames))
        ledger.targets[filled] = i if j + 2 >= count else -1
        ledger.counts[i] += (gain > 0.0) + (other > 0.0)
        filled += 1
        i, j = (i, j + 2) if j + 2 < count else (i + 1, 0)
    ledger.cursor[0], ledger.cursor[1] = i, j
    return filled


@kernel
def add_levels(
    edges: Ints,
    squares: Floats,
    power: Floats,
    levels: Floats,
    ledger: FrameCursor,
    transforms: Floats,
    filled: int,
) -> None:
    """Sum `filled` rows' power, and at a record's end write its mean in each band to `levels` (records, bands).

    `squares` carries the sums from one call to the next, and `power` is scratch for the bins.
    """
    for row in range(filled):
        for k in range(0, squares.size, SPAN):
            parts = load_pairs(transforms[row], k)
            store(squares, k, multiply_add(parts, parts, load_pairs(squares, k)))
        if ledger.targets[row] < 0:
            continue
        for k in range(0, power.size, WIDTH):
            store(power, k, pair_totals(load_pairs(squares, 2 * k)))
        for k in range(1, power.size // 2):
            power[np.uint64(k)] += power[np.uint64(power.size - k)]
        squares[:] = 0.0
        for i in range(levels.shape[1]):
            levels[ledger.targets[row], i] = (
                total(power[edges[0, i] : edges[1, i]]) / (edges[1, i] - edges[0, i]) + 1e-300
            )


@kernel
def _shoulder(level: Floats, top: int, direction: int) -> int:
    """The lowest band within an octave on one side, before any higher band."""
    lowest = top
    for step in range(1, POINTS_AN_OCTAVE + 1):
        i = top + direction * step
        if not 0 <= i < level.size or level[i] > level[top]:
            break
        if level[i] < level[lowest]:
            lowest = i
    return lowest


@kernel
def _rate_peaks(level: Floats, bands: Bands, frames: int, excess: Floats, sureness: Floats) -> None:
    """For each summit, its height over the higher shoulder, and that rise in standard errors."""
    excess[:] = 0.0
    sureness[:] = 0.0
    for i in range(max(bands.first, 1), min(bands.last + 1, level.size - 1)):
        if level[i] >= level[i - 1] and level[i] > level[i + 1]:
            left, right = _shoulder(level, i, -1), _shoulder(level, i, 1)
            base = left if level[left] > level[right] else right
            variance = 1.0 / (bands.edges[1, i] - bands.edges[0, i]) + 1.0 / (
                bands.edges[1, base] - bands.edges[0, base]
            )
            excess[i] = level[i] - level[base]
            sureness[i] = math.log(level[i] / level[base]) / math.sqrt(variance / frames)


@kernel
def _choose(level: Floats, bands: Bands, excess: Floats, sureness: Floats) -> tuple[int, bool]:
    """The band of the sure peak with the most variance, or failing that the surest; and whether it has a rival.

    A band's width goes as its centre, so a peak's variance goes as its excess times its centre.
    """
    best, most = -1, 0.0
    for i in range(level.size):
        shoulder = level[i] - excess[i]
        if not (sureness[i] > _SIGNIFICANT and level[i] > MIN_PROMINENCE * shoulder):
            excess[i] = 0.0
        elif excess[i] * bands.centres[i] > most:
            best, most = i, excess[i] * bands.centres[i]
    if best < 0:
        best = bands.first
        for i in range(bands.first, bands.last + 1):
            if sureness[i] > sureness[best]:
                best = i
        return best, False
    for i in range(level.size):
        ratio, share = bands.centres[i] / bands.centres[best], excess[i] * bands.centres[i] / most
        quicker_rival = ratio > RIVAL_DISTANCE and share > RIVAL_SHARE
        slower_rival = ratio * RIVAL_DISTANCE < 1.0 and share > SLOWER_RIVAL_SHARE
        if quicker_rival or slower_rival:
            return best, True
    return best, False


@allocating_kernel
def find_resonances(levels: Floats, counts: Ints, bands: Bands, frequencies: Floats, rivals: Ints) -> None:
    """From `levels` (records, bands), each summed over `counts` frames: a rough frequency in cycles a sample for
    each record, and 1 in `rivals` where another peak competes.
    """
    size = bands.centres.size
    excess, sureness = np.empty(size), np.empty(size)
    for row in range(levels.shape[0]):
        level = levels[row]
        _rate_peaks(level, bands, max(counts[row], 1), excess, sureness)
        best, rivals[row] = _choose(level, bands, excess, sureness)
        frequencies[row] = bands.centres[best]
