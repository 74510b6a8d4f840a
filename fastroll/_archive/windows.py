"""A worker's task: files in, and results out for each window of the clock. It writes nothing."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastroll._archive import analyses, discovery, fragments, pieces
from fastroll._archive.account import fingerprint
from fastroll._archive.fragments import Fragment
from fastroll._archive.pieces import Piece
from fastroll._archive.repeated_hour import UNPLACED, Visit
from fastroll._archive.rows import stored_values
from fastroll._archive.settings import Settings
from fastroll._archive.tasks import Analysed, File, Reading, Task, TaskOutcome
from fastroll._core.errors import FastrollError
from fastroll._core.notes import Code, Note
from fastroll._core.types import Floats
from fastroll._engine import memory
from fastroll._io.channels.quantities import STANDARD_UNITS
from fastroll._io.channels.repairs import may_need_repair
from fastroll._io.channels.standard import Channels
from fastroll._io.clock.grid import MAX_IN_A_WINDOW, over_window, steady_rate
from fastroll._io.clock.zones import Zone
from fastroll._io.log import MissingFileError, open_log
from fastroll._io.read import repaired
from fastroll._io.table import Notes
from fastroll_kernels.records.sensor_faults import extremes
from fastroll_kernels.records.summary import unevenness
from fastroll_kernels.support import route

_WAITING_SAMPLES = 1 << 19  # gridded, before they are analysed together
_FIRST_SAMPLES, _MAX_MARKS = 8, 70  # that mark a file in the repeated hour: its first, and one a minute


def process(task: Task) -> TaskOutcome:
    """Read the files in turn, holding only the windows near the latest sample, or those that the task names."""
    route.compile_from_now_on()  # a store's rows must not depend on the route
    analyst, outcome = _Analyst(task.settings), TaskOutcome(task)
    held = {w: [fragment.piece()] for w, fragment in task.fragments.items() if w in (task.only or ())}
    for file in task.files:
        reading, touched = Reading(), set[int]()
        try:
            for batch in _batches(task, file, reading):
                for window, piece in batch:
                    touched.add(window)
                    if window in analyst.windows:
                        outcome.scattered.add(window)
                    elif task.only is None:
                        held.setdefault(window, []).append(piece)
                    elif window in task.only:
                        held.setdefault(window, []).append(piece.copied())
                if task.only is None and batch:
                    latest = batch[-1][0]
                    for window in [w for w in held if abs(w - latest) > 1]:
                        analyst.add(window, held.pop(window))
            if not (touched or reading.opening or reading.passed_over):
                raise FastrollError("none of its times is a date from 1970 on")
            reading.windows = sorted(touched)
            outcome.readings[file.name] = reading
        except FastrollError as error:
            outcome.readings[file.name] = _failure(task, file, error)
            if touched:  # what it gave before it failed must not count
                again = process(replace(task, files=[other for other in task.files if other != file]))
                return replace(again, task=task, readings=outcome.readings | again.readings)
    for window, own in held.items():
        analyst.add(window, own)
    analyst.finish()
    outcome.windows = analyst.windows
    outcome.fragments = {window: Fragment.of(piece) for window, piece in analyst.unfinished.items()}
    return outcome


def _failure(task: Task, file: File, error: FastrollError) -> Reading:
    kind = discovery.what_else(task.root / file.name)
    if kind:
        return Reading(passed_over=kind)
    return Reading(
        error=str(error).removeprefix(f"{file.name}: "), missing=isinstance(error, MissingFileError)
    )


def _batches(task: Task, file: File, reading: Reading) -> Iterator[list[tuple[int, Piece]]]:
    """A file's pieces; none if it has yet to be placed in the repeated hour. Fills in the rest of `reading`."""
    path = task.root / file.name
    if task.only is None:
        if discovery.is_own_csv(path):
            reading.passed_over = "fastroll's own results"
            return
        reading.fingerprint = fingerprint(path, file.size)
    options = replace(task.settings.reading(), second_turn=file.turn == "second")
    with open_log(path, options, file.name, lambda log: analyses.select(log.channels, task.settings)) as log:
        zone, marks, first_window = log.clock.zone, dict[str, float](), None
        for batch in pieces.cut(log, file.name, task.settings, [UNPLACED] if file.turn == "unknown" else []):
            if first_window is None and batch:
                first_window = batch[0][0]
            if zone and zone.starts_in_repeat:
                for _, piece in batch:
                    _mark(piece, marks)
            if file.turn or not (zone and zone.starts_in_repeat):
                yield batch
        if zone and zone.repeats:
            reading.visits = _visits(zone, file, first_window or 0, marks)
            reading.opening = reading.visits[0].key if zone.starts_in_repeat else ""


