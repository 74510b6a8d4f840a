"""The network's inputs: a row of FEATURES for each cell. None depends on units, signs or offsets.

The weights were trained on exactly these numbers, so a change here needs `make train`.
"""

import math

import numpy as np

from fastroll_kernels.posterior.cells import (
    CELL_WIDTH,
    CELLS,
    CELLS_PER_OCTAVE,
    IN_PHASE,
    LOWEST,
    POWER,
    QUADRATURE,
    REFERENCES,
    Cells,
)
from fastroll_kernels.records.segments import total
from fastroll_kernels.roll.envelope import RAYLEIGH_VARIATION, envelope, thin, variation
from fastroll_kernels.roll.guards import judge_envelope
from fastroll_kernels.simd.elementary import log
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Complexes, Floats, Ints, Row, Rows, Samples, Singles

# The features of roll. Each is scaled to a size near 1.
LEVEL = 0  # log power, less that of the highest cell
RISE = 1  # the change in level from the previous cell
TILT = 2  # the change in power within the cell
FREQUENCY = 3  # log of the cell's frequency
BINS = 4  # log of the number of independent FFT bins in the cell
RESOLUTION = 5  # log of the number of bins that one unbroken stretch resolves in the cell
STEADINESS = 6  # near the strongest peak, how much steadier its envelope is than a Gaussian motion's
ROLL_FEATURES = 7
# Each reference channel has its own LEVEL and RISE, and then these.
PRESENT = 2  # 1 if the channel is used
COHERENCE = 3  # with roll
TURN_REAL = 4  # how the coherency's phase turns across the cell; through a resonance it turns by half a cycle
TURN_IMAGINARY = 5
REFERENCE_FEATURES = 6
FEATURES = ROLL_FEATURES + REFERENCES * REFERENCE_FEATURES

# The status of a reference channel.
USED, MISSING, DEAD, NOISE, COPY = range(5)

VIEW = np.dtype(
    [
        ("duration", "f8"),  # seconds of untapered record that roll is worth
        ("stretch", "f8"),  # mean length of its unbroken stretches, s
        ("first", "i8"),  # the first cell that the network sees
        ("cells", "i8"),  # how many it sees: whole octaves, or 0 if roll has no spectrum
        ("line", "f8"),  # Hz of the strongest peak, if it is too steady for waves; otherwise NaN
        ("references", "i8", REFERENCES),  # the status of each
    ]
)
CENTRES = LOWEST * np.exp(CELL_WIDTH * (np.arange(CELLS) + 0.5))  # Hz

_DEPTH = 20.0  # nats under the highest cell, where levels are clipped: 87 dB
_MAX_BINS = 64.0  # in a cell; more add no information, and few training records have more
_MAX_RESOLVED = 2.0
_TURN_REACH = 2  # cells on each side
_PEAK_REACH = 3  # cells on each side of the strongest peak that carry STEADINESS
_MIN_FRAMES = 4  # of the envelope

# The view starts at 90 s, or at the lowest frequency that the record resolves. It ends at about three times the
# frequency under which nearly all the roll lies, and not under 0.7 Hz. Higher cells hold only noise.
_SLOWEST = 90.0
_MIN_CYCLES = 2.5
_ABOVE_DRIFT = 0.02  # Hz
_NEARLY_ALL = 0.995
_HEADROOM = 3.0
MIN_TOP = 0.7

# For white noise, the log of the mean power exceeds the mean of its logs by 1 / (2 · bins a cell).
# For a channel that shows the sea, it does so by 1 or more.
_FLAT = 0.1
# Over roll's top 25 dB, the log of a copy's power less roll's scatters by under 0.2 nats. A channel that is wholly
# coherent with roll still lacks its resonance, and scatters by 0.5 or more.
_COPY_RANGE = 3e-3
_COPY_SCATTER = 0.2


@kernel
def cell_of(frequency: float) -> float:
    """Return the position on the grid, in cells, of a frequency in Hz."""
    return math.log(frequency / LOWEST) / CELL_WIDTH


