"""A source's rows, in a file for each month. A row gives way only to a better one."""

import functools
import math
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fastroll._archive import legacy, store
from fastroll._archive.analyses import EVIDENCE, column_names
from fastroll._archive.discovery import printable
from fastroll._archive.settings import Settings
from fastroll._archive.tasks import Analysed
from fastroll._core.flags import Flag, flag_where, is_ok
from fastroll._core.notes import Code
from fastroll._core.types import Floats
from fastroll._core.version import __version__
from fastroll._io import arrow
from fastroll._roll.stability import Particulars, gm_interval, large_angle_flags

Row: TypeAlias = dict[str, Any]  # by column, whose name gives its type
_LEVEL = 0.95  # of GM's interval, as of the period's
_ENDS = ("", "_low", "_high")  # of the names of a value and its interval
_OF_THE_SHIP = int(Flag.IMPLAUSIBLE | Flag.LARGE_ANGLE)


def _type_of(column: str) -> pa.DataType:
    if column.endswith("flags"):
        return pa.int64()
    return {"ok": pa.bool_(), "pooled_ok": pa.bool_(), EVIDENCE: pa.binary()}.get(column, pa.float64())


def schema(settings: Settings) -> pa.Schema:
    return pa.schema(
        [("source", pa.string()), ("start", pa.timestamp("us", "UTC"))]
        + [(name, _type_of(name)) for name in ("ok", "flags", "good", "fs", *column_names(settings))]
        + [("note", pa.string()), ("note_codes", pa.string()), ("version", pa.string())]
    )


def _stored(value: float) -> float | None:
    """To ten digits. The last few differ between CPUs, and between kernels just compiled and those loaded."""
    return None if math.isnan(value) else float(f"{value:.10g}")


def stored_values(values: NDArray[np.generic]) -> list[Any]:
    """A column of an analysis, as the rows hold it."""
    return list(map(_stored, values.tolist())) if values.dtype.kind == "f" else list(values.tolist())


@functools.cache
def _flag_columns(names: tuple[str, ...]) -> list[str]:
    return [name for name in names if name.endswith("_flags")]


def stored_column(values: Floats) -> pa.Array:
    return pa.array(map(_stored, values.tolist()), pa.float64())


def numbers(table: pa.Table, column: str) -> Floats:
    """NaN for null, and microseconds for a time."""
    return arrow.numbers(table[column].combine_chunks())


def with_columns(table: pa.Table, new: Mapping[str, pa.Array], settings: Settings) -> pa.Table:
    """In the store's schema. A column that neither has is null."""
    given, wanted = dict(zip(table.column_names, table.columns, strict=True)) | dict(new), schema(settings)
    columns = [given[f.name] if f.name in given else pa.nulls(len(table), f.type) for f in wanted]
    return pa.Table.from_arrays(columns, schema=wanted)


def _kinds(settings: Settings) -> tuple[str, ...]:
    """Return the prefixes of the columns for a window's own values, and for the pooled ones if there are any."""
    return ("", "pooled_") if settings.uses_posterior else ("",)


def _excess_gm(table: pa.Table, ship: Particulars) -> Floats:
    if not ship:
        return np.zeros(len(table))
    return np.asarray(ship.excess_gm(numbers(table, "roll_mean"), numbers(table, "roll_significant") / 4.0))


def with_gm(table: pa.Table, settings: Settings, only_pooled: bool = False) -> pa.Table:
    """GM comes from the periods as they are stored, so that new particulars need no log."""
    if "gm" not in settings.analyses:
        return table
    ship = settings.for_source(table["source"][0].as_py()).particulars()
    columns: dict[str, pa.Array] = {}
    for kind in ["pooled_"] if only_pooled else _kinds(settings):
        period, shortest, longest = (numbers(table, f"{kind}period{end}") for end in _ENDS)
        gm = (ship.gm_per_hz2() if ship else math.nan) / period**2
        below, above = 1.0 - period / longest, period / shortest - 1.0
        low, high = gm_interval(gm, below, above, _excess_gm(table, ship), ship.scatter(), _LEVEL)
        columns |= {f"{kind}gm{end}": stored_column(x) for end, x in zip(_ENDS, (gm, low, high), strict=True)}
    return _with_ships_flags(with_columns(table, columns, settings), settings)


def _with_ships_flags(table: pa.Table, settings: Settings) -> pa.Table:
    """Set the flags that depend on the ship's particulars, in place of those that earlier particulars gave."""
    if "gm" not in settings.analyses:
        return table
    own = settings.for_source(table["source"][0].as_py())
    ship = own.particulars()
    shortest = 0.0 if own.roll_band() else ship.shortest_period()
    doubts = {"roll_flags": flag_where(numbers(table, "period") < shortest, Flag.IMPLAUSIBLE)}
    for kind in _kinds(settings):
        doubts[f"{kind}flags"] = flag_where(numbers(table, f"{kind}period") < shortest, Flag.IMPLAUSIBLE)
        doubts[f"{kind}flags"] |= large_angle_flags(numbers(table, f"{kind}gm"), _excess_gm(table, ship))
    columns: dict[str, pa.Array] = {}
    for name, new in doubts.items():
        stored = numbers(table, name)
        flags = np.nan_to_num(stored).astype(np.int64) & ~_OF_THE_SHIP | new
        columns[name] = pa.array(flags, mask=np.isnan(stored))
        if name != "roll_flags":
            columns[name.replace("flags", "ok")] = pa.array(is_ok(flags), mask=np.isnan(stored))
    return with_columns(table, columns, settings)


