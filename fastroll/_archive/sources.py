"""The source, a ship or a sensor, that each file belongs to.

A source is a folder, named from the archive's root. A log that is moved or linked is known by its fingerprint.
"""

import os
import posixpath
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from pathlib import Path, PurePosixPath

from fastroll._archive.account import Account, fingerprint
from fastroll._archive.discovery import is_excluded, printable
from fastroll._archive.tasks import File

# A folder named for a date, and those for month and day within it, do not part one source from another.
_DATED = re.compile(r"(?:^|/)(?:19|20)\d\d(?:[-_]?[01]\d(?:[-_]?[0-3]\d)?)?(?:/[-_\d]{1,10})*(?=/|$)")


def _undated(folder: str, file: str) -> str:
    """Four digits could be a hull's number, so are a year only if more of a date follows, or the file has them."""

    def dropped(date: re.Match[str]) -> str:
        digits = date[0].strip("/")
        return "" if len(digits) > 4 or digits in file else date[0]

    return _DATED.sub(dropped, folder) or "/"


def home_of(name: str, root: Path) -> str:
    """A file's folder from the root, without the dates in either; "" for the root's own."""
    folder, _, file = posixpath.normpath(f"{root.as_posix()}/{name}").rpartition("/")
    home = posixpath.relpath(_undated(folder, file), _undated(root.as_posix(), file))
    return "" if home == "." else home


def name_of(path: Path, root: Path) -> str:
    """From the root; or whole, if it is on another of Windows' drives."""
    if path.anchor.lower() != root.anchor.lower():
        return path.as_posix()
    return Path(os.path.relpath(path, root)).as_posix()


def identity(path: Path, status: os.stat_result | None = None) -> Hashable:
    """The same for every path to one file or folder. A caller that has its `status` spares a second look."""
    try:
        status = status or path.stat()
    except OSError:
        return path
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def by_source(
    paths: list[Path], root: Path, accounts: dict[str, Account], exclude: Sequence[str]
) -> tuple[dict[str, list[File]], list[str]]:
    """Each log once, under its source; and the names of the files that are excluded."""
    known = {name for account in accounts.values() for name in account.files}
    names = [name_of(path, root) for path in paths]
    names = _as_known(_without_links(names, known, root) if known else names, known, root)
    excluded = [name for name in names if is_excluded(name, exclude)]
    by_home = defaultdict(list)
    for file in _distinct(sorted(set(names) - set(excluded)), known, root):
        by_home[home_of(file.name, root)].append(file)

    # A folder keeps the source that it has, whatever it would be called now.
    sources = {
        home_of(min(account.files), root): source for source, account in accounts.items() if account.files
    }
    for home in sorted(by_home.keys() - sources.keys()):
        top = posixpath.basename(_undated(root.as_posix(), by_home[home][0].name))
        plain = source = printable(home or top or "/")
        taken, number = set(sources.values()), 1
        while source in taken:
            number += 1
            source = f"{plain} ({number})"
        sources[home] = source
    return {sources[home]: files for home, files in sorted(by_home.items())}, excluded


def _without_links(names: list[str], known: set[str], root: Path) -> list[str]:
    """A new name that leads by a link to a file within the archive, as "latest.csv" may, gives way to its own."""
    real_root = root.resolve()

    def own(name: str) -> str:
        real = Path(os.path.realpath(root / name))
        return name_of(real, real_root) if real_root in real.parents and real.exists() else name

    return [name if name in known else own(name) for name in names]


def _as_known(names: list[str], known: set[str], root: Path) -> list[str]:
    """Where a folder was found by a new path, but its old one still leads to it, the names by the old."""
    old = {
        parent for folder in {PurePosixPath(n).parent for n in known} for parent in (folder, *folder.parents)
    }
    new = {PurePosixPath(name).parent for name in names if name not in known} - old
    if not (old and new):
        return names
    by_identity = {identity(root / folder): folder for folder in sorted(old, reverse=True)}
    renamed = {}
    for folder in new:
        for parent in (folder, *folder.parents):
            if parent in old:
                break
            if (same := by_identity.get(identity(root / parent))) is not None:
                renamed[folder] = same / folder.relative_to(parent)
                break
    paths = map(PurePosixPath, names)
    return [str(renamed.get(path.parent, path.parent) / path.name) for path in paths] if renamed else names


def _distinct(names: list[str], known: set[str], root: Path) -> list[File]:
    """Of several paths to one file, that which the store knows; or else one that is no link."""
    found: dict[Hashable, list[File]] = defaultdict(list)
    for name in names:
        try:
            status = (root / name).stat()
        except OSError:
            found[name].append(File(name, 0, 0))  # reading it will say why
            continue
        found[identity(root / name, status)].append(File(name, status.st_size, status.st_mtime_ns))

    def preference(file: File) -> tuple[bool, bool]:
        return file.name not in known, (root / file.name).is_symlink()

    return sorted(twins[0] if len(twins) == 1 else min(twins, key=preference) for twins in found.values())


def follow_moves(sources: dict[str, list[File]], root: Path, accounts: dict[str, Account]) -> None:
    """Look among the new files for logs that another source has already.

    One that has moved takes its rows with it. One that is merely reached by another path is left out of `sources`.
    A copy is a log of its own.
    """
    by_size, newest = defaultdict(list), defaultdict(list)
    for account in accounts.values():
        logs = {name: entry for name, entry in account.files.items() if entry.windows}
        for name, entry in logs.items():
            by_size[entry.size].append((account, name))
        if logs:  # the one that a logger may have added to since
            name = max(logs, key=lambda name: logs[name].windows[-1])
            newest[PurePosixPath(name).name].append((account, name))

    for source, files in sources.items():
        own = accounts[source].files if source in accounts else {}
        for file in [file for file in files if file.name not in own]:
            path = root / file.name
            alike = by_size.get(file.size, []) + newest.get(path.name, [])
            for account, name in _same_logs(path, [pair for pair in alike if pair[0].source != source]):
                if identity(root / name) == identity(path):
                    files.remove(file)
                    break
                if not account.files[name].is_at(root / name):
                    account.see_off(name, source, file.name)
                    break


def _same_logs(path: Path, candidates: list[tuple[Account, str]]) -> list[tuple[Account, str]]:
    """A logger's files may all have one size, so the file is read once for each size and not for each candidate."""
    entries = [(account, name, account.files[name]) for account, name in candidates if name in account.files]
    prints = {size: fingerprint(path, size) for size in {entry.size for _, _, entry in entries}}
    return [
        (account, name)
        for account, name, entry in entries
        if (prints[entry.size] == entry.fingerprint if entry.fingerprint else entry.is_at(path))
    ]
