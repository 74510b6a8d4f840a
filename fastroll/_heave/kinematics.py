"""From the ship's axes to the vertical. x is forward, y to starboard and z down."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, warn
from fastroll._core.physics import GRAVITY, shows_gravity
from fastroll._core.types import Floats
from fastroll._engine.records import Records, matching
from fastroll_kernels.support.types import Bools, Ints

MOST_HEAVE = 6.0  # m rms: a significant heave of 24 m, beyond any sea on record

Channel: TypeAlias = Floats | float  # records, or a value that holds throughout


def together(optional: Sequence[str] = (), **channels: ArrayLike | None) -> dict[str, Channel]:
    """Records of one shape, with NaN in their gaps. A number stays one, and None is left out."""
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


def sensor_faults(forces: Mapping[str, Channel]) -> Ints:
    """By record, the accelerometers' faults that a correction for tilt would hide. Only `az` need vary."""
    flags = np.zeros((), np.int64)
    for name, faults in (("ax", Flag.CLIPPED), ("ay", Flag.CLIPPED), ("az", Flag.CLIPPED | Flag.STUCK)):
        if np.ndim(forces.get(name, 0.0)):
            records = Records(name, forces[name])
            flags = flags | (records.shaped(records.sensor_flags(1)) & int(faults))
    return flags


def true_vertical(
    given: dict[str, Channel], down: tuple[Floats, Floats, Floats], stacklevel: int
) -> tuple[Floats, Bools]:
    """The acceleration downward, and which records' `az` shows no known unit."""
    at_rest = -mean(np.atleast_1d(given["az"]))
    in_g, in_si = shows_gravity(at_rest, 1.0), shows_gravity(at_rest)
    if not (in_g | in_si).any() and np.isfinite(at_rest).any():
        raise FastrollError(
            f"az averages {-np.nanmean(at_rest):.3g}, but with z down an accelerometer at rest reads -9.81 m/s²; "
            "convert it, or reverse its sign, or put gravity back"
        )
    if in_g.any():
        warn("az averages -1, so the accelerations were taken to be in g", stacklevel=stacklevel)
    forces = along(down, (given.get("ax", 0.0), given["ay"], given["az"]))
    if "ax" not in given:  # Dalzell's case: the surge is taken to be nil
        forces = forces / (1.0 - down[0] ** 2)
    unknown = np.isfinite(at_rest) & ~in_g & ~in_si
    return forces * np.select([in_g, in_si], [GRAVITY, 1.0], np.nan) + GRAVITY, unknown[..., 0]


def vertical_acceleration(
    *,
    ay: ArrayLike,
    az: ArrayLike,
    roll: ArrayLike,
    pitch: ArrayLike,
    ax: ArrayLike | None = None,
    pendulum: bool = False,
) -> Floats:
    """The true downward acceleration, m/s², from accelerometers that are fixed in the ship.

    Parameters
    ----------
    ay, az, ax
        As they read, in m/s², along y to starboard, z down and x forward: `az` is -9.81 at rest. If its mean
        shows that they are in g, they are converted with a warning. Without `ax`, surge is taken to be nil.
    roll, pitch
        Degrees, positive with starboard down and the bow up.
    pendulum
        The pitch is a pendulum's, which reads α where tan θ = tan α · cos φ.
    """
    given = together(["ax"], az=az, ay=ay, ax=ax, roll=roll, pitch=pitch)
    acceleration, unknown = true_vertical(given, downward(given["roll"], given["pitch"], pendulum), 4)
    if unknown.any():
        warn(f"in {unknown.sum()} records az does not average -9.81 m/s² or -1 g; they are NaN")
    faults = Flag(int(np.bitwise_or.reduce(sensor_faults(given), axis=None)))
    if faults:
        warn(" ".join(faults.explain()))
    return acceleration


def heave_at(
    heave: ArrayLike,
    *,
    roll: ArrayLike,
    pitch: ArrayLike,
    offset: tuple[float, float, float],
    pendulum: bool = False,
) -> Floats:
    """The heave of another point of the hull, in metres and positive down, from its place when the ship is level.

    `offset` is that point's distance forward, to starboard and down from where `heave` was measured. The
    angles are as for `vertical_acceleration`.

    Examples
    --------
    >>> import fastroll
    >>> fastroll.heave_at([0.0, 0.5], roll=[30, 0], pitch=0, offset=(0, 4, 0)).round(3)
    array([2. , 0.5])
    """
    given, point = together(heave=heave, roll=roll, pitch=pitch), check_offset(offset)
    return np.asarray(
        given["heave"] + along(downward(given["roll"], given["pitch"], pendulum), point) - point[2]
    )
