"""Identify a file's format from its content, never from its name. Each reader is imported only when needed."""

import contextlib
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import BinaryIO

from fastroll._core.errors import FastrollError
from fastroll._io.channels import names
from fastroll._io.channels.makers import apply_maker_conventions
from fastroll._io.formats import openfast
from fastroll._io.formats.one_clock import keep_one_clock
from fastroll._io.formats.one_source import one_source
from fastroll._io.formats.text_blocks import Text
from fastroll._io.formats.text_formats import open_text
from fastroll._io.formats.unsupported import refuse_binary_format
from fastroll._io.frames import Frame
from fastroll._io.table import Column, FileTable, Notes, ReadOptions, with_unique_names

_HDF5 = b"\x89HDF\r\n\x1a\n"
# Maps a file's first bytes to the module and function that open it.
_BINARY = {
    b"PAR1": ("parquet", "ParquetTable"),
    b"\x93NUMPY": ("numpy_files", "open_npy"),
    b"PK\x03\x04": ("zip_container", "open_zip"),
    b"MATLAB 5": ("matlab", "open_mat"),
    _HDF5: ("hdf5", "open_hdf5"),
    b"CDF\x01": ("netcdf", "open_netcdf"),
    b"CDF\x02": ("netcdf", "open_netcdf"),
    b"CDF\x05": ("netcdf", "open_netcdf"),
    b"TDSm": ("tdms", "open_tdms"),
}


def _is_hdf5_after_a_user_block(file: BinaryIO, size: int) -> bool:
    """Return whether the HDF5 signature follows a user block of 512, 1024, 2048 or more bytes.

    The user block may hold anything. In a MATLAB 7.3 file it holds text.
    """
    for power in range(9, size.bit_length()):
        file.seek(1 << power)
        if file.read(len(_HDF5)) == _HDF5:
            return True
    return False


def _open(path: Path, options: ReadOptions, notes: Notes, stack: contextlib.ExitStack) -> FileTable:
    """Open a file with the reader that its first bytes indicate."""
    with path.open("rb", buffering=0) as file:
        magic = file.read(512)
        reader = next((reader for mark, reader in _BINARY.items() if magic.startswith(mark)), None)
        size = file.seek(0, 2)
        if reader is None and _is_hdf5_after_a_user_block(file, size):
            reader = _BINARY[_HDF5]
    if reader is None and openfast.is_openfast(magic, size):
        reader = ("openfast", "open_outb")
    if reader is None:
        refuse_binary_format(magic)
        return open_text(Text(path, options.encoding, notes), options, notes)
    module, function = reader
    opener = getattr(import_module(f"{__package__}.{module}"), function)
    table: FileTable = opener(path, options, notes, stack)
    return table


def _rename(table: FileTable, headings: Sequence[str]) -> None:
    """Replace a table's headings with those that the user gives. A heading without a unit keeps the file's unit."""
    if len(headings) != len(table.columns):
        raise FastrollError(f"it has {len(table.columns)} columns, but `columns=` names {len(headings)}")
    renamed = []
    for column, heading in zip(table.columns, headings, strict=True):
        name, unit = names.split_heading(heading)
        renamed.append(Column(name, unit or column.unit, column.kind) if name else column)
    table.columns = with_unique_names(renamed)
    table.named = True


def understood(table: FileTable, file_name: str, options: ReadOptions) -> FileTable:
    """Apply the user's headings and the maker's conventions, and select the columns and rows of one sensor."""
    if options.columns:
        _rename(table, options.columns)
    elif table.misfit:
        raise FastrollError(f"{table.misfit}; give a heading for each (`columns=`)")
    table.columns = apply_maker_conventions(table.columns, file_name)
    keep_one_clock(table, options)
    return one_source(table, options)


def open_table(
    source: Path | Frame, options: ReadOptions, notes: Notes, stack: contextlib.ExitStack
) -> FileTable:
    """Open a file or a frame. Whatever must stay open while the table is read is left on the `stack`."""
    if isinstance(source, Path):
        return understood(_open(source, options, notes, stack), source.name, options)
    from fastroll._io.formats.in_memory import open_frame

    return understood(open_frame(source, options, notes, stack), "", options)
