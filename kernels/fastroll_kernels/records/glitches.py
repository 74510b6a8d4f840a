"""Detection of spikes, dropouts, frozen stretches and jumps, by robust statistics that the glitches cannot inflate.

A glitch is recognised because it is abrupt, not because it is large. An extreme wave is smooth, and a slam keeps
ringing or decays, so both are kept. Bad samples are replaced by gaps. The thresholds were set by judgement, and
tests/screen contains the cases that they must separate.

A *kink* is the magnitude of the second difference, |x[i - 1] - 2·x[i] + x[i + 1]|. A *run* is a sequence of equal
samples.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastroll_kernels.records.short_gaps import bridge_gaps, longest_bridge
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Floats

# The marks that a sample can have. JUMP marks the first sample of a new level, and that sample is kept.
SOUND, SPIKE, FROZEN, JUMP = range(4)
SHORTEST = 16  # samples; a shorter record gives no usable statistics

_PROBES = 500
_NEARBY = 32  # the local median kink is taken over a block of this many samples and the two adjacent blocks
_MEDIAN_PER_RMS = 0.6745  # median magnitude of a standard normal variable
_SHARP = 8.0  # at least one kink of a glitch exceeds this multiple of the usual kink
_SUSPECT = 3.2  # all the kinks of a glitch exceed this multiple of the usual kink
_SLIGHT = 0.08  # fraction of a glitch's first sharp kink; a smaller kink beside it is only noise
_QUIET_KINKS = 3  # this many consecutive small kinks end a glitch
_ABRUPT = 3.0  # minimum ratio of a glitch's first and last kinks to the kinks beyond them
# Minimum ratio of a spike's sharpest kink to its height. The ratio is 2 for a single sample, 1 for a plateau,
# and 0.7 for a bump of three samples.
_JAGGED = 0.9
_LONGEST_SPIKE = 24  # maximum length of a burst of spikes, in samples
# Minimum sizes, as multiples of the record's spread. Smaller glitches do not affect any result.
_MIN_SPIKE = 0.3
_MIN_JUMP = 0.5
_MIN_RUN = 4  # minimum length of a frozen run, in samples
_FALSE_FREEZE_PROBABILITY = 0.01  # probability that a good record has a run long enough to count as frozen
# The step into or out of a frozen run exceeds this many quanta. At a rounded crest, it is only one or two.
_CATCH_UP = 3.5
_COARSE = 0.8  # ratio of the quantum to the rms at which rounding adds 5% to the variance
# If a larger fraction of the steps is zero, the values are coarsely rounded or are held between updates.
_MANY_TIES = 0.2


class Usual(NamedTuple):
    """Robust statistics that describe the normal behaviour of a record."""

    spread: float  # the rms, estimated from quantiles
    step: float  # the median magnitude of the nonzero steps
    quantum: float  # nearly the smallest nonzero step: the sensor's resolution, if that is coarse
    ties: float  # the fraction of the steps that are zero
    kink: float  # the rms of the kinks, estimated from their median


@kernel
def _quantile(values: Floats, share: float) -> float:
    """Return a quantile by Hoare's selection algorithm, which reorders the values. Return 0 if there are none."""
    wanted = int(share * (values.size - 1) + 0.5)
    low = 0
    high = values.size - 1
    while low < high:
        pivot = values[wanted]
        i = low
        j = high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i += 1
                j -= 1
        if j < wanted:
            low = i
        if wanted < i:
            high = j
    return float(values[wanted]) if values.size else 0.0


@kernel
def _kink(series: Floats, i: int) -> float:
    """Return the magnitude of the second difference at sample `i`, or NaN next to a gap or an end."""
    if not 0 < i < series.size - 1:
        return math.nan
    return float(abs((series[i - 1] - series[i]) + (series[i + 1] - series[i])))


