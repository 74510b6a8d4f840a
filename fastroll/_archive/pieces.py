"""A file cut at the edges of the windows, and the pieces that several files have of one window joined."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fastroll._archive import analyses
from fastroll._archive.settings import Settings
from fastroll._core.errors import FastrollError
from fastroll._core.notes import Code, Note
from fastroll._core.types import Floats
from fastroll._io.channels.repairs import without_sentinels
from fastroll._io.channels.selection import REFERENCES, Conversion, Selection
from fastroll._io.log import Log
from fastroll._io.table import Notes
from fastroll_kernels.support.types import Bools, Ints

_EARLY = 1e-6  # seconds: a stamp rounded this far before a window's start belongs to it
_DATES = (0.0, 7.2e9)  # seconds since 1970; any other time is a fault
_MAX_WINDOWS_A_BATCH = 1e4  # beyond which it is quicker to sort the rows than to search for each edge
_SAME_SAMPLE = 0.6  # steps: two files' stamps that are closer are of one sample
# Two files disagree if at least this many of the samples that they share differ, as a rule, by this share of
# their standard deviation. Rounding and another logger's jitter give far less.
_MIN_SHARED, _MAX_APART = 10, 0.5


class Piece(NamedTuple):
    """One file's samples within one window."""

    file: str | None  # None if they come from the store, or from several files
    roles: tuple[str, ...]
    times: Floats
    values: list[Floats]
    notes: tuple[Note, ...]

    @property
    def numbers(self) -> int:
        return self.times.size * (len(self.roles) + 1)

    @property
    def is_guess(self) -> bool:
        return any(note.code == Code.GUESSED_CHANNEL for note in self.notes)

    @property
    def knows_roll_unit(self) -> bool:
        return "roll" in self.roles and not any(note.code == Code.UNIT_ASSUMED for note in self.notes)

    def copied(self) -> "Piece":
        """A slice would keep its whole batch in memory."""
        return self._replace(times=self.times.copy(), values=[column.copy() for column in self.values])


def cut(log: Log, name: str, settings: Settings, notes: list[Note]) -> Iterator[list[tuple[int, Piece]]]:
    """Yield each batch of a file's rows as its windows' pieces, with the latest last. Each piece gets the `notes`."""
    selection = analyses.select(log.channels, settings)
    conversions = {role: selection.conversion(role) for role in selection.names}
    notes = notes + _notes_on(selection, conversions.values())
    if log.table.source is not None and not settings.source and log.table.has_other_sources:
        notes.append(Note(Code.CHANNEL_CHOICE, f"Source {log.table.source} was read"))
    distinct = list(dict.fromkeys(selection.names.values()))
    count = 0
    for seconds, columns in log.batches(distinct):
        if seconds is None and log.table.start is not None and log.fs:
            seconds = log.table.start + (count + np.arange(columns[0].size)) / log.fs
        elif seconds is None or not log.clock.dated or log.clock.doubt:
            raise FastrollError(
                log.clock.doubt or "its times have no date, so its windows have no place on the clock"
            )
        values = [
            _converted(columns[distinct.index(each.name)], each.factor, role, log.notes)
            for role, each in conversions.items()
        ]
        by_window = list(_split(seconds, settings.window, log.notes))
        so_far = (*notes, *(Note(Code.LOST_IN_LOG, f"In its log: {loss}") for loss in log.notes.losses()))
        count += seconds.size
        yield [
            (
                window,
                Piece(name, tuple(conversions), seconds[rows], [column[rows] for column in values], so_far),
            )
            for window, rows in by_window
        ]
    if not count:
        raise FastrollError("it holds no samples")


def _notes_on(selection: Selection, conversions: Iterable[Conversion]) -> list[Note]:
    """Return the notes for every piece. An assumed unit is too usual to mention, but the guards need that of roll."""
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
    """A marker such as -999 could not be told once it was scaled."""
    return column if factor == 1.0 else without_sentinels(column, role, notes) * factor


