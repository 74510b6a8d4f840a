"""The options that the spectral estimators share, turned into a layout."""

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, flag_where, warn
from fastroll._core.types import Band, Ints, Window
from fastroll._engine import layout as layouts
from fastroll._engine import windows
from fastroll._engine.layout import Layout
from fastroll._engine.records import Records
from fastroll._spectra.resolution import Judge, default_length, resolves_the_peaks


def segment_samples(
    segment: float | None, fs: float, *channels: Records, resolves: Judge = resolves_the_peaks
) -> int:
    if segment is None:
        return default_length(fs, *channels, resolves=resolves)
    seconds, whole = checks.positive("segment", segment, "seconds"), channels[0].length / fs
    if seconds > whole + 0.5 / fs:
        warn(f"segment={seconds:g} s is longer than the record, so its {whole:g} s were used")
    return layouts.segment_length(min(seconds, whole), fs, channels[0].length)


def make_layout(
    length: int, fs: float, df: float | None, band: Band | None, window: Window, overlap: float
) -> Layout:
    if not 0.0 <= checks.finite("overlap", overlap) < 1.0:
        raise FastrollError(f"overlap must be a fraction of a segment, from 0 to under 1, not {overlap!r}")
    padded = length if df is None else layouts.padded_length(checks.positive("df", df, "Hz"), fs, length)
    bins = (0, padded // 2) if band is None else layouts.band_bins(checks.band(band, fs), fs, padded, least=2)
    step = max(length - int(overlap * length + 1e-9), 1)
    return Layout(length, step, windows.as_key(window), False, padded, *bins)


def segment_flags(counts: Ints, layout: Layout, samples: int, least: int = 1) -> Ints:
    gaps = counts < layout.most_segments(samples)
    return flag_where(gaps, Flag.GAPS) | flag_where(counts < least, Flag.FEW_SEGMENTS)
