"""The estimator on fresh simulated records, and what each of its thresholds gives. Needs no PyTorch.

python -m training.judge [RECORDS]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

from fastroll._core.flags import is_ok
from fastroll._engine.records import Records
from fastroll._roll.method import Block
from fastroll._roll.options import Options
from fastroll._roll.posterior import method
from fastroll_kernels.posterior.chances import TOLERANCE
from fastroll_kernels.support.types import Bools, Floats, Rows
from training.simulator import simulate

_SEED = 3  # not the training's
_RECORDS = (
    40_000  # which tell a share of wrong answers to 0.1%, half of what a hundredth of probability changes
)


@dataclass(frozen=True)
class Trials:
    rows: Rows  # of dtype POSTERIOR
    errors: Floats  # of the period, relative; infinite where there is no ship
    ranks: Floats  # the posterior's chance under the true period
    dampings: Floats  # the true ones

    @property
    def wrong(self) -> Bools:
        return ~(abs(self.errors) <= TOLERANCE)

    @property
    def ok(self) -> Bools:
        return np.asarray(is_ok(self.rows["flags"]))


def run_trials(count: int, witnesses: bool) -> Trials:
    rows, (errors, ranks, dampings) = np.empty(count, method.POSTERIOR), np.empty((3, count))
    for i in range(count):
        record = simulate(_SEED, i)
        roll, pitch, heave = (Records("channel", x).block(0, 1) for x in record.channels)
        estimator = method.PosteriorMethod(roll.size, Options(record.fs))
        estimator.run(Block(roll, (pitch, heave) if witnesses else (None, None)), rows[i : i + 1])
        posterior = estimator.result_fields(rows[i : i + 1])["posterior"]
        chances = posterior.density[0] * posterior.period
        ranks[i] = np.interp(
            record.period, posterior.period, (np.cumsum(chances) - 0.5 * chances) / chances.sum()
        )
        errors[i], dampings[i] = 1.0 / (rows["frequency"][i] * record.period) - 1.0, record.damping
    return Trials(rows, np.nan_to_num(errors, nan=np.inf), ranks, dampings)


def _line(label: str, chosen: Bools, trials: Trials) -> None:
    wrong = f"{trials.wrong[chosen].mean():.2%}" if chosen.any() else "-"
    print(f"| {label} | {chosen.mean():.2%} | {wrong} |")


def report(trials: Trials) -> None:
    ok, summary, fit = trials.ok, trials.rows["summary"], trials.rows["fit"]
    sure = method.is_sure(trials.rows) & (trials.rows["decays"] == 0)
    print("| Records | Share of all | Of them, over 5% out |\n|---|---|---|")
    _line("ok", ok, trials)
    for least in (0.8, 0.89, 0.9, 0.91, 0.92, 0.93, 0.94, 0.95, 0.98):
        _line(f"Probability over {least}", summary["probability"] >= least, trials)
    for most in (3, 4, 5):
        _line(f"Sure, with a misfit over {most}", sure & ~(fit["misfit"] < most), trials)
    for most in (3, 4, 6, 8):
        _line(f"Sure, with a strangeness over {most}", sure & (summary["strangeness"] > most), trials)
    _line("Taken for a rolling test", trials.rows["decays"] > 0, trials)

    covered = np.mean(abs(trials.ranks[ok] - 0.5) <= 0.475)
    print(
        f"\nOf the ok: median error {np.median(abs(trials.errors[ok])):.2%}; 95% intervals cover {covered:.1%}"
    )
    low, middle, high = np.quantile((trials.rows["damping"] / trials.dampings)[ok], [0.1, 0.5, 0.9])
    print(f"Damping over the truth: median {middle:.2f}, and 80% from {low:.2f} to {high:.2f}")
    for part in np.array_split(np.argsort(summary["probability"]), 5):
        print(
            f"Probability {summary['probability'][part].mean():.3f}: right {1.0 - trials.wrong[part].mean():.3f}"
        )


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else _RECORDS
    with ProcessPoolExecutor(2) as pool:
        both = pool.map(run_trials, [count, count], [True, False])
        for name, trials in zip(("Three motions", "Roll alone"), both, strict=True):
            print(f"\n{name}\n")
            report(trials)
