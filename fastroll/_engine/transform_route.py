"""Compute averaged spectra by FFT (the transform route), and provide general batched transforms.

Each segment is transformed at twice its length, which is enough to hold its autocorrelation. Power is summed on that
coarse grid, and is interpolated to the fine frequency grid once per record, through the autocorrelation.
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
    """A kernel, with the arguments that come before its frame cursor and FFT buffer."""

    kernel: Callable[..., int | None]
    arguments: tuple[object, ...]


_RECORDS_AT_A_TIME = 4  # rows in the plans that run once per record; more would slow down a single record


def lag_length(length: int) -> int:
    """Return a fast transform length at which the autocorrelation of a segment does not wrap around."""
    return fft.fast_length(2 * length - 1)


def run_frames(kind: fft.Kind, size: int, records: int, fill: Step, add: Step) -> Ints:
    """Transform the frames that the `fill` kernel supplies, for `add` to sum. Return each record's frame count."""
    with fft.borrow(kind, size) as plan:
        rows = plan.shape.rows
        cursor = FrameCursor(
            np.zeros(2, np.int64), np.zeros(records, np.int64), np.empty(rows, np.int64), np.empty(rows)
        )
        plan.input[:] = 0.0  # the padding
        fill_input = bind(fill.kernel, *fill.arguments, cursor, plan.input.view(plan.input.real.dtype))
        add_output = bind(add.kernel, *add.arguments, cursor, plan.output.view(plan.output.real.dtype))
        while filled := fill_input():
            plan.execute()
            add_output(filled)
    return cursor.counts


def zero_sums(records: int, groups: int, size: int) -> Floats:
    """Return zeros of shape (records, groups, bins) for a real transform, with the bins padded to whole vectors."""
    return memory.zeros((records, groups, (size // 2 // WIDTH + 1) * WIDTH))


def sum_power(
    block: Samples, cutting: Cutting, size: int, groups: int = 1, kind: fft.Kind = "real"
) -> tuple[Floats, Ints]:
    """Return the segments' summed power on the bins of a transform of length `size`, and the segment counts."""
    sums = zero_sums(len(block), groups, size)
    fill = Step(fft_frames.fill_frames, (block, cutting, groups))
    add = Step(fft_frames.add_power, (sums.reshape(-1, sums.shape[2]),))
    return sums, run_frames(kind, size, len(block), fill, add)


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
    """Return the Fourier transform of each real row, padded with zeros to `size`."""

    def load(rows: slice, to: Floats) -> None:
        to[:, : series.shape[1]] = series[rows]
        to[:, series.shape[1] :] = 0.0

    out = np.empty((len(series), size // 2 + 1), np.complex128)
    _each_row("real", size, load, lambda z: z, out)
    return out


def analytic(transforms: Floats | Complexes, size: int, length: int) -> Complexes:
    """Return the first `length` samples of the analytic signal, given the transforms of real rows."""

    def load(rows: slice, to: Complexes) -> None:
        to[:, : size // 2 + 1] = transforms[rows] * (1.0 / size)
        to[:, size // 2 + 1 :] = 0.0
        to[:, 1 : (size + 1) // 2] *= 2.0

    out = np.empty((len(transforms), length), np.complex128)
    _each_row("inverse complex", size, load, lambda z: z[:, :length], out)
    return out


def to_lags(power: Floats | Complexes, size: int, lags: Ints | slice) -> Floats:
    """Return sums of lagged products, given power or cross power on the bins of a transform of length `size`."""
    power = power[:, : size // 2 + 1]
    lag_count = len(range(size)[lags]) if isinstance(lags, slice) else lags.size
    out = memory.empty((len(power), lag_count))
    _each_row(
        "inverse real",
        size,
        lambda rows, to: np.multiply(power[rows], 1.0 / size, out=to),
        lambda z: z[:, lags],
        out,
    )
    return out


def from_lags(lags: Floats, padded: int, first: int, out: Floats) -> None:
    """Convert autocorrelations to power at bins first, first + 1, ... of a transform of length `padded`.

    Rounding or a lag window can make the power slightly negative; such values are set to zero.
    """
    length = lags.shape[1]
    bins = out.shape[1]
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
    """Return whether a chirp z-transform of the wanted bins is faster than the full padded transform."""
    return 6 * fft.fast_length(length + bins - 1) < padded  # two complex transforms and three products


@functools.lru_cache(maxsize=4)
def _chirps(length: int, padded: int, first: int, bins: int) -> tuple[Complexes, Complexes, Complexes]:
    """Return the factors of Bluestein's algorithm: the input chirp, the filter's response and the output chirp."""

    def phasor(half_turns: Ints) -> Complexes:
        # The phase is reduced in integers, so that it loses no precision.
        return np.asarray(np.exp(-1j * np.pi / padded * (half_turns % (2 * padded))))

    n = np.arange(length)
    k = np.arange(bins)
    offsets = np.arange(1 - length, bins)
    size = fft.fast_length(length + bins - 1)
    with fft.borrow("complex", size, 1) as plan:
        plan.input[:] = 0.0
        plan.input[0, offsets] = phasor(-(offsets**2))
        plan.execute()
        both_sides = np.where(n, 2.0, 1.0)  # accounts for the negative lags
        return both_sides * phasor(n * (n + 2 * first)), plan.output[0] / size, phasor(k**2)


def _zoom(lags: Floats, padded: int, first: int, out: Floats) -> None:
    """Compute the power at a few bins of a long transform, by Bluestein's chirp z-transform."""
    length = lags.shape[1]
    bins = out.shape[1]
    before, response, after = _chirps(length, padded, first, bins)
    with (
        fft.borrow("complex", response.size, 1) as forward_plan,
        fft.borrow("inverse complex", response.size, 1) as inverse_plan,
    ):
        head = forward_plan.input[0, :length]
        result = inverse_plan.output[0, :bins]
        for row, power in zip(lags, out, strict=True):
            forward_plan.input[0, length:] = 0.0
            head[:] = row
            head *= before
            forward_plan.execute()
            np.multiply(forward_plan.output[0], response, out=inverse_plan.input[0])
            inverse_plan.execute()
            result *= after
            np.maximum(result.real, 0.0, out=power)
