"""Turn the options that the spectral estimators share into a layout of segments."""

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
    """Return the segment length in samples: `segment` seconds limited to the record, or the default if it is None."""
    if segment is None:
        return default_length(fs, *channels, resolves=resolves)
    seconds = checks.positive("segment", segment, "seconds")
    duration = channels[0].length / fs
    if seconds > duration + 0.5 / fs:
        warn(
            f"segment={seconds:g} s is longer than the record, so the whole record ({duration:g} s) was used"
        )
    return layouts.segment_length(min(seconds, duration), fs, channels[0].length)


def make_layout(
    length: int, fs: float, df: float | None, band: Band | None, window: Window, overlap: float
) -> Layout:
    """Validate the options, and return the layout for segments of `length` samples."""
    if not 0.0 <= checks.finite("overlap", overlap) < 1.0:
        raise FastrollError(
            f"overlap must be a fraction of a segment, at least 0 and less than 1, not {overlap!r}"
        )
    padded = length
    if df is not None:
        padded = layouts.padded_length(checks.positive("df", df, "Hz"), fs, length)
    bins = (0, padded // 2)
    if band is not None:
        bins = layouts.band_bins(checks.band(band, fs), fs, padded, least=2)
    step = max(length - int(overlap * length + 1e-9), 1)
    return Layout(length, step, windows.as_key(window), False, padded, *bins)


def segment_flags(counts: Ints, layout: Layout, samples: int, min_segments: int = 1) -> Ints:
    """Return GAPS for each record that lost segments, and FEW_SEGMENTS for each with fewer than `min_segments`."""
    gaps = counts < layout.most_segments(samples)
    return flag_where(gaps, Flag.GAPS) | flag_where(counts < min_segments, Flag.FEW_SEGMENTS)
