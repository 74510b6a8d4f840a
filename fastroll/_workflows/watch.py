"""Estimation of the roll period and GM from a live feed, one window at a time."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag
from fastroll._io.channels.selection import ChannelOptions
from fastroll._io.live.batches import ROLES, BatchReader
from fastroll._io.live.feed_clock import FeedClock
from fastroll._io.live.feeds import Delivery, Feed, Inbox
from fastroll._io.live.windows import Window, WindowCutter
from fastroll._io.table import ReadOptions
from fastroll._roll import resonance
from fastroll._roll.estimator import Estimator, Motions
from fastroll._roll.options import RollOptions
from fastroll._roll.pooling.voyage import LivePool, pooled_estimate
from fastroll._roll.posterior.grid import MIN_CYCLES, Span
from fastroll._roll.stability import Particulars
from fastroll._workflows.alarm import Alarm, Level, steady_heel
from fastroll._workflows.roll import gm_of

_TICK = 0.5  # seconds between polls of a slow feed
_MAX_NOTES = 50  # distinct notes that are reported; each is remembered so that it appears only once
_MIN_STEP = 1.0  # seconds
_UNKNOWN = (math.nan, math.nan)


@dataclass(frozen=True)
class Status:
    """The results after a window, or when the feed stops. docs/voyage.md explains each field."""

    event: Literal["window", "stopped"] = "window"
    time: str | None = None
    seconds: float = math.nan
    period: float = math.nan
    period_interval: tuple[float, float] = _UNKNOWN
    gm: float = math.nan
    gm_interval: tuple[float, float] = _UNKNOWN
    probability: float = math.nan
    ok: bool = False
    flags: Flag = Flag.CARRIED
    disputed: bool = False
    window_period: float = math.nan
    window_ok: bool = False
    change: float = math.nan
    change_seconds: float = math.nan
    change_probability: float = math.nan
    alarm: Level = None
    age: float = math.nan
    heel: float = math.nan
    encounter_period: float = math.nan
    resonance: str | None = None


class Tick(NamedTuple):
    """A periodic event that reports the state of the feed between windows."""

    age: float  # of the last sample, s; NaN before the first sample
    seconds_to_go: float  # seconds of data still needed for the next window
    is_stopped: bool
    is_current: bool  # whether the last window covers the latest samples, rather than samples before a gap


@dataclass(frozen=True)
class WatchOptions:
    """The options of `fastroll watch`, as the user gave them."""

    reading: ReadOptions
    channels: ChannelOptions
    options: RollOptions
    ship: Particulars
    duration: float
    step: float | None
    timeout: float


def _format_date(date: float) -> str | None:
    """Format a Unix time as ISO 8601 in UTC, or return None if it is NaN or out of range."""
    try:
        return f"{datetime.fromtimestamp(0, UTC) + timedelta(seconds=round(date)):%Y-%m-%dT%H:%M:%SZ}"
    except (ValueError, OverflowError):
        return None


class Watch:
    """A monitor that cuts a live feed into windows, estimates and pools their periods, and updates the alarm."""

    def __init__(self, plan: WatchOptions, alarm: Alarm) -> None:
        duration = checks.positive("--duration", plan.duration, "seconds")
        step = duration / 4 if plan.step is None else checks.positive("--step", plan.step, "seconds")
        if not _MIN_STEP <= step <= duration:
            raise FastrollError(
                f"--step must be from {_MIN_STEP:g} s to the window's {duration:g} s, not {step:g}"
            )
        checks.positive("--timeout", plan.timeout, "seconds")
        plan.ship.check()  # reject invalid particulars now, rather than at the first window
        self._plan = plan
        self._alarm = alarm
        self._notes: list[str] = []
        self._told: set[str] = set()
        self._reader = BatchReader(plan.reading, plan.channels, self._add_note)
        self._clock = FeedClock(self._add_note)
        self._cutter = WindowCutter(duration, step)
        self._pool = LivePool(Span.of(plan.options.checked().band), duration)
        alarm.refuse_unreachable(duration / MIN_CYCLES, "lengthen --duration")
        alarm.refuse_unreachable(1.0 / float(self._pool.span.frequency(np.zeros(1))[0]), "widen --periods")
        self._step = step
        self._status = Status()
        self._arrived = math.nan  # when the last lines arrived, by this computer's monotonic clock
        self._heard = math.nan  # when the last valid sample arrived, by the same clock
        self._latest = -math.inf  # the time of that sample, by the feed's clock

    def follow(self, feed: Feed) -> Iterator[Status | Tick | str]:
        """Yield statuses, ticks and notes for the user (as strings) until the feed ends."""
        inbox = Inbox(feed)
        began = time.monotonic()
        was_stopped = False
        while True:
            delivery = inbox.collect(_TICK)
            collected = time.monotonic()  # before processing, which may be slow while kernels compile
            yield from self._process(delivery)
            if delivery.is_last:
                break
            silence = collected - (began if math.isnan(self._heard) else self._heard)
            is_stopped = silence > self._plan.timeout and not delivery.is_full
            if is_stopped and not was_stopped:
                yield self._stopped_status(silence)
                if collected - self._arrived < self._plan.timeout:
                    cause = self._reader.trouble or "the feed's clock may be stuck"
                    yield f"Lines are still arriving, but with no new roll samples: {cause}"
            elif was_stopped and not is_stopped:
                yield "Samples are arriving again"
            was_stopped = is_stopped
            is_current = self._latest - self._status.seconds < 1.5 * self._step
            yield Tick(collected - self._heard, self._cutter.seconds_to_go, is_stopped, is_current)
        self._raise_if_no_window()

    def _process(self, delivery: Delivery) -> Iterator[Status | str]:
        """Parse newly received data, and yield any notes and the status of each window that it completes."""
        if delivery.text:
            self._arrived = delivery.arrived
        logged = self._reader.take(bytes(delivery.text), delivery.is_last or bool(delivery.news))
        samples = self._clock.timed(logged, self._arrived)
        # Samples without roll, or whose time does not advance, do not show that the feed is working.
        latest = samples.times[np.isfinite(samples.values[0])].max(initial=-math.inf)
        gap = np.diff(samples.times, prepend=max(self._latest, 0.0)).max(initial=0)
        if gap > self._plan.duration:
            self._notes.append(
                f"The feed's clock has a gap of {gap / 3600:.3g} h, so the windows start again"
            )
        if latest > self._latest:
            self._latest = latest
            self._heard = self._arrived
        yield from self._take_notes()
        for window in self._cutter.add(samples) if samples.times.size else ():
            self._status = self._analyse_window(window)
            yield from self._take_notes()
            yield self._status
        if delivery.news:
            self._reader.note_break()
            yield delivery.news

    def _add_note(self, note: str) -> None:
        """Queue a note for the user, unless it was already reported or `_MAX_NOTES` has been reached."""
        if note not in self._told and len(self._told) < _MAX_NOTES:
            self._told.add(note)
            self._notes.append(note)

    def _take_notes(self) -> list[str]:
        """Return the queued notes, and empty the queue."""
        notes = self._notes
        self._notes = []
        return notes

    def _analyse_window(self, window: Window) -> Status:
        """Estimate a window's period, pool it with earlier windows, update the alarm, and return the status."""
        when = Status(time=_format_date(window.date), seconds=window.end, age=time.monotonic() - self._heard)
        ship = self._plan.ship
        options = replace(
            self._plan.options, unit=self._reader.roll_unit, shortest_period=ship.shortest_period()
        )
        try:
            grid = window.gridded(self._plan.reading.fs)
            estimator = Estimator(grid.values.shape[1], grid.fs, options)
        except FastrollError as error:
            self._add_note(f"A window could not be used: {error}")
            return replace(when, alarm=self._alarm.level)
        table = estimator.fill(Motions.of(*grid.values), workers=1)
        alone = estimator.finish(table.reshape(()))
        found = self._pool.add(self._pool.evidence(np.array([window.end - 0.5 * self._plan.duration]), table))
        pooled = pooled_estimate(alone, [found], self._pool.span)
        self._alarm.update(pooled, alone)

        height = gm_of(pooled, ship)
        reported = height or pooled
        status = replace(
            when,
            period=pooled.period,
            period_interval=pooled.period_interval(),
            probability=pooled.probability,
            ok=reported.ok,
            flags=reported.flags,
            heel=steady_heel(alone, ship),
            disputed=Flag.DISPUTED in pooled.flags,
            window_period=alone.period,
            window_ok=alone.ok,
            alarm=self._alarm.level,
        )
        if self._reader.waves:
            role, factor = self._reader.waves
            period, in_waves = resonance.encounter(factor * grid.values[[ROLES.index(role)]], grid.fs, role)
            applies = in_waves & resonance.is_usable(np.array([pooled.flags]), pooled.probability)
            kind = resonance.resonance(pooled.period, period, applies)[0]
            status = replace(status, encounter_period=float(period[0]), resonance=kind)
        if height is not None:
            status = replace(status, gm=height.gm, gm_interval=(height.low, height.high))
        for change in found.changes:
            status = replace(
                status, change=change.size, change_seconds=change.time, change_probability=change.probability
            )
        return status

    def _stopped_status(self, silence: float) -> Status:
        """Return the status of a feed that has been silent for `silence` seconds: the last values, marked not ok."""
        last = self._status
        return Status(
            "stopped",
            last.time,
            last.seconds,
            last.period,
            last.period_interval,
            last.gm,
            last.gm_interval,
            alarm=last.alarm,
            age=silence,
        )

    def _raise_if_no_window(self) -> None:
        """Raise an error that gives the cause, if the feed ended before its first complete window."""
        if not math.isnan(self._status.seconds):
            return
        if not math.isnan(self._heard):
            missing = self._cutter.seconds_to_go
            raise FastrollError(
                f"the feed ended {missing:.0f} s short of one window; --duration sets the window length"
            )
        if self._reader.has_read:
            raise FastrollError(
                "the feed ended with no roll sample that has a time; give the sample rate with --fs"
            )
        raise FastrollError(f"the feed cannot be read: {self._reader.trouble}")
