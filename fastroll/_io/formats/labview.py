"""LabVIEW's measurement files, .lvm.

A file has a header, and then one or more segments. The first has a header of its own, and the others may; it gives
each channel's unit, start and step. The rows have no times, one column of them, or one before each channel.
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

_X, _COMMENT = "X_Value", "Comment"
_SECONDS_FROM_1904 = 2082844800.0  # to 1970; an absolute X counts from then


@dataclass
class _Header:
    """The lines of text so far, as fields by their first. A later segment's replace the earlier one's."""

    separator: bytes
    lines: dict[str, list[str]] = field(default_factory=dict)

    def takes(self, line: bytes) -> bool:
        """Whether the line is a header's. A row starts with a number, or with an empty X."""
        if not (line[:1].isalpha() or line.startswith(b"*")) or line.startswith((b"NaN", b"Inf")):
            return False
        fields = [each.strip() for each in decode(line).split(self.separator.decode())]
        self.lines[fields[0]] = fields
        return True

    def text(self, key: str, column: int = 1) -> str:
        fields = self.lines.get(key, [])
        return fields[column] if column < len(fields) else ""

    def number(self, key: str, column: int) -> float:
        return _number(self.text(key, column))

    def x_unit(self, column: int) -> str:
        stated = units.standard(self.text("X_Unit_Label", column))
        return stated if units.quantity(stated) == "time" else "s"

    def start(self, column: int) -> float:
        """Seconds since 1970, on the local clock; NaN if it was not set."""
        parts = stamps.take_apart(arrow.strings([f"{self.text('Date', column)} {self.text('Time', column)}"]))
        seconds = float((stamps.midnights(*parts[:3]) + parts.seconds)[0])
        return seconds if seconds > EPOCH[0] else math.nan


def _number(text: str) -> float:
    value = text_cells.number(text.strip().replace(",", "."), ".")
    return math.nan if value is None else value


@dataclass(frozen=True)
class _Timing:
    """Of one channel, and any that share its step."""

    separator: bytes
    x_column: int | None
    described_at: int  # its column in the segments' headers
    width: int

    def timed_rows(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """Rows parted by tabs, whose first field is the time from the first sample."""
        header, is_new = _Header(self.separator), True
        first_start = first_x = offset = step = latest = math.nan
        for block in blocks:
            rows = []
            for line in block.splitlines():
                if header.takes(line):
                    is_new = True
                    continue
                fields = line.split(self.separator)
                if _X not in header.lines or not any(fields):
                    continue
                fields = (fields + [b""] * self.width)[: self.width]
                x = (
                    _number(decode(fields[self.x_column]))
                    if self.x_column is not None
                    else latest + step - offset
                )
                if is_new:
                    step, start = header.number("Delta_X", self.described_at), header.start(self.described_at)
                    x = (
                        x
                        if self.x_column is not None
                        else float(np.nan_to_num(header.number("X0", self.described_at)))
                    )
                    first_start, first_x = (start, x) if math.isnan(first_x) else (first_start, first_x)
                    offset, is_new = (
                        _segment_start(
                            x - first_x,
                            (start - first_start) * units.factor("s", header.x_unit(self.described_at)),
                            latest,
                            step,
                        )
                        - x,
                        False,
                    )
                if not math.isnan(x):
                    latest = x + offset
                    rows.append(b"%.9f\t%s\n" % (latest, b"\t".join(fields[1:]).replace(b",", b".")))
            yield b"".join(rows)


def _segment_start(by_x: float, by_clock: float, latest: float, step: float) -> float:
    """X may run on through the segments, or start again in each; and then only their clock times show a pause."""
    if math.isnan(latest):
        return 0.0
    if by_x > latest:
        return by_x
    return by_clock if by_clock > latest + 1.5 * step else latest + step


def _first_header(text: Text) -> _Header:
    start = text.head.lstrip(b'"').removeprefix(b"LabVIEW Measurement").lstrip(b'"')
    header = _Header(b"," if b"\nSeparator," in start else b";" if b"\nSeparator;" in start else b"\t")
    for line in text.head.splitlines():
        if header.takes(line) and _X in header.lines:
            return header
    raise FastrollError(f"it is LabVIEW's, but has no line of headings that starts with {_X}")


def open_lvm(text: Text, options: ReadOptions, notes: Notes) -> FileTable:
    header = _first_header(text)
    headings, layout = header.lines[_X], header.text("X_Columns")
    while headings[-1] in ("", _COMMENT):
        headings = headings[:-1]
    channels = [i for i, heading in enumerate(headings) if heading != _X]
    if not channels:
        raise FastrollError("it has no channels")

    def asked_for(i: int) -> tuple[bool, bool]:
        return names.key(headings[i]) != names.key(options.source or ""), not names.could_be(
            "roll", headings[i]
        )

    lead = min(channels, key=asked_for)
    steps = {i: header.text("Delta_X", i) for i in channels}
    others = [i for i in channels if steps[i] != steps[lead] and layout != "One"]
    if others:
        notes.say(
            f"Left out, as on another clock (`source=` names one): {names.listed([headings[i] for i in others])}"
        )
    if header.text("X_Dimension", lead) not in ("Time", ""):
        raise FastrollError(f"its X axis is {header.text('X_Dimension', lead)!r}, and not time")
    x_column = None if layout == "No" else lead - 1 if layout == "Multi" else 0
    if x_column is None and not header.number("Delta_X", lead) > 0.0:
        raise FastrollError("it has neither a column of times nor a Delta_X")

    def column(i: int) -> Column:
        name, unit = names.split_heading(headings[i])
        is_read = i in channels and i not in others
        return Column(
            name, unit or units.standard(header.text("Y_Unit_Label", i)), "number" if is_read else "text"
        )

    start, x_unit = header.start(lead), header.x_unit(lead)
    if math.isnan(start) and EPOCH[0] < header.number("X0", lead) - _SECONDS_FROM_1904 < EPOCH[1]:
        start = header.number("X0", lead) - _SECONDS_FROM_1904
    since = "" if math.isnan(start) else f" since {np.datetime64(round(start * 1e6), 'us')}"
    columns = [Column(_X, f"{x_unit}{since}", role="time"), *map(column, range(1, len(headings)))]
    columns = [c._replace(name=f"{_X} {i}") if i and c.name == _X else c for i, c in enumerate(columns)]
    rows = Rewritten(text, _Timing(header.separator, x_column, lead, len(headings)).timed_rows)
    lines = next((block for block in rows.blocks() if block), b"").splitlines()[:100]
    table = DelimitedTable(
        rows, notes, "LabVIEW", delimited_dialect.of_known_layout(list(map(decode, lines)), "\t", columns)
    )
    table.is_local = True
    if options.source is None:
        table.alternatives = [replace(options, source=headings[i]) for i in others]
    return table
