"""The transform route: the steps before and after FFTW, which transforms one buffer of segments at a time.

A *frame* is a row of that buffer: one centred and windowed segment, followed by zeros. A `fill` kernel steps through
a block and fills the frames, FFTW transforms them, and an `add` kernel sums their power. A `FrameCursor` passes the
state from the first kernel to the second.
"""

from typing import NamedTuple

import numpy as np

from fastroll_kernels.records.segments import Cutting, group_of, group_run, next_segment, taper, weight
from fastroll_kernels.simd.eight_doubles import WIDTH, add_neighbours, load, multiply_add, splat, store
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Complexes, Floats, Ints, Samples


class FrameCursor(NamedTuple):
    """The current position in a block, and the sum to which each frame's power must be added."""

    cursor: Ints  # indices of the next record and of the next sample in it
    counts: Ints  # number of usable segments so far in each record
    targets: Ints  # for each frame, record * groups + group
    weights: Floats  # for each frame, the weight of its power


@kernel
def fill_frames(block: Samples, cutting: Cutting, groups: int, cursor: FrameCursor, frames: Floats) -> int:
    """Write the next tapered segments to the first rows of `frames`. Return their number, or 0 at the block's end."""
    length = cutting.window.size
    run = group_run(block.shape[1], cutting, groups)
    i = cursor.cursor[0]
    start = cursor.cursor[1]
    filled = 0
    while filled < frames.shape[0] and i < block.shape[0]:
        start, mean = next_segment(block[i], start, length)
        if start < 0:
            i += 1
            start = 0
            continue
        energy = taper(block[i], start, mean, cutting, frames[filled])
        cursor.weights[filled] = weight(energy, mean, cutting)
        if cursor.weights[filled] > 0.0:
            cursor.targets[filled] = i * groups + group_of(cursor.counts[i], groups, run)
            cursor.counts[i] += 1
            filled += 1
        start += cutting.step
    cursor.cursor[0] = i
    cursor.cursor[1] = start
    return filled


@kernel
def add_power(sums: Floats, cursor: FrameCursor, transforms: Floats, filled: int) -> None:
    """Add |X|² of the first `filled` frames, times their weights, to their rows of `sums` (records · groups, bins).

    `transforms` is (frames, 2 · bins), with real and imaginary parts in pairs. They are squared in float64.
    """
    bins = transforms.shape[1] // 2
    for row in range(filled):
        z = transforms[row]
        target = sums[cursor.targets[row]]
        factor = cursor.weights[row]
        for j in range(0, bins - bins % WIDTH, WIDTH):
            lower = load(z, 2 * j)
            upper = load(z, 2 * j + WIDTH)
            power = add_neighbours(lower * lower, upper * upper)
            store(target, j, multiply_add(splat(factor), power, load(target, j)))
        for j in range(bins - bins % WIDTH, bins):
            target[j] += factor * (np.float64(z[2 * j]) ** 2 + np.float64(z[2 * j + 1]) ** 2)


@kernel
def spread_lags(lags: Floats, out: Floats) -> None:
    """Write each row of `lags`, an autocorrelation R from lag 0, to the start of a row of `out`, doubled except R(0).

    The real part of the transform of that row is then R(0) + 2·Σ R(k)·cos(2πfk), which is the power. A longer `out`
    gives a finer frequency grid.
    """
    for row in range(lags.shape[0]):
        source = lags[row]
        target = out[row]
        for k in range(source.size):
            target[k] = 2.0 * source[k]  # doubled to include the negative lags
        target[0] = source[0]


@kernel
def take_power(transforms: Complexes, first: int, out: Floats) -> None:
    """Copy the real parts from bin `first` on to `out` (records, bins). Negative values, from rounding, become 0."""
    for row in range(out.shape[0]):
        source = transforms[row, first:]
        target = out[row]
        for k in range(target.size):
            target[k] = 0.0 if source[k].real < 0.0 else source[k].real


@kernel
def fill_pair_frames(x: Samples, y: Samples, cutting: Cutting, cursor: FrameCursor, frames: Floats) -> int:
    """Write the next tapered segments that are gap-free in both `x` and `y` to `frames`, as two rows each.

    Returns the number of rows filled, or 0 at the end of the blocks.
    """
    length = cutting.window.size
    i = cursor.cursor[0]
    start = cursor.cursor[1]
    filled = 0
    while filled + 1 < frames.shape[0] and i < x.shape[0]:
        start, x_mean = next_segment(x[i], start, length)
        if start >= 0:
            y_start, y_mean = next_segment(y[i], start, length)
        else:
            y_start = -1
            y_mean = 0.0
        if y_start < 0:
            i += 1
            start = 0
        elif y_start > start:
            start = y_start
        else:
            taper(x[i], start, x_mean, cutting, frames[filled])
            taper(y[i], start, y_mean, cutting, frames[filled + 1])
            cursor.targets[filled] = i
            cursor.counts[i] += 1
            start += cutting.step
            filled += 2
    cursor.cursor[0] = i
    cursor.cursor[1] = start
    return filled


@kernel
def add_cross_power(sums: Floats, cursor: FrameCursor, transforms: Floats, filled: int) -> None:
    """Add the auto-spectra and the cross-spectrum of each pair of frames to the sums of their record.

    Each record has four rows in `sums`: |X|², |Y|², and the real and imaginary parts of conj(X)·Y.
    """
    for row in range(0, filled, 2):
        x = transforms[row].view(np.complex128)
        y = transforms[row + 1].view(np.complex128)
        target = sums[cursor.targets[row]]
        xx = target[0]
        yy = target[1]
        real = target[2]
        imaginary = target[3]
        for j in range(x.size):
            xx[j] += x[j].real * x[j].real + x[j].imag * x[j].imag
            yy[j] += y[j].real * y[j].real + y[j].imag * y[j].imag
        for j in range(x.size):
            real[j] += x[j].real * y[j].real + x[j].imag * y[j].imag
            imaginary[j] += x[j].real * y[j].imag - x[j].imag * y[j].real
