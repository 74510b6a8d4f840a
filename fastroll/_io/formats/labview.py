"""Read LabVIEW's measurement files (.lvm).

A file has a header and then one or more segments. The first segment has its own header, and the others may have one.
A segment's header gives each channel's unit, start time and step. The rows have no time column, one time column, or
one before each channel.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._io import arrow
from fastroll._io.channels import names
from fastroll._io.clock import stamps
from fastroll._io.clock.scale import EPOCH
from fastroll._io.formats import delimited_dialect, text_cells
from fastroll._io.formats.delimited import DelimitedTable
from fastroll._io.formats.text_blocks import Rewritten, Text, decode
from fastroll._io.table import Column, FileTable, Notes, ReadOptions

_X = "X_Value"  # the heading of a time column
_COMMENT = "Comment"  # the heading of the optional last column
_SECONDS_FROM_1904 = 2082844800.0  # to 1970; an absolute X value counts from 1904


@dataclass
class _Header:
    """The header lines read so far, keyed by their first field. A later segment's lines replace earlier ones."""

    separator: bytes
    lines: dict[str, list[str]] = field(default_factory=dict)

    def accept(self, line: bytes) -> bool:
        """Store a line and return True if it belongs to a header. A data row starts with a number or an empty X."""
        if not (line[:1].isalpha() or line.startswith(b"*")) or line.startswith((b"NaN", b"Inf")):
            return False
        fields = [each.strip() for each in decode(line).split(self.separator.decode())]
        self.lines[fields[0]] = fields
        return True

    def text(self, key: str, column: int = 1) -> str:
        """Return one field of the header line `key`, or "" if it is absent."""
        fields = self.lines.get(key, [])
        return fields[column] if column < len(fields) else ""

    def number(self, key: str, column: int) -> float:
        """Return one field of the header line `key` as a number, or NaN."""
        return _number(self.text(key, column))

    def x_unit(self, column: int) -> str:
        """Return a channel's unit of time. The default is seconds."""
        stated = units.standard(self.text("X_Unit_Label", column))
        return stated if units.quantity(stated) == "time" else "s"

    def start(self, column: int) -> float:
        """Return a channel's start in seconds since 1970 on the local clock, or NaN if it was not set."""
        parts = stamps.take_apart(arrow.strings([f"{self.text('Date', column)} {self.text('Time', column)}"]))
        seconds = float((stamps.midnights(*parts[:3]) + parts.seconds)[0])
        return seconds if seconds > EPOCH[0] else math.nan


def _number(text: str) -> float:
    """Parse a number with either decimal mark. Returns NaN if the text is not a number."""
    value = text_cells.number(text.strip().replace(",", "."), ".")
    return math.nan if value is None else value


