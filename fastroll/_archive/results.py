"""A store of results, for reading."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from fastroll._archive import store
from fastroll._core.errors import FastrollError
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
    files_read: int
    """By the run that returned this; 0 from `open_results`."""
    windows_computed: int
    """Likewise."""

    def __init__(self, path: Path, *, files_read: int = 0, windows_computed: int = 0) -> None:
        if not (path / store.MANIFEST).exists():
            raise FastrollError(f"{path} is not a store of fastroll's results: it has no {store.MANIFEST}")
        footer = store.read_footer(path / store.MANIFEST)
        self.path, self.files_read, self.windows_computed = path, files_read, windows_computed
        self.options = footer["options"]
        self.version = footer["version"]
        self.format_version = footer["format_version"]
        accounts = map(store.read_footer, sorted(path.glob("_files-*.parquet")))
        self.failed = {
            name: entry["error"]
            for account in accounts
            for name, entry in sorted(account["files"].items())
            if "error" in entry
        }

    def to_arrow(self) -> pa.Table:
        """All the rows, by source and start, as a pyarrow Table."""
        table = pa.concat_tables(
            store.read_rows(part).replace_schema_metadata() for part in store.parts(self.path)
        )
        return table.sort_by([("source", "ascending"), ("start", "ascending")])

    def to_frame(self) -> "DataFrame":
        """The same as a pandas DataFrame."""
        pandas()
        return self.to_arrow().to_pandas()

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
        from pyarrow import compute, csv

        with self._outside(path).open("wb") as file:
            for part in store.parts(self.path):
                table = store.read_rows(part)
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
        if self.path.resolve() in Path(path).resolve().parents:
            raise FastrollError(
                f"{path} is inside the store, where it would stop the folder opening as Parquet"
            )
        return Path(path)

    def __repr__(self) -> str:
        return (
            f"Results({str(self.path)!r}, files_read={self.files_read}, "
            f"windows_computed={self.windows_computed}, failed={len(self.failed)})"
        )


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open the folder that `reprocess` wrote, with this or any earlier version."""
    return Results(Path(path))
