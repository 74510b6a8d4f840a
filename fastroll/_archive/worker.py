"""Run a worker's job: read files, and return the results for each source and window of time. Nothing is written."""

import contextlib
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from fastroll._archive import analyses, discovery, ships
from fastroll._archive.account import fingerprint
from fastroll._archive.fragments import Fragment
from fastroll._archive.pieces import Cutter, Piece
from fastroll._archive.remote import Remote
from fastroll._archive.repeated_hour import UNPLACED, Visit
from fastroll._archive.tasks import File, Reading, Task, TaskOutcome
from fastroll._archive.windows import MAX_WAITING, Analyst
from fastroll._core.errors import FastrollError
from fastroll._io.clock.zones import Zone
from fastroll._io.log import Log, MissingFileError, open_log
from fastroll_kernels.support import route

_MAX_WAITING_IN_ALL = 4 * MAX_WAITING  # gridded samples of all the ships of a job together
# A file in the repeated hour is recognised by a few marker samples: its first samples, and then one per minute.
_FIRST_SAMPLES = 8  # markers at the start of the file
_MAX_MARKS = 70  # markers in total


def process(*tasks: Task) -> list[TaskOutcome]:
    """Read the files that the tasks share, each once, and return the tasks' outcomes in order.

    A task for the whole fleet is followed by one more outcome for each ship that its files hold.
    """
    route.compile_from_now_on()  # a store's rows must not depend on whether kernels are interpreted
    job = _Job(tasks)
    for file in tasks[0].files:
        if job.read(file):
            continue
        # Discard the samples that the file gave before it failed, by reading the other files again.
        others = [other for other in tasks[0].files if other != file]
        outcomes = process(*(replace(task, files=others) for task in tasks))
        for i, task in enumerate(tasks):
            failure = {file.name: job.sources[task.source].outcome.readings[file.name]}
            outcomes[i] = replace(outcomes[i], task=task, readings=outcomes[i].readings | failure)
        return outcomes
    return [source.finish() for source in job.sources.values()]


class _Source:
    """Collects one source's pieces. Only the windows next to its latest sample, or those of its task, are held."""

    def __init__(self, task: Task) -> None:
        self.outcome = TaskOutcome(task)
        self.analyst = Analyst(task.settings)
        self._only = task.only
        self._held = {
            w: [fragment.piece()] for w, fragment in task.fragments.items() if w in (task.only or ())
        }

    def take(self, batch: list[tuple[int, Piece]]) -> None:
        """Add a batch of pieces, and pass on the windows that can get no more samples."""
        for window, piece in batch:
            if window in self.analyst.windows:
                self.outcome.scattered.add(window)
            elif self._only is None:
                self._held.setdefault(window, []).append(piece)
            elif window in self._only:
                self._held.setdefault(window, []).append(piece.copied())
        if self._only is None and batch:
            latest = batch[-1][0]
            for window in [w for w in self._held if abs(w - latest) > 1]:
                self.analyst.add(window, self._held.pop(window))

    def set_aside(self) -> None:
        """Analyse the queued windows, and copy the held pieces so that they keep no whole batch in memory."""
        self.analyst.finish()
        self._held = {window: [piece.copied() for piece in own] for window, own in self._held.items()}

    def finish(self) -> TaskOutcome:
        """Analyse the remaining windows, and return the outcome."""
        for window in list(self._held):
            self.analyst.add(window, self._held.pop(window))
        self.analyst.finish()
        self.outcome.windows = self.analyst.windows
        self.outcome.fragments = {
            window: Fragment.of(piece) for window, piece in self.analyst.unfinished.items()
        }
        return self.outcome


@dataclass
class _Share:
    """What one file holds of one source."""

    zone: Zone | None
    windows: set[int] = field(default_factory=set)
    first_window: int | None = None
    marks: dict[str, float] = field(default_factory=dict)

    def add(self, batch: list[tuple[int, Piece]], file: File) -> bool:
        """Record a batch. Return False if it must wait for the file to be placed in the repeated hour."""
        if self.first_window is None and batch:
            self.first_window = batch[0][0]
        if self.zone and self.zone.starts_in_repeat:
            for _, piece in batch:
                _mark(piece, self.marks)
            if not file.turn:
                return False
        self.windows.update(window for window, _ in batch)
        return True

    def reading(self, file: File) -> Reading:
        """Return the source's windows in the file, and its visits to the repeated hour."""
        reading = Reading(sorted(self.windows))
        if self.zone and self.zone.repeats:
            reading.visits = _visits(self.zone, file, self.first_window or 0, self.marks)
            reading.opening = reading.visits[0].key if self.zone.starts_in_repeat else ""
        return reading


