"""Heave from a log of an accelerometer."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag
from fastroll._heave import Integral, double_integrate, heave_at, kinematics, vertical_acceleration
from fastroll._heave.integral import Cutoff
from fastroll._io.log import Log
from fastroll._io.read import read_roles
from fastroll._io.recording import Recording
from fastroll._io.table import ReadOptions
from fastroll._spectra import Spectrum, spectrum
from fastroll._spectra.wave_statistics import WaveStatistics, wave_statistics
from fastroll_kernels.support.types import Floats


@dataclass(frozen=True)
class MotionOptions:
    """The ship's motion in a log, as the user gave it: channels by name, and their units. None is to be found."""

    az: str | None = None
    ay: str | None = None
    ax: str | None = None
    roll: str | None = None
    pitch: str | None = None
    acceleration_unit: str | None = None
    angle_unit: str | None = None
    positive: str | None = None
    pendulum: bool = False
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    cutoff: Cutoff = "auto"


@dataclass(frozen=True)
class HeaveFindings:
    recording: Recording
    acceleration: Floats  # m/s², down
    heave: Integral
    spectrum: Spectrum
    waves: WaveStatistics
    significant_height: float  # m
    notes: list[str]


def _choose_channels(log: Log, options: MotionOptions) -> dict[str, str]:
    if options.az or len(log.units) > 1:
        vertical = log.find(options.az or "az")
    else:
        (vertical,) = log.units
    wanted = {"ay": options.ay, "ax": options.ax}
    if options.ay or any(options.offset):
        wanted |= {"roll": options.roll or "roll", "pitch": options.pitch or "pitch"}
    return {"az": vertical} | {role: log.find(name, f"--{role}") for role, name in wanted.items() if name}


def find_heave(path: Path, reading: ReadOptions, options: MotionOptions) -> HeaveFindings:
    """Corrected for tilt if `ay` is named, and moved to `offset`."""
    moved, names_attitude = any(options.offset), options.roll or options.pitch or options.pendulum
    if not options.ay and (options.ax or (names_attitude and not moved)):
        raise FastrollError("a correction for tilt also needs the sideways acceleration, --ay")
    recording, roles = read_roles(path, reading, lambda log: _choose_channels(log, options))
    forces = roles.accelerations(options.acceleration_unit, options.positive)
    roll, pitch = (roles.angle(role, options.angle_unit) for role in ("roll", "pitch"))
    vertical = forces["az"]
    if options.ay:
        vertical = vertical_acceleration(**forces, roll=roll, pitch=pitch, pendulum=options.pendulum)

    heave = double_integrate(vertical, recording.fs, cutoff=options.cutoff)
    flags = heave.flags | int(kinematics.sensor_faults(forces))
    if roles.unit_in_doubt:
        flags |= Flag.WRONG_UNIT
    if moved:
        heave.values[:] = heave_at(
            heave.values, roll=roll, pitch=pitch, offset=options.offset, pendulum=options.pendulum
        )
        heave.valid[np.isnan(heave.values)] = False
        if np.isnan(heave.values).any():
            flags |= Flag.GAPS
    kept = heave.masked()
    return HeaveFindings(
        recording,
        vertical,
        replace(heave, flags=flags),
        spectrum(kept, recording.fs),
        wave_statistics(kept, recording.fs),
        4.0 * float(np.nanstd(kept)) if heave.valid.any() else math.nan,
        [*recording.notes, *roles.notes],
    )
