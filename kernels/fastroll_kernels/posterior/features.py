"""What the network is shown: a row of FEATURES for each cell. Units, signs and offsets drop out of all of them.

The weights were trained on exactly these numbers, so a change here needs `make train`.
"""

import math

import numpy as np

from fastroll_kernels.posterior.cells import (
    CELL_WIDTH,
    CELLS,
    CELLS_AN_OCTAVE,
    IN_PHASE,
    LOWEST,
    POWER,
    QUADRATURE,
    WITNESSES,
    Cells,
)
from fastroll_kernels.records.segments import total
from fastroll_kernels.simd.elementary import log
from fastroll_kernels.simd.matrix_products import ROWS
from fastroll_kernels.support.jit import allocating_kernel, kernel
from fastroll_kernels.support.types import Complexes, Floats, Row, Rows, Singles

# Roll's log power less its highest; the rise from the cell before; and the rise within the cell.
LEVEL, RISE, TILT = range(3)
# Logs of the cell's frequency, of the independent bins in it, and of those that one stretch resolves.
FREQUENCY, BINS, RESOLUTION = range(3, 6)
# Each witness has its own LEVEL and RISE, then: 1 if it is there; its coherence with roll; and the real and
# imaginary part of how that coherency turns across the cell. Through a resonance it turns by half a cycle.
PRESENT, COHERENCE, TURN_REAL, TURN_IMAGINARY = range(2, 6)
EACH = 6  # features of roll, and of each witness
FEATURES = EACH * (1 + WITNESSES)

# What became of a witness.
USED, MISSING, DEAD, NOISE, COPY = range(5)

# `duration` is the seconds of untapered record that roll is worth, and `stretch` the mean length of its
# stretches, s. The network sees `cells` cells from `first` on; none if roll has no spectrum.
VIEW = np.dtype(
    [("duration", "f8"), ("stretch", "f8"), ("first", "i8"), ("cells", "i8"), ("witnesses", "i8", WITNESSES)]
)
CENTRES = LOWEST * np.exp(CELL_WIDTH * (np.arange(CELLS) + 0.5))  # Hz

_DEPTH = 20.0  # nats under the highest cell, where levels are clipped: 87 dB
_MOST_BINS, _MOST_RESOLVED = 64.0, 2.0  # in a cell. More tell nothing new, and few training records have more
_TURN_REACH = 2  # cells on each side

# The view runs from 100 s, or the lowest frequency that the record resolves, to three times the frequency
# under which nearly all the roll lies, and at least to 0.7 Hz. Above lies only noise, which would cost time.
_SLOWEST, _LEAST_CYCLES = 100.0, 2.5
_NEARLY_ALL, _ABOVE_DRIFT, _HEADROOM, _LEAST_TOP = 0.995, 0.02, 3.0, 0.7

# In white noise the log of the mean power exceeds the mean of its logs by 1 / (2 · bins a cell). A witness of
# the sea exceeds that by 1 or more.
_FLAT = 0.1
# Over roll's top 25 dB, the log of a copy's power less roll's scatters by less than this, in nats. A witness
# that is wholly coherent with roll still lacks its resonance, and scatters by 0.5 or more.
_COPY_RANGE, _COPY_SCATTER = 3e-3, 0.2


@kernel
def cell_of(frequency: float) -> float:
    """The place on the grid, in cells, of a frequency in Hz."""
    return math.log(frequency / LOWEST) / CELL_WIDTH


