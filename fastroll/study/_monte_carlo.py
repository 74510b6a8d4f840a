"""Monte Carlo studies of an estimator's bias and spread."""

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
_BLOCKS_PER_TASK = 256  # on a cluster, where a task costs a millisecond to schedule


@dataclass(frozen=True, repr=False, eq=False)
class Study(Result):
    """The estimates of many trials. The statistics include every trial that has an estimate, even if flagged."""

    estimates: Floats
    """Estimated frequency of each trial, Hz. It is NaN where there was no answer."""
    flags: NDArray[np.int64]
    """Flags of each trial, as integers."""
    truth: float
    """The ship's undamped natural frequency, Hz."""
    seed: int
    """Random seed, with which the study can be repeated."""
    bias: float
    """Mean estimate minus the true frequency, Hz."""
    bias_error: float
    """Standard error of `bias`, Hz."""
    std: float
    """Standard deviation of the estimates, Hz."""
    std_error: float
    """Standard error of `std`, Hz. It accounts for heavy tails."""
    flagged: float
    """Fraction of the trials that are not ok."""
    coverage: float
    """Fraction of the ok trials whose 95% interval contains the true frequency. NaN if there are no intervals."""

    _DERIVED = ("ok",)
    _SUMMARY = ("truth", "bias", "bias_error", "std", "std_error", "flagged", "coverage")

    @property
    def ok(self) -> Bools:
        """Whether each trial has no flag other than `GAPS` or `MENDED`."""
        return np.asarray(is_ok(self.flags))

    def quantile(self, q: ArrayLike) -> Numbers:
        """Return the frequency, Hz, below which the fraction `q` of the estimates lie."""
        answered = self.estimates[np.isfinite(self.estimates)]
        return cast(
            Numbers,
            np.quantile(answered if answered.size else [np.nan], checks.shares("q", q), overwrite_input=True),
        )

    def quantile_error(self, q: ArrayLike) -> Numbers:
        """Return the standard error of `quantile(q)`, Hz, from the binomial distribution of its rank."""
        share = checks.shares("q", q)
        half_width = 2.0 * np.sqrt(share * (1.0 - share) / max(np.isfinite(self.estimates).sum(), 1))
        low, high = self.quantile(np.clip([share - half_width, share + half_width], 0.0, 1.0))
        return cast(Numbers, (high - low) / 4.0)

    def __repr__(self) -> str:
        return (
            f"Study(trials={self.estimates.size}, bias={self.bias:.2g} ± {self.bias_error:.1g} Hz, "
            f"std={self.std:.3g} ± {self.std_error:.1g} Hz, flagged={self.flagged:.1%})"
        )


def moments(estimates: Floats) -> tuple[float, float, float, float]:
    """Return the mean of the finite values, its standard error, their standard deviation, and its standard error."""

    def total(power: int, centre: float) -> float:
        parts = (estimates[i : i + _CHUNK] for i in range(0, estimates.size, _CHUNK))
        return math.fsum(np.nansum((part - centre) ** power) for part in parts)

    count = np.count_nonzero(np.isfinite(estimates))
    mean = total(1, 0.0) / count if count else math.nan
    if count < 2:
        return mean, math.nan, math.nan, math.nan
    variance = total(2, mean) / (count - 1)
    variance_of_variance = max(total(4, mean) / count - variance**2 * (count - 3) / (count - 1), 0.0) / count
    mean_error = math.sqrt(variance / count)
    std_error = math.sqrt(variance_of_variance / (4.0 * variance or 1.0))
    return mean, mean_error, math.sqrt(variance), std_error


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
    """Simulate a ship and estimate its roll frequency in many independent trials.

    Only one block of records per thread is in memory at a time. Each trial has its own random stream, so the estimates
    do not depend on `workers` or `client`, and a longer study begins with the trials of a shorter one.

    Parameters
    ----------
    ship, sea, duration, fs, seed, rms, noise
        These have the same meaning as in `simulate_roll`.
    trials
        Number of records to simulate.
    estimator
        A function of (roll, fs, **estimator_options) to use instead of `roll_frequency`. It receives a row for each
        record, and returns their frequencies or a result with a `frequency`. Several threads call it at the same time
        unless `workers=1`.
    progress
        Show a progress bar. By default it is shown for a long study on a terminal.
    workers
        Number of threads. By default, one per core that this process may use.
    client
        A `dask.distributed.Client`, whose workers then run the trials.
    **estimator_options
        Options for `roll_frequency`, or for `estimator` if it is given.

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
    count = checks.count("trials", trials)
    seed = checks.seed(seed)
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
    estimates = np.empty(count)
    flags = np.empty(count, np.int64)
    covered = []

    with Progress(count, "trials", progress) as bar:

        def keep(outcomes: list[TrialResults]) -> None:
            for outcome in outcomes:
                rows = slice(outcome.first, outcome.first + outcome.estimates.size)
                estimates[rows] = outcome.estimates
                flags[rows] = outcome.flags
                covered.append(outcome.covered)
                bar.advance(outcome.estimates.size)

        if client is None:
            run = threads.run_blocks if estimator else threads.run_merged
            run(lambda start, stop: keep(job.run(start, stop)), count, job.block, workers)
        else:
            size = job.block * max(1, min(_BLOCKS_PER_TASK, count // job.block // 64))
            tasks = ((job, i, min(i + size, count)) for i in range(0, count, size))
            for outcomes in cluster.as_completed(client, Trials.run, tasks):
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
