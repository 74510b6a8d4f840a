"""Pooling of windows: those of a whole record at once, or forward only as they arrive."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from fastroll._core.flags import Flag, as_flags, flag_where, is_ok
from fastroll._core.types import Floats, Ints
from fastroll._roll.pooling import backing, model
from fastroll._roll.pooling.evidence import Evidence
from fastroll._roll.posterior.distribution import Posterior
from fastroll._roll.posterior.grid import MIN_CYCLES, Span
from fastroll._roll.result import RollEstimate
from fastroll_kernels.posterior import chain
from fastroll_kernels.posterior.chain import Trail, Windows
from fastroll_kernels.posterior.inference import POINT_WIDTH, SUMMARY, TOLERANCE
from fastroll_kernels.support.types import Bools, Rows, Singles

# The number of measured windows in which a live change is searched for: a week of windows 5 minutes apart.
_MAX_REMEMBERED = 2000
# The flags of a window that pooling cannot clear.
_KEPT_FLAGS = ~int(Flag.RIVAL_PEAK | Flag.UNCERTAIN | Flag.FEW_CYCLES)
# Seconds. A little of a step's probability lies this far beyond the reliable windows on either side of it.
_MARGIN = 3600.0
# From this probability of a step within a window, the window's period may lie between the old and the new.
_MAX_STEP_WITHIN = 0.2


class Change(NamedTuple):
    """A step in the period."""

    time: float  # s, half way between two measured windows
    window: int  # the later of those two
    size: float  # the new period divided by the old, minus 1
    probability: float  # that the period stepped by over 5% at about that time


def find_changes(
    times: Floats, duration: float, periods: Floats, measured: Bools, sure: Bools, steps: Floats
) -> list[Change]:
    """Return the steps in the period. Each has a reliable period on both sides, and a probable jump between them.

    A drift is therefore not a change, and neither is an uncertain interval that ends at the period where it began.
    `steps` are the jump probabilities from `chain.backward`.
    """
    cumulative = np.append(0.0, np.cumsum(steps))
    begins = cumulative[np.searchsorted(times, times - 0.5 * duration)]
    ends = cumulative[np.searchsorted(times, times + 0.5 * duration)]
    anchors = np.flatnonzero(sure & (ends - begins < _MAX_STEP_WITHIN))
    changes = []
    sizes = periods[anchors[1:]] / periods[anchors[:-1]] - 1.0
    for i in np.flatnonzero(abs(sizes) > TOLERANCE):
        before, after = anchors[i : i + 2]
        first, stop = np.searchsorted(times, [times[before] - _MARGIN, times[after] + _MARGIN])
        probability = min(float(steps[first:stop].sum()), 1.0)
        if probability >= model.MIN_CERTAINTY:
            so_far = np.cumsum(steps[before:after])
            last_old = before + int(np.searchsorted(so_far, 0.5 * so_far[-1]))
            first_new = last_old + 1 + int(measured[last_old + 1 : after + 1].argmax())
            time = 0.5 * float(times[last_old] + times[first_new])
            changes.append(Change(time, int(first_new), float(sizes[i]), probability))
    return changes


@dataclass(frozen=True)
class Pooled:
    """The pooled estimates. Each array has a row per window."""

    posterior: Singles  # the probability at each point of the Span
    frequency: Floats  # Hz; NaN if none of the windows that it can use was measured
    std: Floats  # Hz
    probability: Floats  # that the period is within 5% of the true period
    flags: Ints
    changes: list[Change]


def _empty_trail(span: Span) -> Trail:
    """Return the state of a pass before any window: a uniform belief."""
    return Trail(np.full(span.points, 1.0 / span.points), np.array([math.inf]), np.zeros(2))


def _reweighted_for_nearest(windows: Windows) -> Windows:
    """Return the windows with the larger weights that the chain `model.NEAREST` uses."""
    return windows._replace(weights=model.NEAREST_WEIGHT * windows.weights)


def _forward(parameters: chain.Chain, windows: Windows, trail: Trail) -> tuple[Singles, Floats]:
    """Run the forward pass from `trail`, and return each window's belief and nearby sums."""
    beliefs = np.empty(windows.levels.shape, np.float32)
    nearby = np.empty((windows.times.size, 2))
    chain.forward(parameters, windows, trail, beliefs, nearby)
    return beliefs, nearby


