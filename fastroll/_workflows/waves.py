"""The sea from a log of a ship-borne radar, and of a Tucker meter if there is one."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fastroll._core import checks, units
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag
from fastroll._heave import heave_at
from fastroll._io.channels.catalogue import Catalogue
from fastroll._io.read import read_roles
from fastroll._io.recording import Recording
from fastroll._io.table import ReadOptions
from fastroll._wavemeters import RadarMount, RadarWaves, radar_waves, tucker_head
from fastroll._workflows.full_scale import Scale
from fastroll._workflows.heave import MotionOptions
from fastroll_kernels.support.types import Floats


@dataclass(frozen=True)
class WavemeterOptions:
    """As the user gave them; `radar_waves` and `tucker_head` explain each. `unit` is that of both meters."""

    range: str = "range"
    unit: str | None = None
    heave: str | None = None
    heave_unit: str | None = None
    azimuth: float = 0.0
    depression: float = 90.0
    height: float | None = None
    segment: float | None = None
    tucker: str | None = None
    tucker_depth: float = 0.0
    tucker_aft: float = 0.0

    def check(self) -> None:
        """What can be told before a file is read."""
        RadarMount(azimuth=self.azimuth, depression=self.depression)
        for unit in (self.unit, self.heave_unit):
            units.factor(unit or "m", "m")
        for name, unit in (("height", "metres"), ("segment", "seconds")):
            if getattr(self, name) is not None:
                checks.positive(name, getattr(self, name), unit)
        checks.not_negative("tucker_depth", self.tucker_depth)
        checks.finite("tucker_aft", self.tucker_aft)


@dataclass(frozen=True)
class WaveFindings:
    recording: Recording
    radar: RadarWaves
    meters: dict[str, Floats]  # the sea by each wavemeter, m, with NaN where it is not valid
    parts: dict[str, Floats]  # what went into the radar's, by a label with its unit
    notes: list[str]

    def at(self, scale: Scale) -> "WaveFindings":
        """The recording keeps its values."""
        return replace(
            self,
            recording=scale.recording(self.recording, {}),
            radar=scale.radar(self.radar),
            meters={name: scale.ratio * values for name, values in self.meters.items()},
            parts={
                name: (scale.ratio if name.endswith("(m)") else 1.0) * v for name, v in self.parts.items()
            },
        )

    def four_rms(self, values: Floats) -> float:
        """Of a meter or a part, where the radar's result is valid."""
        return 4.0 * float(np.nanstd(values[self.radar.valid])) if self.radar.valid.any() else math.nan


def _choose_channels(channels: Catalogue, motion: MotionOptions, meters: WavemeterOptions) -> dict[str, str]:
    """A measured heave is used unless an accelerometer is named."""
    wanted = {"range": meters.range, "tucker": meters.tucker}
    if meters.heave or (channels.has("heave") and not motion.az):
        wanted["heave"] = meters.heave or "heave"
    elif motion.az or channels.has("az"):
        wanted |= {"az": motion.az or "az", "ay": motion.ay or "ay", "ax": motion.ax}
    else:
        raise FastrollError(
            "the ship's own motion is needed: name a channel with --heave, or with --az and --ay"
        )
    for role, name in (("roll", motion.roll), ("pitch", motion.pitch)):
        if name or channels.has(role):
            wanted[role] = name or role
    return {role: channels.find(name, f"--{role}") for role, name in wanted.items() if name}


def find_waves(
    path: Path, reading: ReadOptions, motion: MotionOptions, options: WavemeterOptions
) -> WaveFindings:
    recording, roles = read_roles(path, reading, lambda there: _choose_channels(there, motion, options))
    slant = roles.get("range", options.unit, "m")
    angles = {role: roles.angle(role, motion.angle_unit) for role in ("roll", "pitch")}
    roll, pitch = angles.values()
    roles.notes += [f"There is no {role}, so it was taken as 0" for role in angles if role not in roles]
    if "heave" in roles:
        own = {"heave": roles.heave(options.heave_unit, motion.positive)}
    else:
        own = roles.accelerations(motion.acceleration_unit, motion.positive)
    radar = radar_waves(
        slant,
        recording.fs,
        roll=roll,
        pitch=pitch,
        mount=RadarMount(motion.offset, options.azimuth, options.depression),
        ax=own.get("ax"),
        ay=own.get("ay"),
        az=own.get("az"),
        heave=own.get("heave"),
        height=options.height,
        pendulum=motion.pendulum,
        cutoff=motion.cutoff,
        segment=options.segment,
        screen=motion.screen,
    )
    if "heave" in own and Flag.WRONG_UNIT in radar.flags and np.nanstd(own["heave"]) > 0.2 * np.nanstd(slant):
        raise FastrollError(
            f"the heave's rms would be {np.nanstd(own['heave']):.3g} m; give its --heave-unit, such as cm"
        )

    meters = {}
    if options.tucker:
        tucker = roles.get("tucker", options.unit, "m")
        sunk = np.where(radar.valid, radar.antenna_heave, np.nan)
        to_centre = (0.0, -motion.offset[1], -motion.offset[2])
        centre = heave_at(sunk, roll=roll, pitch=pitch, offset=to_centre, pendulum=motion.pendulum)
        head = tucker_head(
            tucker,
            recording.fs,
            heave=centre,
            roll=roll,
            pitch=pitch,
            depth=options.tucker_depth,
            distance_aft=options.tucker_aft,
            screen=motion.screen,
        )
        roles.notes += [f"Of the Tucker meter: {doubt}" for doubt in (head.flags & ~Flag.GAPS).explain()]
        meters["Tucker"] = np.where(radar.valid, tucker - np.nanmean(tucker), np.nan)
        meters["Dynamic head"] = head.masked()
    meters["Radar"] = radar.masked()

    parts = {f"{role.title()} (deg)": np.asarray(values) for role, values in angles.items() if role in roles}
    for role, label in (("az", "Vertical"), ("ay", "Lateral")):
        if role in own:
            parts[f"{label} acceleration (m/s²)"] = own[role]
    parts |= {
        "Slant range (m)": slant,
        "Vertical range (m)": radar.vertical_range,
        "Heave at the radar (m)": radar.antenna_heave,
    }
    return WaveFindings(recording, radar, meters, parts, [*recording.notes, *roles.notes])