@allocating_kernel
def _usual(series: Floats) -> Usual:
    """Estimate the robust statistics of a record from up to _PROBES of its samples."""
    values = np.empty(_PROBES)
    steps = np.empty(_PROBES)
    kinks = np.empty(_PROBES)
    count = nonzero_steps = 0
    for probe in range(min(_PROBES, series.size - 2)):
        if series.size <= _PROBES + 2:
            i = 1 + probe
        else:
            # Spacing by the golden ratio keeps the probes from synchronising with a periodic motion.
            fraction = probe * 0.6180339887 % 1.0
            i = 1 + int(fraction * (series.size - 2))
        kink = _kink(series, i)
        if kink < math.inf:
            values[count] = series[i]
            kinks[count] = kink
            steps[nonzero_steps] = abs(series[i + 1] - series[i])
            count += 1
            nonzero_steps += steps[nonzero_steps] > 0.0
    spread = 0.5 * (_quantile(values[:count], 0.84) - _quantile(values[:count], 0.16))
    step = _quantile(steps[:nonzero_steps], 0.5)
    quantum = _quantile(steps[:nonzero_steps], 0.05)
    ties = 1.0 - (nonzero_steps + 0.5) / (count + 1.0)  # never 0 or 1, because its log is used as a divisor
    return Usual(spread, step, quantum, ties, _quantile(kinks[:count], 0.5) / _MEDIAN_PER_RMS)


@kernel
def _mark(series: Floats, first: int, stop: int, kind: int, marks: NDArray[np.uint8]) -> None:
    """Replace the samples from `first` up to `stop` by NaN, and mark them as `kind`."""
    for i in range(first, stop):
        series[i] = math.nan
        marks[i] = kind


@kernel
def _remove_zeros(series: Floats, marks: NDArray[np.uint8]) -> None:
    """Remove exact zeros if the record reaches zero far more often than it reaches the adjacent levels.

    The threshold allows for a sensor that truncates, which doubles the share of zeros.
    """
    zeros = 0
    nearest = math.inf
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
            visits += series[i] == 0.0
            neighbours += 0.0 < abs(series[i]) < 1.5 * nearest
    if visits > 1.25 * neighbours + 4.0 * math.sqrt(neighbours + 1.0):
        for i in range(series.size):
            if series[i] == 0.0:
                _mark(series, i, i + 1, SPIKE, marks)


@kernel
def _lies_between_neighbours(series: Floats, first: int, stop: int) -> bool:
    """Return whether the value of a run lies strictly between the samples before and after the run."""
    return bool((series[first] - series[first - 1]) * (series[stop] - series[first]) > 0.0)


@kernel
def _resumes_abruptly(series: Floats, first: int, stop: int, usual: Usual) -> bool:
    """Return whether the record continues after a run with a jump, or at a steady speed.

    A ship model that is released does neither: it accelerates, with steps in the ratio 1 : 3 : 5.
    """
    if first == 0 or stop + 2 >= series.size:
        return False
    min_step = _CATCH_UP * usual.quantum
    step_in = abs(series[first] - series[first - 1])
    step_out = abs(series[stop] - series[first])
    second = abs(series[stop + 1] - series[stop])
    third = abs(series[stop + 2] - series[stop + 1])
    return bool(
        step_out > 2.0 * second + min_step or (min(step_in, second) > min_step and third < 1.2 * second)
    )


@kernel
def _has_runs(series: Floats) -> bool:
    """Return whether any three samples in a row are equal. This loop vectorises, unlike that of `_remove_runs`."""
    triples = 0
    for i in range(series.size - 2):
        middle = series[np.uint64(i + 1)]
        triples += (series[np.uint64(i)] == middle) & (middle == series[np.uint64(i + 2)])
    return triples > 0


