"""The steady part of a periodic record.

The record is cut into *cells* of one cycle, or of a few if a cycle has few samples. In each, a level and a sinusoid
of the fundamental's frequency are fitted. The cells' amplitudes show the ramps, and the drift of their phases shows
how far the frequency is out.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.simd.elementary import sin_turns
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Floats, Samples

_MIN_CELL = 8.0  # samples
_LEVELS = 24  # amplitudes that are tried for the plateau's, from the highest down to _LOWEST_LEVEL of it
_LOWEST_LEVEL = 0.4
_SCATTER = 4.0  # standard errors of a cell's amplitude that are allowed, beyond the tolerance
# Of the amplitude. The second is for a record with no such part, as when reflections or a transient beat.
_TOLERANCES = (0.03, 0.1)
_MIN_SHARE = 0.3  # of the fundamental's energy; an irregular sea holds steady for a few waves only
_MIN_OTHER = 6  # cells of another plateau
_MAX_CHANGE = 0.015  # of the response, from one half of the plateau to the other
_SETTLED = 0.005  # of the amplitude: a cell at an end that is further from the rest is still on a ramp


class Cells(NamedTuple):
    """A value for each; NaN where over a quarter of it is gaps."""

    amplitudes: Floats
    phases: Floats  # radians, of a cosine that starts at the record's first sample
    errors: Floats  # of the amplitude, from white noise


@kernel
def _cell_length(frequency: float) -> float:
    """Samples, which need not be whole."""
    return math.ceil(_MIN_CELL * frequency) / frequency


@kernel
def fill_carrier(frequency: float, first: int, cosines: Floats, sines: Floats) -> None:
    """At the samples from `first` on."""
    for i in range(cosines.size):
        turns = frequency * (first + i)
        cosines[i], sines[i] = sin_turns(turns + 0.25), sin_turns(turns)


@kernel
def white_noise(values: Samples) -> float:
    """The rms of white noise that would give these third differences, which a smooth motion hardly has."""
    squares = count = 0.0
    for i in range(values.size - 3):
        square = (float(values[i]) - values[i + 3] + 3.0 * (float(values[i + 2]) - values[i + 1])) ** 2
        squares, count = squares + (square if square < math.inf else 0.0), count + (square < math.inf)
    return math.sqrt(squares / (20.0 * max(count, 1.0)))


@kernel
def _fit_cell(values: Samples, cosines: Floats, sines: Floats, level: float) -> tuple[float, float, float]:
    """The amplitude, phase and error of one cell. `level` is near its mean, and keeps the sums small."""
    n = c = s = cc = ss = cs = x = xc = xs = xx = 0.0
    for i in range(values.size):
        is_known = math.isfinite(values[i])
        value, weight = values[i] - level if is_known else 0.0, 1.0 if is_known else 0.0
        cosine, sine = weight * cosines[i], weight * sines[i]
        n, c, s, x = n + weight, c + cosine, s + sine, x + value
        cc, ss, cs = cc + cosine * cosine, ss + sine * sine, cs + cosine * sine
        xc, xs, xx = xc + value * cosine, xs + value * sine, xx + value * value
    if n < 0.75 * values.size:
        return math.nan, math.nan, math.nan
    cc, ss, cs, xc, xs = cc - c * c / n, ss - s * s / n, cs - c * s / n, xc - x * c / n, xs - x * s / n
    a, b = (xc * ss - xs * cs) / (cc * ss - cs * cs), (xs * cc - xc * cs) / (cc * ss - cs * cs)
    left = math.sqrt(max(xx - x * x / n - a * xc - b * xs, 0.0) / (n - 3.0))  # noise, and any harmonics
    return math.hypot(a, b), math.atan2(-b, a), min(left, white_noise(values)) * math.sqrt(2.0 / n)


@allocating_kernel
def _follow(record: Samples, frequency: float, cosines: Floats, sines: Floats) -> Cells:
    """`cosines` and `sines` are the carrier over the whole record."""
    length = _cell_length(frequency)
    count, level = int((record.size + 0.5) / length), 0.0
    for i in range(record.size):
        if math.isfinite(record[i]):
            level = record[i]
            break
    cells = Cells(np.empty(count), np.empty(count), np.empty(count))
    for j in range(count):
        start, stop = int(j * length + 0.5), min(int((j + 1) * length + 0.5), record.size)
        cells.amplitudes[j], cells.phases[j], cells.errors[j] = _fit_cell(
            record[start:stop], cosines[start:stop], sines[start:stop], level
        )
    return cells


@kernel
def _mean(values: Floats) -> float:
    """Of those that are not NaN."""
    total, count = 0.0, 0
    for value in values:
        if not math.isnan(value):
            total, count = total + value, count + 1
    return total / count if count else math.nan


@kernel
def _longest_near(cells: Cells, first: int, stop: int, level: float, tolerance: float) -> tuple[int, int]:
    """The longest run of cells whose amplitude is near the level. Gaps do not break a run."""
    best, start = (first, first), -1
    for j in range(first, stop):
        if math.isnan(cells.amplitudes[j]):
            continue
        if abs(cells.amplitudes[j] - level) > tolerance * level + _SCATTER * cells.errors[j]:
            start = -1
            continue
        start = j if start < 0 else start
        if j + 1 - start > best[1] - best[0]:
            best = start, j + 1
    return best


@kernel
def _plateau(cells: Cells, first: int, stop: int, tolerance: float) -> tuple[int, int]:
    """The cells, of those from `first` to `stop`, that hold one high amplitude for longest."""
    highest = 0.0
    for j in range(first, stop - 2):  # that lasts three cells
        three = cells.amplitudes[j], cells.amplitudes[j + 1], cells.amplitudes[j + 2]
        if three[0] > highest and three[1] > highest and three[2] > highest:
            highest = min(three)
    best = (first, first)
    for k in range(_LEVELS):
        found = _longest_near(cells, first, stop, highest * _LOWEST_LEVEL ** (k / _LEVELS), tolerance)
        if found[1] > found[0]:  # again, about its own mean
            found = _longest_near(cells, first, stop, _mean(cells.amplitudes[found[0] : found[1]]), tolerance)
        is_high = (
            _mean(cells.amplitudes[found[0] : found[1]]) > 0.8 * _LOWEST_LEVEL * highest
        )  # and no mere noise
        if is_high and found[1] - found[0] > best[1] - best[0]:
            best = found
    return _without_ramps(cells.amplitudes, best[0], best[1])


@kernel
def _without_ramps(amplitudes: Floats, first: int, stop: int) -> tuple[int, int]:
    """The top of a ramp lies within the tolerance, but outside the scatter of the plateau's middle."""
    quarter = (stop - first) // 4
    middle = amplitudes[first + quarter : stop - quarter]
    level, squares = _mean(middle), 0.0
    for value in middle:
        squares += 0.0 if math.isnan(value) else (value - level) ** 2
    reach = max(_SETTLED * level, 2.0 * math.sqrt(squares / max(middle.size, 1)))
    start, end = first, stop
    while start < first + quarter and abs(amplitudes[start] - level) > reach:
        start += 1
    while end > stop - quarter and abs(amplitudes[end - 1] - level) > reach:
        end -= 1
    return start, end


