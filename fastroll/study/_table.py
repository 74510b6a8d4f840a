"""The table that a sweep returns."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastroll._core.html_table import html_table
from fastroll._core.result import pandas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class Table(Mapping[str, NDArray[Any]]):
    """A table of results that maps column names to arrays, with a row for each combination of settings."""

    def __init__(self, rows: list[dict[str, object]]) -> None:
        self._columns = {name: _column([row[name] for row in rows]) for name in rows[0]}

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def to_dict(self) -> dict[str, NDArray[Any]]:
        """Return a dictionary of the columns."""
        return dict(self)

    def to_frame(self) -> "DataFrame":
        """Return the table as a pandas DataFrame of plain values, which can be written to Parquet or CSV.

        A swept ship, sea or function becomes text.
        """
        return pandas().DataFrame({name: plain_column(column) for name, column in self._columns.items()})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the estimates' spread and bias against the last swept setting, with a curve per other setting.

        `ax` is the Matplotlib axes for the spread alone; by default a new figure is made. Returns the axes.
        """
        from fastroll._plot.results import draw

        return draw(self, ax)

    def _repr_html_(self) -> str:
        """Return the table as HTML, for notebooks."""
        return html_table("Table", list(self), list(zip(*self._columns.values(), strict=True)))

    def __repr__(self) -> str:
        columns = [
            [name, *(f"{v:.4g}" if isinstance(v, float) else str(v) for v in self[name])] for name in self
        ]
        padded = ([cell.rjust(max(map(len, column))) for cell in column] for column in columns)
        return "\n".join(map("  ".join, zip(*padded, strict=True)))


def _column(values: list[object]) -> NDArray[Any]:
    """Return the values as a numeric array if all are numbers, and as an object array otherwise."""
    if all(isinstance(v, int | float | np.number) for v in values):
        return np.array(values)
    return np.fromiter(values, object)


def plain_column(column: NDArray[Any]) -> NDArray[Any]:
    """Return a column as numbers if it holds only numbers and None, and otherwise as text."""
    if column.dtype != object:
        return column
    if all(value is None or isinstance(value, int | float | np.number) for value in column):
        return column.astype(np.float64)
    return np.array([getattr(value, "__name__", None) or str(value) for value in column], object)
