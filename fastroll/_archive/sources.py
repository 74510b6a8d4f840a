"""Assign each file to a source: a folder of logs from one ship, or from one of a ship's sensors.

A source is named by its path from the archive's root. A moved or linked log is recognised by its fingerprint.
"""

import itertools
import operator
import os
import posixpath
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from pathlib import Path, PurePath, PurePosixPath
from urllib.parse import unquote

from fastroll._archive.account import Account, fingerprint
from fastroll._archive.discovery import is_excluded, printable
from fastroll._archive.tasks import File
from fastroll._io.channels.names import words

# A folder named after a date, with any month and day folders inside it, is not a separate source.
_DATED = re.compile(r"(?:^|/)(?:19|20)\d\d(?:[-_]?[01]\d(?:[-_]?[0-3]\d)?)?(?:/[-_\d]{1,10})*(?=/|$)")


_PARTITION = re.compile(r"/([\w.-]+)=([^/]*)")  # a Hive partition: /KEY=VALUE
# A partition is one of time if its key has one of these words, or if its value is a whole date.
_TIME_KEY = re.compile(
    r"date|dt|ds|day|dd?|doy|week|month|mm?|quarter|year|y|yy|yyyy(mm(dd)?)?|hour|hh?|hr|minute|time|timestamp"
)
_DATE_VALUE = re.compile(r"(?:19|20)\d\d-[01]\d(?:-[0-3]\d.*)?")


def _without_partitions(folder: str) -> str:
    """Replace each Hive partition in a path by its value, and remove the partitions by time."""

    def replaced(partition: re.Match[str]) -> str:
        key, value = partition.groups()
        is_time = any(map(_TIME_KEY.fullmatch, words(key))) or _DATE_VALUE.fullmatch(value)
        # The value stays escaped behind a mark, so that it is taken neither for a date nor for a path.
        return "" if is_time else f"/\0{value}"

    return _PARTITION.sub(replaced, folder)


def _shown(home: str) -> str:
    """Return a folder's name for the user, with the values of its partitions unescaped."""
    return printable(re.sub(r"\0([^/]*)", lambda value: unquote(value[1]), home))


def _undated(folder: str, file: str, with_partitions: bool = True) -> str:
    """Remove the date folders from a path, and simplify its Hive partitions unless told not to.

    Four digits could be a hull number, so they count as a year only if more of a date follows, or if the file's name
    contains them.
    """

    def dropped(date: re.Match[str]) -> str:
        digits = date[0].strip("/")
        return "" if len(digits) > 4 or digits in file else date[0]

    return _DATED.sub(dropped, _without_partitions(folder) if with_partitions else folder) or "/"


def home_of(name: str, root: PurePath, with_partitions: bool = True) -> str:
    """Return a file's folder relative to the root, ignoring date folders. Return "" for the root itself."""
    folder, _, file = posixpath.normpath(f"{root.as_posix()}/{name}").rpartition("/")
    own, top = (_undated(path, file, with_partitions).split("/") for path in (folder, root.as_posix()))
    shared = len(list(itertools.takewhile(bool, map(operator.eq, own, top))))
    return "/".join(part for part in [".."] * len(list(filter(None, top[shared:]))) + own[shared:] if part)


def default_names(name: str, root: PurePath) -> set[str]:
    """Return the names that a file's source could have been given: now, or before partitions were recognised."""
    return {_shown(home_of(name, root, with_partitions)) or root.name for with_partitions in (True, False)}


def name_of(path: Path, root: Path) -> str:
    """Return a path relative to the root, or the absolute path if it is on another Windows drive."""
    if path.anchor.lower() != root.anchor.lower():
        return path.as_posix()
    return Path(os.path.relpath(path, root)).as_posix()


def identity(path: Path, status: os.stat_result | None = None) -> Hashable:
    """Return a key that is equal for all paths to one file or folder. Pass `status` to avoid another `stat` call."""
    try:
        status = status or path.stat()
    except OSError:
        return path
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def local_files(
    paths: list[Path], root: Path, accounts: dict[str, Account], exclude: Sequence[str]
) -> tuple[list[File], list[str]]:
    """List each log once, named from the root. Also return the names of the excluded files."""
    known = {name for account in accounts.values() for name in account.files}
    found = [name_of(path, root) for path in paths]
    if known:
        found = _without_links(found, known, root)
    found = _as_known(found, known, root)
    excluded = [name for name in found if is_excluded(name, exclude)]
    return _distinct(sorted(set(found) - set(excluded)), known, root), excluded


