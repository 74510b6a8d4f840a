"""Tracking of the roll frequency over time, in sliding windows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fastroll._core import checks, old_pickles
from fastroll._core.errors import FastrollError
from fastroll._core.flags import warn_if_doubtful
from fastroll._core.froude import TIME, dimensions
from fastroll._core.html_table import MAX_ROWS, html_table
from fastroll._core.result import Result, column_names, with_labels
from fastroll._core.types import Floats
from fastroll._engine import threads
from fastroll._io.inputs import Data, prepare_chunk, prepare_roll, roll_inputs
from fastroll._roll.estimator import Estimator, Motions
from fastroll._roll.method import Block
from fastroll._roll.options import RollOptions
from fastroll._roll.posterior.grid import Span
from fastroll._roll.result import RollEstimate
from fastroll_kernels.support.types import Rows, Samples

if TYPE_CHECKING:
    from pandas import DataFrame

    from fastroll._roll.pooling.voyage import LivePool, Pooled

_WINDOW_SAMPLES = 1 << 18  # the total number of samples in the windows that are estimated together


@dataclass(frozen=True, repr=False, eq=False)
class RollTrack(Result):
    """Estimates of the roll frequency in sliding windows."""

    time: Floats
    """Time of each window's centre, in seconds from the first sample."""
    estimate: RollEstimate
    """The estimate for each window, with the window as the last axis. With pooling, it is the pooled estimate."""
    unpooled: RollEstimate | None = None
    """Each window's own estimate. This and the fields below are None unless the windows were pooled."""
    changes: NDArray[Any] | Any = None
    """The times, s, at which the period stepped by over 5%. A batch has such an array for each record."""
    change_sizes: NDArray[Any] | Any = None
    """For each change, the new period divided by the old, minus 1. A longer period means less stability."""
    change_probabilities: NDArray[Any] | Any = None
    """For each change, the probability that the period really stepped."""

    _DIMENSIONS = dimensions(time=TIME, changes=TIME)

    def _reported(self) -> dict[str, Any]:
        """Return the fields with the intervals, and without the posteriors, which would be one curve per window."""
        fields = self.to_dict()
        for name in ("estimate", "unpooled"):
            if (own := fields[name]) is not None:
                fields[name] = own.to_dict() | {"posterior": None, "period_interval": own.period_interval()}
        return fields

    def to_frame(self) -> "DataFrame":
        """Return a pandas DataFrame with a row for each window."""
        frame = self.estimate.to_frame()
        frame.insert(0, "time", np.broadcast_to(self.time, self.estimate.frequency.shape).ravel())
        if self.unpooled is not None:
            frame["unpooled_period"] = self.unpooled.period.ravel()
            frame["unpooled_ok"] = self.unpooled.ok.ravel()
        names = column_names(self, self.estimate.frequency.shape[:-1])
        if names:
            frame.insert(0, "record", [name for name in names for _ in self.time])
        return frame

    def _repr_html_(self) -> str:
        """Return the first windows as an HTML table, for notebooks."""
        estimate = self.estimate
        columns = np.broadcast_to(self.time, estimate.frequency.shape), estimate.period, estimate.ok
        rows = list(zip(*(column.flat[:MAX_ROWS].tolist() for column in columns), strict=True))
        return html_table(repr(self), ["time", "period", "ok"], rows, estimate.frequency.size)

    def __repr__(self) -> str:
        windows = f"{self.estimate.ok.size} windows, ok={np.count_nonzero(self.estimate.ok)}"
        if self.changes is None:
            return f"RollTrack({windows})"
        count = self.changes.size
        if self.changes.dtype == object:  # a batch has an array for each record
            count = sum(map(len, self.changes.flat))
        return f"RollTrack({windows}, changes={count})"


