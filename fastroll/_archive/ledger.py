"""One source's work in hand: which windows are done, and which are owed until all their files have been seen.

Rows are written before the account that covers them, so a run that dies between the two only repeats work.
"""

import time
from collections import defaultdict
from functools import cached_property
from pathlib import Path

from fastroll._archive import fragments, repeated_hour, store
from fastroll._archive.account import Account, Entry, as_runs, in_runs
from fastroll._archive.fragments import Fragment
from fastroll._archive.rows import Rows, schema
from fastroll._archive.settings import Settings
from fastroll._archive.tasks import Analysed, File, TaskOutcome

_SECONDS_UNSAVED, _SAVING_SHARE = 1.0, 0.05  # of the run's time


class Ledger:
    def __init__(self, folder: Path, account: Account, settings: Settings) -> None:
        self.account, self._folder, self._settings = account, folder, settings
        self._rows = Rows(folder, account.source, settings)
        self._unsaved: dict[int, Analysed] = {}
        self._fragments_changed = False
        self._due = time.monotonic() + _SECONDS_UNSAVED

    def _path(self, kind: str) -> Path:
        return self._folder / f"{kind}{store.slug(self.account.source)}.parquet"

    @cached_property
    def readers(self) -> dict[int, list[str]]:
        """The files that touch each window. It is first asked for once the outdated have been forgotten."""
        readers = defaultdict(list)
        for name, entry in self.account.files.items():
            if not entry.excluded:
                for window in in_runs(entry.windows):
                    readers[window].append(name)
        return readers

    @cached_property
    def fragments(self) -> dict[int, Fragment]:
        path = self._path(store.FRAGMENTS)
        try:
            saved = store.read_footer(path)["fragments"] if path.exists() else {}
        except store.DamagedFileError:
            saved, self._fragments_changed = {}, True
        return {int(window): Fragment.from_json(fragment) for window, fragment in saved.items()}

    def to_read(self, files: list[File]) -> list[File]:
        """Those that are new, have changed, failed before, or whose rows have been deleted."""
        known = self.account.files
        stored = {
            window for entry in known.values() for window in in_runs(entry.windows)
        } - self.account.stale
        lost = {window for part, own in self._rows.parts(stored) if not part.exists() for window in own}
        for file in files:
            entry = known.get(file.name)
            if entry is None:
                continue
            has_changed = (entry.size, entry.modified) != (file.size, file.modified)
            if (
                has_changed
                or entry.error
                or entry.excluded
                or (lost and not lost.isdisjoint(in_runs(entry.windows)))
            ):
                self.account.forget(file.name)
        return [file for file in files if file.name not in known]

    def to_place(self, files: list[File]) -> list[File]:
        """Those that start in the repeated hour, and have not yet been read as the turn that they now seem."""
        account, placed = self.account, []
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
                account.see_off(file.name, account.source, file.name)
            else:
                account.forget(file.name)
            placed.append(file._replace(turn=turn))
        return placed

    def enter(self, outcome: TaskOutcome) -> int:
        """Of a task of new files. Returns how many windows it settled.

        A window that another task's file touches too is owed, to be done later from all its files.
        """
        account = self.account
        for window, analysed in outcome.windows.items():
            has_more = analysed.unfinished and window in self.fragments
            if self.readers[window] or window in outcome.scattered or has_more:
                account.stale.add(window)
            else:
                self._keep(window, outcome)
        for file in outcome.task.files:
            reading = outcome.readings[file.name]
            account.files[file.name] = Entry(
                file.size,
                file.modified,
                as_runs(reading.windows),
                reading.fingerprint,
                reading.error,
                reading.passed_over,
                reading.opening,
                file.turn,
            )
            for window in reading.windows:
                self.readers[window].append(file.name)
            for visit in reading.visits:
                if visit.turn == "unknown" and visit.key in account.visits:
                    visit.turn = account.visits[visit.key].turn
                account.visits[visit.key] = visit
        self._note_change()
        return len(outcome.windows.keys() - account.stale)

    def settle(self, outcome: TaskOutcome) -> int:
        """Of a task of owed windows. Returns how many have results."""
        for window in outcome.windows:
            self._keep(window, outcome)
        for name, reading in outcome.readings.items():
            if reading.error:
                self.account.files[name].modified = None  # so that it counts if it comes back
        self.account.stale -= outcome.task.only or set()
        self._note_change()
        return len(outcome.windows)

    def _keep(self, window: int, outcome: TaskOutcome) -> None:
        analysed = self._unsaved[window] = outcome.windows[window]
        self.account.stale.discard(window)
        if window in outcome.fragments:
            self.fragments[window] = outcome.fragments[window]
            self._fragments_changed = True
        elif not analysed.unfinished and window in self.fragments:
            del self.fragments[window]
            self._fragments_changed = True

    def complete_departures(self, accounts: dict[str, Account], root: Path) -> None:
        """Give up the rows whose logs have turned up elsewhere. Those that other logs share are owed again.

        A row stays if it holds more than could be made from the logs that are left, here or there.
        """
        account = self.account
        for departure in list(account.departures):
            there = accounts.get(departure.source)
            arrived = there.files.get(departure.file) if there else None
            if arrived is None or not arrived.windows:
                continue
            windows = set(in_runs(departure.windows))
            present = {name for window in windows for name in self.readers[window] if (root / name).exists()}
            shared = {window for window in windows if present.intersection(self.readers[window])}
            remade = {window for window in shared if present.issuperset(self.readers[window])}
            windows -= shared
            if departure.source != account.source:
                theirs = Rows(self._folder, departure.source, self._settings).good_shares(windows)
                ours = self._rows.good_shares(windows)
                windows = {window for window, share in ours.items() if theirs.get(window, -1.0) >= share}
            self._rows.give_up(windows | remade)
            for window in (windows | remade) & self.fragments.keys():
                del self.fragments[window]
                self._fragments_changed = True
            account.stale |= remade
            account.departures.remove(departure)
            account.changed = True

    def _note_change(self) -> None:
        self.account.changed = True
        began = time.monotonic()
        if began > self._due:
            self.save()
            self._due = time.monotonic() + max(_SECONDS_UNSAVED, (time.monotonic() - began) / _SAVING_SHARE)

    def save(self) -> None:
        if not self.account.changed:
            return
        no_rows, options = schema(self._settings).empty_table(), vars(self._settings)
        self._rows.offer(self._unsaved)
        if self._fragments_changed:
            self.fragments = fragments.newest(self.fragments)
            if self.fragments:
                stored = {window: fragment.to_json() for window, fragment in self.fragments.items()}
                store.write(self._path(store.FRAGMENTS), no_rows, options, fragments=stored)
            else:
                store.remove(self._path(store.FRAGMENTS))
        store.write(self._path(store.ACCOUNT), no_rows, options, **self.account.footer())
        self._unsaved, self._fragments_changed, self.account.changed = {}, False, False
