"""List and fetch logs in an object store, or anywhere else that fsspec can read.

A worker copies each log to a temporary file and reads that, so every format works as it does on a local disk.
Credentials stay inside `Remote`: its `url`, its repr and its errors never contain them.
"""

import contextlib
import hashlib
import os
import posixpath
import re
import tempfile
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from fastroll._archive import store
from fastroll._archive.tasks import File
from fastroll._core.errors import FastrollError
from fastroll._io.log import MissingFileError

_URL = re.compile(r"[A-Za-z][\w+.:-]+:/")  # pathlib reduces the two slashes to one
_GLOB = re.compile(r"[*\[]")
_PAUSES = (0.2, 1.0)  # seconds before each further attempt to fetch a log
# The fields of a listing that change when an object does. Each file system has some of them.
_VERSION_FIELDS = (
    "ETag",
    "etag",
    "generation",
    "LastModified",
    "last_modified",
    "mtime",
    "updated",
    "created",
)
_SECRET_NAME = re.compile(r"(?i)key|secret|token|passw|credential|auth|sas|signature|connection_string|user")
_SHORTEST_SECRET = 3  # characters; hiding a shorter text would garble a message


def is_url(path: object) -> bool:
    """Return whether a path is a URL, such as "s3://bucket/logs"."""
    return isinstance(path, str | os.PathLike) and bool(_URL.match(os.fsdecode(path).replace("\\", "/")))


def without_credentials(url: str) -> str:
    """Remove the user, the password and the query from a URL."""
    return re.sub(r"(?<=:/)(/?)[^/]*:[^/]*@", r"\1", url).partition("?")[0]


def local_path(name: str, path: object) -> object:
    """Return a path for the output called `name`, or raise an error if it is a URL."""
    if is_url(path) and not os.path.lexists(str(path)):
        raise FastrollError(
            f"{name} must be a local path, not the URL {without_credentials(str(path))}; copy it there afterwards"
        )
    return path


def _secrets_in(options: Mapping[str, Any], are_all_secret: bool = False) -> Iterator[str]:
    """Yield the values of the options whose names suggest a secret, at any depth."""
    for name, value in options.items():
        is_secret = are_all_secret or bool(_SECRET_NAME.search(str(name)))
        if isinstance(value, Mapping):
            yield from _secrets_in(value, is_secret)
        elif is_secret and isinstance(value, str):
            yield value


