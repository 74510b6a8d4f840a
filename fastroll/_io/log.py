"""Open a file of any format, and give access to its channels, their samples and the logged times."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._io.channels import names
from fastroll._io.channels.catalogue import Catalogue
from fastroll._io.channels.repairs import without_sentinels
from fastroll._io.clock.seconds import Clock
from fastroll._io.clock.steps import row_step
from fastroll._io.clock.time_columns import is_also_a_channel, rank_of
from fastroll._io.formats.detection import open_table
from fastroll._io.formats.one_source import coded, split_by_label
from fastroll._io.frames import Frame
from fastroll._io.table import PREVIEW_ROWS, FileTable, Notes, ReadOptions

_STATES = dict.fromkeys(["true", "yes", "on", "out", "active", "extended", "deployed"], 1.0)
_STATES |= dict.fromkeys(["false", "no", "off", "in", "inactive", "retracted", "stowed", "housed"], 0.0)
_MAX_ALTERNATIVES = 20  # number of other parts of a file that are opened in search of a channel


class LabelledRows(NamedTuple):
    """The rows of a batch that have one label, such as a ship's name."""

    label: str
    clock: Clock
    seconds: Floats | None  # None if the file has no times
    columns: list[Floats]


def _states(texts: pa.Array) -> Floats:
    """Convert a text column of states such as "on" and "off" to 1 and 0. Other text becomes NaN."""
    labels, codes = coded(texts)
    return np.array([_STATES.get(label.lower(), np.nan) for label in labels])[codes]


class Log:
    """An open file: its table, its clock and its catalogue of channels. `may_guess` is passed to `Catalogue`."""

    def __init__(self, table: FileTable, options: ReadOptions, may_guess: bool = True) -> None:
        self.table = table
        self.notes = table.notes
        self.options = options
        self.clock = Clock(table, options)
        self.clock_failure = ""  # why the file's times were not used, if an attempt to use them failed
        self.fs = options.fs or (None if self.clock.indices else table.fs)
        self._indices = {c.name: i for i, c in enumerate(table.columns) if c.kind != "stamp"}
        timing = self.clock.indices
        if len(timing) == 1 and options.time is None and is_also_a_channel(table, timing[0]):
            timing = []
        own = [c for i, c in enumerate(table.columns) if c.kind == "number" and i not in timing]
        spare = [column.name for column in own if rank_of(column) is not None or column.role == "count"]
        self.channels = Catalogue(
            own, _LookAhead(table, self.clock, self._indices, self.fs), spare, may_guess
        )
        if not own:
            raise FastrollError("it has no numeric column other than the time")
        if not (self.clock.indices or self.fs):
            raise FastrollError(
                f"it has no time column, so give the rate (`fs=`) or name the column (`time=`); "
                f"it has {names.listed(self.channels.own)}"
            )
        if self.fs and not options.fs:
            self.notes.say(f"The sample rate, {self.fs:g} Hz, is the one that the file states")

    def index_of(self, name: str) -> int:
        """Return the index in the table of the column with this name."""
        return self._indices[name]

    def batches(self, channels: Sequence[str]) -> Iterator[tuple[Floats | None, list[Floats]]]:
        """Yield each batch's times in seconds (None if the file has no times) and the samples of the channels."""
        return ((rows.seconds, rows.columns) for rows in self.labelled_batches(channels, None))

    def labelled_batches(self, channels: Sequence[str], label_column: str | None) -> Iterator[LabelledRows]:
        """Yield the batches, split by their labels in a column if one is given. Each label has its own clock."""
        self.clock.rewind()
        made = self.channels.made
        timing = self.clock.indices
        needed = [own for name in channels for own in (made[name].inputs if name in made else [name])]
        labelling = [] if label_column is None else [self.index_of(label_column)]
        indices = list(dict.fromkeys([*timing, *map(self.index_of, needed), *labelling]))
        clocks = {"": self.clock}
        for batch in self.table.batches(indices):
            if not len(batch[-1]):
                continue
            parts = split_by_label(batch, batch[indices.index(labelling[0])]) if labelling else [("", batch)]
            for label, part in parts:
                if label not in clocks:
                    clocks[label] = self.clock.twin()
                by_index = dict(zip(indices, part, strict=True))
                with np.errstate(all="ignore"):
                    seconds = clocks[label].seconds(part[: len(timing)]) if timing else None
                    columns = [self._values(name, by_index) for name in channels]
                yield LabelledRows(label, clocks[label], seconds, columns)

    def _values(self, name: str, by_index: dict[int, Floats]) -> Floats:
        """Return one batch of a channel. A derived channel is computed from its input columns."""
        made = self.channels.made.get(name)
        if made is None:
            column = by_index[self.index_of(name)]
            return column if isinstance(column, np.ndarray) else _states(column)
        # A missing-data marker such as -999 could not be recognised after it was combined with other channels.
        inputs = [without_sentinels(by_index[self.index_of(own)], own, self.notes) for own in made.inputs]
        return made.compute(np.array(inputs))


