"""Turn records of roll, pitch and heave into the network's inputs. Training and inference share this code."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._engine import fft, memory
from fastroll_kernels.posterior import cells as grid
from fastroll_kernels.posterior.bandwidth import limit_decimation
from fastroll_kernels.posterior.features import (
    DEAD,
    FEATURES,
    MIN_TOP,
    MISSING,
    USED,
    VIEW,
    cell_of,
    describe,
)
from fastroll_kernels.spectra.gapped_periodogram import TAPERING
from fastroll_kernels.support.types import Complexes, Floats, Ints, Rows, Samples, Singles

SHORTEST_RECORD = 32  # samples

# Hz. A record is decimated to the lowest of these that keeps its motions. The last covers the grid's top of 8 Hz.
_RATES = (2.0, 5.0, 20.0)
# The share of a channel's variance that decimation may remove. A sinusoid at a sixth of the new rate loses 0.2%, so
# the view keeps its headroom above the roll. Pitch and heave need only be safe from strong vibration, which aliases.
_MAX_ROLL_LOSS = 0.002
_MAX_REFERENCE_LOSS = 0.3
_RATE_OVER_TOP = 2.5  # the least ratio of a rate to the highest frequency that must be seen

_LONGEST_FRAME = 3600.0  # seconds; a longer record is averaged over frames, so that memory stays bounded
_SHORT_FRAME = 4096  # samples; frames up to this length are transformed several at a time
_SHORT_FRAMES_AT_A_TIME = 4
_MIN_SHARE = 0.5  # of roll's samples, which a reference channel must also have


class Description(NamedTuple):
    """The network's inputs and the spectra behind them. The first axis of each field is the record."""

    views: Rows  # of dtype VIEW
    features: Singles  # by cell of the view, then by feature
    cells: grid.Cells
    stretches: Ints  # number of unbroken stretches of roll that were used
    blur: Floats  # rms bandwidth of roll's taper, Hz
    to_density: Floats  # the factor from the power in roll's cells to a one-sided density
    factor: Ints  # of the decimation


