"""Estimate the spectrum of a record: `spectrum` and `SpectrumPlan`."""

from typing import Literal

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import as_flags, warn_if_doubtful
from fastroll._core.result import in_place_of, with_labels
from fastroll._core.types import Band, Floats, Window
from fastroll._engine import averaging
from fastroll._engine.layout import SHORTEST_SEGMENT, Layout, segment_length
from fastroll._engine.records import Records
from fastroll._engine.screen import Screened
from fastroll._io.inputs import (
    Data,
    Input,
    prepare_for_plan,
    prepare_one,
)
from fastroll._spectra import freedom, options, resolution
from fastroll._spectra.result import Spectrum, estimated
from fastroll._spectra.whole_record import Estimates, by_blocks, by_correlation

_WINDOWS: dict[str, Window] = {"segments": "hann", "blocks": ("tukey", 0.2), "correlation": "parzen"}
_DALZELL_BLOCK = 20  # bins per block, as Dalzell used
# The bandwidths of the estimators, in units of 1 / segment.
_BLOCK_BLUR = 1.4  # a narrow peak falls in one block or in two
_PARZEN_BLUR = 1.86  # of the Parzen lag window; other lag windows are somewhat narrower


def spectrum(
    x: Data,
    fs: float | None = None,
    *,
    method: Literal["segments", "blocks", "correlation"] = "segments",
    segment: float | None = None,
    df: float | None = None,
    band: Band | None = None,
    window: Window | None = None,
    overlap: float = 0.5,
    screen: bool = True,
    workers: int | None = None,
) -> Spectrum:
    """Estimate each record's one-sided spectrum, whose area is its variance.

    Parameters
    ----------
    x
        Records, in any unit. Time is the last axis; leading axes are a batch. NaN and infinity are gaps.
    fs
        Sample rate, Hz.
    method
        "segments" averages the spectra of windowed segments (Welch). "blocks" averages one tapered
        transform over blocks of bins 1 / `segment` wide (Dalzell). "correlation" transforms the
        autocorrelation under a lag window that ends at `segment` (Blackman and Tukey).
    segment
        Segment length, s. The frequency resolution is about its inverse. The default depends on the record's duration
        and its narrowest peak. For "blocks" the default is a twentieth of the record, as Dalzell used.
    df
        Frequency spacing, Hz. A spacing finer than 1 / `segment` is obtained by zero padding.
    band
        Lowest and highest frequency to return, Hz. A narrow band is much faster to compute.
    window
        "sin4" or a SciPy window. The default is "hann" for "segments", ("tukey", 0.2) for "blocks", and "parzen" for
        "correlation".
    overlap
        Fraction by which each segment, or block, overlaps the next.
    screen
        Whether to remove spikes, dropouts and frozen stretches, and to fill short gaps. See docs/screen.md.
    workers
        Number of threads. The default is the number of cores that this process may use.

    Returns
    -------
    Spectrum
        The density in the record's unit squared per Hz, with its heights, periods and confidence bounds.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> found = fastroll.spectrum(np.sin(2 * np.pi * np.arange(0, 1800, 0.5) / 8), fs=2.0)
    >>> print(round(found.peak_period, 3), round(found.variance, 3))
    8.0 0.5
    """
    checks.one_of("method", method, _WINDOWS)
    values, fs, labels = prepare_one("x", x, fs)
    records = Screened(Records("x", values, least=SHORTEST_SEGMENT), screen, workers, steady=True)
    if method == "blocks" and segment is None:
        segment = max(records.length / _DALZELL_BLOCK, SHORTEST_SEGMENT) / fs
    length = options.segment_samples(segment, fs, records)
    if window is None:
        window = _WINDOWS[method]
    layout = options.make_layout(length, fs, df, band, window, overlap)

    if method == "segments":
        parts = _by_segments(records, layout, fs, workers)
        blur = freedom.window_bandwidth(layout)
    elif method == "blocks":
        parts = by_blocks(records, layout, fs, workers)
        blur = _BLOCK_BLUR
    else:
        parts = by_correlation(records, layout, fs, workers)
        blur = _PARZEN_BLUR
    found = _finish(records, length, fs, blur, parts)
    warn_if_doubtful(found.flags)
    return with_labels(found, labels)


