"""From records of roll and its witnesses to what the network is shown. Training and inference share this."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._engine import fft, memory, transform_route
from fastroll_kernels.posterior import cells as grid
from fastroll_kernels.posterior.features import DEAD, FEATURES, MISSING, USED, VIEW, cell_of, describe
from fastroll_kernels.spectra.gapped_periodogram import TAPERING
from fastroll_kernels.support.types import Complexes, Floats, Rows, Samples, Singles

SHORTEST_RECORD = 32  # samples
_LEAST_RATE = 20.0  # Hz, after decimation: enough for the grid's top of 8 Hz
_LONGEST_FRAME = 3600.0  # seconds; a longer record is averaged over frames, so memory stays bounded
_LONGEST_BRIDGE = 8.0  # seconds: a sixth of the longest roll period
_LEAST_SHARE = 0.5  # of roll's samples, which a witness must also have


class Description(NamedTuple):
    """A row for each record."""

    views: Rows  # of dtype VIEW
    features: Singles  # by cell of the view, then feature
    cells: grid.Cells
    tapers: Rows  # by channel, of dtype TAPERING, summed over the frames


class FeatureMaker:
    """For records of one length and rate."""

    def __init__(self, samples: int, fs: float) -> None:
        if samples < SHORTEST_RECORD:
            raise FastrollError(
                f"the record is too short: {samples} samples, where {SHORTEST_RECORD} are needed"
            )
        self.factor = max(1, min(int(fs / _LEAST_RATE), samples // SHORTEST_RECORD))
        self.rate = fs / self.factor
        self.resolved = min(int(cell_of(0.5 * self.rate)), grid.CELLS)
        if self.resolved < grid.CELLS_AN_OCTAVE:
            raise FastrollError(f"fs={fs:g} Hz is too low to show the roll of any ship")
        self._frames = math.ceil(samples / fs / _LONGEST_FRAME)
        self._length = samples // self.factor // self._frames
        self._size = 2 * fft.smooth_length((self._length + 1) // 2)
        half_cells = grid.LOWEST * np.exp(0.5 * grid.CELL_WIDTH * np.arange(2 * self.resolved + 1))
        self._edges = half_cells * (self._size / self.rate) + 0.5

    def __call__(
        self, roll: Samples, witnesses: Sequence[Samples | None], least_top: float = 0.0
    ) -> Description:
        """Each block is (records, samples), and a witness that is missing is None."""
        count, by_bin = len(roll), np.empty(int(self._edges[-1]) + 1)
        cells = grid.Cells(
            np.zeros((count, 2 * grid.CELLS)), np.zeros((count, grid.WITNESSES, 3, grid.CELLS))
        )
        tapers = np.zeros((count, 1 + grid.WITNESSES), TAPERING)
        for frame in range(self._frames):
            rolls = self._transforms(roll, frame, tapers[:, 0])
            grid.add_roll_cells(rolls, self._edges, by_bin, cells.roll)
            for i, block in enumerate(witnesses):
                if block is not None:
                    own = self._transforms(block, frame, tapers[:, 1 + i])
                    grid.add_witness_cells(rolls, own, i, self._edges, by_bin, cells.witnesses)

        views = np.empty(count, VIEW)
        views["duration"] = tapers["samples"][:, 0] / self.rate
        views["stretch"] = tapers["used"][:, 0] / np.maximum(tapers["stretches"][:, 0], 1) / self.rate
        views["witnesses"] = np.where(
            tapers["used"][:, 1:] > _LEAST_SHARE * tapers["used"][:, :1], USED, DEAD
        )
        views["witnesses"][:, [block is None for block in witnesses]] = MISSING
        features = memory.empty((count, grid.CELLS, FEATURES), np.float32)
        describe(cells, self.resolved, least_top, views, features)
        return Description(views, features, cells, tapers)

    def _transforms(self, block: Samples, frame: int, totals: Rows) -> Complexes:
        """Of one frame of each record. What its taper was worth is added to `totals`."""
        frames: Floats = memory.empty((len(block), self._length))
        tapers, start = np.empty(len(block), TAPERING), frame * self._length * self.factor
        longest_lag = max(round(_LONGEST_BRIDGE * self.rate), 1)
        grid.fill_tapered(
            block, start, self.factor, longest_lag, memory.empty((self._length,)), frames, tapers
        )
        for name in ("energy", "samples", "stretches", "used"):
            totals[name] += tapers[name]
        totals["blur"] = np.maximum(totals["blur"], tapers["blur"])
        return transform_route.forward(frames, self._size)
