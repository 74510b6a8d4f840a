"""Cut a file into pieces at the window boundaries, and join the pieces of one window from several files."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fastroll._archive import analyses, carry
from fastroll._archive.settings import Settings
from fastroll._core.errors import FastrollError
from fastroll._core.notes import Code, Note
from fastroll._core.types import Floats
from fastroll._io.channels.names import AmbiguousChannelError, MissingChannelError
from fastroll._io.channels.repairs import without_sentinels
from fastroll._io.channels.selection import REFERENCES, Conversion, Selection
from fastroll._io.log import LabelledRows, Log
from fastroll._io.table import Notes
from fastroll_kernels.support.types import Bools, Ints

_TIME_TOLERANCE = (
    1e-6  # seconds: a timestamp rounded to this much before a window's start belongs to that window
)
_DATES = (0.0, 7.2e9)  # seconds since 1970; a time outside this range is invalid
_MAX_WINDOWS_PER_BATCH = 1e4  # above this, sorting the rows is faster than searching for each boundary
_SAME_SAMPLE = 0.6  # sample intervals: timestamps in two files that are this close belong to the same sample
_MIN_SHARED = 10  # two files are compared only if they share more samples than this
# Two files disagree if the median difference of their shared samples exceeds this fraction of the standard deviation.
# Rounding and another logger's jitter give much smaller differences.
_MAX_DIFFERENCE = 0.5


class Piece(NamedTuple):
    """One file's samples within one window."""

    file: str | None  # None if the samples come from the store, or from several files
    roles: tuple[str, ...]
    times: Floats
    values: list[Floats]
    notes: tuple[Note, ...]

    @property
    def numbers(self) -> int:
        """The total count of times and values."""
        return self.times.size * (len(self.roles) + 1)

    @property
    def is_guess(self) -> bool:
        """Whether a channel was chosen by a guess."""
        return any(note.code == Code.GUESSED_CHANNEL for note in self.notes)

    @property
    def knows_roll_unit(self) -> bool:
        """Whether there is a roll channel whose unit is known and not assumed."""
        return "roll" in self.roles and not any(note.code == Code.UNIT_ASSUMED for note in self.notes)

    def motions(self) -> "Piece":
        """Return the piece without its carried channels."""
        kept = [i for i, role in enumerate(self.roles) if not carry.is_carried(role)]
        return self._replace(roles=tuple(self.roles[i] for i in kept), values=[self.values[i] for i in kept])

    def copied(self) -> "Piece":
        """Return a piece with copies of the arrays, because a slice would keep its whole batch in memory."""
        return self._replace(times=self.times.copy(), values=[column.copy() for column in self.values])


class Cutter:
    """Chooses one file's channels, and cuts its batches into pieces. Each piece gets the `notes`."""

    def __init__(self, log: Log, name: str, settings: Settings, notes: list[Note]) -> None:
        self._log = log
        self._name = name
        self._window = settings.window
        self._notes = list(notes)
        carried = carry.select(log, settings.carry)
        selection = _motions_of(log, settings, {each.name for each in carried.values()})
        self._conversions = (
            {role: selection.conversion(role) for role in selection.names} if selection else {}
        )
        if selection:
            self._notes += _notes_on(selection, self._conversions.values())
        self._conversions |= carried
        if log.table.source is not None and not settings.source and log.table.has_other_sources:
            self._notes.append(Note(Code.CHANNEL_CHOICE, f"Source {log.table.source} was read"))
        self.channels = list(dict.fromkeys(each.name for each in self._conversions.values()))
        self._counts = Counter[str]()  # rows so far, by label

    def cut(self, rows: LabelledRows) -> list[tuple[int, Piece]]:
        """Return a batch of the `channels` as (window, piece) pairs, with the latest last."""
        log = self._log
        seconds = self._seconds(rows)
        values = [
            _converted(rows.columns[self.channels.index(each.name)], each.factor, role, log.notes)
            for role, each in self._conversions.items()
        ]
        by_window = list(_split(seconds, self._window, log.notes))
        notes = (
            *self._notes,
            *(Note(Code.LOST_IN_LOG, f"In its log: {loss}") for loss in log.notes.losses()),
        )
        roles = tuple(self._conversions)
        return [
            (window, Piece(self._name, roles, seconds[own], [column[own] for column in values], notes))
            for window, own in by_window
        ]

    def _seconds(self, rows: LabelledRows) -> Floats:
        """Return the times of a batch in seconds since 1970, or raise an error if they have no date."""
        log = self._log
        first = self._counts[rows.label]
        self._counts[rows.label] += rows.columns[0].size
        if rows.seconds is None and log.table.start is not None and log.fs:
            return log.table.start + np.arange(first, self._counts[rows.label]) / log.fs
        if rows.seconds is None or not rows.clock.dated or rows.clock.doubt:
            raise FastrollError(
                rows.clock.doubt or "its times have no date, so its samples cannot be assigned to windows"
            )
        return rows.seconds


def _motions_of(log: Log, settings: Settings, carried: set[str]) -> Selection | None:
    """Choose a log's channels for the analyses. Return None if it has no motions, but has channels to carry."""
    try:
        selection = analyses.select(log.channels, settings)
    except MissingChannelError as error:
        if isinstance(error, AmbiguousChannelError) or not carried or log.channels.has("roll"):
            raise
        return None
    is_guess = any(note.code == Code.GUESSED_CHANNEL for note in selection.notes)
    return None if is_guess and carried.issuperset(selection.names.values()) else selection


