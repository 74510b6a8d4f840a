"""Convert spectral options in seconds and hertz to samples and frequency bins."""

from typing import NamedTuple

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.types import Band, Floats, Window
from fastroll._engine import windows
from fastroll_kernels.records.segments import Cutting

SHORTEST_SEGMENT = 4  # samples
_LONGEST_PADDING = 1 << 26  # points: a gigabyte for a transform and its input


class Layout(NamedTuple):
    """The segments of a Welch average, and the frequency bins to compute. It is the key for cached plans."""

    length: int  # samples in a segment
    step: int  # samples from the start of one segment to the start of the next
    window: Window
    normalize: bool
    padded: int  # length after zero padding: bin k is at k * fs / padded
    first: int  # the first bin to compute
    last: int  # the last bin to compute, inclusive

    @property
    def bins(self) -> int:
        """The number of frequency bins to compute."""
        return self.last - self.first + 1

    def frequencies(self, fs: float) -> Floats:
        """Return the frequency of each bin, in Hz."""
        return np.arange(self.first, self.last + 1) * (fs / self.padded)

    def most_segments(self, samples: int) -> int:
        """Return the number of segments in a record of this length that has no gaps."""
        return max(0, (samples - self.length) // self.step + 1)

    def cutting(self) -> Cutting:
        """Return the window weights, step and normalisation that kernels use to cut segments."""
        return Cutting(windows.weights(self.window, self.length), self.step, self.normalize)


def segment_length(segment: float, fs: float, samples: int) -> int:
    """Convert a segment length from seconds to samples, and check that it is usable and fits in the record."""
    if segment * fs >= samples + 0.5:
        raise FastrollError(
            f"the record is too short: {samples / fs:g} s, less than one segment of {segment:g} s"
        )
    length = min(round(segment * fs), samples)
    if length < SHORTEST_SEGMENT:
        raise FastrollError(
            f"segment={segment:g} s is {length} samples at fs={fs:g} Hz; it needs {SHORTEST_SEGMENT} or more"
        )
    return length


def padded_length(df: float, fs: float, length: int) -> int:
    """Return the zero-padded length for a bin spacing of `df` Hz. The spacing is never coarser than 1 / segment."""
    if fs / df > max(_LONGEST_PADDING, length + 0.5):
        raise FastrollError(
            f"df={df:g} Hz pads each segment to {fs / df:.3g} points, which needs gigabytes; "
            f"use df >= {1.01 * fs / _LONGEST_PADDING:.3g}"
        )
    return max(round(fs / df), length)


def band_bins(band: Band, fs: float, padded: int, least: int) -> tuple[int, int]:
    """Return the bins nearest to the band's edges. Raise an error if the band has fewer than `least` bins."""
    first = round(band[0] * padded / fs)
    last = min(round(band[1] * padded / fs), padded // 2)
    if last - first + 1 < least:
        raise FastrollError(
            f"band {band} holds fewer than {least} bins at df={fs / padded:g} Hz; widen it, or lower df"
        )
    return first, last
