"""Present the attitude sentences of one sensor (a "source") as a table."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._io.channels import names
from fastroll._io.formats.instruments import nmea2000
from fastroll._io.formats.instruments.compiled import MAX_ROWS, CompiledScanner
from fastroll._io.formats.instruments.sentences import Scanner, Sentences, Source
from fastroll._io.formats.instruments.signal_k import DeltaScanner
from fastroll._io.formats.instruments.times import LoggerClock, SentenceClock
from fastroll._io.formats.text_blocks import Rewritten, Text
from fastroll._io.table import Batch, Column, FileTable, Notes, ReadOptions
from fastroll_kernels.parsing import lines, sentences
from fastroll_kernels.support.types import Bools, Floats

_CHANNELS = [Column("roll", "deg"), Column("pitch", "deg"), Column("heading", "deg"), Column("heave", "m")]
_SENTENCE_NAME = re.compile(rb"\$([A-Z][A-Z0-9]{3,5}),")
_ENOUGH_TO_CHOOSE = 200  # attitude sentences with values that are read before a sensor is chosen


def _scanner(format: str, head: bytes) -> Scanner:
    """Create the scanner for a log format. `head` is the log's first block."""
    if format in nmea2000.FRAMES:
        return nmea2000.FrameScanner(format)
    if format in ("canboat JSON", "canboat text"):
        return nmea2000.DecodedScanner(head)
    return DeltaScanner() if format == "Signal K" else CompiledScanner(format)


