"""The multi-resolution network that turns a view's features into scores for the natural frequency.

The network keeps a *state* at three levels: for every cell, for every pair of cells, and for every four. The coarse
levels have more channels and see further, at little cost. A layer is one of these, where relu(x) = max(x, 0):

    entry     state[0] = convolution(features)
    residual  state[k] += convolution(relu(state[k]))
    down      state[k + 1] = matrix times each pair of rows of state[k]
    up        each pair of rows of state[k] += matrix times a row of relu(state[k + 1])
    exit      scores = matrix times relu(state[0]), with POINTS_PER_CELL scores for each cell

The same weights serve at every frequency, so what is learnt of a ship also holds for its model.
The damping and the strangeness are read from the *local state*: the rows of all levels at the answer's cell.
"""

import math
from typing import NamedTuple

import numpy as np

from fastroll_kernels.posterior.convolution import TAPS, add_convolution
from fastroll_kernels.simd.eight_pairs import SPAN
from fastroll_kernels.support.jit import allocating_kernel, kernel, uncompiled_as
from fastroll_kernels.support.types import Floats, Ints, Singles

POINTS_PER_CELL = 3
LEVELS = 3
DAMPING_OUTPUTS = 3  # the median of the log damping, and its spreads below and above that
USUAL_DAMPING = 0.05  # the median for an output of zero


class Weights(NamedTuple):
    """A trained network."""

    channels: Ints  # by level; multiples of SPAN
    layers: Ints  # the source level, target level and dilation of each layer between the entry and the exit
    matrices: Singles  # of all layers in turn, each flattened from the shape that `add_convolution` takes
    damping: Singles  # a row for each output: its weights for the local state, and then its bias
    usual_state: Singles  # the mean local state in training
    whitening: Singles  # the matrix that gives its scatter unit covariance


class Work(NamedTuple):
    """Scratch for one caller of the network. The arrays are flat, and long enough for the widest view."""

    states: Singles  # a row for each level
    inputs: Singles  # of one layer, with its padding
    scores: Singles  # SPAN for each cell, of which POINTS_PER_CELL are used


def _pad_by_numpy(values: Singles, padding: int, floor: np.float32, out: Singles) -> None:
    """Do the work of `_pad` in NumPy, for a job that is not compiled."""
    out[: values.size + 2 * padding] = 0.0
    out[padding : padding + values.size] = values.clip(floor)


@uncompiled_as(_pad_by_numpy)
@kernel
def _pad(values: Singles, padding: int, floor: np.float32, out: Singles) -> None:
    """Write max(values, floor) to `out`, with `padding` zeros before and after."""
    inside = out[padding : padding + values.size]
    for i in range(values.size):
        inside[i] = values[i] if values[i] > floor else floor
    out[:padding] = 0.0
    out[padding + values.size : 2 * padding + values.size] = 0.0


@kernel
def _add_layer(matrices: Singles, rows: int, dilation: int, padded: Singles, target: Singles) -> int:
    """Add the layer at the start of `matrices` to the flat `target`, and return how many weights it has.

    `target` has `rows` rows, and `padded` has 2 · `dilation` more.
    """
    inputs = padded.size // (rows + 2 * dilation)
    outputs = target.size // rows
    height = inputs * (TAPS if dilation else 1) + 1
    matrix = matrices[: height * outputs].reshape(height, outputs)
    add_convolution(padded.reshape(-1, inputs), dilation, matrix, target.reshape(rows, outputs))
    return matrix.size


@allocating_kernel
def run_network(weights: Weights, features: Singles, work: Work, scores: Floats) -> None:
    """Fill `scores` from one view's `features` (cells, FEATURES), and leave the final states in `work`.

    A score is the log odds that the natural frequency is at that point, against its being nowhere in view.
    """
    cells, width = features.shape
    channels = weights.channels
    finest = work.states[0, : cells * channels[0]]
    finest[:] = 0.0
    _pad(features.reshape(-1), width, np.float32(-math.inf), work.inputs)
    used = _add_layer(weights.matrices, cells, 1, work.inputs[: (cells + 2) * width], finest)

    for layer in weights.layers:
        source = work.states[layer[0], : (cells >> layer[0]) * channels[layer[0]]]
        target = work.states[layer[1], : (cells >> layer[1]) * channels[layer[1]]]
        dilation = layer[2]
        if layer[1] > layer[0]:
            target[:] = 0.0
            inputs = source
        else:
            padding = dilation * channels[layer[0]]
            _pad(source, padding, np.float32(0.0), work.inputs)
            inputs = work.inputs[: source.size + 2 * padding]
        used += _add_layer(
            weights.matrices[used:], cells >> max(layer[0], layer[1]), dilation, inputs, target
        )

    wide_scores = work.scores[: cells * SPAN]
    wide_scores[:] = 0.0
    _pad(finest, 0, np.float32(0.0), work.inputs)
    _add_layer(weights.matrices[used:], cells, 0, work.inputs[: finest.size], wide_scores)
    for cell in range(cells):
        for point in range(POINTS_PER_CELL):
            scores[cell * POINTS_PER_CELL + point] = wide_scores[cell * SPAN + point]


@kernel
def fill_local_state(weights: Weights, work: Work, cell: int, out: Singles) -> None:
    """Copy the final states of all levels at one cell to `out`, side by side."""
    done = 0
    for level in range(LEVELS):
        channels = weights.channels[level]
        for channel in range(channels):
            out[done + channel] = work.states[level, (cell >> level) * channels + channel]
        done += channels


@kernel
def _damping_output(row: Singles, local_state: Singles) -> float:
    """Return one output of the damping's layer, from its row of weights and bias."""
    value = float(row[-1])
    for i in range(local_state.size):
        value += row[i] * max(local_state[i], 0.0)
    return value


@kernel
def _softplus(x: float) -> float:
    """Return log(1 + exp(x)), without overflow."""
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@kernel
def estimate_damping(weights: Weights, local_state: Singles) -> tuple[float, float, float]:
    """Return the median damping, and the standard deviations of its logarithm below and above the median."""
    median = USUAL_DAMPING * math.exp(min(_damping_output(weights.damping[0], local_state), 10.0))
    below = _softplus(_damping_output(weights.damping[1], local_state))
    above = _softplus(_damping_output(weights.damping[2], local_state))
    return median, below, above


def _strangeness_by_numpy(weights: Weights, local_state: Singles) -> float:
    """Do the work of `strangeness` in NumPy, for a job that is not compiled."""
    return float(np.mean((weights.whitening @ (local_state - weights.usual_state)) ** 2))


@uncompiled_as(_strangeness_by_numpy)
@kernel
def strangeness(weights: Weights, local_state: Singles) -> float:
    """Return the squared Mahalanobis distance of a local state from the training's, per channel. It is usually 1."""
    squares = 0.0
    for row in weights.whitening:
        whitened = np.float32(0.0)
        for i in range(local_state.size):
            whitened += row[i] * (local_state[i] - weights.usual_state[i])
        squares += float(whitened) ** 2
    return squares / local_state.size
