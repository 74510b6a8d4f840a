"""Define a worker's input and output. A window's index is its start time divided by the window length."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from fastroll._archive.fragments import Fragment
from fastroll._archive.repeated_hour import Turn, Visit
from fastroll._archive.settings import Settings
from fastroll._core.notes import Code, Note

if TYPE_CHECKING:
    from fastroll._archive.remote import Remote


class File(NamedTuple):
    """A file to read, with its size in bytes and its modification time."""

    name: str  # relative to the archive's root
    size: int
    modified: int  # ns
    turn: Turn | None = (
        None  # the occurrence of the repeated hour, if the file starts in it and has been placed
    )


@dataclass(frozen=True)
class Task:
    """One unit of work: files of one source (a ship) to read and analyse."""

    root: "Path | Remote"
    source: str
    settings: Settings  # resolved for this source, unless that is the whole fleet
    files: list[File]
    only: frozenset[int] | None = (
        None  # the windows to analyse; None for every window with samples in the files
    )
    fragments: dict[int, Fragment] = field(default_factory=dict)

    def smallest_parts(self) -> list["Task"]:
        """Split the task into one task per file or window, to find which one causes a failure."""
        if self.only is None:
            return [replace(self, files=[file]) for file in self.files]
        return [replace(self, only=frozenset([window])) for window in sorted(self.only)]


@dataclass
class Reading:
    """The outcome of reading one file."""

    windows: list[int] = field(default_factory=list)
    fingerprint: str = ""
    error: str = ""
    missing: bool = False  # whether the error is that the file does not exist
    passed_over: str = ""  # why the file was skipped as not being a log
    visits: list[Visit] = field(default_factory=list)  # the file's visits to the repeated hour
    # If the file starts in the repeated hour, the key of that visit. The file has no windows until it is placed.
    opening: str = ""
    ships: int = 1  # the number of ships that have rows in the file
    remark: str = ""  # a warning for the user, which is not stored
    named_ship: tuple[str, str] = ("", "")  # a column that seems to name the ship, and its one label


@dataclass
class Analysed:
    """The results for one window."""

    columns: dict[str, float | int | None]  # in their stored form, with None for NaN
    notes: list[Note]
    unfinished: bool = False  # whether another file could add samples to the window


@dataclass
class TaskOutcome:
    """Everything that a worker returns for one task."""

    task: Task
    readings: dict[str, Reading] = field(default_factory=dict)  # by file
    windows: dict[int, Analysed] = field(default_factory=dict)
    fragments: dict[int, Fragment] = field(default_factory=dict)  # samples of the newest unfinished windows
    scattered: set[int] = field(default_factory=set)  # windows that got more samples after being analysed

    @classmethod
    def of_failure(cls, task: Task, reason: str) -> "TaskOutcome":
        """Create an outcome in which every file or window of the task failed for this reason."""
        if task.only is None:
            return cls(task, {file.name: Reading(error=reason) for file in task.files})
        failed = {window: Analysed({"good": 0.0}, [Note(Code.NOT_ANALYSED, reason)]) for window in task.only}
        return cls(task, windows=failed)
