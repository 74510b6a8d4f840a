"""Record what the store knows about one source's files.

Losing this record costs only time: the logs are read again, and no row is lost.
"""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeAlias

from fastroll._archive import store
from fastroll._archive.repeated_hour import Turn, Visit

Runs: TypeAlias = list[list[int]]  # each run of consecutive window indices, as [first, last + 1]
_HASHED_BYTES = 4096  # bytes hashed at each of a file's start, middle and end


def as_runs(windows: Iterable[int]) -> Runs:
    """Compress window indices into runs of consecutive indices."""
    runs: Runs = []
    for window in sorted(windows):
        if runs and runs[-1][1] == window:
            runs[-1][1] += 1
        else:
            runs.append([window, window + 1])
    return runs


def in_runs(runs: Runs) -> Iterator[int]:
    """Iterate over every window index in the runs."""
    return (window for first, stop in runs for window in range(first, stop))


def fingerprint(path: Path, size: int) -> str:
    """Hash parts of a file's first `size` bytes, to recognise it after a rename. Return "" if it is unreadable."""
    digest = hashlib.blake2b(str(size).encode(), digest_size=8)
    try:
        if not path.is_file():
            return ""
        with path.open("rb", buffering=0) as file:
            for start in (0, size // 2, max(size - _HASHED_BYTES, 0)):
                file.seek(start)
                digest.update(file.read(min(_HASHED_BYTES, size - start)))
    except OSError:
        return ""
    return digest.hexdigest()


@dataclass
class Entry:
    """The state of one file at the time that it was read."""

    size: int
    modified: int | None = None  # modification time, ns; None if the file must be read again
    windows: Runs = field(default_factory=list)
    fingerprint: str = ""  # format version 1 had none
    error: str = ""
    passed_over: str = ""
    opening: str = ""  # if the file starts in the repeated hour, the key of that visit
    turn: Turn | None = None  # the occurrence of the hour that was assumed when that visit was read
    excluded: bool = False  # excluded after it was read; the entry is kept in case the file moves
    ships: int = 1  # the number of sources whose accounts list the file

    @classmethod
    def from_json(cls, stored: store.Footer) -> "Entry":
        """Create an entry from its stored JSON form."""
        return cls(
            size=stored["size"],
            modified=stored.get("modified"),
            windows=stored.get("windows", []),
            fingerprint=stored.get("fingerprint", ""),
            error=stored.get("error", ""),
            passed_over=stored.get("passed_over", ""),
            opening=stored.get("opening", ""),
            turn=stored.get("turn"),
            excluded=stored.get("excluded", False),
            ships=stored.get("ships", 1),
        )

    def to_json(self) -> store.Footer:
        """Return the entry as JSON data, without the optional fields that are empty."""
        optional = {
            "windows": self.windows,
            "fingerprint": self.fingerprint,
            "error": self.error,
            "passed_over": self.passed_over,
            "opening": self.opening,
            "turn": self.turn,
            "excluded": self.excluded,
            "ships": self.ships if self.ships > 1 else None,
        }
        return {"size": self.size, "modified": self.modified} | {
            key: value for key, value in optional.items() if value
        }

    def is_at(self, path: Path) -> bool:
        """Return whether the file at `path` is this log, possibly with more data appended."""
        if self.fingerprint:
            return fingerprint(path, self.size) == self.fingerprint
        try:
            status = path.stat()
        except OSError:
            return False
        return bool(self.windows) and (status.st_size, status.st_mtime_ns) == (self.size, self.modified)


class Departure(NamedTuple):
    """The windows of a log that now belongs elsewhere in the store. Their rows are deleted once it is read there."""

    windows: Runs
    source: str
    file: str


@dataclass
class Account:
    """The stored record of one source's files, and of the work that remains for that source."""

    source: str
    files: dict[str, Entry] = field(default_factory=dict)
    stale: set[int] = field(default_factory=set)  # windows that must be recomputed from all their files
    visits: dict[str, Visit] = field(default_factory=dict)  # visits to the repeated hour, by key
    departures: list[Departure] = field(default_factory=list)
    changed: bool = False  # whether it has changed since it was last saved

    @classmethod
    def from_footer(cls, footer: store.Footer) -> "Account":
        """Create an account from the footer of its file."""
        visits = [Visit.from_json(visit) for visit in footer.get("visits", [])]
        return cls(
            footer["source"],
            {name: Entry.from_json(entry) for name, entry in footer["files"].items()},
            set(in_runs(footer["owed"])),
            {visit.key: visit for visit in visits},
            [
                Departure(windows=runs, source=source, file=file)
                for runs, source, file in footer.get("departures", [])
            ],
        )

    def footer(self) -> store.Footer:
        """Return the account as JSON data for the footer of its file."""
        return {
            "source": self.source,
            "files": {name: entry.to_json() for name, entry in self.files.items()},
            "owed": as_runs(self.stale),
            "visits": [visit.to_json() for visit in self.visits.values()],
            "departures": [[each.windows, each.source, each.file] for each in self.departures],
        }

    def forget(self, name: str) -> None:
        """Remove a file's entry and mark its windows as stale. Their rows stay until better ones replace them."""
        self.stale.update(in_runs(self.files.pop(name).windows))
        self.changed = True

    def record_move(self, name: str, source: str, new_name: str) -> None:
        """Record that a file is now `new_name` in `source`, and remove its entry."""
        self.departures.append(Departure(self.files[name].windows, source, new_name))
        self.forget(name)


def read_accounts(folder: Path) -> tuple[dict[str, Account], list[Path]]:
    """Return the store's accounts by source, and the paths of the account files that are damaged."""
    accounts = {}
    damaged = []
    for path in sorted(folder.glob(f"{store.ACCOUNT}*.parquet")):
        try:
            account = Account.from_footer(store.read_footer(path))
        except (store.DamagedFileError, KeyError, TypeError):
            damaged.append(path)
        else:
            accounts[account.source] = account
    return accounts, damaged