@dataclass(frozen=True)
class Remote:
    """A folder or an object on a remote file system."""

    path: str  # within the file system
    # A URL on that file system and the options for fsspec, as the user gave them.
    _given: str = field(repr=False)
    _storage_options: dict[str, Any] = field(repr=False)

    @property
    def protocol(self) -> str:
        """The URL's scheme, such as "s3"."""
        return self._given.partition("://")[0]

    @property
    def url(self) -> str:
        """The URL, without any credentials."""
        return without_credentials(self.path if "://" in self.path else f"{self.protocol}://{self.path}")

    @property
    def name(self) -> str:
        """The last part of the path."""
        return posixpath.basename(self.path)

    def __str__(self) -> str:
        return self.url

    def __truediv__(self, name: str) -> "Remote":
        scheme, separator, path = self.path.rpartition("://")
        if name.split("/")[0] == "..":
            return replace(self, path=scheme + separator + posixpath.normpath(f"{path}/{name}"))
        return replace(self, path=f"{self.path}/{name}")

    def _file_system(self) -> Any:
        """Return fsspec's file system. fsspec reuses it within a process."""
        return import_module("fsspec").url_to_fs(self._given, **self._storage_options)[0]

    def _reason(self, error: Exception) -> str:
        """Describe an error from the file system, with every known secret hidden."""
        text = " ".join(str(error).split()) or type(error).__name__
        parts = urlsplit(self._given)
        in_url = [parts.password or "", unquote(parts.password or ""), parts.query]
        in_url.append(parts.username or "" if parts.password else "")
        from_environment = {
            name: value for name, value in os.environ.items() if name.startswith(("AWS", "AZURE"))
        }
        secrets = [*in_url, *_secrets_in(self._storage_options), *_secrets_in(from_environment)]
        for secret in sorted(secrets, key=len, reverse=True):
            if len(secret) >= _SHORTEST_SECRET:
                text = text.replace(secret, "***")
        return re.sub(r"(?<=://)[^/ ]*@", "", text)[:300]

    def exists(self) -> bool:
        """Return whether the object exists. If that cannot be found out, it is assumed to exist."""
        try:
            return bool(self._file_system().exists(self.path))
        except Exception:  # each file system has its own errors
            return True

    @contextlib.contextmanager
    def fetched(self, name: str) -> Iterator[Path]:
        """Yield a temporary local copy of a log in this folder. A failed transfer is tried again."""
        with tempfile.TemporaryDirectory(prefix="fastroll-", ignore_cleanup_errors=True) as folder:
            copy = Path(folder, re.sub(r"[^\w. -]", "_", posixpath.basename(name))[-100:])
            for pause in (*_PAUSES, None):
                try:
                    self._file_system().get_file((self / name).path, str(copy))
                    break
                except FileNotFoundError:
                    raise MissingFileError("there is no such file") from None
                except Exception as error:  # each file system has its own errors
                    if pause is None:
                        raise FastrollError(f"it cannot be fetched: {self._reason(error)}") from None
                    time.sleep(pause)
            yield copy

    @classmethod
    def listed(cls, url: str, storage_options: dict[str, Any]) -> tuple["Remote", dict[str, Any]]:
        """Return the folder that a URL or a pattern is in, and fsspec's details of its files by path."""
        remote = cls("", url, storage_options)
        shown = without_credentials(url)
        try:
            system, path = import_module("fsspec").url_to_fs(url, **storage_options)
            system.invalidate_cache()
            pattern = _GLOB.search(path)
            details = system.glob(path, detail=True) if pattern else system.find(path, detail=True)
            for folder in [name for name, own in details.items() if pattern and own["type"] == "directory"]:
                details |= {} if "**" in path else system.find(folder, detail=True)
        except ImportError as error:
            advice = "pip install 'fastroll[remote]'"
            raise FastrollError(
                f"{shown} needs another package: {advice} ({remote._reason(error)})"
            ) from None
        except Exception as error:  # each file system has its own errors
            raise FastrollError(f"{shown} cannot be listed: {remote._reason(error)}") from None
        files = {
            name: own for name, own in details.items() if own["type"] == "file" and not name.endswith("/")
        }
        if not files:
            raise FastrollError(f"there are no files in {shown}; check the URL and the permission to list it")
        if pattern:
            path = posixpath.dirname(path[: pattern.start()] + "x")
        elif path in files:
            path = posixpath.dirname(path)
        return replace(remote, path=path.rstrip("/")), files


def _version(details: Mapping[str, Any]) -> int:
    """Return a number that changes when an object does. It takes the place of a local file's modification time."""
    fields = repr([str(details.get(name)) for name in _VERSION_FIELDS])
    return int.from_bytes(hashlib.blake2b(fields.encode(), digest_size=7).digest())


def _relative(path: str, folder: str) -> str:
    """Return a path relative to a folder of the same file system."""
    return posixpath.relpath(f"/{path}", f"/{folder}")


def find_objects(urls: list[str], storage_options: dict[str, Any]) -> tuple[Remote, list[File]]:
    """Return the common folder of the URLs, and their logs named from it. Hidden files and stores are skipped."""
    if len({urlsplit(url).scheme for url in urls}) > 1:
        raise FastrollError(
            "the logs are on several file systems; process one at a time, each with its own store"
        )
    listings = [Remote.listed(url, storage_options) for url in urls]
    root = listings[0][0]
    while not all(f"{folder.path}/".startswith(f"{root.path}/") for folder, _ in listings):
        if "/" not in root.path.strip("/"):
            raise FastrollError(
                "the logs are in several buckets; process one at a time, each with its own store"
            )
        root = root / ".."
    found = {_relative(path, root.path): own for _, files in listings for path, own in files.items()}
    stores = tuple(name.removesuffix(store.MANIFEST) for name in found if name.endswith(store.MANIFEST))
    files = [
        File(name, int(own["size"] or 0), _version(own))
        for name, own in sorted(found.items())
        if "/." not in f"/{name}" and not name.startswith(stores)
    ]
    return root, files


def from_recorded_root(
    given: Remote, files: list[File], recorded: str | None
) -> tuple[Remote, list[File]] | None:
    """Name the files from a store's recorded root, if that is the given folder or is inside or above it. Else None."""
    if not (recorded and is_url(recorded)):
        return None
    if not (f"{recorded}/".startswith(f"{given.url}/") or given.url.startswith(f"{recorded}/")):
        return None
    root = given / _relative(recorded, given.url) if recorded != given.url else given
    return root, [file._replace(name=_relative(f"{given.path}/{file.name}", root.path)) for file in files]
