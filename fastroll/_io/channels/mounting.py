"""Derive roll, pitch and the vertical acceleration from a sensor that may be mounted in any orientation.

Gravity shows which way is up. Nothing shows which way is forward, so a sensor that lies flat is assumed to have its x
axis forward. For a phone, or any other mounting, the roll axis is the horizontal axis with the largest rotation.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._core.gravity import gravity_in, unit_of
from fastroll._io.channels.vectors import Vector
from fastroll._io.table import Column
from fastroll_kernels.support.types import Floats

VERTICAL = "vertical acceleration"
_FIRST_ROWS = 20_000  # rows that are read to find gravity
_MAX_ROWS = 1 << 21  # rows that are read to find the roll axis
_VIBRATION = 0.15  # seconds; faster motion is ignored in finding the axis
_SLOW = 30.0  # seconds; slower motion is ignored in finding the axis
_CLIP_QUANTILE = 0.95  # larger motions, as when a phone is picked up, are clipped to this quantile
_FLAT = np.cos(np.radians(30.0))  # a sensor with less tilt than this lies flat
_HEELED = np.cos(np.radians(12.0))  # a ship does not keep a larger heel for long
_PLUMB = np.cos(np.radians(3.0))  # with less tilt, the z axis serves as the vertical: 5% of the sway leaks in
# If the rotation about another axis is this many times that about x, the sensor does not point forward. A ship that
# pitches so much more than it rolls has too little roll to analyse.
_TURNED = 1.5
_SIDEWAYS = 3.0  # if the motion along another axis is this many times that along z, z is not the vertical
_SIDEWAYS_PHONE = 1.5  # the same ratio for a phone
_NORM_TOLERANCE = 0.02  # how far a quaternion's length may be from 1


class Preview(Protocol):
    """A preview of a file's samples."""

    def __call__(self, channels: Sequence[str], rows: int) -> Floats:
        """Return up to `rows` samples from the start of each channel, with one row per channel."""

    def rate(self) -> float:
        """Return the approximate sample rate in Hz."""


class Derived(NamedTuple):
    """A derived channel, which is computed from other channels sample by sample."""

    column: Column
    inputs: tuple[str, ...]
    compute: Callable[[Floats], Floats]  # takes one row per input
    note: str


def _xyz(vector: Vector, values: Floats) -> Floats:
    """Return the x, y and z rows of a vector, with zeros for an axis that the file lacks."""
    given = dict(zip(vector.axes, values, strict=True))
    return np.array([given.get(axis, np.zeros(values.shape[1])) for axis in "xyz"])


def _up(vector: Vector, values: Floats) -> Floats:
    """Return the unit up vector in the sensor's axes, per sample. A quaternion rotates sensor axes into earth axes."""
    if vector.sensor == "quaternion":
        w, x, y, z = values
        up = np.array([2.0 * (x * z - w * y), 2.0 * (y * z + w * x), w * w - x * x - y * y + z * z])
    elif vector.sensor == "angles":
        roll, pitch = values * units.factor(vector.unit, "rad")
        up = np.array([-np.sin(pitch), np.sin(roll) * np.cos(pitch), np.cos(roll) * np.cos(pitch)])
    else:
        up = _xyz(vector, values)
    with np.errstate(all="ignore"):
        return np.asarray(up / np.linalg.norm(up, axis=0))


def _first_samples(vector: Vector, look: Preview, rows: int = _FIRST_ROWS) -> Floats:
    """Return a vector's first samples, without gaps and without the zeros that a sensor gives as it starts."""
    values = look(list(vector.axes.values()), rows)
    return np.asarray(values[:, np.isfinite(values).all(axis=0) & values.any(axis=0)])


def usual_up(vector: Vector, look: Preview, rows: int = _FIRST_ROWS) -> Floats | None:
    """Return the typical up direction in the sensor's axes, or None if the first samples do not show it."""
    return _usual_up_in(vector, _first_samples(vector, look, rows))


def _usual_up_in(vector: Vector, values: Floats) -> Floats | None:
    """Return the median up direction, or None if the values show no gravity or are not a unit quaternion."""
    if not values.size:
        return None
    if (
        vector.sensor == "quaternion"
        and abs(np.median(np.linalg.norm(values, axis=0)) - 1.0) > _NORM_TOLERANCE
    ):
        return None
    usual = np.median(_up(vector, values), axis=1)
    if not np.linalg.norm(usual) > 0.5:
        return None
    usual /= np.linalg.norm(usual)
    is_gravity = vector.sensor in ("quaternion", "angles") or np.isfinite(
        gravity_in(usual @ _xyz(vector, values)).size
    )
    return np.asarray(usual) if is_gravity else None


