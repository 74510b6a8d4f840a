"""Read, export and plot a store of results."""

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
from fastroll._archive.history import LargeRoll, read_history
from fastroll._archive.remote import local_path
from fastroll._core import checks
from fastroll._core.errors import FastrollError, notify
from fastroll._core.flags import Flag, is_ok
from fastroll._core.html_table import html_table
from fastroll._core.result import pandas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_FORMULA = r"^(\s*[=+\-@]|[\t\r])"  # the start of text that a spreadsheet would treat as a formula


class Results:
    """A store of results written by `reprocess`, with one row per source (a ship's folder of logs) and window.

    The folder is also an ordinary Parquet data set, which any Parquet reader can open.
    """

    path: Path
    """Path of the store's folder."""
    options: dict[str, Any]
    """Options that the store was made with, by name."""
    version: str
    """Version of fastroll that created the store. Each row also records the version that computed it."""
    format_version: int
    """Version of the store's file layout and columns."""
    failed: dict[str, str]
    """Error message for each file that could not be read, by file name."""
    passed_over: dict[str, str]
    """Reason why each skipped file was skipped, by file name: it is clearly not a log, or this run excluded it."""
    files_read: int
    """Number of files read by this run. It is 0 for a store opened with `open_results`."""
    windows_computed: int
    """Number of windows computed by this run. It is 0 for a store opened with `open_results`."""

    def __init__(self, path: Path, *, files_read: int = 0, windows_computed: int = 0) -> None:
        self.path = checks.path("path", local_path("a store's path", path))
        self.files_read = checks.count("files_read", files_read, 0)
        self.windows_computed = checks.count("windows_computed", windows_computed, 0)
        found = _manifest_of(self.path)
        self.options = vars(found.settings)
        self.version = found.version
        self.format_version = found.format_version
        accounts, damaged = read_accounts(self.path)
        for account in damaged:
            notify(
                f"{account} is damaged, so that ship's failed files are not listed; run reprocess again to repair it"
            )
        entries = [
            (printable(name), entry)
            for account in accounts.values()
            for name, entry in sorted(account.files.items())
        ]
        self.failed = {name: printable(entry.error) for name, entry in entries if entry.error}
        self.passed_over = {name: entry.passed_over for name, entry in entries if entry.passed_over}

    def __setstate__(self, state: dict[str, object]) -> None:
        """Restore a pickle. Pickles from version 0.1 have no `passed_over`."""
        vars(self).update({"passed_over": {}} | state)

    def to_arrow(self) -> pa.Table:
        """Return all the rows as a pyarrow Table, sorted by source (ship) and start time."""
        table = pa.concat_tables(_tables(self.path))
        return table.sort_by([("source", "ascending"), ("start", "ascending")])

    def to_frame(self) -> "DataFrame":
        """Return all the rows as a pandas DataFrame, sorted by source (ship) and start time."""
        pandas()
        return self.to_arrow().to_pandas()

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write all the rows to a CSV file, without the `evidence` column.

        Each column of flags is followed by its flags in words, as `flag_names` or `roll_flag_names`. Text that a
        spreadsheet would treat as a formula is prefixed with an apostrophe.
        """
        from pyarrow import compute, csv

        from fastroll._io.arrow import ready_for_csv

        with self._outside(path).open("wb") as file:
            for whole in _tables(self.path):
                table = _with_flag_names(
                    whole.select([name for name in whole.column_names if name != EVIDENCE])
                )
                safe = [
                    compute.replace_substring_regex(c, _FORMULA, r"'\1") if c.type == pa.string() else c
                    for c in table.columns
                ]
                options = csv.WriteOptions(include_header=not file.tell())
                csv.write_csv(ready_for_csv(pa.table(safe, table.column_names)), file, options)

    def largest_rolls(self, count: int = 10) -> "DataFrame":
        """Return the `count` largest roll angles in the store, largest first, whether or not the period was ok.

        The DataFrame has the columns source, time, angle (degrees, to either side), ok and flags. The flags are those
        of the statistics alone, such as CLIPPED. A window counts once, and so does a roll at the border of two.
        """
        count = checks.count("count", count)
        settings = _manifest_of(self.path).settings
        if "statistics" not in settings.analyses:
            raise FastrollError(
                "the largest rolls need the analysis 'statistics', which this store does not have"
            )
        rolls = []
        for parts in store.parts_by_source(self.path).values():
            rolls += read_history(parts, settings, None).largest_rolls(count)
        rolls = sorted(rolls, key=lambda roll: -roll.angle)[:count]
        frame = pandas().DataFrame(rolls, columns=LargeRoll._fields)
        frame["time"] = pandas().to_datetime(frame["time"], unit="s", utc=True).dt.round("ms")
        frame.insert(3, "ok", [bool(is_ok(roll.flags)) for roll in rolls])
        return frame

    def report(self, path: str | os.PathLike[str], *, gm_limit: float | None = None) -> None:
        """Write a self-contained HTML report of each ship's roll period and GM against time.

        If `gm_limit` is given, in metres, the report counts the time with GM under that limit, instead of using any
        limits in the store's options.
        """
        from fastroll._plot.report import write_report

        if gm_limit is not None:
            gm_limit = checks.positive("gm_limit", gm_limit, "metres")
            replace(_manifest_of(self.path).settings, gm_limit=gm_limit).check()
        write_report(self._outside(path), self, gm_limit)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the roll period of each source (ship) against time, where it is ok. `report` shows much more.

        `ax` is the Matplotlib axes to draw on; by default a new figure is created. The axes are returned.
        """
        from fastroll._plot.results import draw

        return draw(self, ax)

    def _repr_html_(self) -> str:
        """Return a summary table for notebooks."""
        counts = count_windows(self.path) | {"files that failed": len(self.failed)}
        return html_table(f"Results in {self.path}", [], list(counts.items()))

    def _outside(self, path: str | os.PathLike[str]) -> Path:
        """Validate an output path, which must be outside the store's folder."""
        target = checks.path("path", local_path("path", path))
        if self.path.resolve() in target.resolve().parents:
            raise FastrollError(
                f"{path} is inside the store, which could then not be opened as Parquet; choose a path outside it"
            )
        return target

    def __repr__(self) -> str:
        return (
            f"Results({str(self.path)!r}, files_read={self.files_read}, "
            f"windows_computed={self.windows_computed}, failed={len(self.failed)})"
        )


