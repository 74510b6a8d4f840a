"""Simulated records as the network's inputs and targets, kept on disk so that training can resume."""

import math
import pickle
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastroll._roll.posterior.features import FeatureMaker
from fastroll_kernels.posterior.features import cell_of
from training.simulator import simulate

WORK_FOLDER = Path(__file__).parents[1] / "build" / "training"

_RECORDS_PER_FILE = 5000
_RECORDS_IN_SAMPLE = 300  # by which a change of the simulator is noticed
_SAMPLE_SEED = 0


class Examples(NamedTuple):
    """Records whose views have the same number of cells."""

    features: NDArray[np.float16]  # by record, cell and feature
    places: NDArray[np.float32]  # of the true frequency, in cells from the view's start; NaN if it is outside
    dampings: NDArray[np.float32]  # fraction of critical; NaN if there is none


def _grouped(parts: Iterable[Examples]) -> list[Examples]:
    """Join the parts whose views have the same length."""
    by_length = defaultdict(list)
    for part in parts:
        by_length[part.features.shape[1]].append(part)
    return [
        Examples._make(map(np.concatenate, zip(*by_length.pop(length), strict=True)))
        for length in sorted(by_length)
    ]


def simulate_examples(seed: int, indices: range) -> list[Examples]:
    """Simulate these records of a seed, and group them by the length of their views."""
    parts = []
    for index in indices:
        record = simulate(seed, index)
        roll, pitch, heave = record.channels[:, None]
        described = FeatureMaker(roll.size, record.fs)(roll, [pitch, heave])
        cells = described.views["cells"][0]
        if not cells:
            continue
        place = cell_of(1.0 / record.period) - described.views["first"][0]
        is_in_view = 0.5 <= place <= cells - 0.5
        truth = np.array([[place], [record.damping]] if is_in_view else [[math.nan]] * 2, np.float32)
        parts.append(Examples(described.features[:, :cells].astype(np.float16), *truth))
    return _grouped(parts)


def _check_is_current(folder: Path) -> None:
    """Refuse a folder that another version of the simulator or of the features filled."""
    indices = range(_RECORDS_IN_SAMPLE)
    stored = pickle.loads(_write_examples(folder, _SAMPLE_SEED, indices).read_bytes())
    before, now = (
        np.concatenate([values.ravel() for group in groups for values in group])
        for groups in (stored, simulate_examples(_SAMPLE_SEED, indices))
    )
    # Rounding differs between CPUs, so a few values may differ.
    if before.shape != now.shape or np.mean(abs(before - now) > 0.01) > 1e-4:
        raise SystemExit(f"The simulator or the features have changed. Delete {folder}, and run again.")


def _write_examples(folder: Path, seed: int, indices: range) -> Path:
    """Simulate these records into a file, unless it exists, and return its path."""
    path = folder / f"examples-{seed}-{indices.start}-{indices.stop}.pickle"
    if not path.exists():
        draft = path.with_suffix(".draft")
        draft.write_bytes(pickle.dumps(simulate_examples(seed, indices)))
        draft.replace(path)
    return path


def make_examples(folder: Path, seed: int, count: int, workers: int | None = None) -> list[Examples]:
    """Return the first `count` records of a seed. Only those that are not yet in `folder` are simulated."""
    folder.mkdir(parents=True, exist_ok=True)
    _check_is_current(folder)
    tasks = [
        range(start, min(start + _RECORDS_PER_FILE, count)) for start in range(0, count, _RECORDS_PER_FILE)
    ]
    with ProcessPoolExecutor(workers) as pool:
        paths = list(pool.map(partial(_write_examples, folder, seed), tasks))
    return _grouped(part for path in paths for part in pickle.loads(path.read_bytes()))
