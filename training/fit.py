"""Fit the network to examples: by cross-entropy for the period, and by quantile regression for the damping."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from scipy import stats
from torch import Tensor
from torch.nn import functional

from fastroll_kernels.posterior.features import REFERENCE_FEATURES, ROLL_FEATURES
from fastroll_kernels.posterior.inference import REACH
from fastroll_kernels.posterior.network import POINTS_PER_CELL
from fastroll_kernels.support.types import Floats
from training.examples import Examples
from training.network import Network, Size, local_state

_BATCH = 128  # records whose views have one length
_BATCHES_PER_STEP = 2
_MUON_RATE = 8e-3
_ADAM_RATE = 4e-3
_WEIGHT_DECAY = 0.02
_WARM_UP = 0.02  # share of the steps
_COOL_DOWN = 0.7
_MAX_GRADIENT = 2.0
# The probability that a record keeps pitch and heave, neither, or one of them.
_REFERENCES_KEPT = {(1, 1): 0.44, (0, 0): 0.4, (1, 0): 0.08, (0, 1): 0.08}
_DAMPING_WEIGHT = 0.3  # at 1, the damping's loss would count about as much as a log likelihood
_TAIL = 0.025  # the damping's spreads are fitted at this quantile and its complement
_STEPS_PER_CHECKPOINT = 500
_BATCHES_FOR_STATES = 500
_SURE = 0.9


class Batch(NamedTuple):
    """The fields of `Examples`, as tensors."""

    features: Tensor
    places: Tensor
    dampings: Tensor


def _fastest_type() -> torch.dtype:
    """Return bfloat16 if the CPU has it. On other CPUs it takes nine times as long as float32."""
    features = torch.cpu.get_capabilities()
    return torch.bfloat16 if features.get("avx512_bf16") or features.get("amx_bf16") else torch.float32


def _mask(pitch: int, heave: int) -> list[int]:
    """Return a factor for each feature, which keeps (1) or drops (0) pitch and heave."""
    return [1] * ROLL_FEATURES + [pitch] * REFERENCE_FEATURES + [heave] * REFERENCE_FEATURES


def _draw_batch(examples: list[Examples], rng: np.random.Generator, dtype: torch.dtype) -> Batch:
    """Draw records of one length, and drop some of their reference channels."""
    counts = np.array([len(group.places) for group in examples])
    group = examples[rng.choice(len(examples), p=counts / counts.sum())]
    rows = rng.integers(len(group.places), size=_BATCH)
    features, places, dampings = (torch.from_numpy(values[rows]) for values in group)
    masks = torch.tensor([_mask(*kept) for kept in _REFERENCES_KEPT], dtype=dtype)
    chosen = torch.from_numpy(rng.choice(len(masks), _BATCH, p=list(_REFERENCES_KEPT.values())))
    return Batch(features.to(dtype) * masks[chosen, None], places, dampings)


def cross_entropy(log_probabilities: Tensor, places: Tensor) -> Tensor:
    """Return each record's loss. The truth is shared between its two nearest points; NaN means "nowhere in view"."""
    points = places.nan_to_num(1.0) * POINTS_PER_CELL - 0.5
    below = points.floor().long()[:, None]
    share = points - below[:, 0]
    lower = log_probabilities.gather(1, below)[:, 0]
    upper = log_probabilities.gather(1, below + 1)[:, 0]
    return -torch.where(places.isnan(), log_probabilities[:, -1], torch.lerp(lower, upper, share))


def _damping_loss(network: Network, states: list[Tensor], batch: Batch) -> Tensor:
    """Return each record's pinball loss at three quantiles of the log damping, read at the true frequency."""
    median, below, above = network.log_damping(local_state(states, batch.places.nan_to_num(0.0).long()))
    truth = batch.dampings.nan_to_num(1.0).log()
    z = -stats.norm.ppf(_TAIL)
    loss = torch.zeros_like(truth)
    for level, quantile in ((_TAIL, median - z * below), (0.5, median), (1.0 - _TAIL, median + z * above)):
        error = truth - quantile
        density = stats.norm.pdf(stats.norm.ppf(level))  # dividing by it gives each quantile the same weight
        loss = loss + torch.maximum(level * error, (level - 1.0) * error) / density
    return torch.where(batch.dampings.isnan(), 0.0, loss)