class SlidingWindows:
    """Cuts samples into overlapping windows as they arrive, and estimates each. It uses constant memory."""

    def __init__(self, estimator: Estimator, step: int) -> None:
        self.estimator = estimator  # a window is as long as its records
        self.step = step  # samples
        self.next_start = 0  # the sample at which the next window starts
        self.seen = 0  # samples so far
        self._state: Any = None  # what the method carries from one window to the next
        length = estimator.samples
        channels = 3 if estimator.given.traits.uses_references else 1
        at_a_time = max(_WINDOW_SAMPLES // length, 1)
        capacity = length + min(at_a_time * step, max(_WINDOW_SAMPLES, length))
        self._buffer = np.zeros((channels, capacity))  # a pickle includes the unused part
        self._held = 0  # samples in the buffer, which starts where the next window does

    def take(self, roll: Samples, pitch: Samples | None = None, heave: Samples | None = None) -> Rows:
        """Return a row of the estimator's table for each window that these samples complete."""
        self.estimator.check_references(pitch, heave)
        tables = [self.estimator.empty_table(0)]
        taken = 0
        while taken < roll.size:
            between_windows = min(max(self.next_start - self.seen, 0), roll.size - taken)
            first = taken + between_windows
            count = min(self._buffer.shape[1] - self._held, roll.size - first)
            free = self._buffer[:, self._held : self._held + count]
            for row, samples in zip(free, (roll, pitch, heave), strict=False):
                row[:] = np.nan if samples is None else samples[first : first + count]
            self._held += count
            self.seen += between_windows + count
            taken = first + count
            if self._held >= self.estimator.samples:
                tables.append(self._estimate_held())
        return np.concatenate(tables)

    def _estimate_held(self) -> Rows:
        """Estimate every complete window in the buffer, and discard the samples that are no longer needed."""
        estimator = self.estimator
        views = sliding_window_view(self._buffer[:, : self._held], estimator.samples, axis=1)
        windows = views[:, :: self.step].copy()
        windows.flags.writeable = False
        count = windows.shape[1]
        # A reference channel that was never given is all gaps, and is skipped.
        references = [None if np.isnan(channel).all() else channel for channel in windows[1:]]
        block = Block(windows[0], references, estimator.known_damping((count,)))
        starts = self.next_start + self.step * np.arange(count)
        table = estimator.empty_table(count)
        self._state = estimator.method.run_sliding(block, starts, self._state, estimator.given.screen, table)

        remaining = self._buffer[:, count * self.step : self._held]
        self._held = remaining.shape[1]
        self._buffer[:, : self._held] = remaining
        self.next_start += count * self.step
        return table


def _options(keywords: Mapping[str, object], pool: bool) -> RollOptions:
    """Return the options for tracking. Pooling requires the posterior method, and makes it the default."""
    if not checks.boolean("pool", pool):
        return RollOptions.from_keywords(keywords)
    options = RollOptions.from_keywords({"method": "posterior", **keywords})
    if not options.traits.has_posterior:
        raise FastrollError(f"pooling is for method='posterior', not {options.method!r}")
    return options


def _duration(windows: SlidingWindows) -> float:
    """Return the length of a window, s."""
    return windows.estimator.samples / windows.estimator.options.fs


def _sliding_windows(fs: float, duration: float, step: float | None, options: RollOptions) -> SlidingWindows:
    """Check the arguments, and return `SlidingWindows` for this duration and step in seconds."""
    fs = checks.positive("fs", fs, "Hz")
    duration = checks.positive("duration", duration, "seconds")
    step = duration / 4 if step is None else checks.positive("step", step, "seconds")
    several_dampings = options.damping is not None and np.ndim(options.damping)
    if several_dampings or (isinstance(options.bias, list | np.ndarray) and np.ndim(options.bias)):
        raise FastrollError("in tracking, damping and bias must each be one value for all the windows")
    estimator = Estimator(max(round(duration * fs), 2), fs, options)
    return SlidingWindows(estimator, max(round(step * fs), 1))


def _track(windows: SlidingWindows, first: int, table: Rows) -> RollTrack:
    """Wrap a table as a track. The windows are the table's last axis, and the first starts at sample `first`."""
    estimator = windows.estimator
    starts = first + windows.step * np.arange(table.shape[-1])
    return RollTrack((starts + 0.5 * estimator.samples) / estimator.options.fs, estimator.finish(table))


def _pooled_track(track: RollTrack, records: Sequence["Pooled"], span: Span) -> RollTrack:
    """Return the track with the pooled estimates and the changes of each record added."""
    from fastroll._roll.pooling.voyage import pooled_estimate

    def of_changes(field: str) -> Any:
        by_record = np.empty(len(records), object)
        for i, record in enumerate(records):
            by_record[i] = np.array([getattr(change, field) for change in record.changes], float)
        return by_record.reshape(track.estimate.frequency.shape[:-1])[()]

    estimate = pooled_estimate(track.estimate, records, span)
    return RollTrack(track.time, estimate, track.estimate, *map(of_changes, ("time", "size", "probability")))


class RollTracker:
    """Tracks the roll frequency as samples arrive. It uses constant memory, and gives the results of `track_roll`.

    With `pool=True`, a window can use only the windows before it. Its estimate is the one that `track_roll` would give
    if the record ended there. A step is reported in `changes` once, when it has become certain.

    Parameters
    ----------
    fs
        Sample rate, Hz.
    duration, step
        The length of a window, and the time from one to the next, s.
    pool
        Pool each window with those before it.
    **options
        Options of `roll_frequency`. Give `unit` here, because it is not read from the samples' labels.

    Examples
    --------
    >>> import fastroll
    >>> roll = fastroll.simulate_roll(fastroll.Ship(0.08, 0.03), duration=1500, fs=2, seed=1)
    >>> tracker = fastroll.RollTracker(fs=2.0, duration=1200, step=300)
    >>> [tracker.push(part).time.tolist() for part in roll.reshape(3, -1)]
    [[], [], [600.0, 900.0]]
    """

    _next_time: float | None = None  # of the next sample, if the samples come with times

    def __init__(
        self,
        fs: float,
        *,
        duration: float = 1200.0,
        step: float | None = None,
        pool: bool = False,
        **options: object,
    ) -> None:
        self._windows = _sliding_windows(fs, duration, step, _options(options, pool))
        self._pool: LivePool | None = None
        if pool:
            from fastroll._roll.pooling import voyage

            span = Span.of(self._windows.estimator.options.band)
            self._pool = voyage.LivePool(span, _duration(self._windows))

    def push(self, samples: Data, *, pitch: Data | None = None, heave: Data | None = None) -> RollTrack:
        """Add one or more samples of roll, and return the windows that they complete. Use NaN for missing samples.

        For the posterior method, `pitch` and `heave` must have as many samples as roll. An omitted channel gets a gap.
        If the samples have a time index, rows that are missing from it become gaps, also between calls.
        """
        estimator = self._windows.estimator
        inputs = roll_inputs(samples, pitch, heave, estimator.given.traits.uses_references)
        arrays, self._next_time = prepare_chunk(estimator.options.fs, self._next_time, inputs)
        first = self._windows.next_start
        table = self._windows.take(*arrays)
        track = _track(self._windows, first, table)
        if self._pool is None:
            return track
        pooled = self._pool.add(self._pool.evidence(track.time, table))
        return _pooled_track(track, [pooled], self._pool.span)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state.get("_windows"), SlidingWindows):
            vars(self).update(state)
            return
        old = old_pickles.tracker_state(state)
        self._pool = state.get("_pool")
        self._windows = SlidingWindows(old["estimator"], old["step"])
        self._windows.next_start = old["next_start"]
        self._windows.seen = old["seen"] - old["_held"]
        self._windows.take(*old["_buffer"][:, : old["_held"]])


