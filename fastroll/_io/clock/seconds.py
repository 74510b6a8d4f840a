"""Convert a table's time columns to seconds."""

import copy
import re

import numpy as np
import pyarrow as pa

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._io import arrow
from fastroll._io.clock import stamps, time_columns
from fastroll._io.clock.scale import Rate, TimeScale, learn_scale, refuse_slow
from fastroll._io.clock.stamps import DAY
from fastroll._io.clock.steps import ASSESSED_ROWS, row_step, typical_step
from fastroll._io.clock.turns import TwelveHours, Wraps, without_false_zeros
from fastroll._io.clock.zones import Zone, offset_in_heading
from fastroll._io.table import Batch, Column, FileTable, Notes, ReadOptions

_PACKED_DATES = (1.98e13, 2.1e13)  # as yyyymmddhhmmss
_WEEK = 7 * DAY
_FULL_COUNTER = 2.0**32  # the value at which a time counter overflows
_FULL_PACKET_COUNTER = 2.0**16  # the value at which a packet counter overflows
_MAX_APART = (
    2.0  # seconds; the largest median disagreement between a counter and a coarse clock in the first rows
)
_TWELVE_HOURS = "its clock shows 12 hours with no AM or PM, so its start time may be wrong by 12 hours"


class Clock:
    """Turns batches of a table's time columns, taken in order, into seconds."""

    def __init__(
        self, table: FileTable, options: ReadOptions, choice: time_columns.Choice | None = None
    ) -> None:
        self._table = table
        self._options = options
        self._notes = table.notes
        self.dated = False  # whether the seconds count from 1970
        self.doubt = table.doubt  # why the start time is unknown although the file has dates
        self.scale: TimeScale | None = None  # for a numeric column; set when its first values are read
        self._step = np.nan  # the typical step, in the column's own unit
        self._dayfirst = options.dayfirst
        self.zone = None if options.timezone is None else Zone(options.timezone, options.second_occurrence)
        self.indices, self._dated_by = choice or time_columns.choose(table, options)
        self.rewind()

    def rewind(self) -> None:
        """Reset the state, so that the file can be read again from its first batch."""
        self._counter = Wraps()
        self._day = Wraps()
        self._week = Wraps()
        self._half_day = TwelveHours()
        self._ready = False
        if self.zone:
            self.zone.rewind()

    def twin(self) -> "Clock":
        """Return a new clock for the same columns, for another series of times in the same table."""
        return Clock(self._table, self._options, time_columns.Choice(self.indices, self._dated_by))

    def preview(self, indices: list[int]) -> tuple["Clock", Floats]:
        """Return a new clock for these columns, and its first times. This clock and the notes are unchanged."""
        table = copy.copy(self._table)
        table.notes = Notes()
        dated_by = () if indices != self.indices else self._dated_by
        clock = Clock(table, self._options, time_columns.Choice(indices, dated_by))
        with np.errstate(all="ignore"):
            return clock, clock.seconds([column[:ASSESSED_ROWS] for column in table.head(indices)])

    def seconds(self, columns: Batch) -> Floats:
        """Convert the next batch of the columns in `indices` to seconds. An unreadable time becomes NaN."""
        if len(columns) == len(time_columns.CALENDAR):
            self.dated = True
            local = stamps.midnights(*columns[:3]) + 3600.0 * columns[3] + 60.0 * columns[4] + columns[5]
            return self._to_utc(local)
        if isinstance(columns[0], np.ndarray):
            whole, *parts = (self._table.columns[i] for i in self.indices)
            seconds = columns[0] + columns[1] * time_columns.fraction_unit(parts[0]) if parts else columns[0]
            return self._from_numbers(seconds, whole)
        if len(columns) > 1:
            return self._from_parts(stamps.take_apart(columns[0]), stamps.take_apart(columns[-1]))
        native = _native_seconds(columns[0])
        if native is None:
            return self._from_parts(stamps.take_apart(columns[0]), None)
        self.dated = True
        seconds, zoned = native
        return seconds if zoned else self._to_utc(self._past_noon(seconds))

    def _from_numbers(self, values: Floats, column: Column) -> Floats:
        """Convert a batch of numeric times to seconds. The unit is inferred from the first batch that has values."""
        if self.scale is None:
            if _PACKED_DATES[0] < np.fmax.reduce(values, initial=0.0) < _PACKED_DATES[1]:
                date, time = np.divmod(values, 1e6)
                return self.seconds(
                    [date // 1e4, date // 100 % 100, date % 100, time // 1e4, time // 100 % 100, time % 100]
                )
            if not np.isfinite(values).any():
                return values
            self.scale = self._learn_scale(values, column)
            self._step = typical_step(values)
            self.dated = self.scale.is_dated
        scale = self.scale
        values = without_false_zeros(values, self._step)
        is_counter = not scale.is_dated or bool(self._dated_by)
        if is_counter:
            full = _FULL_PACKET_COUNTER if column.role == "count" else _FULL_COUNTER
            values = self._counter.unwrap(values, full)
            if self._counter.has_wrapped:
                self._notes.say(
                    f"The counter in {column.name!r} overflows and starts again, and was unwrapped"
                )
        if scale.is_packed:
            values = values // 10000 * 3600 + values // 100 % 100 * 60 + values % 100
        if scale.seconds != 1.0 or scale.origin:
            with np.errstate(over="ignore"):
                values = values * scale.seconds + scale.origin
        if not scale.is_dated:
            values = self._week.unwrap(values, _WEEK)
            if self._week.has_wrapped:
                self._notes.say("The time passes the end of a GPS week")
            return self._past_midnight(values, DAY)
        is_local = self._table.is_local or (scale.is_local and self.zone)
        return self._to_utc(values) if is_local and not is_counter else values

    def _learn_scale(self, values: Floats, column: Column) -> TimeScale:
        """Infer the scale of a numeric time column. If a coarser clock has dates, take the origin from that clock."""
        rate = time_columns.known_rate(self._table, self._options)
        if not self._dated_by:
            return learn_scale(values, column, rate, self._notes)
        coarse, coarse_seconds = self.preview(list(self._dated_by))
        rate = rate or Rate(1.0 / row_step(coarse_seconds), is_the_users=False)
        scale = learn_scale(values, column, rate, self._notes)
        count = min(coarse_seconds.size, values.size)
        leads = coarse_seconds[:count] - values[:count] * scale.seconds
        leads = leads[np.isfinite(leads)]
        if not (coarse.dated and leads.size and np.median(abs(leads - np.median(leads))) < _MAX_APART):
            return scale
        self.doubt = coarse.doubt
        self._notes.say(
            f"The samples were spaced by {column.name!r}, and dated by {self._table.columns[self._dated_by[-1]].name!r}"
        )
        for note in coarse.notes_given():
            self._notes.say(note)
        # A clock that truncates fractions of a second is early, and one that stamps bursts is late.
        drops_fractions = np.median(np.diff(coarse_seconds[np.isfinite(coarse_seconds)])) == 0.0
        origin = float(np.quantile(leads, 0.98 if drops_fractions else 0.02))
        return TimeScale(scale.seconds, origin, is_dated=True)

    def notes_given(self) -> list[str]:
        """Return the notes of this clock's table, without their counts."""
        return self._notes.kinds()

    def _past_midnight(self, seconds: Floats, wrap: float) -> Floats:
        """Unwrap times without a date, which restart every `wrap` seconds: at midnight or at the hour."""
        seconds = self._day.unwrap(seconds, wrap)
        if self._day.has_wrapped:
            self._notes.say("The time of day passes midnight" if wrap == DAY else "The minutes pass the hour")
        return seconds

    def _past_noon(self, seconds: Floats) -> Floats:
        """Unwrap the times of a 12-hour clock that has no AM or PM."""
        seconds = self._half_day.unwrap(seconds)
        if self._half_day.is_seen:
            self.doubt = _TWELVE_HOURS if self.dated else ""
            unknown = ", and the start is not known" if self.dated else ""
            self._notes.say(f"The clock shows 12 hours with no AM or PM; it was unwrapped{unknown}")
        return seconds

    def _from_parts(self, date: stamps.Parts, time: stamps.Parts | None) -> Floats:
        """Convert parsed timestamps to seconds. `time` is None if one column holds both the date and the time."""
        time = time or date
        if not self._ready and np.isfinite(time.seconds).any():
            self.dated = bool(np.isfinite(date.year).any())
            self._ready = True
            self._step = typical_step(time.seconds)
            if not (self.dated or self._options.fs):  # it may be minutes and seconds, not hours and minutes
                refuse_slow(self._step, self._table.columns[self.indices[-1]])
            if np.isfinite(date.first).any() and self._dayfirst is None:
                self._dayfirst = self._learn_order()
                if self._dayfirst is not None:
                    self._notes.say(
                        f"Dates were read as {'day, month' if self._dayfirst else 'month, day'} and year"
                    )
        if not np.isfinite(date.year).any() and not self.dated:
            seconds = self._past_noon(without_false_zeros(time.seconds, self._step))
            wrap = float(np.fmax.reduce(time.wrap, initial=3600.0))
            return seconds if self._half_day.is_seen else self._past_midnight(seconds, wrap)
        # Spreadsheets omit the time at midnight.
        seconds = np.where(np.isnan(time.seconds) & np.isfinite(time.year), 0.0, time.seconds)
        local = self._past_noon(_midnights(date, self._dayfirst is not False) + seconds)
        return self._to_utc(local, time.offset)

    def _learn_order(self) -> bool | None:
        """Return whether the day comes before the month, or None if the file's only date is ambiguous.

        The day is the number that exceeds 12, or else the number that advances by one.
        """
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
        self.doubt = f"{message}; say which comes first (`dayfirst=`)"
        if len(seen) > 1:
            raise FastrollError(f"{self._table.place(0)}: {self.doubt}")
        self._notes.say(f"The start is not known: {self.doubt}")
        return None

    def _to_utc(self, local: Floats, offset: Floats | float = np.nan) -> Floats:
        """Convert local times to UTC, given each timestamp's own `offset` in seconds.

        Where that is NaN, the offset comes from the heading, or else from the user's time zone, or else is zero.
        """
        unzoned = np.isnan(offset) & np.isfinite(local) if np.ndim(offset) else np.isfinite(local)
        if not unzoned.any():
            return local - offset
        column = self._table.columns[self.indices[-1]]
        in_heading = offset_in_heading(f"{column.name} {column.unit}".strip())
        if in_heading is None and self.zone:
            offsets = np.full(local.size, offset)
            offsets[unzoned] = self.zone.offsets(local, unzoned)
            return np.asarray(local - offsets)
        if in_heading is None:
            self._notes.say("The times state no time zone, and were taken as UTC")
        offset = np.nan_to_num(offset, nan=in_heading or 0.0)
        return np.asarray(local - offset) if np.any(offset) else local


def _midnights(date: stamps.Parts, dayfirst: bool) -> Floats:
    """Return the start of each parsed date in seconds since 1970. `dayfirst` gives the order of day and month."""
    day, month = (date.first, date.second) if dayfirst else (date.second, date.first)
    return stamps.midnights(date.year, np.fmin(date.month, month), np.fmin(date.day, day))


def _native_seconds(column: pa.Array) -> tuple[Floats, bool] | None:
    """Return seconds since 1970 and whether the timestamps have a zone, or None if pyarrow cannot parse them."""
    if pa.types.is_string(column.type) and len(column):
        zoned = re.search(r":\d\d(?:\.\d+)?(?:Z|[-+][\d:]+)$", column[0].as_py() or "")
        try:
            column = column.cast(pa.timestamp("ns", "UTC" if zoned else None))
        except pa.ArrowInvalid:
            return None
    if not pa.types.is_timestamp(column.type):
        return None
    per_second = round(units.factor("s", column.type.unit))
    return arrow.numbers(column, over=per_second), column.type.tz is not None
