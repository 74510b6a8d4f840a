"""Conversion of motions from the ship's axes to the true vertical. x is forward, y is to starboard and z is down."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, flag_where, warn, warn_if_repaired
from fastroll._core.gravity import gravity_in, unit_of
from fastroll._core.physics import GRAVITY, MAX_HEAVE
from fastroll._core.types import Floats
from fastroll._engine.records import Records, matching
from fastroll._engine.screen import Screened
from fastroll._io.inputs import (
    Data,
    Input,
    motion_inputs,
    prepare_rows,
)
from fastroll_kernels.support.types import Bools, Ints

# The screen's flags that count for a side channel, which only corrects another channel. Such a channel may be constant,
# or coarsely quantised relative to its small motion, without being faulty.
_SIDE_CHANNEL_FLAGS = int(Flag.MENDED | Flag.SPIKES | Flag.JUMPS | Flag.CLIPPED | Flag.UNSTEADY)
_PARTS = 8  # a record is divided into this many parts, whose means give its low-frequency content
_MIN_LEVELLED = 256  # samples needed for the check in `_is_out_of_level`
_MAX_LEAK = 0.15  # rms of the leaked acceleration, as a fraction of the rms vertical acceleration
_SIDE_CHANNELS = ("roll", "pitch", "ax", "ay")


Channel: TypeAlias = Floats | float  # records, or a constant value


def together(
    inputs: Sequence[Input], arrays: Sequence[Any], optional: Sequence[str] = ()
) -> dict[str, Channel]:
    """Return the channels by name, as records of one shape with NaN in their gaps.

    A scalar stays a scalar. An `optional` channel that is None is omitted.
    """
    channels = {each.name: array for each, array in zip(inputs, arrays, strict=True)}
    given = {name: value for name, value in channels.items() if value is not None or name not in optional}
    series = {name: value for name, value in given.items() if not (value is None or np.isscalar(value))}
    if not series:
        raise FastrollError(f"{next(iter(channels))} must be a record of samples")
    out: dict[str, Channel] = {
        name: checks.finite(name, value) for name, value in given.items() if name not in series
    }
    for name, records in zip(series, matching(2, **series), strict=True):
        block = records.block(0, records.count)
        out[name] = records.shaped(np.where(np.isfinite(block), block, np.nan).astype(np.float64))
    return out


def mean(values: Floats) -> Floats:
    """Return the mean over time, ignoring gaps. The time axis is kept, with length 1."""
    with np.errstate(invalid="ignore"):
        return np.asarray(
            np.nansum(values, axis=-1, keepdims=True) / np.isfinite(values).sum(axis=-1, keepdims=True)
        )


def downward(roll: Channel, pitch: Channel, pendulum: bool) -> tuple[Floats, Floats, Floats]:
    """Return the unit vector of the true downward vertical, in the ship's axes. The angles are in degrees."""
    phi = np.radians(roll)
    theta = np.radians(pitch)
    if checks.boolean("pendulum", pendulum):
        theta = np.arctan(np.tan(theta) * np.cos(phi))
    return -np.sin(theta), np.cos(theta) * np.sin(phi), np.cos(theta) * np.cos(phi)


def along(down: tuple[Floats, Floats, Floats], vector: Sequence[Channel]) -> Floats:
    """Return the component of a vector along the direction `down`."""
    return np.asarray(down[0] * vector[0] + down[1] * vector[1] + down[2] * vector[2])


def check_offset(offset: object) -> tuple[float, float, float]:
    """Check that an offset is three finite numbers, and return them as floats."""
    values = checks.real_array("offset", offset)
    if values.shape != (3,) or not np.isfinite(values).all():
        raise FastrollError(f"offset must be (forward, starboard, down) in metres, not {offset!r}")
    return float(values[0]), float(values[1]), float(values[2])


def screen_channels(given: dict[str, Channel], screen: bool) -> Ints:
    """Replace each channel in `given` by its repaired version, and return the combined flags of each record.

    The flags are collected here because the faults would be hidden after the channels are combined.
    """
    flags = np.zeros((), np.int64)
    checks.boolean("screen", screen)
    for name, values in given.items():
        if np.ndim(values):
            records = Screened(Records(name, values), screen, 1, steady=True)
            given[name] = records.shaped(records.block(0, records.count))
            channel_flags = records.flags & ~int(Flag.GAPS)
            if name in _SIDE_CHANNELS:
                channel_flags &= _SIDE_CHANNEL_FLAGS
            elif name == "heave":  # constant heave, such as zero, is not a fault
                channel_flags[
                    np.ravel(np.fmax.reduce(values, axis=-1) == np.fmin.reduce(values, axis=-1))
                ] = 0
            flags = flags | records.shaped(channel_flags)
    return flags


def rms(values: Floats) -> Floats:
    """Return the rms over time, about the mean."""
    return np.sqrt(mean((values - mean(values)) ** 2))[..., 0]


