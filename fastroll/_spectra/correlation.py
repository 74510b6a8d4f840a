"""Autocorrelation and cross-correlation functions."""

from dataclasses import dataclass

import numpy as np

from fastroll._core import checks
from fastroll._core.flags import warn, warn_if_repaired
from fastroll._core.froude import TIME, dimensions
from fastroll._core.result import Result, with_labels
from fastroll._core.types import Floats
from fastroll._engine import lags, threads
from fastroll._engine.records import Records, matching
from fastroll._engine.screen import Screened
from fastroll._io.inputs import (
    Data,
    Input,
    prepare,
    prepare_one,
)
from fastroll._spectra.resolution import time_domain_flags


@dataclass(frozen=True, repr=False, eq=False)
class Correlation(Result):
    """A correlation function, or a batch of them."""

    lag: Floats
    """Time lags, s."""
    values: Floats
    """Correlation coefficients; lag is the last axis. NaN for a record that does not vary."""
    envelope: Floats
    """The envelope, which is the curve through the extremes of `values`."""

    _AXIS = "lag"
    _CURVES = ("values", "envelope")
    _DIMENSIONS = dimensions(lag=TIME)

    def __repr__(self) -> str:
        return f"Correlation(shape={self.values.shape}, lag={self.lag[0]:.4g} to {self.lag[-1]:.4g} s)"


def autocorrelation(
    x: Data,
    fs: float | None = None,
    *,
    max_lag: float | None = None,
    screen: bool = True,
    workers: int | None = None,
) -> Correlation:
    """Compute the autocorrelation of each record about its mean.

    This is the usual biased estimate, which falls to zero at a lag equal to the record's length. Gaps keep their
    position in time, and each lag is rescaled for the pairs of samples that it lost to gaps.

    Parameters
    ----------
    x
        Records, in any unit. Time is the last axis; leading axes are a batch. NaN and infinity are gaps.
    fs
        Sample rate, Hz. It is not needed if the data have a time axis.
    max_lag
        Largest lag, s. By default every lag is returned.
    screen
        Whether to remove spikes, dropouts and frozen stretches, and to fill short gaps. See docs/screen.md.
    workers
        Number of threads. The default is the number of cores that this process may use.

    Returns
    -------
    Correlation
        Correlation coefficients for lags from 0 upwards, and their envelope.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> found = fastroll.autocorrelation(np.cos(np.pi / 5 * np.arange(5000)), fs=1.0, max_lag=10)
    >>> found.values[[0, 5, 10]].round(2)
    array([ 1., -1.,  1.])
    """
    values, fs, labels = prepare_one("x", x, fs)
    records = Screened(Records("x", values), screen, workers, steady=True)
    warn_if_repaired(records.flags | time_domain_flags(records))
    last = _last_lag(max_lag, fs, records.length)
    return with_labels(_correlate(records, records, fs, 0, last, workers), labels)


def cross_correlation(
    x: Data,
    y: Data,
    fs: float | None = None,
    *,
    max_lag: float | None = None,
    screen: bool = True,
    workers: int | None = None,
) -> Correlation:
    """Compute the correlation of `x(t)` with `y(t + lag)`. It peaks at a positive lag if `y` lags behind `x`.

    Parameters
    ----------
    x, y
        Records of equal length, in any units. Their batch axes are broadcast together.
    fs
        Sample rate, Hz. It is not needed if the data have a time axis.
    max_lag
        Largest lag on each side of zero, s. By default every lag is returned.
    screen
        Whether to remove spikes, dropouts and frozen stretches, and to fill short gaps. See docs/screen.md.
    workers
        Number of threads. The default is the number of cores that this process may use.

    Returns
    -------
    Correlation
        Correlation coefficients from -1 to 1, against the lag in seconds.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> x = np.random.default_rng(0).normal(size=2000)
    >>> found = fastroll.cross_correlation(x, np.roll(x, 6), fs=2.0, max_lag=10)
    >>> print(found.lag[found.values.argmax()])
    3.0
    """
    arrays, fs, labels = prepare(fs, Input("x", x), Input("y", y))
    first, second = (
        Screened(records, screen, workers, steady=True) for records in matching(x=arrays[0], y=arrays[1])
    )
    warn_if_repaired(first.flags | second.flags | time_domain_flags(first) | time_domain_flags(second))
    last = _last_lag(max_lag, fs, first.length)
    return with_labels(_correlate(first, second, fs, -last, last, workers), labels)


def _last_lag(max_lag: float | None, fs: float, samples: int) -> int:
    """Convert `max_lag` from seconds to samples, limited to the record's length."""
    if max_lag is None:
        return samples - 1
    return round(min(checks.positive("max_lag", max_lag, "seconds") * fs, samples - 1))


def _correlate(x: Records, y: Records, fs: float, first: int, last: int, workers: int | None) -> Correlation:
    """Compute the correlation and its envelope for lags from `first` to `last` samples."""
    values, envelope = np.empty((2, x.count, last - first + 1))

    def work(start: int, stop: int) -> None:
        block = x.block(start, stop)
        sums, _ = lags.correlation(block, block if y is x else y.block(start, stop), first, last)
        values[start:stop] = sums.real
        envelope[start:stop] = abs(sums)

    threads.run_blocks(work, x.count, threads.block_size(lags.COST * x.length), workers)
    blank = np.count_nonzero(np.isnan(values).all(axis=1))
    if blank:
        warn(f"{blank} of {x.count} records do not vary, so their correlation is undefined")
    return Correlation(np.arange(first, last + 1) / fs, x.shaped(values), x.shaped(envelope))
