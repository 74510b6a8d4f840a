"""Put each window of one source on a uniform time grid, and analyse windows of equal shape in batches."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastroll._archive import analyses, carry, fragments, pieces
from fastroll._archive.pieces import Piece
from fastroll._archive.rows import stored_value, stored_values
from fastroll._archive.settings import Settings
from fastroll._archive.tasks import Analysed
from fastroll._core.errors import FastrollError
from fastroll._core.notes import Code, Note
from fastroll._core.types import Floats
from fastroll._engine import compiling, memory
from fastroll._io.channels.quantities import STANDARD_UNITS
from fastroll._io.channels.repairs import may_need_repair
from fastroll._io.channels.standard import Channels
from fastroll._io.clock.grid import MAX_IN_A_WINDOW, over_window, steady_rate
from fastroll._io.read import repaired
from fastroll._io.table import Notes
from fastroll_kernels.records.sensor_faults import extremes
from fastroll_kernels.records.summary import unevenness
from fastroll_kernels.support import jit, route

_REHEARSED_SAMPLES = 1200
MAX_WAITING = 1 << 19  # gridded samples that are collected before a batch is analysed


def compile_kernels(settings: Settings, workers: int) -> None:
    """Compile the analysis of roll on all cores, unless the cache shows that an archive has been processed before."""
    route.compile_from_now_on()
    if workers == 1 or "roll" not in settings.analyses:
        return
    if not jit.missing_kernels(lambda: unevenness(_as_block_row(np.zeros(2)))):
        return
    noise = np.random.default_rng(0).random((3, 1, _REHEARSED_SAMPLES))
    values = np.cos(0.5 * np.arange(_REHEARSED_SAMPLES)) + noise
    values[..., _REHEARSED_SAMPLES // 2] = 50.0  # a spike
    channels = Channels(dict(zip(("roll", "pitch", "heave"), values, strict=True)), 2.0)
    roll_only = replace(settings, analyses=["roll", "statistics"])
    compiling.compile_for(lambda: analyses.analyse(channels, roll_only), _REHEARSED_SAMPLES, workers)


class Gridded(NamedTuple):
    """One window's samples on a uniform time grid."""

    fs: float
    values: list[Floats]  # one record per role, covering the whole window, with NaN for missing samples
    has_gaps: bool


def gridded(window: int, piece: Piece, settings: Settings, notes: Notes) -> Gridded:
    """Put a window's samples on a uniform time grid, repairing them if needed. Repairs are added to `notes`."""
    units = {role: STANDARD_UNITS.get(role, "") for role in piece.roles}
    fs = _rate_if_whole(piece, units, settings)
    if fs:
        return Gridded(fs, piece.values, has_gaps=False)
    grid = repaired(
        piece.times, np.array(piece.values), units, settings.fs, notes, lambda row: f"sample {row + 1}"
    )
    values = over_window(grid, window * settings.window, settings.window, notes).values
    return Gridded(grid.fs, list(values), bool(np.isnan(values).any()))


def _rate_if_whole(piece: Piece, units: dict[str, str], settings: Settings) -> float | None:
    """Return the sample rate if a window is complete, evenly sampled and needs no repair; otherwise None.

    Most windows are like that. This check takes one pass over the samples, and the repairs take about a dozen.
    """
    if not 2 <= piece.times.size <= MAX_IN_A_WINDOW // len(units):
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
    """Return a contiguous, read-only array, so that kernels are compiled for only one array type."""
    row = np.ascontiguousarray(values).view()
    row.setflags(write=False)
    return row


def _carried_means(window_pieces: list[Piece]) -> dict[str, float | None]:
    """Return the stored means of a window's carried channels. Where files differ in their channels, the last counts."""
    means: dict[str, float] = {}
    for roles in dict.fromkeys(
        piece.roles for piece in window_pieces if any(map(carry.is_carried, piece.roles))
    ):
        joined = pieces.join([piece for piece in window_pieces if piece.roles == roles])
        means |= carry.means(joined.roles, joined.values)
    return {name: stored_value(mean) for name, mean in means.items()}


class _Kind(NamedTuple):
    """The properties that windows must share to be analysed in one batch."""

    roles: tuple[str, ...]
    fs: float
    knows_roll_unit: bool


class Analyst:
    """Puts each window on its time grid as it arrives, and analyses windows of equal shape in batches."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.waiting_samples = 0
        self._waiting: dict[_Kind, dict[int, list[Floats]]] = {}
        self.windows: dict[int, Analysed] = {}
        self.unfinished: dict[int, Piece] = {}

    def add(self, window: int, window_pieces: list[Piece]) -> None:
        """Join and grid the pieces of one window, and queue it for analysis."""
        with_motions = [piece for piece in window_pieces if not carry.is_carried(piece.roles[0])]
        if not with_motions:
            note = Note(Code.NOT_ANALYSED, "Only the carried channels were logged")
            self.windows[window] = Analysed({"good": 0.0} | _carried_means(window_pieces), [note])
            return
        piece = pieces.join(with_motions)
        others = [other for other in window_pieces if carry.is_carried(other.roles[0])]
        motions = piece.motions()
        repairs = Notes()
        notes = [note for note in piece.notes if note.code not in (Code.LOST_IN_LOG, Code.UNIT_ASSUMED)]
        analysed = Analysed({"good": 0.0} | _carried_means([*others, piece]), notes)
        self.windows[window] = analysed
        try:
            fs, values, has_gaps = gridded(window, motions, self._settings, repairs)
        except FastrollError as error:
            analysed.notes.append(Note(Code.NOT_ANALYSED, str(error)))
            has_gaps = analysed.unfinished = True
        else:
            analysed.unfinished = has_gaps and piece.times.size < values[0].size
            kind = _Kind(motions.roles, fs, motions.knows_roll_unit)
            self._waiting.setdefault(kind, {})[window] = values
            self.waiting_samples += values[0].size
        analysed.notes += [Note(Code.REPAIRED, text) for text in repairs]
        if has_gaps or repairs.losses():  # data lost elsewhere in the file may be the cause
            analysed.notes += [note for note in piece.notes if note.code == Code.LOST_IN_LOG]
        if analysed.unfinished:
            self.unfinished = fragments.newest(self.unfinished | {window: piece.copied()})
        if self.waiting_samples > MAX_WAITING:
            self.finish()

    def finish(self) -> None:
        """Analyse all the queued windows. If a batch fails, analyse its windows one at a time."""
        for kind, windows in self._waiting.items():
            try:
                self._analyse(kind, windows)
            except FastrollError:
                for window, values in windows.items():
                    self._analyse(kind, {window: values})
        self._waiting = {}
        self.waiting_samples = 0

    def _analyse(self, kind: _Kind, windows: dict[int, list[Floats]]) -> None:
        """Analyse one batch of windows, and record each window's columns and notes."""
        channels = {
            role: np.stack(records, out=memory.empty((len(records), records[0].size)))
            for role, records in zip(kind.roles, zip(*windows.values(), strict=True), strict=True)
        }
        columns, notes = analyses.analyse(
            Channels(channels, kind.fs, knows_roll_unit=kind.knows_roll_unit), self._settings
        )
        lists = [stored_values(np.broadcast_to(value, len(windows))) for value in columns.values()]
        for window, row, own_notes in zip(windows, zip(*lists, strict=True), notes, strict=True):
            analysed = self.windows[window]
            analysed.columns.update(zip(columns, row, strict=True))
            if any(note.is_doubt for note in analysed.notes):
                # The samples may not be this window's roll at all, so they must not be pooled.
                analysed.columns.pop(analyses.EVIDENCE, None)
            analysed.notes += own_notes
