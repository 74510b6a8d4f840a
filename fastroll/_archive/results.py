"""A store of results, for reading."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from fastroll._archive import manifest, rows, store
from fastroll._archive.account import read_accounts
from fastroll._archive.discovery import printable
from fastroll._core import checks
from fastroll._core.errors import FastrollError, notify
from fastroll._core.result import pandas

if TYPE_CHECKING:
    from pandas import DataFrame

_FORMULA = r"^(\s*[=+\-@]|[\t\r])"


class Results:
    """What `reprocess` made. The folder is also a Parquet data set, which any reader opens as it is."""

    path: Path
    """The folder."""
    options: dict[str, Any]
    """Those that it was made with."""
    version: str
    """Of the fastroll that began it; each row has its own."""
    format_version: int
    """Of the folder's layout and columns."""
    failed: dict[str, str]
    """The error, by name, of each file that could not be read."""
    passed_over: dict[str, str]
    """What each file is, by name, that is plainly no log; and those that the run excluded."""
    files_read: int
    """By the run that returned this; 0 from `open_results`."""
    windows_computed: int
    """Likewise."""

    def __init__(self, path: Path, *, files_read: int = 0, windows_computed: int = 0) -> None:
        self.path = checks.path("path", path)
        self.files_read = checks.count("files_read", files_read, 0)
        self.windows_computed = checks.count("windows_computed", windows_computed, 0)
        found = _manifest_of(self.path)
        self.options = vars(found.settings)
        self.version, self.format_version = found.version, found.format_version
        accounts, damaged = read_accounts(self.path)
        for account in damaged:
            notify(f"{account} is damaged, so its source's failures are not listed; run again to mend it")
        entries = [
            (printable(name), entry)
            for account in accounts.values()
            for name, entry in sorted(account.files.items())
        ]
        self.failed = {name: printable(entry.error) for name, entry in entries if entry.error}
        self.passed_over = {name: entry.passed_over for name, entry in entries if entry.passed_over}

    def __setstate__(self, state: dict[str, object]) -> None:
        """Pickles from 0.1 have no `passed_over`."""
        vars(self).update({"passed_over": {}} | state)

    def to_arrow(self) -> pa.Table:
        """All the rows, by source and start, as a pyarrow Table."""
        table = pa.concat_tables(_tables(self.path))
        return table.sort_by([("source", "ascending"), ("start", "ascending")])

    def to_frame(self) -> "DataFrame":
        """The same as a pandas DataFrame."""
        pandas()
        return self.to_arrow().to_pandas()

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
        from pyarrow import compute, csv

        with self._outside(path).open("wb") as file:
            for table in _tables(self.path):
                safe = [
                    compute.replace_substring_regex(c, _FORMULA, r"'\1") if c.type == pa.string() else c
                    for c in table.columns
                ]
                csv.write_csv(
                    pa.table(safe, table.column_names), file, csv.WriteOptions(include_header=not file.tell())
                )

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write a self-contained HTML report."""
        from fastroll._plot.report import write_report

        write_report(self._outside(path), self)

    def _outside(self, path: str | os.PathLike[str]) -> Path:
        target = checks.path("path", path)
        if self.path.resolve() in target.resolve().parents:
            raise FastrollError(
                f"{path} is inside the store, where it would stop the folder opening as Parquet"
            )
        return target

    def __repr__(self) -> str:
        return (
            f"Results({str(self.path)!r}, files_read={self.files_read}, "
            f"windows_computed={self.windows_computed}, failed={len(self.failed)})"
        )


def _manifest_of(folder: Path) -> manifest.Manifest:
    found = manifest.read(folder)
    if found is None:
        raise FastrollError(f"{folder} is not a store of fastroll's results: it has no {store.MANIFEST}")
    return found


def _tables(folder: Path) -> Iterator[pa.Table]:
    """Each month's rows, after an empty table, which has the columns even if there are none."""
    settings = _manifest_of(folder).settings
    yield rows.schema(settings).empty_table()
    for part in store.parts(folder):
        yield rows.read_part(part, settings)[0]


def count_windows(folder: Path) -> tuple[int, int]:
    """How many there are, and how many of them are flagged."""
    windows = flagged = 0
    for table in _tables(folder):
        ok = table["ok"].to_pylist()
        windows, flagged = windows + len(ok), flagged + ok.count(False)
    return windows, flagged


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open the folder that `reprocess` wrote, with this or any earlier version."""
    return Results(checks.path("path", path))