def true_vertical(given: dict[str, Channel], down: tuple[Floats, Floats, Floats]) -> tuple[Floats, Ints]:
    """Return the downward acceleration without gravity, in m/s², and the flags.

    If a record's `az` does not show gravity in any known unit, its result is NaN and it is flagged.
    """
    level, size = gravity_in(np.atleast_1d(given["az"]))
    size = np.where(level < 0.0, size, np.nan)
    if np.isnan(size).all() and np.isfinite(level).any():
        raise FastrollError(
            f"az averages {np.nanmean(level):.3g}, but with z down an accelerometer at rest reads -9.81 m/s²; "
            "convert it to m/s², reverse its sign, or restore gravity if it was removed"
        )
    for unit in {unit_of(each) for each in np.unique(size).tolist()} - {None, "m/s²"}:
        warn(f"az averages -1 g, so the accelerations were taken to be in {unit}")
    forces = along(down, (given.get("ax", 0.0), given["ay"], given["az"]))
    if "ax" not in given:  # Dalzell's case: surge is assumed to be zero
        forces = forces / (1.0 - down[0] ** 2)
    flags = flag_where(np.isfinite(level) & np.isnan(size), Flag.WRONG_UNIT)
    flags = flags | flag_where(_is_out_of_level(given, down, forces), Flag.NOISY)
    return forces * size[..., None] + GRAVITY, flags


def slow_levels(values: Floats, parts: int) -> Floats:
    """Divide each record into `parts` equal parts, and return the mean of each.

    The means are weighted by a Hann window, so that the waves contribute little to them.
    """
    length = values.shape[-1] // parts
    cut = values[..., : parts * length].reshape(*values.shape[:-1], parts, length)
    window = 2.0 * np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    level = mean(values)
    return np.asarray(level + mean((cut - level[..., None]) * window)[..., 0])


def _is_out_of_level(
    given: dict[str, Channel], down: tuple[Floats, Floats, Floats], vertical: Floats
) -> Bools:
    """Return whether drift in `ay` or in the roll angle leaks significantly into the vertical acceleration.

    No ship accelerates sideways for long, so a slow sideways acceleration must be drift. It leaks as the ship rolls.
    """
    if not np.ndim(given["roll"]) or vertical.shape[-1] < _MIN_LEVELLED:
        return np.zeros(vertical.shape[:-1], bool)
    sideways = np.broadcast_to(given["ay"] * down[2] - given["az"] * down[1], vertical.shape)
    leak = np.sqrt(mean(slow_levels(sideways, _PARTS) ** 2))[..., 0] * rms(down[1])
    return np.asarray(leak > _MAX_LEAK * rms(vertical))


def vertical_acceleration(
    *,
    ay: Data,
    az: Data,
    roll: Data,
    pitch: Data,
    ax: Data | None = None,
    pendulum: bool = False,
    screen: bool = True,
) -> Floats:
    """Compute the true downward acceleration, m/s², from accelerometers that are fixed in the ship.

    Parameters
    ----------
    ay, az, ax
        The accelerometer readings, m/s², along y (starboard), z (down) and x (forward). At rest, `az` is -9.81. If
        its mean indicates another unit, such as g, the readings are converted with a warning. Without `ax`, surge
        is assumed to be zero.
    roll, pitch
        The angles in degrees, positive with the starboard side down and the bow up.
    pendulum
        Whether the pitch was measured by a pendulum, which reads α where tan θ = tan α · cos φ.
    screen
        Whether to detect and repair faults in each channel, as in `spectrum`. The call warns of any that it finds.

    Returns
    -------
    numpy.ndarray
        The vertical acceleration without gravity, m/s², positive down.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> heel = np.radians(np.full(100, 10.0))  # at rest, with a list
    >>> ay, az = -9.80665 * np.sin(heel), -9.80665 * np.cos(heel)
    >>> print(abs(fastroll.vertical_acceleration(ay=ay, az=az, roll=10, pitch=0, screen=False)).max().round(6))
    0.0
    """
    inputs = motion_inputs(az=az, ay=ay, ax=ax, roll=roll, pitch=pitch)
    given = together(inputs, prepare_rows(*inputs), ["ax"])
    faults = screen_channels(given, screen)
    acceleration, flags = true_vertical(given, downward(given["roll"], given["pitch"], pendulum))
    warn_if_repaired(faults | flags)
    return acceleration


def heave_at(
    heave: Data,
    *,
    roll: Data,
    pitch: Data,
    offset: tuple[float, float, float],
    pendulum: bool = False,
    screen: bool = True,
) -> Floats:
    """Compute the heave at another point of the hull.

    Parameters
    ----------
    heave
        The measured heave, m, positive down. Time is the last axis; leading axes are a batch.
    roll, pitch
        The angles in degrees, positive with the starboard side down and the bow up. A scalar is a constant angle.
    offset
        The point's distance forward, to starboard and down from where `heave` was measured, m.
    pendulum, screen
        These have the same meaning as in `vertical_acceleration`.

    Returns
    -------
    numpy.ndarray
        The heave of the point, m, positive down, relative to its position when the ship is level.

    Examples
    --------
    >>> import fastroll
    >>> fastroll.heave_at([0.0, 0.5], roll=[30, 0], pitch=0, offset=(0, 4, 0)).round(3)
    array([2. , 0.5])
    """
    inputs = motion_inputs(heave=heave, roll=roll, pitch=pitch)
    given = together(inputs, prepare_rows(*inputs))
    point = check_offset(offset)
    faults = screen_channels(given, screen)
    warn_if_repaired(faults | flag_where(rms(np.atleast_1d(given["heave"])) > MAX_HEAVE, Flag.WRONG_UNIT))
    down = downward(given["roll"], given["pitch"], pendulum)
    return np.asarray(given["heave"] + along(down, point) - point[2])
