"""From the ship's axes to the vertical. x is forward, y to starboard and z down."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, flag_where, warn, warn_if_touched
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

# Of the screen's flags. A channel that only corrects another may well be steady, or coarse beside its slight motion.
_OF_A_SIDE_CHANNEL = int(Flag.MENDED | Flag.SPIKES | Flag.JUMPS | Flag.CLIPPED)
# Of a record, whose means show what is slow; and the samples that this needs.
_PARTS, _MIN_LEVELLED = 8, 256
_MAX_LEAK = 0.15  # over the vertical acceleration, in rms
_SIDE_CHANNELS = ("roll", "pitch", "ax", "ay")


Channel: TypeAlias = Floats | float  # records, or a value that holds throughout


def together(
    inputs: Sequence[Input], arrays: Sequence[Any], optional: Sequence[str] = ()
) -> dict[str, Channel]:
    """Records of one shape, with NaN in their gaps. A number stays one, and None is left out."""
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
    """Along time, over the samples that are not gaps, as a last axis of one."""
    with np.errstate(invalid="ignore"):
        return np.asarray(
            np.nansum(values, axis=-1, keepdims=True) / np.isfinite(values).sum(axis=-1, keepdims=True)
        )


def downward(roll: Channel, pitch: Channel, pendulum: bool) -> tuple[Floats, Floats, Floats]:
    """The true vertical, in the ship's axes."""
    phi, theta = np.radians(roll), np.radians(pitch)
    if checks.boolean("pendulum", pendulum):
        theta = np.arctan(np.tan(theta) * np.cos(phi))
    return -np.sin(theta), np.cos(theta) * np.sin(phi), np.cos(theta) * np.cos(phi)


def along(down: tuple[Floats, Floats, Floats], vector: Sequence[Channel]) -> Floats:
    return np.asarray(down[0] * vector[0] + down[1] * vector[1] + down[2] * vector[2])


def check_offset(offset: object) -> tuple[float, float, float]:
    values = checks.real_array("offset", offset)
    if values.shape != (3,) or not np.isfinite(values).all():
        raise FastrollError(f"offset must be (forward, starboard, down) in metres, not {offset!r}")
    return float(values[0]), float(values[1]), float(values[2])


def screen_channels(given: dict[str, Channel], screen: bool) -> Ints:
    """Mend each of the channels, in the dict. Returns the flags by record, which a correction would otherwise hide."""
    flags = np.zeros((), np.int64)
    checks.boolean("screen", screen)
    for name, values in given.items():
        if np.ndim(values):
            records = Screened(Records(name, values), screen, 1)
            given[name] = records.shaped(records.block(0, records.count))
            own = records.flags & ~int(Flag.GAPS)
            if name in _SIDE_CHANNELS:
                own &= _OF_A_SIDE_CHANNEL
            elif name == "heave":  # which may be nil throughout
                own[np.ravel(np.fmax.reduce(values, axis=-1) == np.fmin.reduce(values, axis=-1))] = 0
            flags = flags | records.shaped(own)
    return flags


def rms(values: Floats) -> Floats:
    """Along time, about the mean."""
    return np.sqrt(mean((values - mean(values)) ** 2))[..., 0]


def true_vertical(given: dict[str, Channel], down: tuple[Floats, Floats, Floats]) -> tuple[Floats, Ints]:
    """The acceleration downward. A record whose `az` shows no known unit is NaN, and flagged."""
    level, size = gravity_in(np.atleast_1d(given["az"]))
    size = np.where(level < 0.0, size, np.nan)
    if np.isnan(size).all() and np.isfinite(level).any():
        raise FastrollError(
            f"az averages {np.nanmean(level):.3g}, but with z down an accelerometer at rest reads -9.81 m/s²; "
            "convert it, or reverse its sign, or put gravity back"
        )
    for unit in {unit_of(each) for each in np.unique(size).tolist()} - {None, "m/s²"}:
        warn(f"az averages -1 g, so the accelerations were taken to be in {unit}")
    forces = along(down, (given.get("ax", 0.0), given["ay"], given["az"]))
    if "ax" not in given:  # Dalzell's case: the surge is taken to be nil
        forces = forces / (1.0 - down[0] ** 2)
    flags = flag_where(np.isfinite(level) & np.isnan(size), Flag.WRONG_UNIT)
    return forces * size[..., None] + GRAVITY, flags | flag_where(
        _is_out_of_level(given, down, forces), Flag.NOISY
    )


def slow_levels(values: Floats, parts: int) -> Floats:
    """The mean of each of so many parts in time, under a bell so that whole waves leave little in it."""
    length = values.shape[-1] // parts
    cut = values[..., : parts * length].reshape(*values.shape[:-1], parts, length)
    bell, level = 2.0 * np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2, mean(values)
    return np.asarray(level + mean((cut - level[..., None]) * bell)[..., 0])


def _is_out_of_level(
    given: dict[str, Channel], down: tuple[Floats, Floats, Floats], vertical: Floats
) -> Bools:
    """No ship speeds up sideways for long. If she seems to, `ay` or the roll drifts, and leaks as she rolls."""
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
    """The true downward acceleration, m/s², from accelerometers that are fixed in the ship.

    Parameters
    ----------
    ay, az, ax
        As they read, in m/s², along y to starboard, z down and x forward: `az` is -9.81 at rest. If its mean
        shows another unit, such as g, they are converted with a warning. Without `ax`, surge is taken to be nil.
    roll, pitch
        Degrees, positive with starboard down and the bow up.
    pendulum
        The pitch is a pendulum's, which reads α where tan θ = tan α · cos φ.
    screen
        For each channel, as for `spectrum`. The call warns of what it finds.

    Returns
    -------
    numpy.ndarray
        m/s², positive down, without gravity.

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
    warn_if_touched(faults | flags)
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
    """The heave of another point of the hull.

    Parameters
    ----------
    heave
        Metres, positive down. Time is the last axis; leading axes are a batch.
    roll, pitch
        Degrees, positive with starboard down and the bow up. A number holds throughout.
    offset
        The point's distance forward, to starboard and down from where `heave` was measured, m.
    pendulum, screen
        As for `vertical_acceleration`.

    Returns
    -------
    numpy.ndarray
        Metres, positive down, from the point's place when the ship is level.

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
    warn_if_touched(faults | flag_where(rms(np.atleast_1d(given["heave"])) > MAX_HEAVE, Flag.WRONG_UNIT))
    return np.asarray(
        given["heave"] + along(downward(given["roll"], given["pitch"], pendulum), point) - point[2]
    )
