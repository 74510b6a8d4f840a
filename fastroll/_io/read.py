"""`read`."""

import os
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._io import limits
from fastroll._io.channels import repairs
from fastroll._io.channels.names import ByChannel
from fastroll._io.channels.roles import Roles
from fastroll._io.clock.grid import Grid, on_grid
from fastroll._io.clock.ordering import in_order
from fastroll._io.clock.zones import Zone
from fastroll._io.log import Log, open_log
from fastroll._io.recording import Recording
from fastroll._io.table import Notes, ReadOptions

_RATE_TOLERANCE = 0.01  # between a given rate and the times' own; real clocks agree far better
_SPARSE = 0.1  # if fewer of a channel's samples follow one another than this, it has a slower rate of its own


def read(
    path: str | os.PathLike[str],
    *,
    channels: str | Sequence[str] | None = None,
    fs: float | None = None,
    time: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    source: str | int | None = None,
    encoding: str | None = None,
) -> Recording:
    """Read a log onto an even grid. The format is told from the content; docs/formats.md lists them.

    Parameters
    ----------
    path
        The file.
    channels
        The names to read; by default all. Time and memory are in proportion to those asked for.
    fs
        Sample rate, Hz, for a file with no time. If the file has one, the two must agree.
    time
        The column of times, if it is not found by itself; "none" ignores the file's times.
    dayfirst
        Whether 01/02/2024 is in February, where the file does not show it.
    timezone
        The zone, such as "Europe/Oslo", of times that name none. By default UTC.
    source
        In a log of several instruments, the sentence (such as "PASHR") or canboat source address to read.
    encoding
        The code page, if it is neither Unicode nor Western.

    Returns
    -------
    Recording
        Its `notes` list everything that was done to the data.
    """
    several = isinstance(channels, Iterable) and not isinstance(channels, str)
    wanted = channels if several or channels is None else [checks.text("channels", channels)]
    options = check_options(fs, time, dayfirst, timezone, source, encoding)
    return read_chosen(
        path, options, lambda log: list(log.units if wanted is None else map(log.find, wanted))
    )


def check_options(
    fs: float | None,
    time: str | None,
    dayfirst: bool | None,
    timezone: str | None,
    source: str | int | None,
    encoding: str | None,
) -> ReadOptions:
    rate = None if fs is None else checks.positive("fs", fs, "Hz")
    for name, value in (("time", time), ("timezone", timezone), ("encoding", encoding)):
        if value is not None:
            checks.text(name, value)
    if timezone is not None:
        Zone(timezone)  # refuses one that is not known
    if source is not None and not isinstance(source, str):
        source = checks.count("source", source, 0)
    order = None if dayfirst is None else checks.boolean("dayfirst", dayfirst)
    return ReadOptions(rate, time, order, timezone, None if source is None else str(source), encoding)


def read_chosen(
    path: str | os.PathLike[str], options: ReadOptions, choose: Callable[[Log], list[str]]
) -> Recording:
    """Read the channels that `choose` picks, once it can see which there are."""
    with open_log(checks.path("path", path), options) as log:
        chosen = list(dict.fromkeys(choose(log)))
        if not chosen:
            raise FastrollError("channels is empty; name one or more, or leave it out")
        times, values = _gather(log, chosen)
        units = {name: log.units[name] for name in chosen}
        grid = repaired(times, values, units, log.fs, log.notes, log.table.place)
        seconds = grid.start if log.clock.dated and not log.clock.doubt else log.table.start
        start = None if seconds is None else datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)
        channels = ByChannel(dict(zip(chosen, grid.values, strict=True)))
        return Recording(channels, grid.fs, start, ByChannel(units), tuple(log.notes), log.table.format)


def read_roles(
    path: Path, options: ReadOptions, choose: Callable[[Log], dict[str, str]]
) -> tuple[Recording, Roles]:
    """As `read_chosen`, where `choose` gives a channel's name for each role."""
    names: dict[str, str] = {}

    def chosen(log: Log) -> list[str]:
        names.update(choose(log))
        return list(names.values())

    recording = read_chosen(path, options, chosen)
    return recording, Roles(recording.channels, recording.units, names)


def common_rate(runs: Sequence[Recording]) -> float:
    """Of runs that are to be pooled."""
    if any(abs(run.fs / runs[0].fs - 1.0) > 1e-3 for run in runs):
        raise FastrollError(
            f"runs must share one rate to be pooled, not {', '.join(f'{r.fs:g}' for r in runs)} Hz"
        )
    return runs[0].fs


def _gather(log: Log, channels: list[str]) -> tuple[Floats | None, Floats]:
    times, parts, total = [], [], 0
    for seconds, columns in log.batches(channels):
        if seconds is not None:
            times.append(seconds)
        parts.append(np.array(columns))
        total += parts[-1].size
        if total > limits.MOST_NUMBERS:
            raise FastrollError(
                f"it holds over {limits.MOST_NUMBERS} numbers; read fewer channels, or use reprocess"
            )
    if not parts:
        raise FastrollError("it holds no samples")
    return np.concatenate(times) if times else None, np.concatenate(parts, axis=1)


def repaired(
    times: Floats | None,
    values: Floats,
    units: dict[str, str],
    fs: float | None,
    notes: Notes,
    place: Callable[[int], str],
) -> Grid:
    """Logged samples, a row of `values` for each channel, on an even grid. `values` is changed."""
    if times is not None and np.isnan(values[0]).any():
        rows = np.flatnonzero(~np.isnan(values).all(axis=0))
        if rows.size > 2 and np.mean(np.diff(rows) == 1) < _SPARSE:
            notes.say("The channels are logged less often than the rows; their own rate was used")
            times, values = times[rows], values[:, rows]
    for row, name in zip(values, units, strict=True):
        row[:] = repairs.without_sentinels(row, name, notes)
    if times is not None:
        times, values = in_order(times, values, notes, place)
    for row, (name, unit) in zip(values, units.items(), strict=True):
        row[:] = repairs.unwrapped(row, name, unit, notes)
    if times is None:
        return Grid(0.0, fs or np.nan, values)
    grid = on_grid(times, values, notes)
    if fs and abs(grid.fs / fs - 1.0) > _RATE_TOLERANCE:
        raise FastrollError(
            f"its times show a rate of {grid.fs:.6g} Hz, not fs={fs:g}; "
            "leave fs out, or ignore them with --time none"
        )
    return grid
