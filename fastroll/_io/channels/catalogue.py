"""Find the channel for each role: from what the file states, then from names, then by deriving it from others."""

import functools
from collections.abc import Iterable

from fastroll._core import units
from fastroll._io.channels import mounting, names, quantities
from fastroll._io.channels.makers import maker_of, with_sign
from fastroll._io.channels.mounting import Derived, Preview
from fastroll._io.channels.vectors import Sensor, Vector, vectors_in
from fastroll._io.table import PREVIEW_ROWS, Column
from fastroll_kernels.support.types import Floats


class Catalogue:
    """The channels of a file, and the channels that can be derived from them.

    `own` lists the file's channels. A derived channel is added to `made` and `columns` when a role first needs it.
    `spare` lists time columns, which are read if they are requested by name. With `may_guess`, a file's only channel
    may be used for any role if its name does not identify it.
    """

    def __init__(
        self, own: Iterable[Column], look: Preview, spare: Iterable[str] = (), may_guess: bool = True
    ) -> None:
        self.columns = {column.name: column for column in own}
        self.own = list(self.columns)
        self.made = dict[str, Derived]()
        self._look = look
        self._spare = set(spare)
        self._may_guess = may_guess

    def signals(self) -> list[str]:
        """Return the file's channels, without the spare time columns."""
        return [name for name in self.own if name not in self._spare]

    def only(self) -> str | None:
        """Return the file's only channel, or None if it has several or guessing is not allowed."""
        signals = self.signals()
        return signals[0] if self._may_guess and len(signals) == 1 else None

    def lone_unknown(self) -> str | None:
        """Return the file's only channel if nothing identifies what it measures, or else None."""
        only = self.only()
        if only is None or self.columns[only].role or self._vectors("accelerometer", "gyro"):
            return None
        return names.lone_unknown([only])

    def candidates(self, wanted: str) -> list[str]:
        """Return the file's own channels that best match a name or role.

        An exact name has the highest priority, then a role that the file states, then a synonym.
        """
        if wanted not in names.ROLES:
            return names.candidates(wanted, self.own)
        free = [name for name in self.own if self.columns[name].role in ("", wanted)]
        named = names.candidates(wanted, free)
        if wanted == "pitch" and (rolls := self.candidates("roll")):
            named = names.ships_own(named, rolls)
        stated = [name for name in free if self.columns[name].role]
        if wanted in map(names.key, named):
            return named
        return stated or named

    def has(self, wanted: str) -> bool:
        """Return whether any of the file's own channels matches a name or role."""
        return bool(self.candidates(wanted))

    def find(self, wanted: str, flag: str = "`channels=`") -> str:
        """Return the one channel of the file that matches a name or role. An error names `flag` as the remedy."""
        if not isinstance(wanted, str) or wanted in self.own:
            return names.find(wanted, self.own, flag)
        return names.the_one(
            self.candidates(wanted) or names.candidates(wanted, self.own), wanted, self.own, flag
        )

    def named(self, wanted: str, flag: str = "`channels=`") -> str:
        """Return the channel that a user asks for. Roll, pitch and the vertical acceleration are derived if missing."""
        if isinstance(wanted, str) and not (self.has(wanted) or names.candidates(wanted, self.own)):
            key = names.key(wanted)
            if key in ("az", names.key(mounting.VERTICAL)):
                return self.vertical(flag)
            role = next(
                (role for role in ("roll", "pitch") if key == role or key.startswith(f"{role}from")), None
            )
            if role:
                return self.angle(role, flag)
        return self.find(wanted, flag)

    def angle(self, role: str, flag: str = "`channels=`") -> str:
        """Return the one channel for roll or pitch. If there is no angle, use a channel that has the same period."""
        return names.the_one(self.angles(role), role, self.own, flag)

    def angles(self, role: str) -> list[str]:
        """Return every channel, logged or derived, that could serve as roll or as pitch. The list may be empty."""
        own = self.candidates(role)
        if own and not self._is_near_gimbal_lock:
            return own
        rates = [name for name in self.own if quantities.is_rate_of(role, name)]
        if rates and not own and not self._vectors("quaternion"):
            return rates
        return [self._offer(made) for made in self._attitude if made.column.role == role] or own or rates

    def vertical(self, flag: str = "`channels=`") -> str:
        """Return the one channel for the vertical acceleration."""
        return names.the_one(self.verticals(), "az", self.own, flag)

    def verticals(self) -> list[str]:
        """Return every channel, logged or derived, that could be the vertical acceleration. The list may be empty."""
        own = self.candidates("az")
        sensors = [v for v in self._vectors("accelerometer") if "z" in v.axes or len(v.axes) > 1]
        if own and self._mounting != "any":
            sensors = [v for v in sensors if [v.axes.get("z")] == own]
        for sensor in sensors:
            if (up := self._up(sensor)) is not None:
                return [self._vertical_with_gravity(sensor, up)]
        return [self._vertical_without_gravity(sensor) for sensor in sensors[:1] if "z" in sensor.axes] or own

    def _vertical_with_gravity(self, sensor: Vector, up: Floats) -> str:
        """Return the vertical channel of an accelerometer that includes gravity: its z axis, or a derived channel."""
        # If the file has roll, the analysis corrects the z axis for tilt with the angles.
        is_left_to_the_analysis = len(sensor.axes) < 3 or self.has("roll")
        if "z" in sensor.axes and mounting.is_plumb(up) and is_left_to_the_analysis:
            return sensor.axes["z"]
        return self._offer(mounting.vertical_from_gravity(sensor, up))

    def _vertical_without_gravity(self, sensor: Vector) -> str:
        """Return the vertical channel of an accelerometer without gravity, using the sensor's attitude if needed."""
        if sensor.is_level or len(sensor.axes) == 1:
            return sensor.axes["z"]
        for attitude in self._vectors("gravity", "quaternion") + self._own_angles():
            up = self._up(attitude)
            if up is None:
                continue
            # A ship's motion sensor may already have levelled its accelerations without saying so.
            is_in_its_own_axes = attitude.sensor == "gravity" or self._mounting or mounting.is_tilted(up)
            if is_in_its_own_axes and len(sensor.axes) == 3:
                if attitude.sensor == "gravity" and not sensor.unit:
                    sensor = sensor._replace(unit=mounting.unit_of_gravity(attitude, self._look))
                return self._offer(mounting.vertical_from_attitude(sensor, attitude))
            if not mounting.is_tilted(up):
                return sensor.axes["z"]
        if not self.has("roll") or self._own_angles():
            mounting.refuse_unknown_vertical(sensor, self._look, self._mounting)
        return sensor.axes["z"]

    def _own_angles(self) -> list[Vector]:
        """Return the file's roll and pitch as one vector in a list, or an empty list unless it has one of each."""
        roll = self.candidates("roll")
        pitch = self.candidates("pitch")
        if len(roll) != 1 or len(pitch) != 1:
            return []
        unit = self.columns[roll[0]].unit or "deg"
        if units.quantity(unit) != "angle":
            return []
        return [Vector("angles", {"x": roll[0], "y": pitch[0]}, unit, False)]

    def notes(self, chosen: Iterable[str]) -> list[str]:
        """Return notes on how the derived channels among `chosen` were computed."""
        return list(dict.fromkeys(self.made[name].note for name in chosen if name in self.made))

    def _offer(self, made: Derived) -> str:
        """Add a derived channel to the catalogue, unless the file has one of that name. Return the name."""
        name = made.column.name
        if name not in self.own:
            maker = maker_of(self.own)
            self.columns[name] = with_sign(made.column, maker) if maker else made.column
            self.made[name] = made
        return name

    @functools.cached_property
    def _mounting(self) -> str:
        """The maker's convention for the sensor's x axis, as in `Maker.mounting`."""
        maker = maker_of(self.own)
        return maker.mounting if maker else ""

    @functools.cached_property
    def _all_vectors(self) -> list[Vector]:
        """All accelerometers, gravity vectors, gyros and quaternions in the file."""
        return vectors_in((self.columns[name] for name in self.own), self._mounting == "any")

    def _vectors(self, *sensors: Sensor) -> list[Vector]:
        """Return the file's vectors of these sensor types, in the order of the types."""
        return [vector for sensor in sensors for vector in self._all_vectors if vector.sensor == sensor]

    def _up(self, vector: Vector) -> Floats | None:
        """Return the typical up direction in a sensor's axes, or None if it is levelled or does not show gravity."""
        return None if vector.is_level else mounting.usual_up(vector, self._look)

    @functools.cached_property
    def _is_near_gimbal_lock(self) -> bool:
        """Whether the sensor's x axis is nearly vertical, so that its "roll" and "pitch" are not the ship's."""
        if not self._all_vectors or self._mounting == "forward":
            return False
        attitudes = self._own_angles() or self._vectors("quaternion")
        up = mounting.usual_up(attitudes[0], self._look, PREVIEW_ROWS) if attitudes else None
        return up is not None and mounting.is_on_end(up)

    @functools.cached_property
    def _attitude(self) -> list[Derived]:
        """Roll and pitch derived from the best sensor: a quaternion or gravity, then a gyro, then an accelerometer."""
        for vector in self._vectors("quaternion", "gravity"):
            if made := mounting.attitude_from_tilt(vector, self._look, self._mounting):
                return made
        tilting = [vector for vector in self._vectors("accelerometer") if self._up(vector) is not None]
        for vector in self._vectors("gyro"):
            up = self._up(tilting[0]) if tilting and len(vector.axes) == 3 else None
            is_yaw_alone = list(vector.axes) == ["z"] and self._mounting != "any"
            if not is_yaw_alone and (
                made := mounting.attitude_from_gyro(vector, up, self._look, self._mounting)
            ):
                return made
        for vector in tilting:
            if len(vector.axes) > 1:
                return mounting.attitude_from_tilt(vector, self._look, self._mounting)
        return []