def _split(seconds: Floats, length: float, notes: Notes) -> Iterator[tuple[int, slice | Ints]]:
    """Each window, and its rows."""
    latest = min(_DATES[1], seconds[0] + _MAX_WINDOWS_A_BATCH * length)
    if (seconds[1:] >= seconds[:-1]).all() and _DATES[0] <= seconds[0] <= seconds[-1] < latest:
        windows = np.arange((seconds[0] + _EARLY) // length, (seconds[-1] + _EARLY) // length + 2)
        edges = np.searchsorted(seconds, windows * length - _EARLY).tolist()
        yield from (
            (int(w), slice(a, b)) for w, a, b in zip(windows, edges, edges[1:], strict=False) if b > a
        )
        return
    rows = np.flatnonzero((seconds >= _DATES[0]) & (seconds < _DATES[1]))
    notes.count("Rows without a readable time, left out", seconds.size - rows.size)
    windows = (seconds[rows] + _EARLY) // length
    order = np.argsort(windows, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(windows[order])) + 1) if rows.size else []
    yield from (
        (int(windows[group[0]]), rows[group]) for group in sorted(groups, key=lambda group: group[-1])
    )


def join(pieces: list[Piece]) -> Piece:
    """Where files overlap, the first by name counts and the others fill its gaps. The store's own come last."""
    if len(pieces) == 1:
        return pieces[0]
    if all(piece.file == pieces[0].file is not None for piece in pieces):  # cut by its batches alone
        values = [np.concatenate(parts) for parts in zip(*(piece.values for piece in pieces), strict=True)]
        times = np.concatenate([piece.times for piece in pieces])
        return Piece(None, pieces[0].roles, times, values, pieces[-1].notes)
    return _join_files(pieces)


def _join_files(pieces: list[Piece]) -> Piece:
    pieces = [piece for piece in pieces if not piece.is_guess] or pieces
    pieces = sorted(pieces, key=lambda piece: (piece.file is None, piece.file))
    roles = tuple(dict.fromkeys(role for piece in pieces for role in piece.roles))
    times = np.empty(0)
    values = np.empty((len(roles), 0))
    notes: list[Note] = []
    for file in dict.fromkeys(piece.file for piece in pieces):
        own = [piece for piece in pieces if piece.file == file]
        more = np.concatenate([piece.times for piece in own])
        rows = np.full((len(roles), more.size), np.nan)
        rows[[roles.index(role) for role in own[0].roles]] = np.hstack([piece.values for piece in own])
        if times.size and more.min() <= times.max() and more.max() >= times.min():
            shared = _already_there(more, times)
            # A log that has been corrected may well differ from what the store kept of it.
            if file is not None and _disagree(times, values[0], more[shared], rows[0, shared]):
                text = f"{file} has other values for the same times; each sensor needs a folder of its own"
                notes.append(Note(Code.FILES_DISAGREE, text))
            more, rows = more[~shared], rows[:, ~shared]
        if more.size:
            # Each goes in at its time, so that the order of the files' names is not taken for a fault.
            places = np.searchsorted(np.maximum.accumulate(times), more)
            times, values = np.insert(times, places, more), np.insert(values, places, rows, axis=1)
            notes += own[-1].notes
    return Piece(None, roles, times, list(values), tuple(dict.fromkeys(notes)))


def _already_there(more: Floats, times: Floats) -> Bools:
    taken, steps = np.unique(times), np.diff(np.unique(times if times.size > more.size else more))
    after = np.searchsorted(taken, more).clip(0, taken.size - 1)
    nearest = np.minimum(abs(taken[after] - more), abs(taken[np.maximum(after - 1, 0)] - more))
    return np.asarray(nearest <= _SAME_SAMPLE * (np.median(steps) if steps.size else 0.0))


def _disagree(times: Floats, values: Floats, other_times: Floats, others: Floats) -> bool:
    order = np.argsort(times)
    apart = abs(np.interp(other_times, times[order], values[order]) - others)
    known = np.isfinite(apart)
    return bool(known.sum() > _MIN_SHARED and np.median(apart[known]) > _MAX_APART * np.std(others[known]))
