"""Estimate the co-spectrum and the quadrature spectrum of two records."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, as_flags, warn_if_doubtful
from fastroll._core.froude import PER_TIME, Dimension, Factors, dimensions
from fastroll._core.result import Result, at_full_scale, with_labels
from fastroll._core.types import Band, Floats, Window
from fastroll._engine import averaging, threads
from fastroll._engine.layout import SHORTEST_SEGMENT, Layout
from fastroll._engine.records import Records, joined, matching
from fastroll._engine.screen import Screened
from fastroll._io.inputs import (
    Data,
    Input,
    prepare,
)
from fastroll._spectra import freedom, options, resolution
from fastroll._spectra.result import Spectrum, estimated


@dataclass(frozen=True, repr=False, eq=False)
class CrossSpectrum(Result):
    """The cross-spectrum of two records, x and y.

    The cross-spectral density is `co - 1j * quadrature`, with the same convention as `scipy.signal.csd(x, y)`.
    """

    f: Floats
    """Frequencies, Hz."""
    co: Floats
    """Co-spectrum: the in-phase part of the density, per Hz. Its area is the covariance."""
    quadrature: Floats
    """Quadrature spectrum: the part of the density in which y lags x by a quarter of a cycle, per Hz."""
    x: Spectrum
    """The spectrum of x, from the same segments. It holds the degrees of freedom and the flags."""
    y: Spectrum
    """The spectrum of y, from the same segments."""

    _AXIS = "f"
    _CURVES = ("co", "quadrature")
    _DIMENSIONS = dimensions(
        f=PER_TIME,
        co=Dimension(time=1.0, record=1.0, reference=1.0),
        quadrature=Dimension(time=1.0, record=1.0, reference=1.0),
    )

    def _scaled(self, factors: Factors) -> Self:
        """Return a copy at full scale, with y as the record and x as the reference."""
        found = super()._scaled(factors)
        vars(found)["x"] = at_full_scale(self.x, factors._replace(record=factors.reference))
        return found

    def scaled(self, ratio: float, *, unit: str | None = None) -> Self:
        """Convert to full scale by Froude's law. `unit` gives the units of y and of x, as in "deg/m"."""
        if not (isinstance(unit, str) and "/" in unit):
            raise FastrollError(f"unit must give the units of y and of x, such as 'deg/m', not {unit!r}")
        return super().scaled(ratio, unit=unit)

    def __repr__(self) -> str:
        return f"CrossSpectrum(shape={self.co.shape}, f={self.f[0]:.4g} to {self.f[-1]:.4g} Hz)"


def cross_spectrum(
    x: Data,
    y: Data,
    fs: float | None = None,
    *,
    segment: float | None = None,
    df: float | None = None,
    band: Band | None = None,
    window: Window = "hann",
    overlap: float = 0.5,
    pool: bool = False,
    screen: bool = True,
    workers: int | None = None,
) -> CrossSpectrum:
    """Estimate the co-spectrum and quadrature spectrum of two records, from the segments in which neither has a gap.

    Parameters
    ----------
    x, y
        Records of equal length, in any units. Their batch axes are broadcast together.
    fs
        Sample rate, Hz. It is not needed if the data have a time axis.
    segment, df, band, window, overlap, screen, workers
        As for `spectrum`: the segment is in seconds, and the spacing and band are in Hz.
    pool
        If true, `x` and `y` are lists of runs, of any lengths, which are pooled into one estimate.

    Returns
    -------
    CrossSpectrum
        The cross-spectral density, in the product of the two units per Hz, and the spectrum of each record.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> t = np.arange(0, 1000, 0.5)
    >>> found = fastroll.cross_spectrum(np.cos(0.6 * t), np.sin(0.6 * t), fs=2.0, segment=100)
    >>> print(np.trapezoid(found.quadrature, found.f).round(2))
    0.5
    """
    arrays, fs, labels = prepare(fs, Input("x", x), Input("y", y))
    pair = paired(pool, screen, workers, x=arrays[0], y=arrays[1])
    layout = options.make_layout(options.segment_samples(segment, fs, *pair), fs, df, band, window, overlap)
    found = estimate_cross(pair, layout, fs, pool, 1, workers, resolution.MAX_SLOW)
    warn_if_doubtful(found.x.flags)
    return with_labels(found, labels)


