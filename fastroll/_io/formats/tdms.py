"""Read LabVIEW's TDMS files with npTDMS, which scales the values."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fastroll._io.clock.scale import EPOCH
from fastroll._io.formats.array_clocks import Variable
from fastroll._io.formats.attributes import Timing, as_text, nearest_timing, stated_timing
from fastroll._io.formats.named_arrays import ArrayTable, Lazy, as_floats, optional_library
from fastroll._io.table import FileTable, Notes, ReadOptions

if TYPE_CHECKING:
    from nptdms import TdmsChannel


def _timing(channel: "TdmsChannel") -> Timing:
    """Return a channel's sample rate and start time, from its waveform properties.

    The increment and offset are in the unit of the x axis. The start is left out if it was never set (1904 or 1970).
    """
    waveform = channel.properties
    fs = stated_timing(waveform).fs
    stamp = waveform.get("wf_start_time")
    start = float(as_floats(np.asarray(stamp))) if isinstance(stamp, np.datetime64) else 0.0
    if not (fs and start > EPOCH[0]):
        return Timing(fs)
    offset = waveform.get("wf_start_offset", 0.0)
    increment = waveform.get("wf_increment")
    return Timing(fs, start + (offset / increment / fs if increment else 0.0))


def open_tdms(path: Path, options: ReadOptions, notes: Notes, stack: contextlib.ExitStack) -> FileTable:
    """Open a TDMS file as a table."""
    file = stack.enter_context(optional_library("nptdms", "TDMS").TdmsFile.open(path))
    variables = [
        Variable(
            f"{group.name}/{channel.name}",
            Lazy((len(channel),), channel.__getitem__, channel.dtype),
            as_text(channel.properties.get("unit_string", channel.properties.get("NI_UnitDescription", ""))),
            timing=nearest_timing(
                _timing(channel), stated_timing(group.properties), stated_timing(file.properties)
            ),
        )
        for group in file.groups()
        for channel in group.channels()
        if len(channel)
    ]
    return ArrayTable("TDMS", variables, options, notes)
