"""Which of a file's arrays share a clock. Equal lengths do not show that: two sensors may log as many samples."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fastroll._io.channels import names
from fastroll._io.clock.time_columns import rank_of
from fastroll._io.formats.attributes import Timing, nearest_timing
from fastroll._io.table import Column

_FAMILIAR_WEIGHT = (
    100  # by which a variable such as "pitch" outweighs long ones of unknown names; roll, twice over
)
_PROBES = 5  # times at which two clocks are compared


class Sliceable(Protocol):
    """An array, or a library's stand-in for one that is read only when sliced."""

    @property
    def dtype(self) -> np.dtype[np.generic]: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, index: Any, /) -> NDArray[np.generic]: ...


class Variable(NamedTuple):
    path: str  # with its groups, as "mru/roll"
    data: Sliceable
    unit: str = ""
    components: Sequence[str] = ()  # names of a matrix's columns
    stated: Column = Column("")  # its role, sense and calendar
    timing: Timing = Timing()
    dimension: str = ""  # that its samples run along, if the format names it
    axis: int | None = None  # the same; by default the longest

    @property
    def group(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def length(self) -> int:
        return max(self.data.shape) if self.axis is None else self.data.shape[self.axis]

    @property
    def is_time(self) -> bool:
        column = self.stated._replace(name=names.split_heading(self.name)[0], unit=self.unit)
        is_vector = self.length == np.prod(self.data.shape, dtype=object)
        return is_vector and (rank_of(column) is not None or np.dtype(self.data.dtype).kind == "M")

    def could_be(self, role: str) -> bool:
        return self.stated.role == role or names.could_be(role, names.split_heading(self.name)[0])


@dataclass
class Sampled:
    """Variables that share a clock."""

    times: list[Variable]
    signals: list[Variable]
    timing: Timing

    @property
    def length(self) -> int:
        return [*self.signals, *self.times][0].length

    @property
    def label(self) -> str:
        """A name that `--source` knows it by."""
        return [*self.signals, *self.times][0].path

    def answers_to(self, source: str) -> bool:
        spellings = {
            each for v in self.signals + self.times for each in (v.path, v.group, v.dimension) if each
        }
        return names.key(source) in map(names.key, spellings)

    @property
    def weight(self) -> int:
        def familiarity(v: Variable) -> int:
            return v.could_be("roll") + any(map(v.could_be, names.ROLES))

        return self.length * (
            int(_FAMILIAR_WEIGHT ** max(map(familiarity, self.signals))) + len(self.signals)
        )


def _is_within(group: str, outer: str) -> bool:
    return not outer or f"{group}/".startswith(f"{outer}/")


def _times_of(signal: Variable, times: list[Variable], groups_with_signals: set[str]) -> list[Variable]:
    """Those along its dimension, or else of its length; of those, the nearest; and of those, any named like it."""
    along = [time for time in times if signal.dimension and time.dimension == signal.dimension]
    found = along or [time for time in times if time.length == signal.length]
    above = [time for time in found if _is_within(signal.group, time.group)]
    if above:
        nearest = max(len(time.group) for time in above)
        found = [time for time in above if len(time.group) == nearest]
    elif not along:  # another group's clock is that group's own, unless it holds nothing else
        found = [time for time in found if time.group not in groups_with_signals]
    if signal.timing.fs and not along:  # a rate of its own counts for more than a time that is not beside it
        found = [time for time in found if time.timing.fs == signal.timing.fs]
    words = set(names.words(signal.name))
    return [time for time in found if words & set(names.words(time.name))] or found


def _is_one_clock(a: Sampled, b: Sampled) -> bool:
    if a.length != b.length or bool(a.times) != bool(b.times):
        return False
    if not a.times:
        apart = (
            abs((a.timing.start or 0.0) - (b.timing.start or 0.0))
            if a.timing.start and b.timing.start
            else 0.0
        )
        return a.timing.fs == b.timing.fs and apart * (a.timing.fs or 1.0) < 1.0
    rows = slice(None, None, max((a.length - 1) // (_PROBES - 1), 1))
    first, second = a.times[0], b.times[0]
    is_vector = len(first.data.shape) == len(second.data.shape) == 1
    return is_vector and first.unit == second.unit and np.array_equal(first.data[rows], second.data[rows])


def by_clock(variables: Sequence[Variable]) -> list[Sampled]:
    """The likeliest to hold the ship's motions first."""
    is_time = [variable.is_time for variable in variables]
    times = [v for v, it_is in zip(variables, is_time, strict=True) if it_is]
    signals = [v for v, it_is in zip(variables, is_time, strict=True) if not it_is]
    if not signals:
        return [Sampled([], [v for v in times if v.length == times[0].length], times[0].timing)]
    groups, by_key = {signal.group for signal in signals}, defaultdict(list)
    for signal in signals:
        own = _times_of(signal, times, groups)
        by_key[signal.length, signal.timing, tuple(time.path for time in own)].append(signal)

    found: list[Sampled] = []
    for (_, timing, paths), members in by_key.items():
        new = Sampled([time for time in times if time.path in paths], members, timing)
        same = next((old for old in found if _is_one_clock(old, new)), None)
        if same is None:
            found.append(new)
        else:
            known = {time.path for time in same.times}
            same.signals += members
            same.times += [time for time in new.times if time.path not in known]
            same.timing = nearest_timing(same.timing, timing)
    return sorted(found, key=lambda sampled: -sampled.weight)
