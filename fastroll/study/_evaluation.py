"""Monte Carlo studies of any estimator on any simulator."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, is_ok, quiet
from fastroll._core.html_table import html_table
from fastroll._core.result import Result
from fastroll._core.types import Floats, Ints
from fastroll._engine import cluster, threads
from fastroll.study._runner import (
    TrialResults,
    check_trials,
    count_covered,
    moments,
    read_estimates,
    run_trials,
)
from fastroll_kernels.support import route
from fastroll_kernels.support.types import Bools

if TYPE_CHECKING:
    from distributed import Client

# Blocks double in size, so a short study of a slow simulator wastes little, and a long one makes few calls.
_FIRST_BLOCK = 4  # trials
_MAX_BLOCK = 512
_MAX_BLOCK_BYTES = 8 << 20
_UNKNOWN_BYTES = 1 << 17  # assumed for a record, if the batch holds no arrays that can be found


@dataclass(frozen=True, repr=False, eq=False)
class Evaluation(Result):
    """How well an estimator finds known quantities. Each dict has the keys of `truth`, and values in their units.

    The bias, the spread and the rms error include every trial that has an estimate, even if it is flagged.
    The coverage is only of the trials that are ok.
    """

    estimates: dict[str, Floats]
    """Estimate of each trial. It is NaN where there was no answer."""
    low: dict[str, Floats]
    """Lower end of each trial's 95% interval. It is NaN if the estimator gives none."""
    high: dict[str, Floats]
    """Upper end of that interval."""
    flags: Ints
    """Flags of each trial, as integers."""
    truth: dict[str, float]
    """The true values."""
    seed: int
    """Random seed, with which the study can be repeated."""
    bias: dict[str, float]
    """Mean estimate minus the true value."""
    bias_error: dict[str, float]
    """Standard error of `bias`."""
    std: dict[str, float]
    """Standard deviation of the estimates."""
    std_error: dict[str, float]
    """Standard error of `std`."""
    rmse: dict[str, float]
    """Root mean square of the estimates' errors."""
    rmse_error: dict[str, float]
    """Standard error of `rmse`."""
    coverage: dict[str, float]
    """Fraction of the ok trials whose 95% interval contains the true value. NaN if there are no intervals."""
    coverage_error: dict[str, float]
    """Standard error of `coverage`."""

    _DERIVED = ("ok", "flagged")

    @property
    def ok(self) -> Bools:
        """Whether each trial has no flag other than `GAPS` or `MENDED`."""
        return np.asarray(is_ok(self.flags))

    @property
    def flagged(self) -> float:
        """Fraction of the trials that are not ok."""
        return 1.0 - float(self.ok.mean())

    def _record_columns(self) -> tuple[tuple[int, ...], dict[str, ArrayLike]]:
        """Return the columns of `to_frame`, which has a row for each trial."""
        columns: dict[str, ArrayLike] = {}
        for name in self.truth:
            columns |= {
                name: self.estimates[name],
                f"{name}_low": self.low[name],
                f"{name}_high": self.high[name],
            }
        return self.flags.shape, columns | {"ok": self.ok, "flags": self.flags}

    def _summary(self) -> tuple[str, list[str], list[list[str]]]:
        """Return a title, headings and a row of text for each quantity."""
        title = f"Evaluation of {self.flags.size} trials, of which {self.flagged:.1%} are flagged"
        headings = ["", "truth", "bias (all trials)", "std (all)", "rmse (all)", "coverage (ok trials)"]
        rows = []
        for name, truth in self.truth.items():
            errors = ((self.bias, self.bias_error), (self.std, self.std_error), (self.rmse, self.rmse_error))
            cells = [f"{value[name]:.3g} ± {error[name]:.1g}" for value, error in errors]
            coverage = f"{self.coverage[name]:.1%} ± {self.coverage_error[name]:.1%}"
            rows.append([name, f"{truth:.4g}", *cells, "-" if math.isnan(self.coverage[name]) else coverage])
        return title, headings, rows

    def _repr_html_(self) -> str:
        """Return the statistics as an HTML table, for notebooks."""
        return html_table(*self._summary())

    def __repr__(self) -> str:
        title, headings, rows = self._summary()
        widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in (headings, *rows)]
        return "\n".join([title, *lines])


def _bytes_in(batch: object) -> int:
    """Return the size of a batch that is an array, or that holds arrays as its items or attributes."""
    if isinstance(batch, np.ndarray):
        return batch.nbytes
    if isinstance(batch, list | tuple):
        parts = list(batch)
    else:
        parts = list((batch if isinstance(batch, Mapping) else getattr(batch, "__dict__", {})).values())
    return sum(part.nbytes for part in parts if isinstance(part, np.ndarray))


