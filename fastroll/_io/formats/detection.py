"""A file's format, told from its content and never from its name. Each reader is imported only if it is needed."""

import contextlib
import re
from importlib import import_module
from pathlib import Path

from fastroll._core.errors import FastrollError
from fastroll._io.formats.text_blocks import Text
from fastroll._io.table import Notes, ReadOptions, Table

# A file's first bytes, and the module and function that open it.
_BINARY = {
    b"PAR1": ("parquet", "ParquetTable"),
    b"\x93NUMPY": ("numpy_files", "open_npy"),
    b"PK\x03\x04": ("zip_container", "open_zip"),
    b"MATLAB 5": ("matlab", "open_mat"),
    b"MATLAB 7.3": ("hdf5", "open_hdf5"),
    b"\x89HDF": ("hdf5", "open_hdf5"),
    b"CDF\x01": ("netcdf", "open_netcdf"),
    b"CDF\x02": ("netcdf", "open_netcdf"),
    b"CDF\x05": ("netcdf", "open_netcdf"),
    b"TDSm": ("tdms", "open_tdms"),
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
_SAMPLED_BYTES, _SAMPLED_LINES = 1 << 13, 60  # from the end of the first block, clear of any preamble
_LEAST_SENTENCES = 0.1  # share of those lines; a logger may mix in much else
_MOST_CONTROLS = 0.05  # share of text's bytes that are control characters; random bytes have twice that


def _refuse_binary(head: bytes) -> None:
    if not head.strip():
        raise FastrollError("it is empty")
    sample = head.strip(b"\0")[:4096]
    if len(re.findall(rb"[\x00-\x08\x0e-\x1a]", sample)) >= _MOST_CONTROLS * len(sample):
        raise FastrollError("it is neither text nor a known binary format; see docs/formats.md")


def instrument_of(head: bytes) -> str | None:
    sample = head[-_SAMPLED_BYTES:]
    for format, (sign, pattern) in _INSTRUMENTS.items():
        if sign.search(sample):
            lines = [line[:300] for line in sample.splitlines()[-_SAMPLED_LINES:] if line.strip()]
            if sum(bool(pattern.search(line)) for line in lines) > _LEAST_SENTENCES * len(lines):
                return format
    return None


def open_table(path: Path, options: ReadOptions, notes: Notes, stack: contextlib.ExitStack) -> Table:
    """Whatever must stay open while the table is read is left on the `stack`."""
    with path.open("rb") as file:
        magic = file.read(16)
    for mark, (module, opener) in _BINARY.items():
        if magic.startswith(mark):
            table: Table = getattr(import_module(f"{__package__}.{module}"), opener)(path, notes, stack)
            return table
    for mark, reason in _REFUSED.items():
        if magic.startswith(mark):
            raise FastrollError(reason)

    text = Text(path, options.encoding, notes)
    instrument = instrument_of(text.head)
    if instrument:
        from fastroll._io.formats.instrument_log import InstrumentLog

        return InstrumentLog(text, instrument, options, notes)
    from fastroll._io.formats.delimited import DelimitedTable

    _refuse_binary(text.head)
    return DelimitedTable(text, notes)
