"""Find which of a file's arrays share a clock. Equal lengths are not enough, as two sensors' lengths may match."""

import re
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

# The factor by which a known name such as "pitch" outweighs unknown names. For roll it is applied twice.
_FAMILIAR_WEIGHT = 100
_PROBES = 5  # number of times at which two clocks are compared
_SEPARATOR = re.compile(r"/(?![^\[(]*[\])])")  # a slash that is not inside a unit, as in "rate [deg/s]"


class Sliceable(Protocol):
    """An array, or a library's proxy for one that is read only when sliced."""

    @property
    def dtype(self) -> np.dtype[np.generic]:
        """The type of the elements."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""

    def __getitem__(self, index: Any, /) -> NDArray[np.generic]: ...


class Variable(NamedTuple):
    """A named array in a file, with its metadata."""

    path: str  # including its groups, for example "mru/roll"
    data: Sliceable
    unit: str = ""
    components: Sequence[str] = ()  # names of a matrix's columns
    stated: Column = Column("")  # its role, positive direction and calendar
    timing: Timing = Timing()
    dimension: str = ""  # the name of its time dimension, if the format has named dimensions
    axis: int | None = None  # the index of its time axis; by default the longest axis

    @property
    def group(self) -> str:
        """The path without its last part."""
        return "/".join(_SEPARATOR.split(self.path)[:-1])

    @property
    def name(self) -> str:
        """The last part of the path."""
        return _SEPARATOR.split(self.path)[-1]

    @property
    def length(self) -> int:
        """The number of samples along the time axis."""
        return max(self.data.shape) if self.axis is None else self.data.shape[self.axis]

    @property
    def is_time(self) -> bool:
        """Whether the variable is a vector of times, judging by its name, metadata or dtype."""
        column = self.stated._replace(name=names.split_heading(self.name)[0], unit=self.unit)
        is_vector = self.length == np.prod(self.data.shape, dtype=object)
        return is_vector and (rank_of(column) is not None or np.dtype(self.data.dtype).kind == "M")

    def could_be(self, role: str) -> bool:
        """Return whether the variable's metadata or name fits a role, such as "roll"."""
        return self.stated.role == role or names.could_be(role, names.split_heading(self.name)[0])


@dataclass
class Sampled:
    """Variables that share a clock."""

    times: list[Variable]
    signals: list[Variable]
    timing: Timing

    @property
    def length(self) -> int:
        """The number of samples in each variable."""
        return [*self.signals, *self.times][0].length

    @property
    def label(self) -> str:
        """A name by which `--source` can select these variables."""
        return [*self.signals, *self.times][0].path

    def answers_to(self, source: str) -> bool:
        """Return whether `source` is the path, group or dimension of one of the variables."""
        spellings = {
            each for v in self.signals + self.times for each in (v.path, v.group, v.dimension) if each
        }
        return names.key(source) in map(names.key, spellings)

    @property
    def weight(self) -> int:
        """A score for how likely these variables are to hold the ship's motions. Known names count most."""

        def familiarity(v: Variable) -> int:
            return v.could_be("roll") + any(map(v.could_be, names.ROLES))

        name_weight = int(_FAMILIAR_WEIGHT ** max(map(familiarity, self.signals)))
        return self.length * (name_weight + len(self.signals))


def _is_within(group: str, outer: str) -> bool:
    """Return whether `group` is `outer` or one of its subgroups."""
    return not outer or f"{group}/".startswith(f"{outer}/")


def _times_of(signal: Variable, times: list[Variable], groups_with_signals: set[str]) -> list[Variable]:
    """Return the time variables that may belong to a signal.

    1. Take the times along the signal's dimension, or else those of the same length.
    2. Of these, keep the times in the nearest enclosing group.
    3. Of these, prefer the times whose names share a word with the signal's name.
    """
    along = [time for time in times if signal.dimension and time.dimension == signal.dimension]
    found = along or [time for time in times if time.length == signal.length]
    above = [time for time in found if _is_within(signal.group, time.group)]
    if above:
        nearest = max(len(time.group) for time in above)
        found = [time for time in above if len(time.group) == nearest]
    elif not along:  # times in another group can be used only if that group has no signals
        found = [time for time in found if time.group not in groups_with_signals]
    if signal.timing.fs and not along:  # a stated rate overrides times that are not on the signal's dimension
        found = [time for time in found if time.timing.fs == signal.timing.fs]
    words = set(names.words(signal.name))
    return [time for time in found if words & set(names.words(time.name))] or found


def _is_one_clock(a: Sampled, b: Sampled) -> bool:
    """Return whether two sets of variables have the same times, or without times the same rate and start."""
    if a.length != b.length or bool(a.times) != bool(b.times):
        return False
    if not a.times:
        apart = abs(a.timing.start - b.timing.start) if a.timing.start and b.timing.start else 0.0
        return a.timing.fs == b.timing.fs and apart * (a.timing.fs or 1.0) < 1.0
    rows = slice(None, None, max((a.length - 1) // (_PROBES - 1), 1))
    first = a.times[0]
    second = b.times[0]
    is_vector = len(first.data.shape) == len(second.data.shape) == 1
    return is_vector and first.unit == second.unit and np.array_equal(first.data[rows], second.data[rows])


def by_clock(variables: Sequence[Variable]) -> list[Sampled]:
    """Group the variables by clock. The group most likely to hold the ship's motions comes first."""
    is_time = [variable.is_time for variable in variables]
    times = [v for v, flag in zip(variables, is_time, strict=True) if flag]
    signals = [v for v, flag in zip(variables, is_time, strict=True) if not flag]
    if not signals:
        return [Sampled([], [v for v in times if v.length == times[0].length], times[0].timing)]
    groups = {signal.group for signal in signals}
    by_key = defaultdict(list)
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
