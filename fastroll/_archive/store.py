"""Read and write the files of a store of results, format version 4. docs/store.md describes the format.

Every file is Parquet with the same schema, so that any Parquet reader can open the folder. Data other than rows is
stored as JSON in the footer of a file with no rows.

Existing stores must remain readable and extendable. A change to their files or columns needs a new FORMAT_VERSION, a
conversion of old rows in `legacy`, and a store of the new version in tests/stores. `manifest` then rewrites
each store in a way that is safe under kill -9.
"""

import contextlib
import hashlib
import json
import os
import re
import sys
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa
from pyarrow import parquet

from fastroll._core.errors import FastrollError
from fastroll._core.version import __version__

FORMAT_VERSION = 4
MANIFEST = "_store.parquet"  # the store's options and the location of its archive
CONDITIONS = "_conditions.parquet"  # the loading conditions
LOCK = "_lock"  # locked by the run that is writing
DRAFT = ".draft"  # the temporary name of a file while it is written
# The name prefixes of a source's files that hold no rows.
ACCOUNT = "_files-"  # the logs that have been read
FRAGMENTS = "_fragments-"  # the samples of unfinished windows
POOLED = "_pooled-"  # the state of the monthly files at the last pooling

_KEY = b"fastroll"
_PAUSES = (0.02, 0.1, 0.3, 0.6, 1.0, 3.0) if sys.platform == "win32" else ()  # seconds between retries
_MONTH_OF_ROWS = re.compile(r"-[0-9a-f]{10}-\d{4}-\d\d\.parquet$")
# Parquet's own checksums cover the values, but not the footer or the pages' headers. So the footer also has the
# CRC-32 of the whole file, computed with zeros in place of its own eight digits.
_SUM_KEY = b"fastroll-checksum"  # the checksum's key in the footer
_SUM_MARK = b"crc32:"  # the text just before its digits
_NO_SUM = b"00000000"  # the placeholder for its digits

Footer: TypeAlias = dict[str, Any]  # JSON


class DamagedFileError(FastrollError):
    """A file of the store is corrupt, or was not written by fastroll."""


def slug(source: str) -> str:
    """Convert a source's name to part of a file name, with no leading underscore: Parquet readers skip such files."""
    readable = re.sub(r"[^A-Za-z0-9]+", "_", source).rstrip("_")[-40:].lstrip("_") or "x"
    return f"{readable}-{hashlib.sha256(source.encode()).hexdigest()[:10]}"


def parts(folder: Path) -> list[Path]:
    """Return the paths of the files that hold rows. Format version 1 gave some of them a leading underscore."""
    return sorted(
        path
        for path in folder.glob("[!.]*.parquet")
        if not path.name.startswith("_") or _MONTH_OF_ROWS.search(path.name)
    )


def parts_by_source(folder: Path) -> dict[str, list[Path]]:
    """Return the files that hold rows, grouped by source slug and in order of time."""
    found: dict[str, list[Path]] = {}
    for part in parts(folder):
        found.setdefault(part.name.rsplit("-", 2)[0].lstrip("_"), []).append(part)
    return {slug: sorted(own, key=lambda part: part.name.lstrip("_")) for slug, own in found.items()}


def read_footer(path: Path) -> Footer:
    """Return the JSON footer of a store's file."""
    with _opened(path) as (_, footer):
        return footer


