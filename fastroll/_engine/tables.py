"""Records that come with names: a DataFrame, a Dataset, a Series or a Recording.

They are known by their attributes, as pandas and xarray need not be installed, and reading lies above this layer.
"""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.result import Labels, Result, with_labels

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

_TIME_COLUMNS = ("t", "time", "seconds")
# A parameter that is named for a channel takes that one from a Recording of several.
_CHANNELS = {"roll": "roll", "pitch": "pitch", "heave": "heave", "wave": "wave", "acceleration": "az"}
_MOST_DRAWN = 20  # records whose spectra are kept for a plot
_PLAIN = (np.ndarray, type(None))


class _Columns(np.ndarray[Any, Any]):
    """A record in each row, with the table's index, in which `records.sample_rate` looks for times."""

    index: object = None


class _Unpacked(NamedTuple):
    values: object
    labels: Labels
    fs: float | None = None


def _is_recording(data: object) -> bool:
    return hasattr(data, "channels") and hasattr(data, "in_unit")


def _from_frame(name: str, frame: Any) -> _Unpacked:
    times = [c for c, kind in frame.dtypes.items() if kind.kind in "mM" or str(c).lower() in _TIME_COLUMNS]
    if times:
        index = frame[times[0]]
        index = index.astype(float).rename("time") if index.dtype.kind in "iuf" else index
        frame = frame.drop(columns=times).set_axis(index)
    others = [column for column, kind in frame.dtypes.items() if kind.kind not in "iuf"]
    if others or frame.empty:
        raise FastrollError(
            f"{name} is a table whose column {others[0]!r} is not of numbers; leave that out"
            if others
            else f"{name} is a table with no records in it"
        )
    values = np.ascontiguousarray(frame.to_numpy(float, na_value=np.nan).T).view(_Columns)
    values.index, units = frame.index, frame.attrs.get("units")
    stated = tuple(str(units.get(column, "")) if isinstance(units, dict) else "" for column in frame.columns)
    return _Unpacked(values, Labels(tuple(frame.columns), stated, are_columns=True))


def _from_dataset(name: str, dataset: Any) -> _Unpacked:
    dimensions = {variable.dims for variable in dataset.data_vars.values()}
    if len(dimensions) != 1 or len(next(iter(dimensions))) != 1:
        raise FastrollError(
            f"{name} is a Dataset whose variables do not all lie along time alone; choose some that do"
        )
    frame = dataset.to_dataframe()[list(dataset.data_vars)]
    frame.attrs["units"] = {
        key: variable.attrs.get("units", "") for key, variable in dataset.data_vars.items()
    }
    return _from_frame(name, frame)


def _from_recording(name: str, recording: Any, unit: str | None) -> _Unpacked:
    """One record, if the recording has one or the parameter names one; otherwise a batch of all its channels."""
    channels = list(recording)
    if len(channels) > 1 and name in _CHANNELS:
        wanted = recording[_CHANNELS[name]]
        channels = [next(own for own in channels if recording[own] is wanted)]
    values = [
        recording.in_unit(own, unit) if unit and recording.units[own] else recording[own] for own in channels
    ]
    labels = Labels(
        tuple(channels), tuple(unit or recording.units[own] for own in channels), len(channels) > 1
    )
    return _Unpacked(np.array(values) if labels.are_columns else values[0], labels, recording.fs)


def _unpacked(name: str, data: Any, unit: str | None) -> _Unpacked:
    if _is_recording(data):
        return _from_recording(name, data, unit)
    if isinstance(data, list | tuple) and data and all(map(_is_recording, data)):  # runs
        runs = [_from_recording(name, run, unit) for run in data]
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
        stated = getattr(data, "attrs", {}).get("units", "")
        stated = stated.get(data.name, "") if isinstance(stated, dict) else stated
        return _Unpacked(data, Labels((data.name,), (str(stated),)))
    return _Unpacked(data, Labels())


def _fill_in(arguments: dict[str, Any], parameters: list[str], given: object, first: _Unpacked) -> None:
    """What a table or a Recording settles, where the caller has not."""
    is_recording = first.fs is not None
    if first.fs is not None:
        if arguments.get("fs") is not None and not math.isclose(
            checks.positive("fs", arguments["fs"], "Hz"), first.fs, rel_tol=1e-3
        ):
            raise FastrollError(
                f"the recording's rate is {first.fs:g} Hz, not fs={arguments['fs']:g}; leave fs out"
            )
        arguments["fs"] = first.fs
    if "keep_spectrum" in parameters and (is_recording or first.labels.are_columns):
        arguments.setdefault("keep_spectrum", len(first.labels.names) <= _MOST_DRAWN)
    if "unit" in parameters and is_recording and first.labels.units[0]:
        motion, per, time = first.labels.units[0].partition("/")
        arguments.setdefault("unit", motion)
        arguments.setdefault("quantity", ("rate" if time == "s" else "acceleration") if per else "angle")
    options = arguments.get("options", arguments)
    if _is_recording(given) and (
        options.get("method") == "posterior" or ("pitch" in parameters and arguments.get("pool"))
    ):
        for witness in ("pitch", "heave"):
            if arguments.get(witness) is None and witness in given and len(list(given)) > 1:  # type: ignore[operator, call-overload]
                arguments[witness] = given[witness]  # type: ignore[index]


def takes_tables(
    *names: str, unit: str | None = None, reads_recordings: bool = False
) -> Callable[[Callable[Parameters, Returned]], Callable[Parameters, Returned]]:
    """Let these parameters of a public function take named records, and give its result their labels.

    A Recording's channels are converted to `unit`, if one is given; or left to the function, if it `reads_recordings`.
    """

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
            given = {name: bound.arguments[name] for name in names if name in bound.arguments}
            if reads_recordings and _is_recording(given[names[0]]):
                return function(*bound.args, **bound.kwargs)
            found = {name: _unpacked(name, data, unit) for name, data in given.items()}
            bound.arguments.update({name: each.values for name, each in found.items()})
            timed = next((each for each in found.values() if each.fs), found[names[0]])
            _fill_in(bound.arguments, parameters, given[names[0]], timed)
            result = function(*bound.args, **bound.kwargs)
            # Of two records, the second is the one that responds; pitch and heave are only witnesses.
            named = [
                each.labels
                for name, each in found.items()
                if each.labels.names and name not in ("pitch", "heave")
            ]
            labels = max(reversed(named), key=lambda each: each.are_columns, default=None)
            return with_labels(result, labels) if labels and isinstance(result, Result) else result

        return call

    return decorate