@dataclass(frozen=True)
class _Timing:
    """Computes the times of one channel, and of any others that have the same step."""

    separator: bytes
    x_column: int | None
    described_at: int  # the channel's column in the segment headers
    width: int

    def timed_rows(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """Yield blocks of tab-separated rows, whose first field is the time since the first sample."""
        header = _Header(self.separator)
        is_new = True
        first_start = first_x = offset = step = latest = math.nan
        for block in blocks:
            rows = []
            for line in block.splitlines():
                if header.accept(line):
                    is_new = True
                    continue
                fields = line.split(self.separator)
                if _X not in header.lines or not any(fields):
                    continue
                fields = (fields + [b""] * self.width)[: self.width]
                x = latest + step - offset  # if the rows have no times, advance by one step
                if self.x_column is not None:
                    x = _number(decode(fields[self.x_column]))
                if is_new:
                    step = header.number("Delta_X", self.described_at)
                    start = header.start(self.described_at)
                    if self.x_column is None:
                        x = float(np.nan_to_num(header.number("X0", self.described_at)))
                    if math.isnan(first_x):
                        first_start = start
                        first_x = x
                    from_clock = (start - first_start) * units.factor("s", header.x_unit(self.described_at))
                    offset = _segment_start(x - first_x, from_clock, latest, step) - x
                    is_new = False
                if not math.isnan(x):
                    latest = x + offset
                    rows.append(b"%.9f\t%s\n" % (latest, b"\t".join(fields[1:]).replace(b",", b".")))
            yield b"".join(rows)


def _segment_start(from_x: float, from_clock: float, latest: float, step: float) -> float:
    """Return a segment's start time relative to the first sample. `latest` is the previous sample's time.

    X may continue through the segments, or restart in each. If it restarts, only the clock times show a pause.
    """
    if math.isnan(latest):
        return 0.0
    if from_x > latest:
        return from_x
    return from_clock if from_clock > latest + 1.5 * step else latest + step


def _first_header(text: Text) -> _Header:
    """Read the file's header and the first segment's header, up to the line of column headings."""
    start = text.head.lstrip(b'"').removeprefix(b"LabVIEW Measurement").lstrip(b'"')
    if b"\nSeparator," in start:
        separator = b","
    elif b"\nSeparator;" in start:
        separator = b";"
    else:
        separator = b"\t"
    header = _Header(separator)
    for line in text.head.splitlines():
        if header.accept(line) and _X in header.lines:
            return header
    raise FastrollError(f"it is a LabVIEW file, but has no line of headings that starts with {_X}")


def open_lvm(text: Text, options: ReadOptions, notes: Notes) -> FileTable:
    """Open an .lvm file as a table. If the channels have different steps, those on one clock are read."""
    header = _first_header(text)
    headings = header.lines[_X]
    layout = header.text("X_Columns")
    while headings[-1] in ("", _COMMENT):
        headings = headings[:-1]
    channels = [i for i, heading in enumerate(headings) if heading != _X]
    if not channels:
        raise FastrollError("it has no channels")

    def preference(i: int) -> tuple[bool, bool]:
        """Return a sort key that puts the channel named by `options.source` first, and then roll."""
        is_named = names.key(headings[i]) == names.key(options.source or "")
        return not is_named, not names.could_be("roll", headings[i])

    lead = min(channels, key=preference)
    steps = {i: header.text("Delta_X", i) for i in channels}
    others = [i for i in channels if steps[i] != steps[lead] and layout != "One"]
    if others:
        left_out = names.listed([headings[i] for i in others])
        notes.say(f"Channels on another clock were left out (`source=` selects one): {left_out}")
    if header.text("X_Dimension", lead) not in ("Time", ""):
        raise FastrollError(f"its X axis is {header.text('X_Dimension', lead)!r}, and not time")
    if layout == "No":
        x_column = None
    elif layout == "Multi":
        x_column = lead - 1
    else:
        x_column = 0
    if x_column is None and not header.number("Delta_X", lead) > 0.0:
        raise FastrollError("it has neither a column of times nor a Delta_X")

    def column(i: int) -> Column:
        name, unit = names.split_heading(headings[i])
        is_read = i in channels and i not in others
        return Column(
            name, unit or units.standard(header.text("Y_Unit_Label", i)), "number" if is_read else "text"
        )

    start = header.start(lead)
    x_unit = header.x_unit(lead)
    if math.isnan(start) and EPOCH[0] < header.number("X0", lead) - _SECONDS_FROM_1904 < EPOCH[1]:
        start = header.number("X0", lead) - _SECONDS_FROM_1904
    since = "" if math.isnan(start) else f" since {np.datetime64(round(start * 1e6), 'us')}"
    columns = [Column(_X, f"{x_unit}{since}", role="time"), *map(column, range(1, len(headings)))]
    columns = [c._replace(name=f"{_X} {i}") if i and c.name == _X else c for i, c in enumerate(columns)]
    rows = Rewritten(text, _Timing(header.separator, x_column, lead, len(headings)).timed_rows)
    lines = next((block for block in rows.blocks() if block), b"").splitlines()[:100]
    dialect = delimited_dialect.of_known_layout(list(map(decode, lines)), "\t", columns)
    table = DelimitedTable(rows, notes, "LabVIEW", dialect)
    table.is_local = True
    if options.source is None:
        table.alternatives = [replace(options, source=headings[i]) for i in others]
    return table
