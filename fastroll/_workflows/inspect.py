"""What a recording holds, in figures."""

import math
from dataclasses import dataclass

import numpy as np

from fastroll._core.runs import runs
from fastroll._io.recording import Recording
from fastroll_kernels.support.types import Floats


@dataclass(frozen=True)
class ChannelSummary:
    unit: str
    min: float
    max: float
    std: float
    good: float  # share of the samples
    gaps: int


def summarise_channel(recording: Recording, name: str) -> ChannelSummary:
    good = recording[name][np.isfinite(recording[name])]
    low, high, spread = (good.min(), good.max(), good.std()) if good.size else (math.nan,) * 3
    return ChannelSummary(
        recording.units[name], low, high, spread, good.size / recording[name].size, len(recording.gaps(name))
    )


def shared_gaps(recording: Recording) -> Floats:
    """A row for each time that no channel has samples: its start and end, s."""
    return (
        runs(np.logical_and.reduce([np.isnan(values) for values in recording.channels.values()]))
        / recording.fs
    )
