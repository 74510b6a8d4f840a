"""A table's time columns, as seconds.

Stamps in text say what they are. A column of plain numbers does not, so `_learn_scale` tries, in this order:

    1. a unit with an origin, as "hours since 2024-03-01";
    2. a count since 1970, in whichever unit makes it a plausible date;
    3. a stated unit with no date;
    4. a spreadsheet's or MATLAB's count of days;
    5. a time of day packed as hhmmss;
    6. the unit that agrees with a rate that the user gave; and last, seconds.

Times with no date start again at midnight, and a day is added each time that they do.
"""

import math
import re

import numpy as np
import pyarrow as pa

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._io import arrow
from fastroll._io.channels import units
from fastroll._io.clock import stamps, time_columns
from fastroll._io.clock.stamps import DAY
from fastroll._io.clock.zones import Zone, offset_in_heading
from fastroll._io.table import Batch, Column, ReadOptions, Table

_EPOCH = (3e8, 4.2e9)  # seconds since 1970 that are taken for dates: 1979 to 2103
_PACKED_DATES = (1.98e13, 2.1e13)  # as yyyymmddhhmmss
_DAY_COUNTS = {"a spreadsheet's": 25569.0, "MATLAB's": 719529.0}  # each one's number for 1970-01-01
_UNSTATED = [1.0, 1e-3, 1e-6, 1e-9]  # seconds in the units that a column with none may be in
_JUDGED_ON = 5000  # values

# A reading of the numbers is believed only if it gives a step that a log of motions could have.
_LONGEST_EPOCH_STEP = 100.0  # seconds
_LONGEST_DAY_STEP = 2e-4  # days: 17 s
_LONGEST_PACKED_STEP = 10.0  # seconds
_LEAST_PACKED_RANGE = 200.0  # two minutes, in which plain seconds would have passed through 60 to 99
_AMBIGUOUS_STEP = 4.0  # as seconds this is too slow for most ships, and as milliseconds a usual rate

# Shares of a day. A clock that falls by the first has passed midnight; one that leaps by the second has stepped
# back across it.
_NEW_DAY, _BACK_A_DAY = 0.75, 0.99


