"""Read NetCDF and its CF conventions with netCDF4, which scales the values and masks missing ones."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastroll._io.channels import names
from fastroll._io.formats.array_clocks import Sliceable, Variable
from fastroll._io.formats.attributes import (
    Quantity,
    Timing,
    as_text,
    described,
    nearest_timing,
    stated_timing,
)
from fastroll._io.formats.named_arrays import MAX_COMPONENTS, ArrayTable, Lazy, optional_library
from fastroll._io.formats.one_at_a_time import one_at_a_time
from fastroll._io.table import Notes, ReadOptions

if TYPE_CHECKING:
    import netCDF4

# The words in a quality flag's meaning that mark a sample as bad.
_BAD = re.compile(r"(?i)(?<![a-z])(?<!no_)(?<!not_)(?:bad|fail(?:ed|ure)?|fault|missing|invalid)(?![a-z])")


def _bad_states(flag: "netCDF4.Variable") -> list[tuple[int, int]]:
    """Return the bit mask and the value of each state of a CF flag that marks a sample as bad."""
    masks, values = (np.ravel(getattr(flag, name, [])) for name in ("flag_masks", "flag_values"))
    values = values if values.size else masks
    masks = masks if masks.size else np.full(values.size, -1)
    if values.dtype.kind not in "iuf" or masks.dtype.kind not in "iuf":
        return []
    meanings = as_text(getattr(flag, "flag_meanings", "")).split()
    states = zip(masks, values, meanings, strict=False)
    return [(int(mask), int(value)) for mask, value, meaning in states if _BAD.search(meaning)]


def _without_flagged(data: "netCDF4.Variable", notes: Notes) -> Sliceable:
    """Return a variable with gaps where one of its ancillary quality flags marks a sample as bad."""
    flags = []
    for name in as_text(getattr(data, "ancillary_variables", "")).split():
        flag = data.group().variables.get(name)
        if flag is not None and flag.shape == data.shape and (bad := _bad_states(flag)):
            flags.append((flag, bad))
    if not flags:
        return data  # type: ignore[no-any-return]

    def read(index: Any) -> NDArray[np.generic]:
        is_bad = np.False_
        for flag, bad in flags:
            stored = flag[index]
            states = np.nan_to_num(np.ma.getdata(stored)).astype(np.int64)
            for mask, value in bad:  # the bits of a fill value mean nothing, unless that very value is listed
                is_meant = (states == value) | ~np.ma.getmaskarray(stored)
                is_bad = is_bad | ((states & mask == value) & is_meant)
        if is_bad.any():
            notes.say(f"Samples of {data.name!r} that the file flags as bad were left as gaps", is_loss=True)
        return np.ma.masked_where(is_bad, data[index])

    return Lazy(data.shape, read)


def _time_axis(data: "netCDF4.Variable") -> int | None:
    """Return the axis whose coordinate counts from a date, or None if there is none."""
    for axis, dimension in enumerate(data.get_dims()):
        coordinate = dimension.group().variables.get(dimension.name)
        if dimension.size > 1 and " since " in as_text(getattr(coordinate, "units", "")):
            return axis
    return None


def _component_names(data: "netCDF4.Variable") -> list[str]:
    """Return the labels of a matrix's components, if a short coordinate of strings gives them."""
    for dimension in data.get_dims() if data.ndim == 2 else []:
        labels = dimension.group().variables.get(dimension.name)
        if labels is not None and labels.dtype is str and labels.size <= MAX_COMPONENTS:
            return list(labels[:])
    return []


def _walk(group: "netCDF4.Group", outer: Timing, notes: Notes) -> Iterator[Variable]:
    """Yield the array variables of a group and its subgroups. `outer` is the enclosing group's timing."""
    numeric = {name: data for name, data in group.variables.items() if isinstance(data.dtype, np.dtype)}
    scalars = {
        name: Quantity(data[...], as_text(getattr(data, "units", "")))
        for name, data in numeric.items()
        if data.size == 1
    }
    shared = nearest_timing(stated_timing(scalars), stated_timing(vars(group)), outer)
    for name, data in numeric.items():
        if name in scalars or not data.ndim:
            continue
        axis = _time_axis(data)
        stated = described(name, vars(data))
        along = data.get_dims()[int(np.argmax(data.shape)) if axis is None else axis]
        # CDIP keeps several sensors in one group, and gives each sensor's variables a common prefix.
        prefixed = stated_timing(scalars, prefix=[*names.words(name), ""][0])
        yield Variable(
            f"{group.path}/{name}".lstrip("/"),
            _without_flagged(data, notes),
            stated.unit,
            _component_names(data),
            stated,
            nearest_timing(stated_timing(vars(data)), prefixed, shared),
            f"{along.group().path}/{along.name}".lstrip("/"),
            axis,
        )
    for child in group.groups.values():
        yield from _walk(child, shared, notes)


@one_at_a_time
def open_netcdf(path: Path, options: ReadOptions, notes: Notes, stack: contextlib.ExitStack) -> ArrayTable:
    """Open a NetCDF file as a table."""
    file = stack.enter_context(optional_library("netCDF4", "NetCDF").Dataset(path.resolve()))
    return ArrayTable("NetCDF", list(_walk(file, Timing(), notes)), options, notes, path.stat().st_size)
