"""Fitting the network to examples, by cross-entropy on the true frequency."""

import itertools
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from fastroll_kernels.posterior.features import EACH
from fastroll_kernels.posterior.network import POINTS_A_CELL
from fastroll_kernels.support.types import Floats
from training.examples import Examples
from training.network import Network

_GROUP, _GROUPS_A_STEP = 48, 4  # records of one length, and such groups in a step
_MUON_RATE, _ADAM_RATE, _WEIGHT_DECAY = 6e-3, 4e-3, 0.03
_WARM_UP, _COOL_DOWN = 0.02, 0.7  # shares of the steps
# Which of pitch and heave a record keeps, and how often.
_WITNESSES = {(1, 1): 0.44, (0, 0): 0.38, (1, 0): 0.09, (0, 1): 0.09}
_REPORTS = 40
_GROUPS_FOR_STATES, _SURE = 1000, 0.9


def _quickest_type() -> torch.dtype:
    """bfloat16 is the quicker on a CPU that has it, and takes nine times as long as float32 on one that has not."""
    features = torch.cpu.get_capabilities()
    return torch.bfloat16 if features.get("avx512_bf16") or features.get("amx_bf16") else torch.float32


def cross_entropy(log_chances: Tensor, places: Tensor) -> Tensor:
    """By record. The truth is shared between its two nearest points; NaN stands for "nowhere here"."""
    points = places.nan_to_num(1.0) * POINTS_A_CELL - 0.5
    below = points.floor().long()[:, None]
    share = points - below[:, 0]
    inside = (1.0 - share) * log_chances.gather(1, below)[:, 0] + share * log_chances.gather(1, below + 1)[
        :, 0
    ]
    return -torch.where(places.isnan(), log_chances[:, -1], inside)


def _groups(examples: dict[int, Examples], rng: np.random.Generator) -> Iterator[tuple[Tensor, Tensor]]:
    """Shuffled features and places without end, with witnesses dropped at random."""
    kept = torch.tensor([(1, *pair) for pair in _WITNESSES], dtype=_quickest_type()).repeat_interleave(
        EACH, 1
    )
    while True:
        groups = [
            (alike, rows)
            for alike in examples.values()
            for rows in np.array_split(rng.permutation(len(alike.places)), len(alike.places) // _GROUP + 1)
        ]
        for i in rng.permutation(len(groups)):
            alike, rows = groups[i]
            ways = rng.choice(len(kept), rows.size, p=list(_WITNESSES.values()))
            features = torch.from_numpy(alike.features[rows]).to(kept.dtype) * kept[ways][:, None]
            yield features, torch.from_numpy(alike.places[rows])


def fit(examples: dict[int, Examples], steps: int, seed: int) -> Network:
    """Muon for the convolutions' matrices and AdamW for the rest."""
    torch.manual_seed(seed)
    network, groups = Network(), _groups(examples, np.random.default_rng(seed))
    matrices = [layer.weight for layer in (network.entry, *network.layers)]
    others = [p for p in network.parameters() if all(p is not matrix for matrix in matrices)]
    optimisers = [
        torch.optim.Muon(matrices, _MUON_RATE, _WEIGHT_DECAY),
        torch.optim.AdamW(others, _ADAM_RATE, weight_decay=0.0),
    ]

    def pace(step: int) -> float:
        return min((step + 1) / (_WARM_UP * steps), 1.0, (steps - step) / (_COOL_DOWN * steps))

    schedules = [torch.optim.lr_scheduler.LambdaLR(optimiser, pace) for optimiser in optimisers]
    losses = []
    for step in range(1, steps + 1):
        network.zero_grad()
        for _ in range(_GROUPS_A_STEP):
            features, places = next(groups)
            loss = cross_entropy(network(features), places)
            (loss.sum() / (_GROUP * _GROUPS_A_STEP)).backward()
            losses.append(loss.detach())
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            schedule.step()
        if step % max(steps // _REPORTS, 1) == 0:
            print(f"step {step} of {steps}: cross-entropy {torch.cat(losses).mean():.3f}", flush=True)
            losses.clear()
    return network


def usual_states(network: Network, examples: dict[int, Examples], seed: int) -> tuple[Floats, Floats]:
    """The mean of the last state at the best cell, where the network is sure; and what whitens its scatter."""
    groups, states = _groups(examples, np.random.default_rng(seed)), []
    with torch.no_grad():
        for features, _ in itertools.islice(groups, _GROUPS_FOR_STATES):
            chances = network(features.float())[:, :-1].exp()
            near = functional.avg_pool1d(chances[:, None], 11, stride=1, padding=5)[:, 0] * 11  # within 5%
            best = chances.argmax(dim=1) // POINTS_A_CELL
            at_best = network.last_state(features.float())[torch.arange(len(best)), best]
            states.append(at_best[near.amax(dim=1) > _SURE].double().numpy())
    sure = np.concatenate(states)
    return sure.mean(axis=0), np.linalg.inv(np.linalg.cholesky(np.cov(sure.T)))
