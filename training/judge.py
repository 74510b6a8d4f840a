"""Try the estimator on fresh simulated records, and show what each of its thresholds gives. Needs no PyTorch.

Usage: python -m training.judge [RECORDS]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from fastroll._core.flags import is_ok
from fastroll._engine.records import Records
from fastroll._roll.method import Block
from fastroll._roll.options import Options
from fastroll._roll.posterior import method
from fastroll_kernels.posterior.inference import TOLERANCE
from fastroll_kernels.support.types import Bools, Floats, Rows
from training.simulator import Record, simulate

_SEED = 3  # not the training's
_RECORDS = 40_000  # enough to measure a share of wrong answers to 0.1%
_RECORDS_PER_TASK = 1000


class Trials(NamedTuple):
    """Estimates and their truth. Each field has one value for each record."""

    rows: Rows  # of dtype POSTERIOR
    errors: Floats  # of the period, relative; infinite where there is no ship
    ranks: Floats  # the posterior's probability under the true period
    dampings: Floats  # the true ones

    @property
    def wrong(self) -> Bools:
        """Whether each period is over 5% out."""
        return ~(abs(self.errors) <= TOLERANCE)

    @property
    def ok(self) -> Bools:
        """Whether each estimate is ok."""
        return np.asarray(is_ok(self.rows["flags"]))


def _trial(record: Record, with_references: bool) -> Trials:
    """Estimate one record, and compare the result with the truth."""
    roll, pitch, heave = (Records("channel", x).block(0, 1) for x in record.channels)
    estimator = method.PosteriorMethod(roll.size, Options(record.fs))
    row = np.empty(1, method.POSTERIOR)
    estimator.run(Block(roll, (pitch, heave) if with_references else (None, None)), row)
    posterior = estimator.result_fields(row)["posterior"]
    weights = posterior.density[0] * posterior.period
    rank = np.interp([record.period], posterior.period, (np.cumsum(weights) - 0.5 * weights) / weights.sum())
    error = np.nan_to_num(1.0 / (row["frequency"] * record.period) - 1.0, nan=np.inf)
    return Trials(row, error, rank, np.array([record.damping]))


def _joined(parts: list[Trials]) -> Trials:
    """Join trials end to end."""
    return Trials._make(map(np.concatenate, zip(*parts, strict=True)))


def run_trials(indices: range) -> tuple[Trials, Trials]:
    """Return the trials of these records from three motions, and those from roll alone."""
    three = []
    alone = []
    for index in indices:
        record = simulate(_SEED, index)
        three.append(_trial(record, True))
        alone.append(_trial(record, False))
    return _joined(three), _joined(alone)


def _line(label: str, chosen: Bools, trials: Trials) -> None:
    """Print the share of the chosen trials, and the share of those that are wrong."""
    wrong = f"{trials.wrong[chosen].mean():.2%}" if chosen.any() else "-"
    print(f"| {label} | {chosen.mean():.2%} | {wrong} |")


def _report_damping(trials: Trials) -> None:
    """Print the damping's error, and how often its intervals cover the truth."""
    chosen = trials.ok & np.isfinite(trials.dampings)
    errors = np.log(trials.dampings / trials.rows["damping"])[chosen]
    below, above = trials.rows["damping_spread"][chosen].T
    deviates = abs(errors) / np.where(errors < 0.0, below, above)
    print(
        f"Damping: median error {np.median(abs(errors)):.0%}; "
        f"the 95% interval spans a factor of {np.exp(1.96 * np.median(below + above)):.1f}"
    )
    for level, z in ((68, 0.994), (95, 1.96), (99, 2.576)):
        print(f"Damping's {level}% intervals cover {np.mean(deviates <= z):.1%}")


def report(trials: Trials) -> None:
    """Print the share of answers, and of wrong ones, at each threshold; then the calibration."""
    ok = trials.ok
    summary = trials.rows["summary"]
    sure = method.is_sure(trials.rows) & (trials.rows["decays"] == 0)
    print("| Records | Share of all | Of them, over 5% out |\n|---|---|---|")
    _line("ok", ok, trials)
    for least in (0.8, 0.87, 0.88, 0.89, 0.9, 0.91, 0.92, 0.93, 0.94, 0.95, 0.98):
        _line(f"Probability over {least}", summary["probability"] >= least, trials)
    for most in (3, 4, 5, 6):
        _line(f"Sure, with a misfit over {most}", sure & ~(trials.rows["fit"]["misfit"] < most), trials)
    for most in (2, 3, 4, 6, 8):
        _line(f"Sure, with a strangeness over {most}", sure & (summary["strangeness"] > most), trials)
    _line("Taken for a rolling test", trials.rows["decays"] > 0, trials)

    covered = np.mean(abs(trials.ranks[ok] - 0.5) <= 0.475)
    print(
        f"\nOf the ok: median error {np.median(abs(trials.errors[ok])):.2%}; 95% intervals cover {covered:.1%}"
    )
    _report_damping(trials)
    for part in np.array_split(np.argsort(summary["probability"]), 5):
        print(
            f"Probability {summary['probability'][part].mean():.3f}: right {1.0 - trials.wrong[part].mean():.3f}"
        )


def main(count: int) -> None:
    """Print the reports for this many records."""
    tasks = [
        range(start, min(start + _RECORDS_PER_TASK, count)) for start in range(0, count, _RECORDS_PER_TASK)
    ]
    with ProcessPoolExecutor() as pool:
        done = list(pool.map(run_trials, tasks))
    for name, parts in zip(("Three motions", "Roll alone"), zip(*done, strict=True), strict=True):
        print(f"\n{name}\n")
        report(_joined(list(parts)))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else _RECORDS)
