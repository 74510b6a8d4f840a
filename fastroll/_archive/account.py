"""What the store knows of one source's files. Losing it costs only time: the logs are read again, and no row goes."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeAlias

from fastroll._archive import store
from fastroll._archive.repeated_hour import Turn, Visit

Runs: TypeAlias = list[list[int]]  # each run of consecutive windows as its first, and its last plus one
_SAMPLED = 4096  # bytes at each of a file's start, middle and end


def as_runs(windows: Iterable[int]) -> Runs:
    runs: Runs = []
    for window in sorted(windows):
        if runs and runs[-1][1] == window:
            runs[-1][1] += 1
        else:
            runs.append([window, window + 1])
    return runs


def in_runs(runs: Runs) -> Iterator[int]:
    return (window for first, stop in runs for window in range(first, stop))


def fingerprint(path: Path, size: int) -> str:
    """Of a file's first `size` bytes, by which it is known under another name; "" if it cannot be read."""
    digest = hashlib.blake2b(str(size).encode(), digest_size=8)
    try:
        if not path.is_file():
            return ""
        with path.open("rb", buffering=0) as file:
            for start in (0, size // 2, max(size - _SAMPLED, 0)):
                file.seek(start)
                digest.update(file.read(min(_SAMPLED, size - start)))
    except OSError:
        return ""
    return digest.hexdigest()


@dataclass
class Entry:
    """A file as it was when it was read."""

    size: int
    modified: int | None = None  # ns; None if it must be read again
    windows: Runs = field(default_factory=list)
    fingerprint: str = ""  # format version 1 had none
    error: str = ""
    passed_over: str = ""
    opening: str = ""  # the key of the visit to the repeated hour with which it starts
    turn: Turn | None = None  # as which that visit was read
    excluded: bool = False  # since it was read; it is remembered in case it moves

    @classmethod
    def from_json(cls, stored: store.Footer) -> "Entry":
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
        )

    def to_json(self) -> store.Footer:
        optional = {
            "windows": self.windows,
            "fingerprint": self.fingerprint,
            "error": self.error,
            "passed_over": self.passed_over,
            "opening": self.opening,
            "turn": self.turn,
            "excluded": self.excluded,
        }
        return {"size": self.size, "modified": self.modified} | {
            key: value for key, value in optional.items() if value
        }

    def is_at(self, path: Path) -> bool:
        """Whether a file is this log, or this log since grown."""
        if self.fingerprint:
            return fingerprint(path, self.size) == self.fingerprint
        try:
            status = path.stat()
        except OSError:
            return False
        return bool(self.windows) and (status.st_size, status.st_mtime_ns) == (self.size, self.modified)


class Departure(NamedTuple):
    """Windows whose log has gone to another place in the store. Their rows go once it has been read there."""

    windows: Runs
    source: str
    file: str


@dataclass
class Account:
    source: str
    files: dict[str, Entry] = field(default_factory=dict)
    stale: set[int] = field(default_factory=set)  # windows that must be analysed from all their files
    visits: dict[str, Visit] = field(default_factory=dict)  # by key
    departures: list[Departure] = field(default_factory=list)
    changed: bool = False  # since it was saved

    @classmethod
    def from_footer(cls, footer: store.Footer) -> "Account":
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
        return {
            "source": self.source,
            "files": {name: entry.to_json() for name, entry in self.files.items()},
            "owed": as_runs(self.stale),
            "visits": [visit.to_json() for visit in self.visits.values()],
            "departures": [[each.windows, each.source, each.file] for each in self.departures],
        }

    def forget(self, name: str) -> None:
        """Its rows stay until better ones come."""
        self.stale.update(in_runs(self.files.pop(name).windows))
        self.changed = True

    def see_off(self, name: str, source: str, new_name: str) -> None:
        self.departures.append(Departure(self.files[name].windows, source, new_name))
        self.forget(name)


def read_accounts(folder: Path) -> tuple[dict[str, Account], list[Path]]:
    """By source; and the files of those that are damaged."""
    accounts, damaged = {}, []
    for path in sorted(folder.glob(f"{store.ACCOUNT}*.parquet")):
        try:
            account = Account.from_footer(store.read_footer(path))
        except (store.DamagedFileError, KeyError, TypeError):
            damaged.append(path)
        else:
            accounts[account.source] = account
    return accounts, damaged
