"""A log's roll period, with GM and a track."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from fastroll._core.errors import FastrollError
from fastroll._io.channels.catalogue import Catalogue
from fastroll._io.channels.motions import roll_channel, witness_channels
from fastroll._io.read import read_chosen
from fastroll._io.recording import Recording
from fastroll._io.table import ReadOptions
from fastroll._roll import RollEstimate, roll_frequency
from fastroll._roll.options import Method, RollOptions
from fastroll._roll.stability import MetacentricHeight, Particulars, metacentric_height
from fastroll._roll.tracking import RollTrack, track_roll
from fastroll._workflows.full_scale import Scale
from fastroll_kernels.support.types import Floats

_MOST_WINDOWS = 400  # by default, in a track
LATEST = 1200.0  # seconds at a log's end that are checked against the whole; enough for most ships


@dataclass(frozen=True)
class Motions:
    """A recording of roll, and of such witnesses as the log has."""

    recording: Recording
    names: dict[str, str]  # by role: roll, pitch and heave

    @classmethod
    def read(
        cls, path: Path, reading: ReadOptions, channel: str | None, witnesses: Mapping[str, str | None] | None
    ) -> "Motions":
        """`witnesses` has the user's choices by role; None reads roll alone."""
        names: dict[str, str] = {}

        def choose(channels: Catalogue) -> list[str]:
            names.clear()
            names["roll"] = roll_channel(channels, channel)
            if witnesses is not None:
                names.update(witness_channels(channels, names["roll"], witnesses))
            return list(names.values())

        return cls(read_chosen(path, reading, choose), names)

    def at(self, scale: Scale, roll_unit: str | None) -> tuple[Recording, dict[str, float]]:
        """The recording at full scale, and each channel's factor. A unit that is not known goes by the role."""
        sizes = {}
        for role, name in self.names.items():
            try:
                sizes[name] = scale.size(name, (role == "roll" and roll_unit) or self.recording.units[name])
            except FastrollError:
                sizes[name] = scale.size(role, "")
        return scale.recording(self.recording, sizes), sizes

    def _witness(self, role: str, method: Method) -> Floats | None:
        return self.recording[self.names[role]] if role in self.names and method == "posterior" else None

    def estimate(self, options: RollOptions, keep_spectrum: bool = False) -> RollEstimate:
        return roll_frequency(
            self.recording[self.names["roll"]],
            self.recording.fs,
            pitch=self._witness("pitch", options.method),
            heave=self._witness("heave", options.method),
            keep_spectrum=keep_spectrum,
            **vars(options),
        )

    def latest(self, options: RollOptions) -> RollEstimate | None:
        """Of the log's end, by the posterior; None if that is most of the log."""
        if options.method != "posterior" or self.recording.duration < 1.5 * LATEST:
            return None
        fs = self.recording.fs
        ends = {role: self.recording[name][-round(LATEST * fs) :] for role, name in self.names.items()}
        return roll_frequency(
            ends["roll"], fs, pitch=ends.get("pitch"), heave=ends.get("heave"), **vars(options)
        )

    def track(self, options: RollOptions, duration: float, step: float | None, pool: bool) -> RollTrack:
        if step is None:
            step = max(duration / 4, (self.recording.duration - duration) / _MOST_WINDOWS)
            step = min(step, duration) if pool else step  # or time between windows would count as unwatched
        return track_roll(
            self.recording[self.names["roll"]],
            self.recording.fs,
            duration=duration,
            step=step,
            pool=pool,
            pitch=self._witness("pitch", options.method),
            heave=self._witness("heave", options.method),
            **vars(options),
        )

    def basis(self, estimate: RollEstimate) -> tuple[str, list[str]]:
        """What an estimate rests on, in words; and a note for each witness that had no say."""
        posterior = estimate.posterior
        if estimate.method == "peak":
            return f"{estimate.segments} segments of {estimate.segment:.3g} s", []
        if posterior is None:
            return "a fit to the spectrum of roll", []
        if not math.isfinite(estimate.period):
            return "nothing that could be used", []
        if posterior.decays:
            return (
                f"{posterior.decays} free decay{'s' if posterior.decays > 1 else ''}, as in a rolling test",
                [],
            )
        used, notes = [], []
        for role, had_a_say in (("pitch", posterior.used_pitch), ("heave", posterior.used_heave)):
            if had_a_say:
                used.append(role)
            elif role in self.names:
                notes.append(
                    f"{self.names[role]!r} was not used: it is too short, dead, mostly gaps, noise or a copy of roll"
                )
        return (f"roll, with {' and '.join(used)}" if used else "roll alone"), notes


def gm_of(estimate: RollEstimate, ship: Particulars) -> MetacentricHeight | None:
    """None if nothing is known of the ship."""
    return metacentric_height(estimate, **vars(ship)) if ship else None
