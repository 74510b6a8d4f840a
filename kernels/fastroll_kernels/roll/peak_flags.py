"""Whether the peak of an outline is a resonance, and the only one.

The outline is the averaged spectrum on a coarse grid; see `peak_search`. A *cell* is its resolution, 1 / segment.
The log of an average of m spectra scatters by 1 / sqrt(m), which is the standard error meant below.
"""

import math

import numpy as np

from fastroll_kernels.roll.peak_search import Search
from fastroll_kernels.support.flags import BAND_EDGE, NO_RESONANCE, RIVAL_PEAK
from fastroll_kernels.support.jit import kernel
from fastroll_kernels.support.types import Floats

MIN_PROMINENCE = 2.0  # a resonance falls to half power on both sides
_MIN_CYCLES = 1.5  # in a segment; removing the mean turns any drift into a peak below this
# The highest of n cells of noise stands sqrt(2 ln n) standard errors high, and the lowest shoulder some way low.
_SHOULDER_ERRORS = 1.2
_SHOULDER_CELLS = 1.5  # over which a shoulder is averaged, so that one null does not pass for it

# What makes another summit a rival. These are by judgement; examples/estimator_map.py shows what they give.
RIVAL_SHARE = 0.5  # of the peak's height
SLOWER_RIVAL_SHARE = 0.2  # stricter: passing over a slower peak overstates stability
RIVAL_DISTANCE = 1.15  # as a ratio of frequencies; nearer bumps are one ragged peak
_RIVAL_CONTRAST, _RIVAL_ERRORS = 1.3, 2.5  # it rises from the valley by this factor, and by this many errors


@kernel
def flank_end(outline: Floats) -> int:
    """Where the fall from the band's low edge ends: slow heel lies below. 0 if it never ends."""
    for i in range(outline.size - 1):
        if outline[i + 1] > outline[i]:
            return i
    return 0


@kernel
def _lowest_mean(values: Floats, width: int) -> float:
    """The lowest running mean of `width` values, or of a third of them if that is fewer."""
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
    """Whether, from `top` in one direction, a summit is high enough, far enough, and `contrast` times its valley."""
    peak = search.outline_start + top * search.outline_step
    least = outline[top] * (SLOWER_RIVAL_SHARE if direction < 0 else RIVAL_SHARE)
    valley = outline[top]
    for i in range(top, outline.size if direction > 0 else -1, direction):
        valley = min(valley, outline[np.uint64(i)])
        if outline[np.uint64(i)] >= least:
            ratio = (search.outline_start + i * search.outline_step) / peak
            summit = 0 < i < outline.size - 1 and outline[i] >= max(outline[i - 1], outline[i + 1])
            apart = ratio > RIVAL_DISTANCE or ratio * RIVAL_DISTANCE < 1.0
            if summit and apart and outline[i] > contrast * valley:
                return True
    return False


@kernel
def shape_flags(outline: Floats, start: int, top: int, search: Search, segments: int) -> int:
    """Flags for the peak at `top`, in the outline from `start` on, of an average of `segments` spectra."""
    frequency = search.outline_start + top * search.outline_step
    cell = 1.0 / (search.length * search.outline_step)  # outline points to one independent value
    flags = 0
    if min(top - start, outline.size - 1 - top) < 0.5 * cell:
        flags |= BAND_EDGE

    # The highest of many noisy cells stands out by chance; the more cells, the further.
    chance = math.sqrt(2.0 * math.log(2.0 + outline.size / cell)) + _SHOULDER_ERRORS
    needed = max(MIN_PROMINENCE, math.exp(chance / math.sqrt(segments)))
    width = int(_SHOULDER_CELLS * cell)
    # A resonance falls within an octave; further off, the edge of any filter would pass for one.
    low = max(start, top - int(0.5 * frequency / search.outline_step + 2.0 * cell))
    high = top + int(frequency / search.outline_step + 2.0 * cell)
    shoulder = max(_lowest_mean(outline[low : top + 1], width), _lowest_mean(outline[top:high], width))
    if not outline[top] > needed * shoulder or frequency * search.length < _MIN_CYCLES:
        return flags | NO_RESONANCE

    contrast = max(_RIVAL_CONTRAST, math.exp(_RIVAL_ERRORS / math.sqrt(segments)))
    for direction in range(-1, 2, 2):
        if _has_rival(outline, top, direction, search, contrast):
            flags |= RIVAL_PEAK
    return flags
