"""Find the archive's root: the folder that a store's file names are relative to.

Logs and stores get moved and copied, so a recorded path is trusted only if the files confirm it.
"""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path, PurePosixPath

from fastroll._archive.account import Account, Entry, fingerprint
from fastroll._archive.remote import Remote, from_recorded_root
from fastroll._archive.sources import default_names, home_of, identity, name_of
from fastroll._archive.tasks import File
from fastroll._core.errors import FastrollError

_ENOUGH_VOTES = 20  # the number of recognised logs that is enough to locate the root


def find_root(
    given: Path, files: list[Path], recorded: Path | None, root_name: str | None, accounts: Iterable[Account]
) -> Path:
    """Return the archive's root for an existing store.

    `given` is the folder that contains the requested files. `recorded` is where the root would be if neither it nor
    the store had moved.
    """
    logs = {name: entry for account in accounts for name, entry in account.files.items() if entry.windows}
    if not logs or (recorded and identity(recorded) == identity(given)):
        return given
    still_there = recorded is not None and any(entry.is_at(recorded / name) for name, entry in logs.items())
    if recorded and still_there and (recorded in given.parents or given in recorded.parents):
        return recorded
    shown = _root_shown_by(files, logs, recorded)
    if shown:
        return shown
    if recorded and (still_there or (recorded.is_dir() and recorded.name == root_name)):
        return recorded  # the given folder is a different archive

    # The root is not where it was, and none of its logs is under its old name.
    if root_name and any(name.startswith("../") for name in logs) and (given / root_name).is_dir():
        return given / root_name
    homes = {home_of(name, given) for name in logs} - {""}
    for folder in (given, *given.parents):
        if folder.name == root_name or any(home_of(name_of(path, folder), folder) in homes for path in files):
            return folder
    fingerprints = {entry.fingerprint for entry in logs.values()} - {""}
    if recorded is None or any(fingerprint(path, _size(path)) in fingerprints for path in files):
        return given
    if recorded.is_dir() and root_name is None:
        return recorded
    raise FastrollError(
        f"the store was made from a folder {root_name!r}, which is gone, and {given} has none of its logs; "
        "give that folder its old name, or use another store"
    )


def root_of_sources(given: Path, files: list[Path], recorded: Path | None, sources: Collection[str]) -> Path:
    """Find the root for a store that has lost its accounts: the folder from which the files match its sources."""
    if not sources:
        return given
    one_per_folder = {path.parent: path for path in files}.values()
    began_in_subfolder = any(source.startswith("../") for source in sources)
    inner = [
        given / source for source in sorted(sources) if began_in_subfolder and not source.startswith("../")
    ]
    for folder in (*filter(Path.is_dir, inner), given, *given.parents):
        if any(default_names(name_of(path, folder), folder).intersection(sources) for path in one_per_folder):
            return folder
    return recorded if recorded and recorded.is_dir() else given


def _root_shown_by(files: list[Path], logs: dict[str, Entry], recorded: Path | None) -> Path | None:
    """Return the folder from which the most files have the names that the store recorded, or None."""
    votes = Counter[Path]()
    for path in files:
        for root in path.parents:
            name = "/".join(path.parts[len(root.parts) :])
            if name in logs and _is_log(path, logs[name], recorded and recorded / name):
                votes[root] += 1
        if votes.total() >= _ENOUGH_VOTES:
            break
    return votes.most_common(1)[0][0] if votes else None


def _is_log(path: Path, entry: Entry, original: Path | None) -> bool:
    """Return whether the file at `path` is the log that `entry` describes. `original` is the log's recorded path."""
    if entry.fingerprint:
        return entry.is_at(path)
    # Format version 1 stored no fingerprints, and a copy may have a new modification time.
    if original and original.is_file():
        return replace(entry, fingerprint=fingerprint(original, entry.size)).is_at(path)
    return _size(path) == entry.size


def _size(path: Path) -> int:
    """Return a file's size in bytes, or 0 if the path is not a file."""
    return path.stat().st_size if path.is_file() else 0


def find_remote_root(
    given: Remote, files: list[File], recorded: str | None, accounts: Collection[Account]
) -> tuple[Remote, list[File]]:
    """Return the root of an archive that is given by URL, and its files named from that root.

    An archive that has moved is recognised by the names of its logs or of its ships' folders.
    """
    related = from_recorded_root(given, files, recorded)
    if related:
        return related
    top = PurePosixPath("/", given.path)
    known = {name for account in accounts for name, entry in account.files.items() if entry.windows}
    homes = {home_of(name, top) for name in known} - {""}
    if known and not any(file.name in known or home_of(file.name, top) in homes for file in files):
        raise FastrollError(
            f"the store was made from {recorded}, and {given} has none of its logs; use another store"
        )
    return given, files