def read_part(path: Path, settings: Settings) -> tuple[pa.Table, bool]:
    """Return a month's rows with today's columns and GM, and whether the file itself needs writing again."""
    table, footer = store.read(path)
    was = Settings(**footer["options"])
    is_outdated = footer["format_version"] < store.FORMAT_VERSION or table.schema != schema(was)
    if is_outdated:
        if settings.uses_posterior and len(table) and EVIDENCE not in table.column_names:
            table = legacy.with_evidence(table, was)
        if "note_codes" not in table.column_names:
            table = legacy.with_note_codes(table)
        table = with_columns(table, {}, was)
        if len(table):
            table = _with_ships_flags(table, was)
    if len(table):
        source = table["source"][0].as_py()
        ship = settings.for_source(source).particulars()
        if was.analyses != settings.analyses or was.for_source(source).particulars() != ship:
            return with_gm(table, settings), True
    return table, is_outdated


def _has_note(row: Row, code: Code) -> bool:
    return code in (row["note_codes"] or "").split(",")


def _is_better(new: Row, old: Row) -> bool:
    """A channel that is named beats a guess; then more samples beat fewer; then sound ones beat faulty ones."""
    new_rank = (not _has_note(new, Code.GUESSED_CHANNEL), new["good"])
    old_rank = (not _has_note(old, Code.GUESSED_CHANNEL), old["good"])
    if new_rank != old_rank:
        return new_rank > old_rank
    return bool(new["ok"] or not old["ok"] or _has_note(new, Code.FILES_DISAGREE))


class Rows:
    """A window is counted as its start over its length."""

    def __init__(self, folder: Path, source: str, settings: Settings) -> None:
        self._folder, self._source, self._settings = folder, source, settings
        self._slug, self._schema = store.slug(source), schema(settings)

    def parts(self, windows: Collection[int]) -> Iterator[tuple[Path, list[int]]]:
        """The file for each month, and those of the windows that belong in it."""
        numbers = np.fromiter(windows, np.int64)
        months = (numbers * self._settings.window).astype("datetime64[s]").astype("datetime64[M]")
        for month in np.unique(months):
            yield self._folder / f"{self._slug}-{month}.parquet", numbers[months == month].tolist()

    def offer(self, analysed: Mapping[int, Analysed]) -> None:
        """Keep those that are new, or better than the rows there are."""
        for path, windows in self.parts(analysed):
            table, stored = self._read(path)
            new = {window: self._row(window, analysed[window]) for window in windows}
            better = {w: row for w, row in new.items() if w not in stored or _is_better(row, stored[w])}
            if better:
                kept = table.filter(pa.array([window not in better for window in stored], pa.bool_()))
                added = with_gm(pa.Table.from_pylist(list(better.values()), self._schema), self._settings)
                store.write(path, pa.concat_tables([kept, added]).sort_by("start"), vars(self._settings))

    def good_shares(self, windows: Collection[int]) -> dict[int, float]:
        """Of those that have a row."""
        shares: dict[int, float] = {}
        for path, in_month in self.parts(windows):
            stored = self._read(path)[1]
            shares |= {window: stored[window]["good"] for window in in_month if window in stored}
        return shares

    def give_up(self, windows: Collection[int]) -> None:
        """Only for rows that are now kept elsewhere in the store."""
        for path, in_month in self.parts(windows):
            table, stored = self._read(path)
            leaving = set(in_month)
            kept = table.filter(pa.array([window not in leaving for window in stored], pa.bool_()))
            if len(kept):
                store.write(path, kept, vars(self._settings))
            else:
                store.remove(path)

    def _read(self, path: Path) -> tuple[pa.Table, dict[int, Row]]:
        """A month's table, and by window, in the same order, what its rows are judged on."""
        if not path.exists():
            return self._schema.empty_table(), {}
        table = read_part(path, self._settings)[0]
        starts = numbers(table, "start")
        windows = np.round(starts / (1e6 * self._settings.window)).astype(np.int64).tolist()
        return table, dict(zip(windows, table.select(["good", "ok", "note_codes"]).to_pylist(), strict=True))

    def _row(self, window: int, analysed: Analysed) -> Row:
        row: Row = dict(analysed.columns)
        flags = int(Flag.GAPS) if row["good"] < 1.0 else 0
        notes = sorted(analysed.notes, key=lambda note: not note.is_doubt)
        if notes and notes[0].is_doubt:
            flags |= int(Flag.UNCERTAIN)
        for name in _flag_columns(tuple(row)):
            flags |= row[name]
        return row | {
            "source": self._source,
            "start": round(window * self._settings.window * 1e6),
            "ok": is_ok(flags),
            "flags": flags,
            "note": printable("; ".join(dict.fromkeys(note.text for note in notes))) or None,
            "note_codes": ",".join(dict.fromkeys(note.code for note in notes)) or None,
            "version": __version__,
        }
