"""Read a log, repair its samples and times, and put it on an even grid."""

import os
import re
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path, PurePath
from typing import IO, Any, TypeAlias, cast

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import warn
from fastroll._core.types import Floats
from fastroll._io import frames, limits
from fastroll._io.channels import repairs
from fastroll._io.channels.catalogue import Catalogue
from fastroll._io.channels.names import ByChannel
from fastroll._io.channels.quantities import sign_of
from fastroll._io.channels.selection import ChannelOptions, Selection, select_channels
from fastroll._io.clock.empty_rows import without_false_gaps
from fastroll._io.clock.grid import Grid, on_grid
from fastroll._io.clock.ordering import in_order
from fastroll._io.clock.scale import LONGEST_STEP
from fastroll._io.clock.steps import ClockError
from fastroll._io.clock.time_columns import NO_TIME
from fastroll._io.clock.zones import Zone
from fastroll._io.frames import Frame
from fastroll._io.log import Log, open_log
from fastroll._io.recording import Recording
from fastroll._io.table import Notes, ReadOptions

Chooser: TypeAlias = Callable[[Catalogue], list[str]]  # picks the channels to read

_RATE_TOLERANCE = (
    0.01  # relative, between a given rate and the rate of the times; real clocks agree far better
)
_HIGHEST_RATE = 1e6  # Hz
# Times with no unit that give a shorter log than this, at a higher rate than this, are in hours or days. Dates that do
# so were stamped by a converter. No instrument sends its sentences at this rate either.
_SHORTEST_LOG = 2.0  # seconds
_HIGH_RATE = 1000.0  # Hz
_OTHER_SENSES = {
    "roll": "positive with the starboard side up",
    "pitch": "positive with the bow down",
    "heave": "positive up",
}
# If a smaller share of a channel's samples are in consecutive rows, the channel has a slower rate of its own.
_MIN_CONSECUTIVE_SHARE = 0.1

_COPY_CHUNK = 1 << 20  # bytes or characters


def read(
    path: str | os.PathLike[str] | IO[bytes] | IO[str] | Frame,
    *,
    channels: str | Sequence[str] | None = None,
    fs: float | None = None,
    time: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    source: str | int | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: str | Sequence[str] | None = None,
) -> Recording:
    """Read a log onto an even time grid. The format is detected from the content; docs/formats.md lists the formats.

    Parameters
    ----------
    path
        The name of a file; or an open file, which is read from its current position; or a pandas or Polars DataFrame
        or an xarray Dataset, which is repaired in the same way as a file.
    channels
        The names of the channels to read. By default all are read. Run time and memory grow with the number of
        channels. If the file has no "roll", "pitch" or "vertical acceleration", these can be derived from a
        quaternion, a gyro or an accelerometer.
    fs
        Sample rate, Hz. Give it if the file has no times, or if its times have no unit. If the times cannot be used,
        or show a different rate, the rows are assumed to be sampled at this rate, and a warning is given.
    time
        The name of the time column, if it is not detected automatically. "none" ignores the file's times.
    dayfirst
        Whether the day comes before the month, so that 01/02/2024 is in February. It is needed only if the file's
        dates do not show the order.
    timezone
        The time zone, such as "Europe/Oslo", of times that do not state one. The default is UTC.
    source
        The sensor or part to read, if the file holds several: a sentence such as "PASHR", an NMEA 2000 address, a
        device in a table, a group of variables, or a file in a zip archive.
    encoding
        The text encoding (code page), if it is neither Unicode nor Western European.
    sheet
        The name of the sheet to read from a workbook. By default the longest sheet is read.
    columns
        A heading for each column, such as "time [s], roll [deg]", as a list or separated by commas. They replace the
        file's own. Give them if the file has none, or if its header cannot be understood.

    Returns
    -------
    Recording
        The channels on one even grid. Its `notes` list everything that was done to the data.

    Examples
    --------
    >>> import io, fastroll
    >>> log = fastroll.read(io.StringIO("time [s],Heel [deg]\\n0.0,1.5\\n0.5,2.0\\n1.0,1.0\\n"))
    >>> log.fs, log["roll"], log.units["roll"]
    (2.0, array([1.5, 2. , 1. ]), 'deg')
    """
    several = isinstance(channels, Iterable) and not isinstance(channels, str)
    wanted = channels if several or channels is None else [checks.text("channels", channels)]
    options = check_options(fs, time, dayfirst, timezone, source, encoding, sheet, columns)

    def choose(catalogue: Catalogue) -> list[str]:
        return list(catalogue.own if wanted is None else map(catalogue.named, wanted))

    if frames.is_table(path) or frames.is_dataset(path) or frames.is_series(path):
        recording, log = read_log(cast(Frame, path), options, choose)
    elif hasattr(path, "read"):
        recording, log = _read_open_file(cast(IO[bytes], path), options, choose)
    else:
        recording, log = read_log(checks.path("path", path), options, choose)
    if log.clock_failure:
        warn(log.clock_failure)
    return recording