def _by_segments(
    records: Records,
    layout: Layout,
    fs: float,
    workers: int | None,
    f: Floats | None = None,
    out: Floats | None = None,
) -> Estimates:
    """Estimate spectra by Welch's method. A plan passes its own `f` and `out`, to avoid large allocations."""
    density, counts = averaging.density(records, layout, fs, workers, out)
    dof = freedom.segment_dof(counts, layout)
    duration = freedom.segment_duration(counts, layout, fs)
    flags = options.segment_flags(counts, layout, records.length)
    return Estimates(layout.frequencies(fs) if f is None else f, density, dof, duration, flags)


def _finish(records: Screened, length: int, fs: float, blur: float, parts: Estimates) -> Spectrum:
    """Build a `Spectrum` from an estimator's output, adding the flags from screening and from the spectrum's shape."""
    f, density, dof, duration, flags = parts
    flags = flags | records.flags | resolution.doubts(f, density, length / fs, fs)
    return estimated(
        f,
        records.shaped(density),
        records.shaped(np.where(dof > 0, dof, np.nan)),
        records.shaped(duration),
        length / fs,
        blur,
        as_flags(records.shaped(flags)),
    )


class SpectrumPlan:
    """A reusable plan that computes `spectrum` by Welch's method, for records of one length and sample rate.

    Call the plan with the records. To reuse memory, pass as `out` an earlier result for a batch of the same shape.
    That result is overwritten.

    Parameters
    ----------
    samples, fs
        Number of samples in each record, and the sample rate in Hz.
    segment, df, band, window, overlap, screen
        As for `spectrum`.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> plan = fastroll.SpectrumPlan(2400, fs=2.0, segment=100)
    >>> print(plan(np.sin(np.pi * np.arange(2400) / 10)).peak_period.round(1))
    10.0
    """

    _screen = True  # the default for a plan that was pickled by version 0.1.0

    def __init__(
        self,
        samples: int,
        fs: float,
        *,
        segment: float,
        df: float | None = None,
        band: Band | None = None,
        window: Window = "hann",
        overlap: float = 0.5,
        screen: bool = True,
    ) -> None:
        self._screen = checks.boolean("screen", screen)
        self._samples = checks.count("samples", samples, SHORTEST_SEGMENT)
        self._fs = checks.positive("fs", fs, "Hz")
        length = segment_length(checks.positive("segment", segment, "seconds"), self._fs, self._samples)
        self._layout = options.make_layout(length, self._fs, df, band, window, overlap)
        self._f = self._layout.frequencies(self._fs)
        self._f.flags.writeable = False  # all results of the plan share this array

    def __call__(self, x: Data, *, out: Spectrum | None = None, workers: int | None = None) -> Spectrum:
        records = Records("x", *prepare_for_plan(self._fs, Input("x", x)))
        records.require_length(self._samples)
        shape = (*records.shape, self._layout.bins)
        if out is not None and not (
            isinstance(out, Spectrum) and out.density.shape == shape and out.density.flags.carray
        ):
            raise FastrollError(f"out must be an earlier result, with a density of shape {shape}")
        density = None if out is None else out.density.reshape(records.count, -1)
        screened = Screened(records, self._screen, workers, steady=True)
        parts = _by_segments(screened, self._layout, self._fs, workers, self._f, density)
        blur = freedom.window_bandwidth(self._layout)
        found = _finish(screened, self._layout.length, self._fs, blur, parts)
        warn_if_doubtful(found.flags)
        return in_place_of(out, found)
