"""An open file of any format: its channels, and their samples with the times as they were logged."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._io.channels import names
from fastroll._io.clock.seconds import Clock
from fastroll._io.clock.time_columns import time_rank
from fastroll._io.formats.detection import open_table
from fastroll._io.table import Notes, ReadOptions, Table


class Log:
    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.notes = table, table.notes
        self.clock = Clock(table, options)
        self.fs = options.fs or (None if self.clock.indices else table.fs)
        self._indices = {
            column.name: i
            for i, column in enumerate(table.columns)
            if column.kind == "number" and i not in self.clock.indices
        }
        self.units = {name: table.columns[i].unit for name, i in self._indices.items()}
        if not self.units:
            raise FastrollError("it has no column of numbers other than the time")
        if not (self.clock.indices or self.fs):
            raise FastrollError(
                f"it has no time column, so give the rate (--fs) or name the column (--time); "
                f"it has {names.listed(list(self.units))}"
            )
        if self.fs and not options.fs:
            self.notes.say(f"The rate, {self.fs:g} Hz, is as the file states it")

    def find(self, wanted: str, flag: str = "--channel") -> str:
        return names.find(wanted, list(self.units), flag)

    def has(self, wanted: str) -> bool:
        return bool(names.candidates(wanted, list(self.units)))

    def signals(self) -> list[str]:
        """The channels, without any spare column of times."""
        return [name for name in self.units if time_rank(name) is None]

    def find_main(self, quantity: str) -> str:
        """A channel for a quantity; or the only channel, unless its name says that it is something else."""
        return names.lone_unknown(self.signals()) or self.find(quantity)

    def batches(self, channels: Sequence[str]) -> Iterator[tuple[Floats | None, list[Floats]]]:
        """Seconds, if the file has them, and the channels' samples."""
        self.clock.rewind()
        timing = self.clock.indices
        for batch in self.table.batches([*timing, *(self._indices[name] for name in channels)]):
            if len(batch[-1]):
                with np.errstate(all="ignore"):
                    seconds = self.clock.seconds(batch[: len(timing)]) if timing else None
                yield seconds, batch[len(timing) :]


@contextlib.contextmanager
def open_log(path: Path, options: ReadOptions, shown: str | None = None) -> Iterator[Log]:
    """Whatever goes wrong with the file, here or as it is read, is a FastrollError that names it."""
    try:
        with contextlib.ExitStack() as stack:
            if path.exists() and not path.is_file():
                raise FastrollError(
                    "it is a folder, not a file" if path.is_dir() else "it is not a regular file"
                )
            yield Log(open_table(path, options, Notes(), stack), options)
    except FastrollError as error:
        raise type(error)(f"{shown or path}: {error}") from None
    except FileNotFoundError:
        raise MissingFileError(f"{shown or path}: there is no such file") from None
    except Exception as error:  # each library has its own errors for a damaged file
        reason = (
            getattr(error, "strerror", None) or " ".join(str(error).split())[:200] or type(error).__name__
        )
        raise FastrollError(f"{shown or path}: it cannot be read: {reason}") from error


class MissingFileError(FastrollError, FileNotFoundError):
    """Either may be what a caller catches."""
