"""`Recording`, the result of `read`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastroll._core import checks, units
from fastroll._core.errors import FastrollError
from fastroll._core.html_table import MAX_ROWS, html_table
from fastroll._core.result import pandas
from fastroll._core.runs import runs
from fastroll._core.types import Floats
from fastroll._io.channels.catalogue import Catalogue
from fastroll._io.channels.makers import apply_maker_conventions
from fastroll._io.channels.names import ByChannel, time_rank
from fastroll._io.table import Column

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class Recording:
    """The channels of a file on one even time grid, in the file's own units. Gaps are NaN.

    `recording["roll"]` finds a channel regardless of letter case, or by a synonym such as `heel` or `phi`.
    """

    channels: Mapping[str, Floats]
    """The samples of each channel, by channel name."""
    fs: float
    """Sample rate, Hz."""
    start: datetime | None
    """Time of the first sample, in UTC. It is None if the file gives no date."""
    units: Mapping[str, str]
    """The unit of each channel, by channel name. It is an empty string if the file states no unit."""
    notes: tuple[str, ...]
    """Descriptions of everything that was done to the data or assumed about them."""
    format: str
    """The name of the file's format."""

    def __getitem__(self, name: str) -> Floats:
        return self.channels[name]

    def __contains__(self, name: object) -> bool:
        return name in self.channels

    def __iter__(self) -> Iterator[str]:
        return iter(self.channels)

    @property
    def time(self) -> Floats:
        """The time of each sample, in seconds from the first sample."""
        return np.arange(next(iter(self.channels.values())).size) / self.fs

    @property
    def duration(self) -> float:
        """The length of the recording in seconds: the number of samples divided by the sample rate."""
        return next(iter(self.channels.values())).size / self.fs

    def in_unit(self, name: str, unit: str) -> Floats:
        """Return a channel converted to `unit`, such as "deg", "m" or "m/s²". The file must state its unit."""
        if not self.units[name]:
            raise FastrollError(f"the file does not state the unit of {name!r}")
        return self[name] * units.factor(self.units[name], checks.text("unit", unit))

    def gaps(self, name: str) -> Floats:
        """Return one row per gap in a channel, with the gap's start and end in seconds from the first sample."""
        return runs(np.isnan(self[name])) / self.fs

    def to_frame(self) -> "DataFrame":
        """Return a pandas DataFrame with one column per channel, and the units in its `attrs`.

        The index is the time: in UTC if the file gives a date, and otherwise in seconds from the first sample.
        """
        pd = pandas()
        if self.start:
            nanoseconds = np.round(1e9 * self.time).astype(np.int64)
            index = pd.Timestamp(self.start) + pd.to_timedelta(nanoseconds, "ns")
        else:
            index = pd.Index(self.time)
        frame = pd.DataFrame(dict(self.channels), index.rename("time"))
        frame.attrs["units"] = dict(self.units)
        return frame

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the channels against time, and return the axes of the first channel.

        If the Matplotlib axes `ax` are given, all channels are drawn on them. Otherwise each channel has its own axes
        in a new figure.
        """
        from fastroll._plot.results import draw

        return draw(self, ax)

    def _repr_html_(self) -> str:
        """Return a table of each channel's statistics, for display in a notebook."""
        rows = []
        for name, values in list(self.channels.items())[:MAX_ROWS]:
            known = values[np.isfinite(values)]
            statistics = (known.mean(), known.std(), known.min(), known.max()) if known.size else [np.nan] * 4
            rows.append((name, self.units[name], *statistics, f"{1.0 - known.size / values.size:.1%}"))
        start = f", from {self.start:%Y-%m-%d %H:%M:%S} UTC" if self.start else ""
        title = f"Recording: {self.duration:.6g} s at {self.fs:.6g} Hz{start}"
        return html_table(
            title, ["", "unit", "mean", "std", "lowest", "highest", "gaps"], rows, len(self.channels)
        )

    def __repr__(self) -> str:
        start = f", start={self.start:%Y-%m-%d %H:%M:%S} UTC" if self.start else ""
        return f"Recording({list(self.channels)}, fs={self.fs:.6g} Hz, duration={self.duration:.6g} s{start})"


class _Look(NamedTuple):
    """A preview of a recording's samples for `Catalogue`."""

    recording: Recording

    def __call__(self, channels: Sequence[str], rows: int) -> Floats:
        return np.array([self.recording[name][:rows] for name in channels])

    def rate(self) -> float:
        """Return the sample rate in Hz."""
        return self.recording.fs


def catalogue_of(recording: Recording) -> Catalogue:
    """Return a catalogue of the recording's channels, like the catalogue of its file."""
    stated = recording.channels if isinstance(recording.channels, ByChannel) else ByChannel[Floats]({})
    columns = [
        Column(
            name,
            recording.units.get(name, ""),
            role=stated.roles.get(name, ""),
            positive=stated.senses.get(name, ""),
            is_proxy=name in stated.proxies,
        )
        for name in recording
    ]
    clocks = [name for name in recording if time_rank(name) is not None]
    return Catalogue(apply_maker_conventions(columns, ""), _Look(recording), clocks)
