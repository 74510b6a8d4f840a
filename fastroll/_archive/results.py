"""A store of results, for reading."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from fastroll._archive import manifest, rows, store
from fastroll._archive.account import read_accounts
from fastroll._archive.analyses import EVIDENCE
from fastroll._archive.discovery import printable
from fastroll._core import checks
from fastroll._core.errors import FastrollError, notify
from fastroll._core.html_table import html_table
from fastroll._core.result import pandas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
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
        """Without `evidence`. Text that a spreadsheet would take for a formula gets an apostrophe before it."""
        from pyarrow import compute, csv

        from fastroll._io.arrow import ready_for_csv

        with self._outside(path).open("wb") as file:
            for whole in _tables(self.path):
                table = whole.select([name for name in whole.column_names if name != EVIDENCE])
                safe = [
                    compute.replace_substring_regex(c, _FORMULA, r"'\1") if c.type == pa.string() else c
                    for c in table.columns
                ]
                options = csv.WriteOptions(include_header=not file.tell())
                csv.write_csv(ready_for_csv(pa.table(safe, table.column_names)), file, options)

    def report(self, path: str | os.PathLike[str], *, gm_limit: float | None = None) -> None:
        """Write one HTML file, which needs no network, of each ship's period and GM against time.

        With `gm_limit`, m, it counts the time under that, in place of any limits in the store's options.
        """
        from fastroll._plot.report import write_report

        if gm_limit is not None:
            gm_limit = checks.positive("gm_limit", gm_limit, "metres")
            replace(_manifest_of(self.path).settings, gm_limit=gm_limit).check()
        write_report(self._outside(path), self, gm_limit)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each source's period against time, where it is ok; `report` shows much more.

        `ax` is Matplotlib axes; by default a new figure's. They are returned.
        """
        from fastroll._plot.results import draw

        return draw(self, ax)

    def _repr_html_(self) -> str:
        counts = count_windows(self.path) | {"files that failed": len(self.failed)}
        return html_table(f"Results in {self.path}", [], list(counts.items()))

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


def count_windows(folder: Path) -> dict[str, int]:
    """How many `windows` there are, and how many are `flagged`; if pooled, how many are `answered`, and `changes`."""
    counts: dict[str, int] = {}
    for table in _tables(folder):
        found = {"windows": len(table), "flagged": table["ok"].to_pylist().count(False)}
        if "pooled_ok" in table.column_names:
            found["answered"] = table["pooled_ok"].to_pylist().count(True)
            found["changes"] = len(table) - table["change"].null_count
        counts = {name: counts.get(name, 0) + count for name, count in found.items()}
    return counts


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open the folder that `reprocess` wrote, with this or any earlier version.

    Parameters
    ----------
    path
        The store's folder.

    Returns
    -------
    Results
        The store, whose `to_frame` and `to_arrow` give its rows.

    Examples
    --------
    >>> import fastroll
    >>> rows = fastroll.open_results("results").to_frame()  # doctest: +SKIP
    """
    return Results(checks.path("path", path))
