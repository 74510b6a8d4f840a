"""One layer of the network: a dilated convolution along the cells, in float32, on tiles that stay in registers."""

import numpy as np

from fastroll_kernels.simd.eight_pairs import SPAN, load_pairs, repeat_number
from fastroll_kernels.simd.matrix_products import ROWS, THREE_TILES_FIT, Tile, add_products, store_tile
from fastroll_kernels.support.jit import inline_kernel, kernel, uncompiled_as
from fastroll_kernels.support.types import Singles

TAPS = 3


@inline_kernel
def _column(rows: Singles, first: int, i: int) -> Tile:
    """Return input `i` of each of the ROWS cells from `first` on, repeated across a vector."""
    return (
        repeat_number(rows[np.uint64(first)], i),
        repeat_number(rows[np.uint64(first + 1)], i),
        repeat_number(rows[np.uint64(first + 2)], i),
        repeat_number(rows[np.uint64(first + 3)], i),
        repeat_number(rows[np.uint64(first + 4)], i),
        repeat_number(rows[np.uint64(first + 5)], i),
    )


@inline_kernel
def _biased(state: Singles, bias: Singles, channel: int) -> Tile:
    """Return a tile of the state, from one channel on, plus the bias."""
    extra = load_pairs(bias, channel)
    return (
        load_pairs(state[0], channel) + extra,
        load_pairs(state[1], channel) + extra,
        load_pairs(state[2], channel) + extra,
        load_pairs(state[3], channel) + extra,
        load_pairs(state[4], channel) + extra,
        load_pairs(state[5], channel) + extra,
    )


@inline_kernel
def _convolve_one(
    rows: Singles, first: int, dilation: int, matrix: Singles, tile: Singles, channel: int
) -> None:
    """Add the convolution to one tile: ROWS cells, whose first input is `rows[first]`, by SPAN channels."""
    inputs = rows.shape[1]
    sums = _biased(tile, matrix[-1], channel)
    for tap in range(TAPS if dilation else 1):
        for i in range(inputs):
            weights = matrix[np.uint64(tap * inputs + i)]
            sums = add_products(sums, _column(rows, first + tap * dilation, i), load_pairs(weights, channel))
    store_tile(sums, tile, channel)


@inline_kernel
def _convolve_three(
    rows: Singles, first: int, dilation: int, matrix: Singles, tile: Singles, channel: int
) -> None:
    """Add the convolution to three tiles side by side, which share each load of the inputs."""
    inputs = rows.shape[1]
    second = channel + SPAN
    third = channel + 2 * SPAN
    left = _biased(tile, matrix[-1], channel)
    middle = _biased(tile, matrix[-1], second)
    right = _biased(tile, matrix[-1], third)
    for tap in range(TAPS if dilation else 1):
        for i in range(inputs):
            values = _column(rows, first + tap * dilation, i)
            weights = matrix[np.uint64(tap * inputs + i)]
            left = add_products(left, values, load_pairs(weights, channel))
            middle = add_products(middle, values, load_pairs(weights, second))
            right = add_products(right, values, load_pairs(weights, third))
    store_tile(left, tile, channel)
    store_tile(middle, tile, second)
    store_tile(right, tile, third)


def _add_convolution_by_numpy(padded: Singles, dilation: int, matrix: Singles, state: Singles) -> None:
    """Do the work of `add_convolution` in NumPy, for a job that is not compiled."""
    taps = [padded[tap * dilation :][: len(state)] for tap in range(TAPS if dilation else 1)]
    state += np.hstack(taps) @ matrix[:-1] + matrix[-1]


@uncompiled_as(_add_convolution_by_numpy)
@kernel
def add_convolution(padded: Singles, dilation: int, matrix: Singles, state: Singles) -> None:
    """Add a convolution of `padded` to `state`, whose shape is a multiple of (ROWS, SPAN).

    `padded` has a row of inputs for each row of `state`, with `dilation` rows of zeros before and after them.
    With a dilation of 0 there is only one tap. `matrix` has a row for each tap and input, and then one for the bias.
    """
    channels = state.shape[1]
    in_threes = channels - channels % (3 * SPAN) if THREE_TILES_FIT else 0
    for first in range(0, state.shape[0], ROWS):
        tile = state[first : first + ROWS]
        for channel in range(0, in_threes, 3 * SPAN):
            _convolve_three(padded, first, dilation, matrix, tile, channel)
        for channel in range(in_threes, channels, SPAN):
            _convolve_one(padded, first, dilation, matrix, tile, channel)