class InstrumentLog(FileTable):
    """A table of one sensor's roll, pitch, heading, heave and time, as far as its log has them."""

    has_sentences = True

    def __init__(self, text: Text, format: str, options: ReadOptions, notes: Notes) -> None:
        if format in ("canboat", "canboat text") and nmea2000.SERVER_PREFIX.search(text.head[:4096]):
            text = Rewritten(
                text, lambda blocks: (nmea2000.SERVER_PREFIX.sub(b"", block) for block in blocks)
            )
        self._text = text
        self._options = options
        self._scanner = _scanner(format, text.head)
        head = self._head()
        self._source = self._choose(head, notes)
        self.source = self._scanner.names(self._source)[0]
        own = head.of(self._source)
        self._needs_checksum = (
            self._source.kind != sentences.PRDID and (head.states[own] == lines.VERIFIED).any()
        )
        self._is_dominant = own[head.intact].mean() > 0.5
        self._slots = np.flatnonzero(head.measured[own].any(axis=0)).tolist() or [0]
        # The clock must not refer to `self`: a live feed's batches would then pile up until garbage collection.
        scan = self._scanner.scan
        self._logger = LoggerClock(lambda: (rows.stamps for rows in scan(text.blocks(), Notes())), options)
        clock = SentenceClock(self._logger, self._source.kind, Notes())
        times = clock.times(head, self._samples(head, Notes())[0])
        self._timed = bool(np.isfinite(times).sum() > 1)
        self.doubt = "" if clock.has_dates else self._logger.doubt
        columns = [_CHANNELS[i] for i in self._slots]
        if self._timed:
            columns.append(Column("time", "s since 1970-01-01" if clock.dated else "s"))
        super().__init__(format, columns, notes)

    def _sentences(self, notes: Notes) -> Iterator[Sentences]:
        """Scan the log from its start."""
        return self._scanner.scan(self._text.blocks(), notes)

    def _head(self) -> Sentences:
        """Return enough sentences, from the first batch that has an attitude, to show which sensors the log has."""
        head = None
        for rows in self._sentences(Notes()):
            head = rows if head is None or not head.attitudes.any() else head.tail(MAX_ROWS) + rows
            is_enough = head.measured.any(axis=1).sum() >= _ENOUGH_TO_CHOOSE
            if is_enough and (self._options.source is None or self._named(head)):
                break
        if head is None or not head.attitudes.any():
            if b"$MXPGN," in self._text.head:
                raise FastrollError(
                    "it is a MiniPlex log of NMEA 2000; set the MiniPlex to convert the attitude to XDR sentences"
                )
            others = sorted({name.decode() for name in _SENTENCE_NAME.findall(self._text.head)})
            seen = f". It has {names.listed(others)}" if others else ""
            raise FastrollError(f"it has no intact attitude sentence: {self._scanner.wanted}{seen}")
        return head

    @staticmethod
    def _sources(rows: Sentences) -> list[Source]:
        """Return the sensors that send attitudes, starting with the one that has the most roll angles."""
        attitudes = rows.attitudes
        codes, which = np.unique((rows.kinds << 56 | rows.senders)[attitudes], return_inverse=True)
        counts = np.bincount(which, 1e-9 + rows.measured[attitudes, sentences.ROLL])
        return [Source(*divmod(code, 1 << 56)) for code in codes[np.argsort(-counts, kind="stable")].tolist()]

    def _named(self, rows: Sentences) -> list[Source]:
        """Return the sensors that match the `source` option. A match of the full name comes first."""
        wanted = names.key(str(self._options.source))
        spellings = {
            source: list(map(names.key, self._scanner.names(source))) for source in self._sources(rows)
        }
        named = [source for source, own in spellings.items() if wanted and wanted in own]
        return sorted(named, key=lambda source: spellings[source][0] != wanted)

    def _choose(self, head: Sentences, notes: Notes) -> Source:
        """Return the sensor that the `source` option names, or by default the one with the most roll angles."""
        sources = self._sources(head)
        choices = ", ".join(self._scanner.names(source)[0] for source in sources[:40])
        if self._options.source is not None:
            sources = self._named(head)
            if not sources:
                raise FastrollError(
                    f"it has no source {self._options.source!r} among its sensors, only {choices}"
                )
        if len(sources) > 1:
            self.has_other_sources = True
            name = self._scanner.names(sources[0])[0]
            notes.say(f"Source {name} was read; `source=` chooses among the sensors {choices}")
        return sources[0]

    def _samples(self, rows: Sentences, notes: Notes, is_timed: bool = True) -> tuple[Bools, Floats]:
        """Return a mask of the chosen sensor's samples, and their values. A bad line's values are infinity.

        Without times, the fragments of lines count as samples too, if this sensor sends most of the sentences.
        """
        own = rows.of(self._source)
        if not is_timed and self._is_dominant:
            own |= rows.kinds == sentences.OTHER
        places = np.flatnonzero(own)
        values = np.array([column[places] for column in rows.values.T[: len(_CHANNELS)]]).T
        states = rows.states[places]
        if self._needs_checksum:
            notes.count("Sentences that had lost their checksum, skipped", np.sum(states == lines.UNCHECKED))
        values[states >= (lines.UNCHECKED if self._needs_checksum else lines.DAMAGED)] = np.inf
        if self._source.kind == sentences.XDR:  # angles sent in separate sentences are merged into the first
            leads = ~np.isnan(values[:, self._slots[0]])
            own[own] = leads
            values = _joined(values, leads)
        notes.count(
            "Samples that the instrument marks invalid or leaves empty",
            np.isnan(values[:, self._slots[0]]).sum(),
        )
        return own, values

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        """Yield the columns at `indices`. A damaged sample is dropped if times are read, and is NaN otherwise."""
        self._logger.rewind()
        clock = SentenceClock(self._logger, self._source.kind, self.notes)
        timed = len(self._slots) in indices
        for rows in clock.in_whole_seconds(self._sentences(self.notes)):
            own, values = self._samples(rows, self.notes, timed)
            damaged = np.isinf(values).any(axis=1)
            values[damaged] = np.nan
            columns = list(values.T[self._slots])
            if timed:
                columns.append(clock.times(rows, own))
            if timed and damaged.any():  # without times, a damaged sample must keep its place
                columns = [column[~damaged] for column in columns]
            yield [columns[i] for i in indices]

    def head(self, indices: Sequence[int]) -> Batch:
        """Return the first batch that has more than one sample, without adding to the notes."""
        batches = (batch for batch in self.quiet_batches(indices) if len(batch[0]) > 1)
        return next(batches, [np.empty(0)] * len(indices))

    def place(self, row: int) -> str:
        """Describe the position of a row, counted from 0, for use in a message."""
        return f"attitude sentence {row + 1}"


def _joined(values: Floats, leads: Bools) -> Floats:
    """Merge each row marked in `leads` with the angles of the rows that follow it, up to the next marked row."""
    if not leads.any():
        return values[:0]
    joined = np.fmax.reduceat(
        np.where(np.isinf(values) & ~leads[:, None], np.nan, values), np.flatnonzero(leads)
    )
    return np.where(joined == sentences.EMPTY, np.nan, joined)
