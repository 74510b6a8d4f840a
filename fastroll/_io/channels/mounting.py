"""Roll, pitch and the vertical acceleration, made from a sensor that may sit any way up.

Gravity shows which way is up. Nothing shows which way is forward, so a sensor that lies flat is taken to have its x
axis forward; and for a phone, or any other mounting, roll is about the level axis that it turns most about.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._core.gravity import gravity_in
from fastroll._io.channels.vectors import Vector
from fastroll._io.table import Column
from fastroll_kernels.support.types import Floats

VERTICAL = "vertical acceleration"
_FIRST_ROWS, _MAX_ROWS = 20_000, 1 << 21  # that show gravity; and that show the axis of roll
_VIBRATION, _SLOW = 0.15, 30.0  # seconds: motion that is quicker or slower has no say in the axis
_HANDLED = 0.95  # quantile beyond which a motion counts no more, as when a phone is picked up
_FLAT = np.cos(np.radians(30.0))  # within which a sensor lies flat
_HEELED = np.cos(np.radians(12.0))
_PLUMB = np.cos(np.radians(3.0))  # within which its z axis will do for the vertical: 5% of the sway leaks in
# Times the turning about x, at which another axis shows that the sensor does not point forward. A ship that pitches so
# much more than she rolls has little roll to go by.
_TURNED = 1.5
_SIDEWAYS = 3.0  # times the motion along z, at which another axis shows that z is not the vertical
_SIDEWAYS_PHONE = 1.5
_UNIT_NORM = 0.02  # how far a quaternion's length may be from 1


class Look(Protocol):
    """A look ahead in a file."""

    def __call__(self, channels: Sequence[str], rows: int) -> Floats:
        """A row for each channel, of up to so many samples."""

    def rate(self) -> float:
        """Hz, roughly."""


class Made(NamedTuple):
    """A channel that is computed from others, sample by sample."""

    column: Column
    inputs: tuple[str, ...]
    compute: Callable[[Floats], Floats]  # from a row for each input
    note: str


def _xyz(vector: Vector, values: Floats) -> Floats:
    """Three rows, with zeros for an axis that the file lacks."""
    given = dict(zip(vector.axes, values, strict=True))
    return np.array([given.get(axis, np.zeros(values.shape[1])) for axis in "xyz"])


def _up(vector: Vector, values: Floats) -> Floats:
    """The vertical in the sensor's axes, at each sample. A quaternion turns the sensor's axes into the earth's."""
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


def _first(vector: Vector, look: Look, rows: int = _FIRST_ROWS) -> Floats:
    """Without gaps, or the zeros that a sensor gives as it starts."""
    values = look(list(vector.axes.values()), rows)
    return np.asarray(values[:, np.isfinite(values).all(axis=0) & values.any(axis=0)])


def usual_up(vector: Vector, look: Look, rows: int = _FIRST_ROWS) -> Floats | None:
    return _usual_up_in(vector, _first(vector, look, rows))


def _usual_up_in(vector: Vector, values: Floats) -> Floats | None:
    """None if the values show no gravity, or are no quaternion."""
    if not values.size:
        return None
    if vector.sensor == "quaternion" and abs(np.median(np.linalg.norm(values, axis=0)) - 1.0) > _UNIT_NORM:
        return None
    usual = np.median(_up(vector, values), axis=1)
    if not np.linalg.norm(usual) > 0.5:
        return None
    usual /= np.linalg.norm(usual)
    is_gravity = vector.sensor in ("quaternion", "angles") or np.isfinite(
        gravity_in(usual @ _xyz(vector, values)).size
    )
    return np.asarray(usual) if is_gravity else None


