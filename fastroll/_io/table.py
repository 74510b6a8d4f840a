"""The common form of every file format: named columns, read one batch of rows at a time."""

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

PREVIEW_ROWS = 200
Kind = Literal["number", "stamp", "text"]  # a stamp is a date or a time of day
Batch: TypeAlias = list["Floats | pa.Array"]  # some rows of each wanted column


class Column(NamedTuple):
    """A column of a file. Fields other than the name and kind are empty unless the file or its maker states them."""

    name: str
    unit: str = ""
    kind: Kind = "number"
    role: str = ""  # such as "time" or "roll", if something other than the name shows it
    positive: str = (
        ""  # "up" or "down": refers to a height, to the starboard side in roll, or to the bow in pitch
    )
    calendar: str = ""  # for a unit such as "days since 0001-01-01"
    unit_by: str = "the file"  # who stated the unit: the file, the maker or the column's name
    # Whether the channel has the period of its role but not the amplitude, like the tilt from an accelerometer.
    is_proxy: bool = False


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
    columns: tuple[str, ...] | None = field(default=None, kw_only=True)
    span: tuple[float, float] | None = field(default=None, kw_only=True)  # for the commands: seconds to keep
    # For an archive: a file that starts in the hour repeated at the end of daylight saving is in its second occurrence.
    second_occurrence: bool = False
    # For an archive: the table holds several ships, so no column is taken to choose a sensor unless `source` is given.
    has_ships: bool = field(default=False, kw_only=True)


class Notes:
    """Notes on what was done to the data. Counts accumulate over batches."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, str] = {}
        self._losses: set[str] = set()

    def say(self, note: str, *, is_loss: bool = False) -> None:
        """Add a note that has no count. `is_loss` marks a note about data that were left out or repaired."""
        self._counts[note] = 0
        if is_loss:
            self._losses.add(note)

    def kinds(self) -> list[str]:
        """Return every note, without its count."""
        return list(self._counts)

    def losses(self) -> list[str]:
        """Return the notes about data that were left out or repaired, without their counts."""
        return [what for what, n in self._counts.items() if n or what in self._losses]

    def count(self, what: str, number: int | np.integer, example: str = "") -> None:
        """Add `number` to the count of a note, unless it is zero. Only the first example is kept."""
        if number:
            self._counts[what] += int(number)
            self._examples.setdefault(what, example and f" (first: {example})")

    def __iter__(self) -> Iterator[str]:
        return (f"{what}: {n}{self._examples[what]}" if n else what for what, n in self._counts.items())


class FileTable:
    """The base class of the readers, which give a file's columns in batches of rows.

    A batch holds a float64 NumPy array for each number column, and a pyarrow array for each stamp column.
    """

    format: str
    columns: list[Column]
    fs: float | None = None  # as the file states it
    start: float | None = None  # seconds since 1970, as the file states it
    doubt = ""  # why the file's dates cannot be trusted
    length: int | None = None  # in rows, if that is known before they are read
    named = True  # whether the names come from the file
    misfit = ""  # why the file's header cannot be used; numbered columns would then mislead
    has_sentences = False  # whether the rows are an instrument's sentences or messages
    is_local = False  # whether times that count from a date are on a local clock, not in UTC
    source: str | None = None  # the sensor or part that is read, if the format can hold several
    has_other_sources = False
    source_column = ""  # the name of the column that selects that sensor's rows, if a column does
    # Options that each select another part of the file, to look for channels that this part lacks.
    alternatives: Sequence[ReadOptions] = ()

    def __init__(self, format: str, columns: Sequence[Column], notes: Notes) -> None:
        if len(columns) > limits.MAX_COLUMNS:
            raise FastrollError(f"it has {len(columns)} columns, and the limit is {limits.MAX_COLUMNS}")
        self.format = format
        self.notes = notes
        self.columns = with_unique_names(columns)

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        """Yield the columns with these indices, one batch of rows at a time, from the start of the file."""
        raise NotImplementedError

    def quiet_batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        """Return the batches for a preview, without adding anything to the notes."""
        twin = copy.copy(self)
        twin.notes = Notes()
        return twin.batches(indices)

    def head(self, indices: Sequence[int]) -> Batch:
        """Return the first batch, without adding anything to the notes."""
        return next(self.quiet_batches(indices), [np.empty(0)] * len(indices))

    def glance(self, indices: Sequence[int]) -> Batch:
        """Return the first PREVIEW_ROWS rows or more, as cheaply as the format allows."""
        return self.head(indices)

    def place(self, row: int) -> str:
        """Describe, for a message, where a row is in the file. `row` counts from 0."""
        return f"row {row + 1}"


def with_unique_names(columns: Sequence[Column]) -> list[Column]:
    """Give each column a unique name. Duplicates get their unit as a suffix, or their number if that is not enough."""
    names = Counter(c.name for c in columns)
    pairs = Counter((c.name, c.unit) for c in columns)

    def name_of(column: Column, number: int) -> str:
        if not column.name:
            return f"column{number}"
        if names[column.name] == 1:
            return column.name
        is_unit_unique = column.unit and pairs[column.name, column.unit] == 1
        return f"{column.name} [{column.unit if is_unit_unique else number}]"

    return [column._replace(name=name_of(column, number)) for number, column in enumerate(columns, start=1)]
