"""A window's samples, put on its grid."""

from typing import NamedTuple

import numpy as np

from fastroll._archive.pieces import Piece
from fastroll._archive.settings import Settings
from fastroll._core.types import Floats
from fastroll._io.channels.repairs import may_need_repair
from fastroll._io.channels.roles import OUR_UNITS
from fastroll._io.clock.grid import MOST_IN_A_WINDOW, over_window, steady_rate
from fastroll._io.read import repaired
from fastroll._io.table import Notes
from fastroll_kernels.records.sensor_faults import extremes
from fastroll_kernels.records.summary import unevenness


class Gridded(NamedTuple):
    fs: float
    values: list[
        Floats
    ]  # a record for each role, which fills the window, with NaN where there are no samples
    has_gaps: bool


def gridded(window: int, piece: Piece, settings: Settings, notes: Notes) -> Gridded:
    units = {role: OUR_UNITS.get(role, "") for role in piece.roles}
    fs = _rate_if_whole(piece, units, settings)
    if fs:
        return Gridded(fs, piece.values, has_gaps=False)
    grid = repaired(
        piece.times, np.array(piece.values), units, settings.fs, notes, lambda row: f"sample {row + 1}"
    )
    values = over_window(grid, window * settings.window, settings.window, notes).values
    return Gridded(grid.fs, list(values), bool(np.isnan(values).any()))


def _rate_if_whole(piece: Piece, units: dict[str, str], settings: Settings) -> float | None:
    """Most windows are full, even and sound. One pass shows that, where the repairs would take a dozen."""
    if not 2 <= piece.times.size <= MOST_IN_A_WINDOW // len(units):
        return None
    fs = steady_rate(piece.times, unevenness(_as_block_row(piece.times)))
    if not fs or round(settings.window * fs) != piece.times.size or settings.fs not in (None, fs):
        return None
    for values, unit in zip(piece.values, units.values(), strict=True):
        low, high, has_gaps = extremes(_as_block_row(values))
        if has_gaps or may_need_repair(float(low), float(high), unit):
            return None
    return fs


def _as_block_row(values: Floats) -> Floats:
    """Contiguous and read-only, so that kernels compile for one form."""
    row = np.ascontiguousarray(values).view()
    row.setflags(write=False)
    return row
