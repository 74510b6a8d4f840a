"""The network in PyTorch, for training. `fastroll_kernels.posterior.network` describes it and runs it for users."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from fastroll_kernels.posterior.convolution import TAPS
from fastroll_kernels.posterior.features import FEATURES
from fastroll_kernels.posterior.network import DAMPING_OUTPUTS, LEVELS, POINTS_PER_CELL, USUAL_DAMPING
from fastroll_kernels.simd.eight_pairs import SPAN
from fastroll_kernels.support.types import Floats


class Size(NamedTuple):
    """The shape of a network. Level 0 has every cell, and each further level has half as many."""

    channels: tuple[int, int, int]  # by level; multiples of 16
    dilations: tuple[
        tuple[int, ...], ...
    ]  # of the residual convolutions at the levels 0, 1, 2, 1 and 0 in turn

    def layers(self) -> list[tuple[int, int, int]]:
        """Return the source level, target level and dilation of each layer between the entry and the exit."""
        layers = []
        previous = 0
        for level, dilations in zip((0, 1, 2, 1, 0), self.dilations, strict=True):
            if level != previous:
                layers.append((previous, level, 0))
            layers += [(level, level, dilation) for dilation in dilations]
            previous = level
        return layers


# `python -m training.compare_sizes` gives the table from which the shipped size was chosen.
SIZES = {
    "small": Size((16, 16, 32), ((1,), (1, 2), (1, 2, 4, 8, 1), (1,), (1,))),
    "large": Size((16, 32, 48), ((1,), (1, 2), (1, 2, 4, 8, 1, 2), (1, 2), (1, 1))),
    "wide": Size((32, 32, 48), ((), (1, 2), (1, 2, 4, 8, 1), (1,), (1,))),
    "very large": Size((32, 48, 64), ((1,), (1, 2), (1, 2, 4, 8, 1, 2), (1, 2), (1, 1))),
}
SHIPPED = "large"


class Layer(nn.Module):
    """A matrix times the rows of a few cells, plus a bias. The weight is two-dimensional, as Muon requires."""

    def __init__(self, inputs: int, outputs: int, dilation: int, gain: float) -> None:
        super().__init__()
        self.dilation = dilation  # 0 for a layer that sees only one row
        width = inputs * (TAPS if dilation else 1)
        self.weight = nn.Parameter(torch.randn(outputs, width) * (gain / math.sqrt(width)))
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, x: Tensor) -> Tensor:
        """Map (records, cells, inputs) to (records, cells, outputs)."""
        weight = self.weight.to(x.dtype)
        bias = self.bias.to(x.dtype)
        if not self.dilation:
            return functional.linear(x, weight, bias)
        # As an image whose channels are last in memory, which is PyTorch's fastest layout on a CPU.
        image = x[:, None].permute(0, 3, 1, 2)
        filters = weight.view(len(weight), 1, TAPS, -1).permute(0, 3, 1, 2)
        result = functional.conv2d(
            image, filters, bias, padding=(0, self.dilation), dilation=(1, self.dilation)
        )
        return result.permute(0, 2, 3, 1).squeeze(1)

    def as_array(self) -> Floats:
        """Return the transposed matrix, with the bias as its last row."""
        return np.asarray(torch.cat([self.weight.T, self.bias[None]]).detach())


class Network(nn.Module):
    """A U-shaped network over the cells of a view, with outputs for the period and for the damping."""

    def __init__(self, size: Size) -> None:
        super().__init__()
        self.size = size
        channels = size.channels
        self.entry = Layer(FEATURES, channels[0], 1, 1.0)
        self.layers = nn.ModuleList()
        for source, target, dilation in size.layers():
            inputs = channels[source] * (2 if target > source else 1)
            outputs = channels[target] * (2 if target < source else 1)
            self.layers.append(Layer(inputs, outputs, dilation, 1.0 if target > source else 0.4))
        self.exit = Layer(channels[0], POINTS_PER_CELL, 0, 0.5)
        self.damping = Layer(sum(channels), DAMPING_OUTPUTS, 0, 0.05)
        nn.init.constant_(self.exit.bias, -3.0)

    def multiply_adds(self) -> float:
        """Return the number of multiply-adds for each cell of the view."""
        count = float(self.entry.weight.numel() + self.exit.weight.numel())
        for layer, (source, target, _) in zip(self.layers, self.size.layers(), strict=True):
            count += layer.get_parameter("weight").numel() / 2 ** max(source, target)
        return count

    def forward(self, features: Tensor) -> list[Tensor]:
        """Return the final state of each level, as (records, cells, channels)."""
        records = len(features)
        states = [self.entry(features)]
        for layer, (source, target, _) in zip(self.layers, self.size.layers(), strict=True):
            state = states[source]
            if target > source:
                states.append(layer(state.reshape(records, -1, 2 * state.shape[2])))
            else:
                states[target] = states[target] + layer(functional.relu(state)).reshape(states[target].shape)
        return states

    def log_probabilities(self, states: list[Tensor]) -> Tensor:
        """Return the log probability of each point, and in the last column that of "nowhere in view"."""
        scores = self.exit(functional.relu(states[0].float())).flatten(1)
        return functional.log_softmax(functional.pad(scores, (0, 1)), dim=1)

    def log_damping(self, local_state: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the median of the log damping, and its standard deviations below and above the median."""
        median, below, above = self.damping(functional.relu(local_state)).unbind(1)
        return median + math.log(USUAL_DAMPING), functional.softplus(below), functional.softplus(above)

    def save(self, path: Path, usual_state: Floats, whitening: Floats) -> None:
        """Write the arrays of `fastroll_kernels.posterior.network.Weights`."""
        exit_matrix = np.pad(self.exit.as_array(), [(0, 0), (0, SPAN - POINTS_PER_CELL)])
        matrices = [layer.as_array() for layer in self.layers if isinstance(layer, Layer)]
        np.savez(
            path,
            channels=np.array(self.size.channels),
            layers=np.array(self.size.layers()),
            matrices=np.concatenate(
                [matrix.ravel() for matrix in (self.entry.as_array(), *matrices, exit_matrix)]
            ),
            damping=np.ascontiguousarray(self.damping.as_array().T),
            usual_state=usual_state.astype(np.float32),
            whitening=whitening.astype(np.float32),
        )


def local_state(states: list[Tensor], cells: Tensor) -> Tensor:
    """Return the states of all levels at one cell of each record, side by side."""
    records = torch.arange(len(cells))
    return torch.cat([states[level][records, cells >> level] for level in range(LEVELS)], dim=1).float()
