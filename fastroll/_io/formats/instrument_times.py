"""When each attitude sentence was measured: by the instrument's clock, or failing that the logger's."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from fastroll._core.types import Floats, Ints
from fastroll._io import arrow
from fastroll._io.clock import stamps
from fastroll._io.clock.ordering import HOLDS_A_GAP
from fastroll._io.clock.seconds import Clock
from fastroll._io.clock.stamps import DAY
from fastroll._io.formats import text_cells
from fastroll._io.table import Batch, Column, Notes, ReadOptions, Table
from fastroll_kernels.parsing import lines, sentences
from fastroll_kernels.support.types import Bools

_MOST_HELD = 1 << 16  # sentences that wait for the next time sentence
_AGREEMENT = 0.05  # between the two clocks' rates; a logger further out is replaying a recording
_LEAST_RATES = 20  # steps between time sentences, for their median rate to be believed
_MOST_LEAD = 5.0  # seconds between the two clocks that are not worth a note
_COMMON_KIND = 0.7  # a better kind of time sentence is taken if it is this common, beside the commonest


@dataclass(frozen=True)
class Sentences:
    kinds: Ints
    senders: Ints
    states: Ints
    values: Floats
    stamps: pa.Array  # the logger's, as strings

    @classmethod
    def first(cls, count: int, rows: lines.Parsed) -> Self:
        text = arrow.packed_strings(rows.stamps, rows.offsets[: count + 1])
        kinds, senders, states = rows.labels[:count].T
        return cls(kinds, senders, states, rows.values[:count], text)

    def __getitem__(self, rows: slice) -> Self:
        return type(self)(*(field[rows] for field in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        *arrays, texts = zip(vars(self).values(), vars(other).values(), strict=True)
        kinds, senders, states, values = map(np.concatenate, arrays)
        return type(self)(kinds, senders, states, values, pa.concat_arrays(texts))

    def tail(self, count: int) -> Self:
        return self[max(self.kinds.size - count, 0) :]

    def of(self, kind: int, sender: int) -> Self:
        """Only the states and values are those of the one source."""
        own = (self.kinds == kind) & (self.senders == sender) & (self.states != lines.DAMAGED)
        return replace(self, states=self.states[own], values=self.values[own])

    @property
    def attitudes(self) -> Bools:
        return np.asarray((self.kinds >= sentences.PSXN) & (self.states != lines.DAMAGED))

    def fixes(self) -> Ints:
        """The rows that tell the time, of one kind only, as kinds differ by a few hundredths of a second."""
        told = (self.states != lines.DAMAGED) & np.isfinite(self.values[:, sentences.SECONDS])
        counts = np.bincount(self.kinds[told], minlength=sentences.PSXN)[: sentences.PSXN]
        rows = np.flatnonzero(told & (self.kinds == np.argmax(counts >= max(_COMMON_KIND * counts.max(), 1))))
        return np.compress(np.diff(self.values[rows, sentences.SECONDS], prepend=np.nan) != 0, rows)


class LoggerClock(Table):
    """The logger's stamps, as a table of one column that a `Clock` can read."""

    def __init__(self, batches: Callable[[], Iterator[pa.Array]], options: ReadOptions) -> None:
        self._batches = batches
        head = next((batch for batch in batches() if len(batch)), arrow.strings([]))[:21].to_pylist()
        kinds = [text_cells.kind(text) for text in head]
        kind = next((kind for kind in ("stamp", "number") if 2 * kinds.count(kind) > len(kinds)), None)
        counts_lines = kind == "number" and all(len(text) < 9 and text.isdigit() for text in head)
        super().__init__("stamps", [Column("time", "", "stamp" if kind == "stamp" else "number")], Notes())
        self._clock = Clock(self, replace(options, time="time")) if kind and not counts_lines else None

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        return ([batch] for batch in self._batches())

    def rewind(self) -> None:
        if self._clock:
            self._clock.rewind()

    @property
    def dated(self) -> bool:
        return bool(self._clock and self._clock.dated)

    def seconds(self, texts: pa.Array) -> Floats:
        if not self._clock or not len(texts):
            return np.full(len(texts), np.nan)
        if self.columns[0].kind == "number":
            try:
                texts = arrow.numbers(texts)
            except pa.ArrowInvalid:
                texts = np.array([text_cells.number(text, ".") for text in texts.to_pylist()], np.float64)
        seconds = self._clock.seconds([texts])
        self.doubt = self._clock.doubt
        return seconds