def track_roll(
    roll: Data,
    fs: float | None = None,
    *,
    duration: float = 1200.0,
    step: float | None = None,
    pitch: Data | None = None,
    heave: Data | None = None,
    pool: bool = False,
    workers: int | None = None,
    **options: object,
) -> RollTrack:
    """Estimate the roll frequency in windows that slide along a long record.

    Windows that overlap, or that are in the same sea state, have correlated errors. A series of similar estimates is
    therefore not independent confirmation. Pooling accounts for this.

    Parameters
    ----------
    roll, fs, pitch, heave
        The records and their sample rate, as in `roll_frequency`.
    duration, step
        The length of a window, and the time from one to the next, s. The default step is a quarter of a window.
    pool
        Combine the evidence of the windows, and find steps in the period. This works because a ship's period persists
        while the sea changes. Far more windows get a reliable estimate, and errors are smaller. It implies
        `method="posterior"`. A window that measured nothing, for example in port or in a gap, is not ok.
    workers
        Number of threads for a batch of records.
    **options
        Options of `roll_frequency`, such as `method`.

    Returns
    -------
    RollTrack
        An estimate for each window. With pooling, it also has the steps in the period.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> legs = [fastroll.simulate_roll(fastroll.Ship(1 / t, 0.04), duration=14400, fs=1, seed=t) for t in (10, 12)]
    >>> track = fastroll.track_roll(np.concatenate(legs), 1.0, pool=True)
    >>> (track.changes / 3600).round(), track.change_sizes.round(1)
    (array([4.]), array([0.2]))
    """
    chosen = _options(options, pool)
    arrays, fs, labels, unit = prepare_roll(
        fs, (roll, pitch, heave), chosen.unit, chosen.traits.uses_references
    )
    chosen = replace(chosen, unit=unit)
    track = track_motions(Motions.of(*arrays), fs, duration, step, chosen, pool, workers)
    warn_if_doubtful(track.estimate.flags)
    return with_labels(track, labels)


def track_motions(
    motions: Motions,
    fs: float,
    duration: float,
    step: float | None,
    options: RollOptions,
    pool: bool,
    workers: int | None = None,
) -> RollTrack:
    """Track the roll frequency as `track_roll` does, but for plain arrays and without warnings."""
    records = motions.roll
    if records.length < round(checks.positive("duration", duration, "seconds") * fs):
        raise FastrollError(
            f"the record is too short: {records.length / fs:g} s, less than one window of {duration:g} s"
        )
    tables = {}

    def work(row: int, _: int) -> None:
        references = [None if block is None else block[0] for block in motions.references(row, row + 1)]
        windows = _sliding_windows(fs, duration, step, options)
        tables[row] = windows.take(records.block(row, row + 1)[0], *references)

    threads.run_blocks(work, records.count, 1, workers)
    table = np.stack([tables[row] for row in range(records.count)])
    windows = _sliding_windows(fs, duration, step, options)
    track = _track(windows, 0, table.reshape(*records.shape, -1))
    if not pool:
        return track
    from fastroll._roll.pooling.voyage import Pool

    voyage = Pool(Span.of(windows.estimator.options.band), _duration(windows))
    pooled = [voyage.whole(voyage.evidence(track.time, rows)) for rows in table]
    return _pooled_track(track, pooled, voyage.span)