@kernel
def _frequency_error(cells: Cells, first: int, stop: int, length: float) -> float:
    """Cycles a sample by which the true frequency is higher: the slope of a line through the cells' phases."""
    n = t = tt = p = tp = phase = 0.0
    for j in range(first, stop):
        if not math.isnan(cells.phases[j]):
            step, weight = cells.phases[j] - phase, cells.amplitudes[j] ** 2
            phase += step - math.tau * np.rint(step / math.tau)
            n, t, tt, p, tp = (
                n + weight,
                t + weight * j,
                tt + weight * j * j,
                p + weight * phase,
                tp + weight * j * phase,
            )
    spread = n * tt - t * t
    return (n * tp - t * p) / spread / (math.tau * length) if spread > 1e-9 * n * n else 0.0


@kernel
def _energy(amplitudes: Floats) -> float:
    energy = 0.0
    for amplitude in amplitudes:
        energy += 0.0 if math.isnan(amplitude) else amplitude**2
    return energy


@kernel
def _steady_cells(cells: Cells, first: int, stop: int) -> tuple[int, int, bool]:
    """The plateau, and whether it holds enough of the energy to be one."""
    start, end = first, stop
    for tolerance in _TOLERANCES:
        start, end = _plateau(cells, first, stop, tolerance)
        if _energy(cells.amplitudes[start:end]) > _MIN_SHARE * _energy(cells.amplitudes[first:stop]):
            return start, end, True
    return start, end, False