def _notes_on(selection: Selection, conversions: Iterable[Conversion]) -> list[Note]:
    """Return the notes on the chosen channels that every piece of a file gets.

    An assumed unit is too common to report. The note is kept for roll only, because the checks on roll need it.
    """
    measured = [name for role, name in selection.names.items() if role not in REFERENCES.values()]
    notes = [
        *selection.notes,
        *(Note(Code.CHANNEL_CHOICE, text) for text in selection.catalogue.notes(measured)),
    ]
    for each in conversions:
        is_roll = each.name == selection.names.get("roll")
        notes += [note for note in each.notes if is_roll or note.code != Code.UNIT_ASSUMED]
    return notes


def _converted(column: Floats, factor: float, role: str, notes: Notes) -> Floats:
    """Convert a column's unit. Missing-value markers such as -999 are removed first, as scaling would hide them."""
    return column if factor == 1.0 else without_sentinels(column, role, notes) * factor


def _split(seconds: Floats, length: float, notes: Notes) -> Iterator[tuple[int, slice | Ints]]:
    """Yield the index of each window of `length` seconds that has samples, with the rows that belong to it."""
    latest = min(_DATES[1], seconds[0] + _MAX_WINDOWS_PER_BATCH * length)
    if (seconds[1:] >= seconds[:-1]).all() and _DATES[0] <= seconds[0] <= seconds[-1] < latest:
        windows = np.arange(
            (seconds[0] + _TIME_TOLERANCE) // length, (seconds[-1] + _TIME_TOLERANCE) // length + 2
        )
        edges = np.searchsorted(seconds, windows * length - _TIME_TOLERANCE).tolist()
        yield from (
            (int(w), slice(a, b)) for w, a, b in zip(windows, edges, edges[1:], strict=False) if b > a
        )
        return
    rows = np.flatnonzero((seconds >= _DATES[0]) & (seconds < _DATES[1]))
    notes.count("Rows without a readable time, left out", seconds.size - rows.size)
    windows = (seconds[rows] + _TIME_TOLERANCE) // length
    order = np.argsort(windows, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(windows[order])) + 1) if rows.size else []
    yield from (
        (int(windows[group[0]]), rows[group]) for group in sorted(groups, key=lambda group: group[-1])
    )


def join(pieces: list[Piece]) -> Piece:
    """Join the pieces of one window.

    Where files overlap, the first by name is used and the others fill its gaps. Samples from the store are used last.
    """
    if len(pieces) == 1:
        return pieces[0]
    if all(piece.file == pieces[0].file is not None for piece in pieces):  # batches of a single file
        values = [np.concatenate(parts) for parts in zip(*(piece.values for piece in pieces), strict=True)]
        times = np.concatenate([piece.times for piece in pieces])
        return Piece(None, pieces[0].roles, times, values, pieces[-1].notes)
    return _join_files(pieces)


def _join_files(pieces: list[Piece]) -> Piece:
    """Merge one window's pieces from different files, with a note if overlapping files disagree."""
    pieces = [piece for piece in pieces if not piece.is_guess] or pieces
    pieces = sorted(pieces, key=lambda piece: (piece.file is None, piece.file))
    roles = tuple(dict.fromkeys(role for piece in pieces for role in piece.roles))
    times = np.empty(0)
    values = np.empty((len(roles), 0))
    notes: list[Note] = []
    for file in dict.fromkeys(piece.file for piece in pieces):
        own = [piece for piece in pieces if piece.file == file]
        new_times = np.concatenate([piece.times for piece in own])
        rows = np.full((len(roles), new_times.size), np.nan)
        rows[[roles.index(role) for role in own[0].roles]] = np.hstack([piece.values for piece in own])
        if times.size and new_times.min() <= times.max() and new_times.max() >= times.min():
            shared = _already_there(new_times, times)
            # Stored samples are not compared, because the log may have been corrected since they were kept.
            if file is not None and _disagree(times, values[0], new_times[shared], rows[0, shared]):
                text = f"{file} has other values for the same times; each sensor needs a folder of its own"
                notes.append(Note(Code.FILES_DISAGREE, text))
            new_times = new_times[~shared]
            rows = rows[:, ~shared]
        if new_times.size:
            # Insert each sample at its time, so that the order of the file names is not mistaken for a clock fault.
            places = np.searchsorted(np.maximum.accumulate(times), new_times)
            times = np.insert(times, places, new_times)
            values = np.insert(values, places, rows, axis=1)
            notes += own[-1].notes
    return Piece(None, roles, times, list(values), tuple(dict.fromkeys(notes)))


def _already_there(new_times: Floats, times: Floats) -> Bools:
    """Return the mask of the new times that match one of `times`, to within a fraction of the sample interval."""
    taken = np.unique(times)
    longer = times if times.size > new_times.size else new_times
    steps = np.diff(np.unique(longer))
    after = np.searchsorted(taken, new_times).clip(0, taken.size - 1)
    nearest = np.minimum(abs(taken[after] - new_times), abs(taken[np.maximum(after - 1, 0)] - new_times))
    step = np.median(steps) if steps.size else 0.0
    return np.asarray(nearest <= _SAME_SAMPLE * step)


def _disagree(times: Floats, values: Floats, other_times: Floats, others: Floats) -> bool:
    """Return whether two records have clearly different values at the same times."""
    order = np.argsort(times)
    differences = abs(np.interp(other_times, times[order], values[order]) - others)
    known = np.isfinite(differences)
    return bool(
        known.sum() > _MIN_SHARED and np.median(differences[known]) > _MAX_DIFFERENCE * np.std(others[known])
    )
