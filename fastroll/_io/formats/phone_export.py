"""The zip that phyphox or Sensor Logger exports: a table for each sensor, each on its own clock.

The motion sensors' tables are put on the clock of the first, by linear interpolation. Sensor Logger heads them all
x, y and z, so there a heading gets its file's name before it.
"""

import re
from collections.abc import Callable, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._io import limits
from fastroll._io.channels import names
from fastroll._io.clock.steps import typical_step
from fastroll._io.formats.array_clocks import Variable
from fastroll._io.formats.delimited import DelimitedTable
from fastroll._io.formats.named_arrays import ArrayTable
from fastroll._io.formats.text_blocks import Text
from fastroll._io.table import FileTable, Notes, ReadOptions
from fastroll_kernels.support.types import Floats

_PHYPHOX_TIMES = "meta/time.csv"
# The files that are read, by their names as `names.key` spells them, in the order of their clocks' merit.
_SENSORS = (
    "totalacceleration",
    "accelerometer",
    "acceleration",
    "rawdata",
    "linearacceleration",
    "linearaccelerometer",
    "gravity",
    "orientation",
    "gyroscope",
)
_WIDEST_STEP = 3.5  # of a sensor's usual ones, that is interpolated across


class _Sensor(NamedTuple):
    times: Floats  # s
    variables: list[Variable]


def _sensor_files(files: Sequence[str]) -> list[str]:
    stems = {names.key(PurePosixPath(name).stem): name for name in files if name.lower().endswith(".csv")}
    return [stems[stem] for stem in _SENSORS if stem in stems]


def _is_phyphox(name: str) -> bool:
    return bool(re.search(r"(?:^|/)meta/(?:time|device)\.csv$", name))


def is_phone_export(files: Sequence[str]) -> bool:
    """Of one recording: several folders of them are several logs."""
    tables = [
        PurePosixPath(name) for name in files if not _is_phyphox(name) and name.lower().endswith(".csv")
    ]
    is_one_folder = len({table.parent for table in tables}) == 1
    return is_one_folder and (any(map(_is_phyphox, files)) or bool(_sensor_files(files)))


def _columns(table: FileTable) -> dict[int, Floats]:
    indices = [i for i, column in enumerate(table.columns) if column.kind == "number"]
    parts, count = [np.empty((len(indices), 0))], 0
    for batch in table.batches(indices) if indices else []:
        parts.append(np.array(batch))
        count += parts[-1].size
        if count > limits.MAX_NUMBERS // len(_SENSORS):
            raise FastrollError("it is too large to load whole; unpack it first")
    return dict(zip(indices, np.hstack(parts), strict=True))


def _read_sensor(name: str, text: Text, notes: Notes) -> _Sensor | None:
    """None if the phone recorded nothing with it."""
    if text.head.strip().count(b"\n") < 2:
        return None
    table, stem = DelimitedTable(text, notes), PurePosixPath(name).stem
    values = _columns(table)
    clocks = [i for i in values if names.time_rank(table.columns[i].name) is not None]
    if not clocks:
        raise FastrollError(f"{name!r} in it has no column of times; unpack it first")
    is_sensor_logger = "seconds_elapsed" in (column.name for column in table.columns)
    times = values[clocks[0]] * (
        1e-9 if is_sensor_logger and table.columns[clocks[0]].name == "time" else 1.0
    )
    variables = [
        Variable(f"{stem} {c.name}" if len(c.name) == 1 or is_sensor_logger else c.name, values[i], c.unit)
        for i, c in enumerate(table.columns)
        if i in values and i not in clocks
    ]
    if is_sensor_logger:  # by which its maker is known
        variables.append(Variable("seconds_elapsed", values[clocks[-1]]))
    return _Sensor(times, variables)


def _on_clock(sensor: _Sensor, times: Floats) -> list[Variable]:
    if np.array_equal(sensor.times, times):
        return sensor.variables
    rows = np.flatnonzero(np.isfinite(sensor.times))
    rows = rows[np.argsort(sensor.times[rows], kind="stable")]
    if rows.size < 2:
        return []
    own, step = sensor.times[rows], typical_step(sensor.times)
    after = np.searchsorted(own, times).clip(1, own.size - 1)
    is_gap = (
        (own[after] - own[after - 1] > _WIDEST_STEP * step)
        | (times < own[0] - step)
        | (times > own[-1] + step)
    )
    values = np.array([variable.data[rows] for variable in sensor.variables], np.float64)
    quaternion = [i for i, variable in enumerate(sensor.variables) if re.search(" q[wxyz]$", variable.path)]
    if quaternion:  # q and -q are one attitude, and a phone passes from one to the other
        parts = values[quaternion]
        values[quaternion, 1:] *= np.cumprod(
            np.where(np.sum(parts[:, 1:] * parts[:, :-1], axis=0) < 0.0, -1.0, 1.0)
        )
    return [
        variable._replace(data=np.where(is_gap, np.nan, np.interp(times, own, row)))
        for variable, row in zip(sensor.variables, values, strict=True)
    ]


def _by_the_wall_clock(times: Floats, events: Text, notes: Notes) -> Floats:
    """phyphox's own time stands still while it is paused. Each event has that time, and the time since 1970."""
    found = re.findall(
        rb'(?m)^"?START"?([,;\t])"?([-+\d.,E]+?)"?\1"?([-+\d.E]+(?:,\d+E\d+|,\d+$)?)', events.head
    )
    try:
        own, wall = np.array([[float(part.replace(b",", b".")) for part in event[1:]] for event in found]).T
    except ValueError:
        return times
    notes.count("Pauses of the recording, left as gaps", len(found) - 1)
    return np.asarray(times + (wall - own)[np.maximum(np.searchsorted(own, times, side="right") - 1, 0)])


def open_phone_export(
    files: Sequence[str], text_of: Callable[[str], Text], options: ReadOptions, notes: Notes
) -> FileTable:
    is_phyphox, tables = (
        any(map(_is_phyphox, files)),
        [n for n in files if n.lower().endswith(".csv") and not _is_phyphox(n)],
    )
    # phyphox names its files in the phone's language.
    wanted = _sensor_files(files) or tables[: len(_SENSORS)]
    sensors = {name: sensor for name in wanted if (sensor := _read_sensor(name, text_of(name), notes))}
    if not sensors:
        raise FastrollError("it holds no samples of a motion sensor")
    first, *others = sensors
    times, variables = sensors[first].times, dict[str, Variable]()
    for sensor in sensors.values():
        variables = {variable.path: variable for variable in _on_clock(sensor, times)} | variables
    if others:
        notes.say(f"{names.listed(others)} in it were put on the clock of {first!r}")
    if left_out := [name for name in tables if name not in wanted]:
        notes.say(f"Left out, as not of a motion sensor (`source=` names one): {names.listed(left_out)}")
    for name in files:
        if name.endswith(_PHYPHOX_TIMES):
            times = _by_the_wall_clock(times, text_of(name), notes)
    format = "phyphox" if is_phyphox else "Sensor Logger"
    return ArrayTable(format, [Variable("time", times, "s"), *variables.values()], options, notes)