def _both_ways(parameters: chain.Chain, windows: Windows, span: Span) -> tuple[Singles, Floats, Floats]:
    """Run the forward and backward passes, and return each window's belief, nearby sums and step probability."""
    beliefs, nearby = _forward(parameters, windows, _empty_trail(span))
    steps = np.empty(windows.times.size)
    chain.backward(parameters, windows, _empty_trail(span), beliefs, nearby, steps)
    return beliefs, nearby, steps


def _shared_variances(nearby: Floats) -> Floats:
    """Return the variance of the error that nearby windows share.

    A single window's posterior already includes this error. Only the part that pooling has removed is restored.
    """
    weight = np.maximum(nearby[:, chain.WEIGHT], 1.0)
    error = model.SHARED_ERROR_PER_DOUBT * nearby[:, chain.DOUBT] / weight
    return np.asarray(np.maximum(error**2 * (1.0 - 1.0 / weight), model.MIN_SHARED_ERROR**2))


class Pool:
    """Pools windows of one `duration`, in seconds, on the grid points of `span`."""

    def __init__(self, span: Span, duration: float) -> None:
        self.span = span
        self.duration = duration

    def evidence(self, times: Floats, table: Rows) -> Evidence:
        """Return the windows' evidence, from their centre times in seconds and their rows of the posterior's table."""
        return Evidence.of_table(times, table, self.span)

    def whole(self, evidence: Evidence) -> Pooled:
        """Pool each window with those before and after it, and find the changes."""
        windows = evidence.windows(self.duration)
        beliefs, nearby, steps = _both_ways(model.VOYAGE, windows, self.span)
        nearest = _both_ways(model.NEAREST, _reweighted_for_nearest(windows), self.span)[0]
        is_known = np.full(len(nearby), windows.weights.any())
        new_seconds = evidence.new_seconds(self.duration)
        ceilings = partial(backing.from_both_sides, windows, new_seconds, evidence.rms)
        pooled = self._conclude(evidence, windows, beliefs, nearby, nearest, is_known, ceilings)
        measured = windows.weights > 0.0
        sure = is_ok(pooled.flags)
        periods = 1.0 / pooled.frequency
        pooled.changes.extend(find_changes(evidence.times, self.duration, periods, measured, sure, steps))
        return pooled

    def _conclude(
        self,
        evidence: Evidence,
        windows: Windows,
        beliefs: Singles,
        nearby: Floats,
        nearest: Singles,
        is_known: Bools,
        ceilings: Callable[[Floats], Floats],
    ) -> Pooled:
        """Convert the beliefs to pooled estimates with probabilities and flags.

        `nearest` has the beliefs of the chain `model.NEAREST`. `is_known` is true where any measured window is usable.
        `ceilings` takes the pooled places, and returns the highest probability that the other windows back.
        """
        summaries = np.empty(len(nearby), SUMMARY)
        support = np.empty(len(nearby))
        chain.conclude(windows, nearby, _shared_variances(nearby), beliefs, summaries)
        chain.support(nearest, summaries["place"].copy(), support)
        beliefs[~is_known] = np.nan
        frequency = np.where(is_known, self.span.frequency(summaries["place"]), np.nan)
        distance = abs(windows.levels.argmax(axis=1) + 0.5 - summaries["place"]) * POINT_WIDTH
        # A window that agrees backs its own answer: fully if it is ok, and otherwise by its own probability.
        own = np.where(is_ok(evidence.flags), 1.0, np.minimum(evidence.probabilities, model.MAX_UNBACKED))
        own = np.where((windows.weights > 0.0) & (distance < TOLERANCE), own, 0.0)
        ceiling = np.maximum(ceilings(summaries["place"]), own)
        probability = np.where(is_known, np.minimum(summaries["probability"], ceiling), 0.0)

        is_unsure = probability < model.MIN_PROBABILITY
        dissents = is_ok(evidence.flags) & (distance > model.MAX_DISSENT)
        doubts = flag_where(is_unsure, Flag.UNCERTAIN)
        doubts |= flag_where(dissents | ~is_unsure & (support < model.MIN_SUPPORT), Flag.DISPUTED)
        doubts |= flag_where(self.duration * frequency < MIN_CYCLES, Flag.FEW_CYCLES)
        flags = np.where(windows.weights > 0.0, doubts, int(Flag.CARRIED)) | evidence.flags & _KEPT_FLAGS
        std = frequency * summaries["spread"] * POINT_WIDTH
        return Pooled(beliefs, frequency, std, probability, flags, [])


