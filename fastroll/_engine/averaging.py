"""Compute Welch averages of zero-padded segments, by the cheaper of the low-rank and transform routes."""

import math

import numpy as np
from numpy.typing import NDArray

from fastroll._core.errors import FastrollError
from fastroll._core.types import Complexes, Floats, Ints
from fastroll._engine import fft, low_rank_tables, memory, threads, transform_route
from fastroll._engine.layout import Layout
from fastroll._engine.memory import Number
from fastroll._engine.records import Records
from fastroll._engine.transform_route import Step
from fastroll_kernels.simd.eight_doubles import WIDTH
from fastroll_kernels.simd.eight_pairs import SPAN
from fastroll_kernels.simd.matrix_products import ROWS
from fastroll_kernels.spectra import fft_frames, interpolation
from fastroll_kernels.spectra.low_rank_route import sum_block_power
from fastroll_kernels.support.types import Samples

# The costs are in multiply-adds, and were found by timing both routes.
_TRANSFORM_COST = 14.0  # the transform route's cost per N log2 N / 4
_CONDENSING_COST = 10  # the cost of condensing one sample to moments
_LARGEST_TABLE = 1 << 21  # elements; a larger table takes longer to build than it saves
_MAX_NODES = 256  # with more nodes, the tables take longer to build than they save
# Near zero and Nyquist, or in a very narrow band, the nodes are too close together for float64 to distinguish.
_MIN_CELLS = 1e-3  # bandwidth times segment length
_MIN_FROM_ENDS = 2e-6  # cycles per sample that the band must reach away from zero and from Nyquist
_PANELS = 16  # panels of the interpolation matrix that are built at a time
_LARGEST_OUTPUT = 1 << 30  # elements


def prefers_low_rank(layout: Layout) -> bool:
    """Return whether the low-rank route is usable, and cheaper per segment than the transform route.

    The choice ignores the size of the batch, so that a record's result does not depend on the other records.
    """
    cells = (layout.last - layout.first) * layout.length / layout.padded
    rank = low_rank_tables.rank_estimate(cells)
    nodes = low_rank_tables.node_count(cells)
    from_ends = min(layout.last, layout.padded / 2 - layout.first) / layout.padded
    if cells <= _MIN_CELLS or from_ends <= _MIN_FROM_ENDS or layout.length < WIDTH:
        return False
    if nodes > _MAX_NODES or nodes * layout.length > _LARGEST_TABLE:
        return False
    piece = low_rank_tables.piece_length(layout.length, layout.last / layout.padded)
    condensing = 0
    inputs = float(layout.length)
    if piece:
        condensing = _CONDENSING_COST * layout.length
        inputs = layout.length * (SPAN / piece)
    size = transform_route.lag_length(layout.length)
    return condensing + rank * (inputs + 2 * nodes) < _TRANSFORM_COST * size * math.log2(size) / 4


def _sum_low_rank(block: Samples, layout: Layout, out: Floats) -> Ints:
    """Write each record's summed power to `out` by the low-rank route, and return its number of segments."""
    nodes, factors = low_rank_tables.tables(layout)
    sums = memory.zeros((len(block) + -len(block) % ROWS, nodes.shape[1]))
    counts = np.empty(len(block), np.int64)
    sum_block_power(layout.cutting(), factors, low_rank_tables.scratch_for(factors), block, sums, counts)
    panels = memory.empty((_PANELS, nodes.shape[1] * WIDTH))
    tile = memory.empty((ROWS, _PANELS * SPAN))
    interpolation.interpolate(
        sums, nodes, layout.first / layout.padded, 1.0 / layout.padded, panels, tile, out
    )
    np.maximum(out, 0.0, out=out)  # rounding can make the power slightly negative
    return counts


def frame_length(layout: Layout) -> int:
    """Return the FFT length for a segment: about twice its length, or the padded length if that is smaller."""
    return min(layout.padded, transform_route.lag_length(layout.length))


