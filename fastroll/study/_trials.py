"""A study's trials, simulated and estimated a block at a time."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastroll._engine import checks, memory, threads
from fastroll._engine.records import Records
from fastroll._errors import FastrollError
from fastroll._flags import Flag, is_ok
from fastroll._roll.plan import plan_with
from fastroll._types import Floats
from fastroll.study._simulation import Simulator


class Outcome(NamedTuple):
    first: int
    estimates: Floats
    flags: NDArray[np.int32]
    covered: float


class Trials:
    """Runs any range of a study's trials, here or on a worker."""

    def __init__(self, simulator: Simulator, seed: int, estimator: Any, options: dict[str, Any]) -> None:
        self._arguments = simulator, seed, estimator, options
        self._simulator, self._seed = simulator, seed
        if estimator is None:
            self._plan = plan_with(simulator.samples, simulator.fs, options)
            self.block = min(threads.block_size(simulator.cost // 2), self._plan._block)
        elif callable(estimator):
            self.block = threads.block_size(2 * simulator.cost)
        else:
            raise FastrollError(f"estimator must be a function of (roll, fs), not {estimator!r:.60}")

    def __reduce__(self) -> tuple[Any, ...]:
        return Trials, self._arguments

    def _simulate(self, first: int, stop: int, space: Floats | None = None) -> Floats:
        """A block of trials, or what is left of one."""
        count = min(self.block, stop - first)
        roll = memory.empty((count, self._simulator.samples)) if space is None else space[:count]
        self._simulator.fill(self._seed, first, roll)
        return roll

    def run(self, start: int, stop: int) -> list[Outcome]:
        _, _, estimator, options = self._arguments
        firsts, roll = range(start, stop, self.block), None
        if estimator is not None:
            blocks = ((first, self._simulate(first, stop)) for first in firsts)
            return [self._outcome(i, len(x), estimator(x, self._simulator.fs, **options)) for i, x in blocks]
        table = np.empty(stop - start, self._plan._estimator.dtype)
        for first in firsts:
            roll = self._simulate(first, stop, roll)
            self._plan._fill(Records("roll", roll), table[first - start :][: len(roll)], 1)
        return [self._outcome(start, stop - start, self._plan._finish(table))]

    def _outcome(self, first: int, count: int, found: Any) -> Outcome:
        values = checks.real_array("the estimator's result", getattr(found, "frequency", found))
        if values.shape != (count,):
            raise FastrollError(
                f"the estimator must return a frequency for each of {count} records, not shape {values.shape}"
            )
        estimates, flags = np.where(np.isfinite(values), values, np.nan), np.zeros(count, np.int32)
        flags[:] = found.flags if hasattr(found, "frequency") and hasattr(found, "flags") else 0
        flags |= (np.isnan(estimates) & is_ok(flags)) * np.int32(Flag.NO_RESONANCE)
        if not hasattr(found, "interval"):
            return Outcome(first, estimates, flags, math.nan)
        (low, high), truth = found.interval(0.95), self._simulator.ship.frequency
        covered = np.count_nonzero((low <= truth) & (truth <= high) & is_ok(flags))
        return Outcome(first, estimates, flags, float(covered))
