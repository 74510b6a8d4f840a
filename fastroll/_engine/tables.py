"""Records that come with names: a DataFrame, a Dataset, a Series or a Recording.

They are known by their attributes, as pandas and xarray need not be installed, and reading lies above this layer.
"""

import functools
import inspect
import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from fastroll._core import checks, units
from fastroll._core.errors import FastrollError
from fastroll._core.result import Labels, Result, with_labels

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

_TIME_COLUMN = re.compile(r"(?:t|time|seconds)(?:[ _]*[\[(]?(m?s|sec|min)[\])]?)?", re.IGNORECASE)
_UNIT_IN_NAME = re.compile(r"[\[(]([^\[(]+)[\])]\s*$")
# A parameter that is named for a channel takes that one from a Recording of several.
_CHANNELS = {name: name for name in ("roll", "pitch", "heave", "wave", "ax", "ay", "az")}
_CHANNELS |= {"acceleration": "az", "reference": "wave", "slant_range": "range"}
_WITNESSES = ("pitch", "heave")
_MOST_DRAWN = 20  # records whose spectra are kept for a plot
_PLAIN = (np.ndarray, type(None))


class _Columns(np.ndarray[Any, Any]):
    """A record in each row, with the table's index, in which `records.sample_rate` looks for times."""

    index: Any = None


class _Unpacked(NamedTuple):
    values: Any
    labels: Labels
    fs: float | None = None  # of a Recording


def _is_recording(data: object) -> bool:
    return hasattr(data, "channels") and hasattr(data, "in_unit")


def _stated_unit(name: object, stated: object) -> str:
    """`stated` is from the data's attributes: a unit, or one for each name. Failing that, the name may end in one."""
    unit = stated.get(name) if isinstance(stated, dict) else stated
    in_name = _UNIT_IN_NAME.search(str(name))
    return units.standard(str(unit)) if unit else (in_name and units.known(in_name[1])) or ""


def _with_time_as_index(frame: Any) -> Any:
    """A column named T may as well be a temperature, so a time must also rise."""
    for column, values in frame.items():
        named = _TIME_COLUMN.fullmatch(str(column))
        if values.dtype.kind in "mM":
            return frame.drop(columns=column).set_axis(values)
        if named and values.dtype.kind in "iuf" and values.is_monotonic_increasing:
            seconds = values.astype(float) * units.factor(named[1] or "s", "s")
            return frame.drop(columns=column).set_axis(seconds.rename("time"))
    return frame


def _from_frame(name: str, table: Any) -> _Unpacked:
    frame = _with_time_as_index(table)
    others = [column for column, kind in frame.dtypes.items() if kind.kind not in "iuf"]
    if others:
        raise FastrollError(f"{name} is a table whose column {others[0]!r} is not of numbers; leave that out")
    if frame.empty:
        raise FastrollError(f"{name} is a table with no records in it")
    values = np.ascontiguousarray(frame.to_numpy(float, na_value=np.nan).T).view(_Columns)
    values.index = frame.index
    stated = tuple(_stated_unit(column, table.attrs.get("units")) for column in frame.columns)
    return _Unpacked(values, Labels(tuple(frame.columns), stated, are_columns=True))


def _from_dataset(name: str, dataset: Any) -> _Unpacked:
    dimensions = {variable.dims for variable in dataset.data_vars.values()}
    if len(dimensions) != 1 or len(next(iter(dimensions))) != 1:
        raise FastrollError(
            f"{name} is a Dataset whose variables do not all lie along time alone; choose some that do"
        )
    frame = dataset.to_dataframe()[list(dataset.data_vars)]
    frame.attrs["units"] = {key: variable.attrs.get("units") for key, variable in dataset.data_vars.items()}
    return _from_frame(name, frame)


def _from_recording(recording: Any, channel: str | None) -> _Unpacked:
    """One record, if the recording has one or a channel is wanted; otherwise a batch of all its channels."""
    names = list(recording)
    if len(names) > 1 and channel:
        names = [next(own for own in names if recording[own] is recording[channel])]
    labels = Labels(tuple(names), tuple(recording.units[own] for own in names), len(names) > 1)
    values = [recording[own] for own in names]
    return _Unpacked(np.array(values) if labels.are_columns else values[0], labels, recording.fs)


def _unpacked(name: str, data: Any, channel: str | None) -> _Unpacked:
    if _is_recording(data):
        return _from_recording(data, channel)
    if isinstance(data, list | tuple) and data and all(map(_is_recording, data)):  # runs
        runs = [_from_recording(run, channel) for run in data]
        if any(not math.isclose(run.fs, data[0].fs, rel_tol=1e-3) for run in data):
            raise FastrollError(f"the recordings of {name} must share one rate")
        if len({run.labels.units for run in runs}) > 1:
            raise FastrollError(f"the recordings of {name} must share one unit")
        return _Unpacked([run.values for run in runs], runs[0].labels, runs[0].fs)
    if hasattr(type(data), "data_vars"):
        return _from_dataset(name, data)
    if hasattr(type(data), "columns") and hasattr(type(data), "attrs"):
        return _from_frame(name, data)
    if getattr(data, "ndim", 0) == 1 and getattr(data, "name", None) is not None:
        stated = _stated_unit(data.name, getattr(data, "attrs", {}).get("units"))
        return _Unpacked(data, Labels((data.name,), (stated,)))
    return _Unpacked(data, Labels())


