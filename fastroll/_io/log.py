"""An open file of any format: its channels, and their samples with the times as they were logged."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path

import numpy as np

from fastroll._errors import FastrollError
from fastroll._io import names
from fastroll._io.clock import Clock
from fastroll._io.table import Notes, ReadOptions, Table
from fastroll._io.text import Text
from fastroll._io.time_columns import time_rank
from fastroll._types import Floats

# A file's first bytes, and the module and function that open it.
_BINARY = {
    b"PAR1": ("parquet", "ParquetTable"),
    b"\x93NUMPY": ("binary", "open_npy"),
    b"PK\x03\x04": ("binary", "open_zip"),
    b"MATLAB 5": ("binary", "open_mat"),
    b"MATLAB 7.3": ("binary", "open_hdf5"),
    b"\x89HDF": ("binary", "open_hdf5"),
    b"CDF\x01": ("binary", "open_netcdf"),
    b"CDF\x02": ("binary", "open_netcdf"),
    b"CDF\x05": ("binary", "open_netcdf"),
    b"TDSm": ("binary", "open_tdms"),
}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "it is an old Excel file; save it as xlsx or CSV",
    **{
        bytes([0x80, n]): "it is a pickle, which is never opened, as that could run code" for n in range(2, 6)
    },
}
# A quick sign of each kind of instrument's log, and the form of its lines.
_INSTRUMENTS = {
    "NMEA": (re.compile(rb"\$"), re.compile(rb"\$[A-Z][A-Z0-9]{3,5},[^\n]*,")),
    "TSS1": (
        re.compile(rb":\w{6} "),
        re.compile(rb":[0-9A-Fa-f]{6} [ +-]\d{4}[A-Za-z?][ +-]\d{4} [ +-]\d{4}"),
    ),
    "canboat": (
        re.compile(rb",ff|,FF"),
        re.compile(rb",\d,\d{5,6},\d{1,3},\d{1,3},\d{1,3}(?:,[0-9a-fA-F]{2}){3}"),
    ),
}
_SAMPLED = 1 << 13  # bytes


def _refuse_binary(head: bytes) -> None:
    if not head.strip():
        raise FastrollError("it is empty")
    sample = head.strip(b"\0")[:4096]
    if 20 * len(re.findall(rb"[\x00-\x08\x0e-\x1a]", sample)) >= len(sample):
        raise FastrollError("it is neither text nor a known binary format; see docs/formats.md")


def _open_table(path: Path, options: ReadOptions, notes: Notes, stack: contextlib.ExitStack) -> Table:
    with path.open("rb") as file:
        magic = file.read(16)
    for mark, (module, opener) in _BINARY.items():
        if magic.startswith(mark):
            table: Table = getattr(import_module(f"fastroll._io.{module}"), opener)(path, notes, stack)
            return table
    for mark, reason in _REFUSED.items():
        if magic.startswith(mark):
            raise FastrollError(reason)

    text = Text(path, options.encoding, notes)
    tail = text.head[-_SAMPLED:]
    for format, (sign, pattern) in _INSTRUMENTS.items():
        lines = [line[:300] for line in tail.splitlines()[-60:] if line.strip()] if sign.search(tail) else []
        if 10 * sum(bool(pattern.search(line)) for line in lines) > len(lines):
            from fastroll._io.instruments import InstrumentLog

            return InstrumentLog(text, format, options, notes)
    from fastroll._io.delimited import DelimitedTable

    _refuse_binary(text.head)
    return DelimitedTable(text, notes)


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

    def find_main(self, quantity: str) -> str:
        """A channel for a quantity; or the only channel, unless its name says that it is something else."""
        others = [name for name in self.units if time_rank(name) is None]
        if len(others) == 1 and not names.is_familiar(others[0]) and not names.is_qualified(others[0]):
            return others[0]
        return self.find(quantity)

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
            yield Log(_open_table(path, options, Notes(), stack), options)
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
