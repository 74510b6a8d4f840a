"""The source, a ship or a sensor, that each file belongs to.

A source is a folder, named from the archive's root. Logs and stores get moved, copied and linked, so a path is
believed only as far as the files bear it out: a log is known by its fingerprint.
"""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path, PurePosixPath

from fastroll._archive.account import Account, Entry, fingerprint
from fastroll._archive.discovery import is_excluded, printable
from fastroll._archive.tasks import File
from fastroll._core.errors import FastrollError

# A folder named for a date, and those for month and day within it, do not part one source from another.
_DATED = re.compile(r"(?:^|/)(?:19|20)\d\d(?:[-_]?[01]\d(?:[-_]?[0-3]\d)?)?(?:/[-_\d]{1,10})*(?=/|$)")
_ENOUGH_WITNESSES = 20  # logs that show where the root is


def _home(name: str) -> str:
    """A file's folder without dates. Four digits could be a hull's number, so are a year only if more follows."""
    folder, _, file = name.rpartition("/")

    def dropped(date: re.Match[str]) -> str:
        digits = date[0].strip("/")
        return "" if len(digits) > 4 or digits in file else date[0]

    return _DATED.sub(dropped, folder).strip("/")


def _name(path: Path, root: Path) -> str:
    return Path(os.path.relpath(path, root)).as_posix()


def _identity(path: Path) -> Hashable:
    """The same for every path to one file or folder."""
    try:
        status = path.stat()
    except OSError:
        return path
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def find_root(
    given: Path, files: list[Path], recorded: Path | None, root_name: str | None, accounts: Iterable[Account]
) -> Path:
    """The folder from which the store's files are named.

    `given` holds what was asked for. `recorded` is where the root would be if neither it nor the store had moved.
    """
    logs = {name: entry for account in accounts for name, entry in account.files.items() if entry.windows}
    if recorded and _identity(recorded) == _identity(given):
        return given
    still_there = recorded is not None and any(entry.is_at(recorded / name) for name, entry in logs.items())
    if recorded and still_there and (recorded in given.parents or given in recorded.parents):
        return recorded
    shown = _root_shown_by(files, logs, root_name)
    if shown or recorded is None:
        return shown or given
    if still_there:
        return recorded

    # None of the old logs is left, so there are only names to go by.
    namesakes = [folder for folder in (given, *given.parents) if folder.name == root_name]
    if namesakes:
        return namesakes[0]
    if recorded.is_dir() and recorded.name == root_name:
        return recorded
    homes = {_home(name) for name in logs} - {""}
    if not logs or any(_home(_name(path, given)) in homes for path in files):
        return given
    if recorded.is_dir() and root_name is None:
        return recorded
    raise FastrollError(
        f"the store was made from a folder {root_name!r}, which is gone, and {given} has none of its logs; "
        "give that folder its old name, or use another store"
    )


def _root_shown_by(files: list[Path], logs: dict[str, Entry], root_name: str | None) -> Path | None:
    """The folder under which most of these files have the names that the store knows them by."""
    votes = Counter[Path]()
    for path in files:
        for root in path.parents:
            entry = logs.get("/".join(path.parts[len(root.parts) :]))
            if entry is None:
                continue
            # Version 1 kept no fingerprints, and a copy may have lost its times.
            alike = not entry.fingerprint and root_name in (root.name, None) and _size(path) == entry.size
            if alike or entry.is_at(path):
                votes[root] += 1
        if votes.total() >= _ENOUGH_WITNESSES:
            break
    return votes.most_common(1)[0][0] if votes else None


def _size(path: Path) -> int | None:
    return path.stat().st_size if path.is_file() else None


def by_source(
    paths: list[Path], root: Path, accounts: dict[str, Account], exclude: Sequence[str]
) -> tuple[dict[str, list[File]], list[str]]:
    """Each log once, under its source; and the names of the files that are excluded."""
    known = {name for account in accounts.values() for name in account.files}
    names = _as_known([_name(path, root) for path in paths], known, root)
    excluded = [name for name in names if is_excluded(name, exclude)]
    by_home = defaultdict(list)
    for file in _distinct(sorted(set(names) - set(excluded)), known, root):
        by_home[_home(file.name)].append(file)

    # A folder keeps the source that it has, whatever it would be called now.
    sources = {_home(min(account.files)): source for source, account in accounts.items() if account.files}
    for home in sorted(by_home.keys() - sources.keys()):
        plain = source = printable(home or root.name or "/")
        taken, number = set(sources.values()), 1
        while source in taken:
            number += 1
            source = f"{plain} ({number})"
        sources[home] = source
    return {sources[home]: files for home, files in sorted(by_home.items())}, excluded


def _as_known(names: list[str], known: set[str], root: Path) -> list[str]:
    """Where a folder was found by a new path, but its old one still leads to it, the names by the old."""
    old = {
        parent for folder in {PurePosixPath(n).parent for n in known} for parent in (folder, *folder.parents)
    }
    new = {PurePosixPath(name).parent for name in names if name not in known} - old
    if not (old and new):
        return names
    by_identity = {_identity(root / folder): folder for folder in sorted(old, reverse=True)}
    renamed = {}
    for folder in new:
        for parent in (folder, *folder.parents):
            if parent in old:
                break
            if (same := by_identity.get(_identity(root / parent))) is not None:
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
        identity = (status.st_dev, status.st_ino) if status.st_ino else (root / name).resolve()
        found[identity].append(File(name, status.st_size, status.st_mtime_ns))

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
                if _identity(root / name) == _identity(path):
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
