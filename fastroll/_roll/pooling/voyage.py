"""Windows pooled: those of a whole record at once, or forward alone as they arrive."""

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

_MAX_REMEMBERED = 2000  # measured windows, among which a live change is looked for: a week, 5 minutes apart
_OF_THE_WINDOW = ~int(
    Flag.RIVAL_PEAK | Flag.UNCERTAIN | Flag.FEW_CYCLES
)  # its flags that pooling cannot cure

_MARGIN = 3600.0  # seconds beyond the sure windows on either side, where a little of a step's chance lies

_STRADDLING = 0.2  # the chance of a step within a window, from which its period may lie between the two


class Change(NamedTuple):
    time: float  # s, half way between two measured windows
    window: int  # the later of those two
    size: float  # the new period over the old, less 1
    probability: float  # that the period stepped by over 5% about then


def find_changes(
    times: Floats, duration: float, periods: Floats, measured: Bools, sure: Bools, steps: Floats
) -> list[Change]:
    """A change has a sure period before it and another after it, and the chain holds that it got there by a jump.

    So a drift is none, and nor is a spell of doubt that ends where it began. `steps` are `chain.backward`'s.
    """
    by_then = np.append(0.0, np.cumsum(steps))
    begins, ends = (
        by_then[np.searchsorted(times, times + half)] for half in (-0.5 * duration, 0.5 * duration)
    )
    anchors, changes = np.flatnonzero(sure & (ends - begins < _STRADDLING)), []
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
    """A row for each window."""

    chances: Singles  # at each point of the Span
    frequency: Floats  # Hz; NaN if no window that it may draw on was measured
    std: Floats  # Hz
    probability: Floats  # of being within 5%
    flags: Ints
    changes: list[Change]


def _no_trail(span: Span) -> Trail:
    return Trail(np.full(span.points, 1.0 / span.points), np.array([math.inf]), np.zeros(2))


def _nearest(windows: Windows) -> Windows:
    return windows._replace(weights=model.NEAREST_WEIGHT * windows.weights)


def _forward(way: chain.Chain, windows: Windows, trail: Trail) -> tuple[Singles, Floats]:
    beliefs, nearby = np.empty(windows.levels.shape, np.float32), np.empty((windows.times.size, 2))
    chain.forward(way, windows, trail, beliefs, nearby)
    return beliefs, nearby


def _both_ways(way: chain.Chain, windows: Windows, span: Span) -> tuple[Singles, Floats, Floats]:
    """Each window's belief, nearby sums and chance of a step."""
    (beliefs, nearby), steps = _forward(way, windows, _no_trail(span)), np.empty(windows.times.size)
    chain.backward(way, windows, _no_trail(span), beliefs, nearby, steps)
    return beliefs, nearby, steps


def _shared_variances(nearby: Floats) -> Floats:
    """One window's posterior allows for the shared error already. This puts back what pooling has taken out."""
    weight = np.maximum(nearby[:, chain.WEIGHT], 1.0)
    error = model.SHARED_ERROR_A_DOUBT * nearby[:, chain.DOUBT] / weight
    return np.asarray(np.maximum(error**2 * (1.0 - 1.0 / weight), model.MIN_SHARED_ERROR**2))


class Pool:
    """For windows of one length, in seconds."""

    def __init__(self, span: Span, duration: float) -> None:
        self.span, self.duration = span, duration

    def evidence(self, times: Floats, table: Rows) -> Evidence:
        """From the windows' middles, s, and their rows of the posterior's table."""
        return Evidence.of_table(times, table, self.span)

    def whole(self, evidence: Evidence) -> Pooled:
        """Each window draws on those before and after it."""
        windows = evidence.windows(self.duration)
        beliefs, nearby, steps = _both_ways(model.VOYAGE, windows, self.span)
        nearest = _both_ways(model.NEAREST, _nearest(windows), self.span)[0]
        is_known = np.full(len(nearby), windows.weights.any())
        ceilings = partial(
            backing.from_both_sides, windows, evidence.new_seconds(self.duration), evidence.rms
        )
        pooled = self._conclude(evidence, windows, beliefs, nearby, nearest, is_known, ceilings)
        measured, sure = windows.weights > 0.0, is_ok(pooled.flags)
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
        """`nearest` has the beliefs of the nearest windows. `is_known` is where there is anything to draw on.

        `ceilings` takes the pooled places, and returns the highest probability that the other windows back.
        """
        summaries, support = np.empty(len(nearby), SUMMARY), np.empty(len(nearby))
        chain.conclude(windows, nearby, _shared_variances(nearby), beliefs, summaries)
        chain.support(nearest, summaries["place"].copy(), support)
        beliefs[~is_known] = np.nan
        frequency = np.where(is_known, self.span.frequency(summaries["place"]), np.nan)
        apart = abs(windows.levels.argmax(axis=1) + 0.5 - summaries["place"]) * POINT_WIDTH
        # A window that agrees backs its own answer: fully if it is ok, and otherwise by its own probability.
        own = np.where(is_ok(evidence.flags), 1.0, np.minimum(evidence.probabilities, model.MAX_UNBACKED))
        own = np.where((windows.weights > 0.0) & (apart < TOLERANCE), own, 0.0)
        ceiling = np.maximum(ceilings(summaries["place"]), own)
        probability = np.where(is_known, np.minimum(summaries["probability"], ceiling), 0.0)

        is_unsure = probability < model.MIN_PROBABILITY
        dissents = is_ok(evidence.flags) & (apart > model.MAX_DISSENT)
        doubts = flag_where(is_unsure, Flag.UNCERTAIN)
        doubts |= flag_where(dissents | ~is_unsure & (support < model.MIN_SUPPORT), Flag.DISPUTED)
        doubts |= flag_where(self.duration * frequency < MIN_CYCLES, Flag.FEW_CYCLES)
        flags = np.where(windows.weights > 0.0, doubts, int(Flag.CARRIED)) | evidence.flags & _OF_THE_WINDOW
        return Pooled(
            beliefs, frequency, frequency * summaries["spread"] * POINT_WIDTH, probability, flags, []
        )


