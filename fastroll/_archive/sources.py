"""Assign each file to a source: a folder of logs from one ship, or from one of a ship's sensors.

A source is named by its path from the archive's root. A moved or linked log is recognised by its fingerprint.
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

# A folder named after a date, with any month and day folders inside it, is not a separate source.
_DATED = re.compile(r"(?:^|/)(?:19|20)\d\d(?:[-_]?[01]\d(?:[-_]?[0-3]\d)?)?(?:/[-_\d]{1,10})*(?=/|$)")


def _undated(folder: str, file: str) -> str:
    """Remove the date folders from a path.

    Four digits could be a hull number, so they count as a year only if more of a date follows, or if the file's name
    contains them.
    """

    def dropped(date: re.Match[str]) -> str:
        digits = date[0].strip("/")
        return "" if len(digits) > 4 or digits in file else date[0]

    return _DATED.sub(dropped, folder) or "/"


def home_of(name: str, root: Path) -> str:
    """Return a file's folder relative to the root, ignoring date folders. Return "" for the root itself."""
    folder, _, file = posixpath.normpath(f"{root.as_posix()}/{name}").rpartition("/")
    home = posixpath.relpath(_undated(folder, file), _undated(root.as_posix(), file))
    return "" if home == "." else home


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


def by_source(
    paths: list[Path], root: Path, accounts: dict[str, Account], exclude: Sequence[str]
) -> tuple[dict[str, list[File]], list[str]]:
    """Group the logs by source, listing each once. Also return the names of the excluded files."""
    known = {name for account in accounts.values() for name in account.files}
    names = [name_of(path, root) for path in paths]
    if known:
        names = _without_links(names, known, root)
    names = _as_known(names, known, root)
    excluded = [name for name in names if is_excluded(name, exclude)]
    by_home = defaultdict(list)
    for file in _distinct(sorted(set(names) - set(excluded)), known, root):
        by_home[home_of(file.name, root)].append(file)

    # A known folder keeps its source name, even if it would be given another name now.
    sources = {
        home_of(min(account.files), root): source for source, account in accounts.items() if account.files
    }
    for home in sorted(by_home.keys() - sources.keys()):
        top = posixpath.basename(_undated(root.as_posix(), by_home[home][0].name))
        plain = source = printable(home or top or "/")
        taken = set(sources.values())
        number = 1
        while source in taken:
            number += 1
            source = f"{plain} ({number})"
        sources[home] = source
    return {sources[home]: files for home, files in sorted(by_home.items())}, excluded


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