def _read_open_file(file: IO[Any], options: ReadOptions, choose: Chooser) -> tuple[Recording, Log]:
    """Copy an open file to disk and read the copy, because the readers need to seek in a file or need its name."""
    name = getattr(file, "name", None)
    name = name if isinstance(name, str) and name else "the open file"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        # The copy keeps as much of the file's name as any system allows.
        path = Path(folder, "_" + re.sub(r"[^\w. -]", "_", PurePath(name).name)[-100:])
        try:
            with path.open("wb") as copy:
                while part := file.read(_COPY_CHUNK):
                    if isinstance(part, str):
                        part = part.encode(errors="replace")
                        options = replace(options, encoding=None)
                    copy.write(part)
        except (OSError, ValueError) as error:
            raise FastrollError(
                f"{name}: it cannot be read: {error}; open it in binary mode, with 'rb'"
            ) from None
        return read_log(path, options, choose, name)


def check_options(
    fs: float | None,
    time: str | None,
    dayfirst: bool | None,
    timezone: str | None,
    source: str | int | None,
    encoding: str | None,
    sheet: str | None,
    columns: str | Sequence[str] | None,
) -> ReadOptions:
    """Validate the options of `read`, and return them as `ReadOptions`."""
    rate = None if fs is None else checks.positive("fs", fs, "Hz")
    for name, value in (("time", time), ("timezone", timezone), ("encoding", encoding), ("sheet", sheet)):
        if value is not None:
            checks.text(name, value)
    if timezone is not None:
        Zone(timezone)  # raises an error for an unknown zone
    if source is not None and not isinstance(source, str):
        source = checks.count("source", source, 0)
    order = None if dayfirst is None else checks.boolean("dayfirst", dayfirst)
    sensor = None if source is None else str(source)
    return ReadOptions(rate, time, order, timezone, sensor, encoding, sheet, columns=_headings(columns))


def _headings(columns: str | Sequence[str] | None) -> tuple[str, ...] | None:
    """Validate the `columns` option, and return it as one heading per column."""
    if columns is None:
        return None
    is_listed = isinstance(columns, list | tuple)
    listed = columns if is_listed else checks.text("columns", columns).split(",")
    return tuple(checks.text("columns", heading).strip() if heading != "" else "" for heading in listed)


def read_log(
    source: Path | Frame, options: ReadOptions, choose: Chooser, shown: str | None = None
) -> tuple[Recording, Log]:
    """Read the channels that `choose` picks. Return the recording, and the closed log for its metadata.

    `shown` is the name to use in messages, if it differs from the file's name.
    """
    try:
        return _read(source, options, choose, shown, "")
    except ClockError as error:
        if not options.fs or options.time == NO_TIME:
            raise
        failure = (
            f"The file's times were not used, and the rows were assumed to be sampled at {options.fs:g} Hz with no "
            f"gaps: {error.reason}"
        )
    return _read(source, replace(options, time=NO_TIME), choose, shown, failure)


def _read(
    source: Path | Frame, options: ReadOptions, choose: Chooser, shown: str | None, clock_failure: str
) -> tuple[Recording, Log]:
    """Make one attempt to read a log. `clock_failure` says why an earlier attempt could not use its times."""
    with open_log(source, options, shown, lambda log: choose(log.channels)) as log:
        log.clock_failure = clock_failure
        chosen = list(dict.fromkeys(choose(log.channels)))
        if not chosen:
            raise FastrollError("channels is empty; name one or more, or leave it out")
        times, values = _gather(log, chosen)
        if times is None:
            values = without_false_gaps(values, log.notes)
        columns = [log.channels.columns[name] for name in chosen]
        units = {column.name: column.unit for column in columns}
        grid = repaired(times, values, units, log.fs, log.notes, log.table.place)
        if times is not None and not options.fs:
            _check_rate(log, grid)
        elif not (options.fs or 1.0 / LONGEST_STEP <= grid.fs <= _HIGHEST_RATE):
            raise FastrollError(
                f"it states a rate of {grid.fs:g} Hz for {chosen[0]!r}, which is implausible for a ship or a model, so "
                "the unit may be wrong; give the rate (`fs=`)"
            )
        seconds = grid.start if log.clock.dated and not log.clock.doubt else log.table.start
        if options.span:
            grid, skipped = _cut_to_span(grid, options.span)
            seconds = None if seconds is None else seconds + skipped
        start = None if seconds is None else datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)
        channels = ByChannel(dict(zip(chosen, grid.values, strict=True)), columns)
        notes = [clock_failure] if clock_failure else []
        notes += [*log.notes, *log.channels.notes(chosen), *_sign_notes(log.channels, chosen)]
        recording = Recording(
            channels, grid.fs, start, ByChannel(units, columns), tuple(notes), log.table.format
        )
        return recording, log


