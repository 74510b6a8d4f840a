"""What every format is reduced to: named columns, read a batch of rows at a time."""

import copy
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._io import limits
from fastroll_kernels.support.types import Floats

if TYPE_CHECKING:
    import pyarrow as pa

GLANCED_ROWS = 200
Kind = Literal["number", "stamp", "text"]  # a stamp is a date or a time of day
Batch: TypeAlias = list["Floats | pa.Array"]  # some rows of each wanted column


class Column(NamedTuple):
    """All but the name and the kind is as the file, or its maker's documents, state it; and empty where they do not."""

    name: str
    unit: str = ""
    kind: Kind = "number"
    role: str = ""  # such as "time" or "roll", where more than the name says so
    positive: str = ""  # "up" or "down": of a height; of the starboard side in roll; of the bow in pitch
    calendar: str = ""  # of a unit such as "days since 0001-01-01"
    unit_by: str = "the file"  # or the maker
    is_proxy: bool = (
        False  # whether it has its role's period but not its size, as an accelerometer's tilt has
    )


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read`."""

    fs: float | None = None
    time: str | None = None
    dayfirst: bool | None = None
    timezone: str | None = None
    source: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    span: tuple[float, float] | None = field(default=None, kw_only=True)  # for the commands: seconds to keep
    # For an archive: a file that starts in the repeated autumn hour starts in its second.
    second_turn: bool = False


class Notes:
    """What was done to the data. A count adds up over batches."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, str] = {}
        self._losses: set[str] = set()

    def say(self, note: str, *, is_loss: bool = False) -> None:
        self._counts[note] = 0
        if is_loss:
            self._losses.add(note)

    def kinds(self) -> list[str]:
        """Every note, without its count."""
        return list(self._counts)

    def losses(self) -> list[str]:
        """The kinds of thing that were left out or mended, without their counts."""
        return [what for what, n in self._counts.items() if n or what in self._losses]

    def count(self, what: str, number: int | np.integer, example: str = "") -> None:
        if number:
            self._counts[what] += int(number)
            self._examples.setdefault(what, example and f" (first: {example})")

    def __iter__(self) -> Iterator[str]:
        return (f"{what}: {n}{self._examples[what]}" if n else what for what, n in self._counts.items())


class FileTable:
    """Batches hold a float64 NumPy array for a number column, and a pyarrow array for a stamp column."""

    format: str
    columns: list[Column]
    fs: float | None = None  # as the file states it
    start: float | None = None  # seconds since 1970, as the file states it
    doubt = ""  # why its dates cannot be trusted
    length: int | None = None  # in rows, if that is known before they are read
    named = True  # whether the names come from the file
    is_local = False  # whether times that count from a date are on a local clock, not in UTC
    source: str | None = None  # the one that is read, where the format has sources
    has_other_sources = False
    # Options that each read another part of the file, for channels that this part lacks.
    alternatives: Sequence[ReadOptions] = ()

    def __init__(self, format: str, columns: Sequence[Column], notes: Notes) -> None:
        if len(columns) > limits.MAX_COLUMNS:
            raise FastrollError(f"it has {len(columns)} columns, and the limit is {limits.MAX_COLUMNS}")
        self.format, self.notes = format, notes
        self.columns = _distinct(columns)

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        raise NotImplementedError

    def quiet_batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        """For a look ahead, which must not be counted in the notes."""
        twin = copy.copy(self)
        twin.notes = Notes()
        return twin.batches(indices)

    def head(self, indices: Sequence[int]) -> Batch:
        """The first batch, as a look ahead."""
        return next(self.quiet_batches(indices), [np.empty(0)] * len(indices))

    def glance(self, indices: Sequence[int]) -> Batch:
        """The first GLANCED_ROWS or more, as cheaply as they can be had."""
        return self.head(indices)

    def place(self, row: int) -> str:
        """Where a row, counted from 0, is in the file."""
        return f"row {row + 1}"


def _distinct(columns: Sequence[Column]) -> list[Column]:
    """Columns that share a name are told apart by their units, or failing that their numbers."""
    names, pairs = Counter(c.name for c in columns), Counter((c.name, c.unit) for c in columns)

    def name_of(column: Column, number: int) -> str:
        if not column.name:
            return f"column{number}"
        if names[column.name] == 1:
            return column.name
        unit_tells = column.unit and pairs[column.name, column.unit] == 1
        return f"{column.name} [{column.unit if unit_tells else number}]"

    return [column._replace(name=name_of(column, number)) for number, column in enumerate(columns, start=1)]
