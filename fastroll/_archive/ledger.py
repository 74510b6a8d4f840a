"""Track one source's work in progress: which windows are done, and which are stale until all their files are read.

Rows are written before the account that lists them, so a run that is killed between the two only repeats work.
"""

import time
from collections import defaultdict
from functools import cached_property
from pathlib import Path

from fastroll._archive import fragments, repeated_hour, store
from fastroll._archive.account import Account, Entry, as_runs, in_runs
from fastroll._archive.conditions import Conditions
from fastroll._archive.fragments import Fragment
from fastroll._archive.remote import Remote
from fastroll._archive.rows import Rows, schema
from fastroll._archive.settings import Settings
from fastroll._archive.tasks import Analysed, File, TaskOutcome

_SECONDS_UNSAVED = 1.0  # the shortest interval between periodic saves
_SAVING_SHARE = 0.05  # the largest fraction of the run's time to spend on periodic saves


class Ledger:
    """Collects the results of one source's tasks, and saves its rows, fragments and account periodically."""

    def __init__(self, folder: Path, account: Account, settings: Settings, conditions: Conditions) -> None:
        self.account = account
        self._folder = folder
        self._settings = settings
        self._rows = Rows(folder, account.source, settings, conditions)
        self._unsaved: dict[int, Analysed] = {}
        self._fragments_changed = False
        self._due = time.monotonic() + _SECONDS_UNSAVED

    def _path(self, kind: str) -> Path:
        """Return the path of this source's file whose name starts with the prefix `kind`."""
        return self._folder / f"{kind}{store.slug(self.account.source)}.parquet"

    @cached_property
    def readers(self) -> dict[int, list[str]]:
        """The names of the files with samples in each window. First used after outdated entries are removed."""
        readers = defaultdict(list)
        for name, entry in self.account.files.items():
            if not entry.excluded:
                for window in in_runs(entry.windows):
                    readers[window].append(name)
        return readers

    @cached_property
    def fragments(self) -> dict[int, Fragment]:
        """The stored samples of unfinished windows, by window. Empty if their file is damaged."""
        path = self._path(store.FRAGMENTS)
        try:
            saved = store.read_footer(path)["fragments"] if path.exists() else {}
        except store.DamagedFileError:
            saved = {}
            self._fragments_changed = True
        return {int(window): Fragment.from_json(fragment) for window, fragment in saved.items()}

    def to_read(self, files: list[File]) -> list[File]:
        """Return the files that are new, have changed, failed or were excluded before, or whose rows were deleted."""
        known = self.account.files
        stored = {window for entry in known.values() for window in in_runs(entry.windows)}
        stored -= self.account.stale
        lost = {window for part, own in self._rows.parts(stored) if not part.exists() for window in own}
        for file in files:
            entry = known.get(file.name)
            if entry is None:
                continue
            has_changed = (entry.size, entry.modified) != (file.size, file.modified)
            has_lost_rows = lost and not lost.isdisjoint(in_runs(entry.windows))
            if has_changed or entry.error or entry.excluded or has_lost_rows:
                self.account.forget(file.name)
        return [file for file in files if file.name not in known]

    def to_place(self, files: list[File]) -> list[File]:
        """Return the files that start in the repeated hour and must be read for a newly assigned occurrence."""
        account = self.account
        placed = []
        entries = {file: account.files[file.name] for file in files if file.name in account.files}
        starts = {file.name: entry.windows[0][0] for file, entry in entries.items() if entry.windows}
        repeated_hour.place(list(account.visits.values()), starts)
        for file, entry in entries.items():
            if not entry.opening:
                continue
            turn = account.visits[entry.opening].turn
            if turn == entry.turn:
                continue
            if entry.windows and turn == "second":
                account.record_move(file.name, account.source, file.name)
            else:
                account.forget(file.name)
            placed.append(file._replace(turn=turn))
        return placed

    def enter(self, outcome: TaskOutcome) -> int:
        """Record the results of a task of new files, and return the number of windows that it completed.

        A window that also has samples in another task's file becomes stale, and is recomputed later from all its files.
        """
        account = self.account
        for window, analysed in outcome.windows.items():
            has_more = analysed.unfinished and window in self.fragments
            if self.readers[window] or window in outcome.scattered or has_more:
                account.stale.add(window)
            else:
                self._keep(window, outcome)
        for file in outcome.task.files:
            reading = outcome.readings.get(file.name)
            if reading is None:  # a fleet's file need not hold this ship
                continue
            account.files[file.name] = Entry(
                file.size,
                file.modified,
                as_runs(reading.windows),
                reading.fingerprint,
                reading.error,
                reading.passed_over,
                reading.opening,
                file.turn,
                ships=reading.ships,
            )
            for window in reading.windows:
                self.readers[window].append(file.name)
            for visit in reading.visits:
                if visit.turn == "unknown" and visit.key in account.visits:
                    visit.turn = account.visits[visit.key].turn
                account.visits[visit.key] = visit
        account.changed |= bool(outcome.readings)
        return len(outcome.windows.keys() - account.stale)

    def settle(self, outcome: TaskOutcome) -> int:
        """Record the results of recomputed stale windows, and return how many have results."""
        for window in outcome.windows:
            self._keep(window, outcome)
        for name, reading in outcome.readings.items():
            if reading.error:
                self.account.files[name].modified = None  # so that the file is read again if it reappears
        self.account.stale -= outcome.task.only or set()
        self.account.changed = True
        return len(outcome.windows)

    def _keep(self, window: int, outcome: TaskOutcome) -> None:
        """Queue a window's results for saving, and update its fragment."""
        analysed = self._unsaved[window] = outcome.windows[window]
        self.account.stale.discard(window)
        if window in outcome.fragments:
            self.fragments[window] = outcome.fragments[window]
            self._fragments_changed = True
        elif not analysed.unfinished and window in self.fragments:
            del self.fragments[window]
            self._fragments_changed = True

    def complete_departures(self, accounts: dict[str, Account], root: Path | Remote) -> None:
        """Delete the rows of logs that have been read elsewhere. Windows shared with other logs become stale.

        A row is kept if it holds more data than the remaining logs could give, in either the old or the new place.
        """
        account = self.account
        for departure in list(account.departures):
            destination = accounts.get(departure.source)
            arrived = destination.files.get(departure.file) if destination else None
            if arrived is None or not arrived.windows:
                continue
            windows = set(in_runs(departure.windows))
            present = {name for window in windows for name in self.readers[window] if (root / name).exists()}
            shared = {window for window in windows if present.intersection(self.readers[window])}
            recomputable = {window for window in shared if present.issuperset(self.readers[window])}
            windows -= shared
            if departure.source != account.source:
                new_shares = Rows(self._folder, departure.source, self._settings, {}).good_shares(windows)
                old_shares = self._rows.good_shares(windows)
                windows = {
                    window for window, share in old_shares.items() if new_shares.get(window, -1.0) >= share
                }
            self._rows.delete_rows(windows | recomputable)
            for window in (windows | recomputable) & self.fragments.keys():
                del self.fragments[window]
                self._fragments_changed = True
            account.stale |= recomputable
            account.departures.remove(departure)
            account.changed = True

    def save_if_due(self, open_ledgers: int) -> None:
        """Save, unless the last save was recent. The open ledgers share the time that is allowed for saving."""
        began = time.monotonic()
        if began > self._due:
            self.save()
            ended = time.monotonic()
            self._due = ended + max(_SECONDS_UNSAVED, open_ledgers * (ended - began) / _SAVING_SHARE)

    def save(self) -> None:
        """Write the queued rows, then the fragments, and then the account, if anything has changed."""
        if not self.account.changed:
            return
        no_rows = schema(self._settings).empty_table()
        options = vars(self._settings)
        self._rows.offer(self._unsaved)
        if self._fragments_changed:
            self.fragments = fragments.newest(self.fragments)
            if self.fragments:
                stored = {window: fragment.to_json() for window, fragment in self.fragments.items()}
                store.write(self._path(store.FRAGMENTS), no_rows, options, fragments=stored)
            else:
                store.remove(self._path(store.FRAGMENTS))
        store.write(self._path(store.ACCOUNT), no_rows, options, **self.account.footer())
        self._unsaved = {}
        self._fragments_changed = False
        self.account.changed = False
