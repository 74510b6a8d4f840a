"""The folder of results, format version 4. docs/store.md describes it.

Every file in it is Parquet with one schema, so that any reader takes the folder as it is. What is not a row
is JSON in the footer of a file with no rows.

Users' stores must keep opening and growing. A change to their files or columns needs a new FORMAT_VERSION, a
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
MANIFEST, LOCK, DRAFT = "_store.parquet", "_lock", ".draft"
# How the names of a source's other files begin.
ACCOUNT, FRAGMENTS, POOLED = "_files-", "_fragments-", "_pooled-"

_KEY = b"fastroll"
_PAUSES = (0.02, 0.1, 0.3, 0.6, 1.0, 3.0) if sys.platform == "win32" else ()  # seconds
_MONTH_OF_ROWS = re.compile(r"-[0-9a-f]{10}-\d{4}-\d\d\.parquet$")
# Parquet's own checksums cover the values, but not the footer or the pages' headers. So the footer also has the
# CRC-32 of the whole file, reckoned with zeros in the place of its eight digits.
_SUM_KEY, _SUM_MARK, _NO_SUM = b"fastroll-checksum", b"crc32:", b"00000000"

Footer: TypeAlias = dict[str, Any]  # JSON


class DamagedFileError(FastrollError):
    """A file of the store is not as it was written."""


def slug(source: str) -> str:
    """A source as part of a file's name. Readers of Parquet pass over a name that starts with an underscore."""
    readable = re.sub(r"[^A-Za-z0-9]+", "_", source).rstrip("_")[-40:].lstrip("_") or "x"
    return f"{readable}-{hashlib.sha256(source.encode()).hexdigest()[:10]}"


def parts(folder: Path) -> list[Path]:
    """The files of rows. Version 1 gave some of them a leading underscore."""
    return sorted(
        path
        for path in folder.glob("[!.]*.parquet")
        if not path.name.startswith("_") or _MONTH_OF_ROWS.search(path.name)
    )


def parts_by_source(folder: Path) -> dict[str, list[Path]]:
    """By slug, and in order of time."""
    found: dict[str, list[Path]] = {}
    for part in parts(folder):
        found.setdefault(part.name.rsplit("-", 2)[0].lstrip("_"), []).append(part)
    return {slug: sorted(own, key=lambda part: part.name.lstrip("_")) for slug, own in found.items()}


def read_footer(path: Path) -> Footer:
    with _opened(path) as (_, footer):
        return footer


def read(path: Path) -> tuple[pa.Table, Footer]:
    with _opened(path) as (file, footer):
        return file.read(use_threads=False).replace_schema_metadata(), footer


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[tuple[parquet.ParquetFile, Footer]]:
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
                    f"{path} has format version {version}, from a later fastroll than this; upgrade it"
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
            f"{path} is damaged, or is not fastroll's ({reason}). Put back a copy; or move it out of the store, "
            "and run again to remake what the logs allow"
        ) from None


def _with_checksum(content: bytes) -> bytearray:
    start = content.rindex(_SUM_MARK) + len(_SUM_MARK)
    digits, stamped = slice(start, start + len(_NO_SUM)), bytearray(content)
    stamped[digits] = _NO_SUM
    stamped[digits] = b"%08x" % zlib.crc32(stamped)
    return stamped


def write(path: Path, table: pa.Table, options: Mapping[str, object], **more: object) -> None:
    """All or nothing: the file takes its name only once it is safely on the disk."""
    footer = {"format_version": FORMAT_VERSION, "version": __version__, "options": options, **more}
    buffer, draft = pa.BufferOutputStream(), path.with_name(DRAFT)
    with parquet.ParquetWriter(buffer, table.schema, write_page_checksum=True) as writer:
        writer.write_table(table)
        # No text in the JSON can then be taken for the checksum.
        text = json.dumps(footer).replace(_SUM_MARK.decode(), r"crc32\u003a")
        writer.add_key_value_metadata({_KEY: text, _SUM_KEY: _SUM_MARK + _NO_SUM})
    with _writing(path):
        with draft.open("wb") as file:
            file.write(_with_checksum(buffer.getvalue().to_pybytes()))
            file.flush()
            os.fsync(file.fileno())
        _patiently(draft.replace, path)


def rename(path: Path, name: str) -> Path:
    with _writing(path):
        _patiently(path.replace, path.with_name(name))
    return path.with_name(name)


def remove(path: Path) -> None:
    with _writing(path):
        _patiently(lambda old: old.unlink(missing_ok=True), path)


def _patiently(change: Callable[[Path], object], path: Path) -> None:
    """Windows refuses to replace or remove a file that is open, as it briefly is in a reader or a virus scanner."""
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            change(path)
            return
        time.sleep(pause)
    change(path)


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        with contextlib.suppress(OSError):
            path.with_name(DRAFT).unlink()
        raise FastrollError(
            f"{path} cannot be written: {error.strerror}; mend that, and run again to finish"
        ) from None
    _sync_folder(path.parent)


def _sync_folder(folder: Path) -> None:
    """So that a power cut cannot keep a later file and lose an earlier one."""
    with contextlib.suppress(OSError):  # Windows and some network drives cannot
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def is_store(folder: Path) -> bool:
    """Even if its manifest has been lost."""
    return (folder / MANIFEST).exists() or any(
        _MONTH_OF_ROWS.search(path.name) or path.name.startswith(ACCOUNT) for path in folder.glob("*.parquet")
    )


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system lets go of the lock when its holder dies, however that happens."""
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