class SentenceClock:
    """Takes the batches of one log in order."""

    def __init__(self, logger: LoggerClock, kind: int, notes: Notes) -> None:
        self._logger, self._kind, self._notes = logger, kind, notes
        self._last = np.nan  # the latest time told
        self._rate = 1.0  # seconds of the instrument's to one of the logger's
        self._lead = 0.0  # of the instrument's clock over the logger's
        self.has_dates = False  # of the instrument's own

    @property
    def dated(self) -> bool:
        return self.has_dates or self._logger.dated

    @staticmethod
    def in_whole_seconds(batches: Iterator[Sentences]) -> Iterator[Sentences]:
        """Batches that start at a time sentence, so that every sample is with the one before it."""
        held = next(batches, None)
        if held is None:
            return
        for rows in batches:
            fixes = held.fixes()
            can_wait = fixes.size > 2 and held.kinds.size - fixes[-2] < _MOST_HELD
            cut = int(fixes[-2]) if can_wait else held.kinds.size
            yield held[:cut]
            held = held[cut:] + rows
        yield held

    def times(self, rows: Sentences, own: Bools) -> Floats:
        """Seconds for the rows marked `own`; NaN where nothing tells."""
        logged, fixes, samples = self._logger.seconds(rows.stamps), rows.fixes(), np.flatnonzero(own)
        has_stamps = np.isfinite(logged[samples]).any()
        self_timed = self._kind == sentences.PASHR or (
            self._kind == sentences.ATT and fixes.size < 2 and not has_stamps
        )
        if self_timed and np.isfinite(rows.values[samples, sentences.SECONDS]).any():
            return self._absolute(rows, samples, logged)
        if fixes.size < 2:
            if samples.size:
                for note in self._logger.notes:
                    self._notes.say(note)
            return logged[samples] + self._lead
        told = self._absolute(rows, fixes, logged)
        stamped = np.isfinite(logged[fixes]) & np.isfinite(told)
        if has_stamps and stamped.any():
            return self._by_stamps(logged[samples], logged[fixes][stamped], told[stamped])
        return self._by_count(samples, fixes, told)

    def _absolute(self, rows: Sentences, chosen: Ints, logged: Floats) -> Floats:
        """Each time of day goes on the day that puts it nearest to the last date told."""
        values, intact = rows.values, rows.states != lines.DAMAGED
        seconds = np.where(intact[chosen], values[chosen, sentences.SECONDS], np.nan)
        dates = np.flatnonzero(intact & np.isfinite(values[:, sentences.YEAR]))
        moments = stamps.midnights(*values[dates, sentences.YEAR :].T) + values[dates, sentences.SECONDS]
        dates, moments = dates[np.isfinite(moments)], moments[np.isfinite(moments)]
        known = np.isfinite(seconds)
        if not known.any():
            return seconds
        if dates.size:
            self.has_dates = True
            near = moments[np.maximum(np.searchsorted(dates, chosen, side="right") - 1, 0)]
        else:
            near = seconds.copy()
            near[known] = np.unwrap(seconds[known], period=DAY)
            by_logger = logged[chosen][known][0] if self._logger.dated else np.nan
            start = next(t for t in (self._last, by_logger, near[known][0]) if np.isfinite(t))
            near += start - near[known][0]
        told = seconds + DAY * np.round((near - seconds) / DAY)
        self._last = told[known][-1]
        return np.asarray(told)

    def _by_stamps(self, logged: Floats, logged_fixes: Floats, told: Floats) -> Floats:
        """The logger's clock measures the time since the last time sentence."""
        steps, true_steps = np.diff(logged_fixes), np.diff(told)
        with np.errstate(all="ignore"):
            rates = np.where((steps > 0) & (true_steps > 0), true_steps / steps, np.nan)
        if np.isfinite(rates).sum() > _LEAST_RATES:
            rate = float(np.nanmedian(rates))
            self._rate = rate if abs(rate - 1.0) > _AGREEMENT else 1.0
        self._lead = told[-1] - logged_fixes[-1]
        if self._rate != 1.0:
            self._notes.say(
                f"The logger's clock takes {1 / self._rate:.2g} s for the instrument's 1 s; "
                "the instrument's time was used"
            )
        elif abs(self._lead) > _MOST_LEAD and self._logger.dated and self.has_dates:
            self._notes.say(
                "The logger's clock differs from the instrument's; the instrument's time was used"
            )
        before = np.searchsorted(np.maximum.accumulate(logged_fixes), logged, side="right") - 1
        before = np.maximum(before, 0)
        rates = np.fmin(np.append(rates, np.nan), self._rate)  # a stalled logger must not pass the next one
        return np.asarray(told[before] + rates[before] * (logged - logged_fixes[before]))

    def _by_count(self, samples: Ints, fixes: Ints, told: Floats) -> Floats:
        """With no stamps, the samples after each time sentence are spread up to the next."""
        before = np.maximum(np.searchsorted(fixes, samples) - 1, 0)
        firsts = np.searchsorted(samples, fixes)
        counts, spans = np.diff(firsts), np.diff(told)
        if not (counts > 0).any():
            return np.full(samples.size, np.nan)
        steps = np.where(counts > 0, spans / np.maximum(counts, 1), np.nan)
        usual = float(np.nanmedian(steps))
        steps = np.append(
            np.where(steps < HOLDS_A_GAP * usual, steps, usual), usual
        )  # a longer one holds a gap
        return np.asarray(told[before] + (np.arange(samples.size) - firsts[before]) * steps[before])
