"""Simulated records as the network's inputs and targets."""

import math
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastroll._roll.posterior.features import FeatureMaker
from fastroll_kernels.posterior.features import cell_of
from training.simulator import simulate

_A_TASK = 2000  # records


@dataclass(frozen=True)
class Examples:
    """Records whose views have one length, so that they stack."""

    features: NDArray[np.float16]  # by record, cell and feature
    places: NDArray[
        np.float32
    ]  # of the true frequency, in cells from the view's start; NaN if it is not there


def _stacked(parts: Iterable[Examples]) -> dict[int, Examples]:
    by_length = defaultdict(list)
    for part in parts:
        by_length[part.features.shape[1]].append(part)
    return {
        length: Examples(
            np.concatenate([p.features for p in alike]), np.concatenate([p.places for p in alike])
        )
        for length, alike in sorted(by_length.items())
    }


def _some_examples(seed: int, indices: range) -> list[Examples]:
    parts = []
    for index in indices:
        record = simulate(seed, index)
        roll, pitch, heave = record.channels[:, None]
        described = FeatureMaker(roll.size, record.fs)(roll, [pitch, heave])
        first, cells = described.views["first"][0], described.views["cells"][0]
        if cells:
            place = cell_of(1.0 / record.period) - first
            places = np.array([place if 0.5 <= place <= cells - 0.5 else math.nan], np.float32)
            parts.append(Examples(described.features[:, :cells].astype(np.float16), places))
    return list(_stacked(parts).values())


def make_examples(seed: int, count: int, workers: int | None = None) -> dict[int, Examples]:
    """Records 0 to `count` of a seed, by the length of their views. They do not depend on `workers`."""
    tasks = [range(start, min(start + _A_TASK, count)) for start in range(0, count, _A_TASK)]
    with ProcessPoolExecutor(workers) as pool:
        done = pool.map(_some_examples, [seed] * len(tasks), tasks)
        return _stacked(part for parts in done for part in parts)
