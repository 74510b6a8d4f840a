"""The folder from which a store's files are named.

Logs and stores get moved and copied, so a recorded path is believed only as far as the files bear it out.
"""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

from fastroll._archive.account import Account, Entry, fingerprint
from fastroll._archive.sources import home_of, identity, name_of
from fastroll._core.errors import FastrollError

_ENOUGH_WITNESSES = 20  # logs that show where the root is


def find_root(
    given: Path, files: list[Path], recorded: Path | None, root_name: str | None, accounts: Iterable[Account]
) -> Path:
    """`given` holds what was asked for. `recorded` is where the root would be if neither it nor the store had moved."""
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
        return recorded  # so what was given is another archive

    # The root is not where it was, and none of its logs is under its old name.
    if root_name and any(name.startswith("../") for name in logs) and (given / root_name).is_dir():
        return given / root_name
    homes = {home_of(name, given) for name in logs} - {""}
    for folder in (given, *given.parents):
        if folder.name == root_name or any(home_of(name_of(path, folder), folder) in homes for path in files):
            return folder
    prints = {entry.fingerprint for entry in logs.values()} - {""}
    if recorded is None or any(fingerprint(path, _size(path)) in prints for path in files):
        return given
    if recorded.is_dir() and root_name is None:
        return recorded
    raise FastrollError(
        f"the store was made from a folder {root_name!r}, which is gone, and {given} has none of its logs; "
        "give that folder its old name, or use another store"
    )


def root_of_sources(given: Path, files: list[Path], recorded: Path | None, sources: Collection[str]) -> Path:
    """For a store that has lost its accounts: the folder under which the files belong to its rows' sources."""
    if not sources:
        return given
    one_a_folder = {path.parent: path for path in files}.values()
    begun_further_in = any(source.startswith("../") for source in sources)
    inner = [
        given / source for source in sorted(sources) if begun_further_in and not source.startswith("../")
    ]
    for folder in (*filter(Path.is_dir, inner), given, *given.parents):
        if any((home_of(name_of(path, folder), folder) or folder.name) in sources for path in one_a_folder):
            return folder
    return recorded if recorded and recorded.is_dir() else given


def _root_shown_by(files: list[Path], logs: dict[str, Entry], recorded: Path | None) -> Path | None:
    """The folder under which most of these files have the names that the store knows them by."""
    votes = Counter[Path]()
    for path in files:
        for root in path.parents:
            name = "/".join(path.parts[len(root.parts) :])
            if name in logs and _is_log(path, logs[name], recorded and recorded / name):
                votes[root] += 1
        if votes.total() >= _ENOUGH_WITNESSES:
            break
    return votes.most_common(1)[0][0] if votes else None


def _is_log(path: Path, entry: Entry, original: Path | None) -> bool:
    if entry.fingerprint:
        return entry.is_at(path)
    # Version 1 kept no fingerprints, and a copy may have lost its times.
    if original and original.is_file():
        return replace(entry, fingerprint=fingerprint(original, entry.size)).is_at(path)
    return _size(path) == entry.size


def _size(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0
