"""Heave from a log of an accelerometer."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fastroll._core import checks, units
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag
from fastroll._core.physics import GRAVITY, MOST_HEAVE
from fastroll._heave import Integral, double_integrate, heave_at, kinematics, tilt
from fastroll._heave.integral import Cutoff
from fastroll._io.channels.accelerometer import SI, downward
from fastroll._io.channels.catalogue import Catalogue
from fastroll._io.read import read_roles
from fastroll._io.recording import Recording
from fastroll._io.table import ReadOptions
from fastroll._spectra import Spectrum, spectrum
from fastroll._spectra.wave_statistics import WaveStatistics, wave_statistics
from fastroll._workflows.full_scale import Scale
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
    screen: bool = True

    def check(self) -> None:
        """What can be told before a file is read."""
        downward(self.positive)
        kinematics.check_offset(self.offset)
        for unit, like in ((self.acceleration_unit, SI), (self.angle_unit, "deg")):
            units.factor(unit or like, like)
        if isinstance(self.cutoff, str):
            checks.one_of("cutoff", self.cutoff, ("auto", "dalzell"))
        else:
            checks.positive("cutoff", self.cutoff, "Hz")


@dataclass(frozen=True)
class HeaveFindings:
    recording: Recording
    acceleration: Floats  # m/s², down
    heave: Integral
    spectrum: Spectrum
    waves: WaveStatistics
    significant_height: float  # m
    notes: list[str]

    def at(self, scale: Scale) -> "HeaveFindings":
        """The recording keeps its values."""
        return replace(
            self,
            recording=scale.recording(self.recording, {}),
            heave=scale.heave(self.heave),
            spectrum=scale.spectrum(self.spectrum, scale.ratio),
            waves=scale.waves(self.waves, scale.ratio),
            significant_height=scale.ratio * self.significant_height,
        )


def _choose_channels(channels: Catalogue, options: MotionOptions) -> dict[str, str]:
    if not options.az and channels.has("heave") and not channels.verticals():
        raise FastrollError(
            "it has a measured heave and no acceleration to integrate; `fastroll spectrum --channel heave` takes that"
        )
    if options.az:
        vertical = channels.named(options.az)
    else:
        vertical = channels.only() or (channels.find("az") if options.ay else channels.vertical())
    wanted = {"ay": options.ay, "ax": options.ax}
    if options.ay or any(options.offset):
        wanted |= {"roll": options.roll or "roll", "pitch": options.pitch or "pitch"}
    elif vertical not in channels.made:  # in case the sensor tilts with the ship
        for role, named in (("roll", options.roll), ("pitch", options.pitch)):
            found = [name for name in channels.candidates(role) if name != vertical]
            is_angle = len(found) == 1 and units.quantity(channels.columns[found[0]].unit or "deg") == "angle"
            wanted[role] = named or (found[0] if is_angle else None)
    return {"az": vertical} | {
        role: channels.find(name, f"--{role}") for role, name in wanted.items() if name
    }


def check_heave(options: MotionOptions) -> None:
    options.check()
    if not options.ay and (options.ax or (options.pendulum and not any(options.offset))):
        raise FastrollError("a full correction for tilt also needs the sideways acceleration, --ay")


def find_heave(path: Path, reading: ReadOptions, options: MotionOptions) -> HeaveFindings:
    """Corrected for tilt, in full if `ay` is named; and moved to `offset`."""

    recording, roles = read_roles(path, reading, lambda there: _choose_channels(there, options))
    forces, notes = roles.accelerations(options.acceleration_unit, options.positive), list(roles.notes)
    angles = {role: roles.angle(role, options.angle_unit) for role in ("roll", "pitch")}
    vertical, faults, is_levelled = tilt.vertical(forces, angles, options.pendulum, options.screen)
    if is_levelled or options.ay or any(options.offset):  # or else the angles' notes are of no account
        notes = roles.notes
    if is_levelled:
        notes.append(
            "The sensor tilts with the ship, and was levelled by her attitude; --ay would allow for sway too"
        )

    heave = double_integrate(vertical, recording.fs, cutoff=options.cutoff, screen=False)
    flags = heave.flags | int(faults)
    if any(options.offset):
        flags |= int(kinematics.screen_channels(angles, options.screen))
        heave.values[:] = heave_at(
            heave.values,
            roll=angles["roll"],
            pitch=angles["pitch"],
            offset=options.offset,
            pendulum=options.pendulum,
            screen=False,
        )
        heave.valid[np.isnan(heave.values)] = False
    kept = heave.masked()
    rms = float(kinematics.rms(kept))
    if np.isnan(heave.values).any() or np.isnan(forces["az"]).any():
        flags |= Flag.GAPS
    if roles.unit_in_doubt or rms > MOST_HEAVE or kinematics.rms(vertical) > GRAVITY:
        flags |= Flag.WRONG_UNIT
    density = spectrum(kept, recording.fs, screen=False)
    return HeaveFindings(
        recording,
        vertical,
        replace(heave, flags=flags),
        density,
        wave_statistics(kept, recording.fs, screen=False),
        4.0 * rms,
        [*recording.notes, *notes],
    )
