"""When each attitude sentence was measured: by the instrument's clock, or failing that the logger's."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from fastroll._core.types import Floats, Ints
from fastroll._io import arrow
from fastroll._io.clock import stamps
from fastroll._io.clock.seconds import Clock
from fastroll._io.clock.stamps import DAY
from fastroll._io.clock.steps import HOLDS_A_GAP
from fastroll._io.formats import text_cells
from fastroll._io.formats.instruments.sentences import Sentences, Source
from fastroll._io.table import Batch, Column, FileTable, Notes, ReadOptions
from fastroll_kernels.parsing import sentences
from fastroll_kernels.support.types import Bools

_MAX_HELD = 1 << 16  # sentences that wait for the next time sentence
_AGREEMENT = 0.05  # between the two clocks' rates; a logger further out is replaying a recording
_MIN_RATES = 20  # steps between time sentences, for their median rate to be believed
_MAX_LEAD = 5.0  # seconds between the two clocks that are not worth a note
_COMMON_KIND = 0.7  # a better kind of time sentence is taken if it is this common, beside the commonest
_TAKE_TURNS = (
    0.2  # share of the time sentences that change talker, from which those are two clocks and not one
)


class _Stamps(FileTable):
    """The logger's stamps, as a table of one column that a `Clock` can read."""

    def __init__(self, batches: Callable[[], Iterator[pa.Array]], are_numbers: bool) -> None:
        super().__init__("stamps", [Column("time", "", "number" if are_numbers else "stamp")], Notes())
        self._batches = batches

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        return ([batch] for batch in self._batches())


