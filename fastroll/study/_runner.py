"""What every study shares: running trials on threads or a cluster, reading estimates, and their statistics."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, is_ok
from fastroll._core.progress import Progress
from fastroll._core.types import Floats, Ints
from fastroll._engine import cluster, threads

if TYPE_CHECKING:
    from distributed import Client

LEVEL = 0.95  # of the intervals whose coverage a study measures
_MAX_BYTES = 32e9  # of what a study keeps
_CHUNK = 1 << 18  # estimates summed at a time
_MAX_BLOCKS_PER_TASK = 256  # on a cluster, where a task costs a millisecond to schedule
_MIN_TASKS = 64


class TrialResults(NamedTuple):
    """The results of consecutive trials."""

    first: int  # the index of the first trial
    values: Floats  # by quantity; then the estimate and the two ends of its interval; then trial
    flags: Ints

    @property
    def rows(self) -> slice:
        """The trials' indices in the study."""
        return slice(self.first, self.first + self.flags.size)


class Job(Protocol):
    """Something that simulates and estimates trials. It must pickle, to run on a cluster."""

    def run(self, start: int, stop: int) -> list[TrialResults]:
        """Return the results of the trials from `start` up to `stop`."""


def check_trials(trials: object, bytes_each: int) -> int:
    """Return the number of trials, or raise an error if their results cannot fit in memory."""
    count = checks.count("trials", trials)
    if count * bytes_each > _MAX_BYTES:
        raise FastrollError(
            f"trials={trials} would need {1e-9 * bytes_each * count:.0f} gigabytes for the estimates alone"
        )
    return count


def _run_on_worker(job: Job, start: int, stop: int) -> list[TrialResults]:
    """Run one task of a cluster."""
    return job.run(start, stop)


def run_trials(
    job: Job,
    starts: Sequence[int],
    count: int,
    keep: Callable[[TrialResults], None],
    progress: bool | None,
    workers: int | None,
    client: "Client | None",
) -> None:
    """Run the blocks of trials that begin at `starts`, and pass each result to `keep`, in any order."""
    if client is not None:
        starts = starts[:: max(1, min(_MAX_BLOCKS_PER_TASK, len(starts) // _MIN_TASKS))]

    def span(block: int) -> tuple[int, int]:
        return starts[block], starts[block + 1] if block + 1 < len(starts) else count

    with Progress(count, "trials", progress) as bar:

        def finish(results: list[TrialResults]) -> None:
            for result in results:
                keep(result)
                bar.advance(result.flags.size)

        if client is None:
            threads.run_blocks(lambda block, _: finish(job.run(*span(block))), len(starts), 1, workers)
        else:
            tasks = ((job, *span(block)) for block in range(len(starts)))
            for results in cluster.as_completed(client, _run_on_worker, tasks):
                finish(results)


def _field(found: object, name: str) -> Any:
    """Return a key of a mapping or an attribute of a result, or None if there is none."""
    if isinstance(found, Mapping):
        return found.get(name)
    return None if isinstance(found, np.ndarray) else getattr(found, name, None)


def _interval(found: object, name: str, estimate: Floats) -> tuple[Any, Any]:
    """Return the ends of a quantity's interval from the first of these that the estimator gives, or else NaN.

    1. A method `NAME_interval`, or `interval` for the frequency.
    2. `NAME_low` and `NAME_high`, or `low` and `high` for GM.
    3. A standard error, `NAME_std`. That of the period can follow from `frequency_std`.
    """
    field = functools.partial(_field, found)
    method = field("interval" if name == "frequency" else f"{name}_interval")
    if callable(method):
        low, high = method(LEVEL)
        return low, high
    for prefix in (f"{name}_", "") if name == "gm" else (f"{name}_",):
        if field(f"{prefix}low") is not None and field(f"{prefix}high") is not None:
            return field(f"{prefix}low"), field(f"{prefix}high")
    error = field(f"{name}_std")
    if error is None and name == "period" and field("frequency_std") is not None:
        error = field("frequency_std") * estimate**2
    reach = NormalDist().inv_cdf(0.5 + 0.5 * LEVEL) * np.asarray(math.nan if error is None else error)
    return estimate - reach, estimate + reach


def read_estimates(
    found: object, names: Sequence[str], first: int, count: int, no_answer: Flag
) -> TrialResults:
    """Check what an estimator returned for `count` trials. A trial that lacks an estimate is flagged `no_answer`."""
    is_bare = len(names) == 1 and not isinstance(found, Mapping) and _field(found, names[0]) is None
    is_bare &= isinstance(found, list | tuple) or hasattr(found, "__array__")
    values = np.empty((len(names), 3, count))
    for row, name in zip(values, names, strict=True):
        given = found if is_bare else _field(found, name)
        if given is None:
            raise FastrollError(f"the estimator's result has no {name!r}: it is {found!r:.80}")
        estimate = checks.real_array("the estimator's result", given)
        if estimate.shape != (count,):
            raise FastrollError(
                f"the estimator must return a {name} for each of {count} records, not shape {estimate.shape}"
            )
        row[0] = np.where(np.isfinite(estimate), estimate, np.nan)
        row[1], row[2] = (math.nan, math.nan) if is_bare else _interval(found, name, row[0])

    flags = np.zeros(count, np.int64)
    if not is_bare and _field(found, "flags") is not None:
        flags[:] = _field(found, "flags")
    if not is_bare and _field(found, "ok") is not None:
        flags[is_ok(flags) & ~np.asarray(_field(found, "ok"), bool)] |= int(Flag.UNCERTAIN)
    flags[np.isnan(values[:, 0]).any(axis=0) & is_ok(flags)] |= int(no_answer)
    return TrialResults(first, values, flags)


def count_covered(low: Floats, high: Floats, flags: Ints, truth: float) -> tuple[int, int]:
    """Return how many ok trials have an interval that contains the truth, and how many have an interval at all."""
    has_interval = is_ok(flags) & ~np.isnan(low + high)
    return int(np.count_nonzero(has_interval & (low <= truth) & (truth <= high))), int(
        np.count_nonzero(has_interval)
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
