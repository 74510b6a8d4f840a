"""A zip file, which is checked for its size and then read as the workbook or the npz that it is."""

import contextlib
import zipfile
from pathlib import Path

from fastroll._core.errors import FastrollError
from fastroll._io import limits
from fastroll._io.formats.numpy_files import open_npz
from fastroll._io.formats.xlsx import open_workbook
from fastroll._io.table import Notes, Table


def open_zip(path: Path, notes: Notes, stack: contextlib.ExitStack) -> Table:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    unpacked = sum(member.file_size for member in members)
    if unpacked > min(
        limits.LARGEST_UNPACKED, max(limits.EXPANSION_ALLOWANCE, limits.MOST_EXPANSION * path.stat().st_size)
    ):
        raise FastrollError(f"it unpacks to {unpacked >> 20} MB, which is past the limit")
    if any(member.filename.startswith("xl/") for member in members):
        return open_workbook(path, notes)
    if not all(member.filename.endswith(".npy") for member in members):
        raise FastrollError("it is a zip archive; unpack it first")
    return open_npz(path, notes)
