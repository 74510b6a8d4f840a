"""Estimation of the roll period from one log, optionally with GM and a track over time."""

import contextlib
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag
from fastroll._core.types import Floats
from fastroll._engine.records import Records, summaries
from fastroll._io.channels.selection import ROLL_JOB, ChannelOptions
from fastroll._io.read import read_for_job
from fastroll._io.recording import Recording
from fastroll._io.table import ReadOptions
from fastroll._roll import RollEstimate, advice
from fastroll._roll.estimator import Estimator, Motions
from fastroll._roll.options import RollOptions
from fastroll._roll.stability import MetacentricHeight, Particulars, metacentric_height
from fastroll._roll.tracking import RollTrack, track_motions
from fastroll._workflows.full_scale import FroudeScale

_MAX_WINDOWS = 400  # in a track, by default
_FINAL_DURATION = (
    1200.0  # seconds at the end of a log that are compared with the whole; enough for most ships
)


@dataclass(frozen=True, kw_only=True)
class RollJob:
    """The options of `fastroll roll`, as the user gave them."""

    channels: ChannelOptions
    estimator: RollOptions
    ship: Particulars  # at full scale
    scale: FroudeScale
    track: bool
    pool: bool | None  # None pools the track if the method allows it
    duration: float  # of a window of the track, s
    step: float | None  # between windows, s
    keep_spectrum: bool
    compare_peak: bool  # whether to find the spectrum's highest peak too

    def check(self) -> None:
        """Check the options, as far as possible before a file is read."""
        traits = self.estimator.traits
        if (self.channels.names["pitch"] or self.channels.names["heave"]) and not traits.uses_references:
            raise FastrollError(
                f"--pitch and --heave are for --method posterior, not {self.estimator.method}"
            )
        if self.pool and not (self.track and traits.has_posterior):
            raise FastrollError("--pool is for --track with --method posterior")
        self.estimator.checked()
        self.ship.check()
        if self.track:
            checks.positive("duration", self.duration, "seconds")
        if self.track and self.step is not None:
            checks.positive("step", self.step, "seconds")


@dataclass(frozen=True, kw_only=True)
class RollFindings:
    """The results of `fastroll roll` for one log. All values are at full scale."""

    recording: Recording
    names: dict[str, str]  # of the channels, by role: roll, and any of pitch and heave
    estimate: RollEstimate
    height: MetacentricHeight | None
    basis: str  # a description of the data that the estimate is based on
    peak: RollEstimate | None  # by Reid's method, for comparison
    track: RollTrack | None
    track_heights: MetacentricHeight | None
    heel: float  # of the ship, in degrees; NaN if it is not known
    warnings: list[str]  # in addition to the warnings for the flags
    notes: list[str]

    @property
    def flags(self) -> Flag:
        """The flags of GM if it was computed, and otherwise those of the period."""
        return Flag((self.height or self.estimate).flags)


def find_roll(path: Path, read_options: ReadOptions, job: RollJob) -> RollFindings:
    """Read a log and estimate its roll period, with GM, the highest peak and a track if the job requests them."""
    traits = job.estimator.traits
    scale = job.scale
    jobs = ROLL_JOB if traits.uses_references else ROLL_JOB[:1]
    recording, selection = read_for_job(path, read_options, jobs, job.channels)
    names = {role: name for role, name in selection.roll_names().items() if name}
    motions: dict[str, Any] = {role: recording[name] for role, name in names.items()}
    sizes = _full_scale_factors(recording, names, job)
    options = replace(
        job.estimator, unit=selection.roll_unit(), shortest_period=job.ship.shortest_period() / scale.time
    )

    def estimate_from(
        motions: dict[str, Any], options: RollOptions, keep_spectrum: bool = False
    ) -> RollEstimate:
        """Estimate the period from channels keyed by role, and convert the result to full scale."""
        batch = Motions.of(**motions)
        estimator = Estimator(batch.roll.length, recording.fs, options)
        return scale.result(estimator.estimate(batch, keep_spectrum=keep_spectrum), sizes[names["roll"]])

    estimate = _with_roll_statistics(
        estimate_from(motions, options, job.keep_spectrum), motions["roll"], options
    )
    peak = None
    if job.compare_peak and traits.fits_model:
        peak = estimate_from({"roll": motions["roll"]}, replace(options, method="peak"))
    track = None
    if job.track:
        track = scale.result(_track(Motions.of(**motions), recording, options, job))
        track = replace(track, estimate=_with_roll_statistics(track.estimate, motions["roll"], options))

    heel = float(job.ship.heel(estimate.roll_mean))
    warnings = advice.heel_warnings(heel)
    if track and track.changes is not None and track.changes.size:
        warnings.append(
            "The period changed during this log, so the overall estimate is valid for only part of it, at best."
        )
    elif traits.has_posterior and recording.duration >= 1.5 * _FINAL_DURATION:
        ends = {role: values[-round(_FINAL_DURATION * recording.fs) :] for role, values in motions.items()}
        latest = estimate_from(ends, options)
        warnings += advice.change_warnings(estimate, latest, _FINAL_DURATION * scale.time)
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
        heel=heel,
        warnings=warnings,
        notes=[*recording.notes, *unused, *advice.cautions(estimate)],
    )


def gm_of(estimate: RollEstimate, ship: Particulars) -> MetacentricHeight | None:
    """Return GM, or None if nothing is known of the ship."""
    return metacentric_height(estimate, **vars(ship)) if ship else None


def _full_scale_factors(recording: Recording, names: dict[str, str], job: RollJob) -> dict[str, float]:
    """Return each channel's scale factor, from its unit if that is known and otherwise from its role."""
    sizes = {}
    for role, name in names.items():
        sizes[name] = job.scale.size(role, "")
        with contextlib.suppress(FastrollError):
            sizes[name] = job.scale.size(name, job.channels.units.get(role) or recording.units[name])
    return sizes


def _with_roll_statistics(estimate: RollEstimate, roll: Floats, options: RollOptions) -> RollEstimate:
    """Add the mean and rms roll of the whole log to an estimate by the peak method, which does not compute them."""
    if options.traits.fits_model:
        return estimate
    mean, rms, _ = summaries(Records("roll", roll).block(0, 1))[:, 0] * options.degrees_per_unit()
    return replace(estimate, roll_mean=mean, roll_rms=rms)


def _track(motions: Motions, recording: Recording, options: RollOptions, job: RollJob) -> RollTrack:
    """Estimate the period in sliding windows, with a default step and pooling unless the user chose them."""
    pool = job.estimator.traits.has_posterior if job.pool is None else job.pool
    step = job.step
    if step is None:
        step = max(job.duration / 4, (recording.duration - job.duration) / _MAX_WINDOWS)
        if pool:  # pooling would treat any time between windows as unobserved
            step = min(step, job.duration)
    return track_motions(motions, recording.fs, job.duration, step, options, pool)


def _basis(estimate: RollEstimate, names: dict[str, str]) -> tuple[str, list[str]]:
    """Describe the data that an estimate is based on, and return a note for each unused reference channel."""
    posterior = estimate.posterior
    if estimate.damping is None:
        return f"{estimate.segments} segments of {estimate.segment:.3g} s", []
    if posterior is None:
        return "a fit to the spectrum of roll", []
    if not math.isfinite(estimate.period):
        return "no usable data", []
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
                f"{names[role]!r} was not used: it is too short, stuck, mostly gaps, only noise, or a copy of roll"
            )
    return (f"roll, with {' and '.join(used)}" if used else "roll alone"), notes