def _fft_kind(dtype: np.dtype[np.generic]) -> fft.Kind:
    """Return the kind of transform for records of this type. Float32 transforms take half the time."""
    return "single real" if dtype == np.float32 else "real"


def _sum_transform(block: Samples, layout: Layout, out: Floats) -> Ints:
    """Write each record's summed power to `out` by the transform route, and return its number of segments."""
    size = frame_length(layout)
    sums, counts = transform_route.sum_power(block, layout.cutting(), size, kind=_fft_kind(block.dtype))
    if size == layout.padded:
        out[:] = sums[:, 0, layout.first : layout.last + 1]
    else:
        lags = transform_route.to_lags(sums[:, 0], size, slice(layout.length))
        transform_route.from_lags(lags, layout.padded, layout.first, out)
    return counts


def to_density(sums: NDArray[np.inexact], counts: Ints, layout: Layout, fs: float) -> None:
    """Scale sums of power, in place, to a one-sided density. A record with no segment gets NaN."""
    window = layout.cutting().window
    energy = 1.0 if layout.normalize else float(np.einsum("i,i", window, window))
    sums *= (2.0 / (fs * energy) / np.where(counts > 0, counts, np.nan))[:, None]
    if layout.first == 0:
        sums[:, 0] *= 0.5
    if 2 * layout.last == layout.padded:
        sums[:, -1] *= 0.5


def block_density(block: Samples, layout: Layout, fs: float, out: Floats) -> Ints:
    """Write each record's density to `out`, and return its number of segments."""
    route = _sum_low_rank if prefers_low_rank(layout) else _sum_transform
    counts = route(block, layout, out)
    to_density(out, counts, layout, fs)
    return counts


def block_cross_density(x: Samples, y: Samples, layout: Layout, fs: float, out: Complexes) -> Ints:
    """Write each pair's two densities and cross density to `out[:, 0]`, `[:, 1]` and `[:, 2]`."""
    size = frame_length(layout)
    fill = Step(fft_frames.fill_pair_frames, (x, y, layout.cutting()))
    sums = transform_route.zero_sums(len(x), 4, size)
    counts = transform_route.run_frames("real", size, len(x), fill, Step(fft_frames.add_cross_power, (sums,)))
    for i, power in enumerate([sums[:, 0], sums[:, 1], sums[:, 2] + 1j * sums[:, 3]]):
        if size != layout.padded:
            lags = np.arange(1 - layout.length, layout.length)
            circle = np.zeros((len(x), layout.padded))
            circle[:, lags] = transform_route.to_lags(power, size, lags)
            power = transform_route.forward(circle, layout.padded)
        out[:, i] = power[:, layout.first : layout.last + 1]
        to_density(out[:, i], counts, layout, fs)
    return counts


def empty_spectra(records: int, bins: int, dtype: type[Number]) -> NDArray[Number]:
    """Allocate an array of shape (records, bins), or raise an error if it would be too large."""
    if records * bins > _LARGEST_OUTPUT:
        raise FastrollError(
            f"{records} spectra of {bins} bins need {records * bins * 8 / 1e9:.0f} gigabytes; "
            "raise df, narrow the band, or pass fewer records at a time"
        )
    return memory.empty((records, bins), dtype)


def density(
    records: Records, layout: Layout, fs: float, workers: int | None, into: Floats | None = None
) -> tuple[Floats, Ints]:
    """Return the Welch spectral density of every record, and the number of segments averaged for each."""
    out = empty_spectra(records.count, layout.bins, np.float64) if into is None else into
    counts = np.empty(records.count, np.int64)
    if not prefers_low_rank(layout):
        transforms = records.count * layout.most_segments(records.length)
        fft.expect(_fft_kind(records.dtype), frame_length(layout), transforms)

    def work(start: int, stop: int) -> None:
        counts[start:stop] = block_density(records.block(start, stop), layout, fs, out[start:stop])

    threads.run_merged(work, records.count, threads.block_size(records.length + 4 * layout.bins), workers)
    return out, counts
