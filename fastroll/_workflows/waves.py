"""Measurement of waves from the log of a ship-borne radar, and of a Tucker meter if there is one."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastroll._core import checks, units
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag
from fastroll._heave import heave_at
from fastroll._io.channels.standard import Channels
from fastroll._io.read import read_for_job
from fastroll._io.recording import Recording
from fastroll._io.table import ReadOptions
from fastroll._wavemeters import RadarMount, RadarWaves, TuckerHead, tucker_head
from fastroll._wavemeters.radar import estimate_waves
from fastroll._workflows.full_scale import FroudeScale
from fastroll._workflows.heave import MotionOptions
from fastroll_kernels.support.types import Floats


@dataclass(frozen=True)
class WavemeterOptions:
    """The user's options for the wavemeters, as in `radar_waves` and `tucker_head`. `unit` applies to both meters."""

    unit: str | None = None
    heave_unit: str | None = None
    azimuth: float = 0.0
    depression: float = 90.0
    height: float | None = None
    segment: float | None = None
    tucker_depth: float = 0.0
    tucker_aft: float = 0.0

    def check(self) -> None:
        """Check the options, as far as possible before a file is read."""
        RadarMount(azimuth=self.azimuth, depression=self.depression)
        for unit in (self.unit, self.heave_unit):
            units.factor(unit or "m", "m")
        for name, unit in (("height", "metres"), ("segment", "seconds")):
            if getattr(self, name) is not None:
                checks.positive(name, getattr(self, name), unit)
        checks.not_negative("tucker_depth", self.tucker_depth)
        checks.finite("tucker_aft", self.tucker_aft)


class Part(NamedTuple):
    """A time series that contributes to the radar's estimate of the waves."""

    name: str
    unit: str
    values: Floats


@dataclass(frozen=True)
class WaveFindings:
    """The waves measured from one log, with the time series that they were computed from."""

    recording: Recording
    radar: RadarWaves
    meters: dict[str, Floats]  # wave elevation from each wavemeter, m, with NaN where it is not valid
    parts: list[Part]
    notes: list[str]

    def at(self, scale: FroudeScale) -> "WaveFindings":
        """Return the findings at full scale. In the recording, only the sample rate is scaled."""
        return replace(
            self,
            recording=scale.recording(self.recording, {}),
            radar=scale.result(self.radar),
            meters={name: scale.ratio * values for name, values in self.meters.items()},
            parts=[
                part._replace(values=part.values * scale.size(part.name, part.unit)) for part in self.parts
            ],
        )

    def four_rms(self, values: Floats) -> float:
        """Return four times the standard deviation of a series, over the samples where the radar's result is valid."""
        return 4.0 * float(np.nanstd(values[self.radar.valid])) if self.radar.valid.any() else math.nan


def find_waves(
    path: Path, read_options: ReadOptions, motion: MotionOptions, options: WavemeterOptions
) -> WaveFindings:
    """Read a log, and compute the wave elevation from its radar and from its Tucker meter if it has one."""
    wanted = motion.channels(range=options.unit, tucker=options.unit, heave=options.heave_unit)
    recording, selection = read_for_job(path, read_options, ["waves"], wanted)
    channels = Channels.convert(selection, recording.channels, recording.fs)
    values = channels.values
    notes = [*recording.notes, *(note.text for note in channels.notes())]
    notes += [f"There is no {role}, so it was taken as 0" for role in ("roll", "pitch") if role not in values]
    radar = estimate_waves(
        channels,
        mount=RadarMount(motion.offset, options.azimuth, options.depression),
        height=options.height,
        pendulum=motion.pendulum,
        cutoff=motion.cutoff,
        segment=options.segment,
        screen=motion.screen,
    )
    if "heave" in values and Flag.WRONG_UNIT in radar.flags:
        rms = np.nanstd(values["heave"])
        if rms > 0.2 * np.nanstd(values["range"]):
            raise FastrollError(f"the heave's rms would be {rms:.3g} m; give its --heave-unit, such as cm")

    meters = {}
    if "tucker" in values:
        head = _dynamic_head(channels, radar, motion, options)
        notes += [f"Tucker meter: {meaning}" for meaning in (head.flags & ~Flag.GAPS).explain()]
        meters["Tucker"] = np.where(radar.valid, values["tucker"] - np.nanmean(values["tucker"]), np.nan)
        meters["Dynamic head"] = head.masked()
    meters["Radar"] = radar.masked()

    parts = [Part(role.title(), "deg", values[role]) for role in ("roll", "pitch") if role in values]
    if "az" in values:
        parts.append(Part("Vertical acceleration", "m/s²", channels.accelerations.forces["az"]))
        parts.append(Part("Lateral acceleration", "m/s²", channels.accelerations.forces["ay"]))
    parts.append(Part("Slant range", "m", values["range"]))
    parts.append(Part("Vertical range", "m", radar.vertical_range))
    parts.append(Part("Heave at the radar", "m", radar.antenna_heave))
    return WaveFindings(recording, radar, meters, parts, notes)


def _dynamic_head(
    channels: Channels, radar: RadarWaves, motion: MotionOptions, options: WavemeterOptions
) -> TuckerHead:
    """Compute the Tucker meter's dynamic head, using the antenna's heave transferred to the centreline."""
    roll, pitch = channels.angles().values()
    at_antenna = np.where(radar.valid, radar.antenna_heave, np.nan)
    to_centre = (0.0, -motion.offset[1], -motion.offset[2])
    return tucker_head(
        channels.values["tucker"],
        channels.fs,
        heave=heave_at(at_antenna, roll=roll, pitch=pitch, offset=to_centre, pendulum=motion.pendulum),
        roll=roll,
        pitch=pitch,
        depth=options.tucker_depth,
        distance_aft=options.tucker_aft,
        screen=motion.screen,
    )
