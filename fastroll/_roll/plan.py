"""`RollPlan`, a reusable estimator for records of one length and sample rate."""

import functools
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike, NDArray

from fastroll._core import old_pickles
from fastroll._core.errors import FastrollError
from fastroll._core.flags import warn_if_doubtful
from fastroll._core.types import Band, Samples, Window
from fastroll._io.inputs import Data, prepare_for_plan, roll_inputs
from fastroll._roll.estimator import Estimator, Motions
from fastroll._roll.options import Bias, MethodName, RollOptions
from fastroll._roll.peak_method import PeakMethod
from fastroll._roll.result import RollEstimate
from fastroll_kernels.roll.embedded_peak import peak_kernel


class RollPlan:
    """A reusable `roll_frequency` for records of one length and rate. It checks options and builds tables only once.

    Call the plan with the records to estimate them. It may be called from several threads at once.

    Parameters
    ----------
    samples, fs
        The number of samples in each record, and the sample rate in Hz.
    method, segment, band, periods, df, window, normalize, spacing, damping, bias, screen, unit
        These have the same meaning as in `roll_frequency`.

    Examples
    --------
    >>> import fastroll
    >>> plan = fastroll.RollPlan(2400, fs=1.0, segment=100, band=(0.035, 0.125))
    >>> result = None
    >>> for seed in range(3):
    ...     roll = fastroll.simulate_roll(fastroll.Ship(0.08, 0.03), duration=2400, fs=1, records=50, seed=seed)
    ...     result = plan(roll, out=result)
    >>> print(result.period.mean().round(1))
    12.5
    """

    def __init__(
        self,
        samples: int,
        fs: float,
        *,
        method: MethodName = "peak",
        segment: float | None = None,
        band: Band | None = None,
        periods: tuple[float, float] | None = None,
        df: float | None = None,
        window: Window = "boxcar",
        normalize: bool = True,
        spacing: float | None = None,
        damping: ArrayLike | None = None,
        bias: Bias | None = None,
        screen: bool = True,
        unit: str | None = None,
    ) -> None:
        options = RollOptions(
            method=method,
            segment=segment,
            band=band,
            periods=periods,
            df=df,
            window=window,
            normalize=normalize,
            spacing=spacing,
            damping=damping,
            bias=bias,
            screen=screen,
            unit=unit,
        )
        self._estimator = Estimator(samples, fs, options)

    def __call__(
        self,
        roll: Data,
        *,
        pitch: Data | None = None,
        heave: Data | None = None,
        out: RollEstimate | None = None,
        keep_spectrum: bool = False,
        workers: int | None = None,
    ) -> RollEstimate:
        """Estimate each record. `out` is an earlier result for a batch of this shape, whose arrays are reused."""
        estimator = self._estimator
        inputs = roll_inputs(roll, pitch, heave, estimator.given.traits.uses_references)
        arrays = prepare_for_plan(estimator.options.fs, *inputs)
        estimate = estimator.estimate(Motions.of(*arrays), out, keep_spectrum, workers)
        warn_if_doubtful(estimate.flags)
        return estimate

    @functools.cached_property
    def kernel(self) -> Callable[[NDArray[Any]], tuple[float, float, int]]:
        """A Numba function of one record, which returns the frequency and its standard error in Hz, and the flags.

        It gives the same result as the plan, and can be called from your own `@njit(nogil=True)` code. It exists only
        for the peak method. For full speed, give the plan a `segment` and a narrow `band`, and no `bias` or `damping`.
        Otherwise, and for a record that may have glitches, it takes the GIL and calls the plan.

        Examples
        --------
        >>> import numba, numpy as np, fastroll
        >>> peak = fastroll.RollPlan(2400, fs=1.0, segment=100, band=(0.035, 0.125)).kernel
        >>> period = numba.njit(lambda roll: 1.0 / peak(roll)[0], nogil=True)
        >>> round(period(np.cos(2 * np.pi * np.arange(2400) / 12.5)), 1)
        12.5
        """
        estimator = self._estimator
        given = estimator.given
        if not isinstance(estimator.method, PeakMethod):
            raise FastrollError(f"only a plan for method='peak' has a kernel, not one for {given.method!r}")
        is_corrected = given.bias is not None or given.damping is not None
        tables = None if is_corrected else estimator.method.fixed_tables
        return peak_kernel(
            tables, estimator.samples, bool(given.screen), functools.partial(_estimate_one, estimator)
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"_estimator": self._estimator}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_options" in state:  # as version 0.1.0 pickled it
            state = vars(RollPlan(**old_pickles.roll_plan_arguments(state)))
        vars(self).update(state)


def _estimate_one(estimator: Estimator, record: Samples) -> tuple[float, float, int]:
    """Return one record's frequency, standard error and flags."""
    found = estimator.estimate(Motions.of(record), workers=1)
    return float(found.frequency), float(found.std), int(found.flags)