def by_source(files: list[File], root: PurePath, accounts: dict[str, Account]) -> dict[str, list[File]]:
    """Group the logs by source. A known folder keeps its source's name, even if it would be given another now."""
    sources = {}
    whole_partitions = {}  # the sources that an older version named after a partition, such as "ship=A/date=…"
    for source, account in accounts.items():
        if account.files and "=" in source:
            whole_partitions[home_of(min(account.files), root, with_partitions=False)] = source
        elif account.files:
            sources[home_of(min(account.files), root)] = source
    grouped = defaultdict(list)
    by_home = defaultdict(list)
    for file in files:
        if (
            whole_partitions
            and (old_home := home_of(file.name, root, with_partitions=False)) in whole_partitions
        ):
            grouped[whole_partitions[old_home]].append(file)
        else:
            by_home[home_of(file.name, root)].append(file)

    for home in sorted(by_home.keys() - sources.keys()):
        top = posixpath.basename(_undated(root.as_posix(), by_home[home][0].name))
        plain = source = _shown(home or top) or "/"
        taken = {*sources.values(), *whole_partitions.values()}
        number = 1
        while source in taken:
            number += 1
            source = f"{plain} ({number})"
        sources[home] = source
    return dict(grouped) | {sources[home]: own for home, own in sorted(by_home.items())}


def _without_links(names: list[str], known: set[str], root: Path) -> list[str]:
    """Replace each new name that links to a file in the archive, as "latest.csv" may, by the name of that file."""
    real_root = root.resolve()

    def target_name(name: str) -> str:
        real = Path(os.path.realpath(root / name))
        return name_of(real, real_root) if real_root in real.parents and real.exists() else name

    return [name if name in known else target_name(name) for name in names]


def _as_known(names: list[str], known: set[str], root: Path) -> list[str]:
    """Rename the files of a folder that was found by a new path to use its old path, if that still leads to it."""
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
    """Return one entry per file. Among several paths to a file, prefer one that the store knows, then a non-link."""
    found: dict[Hashable, list[File]] = defaultdict(list)
    for name in names:
        try:
            status = (root / name).stat()
        except OSError:
            found[name].append(File(name, 0, 0))  # the error is reported when the file is read
            continue
        found[identity(root / name, status)].append(File(name, status.st_size, status.st_mtime_ns))

    def preference(file: File) -> tuple[bool, bool]:
        return file.name not in known, (root / file.name).is_symlink()

    return sorted(same[0] if len(same) == 1 else min(same, key=preference) for same in found.values())


def follow_moves(sources: dict[str, list[File]], root: Path, accounts: dict[str, Account]) -> None:
    """Find the new files that are logs which another source already has.

    The rows of a moved log move with it. A log that is only reached by another path is removed from `sources`.
    A copy counts as a separate log.
    """
    by_size = defaultdict(list)
    newest = defaultdict(list)
    for account in accounts.values():
        logs = {name: entry for name, entry in account.files.items() if entry.windows}
        for name, entry in logs.items():
            by_size[entry.size].append((account, name))
        if logs:  # a logger may have appended to the newest log, which changes its size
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
                    account.record_move(name, source, file.name)
                    break


def _same_logs(path: Path, candidates: list[tuple[Account, str]]) -> list[tuple[Account, str]]:
    """Return the candidates that are the same log as the file at `path`.

    A logger's files may all have the same size, so the file is hashed once per size instead of once per candidate.
    """
    entries = [(account, name, account.files[name]) for account, name in candidates if name in account.files]
    fingerprints = {size: fingerprint(path, size) for size in {entry.size for _, _, entry in entries}}
    return [
        (account, name)
        for account, name, entry in entries
        if (fingerprints[entry.size] == entry.fingerprint if entry.fingerprint else entry.is_at(path))
    ]
