"""A rough estimate of each record's resonance, from which the band and the segment length are chosen.

This module plans the frames and the bands. `fastroll_kernels.roll.first_look` explains how they are used.
"""

import math

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.types import Band, Floats, Ints
from fastroll._engine import memory, transform_route
from fastroll._engine.transform_route import Step
from fastroll_kernels.roll.first_look import (
    POINTS_PER_OCTAVE,
    Bands,
    add_levels,
    fill_frames,
    find_resonances,
)
from fastroll_kernels.support.types import Samples

SHORTEST_RECORD = 32  # samples
# Rough frequencies are rounded to a logarithmic grid, whose points are called rungs, so that records share plans.
RUNGS_PER_OCTAVE = 4
PERIODS = (0.5, 50.0)  # seconds: from a small model to a tender container ship
_CYCLES_PER_FRAME = 4.0  # of the longest period; fewer cannot be distinguished from drift
_MIN_FRAMES = 3  # per record, so that the averaged spectrum is stable
_SAMPLES_PER_CYCLE = 2.5  # of the shortest period, after decimation: a little over Nyquist's 2
_HALF_WIDTH = 0.07  # of a band, relative to its centre: about that of a resonance with usual damping
_SHORTEST_FRAME = 16  # samples


def _tukey(length: int) -> Floats:
    """Return a Tukey window that is 50% tapered. It leaks little from slow heel, and wastes little of the record."""
    from_end = np.minimum(np.arange(length) + 0.5, length - 0.5 - np.arange(length)) / length
    return np.asarray(np.sin(2.0 * np.pi * np.minimum(from_end, 0.25)) ** 2)


def _bands(size: int, factor: int, low: float, high: float) -> Bands:
    """Return the smoothing bands for a frame of `size` samples, from bin 2 to the Nyquist frequency.

    `factor` is the decimation. `low` and `high` bound the peak, in cycles per sample before decimation.
    """
    steps = np.arange(int(POINTS_PER_OCTAVE * math.log2(size / 4)) + 1)
    centres = np.unique(np.round(2.0 * 2.0 ** (steps / POINTS_PER_OCTAVE))).astype(np.int64)
    half_widths = np.round(_HALF_WIDTH * centres).astype(np.int64)
    edges = np.stack([centres - half_widths, np.minimum(centres + half_widths + 1, size // 2)])
    edges[0] = np.minimum(edges[0], edges[1] - 1)
    frequencies = centres / (size * factor)
    last = max(int(np.searchsorted(frequencies, high, side="right")) - 1, 0)
    first = min(int(np.searchsorted(frequencies, low)), last)
    return Bands(edges, frequencies, first, last)


def _frame_size(available: int, slowest: float) -> int:
    """Return a power of two that holds enough cycles of the `slowest` frequency, or less if too few frames fit."""
    wanted = 2 ** math.ceil(math.log2(_CYCLES_PER_FRAME / max(slowest, 1.0 / available)))
    fitting = 2 ** math.floor(math.log2(max(available // _MIN_FRAMES, 1)))
    return int(max(_SHORTEST_FRAME, min(wanted, fitting)))


class FirstLook:
    """A decimated, normalised Welch spectrum, smoothed to a constant relative resolution."""

    def __init__(self, samples: int, fs: float, band: Band | None) -> None:
        if samples < SHORTEST_RECORD:
            raise FastrollError(
                f"the record is too short: {samples} samples, where {SHORTEST_RECORD} are needed"
            )
        low, high = band or (1.0 / PERIODS[1], 1.0 / PERIODS[0])
        low = low / fs
        high = min(high / fs, 0.5)
        if low >= high:
            raise FastrollError(
                f"fs={fs:g} Hz is too low for roll periods up to {PERIODS[1]:g} s; give a band"
            )
        highest = 2.0 * high if band else high  # a given band needs room above it for the peak's shoulder
        factor = int(1.0 / (_SAMPLES_PER_CYCLE * highest) + 0.01)
        self._factor = max(1, min(factor, samples // SHORTEST_RECORD))
        size = _frame_size(samples // self._factor, low * self._factor)
        self._window = _tukey(size)
        self._bands = _bands(size, self._factor, low, high)
        self._limits = (low, high) if band else (0.0, 0.5)

    def run(self, block: Samples) -> tuple[Floats, Ints]:
        """Return each record's rung, and 1 where another peak competes. Rung r is 2^(r / 4) cycles per sample."""
        size = self._window.size
        levels = memory.empty((len(block), self._bands.centres.size))
        scratch = memory.zeros((2, size))
        squares = memory.zeros((2 * size,), np.float32)
        fill = Step(fill_frames, (block, self._factor, self._window, scratch))
        add = Step(add_levels, (self._bands.edges, squares, scratch[0], levels))
        counts = transform_route.run_frames("single complex", size, len(block), fill, add)
        frequencies = np.empty(len(block))
        rivals = np.empty(len(block), np.int64)
        find_resonances(levels, counts, self._bands, frequencies, rivals)
        return np.round(RUNGS_PER_OCTAVE * np.log2(frequencies.clip(*self._limits))), rivals
