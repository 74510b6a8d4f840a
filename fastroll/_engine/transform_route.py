"""The transform route.

Each segment is transformed at twice its length, which is enough to hold its autocorrelation. Power is summed
there, and goes to the fine grid once a record, through the lags.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastroll._core.types import Complexes, Floats, Ints
from fastroll._engine import fft, memory
from fastroll_kernels.records.segments import Cutting
from fastroll_kernels.simd.eight_doubles import WIDTH
from fastroll_kernels.spectra import fft_frames
from fastroll_kernels.spectra.fft_frames import FrameCursor
from fastroll_kernels.support.jit import bind
from fastroll_kernels.support.types import Samples


class Step(NamedTuple):
    """A kernel, and the arguments that come before the ledger and the buffer."""

    kernel: Callable[..., int | None]
    arguments: tuple[object, ...]


_RECORDS_AT_A_TIME = 4  # rows of the once-a-record plans; more would slow a single record


def lag_length(length: int) -> int:
    """A transform length at which a segment's lags do not wrap round."""
    return fft.fast_length(2 * length - 1)


def run_frames(kind: fft.Kind, size: int, records: int, fill: Step, add: Step) -> Ints:
    """Transform the frames that one kernel supplies, for another to sum. Returns each record's count."""
    with fft.borrow(kind, size) as plan:
        rows = plan.shape.rows
        ledger = FrameCursor(
            np.zeros(2, np.int64), np.zeros(records, np.int64), np.empty(rows, np.int64), np.empty(rows)
        )
        plan.input[:] = 0.0  # the padding
        fill_input = bind(fill.kernel, *fill.arguments, ledger, plan.input.view(plan.input.real.dtype))
        add_output = bind(add.kernel, *add.arguments, ledger, plan.output.view(plan.output.real.dtype))
        while filled := fill_input():
            plan.execute()
            add_output(filled)
    return ledger.counts


def zero_sums(records: int, groups: int, size: int) -> Floats:
    """By record, group and bin of a real transform. Spare bins make up a whole number of lanes."""
    return memory.zeros((records, groups, (size // 2 // WIDTH + 1) * WIDTH))


def sum_power(block: Samples, cutting: Cutting, size: int, groups: int = 1) -> tuple[Floats, Ints]:
    """The segments' summed power on the bins of a transform of length `size`, and their counts."""
    sums = zero_sums(len(block), groups, size)
    fill = Step(fft_frames.fill_frames, (block, cutting, groups))
    add = Step(fft_frames.add_power, (sums.reshape(-1, sums.shape[2]),))
    return sums, run_frames("real", size, len(block), fill, add)


def _each_row(
    kind: fft.Kind,
    size: int,
    load: Callable[..., object],
    take: Callable[[NDArray[np.inexact]], NDArray[np.inexact]],
    out: NDArray[np.inexact],
) -> None:
    """Fill `out`, a few rows at a time: `load` writes a plan's input, and `take` picks from its output."""
    with fft.borrow(kind, size, _RECORDS_AT_A_TIME) as plan:
        for start in range(0, len(out), plan.shape.rows):
            used = min(plan.shape.rows, len(out) - start)
            rows = slice(start, start + used)
            load(rows, plan.input[:used])
            plan.input[used:] = 0.0
            plan.execute()
            out[rows] = take(plan.output[:used])


def forward(series: Floats, size: int) -> Complexes:
    """The transform of each real row, padded with zeros to `size`."""

    def load(rows: slice, to: Floats) -> None:
        to[:, : series.shape[1]], to[:, series.shape[1] :] = series[rows], 0.0

    out = np.empty((len(series), size // 2 + 1), np.complex128)
    _each_row("real", size, load, lambda z: z, out)
    return out


def analytic(transforms: Floats | Complexes, size: int, length: int) -> Complexes:
    """The first `length` samples of the analytic signal, from the transforms of real rows."""

    def load(rows: slice, to: Complexes) -> None:
        to[:, : size // 2 + 1], to[:, size // 2 + 1 :] = transforms[rows] * (1.0 / size), 0.0
        to[:, 1 : (size + 1) // 2] *= 2.0

    out = np.empty((len(transforms), length), np.complex128)
    _each_row("inverse complex", size, load, lambda z: z[:, :length], out)
    return out


def to_lags(power: Floats | Complexes, size: int, lags: Ints | slice) -> Floats:
    """Sums of lagged products, from power or cross power on a transform of length `size`."""
    power = power[:, : size // 2 + 1]
    out = memory.empty((len(power), len(range(size)[lags]) if isinstance(lags, slice) else lags.size))
    _each_row(
        "inverse real",
        size,
        lambda rows, to: np.multiply(power[rows], 1.0 / size, out=to),
        lambda z: z[:, lags],
        out,
    )
    return out


def from_lags(lags: Floats, padded: int, first: int, out: Floats) -> None:
    """Power at bins first, first + 1, ... of a transform of length `padded`, from an autocorrelation.

    Rounding, or a lag window, can take a null below zero; it is given as zero.
    """
    length, bins = lags.shape[1], out.shape[1]
    if _zoom_is_quicker(length, padded, bins):
        _zoom(lags, padded, first, out)
        return
    with fft.borrow("real", padded, _RECORDS_AT_A_TIME) as plan:
        plan.input[:] = 0.0
        for start in range(0, len(out), plan.shape.rows):
            rows = slice(start, start + plan.shape.rows)
            fft_frames.spread_lags(lags[rows], plan.input)
            plan.execute()
            fft_frames.take_power(plan.output, first, out[rows])


def _zoom_is_quicker(length: int, padded: int, bins: int) -> bool:
    return 6 * fft.fast_length(length + bins - 1) < padded  # two complex transforms and three products


@functools.lru_cache(maxsize=4)
def _chirps(length: int, padded: int, first: int, bins: int) -> tuple[Complexes, Complexes, Complexes]:
    def turn(half_turns: Ints) -> Complexes:  # reduced in integers, to keep every digit of the phase
        return np.asarray(np.exp(-1j * np.pi / padded * (half_turns % (2 * padded))))

    n, k, offsets = np.arange(length), np.arange(bins), np.arange(1 - length, bins)
    size = fft.fast_length(length + bins - 1)
    with fft.borrow("complex", size, 1) as plan:
        plan.input[:] = 0.0
        plan.input[0, offsets] = turn(-(offsets**2))
        plan.execute()
        both_sides = np.where(n, 2.0, 1.0)  # for the negative lags too
        return both_sides * turn(n * (n + 2 * first)), plan.output[0] / size, turn(k**2)


def _zoom(lags: Floats, padded: int, first: int, out: Floats) -> None:
    """A few bins of a long transform, by Bluestein's chirp convolution."""
    length, bins = lags.shape[1], out.shape[1]
    before, response, after = _chirps(length, padded, first, bins)
    with (
        fft.borrow("complex", response.size, 1) as there,
        fft.borrow("inverse complex", response.size, 1) as back,
    ):
        head, result = there.input[0, :length], back.output[0, :bins]
        for row, power in zip(lags, out, strict=True):
            there.input[0, length:], head[:] = 0.0, row
            head *= before
            there.execute()
            np.multiply(there.output[0], response, out=back.input[0])
            back.execute()
            result *= after
            np.maximum(result.real, 0.0, out=power)