def unit_of_gravity(vector: Vector, look: Preview) -> str:
    """Return the unit in which a gravity vector has the length of 1 g, or an empty string if there is none."""
    lengths = np.linalg.norm(_first_samples(vector, look), axis=0)
    return (unit_of(float(gravity_in(lengths).size)) or "") if lengths.size else ""


def _covariance(motion: Floats, fs: float) -> Floats:
    """Return the unnormalised covariance of three rows, within the frequency band of ship motions."""
    width = max(round(_VIBRATION * fs), 1) if motion.shape[1] > 10 * _VIBRATION * fs else 1
    blocks = motion[:, : motion.shape[1] // width * width].reshape(3, -1, width).mean(axis=2)
    spans = np.array_split(blocks, max(round(motion.shape[1] / fs / _SLOW), 1), axis=1)
    swings = np.hstack([span - np.median(span, axis=1, keepdims=True) for span in spans if span.size])
    sizes = np.linalg.norm(swings, axis=0)
    swings *= np.minimum(1.0, np.quantile(sizes, _CLIP_QUANTILE) / np.maximum(sizes, 1e-300))
    return np.asarray(swings @ swings.T)


def _axes(turning: Floats, up: Floats | None, fs: float, mounting: str) -> tuple[Floats, Floats, str]:
    """Find the forward and up directions in the sensor's axes, from its rotation about each axis.

    Also returns a phrase for the notes that explains the choice.
    """
    is_flat = up is None or abs(up[2]) > _FLAT
    level = np.eye(3) if up is None else np.eye(3) - np.outer(up, up)
    covariance = level @ _covariance(turning, fs) @ level
    sizes, directions = np.linalg.eigh(covariance)
    is_turned = sizes[-1] > _TURNED**2 * covariance[0, 0]
    if is_flat and (mounting == "forward" or (mounting != "any" and not is_turned)):
        why = "about the sensor's x axis, which was assumed to point forward"
        if mounting != "forward" and covariance[1, 1] > covariance[0, 0]:
            why += "; the sensor rotates more about y, which `channels='pitch'` selects"
        z_sign = 1.0 if up is None else np.sign(up[2])
        return np.array([1.0, 0.0, 0.0]), np.array([0.0, 0.0, z_sign]), why
    forward = directions[:, -1] * np.sign(directions[np.argmax(abs(directions[:, -1])), -1])
    cross_ratio = np.sqrt(max(sizes[-2], 0.0) / sizes[-1]) if sizes[-1] > 0.0 else 1.0
    nearest = "xyz"[int(np.argmax(abs(forward)))]
    why = (
        f"about the axis that the sensor turns most about, near its {nearest} axis, and its sign is not known; "
        f"the motion across that axis is {cross_ratio:.0%} as large, and `channels='pitch'` selects it"
    )
    if up is None:
        return forward, np.cross(forward, directions[:, -2]), why
    return forward, up, why


def attitude_from_tilt(vector: Vector, look: Preview, mounting: str) -> list[Derived]:
    """Derive roll and pitch from a quaternion or from gravity. Return an empty list if the values show neither."""
    first = _first_samples(vector, look, _MAX_ROWS)
    usual = _usual_up_in(vector, first)
    if usual is None:
        return []
    turning = np.cross(_up(vector, first), usual, axis=0)
    forward, up, why = _axes(turning, usual, look.rate(), mounting)
    side = np.cross(up, forward)
    source = vector.sensor

    def roll(values: Floats) -> Floats:
        vertical = _up(vector, values)
        return np.asarray(np.degrees(np.arctan2(side @ vertical, up @ vertical)))

    def pitch(values: Floats) -> Floats:
        return np.asarray(np.degrees(np.arcsin(np.clip(-forward @ _up(vector, values), -1.0, 1.0))))

    note = f"Roll was derived from the {source}, {why}"
    if source == "accelerometer":
        note += ". This is the apparent roll, which includes sway: it has the ship's roll period, but not its amplitude"
    inputs = tuple(vector.axes.values())
    return [
        Derived(
            Column(f"{role} from {source}", "deg", role=role, is_proxy=source == "accelerometer"),
            inputs,
            compute,
            note,
        )
        for role, compute in (("roll", roll), ("pitch", pitch))
    ]


def _integrate_rates(rates: Floats, fs: float) -> Floats:
    """Integrate angular rates, restarting about every _SLOW seconds so that the gyro's bias cannot accumulate."""
    spans = np.array_split(rates, max(round(rates.shape[1] / fs / _SLOW), 1), axis=1)
    return np.hstack(
        [np.cumsum(span - span.mean(axis=1, keepdims=True), axis=1) for span in spans if span.size]
    )


def attitude_from_gyro(vector: Vector, up: Floats | None, look: Preview, mounting: str) -> list[Derived]:
    """Derive the roll and pitch rates from a gyro. They have the same periods as the angles."""
    rates = _xyz(vector, _first_samples(vector, look, _MAX_ROWS))
    if not rates.size:
        return []
    # Integrating to angles favours roll, which is slower than pitch. But a change of course would then dominate,
    # unless gravity shows which rotation is yaw.
    turning = rates if up is None else _integrate_rates(rates, look.rate())
    forward, up, why = _axes(turning, up, look.rate(), mounting)
    note = f"There is no angle, so the gyro's roll rate was used, {why}"
    inputs = tuple(vector.axes.values())

    def about(axis: Floats) -> Callable[[Floats], Floats]:
        return lambda values: np.asarray(axis @ _xyz(vector, values))

    return [
        Derived(Column(f"{role} from gyro", vector.unit, role=role), inputs, about(axis), note)
        for role, axis in (("roll", forward), ("pitch", np.cross(up, forward)))
    ]


def is_plumb(up: Floats) -> bool:
    """Return whether the sensor's z axis is close enough to the vertical to serve as the vertical."""
    return bool(abs(up[2]) > _PLUMB)


def is_tilted(up: Floats) -> bool:
    """Return whether the sensor is tilted by more than a ship would heel for long."""
    return bool(abs(up[2]) < _HEELED)


def is_on_end(up: Floats) -> bool:
    """Return whether the sensor is so near gimbal lock that its own angles are not a ship's roll and pitch."""
    return bool(abs(up[0]) > _FLAT)


def vertical_from_gravity(vector: Vector, up: Floats) -> Derived:
    """Derive the vertical acceleration from the magnitude of an acceleration that includes gravity.

    At any tilt, the magnitude is gravity plus the heave acceleration. Sway contributes only to second order.
    """
    tilt = np.degrees(np.arccos(min(abs(up[2]), 1.0)))
    return Derived(
        Column(VERTICAL, vector.unit, role="az", positive="down"),
        tuple(vector.axes.values()),
        lambda values: np.asarray(-np.linalg.norm(values, axis=0)),
        f"The vertical was found from gravity, in {', '.join(map(repr, vector.axes.values()))}; the sensor's z axis "
        f"is {tilt:.0f}° from it",
    )


def vertical_from_attitude(vector: Vector, attitude: Vector) -> Derived:
    """Derive the vertical acceleration by projecting an acceleration without gravity onto the attitude's vertical."""
    count = len(vector.axes)
    return Derived(
        Column(VERTICAL, vector.unit, role="az", positive="down"),
        (*vector.axes.values(), *attitude.axes.values()),
        lambda values: np.asarray(
            -np.sum(_xyz(vector, values[:count]) * _up(attitude, values[count:]), axis=0)
        ),
        f"The acceleration does not include gravity, so the vertical was taken from the {attitude.sensor}",
    )


def refuse_unknown_vertical(vector: Vector, look: Preview, mounting: str) -> None:
    """Raise an error if the motion is clearly largest along x or y, so that z cannot be assumed to be the vertical."""
    values = _xyz(vector, _first_samples(vector, look))
    if values.shape[1] < 2:
        return
    sizes = np.sqrt(np.diag(_covariance(values, look.rate())))
    max_ratio = _SIDEWAYS_PHONE if mounting == "any" else _SIDEWAYS
    if sizes.max() > max_ratio * sizes[2]:
        largest_axis = vector.axes["xyz"[int(np.argmax(sizes))]]
        raise FastrollError(
            f"its acceleration does not include gravity to show the vertical, and {largest_axis!r} varies more than "
            f"{vector.axes['z']!r}; name the vertical axis (`channels=`), or record with gravity"
        )
