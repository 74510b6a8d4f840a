"""What `fastroll heave` and `fastroll waves` share: channels in SI units and the ship's axes."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from fastroll._cli import options
from fastroll._errors import FastrollError
from fastroll._physics import GRAVITY, exceeds_gravity, shows_gravity

if TYPE_CHECKING:
    from fastroll._io import Recording

Name = Annotated[str | None, Option(help="This channel's name in the file.", metavar="NAME")]
AngleUnit = Annotated[str | None, Option(help="deg or rad, if the file does not state it.")]
Positive = Annotated[
    str | None, Option(help="up or down: the sense of the vertical channel.  [default: down]")
]
Cutoff = Annotated[str, Option(help="auto, dalzell, or Hz.")]
Offset = Annotated[
    tuple[float, float, float],
    Option(help="m forward, to starboard and down from the sensor.", metavar="X Y Z"),
]
Pendulum = Annotated[bool, Option("--pendulum", help="The pitch is a pendulum's.")]
Out = Annotated[Path | None, Option(help="Write the series to this CSV or Parquet file.", metavar="FILE")]


class Channels:
    """A recording's channels by role. `notes` gathers what was assumed of them."""

    def __init__(self, recording: "Recording", names: dict[str, str]) -> None:
        self.recording, self.names, self.notes = recording, names, list(recording.notes)
        self.in_doubt = False  # of the accelerations' unit, as it was given

    @classmethod
    def read(cls, reader: options.Reader, file: Path, choose: Any) -> "Channels":
        """`choose(log)` gives a channel's name for each role."""
        names: dict[str, str] = {}

        def chosen(log: Any) -> list[str]:
            names.update(choose(log))
            return list(names.values())

        return cls(reader.read(file, chosen), names)

    def get(self, role: str, unit: str | None, target: str) -> Any:
        """Converted to `target`; None if the role has no channel."""
        from fastroll._io import units

        if role not in self.names:
            return None
        name = self.names[role]
        if not (unit or self.recording.units[name]):
            self.notes.append(f"{name!r} states no unit, and was taken to be in {target}")
        return self.recording[name] * units.factor(
            options.unit_of(self.recording, name, unit, target), target
        )

    def accelerations(self, unit: str | None, positive: str | None) -> dict[str, Any]:
        """In m/s² with z down. Gravity in the mean shows the unit and the sense, whatever the file says."""
        from fastroll._heave import kinematics
        from fastroll._io import units

        name = self.names["az"]
        level, shown = _unit_by_gravity(self.recording[name])
        size = units.factor(options.unit_of(self.recording, name, unit, "m/s²"), "m/s²")
        if shown and not shows_gravity(abs(level) * size):
            if unit is None:
                unit = shown
                self.notes.append(f"{name!r} averages {level:.3g}, so it was taken to be in {unit}")
            else:
                self.in_doubt = True
                self.notes.append(f"{name!r} averages {level:.3g}, as it would in {shown}")
        found = {role: self.get(role, unit, "m/s²") for role in ("ax", "ay", "az") if role in self.names}
        if exceeds_gravity(at_rest := kinematics.mean(found["az"]).item()):
            raise FastrollError(
                f"{name!r} would average {at_rest:.3g} m/s², which is more than gravity; check its unit"
            )
        if positive is None and shows_gravity(at_rest):
            positive = "up"
            self.notes.append(f"{name!r} reads +1 g at rest, so it was taken to be positive up")
        return found | {"az": found["az"] * downward(positive)}


def _unit_by_gravity(readings: Any) -> tuple[float, str | None]:
    """Their usual level, and the unit in which that is gravity, if it stands clear of the motion."""
    import numpy as np

    from fastroll._io import units

    if not (known := readings[np.isfinite(readings)]).size:
        return 0.0, None
    low, level, high = np.quantile(known, [0.25, 0.5, 0.75]).tolist()
    sizes = {unit: abs(level) * units.factor(unit, "m/s²") for unit in ("g", "m/s²", "ft/s²", "cm/s²", "mg")}
    nearest = min(sizes, key=lambda unit: abs(sizes[unit] - GRAVITY))
    return level, nearest if shows_gravity(sizes[nearest]) and abs(level) > high - low else None


def downward(positive: str | None) -> float:
    if positive not in (None, "up", "down"):
        raise FastrollError(f"--positive must be up or down, not {positive!r}")
    return -1.0 if positive == "up" else 1.0


def parse_cutoff(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return text
