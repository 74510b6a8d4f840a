"""Convert batches of live lines to samples of roll, pitch and heave.

A batch may be a single line, which shows neither its format nor its time. So each batch is appended to the lines
before it and read as a small file, and the samples that those earlier lines give alone are dropped. The file readers
can then be used unchanged, and an error in one batch does not affect later ones.
"""

import itertools
import math
import re
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._io.channels.selection import ROLL_JOB, ChannelOptions, encounter_role, select_channels
from fastroll._io.formats.delimited import DelimitedTable
from fastroll._io.formats.delimited_dialect import familiarity
from fastroll._io.formats.detection import understood
from fastroll._io.formats.fractions import with_padded_fractions
from fastroll._io.formats.instruments.log import InstrumentLog
from fastroll._io.formats.text_blocks import Text, decode
from fastroll._io.formats.text_cells import kind
from fastroll._io.formats.text_formats import instrument_of
from fastroll._io.log import Log
from fastroll._io.table import FileTable, Notes, ReadOptions

ROLES = ("roll", "pitch", "heave")
_CONTEXT = 1 << 16  # bytes of earlier lines: several seconds of the busiest feed
# Seconds for which a slow feed is collected at first, to find its sensors and its clock.
_DETECTION_TIME = 4.0
_MOTION = re.compile(rb"(?i)roll|heel|pitch|heave|phi|angle")
_NO_DECIMALS = re.compile(
    rb'(?m)^["#% ]*[A-Za-z](?:(?!\d\.\d|[{$]).){1,4000}$'
)  # a line that may be a header
_PLACEHOLDER_RATE = 1.0  # Hz; a placeholder that lets a log without times be opened


class Logged(NamedTuple):
    """The samples in a batch of lines, with any timing that the feed gives."""

    values: Floats  # a row for each of ROLES
    times: Floats | None = None  # s, by the feed's own clock, if it has one
    is_dated: bool = False  # whether the times count from 1970
    fs: float | None = None  # sample rate in Hz, if the user or the feed states it

    def since(self, first: int) -> "Logged":
        """Return the samples from index `first` onwards."""
        return self._replace(
            values=self.values[:, first:], times=None if self.times is None else self.times[first:]
        )


_NOTHING = Logged(np.empty((len(ROLES), 0)))


def _joined(parts: list[Logged]) -> Logged:
    """Join the samples of consecutive batches. They have times only if every batch has them."""
    parts = [part for part in parts if part.values.size] or [_NOTHING]
    timed = [part.times for part in parts if part.times is not None]
    times = np.concatenate(timed) if len(timed) == len(parts) else None
    return parts[-1]._replace(values=np.hstack([part.values for part in parts]), times=times)


def _last_lines(text: bytes) -> bytes:
    """Return the whole lines within the last _CONTEXT bytes of the text."""
    return text if len(text) <= _CONTEXT else text[text.find(b"\n", -_CONTEXT) + 1 :]


