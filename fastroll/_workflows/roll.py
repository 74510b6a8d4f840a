"""A log's roll period, with GM and a track."""

import contextlib
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._io.channels.selection import ROLL_JOB, ChannelOptions
from fastroll._io.read import read_for_job
from fastroll._io.recording import Recording
from fastroll._io.table import ReadOptions
from fastroll._roll import RollEstimate, advice, roll_frequency
from fastroll._roll.options import RollOptions
from fastroll._roll.stability import MetacentricHeight, Particulars, metacentric_height
from fastroll._roll.tracking import RollTrack, track_roll
from fastroll._workflows.full_scale import Scale

_MAX_WINDOWS = 400  # in a track, by default
_LATEST = 1200.0  # seconds at a log's end that are checked against the whole; enough for most ships


@dataclass(frozen=True, kw_only=True)
class RollJob:
    """The options of `fastroll roll`, as the user gave them."""

    channels: ChannelOptions
    estimator: RollOptions
    ship: Particulars  # at full scale
    scale: Scale
    track: bool
    pool: bool | None  # None pools the track if the method allows it
    duration: float  # of a window of the track, s
    step: float | None  # between windows, s
    keep_spectrum: bool
    compare_peak: bool  # whether to find the spectrum's highest peak too

    def check(self) -> None:
        """Refuse whatever is wrong before a file is read."""
        traits = self.estimator.traits
        if (self.channels.names["pitch"] or self.channels.names["heave"]) and not traits.uses_references:
            raise FastrollError(
                f"--pitch and --heave are for --method posterior, not {self.estimator.method}"
            )
        if self.pool and not (self.track and traits.has_posterior):
            raise FastrollError("--pool is for --track, by --method posterior")
        self.estimator.checked()
        if self.ship:
            self.ship.gm_per_hz2()
        if self.track:
            checks.positive("duration", self.duration, "seconds")
        if self.track and self.step is not None:
            checks.positive("step", self.step, "seconds")


@dataclass(frozen=True, kw_only=True)
class RollFindings:
    """Everything is at full scale."""

    recording: Recording
    names: dict[str, str]  # of the channels, by role: roll, and any of pitch and heave
    estimate: RollEstimate
    height: MetacentricHeight | None
    basis: str  # what the estimate rests on, in words
    peak: RollEstimate | None  # by Reid's method, for comparison
    track: RollTrack | None
    track_heights: MetacentricHeight | None
    warnings: list[str]  # beyond those of the flags
    notes: list[str]


def find_roll(path: Path, reading: ReadOptions, job: RollJob) -> RollFindings:
    traits = job.estimator.traits
    scale = job.scale
    jobs = ROLL_JOB if traits.uses_references else ROLL_JOB[:1]
    recording, selection = read_for_job(path, reading, jobs, job.channels)
    names = {role: name for role, name in selection.roll_names().items() if name}
    motions: dict[str, Any] = {role: recording[name] for role, name in names.items()}
    sizes = _full_scale_factors(recording, names, job)
    options: dict[str, Any] = vars(job.estimator) | {"fs": recording.fs}

    measured = roll_frequency(**motions, **options, keep_spectrum=job.keep_spectrum)
    estimate = scale.estimate(measured, sizes[names["roll"]])
    peak = None
    if job.compare_peak and traits.fits_model:
        peak_options = vars(replace(job.estimator, method="peak"))
        peak = scale.estimate(roll_frequency(motions["roll"], recording.fs, **peak_options))
    track = scale.track(_track(motions | options, recording.duration, job)) if job.track else None

    warnings = []
    if track and track.changes is not None and track.changes.size:
        warnings.append(
            "The period changed during this log, so the answer for the log as a whole holds for part of it at best."
        )
    elif traits.has_posterior and recording.duration >= 1.5 * _LATEST:
        ends = {role: values[-round(_LATEST * recording.fs) :] for role, values in motions.items()}
        latest = scale.estimate(roll_frequency(**ends, **options))
        warnings += advice.change_warnings(estimate, latest, _LATEST * scale.time)
    basis, unused = _basis(estimate, names)
    return RollFindings(
        recording=scale.recording(recording, sizes),
        names=names,
        estimate=estimate,
        height=gm_of(estimate, job.ship),
        basis=basis,
        peak=peak,
        track=track,
        track_heights=gm_of(track.estimate, job.ship) if track else None,
        warnings=warnings,
        notes=[*recording.notes, *unused, *advice.cautions(estimate)],
    )


def gm_of(estimate: RollEstimate, ship: Particulars) -> MetacentricHeight | None:
    """Return GM, or None if nothing is known of the ship."""
    return metacentric_height(estimate, **vars(ship)) if ship else None


def _full_scale_factors(recording: Recording, names: dict[str, str], job: RollJob) -> dict[str, float]:
    """Return each channel's factor, by its unit if that is known and otherwise by its role."""
    sizes = {}
    for role, name in names.items():
        sizes[name] = job.scale.size(role, "")
        with contextlib.suppress(FastrollError):
            sizes[name] = job.scale.size(name, job.channels.units.get(role) or recording.units[name])
    return sizes


def _track(arguments: dict[str, Any], seconds: float, job: RollJob) -> RollTrack:
    pool = job.estimator.traits.has_posterior if job.pool is None else job.pool
    step = job.step
    if step is None:
        step = max(job.duration / 4, (seconds - job.duration) / _MAX_WINDOWS)
        if pool:  # time between windows would count as unwatched
            step = min(step, job.duration)
    return track_roll(**arguments, duration=job.duration, step=step, pool=pool)


def _basis(estimate: RollEstimate, names: dict[str, str]) -> tuple[str, list[str]]:
    """Return what an estimate rests on, in words, and a note for each reference channel that was not used."""
    posterior = estimate.posterior
    if estimate.damping is None:
        return f"{estimate.segments} segments of {estimate.segment:.3g} s", []
    if posterior is None:
        return "a fit to the spectrum of roll", []
    if not math.isfinite(estimate.period):
        return "nothing that could be used", []
    if posterior.decays:
        plural = "s" if posterior.decays > 1 else ""
        return f"{posterior.decays} free decay{plural}, as in a rolling test", []
    used = []
    notes = []
    for role, was_used in (("pitch", posterior.used_pitch), ("heave", posterior.used_heave)):
        if was_used:
            used.append(role)
        elif role in names:
            notes.append(
                f"{names[role]!r} was not used: it is too short, dead, mostly gaps, noise or a copy of roll"
            )
    return (f"roll, with {' and '.join(used)}" if used else "roll alone"), notes
