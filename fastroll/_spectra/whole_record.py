"""The two estimators that transform a whole record at once. A gap keeps its position in time and has zero weight."""

from typing import NamedTuple

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, flag_where
from fastroll._core.types import Floats, Ints
from fastroll._engine import averaging, lags, threads, transform_route, windows
from fastroll._engine.layout import Layout
from fastroll._engine.records import Records
from fastroll_kernels.support.types import Bools


class Estimates(NamedTuple):
    """The output of any spectral estimator, with a row for each record."""

    f: Floats
    density: Floats
    dof: Floats
    duration: Floats
    flags: Ints

    @classmethod
    def empty(cls, f: Floats, count: int) -> "Estimates":
        """Allocate uninitialized arrays for `count` records at the frequencies `f`."""
        return cls(
            f,
            averaging.empty_spectra(count, f.size, np.float64),
            np.empty(count),
            np.empty(count),
            np.empty(count, np.int64),
        )

    def flag(self, rows: slice, present: Bools, min_samples: int) -> None:
        """Set the flags of `rows`, and set the density to NaN if it has any NaN or too few samples are present."""
        unusable = (present.sum(axis=1) < min_samples) | np.isnan(self.density[rows]).any(axis=1)
        self.density[rows][unusable] = np.nan
        has_gaps = ~present.all(axis=1)
        self.flags[rows] = flag_where(has_gaps, Flag.GAPS) | flag_where(unusable, Flag.FEW_SEGMENTS)


def _tapers(present: Bools, layout: Layout) -> Floats:
    """Return each record's taper: the window, faded out over half a segment beside each gap to limit leakage."""
    samples = present.shape[1]
    window = windows.weights(layout.window, samples)
    if present.all():
        return np.broadcast_to(window, present.shape)
    index = np.arange(samples)
    far = 2 * samples
    since = index - np.maximum.accumulate(np.where(present, -far, index), axis=1)
    until = np.minimum.accumulate(np.where(present, 2 * far, index)[:, ::-1], axis=1)[:, ::-1] - index
    distance_to_gap = np.minimum(since, until)
    fade = np.sin(np.pi * np.minimum(distance_to_gap / layout.length, 0.5)) ** 2
    return np.asarray(window * fade)


def by_blocks(records: Records, layout: Layout, fs: float, workers: int | None) -> Estimates:
    """Estimate spectra by averaging one tapered periodogram over blocks of adjacent bins (Dalzell)."""
    samples = records.length
    width = round(samples / layout.length)
    spacing = width * layout.step / layout.length
    if layout.padded > layout.length:  # the caller asked for a finer spacing
        spacing = samples / layout.padded
    centres = np.arange(0, samples // 2 + 1, max(round(spacing), 1))
    low, high = (samples * (edge / layout.padded) for edge in (layout.first, layout.last + 0.5))
    centres = centres[(centres >= low - 1e-6) & (centres <= high)]
    if centres.size < 2:
        raise FastrollError("the band holds fewer than two blocks; widen it, or lengthen the segment")
    offsets = np.arange(-(width // 2), width // 2 + 1)
    shares = np.minimum(0.5 * width + 0.5 - abs(offsets), 1.0) / width  # end bins count half if width is even
    bins = abs(centres[:, None] + offsets)
    bins = np.minimum(bins, samples - bins)  # the spectrum is symmetric about zero and about Nyquist
    out = Estimates.empty(centres * (fs / samples), records.count)

    def work(start: int, stop: int) -> None:
        block = records.block(start, stop)
        rows = slice(start, stop)
        present = np.isfinite(block)
        values = np.where(present, block, 0.0).astype(np.float64)
        tapers = _tapers(present, layout)
        with np.errstate(all="ignore"):
            values -= values.sum(axis=1, keepdims=True) / present.sum(axis=1, keepdims=True)
            energy = np.square(tapers).sum(axis=1)
            power = abs(transform_route.forward(values * tapers, samples)) ** 2
            out.density[rows] = (power[:, bins] * shares).sum(axis=2) * (2.0 / (fs * energy[:, None]))
            out.duration[rows] = energy**2 / (tapers**4).sum(axis=1) / fs
        out.dof[rows] = np.maximum(2.0 * out.duration[rows] * fs / samples / np.square(shares).sum(), 2.0)
        out.flag(rows, present, layout.length)

    threads.run_blocks(work, records.count, threads.block_size(lags.COST * samples + bins.size), workers)
    return out


def by_correlation(records: Records, layout: Layout, fs: float, workers: int | None) -> Estimates:
    """Estimate spectra by transforming the autocovariance under a lag window (Blackman and Tukey)."""
    window = windows.weights(layout.window, 2 * layout.length + 1, periodic=False)[layout.length : -1]
    window = window / window[0]
    out = Estimates.empty(layout.frequencies(fs), records.count)

    def work(start: int, stop: int) -> None:
        block = records.block(start, stop)
        rows = slice(start, stop)
        present = np.isfinite(block)
        coefficients, variance = lags.correlation(block, block, 0, layout.length - 1)
        flat = np.isnan(coefficients[:, :1])
        covariances = np.where(flat, 0.0, coefficients.real * variance)
        transform_route.from_lags(covariances * window, layout.padded, layout.first, out.density[rows])
        out.density[rows] *= 2.0 / fs
        out.duration[rows] = present.sum(axis=1) / fs
        out.dof[rows] = 2.0 * present.sum(axis=1) / (2.0 * np.square(window).sum() - 1.0)
        out.flag(rows, present, layout.length)

    threads.run_blocks(
        work, records.count, threads.block_size(lags.COST * records.length + layout.padded), workers
    )
    return out