@dataclass
class _Blocks:
    """The trials of `evaluate`. A block's size and seed depend only on its place, so results do not depend on more."""

    simulate: Callable[..., Any]
    estimate: Callable[[Any], object]
    names: list[str]
    seed: int
    largest: int = _FIRST_BLOCK  # a power of two

    def size_at(self, start: int) -> int:
        """Return the number of trials in the block that begins at trial `start`."""
        return min(max(start, _FIRST_BLOCK), self.largest)

    def starts(self, first: int, stop: int) -> list[int]:
        """Return the first trial of each block from trial `first` up to `stop`."""
        starts = []
        while first < stop:
            starts.append(first)
            first += self.size_at(first)
        return starts

    def batch(self, start: int) -> Any:
        """Simulate a whole block. Its seed has 32 bits, which every generator accepts, and no other block has it."""
        base = int(np.random.SeedSequence(self.seed).generate_state(1)[0])
        return self.simulate(records=self.size_at(start), seed=(base + start // _FIRST_BLOCK) % (1 << 32))

    def results(self, batch: Any, start: int, stop: int) -> TrialResults:
        """Estimate a whole block, and return its trials that come before `stop`."""
        with quiet():
            found = read_estimates(
                self.estimate(batch), self.names, start, self.size_at(start), Flag.UNCERTAIN
            )
        return TrialResults(start, found.values[..., : stop - start], found.flags[: stop - start])

    def run(self, start: int, stop: int) -> list[TrialResults]:
        """Simulate and estimate the trials from `start` up to `stop`."""
        route.compile_from_now_on()  # results must not depend on whether kernels are interpreted
        with quiet():
            return [self.results(self.batch(first), first, stop) for first in self.starts(start, stop)]


def _statistics(values: Floats, flags: Ints, truth: float) -> dict[str, float]:
    """Return one quantity's statistics, from rows of its estimates and of their intervals' ends."""
    estimates, low, high = values
    mean, bias_error, std, std_error = moments(estimates)
    mean_square, mean_square_error, _, _ = moments((estimates - truth) ** 2)
    rmse = math.sqrt(mean_square)
    covered, count = count_covered(low, high, flags, truth)
    shrunk = (covered + 1) / (count + 2)  # so that the error is not zero when every interval covers
    return {
        "bias": mean - truth,
        "bias_error": bias_error,
        "std": std,
        "std_error": std_error,
        "rmse": rmse,
        "rmse_error": mean_square_error / (2.0 * rmse or 1.0),
        "coverage": covered / count if count else math.nan,
        "coverage_error": math.sqrt(shrunk * (1.0 - shrunk) / count) if count else math.nan,
    }


def evaluate(
    simulate: Callable[..., Any],
    estimate: Callable[[Any], object],
    truth: Mapping[str, float],
    *,
    trials: int,
    seed: int | None = None,
    progress: bool | None = None,
    workers: int | None = None,
    client: "Client | None" = None,
) -> Evaluation:
    """Run an estimator on many simulated records, and measure its bias, spread, rms error and coverage.

    Only one block of records per thread is in memory at a time. The results do not depend on `workers` or `client`,
    and a longer study begins with the trials of a shorter one.

    Parameters
    ----------
    simulate
        A function that takes `records=` and `seed=`, and returns a batch of that many records in any form. Each block
        has its own seed. The last block is simulated whole, even if only part of it is kept.
    estimate
        A function of that batch. It returns a result of fastroll's, or a dict with an array for each quantity. A dict
        may also have `flags` or `ok`, and a 95% interval as `NAME_low` and `NAME_high`, or as `NAME_std`.
        Several threads call both functions at the same time unless `workers=1`.
    truth
        The true value of each quantity, by its name in the result, such as `{"period": 12.0}`.
    trials
        Number of records to estimate.
    seed
        Random seed; by default a new one.
    progress
        Show a progress bar. By default it is shown for a long study on a terminal.
    workers
        Number of threads. By default, one per core that this process may use.
    client
        A `dask.distributed.Client`, whose workers then run the trials.

    Returns
    -------
    Evaluation
        Each trial's estimates, intervals and flags, and their statistics.

    Examples
    --------
    >>> from functools import partial
    >>> import fastroll
    >>> ship = fastroll.Ship(0.1, 0.05, b2=0.2)
    >>> simulate = partial(fastroll.simulate_decay, ship, amplitude=10, duration=100, fs=10, noise=0.05)
    >>> fit = partial(fastroll.roll_damping, fs=10)
    >>> found = fastroll.study.evaluate(simulate, fit, {"b2": 0.2}, trials=500, seed=1)
    >>> round(found.std["b2"], 3)
    0.003
    """
    for name, function in (("simulate", simulate), ("estimate", estimate)):
        if not callable(function):
            raise FastrollError(f"{name} must be a function, not {function!r:.60}")
    if not isinstance(truth, Mapping) or not truth:
        raise FastrollError(
            f'truth must be a dict of true values, such as {{"period": 12.0}}, not {truth!r:.60}'
        )
    truth = {
        checks.text("each key of truth", name): checks.finite(name, value) for name, value in truth.items()
    }
    count = check_trials(trials, 8 + 24 * len(truth))
    threads.check_workers(workers)
    if client is not None:
        cluster.check_client(client)
    job = _Blocks(simulate, estimate, list(truth), checks.seed(seed))

    # A first block is tried here, so that its warnings and errors reach the caller before the long run.
    route.compile_from_now_on()
    batch = job.batch(0)
    job.results(batch, 0, count)
    record_bytes = _bytes_in(batch) / _FIRST_BLOCK or _UNKNOWN_BYTES
    while job.largest < _MAX_BLOCK and 2 * job.largest * record_bytes <= _MAX_BLOCK_BYTES:
        job.largest *= 2

    values = np.empty((len(truth), 3, count))
    flags = np.empty(count, np.int64)

    def keep(results: TrialResults) -> None:
        values[..., results.rows] = results.values
        flags[results.rows] = results.flags

    run_trials(job, job.starts(0, count), count, keep, progress, workers, client)
    by_name = {name: _statistics(rows, flags, truth[name]) for name, rows in zip(truth, values, strict=True)}
    statistics = {key: {name: by_name[name][key] for name in truth} for key in next(iter(by_name.values()))}
    estimates, low, high = (dict(zip(truth, rows, strict=True)) for rows in values.swapaxes(0, 1))
    return Evaluation(estimates, low, high, flags, truth, job.seed, **statistics)