@kernel
def _remove_runs(series: Floats, usual: Usual, may_rest: bool, marks: NDArray[np.uint8]) -> None:
    """Remove the runs of one value that are dropouts or freezes.

    The record jumps into and out of a dropout. A freeze is a run that is too long to be a coincidence. A run that the
    record reaches smoothly at its highest or lowest value is clipping, and is kept so that it is flagged as clipping.
    """
    min_length = max(_MIN_RUN, 1.0 + math.log(_FALSE_FREEZE_PROBABILITY / series.size) / math.log(usual.ties))
    min_jump = max(_SHARP * usual.step, _MIN_SPIKE * usual.spread)
    low = math.inf
    high = -math.inf
    first = 0
    for value in series:
        low = value if value < low else low
        high = value if value > high else high
    for stop in range(1, series.size + 1):
        if stop < series.size and series[stop] == series[first]:
            continue
        if stop - first >= _MIN_RUN:
            value = series[first]
            step_in = abs(value - series[first - 1]) if first else math.nan
            step_out = abs(value - series[stop]) if stop < series.size else math.nan
            at_an_end = (
                value == 0.0
                and (step_in > min_jump or step_out > min_jump)
                and math.isnan(step_in + step_out)
            )
            # A value that is held between updates is brief, and lies between its neighbours.
            is_held = (
                stop - first < min_length
                and not math.isnan(step_in + step_out)
                and _lies_between_neighbours(series, first, stop)
            )
            is_dropout = (step_in > min_jump and step_out > min_jump and not is_held) or at_an_end
            catches_up = step_in > _CATCH_UP * usual.quantum or step_out > _CATCH_UP * usual.quantum
            is_frozen = stop - first >= min_length and catches_up and low < value < high
            if is_dropout or (is_frozen and (not may_rest or _resumes_abruptly(series, first, stop, usual))):
                _mark(series, first, stop, FROZEN, marks)
        first = stop


