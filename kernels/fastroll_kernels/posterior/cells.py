"""Spectra averaged into cells of equal width in log frequency.

The grid is the same for every record: cell j runs from LOWEST · 2^(j / 24) Hz to the next cell. Roll is kept in half
cells, because its resonance can be narrower than a cell.
"""

import math
from typing import NamedTuple

from fastroll_kernels.records.decimation import decimate
from fastroll_kernels.records.segments import total
from fastroll_kernels.records.sensor_faults import extremes
from fastroll_kernels.records.short_gaps import LAGS_PER_CYCLE, bridge_gaps, half_correlation_lag
from fastroll_kernels.spectra.gapped_periodogram import taper_stretches
from fastroll_kernels.support.jit import inline_kernel, kernel
from fastroll_kernels.support.types import Complexes, Floats, Ints, Rows, Samples

CELLS_PER_OCTAVE = 24
LOWEST = 1.0 / 128.0  # Hz: well under the roll frequency of the tenderest ship
CELLS = 10 * CELLS_PER_OCTAVE  # up to 8 Hz: well over that of the smallest model
CELL_WIDTH = math.log(2.0) / CELLS_PER_OCTAVE  # relative
REFERENCES = 2  # channels: pitch and heave
POWER, IN_PHASE, QUADRATURE = range(3)  # a reference's rows: its own power, and its cross power with roll

# A stretch with fewer samples or cycles than these has no useful spectrum.
_SHORTEST_STRETCH = 16
_MIN_CYCLES = 2
_LONGEST_BRIDGE = 8.0  # seconds: a sixth of the longest roll period
# Seconds of taper at each end: a cycle of the slowest ship. On the training's simulator, a longer taper only wastes
# the record, and a much shorter one lets a strong sea leak over the resonance.
_LONGEST_RAMP = 50.0


class Cells(NamedTuple):
    """The mean of |X|², or of conj(X)·Y, in each cell, summed over a record's frames. The first axis is the record."""

    roll: Floats  # by half cell
    references: Floats  # by channel; then POWER, IN_PHASE and QUADRATURE; then cell


@kernel
def fill_tapered(
    block: Samples,
    rows: Ints,
    start: int,
    factor: int,
    rate: float,
    series: Floats,
    frames: Floats,
    tapers: Rows,
) -> None:
    """Prepare one frame of each of the chosen `rows` of `block` for its FFT.

    From sample `start` on, a record is decimated by `factor` into the scratch array `series`, whose rate is `rate` Hz.
    Its short gaps are bridged, and its stretches are tapered into the next row of `frames`, which may be longer.
    A frame that does not vary becomes zeros. `tapers` has a TAPERING for every record of the block.
    """
    longest_lag = max(round(_LONGEST_BRIDGE * rate), 1)
    for i, row in enumerate(rows):
        decimate(block[row, start:], factor, series)
        low, high, has_gaps = extremes(series)
        cycle = 0
        if has_gaps:
            lag = half_correlation_lag(series, longest_lag)
            bridge_gaps(series, lag)
            cycle = LAGS_PER_CYCLE * lag
        shortest = max(_SHORTEST_STRETCH, _MIN_CYCLES * cycle) if low < high else series.size + 1
        taper_stretches(series, float(cycle), shortest, _LONGEST_RAMP * rate, frames[i], tapers[row])


@kernel
def _add_means(by_bin: Floats, edges: Floats, stride: int, sums: Floats) -> None:
    """Add the mean between every `stride`-th edge and the next to `sums`. Bin k spans k to k + 1."""
    for cell in range((edges.size - 1) // stride):
        low = edges[cell * stride]
        high = edges[(cell + 1) * stride]
        first = int(low)
        last = int(high)
        if first == last:
            sums[cell] += by_bin[first]
        else:
            ends = by_bin[first] * (first + 1 - low) + by_bin[last] * (high - last)
            sums[cell] += (ends + total(by_bin[first + 1 : last])) / (high - low)


@inline_kernel
def _fill_power(transform: Complexes, out: Floats) -> None:
    """Fill `out` with the squared size of the first bins of a transform."""
    for k in range(out.size):
        out[k] = transform[k].real ** 2 + transform[k].imag ** 2


@kernel
def add_roll_cells(transforms: Complexes, rows: Ints, edges: Floats, by_bin: Floats, sums: Floats) -> None:
    """Add the power of each of roll's `transforms` to the corresponding one of the `rows` of `Cells.roll`.

    `edges` are those of the half cells, in bins plus a half. `by_bin` is scratch that reaches the last edge.
    """
    for i, row in enumerate(rows):
        _fill_power(transforms[i], by_bin)
        _add_means(by_bin, edges, 1, sums[row])


@kernel
def add_reference_cells(
    rolls: Complexes,
    transforms: Complexes,
    rows: Ints,
    reference: int,
    edges: Floats,
    by_bin: Floats,
    sums: Floats,
) -> None:
    """Add one reference channel's power, and its cross power with roll, to the `rows` of `Cells.references`."""
    for i, row in enumerate(rows):
        x = rolls[i]
        y = transforms[i]
        own = sums[row, reference]
        _fill_power(y, by_bin)
        _add_means(by_bin, edges, 2, own[POWER])
        for k in range(by_bin.size):
            by_bin[k] = x[k].real * y[k].real + x[k].imag * y[k].imag
        _add_means(by_bin, edges, 2, own[IN_PHASE])
        for k in range(by_bin.size):
            by_bin[k] = x[k].real * y[k].imag - x[k].imag * y[k].real
        _add_means(by_bin, edges, 2, own[QUADRATURE])
