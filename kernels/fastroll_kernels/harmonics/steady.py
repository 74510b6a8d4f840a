"""Detection of the steady part of a periodic record.

The record is divided into *cells* of one cycle, or of several if a cycle has few samples. A level and a sinusoid at
the fundamental frequency are fitted to each cell. The cells' amplitudes show the ramps, and the drift of their phases
gives the error in the frequency.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.simd.elementary import sin_turns
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Floats, Samples

_MIN_CELL = 8.0  # samples
_LEVELS = 24  # number of candidate plateau amplitudes, from the highest down to _LOWEST_LEVEL of it
_LOWEST_LEVEL = 0.4
_SCATTER = 4.0  # standard errors of a cell's amplitude that are allowed in addition to the tolerance
# Relative tolerances on a plateau's amplitude. The second is used if the first finds no plateau, as when reflections or
# a transient cause beats.
_TOLERANCES = (0.03, 0.1)
# The plateau's least share of the fundamental's energy. An irregular sea is steady for only a few waves.
_MIN_SHARE = 0.3
_MIN_OTHER = 6  # cells needed for an earlier plateau to count
_MAX_CHANGE = 0.015  # relative change of the response between the two halves of the plateau
_SETTLED = 0.005  # an end cell whose amplitude differs from the rest by more than this fraction is on a ramp


class Cells(NamedTuple):
    """The sinusoid fitted to each cell. The values are NaN if more than a quarter of the cell is gaps."""

    amplitudes: Floats
    phases: Floats  # radians, of a cosine that starts at the record's first sample
    errors: Floats  # standard errors of the amplitudes, due to white noise


@kernel
def _cell_length(frequency: float) -> float:
    """Return the length of a cell in samples, which may be fractional."""
    return math.ceil(_MIN_CELL * frequency) / frequency


@kernel
def fill_carrier(frequency: float, first: int, cosines: Floats, sines: Floats) -> None:
    """Fill `cosines` and `sines` with a carrier of the given frequency, starting at the sample `first`."""
    for i in range(cosines.size):
        turns = frequency * (first + i)
        cosines[i] = sin_turns(turns + 0.25)
        sines[i] = sin_turns(turns)


@kernel
def white_noise(values: Samples) -> float:
    """Estimate the rms of white noise from third differences, to which a smooth motion contributes very little."""
    squares = count = 0.0
    for i in range(values.size - 3):
        square = (float(values[i]) - values[i + 3] + 3.0 * (float(values[i + 2]) - values[i + 1])) ** 2
        squares = squares + (square if square < math.inf else 0.0)
        count = count + (square < math.inf)
    return math.sqrt(squares / (20.0 * max(count, 1.0)))


@kernel
def _fit_cell(values: Samples, cosines: Floats, sines: Floats, level: float) -> tuple[float, float, float]:
    """Return the amplitude, phase and amplitude error of one cell.

    `level` is near the cell's mean, and is subtracted to keep the sums small.
    """
    n = c = s = cc = ss = cs = x = xc = xs = xx = 0.0
    for i in range(values.size):
        is_known = math.isfinite(values[i])
        value = values[i] - level if is_known else 0.0
        weight = 1.0 if is_known else 0.0
        cosine = weight * cosines[i]
        sine = weight * sines[i]
        n = n + weight
        c = c + cosine
        s = s + sine
        x = x + value
        cc = cc + cosine * cosine
        ss = ss + sine * sine
        cs = cs + cosine * sine
        xc = xc + value * cosine
        xs = xs + value * sine
        xx = xx + value * value
    if n < 0.75 * values.size:
        return math.nan, math.nan, math.nan
    cc = cc - c * c / n
    ss = ss - s * s / n
    cs = cs - c * s / n
    xc = xc - x * c / n
    xs = xs - x * s / n
    a = (xc * ss - xs * cs) / (cc * ss - cs * cs)
    b = (xs * cc - xc * cs) / (cc * ss - cs * cs)
    # The residual contains the noise and any harmonics.
    residual_rms = math.sqrt(max(xx - x * x / n - a * xc - b * xs, 0.0) / (n - 3.0))
    return math.hypot(a, b), math.atan2(-b, a), min(residual_rms, white_noise(values)) * math.sqrt(2.0 / n)


@allocating_kernel
def _follow(record: Samples, frequency: float, cosines: Floats, sines: Floats) -> Cells:
    """Fit a sinusoid to every cell of a record. `cosines` and `sines` are the carrier over the whole record."""
    length = _cell_length(frequency)
    count = int((record.size + 0.5) / length)
    level = 0.0
    for i in range(record.size):
        if math.isfinite(record[i]):
            level = record[i]
            break
    cells = Cells(np.empty(count), np.empty(count), np.empty(count))
    for j in range(count):
        start = int(j * length + 0.5)
        stop = min(int((j + 1) * length + 0.5), record.size)
        cells.amplitudes[j], cells.phases[j], cells.errors[j] = _fit_cell(
            record[start:stop], cosines[start:stop], sines[start:stop], level
        )
    return cells


@kernel
def _mean(values: Floats) -> float:
    """Return the mean of the values that are not NaN, or NaN if there are none."""
    total = 0.0
    count = 0
    for value in values:
        if not math.isnan(value):
            total = total + value
            count = count + 1
    return total / count if count else math.nan


@kernel
def _longest_near(cells: Cells, first: int, stop: int, level: float, tolerance: float) -> tuple[int, int]:
    """Return the start and stop of the longest run of cells with an amplitude near `level`. Gaps do not end a run."""
    best = (first, first)
    start = -1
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
    """Return the start and stop of the longest run of cells with one high amplitude, between `first` and `stop`."""
    highest = 0.0
    for j in range(first, stop - 2):  # find the highest amplitude that lasts for three cells
        three = cells.amplitudes[j], cells.amplitudes[j + 1], cells.amplitudes[j + 2]
        if three[0] > highest and three[1] > highest and three[2] > highest:
            highest = min(three)
    best = (first, first)
    for k in range(_LEVELS):
        found = _longest_near(cells, first, stop, highest * _LOWEST_LEVEL ** (k / _LEVELS), tolerance)
        if found[1] > found[0]:  # search again, around the run's own mean
            found = _longest_near(cells, first, stop, _mean(cells.amplitudes[found[0] : found[1]]), tolerance)
        # A steady run of low amplitudes is only noise.
        is_high = _mean(cells.amplitudes[found[0] : found[1]]) > 0.8 * _LOWEST_LEVEL * highest
        if is_high and found[1] - found[0] > best[1] - best[0]:
            best = found
    return _without_ramps(cells.amplitudes, best[0], best[1])


@kernel
def _without_ramps(amplitudes: Floats, first: int, stop: int) -> tuple[int, int]:
    """Trim the tops of the ramps from a plateau, and return its new start and stop.

    The top of a ramp lies within the tolerance, but outside the scatter of the plateau's middle.
    """
    quarter = (stop - first) // 4
    middle = amplitudes[first + quarter : stop - quarter]
    level = _mean(middle)
    squares = 0.0
    for value in middle:
        squares += 0.0 if math.isnan(value) else (value - level) ** 2
    tolerance = max(_SETTLED * level, 2.0 * math.sqrt(squares / max(middle.size, 1)))
    start = first
    end = stop
    while start < first + quarter and abs(amplitudes[start] - level) > tolerance:
        start += 1
    while end > stop - quarter and abs(amplitudes[end - 1] - level) > tolerance:
        end -= 1
    return start, end


@kernel
def _frequency_error(cells: Cells, first: int, stop: int, length: float) -> float:
    """Return the correction to add to the frequency, in cycles per sample, from the slope of the cells' phases."""
    n = t = tt = p = tp = phase = 0.0
    for j in range(first, stop):
        if not math.isnan(cells.phases[j]):
            step = cells.phases[j] - phase
            weight = cells.amplitudes[j] ** 2
            phase += step - math.tau * np.rint(step / math.tau)
            n = n + weight
            t = t + weight * j
            tt = tt + weight * j * j
            p = p + weight * phase
            tp = tp + weight * j * phase
    spread = n * tt - t * t
    return (n * tp - t * p) / spread / (math.tau * length) if spread > 1e-9 * n * n else 0.0