def read(path: Path) -> tuple[pa.Table, Footer]:
    """Return the rows and the JSON footer of a store's file."""
    with _opened(path) as (file, footer):
        return file.read(use_threads=False).replace_schema_metadata(), footer


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[tuple[parquet.ParquetFile, Footer]]:
    """Open a store's file, verify its format version and checksum, and yield it with its footer."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise FastrollError(f"{path} cannot be read: {error.strerror}") from None
    try:
        with parquet.ParquetFile(pa.BufferReader(content), page_checksum_verification=True) as file:
            footer = json.loads(file.metadata.metadata[_KEY])
            version = footer["format_version"]
            if version > FORMAT_VERSION:
                raise FastrollError(
                    f"{path} has format version {version}, from a later fastroll than this; upgrade fastroll"
                )
            has_checksum = version > 1 or _SUM_KEY in file.metadata.metadata
            if has_checksum and _with_checksum(content) != content:
                raise ValueError("its checksum does not match")
            yield file, footer
    except FastrollError:
        raise
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException) as error:
        reason = " ".join(str(error).split())[:100]
        raise DamagedFileError(
            f"{path} is damaged, or was not written by fastroll ({reason}). Restore it from a backup; "
            "or move it out of the store, and run again to recompute the rows whose logs still exist"
        ) from None


def _with_checksum(content: bytes) -> bytearray:
    """Return a file's content with its CRC-32 written into the footer."""
    start = content.rindex(_SUM_MARK) + len(_SUM_MARK)
    digits = slice(start, start + len(_NO_SUM))
    stamped = bytearray(content)
    stamped[digits] = _NO_SUM
    stamped[digits] = b"%08x" % zlib.crc32(stamped)
    return stamped


def encode(table: pa.Table, options: Mapping[str, object], **more: object) -> bytes:
    """Return the content of a store's file: the rows, and a footer with the options and `more`."""
    footer = {"format_version": FORMAT_VERSION, "version": __version__, "options": options, **more}
    buffer = pa.BufferOutputStream()
    with parquet.ParquetWriter(buffer, table.schema, write_page_checksum=True) as writer:
        writer.write_table(table)
        # Escape the marker, so that no text in the JSON can be mistaken for the checksum.
        text = json.dumps(footer).replace(_SUM_MARK.decode(), r"crc32\u003a")
        writer.add_key_value_metadata({_KEY: text, _SUM_KEY: _SUM_MARK + _NO_SUM})
    return bytes(_with_checksum(buffer.getvalue().to_pybytes()))


def save(path: Path, content: bytes) -> None:
    """Write a store's file atomically: it gets its final name only after it has been flushed to disk."""
    draft = path.with_name(DRAFT)
    with _writing(path):
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _with_retries(draft.replace, path)


def write(path: Path, table: pa.Table, options: Mapping[str, object], **more: object) -> None:
    """Encode and save a store's file."""
    save(path, encode(table, options, **more))


def rename(path: Path, name: str) -> Path:
    """Rename a store's file, and return its new path."""
    with _writing(path):
        _with_retries(path.replace, path.with_name(name))
    return path.with_name(name)


def remove(path: Path) -> None:
    """Delete a store's file if it exists."""
    with _writing(path):
        _with_retries(lambda old: old.unlink(missing_ok=True), path)


def _with_retries(change: Callable[[Path], object], path: Path) -> None:
    """Call `change(path)`, retrying on Windows if permission is denied.

    Windows cannot replace or delete an open file, and a reader or a virus scanner may have it open briefly.
    """
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            change(path)
            return
        time.sleep(pause)
    change(path)


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Guard a change to a file. On failure, delete the draft and raise a FastrollError; on success, sync the folder."""
    try:
        yield
    except OSError as error:
        with contextlib.suppress(OSError):
            path.with_name(DRAFT).unlink()
        raise FastrollError(
            f"{path} cannot be written: {error.strerror}; fix the cause, and run again to finish"
        ) from None
    _sync_folder(path.parent)


def _sync_folder(folder: Path) -> None:
    """Flush a folder's entries to disk, so that a power cut cannot keep a later file and lose an earlier one."""
    with contextlib.suppress(OSError):  # Windows and some network drives do not support this
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def is_store(folder: Path) -> bool:
    """Return whether a folder is a store of results, even if its manifest has been lost."""
    return (folder / MANIFEST).exists() or any(
        _MONTH_OF_ROWS.search(path.name) or path.name.startswith(ACCOUNT) for path in folder.glob("*.parquet")
    )


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the store's folder if needed, and lock it. The operating system releases the lock if the process dies."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not is_store(folder) and {path.name for path in folder.iterdir()} - {LOCK, DRAFT}:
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
