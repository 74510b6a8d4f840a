"""Computation of heave from an accelerometer log."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from fastroll._core import checks, units
from fastroll._core.errors import FastrollError
from fastroll._heave import Integral, kinematics
from fastroll._heave.estimate import estimate_heave
from fastroll._heave.integral import Cutoff
from fastroll._io.channels.quantities import SI
from fastroll._io.channels.selection import ChannelOptions
from fastroll._io.channels.standard import Channels, downward
from fastroll._io.read import read_for_job
from fastroll._io.recording import Recording
from fastroll._io.table import ReadOptions
from fastroll._spectra import Spectrum
from fastroll._spectra.wave_statistics import WaveStatistics, wave_statistics
from fastroll._workflows.full_scale import FroudeScale
from fastroll_kernels.support.types import Floats


@dataclass(frozen=True, kw_only=True)
class MotionOptions:
    """The user's options for the motion channels of a log. A name or unit that is None is determined from the log."""

    names: Mapping[str, str | None]  # of the channels, by role
    acceleration_unit: str | None = None
    angle_unit: str | None = None
    positive: str | None = None
    pendulum: bool = False
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    cutoff: Cutoff = "auto"
    screen: bool = True

    def check(self) -> None:
        """Check the options, as far as possible before a file is read."""
        downward(self.positive)
        kinematics.check_offset(self.offset)
        for unit, standard_unit in ((self.acceleration_unit, SI), (self.angle_unit, "deg")):
            units.factor(unit or standard_unit, standard_unit)
        if isinstance(self.cutoff, str):
            checks.one_of("cutoff", self.cutoff, ("auto", "dalzell"))
        else:
            checks.positive("cutoff", self.cutoff, "Hz")

    def channels(self, **other_units: str | None) -> ChannelOptions:
        """Return the options for selecting channels. `other_units` gives the units of further roles."""
        by_role = dict.fromkeys(("ax", "ay", "az"), self.acceleration_unit)
        by_role |= dict.fromkeys(("roll", "pitch"), self.angle_unit)
        return ChannelOptions(
            names=self.names, units=by_role | other_units, positive=self.positive, has_offset=any(self.offset)
        )


@dataclass(frozen=True)
class HeaveFindings:
    """The heave computed from one log, with its spectrum and statistics."""

    recording: Recording
    acceleration: Floats  # m/s², positive down
    heave: Integral
    spectrum: Spectrum
    waves: WaveStatistics
    significant_height: float  # m
    notes: list[str]

    def at(self, scale: FroudeScale) -> "HeaveFindings":
        """Return the findings at full scale. In the recording, only the sample rate is scaled."""
        return replace(
            self,
            recording=scale.recording(self.recording, {}),
            heave=scale.result(self.heave),
            spectrum=scale.result(self.spectrum, scale.ratio),
            waves=scale.result(self.waves, scale.ratio),
            significant_height=scale.ratio * self.significant_height,
        )


def check_heave(options: MotionOptions) -> None:
    """Check the options of `fastroll heave`, including that --ay is given when the tilt correction needs it."""
    options.check()
    needs_ay = options.names["ax"] or (options.pendulum and not any(options.offset))
    if needs_ay and not options.names["ay"]:
        raise FastrollError("a full correction for tilt also needs the lateral acceleration, --ay")


def find_heave(path: Path, read_options: ReadOptions, options: MotionOptions) -> HeaveFindings:
    """Integrate a log's vertical acceleration to heave. The correction for tilt is complete only if `ay` is named."""
    recording, selection = read_for_job(path, read_options, ["acceleration"], options.channels())
    channels = Channels.convert(selection, recording.channels, recording.fs)
    found = estimate_heave(
        channels,
        offset=options.offset,
        cutoff=options.cutoff,
        screen=options.screen,
        pendulum=options.pendulum,
    )
    assert found.acceleration is not None
    used_angles = bool(found.is_levelled) or "ay" in channels.values or any(options.offset)
    notes = [*recording.notes, *(note.text for note in channels.notes(with_angles=used_angles))]
    if found.is_levelled:
        notes.append(
            "The sensor tilts with the ship, and was levelled using its attitude; give --ay to correct for sway too"
        )
    waves = wave_statistics(found.heave.masked(), recording.fs, screen=False)
    height = float(found.significant_height)
    return HeaveFindings(recording, found.acceleration, found.heave, found.spectrum, waves, height, notes)