@kernel
def _choose_cells(power: Floats, duration: float, least_top: float) -> tuple[int, int]:
    """The first cell of the view and their number, which is a multiple of ROWS. `power` ends at Nyquist."""
    above_drift, variance = min(int(cell_of(_ABOVE_DRIFT)), power.size), 0.0
    for cell in range(above_drift, power.size):
        variance += power[cell] * CENTRES[cell]
    busy, below = above_drift, 0.0
    while busy < power.size and below < _NEARLY_ALL * variance:
        below += power[busy] * CENTRES[busy]
        busy += 1
    wanted = max(busy + math.log(_HEADROOM) / CELL_WIDTH, cell_of(max(least_top, _LEAST_TOP)))
    stop = min(int(wanted), power.size)
    first = min(int(cell_of(max(1.0 / _SLOWEST, _LEAST_CYCLES / duration))), stop - CELLS_AN_OCTAVE)
    count = min((stop - first + ROWS - 1) // ROWS, stop // ROWS) * ROWS
    return stop - count, count


@kernel
def _fill_levels(power: Floats, levels: Floats) -> None:
    """Each cell's log power less the highest, clipped at -_DEPTH."""
    highest = 0.0
    for cell in range(power.size):
        highest = max(highest, power[cell])
    least = math.exp(-_DEPTH)
    for cell in range(power.size):
        levels[cell] = log(max(power[cell] / highest, least))


@kernel
def _is_noise(power: Floats, levels: Floats, centres: Floats, duration: float) -> bool:
    """Whether a spectrum is as flat as white noise's. Each cell weighs as its width."""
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
    """Whether a witness's spectrum is roll's own, chance ripples and all."""
    count, sums, squares = 0, 0.0, 0.0
    for cell in range(levels.size):
        if max(levels[cell], roll_levels[cell]) > math.log(_COPY_RANGE):
            apart = levels[cell] - roll_levels[cell]
            count, sums, squares = count + 1, sums + apart, squares + apart * apart
    return squares / count - (sums / count) ** 2 < _COPY_SCATTER**2


@kernel
def _put_levels(levels: Floats, out: Singles) -> None:
    """Scaled, as every feature is, to a size near 1."""
    for cell in range(levels.size):
        out[cell, LEVEL] = 0.25 * levels[cell] + 1.5
        out[cell, RISE] = 0.5 * (levels[cell] - levels[max(cell - 1, 0)])


@kernel
def _put_coherence(roll: Floats, witness: Floats, first: int, coherency: Complexes, out: Singles) -> None:
    """The coherency is averaged over three cells, as one may hold a single bin, whose coherence is always 1."""
    raw, smooth = coherency[0], coherency[1]
    for cell in range(roll.size):
        size = math.sqrt(roll[cell]) * math.sqrt(witness[POWER, first + cell]) + 1e-300
        raw[cell] = complex(witness[IN_PHASE, first + cell] / size, witness[QUADRATURE, first + cell] / size)
    last = roll.size - 1
    for cell in range(roll.size):
        smooth[cell] = (raw[max(cell - 1, 0)] + raw[cell] + raw[min(cell + 1, last)]) * (1.0 / 3.0)
    for cell in range(roll.size):
        turn = smooth[min(cell + _TURN_REACH, last)] * smooth[max(cell - _TURN_REACH, 0)].conjugate()
        out[cell, PRESENT] = 1.0
        out[cell, COHERENCE] = 2.0 * (smooth[cell].real ** 2 + smooth[cell].imag ** 2)
        out[cell, TURN_REAL], out[cell, TURN_IMAGINARY] = 2.0 * turn.real, 2.0 * turn.imag


@kernel
def _put_roll(halves: Floats, levels: Floats, centres: Floats, view: Row, out: Singles) -> None:
    _put_levels(levels, out)
    for cell in range(levels.size):
        lower, upper, width = halves[2 * cell], halves[2 * cell + 1], centres[cell] * CELL_WIDTH
        out[cell, TILT] = 2.0 * (upper - lower) / (upper + lower + 1e-300)
        out[cell, FREQUENCY] = 0.7 * log(10.0 * centres[cell])
        out[cell, BINS] = 0.5 * log(min(width * view["duration"], _MOST_BINS))
        out[cell, RESOLUTION] = log(min(width * view["stretch"], _MOST_RESOLVED))


@allocating_kernel
def describe(cells: Cells, resolved: int, least_top: float, views: Rows, out: Singles) -> None:
    """Choose each record's view, screen its witnesses, and fill the first rows of `out` (records, CELLS, FEATURES).

    `views` come with `duration` and `stretch`, and with each witness USED, MISSING or DEAD. Only the first
    `resolved` cells lie under Nyquist. The view reaches at least to `least_top`, Hz.
    """
    whole, scratch, coherency = np.empty(resolved), np.empty((2, CELLS)), np.empty((2, CELLS), np.complex128)
    for row in range(views.size):
        view, halves = views[row], cells.roll[row]
        for cell in range(resolved):
            whole[cell] = 0.5 * (halves[2 * cell] + halves[2 * cell + 1])
        if not 0.0 < total(whole) < math.inf:
            view["first"] = view["cells"] = 0
            continue
        first, count = _choose_cells(whole, view["duration"], least_top)
        view["first"], view["cells"] = first, count
        roll, centres = whole[first : first + count], CENTRES[first : first + count]
        roll_levels, levels = scratch[0, :count], scratch[1, :count]
        _fill_levels(roll, roll_levels)
        out[row, :count] = 0.0
        _put_roll(halves[2 * first :], roll_levels, centres, view, out[row])

        for witness in range(WITNESSES):
            if view["witnesses"][witness] != USED:
                continue
            power = cells.witnesses[row, witness, POWER, first : first + count]
            _fill_levels(power, levels)
            if not 0.0 < total(power) < math.inf:
                view["witnesses"][witness] = DEAD
            elif _is_copy(levels, roll_levels):
                view["witnesses"][witness] = COPY
            elif _is_noise(power, levels, centres, view["duration"]):
                view["witnesses"][witness] = NOISE
            else:
                own = out[row, :, EACH * (1 + witness) :]
                _put_levels(levels, own)
                _put_coherence(roll, cells.witnesses[row, witness], first, coherency, own)