def _optimisers(network: Network) -> list[torch.optim.Optimizer]:
    """Return Muon for the matrices of the hidden layers, and AdamW for the rest."""
    matrices = [layer.get_parameter("weight") for layer in (network.entry, *network.layers)]
    others = [p for p in network.parameters() if all(p is not matrix for matrix in matrices)]
    return [
        torch.optim.Muon(matrices, _MUON_RATE, _WEIGHT_DECAY),
        torch.optim.AdamW(others, _ADAM_RATE, weight_decay=0.0),
    ]


def _save_checkpoint(path: Path, step: int, parts: list[Network | torch.optim.Optimizer]) -> None:
    """Write the state of the network and the optimisers, so that an interruption cannot damage the file."""
    draft = path.with_suffix(".draft")
    torch.save((step, [part.state_dict() for part in parts]), draft)
    draft.replace(path)


def fit(examples: list[Examples], size: Size, steps: int, seed: int, checkpoint: Path) -> Network:
    """Train a network, resuming from `checkpoint` if it exists. An interruption does not change the result."""
    torch.manual_seed(seed)
    network = Network(size)
    optimisers = _optimisers(network)
    parts: list[Network | torch.optim.Optimizer] = [network, *optimisers]
    done = 0
    if checkpoint.exists():
        done, saved = torch.load(checkpoint)
        for part, state in zip(parts, saved, strict=True):
            part.load_state_dict(state)

    dtype = _fastest_type()
    losses = []
    for step in range(done, steps):
        rng = np.random.default_rng([seed, step])
        network.zero_grad()
        for _ in range(_BATCHES_PER_STEP):
            batch = _draw_batch(examples, rng, dtype)
            states = network(batch.features)
            period_loss = cross_entropy(network.log_probabilities(states), batch.places).mean()
            damping_loss = _damping_loss(network, states, batch).mean()
            torch.autograd.backward((period_loss + _DAMPING_WEIGHT * damping_loss) / _BATCHES_PER_STEP)
            losses.append((period_loss.item(), damping_loss.item()))
        torch.nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT)
        pace = min((step + 1) / (_WARM_UP * steps), 1.0, (steps - step) / (_COOL_DOWN * steps))
        for optimiser, rate in zip(optimisers, (_MUON_RATE, _ADAM_RATE), strict=True):
            optimiser.param_groups[0]["lr"] = pace * rate
            optimiser.step()

        if (step + 1) % _STEPS_PER_CHECKPOINT == 0 or step + 1 == steps:
            _save_checkpoint(checkpoint, step + 1, parts)
            period_mean, damping_mean = np.mean(losses, axis=0)
            print(
                f"step {step + 1} of {steps}: period {period_mean:.3f}, damping {damping_mean:.3f}",
                flush=True,
            )
            losses.clear()
    return network


def held_out_loss(network: Network, examples: list[Examples], *, with_references: bool) -> float:
    """Return the mean cross-entropy of the period over all the examples."""
    mask = torch.tensor(_mask(with_references, with_references))
    network.requires_grad_(False)
    losses = []
    for group in examples:
        for start in range(0, len(group.places), _BATCH):
            features, places, _ = (torch.from_numpy(values[start : start + _BATCH]) for values in group)
            states = network(features.float() * mask)
            losses.append(cross_entropy(network.log_probabilities(states), places))
    return float(torch.cat(losses).mean())


def usual_states(network: Network, examples: list[Examples], seed: int) -> tuple[Floats, Floats]:
    """Return the mean local state at the answers of which the network is sure, and a matrix that whitens it."""
    rng = np.random.default_rng(seed)
    network.requires_grad_(False)
    found = []
    for _ in range(_BATCHES_FOR_STATES):
        states = network(_draw_batch(examples, rng, torch.float32).features)
        probabilities = network.log_probabilities(states)[:, :-1].exp()
        width = 2 * REACH + 1
        nearby = width * functional.avg_pool1d(probabilities[:, None], width, stride=1, padding=REACH)[:, 0]
        at_best = local_state(states, probabilities.argmax(dim=1) // POINTS_PER_CELL)
        found.append(at_best[nearby.amax(dim=1) > _SURE].double().numpy())
    sure = np.concatenate(found)
    return sure.mean(axis=0), np.linalg.inv(np.linalg.cholesky(np.cov(sure.T)))
