"""Summary of a file: statistics of each channel, the role and unit assigned to it, and the reasons for them."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._core.runs import runs
from fastroll._io.channels import names, quantities
from fastroll._io.channels.catalogue import Catalogue
from fastroll._io.channels.quantities import SI, STANDARD_UNITS
from fastroll._io.channels.standard import judge_accelerometer
from fastroll._io.read import read_log
from fastroll._io.recording import Recording
from fastroll._io.table import Column, ReadOptions
from fastroll_kernels.support.types import Floats


@dataclass(frozen=True)
class ChannelSummary:
    """The statistics of one channel, and how the commands interpret it."""

    unit: str  # as stated by the file or by the instrument's maker
    min: float
    max: float
    std: float
    good: float  # fraction of the samples that are finite
    gaps: int
    role: str  # empty if the commands use the channel only when the user names it
    used_unit: str  # the unit that the commands use
    why: str  # the reasons for the role and the unit


@dataclass(frozen=True)
class Inspection:
    """A recording, with a summary of each channel."""

    recording: Recording
    channels: dict[str, ChannelSummary]
    clock: str  # where the times come from


def inspect_file(path: Path, read_options: ReadOptions, named: Sequence[str] | None) -> Inspection:
    """Read and summarise the `named` channels, or by default all channels, including those that commands derive."""
    roles: dict[str, tuple[str, str]] = {}

    def choose(channels: Catalogue) -> list[str]:
        """Record the role of each channel, and return the names of the channels to read."""
        roles.clear()
        roles.update(_roles(channels))
        return list(map(channels.named, named) if named else channels.columns)

    recording, log = read_log(path, read_options, choose)
    summaries = {
        name: _summarise(recording, log.channels, name, *roles.get(name, ("", ""))) for name in recording
    }
    clock = " and ".join(repr(log.table.columns[i].name) for i in log.clock.indices)
    if not clock:
        clock = "the rate given" if read_options.fs else "the file's stated rate"
    return Inspection(recording, summaries, clock)


def _channels_for(channels: Catalogue, role: str) -> Sequence[str]:
    """Return the names of the channels that could have a role."""
    if role in ("roll", "pitch"):
        return channels.angles(role)
    return channels.verticals() if role == "az" else channels.candidates(role)


def _roles(channels: Catalogue) -> dict[str, tuple[str, str]]:
    """Return the role of each channel and the reason for it, keyed by channel name."""
    lone = channels.lone_unknown()
    if lone:
        return {lone: ("any", "the only channel")}
    roles: dict[str, tuple[str, str]] = {}
    for role in names.ROLES:
        try:
            found = _channels_for(channels, role)
        except FastrollError as error:  # the vertical axis cannot be identified
            roles |= dict.fromkeys(channels.candidates(role), ("", str(error)))
            continue
        for name in found:
            if len(found) > 1:
                roles[name] = ("", f"one of {len(found)} that could be {role}, so it must be named")
            elif name in channels.made:
                roles[name] = (role, f"made from {names.listed(channels.made[name].inputs)}")
            else:
                reason = "the file states its role" if channels.columns[name].role else "by its name"
                roles[name] = (role, reason)
    return roles


def _unit_used(column: Column, role: str, values: Floats) -> tuple[str, str]:
    """Return the unit that the commands use for a channel, and the reason for it."""
    if role == "az" and units.quantity(column.unit or SI) == "acceleration":
        with contextlib.suppress(FastrollError):
            shown = judge_accelerometer(column.name, values, column.unit or SI).unit
            if shown:
                return shown, "gravity shows its unit"
    if column.unit:
        return column.unit, f"unit as {column.unit_by} states"
    if role not in STANDARD_UNITS or quantities.derivative_named(column.name) == 1:
        return "", "no unit is stated"
    return STANDARD_UNITS[role], "no unit is stated, so one is assumed"


def _summarise(
    recording: Recording, channels: Catalogue, name: str, role: str, reason: str
) -> ChannelSummary:
    """Compute the statistics of one channel, and collect the reasons for its role, unit and positive direction."""
    values = recording[name]
    positive = quantities.positive_sense(channels.columns[name])
    good = values[np.isfinite(values)]
    low = high = spread = math.nan
    if good.size:
        low = good.min()
        high = good.max()
        spread = good.std()
    unit, unit_reason = _unit_used(channels.columns[name], role, values)
    is_measured = name not in channels.made
    reasons = [
        reason,
        unit_reason if is_measured or unit != recording.units[name] else "",
        is_measured and positive and f"positive {positive}",
    ]
    return ChannelSummary(
        recording.units[name],
        low,
        high,
        spread,
        good.size / values.size,
        len(recording.gaps(name)),
        role,
        unit,
        "; ".join(each for each in reasons if each),
    )


def shared_gaps(recording: Recording) -> Floats:
    """Return one row for each interval in which no channel has samples: its start and end, s."""
    all_missing = np.logical_and.reduce([np.isnan(values) for values in recording.channels.values()])
    return runs(all_missing) / recording.fs
