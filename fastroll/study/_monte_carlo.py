"""`monte_carlo`."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import is_ok
from fastroll._core.per_record import Numbers
from fastroll._core.progress import Progress
from fastroll._core.result import Result
from fastroll._core.types import Floats
from fastroll._engine import cluster, threads
from fastroll._roll.options import RollOptions
from fastroll._roll.ship import Ship
from fastroll._spectra import Spectrum
from fastroll.seas import Sea
from fastroll.study._simulation import Simulator
from fastroll.study._trials import TrialResults, Trials
from fastroll_kernels.support.types import Bools

if TYPE_CHECKING:
    from distributed import Client

_MAX_TRIALS = 2_000_000_000
_CHUNK = 1 << 18  # estimates summed at a time
_BLOCKS_A_TASK = 256  # on a cluster, where a task costs a millisecond to schedule


@dataclass(frozen=True, repr=False, eq=False)
class Study(Result):
    """The estimates of many trials. The statistics take in every trial with an answer, flagged or not."""

    estimates: Floats
    """Hz, by trial; NaN where there was no answer."""
    flags: NDArray[np.int64]
    """By trial."""
    truth: float
    """The ship's undamped natural frequency, Hz."""
    seed: int
    """What repeats the study."""
    bias: float
    """The mean estimate less the truth, Hz."""
    bias_error: float
    """Its sampling error, Hz."""
    std: float
    """The spread of the estimates, Hz."""
    std_error: float
    """Its sampling error, Hz, which allows for heavy tails."""
    flagged: float
    """The share of trials that are not ok."""
    coverage: float
    """The share of the ok trials whose 95% interval holds the truth; NaN if the estimator gives none."""

    _DERIVED = ("ok",)
    _SUMMARY = ("truth", "bias", "bias_error", "std", "std_error", "flagged", "coverage")

    @property
    def ok(self) -> Bools:
        """By trial."""
        return np.asarray(is_ok(self.flags))

    def quantile(self, q: ArrayLike) -> Numbers:
        """The estimate, Hz, under which the share `q` of them lie."""
        answered = self.estimates[np.isfinite(self.estimates)]
        return cast(
            Numbers,
            np.quantile(answered if answered.size else [np.nan], checks.shares("q", q), overwrite_input=True),
        )

    def quantile_error(self, q: ArrayLike) -> Numbers:
        """The sampling error of `quantile(q)`, Hz, from the binomial spread of its rank."""
        share = checks.shares("q", q)
        reach = 2.0 * np.sqrt(share * (1.0 - share) / max(np.isfinite(self.estimates).sum(), 1))
        low, high = self.quantile(np.clip([share - reach, share + reach], 0.0, 1.0))
        return cast(Numbers, (high - low) / 4.0)

    def __repr__(self) -> str:
        return (
            f"Study(trials={self.estimates.size}, bias={self.bias:.2g} ± {self.bias_error:.1g} Hz, "
            f"std={self.std:.3g} ± {self.std_error:.1g} Hz, flagged={self.flagged:.1%})"
        )


def moments(estimates: Floats) -> tuple[float, float, float, float]:
    """The mean and the spread of the finite values, each followed by its sampling error."""

    def total(power: int, centre: float) -> float:
        parts = (estimates[i : i + _CHUNK] for i in range(0, estimates.size, _CHUNK))
        return math.fsum(np.nansum((part - centre) ** power) for part in parts)

    count = np.count_nonzero(np.isfinite(estimates))
    mean = total(1, 0.0) / count if count else math.nan
    if count < 2:
        return mean, math.nan, math.nan, math.nan
    variance = total(2, mean) / (count - 1)
    of_variance = max(total(4, mean) / count - variance**2 * (count - 3) / (count - 1), 0.0) / count
    return (
        mean,
        math.sqrt(variance / count),
        math.sqrt(variance),
        math.sqrt(of_variance / (4.0 * variance or 1.0)),
    )


def monte_carlo(
    ship: Ship,
    sea: Sea | Spectrum | None = None,
    *,
    duration: float,
    fs: float,
    trials: int,
    seed: int | None = None,
    rms: float | None = None,
    noise: float = 0.0,
    estimator: Callable[..., object] | None = None,
    progress: bool | None = None,
    workers: int | None = None,
    client: "Client | None" = None,
    **estimator_options: object,
) -> Study:
    """Simulate a ship and estimate its roll frequency, many times over.

    Only a block of records exists at a time. Each trial has its own random stream, so the estimates do not
    depend on `workers` or `client`, and a longer study begins with the shorter one.

    Parameters
    ----------
    ship, sea, duration, fs, seed, rms, noise
        As for `simulate_roll`.
    trials
        How many records.
    estimator
        In place of `roll_frequency`, a function of (roll, fs, **estimator_options). It gets a row for each
        record and returns their frequencies, or a result with a `frequency`. Threads call it at once unless
        `workers=1`.
    progress
        Show a progress bar. By default a long study does on a terminal.
    workers
        Threads. By default, the cores that this process may use.
    client
        A `dask.distributed.Client`, whose workers then run the trials.
    **estimator_options
        For `roll_frequency`, or the `estimator`.

    Returns
    -------
    Study
        Each trial's estimate in Hz, with their bias and spread.

    Examples
    --------
    >>> import fastroll
    >>> study = fastroll.monte_carlo(fastroll.Ship(0.0731, 0.032), duration=2400, fs=1, trials=2000, seed=1)
    >>> round(study.std / study.truth, 2)
    0.01
    """
    count, seed = checks.count("trials", trials), checks.seed(seed)
    if count > _MAX_TRIALS:
        raise FastrollError(
            f"trials={trials} would need {12e-9 * count:.0f} gigabytes for the estimates alone"
        )
    simulator = Simulator(ship, sea, duration, fs, rms, noise)
    if estimator is None:
        # Simulated records have no glitches to screen.
        job = Trials(simulator, seed, RollOptions.from_keywords({"screen": False} | estimator_options))
    elif callable(estimator):
        job = Trials(simulator, seed, functools.partial(estimator, **estimator_options))
    else:
        raise FastrollError(f"estimator must be a function of (roll, fs), not {estimator!r:.60}")
    estimates, flags, covered = np.empty(count), np.empty(count, np.int64), []

    with Progress(count, "trials", progress) as bar:

        def keep(outcomes: list[TrialResults]) -> None:
            for outcome in outcomes:
                rows = slice(outcome.first, outcome.first + outcome.estimates.size)
                estimates[rows], flags[rows] = outcome.estimates, outcome.flags
                covered.append(outcome.covered)
                bar.advance(outcome.estimates.size)

        if client is None:
            run = threads.run_blocks if estimator else threads.run_merged
            run(lambda start, stop: keep(job.run(start, stop)), count, job.block, workers)
        else:
            size = job.block * max(1, min(_BLOCKS_A_TASK, count // job.block // 64))
            for outcomes in cluster.as_completed(
                client, Trials.run, ((job, i, min(i + size, count)) for i in range(0, count, size))
            ):
                keep(outcomes)

    mean, bias_error, std, std_error = moments(estimates)
    ok = np.count_nonzero(is_ok(flags))
    coverage = math.fsum(covered) / ok if ok else math.nan
    return Study(
        estimates,
        flags,
        ship.frequency,
        seed,
        mean - ship.frequency,
        bias_error,
        std,
        std_error,
        1.0 - ok / count,
        coverage,
    )
