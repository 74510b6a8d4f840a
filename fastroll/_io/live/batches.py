"""From batches of live lines to samples of roll, pitch and heave.

A batch may be one line, which tells neither its format nor its time. So each is read as a small file, after the
lines that came before it, and as many samples are dropped as those lines alone give. The readers of files then serve
as they are, and nothing that goes wrong with one batch outlasts it.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._io.channels.selection import ROLL_JOB, ChannelOptions, select_channels
from fastroll._io.formats.delimited import DelimitedTable
from fastroll._io.formats.detection import understood
from fastroll._io.formats.instruments.log import InstrumentLog
from fastroll._io.formats.text_blocks import Text
from fastroll._io.formats.text_formats import instrument_of
from fastroll._io.log import Log
from fastroll._io.table import FileTable, Notes, ReadOptions

ROLES = ("roll", "pitch", "heave")
_CONTEXT = 1 << 16  # bytes of earlier lines: several seconds of the busiest feed
_FIRST_LOOK = 4.0  # seconds of a slow feed, to show its sources and its clock
_ANY_RATE = 1.0  # Hz, with which a log opens though it has no times


class Logged(NamedTuple):
    values: Floats  # a row for each of ROLES
    times: Floats | None = None  # s, by the feed's own clock, if it has one
    is_dated: bool = False  # whether those count from 1970
    fs: float | None = None  # if the user or the feed states it

    def since(self, first: int) -> "Logged":
        return self._replace(
            values=self.values[:, first:], times=None if self.times is None else self.times[first:]
        )


_NOTHING = Logged(np.empty((len(ROLES), 0)))


def _last_lines(text: bytes) -> bytes:
    return text if len(text) <= _CONTEXT else text[text.find(b"\n", -_CONTEXT) + 1 :]


class BatchReader:
    """Reads a feed's lines. `tell` takes notes for the user, and may get the same one often."""

    def __init__(self, options: ReadOptions, channels: ChannelOptions, tell: Callable[[str], None]) -> None:
        self._options = options
        self._channels = replace(channels, own_channels_only=True)
        self._tell = tell
        self._instrument: str | None = None  # the format, unless the feed is a table
        self._header = b""  # of a table
        self.has_read = False  # a sample, so that the format is known
        self._held = b""  # the context; or until the format is known, all its lines
        self._next_look = math.inf
        self.roll_unit: str | None = None  # for the estimator
        self.trouble = "nothing came"  # why the latest lines gave no sample

    def note_break(self) -> None:
        """A table that begins again may have another header."""
        if self.has_read and not self._instrument:
            self.has_read, self._held, self._next_look = False, b"", math.inf

    def take(self, lines: bytes, is_last: bool) -> Logged:
        """The samples that these lines add. `is_last` is whether the feed ends or breaks after them."""
        text = self._held + lines.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if not self.has_read:
            return self._first_look(text, is_last)
        if not lines:
            return _NOTHING
        known, self._held = self._read(self._held).values.shape[1], _last_lines(text)
        found = self._read(text).since(known)
        if not (found.values.size or self.trouble):
            self.trouble = (
                f"none is from source {self._options.source}" if self._instrument else "none is a row"
            )
        return found

    def _first_look(self, text: bytes, is_last: bool) -> Logged:
        self._held, now = text, time.monotonic()
        if not text.strip():
            return _NOTHING
        self._next_look = min(self._next_look, now + _FIRST_LOOK)
        if not (is_last or len(text) > 2 * _CONTEXT or now >= self._next_look):
            return _NOTHING
        self._instrument, header = instrument_of(text), self._header
        body = text if self._instrument else self._without_header(text)
        found = self._read(body)
        self.has_read = bool(found.values.size)
        if self.has_read:
            self._held = _last_lines(body)
        else:
            self._header, self._held, self._next_look = header, _last_lines(text), math.inf
            self._tell(f"No samples yet: {self.trouble}")
        return found

    def _without_header(self, text: bytes) -> bytes:
        """Keeps the header. A table that begins again without one keeps that which it had."""
        try:
            table = DelimitedTable(Text(text, self._options.encoding, Notes()), Notes())
        except Exception:  # `_read` will say what is wrong
            return text
        if not table.named:
            return text
        body = text.split(b"\n", table.header_lines)[-1]
        self._header = text[: len(text) - len(body)]
        return body

    def _read(self, lines: bytes) -> Logged:
        try:
            self.trouble = ""
            return self._samples(self._open(lines))
        except Exception as error:  # each library has its own errors for damaged text
            self.trouble = str(error) or type(error).__name__
            return _NOTHING

    def _open(self, lines: bytes) -> Log:
        notes, options = Notes(), self._options
        table: FileTable
        if self._instrument:
            table = InstrumentLog(Text(lines, options.encoding, notes), self._instrument, options, notes)
        else:
            table = DelimitedTable(Text(self._header + lines, options.encoding, notes), notes)
            table = understood(table, "", options)
        self._options = replace(options, source=table.source or options.source)  # the busiest may change
        try:
            return Log(table, options)
        except FastrollError:
            return Log(table, replace(options, fs=_ANY_RATE))

    def _samples(self, log: Log) -> Logged:
        selection = select_channels(log.channels, ROLL_JOB, self._channels)
        names = {role: name for role, name in selection.roll_names().items() if name}
        self.roll_unit = selection.roll_unit()
        batches = list(log.batches(list(names.values())))
        if not batches:
            raise FastrollError("it holds no samples")
        found = np.hstack([columns for _, columns in batches])
        values = np.full((len(ROLES), found.shape[1]), np.nan)
        values[[ROLES.index(role) for role in names]] = found

        if not self.has_read:
            self._tell(f"Reading {', '.join(names.values())} from {log.table.format}")
        for note in log.notes.losses() if self.has_read else log.notes.kinds():
            self._tell(note)
        timed = [seconds for seconds, _ in batches if seconds is not None]
        is_dated = bool(timed) and log.clock.dated and not log.clock.doubt
        return Logged(
            values, np.concatenate(timed) if timed else None, is_dated, self._options.fs or log.table.fs
        )
