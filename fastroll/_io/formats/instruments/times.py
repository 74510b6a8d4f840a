"""Find when each attitude sentence was measured, by the instrument's clock or else by the logger's."""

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
_TAIL = 2000  # sentences at the end of a batch that are searched first for its last time sentences
_RATE_TOLERANCE = 0.05  # relative tolerance on the two clocks' rates; beyond it, the log is a replay
_MIN_RATES = 20  # more steps between time sentences than this are needed to trust their median rate
_MAX_LEAD = 5.0  # seconds; a larger offset between the two clocks gets a note
# A better kind of time sentence is used if its count is this share of the most common kind's.
_MIN_RELATIVE_COUNT = 0.7
_MIN_CHANGE_SHARE = 0.2  # if the talker changes in this share of the time sentences, there are two clocks


class _Stamps(FileTable):
    """The logger's timestamps, as a one-column table that a `Clock` can read."""

    def __init__(self, batches: Callable[[], Iterator[pa.Array]], are_numbers: bool) -> None:
        super().__init__("stamps", [Column("time", "", "number" if are_numbers else "stamp")], Notes())
        self._batches = batches

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        """Yield the timestamps, one batch at a time."""
        return ([batch] for batch in self._batches())


class LoggerClock:
    """Reads the timestamps that a logger wrote before each line, if there are any."""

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
        """Prepare to read the timestamps again from the start of the log."""
        if self._clock:
            self._clock.rewind()

    @property
    def is_there(self) -> bool:
        """Whether the lines have usable timestamps."""
        return self._clock is not None

    @property
    def dated(self) -> bool:
        """Whether the timestamps include dates."""
        return bool(self._clock and self._clock.dated)

    def seconds(self, texts: pa.Array) -> Floats:
        """Convert the next batch of timestamps to seconds. All are NaN if the log has no usable timestamps."""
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
    """Assigns times to attitude sentences. It must be given the batches of one log in order."""

    def __init__(self, logger: LoggerClock, kind: int, notes: Notes) -> None:
        self._logger = logger
        self._kind = kind
        self._notes = notes
        self._last = np.nan  # the latest time that the instrument reported
        self._rate = 1.0  # instrument seconds per logger second
        self._lead = 0.0  # seconds by which the instrument's clock is ahead of the logger's
        self.has_dates = False  # whether the instrument itself reports dates
        self._has_two_clocks = False
        self._teller: Source | None = None  # the device whose time sentences are used

    @property
    def dated(self) -> bool:
        """Whether the times count from 1970, because the instrument or the logger gives dates."""
        return self.has_dates or self._logger.dated

    def _fixes(self, rows: Sentences) -> Ints:
        """Return the indices of the time sentences to use.

        They are all of one kind, because kinds differ by a few hundredths of a second.
        """
        seconds = rows.values[:, sentences.SECONDS]
        reported = rows.intact & (rows.kinds < sentences.PSXN) & np.isfinite(seconds)
        valid = reported & (rows.kinds != sentences.VOID_FIX)
        if valid.any() or self._teller or self._logger.is_there:
            reported = valid  # a receiver with no fix counts from 1980, and jumps when it gets one
        counts = np.array(
            [np.count_nonzero(reported & (rows.kinds == kind)) for kind in range(sentences.PSXN)]
        )
        kind = int(np.argmax(counts >= max(_MIN_RELATIVE_COUNT * counts.max(), 1)))
        chosen = self._of_one_talker(rows, np.flatnonzero(reported & (rows.kinds == kind)))
        chosen = self._of_one_clock(seconds, chosen)
        return np.compress(np.diff(seconds[chosen], prepend=np.nan) != 0, chosen)

    def _of_one_clock(self, seconds: Floats, chosen: Ints) -> Ints:
        """Keep one clock's time sentences if two clocks share a talker ID, which makes the time step back repeatedly.

        The clock with the earlier times is kept, because it is more likely to be UTC.
        """
        steps = np.diff(seconds[chosen])
        goes_back = steps < DAY * np.rint(steps / DAY)  # a step across midnight is not a step back
        self._has_two_clocks |= bool(np.count_nonzero(goes_back) > max(_MIN_CHANGE_SHARE * chosen.size, 2))
        if not (self._has_two_clocks and goes_back.any()):
            return chosen
        self._notes.say("Two clocks report the time under one talker ID; the earlier time was used")
        return np.compress(np.append(not goes_back[0], goes_back), chosen)

    def _of_one_talker(self, rows: Sentences, chosen: Ints) -> Ints:
        """Keep one talker's time sentences if several alternate. Clocks can differ: GPS time is 18 s ahead of UTC."""
        if not chosen.size or rows.kinds[chosen[0]] == sentences.VOID_FIX:
            return chosen
        kind = int(rows.kinds[chosen[0]])
        senders = rows.senders[chosen]
        if self._teller is None or self._teller.sender not in senders:
            distinct, firsts, counts = np.unique(senders, return_index=True, return_counts=True)
            common = counts >= _MIN_RELATIVE_COUNT * counts.max()
            self._teller = Source(kind, int(distinct[common][np.argmin(firsts[common])]))
        if np.count_nonzero(np.diff(senders)) < max(_MIN_CHANGE_SHARE * chosen.size, 2):
            return chosen
        talker = self._teller.sender.to_bytes(8).strip(b"\0").decode("latin-1")
        if talker.isalnum() and len(talker) > 1:
            name = talker + sentences.KINDS[kind]
        else:
            name = f"device {self._teller.sender}"
        self._notes.say(f"Several devices report the time; the time from {name} was used")
        return np.compress(senders == self._teller.sender, chosen)

    def _last_fixes(self, rows: Sentences) -> Ints:
        """Return the indices of the last few time sentences, or of all until a talker has been chosen."""
        start = max(rows.kinds.size - _TAIL, 0) if self._teller else 0
        fixes = start + self._fixes(rows[start:])
        return fixes if fixes.size > 2 or not start else self._fixes(rows)

    def in_whole_seconds(self, batches: Iterator[Sentences]) -> Iterator[Sentences]:
        """Cut the batches at time sentences, so that each sample is in the same batch as the time before it."""
        held = next(batches, None)
        if held is None:
            return
        for rows in batches:
            fixes = self._last_fixes(held)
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
        """Return the time in seconds of each row marked in `own`, or NaN where it is unknown."""
        logged = self._logger.seconds(rows.stamps)
        fixes = self._fixes(rows)
        samples = np.flatnonzero(own)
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
            self._notes.say("The receiver has no fix, so its clock gives the sample spacing but not the date")
        reported = self._absolute(rows, fixes, logged)
        stamped = np.isfinite(logged[fixes]) & np.isfinite(reported)
        if has_stamps and stamped.any():
            return self._by_stamps(logged[samples], logged[fixes][stamped], reported[stamped])
        return self._by_count(samples, fixes, reported)

    def _absolute(self, rows: Sentences, chosen: Ints, logged: Floats) -> Floats:
        """Return the `chosen` rows' times in seconds. Each time of day goes on the day nearest the last known date."""
        values = rows.values
        intact = rows.intact
        seconds = np.where(intact[chosen], values[:, sentences.SECONDS][chosen], np.nan)
        dates = np.flatnonzero(intact & np.isfinite(values[:, sentences.YEAR]))
        moments = stamps.midnights(*values[dates, sentences.YEAR :].T) + values[dates, sentences.SECONDS]
        dates = dates[np.isfinite(moments)]
        moments = moments[np.isfinite(moments)]
        known = np.isfinite(seconds)
        if not known.any():
            return seconds
        if dates.size:
            self.has_dates = True
            reference = moments[np.maximum(np.searchsorted(dates, chosen, side="right") - 1, 0)]
        else:
            reference = seconds.copy()
            days_back = np.rint(np.diff(seconds[known], prepend=seconds[known][0]) / DAY)
            reference[known] -= DAY * np.cumsum(days_back)
            by_logger = logged[chosen][known][0] if self._logger.dated else np.nan
            start = next(t for t in (self._last, by_logger, reference[known][0]) if np.isfinite(t))
            reference += start - reference[known][0]
        reported = seconds + DAY * np.round((reference - seconds) / DAY)
        self._last = reported[known][-1]
        return np.asarray(reported)

    def _by_stamps(self, logged: Floats, logged_fixes: Floats, reported: Floats) -> Floats:
        """Return each sample's time as that of the last time sentence, plus the time since then by the logger."""
        steps = np.diff(logged_fixes)
        true_steps = np.diff(reported)
        with np.errstate(all="ignore"):
            rates = np.where((steps > 0) & (true_steps > 0), true_steps / steps, np.nan)
        if np.isfinite(rates).sum() > _MIN_RATES:
            rate = float(np.nanmedian(rates))
            self._rate = rate if abs(rate - 1.0) > _RATE_TOLERANCE else 1.0
        self._lead = reported[-1] - logged_fixes[-1]
        if self._rate != 1.0:
            self._notes.say(
                f"The logger's clock advances {1 / self._rate:.2g} s per second of the instrument's clock; "
                "the instrument's time was used"
            )
        elif abs(self._lead) > _MAX_LEAD and self._logger.dated and self.has_dates:
            self._notes.say(
                "The logger's clock differs from the instrument's; the instrument's time was used"
            )
        before = np.searchsorted(np.maximum.accumulate(logged_fixes), logged, side="right") - 1
        before = np.maximum(before, 0)
        # After the logger has stalled, a sample's time must not pass the next time sentence.
        rates = np.fmin(np.append(rates, np.nan), self._rate)
        return np.asarray(reported[before] + rates[before] * (logged - logged_fixes[before]))

    def _by_count(self, samples: Ints, fixes: Ints, reported: Floats) -> Floats:
        """Return times for samples without timestamps, by spacing them evenly between the time sentences."""
        before = np.maximum(np.searchsorted(fixes, samples) - 1, 0)
        firsts = np.searchsorted(samples, fixes)
        counts = np.diff(firsts)
        spans = np.diff(reported)
        if not (counts > 0).any():
            return np.full(samples.size, np.nan)
        steps = np.where(counts > 0, spans / np.maximum(counts, 1), np.nan)
        usual = float(np.nanmedian(steps))
        steps = np.where(steps < HOLDS_A_GAP * usual, steps, usual)  # a longer step contains a gap
        steps = np.append(steps, usual)
        return np.asarray(reported[before] + (np.arange(samples.size) - firsts[before]) * steps[before])
