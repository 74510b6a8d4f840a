"""The files that were asked for."""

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


def absolute(path: str | os.PathLike[str]) -> Path:
    """Links are not followed, so that a source has the name by which the user knows it."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def printable(name: str) -> str:
    """Bytes in a file's name that are not UTF-8 are spelt out."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")


def find_files(paths: Paths, out: Path) -> tuple[Path, list[Path]]:
    """The folder that holds everything asked for, and the files. One file may be there by several paths."""
    several = isinstance(paths, Iterable) and not isinstance(paths, str | bytes)
    given = [str(checks.path("paths", path)) for path in (paths if several else [paths])]  # type: ignore[union-attr]
    roots, files = [], set()
    for each in given:
        if os.path.lexists(each):
            matches, root = [absolute(each)], each if Path(each).is_dir() else Path(each).parent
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
        raise FastrollError("the logs are on several drives; give one drive's at a time, with the same store")
    return Path(os.path.commonpath(roots)), sorted(files)


def _expand(pattern: str, out: Path) -> Iterator[str]:
    """As `glob` does, but its own ** goes round a loop of links."""
    parts = Path(pattern).parts
    if "**" not in parts:
        yield from glob.glob(pattern)  # noqa: PTH207
        return
    split = parts.index("**")
    tops = [Path(top) for top in glob.glob(str(Path(*parts[:split])))]  # noqa: PTH207
    for folder, _ in _walk([top for top in tops if top.is_dir()], out):
        yield from _expand(str(Path(glob.escape(str(folder)), *parts[split + 1 :])), out)


def _walk(tops: list[Path], out: Path) -> Iterator[tuple[Path, list[str]]]:
    """Each folder once, by a path without links if it has one, with its files. Not hidden ones, or any store's."""
    waiting, seen = deque(sorted(tops, key=lambda top: (top.is_symlink(), top))), {out.resolve()}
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
    """Whether a pattern matches a file's path within the archive, or any folders or name along it."""
    return any(fnmatch.fnmatch(f"/{name}/", f"*/{pattern.strip('/')}/*") for pattern in patterns)
