"""Convert the records that a caller passes to an analysis into plain arrays on one even grid.

Arrays pass through unchanged. A table, a Series or a `Recording` also has names, units and times:

    1. a `Recording` gives the channel that `select_channels` chooses, as a file would;
    2. a stated unit is converted, if the analysis needs a particular unit;
    3. tables that have the same columns are paired by name; and
    4. the times give the sample rate, and missing rows become gaps.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks, units
from fastroll._core.errors import FastrollError
from fastroll._core.flags import warn
from fastroll._core.result import Labels
from fastroll._core.types import Floats
from fastroll._io import frames
from fastroll._io.channels import quantities
from fastroll._io.channels.names import MissingChannelError
from fastroll._io.channels.selection import ROLL_JOB, ChannelOptions, Selection, select_channels
from fastroll._io.frames import Frame, Labelled, Times
from fastroll._io.recording import Recording, catalogue_of

Data: TypeAlias = ArrayLike | Frame | Recording | Sequence[Recording]

_PLAIN = (np.ndarray, type(None), float, int)
_NO_LABELS = Labels()
_STATED_RATE_TOLERANCE = 1e-3  # relative difference between two stated rates
_CLOCK_RATE_TOLERANCE = (
    0.01  # relative, between a given rate and a clock's rate; real clocks agree far better
)
_SCALE_ROWS = 200  # number of rows from which the unit of a time column is inferred


class Input(NamedTuple):
    """One argument of a public function."""

    name: str  # the parameter's name
    data: Any
    role: str = ""  # the role or job that selects a Recording's channel; by default all channels are taken
    standard: str = ""  # the role whose standard unit and sign are needed; by default nothing is converted


class Prepared(NamedTuple):
    """The inputs of an analysis as arrays, with their common sample rate."""

    arrays: Sequence[Any]  # one per input, with time as the last axis
    fs: float
    labels: Labels  # for the result


def prepare(fs: float | None, *inputs: Input, same_times: bool = False, main: int = 0) -> Prepared:
    """Return the inputs as arrays on one even grid, with their sample rate.

    With `same_times`, inputs with different times are an error and not only a warning. The result takes its labels
    from the first table, or else from input number `main`.
    """
    arrays = [each.data for each in inputs]
    for data in arrays:
        if type(data) not in _PLAIN:
            break
    else:
        return Prepared(arrays, _required_rate(fs), _NO_LABELS)
    if any(map(_is_list_of_runs, arrays)):
        return _prepare_runs(fs, inputs, main)
    found = _unpack_all(inputs)
    arrays = [each.values for each in found]
    for recording in (each for each in found if each.fs):
        if fs is not None and not math.isclose(
            _required_rate(fs), recording.fs or 0.0, rel_tol=_STATED_RATE_TOLERANCE
        ):
            raise FastrollError(f"the recording's rate is {recording.fs:g} Hz, not fs={fs:g}; leave fs out")
        fs = recording.fs
    times = _shared_times(inputs, found, same_times)
    if times is not None:
        arrays, fs = _on_even_grid(arrays, times, None if fs is None else _required_rate(fs))
    tables = [each for each in (found[main], *found) if each.is_table]
    return Prepared(arrays, _required_rate(fs), (tables[0] if tables else found[main]).labels)


def prepare_one(name: str, data: Data, fs: float | None, role: str = "") -> tuple[Any, float, Labels]:
    """Return the array, sample rate and labels for a function that has one input."""
    given = prepare(fs, Input(name, data, role))
    return given.arrays[0], given.fs, given.labels


def prepare_for_plan(fs: float, *inputs: Input) -> Sequence[Any]:
    """Return the inputs as arrays for a plan, and check that their sample rate is the plan's fixed rate."""
    given = prepare(fs, *inputs, same_times=True)
    if not math.isclose(given.fs, fs, rel_tol=_STATED_RATE_TOLERANCE):
        raise FastrollError(f"this plan is for records at {fs:g} Hz, but their times show {given.fs:g} Hz")
    return given.arrays


def prepare_rows(*inputs: Input) -> list[Any]:
    """Return the inputs as arrays with the caller's rows unchanged, for a function that works sample by sample."""
    found = _unpack_all(inputs)
    _shared_times(inputs, found, must_agree=False)
    return [each.values for each in found]