class LoggerClock:
    """The times that a logger wrote before each line, if it wrote any."""

    def __init__(self, batches: Callable[[], Iterator[pa.Array]], options: ReadOptions) -> None:
        head = next((batch for batch in batches() if len(batch)), arrow.strings([]))[:21].to_pylist()
        kinds = [text_cells.kind(text) for text in head]
        kind = next((kind for kind in ("stamp", "number") if 2 * kinds.count(kind) > len(kinds)), None)
        self._are_numbers = kind == "number"
        counts_lines = self._are_numbers and all(len(text) < 9 and text.isdigit() for text in head)
        stamps = _Stamps(batches, self._are_numbers)
        self._clock = Clock(stamps, replace(options, time="time")) if kind and not counts_lines else None
        self.notes = stamps.notes
        self.doubt = ""

    def rewind(self) -> None:
        if self._clock:
            self._clock.rewind()

    @property
    def is_there(self) -> bool:
        return self._clock is not None

    @property
    def dated(self) -> bool:
        return bool(self._clock and self._clock.dated)

    def seconds(self, texts: pa.Array) -> Floats:
        if not self._clock or not len(texts):
            return np.full(len(texts), np.nan)
        if self._are_numbers:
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
        self._has_two_clocks = False
        self._teller: Source | None = None  # whose time sentences have been followed

    @property
    def dated(self) -> bool:
        return self.has_dates or self._logger.dated

    def _fixes(self, rows: Sentences) -> Ints:
        """The rows that tell the time. They are of one kind, as kinds differ by a few hundredths of a second."""
        told = rows.intact & (rows.kinds < sentences.PSXN) & np.isfinite(rows.values[:, sentences.SECONDS])
        valid = told & (rows.kinds != sentences.VOID_FIX)
        if valid.any() or self._teller or self._logger.is_there:
            told = valid  # a receiver with no fix counts from 1980, and leaps when it gets one
        counts = np.bincount(rows.kinds[told], minlength=sentences.PSXN)
        kind = int(np.argmax(counts >= max(_COMMON_KIND * counts.max(), 1)))
        chosen = self._of_one_talker(rows, np.flatnonzero(told & (rows.kinds == kind)))
        chosen = self._of_one_clock(rows, chosen)
        return np.compress(np.diff(rows.values[chosen, sentences.SECONDS], prepend=np.nan) != 0, chosen)

    def _of_one_clock(self, rows: Sentences, chosen: Ints) -> Ints:
        """Two under one talker's name show as a time that keeps going back. The earlier is likelier to be UTC."""
        goes_back = np.diff(rows.values[chosen, sentences.SECONDS]) % DAY > 0.5 * DAY
        self._has_two_clocks |= bool(np.count_nonzero(goes_back) > max(_TAKE_TURNS * chosen.size, 2))
        if not (self._has_two_clocks and goes_back.any()):
            return chosen
        self._notes.say("Two clocks tell the time under one talker's name; the earlier was used")
        return np.compress(np.append(not goes_back[0], goes_back), chosen)

    def _of_one_talker(self, rows: Sentences, chosen: Ints) -> Ints:
        """Two that take turns have two clocks, as one on GPS time is 18 s ahead of one on UTC."""
        if not chosen.size or rows.kinds[chosen[0]] == sentences.VOID_FIX:
            return chosen
        kind, senders = int(rows.kinds[chosen[0]]), rows.senders[chosen]
        if self._teller is None or self._teller.sender not in senders:
            distinct, firsts, counts = np.unique(senders, return_index=True, return_counts=True)
            common = counts >= _COMMON_KIND * counts.max()
            self._teller = Source(kind, int(distinct[common][np.argmin(firsts[common])]))
        if np.count_nonzero(np.diff(senders)) < max(_TAKE_TURNS * chosen.size, 2):
            return chosen
        talker = self._teller.sender.to_bytes(8).strip(b"\0").decode("latin-1")
        named = (
            talker + sentences.KINDS[kind]
            if talker.isalnum() and len(talker) > 1
            else f"source {self._teller.sender}"
        )
        self._notes.say(f"Several devices tell the time; that of {named} was used")
        return np.compress(senders == self._teller.sender, chosen)

    def in_whole_seconds(self, batches: Iterator[Sentences]) -> Iterator[Sentences]:
        """Batches that start at a time sentence, so that every sample is with the one before it."""
        held = next(batches, None)
        if held is None:
            return
        for rows in batches:
            fixes = self._fixes(held)
            can_wait = fixes.size > 2 and held.kinds.size - fixes[-2] < _MAX_HELD
            cut = int(fixes[-2]) if can_wait else held.kinds.size
            awaits_a_fix = (
                not self._teller and held.kinds.size < _MAX_HELD and sentences.VOID_FIX in held.kinds
            )
            cut = 0 if awaits_a_fix else cut
            yield held[:cut]
            held = held[cut:] + rows
        yield held

    def times(self, rows: Sentences, own: Bools) -> Floats:
        """Seconds for the rows marked `own`; NaN where nothing tells."""
        logged, fixes, samples = self._logger.seconds(rows.stamps), self._fixes(rows), np.flatnonzero(own)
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
        if rows.kinds[fixes[0]] == sentences.VOID_FIX:
            self._notes.say("The receiver has no fix, so its clock spaces the samples but does not date them")
        told = self._absolute(rows, fixes, logged)
        stamped = np.isfinite(logged[fixes]) & np.isfinite(told)
        if has_stamps and stamped.any():
            return self._by_stamps(logged[samples], logged[fixes][stamped], told[stamped])
        return self._by_count(samples, fixes, told)

    def _absolute(self, rows: Sentences, chosen: Ints, logged: Floats) -> Floats:
        """Each time of day goes on the day that puts it nearest to the last date told."""
        values, intact = rows.values, rows.intact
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
        if np.isfinite(rates).sum() > _MIN_RATES:
            rate = float(np.nanmedian(rates))
            self._rate = rate if abs(rate - 1.0) > _AGREEMENT else 1.0
        self._lead = told[-1] - logged_fixes[-1]
        if self._rate != 1.0:
            self._notes.say(
                f"The logger's clock takes {1 / self._rate:.2g} s for the instrument's 1 s; "
                "the instrument's time was used"
            )
        elif abs(self._lead) > _MAX_LEAD and self._logger.dated and self.has_dates:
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
