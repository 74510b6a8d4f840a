"""`RollPlan`."""

import functools
import inspect
import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastroll._engine import checks, threads
from fastroll._engine.records import Records
from fastroll._errors import FastrollError
from fastroll._flags import as_flags, warn_if_doubtful
from fastroll._roll.corrections import Corrections
from fastroll._roll.options import check_damping, check_options
from fastroll._roll.peak import plan_peak
from fastroll._roll.result import RollEstimate
from fastroll._spectra import Spectrum
from fastroll._types import Band, Window

METHODS = ("peak", "likelihood")


class RollPlan:
    """`roll_frequency` for records of one length and rate, with its options checked and its tables made once.

    The options are those of `roll_frequency`. A plan may be called from several threads at once.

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
        method: Literal["peak", "likelihood"] = "peak",
        segment: float | None = None,
        band: Band | None = None,
        periods: tuple[float, float] | None = None,
        df: float | None = None,
        window: Window = "boxcar",
        normalize: bool = True,
        spacing: float | None = None,
        damping: ArrayLike | None = None,
        bias: Any = None,
    ) -> None:
        self._samples, self._method = (
            checks.count("samples", samples, 2),
            checks.one_of("method", method, METHODS),
        )
        self._options = check_options(fs, segment, band, periods, df, window, normalize, spacing)
        self._corrections: Corrections | None = None
        self._damping: Any = math.nan
        if method == "peak":
            self._estimator: Any = plan_peak(self._samples, self._options)
            if bias is not None or damping is not None:
                self._corrections = Corrections(bias, damping, self._options.window)
        elif bias is not None:
            raise FastrollError("bias is for method='peak'; the likelihood allows for the sea by itself")
        else:
            from fastroll._roll.likelihood import plan_likelihood

            self._estimator = plan_likelihood(self._samples, self._options)
            self._damping = math.nan if damping is None else check_damping(damping, 0.001)
        self._block = threads.block_size(self._samples + self._estimator.cost)

    def __call__(
        self,
        roll: ArrayLike,
        *,
        out: RollEstimate | None = None,
        keep_spectrum: bool = False,
        workers: int | None = None,
    ) -> RollEstimate:
        """Estimate each record. `out` is an earlier result for a batch of this shape, whose arrays are reused."""
        estimate = self._estimate(Records("roll", roll), out, keep_spectrum, workers)
        warn_if_doubtful(estimate.flags)
        return estimate

    def _estimate(
        self,
        records: Records,
        out: RollEstimate | None = None,
        keep_spectrum: bool = False,
        workers: int | None = None,
    ) -> RollEstimate:
        records.require_length(self._samples)
        table = (
            np.empty(records.count, self._estimator.dtype) if out is None else self._table_of(out, records)
        )
        self._fill(records, table, workers)
        spectrum = self._estimator.spectrum(records, table, workers) if keep_spectrum else None
        return self._finish(table.reshape(records.shape), spectrum)._in_place_of(out)

    def _fill(self, records: Records, table: NDArray[Any], workers: int | None) -> None:
        if self._method != "peak":
            self._fit(records, table, workers)
        elif records.count == 1:  # spared the threads' share of the time
            threads.check_workers(workers)
            self._estimator.run(records.block(0, 1), table)
        else:
            threads.run_merged(
                lambda start, stop: self._estimator.run(records.block(start, stop), table[start:stop]),
                records.count,
                self._block,
                workers,
            )

    def _fit(self, records: Records, table: NDArray[Any], workers: int | None) -> None:
        damping = np.broadcast_to(checks.per_record("damping", self._damping, records.shape), records.shape)

        def work(start: int, stop: int) -> None:
            self._estimator.run(records.block(start, stop), damping.flat[start:stop], table[start:stop])

        threads.run_blocks(work, records.count, self._block, workers)

    def _table_of(self, out: Any, records: Records) -> NDArray[Any]:
        if not records.shape and isinstance(out, RollEstimate) and np.isscalar(out.frequency):
            return np.empty(1, self._estimator.dtype)  # one record's result holds no arrays
        table = getattr(getattr(out, "frequency", None), "base", None)
        if not (
            isinstance(table, np.ndarray)
            and table.dtype == self._estimator.dtype
            and out.frequency.shape == records.shape
        ):
            raise FastrollError(
                f"out must be an earlier result of this plan, for a batch of shape {records.shape}"
            )
        return table

    def _finish(self, table: NDArray[Any], spectrum: Spectrum | None = None) -> RollEstimate:
        if self._corrections:
            self._corrections.apply(table["frequency"], table["std"], table["segment"])
        columns: Any = [table[name] for name in table.dtype.names or ()] if table.shape else table.item()
        frequency, std, segment, low, high, df, flags, segments, *more = columns
        return RollEstimate._of(
            frequency=frequency,
            std=std,
            flags=as_flags(flags),
            segment=segment,
            segments=segments,
            band=(low, high),
            df=df,
            method=self._method,
            spectrum=spectrum,
            damping=more[0] if more else None,
            damping_std=more[1] if more else None,
        )


_OPTIONS = tuple(inspect.signature(RollPlan).parameters)[2:]


@functools.lru_cache(maxsize=16, typed=True)
def _kept_plan(samples: int, fs: float, *options: Any) -> RollPlan:
    return RollPlan(samples, fs, **dict(zip(_OPTIONS, options, strict=True)))


def plan_for(samples: int, fs: float, *options: Any) -> RollPlan:
    """For all the options in order. Checking them takes as long as one short record, so plans are kept."""
    try:
        hash(options)
    except TypeError:  # lists and arrays can change
        return _kept_plan.__wrapped__(samples, fs, *options)
    return _kept_plan(samples, fs, *options)


def plan_with(samples: int, fs: float, options: dict[str, Any]) -> RollPlan:
    """For options that a caller has passed on unseen."""
    if unknown := options.keys() - _OPTIONS:
        raise FastrollError(
            f"{min(unknown)!r} is not an option here; the estimator's are {', '.join(_OPTIONS)}"
        )
    return RollPlan(samples, fs, **options)