def prepare_chunk(fs: float, due: float | None, inputs: Sequence[Input]) -> tuple[list[Any], float | None]:
    """Return the next samples of a stream, one row per input, and the time at which the following sample is due.

    `due` is that time from the previous call, or None. Samples that have times are placed according to those times.
    """
    found = _unpack_all(inputs)
    rows = [
        None if own.values is None else np.atleast_1d(checks.real_array(each.name, own.values))
        for each, own in zip(inputs, found, strict=True)
    ]
    shape = np.shape(rows[0])  # type: ignore[arg-type]
    if len(shape) != 1:
        raise FastrollError(f"samples must be one row, not of shape {shape}")
    for each, row in zip(inputs, rows, strict=True):
        if row is not None and row.shape != shape:
            raise FastrollError(f"{each.name} must have roll's {shape[0]} samples, not the shape {row.shape}")
    if found[0].fs and not math.isclose(found[0].fs, fs, rel_tol=_STATED_RATE_TOLERANCE):
        raise FastrollError(f"the recording's rate is {found[0].fs:g} Hz, not fs={fs:g}")
    times = _shared_times(inputs, found, must_agree=True)
    if times is None or not shape[0]:
        return rows, None if shape[0] else due
    seconds = _seconds(times, fs)
    previous = (seconds[0] if due is None else due) - 1.0 / fs
    steps = np.diff(seconds, prepend=previous) * fs
    if not (steps.min() > 0.5 and (steps.size < 10 or abs(np.median(steps) - 1.0) < 0.2)):
        warn(f"The samples' times do not advance at fs={fs:g} Hz, so they were not used.")
        return rows, None
    places = np.cumsum(np.rint(steps).astype(np.int64)) - 1
    for i, row in enumerate(rows):
        if row is not None:
            placed = np.full(places[-1] + 1, np.nan)
            placed[places] = row
            rows[i] = placed
    return rows, float(seconds[-1]) + 1.0 / fs


def roll_inputs(
    roll: Data,
    pitch: Data | None,
    heave: Data | None,
    uses_references: bool,
    *,
    any_lone_channel: bool = True,
) -> tuple[Input, Input, Input]:
    """Return the inputs of a roll estimator. A Recording supplies its own pitch and heave, unless others are given."""
    given: list[Any] = [roll, pitch, heave]
    if isinstance(roll, Recording):
        selection = _select(roll, ROLL_JOB if uses_references else ROLL_JOB[:1], any_lone_channel)
        for i, name in enumerate(selection.roll_names().values()):
            if name and (i == 0 or given[i] is None):
                given[i] = _channel(roll, selection, name)
    return (
        Input("roll", given[0], "period"),
        Input("pitch", given[1], "pitch"),
        Input("heave", given[2], "heave"),
    )


def prepare_roll(
    fs: float | None,
    motions: tuple[Data, Data | None, Data | None],
    unit: str | None,
    uses_references: bool,
    any_lone_channel: bool = True,
) -> tuple[Sequence[Any], float, Labels, str | None]:
    """Return the arrays, sample rate and labels for a roll estimator, and its `unit`, which the data may state."""
    roll, pitch, heave = motions
    if type(roll) is np.ndarray and type(pitch) in _PLAIN and type(heave) in _PLAIN:
        # The general steps would take a tenth of the time of a short record's estimate.
        return motions, _required_rate(fs), _NO_LABELS, unit
    inputs = roll_inputs(roll, pitch, heave, uses_references, any_lone_channel=any_lone_channel)
    return *prepare(fs, *inputs, same_times=True), _unit_of_roll(inputs[0], unit)


def _unit_of_roll(roll: Input, given: str | None) -> str | None:
    """Return the `unit` for a roll estimator: the caller's unit if given, otherwise the unit that the data state."""
    if given is not None or type(roll.data) in _PLAIN:
        return given
    first = roll._replace(data=roll.data[0]) if _is_list_of_runs(roll.data) else roll
    return quantities.roll_unit(_unpack(first).columns)


def motion_inputs(**motions: Data | None) -> list[Input]:
    """Return inputs that are named after their roles, and are to be converted to standard units and the ship's axes."""
    return [Input(role, data, role, standard=role) for role, data in motions.items()]


def _required_rate(fs: float | None) -> float:
    """Return the sample rate, or raise an error if it is missing or not positive."""
    if fs is None:
        raise FastrollError("fs, the sample rate in Hz, is needed because the data have no time index")
    return checks.positive("fs", fs, "Hz")


def _is_list_of_runs(data: object) -> bool:
    """Return whether the argument is a list or tuple of Recordings or Series."""
    if not (isinstance(data, list | tuple) and data) or isinstance(data, Labelled):
        return False
    return isinstance(data[0], Recording) or frames.is_series(data[0])