class BatchReader:
    """Reads a feed's lines. `tell` is called with notes for the user, and may get the same note many times."""

    def __init__(self, options: ReadOptions, channels: ChannelOptions, tell: Callable[[str], None]) -> None:
        self._options = options
        self._channels = replace(channels, own_channels_only=True)
        self._tell = tell
        self._instrument: str | None = None  # the format, unless the feed is a table
        self._header = b""  # the header lines, if the feed is a table
        self._headings: list[str] | None = None  # the cells of the latest line of headings
        self.has_read = False  # whether a sample has been read, so that the format is known
        self._held = b""  # the latest lines, as context; until the format is known, all lines
        self._next_look = math.inf
        self.roll_unit: str | None = None  # for the estimator
        # The role that shows the waves, and the factor that converts it to its standard unit.
        self.waves: tuple[str, float] | None = None
        self.trouble = "nothing came"  # why the latest lines gave no sample

    def note_break(self) -> None:
        """Record a break in the feed. A table's format is detected again, because its header may have changed."""
        if self.has_read and not self._instrument:
            self.has_read = False
            self._held = b""
            self._next_look = math.inf

    def take(self, lines: bytes, is_last: bool) -> Logged:
        """Return the samples that these lines add. `is_last` says whether the feed ends or breaks after them."""
        *earlier, latest = self._split_at_new_headers(lines.replace(b"\r\n", b"\n").replace(b"\r", b"\n"))
        found = []
        for part in earlier:
            found.append(self._take(part, True))
            self.note_break()
        return _joined([*found, self._take(latest, is_last)])

    def _split_at_new_headers(self, lines: bytes) -> list[bytes]:
        """Split the lines before each header that differs from the one before it."""
        cuts = [0]
        for found in [] if self._instrument or not _MOTION.search(lines) else _NO_DECIMALS.finditer(lines):
            cells = re.split(r"[,;\t|]" if re.search(rb"[,;\t|]", found[0]) else r"\s+", decode(found[0]))
            if familiarity([cell.strip('"#% ') for cell in cells]) > 1 and "number" not in map(kind, cells):
                if self._headings not in (None, cells):
                    cuts.append(found.start())
                self._headings = cells
        return [lines[start:stop] for start, stop in itertools.pairwise([*cuts, len(lines)])]

    def _take(self, lines: bytes, is_last: bool) -> Logged:
        """Return the samples that these lines add. The columns do not change within them."""
        text = self._held + lines
        if not self.has_read:
            return self._detect_format(text, is_last)
        if not lines:
            return _NOTHING
        known = self._read(self._held).values.shape[1]
        self._held = _last_lines(text)
        found = self._read(text).since(known)
        if not (found.values.size or self.trouble):
            if self._instrument:
                self.trouble = f"no line is from sensor {self._options.source}"
            else:
                self.trouble = "no line is a data row"
        return found

    def _detect_format(self, text: bytes, is_last: bool) -> Logged:
        """Hold the first lines until there are enough, then detect their format and return their samples."""
        self._held = text
        now = time.monotonic()
        if not text.strip():
            return _NOTHING
        self._next_look = min(self._next_look, now + _DETECTION_TIME)
        if not (is_last or len(text) > 2 * _CONTEXT or now >= self._next_look):
            return _NOTHING
        self._instrument = instrument_of(text)
        header = self._header
        body = text if self._instrument else self._without_header(text)
        found = self._read(body)
        self.has_read = bool(found.values.size)
        if self.has_read:
            self._held = _last_lines(body)
        else:
            self._header = header
            self._held = _last_lines(text)
            self._next_look = math.inf
            self._tell(f"No samples yet: {self.trouble}")
        return found

    def _without_header(self, text: bytes) -> bytes:
        """Store a table's header and return the lines below it. If there is none, the previous header stays."""
        try:
            table = DelimitedTable(Text(text, self._options.encoding, Notes()), Notes())
        except Exception:  # `_read` will report the error
            return text
        if not table.named:
            return text
        body = text.split(b"\n", table.header_lines)[-1]
        self._header = text[: len(text) - len(body)]
        return body

    def _read(self, lines: bytes) -> Logged:
        """Return the samples in the lines. On any error, record it in `trouble` and return no samples."""
        try:
            self.trouble = ""
            return self._samples(self._open(lines))
        except Exception as error:  # each library has its own errors for damaged text
            self.trouble = str(error) or type(error).__name__
            return _NOTHING

    def _open(self, lines: bytes) -> Log:
        """Open the lines as a log, as if they were a file."""
        notes = Notes()
        options = self._options
        text = Text(lines if self._instrument else self._header + lines, options.encoding, notes)
        text = with_padded_fractions(text, notes)
        table: FileTable
        if self._instrument:
            table = InstrumentLog(text, self._instrument, options, notes)
        else:
            table = understood(DelimitedTable(text, notes), "", options)
        # Keep to the sensor that was chosen first, because the busiest one may change.
        self._options = replace(options, source=table.source or options.source)
        try:
            return Log(table, options)
        except FastrollError:
            return Log(table, replace(options, fs=_PLACEHOLDER_RATE))

    def _samples(self, log: Log) -> Logged:
        """Read roll, pitch and heave from a log, and pass its notes to the user."""
        selection = select_channels(log.channels, [*ROLL_JOB, "encounter"], self._channels)
        names = {role: name for role, name in selection.roll_names().items() if name}
        self.roll_unit = selection.roll_unit()
        waves = encounter_role(selection.names)
        self.waves = waves and (waves[1], selection.conversion(waves[0]).factor)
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
