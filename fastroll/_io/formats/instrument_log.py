"""NMEA 0183, TSS1 and canboat logs: one source's attitude sentences, as a table."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._io.channels import names
from fastroll._io.formats.instrument_times import LoggerClock, SentenceClock, Sentences
from fastroll._io.formats.text_blocks import Text
from fastroll._io.table import Batch, Column, Notes, ReadOptions, Table
from fastroll_kernels.parsing import lines, sentences
from fastroll_kernels.support.types import Bools, Floats

_CHANNELS = [Column("roll", "deg"), Column("pitch", "deg"), Column("heading", "deg"), Column("heave", "m")]
_MOST_ROWS = 1 << 17
_ENOUGH_TO_CHOOSE = 200  # attitude sentences


class Source(NamedTuple):
    kind: int
    sender: int

    def __str__(self) -> str:
        if self.kind == sentences.ATTITUDE_PGN:
            return str(self.sender)
        return self.sender.to_bytes(2).strip(b"\0").decode("latin-1") + sentences.KINDS[self.kind]


class InstrumentLog(Table):
    def __init__(self, text: Text, format: str, options: ReadOptions, notes: Notes) -> None:
        self._text, self._options = text, options
        self._scan = lines.scan_canboat if format == "canboat" else lines.scan_nmea
        head = self._head()
        self.source = self._choose(head, notes)
        own = head.of(*self.source)
        self._needs_checksum = self.source.kind != sentences.PRDID and (own.states == lines.VERIFIED).any()
        self._slots = [i for i in range(len(_CHANNELS)) if np.isfinite(own.values[:, i]).any()] or [0]
        self._logger = LoggerClock(lambda: (rows.stamps for rows in self._sentences(Notes())), options)
        clock = SentenceClock(self._logger, self.source.kind, Notes())
        times = clock.times(head, self._samples(head, Notes())[0])
        self._timed = bool(np.isfinite(times).sum() > 1)
        self.doubt = "" if clock.has_dates else self._logger.doubt
        columns = [_CHANNELS[i] for i in self._slots]
        if self._timed:
            columns.append(Column("time", "s since 1970-01-01" if clock.dated else "s"))
        super().__init__(format, columns, notes)

    def _sentences(self, notes: Notes) -> Iterator[Sentences]:
        quality = np.zeros(3)
        for block in self._text.blocks():
            text, start, most = np.frombuffer(block, np.uint8), 0, min(len(block), _MOST_ROWS)
            while start < text.size:
                out = lines.Parsed(
                    np.empty((most, 3), np.int64),
                    np.empty((most, len(sentences.VALUES))),
                    np.empty(text.size, np.uint8),
                    np.zeros(most + 1, np.int64),
                )
                start, count, bad = self._scan(text, start, quality, out)
                notes.count("Bad lines, skipped", bad)
                yield Sentences.first(count, out)

    def _head(self) -> Sentences:
        """From the first attitude sentence on, enough to show the sources."""
        head = None
        for rows in self._sentences(Notes()):
            head = rows if head is None or not head.attitudes.any() else head.tail(_MOST_ROWS) + rows
            if head.attitudes.sum() >= _ENOUGH_TO_CHOOSE and (
                self._options.source is None or self._named(head)
            ):
                break
        if head is None or not head.attitudes.any():
            known = ", ".join(sentences.KINDS[sentences.PSXN : -1])
            raise FastrollError(f"it has no intact attitude sentence: {known} or PGN 127257")
        return head

    @staticmethod
    def _sources(rows: Sentences) -> list[Source]:
        """Those with the most roll angles first."""
        codes = (rows.kinds << 16 | rows.senders)[rows.attitudes]
        weights = 1e-9 + np.isfinite(rows.values[rows.attitudes, sentences.ROLL])
        counts = Counter({code: weights[codes == code].sum() for code in np.unique(codes).tolist()})
        return [Source(*divmod(code, 1 << 16)) for code, _ in counts.most_common()]

    def _named(self, rows: Sentences) -> list[Source]:
        wanted = names.key(str(self._options.source))
        if "psxn" in wanted:  # people write the sentence as PSXN,23
            wanted = wanted.removesuffix("23")
        return [
            s
            for s in self._sources(rows)
            if wanted in (names.key(str(s)), names.key(sentences.KINDS[s.kind]))
        ]

    def _choose(self, head: Sentences, notes: Notes) -> Source:
        sources = self._sources(head)
        choices = ", ".join(map(str, sources))
        if self._options.source is not None:
            named = self._named(head)
            if not named:
                raise FastrollError(f"it has no source {self._options.source!r}, only {choices}")
            return named[0]
        if len(sources) > 1:
            notes.say(f"Source {sources[0]} was read; --source chooses among {choices}")
        return sources[0]

    def _samples(self, rows: Sentences, notes: Notes) -> tuple[Bools, Floats]:
        """Which rows are the source's samples, and their values: infinity where the line was bad."""
        own = (rows.kinds == self.source.kind) & (rows.senders == self.source.sender)
        values, states = rows.values[own, : len(_CHANNELS)], rows.states[own]
        if self._needs_checksum:
            notes.count("Sentences that had lost their checksum, skipped", np.sum(states == lines.UNCHECKED))
        values[states >= (lines.UNCHECKED if self._needs_checksum else lines.DAMAGED)] = np.inf
        if self.source.kind == sentences.XDR:  # angles sent one to a sentence join the first of them
            leads = ~np.isnan(values[:, self._slots[0]])
            merged = (
                np.fmax.reduceat(
                    np.where(np.isinf(values) & ~leads[:, None], np.nan, values), np.flatnonzero(leads)
                )
                if leads.any()
                else values[:0]
            )
            own[own], values = leads, merged
        notes.count(
            "Samples that the instrument marks invalid or leaves empty",
            np.isnan(values[:, self._slots[0]]).sum(),
        )
        return own, values

    def batches(self, indices: Sequence[int]) -> Iterator[Batch]:
        self._logger.rewind()
        clock = SentenceClock(self._logger, self.source.kind, self.notes)
        timed = len(self._slots) in indices
        for rows in clock.in_whole_seconds(self._sentences(self.notes)):
            own, values = self._samples(rows, self.notes)
            damaged = np.isinf(values).any(axis=1)
            values[damaged] = np.nan
            columns = list(values.T[self._slots])
            if timed:  # without times, a damaged sample must keep its place
                columns = [column[~damaged] for column in (*columns, clock.times(rows, own))]
            yield [columns[i] for i in indices]

    def place(self, row: int) -> str:
        return f"attitude sentence {row + 1}"