def _like(values: Any, new: Any) -> Any:
    """An array that was made from a table's loses its index."""
    if isinstance(values, _Columns):
        new.index = values.index
    return new


def _in_unit(found: _Unpacked, unit: str | None) -> _Unpacked:
    """Records whose unit is stated and known are converted."""
    if unit is None:
        return found
    factors = np.array(
        [units.factor(own, unit) if units.quantity(own) else 1.0 for own in found.labels.units]
    )
    if (factors == 1.0).all():
        return found
    if isinstance(found.values, list):
        values = [factors[0] * run for run in found.values]
    else:
        values = _like(
            found.values, found.values * (factors[:, None] if found.labels.are_columns else factors[0])
        )
    return found._replace(values=values, labels=found.labels._replace(units=(unit,) * factors.size))


def _aligned(name: str, found: _Unpacked, first: _Unpacked) -> _Unpacked:
    """Two tables must have the same times. If they have the same columns, those pair by name."""
    if not (isinstance(found.values, _Columns) and isinstance(first.values, _Columns)):
        return found
    if found.values.index.name == first.values.index.name == "time" and not found.values.index.equals(
        first.values.index
    ):
        raise FastrollError(f"{name} is a table of other times than the first; put them on one index")
    names, wanted = found.labels.names, first.labels.names
    if names == wanted or set(names) != set(wanted) or len(names) != len(wanted):
        return found
    order = [names.index(own) for own in wanted]
    labels = Labels(wanted, tuple(found.labels.units[i] for i in order), are_columns=True)
    return _Unpacked(_like(found.values, found.values[order]), labels)


def _take_rate(arguments: dict[str, Any], fs: float) -> None:
    given = arguments.get("fs")
    if given is not None and not math.isclose(checks.positive("fs", given, "Hz"), fs, rel_tol=1e-3):
        raise FastrollError(f"the recording's rate is {fs:g} Hz, not fs={given:g}; leave fs out")
    arguments["fs"] = fs


def _take_unit(arguments: dict[str, Any], stated: set[str]) -> None:
    """For a decay, whose `unit` and `quantity` are arguments."""
    if len(stated) > 1:
        raise FastrollError(f"the records are in different units: {', '.join(sorted(stated))}")
    motion, per, time = next(iter(stated), "").partition("/")
    if "unit" not in arguments and units.quantity(motion) in ("angle", "length"):
        arguments["unit"] = motion
        arguments.setdefault("quantity", ("rate" if time == "s" else "acceleration") if per else "angle")


def _take_witnesses(arguments: dict[str, Any], recording: Any) -> None:
    """A Recording's own, if the posterior is to be used."""
    if arguments.get("options", arguments).get("method") == "posterior" or arguments.get("pool"):
        for witness in _WITNESSES:
            if arguments.get(witness) is None and witness in recording and len(recording.channels) > 1:
                arguments[witness] = recording[witness]


def takes_tables(
    *names: str, to_units: Mapping[str, str] | None = None, reads_recordings: bool = False
) -> Callable[[Callable[Parameters, Returned]], Callable[Parameters, Returned]]:
    """Let these parameters of a public function take named records, and give its result their labels.

    Those in `to_units` are converted, where they state a unit.
    A function that `reads_recordings` gets a Recording as it is.
    """
    wanted = to_units or {}
    channels = _CHANNELS | ({"motion": "az"} if "motion" in wanted else {})  # one that has a unit is felt

    def decorate(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
        signature = inspect.signature(function)
        parameters = list(signature.parameters)
        places = [(name, parameters.index(name)) for name in names]

        @functools.wraps(function)
        def call(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Returned:
            for name, place in places:
                if type(args[place] if place < len(args) else kwargs.get(name)) not in _PLAIN:
                    return with_names(signature.bind(*args, **kwargs))
            return function(*args, **kwargs)

        def with_names(bound: inspect.BoundArguments) -> Returned:
            arguments, main = bound.arguments, bound.arguments[names[0]]
            if reads_recordings and _is_recording(main):
                return function(*bound.args, **bound.kwargs)
            found: dict[str, _Unpacked] = {}
            for name in (name for name in names if name in arguments):
                own = _in_unit(_unpacked(name, arguments[name], channels.get(name)), wanted.get(name))
                found[name] = _aligned(name, own, found.get(names[0], own))
                arguments[name] = found[name].values
                if own.fs and "fs" in parameters:
                    _take_rate(arguments, own.fs)
            first = found[names[0]]
            if "unit" in parameters:
                _take_unit(arguments, set(first.labels.units) - {""})
            if "keep_spectrum" in parameters and (first.fs or first.labels.are_columns):
                arguments.setdefault("keep_spectrum", len(first.labels.names) <= _MOST_DRAWN)
            if names == ("roll", *_WITNESSES) and _is_recording(main):
                _take_witnesses(arguments, main)

            result = function(*bound.args, **bound.kwargs)
            # A table's names come first; and then the motion's, where there is also a wave.
            labelled = [found.get("motion", first).labels, *(each.labels for each in found.values())]
            labels = max(labelled, key=lambda each: each.are_columns)
            return with_labels(result, labels) if labels.names and isinstance(result, Result) else result

        return call

    return decorate
