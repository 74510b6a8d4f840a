"""Run a worker's task: read files, and return the results for each window of time. Nothing is written."""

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
from fastroll._engine import compiling, memory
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
from fastroll_kernels.support import jit, route

_REHEARSED_SAMPLES = 1200
_WAITING_SAMPLES = 1 << 19  # gridded samples that are collected before a batch is analysed
# A file in the repeated hour is recognised by a few marker samples: its first samples, and then one per minute.
_FIRST_SAMPLES = 8  # markers at the start of the file
_MAX_MARKS = 70  # markers in total


def process(task: Task) -> TaskOutcome:
    """Read and analyse a task's files in order.

    Only the windows next to the latest sample, or those that the task names, are held in memory.
    """
    route.compile_from_now_on()  # a store's rows must not depend on whether kernels are interpreted
    analyst = _Analyst(task.settings)
    outcome = TaskOutcome(task)
    held = {w: [fragment.piece()] for w, fragment in task.fragments.items() if w in (task.only or ())}
    for file in task.files:
        reading = Reading()
        touched = set[int]()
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
            if touched:  # discard the samples that the file gave before it failed
                again = process(replace(task, files=[other for other in task.files if other != file]))
                return replace(again, task=task, readings=outcome.readings | again.readings)
    for window, window_pieces in held.items():
        analyst.add(window, window_pieces)
    analyst.finish()
    outcome.windows = analyst.windows
    outcome.fragments = {window: Fragment.of(piece) for window, piece in analyst.unfinished.items()}
    return outcome


def compile_kernels(settings: Settings, workers: int) -> None:
    """Compile the analysis of roll on all cores, unless the cache shows that an archive has been processed before."""
    route.compile_from_now_on()
    if "roll" not in settings.analyses or not jit.missing_kernels(
        lambda: unevenness(_as_block_row(np.zeros(2)))
    ):
        return
    noise = np.random.default_rng(0).random((3, 1, _REHEARSED_SAMPLES))
    values = np.cos(0.5 * np.arange(_REHEARSED_SAMPLES)) + noise
    values[..., _REHEARSED_SAMPLES // 2] = 50.0  # a spike
    channels = Channels(dict(zip(("roll", "pitch", "heave"), values, strict=True)), 2.0)
    roll_only = replace(settings, analyses=["roll", "statistics"])
    compiling.compile_for(lambda: analyses.analyse(channels, roll_only), _REHEARSED_SAMPLES, workers)


def _failure(task: Task, file: File, error: FastrollError) -> Reading:
    """Describe a file that could not be read: as skipped if it is clearly not a log, and otherwise as failed."""
    kind = discovery.describe_non_log(task.root / file.name)
    if kind:
        return Reading(passed_over=kind)
    return Reading(
        error=str(error).removeprefix(f"{file.name}: "), missing=isinstance(error, MissingFileError)
    )


def _batches(task: Task, file: File, reading: Reading) -> Iterator[list[tuple[int, Piece]]]:
    """Yield a file's pieces in batches, and fill in every field of `reading` but its windows and error.

    Nothing is yielded for a file that starts in the repeated hour and has not been placed yet.
    """
    path = task.root / file.name
    if task.only is None:
        if discovery.is_own_csv(path):
            reading.passed_over = "fastroll's own results"
            return
        reading.fingerprint = fingerprint(path, file.size)
    options = replace(task.settings.reading(), second_occurrence=file.turn == "second")
    with open_log(path, options, file.name, lambda log: analyses.select(log.channels, task.settings)) as log:
        zone = log.clock.zone
        marks = dict[str, float]()
        first_window = None
        notes = [UNPLACED] if file.turn == "unknown" else []
        for batch in pieces.cut(log, file.name, task.settings, notes):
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
    """Add a piece's marker samples to `marks`, keyed by time within the hour, which is equal in both occurrences."""
    starts_a_minute = np.diff(piece.times // 60.0, prepend=-1.0) != 0.0
    starts_a_minute[: 0 if marks else _FIRST_SAMPLES] = True
    for row in np.flatnonzero(starts_a_minute & np.isfinite(piece.values[0])):
        if len(marks) < _MAX_MARKS:
            marks.setdefault(f"{piece.times[row] % 3600.0:.3f}", float(piece.values[0][row]))


def _visits(zone: Zone, file: File, window: int, marks: dict[str, float]) -> list[Visit]:
    """Return a file's visits to the repeated hour, each with its occurrence if the file itself shows that."""
    visits = [
        Visit(
            file.name, repeat.start, repeat.end, "second" if repeat.second_occurrence else "first", window, {}
        )
        for repeat in zone.repeats
    ]
    visits[0].samples = marks
    goes_back = any(repeat.second_occurrence for repeat in zone.repeats[1:2])
    if zone.starts_in_repeat and not goes_back:
        visits[0].turn = "second" if zone.latest > visits[0].end else "unknown"
    return visits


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


class _Kind(NamedTuple):
    """The properties that windows must share to be analysed in one batch."""

    roles: tuple[str, ...]
    fs: float
    knows_roll_unit: bool


class _Analyst:
    """Puts each window on its time grid as it arrives, and analyses windows of equal shape in batches."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._waiting_samples = 0
        self._waiting: dict[_Kind, dict[int, list[Floats]]] = {}
        self.windows: dict[int, Analysed] = {}
        self.unfinished: dict[int, Piece] = {}

    def add(self, window: int, window_pieces: list[Piece]) -> None:
        """Join and grid the pieces of one window, and queue it for analysis."""
        piece = pieces.join(window_pieces)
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
            kind = _Kind(piece.roles, fs, piece.knows_roll_unit)
            self._waiting.setdefault(kind, {})[window] = values
            self._waiting_samples += values[0].size
        analysed.notes += [Note(Code.REPAIRED, text) for text in repairs]
        if has_gaps or repairs.losses():  # data lost elsewhere in the file may be the cause
            analysed.notes += [note for note in piece.notes if note.code == Code.LOST_IN_LOG]
        if analysed.unfinished:
            self.unfinished = fragments.newest(self.unfinished | {window: piece.copied()})
        if self._waiting_samples > _WAITING_SAMPLES:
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
        self._waiting_samples = 0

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
            analysed.columns = dict(zip(columns, row, strict=True))
            if any(note.is_doubt for note in analysed.notes):
                # The samples may not be this window's roll at all, so they must not be pooled.
                analysed.columns.pop(analyses.EVIDENCE, None)
            analysed.notes += own_notes
