"""The trained network, as plain arrays."""

import functools
from importlib import resources
from typing import BinaryIO, cast

import numpy as np

from fastroll._engine import memory
from fastroll_kernels.posterior.cells import CELLS
from fastroll_kernels.posterior.features import FEATURES
from fastroll_kernels.posterior.network import Weights, Work


def load_weights(file: BinaryIO) -> Weights:
    with np.load(file, allow_pickle=False) as arrays:
        floats = {
            name: memory.copy(arrays[name], np.float32) for name in Weights._fields if name != "dilations"
        }
        return Weights(dilations=arrays["dilations"].astype(np.int64), **floats)


@functools.cache
def trained_weights() -> Weights:
    with resources.files(__package__).joinpath("weights.npz").open("rb") as file:
        return load_weights(cast(BinaryIO, file))


def work_for(weights: Weights) -> Work:
    """Scratch for one caller of the network."""
    channels, padding = weights.entry.shape[1], int(weights.dilations.max())
    shapes = (CELLS, channels), (CELLS + 2, FEATURES), (CELLS + 2 * padding, channels)
    return Work(*(memory.zeros(shape, np.float32) for shape in shapes))