@kernel
def _energy(amplitudes: Floats) -> float:
    """Return the sum of the squared amplitudes, ignoring NaN."""
    energy = 0.0
    for amplitude in amplitudes:
        energy += 0.0 if math.isnan(amplitude) else amplitude**2
    return energy


@kernel
def _steady_cells(cells: Cells, first: int, stop: int) -> tuple[int, int, bool]:
    """Return the start and stop of the plateau, and whether it holds enough of the energy to count as steady."""
    start = first
    end = stop
    for tolerance in _TOLERANCES:
        start, end = _plateau(cells, first, stop, tolerance)
        if _energy(cells.amplitudes[start:end]) > _MIN_SHARE * _energy(cells.amplitudes[first:stop]):
            return start, end, True
    return start, end, False


@kernel
def _follows_another(cells: Cells, first: int, stop: int) -> bool:
    """Return whether a plateau at another level precedes this one. If so, this one may contain reflections."""
    start, end = _plateau(cells, 0, first, _TOLERANCES[0])
    ratio = _mean(cells.amplitudes[start:end]) / _mean(cells.amplitudes[first:stop])
    is_long = end - start >= max(_MIN_OTHER, (stop - first) // 5)
    return is_long and ratio > _LOWEST_LEVEL and abs(ratio - 1.0) > 2.0 * _TOLERANCES[0]


@kernel
def _mean_response(motion: Cells, reference: Cells, first: int, stop: int) -> tuple[float, float, float]:
    """Return the in-phase and quadrature parts of the mean ratio of motion to reference, and its standard error.

    Without a reference, the motion's amplitude replaces the ratio.
    """
    along = across = squares = count = 0.0
    for j in range(first, stop):
        size = motion.amplitudes[j]
        angle = 0.0
        error = motion.errors[j]
        if reference.amplitudes.size:
            size = size / reference.amplitudes[j]
            angle = motion.phases[j] - reference.phases[j]
            error = math.hypot(error, size * reference.errors[j]) / reference.amplitudes[j]
        if not math.isnan(size):
            along = along + size * math.cos(angle)
            across = across + size * math.sin(angle)
            squares = squares + error * error
            count = count + 1.0
    count = max(count, 1.0)
    return along / count, across / count, math.sqrt(squares) / count


@kernel
def _is_settling(motion: Cells, reference: Cells, first: int, stop: int) -> bool:
    """Return whether the response changes significantly between the two halves of a plateau.

    A resonance that is still building up, or the top of a beat, can stay within the tolerance for some time.
    """
    half = (stop - first) // 2
    early = _mean_response(motion, reference, first, first + half)
    late = _mean_response(motion, reference, stop - half, stop)
    change = math.hypot(late[0] - early[0], late[1] - early[1])
    size = math.hypot(late[0], late[1])
    return change > max(_MAX_CHANGE * size, _SCATTER * math.hypot(early[2], late[2]))


@allocating_kernel
def steady_part(motion: Samples, reference: Samples, guess: float) -> tuple[float, int, int, bool]:
    """Return the refined frequency, the start and stop of the steady part in samples, and whether it is steady.

    `reference` is empty if there is none. Otherwise it sets the frequency, and both channels must be steady.
    """
    cosines = np.empty(motion.size)
    sines = np.empty(motion.size)
    lead = reference if reference.size else motion
    fill_carrier(guess, 0, cosines, sines)
    cells = _follow(lead, guess, cosines, sines)
    frequency = guess + _frequency_error(cells, 0, cells.amplitudes.size, _cell_length(guess))
    frequency = frequency if abs(frequency - guess) < 0.2 * guess else guess

    fill_carrier(frequency, 0, cosines, sines)
    cells = _follow(lead, frequency, cosines, sines)
    length = _cell_length(frequency)
    first, stop, is_steady = _steady_cells(cells, 0, cells.amplitudes.size)
    if not is_steady:
        first = 0
        stop = cells.amplitudes.size
    elif reference.size:
        motion_cells = _follow(motion, frequency, cosines, sines)
        is_first = not _follows_another(cells, first, stop)
        start, end, is_steady = _steady_cells(motion_cells, first, stop)
        if is_steady:
            first = start
            stop = end
        is_steady = is_steady and is_first and not _follows_another(motion_cells, first, stop)
        is_steady = is_steady and not _is_settling(motion_cells, cells, first, stop)
    else:
        no_reference = Cells(cosines[:0], cosines[:0], cosines[:0])
        is_steady = not (
            _follows_another(cells, first, stop) or _is_settling(cells, no_reference, first, stop)
        )
    frequency += _frequency_error(cells, first, stop, length)
    return frequency, int(first * length + 0.5), min(int(stop * length + 0.5), motion.size), is_steady