class _Decimated:
    """The spectra of records of one length, after decimation by one factor."""

    def __init__(self, samples: int, fs: float, factor: int, frames: int) -> None:
        self._factor = factor
        self._rate = fs / factor
        self._length = samples // factor // frames
        self._size = 2 * fft.smooth_length((self._length + 1) // 2)
        half_cells = np.arange(2 * _resolved_cells(self._rate) + 1)
        frequencies = grid.LOWEST * np.exp(0.5 * grid.CELL_WIDTH * half_cells)
        self._edges = frequencies * (self._size / self._rate) + 0.5

    def add_frame(
        self, channels: Sequence[Samples | None], chosen: Ints, frame: int, cells: grid.Cells, tapers: Rows
    ) -> None:
        """Add one frame of the `chosen` records to their `cells`, and fill their `tapers` (channels, records)."""
        start = frame * self._length * self._factor
        series = memory.empty((self._length,))
        by_bin = memory.empty((int(self._edges[-1]) + 1,))
        at_a_time = _SHORT_FRAMES_AT_A_TIME if self._size <= _SHORT_FRAME else 1

        def transform(channel: int, rows: Ints, plan: fft.Plan) -> Complexes:
            block = channels[channel]
            assert block is not None
            grid.fill_tapered(
                block, rows, start, self._factor, self._rate, series, plan.input, tapers[channel]
            )
            plan.execute()
            return plan.output

        with (
            fft.borrow("real", self._size, at_a_time) as for_roll,
            fft.borrow("real", self._size, at_a_time) as for_reference,
        ):
            for first in range(0, chosen.size, at_a_time):
                rows = chosen[first : first + at_a_time]
                rolls = transform(0, rows, for_roll)
                grid.add_roll_cells(rolls, rows, self._edges, by_bin, cells.roll)
                for i in range(grid.REFERENCES):
                    if channels[1 + i] is not None:
                        own = transform(1 + i, rows, for_reference)
                        grid.add_reference_cells(rolls, own, rows, i, self._edges, by_bin, cells.references)


def _resolved_cells(rate: float) -> int:
    """Return how many cells lie under the Nyquist frequency."""
    return min(int(cell_of(0.5 * rate)), grid.CELLS)


class FeatureMaker:
    """Makes the network's inputs for records of one length and rate. The view reaches at least to `min_top` Hz."""

    def __init__(self, samples: int, fs: float, min_top: float = 0.0) -> None:
        if samples < SHORTEST_RECORD:
            raise FastrollError(
                f"the record is too short: {samples} samples, where {SHORTEST_RECORD} are needed"
            )
        rates = [rate for rate in _RATES[:-1] if rate >= _RATE_OVER_TOP * max(min_top, MIN_TOP)]
        factors = {max(1, min(int(fs / rate), samples // SHORTEST_RECORD)) for rate in [*rates, _RATES[-1]]}
        self._factors = np.array(sorted(factors, reverse=True))
        self._resolved = np.array([_resolved_cells(fs / factor) for factor in self._factors])
        self.resolved = int(self._resolved[-1])  # the most cells that any record can have
        if self.resolved < grid.CELLS_PER_OCTAVE:
            raise FastrollError(f"fs={fs:g} Hz is too low to show the roll of any ship")
        self._fs = float(fs)
        self._min_top = min_top
        self._frames = math.ceil(samples / fs / _LONGEST_FRAME)
        self._decimated = functools.cache(functools.partial(_Decimated, samples, fs, frames=self._frames))

    def _choose_factors(self, roll: Samples, references: Sequence[Samples | None]) -> Ints:
        """Return each record's decimation, as an index into the factors."""
        choices = np.zeros(len(roll), np.int64)
        if self._factors.size > 1:
            limit_decimation(roll, self._fs, self._factors, _MAX_ROLL_LOSS, choices)
            for block in references:
                if block is not None:
                    limit_decimation(block, self._fs, self._factors, _MAX_REFERENCE_LOSS, choices)
        return choices

    def __call__(self, roll: Samples, references: Sequence[Samples | None]) -> Description:
        """Describe each record. A block has the shape (records, samples), and a missing channel is None."""
        count = len(roll)
        cells = grid.Cells(
            memory.zeros((count, 2 * grid.CELLS)), memory.zeros((count, grid.REFERENCES, 3, grid.CELLS))
        )
        tapers = np.zeros((self._frames, 1 + grid.REFERENCES, count), TAPERING)
        choices = self._choose_factors(roll, references)
        for choice in set(choices.tolist()):
            decimated = self._decimated(int(self._factors[choice]))
            chosen = np.flatnonzero(choices == choice)
            for frame in range(self._frames):
                decimated.add_frame([roll, *references], chosen, frame, cells, tapers[frame])

        factor = self._factors[choices]
        rate = self._fs / factor
        used = tapers["used"].sum(axis=0)
        stretches = tapers["stretches"][:, 0].sum(axis=0)
        views = np.empty(count, VIEW)
        views["duration"] = tapers["samples"][:, 0].sum(axis=0) / rate
        views["stretch"] = used[0] / np.maximum(stretches, 1) / rate
        views["references"] = np.where(used[1:] > _MIN_SHARE * used[0], USED, DEAD).T
        views["references"][:, [block is None for block in references]] = MISSING
        features = memory.empty((count, grid.CELLS, FEATURES), np.float32)
        describe(roll, self._fs, cells, self._resolved[choices], self._min_top, views, features)

        blur = tapers["blur"][:, 0].max(axis=0) * rate
        energy = np.maximum(tapers["energy"][:, 0].sum(axis=0), 1e-300) * factor**2  # decimation sums
        return Description(views, features, cells, stretches, blur, 2.0 / (energy * rate), factor)
