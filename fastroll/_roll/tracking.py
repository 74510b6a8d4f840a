"""The roll frequency against time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import warn_if_doubtful
from fastroll._core.html_table import MOST_ROWS, html_table
from fastroll._core.result import Result, column_names
from fastroll._core.types import Floats, PerRecord
from fastroll._engine import threads
from fastroll._engine.records import sample_rate
from fastroll._engine.tables import takes_tables
from fastroll._roll.estimator import Estimator, with_witnesses
from fastroll._roll.options import RollOptions
from fastroll._roll.posterior.grid import Span
from fastroll._roll.result import RollEstimate
from fastroll._roll.sliding_windows import SlidingWindows
from fastroll_kernels.support.types import Rows

if TYPE_CHECKING:
    from pandas import DataFrame

    from fastroll._roll.pooling.voyage import LivePool, Pooled


@dataclass(frozen=True, repr=False, eq=False)
class RollTrack(Result):
    """Estimates over sliding windows."""

    time: Floats
    """Of each window's middle, in seconds from the first sample."""
    estimate: RollEstimate
    """The window is its last axis. If the windows were pooled, it is the pooled estimate for each."""
    unpooled: RollEstimate | None = None
    """Each window's own estimate. This and the fields below are None unless the windows were pooled."""
    changes: PerRecord = None
    """The times, s, at which the period stepped by over 5%. A batch has such an array for each record."""
    change_sizes: PerRecord = None
    """For each, the new period over the old, less 1. A longer period means less stability."""
    change_probabilities: PerRecord = None
    """For each, the chance that there was a step."""

    def to_frame(self) -> "DataFrame":
        """A pandas DataFrame, with a row for each window."""
        frame = self.estimate.to_frame()
        frame.insert(0, "time", np.broadcast_to(self.time, self.estimate.frequency.shape).ravel())
        if self.unpooled is not None:
            frame["unpooled_period"], frame["unpooled_ok"] = (
                self.unpooled.period.ravel(),
                self.unpooled.ok.ravel(),
            )
        names = column_names(self, self.estimate.frequency.shape[:-1])
        if names:
            frame.insert(0, "record", [name for name in names for _ in self.time])
        return frame

    def _repr_html_(self) -> str:
        estimate = self.estimate
        columns = np.broadcast_to(self.time, estimate.frequency.shape), estimate.period, estimate.ok
        rows = list(zip(*(column.flat[:MOST_ROWS].tolist() for column in columns), strict=True))
        return html_table(repr(self), ["time", "period", "ok"], rows, estimate.frequency.size)

    def __repr__(self) -> str:
        windows = f"{self.estimate.ok.size} windows, ok={np.count_nonzero(self.estimate.ok)}"
        if self.changes is None:
            return f"RollTrack({windows})"
        count = sum(map(len, self.changes.flat)) if self.changes.dtype == object else self.changes.size
        return f"RollTrack({windows}, changes={count})"


def _options(keywords: Mapping[str, object], pool: bool) -> RollOptions:
    if not checks.boolean("pool", pool):
        return RollOptions.from_keywords(keywords)
    options = RollOptions.from_keywords({"method": "posterior", **keywords})
    if checks.text("method", options.method) != "posterior":
        raise FastrollError(f"pooling is for method='posterior', not {options.method!r}")
    return options


def _duration(windows: SlidingWindows) -> float:
    return windows.estimator.samples / windows.estimator.options.fs


def _sliding_windows(fs: float, duration: float, step: float | None, options: RollOptions) -> SlidingWindows:
    fs, duration = checks.positive("fs", fs, "Hz"), checks.positive("duration", duration, "seconds")
    step = duration / 4 if step is None else checks.positive("step", step, "seconds")
    several_dampings = options.damping is not None and np.ndim(options.damping)
    if several_dampings or (isinstance(options.bias, list | np.ndarray) and np.ndim(options.bias)):
        raise FastrollError("in tracking, damping and bias are each one value for all the windows")
    return SlidingWindows(Estimator(max(round(duration * fs), 2), fs, options), max(round(step * fs), 1))


def _track(windows: SlidingWindows, first: int, table: Rows) -> RollTrack:
    """For the windows from the one that starts at sample `first`, which are the table's last axis."""
    estimator, starts = windows.estimator, first + windows.step * np.arange(table.shape[-1])
    return RollTrack((starts + 0.5 * estimator.samples) / estimator.options.fs, estimator.finish(table))


def _pooled_track(track: RollTrack, records: Sequence["Pooled"], span: Span) -> RollTrack:
    from fastroll._roll.pooling.estimate import pooled_estimate

    def of_changes(field: str) -> PerRecord:
        by_record = np.empty(len(records), object)
        for i, record in enumerate(records):
            by_record[i] = np.array([getattr(change, field) for change in record.changes], float)
        return by_record.reshape(track.estimate.frequency.shape[:-1])[()]

    estimate = pooled_estimate(track.estimate, records, span)
    return RollTrack(track.time, estimate, track.estimate, *map(of_changes, ("time", "size", "probability")))