@kernel
def _follows_another(cells: Cells, first: int, stop: int) -> bool:
    """Whether a plateau at another level comes before this one, which may then be the one with reflections in it."""
    start, end = _plateau(cells, 0, first, _TOLERANCES[0])
    ratio = _mean(cells.amplitudes[start:end]) / _mean(cells.amplitudes[first:stop])
    is_long = end - start >= max(_MIN_OTHER, (stop - first) // 5)
    return is_long and ratio > _LOWEST_LEVEL and abs(ratio - 1.0) > 2.0 * _TOLERANCES[0]


@kernel
def _mean_response(motion: Cells, reference: Cells, first: int, stop: int) -> tuple[float, float, float]:
    """The motion over the reference, in and out of phase, and its error. With no reference, the motion's amplitude."""
    along = across = squares = count = 0.0
    for j in range(first, stop):
        size, angle, error = motion.amplitudes[j], 0.0, motion.errors[j]
        if reference.amplitudes.size:
            size, angle = size / reference.amplitudes[j], motion.phases[j] - reference.phases[j]
            error = math.hypot(error, size * reference.errors[j]) / reference.amplitudes[j]
        if not math.isnan(size):
            along, across = along + size * math.cos(angle), across + size * math.sin(angle)
            squares, count = squares + error * error, count + 1.0
    count = max(count, 1.0)
    return along / count, across / count, math.sqrt(squares) / count


@kernel
def _is_settling(motion: Cells, reference: Cells, first: int, stop: int) -> bool:
    """A resonance that is building up, or the top of a beat, lies within the tolerance for a while."""
    half = (stop - first) // 2
    early, late = (
        _mean_response(motion, reference, first, first + half),
        _mean_response(motion, reference, stop - half, stop),
    )
    change, size = math.hypot(late[0] - early[0], late[1] - early[1]), math.hypot(late[0], late[1])
    return change > max(_MAX_CHANGE * size, _SCATTER * math.hypot(early[2], late[2]))


@allocating_kernel
def steady_part(motion: Samples, reference: Samples, guess: float) -> tuple[float, int, int, bool]:
    """The frequency, the first sample and the last plus one, and whether they are steady.

    The reference gives the frequency, and both must be steady. It is empty if there is none.
    """
    cosines, sines, lead = (
        np.empty(motion.size),
        np.empty(motion.size),
        reference if reference.size else motion,
    )
    fill_carrier(guess, 0, cosines, sines)
    cells = _follow(lead, guess, cosines, sines)
    frequency = guess + _frequency_error(cells, 0, cells.amplitudes.size, _cell_length(guess))
    frequency = frequency if abs(frequency - guess) < 0.2 * guess else guess

    fill_carrier(frequency, 0, cosines, sines)
    cells, length = _follow(lead, frequency, cosines, sines), _cell_length(frequency)
    first, stop, is_steady = _steady_cells(cells, 0, cells.amplitudes.size)
    if not is_steady:
        first, stop = 0, cells.amplitudes.size
    elif reference.size:
        moved, is_first = _follow(motion, frequency, cosines, sines), not _follows_another(cells, first, stop)
        start, end, is_steady = _steady_cells(moved, first, stop)
        first, stop = (start, end) if is_steady else (first, stop)
        is_steady = is_steady and is_first and not _follows_another(moved, first, stop)
        is_steady = is_steady and not _is_settling(moved, cells, first, stop)
    else:
        none = Cells(cosines[:0], cosines[:0], cosines[:0])
        is_steady = not (_follows_another(cells, first, stop) or _is_settling(cells, none, first, stop))
    frequency += _frequency_error(cells, first, stop, length)
    return frequency, int(first * length + 0.5), min(int(stop * length + 0.5), motion.size), is_steady