class LivePool(Pool):
    """In constant memory. The results do not depend on how many windows come at a time."""

    def __init__(self, span: Span, duration: float) -> None:
        super().__init__(span, duration)
        self._trail, self._nearest_trail = _no_trail(span), _no_trail(span)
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
            past = self._remembered = Evidence(**vars(self._remembered), rms=np.full(count, np.nan))
            windows, new_seconds = past.windows(self.duration), past.new_seconds(self.duration)
            backing.from_earlier(windows, new_seconds, past.rms, self._backing, np.zeros(count))

    def add(self, evidence: Evidence) -> Pooled:
        """Each window draws on those before it. `changes` are those that these windows make certain."""
        previous = self._remembered.times[-1] if self._remembered.times.size else -math.inf
        windows = evidence.windows(self.duration, previous)
        measured = windows.weights > 0.0
        is_known = np.logical_or.accumulate(measured) | math.isfinite(previous)
        beliefs, nearby = _forward(model.VOYAGE, windows, self._trail)
        nearest = _forward(model.NEAREST, _nearest(windows), self._nearest_trail)[0]
        new_seconds = evidence.new_seconds(self.duration, previous)
        ceilings = partial(backing.from_earlier, windows, new_seconds, evidence.rms, self._backing)
        pooled = self._conclude(evidence, windows, beliefs, nearby, nearest, is_known, ceilings)

        remembered = self._remembered + evidence[measured] if measured.any() else self._remembered
        for row in np.flatnonzero(is_ok(pooled.flags)):
            time, frequency = float(evidence.times[row]), float(pooled.frequency[row])
            if abs(self._last_sure[1] / frequency - 1.0) > TOLERANCE:
                pooled.changes.extend(
                    self._look_back(remembered[remembered.times <= time][-_MAX_REMEMBERED:])
                )
            self._last_sure = time, frequency
        self._remembered = remembered[-_MAX_REMEMBERED:]
        return pooled

    def _look_back(self, evidence: Evidence) -> list[Change]:
        """The answer has moved. Hindsight tells whether that was a step, and when."""
        latest = [change for change in self.whole(evidence).changes if change.time > self._reported][-1:]
        if latest:
            self._reported = latest[0].time + self.duration
        return latest


def pooled_estimate(own: RollEstimate, records: Sequence[Pooled], span: Span) -> RollEstimate:
    """`own` has each window's own estimate, with the window as its last axis. `records` are in its order."""
    shape = np.shape(own.frequency)

    def gathered(field: str, *more_axes: int) -> Any:
        values = np.stack([getattr(record, field) for record in records]).reshape((*shape, *more_axes))
        return values if values.ndim else values.item()

    frequency, (period, density) = gathered("frequency"), span.curve(gathered("chances", span.points))
    # A window's damping was fitted at its own answer, and means nothing at another.
    is_the_ships = abs(own.frequency / frequency - 1.0) <= TOLERANCE
    return replace(
        own,
        frequency=frequency,
        std=gathered("std"),
        flags=as_flags(gathered("flags")),
        df=frequency * POINT_WIDTH,
        damping=np.where(is_the_ships, own.damping, np.nan)[()],
        damping_std=np.where(is_the_ships, own.damping_std, np.nan)[()],
        probability=gathered("probability"),
        posterior=replace(cast(Posterior, own.posterior), period=period, density=density),
    )
