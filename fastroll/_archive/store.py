"""The folder of results, format version 1. docs/archive.md describes it.

Every file in it is Parquet with one schema, so that any reader takes the folder as it is. What is not a row
is JSON in the footer of a file with no rows.

Users' stores must keep opening and growing. A change to the files or their columns needs a new FORMAT_VERSION, a
migration that is safe under kill -9, and a store of the new version in tests/stores.
"""

import contextlib
import hashlib
import json
import os
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from fastroll._core.errors import FastrollError
from fastroll._core.version import __version__

FORMAT_VERSION = 1
MANIFEST, LOCK, DRAFT = "_store.parquet", "_lock", ".draft"
_KEY = b"fastroll"


def slug(source: str) -> str:
    """A source as part of a file's name."""
    readable = re.sub(r"[^A-Za-z0-9]+", "_", source).strip("_")[-40:] or "x"
    return f"{readable}-{hashlib.sha256(source.encode()).hexdigest()[:10]}"


def read_footer(path: Path) -> dict[str, Any]:
    try:
        footer: dict[str, Any] = json.loads(parquet.read_schema(path).metadata[_KEY])
        version = footer["format_version"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise FastrollError(f"{path} is not a file of fastroll's results, or is damaged: {error}") from None
    if version > FORMAT_VERSION:
        raise FastrollError(
            f"{path} has format version {version}, from a later fastroll than this; upgrade it"
        )
    return footer


def read_rows(path: Path) -> pa.Table:
    try:
        with parquet.ParquetFile(path) as file:
            return file.read(use_threads=False)
    except (OSError, ValueError) as error:
        raise FastrollError(f"{path} is damaged: {error}; delete it, and run again to make it anew") from None


def parts(folder: Path) -> list[Path]:
    """The files of rows, after the manifest, which has the columns even if there are no rows."""
    return [folder / MANIFEST, *sorted(folder.glob("[!_.]*.parquet"))]


def count_windows(folder: Path) -> tuple[int, int]:
    """How many there are, and how many of them are flagged."""
    windows = flagged = 0
    for part in parts(folder):
        ok = read_rows(part)["ok"].to_pylist()
        windows, flagged = windows + len(ok), flagged + ok.count(False)
    return windows, flagged


def write(path: Path, table: pa.Table, options: Mapping[str, object], **more: object) -> None:
    """All or nothing: the file takes its name only once it is safely on the disk."""
    footer = {"format_version": FORMAT_VERSION, "version": __version__, "options": options, **more}
    buffer, draft = pa.BufferOutputStream(), path.with_name(DRAFT)
    parquet.write_table(table.replace_schema_metadata({_KEY: json.dumps(footer)}), buffer)
    try:
        with draft.open("wb") as file:
            file.write(buffer.getvalue())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        _sync_folder(path.parent)
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise FastrollError(
            f"{path} cannot be written: {error.strerror}; mend that, and run again to finish"
        ) from None


def _sync_folder(folder: Path) -> None:
    """So that a power cut cannot keep a later file and lose an earlier one."""
    with contextlib.suppress(OSError):  # Windows and some network drives cannot
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system lets go of the lock when its holder dies, however that happens."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / MANIFEST).exists() and {path.name for path in folder.iterdir()} - {LOCK, DRAFT}:
            raise FastrollError(
                f"{folder} holds other files, and is not a store of results; choose another folder"
            )
        file = (folder / LOCK).open("ab")
    except OSError as error:
        raise FastrollError(f"{folder} cannot be written: {error.strerror}") from None
    with file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            raise FastrollError(f"another run is writing to {folder}; wait for it to end") from None
        (folder / DRAFT).unlink(missing_ok=True)
        yield