class _LookAhead(NamedTuple):
    """A preview of a file's samples for `Catalogue`.

    It does not hold the `Log`, because a reference cycle would keep the file's text in memory.
    """

    table: FileTable
    clock: Clock
    indices: dict[str, int]
    fs: float | None

    def __call__(self, channels: Sequence[str], rows: int) -> Floats:
        indices = [self.indices[name] for name in channels]
        batches = [self.table.glance(indices)] if rows <= PREVIEW_ROWS else self.table.quiet_batches(indices)
        parts = [np.empty((len(channels), 0))]
        count = 0
        for batch in batches:
            if len(batch[0]):
                parts.append(
                    np.array([without_sentinels(column[: rows - count], "", Notes()) for column in batch])
                )
            count += len(batch[0])
            if count >= rows:
                break
        return np.hstack(parts)

    def rate(self) -> float:
        """Return the approximate sample rate in Hz, or 1 if the times do not show it."""
        if self.fs:
            return self.fs
        _, seconds = self.clock.preview(self.clock.indices)
        return float(np.nan_to_num(1.0 / row_step(seconds), nan=1.0))


def _open_suitable_part(
    path: Path | Frame,
    options: ReadOptions,
    wants: Callable[[Log], object] | None,
    stack: contextlib.ExitStack,
) -> Log:
    """Open the default part of a file, or another group or sheet if only that one has the wanted channels."""
    log = Log(open_table(path, options, Notes(), stack), options)
    if wants is None or not log.table.alternatives:
        return log
    try:
        wants(log)
    except names.AmbiguousChannelError:
        raise
    except names.MissingChannelError:
        for other in log.table.alternatives[:_MAX_ALTERNATIVES]:
            with contextlib.suppress(FastrollError):
                alternative = Log(open_table(path, other, Notes(), stack), other, may_guess=False)
                wants(alternative)
                return alternative
        raise
    return log


@contextlib.contextmanager
def open_log(
    path: Path | Frame,
    options: ReadOptions,
    shown: str | None = None,
    wants: Callable[[Log], object] | None = None,
) -> Iterator[Log]:
    """Open a log. Any failure, here or during reading, is raised as a FastrollError that names the file.

    `wants` looks for the caller's channels, and so decides which of the file's groups or sheets is opened.
    """
    name = shown or (path if isinstance(path, Path) else f"the {type(path).__name__}")
    try:
        with contextlib.ExitStack() as stack:
            if isinstance(path, Path) and path.exists() and not path.is_file():
                raise FastrollError(
                    "it is a folder, not a file" if path.is_dir() else "it is not a regular file"
                )
            yield _open_suitable_part(path, options, wants, stack)
    except FastrollError as error:
        error.args = (f"{name}: {error}",)
        raise
    except FileNotFoundError:
        raise MissingFileError(f"{name}: there is no such file") from None
    except Exception as error:  # each library has its own errors for a damaged file
        reason = (
            getattr(error, "strerror", None) or " ".join(str(error).split())[:200] or type(error).__name__
        )
        raise FastrollError(f"{name}: it cannot be read: {reason}") from error


class MissingFileError(FastrollError, FileNotFoundError):
    """A file does not exist. A caller may catch this as a FastrollError or as a FileNotFoundError."""