def _mark(piece: Piece, marks: dict[str, float]) -> None:
    """Times are within the hour, so are the same in either turn."""
    starts_a_minute = np.diff(piece.times // 60.0, prepend=-1.0) != 0.0
    starts_a_minute[: 0 if marks else _FIRST_SAMPLES] = True
    for row in np.flatnonzero(starts_a_minute & np.isfinite(piece.values[0])):
        if len(marks) < _MAX_MARKS:
            marks.setdefault(f"{piece.times[row] % 3600.0:.3f}", float(piece.values[0][row]))


def _visits(zone: Zone, file: File, window: int, marks: dict[str, float]) -> list[Visit]:
    """With their turns, as far as the file itself shows them."""
    visits = [
        Visit(file.name, repeat.start, repeat.end, "second" if repeat.second_turn else "first", window, {})
        for repeat in zone.repeats
    ]
    visits[0].samples = marks
    goes_back = any(repeat.second_turn for repeat in zone.repeats[1:2])
    if zone.starts_in_repeat and not goes_back:
        visits[0].turn = "second" if zone.latest > visits[0].end else "unknown"
    return visits


class Gridded(NamedTuple):
    fs: float
    values: list[
        Floats
    ]  # a record for each role, which fills the window, with NaN where there are no samples
    has_gaps: bool


def gridded(window: int, piece: Piece, settings: Settings, notes: Notes) -> Gridded:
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
    """Most windows are full, even and sound. One pass shows that, where the repairs would take a dozen."""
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
    """Contiguous and read-only, so that kernels compile for one form."""
    row = np.ascontiguousarray(values).view()
    row.setflags(write=False)
    return row


class _Kind(NamedTuple):
    """What the windows that are analysed together have in common."""

    roles: tuple[str, ...]
    fs: float
    knows_roll_unit: bool


class _Analyst:
    """Grids each window as it comes, and analyses those of one shape together."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._waiting_samples = settings, 0
        self._waiting: dict[_Kind, dict[int, list[Floats]]] = {}
        self.windows: dict[int, Analysed] = {}
        self.unfinished: dict[int, Piece] = {}

    def add(self, window: int, own: list[Piece]) -> None:
        piece = pieces.join(own)
        repairs = Notes()
        notes = [note for note in piece.notes if note.code not in (Code.LOST_IN_LOG, Code.UNIT_ASSUMED)]
        analysed = Analysed({"good": 0.0}, notes)
        self.windows[window] = analysed
        try:
            fs, values, has_gaps = gridded(window, piece, self._settings, repairs)
        except FastrollError as error:
            analysed.notes.append(Note(Code.NOT_ANALYSED, str(error)))
            has_gaps = analysed.unfinished = True
        else:
            analysed.unfinished = has_gaps and piece.times.size < values[0].size
            self._waiting.setdefault(_Kind(piece.roles, fs, piece.knows_roll_unit), {})[window] = values
            self._waiting_samples += values[0].size
        analysed.notes += [Note(Code.REPAIRED, text) for text in repairs]
        if has_gaps or repairs.losses():  # what was lost somewhere in the file may explain it
            analysed.notes += [note for note in piece.notes if note.code == Code.LOST_IN_LOG]
        if analysed.unfinished:
            self.unfinished = fragments.newest(self.unfinished | {window: piece.copied()})
        if self._waiting_samples > _WAITING_SAMPLES:
            self.finish()

    def finish(self) -> None:
        for kind, windows in self._waiting.items():
            try:
                self._analyse(kind, windows)
            except FastrollError:
                for window, values in windows.items():
                    self._analyse(kind, {window: values})
        self._waiting, self._waiting_samples = {}, 0

    def _analyse(self, kind: _Kind, windows: dict[int, list[Floats]]) -> None:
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
            analysed.columns = dict(zip(columns, row, strict=True))
            if any(
                note.is_doubt for note in analysed.notes
            ):  # the samples may not be this window's roll at all
                analysed.columns.pop(analyses.EVIDENCE, None)
            analysed.notes += own_notes
