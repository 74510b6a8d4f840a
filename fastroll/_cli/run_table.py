"""The table of results with one row per file, printed or written as CSV."""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from fastroll._cli import output

if TYPE_CHECKING:
    from fastroll._core.flags import Flag

_FIRST_COLUMNS = ["file", "ok", "flags"]  # before the command's own columns
_LAST_COLUMNS = ["warnings", "notes", "error"]  # after the command's own columns
# Fields that hold a lower and an upper bound.
_PAIRS = ("span", "amplitudes", "band", "interval", "period_interval", "damping_interval")
_NESTED = ("metacentric_height",)  # fields that hold a result, whose own fields become columns
_BY_AMPLITUDE = ("b44",)  # fields that list values against amplitude, which become columns such as "b44_at_5"
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")  # text that a spreadsheet would run as a formula
_MAX_LISTED = 4  # file names listed after one warning or note


class Row(NamedTuple):
    """The results for one file, or the error that prevented them."""

    file: str
    name: str  # the file name as it is printed
    fields: Mapping[str, object]
    flags: "Flag | None"  # None if the analysis failed
    warnings: list[str]
    notes: list[str]
    error: str
    channels: Sequence["Row"] = ()  # the rows that replace this one in a table

    def as_json(self) -> dict[str, object]:
        """Return the row as a dict for JSON output."""
        messages = {"warnings": self.warnings, "notes": self.notes, "error": self.error or None}
        return {"file": self.file, "ok": False, **self.fields, **messages}

    def cells(self) -> dict[str, object]:
        """Return the scalar fields under their JSON names, with the flags, warnings, notes and error as text."""
        cells = {"file": self.file, "ok": False, **dict(_single_values(self.fields))}
        flag_names = "" if self.flags is None else self.flags.name or ""
        return cells | {
            "flags": flag_names,
            "warnings": " ".join(self.warnings),
            "notes": "; ".join(self.notes),
            "error": self.error,
        }


def _by_channel(rows: Sequence[Row]) -> list[Row]:
    """Replace each file's row by the rows of its channels, if it has any."""
    return [own._replace(name=row.name) for row in rows for own in row.channels or [row]]


def _single_values(fields: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Yield the name and value of each scalar field.

    A pair of bounds gives two values. An array of one element, as from a single run in regular waves, gives one.
    """
    for name, value in fields.items():
        if name in _NESTED and value is not None:
            yield from _single_values(output.plain(value), f"{name}_")
        elif name in _BY_AMPLITUDE and isinstance(value, list):
            for point in value:
                at = f"_at_{point['amplitude']:g}"
                yield from ((key + at, number) for key, number in point.items() if key != "amplitude")
        elif name in _PAIRS:
            for end, bound in zip(("low", "high"), output.plain(value), strict=True):
                if not isinstance(bound, list):
                    yield f"{prefix}{name}_{end}", bound
        elif getattr(value, "size", 1) == 1 and (
            hasattr(value, "item") or isinstance(value, str | int | float)
        ):
            yield prefix + name, value.item() if hasattr(value, "item") else value


def _as_text(value: object) -> object:
    """Prepare a value for a CSV cell: escape text that looks like a formula, and replace NaN or infinity by None."""
    if isinstance(value, str):
        return output.with_flags(f"'{value}" if _FORMULA.match(value) else value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    """Write the rows to a CSV file. Text is quoted, and prefixed with an apostrophe if it looks like a formula."""
    cells = [row.cells() for row in _by_channel(rows)]
    names = dict.fromkeys(name for row in cells for name in row)
    result_columns = [name for name in names if name not in _FIRST_COLUMNS + _LAST_COLUMNS]
    columns = _FIRST_COLUMNS + result_columns + _LAST_COLUMNS
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(columns)
        writer.writerows([_as_text(row.get(name)) for name in columns] for row in cells)


def is_ours(path: Path) -> bool:
    """Return whether a file is empty or is a table from `write_csv`, even one that a spreadsheet has saved again."""
    with path.open("rb") as file:
        start = file.read(40)
    return (
        not start or re.findall(r"[a-z]+", start.decode("latin-1"))[: len(_FIRST_COLUMNS)] == _FIRST_COLUMNS
    )


def show(rows: Sequence[Row], headings: Mapping[str, str]) -> None:
    """Print the rows as a table. `headings` maps field names to headings; columns with no values are omitted."""
    rows = _by_channel(rows)
    cells = [row.cells() for row in rows]
    shown = {
        name: heading for name, heading in headings.items() if any(row.get(name) is not None for row in cells)
    }
    lines = [("file", *shown.values(), "")]
    for row, row_cells in zip(rows, cells, strict=True):
        texts = [format_cell(row_cells.get(name)) for name in shown]
        if row.error:
            state = "error"
        elif row_cells["ok"]:
            state = "ok"
        else:
            state = f"not ok: {row_cells['flags']}"
        lines.append((row.name, *texts, state))
    output.table(lines)


def format_cell(value: object) -> str:
    """Format a value for the printed table. A missing value is shown as "-"."""
    if isinstance(value, float):
        return output.number(value)
    return "-" if value is None else str(value)


def remark(rows: Sequence[Row], *, as_json: bool) -> None:
    """Print each distinct warning and note once, with the files that it applies to. Then print the errors."""

    def gathered(kind: str) -> list[str]:
        """Return each distinct text in the rows' field `kind`, followed by the names of its files."""
        files: dict[str, list[str]] = {}
        for row in rows:
            for text in getattr(row, kind):
                files.setdefault(text, []).append(row.name)
        return [f"{text} ({_listed(names, len(rows))})" for text, names in files.items()]

    output.remarks(gathered("warnings"), gathered("notes"), as_json=as_json)
    for row in rows:
        if row.error:
            output.complain(f"{row.file}: {row.error}")


def _listed(names: list[str], count: int) -> str:
    """Return a shortened list of file names, or "every file" if there are several and all `count` are named."""
    if len(names) == count > 1:
        return "every file"
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return ", ".join(names[:_MAX_LISTED]) + more
