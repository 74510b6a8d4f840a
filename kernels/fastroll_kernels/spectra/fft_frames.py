"""The transform route: the steps before and after FFTW, which takes a buffer of segments at a time.

A *frame* is a row of that buffer: one segment, centred and windowed, and then zeros. A `fill` kernel walks through
a block and fills the frames; FFTW transforms them; an `add` kernel sums their power. A `FrameCursor` joins the two.
"""

from typing import NamedTuple

import numpy as np

from fastroll_kernels.records.segments import Cutting, group_of, group_run, next_segment, taper, weight
from fastroll_kernels.simd.eight_doubles import WIDTH, load, multiply_add, splat, store
from fastroll_kernels.simd.eight_pairs import load_pairs, pair_totals
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Complexes, Floats, Ints, Samples


class FrameCursor(NamedTuple):
    """Where the walk through a block stands, and where each frame's power is to go."""

    cursor: Ints  # record, sample
    counts: Ints  # usable segments so far, by record
    targets: Ints  # by frame: record * groups + group
    weights: Floats  # by frame


@kernel
def fill_frames(block: Samples, cutting: Cutting, groups: int, ledger: FrameCursor, frames: Floats) -> int:
    """Put the next segments at the start of `frames`, tapered, and return how many: 0 at the block's end."""
    length, run = cutting.window.size, group_run(block.shape[1], cutting, groups)
    i, start, filled = ledger.cursor[0], ledger.cursor[1], 0
    while filled < frames.shape[0] and i < block.shape[0]:
        start, mean = next_segment(block[i], start, length)
        if start < 0:
            i, start = i + 1, 0
            continue
        energy = taper(block[i], start, mean, cutting, frames[filled])
        ledger.weights[filled] = weight(energy, mean, cutting)
        if ledger.weights[filled] > 0.0:
            ledger.targets[filled] = i * groups + group_of(ledger.counts[i], groups, run)
            ledger.counts[i] += 1
            filled += 1
        start += cutting.step
    ledger.cursor[0], ledger.cursor[1] = i, start
    return filled


@kernel
def add_power(sums: Floats, ledger: FrameCursor, transforms: Floats, filled: int) -> None:
    """Add |X|² of the first `filled` frames, times their weights, to their rows of `sums` (records · groups, bins).

    `transforms` is (frames, 2 · bins), with real and imaginary parts in pairs.
    """
    bins = transforms.shape[1] // 2
    for row in range(filled):
        z, target, factor = transforms[row], sums[ledger.targets[row]], ledger.weights[row]
        for j in range(0, bins - bins % WIDTH, WIDTH):
            parts = load_pairs(z, 2 * j)
            store(target, j, multiply_add(splat(factor), pair_totals(parts * parts), load(target, j)))
        for j in range(bins - bins % WIDTH, bins):
            target[j] += factor * (z[2 * j] ** 2 + z[2 * j + 1] ** 2)


@kernel
def spread_lags(lags: Floats, out: Floats) -> None:
    """Start each row of `out` with a row of `lags`, an autocorrelation R from lag 0.

    The real part of its transform is then R(0) + 2·Σ R(k)·cos(2πfk): the power, on a grid as fine as `out` is long.
    """
    for row in range(lags.shape[0]):
        source, target = lags[row], out[row]
        for k in range(source.size):
            target[k] = 2.0 * source[k]  # for the negative lags too
        target[0] = source[0]


@kernel
def take_power(transforms: Complexes, first: int, out: Floats) -> None:
    """Copy the real parts from bin `first` on to `out` (records, bins). Rounding can take a null below zero."""
    for row in range(out.shape[0]):
        source, target = transforms[row, first:], out[row]
        for k in range(target.size):
            target[k] = 0.0 if source[k].real < 0.0 else source[k].real


@kernel
def fill_pair_frames(x: Samples, y: Samples, cutting: Cutting, ledger: FrameCursor, frames: Floats) -> int:
    """As `fill_frames`, with two rows for each segment that is free of gaps in both blocks."""
    length = cutting.window.size
    i, start, filled = ledger.cursor[0], ledger.cursor[1], 0
    while filled + 1 < frames.shape[0] and i < x.shape[0]:
        start, x_mean = next_segment(x[i], start, length)
        y_start, y_mean = next_segment(y[i], start, length) if start >= 0 else (-1, 0.0)
        if y_start < 0:
            i, start = i + 1, 0
        elif y_start > start:
            start = y_start
        else:
            taper(x[i], start, x_mean, cutting, frames[filled])
            taper(y[i], start, y_mean, cutting, frames[filled + 1])
            ledger.targets[filled] = i
            ledger.counts[i] += 1
            start, filled = start + cutting.step, filled + 2
    ledger.cursor[0], ledger.cursor[1] = i, start
    return filled


@kernel
def add_cross_power(sums: Floats, ledger: FrameCursor, transforms: Floats, filled: int) -> None:
    """Four rows of `sums` for each record: the two powers, then conj(X)·Y's real and imaginary parts."""
    for row in range(0, filled, 2):
        x, y = transforms[row].view(np.complex128), transforms[row + 1].view(np.complex128)
        target = sums[ledger.targets[row]]
        xx, yy, real, imaginary = target[0], target[1], target[2], target[3]
        for j in range(x.size):
            xx[j] += x[j].real * x[j].real + x[j].imag * x[j].imag
            yy[j] += y[j].real * y[j].real + y[j].imag * y[j].imag
        for j in range(x.size):
            real[j] += x[j].real * y[j].real + x[j].imag * y[j].imag
            imaginary[j] += x[j].real * y[j].imag - x[j].imag * y[j].real
