"""Read the table of loading conditions: the loading computer's GM, and the draught, for each ship against time."""

import csv
import io
import math
import os
import statistics
import zoneinfo
from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from fastroll._archive.settings import Options, Settings, nearest_last
from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._io import frames
from fastroll._io.channels import names
from fastroll._io.clock.zones import Zone
from fastroll._io.formats.text_blocks import Text, decode
from fastroll._io.table import Notes

# By ship: rows of [seconds since 1970, GM, draught] in order of time. Lengths are in metres, and None if not known.
Conditions: TypeAlias = dict[str, list[list[Any]]]
_Cells: TypeAlias = Mapping[str, object]  # one row, by heading

_HEADINGS = {
    "source": ("source", "ship", "vessel"),
    "time": ("time", "start", "timestamp", "datetime", "date"),
    "gm": ("gm",),
    "draught": ("draught", "draft"),
}
_MAX_METRES = 100.0  # no GM or draught is larger, so such a value is in another unit


def _rows_of(table: object) -> Iterator[tuple[str, _Cells]]:
    """Yield the rows of a CSV or Parquet file, or of a DataFrame, each with its place for a message."""
    if isinstance(table, str | os.PathLike):
        with Path(table).open("rb") as file:
            is_parquet = file.read(4) == b"PAR1"
        if not is_parquet:
            yield from _lines_of(decode(b"".join(Text(Path(table), None, Notes()).blocks())))
            return
        from pyarrow import parquet

        table = parquet.read_table(table)
    elif not (frames.is_table(table) or isinstance(table, pa.Table | dict)):
        raise FastrollError(f"they must be a CSV or Parquet file, or a DataFrame, not {table!r:.60}")
    for number, row in enumerate(pa.table(table).to_pylist(), start=1):
        yield f"row {number}", row


def _lines_of(text: str) -> Iterator[tuple[str, _Cells]]:
    """Yield the rows of a CSV text, each with its line number."""
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    lines = csv.DictReader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    for row in lines:
        if any(row.pop(None, [])):
            raise FastrollError(f"line {lines.line_num} has more cells than there are headings")
        if any(row.values()):
            yield f"line {lines.line_num}", row


def _find_headings(row: _Cells) -> dict[str, str]:
    """Return the table's heading for each quantity that it has."""
    by_key = {names.key(names.split_heading(str(heading))[0]): heading for heading in row}
    found = {}
    for quantity, spellings in _HEADINGS.items():
        matches = [by_key[spelling] for spelling in spellings if spelling in by_key]
        if matches:
            found[quantity] = matches[0]
        elif quantity != "draught":
            raise FastrollError(f"there is no column {quantity!r}, only {names.listed(list(map(str, row)))}")
    return found


def _seconds(cell: object, zone: str | None) -> float:
    """Convert a cell to seconds since 1970. A time that states no zone is in `zone`, or else in UTC."""
    try:
        moment = datetime.fromisoformat(cell.isoformat() if isinstance(cell, date) else str(cell).strip())
    except ValueError:
        raise FastrollError(f"the time {cell!r} is not written like 2024-03-01T12:00Z") from None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zoneinfo.ZoneInfo(zone) if zone else UTC)
    return moment.timestamp()


def _metres(row: _Cells, heading: str | None) -> float | None:
    """Return a cell's length in metres, converted from the unit in its heading. An empty cell gives None."""
    text = "" if heading is None or row[heading] is None else str(row[heading]).strip()
    if heading is None or text.lower() in ("", "nan"):
        return None
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        raise FastrollError(f"{heading} is {text!r}, which is not a number") from None
    value *= units.factor(names.split_heading(heading)[1] or "m", "m")
    if not abs(value) < _MAX_METRES:
        raise FastrollError(f"{heading} is {text}, which is not a plausible number of metres")
    return value


def _parse(table: object, options: Options) -> Conditions:
    """Read and check every row."""
    by_ship: dict[str, dict[float, list[Any]]] = {}
    headings = None
    for place, row in _rows_of(table):
        headings = headings or _find_headings(row)
        ship = "" if row[headings["source"]] is None else str(row[headings["source"]]).strip()
        zone = options.get("sources", {}).get(ship, {}).get("timezone") or options.get("timezone")
        try:
            if not ship:
                raise FastrollError("it names no ship")
            if zone:
                Zone(zone)  # raises an error for an unknown zone
            time = _seconds(row[headings["time"]], zone)
            values = [time, _metres(row, headings["gm"]), _metres(row, headings.get("draught"))]
            if values[2] is not None and values[2] <= 0.0:
                raise FastrollError("the draught must be positive")
            if by_ship.setdefault(ship, {}).setdefault(time, values) != values:
                raise FastrollError(f"an earlier row gives {ship} other values for the same time")
        except FastrollError as error:
            raise FastrollError(f"{place}: {error}") from None
    if not by_ship:
        raise FastrollError("there are no rows")
    return {ship: [rows[time] for time in sorted(rows)] for ship, rows in by_ship.items()}


def read_conditions(table: object, options: Options) -> Conditions:
    """Read a table of conditions, or raise an error that names the row. `options` supply the ships' time zones."""
    where = f"the conditions in {table}" if isinstance(table, str | os.PathLike) else "the conditions"
    try:
        return _parse(table, options)
    except (OSError, ValueError, TypeError, csv.Error, pa.ArrowException) as error:
        raise FastrollError(f"{where}: {getattr(error, 'strerror', None) or error}") from None


def with_usual_draughts(options: Options, conditions: Conditions) -> Options:
    """Complete the IS Code's particulars: a ship with a beam and a length but no draught gets its median draught."""

    def completed(own: Options, ships: list[str]) -> Options:
        draughts = [row[2] for ship in ships for row in conditions[ship] if row[2] is not None]
        if draughts and own.get("beam") and own.get("length") and own.get("draught") is None:
            return own | {"draught": statistics.median(draughts)}
        return own

    options = completed(options, list(conditions))
    if "sources" in options:
        tables = options["sources"].items()
        options = options | {
            "sources": {name: completed(own, nearest_last(conditions, name)) for name, own in tables}
        }
    return options


def check_conditions(conditions: Conditions, settings: Settings) -> None:
    """Raise an error if the store cannot use the conditions, or if a draught is outside the IS Code's formula."""
    if conditions and "roll" not in settings.analyses:
        raise FastrollError("conditions need the analysis 'roll'")
    for ship, rows in conditions.items():
        own = settings.for_source(ship)
        for time, _, draught in rows if own.draught else ():
            try:
                own.particulars(draught).check()
            except FastrollError as error:
                when = f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M} UTC"
                raise FastrollError(f"the conditions, in the row for {ship} at {when}: {error}") from None


def loading_at(conditions: Conditions, source: str, seconds: Floats) -> Floats:
    """Return two rows, a source's GM and draught at these times. Each condition holds until the next."""
    ships = nearest_last(conditions, source)
    rows = np.array([[-math.inf, None, None], *(conditions[ships[-1]] if ships else [])], float)
    return np.asarray(rows[np.searchsorted(rows[:, 0], seconds, side="right") - 1, 1:].T)
