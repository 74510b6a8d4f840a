"""The files of an archive, and the ship or sensor that each belongs to."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

from fastroll._core.errors import FastrollError

# A folder named for a date, and those for month and day within it, do not part one source from another.
_DATED = re.compile(r"(?:^|/)(?:19|20)\d\d(?:[-_]?[01]\d(?:[-_]?[0-3]\d)?)?(?:/[-_\d]{1,10})*(?=/|$)")


Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


class File(NamedTuple):
    name: str  # relative to the archive's root
    size: int
    modified: int  # ns


def find_files(paths: Paths, out: Path) -> tuple[Path, list[Path]]:
    """The folder that holds everything asked for, and the files."""
    roots, files = [], []
    given = [os.fsdecode(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    for each in given:
        if os.path.lexists(each):
            matches, root = [each], each if Path(each).is_dir() else Path(each).parent
        else:
            matches = glob.glob(each, recursive=True)  # noqa: PTH207
            root = Path(re.split(r"[*?\[]", each)[0] + "x").parent
        if not matches:
            raise FastrollError(f"{each}: there is no such file or folder")
        roots.append(os.path.abspath(root))  # noqa: PTH100
        files += [file for match in matches for file in _walk(Path(os.path.abspath(match)), out)]  # noqa: PTH100
    if not files:
        raise FastrollError(f"there are no files in {', '.join(given) or 'an empty list'}")
    return Path(os.path.commonpath(roots)), sorted(set(files))


def _walk(path: Path, out: Path) -> Iterator[Path]:
    if not path.is_dir():
        if out not in path.parents:
            yield path
        return
    seen = {out.resolve()}
    for folder, folders, names in os.walk(path, followlinks=True):
        real = Path(folder).resolve()
        if real in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(folder, name) for name in names if not name.startswith("."))


def _without_dates(name: str) -> str:
    """A file's folder. Four digits could be a hull's number, so are a year only if more of a date follows."""
    folder, _, file = name.rpartition("/")

    def dropped(date: re.Match[str]) -> str:
        digits = date[0].strip("/")
        return "" if len(digits) > 4 or digits in file else date[0]

    return _DATED.sub(dropped, folder).strip("/")


def by_source(files: list[Path], root: Path) -> dict[str, list[File]]:
    sources: dict[str, list[File]] = {}
    for path in files:
        name = Path(os.path.relpath(path, root)).as_posix()
        folder = _without_dates(name) or root.name or "/"
        try:
            status = path.stat()
            file = File(name, status.st_size, status.st_mtime_ns)
        except OSError:
            file = File(name, 0, 0)  # reading it will say why
        sources.setdefault(folder.encode(errors="replace").decode(), []).append(file)
    return sources
