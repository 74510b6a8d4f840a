"""What a worker is given, and what it hands back. A window is counted as its start over its length."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from fastroll._archive.fragments import Fragment
from fastroll._archive.repeated_hour import Turn, Visit
from fastroll._archive.settings import Settings
from fastroll._core.notes import Code, Note


class File(NamedTuple):
    name: str  # relative to the archive's root
    size: int
    modified: int  # ns
    turn: Turn | None = None  # of the repeated hour, if it starts in that and has been placed


@dataclass(frozen=True)
class Task:
    root: Path
    source: str
    settings: Settings  # the source's own
    files: list[File]
    only: frozenset[int] | None = None  # the windows to analyse; None for all that the files touch
    fragments: dict[int, Fragment] = field(default_factory=dict)

    def smallest_parts(self) -> list["Task"]:
        """To find which of its files or windows is at fault."""
        if self.only is None:
            return [replace(self, files=[file]) for file in self.files]
        return [replace(self, only=frozenset([window])) for window in sorted(self.only)]


@dataclass
class Reading:
    """What came of one file."""

    windows: list[int] = field(default_factory=list)
    fingerprint: str = ""
    error: str = ""
    missing: bool = False  # the error is that it is not there
    passed_over: str = ""  # why it is no log
    visits: list[Visit] = field(default_factory=list)  # to the repeated hour
    opening: str = ""  # the key of the visit with which it starts; it has no windows until that is placed


@dataclass
class Analysed:
    """One window's results."""

    columns: dict[str, float | int]  # as they are stored, so with None for NaN
    notes: list[Note]
    unfinished: bool = False  # whether another file could fill it further


@dataclass
class TaskOutcome:
    task: Task
    readings: dict[str, Reading] = field(default_factory=dict)  # by file
    windows: dict[int, Analysed] = field(default_factory=dict)
    fragments: dict[int, Fragment] = field(default_factory=dict)  # of the newest unfinished windows
    scattered: set[int] = field(default_factory=set)  # windows that turned up again after they were analysed

    @classmethod
    def of_failure(cls, task: Task, reason: str) -> "TaskOutcome":
        if task.only is None:
            return cls(task, {file.name: Reading(error=reason) for file in task.files})
        return cls(
            task,
            windows={
                window: Analysed({"good": 0.0}, [Note(Code.NOT_ANALYSED, reason)]) for window in task.only
            },
        )
