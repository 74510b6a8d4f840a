"""LabVIEW's TDMS, through npTDMS."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fastroll._io.formats.named_arrays import (
    ArrayTable,
    Variable,
    as_floats,
    as_text,
    optional_library,
    shortened,
    stated_rate,
)
from fastroll._io.table import Notes, Table

if TYPE_CHECKING:
    from nptdms import TdmsChannel


class _TdmsChannel:
    def __init__(self, channel: "TdmsChannel") -> None:
        self.dtype, self.shape, self._channel = channel.dtype, (len(channel),), channel

    def __getitem__(self, rows: slice) -> NDArray[np.generic]:
        return np.asarray(self._channel[rows])


def open_tdms(path: Path, notes: Notes, stack: contextlib.ExitStack) -> Table:
    file = stack.enter_context(optional_library("nptdms", "TDMS").TdmsFile.open(path))
    channels = [channel for group in file.groups() for channel in group.channels() if len(channel)]
    variables = [
        Variable(f"{c.group_name}/{c.name}", _TdmsChannel(c), as_text(c.properties.get("unit_string", "")))
        for c in channels
    ]
    table = ArrayTable("TDMS", shortened(variables), notes)
    waveforms = [c.properties for c in channels if len(c) == table.length and "wf_increment" in c.properties]
    if len({waveform["wf_increment"] for waveform in waveforms}) == 1:
        table.fs = stated_rate({"dt": waveforms[0]["wf_increment"]})
        start = waveforms[0].get("wf_start_time")
        seconds = float(as_floats(np.asarray(start))) if isinstance(start, np.datetime64) else 0.0
        if seconds > 0.0:
            table.start = seconds + float(waveforms[0].get("wf_start_offset", 0.0))
    return table