class LivePool(Pool):
    """Pools windows as they arrive, in constant memory. Results do not depend on how many arrive at a time."""

    def __init__(self, span: Span, duration: float) -> None:
        super().__init__(span, duration)
        self._trail = _empty_trail(span)
        self._nearest_trail = _empty_trail(span)
        self._backing = backing.no_backing(span.points)
        self._remembered = Evidence.unpack(
            np.empty(0), [], np.empty(0), np.empty(0, np.int64), np.empty(0), span
        )
        self._last_sure = (-math.inf, math.nan)  # the time and frequency of the latest answer that was ok
        self._reported = -math.inf  # the time at which the latest change was found

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_backing" not in state:  # as version 0.2.0 pickled it
            self._backing = backing.no_backing(self.span.points)
            count = self._remembered.times.size
            columns = [*vars(self._remembered).values(), np.full(count, np.nan)]
            past = self._remembered = Evidence(*columns)
            windows = past.windows(self.duration)
            new_seconds = past.new_seconds(self.duration)
            backing.from_earlier(windows, new_seconds, past.rms, self._backing, np.zeros(count))

    def add(self, evidence: Evidence) -> Pooled:
        """Pool each new window with those before it. The result's `changes` are those that have now become certain."""
        previous = self._remembered.times[-1] if self._remembered.times.size else -math.inf
        windows = evidence.windows(self.duration, previous)
        measured = windows.weights > 0.0
        is_known = np.logical_or.accumulate(measured) | math.isfinite(previous)
        beliefs, nearby = _forward(model.VOYAGE, windows, self._trail)
        nearest = _forward(model.NEAREST, _reweighted_for_nearest(windows), self._nearest_trail)[0]
        new_seconds = evidence.new_seconds(self.duration, previous)
        ceilings = partial(backing.from_earlier, windows, new_seconds, evidence.rms, self._backing)
        pooled = self._conclude(evidence, windows, beliefs, nearby, nearest, is_known, ceilings)

        remembered = self._remembered + evidence[measured] if measured.any() else self._remembered
        for row in np.flatnonzero(is_ok(pooled.flags)):
            time = float(evidence.times[row])
            frequency = float(pooled.frequency[row])
            if abs(self._last_sure[1] / frequency - 1.0) > TOLERANCE:
                history = remembered[remembered.times <= time][-_MAX_REMEMBERED:]
                pooled.changes.extend(self._look_back(history))
            self._last_sure = time, frequency
        self._remembered = remembered[-_MAX_REMEMBERED:]
        return pooled

    def _look_back(self, evidence: Evidence) -> list[Change]:
        """Pool the history in both directions, and return its latest step if that has not been reported."""
        latest = [change for change in self.whole(evidence).changes if change.time > self._reported][-1:]
        if latest:
            self._reported = latest[0].time + self.duration
        return latest


def pooled_estimate(own: RollEstimate, records: Sequence[Pooled], span: Span) -> RollEstimate:
    """Combine the pooled results of a batch into one `RollEstimate`.

    `own` has each window's own estimate, with the window as the last axis. `records` are in the same order as `own`.
    """
    shape = np.shape(own.frequency)

    def gathered(field: str, *more_axes: int) -> Any:
        values = np.stack([getattr(record, field) for record in records]).reshape((*shape, *more_axes))
        return values if values.ndim else values.item()

    frequency = gathered("frequency")
    period, density = span.curve(gathered("posterior", span.points))
    # A window's damping was fitted at its own answer, and means nothing at another.
    matches_pooled = abs(own.frequency / frequency - 1.0) <= TOLERANCE
    return replace(
        own,
        frequency=frequency,
        std=gathered("std"),
        flags=as_flags(gathered("flags")),
        df=frequency * POINT_WIDTH,
        damping=np.where(matches_pooled, own.damping, np.nan)[()],
        damping_std=np.where(matches_pooled, own.damping_std, np.nan)[()],
        probability=gathered("probability"),
        posterior=replace(cast(Posterior, own.posterior), period=period, density=density),
    )
