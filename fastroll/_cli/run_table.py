"""A campaign's table, with a row for each file: printed, and as CSV."""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from fastroll._cli import output

if TYPE_CHECKING:
    from fastroll._core.flags import Flag

_FIRST, _LAST = ["file", "ok", "flags"], ["warnings", "notes", "error"]
_PAIRS = ("span", "amplitudes", "band", "interval", "period_interval", "damping_interval")
_NESTED = ("metacentric_height",)
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")  # what a spreadsheet would run
_MAX_LISTED = 4  # files beside one remark


class Row(NamedTuple):
    file: str
    name: str  # as it is shown
    fields: Mapping[str, object]
    flags: "Flag | None"  # None if it failed
    warnings: list[str]
    notes: list[str]
    error: str

    def as_json(self) -> dict[str, object]:
        told = {"warnings": self.warnings, "notes": self.notes, "error": self.error or None}
        return {"file": self.file, "ok": False, **self.fields, **told}

    def cells(self) -> dict[str, object]:
        """The fields that are one value, by their names in the JSON; and the flags in words."""
        cells = {"file": self.file, "ok": False, **dict(_single_values(self.fields))}
        words = "" if self.flags is None else self.flags.name or ""
        return cells | {
            "flags": words,
            "warnings": " ".join(self.warnings),
            "notes": "; ".join(self.notes),
            "error": self.error,
        }


def _single_values(fields: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """A pair of bounds gives two, and the curve of a lone run in regular waves its one point."""
    for name, value in fields.items():
        if name in _NESTED and value is not None:
            yield from _single_values(output.plain(value), f"{name}_")
        elif name in _PAIRS:
            for end, bound in zip(("low", "high"), output.plain(value), strict=True):
                if not isinstance(bound, list):
                    yield f"{prefix}{name}_{end}", bound
        elif getattr(value, "size", 1) == 1 and (
            hasattr(value, "item") or isinstance(value, str | int | float)
        ):
            yield prefix + name, value.item() if hasattr(value, "item") else value


def _as_text(value: object) -> object:
    if isinstance(value, str):
        return output.with_flags(f"'{value}" if _FORMULA.match(value) else value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    """Text is quoted, and what a spreadsheet would take for a formula gets an apostrophe before it."""
    cells = [row.cells() for row in rows]
    own = [
        name for name in dict.fromkeys(name for row in cells for name in row) if name not in _FIRST + _LAST
    ]
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(_FIRST + own + _LAST)
        writer.writerows([_as_text(row.get(name)) for name in _FIRST + own + _LAST] for row in cells)


def is_ours(path: Path) -> bool:
    """Whether a file is empty or such a table, even if a spreadsheet has saved it since."""
    with path.open("rb") as file:
        start = file.read(40)
    return not start or re.findall(r"[a-z]+", start.decode("latin-1"))[: len(_FIRST)] == _FIRST


def show(rows: Sequence[Row], headings: Mapping[str, str]) -> None:
    cells = [row.cells() for row in rows]
    shown = {
        name: heading for name, heading in headings.items() if any(row.get(name) is not None for row in cells)
    }
    lines = [("file", *shown.values(), "")]
    for row, own in zip(rows, cells, strict=True):
        values = [own.get(name) for name in shown]
        texts = [output.number(v) if isinstance(v, float) else "-" if v is None else str(v) for v in values]
        state = "error" if row.error else "ok" if own["ok"] else f"not ok: {own['flags']}"
        lines.append((row.name, *texts, state))
    output.table(lines)


def remark(rows: Sequence[Row], *, as_json: bool) -> None:
    """Each warning and note once, with the files that it is of; and then the errors."""

    def gathered(kind: str) -> list[str]:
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
    if len(names) == count > 1:
        return "every file"
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return ", ".join(names[:_MAX_LISTED]) + more
