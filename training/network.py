"""The network in PyTorch, for training. `fastroll_kernels.posterior.network` is the same sums for inference."""

import math
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from fastroll_kernels.posterior.features import FEATURES
from fastroll_kernels.posterior.network import POINTS_A_CELL, TAPS
from fastroll_kernels.support.types import Floats

CHANNELS = 48
DILATIONS = (1, 2, 4, 8, 16, 32, 1, 2, 4, 8, 16, 1, 2, 4)  # cells between a layer's taps


class Convolution(nn.Module):
    """Along the cells, with zeros beyond both ends. The weights are a matrix, as the Muon optimiser needs."""

    def __init__(self, inputs: int, dilation: int, gain: float) -> None:
        super().__init__()
        self.dilation = dilation
        self.weight = nn.Parameter(torch.randn(CHANNELS, TAPS * inputs) * (gain / math.sqrt(TAPS * inputs)))
        self.bias = nn.Parameter(torch.zeros(CHANNELS))

    def forward(self, x: Tensor) -> Tensor:
        weight = self.weight.to(x.dtype).view(CHANNELS, 1, TAPS, -1).permute(0, 3, 1, 2)
        reach = self.dilation
        return functional.conv2d(x, weight, self.bias.to(x.dtype), padding=(0, reach), dilation=(1, reach))


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.entry = Convolution(FEATURES, 1, 1.0)
        self.layers = nn.ModuleList(Convolution(CHANNELS, dilation, 0.4) for dilation in DILATIONS)
        self.exit = nn.Linear(CHANNELS, POINTS_A_CELL)
        nn.init.constant_(self.exit.bias, -3.0)

    def last_state(self, features: Tensor) -> Tensor:
        """From (records, cells, FEATURES) to (records, cells, CHANNELS)."""
        state = self.entry(
            features[:, None].permute(0, 3, 1, 2)
        )  # channels stay last in memory, which is quicker
        for layer in self.layers:
            state = state + layer(functional.relu(state))
        return state.permute(0, 2, 3, 1)[:, 0].float()

    def forward(self, features: Tensor) -> Tensor:
        """The log chances, (records, points + 1). The last is that of "nowhere in view"."""
        scores = self.exit(functional.relu(self.last_state(features))).flatten(1)
        return functional.log_softmax(functional.pad(scores, (0, 1)), dim=1)

    def save(self, path: Path, usual_state: Floats, whitening: Floats) -> None:
        """As the plain arrays of `fastroll_kernels.posterior.network.Weights`."""
        named = {name: value.detach().numpy() for name, value in self.named_parameters()}
        layers = range(len(DILATIONS))
        np.savez(
            path,
            entry=named["entry.weight"].T,
            entry_bias=named["entry.bias"],
            layers=np.array([named[f"layers.{i}.weight"].T for i in layers]),
            layer_biases=np.array([named[f"layers.{i}.bias"] for i in layers]),
            dilations=np.array(DILATIONS),
            exit=named["exit.weight"],
            exit_bias=named["exit.bias"],
            usual_state=usual_state.astype(np.float32),
            whitening=whitening.astype(np.float32),
        )
