"""The network: convolutions along the cells, in float32.

With x the features, and h the *state*, which has a row for each cell and a column for each channel:

    h = entry(x)
    h = h + layer(max(h, 0))      for each layer in turn
    scores = max(h, 0) @ exit     POINTS_A_CELL of them for each cell

A convolution gives each cell a bias, plus a matrix times the rows of three cells: its own, and those `dilation`
cells below and above it. Beyond the ends the rows are zero. As the dilations double, each cell comes to see the
whole view. The same weights serve at every cell, so what is learnt of one ship holds for a model of her.
"""

from typing import NamedTuple

import numpy as np

from fastroll_kernels.simd.eight_doubles import larger, store
from fastroll_kernels.simd.eight_pairs import SPAN, load_pairs, repeat_number, zero_pairs
from fastroll_kernels.simd.matrix_products import ROWS, THREE_TILES_FIT, Tile, add_products, store_tile
from fastroll_kernels.support.jit import inline_kernel, kernel, uncompiled_as
from fastroll_kernels.support.types import Floats, Ints, Singles

POINTS_A_CELL = 3
TAPS = 3


class Weights(NamedTuple):
    """The channels are a multiple of 3 · SPAN. A convolution's matrix is (TAPS · inputs, channels)."""

    entry: Singles
    entry_bias: Singles
    layers: Singles  # a matrix for each
    layer_biases: Singles
    dilations: Ints
    exit: Singles  # (POINTS_A_CELL, channels)
    exit_bias: Singles
    # The mean of the last state at the best place, over the training, and a matrix that whitens its scatter.
    usual_state: Singles
    whitening: Singles


@inline_kernel
def _column(rows: Singles, first: int, i: int) -> Tile:
    """Input `i` of each of the ROWS cells from `first` on, repeated across a vector."""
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
    """A tile of the state from one channel on, plus the bias."""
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
    rows: Singles, first: int, dilation: int, matrix: Singles, bias: Singles, tile: Singles, channel: int
) -> None:
    """Add the convolution to one tile: ROWS cells, whose first input is `rows[first]`, by SPAN channels."""
    inputs, sums = rows.shape[1], _biased(tile, bias, channel)
    for tap in range(TAPS):
        for i in range(inputs):
            weights = matrix[np.uint64(tap * inputs + i)]
            sums = add_products(sums, _column(rows, first + tap * dilation, i), load_pairs(weights, channel))
    store_tile(sums, tile, channel)


@inline_kernel
def _convolve_three(
    rows: Singles, first: int, dilation: int, matrix: Singles, bias: Singles, tile: Singles, channel: int
) -> None:
    """As `_convolve_one`, for three tiles side by side, which share each load of the inputs."""
    inputs, second, third = rows.shape[1], channel + SPAN, channel + 2 * SPAN
    left, middle, right = (
        _biased(tile, bias, channel),
        _biased(tile, bias, second),
        _biased(tile, bias, third),
    )
    for tap in range(TAPS):
        for i in range(inputs):
            values, weights = _column(rows, first + tap * dilation, i), matrix[np.uint64(tap * inputs + i)]
            left = add_products(left, values, load_pairs(weights, channel))
            middle = add_products(middle, values, load_pairs(weights, second))
            right = add_products(right, values, load_pairs(weights, third))
    store_tile(left, tile, channel)
    store_tile(middle, tile, second)
    store_tile(right, tile, third)


def _add_convolution_by_numpy(
    padded: Singles, dilation: int, matrix: Singles, bias: Singles, state: Singles
) -> None:
    taps = [padded[tap * dilation :][: len(state)] for tap in range(TAPS)]
    state += bias + np.hstack(taps) @ matrix


@uncompiled_as(_add_convolution_by_numpy)
@kernel
def _add_convolution(padded: Singles, dilation: int, matrix: Singles, bias: Singles, state: Singles) -> None:
    """`padded` has the inputs of the state's cells, with `dilation` rows of zeros before and after them."""
    for first in range(0, state.shape[0], ROWS):
        tile = state[first : first + ROWS]
        if THREE_TILES_FIT:
            for channel in range(0, state.shape[1], 3 * SPAN):
                _convolve_three(padded, first, dilation, matrix, bias, tile, channel)
        else:
            for channel in range(0, state.shape[1], SPAN):
                _convolve_one(padded, first, dilation, matrix, bias, tile, channel)


@kernel
def _rectify(state: Singles, out: Singles) -> None:
    """out = max(state, 0)."""
    for cell in range(state.shape[0]):
        for channel in range(0, state.shape[1], SPAN):
            store(out[cell], channel, larger(load_pairs(state[cell], channel), zero_pairs(state[cell])))


class Work(NamedTuple):
    """Scratch, with rows for the longest view, and in the last two for the padding on each side of it."""

    state: Singles
    features: Singles  # with one row of padding
    active: Singles  # max(state, 0), with padding for the widest dilation


@kernel
def run_network(weights: Weights, features: Singles, work: Work, scores: Floats) -> None:
    """From one view's `features` (cells, FEATURES) to `scores` (cells · POINTS_A_CELL). The state is left in `work`.

    A score is the log of the odds of the natural frequency's being at that point, against its being nowhere in view.
    """
    cells, padding = features.shape[0], (work.active.shape[0] - work.state.shape[0]) // 2
    state, active = work.state[:cells], work.active[padding : padding + cells]
    for cell in range(cells):
        for i in range(features.shape[1]):
            work.features[1 + cell, i] = features[cell, i]
    work.features[1 + cells] = 0.0
    work.active[padding + cells : 2 * padding + cells] = 0.0
    state[:] = 0.0
    _add_convolution(work.features, 1, weights.entry, weights.entry_bias, state)
    for layer, dilation in enumerate(weights.dilations):
        _rectify(state, active)
        padded = work.active[padding - dilation :]
        _add_convolution(padded, dilation, weights.layers[layer], weights.layer_biases[layer], state)
    _rectify(state, active)
    for cell in range(cells):
        for point in range(POINTS_A_CELL):
            score = weights.exit_bias[point]
            for channel in range(active.shape[1]):
                score += active[cell, channel] * weights.exit[point, channel]
            scores[cell * POINTS_A_CELL + point] = score


@kernel
def strangeness(weights: Weights, state: Singles) -> float:
    """Mahalanobis' distance of one cell's last state from the training's, squared, and over the channels: about 1."""
    squares = 0.0
    for row in range(state.size):
        whitened = 0.0
        for channel in range(state.size):
            whitened += weights.whitening[row, channel] * (state[channel] - weights.usual_state[channel])
        squares += whitened * whitened
    return squares / state.size
