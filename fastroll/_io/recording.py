"""What `read` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.runs import runs
from fastroll._core.types import Floats
from fastroll._io.channels import units


@dataclass(frozen=True, repr=False, eq=False)
class Recording:
    """A file's channels on one even grid, in the file's own units. Gaps are NaN.

    `recording["roll"]` finds a channel whatever its case, or by a synonym such as `heel` or `phi`.
    """

    channels: Mapping[str, Floats]
    """Samples by name."""
    fs: float
    """Sample rate, Hz."""
    start: datetime | None
    """Time of the first sample, UTC; None if the file gives no date."""
    units: Mapping[str, str]
    """Unit by name; empty where the file states none."""
    notes: tuple[str, ...]
    """Everything that was done to the data, or assumed of it."""
    format: str
    """The kind of file."""

    def __getitem__(self, name: str) -> Floats:
        return self.channels[name]

    def __contains__(self, name: object) -> bool:
        return name in self.channels

    def __iter__(self) -> Iterator[str]:
        return iter(self.channels)

    @property
    def time(self) -> Floats:
        """Seconds from the first sample."""
        return np.arange(next(iter(self.channels.values())).size) / self.fs

    @property
    def duration(self) -> float:
        """Seconds: the number of samples over the rate."""
        return next(iter(self.channels.values())).size / self.fs

    def in_unit(self, name: str, unit: str) -> Floats:
        """A channel converted to `unit`, such as "deg", "m" or "m/s²". The file must state its own."""
        if not self.units[name]:
            raise FastrollError(f"the file does not state the unit of {name!r}")
        return self[name] * units.factor(self.units[name], checks.text("unit", unit))

    def gaps(self, name: str) -> Floats:
        """A row for each gap in a channel: its start and end, in seconds from the first sample."""
        return runs(np.isnan(self[name])) / self.fs

    def __repr__(self) -> str:
        start = f", start={self.start:%Y-%m-%d %H:%M:%S} UTC" if self.start else ""
        return f"Recording({list(self.channels)}, fs={self.fs:.6g} Hz, duration={self.duration:.6g} s{start})"
