"""A study's trials, simulated and estimated a block at a time."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, is_ok
from fastroll._core.types import Floats
from fastroll._engine import memory, threads
from fastroll._roll.estimator import Estimator, Motions
from fastroll._roll.options import RollOptions
from fastroll.study._simulation import Simulator
from fastroll_kernels.support import route


class TrialResults(NamedTuple):
    """The results of consecutive trials."""

    first: int  # the index of the first trial
    estimates: Floats  # Hz
    flags: NDArray[np.int64]
    covered: (
        float  # the number of ok trials whose 95% interval contains the true frequency; NaN without intervals
    )


class Trials:
    """Runs any range of a study's trials, in this process or on a cluster's worker.

    `estimator` is either the options for fastroll's estimator, or the caller's own function of (roll, fs).
    """

    def __init__(
        self, simulator: Simulator, seed: int, estimator: RollOptions | Callable[..., object]
    ) -> None:
        route.compile_from_now_on()  # results must not depend on whether kernels are interpreted
        self._arguments = simulator, seed, estimator
        self._simulator = simulator
        self._seed = seed
        self._estimator: Estimator | Callable[..., object]
        if isinstance(estimator, RollOptions):
            self._estimator = Estimator(simulator.samples, simulator.fs, estimator)
            if not estimator.traits.fits_model:  # a fit also uses the spectrum's faint tails
                band = self._estimator.options.band
                simulator.narrow_to(band[1] if band else 0.0)
            self.block = min(threads.block_size(simulator.cost // 2), self._estimator.block)
        else:
            self._estimator = estimator
            self.block = threads.block_size(2 * simulator.cost)

    def __reduce__(self) -> tuple[object, ...]:
        return Trials, self._arguments

    def _simulate(self, first: int, stop: int, space: Floats | None = None) -> Floats:
        """Simulate one block of trials from `first`, or fewer if `stop` comes sooner. Reuse `space` if it is given."""
        count = min(self.block, stop - first)
        roll = memory.empty((count, self._simulator.samples)) if space is None else space[:count]
        self._simulator.fill(self._seed, first, roll)
        return roll

    def run(self, start: int, stop: int) -> list[TrialResults]:
        """Simulate and estimate the trials from `start` up to `stop`."""
        firsts = range(start, stop, self.block)
        estimator = self._estimator
        roll = None
        if not isinstance(estimator, Estimator):
            blocks = ((first, self._simulate(first, stop)) for first in firsts)
            return [self._outcome(first, len(x), estimator(x, self._simulator.fs)) for first, x in blocks]
        table = estimator.empty_table(stop - start)
        for first in firsts:
            roll = self._simulate(first, stop, roll)
            estimator.fill(Motions.of(roll), 1, table[first - start :][: len(roll)])
        return [self._outcome(start, stop - start, estimator.finish(table))]

    def _outcome(self, first: int, count: int, found: object) -> TrialResults:
        """Check what an estimator returned for `count` trials, and convert it to `TrialResults`."""
        values = checks.real_array("the estimator's result", getattr(found, "frequency", found))
        if values.shape != (count,):
            raise FastrollError(
                f"the estimator must return a frequency for each of {count} records, not shape {values.shape}"
            )
        estimates = np.where(np.isfinite(values), values, np.nan)
        flags = np.zeros(count, np.int64)
        if hasattr(found, "frequency") and hasattr(found, "flags"):  # a bare array has flags of another kind
            flags[:] = found.flags
        flags[np.isnan(estimates) & is_ok(flags)] |= int(Flag.NO_RESONANCE)
        if not hasattr(found, "interval"):
            return TrialResults(first, estimates, flags, math.nan)
        low, high = found.interval(0.95)
        truth = self._simulator.ship.frequency
        covered = np.count_nonzero((low <= truth) & (truth <= high) & is_ok(flags))
        return TrialResults(first, estimates, flags, float(covered))
