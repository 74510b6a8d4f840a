"""Read the zip file that phyphox or Sensor Logger exports. It has one table per sensor, each on its own clock.

The motion sensors' tables are interpolated linearly onto the clock of the first. Sensor Logger names every sensor's
columns x, y and z, so its headings are prefixed with the file name.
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
# The files that are read, with their names normalised by `names.key`. The preferred clock comes first.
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
_MAX_STEP = 3.5  # the longest step that is interpolated across, in units of the sensor's typical step


class _Sensor(NamedTuple):
    """One sensor's times and channels."""

    times: Floats  # s
    variables: list[Variable]


def _sensor_files(files: Sequence[str]) -> list[str]:
    """Return the CSV files of known motion sensors, with the preferred clock first."""
    stems = {names.key(PurePosixPath(name).stem): name for name in files if name.lower().endswith(".csv")}
    return [stems[stem] for stem in _SENSORS if stem in stems]


def _is_phyphox(name: str) -> bool:
    """Return whether a file name is that of one of phyphox's metadata files."""
    return bool(re.search(r"(?:^|/)meta/(?:time|device)\.csv$", name))


def is_phone_export(files: Sequence[str]) -> bool:
    """Return whether the files are a phone's export of one recording. Several folders count as several logs."""
    tables = [
        PurePosixPath(name) for name in files if not _is_phyphox(name) and name.lower().endswith(".csv")
    ]
    is_one_folder = len({table.parent for table in tables}) == 1
    return is_one_folder and (any(map(_is_phyphox, files)) or bool(_sensor_files(files)))


def _columns(table: FileTable) -> dict[int, Floats]:
    """Load all numeric columns of a table, keyed by column index."""
    indices = [i for i, column in enumerate(table.columns) if column.kind == "number"]
    parts = [np.empty((len(indices), 0))]
    count = 0
    for batch in table.batches(indices) if indices else []:
        parts.append(np.array(batch))
        count += parts[-1].size
        if count > limits.MAX_NUMBERS // len(_SENSORS):
            raise FastrollError("it is too large to load whole; unpack it first")
    return dict(zip(indices, np.hstack(parts), strict=True))


def _read_sensor(name: str, text: Text, notes: Notes) -> _Sensor | None:
    """Read one sensor's table. Returns None if the sensor recorded nothing."""
    if text.head.strip().count(b"\n") < 2:
        return None
    table = DelimitedTable(text, notes)
    stem = PurePosixPath(name).stem
    values = _columns(table)
    clocks = [i for i in values if names.time_rank(table.columns[i].name) is not None]
    if not clocks:
        raise FastrollError(f"{name!r} in the zip archive has no column of times; unpack it first")
    is_sensor_logger = "seconds_elapsed" in (column.name for column in table.columns)
    is_in_nanoseconds = is_sensor_logger and table.columns[clocks[0]].name == "time"
    times = values[clocks[0]] * (1e-9 if is_in_nanoseconds else 1.0)
    variables = [
        Variable(f"{stem} {c.name}" if len(c.name) == 1 or is_sensor_logger else c.name, values[i], c.unit)
        for i, c in enumerate(table.columns)
        if i in values and i not in clocks
    ]
    if is_sensor_logger:  # this column later identifies the app
        variables.append(Variable("seconds_elapsed", values[clocks[-1]]))
    return _Sensor(times, variables)


def _resample(sensor: _Sensor, times: Floats) -> list[Variable]:
    """Interpolate a sensor's channels onto `times`, with NaN in its gaps and outside its time span."""
    if np.array_equal(sensor.times, times):
        return sensor.variables
    rows = np.flatnonzero(np.isfinite(sensor.times))
    rows = rows[np.argsort(sensor.times[rows], kind="stable")]
    if rows.size < 2:
        return []
    own = sensor.times[rows]
    step = typical_step(sensor.times)
    after = np.searchsorted(own, times).clip(1, own.size - 1)
    is_gap = (
        (own[after] - own[after - 1] > _MAX_STEP * step) | (times < own[0] - step) | (times > own[-1] + step)
    )
    values = np.array([variable.data[rows] for variable in sensor.variables], np.float64)
    quaternion = [i for i, variable in enumerate(sensor.variables) if re.search(" q[wxyz]$", variable.path)]
    if quaternion:  # q and -q are the same attitude, and a phone switches between them
        parts = values[quaternion]
        dot_products = np.sum(parts[:, 1:] * parts[:, :-1], axis=0)
        values[quaternion, 1:] *= np.cumprod(np.where(dot_products < 0.0, -1.0, 1.0))
    return [
        variable._replace(data=np.where(is_gap, np.nan, np.interp(times, own, row)))
        for variable, row in zip(sensor.variables, values, strict=True)
    ]


def _to_wall_clock(times: Floats, events: Text, notes: Notes) -> Floats:
    """Convert phyphox's experiment time, which stops during a pause, to seconds since 1970.

    Each START event gives both times. The times are returned unchanged if the events cannot be read.
    """
    found = re.findall(
        rb'(?m)^"?START"?([,;\t])"?([-+\d.,E]+?)"?\1"?([-+\d.E]+(?:,\d+E\d+|,\d+$)?)', events.head
    )
    try:
        own, wall = np.array([[float(part.replace(b",", b".")) for part in event[1:]] for event in found]).T
    except ValueError:
        return times
    notes.count("Pauses of the recording, left as gaps", len(found) - 1)
    latest_start = np.maximum(np.searchsorted(own, times, side="right") - 1, 0)
    return np.asarray(times + (wall - own)[latest_start])


def open_phone_export(
    files: Sequence[str], text_of: Callable[[str], Text], options: ReadOptions, notes: Notes
) -> FileTable:
    """Combine an export's motion sensors into one table. `text_of` opens a file of the zip archive by name."""
    is_phyphox = any(map(_is_phyphox, files))
    tables = [n for n in files if n.lower().endswith(".csv") and not _is_phyphox(n)]
    # phyphox names its files in the phone's language.
    wanted = _sensor_files(files) or tables[: len(_SENSORS)]
    sensors = {name: sensor for name in wanted if (sensor := _read_sensor(name, text_of(name), notes))}
    if not sensors:
        raise FastrollError("it holds no samples of a motion sensor")
    first, *others = sensors
    times = sensors[first].times
    variables = dict[str, Variable]()
    for sensor in sensors.values():
        variables = {variable.path: variable for variable in _resample(sensor, times)} | variables
    if others:
        notes.say(f"The samples of {names.listed(others)} were interpolated onto the times of {first!r}")
    if left_out := [name for name in tables if name not in wanted]:
        notes.say(
            "Files that are not from a motion sensor were left out (`source=` selects one): "
            f"{names.listed(left_out)}"
        )
    for name in files:
        if name.endswith(_PHYPHOX_TIMES):
            times = _to_wall_clock(times, text_of(name), notes)
    format = "phyphox" if is_phyphox else "Sensor Logger"
    return ArrayTable(format, [Variable("time", times, "s"), *variables.values()], options, notes)