class _Job:
    """Reads files for tasks that share them, and gives each source its rows."""

    def __init__(self, tasks: tuple[Task, ...]) -> None:
        self._tasks = tasks
        self._first = tasks[0]
        self.sources = {task.source: _Source(task) for task in tasks}
        self._shares: dict[str, _Share] = {}  # of the current file, by source
        self._remark = ""  # about the current file
        self._named_ship = ("", "")  # as in `Reading.named_ship`, for the current file
        self._waiting_samples = 0  # of all the sources

    def read(self, file: File) -> bool:
        """Read one file, and record its readings. Return False if it failed after it had given samples."""
        root = self._first.root
        self._shares = {}
        self._remark = ""
        with contextlib.ExitStack() as stack:
            path = None
            try:
                path = (
                    stack.enter_context(root.fetched(file.name))
                    if isinstance(root, Remote)
                    else root / file.name
                )
                readings = self._readings(path, file)
            except FastrollError as error:
                self._record({task.source: _failure(path, file, error) for task in self._tasks}, file)
                return not any(share.windows for share in self._shares.values())
        self._record(readings, file)
        return True

    def _record(self, readings: dict[str, Reading], file: File) -> None:
        """Add a file's readings to the outcomes of the job's sources."""
        for name, reading in readings.items():
            if name in self.sources:
                self.sources[name].outcome.readings[file.name] = reading

    def _readings(self, path: Path, file: File) -> dict[str, Reading]:
        """Read a file, and return what it holds of each source."""
        task = self._first
        if task.only is None and discovery.is_own_csv(path):
            return {task.source: Reading(passed_over="fastroll's own results")}
        hashed = fingerprint(path, file.size) if task.only is None else ""
        options = replace(task.settings.reading(), second_occurrence=file.turn == "second")
        with open_log(
            path, options, file.name, lambda log: analyses.select(log.channels, task.settings)
        ) as log:
            self._distribute(log, file)
        readings = {name: share.reading(file) for name, share in self._shares.items()}
        undated = [name for name, reading in readings.items() if not (reading.windows or reading.opening)]
        if len(undated) == len(readings):
            raise FastrollError("none of its times is a date from 1970 on")
        if undated:
            self._remark = (
                f"the ship {undated[0]!r} was left out, because none of its times is a date from 1970 on"
            )
        return {
            name: replace(
                reading,
                fingerprint=hashed,
                ships=len(readings) - len(undated),
                remark=self._remark,
                named_ship=self._named_ship,
            )
            for name, reading in readings.items()
            if name not in undated
        }

    def _distribute(self, log: Log, file: File) -> None:
        """Cut a log into pieces, and give each to its source."""
        task = self._first
        ship_column = task.settings.ship_column
        if ship_column:
            column, only_source = ships.column_or_ship(log, file.name, ship_column)
        else:
            column = ships.suspected_column(log)
            only_source = task.source
        self._remark = ships.remark_on_choice(log)
        cutter = Cutter(log, file.name, task.settings, [UNPLACED] if file.turn == "unknown" else [])
        labels = set[str]()
        for rows in log.labelled_batches(cutter.channels, column):
            labels.add(rows.label)
            if column and not ship_column and len(labels - {""}) > 1:
                raise ships.several_ships(column)
            name = only_source or discovery.printable(rows.label)
            if not name:
                self._remark = f"rows with no ship in column {column!r} were left out"
                continue
            batch = cutter.cut(rows)
            if self._shares.setdefault(name, _Share(rows.clock.zone)).add(batch, file):
                self._give(name, batch)
            elif self._first.source == ships.FLEET:
                self._give(name, [])
        is_named = column and not ship_column and labels - {""}
        self._named_ship = (column or "", max(labels)) if is_named else ("", "")
        if not self._shares:
            raise FastrollError(f"its column {column!r} is empty" if labels else "it holds no samples")

    def _give(self, name: str, batch: list[tuple[int, Piece]]) -> None:
        """Give a batch to its source, if the job is for that source or for the whole fleet."""
        task = self._first
        if name not in self.sources and task.source == ships.FLEET:
            self.sources[name] = _Source(replace(task, source=name, settings=task.settings.for_source(name)))
        if name not in self.sources:
            return
        own = self.sources[name]
        self._waiting_samples -= own.analyst.waiting_samples
        own.take(batch)
        self._waiting_samples += own.analyst.waiting_samples
        if self._waiting_samples > _MAX_WAITING_IN_ALL:
            self._waiting_samples = 0
            for source in self.sources.values():
                source.set_aside()


def _failure(path: Path | None, file: File, error: FastrollError) -> Reading:
    """Describe a file that could not be read: as skipped if it is clearly not a log, and otherwise as failed."""
    kind = discovery.describe_non_log(path) if path else ""
    if kind:
        return Reading(passed_over=kind)
    return Reading(
        error=str(error).removeprefix(f"{file.name}: "), missing=isinstance(error, MissingFileError)
    )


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
