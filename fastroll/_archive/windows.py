"""A worker's task: files in, and a row out for each window of the clock. It writes nothing."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fastroll._archive import analyses
from fastroll._archive.settings import UNITS, Settings
from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._io.channels import units
from fastroll._io.channels.repairs import without_sentinels
from fastroll._io.log import open_log
from fastroll._io.read import repaired
from fastroll._io.table import Notes
from fastroll_kernels.support.types import Ints

_WAITING_SAMPLES = 1 << 17  # gridded, before they are analysed together
_MOST_SAMPLES = 1 << 24  # numbers in one window
_EARLY = 1e-6  # seconds: a stamp rounded this far before a window's start belongs to it
_DATES = (0.0, 7.2e9)  # seconds since 1970; any other time is a fault


WindowRow: TypeAlias = dict[str, Any]  # by column, whose name gives its type


class Piece(NamedTuple):
    """One file's samples within one window."""

    file: str
    roles: tuple[str, ...]
    times: Floats
    values: list[Floats]


class Outcome(NamedTuple):
    rows: dict[int, WindowRow]  # by window: its start over its length
    touched: dict[str, list[int]]  # by file
    errors: dict[str, str]  # by file
    scattered: set[int]  # windows that turned up again after they were analysed


def _pieces(root: Path, name: str, settings: Settings) -> Iterator[list[tuple[int, Piece]]]:
    """For each batch of a file's rows, its windows' pieces, with the latest last."""
    with open_log(root / name, settings.reading(), shown=name) as log:
        found, count = analyses.find_channels(log, settings), 0
        factors = [_factor(role, settings.units.get(role) or log.units[name]) for role, name in found.items()]
        distinct = list(dict.fromkeys(found.values()))
        for seconds, columns in log.batches(distinct):
            if seconds is None and log.table.start is not None and log.fs:
                seconds = log.table.start + (count + np.arange(columns[0].size)) / log.fs
            elif seconds is None or not log.clock.dated or log.clock.doubt:
                raise FastrollError(
                    log.clock.doubt or "its times have no date, so its windows have no place on the clock"
                )
            count = count + seconds.size
            values = [columns[distinct.index(channel)] for channel in found.values()]
            values = [_converted(column, factor) for column, factor in zip(values, factors, strict=True)]
            yield [
                (window, Piece(name, tuple(found), seconds[rows], [column[rows] for column in values]))
                for window, rows in _split(seconds, settings.window)
            ]
        if not count:
            raise FastrollError("it holds no samples")


def _factor(role: str, unit: str) -> float:
    """To the role's own unit. A witness has none, and is taken as it is."""
    return units.factor(unit or UNITS[role], UNITS[role]) if role in UNITS else 1.0


def _converted(column: Floats, factor: float) -> Floats:
    return column if factor == 1.0 else without_sentinels(column, "", Notes()) * factor


def _split(seconds: Floats, length: float) -> Iterator[tuple[int, slice | Ints]]:
    rising = (seconds[1:] >= seconds[:-1]).all() and _DATES[0] <= seconds[0] <= seconds[-1] < min(
        _DATES[1], seconds[0] + 1e4 * length
    )
    if rising:
        windows = np.arange((seconds[0] + _EARLY) // length, (seconds[-1] + _EARLY) // length + 2)
        edges = np.searchsorted(seconds, windows * length - _EARLY).tolist()
        yield from (
            (int(w), slice(a, b)) for w, a, b in zip(windows, edges, edges[1:], strict=False) if b > a
        )
        return
    rows = np.flatnonzero((seconds >= _DATES[0]) & (seconds < _DATES[1]))
    windows = (seconds[rows] + _EARLY) // length
    order = np.argsort(windows, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(windows[order])) + 1) if rows.size else []
    yield from (
        (int(windows[group[0]]), rows[group]) for group in sorted(groups, key=lambda group: group[-1])
    )


def _merged(pieces: list[Piece]) -> tuple[tuple[str, ...], Floats, Floats, str]:
    """Where files overlap, the first by name counts and the others fill its gaps. The last is a doubt, if any."""
    roles, files = pieces[0].roles, sorted({piece.file for piece in pieces})
    if len(pieces) == 1:
        return roles, pieces[0].times, np.array(pieces[0].values), ""
    roles = tuple(
        dict.fromkeys(
            role for file in files for piece in pieces if piece.file == file for role in piece.roles
        )
    )
    times, values = np.empty(0), np.empty((len(roles), 0))
    doubt = ""
    for file in files:
        own = [piece for piece in pieces if piece.file == file]
        more = np.concatenate([piece.times for piece in own])
        rows = np.full((len(roles), sum(p.times.size for p in own)), np.nan)
        rows[[roles.index(role) for role in own[0].roles]] = np.hstack([piece.values for piece in own])
        if times.size and more.min() <= times.max():
            taken, steps = np.unique(times), np.diff(np.unique(times if times.size > more.size else more))
            after = np.searchsorted(taken, more).clip(0, taken.size - 1)
            nearest = np.minimum(abs(taken[after] - more), abs(taken[np.maximum(after - 1, 0)] - more))
            new = nearest > 0.6 * (np.median(steps) if steps.size else 0.0)
            order = np.argsort(times)
            apart = abs(np.interp(more[~new], times[order], values[0, order]) - rows[0, ~new])
            known = np.isfinite(apart)
            if known.sum() > 10 and np.median(apart[known]) > 0.5 * np.std(rows[0, ~new][known]):
                doubt = f"{file} has other values for the same times; each sensor needs a folder of its own"
            more, rows = more[new], rows[:, new]
        times, values = np.append(times, more), np.hstack([values, rows])
    return roles, times, values, doubt