def _covariance(motion: Floats, fs: float) -> Floats:
    """Of three rows, in the band where a ship moves."""
    width = max(round(_VIBRATION * fs), 1) if motion.shape[1] > 10 * _VIBRATION * fs else 1
    blocks = motion[:, : motion.shape[1] // width * width].reshape(3, -1, width).mean(axis=2)
    spans = np.array_split(blocks, max(round(motion.shape[1] / fs / _SLOW), 1), axis=1)
    swings = np.hstack([span - np.median(span, axis=1, keepdims=True) for span in spans if span.size])
    sizes = np.linalg.norm(swings, axis=0)
    swings *= np.minimum(1.0, np.quantile(sizes, _HANDLED) / np.maximum(sizes, 1e-300))
    return np.asarray(swings @ swings.T)


def _axes(turning: Floats, up: Floats | None, fs: float, mounting: str) -> tuple[Floats, Floats, str]:
    """Forward and up in the sensor's axes, from how it turns about each of them; and why, in words."""
    is_flat = up is None or abs(up[2]) > _FLAT
    level = np.eye(3) if up is None else np.eye(3) - np.outer(up, up)
    covariance = level @ _covariance(turning, fs) @ level
    sizes, directions = np.linalg.eigh(covariance)
    is_turned = sizes[-1] > _TURNED**2 * covariance[0, 0]
    if is_flat and (mounting == "forward" or (mounting != "any" and not is_turned)):
        why = "about the sensor's x axis, which was taken to point forward"
        if mounting != "forward" and covariance[1, 1] > covariance[0, 0]:
            why += "; it turns more about y, which `channels='pitch'` takes"
        return np.array([1.0, 0.0, 0.0]), np.array([0.0, 0.0, 1.0 if up is None else np.sign(up[2])]), why
    forward = directions[:, -1] * np.sign(directions[np.argmax(abs(directions[:, -1])), -1])
    lesser = np.sqrt(max(sizes[-2], 0.0) / sizes[-1]) if sizes[-1] > 0.0 else 1.0
    why = (
        f"about the axis that the sensor turns most about, near its {'xyz'[int(np.argmax(abs(forward)))]}, "
        f"and its sign is not known; the motion across it is {lesser:.0%} as large, and `channels='pitch'` takes that"
    )
    return forward, np.cross(forward, directions[:, -2]) if up is None else up, why


def attitude_from_tilt(vector: Vector, look: Look, mounting: str) -> list[Made]:
    """Roll and pitch, from a quaternion or from gravity; none if the values show neither."""
    first = _first(vector, look, _MAX_ROWS)
    usual = _usual_up_in(vector, first)
    if usual is None:
        return []
    turning = np.cross(_up(vector, first), usual, axis=0)
    forward, up, why = _axes(turning, usual, look.rate(), mounting)
    side, source = np.cross(up, forward), vector.sensor

    def roll(values: Floats) -> Floats:
        vertical = _up(vector, values)
        return np.asarray(np.degrees(np.arctan2(side @ vertical, up @ vertical)))

    def pitch(values: Floats) -> Floats:
        return np.asarray(np.degrees(np.arcsin(np.clip(-forward @ _up(vector, values), -1.0, 1.0))))

    note = f"Roll was made from the {source}, {why}"
    if source == "accelerometer":
        note += (
            ". It is the apparent roll, with the sway in it: its period is the ship's, but its size is not"
        )
    inputs = tuple(vector.axes.values())
    return [
        Made(
            Column(f"{role} from {source}", "deg", role=role, is_proxy=source == "accelerometer"),
            inputs,
            compute,
            note,
        )
        for role, compute in (("roll", roll), ("pitch", pitch))
    ]


def _swings(rates: Floats, fs: float) -> Floats:
    """Their integral, started again so often that the gyro's bias cannot build up."""
    spans = np.array_split(rates, max(round(rates.shape[1] / fs / _SLOW), 1), axis=1)
    return np.hstack(
        [np.cumsum(span - span.mean(axis=1, keepdims=True), axis=1) for span in spans if span.size]
    )


def attitude_from_gyro(vector: Vector, up: Floats | None, look: Look, mounting: str) -> list[Made]:
    """The rates of roll and pitch, which have their periods."""
    rates = _xyz(vector, _first(vector, look, _MAX_ROWS))
    if not rates.size:
        return []
    # Angles favour roll, which is the slower; but a change of course would swamp them, unless gravity shows it as such.
    turning = rates if up is None else _swings(rates, look.rate())
    forward, up, why = _axes(turning, up, look.rate(), mounting)
    note, inputs = (
        f"There is no angle, so the gyro's rate of roll was used, {why}",
        tuple(vector.axes.values()),
    )

    def about(axis: Floats) -> Callable[[Floats], Floats]:
        return lambda values: np.asarray(axis @ _xyz(vector, values))

    return [
        Made(Column(f"{role} from gyro", vector.unit, role=role), inputs, about(axis), note)
        for role, axis in (("roll", forward), ("pitch", np.cross(up, forward)))
    ]


def is_plumb(up: Floats) -> bool:
    return bool(abs(up[2]) > _PLUMB)


def is_tilted(up: Floats) -> bool:
    """By more than a ship would lie over for long."""
    return bool(abs(up[2]) < _HEELED)


def is_on_end(up: Floats) -> bool:
    """So near gimbal lock that the sensor's own angles are not a ship's roll and pitch."""
    return bool(abs(up[0]) > _FLAT)


def vertical_from_gravity(vector: Vector, up: Floats) -> Made:
    """The acceleration's length is gravity and the heave's, at any tilt. Sway adds only as its square."""
    tilt = np.degrees(np.arccos(min(abs(up[2]), 1.0)))
    return Made(
        Column(VERTICAL, vector.unit, role="az", positive="down"),
        tuple(vector.axes.values()),
        lambda values: np.asarray(-np.linalg.norm(values, axis=0)),
        f"The vertical was found from gravity, in {', '.join(map(repr, vector.axes.values()))}; the sensor's z axis "
        f"is {tilt:.0f}° from it",
    )


def vertical_from_attitude(vector: Vector, attitude: Vector) -> Made:
    """Of an acceleration without gravity."""
    count = len(vector.axes)
    return Made(
        Column(VERTICAL, vector.unit, role="az", positive="down"),
        (*vector.axes.values(), *attitude.axes.values()),
        lambda values: np.asarray(
            -np.sum(_xyz(vector, values[:count]) * _up(attitude, values[count:]), axis=0)
        ),
        f"The acceleration has no gravity in it, so the vertical was taken from the {attitude.sensor}",
    )


def refuse_unknown_vertical(vector: Vector, look: Look, mounting: str) -> None:
    """With no gravity, z can only be taken for the vertical; but not if the motion is plainly along another axis."""
    values = _xyz(vector, _first(vector, look))
    if values.shape[1] < 2:
        return
    sizes = np.sqrt(np.diag(_covariance(values, look.rate())))
    if sizes.max() > (_SIDEWAYS_PHONE if mounting == "any" else _SIDEWAYS) * sizes[2]:
        busiest = vector.axes["xyz"[int(np.argmax(sizes))]]
        raise FastrollError(
            f"its acceleration has no gravity in it to show the vertical, and {busiest!r} moves more than "
            f"{vector.axes['z']!r}; name the vertical axis (`channels=`), or record with gravity"
        )