class RollTracker:
    """`track_roll` for samples as they arrive, in constant memory and with the same results.

    With `pool=True` a window can draw only on those before it, so its answer is the one that `track_roll` would give
    if the record ended there. A step is in `changes` once, when it has become certain.

    Parameters
    ----------
    fs
        Sample rate, Hz.
    duration, step
        The length of a window, and the time from one to the next, s.
    pool
        Pool each window with those before it.
    **options
        For `roll_frequency`.

    Examples
    --------
    >>> import fastroll
    >>> roll = fastroll.simulate_roll(fastroll.Ship(0.08, 0.03), duration=1500, fs=2, seed=1)
    >>> tracker = fastroll.RollTracker(fs=2.0, duration=1200, step=300)
    >>> [tracker.push(part).time.tolist() for part in roll.reshape(3, -1)]
    [[], [], [600.0, 900.0]]
    """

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

            self._pool = voyage.LivePool(
                Span.of(self._windows.estimator.options.band), _duration(self._windows)
            )

    def push(
        self, samples: ArrayLike, *, pitch: ArrayLike | None = None, heave: ArrayLike | None = None
    ) -> RollTrack:
        """Take one or more samples of roll, with NaN for any that are missing. Returns the windows that they complete.

        For the posterior, `pitch` and `heave` are as many samples of each; one that is left out has a gap there.
        """
        roll = np.atleast_1d(checks.real_array("samples", samples))
        if roll.ndim != 1:
            raise FastrollError(f"samples must be one row, not of shape {roll.shape}")
        witnesses = []
        for name, given in (("pitch", pitch), ("heave", heave)):
            row = None if given is None else np.atleast_1d(checks.real_array(name, given))
            if row is not None and row.shape != roll.shape:
                raise FastrollError(f"{name} must have roll's {roll.size} samples, not the shape {row.shape}")
            witnesses.append(row)
        first = self._windows.next_start
        table = self._windows.take(roll, *witnesses)
        track = _track(self._windows, first, table)
        if self._pool is None:
            return track
        return _pooled_track(track, [self._pool.add(self._pool.evidence(track.time, table))], self._pool.span)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._pool = state.get("_pool")
        if "_windows" in state:
            self._windows = state["_windows"]
            return
        # As version 0.1.0 pickled it: go on from the samples that it held.
        self._windows = SlidingWindows(vars(state["_plan"])["_estimator"], state["_step"])
        self._windows.next_start, self._windows.seen = state["_next"], state["_seen"] - state["_held"]
        self._windows.take(state["_buffer"][: state["_held"]])


@takes_tables("roll", "pitch", "heave")
def track_roll(
    roll: ArrayLike,
    fs: float | None = None,
    *,
    duration: float = 1200.0,
    step: float | None = None,
    pitch: ArrayLike | None = None,
    heave: ArrayLike | None = None,
    pool: bool = False,
    workers: int | None = None,
    **options: object,
) -> RollTrack:
    """Estimate the roll frequency in windows that slide along a long record.

    Windows that overlap, or that lie in one sea, share their errors: a run of like estimates is not a run of proofs.
    Pooling allows for that.

    Parameters
    ----------
    roll, fs, pitch, heave
        As for `roll_frequency`.
    duration, step
        Seconds in a window, and from one window to the next: by default a quarter of that.
    pool
        Let each window draw on the others, as a ship's period persists while the sea changes, and find where it
        stepped. It answers far more windows, with less error. It implies `method="posterior"`. A window that measured
        nothing, as in port or in a gap, is not ok.
    workers
        Threads, for a batch of records.
    **options
        Those of `roll_frequency`, such as `method`.

    Returns
    -------
    RollTrack
        An estimate for each window; and if they were pooled, the steps of the period.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> legs = [fastroll.simulate_roll(fastroll.Ship(1 / t, 0.04), duration=14400, fs=1, seed=t) for t in (10, 12)]
    >>> track = fastroll.track_roll(np.concatenate(legs), 1.0, pool=True)
    >>> (track.changes / 3600).round(), track.change_sizes.round(1)
    (array([4.]), array([0.2]))
    """
    (records, witnesses), fs = with_witnesses(roll, pitch, heave), sample_rate(fs, roll)
    if records.length < round(checks.positive("duration", duration, "seconds") * fs):
        raise FastrollError(
            f"the record is too short: {records.length / fs:g} s, less than one window of {duration:g} s"
        )
    chosen, tables = _options(options, pool), {}

    def work(row: int, _: int) -> None:
        channels = (None if each is None else each.block(row, row + 1)[0] for each in witnesses)
        tables[row] = _sliding_windows(fs, duration, step, chosen).take(
            records.block(row, row + 1)[0], *channels
        )

    threads.run_blocks(work, records.count, 1, workers)
    table = np.stack([tables[row] for row in range(records.count)]).reshape(*records.shape, -1)
    windows = _sliding_windows(fs, duration, step, chosen)
    track = _track(windows, 0, table)
    if pool:
        from fastroll._roll.pooling.voyage import Pool

        voyage = Pool(Span.of(windows.estimator.options.band), _duration(windows))
        pooled = [voyage.whole(voyage.evidence(track.time, tables[row])) for row in range(records.count)]
        track = _pooled_track(track, pooled, voyage.span)
    warn_if_doubtful(track.estimate.flags)
    return track