class _Analyst:
    """Grids each window as it comes, and analyses those of one shape together."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._waiting_samples = settings, 0
        self._waiting: dict[tuple[tuple[str, ...], float], dict[int, Floats]] = {}
        self.rows: dict[int, WindowRow] = {}

    def add(self, window: int, pieces: list[Piece]) -> None:
        (roles, times, values, doubt), length = _merged(pieces), self._settings.window
        try:
            grid = repaired(
                times,
                values,
                {role: UNITS.get(role, "") for role in roles},
                self._settings.fs,
                Notes(),
                lambda row: f"sample {row + 1}",
            )
            samples = round(length * grid.fs)
            if samples * len(roles) > _MOST_SAMPLES or samples < 2:
                raise FastrollError(
                    f"a window at {grid.fs:g} Hz has {samples} samples; choose another window"
                )
        except FastrollError as error:
            self.rows[window] = {"good": 0.0, "note": str(error)}
            return
        self.rows[window], whole = {"note": doubt} if doubt else {}, grid.values
        if whole.shape[1] != samples:
            skip = max(
                min(math.floor((grid.start - window * length) * grid.fs + 0.01), samples - whole.shape[1]), 0
            )
            whole = np.full((len(roles), samples), np.nan)
            whole[:, skip : skip + grid.values.shape[1]] = grid.values[:, :samples]
        self._waiting.setdefault((roles, grid.fs), {})[window] = whole
        self._waiting_samples += samples
        if self._waiting_samples > _WAITING_SAMPLES:
            self.finish()

    def finish(self) -> None:
        for (roles, fs), windows in self._waiting.items():
            try:
                self._analyse(roles, fs, windows)
            except FastrollError:
                for window, values in windows.items():
                    self._analyse(roles, fs, {window: values})
        self._waiting, self._waiting_samples = {}, 0

    def _analyse(self, roles: tuple[str, ...], fs: float, windows: dict[int, Floats]) -> None:
        channels = dict(zip(roles, np.stack(list(windows.values()), axis=1), strict=True))
        columns: analyses.Columns = {"fs": fs, "good": analyses.good_share(channels[roles[0]])}
        columns |= analyses.analyse(channels, fs, self._settings)
        lists = [np.broadcast_to(value, len(windows)).tolist() for value in columns.values()]
        for window, row in zip(windows, zip(*lists, strict=True), strict=True):
            self.rows[window] |= zip(columns, row, strict=True)


def process(root: Path, files: list[str], settings: Settings, only: frozenset[int] | None = None) -> Outcome:
    """Read the files in turn, holding only the windows near the latest sample; or if `only` names some, those."""
    analyst, held = _Analyst(settings), dict[int, list[Piece]]()
    outcome, done = Outcome(analyst.rows, {}, {}, set()), set()
    for name in files:
        touched: set[int] = set()
        try:
            for batch in _pieces(root, name, settings):
                for window, piece in batch:
                    touched.add(window)
                    if window in done:
                        outcome.scattered.add(window)
                    elif only is None or window in only:
                        held.setdefault(window, []).append(piece if only is None else _copied(piece))
                if only is None and batch:
                    latest = batch[-1][0]
                    for window in [w for w in held if abs(w - latest) > 1]:
                        analyst.add(window, held.pop(window))
                        done.add(window)
            outcome.touched[name] = sorted(touched)
        except FastrollError as error:
            outcome.errors[name] = str(error).removeprefix(f"{name}: ")
            if touched:  # what it gave before it failed must not count
                again = process(
                    root, [other for other in files if other not in outcome.errors], settings, only
                )
                return again._replace(errors=outcome.errors | again.errors)
    for window, pieces in held.items():
        analyst.add(window, pieces)
    analyst.finish()
    return outcome


def _copied(piece: Piece) -> Piece:
    """A slice would keep its whole batch in memory."""
    return piece._replace(times=piece.times.copy(), values=[column.copy() for column in piece.values])