def _prepare_runs(fs: float | None, inputs: Sequence[Input], main: int) -> Prepared:
    """Prepare each run separately. Only the inputs that are lists of runs become lists of arrays."""
    lists = [
        each for each in inputs if isinstance(each.data, list | tuple) and not isinstance(each.data, Labelled)
    ]
    count = len(next(each.data for each in inputs if _is_list_of_runs(each.data)))
    lists = [each for each in lists if len(each.data) == count]
    runs = [prepare(fs, *(each._replace(data=each.data[i]) for each in lists)) for i in range(count)]
    if any(not math.isclose(run.fs, runs[0].fs, rel_tol=_STATED_RATE_TOLERANCE) for run in runs):
        raise FastrollError(f"the runs of {lists[0].name} must share one rate")
    by_name = {each.name: [run.arrays[i] for run in runs] for i, each in enumerate(lists)}
    labels = {}
    for each in lists:
        own = [_unpack(each._replace(data=run)).labels for run in each.data]
        if len({run.units for run in own if any(run.units)}) > 1:
            raise FastrollError(f"the runs of {each.name} must share one unit")
        labels[each.name] = own[0]
    arrays = [by_name.get(each.name) or _unpack(each).values for each in inputs]
    return Prepared(arrays, runs[0].fs, labels.get(inputs[main].name, _NO_LABELS))


def _unpack_all(inputs: Sequence[Input]) -> list[Labelled]:
    """Unpack every input. A table with the same columns as the first input is put in the same column order."""
    found = [_unpack(each) for each in inputs]
    wanted = found[0].names
    for i, own in enumerate(found):
        if (
            own.is_table
            and own.names != wanted
            and len(own.names) == len(wanted)
            and set(own.names) == set(wanted)
        ):
            order = [own.names.index(name) for name in wanted]
            columns = tuple(own.columns[j] for j in order)
            found[i] = own._replace(values=own.values[order], columns=columns, names=wanted)
    return found


def _unpack(given: Input) -> Labelled:
    """Unpack one input into values and metadata, and convert it to its standard unit if that is requested."""
    data = given.data
    if isinstance(data, Labelled):
        return data
    if not isinstance(data, Recording):
        found = frames.unpack(given.name, data)
    elif given.role:
        selection = _select(data, [given.role], any_lone_channel=True)
        found = _channel(data, selection, next(iter(selection.names.values())))
    else:
        catalogue = catalogue_of(data)
        values = np.array([data[name] for name in data])
        is_table = len(values) > 1
        columns = tuple(catalogue.columns.values())
        found = Labelled(values if is_table else values[0], columns, tuple(data), is_table, fs=data.fs)
    return _converted(given, found) if given.standard and found.columns else found


def _select(recording: Recording, jobs: Sequence[str], any_lone_channel: bool) -> Selection:
    """Choose a recording's channels for the jobs.

    With `any_lone_channel`, a recording's only channel is accepted whatever its name, because the caller chose it.
    """
    catalogue = catalogue_of(recording)
    try:
        return select_channels(catalogue, jobs, ChannelOptions())
    except MissingChannelError:
        if not any_lone_channel or len(catalogue.own) > 1:
            raise
    selection = Selection(catalogue, ChannelOptions())
    selection.names["signal"] = catalogue.own[0]
    return selection


def _channel(recording: Recording, selection: Selection, name: str) -> Labelled:
    """Return one channel of a recording with its metadata. A derived channel is computed from its inputs."""
    catalogue = selection.catalogue
    made = catalogue.made.get(name)
    values = made.compute(np.array([recording[own] for own in made.inputs])) if made else recording[name]
    return Labelled(values, (catalogue.columns[name],), (name,), fs=recording.fs)


def _converted(given: Input, found: Labelled) -> Labelled:
    """Convert records to the standard unit and sign of their role.

    Only a Recording's sign convention is trusted. Other containers keep their labels when the user negates them.
    """
    role = given.standard
    unit = quantities.STANDARD_UNITS[role]
    factors = np.ones(len(found.columns))
    for i, column in enumerate(found.columns):
        if units.quantity(column.unit):
            factors[i] = units.factor(column.unit, unit)
        elif column.unit:
            warn(
                f"{given.name} is in {column.unit!r}, which is not a known unit, and was taken to be in {unit}."
            )
        if factors[i] != 1.0 and column.unit_by == "its name" and not found.is_table:
            warn(
                f"{given.name} was converted from {column.unit} to {unit}, as its name states {column.unit}."
            )
        if quantities.sign_of(role, column) < 0.0 and found.fs:
            factors[i] *= -1.0
        elif quantities.sign_of(role, column) < 0.0:
            warn(
                f"{given.name} is labelled with the opposite sign convention to the one needed, and was used unchanged."
            )
    if (factors == 1.0).all():
        return found
    values = found.values * (factors[:, None] if found.is_table else factors[0])
    return found._replace(
        values=values, columns=tuple(column._replace(unit=unit) for column in found.columns)
    )


