"""Find the files of an archive, and recognise those that are clearly not logs."""

import fnmatch
import glob
import os
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

from fastroll._archive import store
from fastroll._core import checks
from fastroll._core.errors import FastrollError, notify

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_HEAD_BYTES = 4096  # read from the start of a file to identify its type
_OWN_CSV = re.compile(rb'"?source"?,"?start"?,"?ok"?,"?flags"?,')
_BY_CONTENT = {
    "a picture": re.compile(rb"\xff\xd8\xff|\x89PNG|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP", re.DOTALL),
    "a picture or a film": re.compile(rb"....ftyp|RIFF....AVI ", re.DOTALL),
    "a document": re.compile(rb"%PDF-|\{\\rtf|\s*<!doctype html|\s*<html", re.IGNORECASE),
}
_BY_SUFFIX = {
    "a picture": "jpg jpeg png gif bmp svg tif tiff heic webp",
    "a picture or a film": "mp4 mov avi mkv",
    "a document": "md rst pdf doc docx odt ppt pptx htm html",
    "a program or its settings": "py ipynb m r sh bat exe toml ini cfg yaml yml lnk url",
    "a checksum": "md5 sha1 sha256",
}
_BY_NAME = re.compile(r"(?i)(read_?me|licen[cs]e|copying|changelog|thumbs\.db|(md5|sha\d+)sums)\b")
# The marker files and folders that Spark, Dask and Delta Lake put beside partitioned data.
_MARKERS = re.compile(
    r"(?:^|/)_(?:SUCCESS|(?:common_)?metadata|(?:committed|started)_\d+|delta_log|temporary)(?:/|$)"
)
_MAX_DIGITS = 0.1  # the largest fraction of digits in prose; a log is mostly digits


def absolute(path: str | os.PathLike[str]) -> Path:
    """Return an absolute path without resolving links, so that a source keeps the name that the user knows."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def printable(name: str) -> str:
    """Return a file name with any bytes that are not UTF-8 replaced by backslash escapes."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")


def as_list(paths: Paths) -> list[str]:
    """Return the requested paths or URLs as text. A URL of a local file becomes its path."""
    several = isinstance(paths, Iterable) and not isinstance(paths, str | bytes)
    texts = []
    for path in paths if several else [paths]:  # type: ignore[union-attr]
        if isinstance(path, str) and path.startswith("file://"):
            from urllib.request import url2pathname  # slow to import

            path = url2pathname(path.removeprefix("file://").removeprefix("localhost"))
        texts.append(path if isinstance(path, str) and "://" in path else str(checks.path("paths", path)))
    return texts


def find_files(given: list[str], out: Path) -> tuple[Path, list[Path]]:
    """Return the common folder of the requested paths, and the files found. A file may appear under several paths."""
    roots = []
    files = set()
    for each in given:
        if os.path.lexists(each):
            matches = [absolute(each)]
            root = each if Path(each).is_dir() else Path(each).parent
        else:
            matches = [absolute(match) for match in _expand(each, out)]
            root = Path(re.split(r"[*?\[]", each)[0] + "x").parent
        if not matches:
            raise FastrollError(f"{each}: there is no such file or folder")
        roots.append(absolute(root))
        files |= {match for match in matches if not match.is_dir() and out not in match.parents}
        for folder, names in _walk([match for match in matches if match.is_dir()], out):
            files.update(folder / name for name in names)
    if not files:
        raise FastrollError(f"there are no files in {', '.join(given) or 'an empty list'}")
    if len({root.anchor.lower() for root in roots}) > 1:
        raise FastrollError(
            "the logs are on several drives; process one drive at a time, using the same store"
        )
    return Path(os.path.commonpath(roots)), sorted(files)


def _expand(pattern: str, out: Path) -> Iterator[str]:
    """Yield the matches of a glob pattern. Unlike `glob`, this does not follow a loop of links when it expands **."""
    parts = Path(pattern).parts
    if "**" not in parts:
        yield from glob.glob(pattern)  # noqa: PTH207
        return
    split = parts.index("**")
    tops = [Path(top) for top in glob.glob(str(Path(*parts[:split])))]  # noqa: PTH207
    for folder, _ in _walk([top for top in tops if top.is_dir()], out):
        yield from _expand(str(Path(glob.escape(str(folder)), *parts[split + 1 :])), out)


def _walk(tops: list[Path], out: Path) -> Iterator[tuple[Path, list[str]]]:
    """Yield each folder under `tops` once, with its file names, preferring a path without links.

    Hidden entries, the output folder and any other store are skipped.
    """
    waiting = deque(sorted(tops, key=lambda top: (top.is_symlink(), top)))
    seen = {out.resolve()}
    while waiting:
        folder = waiting.popleft()
        real = folder.resolve()
        if real in seen:
            continue
        seen.add(real)
        try:
            with os.scandir(folder) as listing:
                entries = sorted((e for e in listing if not e.name.startswith(".")), key=lambda e: e.name)
        except OSError as error:
            notify(f"{folder} cannot be listed: {error.strerror}")
            continue
        if any(entry.name == store.MANIFEST for entry in entries):
            continue
        names = []
        for entry in entries:
            if not entry.is_symlink() and entry.is_dir():
                waiting.appendleft(Path(entry))
            elif not (entry.is_symlink() and os.path.isdir(entry)):  # noqa: PTH112
                names.append(entry.name)
            elif Path(entry).resolve() not in real.parents:
                waiting.append(Path(entry))
        yield folder, names


def is_excluded(name: str, patterns: Sequence[str]) -> bool:
    """Return whether a pattern matches a file's path in the archive, or any consecutive components of that path.

    The marker files of partitioned data are always excluded.
    """
    matches = (fnmatch.fnmatch(f"/{name}/", f"*/{pattern.strip('/')}/*") for pattern in patterns)
    return any(matches) or bool(_MARKERS.search(name))


def _head(path: Path) -> bytes:
    """Return the first bytes of a file, or no bytes if it cannot be read."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_HEAD_BYTES)
    except OSError:
        pass  # the error is reported when the file is read as a log
    return b""


def is_own_csv(path: Path) -> bool:
    """Return whether a file is a CSV export of a store, whose times and numbers would be mistaken for a log."""
    return bool(_OWN_CSV.match(_head(path)))


def describe_non_log(path: Path) -> str:
    """Describe an unreadable file that is clearly not a log, such as "a picture". Return "" if it may be a log."""
    head = _head(path)
    suffix = path.suffix[1:].lower()
    for kind, start in _BY_CONTENT.items():
        if start.match(head):
            return kind
    for kind, suffixes in _BY_SUFFIX.items():
        if suffix in suffixes.split():
            return kind
    is_prose = (
        suffix in ("txt", "")
        and b"\0" not in head
        and b" " in head
        and len(re.findall(rb"\d", head)) < _MAX_DIGITS * len(head)
    )
    return "a document" if is_prose or _BY_NAME.match(path.name) else ""