def _with_flag_names(table: pa.Table) -> pa.Table:
    """Insert the names of the flags after each column of flags."""
    for name in [name for name in table.column_names if name.endswith("flags")]:
        values = table[name].to_pylist()
        words = {flags: Flag(flags).name for flags in set(values) if flags}
        column = pa.array([words.get(flags) for flags in values], pa.string())
        table = table.add_column(table.column_names.index(name) + 1, f"{name[:-1]}_names", column)
    return table


def _manifest_of(folder: Path) -> manifest.Manifest:
    """Return a store's manifest, or raise an error if the folder is not a store."""
    found = manifest.read(folder)
    if found is None:
        raise FastrollError(f"{folder} is not a store of fastroll's results: it has no {store.MANIFEST}")
    return found


def _tables(folder: Path) -> Iterator[pa.Table]:
    """Yield an empty table, which provides the columns even if there are no rows, and then each month's rows."""
    settings = _manifest_of(folder).settings
    yield rows.schema(settings).empty_table()
    for part in store.parts(folder):
        yield rows.read_part(part, settings)[0]


def count_windows(folder: Path) -> dict[str, int]:
    """Count the `windows` and those `flagged`; for a pooled store, also those `answered` and the `changes`."""
    counts: dict[str, int] = {}
    for table in _tables(folder):
        found = {"windows": len(table), "flagged": table["ok"].to_pylist().count(False)}
        if "pooled_ok" in table.column_names:
            found["answered"] = table["pooled_ok"].to_pylist().count(True)
            found["changes"] = len(table) - table["change"].null_count
        counts = {name: counts.get(name, 0) + count for name, count in found.items()}
    return counts


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open a store that `reprocess` wrote, in this or any earlier version of fastroll.

    Parameters
    ----------
    path
        Path of the store's folder.

    Returns
    -------
    Results
        The store. Its methods `to_frame` and `to_arrow` return the rows.

    Examples
    --------
    >>> import fastroll
    >>> rows = fastroll.open_results("results").to_frame()  # doctest: +SKIP
    """
    return Results(checks.path("path", local_path("a store's path", path)))
