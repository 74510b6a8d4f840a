"""The trials of `monte_carlo`, simulated and estimated a block at a time."""

import functools
from collections.abc import Callable

from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag
from fastroll._core.types import Floats
from fastroll._engine import memory, threads
from fastroll._roll.estimator import Estimator, Motions
from fastroll._roll.options import RollOptions
from fastroll._roll.ship import Ship
from fastroll._spectra import Spectrum
from fastroll.seas import Sea
from fastroll.study._runner import TrialResults, read_estimates
from fastroll.study._simulation import Simulator
from fastroll_kernels.support import route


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
        self._channels = 1
        self.merges_blocks = isinstance(estimator, RollOptions)
        self._estimator: Estimator | Callable[..., object]
        if isinstance(estimator, RollOptions):
            self._estimator = Estimator(simulator.samples, simulator.fs, estimator)
            if estimator.traits.uses_references and simulator.ship.hull is not None:
                self._channels = len(Motions._fields)
            if not estimator.traits.fits_model:  # a fit also uses the spectrum's faint tails
                band = self._estimator.options.band
                simulator.narrow_to(band[1] if band else 0.0)
            merged = threads.MAX_MERGED if estimator.traits.has_posterior else 1
            self.block = min(threads.block_size(simulator.cost // 2), merged * self._estimator.block)
        else:
            self._estimator = estimator
            self.block = threads.block_size(2 * simulator.cost)

    def __reduce__(self) -> tuple[object, ...]:
        return Trials, self._arguments

    def _simulate(self, first: int, stop: int) -> Floats:
        """Return one block of trials from `first`, or fewer if `stop` comes sooner, as (channels, trials, samples)."""
        records = memory.empty((self._channels, min(self.block, stop - first), self._simulator.samples))
        self._simulator.fill_channels(self._seed, first, records)
        return records

    def run(self, start: int, stop: int) -> list[TrialResults]:
        """Simulate and estimate the trials from `start` up to `stop`."""
        firsts = range(start, stop, self.block)
        estimator = self._estimator
        if not isinstance(estimator, Estimator):
            blocks = ((first, self._simulate(first, stop)[0]) for first in firsts)
            return [_read(estimator(roll, self._simulator.fs), first, len(roll)) for first, roll in blocks]
        table = estimator.empty_table(stop - start)
        for first in firsts:
            estimator.fill(Motions.of(*self._simulate(first, stop)), 1, table[first - start :][: self.block])
        return [_read(estimator.finish(table), start, stop - start)]


def _read(found: object, first: int, count: int) -> TrialResults:
    """Check the frequencies that an estimator returned for `count` trials."""
    return read_estimates(found, ["frequency"], first, count, Flag.NO_RESONANCE)


def make_trials(
    ship: Ship,
    sea: Sea | Spectrum | None,
    duration: float,
    fs: float,
    seed: int,
    rms: float | None,
    noise: float,
    estimator: Callable[..., object] | None,
    options: dict[str, object],
) -> Trials:
    """Check the arguments of `monte_carlo`, and return its trials without running any."""
    simulator = Simulator(ship, sea, duration, fs, rms, noise)
    if estimator is None:
        # Simulated records have no glitches to screen.
        return Trials(simulator, seed, RollOptions.from_keywords({"screen": False} | options))
    if not callable(estimator):
        raise FastrollError(f"estimator must be a function of (roll, fs), not {estimator!r:.60}")
    return Trials(simulator, seed, functools.partial(estimator, **options))