def _cut_to_span(grid: Grid, span: tuple[float, float]) -> tuple[Grid, float]:
    """Cut the grid to a span, given in seconds from the first sample. Also return the seconds that were skipped."""
    samples = grid.values.shape[1]
    first, stop = (round(min(time * grid.fs, samples)) for time in span)
    if stop - first < 2:
        raise FastrollError(f"--span {span[0]:g} {span[1]:g} holds none of the log's {samples / grid.fs:g} s")
    return grid._replace(values=grid.values[:, first:stop]), first / grid.fs


def _check_rate(log: Log, grid: Grid) -> None:
    """Refuse an implausible rate from the file's times, and add a note if it differs from the file's stated rate."""
    name = log.table.columns[log.clock.indices[-1]].name
    duration = grid.values.shape[1] / grid.fs
    is_assumed = log.clock.scale is not None and log.clock.scale.is_assumed
    is_brief = duration < _SHORTEST_LOG and (is_assumed or log.clock.dated)
    if grid.fs > (_HIGH_RATE if is_brief or log.table.has_sentences else _HIGHEST_RATE):
        raise ClockError(
            f"the times in {name!r} give {duration:.3g} s at {grid.fs:.3g} Hz, which is implausible for a ship or a "
            "model, so their unit may be wrong, or they may be the times at which the file was converted",
            "give the rate (`fs=`), or name another column (`time=`)",
        )
    if log.table.fs and abs(grid.fs / log.table.fs - 1.0) > _RATE_TOLERANCE:
        log.notes.say(
            f"The file states {log.table.fs:g} Hz, but the times in {name!r} show {grid.fs:.6g} Hz; the times were used"
        )


def _sign_notes(channels: Catalogue, chosen: list[str]) -> list[str]:
    """Return a note for each chosen channel with a non-standard sign convention, as `read` does not change signs."""
    return [
        f"{name!r} is {_OTHER_SENSES[role]}, as the file states. An analysis of the whole recording corrects for "
        "this; if you pass the channel as an array, reverse its sign"
        for role in _OTHER_SENSES
        for name in channels.candidates(role)
        if name in chosen and sign_of(role, channels.columns[name]) < 0.0
    ]


def read_for_job(
    path: Path, reading: ReadOptions, jobs: Sequence[str], options: ChannelOptions
) -> tuple[Recording, Selection]:
    """Read the channels that `select_channels` chooses for the jobs."""
    selections = []

    def choose(catalogue: Catalogue) -> list[str]:
        selections.append(select_channels(catalogue, jobs, options))
        return list(selections[-1].names.values())

    recording, _ = read_log(path, reading, choose)
    return recording, selections[-1]


def common_rate(runs: Sequence[Recording]) -> float:
    """Return the sample rate of runs that are to be pooled, or raise an error if their rates differ."""
    if any(abs(run.fs / runs[0].fs - 1.0) > 1e-3 for run in runs):
        raise FastrollError(
            f"runs must share one rate to be pooled, not {', '.join(f'{r.fs:g}' for r in runs)} Hz"
        )
    return runs[0].fs


def _gather(log: Log, channels: list[str]) -> tuple[Floats | None, Floats]:
    """Read all batches. Return the times in seconds (or None), and the values with one row per channel."""
    times = []
    parts = []
    total = 0
    _refuse_too_many((log.table.length or 0) * len(channels))
    for seconds, columns in log.batches(channels):
        if seconds is not None:
            times.append(seconds)
        parts.append(columns)
        total += len(columns) * columns[0].size
        _refuse_too_many(total)
    if not parts:
        raise FastrollError("it holds no samples")
    values = np.empty((len(channels), total // len(channels)))
    for row, pieces in zip(values, zip(*parts, strict=True), strict=True):
        np.concatenate(pieces, out=row)
    return np.concatenate(times) if times else None, values


def _refuse_too_many(numbers: int) -> None:
    """Raise an error if this number of values exceeds the limit for one call of `read`."""
    if numbers > limits.MAX_NUMBERS:
        raise FastrollError(
            f"it holds over {limits.MAX_NUMBERS} numbers; read fewer channels, or use reprocess"
        )


def repaired(
    times: Floats | None,
    values: Floats,
    units: dict[str, str],
    fs: float | None,
    notes: Notes,
    place: Callable[[int], str],
) -> Grid:
    """Repair logged samples and put them on an even grid. `values` has one row per channel, and is modified."""
    if times is not None and np.isnan(values[0]).any():
        rows = np.flatnonzero(~np.isnan(values).all(axis=0))
        if rows.size > 2 and np.isnan(times[rows[-1] + 1 :]).all():  # other columns of the table are longer
            times = times[: rows[-1] + 1]
            values = values[:, : rows[-1] + 1]
        if rows.size > 2 and np.mean(np.diff(rows) == 1) < _MIN_CONSECUTIVE_SHARE:
            notes.say("The channels are logged less often than the rows; their own rate was used")
            times = times[rows]
            values = values[:, rows]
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
        raise ClockError(f"its times show a rate of {grid.fs:.6g} Hz, not fs={fs:g}", "leave fs out")
    return grid
