"""Store a source's rows in one file per month. A row is replaced only by a better one."""

import functools
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fastroll._archive import legacy, store
from fastroll._archive.analyses import EVIDENCE, LOADING_COLUMNS, column_names
from fastroll._archive.conditions import Conditions, loading_at
from fastroll._archive.discovery import printable
from fastroll._archive.settings import Settings
from fastroll._archive.tasks import Analysed
from fastroll._core.flags import Flag, flag_where, is_ok
from fastroll._core.notes import Code
from fastroll._core.types import Floats
from fastroll._core.version import __version__
from fastroll._io import arrow
from fastroll._roll.stability import Particulars, gm_interval, large_angle_flags
from fastroll_kernels.support.types import Bools

Row: TypeAlias = dict[str, Any]  # values by column name; the name determines the type
_LEVEL = 0.95  # the probability covered by the GM interval, the same as for the period
_SUFFIXES = ("", "_low", "_high")  # the suffixes of the columns for a value and its interval
_SHIP_FLAGS = int(Flag.IMPLAUSIBLE | Flag.LARGE_ANGLE)  # the flags that depend on the ship's particulars


_TIME = pa.timestamp("us", "UTC")
_TYPES = dict.fromkeys(["ok", "pooled_ok", "in_waves"], pa.bool_())
_TYPES |= {EVIDENCE: pa.binary(), "resonance": pa.string(), "roll_extreme_time": _TIME}


def _type_of(column: str) -> pa.DataType:
    """Return the Arrow type of a result column."""
    if column.endswith("flags"):
        return pa.int64()
    return _TYPES.get(column, pa.float64())


def schema(settings: Settings) -> pa.Schema:
    """Return the Arrow schema that every file of a store has."""
    return pa.schema(
        [("source", pa.string()), ("start", _TIME)]
        + [(name, _type_of(name)) for name in ("ok", "flags", "good", "fs", *column_names(settings))]
        + [("note", pa.string()), ("note_codes", pa.string()), ("version", pa.string())]
    )


def stored_value(value: float) -> float | None:
    """Round a value to ten significant digits, and convert NaN to None.

    Further digits differ between CPUs, and between freshly compiled kernels and those loaded from the cache.
    """
    return None if math.isnan(value) else float(f"{value:.10g}")


def stored_values(values: NDArray[np.generic]) -> list[Any]:
    """Convert a column from an analysis to the Python values that the rows store."""
    return list(map(stored_value, values.tolist())) if values.dtype.kind == "f" else list(values.tolist())


@functools.cache
def _flag_columns(names: tuple[str, ...]) -> list[str]:
    """Return the column names that hold the flags of an analysis."""
    return [name for name in names if name.endswith("_flags")]


def stored_column(values: Floats) -> pa.Array:
    """Convert floats to an Arrow column, rounded for storage and with null for NaN."""
    return pa.array(map(stored_value, values.tolist()), pa.float64())


def numbers(table: pa.Table, column: str) -> Floats:
    """Return a column as floats, with NaN for null. Times are in microseconds since 1970."""
    return arrow.numbers(table[column].combine_chunks())


def with_columns(table: pa.Table, new: Mapping[str, pa.Array], settings: Settings) -> pa.Table:
    """Add or replace columns, and return the table in the store's schema. A missing column is filled with nulls."""
    given = dict(zip(table.column_names, table.columns, strict=True)) | dict(new)
    wanted = schema(settings)
    columns = [given[f.name] if f.name in given else pa.nulls(len(table), f.type) for f in wanted]
    return pa.Table.from_arrays(columns, schema=wanted)


def _prefixes(settings: Settings) -> tuple[str, ...]:
    """Return the prefixes of the columns for a window's own values, and for the pooled ones if there are any."""
    return ("", "pooled_") if settings.uses_posterior else ("",)


def _by_loading(table: pa.Table, ship: Particulars) -> Iterator[tuple[Particulars, Bools]]:
    """Yield the ship's particulars at each draught that the rows have, with the mask of those rows."""
    draughts = numbers(table, "draught_loading") if ship.draught else np.full(len(table), np.nan)
    yield ship, np.isnan(draughts)
    for draught in np.unique(draughts[np.isfinite(draughts)]).tolist():
        yield replace(ship, draught=draught), draughts == draught