def paired(pool: bool, screen: bool, workers: int | None, **channels: ArrayLike) -> list[Screened]:
    """Return two channels as screened records of the same shape.

    With `pool`, each run is screened separately, and the runs are joined by gaps that are never filled.
    """
    if checks.boolean("pool", pool):
        joined_runs = {name: joined(name, runs) for name, runs in channels.items()}
        first, second = (
            [np.shape(run)[-1] for run in runs] for runs in cast(Iterable[list[ArrayLike]], channels.values())
        )
        if first != second:
            raise FastrollError(
                f"the two records of each run must be of equal length, but their lengths are {first} and {second}"
            )
        return [
            _screened_runs(records, first, screen, workers)
            for records in matching(SHORTEST_SEGMENT, **joined_runs)
        ]
    if any(
        isinstance(runs, list | tuple) and len({np.shape(run) for run in runs[:99]}) > 1
        for runs in channels.values()
    ):
        raise FastrollError(
            "the records are of unequal length; to pool runs into one estimate, pass pool=True"
        )
    return [
        Screened(records, screen, workers, steady=True) for records in matching(SHORTEST_SEGMENT, **channels)
    ]


def _screened_runs(records: Records, lengths: list[int], screen: bool, workers: int | None) -> Screened:
    """Screen each of the joined runs separately, and combine their flags. `lengths` are in samples."""
    values = records.block(0, records.count).copy()
    flags = np.zeros(records.count, np.int64)
    start = 0
    for length in lengths:
        run = Screened(Records("run", values[:, start : start + length].copy()), screen, workers, steady=True)
        values[:, start : start + length] = run.block(0, run.count)
        flags = flags | run.flags
        start = start + length + 1
    whole = Screened(Records("runs", values.reshape(*records.shape, -1)), False, workers)
    whole.flags = flags
    return whole


def estimate_cross(
    pair: list[Screened],
    layout: Layout,
    fs: float,
    pool: bool,
    min_segments: int,
    workers: int | None,
    max_slow: float,
) -> CrossSpectrum:
    """Estimate the cross-spectrum of a pair of screened channels by Welch's method.

    A pair with fewer than `min_segments` segments is flagged. `max_slow` is as for `resolution.doubts`.
    """
    x, y = pair
    sums = averaging.empty_spectra(x.count, 3 * layout.bins, np.complex128).reshape(x.count, 3, -1)
    counts = np.empty(x.count, np.int64)

    def work(start: int, stop: int) -> None:
        counts[start:stop] = averaging.block_cross_density(
            x.block(start, stop), y.block(start, stop), layout, fs, sums[start:stop]
        )

    threads.run_blocks(work, x.count, threads.block_size(4 * (x.length + layout.padded)), workers)
    f = layout.frequencies(fs)
    segment = layout.length / fs
    densities = [np.maximum(sums[:, i].real, 0.0) for i in range(2)]
    flags = options.segment_flags(counts, layout, x.length, min_segments)
    if pool:  # the runs were joined by gaps
        flags &= ~int(Flag.GAPS)
    for records, density in zip(pair, densities, strict=True):
        flags |= records.flags | resolution.doubts(f, density, segment, fs, max_slow)
    dof = x.shaped(np.where(counts > 0, freedom.segment_dof(counts, layout), np.nan))
    duration = x.shaped(freedom.segment_duration(counts, layout, fs))
    blur = freedom.window_bandwidth(layout)
    spectra = [
        estimated(f, x.shaped(density), dof, duration, segment, blur, as_flags(x.shaped(flags)))
        for density in densities
    ]
    return CrossSpectrum(f, x.shaped(sums[:, 2].real.copy()), x.shaped(-sums[:, 2].imag), *spectra)
