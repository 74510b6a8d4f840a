"""Spikes, dropouts, frozen stretches and jumps: found by statistics that they cannot inflate, and made gaps.

What marks a glitch is that it is abrupt, and not that it is large. An extreme wave is smooth, and a slam rings on or
fades; so both are kept. The limits are by judgement, and tests/screen holds what they must part.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastroll_kernels.records.short_gaps import bridge_gaps, longest_bridge
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Floats

SOUND, SPIKE, FROZEN, JUMP = range(4)  # marks. A JUMP is on the first sample of a new level, which is kept
SHORTEST = 16  # samples; fewer show nothing of what is usual

_PROBES = 500
_NEARBY = 32  # kinks on either side of as many, whose median is the usual one there
_MEDIAN = 0.6745  # of a normal deviate's size
_SHARP, _SUSPECT = 8.0, 3.2  # times the usual kink: one of a glitch must pass the first, and all the second
_SLIGHT = 0.08  # of its first sharp kink: less is noise that happens to lie beside it
_QUIET_KINKS = 3  # in a row, which end a glitch
_ABRUPT = 3.0  # its first and last kinks over those beyond
# Its sharpest kink over its height: 2 for one sample, 1 for a plateau, and 0.7 for a bump of three.
_JAGGED = 0.9
_LONGEST_SPIKE = 24  # samples, in a burst of them
_MIN_SPIKE, _MIN_JUMP = 0.3, 0.5  # times the record's spread; less moves no result
_MIN_RUN, _BY_CHANCE = 4, 0.01  # a frozen run's samples, and the chance of as long a one in a sound record
_CATCH_UP = 3.5  # quanta in the step into or out of it. A rounded crest is entered and left by one or two
_COARSE = 0.8  # a quantum over the rms, which adds 5% to the variance
_MANY_TIES = 0.2  # the share of nil steps beyond which values are rounded coarsely, or held between updates


class Usual(NamedTuple):
    spread: float  # the rms, but from quantiles
    step: float  # the median size of a step that is not nil
    quantum: float  # nearly the least such step: the sensor's resolution, if it is coarse
    ties: float  # the share of the steps that are nil
    kink: float  # the rms, but from the median


@kernel
def _quantile(values: Floats, share: float) -> float:
    """By Hoare's selection, which reorders the values. 0 if there are none."""
    wanted, low, high = int(share * (values.size - 1) + 0.5), 0, values.size - 1
    while low < high:
        pivot, i, j = values[wanted], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = (i if j < wanted else low), (j if wanted < i else high)
    return float(values[wanted]) if values.size else 0.0


@kernel
def _kink(series: Floats, i: int) -> float:
    """Its size; NaN beside a gap or an end."""
    if not 0 < i < series.size - 1:
        return math.nan
    return float(abs((series[i - 1] - series[i]) + (series[i + 1] - series[i])))


@allocating_kernel
def _usual(series: Floats) -> Usual:
    values, steps, kinks = np.empty(_PROBES), np.empty(_PROBES), np.empty(_PROBES)
    count = moves = 0
    for probe in range(min(_PROBES, series.size - 2)):
        # By the golden ratio, so that the probes keep step with no motion.
        i = 1 + (probe if series.size <= _PROBES + 2 else int(probe * 0.6180339887 % 1.0 * (series.size - 2)))
        kink = _kink(series, i)
        if kink < math.inf:
            values[count], kinks[count], steps[moves] = series[i], kink, abs(series[i + 1] - series[i])
            count, moves = count + 1, moves + (steps[moves] > 0.0)
    spread = 0.5 * (_quantile(values[:count], 0.84) - _quantile(values[:count], 0.16))
    step, quantum = _quantile(steps[:moves], 0.5), _quantile(steps[:moves], 0.05)
    ties = 1.0 - (moves + 0.5) / (count + 1.0)  # never 0 or 1, as its log is divided by
    return Usual(spread, step, quantum, ties, _quantile(kinks[:count], 0.5) / _MEDIAN)


@kernel
def _mark(series: Floats, first: int, stop: int, kind: int, marks: NDArray[np.uint8]) -> None:
    for i in range(first, stop):
        series[i], marks[i] = math.nan, kind


@kernel
def _take_out_zeros(series: Floats, marks: NDArray[np.uint8]) -> None:
    """If the record comes to zero far more often than to the levels next to it. Truncation doubles its share."""
    zeros, nearest = 0, math.inf
    for i in range(series.size):
        zeros += series[i] == 0.0
    if zeros < 3 or 2 * zeros > series.size:
        return
    for value in series:
        if 0.0 < abs(value) < nearest:
            nearest = abs(value)
    visits = neighbours = 0
    for i in range(1, series.size):
        if series[i] != series[i - 1]:
            visits, neighbours = (
                visits + (series[i] == 0.0),
                neighbours + (0.0 < abs(series[i]) < 1.5 * nearest),
            )
    if visits > 1.25 * neighbours + 4.0 * math.sqrt(neighbours + 1.0):
        for i in range(series.size):
            if series[i] == 0.0:
                _mark(series, i, i + 1, SPIKE, marks)


