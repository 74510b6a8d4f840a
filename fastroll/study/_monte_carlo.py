"""Monte Carlo studies of an estimator's bias and spread."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastroll._core import checks
from fastroll._core.flags import is_ok
from fastroll._core.per_record import Numbers
from fastroll._core.result import Result
from fastroll._core.types import Floats
from fastroll._engine import compiling, threads
from fastroll._roll.ship import Ship
from fastroll._spectra import Spectrum
from fastroll.seas import Sea
from fastroll.study._runner import TrialResults, check_trials, count_covered, moments, run_trials
from fastroll.study._trials import make_trials
from fastroll_kernels.support.types import Bools

if TYPE_CHECKING:
    from distributed import Client

BYTES_PER_TRIAL = 16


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

    _DERIVED = ("ok", "period_bias", "period_bias_error", "period_std", "period_std_error")
    _SUMMARY = ("truth", "bias", "bias_error", "std", "std_error", "flagged", "coverage")

    @property
    def ok(self) -> Bools:
        """Whether each trial has no flag other than `GAPS` or `MENDED`."""
        return np.asarray(is_ok(self.flags))

    @functools.cached_property
    def _period_moments(self) -> tuple[float, float, float, float]:
        """The `moments` of the estimated periods."""
        return moments(1.0 / np.where(self.estimates > 0.0, self.estimates, np.nan))

    @property
    def period_bias(self) -> float:
        """Mean estimated period minus the true period, s."""
        return self._period_moments[0] - 1.0 / self.truth

    @property
    def period_bias_error(self) -> float:
        """Standard error of `period_bias`, s."""
        return self._period_moments[1]

    @property
    def period_std(self) -> float:
        """Standard deviation of the estimated periods, s."""
        return self._period_moments[2]

    @property
    def period_std_error(self) -> float:
        """Standard error of `period_std`, s."""
        return self._period_moments[3]

    def quantile(self, q: ArrayLike) -> Numbers:
        """Return the frequency, Hz, below which the fraction `q` of the estimates lie."""
        answered = self.estimates[np.isfinite(self.estimates)]
        return cast(
            Numbers,
            np.quantile(answered if answered.size else [np.nan], checks.shares("q", q), overwrite_input=True),
        )

    def quantile_error(self, q: ArrayLike) -> Numbers:
        """Return the standard error of `quantile(q)`, Hz, from the binomial distribution of its rank.

        If the estimates lie on a grid, it is at least the error of rounding to that grid. It is NaN if all are equal.
        """
        share = checks.shares("q", q)
        half_width = 2.0 * np.sqrt(share * (1.0 - share) / max(np.isfinite(self.estimates).sum(), 1))
        low, high = self.quantile(np.clip([share - half_width, share + half_width], 0.0, 1.0))
        distinct = np.unique(self.estimates[np.isfinite(self.estimates)])
        step = np.diff(distinct).min() if distinct.size > 1 else math.nan
        return cast(Numbers, np.maximum((high - low) / 4.0, step / math.sqrt(12.0)))

    def __repr__(self) -> str:
        return (
            f"Study(trials={self.estimates.size}, bias={self.bias:.2g} ± {self.bias_error:.1g} Hz, "
            f"std={self.std:.3g} ± {self.std_error:.1g} Hz, flagged={self.flagged:.1%})"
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
    """Simulate a ship and estimate its roll frequency in many independent trials.

    Only one block of records per thread is in memory at a time. Each trial has its own random stream, so the estimates
    do not depend on `workers` or `client`, and a longer study begins with the trials of a shorter one.

    Parameters
    ----------
    ship, sea, duration, fs, seed, rms, noise
        These have the same meaning as in `simulate_roll`. If the ship has a hull, `method="posterior"` also gets the
        pitch and heave of `simulate_motions`.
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
    count = check_trials(trials, BYTES_PER_TRIAL)
    seed = checks.seed(seed)
    job = make_trials(ship, sea, duration, fs, seed, rms, noise, estimator, estimator_options)
    estimates = np.empty(count)
    flags = np.empty(count, np.int64)
    counts = []

    def keep(results: TrialResults) -> None:
        estimates[results.rows], low, high = results.values[0]
        flags[results.rows] = results.flags
        counts.append(count_covered(low, high, results.flags, ship.frequency))

    size = job.block
    if client is None and job.merges_blocks:
        compiling.compile_for(lambda: job.run(0, 1), round(duration * fs), workers)
        size = threads.merged_size(count, size, workers)
    run_trials(job, range(0, count, size), count, keep, progress, workers, client)

    mean, bias_error, std, std_error = moments(estimates)
    covered, with_interval = np.sum(counts, axis=0).tolist()
    return Study(
        estimates,
        flags,
        ship.frequency,
        seed,
        mean - ship.frequency,
        bias_error,
        std,
        std_error,
        1.0 - np.count_nonzero(is_ok(flags)) / count,
        covered / with_interval if with_interval else math.nan,
    )
