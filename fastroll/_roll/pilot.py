"""Roughly where each record's resonance lies, so that band and segment can be chosen to suit."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastroll._engine import memory, transform
from fastroll._errors import FastrollError
from fastroll._types import Band, Floats, Ints
from fastroll_kernels.pilot import POINTS_AN_OCTAVE, Bands, add_levels, fill_pilot_frames, find_resonances

SHORTEST_RECORD = 32  # samples
RUNGS_AN_OCTAVE = 4  # rough frequencies are rounded to a ladder, so that records share plans
PERIODS = (0.5, 50.0)  # seconds: from a small model to a tender container ship
_CYCLES = 4.0  # of the longest period in a frame; fewer cannot be told from drift
_FRAMES = 3  # to a record, at least
_SAMPLES_A_CYCLE = 2.5  # of the shortest period, after decimation
_HALF_WIDTH = 0.07  # of a band, relative to its centre


def _tukey(length: int) -> Floats:
    """Half of it tapered: little leakage from slow heel, and little of the record wasted."""
    from_end = np.minimum(np.arange(length) + 0.5, length - 0.5 - np.arange(length)) / length
    return np.asarray(np.sin(2.0 * np.pi * np.minimum(from_end, 0.25)) ** 2)


class Pilot:
    """A decimated, normalised Welch spectrum, smoothed to a constant relative resolution."""

    def __init__(self, samples: int, fs: float, band: Band | None) -> None:
        if samples < SHORTEST_RECORD:
            raise FastrollError(
                f"the record is too short: {samples} samples, where {SHORTEST_RECORD} are needed"
            )
        low, high = band or (1.0 / PERIODS[1], 1.0 / PERIODS[0])
        low, high = low / fs, min(high / fs, 0.5)
        if low >= high:
            raise FastrollError(
                f"fs={fs:g} Hz is too low for roll periods up to {PERIODS[1]:g} s; give a band"
            )
        # A given band needs room above it for the peak's shoulder.
        factor = int(1.0 / (_SAMPLES_A_CYCLE * high * (2.0 if band else 1.0)) + 0.01)
        self._factor = max(1, min(factor, samples // SHORTEST_RECORD))
        available = samples // self._factor
        wanted = 2 ** math.ceil(math.log2(_CYCLES / max(low * self._factor, 1.0 / available)))
        size = max(16, min(wanted, 1 << max(available // _FRAMES, 1).bit_length() - 1))
        self._window = _tukey(size)

        steps = np.arange(int(POINTS_AN_OCTAVE * math.log2(size / 4)) + 1)
        centres = np.unique(np.round(2.0 * 2.0 ** (steps / POINTS_AN_OCTAVE))).astype(np.int64)
        reach = np.round(_HALF_WIDTH * centres).astype(np.int64)
        edges = np.stack([centres - reach, np.minimum(centres + reach + 1, size // 2)])
        edges[0] = np.minimum(edges[0], edges[1] - 1)
        frequencies = centres / (size * self._factor)
        last = max(int(np.searchsorted(frequencies, high, side="right")) - 1, 0)
        self._bands = Bands(edges, frequencies, min(int(np.searchsorted(frequencies, low)), last), last)
        self._limits = (low, high) if band else (0.0, 0.5)

    def run(self, block: NDArray[Any]) -> tuple[Floats, Ints]:
        """Rungs of the ladder of cycles a sample, and 1 for each record in which another peak competes."""
        size, levels = self._window.size, memory.empty((len(block), self._bands.centres.size))
        scratch = memory.zeros((2, size))
        fill = fill_pilot_frames, block, self._factor, self._window, scratch
        add = add_levels, self._bands.edges, memory.zeros((2 * size,), np.float32), scratch[0], levels
        counts = transform.run_frames("single complex", size, len(block), fill, add)
        frequencies, rivals = np.empty(len(block)), np.empty(len(block), np.int64)
        find_resonances(levels, counts, self._bands, frequencies, rivals)
        return np.round(RUNGS_AN_OCTAVE * np.log2(frequencies.clip(*self._limits))), rivals