@kernel
def _is_on_the_way(series: Floats, first: int, stop: int) -> bool:
    return bool((series[first] - series[first - 1]) * (series[stop] - series[first]) > 0.0)


@kernel
def _moves_on_at_once(series: Floats, first: int, stop: int, usual: Usual) -> bool:
    """After a run: with a leap, or at a steady speed. A model that is let go gathers speed, by steps of 1, 3 and 5."""
    if first == 0 or stop + 2 >= series.size:
        return False
    least = _CATCH_UP * usual.quantum
    into, out = abs(series[first] - series[first - 1]), abs(series[stop] - series[first])
    second, third = abs(series[stop + 1] - series[stop]), abs(series[stop + 2] - series[stop + 1])
    return bool(out > 2.0 * second + least or (min(into, second) > least and third < 1.2 * second))


@kernel
def _take_out_runs(series: Floats, usual: Usual, may_rest: bool, marks: NDArray[np.uint8]) -> None:
    """Runs of one value: a dropout, which the record leaps to and from; or a freeze, too long to be chance.

    A run that the record only touches, at its highest or lowest, is clipping, and is left to be flagged as that.
    """
    least = max(_MIN_RUN, 1.0 + math.log(_BY_CHANCE / series.size) / math.log(usual.ties))
    leap = max(_SHARP * usual.step, _MIN_SPIKE * usual.spread)
    low, high, first = math.inf, -math.inf, 0
    for value in series:
        low, high = (value if value < low else low), (value if value > high else high)
    for stop in range(1, series.size + 1):
        if stop < series.size and series[stop] == series[first]:
            continue
        if stop - first >= _MIN_RUN:
            value = series[first]
            into = abs(value - series[first - 1]) if first else math.nan
            out = abs(value - series[stop]) if stop < series.size else math.nan
            at_an_end = value == 0.0 and (into > leap or out > leap) and math.isnan(into + out)
            # A value that is held between updates is brief, and lies between its neighbours.
            is_held = (
                stop - first < least and not math.isnan(into + out) and _is_on_the_way(series, first, stop)
            )
            is_dropout = (into > leap and out > leap and not is_held) or at_an_end
            catches_up = into > _CATCH_UP * usual.quantum or out > _CATCH_UP * usual.quantum
            is_frozen = stop - first >= least and catches_up and low < value < high
            if is_dropout or (is_frozen and (not may_rest or _moves_on_at_once(series, first, stop, usual))):
                _mark(series, first, stop, FROZEN, marks)
        first = stop