@kernel
def _usual_kink_near(series: Floats, i: int, scratch: Floats) -> float:
    """Return the robust rms of the kinks near sample `i`. In a decay or a squall it differs from the whole record's."""
    count = 0
    middle = i - i % _NEARBY + _NEARBY // 2
    for j in range(middle - 3 * _NEARBY // 2, middle + 3 * _NEARBY // 2):
        scratch[count] = _kink(series, j)
        count += 0.0 < scratch[count] < math.inf  # held values have no kinks between their updates
    return _quantile(scratch[:count], 0.5) / _MEDIAN_PER_RMS


@kernel
def _glitch_end(series: Floats, i: int, direction: int, limit: float) -> tuple[int, float]:
    """Return the last sample whose kink exceeds `limit`, going from `i` in `direction`, and the largest kink beyond it.

    Only the next few kinks count as beyond it. The second value is NaN if a gap or an end follows immediately.
    """
    last = i
    beyond = 0.0
    while abs(i - last) < _QUIET_KINKS:
        i += direction
        kink = _kink(series, i)
        if math.isnan(kink):
            if abs(i - last) == 1:
                return last, math.nan
            return last, beyond
        if kink > limit:
            last = i
            beyond = 0.0
        else:
            beyond = max(beyond, kink)
    return last, beyond


@kernel
def _judge_at_an_edge(series: Floats, edge: int, good: int, spread: float, marks: NDArray[np.uint8]) -> None:
    """Remove the samples between a gap and a good sample if they depart from the record's path.

    `edge` is the sample next to the gap, or to the end of the record. It is removed too, but `good` is kept.
    """
    direction = 1 if edge > good else -1
    expected = series[good] + abs(edge - good) * (series[good] - series[good - direction])
    if max(abs(series[edge] - expected), _kink(series, good)) > _MIN_SPIKE * spread:
        _mark(series, min(edge, good + 1), max(edge + 1, good), SPIKE, marks)


@kernel
def _judge_between(series: Floats, first: int, last: int, spread: float, marks: NDArray[np.uint8]) -> None:
    """Mark what lies between two good samples: a spike if the record returns to its path, and otherwise a jump.

    Nothing is marked if the disturbance is too small or too smooth.
    """
    chord = (series[last] - series[first]) / (last - first)
    slope = 0.5 * (series[first] - series[first - 1] + series[last + 1] - series[last])
    height = sharpest = steepest = 0.0
    jump_at = last
    for j in range(first + 1, last + 1):
        height = max(height, abs(series[j] - series[first] - (j - first) * chord))
        sharpest = max(sharpest, _kink(series, j))
        if abs(series[j] - series[j - 1] - slope) > steepest:
            jump_at = j
            steepest = abs(series[j] - series[j - 1] - slope)
    shift = abs(chord - slope) * (last - first)
    if shift > 0.75 * steepest and shift > 1.5 * height:
        if shift > _MIN_JUMP * spread and sharpest > 0.7 * shift:
            marks[jump_at] = JUMP
    elif height > _MIN_SPIKE * spread and sharpest > _JAGGED * height:
        _mark(series, first + 1, last, SPIKE, marks)


@kernel
def _judge(series: Floats, i: int, limit: float, spread: float, marks: NDArray[np.uint8]) -> int:
    """Mark the glitch around the sharp kink at `i`, if there is one. Return the index of its last kink."""
    first, before = _glitch_end(series, i, -1, limit)
    last, after = _glitch_end(series, i, 1, limit)
    if last - first > _LONGEST_SPIKE or (math.isnan(before) and math.isnan(after)):
        return last
    fades = _kink(series, first) < _ABRUPT * before or _kink(series, last) < _ABRUPT * after
    # The outer kinks of a small spike are hardly sharper than usual, but its middle kink is.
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
    # A single sharp kink whose neighbours are small is only a corner.
    elif min(_kink(series, i - 1), _kink(series, i + 1)) > 0.25 * _kink(series, i):
        _judge_between(series, i - 1, i + 1, spread, marks)
    return last


@kernel
def _has_kink_over(series: Floats, limit: float) -> bool:
    """Return whether any kink exceeds a limit. This loop vectorises, unlike that of `_remove_spikes`."""
    count = 0
    for i in range(series.size - 2):
        middle = series[np.uint64(i + 1)]
        count += abs((series[np.uint64(i)] - middle) + (series[np.uint64(i + 2)] - middle)) > limit
    return count > 0


@allocating_kernel
def _remove_spikes(series: Floats, usual: Usual, marks: NDArray[np.uint8]) -> None:
    """Find the kinks that are much sharper than those nearby. Remove the spikes among them, and mark the jumps."""
    scratch = np.empty(3 * _NEARBY + 1)
    floor = usual.step if usual.ties > _MANY_TIES else 0.0
    min_kink = max(0.5 * _SHARP * usual.kink, _MIN_SPIKE * usual.spread)
    if not _has_kink_over(series, min_kink):
        return
    done = 0
    cached_block = -1
    local_kink = 0.0
    for i in range(1, series.size - 1):
        kink = abs((series[i - 1] - series[i]) + (series[i + 1] - series[i]))
        if kink > min_kink and i > done:
            if i // _NEARBY != cached_block:
                cached_block = i // _NEARBY
                local_kink = max(_usual_kink_near(series, i, scratch), 0.7 * usual.kink, floor)
            if kink > _SHARP * local_kink:
                done = _judge(series, i, max(_SUSPECT * local_kink, _SLIGHT * kink), usual.spread, marks)


@kernel
def _is_coarse(series: Floats, usual: Usual) -> bool:
    """Return whether the sensor's resolution is coarse compared with the rms of the record."""
    count = 0
    sums = 0.0
    squares = 0.0
    for value in series:
        if math.isfinite(value):
            count += 1
            sums += value
            squares += value * value
    return usual.quantum**2 > _COARSE**2 * (squares / count - (sums / count) ** 2)


@allocating_kernel
def despike(series: Floats, may_rest: bool, marks: NDArray[np.uint8]) -> bool:
    """Replace glitches by gaps, and interpolate across all short gaps, in place. `marks` must be zero on entry.

    `may_rest` means that the motion can be constant, as when a ship model is held before its release. A run of one
    value then counts as a freeze only if it does not end like a release. Returns whether the sensor's resolution is
    coarse compared with the motion.
    """
    gaps = 0
    for i in range(series.size):
        is_sample = abs(series[i]) < math.inf
        series[i] = series[i] if is_sample else math.nan
        gaps += not is_sample
    if series.size - gaps < SHORTEST:
        return False
    _remove_zeros(series, marks)
    usual = _usual(series)
    if _has_runs(series):
        _remove_runs(series, usual, may_rest, marks)
    _remove_spikes(series, usual, marks)
    for i in range(series.size):
        gaps += marks[i] != SOUND
    if gaps:
        bridge_gaps(series, longest_bridge(series))
    return usual.ties > _MANY_TIES and _is_coarse(series, usual)
