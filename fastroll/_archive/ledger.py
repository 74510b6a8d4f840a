"""One source's account: which files have been read, which windows they touch, and which are still owed.

Rows are written before the account that covers them, so a run that dies between the two only repeats work.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from fastroll._archive import store
from fastroll._archive.analyses import column_names
from fastroll._archive.discovery import File
from fastroll._archive.settings import Settings
from fastroll._archive.windows import Outcome, WindowRow
from fastroll._core.flags import Flag, is_ok
from fastroll._core.version import __version__
from fastroll._io import arrow

_SECONDS_UNSAVED, _SAVING_SHARE = 1.0, 0.05  # of the run's time


def schema(settings: Settings) -> pa.Schema:
    own = column_names(settings)
    return pa.schema(
        [
            ("source", pa.string()),
            ("start", pa.timestamp("us", "UTC")),
            ("ok", pa.bool_()),
            ("flags", pa.int64()),
        ]
        + [(name, pa.int64() if name.endswith("_flags") else pa.float64()) for name in ("good", "fs", *own)]
        + [("note", pa.string()), ("version", pa.string())]
    )


def _as_runs(windows: Iterable[int]) -> list[list[int]]:
    """Each run of consecutive windows as its first and its last plus one."""
    runs: list[list[int]] = []
    for window in sorted(windows):
        if runs and runs[-1][1] == window:
            runs[-1][1] += 1
        else:
            runs.append([window, window + 1])
    return runs


def _in_runs(runs: list[list[int]]) -> Iterator[int]:
    return (window for first, stop in runs for window in range(first, stop))


def _stored(value: float) -> float | None:
    """To ten digits. The last few differ between CPUs, and between kernels just compiled and those loaded."""
    return None if math.isnan(value) else float(f"{value:.10g}")


class Ledger:
    def __init__(self, folder: Path, source: str, settings: Settings) -> None:
        self._folder, self.source, self._settings = folder, source, settings
        self._path, self._schema = folder / f"_files-{store.slug(source)}.parquet", schema(settings)
        saved = store.read_footer(self._path) if self._path.exists() else {}
        self.files: dict[str, dict[str, Any]] = saved.get("files", {})  # size, modified, and windows or error
        self.owed = set(_in_runs(saved.get("owed", [])))
        self.readers: dict[int, list[str]] = defaultdict(list)  # the files that touch each window
        for name, entry in self.files.items():
            for window in _in_runs(entry.get("windows", [])):
                self.readers[window].append(name)
        self._unsaved: dict[int, WindowRow | None] = {}  # None deletes a row
        self._changed, self._due = False, time.monotonic() + _SECONDS_UNSAVED

    def to_read(self, files: list[File]) -> list[File]:
        """Those that are new, have changed, failed before, or whose rows have been deleted."""
        parts = {path.name for path in self._folder.glob(f"{store.slug(self.source)}-*.parquet")}
        for file in files:
            entry = self.files.get(file.name)
            if entry is None:
                continue
            ends = (
                window
                for first, stop in entry.get("windows", [])
                for window in (*range(first, stop, 20), stop - 1)
            )
            lost = any(self._part(window).name not in parts and window not in self.owed for window in ends)
            if lost or "error" in entry or (entry["size"], entry["modified"]) != file[1:]:
                self._forget(file.name)
        return [file for file in files if file.name not in self.files]

    def _forget(self, name: str) -> None:
        for window in _in_runs(self.files.pop(name).get("windows", [])):
            self.readers[window].remove(name)
            self.owed.add(window)
        self._changed = True

    def drop_failures(self, root: Path) -> None:
        """A file that failed and is now gone is no longer a failure."""
        for name in [
            name
            for name, entry in self.files.items()
            if "error" in entry and not (root / name).is_symlink() and not (root / name).exists()
        ]:
            self._forget(name)

    def enter(self, files: list[File], outcome: Outcome) -> int:
        """A window that another task's file touches too is owed, to be done later from all its files.

        Returns how many windows were settled.
        """
        for window, row in outcome.rows.items():
            if self.readers[window] or window in outcome.scattered:
                self.owed.add(window)
            else:
                self._unsaved[window] = row
                self.owed.discard(window)
        for file in files:
            windows = outcome.touched.get(file.name, [])
            result = (
                {"error": outcome.errors[file.name]}
                if file.name in outcome.errors
                else {"windows": _as_runs(windows)}
            )
            self.files[file.name] = {"size": file.size, "modified": file.modified, **result}
            for window in windows:
                self.readers[window].append(file.name)
        self._note_change()
        return len(outcome.rows.keys() - self.owed)

    def settle(self, windows: frozenset[int], outcome: Outcome) -> None:
        """If one of a window's files can no longer be read, a fuller row from before is kept."""
        for window in windows:
            incomplete = not outcome.errors.keys().isdisjoint(self.readers[window])
            row = outcome.rows.get(window)
            if row:
                self._unsaved[window] = row | {"incomplete": incomplete}
            elif not incomplete:
                self._unsaved[window] = None
        self.owed -= windows
        self._note_change()

    def _note_change(self) -> None:
        self._changed = True
        began = time.monotonic()
        if began > self._due:
            self.save()
            self._due = time.monotonic() + max(_SECONDS_UNSAVED, (time.monotonic() - began) / _SAVING_SHARE)

    def _part(self, window: int) -> Path:
        month = datetime.fromtimestamp(window * self._settings.window, UTC)
        return self._folder / f"{store.slug(self.source)}-{month:%Y-%m}.parquet"

    def save(self) -> None:
        if not self._changed:
            return
        starts = np.array(list(self._unsaved), np.int64)
        months = (starts * self._settings.window).astype("datetime64[s]").astype("datetime64[M]")
        for month in np.unique(months):
            windows = starts[months == month].tolist()
            self._update(self._part(windows[0]), {window: self._unsaved[window] for window in windows})
        account = {"source": self.source, "files": self.files, "owed": _as_runs(self.owed)}
        store.write(self._path, self._schema.empty_table(), vars(self._settings), **account)
        self._unsaved, self._changed = {}, False

    def _update(self, path: Path, changes: dict[int, WindowRow | None]) -> None:
        length = self._settings.window
        old = store.read_rows(path).replace_schema_metadata() if path.exists() else self._schema.empty_table()
        windows = (
            np.round(arrow.numbers(old["start"].combine_chunks()) / (1e6 * length)).astype(np.int64).tolist()
        )
        good = dict(zip(windows, old["good"].to_pylist(), strict=True))
        for window, row in list(changes.items()):
            if row and row.get("incomplete") and good.get(window, 0.0) > row["good"]:
                del changes[window]
        kept = pa.array(
            [window not in changes and bool(self.readers[window]) for window in windows], pa.bool_()
        )
        rows = [self._complete(window, row) for window, row in changes.items() if row]
        table = pa.concat_tables([old.filter(kept), pa.Table.from_pylist(rows, self._schema)]).sort_by(
            "start"
        )
        if len(table):
            store.write(path, table, vars(self._settings))
        else:
            path.unlink(missing_ok=True)

    def _complete(self, window: int, row: WindowRow) -> WindowRow:
        flags = int(Flag.GAPS) if row["good"] < 1.0 else 0
        if "note" in row:
            flags |= int(Flag.UNCERTAIN)
        for name, value in row.items():
            if name.endswith("_flags"):
                flags |= value
        known = {name: _stored(value) if isinstance(value, float) else value for name, value in row.items()}
        start = round(window * self._settings.window * 1e6)
        return known | {
            "source": self.source,
            "start": start,
            "ok": is_ok(flags),
            "flags": flags,
            "version": __version__,
        }
