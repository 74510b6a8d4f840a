"""Checks that the peak of an outline is a resonance, and that it is the only one.

The outline is the averaged spectrum on a coarse grid; see `peak_search`. A *cell* is its resolution, 1 / segment
length. A *shoulder* is the lowest level on one side of the peak. In this module, the standard error is that of the log
of an average of m spectra, 1 / sqrt(m).
"""

import math

import numpy as np

from fastroll_kernels.roll.peak_search import Search
from fastroll_kernels.support.flags import BAND_EDGE, NO_RESONANCE, RIVAL_PEAK
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats

MIN_PROMINENCE = 2.0  # a resonance falls to half power on both sides
_MIN_CYCLES = 1.5  # per segment; removing the mean turns any drift into a peak below this frequency
# The highest of n noise cells lies sqrt(2 ln n) standard errors above the mean. This many standard errors are
# added, because the lowest shoulder lies below the mean.
_SHOULDER_ERRORS = 1.2
_SHOULDER_CELLS = 1.5  # a shoulder is averaged over this many cells, so that one null is not taken for it

# Thresholds for a rival peak. They were set by judgement; examples/estimator_map.py shows their effect.
RIVAL_SHARE = 0.5  # minimum height, as a fraction of the main peak's height
SLOWER_RIVAL_SHARE = 0.2  # stricter, because ignoring a lower-frequency peak overstates stability
RIVAL_DISTANCE = 1.15  # minimum frequency ratio; closer maxima count as one ragged peak
_RIVAL_CONTRAST = 1.3  # minimum rise from the valley, as a factor
_RIVAL_ERRORS = 2.5  # minimum rise from the valley, in standard errors


@kernel
def flank_end(outline: Floats) -> int:
    """Return the index at which the outline stops falling from its low edge, or 0 if it never stops.

    The power below this index is slow heel.
    """
    for i in range(outline.size - 1):
        if outline[i + 1] > outline[i]:
            return i
    return 0


@kernel
def _lowest_mean(values: Floats, width: int) -> float:
    """Return the lowest running mean of `width` values. The width is limited to a third of all the values."""
    width = max(1, min(width, values.size // 3))
    total = 0.0
    for i in range(width):
        total += values[i]
    lowest = total
    for i in range(width, values.size):
        total += values[np.uint64(i)] - values[np.uint64(i - width)]
        lowest = min(lowest, total)
    return lowest / width


@kernel
def _has_rival(outline: Floats, top: int, direction: int, search: Search, contrast: float) -> bool:
    """Return whether there is a rival peak on one side of `top`.

    A rival is a local maximum that is high enough, far enough away, and over `contrast` times the valley before it.
    """
    peak = search.outline_start + top * search.outline_step
    min_height = outline[top] * (SLOWER_RIVAL_SHARE if direction < 0 else RIVAL_SHARE)
    valley = outline[top]
    for i in range(top, outline.size if direction > 0 else -1, direction):
        valley = min(valley, outline[np.uint64(i)])
        if outline[np.uint64(i)] >= min_height:
            ratio = (search.outline_start + i * search.outline_step) / peak
            is_local_max = 0 < i < outline.size - 1 and outline[i] >= max(outline[i - 1], outline[i + 1])
            is_distant = ratio > RIVAL_DISTANCE or ratio * RIVAL_DISTANCE < 1.0
            if is_local_max and is_distant and outline[i] > contrast * valley:
                return True
    return False


@kernel
def shape_flags(outline: Floats, start: int, top: int, search: Search, segments: int) -> int:
    """Return the flags for the peak at `top` in an average of `segments` spectra. The band begins at `start`."""
    frequency = search.outline_start + top * search.outline_step
    cell = 1.0 / (search.length * search.outline_step)  # outline points per independent value
    flags = 0
    if min(top - start, outline.size - 1 - top) < 0.5 * cell:
        flags |= BAND_EDGE

    # The highest of many noisy cells is prominent even without a resonance, and more so with more cells.
    noise_errors = math.sqrt(2.0 * math.log(2.0 + outline.size / cell)) + _SHOULDER_ERRORS
    min_prominence = max(MIN_PROMINENCE, math.exp(noise_errors / math.sqrt(segments)))
    width = int(_SHOULDER_CELLS * cell)
    # A resonance falls within an octave. Over a wider range, the edge of any filter would look like one.
    low = max(start, top - int(0.5 * frequency / search.outline_step + 2.0 * cell))
    high = top + int(frequency / search.outline_step + 2.0 * cell)
    shoulder = max(_lowest_mean(outline[low : top + 1], width), _lowest_mean(outline[top:high], width))
    if not outline[top] > min_prominence * shoulder or frequency * search.length < _MIN_CYCLES:
        return flags | NO_RESONANCE

    contrast = max(_RIVAL_CONTRAST, math.exp(_RIVAL_ERRORS / math.sqrt(segments)))
    for direction in range(-1, 2, 2):
        if _has_rival(outline, top, direction, search, contrast):
            flags |= RIVAL_PEAK
    return flags