@kernel
def _choose_cells(power: Floats, duration: float, min_top: float) -> tuple[int, int]:
    """Return the first cell of the view and the number of its cells. `power` ends at the Nyquist frequency."""
    above_drift = min(int(cell_of(_ABOVE_DRIFT)), power.size)
    variance = 0.0
    for cell in range(above_drift, power.size):
        variance += power[cell] * CENTRES[cell]
    busy = above_drift
    below = 0.0
    while busy < power.size and below < _NEARLY_ALL * variance:
        below += power[busy] * CENTRES[busy]
        busy += 1

    # Half an octave comes off the headroom, because the view is rounded up to whole octaves.
    above_roll = busy + math.log(_HEADROOM) / CELL_WIDTH - 0.5 * CELLS_PER_OCTAVE
    stop = min(int(max(above_roll, cell_of(max(min_top, MIN_TOP)))), power.size)
    first = min(int(cell_of(max(1.0 / _SLOWEST, _MIN_CYCLES / duration))), stop - CELLS_PER_OCTAVE)
    octaves = min(math.ceil((stop - first) / CELLS_PER_OCTAVE), power.size // CELLS_PER_OCTAVE)
    count = octaves * CELLS_PER_OCTAVE
    return min(first, power.size - count), count


@kernel
def _fill_levels(power: Floats, levels: Floats) -> None:
    """Fill in each cell's log power less the highest, clipped at -_DEPTH."""
    highest = 0.0
    for cell in range(power.size):
        highest = max(highest, power[cell])
    least = math.exp(-_DEPTH)
    for cell in range(power.size):
        levels[cell] = log(max(power[cell] / highest, least))


@kernel
def _is_noise(power: Floats, levels: Floats, centres: Floats, duration: float) -> bool:
    """Return whether a spectrum is as flat as that of white noise. Each cell is weighted by its width."""
    width = mean = mean_level = highest = 0.0
    for cell in range(power.size):
        width += centres[cell]
        mean += centres[cell] * power[cell]
        mean_level += centres[cell] * levels[cell]
        highest = max(highest, power[cell])
    by_chance = power.size / (width * CELL_WIDTH * duration)
    return math.log(mean / (width * highest)) - mean_level / width < _FLAT + by_chance


@kernel
def _is_copy(levels: Floats, roll_levels: Floats) -> bool:
    """Return whether a channel's spectrum is the same as roll's, down to its random ripples."""
    count = 0
    sums = squares = 0.0
    for cell in range(levels.size):
        if max(levels[cell], roll_levels[cell]) > math.log(_COPY_RANGE):
            difference = levels[cell] - roll_levels[cell]
            count += 1
            sums += difference
            squares += difference * difference
    return squares / count - (sums / count) ** 2 < _COPY_SCATTER**2


@kernel
def _put_levels(levels: Floats, out: Singles) -> None:
    """Write one channel's LEVEL and RISE."""
    for cell in range(levels.size):
        out[cell, LEVEL] = 0.25 * levels[cell] + 1.5
        out[cell, RISE] = 0.5 * (levels[cell] - levels[max(cell - 1, 0)])


@kernel
def _put_coherence(roll: Floats, reference: Floats, first: int, coherency: Complexes, out: Singles) -> None:
    """Write the features of one reference channel's coherency with roll.

    It is averaged over three cells, because a cell may hold a single bin, whose coherence is always 1.
    """
    raw = coherency[0]
    smooth = coherency[1]
    for cell in range(roll.size):
        size = math.sqrt(roll[cell]) * math.sqrt(reference[POWER, first + cell]) + 1e-300
        raw[cell] = complex(
            reference[IN_PHASE, first + cell] / size, reference[QUADRATURE, first + cell] / size
        )
    last = roll.size - 1
    for cell in range(roll.size):
        smooth[cell] = (raw[max(cell - 1, 0)] + raw[cell] + raw[min(cell + 1, last)]) * (1.0 / 3.0)
    for cell in range(roll.size):
        turn = smooth[min(cell + _TURN_REACH, last)] * smooth[max(cell - _TURN_REACH, 0)].conjugate()
        out[cell, PRESENT] = 1.0
        out[cell, COHERENCE] = 2.0 * (smooth[cell].real ** 2 + smooth[cell].imag ** 2)
        out[cell, TURN_REAL] = 2.0 * turn.real
        out[cell, TURN_IMAGINARY] = 2.0 * turn.imag


@kernel
def _put_roll(halves: Floats, levels: Floats, centres: Floats, view: Row, out: Singles) -> None:
    """Write the features of roll's spectrum. `halves` is its power in half cells."""
    _put_levels(levels, out)
    for cell in range(levels.size):
        lower = halves[2 * cell]
        upper = halves[2 * cell + 1]
        width = centres[cell] * CELL_WIDTH
        out[cell, TILT] = 2.0 * (upper - lower) / (upper + lower + 1e-300)
        out[cell, FREQUENCY] = 0.7 * log(10.0 * centres[cell])
        out[cell, BINS] = 0.5 * log(min(width * view["duration"], _MAX_BINS))
        out[cell, RESOLUTION] = log(min(width * view["stretch"], _MAX_RESOLVED))


@allocating_kernel
def _put_steadiness(record: Samples, fs: float, power: Floats, centres: Floats, out: Singles) -> float:
    """Write STEADINESS around the cell that holds the most variance, and return the VIEW's `line`."""
    peak = 0
    for cell in range(power.size):
        if power[cell] * centres[cell] > power[peak] * centres[peak]:
            peak = cell
    thinned, cycle = thin(record, fs / centres[peak])
    if cycle > thinned.size:
        return math.nan
    amplitudes = envelope(thinned, cycle)
    steadiness = 4.0 * (RAYLEIGH_VARIATION - variation(amplitudes))
    if amplitudes.size >= _MIN_FRAMES and not math.isnan(steadiness):
        for cell in range(max(peak - _PEAK_REACH, 0), min(peak + _PEAK_REACH + 1, power.size)):
            out[cell, STEADINESS] = max(steadiness, -2.0)
    return float(centres[peak]) if judge_envelope(amplitudes)[1] else math.nan


@allocating_kernel
def describe(
    records: Samples, fs: float, cells: Cells, resolved: Ints, min_top: float, views: Rows, out: Singles
) -> None:
    """Choose each record's view, screen its reference channels, and fill its features.

    `records` is roll at `fs` Hz, and `out` has the shape (records, CELLS, FEATURES). `views` come with `duration` and
    `stretch`, and with each reference USED, MISSING or DEAD. Only a record's first `resolved` cells lie under its
    Nyquist frequency. The view reaches at least to `min_top` Hz.
    """
    scratch = np.empty((3, CELLS))
    coherency = np.empty((2, CELLS), np.complex128)
    for row in range(views.size):
        view = views[row]
        view["line"] = math.nan
        halves = cells.roll[row]
        whole = scratch[0, : resolved[row]]
        for cell in range(whole.size):
            whole[cell] = 0.5 * (halves[2 * cell] + halves[2 * cell + 1])
        if not 0.0 < total(whole) < math.inf:
            view["first"] = view["cells"] = 0
            continue
        first, count = _choose_cells(whole, view["duration"], min_top)
        view["first"] = first
        view["cells"] = count
        roll = whole[first : first + count]
        centres = CENTRES[first : first + count]
        roll_levels = scratch[1, :count]
        levels = scratch[2, :count]
        _fill_levels(roll, roll_levels)
        out[row, :count] = 0.0
        _put_roll(halves[2 * first :], roll_levels, centres, view, out[row])
        view["line"] = _put_steadiness(records[row], fs, roll, centres, out[row])

        for reference in range(REFERENCES):
            if view["references"][reference] != USED:
                continue
            power = cells.references[row, reference, POWER, first : first + count]
            _fill_levels(power, levels)
            if not 0.0 < total(power) < math.inf:
                view["references"][reference] = DEAD
            elif _is_copy(levels, roll_levels):
                view["references"][reference] = COPY
            elif _is_noise(power, levels, centres, view["duration"]):
                view["references"][reference] = NOISE
            else:
                own = out[row, :, ROLL_FEATURES + REFERENCE_FEATURES * reference :]
                _put_levels(levels, own)
                _put_coherence(roll, cells.references[row, reference], first, coherency, own)
