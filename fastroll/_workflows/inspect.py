"""What a file holds, in figures; and the role and unit that each channel is given, and why."""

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
    unit: str  # as the file or its maker states it
    min: float
    max: float
    std: float
    good: float  # share of the samples
    gaps: int
    role: str  # empty if no command would take it unless it is named
    used_unit: str  # by the commands
    why: str


@dataclass(frozen=True)
class Inspection:
    recording: Recording
    channels: dict[str, ChannelSummary]
    clock: str  # where the times are from


def inspect_file(path: Path, reading: ReadOptions, named: Sequence[str] | None) -> Inspection:
    """All channels, with any that the commands would make; or those named."""
    roles: dict[str, tuple[str, str]] = {}

    def choose(channels: Catalogue) -> list[str]:
        roles.clear()
        roles.update(_roles(channels))
        return list(map(channels.named, named) if named else channels.columns)

    recording, log = read_log(path, reading, choose)
    summaries = {
        name: _summarise(recording, log.channels, name, *roles.get(name, ("", ""))) for name in recording
    }
    clock = " and ".join(repr(log.table.columns[i].name) for i in log.clock.indices)
    return Inspection(
        recording, summaries, clock or ("the rate given" if reading.fs else "the file's stated rate")
    )


def _channels_for(channels: Catalogue, role: str) -> Sequence[str]:
    if role in ("roll", "pitch"):
        return channels.angles(role)
    return channels.verticals() if role == "az" else channels.candidates(role)


def _roles(channels: Catalogue) -> dict[str, tuple[str, str]]:
    """By name: its role, and the reason."""
    lone = channels.lone_unknown()
    if lone:
        return {lone: ("any", "the only channel")}
    roles: dict[str, tuple[str, str]] = {}
    for role in names.ROLES:
        try:
            found = _channels_for(channels, role)
        except FastrollError as error:  # nothing shows the vertical
            roles |= dict.fromkeys(channels.candidates(role), ("", str(error)))
            continue
        for name in found:
            if len(found) > 1:
                roles[name] = ("", f"one of {len(found)} that could be {role}, so it must be named")
            elif name in channels.made:
                roles[name] = (role, f"made from {names.listed(channels.made[name].inputs)}")
            else:
                roles[name] = (
                    role,
                    "the file states its role" if channels.columns[name].role else "by its name",
                )
    return roles


def _unit_used(column: Column, role: str, values: Floats) -> tuple[str, str]:
    """And the reason."""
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
    values = recording[name]
    positive = quantities.positive_sense(channels.columns[name])
    good = values[np.isfinite(values)]
    low, high, spread = (good.min(), good.max(), good.std()) if good.size else (math.nan,) * 3
    unit, unit_reason = _unit_used(channels.columns[name], role, values)
    is_own = name not in channels.made
    reasons = [
        reason,
        unit_reason if is_own or unit != recording.units[name] else "",
        is_own and positive and f"positive {positive}",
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
    """A row for each time that no channel has samples: its start and end, s."""
    return (
        runs(np.logical_and.reduce([np.isnan(values) for values in recording.channels.values()]))
        / recording.fs
    )