def _gm_factors(table: pa.Table, ship: Particulars) -> tuple[Floats, Floats]:
    """Return each row's GM per Hz², and how much its period overstates GM due to heel and large roll, in metres."""
    gm_per_hz2 = np.full(len(table), np.nan)
    excess = np.zeros(len(table))
    mean = numbers(table, "roll_mean")
    rms = numbers(table, "roll_significant") / 4.0
    for loaded, own in _by_loading(table, ship) if ship else ():
        gm_per_hz2[own] = loaded.gm_per_hz2()
        excess[own] = loaded.excess_gm(mean[own], rms[own])
    return gm_per_hz2, excess


def with_loading(table: pa.Table, conditions: Conditions, settings: Settings) -> pa.Table:
    """Set the columns that come from the loading conditions, and then those of GM, which may depend on the draught."""
    if "roll" in settings.analyses:
        middles = numbers(table, "start") / 1e6 + 0.5 * settings.window
        values = loading_at(conditions, table["source"][0].as_py(), middles)
        table = with_columns(
            table, dict(zip(LOADING_COLUMNS, map(stored_column, values), strict=True)), settings
        )
    return with_gm(table, settings)


def with_gm(table: pa.Table, settings: Settings, only_pooled: bool = False) -> pa.Table:
    """Compute the GM columns from the stored periods, so that new particulars can be applied without any log."""
    if "gm" not in settings.analyses:
        return table
    table = with_columns(table, {}, settings)
    ship = settings.for_source(table["source"][0].as_py()).particulars()
    gm_per_hz2, excess = _gm_factors(table, ship)
    columns: dict[str, pa.Array] = {}
    prefixes = ("pooled_",) if only_pooled else _prefixes(settings)
    for prefix in prefixes:
        period, shortest, longest = (numbers(table, f"{prefix}period{suffix}") for suffix in _SUFFIXES)
        gm = gm_per_hz2 / period**2
        below = 1.0 - period / longest
        above = period / shortest - 1.0
        low, high = gm_interval(gm, below, above, excess, ship.scatter(), _LEVEL)
        columns |= {
            f"{prefix}gm{suffix}": stored_column(x)
            for suffix, x in zip(_SUFFIXES, (gm, low, high), strict=True)
        }
    return _with_ships_flags(with_columns(table, columns, settings), settings)


def _with_ships_flags(table: pa.Table, settings: Settings) -> pa.Table:
    """Set the flags that depend on the ship's particulars, replacing those from earlier particulars."""
    if "gm" not in settings.analyses:
        return table
    own = settings.for_source(table["source"][0].as_py())
    ship = own.particulars()
    shortest = 0.0 if own.roll_band() else ship.shortest_period()
    excess = _gm_factors(table, ship)[1]
    ship_flags = {"roll_flags": flag_where(numbers(table, "period") < shortest, Flag.IMPLAUSIBLE)}
    for prefix in _prefixes(settings):
        ship_flags[f"{prefix}flags"] = flag_where(
            numbers(table, f"{prefix}period") < shortest, Flag.IMPLAUSIBLE
        )
        ship_flags[f"{prefix}flags"] |= large_angle_flags(numbers(table, f"{prefix}gm"), excess)
    columns: dict[str, pa.Array] = {}
    for name, new in ship_flags.items():
        stored = numbers(table, name)
        flags = np.nan_to_num(stored).astype(np.int64) & ~_SHIP_FLAGS | new
        columns[name] = pa.array(flags, mask=np.isnan(stored))
        if name != "roll_flags":
            columns[name.replace("flags", "ok")] = pa.array(is_ok(flags), mask=np.isnan(stored))
    return with_columns(table, columns, settings)


def read_part(path: Path, settings: Settings) -> tuple[pa.Table, bool]:
    """Return a month's rows with the current columns and GM, and whether the file needs to be rewritten."""
    table, footer = store.read(path)
    stored_settings = Settings(**footer["options"])
    is_outdated = footer["format_version"] < store.FORMAT_VERSION or table.schema != schema(stored_settings)
    if is_outdated:
        if settings.uses_posterior and len(table) and EVIDENCE not in table.column_names:
            table = legacy.with_evidence(table, stored_settings)
        if "note_codes" not in table.column_names:
            table = legacy.with_note_codes(table)
        table = with_columns(table, {}, stored_settings)
        if len(table):
            table = _with_ships_flags(table, stored_settings)
    if stored_settings.carry != settings.carry:
        table = with_columns(table, {}, replace(stored_settings, carry=settings.carry))
        is_outdated = True
    if len(table):
        source = table["source"][0].as_py()
        ship = settings.for_source(source).particulars()
        if (
            stored_settings.analyses != settings.analyses
            or stored_settings.for_source(source).particulars() != ship
        ):
            return with_gm(table, settings), True
    return table, is_outdated


