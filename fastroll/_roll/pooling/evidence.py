"""What each window says of the ship's period, and how much that counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fastroll._core.flags import Flag
from fastroll._core.types import Floats, Ints
from fastroll._roll.pooling import model
from fastroll._roll.posterior.grid import Span
from fastroll_kernels.posterior.chain import LEVELS_A_NAT, Windows
from fastroll_kernels.posterior.features import USED
from fastroll_kernels.support.types import Bools, Rows

# The chance that is added at each point, so that no one window rules a period out. Over the 400 points from 1 to 50 s
# it makes 2%. Stores hold levels, so this is part of their format.
_FLOOR = 5e-5
# A window that is merely unsure still has a say. With any other flag it has none.
_MERELY_UNSURE = int(Flag.GAPS | Flag.MENDED | Flag.RIVAL_PEAK | Flag.UNCERTAIN | Flag.FEW_CYCLES)
# Nor has it if there may well be no resonance, as in port. Of the simulator's records, under 1% of those with a ship
# have more chance of that than this, and over 99% of those without.
_MAX_NOWHERE = 0.05
_HEADER = 3  # bytes of a packed window: whether it had a witness, and its first point
PROBABILITY_BY_LEVEL = _FLOOR * np.expm1(np.arange(256) / LEVELS_A_NAT)


def levels_of(chances: Floats) -> NDArray[np.uint8]:
    """0 where the posterior has no chance, or where there is no posterior."""
    return np.asarray(np.rint(LEVELS_A_NAT * np.log1p(np.nan_to_num(chances) / _FLOOR)), np.uint8)


def _levels_in(table: Rows, points: slice) -> NDArray[np.uint8]:
    levels = levels_of(table["chances"][:, points])
    levels[(table["summary"]["nowhere"] > _MAX_NOWHERE) & (table["decays"] == 0)] = 0
    return levels


def has_a_say(flags: Ints) -> Bools:
    return np.asarray(flags & ~_MERELY_UNSURE == 0)


def pack(table: Rows) -> list[bytes | None]:
    """The evidence in each row of the posterior's table, without the zeros at its ends. None if it has none."""
    witnessed = _witnessed(table).tolist()
    return [
        pack_one(levels, own) for levels, own in zip(_levels_in(table, slice(None)), witnessed, strict=True)
    ]


def pack_one(levels: NDArray[np.uint8], witnessed: bool) -> bytes | None:
    rest = levels.tobytes().lstrip(b"\0")
    return (
        bytes([witnessed]) + (levels.size - len(rest)).to_bytes(2, "little") + rest.rstrip(b"\0")
        if rest
        else None
    )


def _witnessed(table: Rows) -> Bools:
    """A rolling test's decays count as a witness does."""
    return np.asarray((table["references"] == USED).any(axis=-1) | (table["decays"] > 0))


@dataclass(frozen=True)
class Evidence:
    """A row for each window, in order of time."""

    times: Floats  # of its middle, s
    levels: NDArray[np.uint8]  # at each point of a Span
    witnessed: Bools  # whether pitch or heave had a say
    probabilities: Floats  # of its own estimate's being within 5%
    flags: Ints  # of that estimate
    rms: Floats  # of its roll, in any one unit; NaN if it is not known

    @classmethod
    def of_table(cls, times: Floats, table: Rows, span: Span) -> Self:
        levels = _levels_in(table, slice(span.first, span.stop))
        return cls(
            times,
            levels,
            _witnessed(table),
            table["summary"]["probability"].copy(),
            table["flags"].astype(np.int64),
            table["size"]["rms"].copy(),
        )

    @classmethod
    def unpack(
        cls,
        times: Floats,
        packed: Sequence[bytes | None],
        probabilities: Floats,
        flags: Ints,
        rms: Floats,
        span: Span,
    ) -> Self:
        levels, witnessed = np.zeros((len(packed), span.points), np.uint8), np.zeros(len(packed), bool)
        for row, own in enumerate(packed):
            if own:
                whole = bytes(int.from_bytes(own[1:_HEADER], "little")) + own[_HEADER:]
                within = np.frombuffer(whole[span.first : span.stop], np.uint8)
                levels[row, : within.size], witnessed[row] = within, own[0]
        return cls(times, levels, witnessed, probabilities, flags, rms)

    def __getitem__(self, rows: slice | Bools) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def __add__(self, later: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(vars(self).values(), vars(later).values(), strict=True)))

    @property
    def measured(self) -> Bools:
        return np.asarray(has_a_say(self.flags) & self.levels.any(axis=1))

    def new_seconds(self, duration: float, previous: float = -np.inf) -> Floats:
        """Return the time that each window adds to the measured one before it, which was at `previous`."""
        measured, seconds = self.measured, np.zeros(self.times.size)
        seconds[measured] = np.minimum(np.diff(self.times[measured], prepend=previous), duration)
        return seconds

    def windows(self, duration: float, previous: float = -np.inf) -> Windows:
        """Weighed by the samples that each adds to the measured window before it, which was at `previous`."""
        measured, weights = self.measured, np.zeros(self.times.size)
        new_seconds = self.new_seconds(duration, previous)[measured]
        powers = np.where(self.witnessed[measured], model.POWER, model.POWER_ALONE)
        powers *= (
            model.UNSURE_SHARE + (1.0 - model.UNSURE_SHARE) * self.probabilities[measured] ** model.SURENESS
        )
        weights[measured] = (
            powers * new_seconds / model.USUAL_WINDOW / math.sqrt(max(duration / model.USUAL_WINDOW, 1.0))
        )
        return Windows(
            np.ascontiguousarray(self.times),
            np.ascontiguousarray(self.levels),
            weights,
            1.0 - self.probabilities,
        )
