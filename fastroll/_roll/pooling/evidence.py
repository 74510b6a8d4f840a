"""Each window's evidence about the ship's period, and the weight of that evidence."""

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
from fastroll_kernels.posterior.chain import LEVELS_PER_NAT, Windows
from fastroll_kernels.posterior.features import USED
from fastroll_kernels.support.types import Bools, Rows

# The probability that is added at each point, so that no single window excludes a period. Over the 400 points from
# 1 to 50 s it totals 2%. Stores hold levels, so this value is part of their format.
_FLOOR = 5e-5
# A window with only these flags is still pooled. A window with any other flag is excluded.
_HARMLESS_FLAGS = int(Flag.GAPS | Flag.MENDED | Flag.RIVAL_PEAK | Flag.UNCERTAIN | Flag.FEW_CYCLES)
# A window is also excluded if the probability that it has no resonance, as in port, is above this. Of the simulator's
# records, that applies to under 1% of those with a ship, and to over 99% of those without.
_MAX_NO_RESONANCE = 0.05
_HEADER = (
    3  # bytes of a packed window: one for whether it had a reference channel, and two for its first point
)
PROBABILITY_BY_LEVEL = _FLOOR * np.expm1(np.arange(256) / LEVELS_PER_NAT)


def levels_of(posterior: Floats) -> NDArray[np.uint8]:
    """Quantise probabilities to logarithmic levels of one byte. A probability of 0 or NaN gives level 0."""
    return np.asarray(np.rint(LEVELS_PER_NAT * np.log1p(np.nan_to_num(posterior) / _FLOOR)), np.uint8)


def _levels_in(table: Rows, points: slice) -> NDArray[np.uint8]:
    """Return the levels at these `points` for each row of the posterior's table; zeros if it may have no resonance."""
    levels = levels_of(table["posterior"][:, points])
    levels[(table["summary"]["nowhere"] > _MAX_NO_RESONANCE) & (table["decays"] == 0)] = 0
    return levels


def can_be_pooled(flags: Ints) -> Bools:
    """Return whether each window's flags allow it to be pooled."""
    return np.asarray(flags & ~_HARMLESS_FLAGS == 0)


def pack(table: Rows) -> list[bytes | None]:
    """Encode the evidence in each row of the posterior's table as bytes, or as None if the row has none."""
    has_reference = _has_reference(table).tolist()
    levels = _levels_in(table, slice(None))
    return [pack_one(row, used) for row, used in zip(levels, has_reference, strict=True)]


def pack_one(levels: NDArray[np.uint8], has_reference: bool) -> bytes | None:
    """Encode one window as a header and its levels without the zeros at either end. Return None if all are zero."""
    rest = levels.tobytes().lstrip(b"\0")
    if not rest:
        return None
    first_point = levels.size - len(rest)
    return bytes([has_reference]) + first_point.to_bytes(2, "little") + rest.rstrip(b"\0")


def _has_reference(table: Rows) -> Bools:
    """Return whether each row used a reference channel. The decays of a rolling test count as one."""
    return np.asarray((table["references"] == USED).any(axis=-1) | (table["decays"] > 0))


@dataclass(frozen=True)
class Evidence:
    """The evidence of a series of windows. Each field has a row per window, in order of time."""

    times: Floats  # of the window's centre, s
    levels: NDArray[np.uint8]  # the quantised posterior at each point of a Span
    has_reference: Bools  # whether a reference channel (pitch or heave) was used
    probabilities: Floats  # that the window's own estimate is within 5% of the true period
    flags: Ints  # of the window's own estimate
    rms: Floats  # of the roll, in any consistent unit; NaN if it is not known

    @classmethod
    def of_table(cls, times: Floats, table: Rows, span: Span) -> Self:
        """Build the evidence from rows of the posterior's table, for the points of `span`."""
        levels = _levels_in(table, slice(span.first, span.stop))
        return cls(
            times,
            levels,
            _has_reference(table),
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
        """Build the evidence from windows that `pack` encoded, for the points of `span`."""
        levels = np.zeros((len(packed), span.points), np.uint8)
        has_reference = np.zeros(len(packed), bool)
        for row, data in enumerate(packed):
            if data:
                first_point = int.from_bytes(data[1:_HEADER], "little")
                whole = bytes(first_point) + data[_HEADER:]
                within = np.frombuffer(whole[span.first : span.stop], np.uint8)
                levels[row, : within.size] = within
                has_reference[row] = data[0]
        return cls(times, levels, has_reference, probabilities, flags, rms)

    def __getitem__(self, rows: slice | Bools) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def __add__(self, later: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(vars(self).values(), vars(later).values(), strict=True)))

    @property
    def measured(self) -> Bools:
        """Whether each window has evidence that can be pooled."""
        return np.asarray(can_be_pooled(self.flags) & self.levels.any(axis=1))

    def new_seconds(self, duration: float, previous: float = -np.inf) -> Floats:
        """Return the seconds that each window adds to the last measured one. `previous` is that time for the first."""
        measured = self.measured
        seconds = np.zeros(self.times.size)
        seconds[measured] = np.minimum(np.diff(self.times[measured], prepend=previous), duration)
        return seconds

    def windows(self, duration: float, previous: float = -np.inf) -> Windows:
        """Return the chain's input, with each window weighted by the time that it adds to the last measured one.

        `previous` is the time of the last measured window before these.
        """
        measured = self.measured
        weights = np.zeros(self.times.size)
        new_seconds = self.new_seconds(duration, previous)[measured]
        powers = np.where(self.has_reference[measured], model.POWER, model.POWER_ALONE)
        certainty = self.probabilities[measured] ** model.SURENESS
        powers *= model.UNSURE_SHARE + (1.0 - model.UNSURE_SHARE) * certainty
        length_penalty = math.sqrt(max(duration / model.USUAL_WINDOW, 1.0))
        weights[measured] = powers * new_seconds / model.USUAL_WINDOW / length_penalty
        return Windows(
            np.ascontiguousarray(self.times),
            np.ascontiguousarray(self.levels),
            weights,
            1.0 - self.probabilities,
        )