def _shared_times(inputs: Sequence[Input], found: Sequence[Labelled], must_agree: bool) -> Times | None:
    """Return the times of the first input that has any, and check those of the others against them."""
    timed = [(each.name, own, own.times) for each, own in zip(inputs, found, strict=True) if own.times]
    for name, own, times in timed[1:]:
        first_name, first, first_times = timed[0]
        if times.values.shape != first_times.values.shape:
            continue  # the analysis refuses records of unequal length
        kinds = {
            "f" if each.values.dtype.kind in "iuf" else each.values.dtype.kind
            for each in (times, first_times)
        }
        if len(kinds) > 1 or np.array_equal(times.values, first_times.values, equal_nan=True):
            continue
        problem = f"{name} and {first_name} are indexed by different times"
        if (must_agree and kinds != {"f"}) or (own.is_table and first.is_table):
            raise FastrollError(f"{problem}; put them on one index first")
        warn(f"{problem}. Their samples were paired row by row.")
    return timed[0][2] if timed else None


def _seconds(times: Times, fs: float | None) -> Floats:
    """Convert dates, durations or numeric times to seconds. `fs` helps to infer the unit of numeric times."""
    values = times.values
    if values.dtype.kind in "mM":
        origin = np.zeros((), values.dtype)
        return np.asarray((values - origin) / np.timedelta64(1, "s"))
    from fastroll._io.clock.scale import Rate, learn_scale
    from fastroll._io.table import Notes

    values = values.astype(np.float64)
    rate = Rate(fs, is_the_users=False) if fs else None
    scale = learn_scale(values[:_SCALE_ROWS], times.column._replace(role="count"), rate, Notes())
    if scale.is_packed:
        return np.asarray(values // 10000 * 3600 + values // 100 % 100 * 60 + values % 100)
    return np.asarray(values * scale.seconds)


def _on_even_grid(arrays: list[Any], times: Times, fs: float | None) -> tuple[list[Any], float]:
    """Put the arrays that have one sample per time on an even grid, as `read` does. Return them and the rate."""
    from fastroll._io.clock.grid import on_grid
    from fastroll._io.clock.ordering import in_order
    from fastroll._io.clock.steps import ClockError
    from fastroll._io.table import Notes

    count = times.values.size
    timed = {i: array for i, array in enumerate(arrays) if np.ndim(array) and np.shape(array)[-1] == count}
    if count < 2 or any(np.ndim(array) and i not in timed for i, array in enumerate(arrays)):
        return arrays, fs or 1.0  # the analysis refuses them, with a better message
    notes = Notes()
    try:
        is_dated = times.values.dtype.kind in "mM"
        relative = times._replace(values=times.values - times.values[0]) if is_dated else times
        seconds = _seconds(relative, fs)
        if np.isnan(seconds[0]):
            seconds = _seconds(times, fs)
        rate = _steady_rate(seconds)
        if rate is None:
            blocks = [checks.real_array("records", array).reshape(-1, count) for array in timed.values()]
            ordered = in_order(seconds, np.vstack(blocks), notes, lambda row: f"row {row + 1}")
            grid = on_grid(*ordered, Notes())
            rate = grid.fs
            parts = np.split(grid.values, np.cumsum([len(block) for block in blocks[:-1]]))
            arrays = list(arrays)
            for (i, array), part in zip(timed.items(), parts, strict=True):
                arrays[i] = part.reshape(*np.shape(array)[:-1], -1)
    except ClockError as error:
        if fs is None:
            raise
        warn(
            f"The times were not used, and the rows were assumed to be sampled at fs={fs:g} Hz: {error.reason}."
        )
        return arrays, fs
    if notes.kinds():
        warn(f"The times needed repair. {'. '.join(notes)}.")
    if fs is not None and abs(rate / fs - 1.0) > _CLOCK_RATE_TOLERANCE:
        warn(
            f"The times show {rate:.6g} Hz, which was used in place of fs={fs:g}. To ignore the times, pass an array."
        )
        return arrays, rate
    return arrays, fs or rate


def _steady_rate(seconds: Floats) -> float | None:
    """Return the sample rate in Hz if the times are evenly spaced, or else None."""
    from fastroll._io.clock.grid import steady_rate

    even = np.linspace(seconds[0], seconds[-1], seconds.size)
    return steady_rate(seconds, float(abs(seconds - even).max()))