@kernel
def _usual_kink_near(series: Floats, i: int, scratch: Floats) -> float:
    """A decay's kinks, or a squall's, are not those of the record as a whole."""
    count, middle = 0, i - i % _NEARBY + _NEARBY // 2
    for j in range(middle - 3 * _NEARBY // 2, middle + 3 * _NEARBY // 2):
        scratch[count] = _kink(series, j)
        count += 0.0 < scratch[count] < math.inf  # held values have none between their updates
    return _quantile(scratch[:count], 0.5) / _MEDIAN


@kernel
def _reach(series: Floats, i: int, way: int, limit: float) -> tuple[int, float]:
    """The last kink over the limit that way from `i`; and the sharpest of the next few, or NaN if a gap is next."""
    last, beyond = i, 0.0
    while abs(i - last) < _QUIET_KINKS:
        i += way
        kink = _kink(series, i)
        if math.isnan(kink):
            return last, math.nan if abs(i - last) == 1 else beyond
        last, beyond = (i, 0.0) if kink > limit else (last, max(beyond, kink))
    return last, beyond


@kernel
def _judge_at_an_edge(series: Floats, edge: int, sound: int, spread: float, marks: NDArray[np.uint8]) -> None:
    """The samples from the `edge` of a gap, or of the record, to just before a `sound` one."""
    way = 1 if edge > sound else -1
    expected = series[sound] + abs(edge - sound) * (series[sound] - series[sound - way])
    if max(abs(series[edge] - expected), _kink(series, sound)) > _MIN_SPIKE * spread:
        _mark(series, min(edge, sound + 1), max(edge + 1, sound), SPIKE, marks)


@kernel
def _judge_between(series: Floats, first: int, last: int, spread: float, marks: NDArray[np.uint8]) -> None:
    """The samples between two sound ones: a spike if the record comes back to its path, and otherwise a jump."""
    chord = (series[last] - series[first]) / (last - first)
    slope = 0.5 * (series[first] - series[first - 1] + series[last + 1] - series[last])
    height = sharpest = steepest = 0.0
    leap = last
    for j in range(first + 1, last + 1):
        height = max(height, abs(series[j] - series[first] - (j - first) * chord))
        sharpest = max(sharpest, _kink(series, j))
        if abs(series[j] - series[j - 1] - slope) > steepest:
            leap, steepest = j, abs(series[j] - series[j - 1] - slope)
    shift = abs(chord - slope) * (last - first)
    if shift > 0.75 * steepest and shift > 1.5 * height:
        if shift > _MIN_JUMP * spread and sharpest > 0.7 * shift:
            marks[leap] = JUMP
    elif height > _MIN_SPIKE * spread and sharpest > _JAGGED * height:
        _mark(series, first + 1, last, SPIKE, marks)


@kernel
def _judge(series: Floats, i: int, limit: float, spread: float, marks: NDArray[np.uint8]) -> int:
    """Mark the glitch round a sharp kink, if it is one. Returns the last of the kinks that belong to it."""
    (first, before), (last, after) = _reach(series, i, -1, limit), _reach(series, i, 1, limit)
    if last - first > _LONGEST_SPIKE or (math.isnan(before) and math.isnan(after)):
        return last
    fades = _kink(series, first) < _ABRUPT * before or _kink(series, last) < _ABRUPT * after
    # A slight spike's outer kinks are hardly sharper than the usual ones, but its middle one is.
    is_lone = last - first <= 2 and _kink(series, i) > 1.5 * _ABRUPT * max(before, after)
    comes_back = min(_kink(series, first), _kink(series, last)) > 0.2 * _kink(series, i)
    if fades and not (is_lone and comes_back):
        return last

    if math.isnan(before):
        _judge_at_an_edge(series, first - 1, last, spread, marks)
    elif math.isnan(after):
        _judge_at_an_edge(series, last + 1, first, spread, marks)
    elif first < last:
        _judge_between(series, first, last, spread, marks)
    elif min(_kink(series, i - 1), _kink(series, i + 1)) > 0.25 * _kink(series, i):  # or it is a corner
        _judge_between(series, i - 1, i + 1, spread, marks)
    return last


@allocating_kernel
def _take_out_spikes(series: Floats, usual: Usual, marks: NDArray[np.uint8]) -> None:
    scratch, floor = np.empty(3 * _NEARBY + 1), usual.step if usual.ties > _MANY_TIES else 0.0
    least = max(0.5 * _SHARP * usual.kink, _MIN_SPIKE * usual.spread)
    done, known_near, near = 0, -1, 0.0
    for i in range(1, series.size - 1):
        kink = abs((series[i - 1] - series[i]) + (series[i + 1] - series[i]))
        if kink > least and i > done:
            if i // _NEARBY != known_near:
                known_near = i // _NEARBY
                near = max(_usual_kink_near(series, i, scratch), 0.7 * usual.kink, floor)
            if kink > _SHARP * near:
                done = _judge(series, i, max(_SUSPECT * near, _SLIGHT * kink), usual.spread, marks)


@kernel
def _is_coarse(series: Floats, usual: Usual) -> bool:
    count, sums, squares = 0, 0.0, 0.0
    for value in series:
        if math.isfinite(value):
            count, sums, squares = count + 1, sums + value, squares + value * value
    return usual.quantum**2 > _COARSE**2 * (squares / count - (sums / count) ** 2)


@allocating_kernel
def despike(series: Floats, may_rest: bool, marks: NDArray[np.uint8]) -> bool:
    """Make gaps of the glitches, and bridge all gaps that are short, in place. `marks` comes as zeros.

    If the motion `may_rest`, as a model that is held does, a run is a freeze only if it ends unlike a release.
    Returns whether the sensor's steps are coarse beside the motion.
    """
    gaps = 0
    for i in range(series.size):
        if not math.isfinite(series[i]):
            series[i], gaps = math.nan, gaps + 1
    if series.size - gaps < SHORTEST:
        return False
    _take_out_zeros(series, marks)
    usual = _usual(series)
    _take_out_runs(series, usual, may_rest, marks)
    _take_out_spikes(series, usual, marks)
    for i in range(series.size):
        gaps += marks[i] != SOUND
    if gaps:
        bridge_gaps(series, longest_bridge(series))
    return usual.ties > _MANY_TIES and _is_coarse(series, usual)