def _has_note(row: Row, code: Code) -> bool:
    """Return whether a row has a note with this code."""
    return code in (row["note_codes"] or "").split(",")


def _is_better(new: Row, old: Row) -> bool:
    """Return whether a new row should replace the old one.

    A named channel is preferred to a guessed one, then more samples to fewer, and then an ok row to a flagged one.
    """
    new_rank = (not _has_note(new, Code.GUESSED_CHANNEL), new["good"])
    old_rank = (not _has_note(old, Code.GUESSED_CHANNEL), old["good"])
    if new_rank != old_rank:
        return new_rank > old_rank
    return bool(new["ok"] or not old["ok"] or _has_note(new, Code.FILES_DISAGREE))


class Rows:
    """Reads and writes one source's rows. A window's index is its start time divided by the window length."""

    def __init__(self, folder: Path, source: str, settings: Settings, conditions: Conditions) -> None:
        self._folder = folder
        self._conditions = conditions
        self._source = source
        self._settings = settings
        self._slug = store.slug(source)
        self._schema = schema(settings)

    def parts(self, windows: Collection[int]) -> Iterator[tuple[Path, list[int]]]:
        """Yield the path of each month's file, with those of the windows that belong in it."""
        numbers = np.fromiter(windows, np.int64)
        months = (numbers * self._settings.window).astype("datetime64[s]").astype("datetime64[M]")
        for month in np.unique(months):
            yield self._folder / f"{self._slug}-{month}.parquet", numbers[months == month].tolist()

    def offer(self, analysed: Mapping[int, Analysed]) -> None:
        """Write the rows of the windows that are new, or better than the stored rows."""
        for path, windows in self.parts(analysed):
            table, stored = self._read(path)
            new = {window: self._row(window, analysed[window]) for window in windows}
            better = {w: row for w, row in new.items() if w not in stored or _is_better(row, stored[w])}
            if better:
                kept = table.filter(pa.array([window not in better for window in stored], pa.bool_()))
                added = pa.Table.from_pylist(list(better.values()), self._schema)
                added = with_loading(added, self._conditions, self._settings)
                store.write(path, pa.concat_tables([kept, added]).sort_by("start"), vars(self._settings))

    def good_shares(self, windows: Collection[int]) -> dict[int, float]:
        """Return the fraction of good samples in each of the windows that has a row."""
        shares: dict[int, float] = {}
        for path, in_month in self.parts(windows):
            stored = self._read(path)[1]
            shares |= {window: stored[window]["good"] for window in in_month if window in stored}
        return shares

    def delete_rows(self, windows: Collection[int]) -> None:
        """Delete the rows of these windows. Use this only for data that is now kept elsewhere in the store."""
        for path, in_month in self.parts(windows):
            table, stored = self._read(path)
            leaving = set(in_month)
            kept = table.filter(pa.array([window not in leaving for window in stored], pa.bool_()))
            if len(kept):
                store.write(path, kept, vars(self._settings))
            else:
                store.remove(path)

    def _read(self, path: Path) -> tuple[pa.Table, dict[int, Row]]:
        """Return a month's table and, by window in the same order, the values on which its rows are compared."""
        if not path.exists():
            return self._schema.empty_table(), {}
        table = read_part(path, self._settings)[0]
        starts = numbers(table, "start")
        windows = np.round(starts / (1e6 * self._settings.window)).astype(np.int64).tolist()
        return table, dict(zip(windows, table.select(["good", "ok", "note_codes"]).to_pylist(), strict=True))

    def _row(self, window: int, analysed: Analysed) -> Row:
        """Build a window's complete row from its analysis, combining the flags and the notes."""
        row: Row = dict(analysed.columns)
        flags = int(Flag.GAPS) if row["good"] < 1.0 else 0
        notes = sorted(analysed.notes, key=lambda note: not note.is_doubt)
        if notes and notes[0].is_doubt:
            flags |= int(Flag.UNCERTAIN)
        if "statistics_flags" in row:  # they need no period, so only a doubt about the samples concerns them
            row["statistics_flags"] |= flags
        start = round(window * self._settings.window * 1e6)
        if row.get("roll_extreme_time") is not None:
            row["roll_extreme_time"] = start + round(row["roll_extreme_time"] * 1e6)
        for name in _flag_columns(tuple(row)):
            flags |= row[name]
        return row | {
            "source": self._source,
            "start": start,
            "ok": is_ok(flags),
            "flags": flags,
            "note": printable("; ".join(dict.fromkeys(note.text for note in notes))) or None,
            "note_codes": ",".join(dict.fromkeys(note.code for note in notes)) or None,
            "version": __version__,
        }
