"""Which channel has which role: by what the file states, then by names, then by what others can be made into."""

import functools
from collections.abc import Iterable

from fastroll._core import units
from fastroll._io.channels import mounting, names, quantities
from fastroll._io.channels.makers import maker_of
from fastroll._io.channels.mounting import Look, Made
from fastroll._io.channels.vectors import Sensor, Vector, vectors_in
from fastroll._io.table import GLANCED_ROWS, Column
from fastroll_kernels.support.types import Floats


class Catalogue:
    """`own` are the file's channels. Those that are `made` join them in `columns`, once a role has called for them.

    `spare` are columns of times, which are read if they are named. `may_guess` is whether a lone channel whose name
    says nothing may be taken for whatever is wanted.
    """

    def __init__(
        self, own: Iterable[Column], look: Look, spare: Iterable[str] = (), may_guess: bool = True
    ) -> None:
        self.columns = {column.name: column for column in own}
        self.own, self.made = list(self.columns), dict[str, Made]()
        self._look, self._spare, self._may_guess = look, set(spare), may_guess

    def signals(self) -> list[str]:
        """The file's channels, without any spare column of times."""
        return [name for name in self.own if name not in self._spare]

    def only(self) -> str | None:
        """The file's one channel, if it has no other."""
        signals = self.signals()
        return signals[0] if self._may_guess and len(signals) == 1 else None

    def lone_unknown(self) -> str | None:
        """The same, if nothing says what it is."""
        only = self.only()
        if only is None or self.columns[only].role or self._vectors("accelerometer", "gyro"):
            return None
        return names.lone_unknown([only])

    def candidates(self, wanted: str) -> list[str]:
        """Of the file's own. A stated role counts for more than a synonym, and less than the very name."""
        if wanted not in names.ROLES:
            return names.candidates(wanted, self.own)
        free = [name for name in self.own if self.columns[name].role in ("", wanted)]
        named, stated = names.candidates(wanted, free), [name for name in free if self.columns[name].role]
        return named if wanted in map(names.key, named) else stated or named

    def has(self, wanted: str) -> bool:
        return bool(self.candidates(wanted))

    def find(self, wanted: str, flag: str = "`channels=`") -> str:
        """One of the file's own, by its name or its role."""
        if not isinstance(wanted, str) or wanted in self.own:
            return names.find(wanted, self.own, flag)
        return names.the_one(
            self.candidates(wanted) or names.candidates(wanted, self.own), wanted, self.own, flag
        )

    def named(self, wanted: str, flag: str = "`channels=`") -> str:
        """What a user asks for: as `find`, but roll, pitch and the vertical are made if the file has none."""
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
        """Roll or pitch, or failing that whatever has its period."""
        return names.the_one(self.angles(role), role, self.own, flag)

    def angles(self, role: str) -> list[str]:
        """Every channel that could be that. There may be none."""
        own = self.candidates(role)
        if own and not self._is_near_gimbal_lock:
            return own
        rates = [name for name in self.own if quantities.is_rate_of(role, name)]
        if rates and not own and not self._vectors("quaternion"):
            return rates
        return [self._offer(made) for made in self._attitude if made.column.role == role] or own or rates

    def vertical(self, flag: str = "`channels=`") -> str:
        """The vertical acceleration."""
        return names.the_one(self.verticals(), "az", self.own, flag)

    def verticals(self) -> list[str]:
        """Every channel that could be that. There may be none."""
        own = self.candidates("az")
        sensors = [v for v in self._vectors("accelerometer") if "z" in v.axes or len(v.axes) > 1]
        if own and self._mounting != "any":
            sensors = [v for v in sensors if [v.axes.get("z")] == own]
        for sensor in sensors:
            if (up := self._up(sensor)) is not None:
                return [self._vertical_with_gravity(sensor, up)]
        return [self._vertical_without_gravity(sensor) for sensor in sensors[:1] if "z" in sensor.axes] or own

    def _vertical_with_gravity(self, sensor: Vector, up: Floats) -> str:
        is_left_to_the_analysis = len(sensor.axes) < 3 or self.has("roll")  # which levels it by the angles
        if "z" in sensor.axes and mounting.is_plumb(up) and is_left_to_the_analysis:
            return sensor.axes["z"]
        return self._offer(mounting.vertical_from_gravity(sensor, up))

    def _vertical_without_gravity(self, sensor: Vector) -> str:
        if sensor.is_level or len(sensor.axes) == 1:
            return sensor.axes["z"]
        for attitude in self._vectors("gravity", "quaternion") + self._own_angles():
            up = self._up(attitude)
            if up is None:
                continue
            # A ship's motion sensor may have levelled its accelerations already, and not say so.
            is_in_its_own_axes = attitude.sensor == "gravity" or self._mounting or mounting.is_tilted(up)
            if is_in_its_own_axes and len(sensor.axes) == 3:
                return self._offer(mounting.vertical_from_attitude(sensor, attitude))
            if not mounting.is_tilted(up):
                return sensor.axes["z"]
        if not self.has("roll") or self._own_angles():
            mounting.refuse_unknown_vertical(sensor, self._look, self._mounting)
        return sensor.axes["z"]

    def _own_angles(self) -> list[Vector]:
        """The file's roll and pitch, if it has one of each."""
        roll, pitch = self.candidates("roll"), self.candidates("pitch")
        if (
            len(roll) != 1
            or len(pitch) != 1
            or units.quantity(self.columns[roll[0]].unit or "deg") != "angle"
        ):
            return []
        return [Vector("angles", {"x": roll[0], "y": pitch[0]}, self.columns[roll[0]].unit or "deg", False)]

    def notes(self, chosen: Iterable[str]) -> list[str]:
        """Return how those of the chosen channels were made that are not the file's own."""
        return list(dict.fromkeys(self.made[name].note for name in chosen if name in self.made))

    def _offer(self, made: Made) -> str:
        name = made.column.name
        if name not in self.own:
            self.columns[name], self.made[name] = made.column, made
        return name

    @functools.cached_property
    def _mounting(self) -> str:
        maker = maker_of(self.own)
        return maker.mounting if maker else ""

    @functools.cached_property
    def _all_vectors(self) -> list[Vector]:
        return vectors_in((self.columns[name] for name in self.own), self._mounting == "any")

    def _vectors(self, *sensors: Sensor) -> list[Vector]:
        return [vector for sensor in sensors for vector in self._all_vectors if vector.sensor == sensor]

    def _up(self, vector: Vector) -> Floats | None:
        return None if vector.is_level else mounting.usual_up(vector, self._look)

    @functools.cached_property
    def _is_near_gimbal_lock(self) -> bool:
        """A sensor that stands on end still calls its angles roll and pitch."""
        if not self._all_vectors or self._mounting == "forward":
            return False
        attitudes = self._own_angles() or self._vectors("quaternion")
        up = mounting.usual_up(attitudes[0], self._look, GLANCED_ROWS) if attitudes else None
        return up is not None and mounting.is_on_end(up)

    @functools.cached_property
    def _attitude(self) -> list[Made]:
        """From the best sensor that there is."""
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