class Clock:
    """Turns batches of a table's time columns, taken in order, into seconds."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self._table, self._options, self._notes = table, options, table.notes
        self.dated = False  # whether the seconds count from 1970
        self.doubt = table.doubt  # why a file with dates has no start
        self._scale, self._origin, self._packed = 1.0, 0.0, False
        self._dayfirst = options.dayfirst
        self.zone = None if options.timezone is None else Zone(options.timezone, options.second_turn)
        self.indices = time_columns.choose(table, options)
        self.rewind()

    def rewind(self) -> None:
        self._turns, self._last, self._ready = 0.0, np.nan, False
        if self.zone:
            self.zone.rewind()

    def seconds(self, columns: Batch) -> Floats:
        """For the next batch of the columns in `indices`. NaN where a row's time cannot be read."""
        if len(columns) == len(time_columns.CALENDAR):
            self.dated = True
            local = stamps.midnights(*columns[:3]) + 3600.0 * columns[3] + 60.0 * columns[4] + columns[5]
            return self._to_utc(local, np.full(local.size, np.nan))
        if isinstance(columns[0], np.ndarray):
            return self._from_numbers(columns[0], self._table.columns[self.indices[0]])
        if len(columns) > 1:
            return self._from_parts(stamps.take_apart(columns[0]), stamps.take_apart(columns[-1]))
        native = _native_seconds(columns[0])
        if native is None:
            return self._from_parts(stamps.take_apart(columns[0]), None)
        self.dated = True
        seconds, zoned = native
        return seconds if zoned else self._to_utc(seconds, np.full(seconds.size, np.nan))

    def _from_numbers(self, values: Floats, column: Column) -> Floats:
        if not self._ready and _PACKED_DATES[0] < np.fmax.reduce(values, initial=0.0) < _PACKED_DATES[1]:
            date, time = np.divmod(values, 1e6)
            return self.seconds(
                [date // 1e4, date // 100 % 100, date % 100, time // 1e4, time // 100 % 100, time % 100]
            )
        if not self._ready and np.isfinite(values).any():
            self._learn_scale(values[np.isfinite(values)], column)
            self._ready = True
        if self._packed:
            values = values // 10000 * 3600 + values // 100 % 100 * 60 + values % 100
        if self._scale != 1.0 or self._origin:
            with np.errstate(over="ignore"):
                values = values * self._scale + self._origin
        return values if self.dated else self._past_midnight(values, DAY)

    def _learn_scale(self, values: Floats, column: Column) -> None:
        """Find the unit and the origin of a column of numbers, from its first finite values."""
        middle, step = float(np.median(values[:_JUDGED_ON])), time_columns.typical_step(values)
        unit, _, since = column.unit.lower().partition(" since ")
        unit = units.known(unit) or units.known(column.name) or ""
        if units.quantity(unit) == "time":
            self._scale = units.factor(unit, "s")
            self.dated = _EPOCH[0] < middle * self._scale < _EPOCH[1]
            if since:
                origin = _origin(since)
                self._origin, self.dated = float(np.nan_to_num(origin)), math.isfinite(origin)
            return
        for scale in _UNSTATED:
            if _EPOCH[0] < middle * scale < _EPOCH[1] and step * scale < _LONGEST_EPOCH_STEP:
                self._scale, self.dated = scale, True
                return
        for whose, start in _DAY_COUNTS.items():
            if _EPOCH[0] < (middle - start) * DAY < _EPOCH[1] and step < _LONGEST_DAY_STEP:
                self._scale, self._origin, self.dated = DAY, -start * DAY, True
                self._notes.say(f"The times were taken as {whose} count of days")
                return
        self._packed, fs = _looks_like_hhmmss(values) and step < _LONGEST_PACKED_STEP, self._options.fs
        if self._packed:
            self._notes.say("The times were taken as hhmmss")
        elif fs:
            self._scale = min(
                _UNSTATED, key=lambda scale: abs(np.log(np.nan_to_num(step, nan=1.0) * scale * fs))
            )
        elif step >= _AMBIGUOUS_STEP:
            raise FastrollError(
                f"the times in {column.name!r} step by {step:g} and have no unit, so may be seconds or "
                "milliseconds; give the rate (--fs)"
            )

    def _past_midnight(self, seconds: Floats, wrap: float) -> Floats:
        """Add a day each time that the clock runs from late to early."""
        known = np.flatnonzero(np.isfinite(seconds))
        if not known.size:
            return seconds
        times = np.append(self._last, seconds[known])
        before, after = times[:-1], times[1:]
        inside = np.maximum(before, after) <= wrap + 1
        onward, back = before - after > _NEW_DAY * wrap, after - before > _BACK_A_DAY * wrap
        turns = np.select([inside & onward, inside & back], [1, -1], 0)
        self._last = times[-1]
        if turns.any() or self._turns:
            self._notes.say("The time of day passes midnight" if wrap == DAY else "The minutes pass the hour")
            seconds = seconds.copy()
            seconds[known] += wrap * (self._turns + np.cumsum(turns))
            self._turns += turns.sum()
        return seconds

    def _from_parts(self, date: stamps.Parts, time: stamps.Parts | None) -> Floats:
        time = time or date
        if not self._ready and np.isfinite(time.seconds).any():
            self.dated, self._ready = bool(np.isfinite(date.year).any()), True
            if np.isfinite(date.first).any() and self._dayfirst is None:
                self._dayfirst = self._learn_order()
                if self._dayfirst is not None:
                    self._notes.say(
                        f"Dates were read as {'day, month' if self._dayfirst else 'month, day'} and year"
                    )
        if not np.isfinite(date.year).any() and not self.dated:
            return self._past_midnight(time.seconds, float(np.fmax.reduce(time.wrap, initial=3600.0)))
        # Spreadsheets leave the time off at midnight.
        seconds = np.where(np.isnan(time.seconds) & np.isfinite(time.year), 0.0, time.seconds)
        return self._to_utc(_midnights(date, self._dayfirst is not False) + seconds, time.offset)

    def _learn_order(self) -> bool | None:
        """Whether the day comes first: by a number over 12, or by which of the two moves on by one."""
        seen: set[tuple[float, ...]] = set()
        for batch in self._table.quiet_batches(self.indices[:1]):
            parts = stamps.take_apart(batch[0])
            rows = np.column_stack([parts.year, parts.first, parts.second])[np.isfinite(parts.first)]
            seen |= set(map(tuple, rows[np.diff(rows, axis=0, prepend=np.nan).any(axis=1)].tolist()))
            if any(max(date[1:]) > 12 for date in seen):
                return max(date[1] for date in seen) > 12
        year, first, second = np.array(sorted(seen)).T
        if (first == second).all():
            return True
        spans = [np.ptp(stamps.midnights(year, *order)) / DAY for order in ((second, first), (first, second))]
        if len(seen) > 1 and min(spans) < len(seen) <= max(spans):
            return bool(spans[0] < spans[1])
        message = f"in {first[0]:02.0f}/{second[0]:02.0f}/{year[0]:.0f} day and month cannot be told apart"
        self.doubt = f"{message}; say which comes first (--dayfirst or --monthfirst)"
        if len(seen) > 1:
            raise FastrollError(f"{self._table.place(0)}: {self.doubt}")
        self._notes.say(f"The start is not known: {self.doubt}")
        return None

    def _to_utc(self, local: Floats, offset: Floats) -> Floats:
        """`offset` is each stamp's own, or NaN. Those without take the heading's, the user's zone's, or none."""
        unzoned = np.isnan(offset) & np.isfinite(local)
        if not unzoned.any():
            return local - offset
        column, offset = self._table.columns[self.indices[-1]], offset.copy()
        in_heading = offset_in_heading(f"{column.name} {column.unit}".strip())
        if in_heading is not None:
            offset[unzoned] = in_heading
        elif self.zone:
            offset[unzoned] = self.zone.offsets(local, unzoned)
        else:
            self._notes.say("The times name no zone, and were taken as UTC")
            offset[unzoned] = 0.0
        return local - offset


def _origin(since: str) -> float:
    """Seconds since 1970 of the date that follows "since" in a unit; NaN if it is no date."""
    parts = stamps.take_apart(arrow.strings([since.removesuffix(" 0:00")]))
    return float(
        (stamps.midnights(*parts[:3]) + np.nan_to_num(parts.seconds) - np.nan_to_num(parts.offset))[0]
    )


def _looks_like_hhmmss(values: Floats) -> bool:
    return bool(np.ptp(values) > _LEAST_PACKED_RANGE and values.max() < 240000 and (values % 100 < 60).all())


def _midnights(date: stamps.Parts, dayfirst: bool) -> Floats:
    day, month = (date.first, date.second) if dayfirst else (date.second, date.first)
    return stamps.midnights(date.year, np.fmin(date.month, month), np.fmin(date.day, day))


def _native_seconds(column: pa.Array) -> tuple[Floats, bool] | None:
    """Seconds since 1970, and whether they are zoned, where pyarrow can read the stamps by itself."""
    if pa.types.is_string(column.type) and len(column):
        zoned = re.search(r":\d\d(?:\.\d+)?(?:Z|[-+][\d:]+)$", column[0].as_py() or "")
        try:
            column = column.cast(pa.timestamp("ns", "UTC" if zoned else None))
        except pa.ArrowInvalid:
            return None
    if not pa.types.is_timestamp(column.type):
        return None
    return arrow.numbers(column) / round(units.factor("s", column.type.unit)), column.type.tz is not None
