"""Count how often each hard case is ok, and how often it is ok and wrong. Needs no PyTorch.

Usage: python -m training.judge_hard_cases [SHIPS]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from fastroll import RollEstimate, track_roll
from fastroll._core.flags import quiet
from fastroll._core.types import Floats
from fastroll_kernels.posterior.inference import TOLERANCE
from training.hard_cases import CASES, RATE, record

_SEED = 11  # not one on which a threshold was chosen
_SECONDS = 8 * 3600.0
_WINDOW = 1200.0


def _shares(estimate: RollEstimate, period: float) -> tuple[float, float]:
    """Return the share of estimates that are ok, and the share that are ok and wrong."""
    is_wrong = abs(estimate.period / period - 1.0) > TOLERANCE
    return float(np.mean(estimate.ok)), float(np.mean(estimate.ok & is_wrong))


def shares(name: str, ships: int, seed: int = _SEED) -> Floats:
    """Return a row of the table: for each of its columns, the share of windows that are ok, and ok and wrong."""
    found = []
    for index in range(ships):
        (roll, pitch, heave), period = record(CASES[name], seed, index, _SECONDS)
        ways: list[dict[str, Any]] = [{"pitch": pitch, "heave": heave}, {}]
        with quiet():
            tracks = [track_roll(roll, RATE, step=_WINDOW, pool=True, unit="deg", **way) for way in ways]
        found.append([_shares(each, period) for t in tracks for each in (t.unpooled, t.estimate) if each])
    return np.asarray(np.mean(found, axis=0))


def report(ships: int) -> None:
    """Print the table. Each cell has the percentage of windows that are ok, and that are ok and wrong."""
    print("| Case | Three motions | Pooled | Roll alone | Pooled |\n|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for name, found in zip(CASES, pool.map(partial(shares, ships=ships), CASES), strict=True):
            cells = " | ".join(f"{100 * ok:.0f} / {100 * wrong:.1f}" for ok, wrong in found)
            print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    report(int(sys.argv[1]) if sys.argv[1:] else 200)
