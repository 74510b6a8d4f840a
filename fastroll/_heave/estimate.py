"""Heave from a log's channels, for a command or an archive.

A vertical accelerometer that is fixed in the ship reads g·cos(roll)·cos(pitch), so it is first corrected for tilt.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastroll._core.flags import Flag, as_flags, flag_where
from fastroll._core.gravity import shows_gravity
from fastroll._core.physics import GRAVITY, MAX_HEAVE
from fastroll._core.types import Floats, Ints
from fastroll._engine.records import summaries
from fastroll._heave.integral import Cutoff, Integral, IntegrationPlan
from fastroll._heave.kinematics import (
    Channel,
    downward,
    heave_at,
    mean,
    screen_channels,
    slow_levels,
    true_vertical,
)
from fastroll._io.channels.standard import Channels
from fastroll._spectra import Spectrum, spectrum
from fastroll_kernels.support.types import Bools

_PARTS = 40  # a record is divided into this many parts, whose means give its low-frequency content
# The spectrum's flags that are kept. The invalid ends of the heave would be flagged as gaps, and a significant height
# or a peak period does not need fine resolution.
_SPECTRUM_FLAGS = ~int(Flag.GAPS | Flag.UNRESOLVED)
_MAX_REMAINING = 0.5  # the tilt correction must reduce the low-frequency variance to this fraction


def _slow_variance(values: Floats) -> Floats:
    """Return a measure of low-frequency variance: the mean square step between the means of successive parts."""
    return mean(np.diff(slow_levels(values, _PARTS)) ** 2)


def _levelled(az: Floats, roll: Channel, pitch: Channel) -> tuple[Floats, Bools]:
    """Correct `az` (m/s², positive down) for tilt, and return it with a mask of the records that were changed.

    Sway and surge are assumed to be zero. Many sensors apply this correction themselves without reporting it, so a
    record is changed only if the correction removes most of its low-frequency variance.
    """
    if az.shape[-1] < 4 * _PARTS:
        return az, np.zeros(az.shape[:-1], bool)
    upright = az / downward(roll, pitch, False)[2]
    is_better = _slow_variance(upright) < _MAX_REMAINING * _slow_variance(
        np.where(np.isnan(upright), np.nan, az)
    )
    is_tilted = shows_gravity(-mean(az)) & is_better
    return np.where(is_tilted, upright, az), is_tilted[..., 0]


def vertical_of(
    channels: Channels, *, pendulum: bool = False, screen: bool = True
) -> tuple[Floats, Ints, Bools]:
    """Return the best vertical acceleration that the channels allow, its flags, and a mask of levelled records.

    A record is levelled if there is no `ay`, and its `az` was corrected for tilt.
    """
    forces: dict[str, Channel] = dict(channels.accelerations.forces)
    angles = channels.angles()
    flags = screen_channels(forces, screen)
    flags = flags | flag_where(channels.accelerations.unit_in_doubt, Flag.WRONG_UNIT)
    angle_flags = screen_channels(angles, screen)
    if "ay" in forces:
        down = downward(angles["roll"], angles["pitch"], pendulum)
        acceleration, doubts = true_vertical(forces | angles, down)
        return acceleration, flags | angle_flags | doubts, np.zeros(flags.shape, bool)
    acceleration, is_levelled = _levelled(np.asarray(forces["az"]), angles["roll"], angles["pitch"])
    return acceleration, flags | np.where(is_levelled, angle_flags, 0), is_levelled


@dataclass(frozen=True)
class HeaveEstimate:
    """The heave of one record, or of each record in a batch."""

    heave: Integral  # m, positive down, with the flags of every step; the cutoff is NaN for measured heave
    spectrum: Spectrum  # spectrum of the valid samples
    significant_height: Floats  # four times the rms of the valid part, m
    acceleration: Floats | None  # the acceleration that was integrated, m/s², positive down
    is_levelled: Bools  # whether a lone vertical accelerometer was corrected for tilt


def estimate_heave(
    channels: Channels,
    *,
    offset: tuple[float, float, float],
    cutoff: Cutoff,
    screen: bool,
    pendulum: bool = False,
    segment: float | None = None,
    workers: int | None = None,
) -> HeaveEstimate:
    """Return the heave at the point `offset`, from measured heave or else from the vertical acceleration."""
    fs = channels.fs
    if "heave" in channels.values:
        measured: dict[str, Channel] = {"heave": channels.values["heave"]}
        flags = screen_channels(measured, screen)
        flags = flags | flag_where(np.isnan(channels.values["heave"]).any(axis=-1), Flag.GAPS)
        values = np.asarray(measured["heave"])
        valid = np.isfinite(values)
        corner: Any = np.full(values.shape[:-1], np.nan)[()]
        acceleration = None
        is_levelled = np.zeros(values.shape[:-1], bool)
    else:
        acceleration, flags, is_levelled = vertical_of(channels, pendulum=pendulum, screen=screen)
        plan = IntegrationPlan(acceleration.shape[-1], fs, cutoff=cutoff, screen=False)
        integral = plan(acceleration, workers=workers)
        values = integral.values
        valid = integral.valid
        corner = integral.cutoff
        flags = flags | integral.flags | flag_where(_rms(acceleration) > GRAVITY, Flag.WRONG_UNIT)
        flags |= flag_where(np.isnan(channels.values["az"]).any(axis=-1), Flag.GAPS)
    if any(offset):
        angles = channels.angles()
        flags = flags | screen_channels(angles, screen)
        values = heave_at(
            values, roll=angles["roll"], pitch=angles["pitch"], offset=offset, pendulum=pendulum, screen=False
        )
        valid = valid & np.isfinite(values)
        flags |= flag_where(np.isnan(values).any(axis=-1), Flag.GAPS)

    kept = np.where(valid, values, np.nan)
    rms = _rms(kept)
    density = spectrum(kept, fs, segment=segment, screen=False, workers=workers)
    flags = flags | density.flags & _SPECTRUM_FLAGS | flag_where(rms > MAX_HEAVE, Flag.WRONG_UNIT)
    heave = Integral(values, valid, corner, as_flags(flags if flags.ndim else int(flags)), fs)
    return HeaveEstimate(heave, density, 4.0 * rms, acceleration, is_levelled)


def _rms(values: Floats) -> Floats:
    """Return the rms of each record about its mean, ignoring gaps."""
    return np.asarray(summaries(values.reshape(-1, values.shape[-1]))[1].reshape(values.shape[:-1]))
