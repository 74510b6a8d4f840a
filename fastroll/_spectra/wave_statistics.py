"""Heights and periods of individual waves."""

import math
from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, as_flags, describe, flag_where, is_ok, warn_if_doubtful
from fastroll._core.froude import RECORD, TIME, dimensions
from fastroll._core.per_record import Counts, Flags, Numbers, Truths
from fastroll._core.result import Result, with_labels
from fastroll._core.types import Floats, Ints
from fastroll._engine import threads
from fastroll._engine.records import Records
from fastroll._engine.screen import Screened
from fastroll._io.inputs import (
    Data,
    prepare_one,
)
from fastroll._spectra.resolution import time_domain_flags
from fastroll._spectra.weibull import WeibullFit, fit_weibull
from fastroll_kernels.records.crossings import find_waves

_SIGNS = {"crest-trough": 1.0, "trough-crest": -1.0}
_RIPPLE = 0.05  # a wave lower than this fraction of the highest wave counts as a ripple
_MAX_RIPPLES = 0.15  # largest fraction of the waves that may be ripples; a noise-free sea has less than 5%
# The smallest fraction of the samples that must lie in complete waves. Gaps break more long waves than short ones, so
# below this fraction the statistics of the remaining waves are too low.
_MIN_WHOLE = 0.65
_MIN_WAVES = 10  # needed for the mean of the highest tenth


@dataclass(frozen=True, repr=False, eq=False)
class WaveStatistics(Result):
    """The heights and periods of the individual waves in a record, and their statistics.

    Heights are in the record's unit. If there are no waves, the statistics are NaN.
    """

    count: Counts
    """Number of complete waves."""
    heights: Floats
    """Height of each wave, in time order. In a batch, the rows are padded with NaN to the same length."""
    periods: Floats
    """Period of each wave, s."""
    flags: Flags
    """Quality flags, which give the reasons to doubt the result."""
    _crests: Floats | None = None  # each wave's highest point above the mean, laid out like `heights`

    _DERIVED = ("highest", "highest_tenth", "highest_third", "mean_height", "mean_period", "ok")
    _SUMMARY = ("count", "highest", "highest_third", "mean_period", "ok", "flags")
    _DIMENSIONS = dimensions(heights=RECORD, _crests=RECORD, periods=TIME)

    def mean_of_highest(self, share: float) -> Numbers:
        """Return the mean height of the highest fraction `share` of the waves.

        The number of waves is rounded down, but the highest wave is always included.
        """
        if not 0.0 <= checks.finite("share", share) <= 1.0:
            raise FastrollError(f"share must be from 0 to 1, not {share!r}")
        taken = np.maximum(np.floor(share * np.asarray(self.count) + 1e-9), np.minimum(self.count, 1))
        tallest = -np.sort(-self.heights)
        is_taken = np.arange(tallest.shape[-1]) < taken[..., None]
        return cast(Numbers, self._mean(np.where(is_taken, tallest, 0.0), taken))

    @staticmethod
    def _mean(values: Floats, count: Ints | int) -> Any:
        """Return the sum along the last axis divided by `count`, or NaN where `count` is 0."""
        return (np.nansum(values, axis=-1) / np.where(count, count, np.nan))[()]

    @property
    def highest(self) -> Numbers:
        """The height of the highest wave."""
        return self.mean_of_highest(0.0)

    @property
    def highest_tenth(self) -> Numbers:
        """The mean height of the highest tenth of the waves."""
        return self.mean_of_highest(0.1)

    @property
    def highest_third(self) -> Numbers:
        """The mean height of the highest third of the waves, which is the significant height."""
        return self.mean_of_highest(1 / 3)

    @property
    def mean_height(self) -> Numbers:
        """The mean height of all the waves."""
        return cast(Numbers, self._mean(self.heights, self.count))

    @property
    def mean_period(self) -> Numbers:
        """The mean period of all the waves, s."""
        return cast(Numbers, self._mean(self.periods, self.count))

    @property
    def ok(self) -> Truths:
        """Whether no flag other than `GAPS` or `MENDED` is set."""
        return is_ok(self.flags)

    def extreme(self, duration: float, risk: float | None = None) -> Numbers:
        """Return the largest crest to expect in a given time, from a Weibull fit to the record's own highest crests.

        Unlike `Spectrum.extreme`, this does not assume a Gaussian motion. For the deepest trough, analyse the record
        with its sign reversed. There is a warning if `extreme_flags` gives a reason to doubt the result.

        Parameters
        ----------
        duration
            Exposure time, s. A sea state is usually assumed to last three hours.
        risk
            The probability that the level is exceeded in that time. By default it is 63%, which gives about the most
            probable maximum.

        Returns
        -------
        float or numpy.ndarray
            The level above the mean, in the record's unit. It is NaN if the duration holds too few waves for that risk.

        Examples
        --------
        >>> import fastroll
        >>> roll = fastroll.simulate_roll(fastroll.Ship(0.1, 0.1), duration=36_000, fs=2.0, seed=1)
        >>> found = fastroll.wave_statistics(roll / roll.std(), fs=2.0)
        >>> print(round(found.extreme(3 * 3600)))
        4
        """
        duration = checks.positive("duration", duration, "seconds")
        exceedances = 1.0 if risk is None else -math.log1p(-checks.fraction("risk", risk))
        warn_if_doubtful(self.extreme_flags)
        return cast(Numbers, self._fit().level(np.asarray(exceedances * self.mean_period / duration))[()])

    @property
    def extreme_flags(self) -> Flags:
        """The reasons to doubt `extreme`: `flags`, FEW_CYCLES for under 100 waves, and POOR_FIT for a poor fit."""
        flags = self._fit().flags | self.flags
        return cast(Flags, as_flags(flags if np.ndim(flags) else int(flags)))

    def _fit(self) -> WeibullFit:
        """Fit a Weibull distribution to the highest crests."""
        if self._crests is None:
            raise FastrollError("this result does not hold its crests; compute it again with wave_statistics")
        return fit_weibull(self._crests)

    def histogram(
        self, bins: int | ArrayLike = 10, *, of: Literal["heights", "periods"] = "heights"
    ) -> tuple[Ints, Floats]:
        """Return a histogram of the heights or periods: the counts for each record, and the bin edges.

        All records of a batch share the edges. `bins` is as for `numpy.histogram`.
        """
        values: Floats = getattr(self, checks.one_of("of", of, ["heights", "periods"]))
        try:
            edges = np.histogram_bin_edges(np.append(values[np.isfinite(values)], 0.0), bins)
        except (TypeError, ValueError):
            raise FastrollError(
                f"bins must be a count, increasing edges or the name of a NumPy binning rule, not {bins!r:.60}"
            ) from None
        rows = [np.histogram(values[index], edges)[0] for index in np.ndindex(values.shape[:-1])]
        return np.reshape(rows, (*values.shape[:-1], -1)), edges

    def __repr__(self) -> str:
        if np.ndim(self.count):
            return f"WaveStatistics(shape={self.count.shape}, ok={np.count_nonzero(self.ok)})"
        return (
            f"WaveStatistics(count={self.count}, highest={self.highest:.4g}, highest_third="
            f"{self.highest_third:.4g}, mean_period={self.mean_period:.4g} s, {describe(self.flags)})"
        )


def wave_statistics(
    x: Data,
    fs: float | None = None,
    *,
    convention: Literal["crest-trough", "trough-crest"] = "crest-trough",
    threshold: float = 0.0,
    screen: bool = True,
    workers: int | None = None,
) -> WaveStatistics:
    """Split each record into individual waves where it crosses its mean, and measure their heights and periods.

    Crests and troughs are not interpolated, so with ten samples per wave the heights are about 2% low. A wave that
    contains a gap is omitted, unless screening has filled the gap.

    Parameters
    ----------
    x
        Records, in any unit. Time is the last axis; leading axes are a batch. NaN and infinity are gaps.
    fs
        Sample rate, Hz. It is not needed if the data have a time axis.
    convention
        "crest-trough" measures a height from a crest to the following trough, as Dalzell does, which gives zero
        up-crossing waves. "trough-crest" gives zero down-crossing waves.
    threshold
        Distance from the mean, in the record's unit, that a wave must exceed on both sides. Noise causes false
        crossings, and the result is then flagged. A threshold of about three times the noise rms prevents them.
    screen
        Whether to remove spikes, dropouts and frozen stretches, and to fill short gaps. See docs/screen.md.
    workers
        Number of threads. The default is the number of cores that this process may use.

    Returns
    -------
    WaveStatistics
        Each wave's height in the record's unit and its period in seconds, with their means.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> fastroll.wave_statistics(np.cos(2 * np.pi * np.arange(0, 160, 0.1) / 8), fs=10.0)
    WaveStatistics(count=19, highest=2, highest_third=2, mean_period=8 s, ok=True)
    """
    sign = _SIGNS[checks.one_of("convention", convention, _SIGNS)]
    values, fs, labels = prepare_one("x", x, fs)
    records = Screened(Records("x", values), screen, workers, steady=True)
    threshold = checks.not_negative("threshold", threshold)
    record_flags = records.flags | time_domain_flags(records)
    counts = np.empty((records.count, 2), np.int64)
    found = {}
    measured = np.zeros(records.count, np.int64)  # number of valid samples; 0 for a record without gaps

    def work(start: int, stop: int) -> None:
        waves = np.empty((3, stop - start, records.length // 2))
        block = records.block(start, stop)
        rows_with_gaps = np.flatnonzero(records.flags[start:stop] & int(Flag.GAPS | Flag.MENDED))
        find_waves(block, sign, threshold, waves[0], waves[1], waves[2], counts[start:stop])
        measured[start + rows_with_gaps] = np.count_nonzero(np.isfinite(block[rows_with_gaps]), axis=1)
        found[start] = waves[:, :, : counts[start:stop, 0].max()].copy()

    threads.run_blocks(work, records.count, threads.block_size(records.length), workers)
    waves = np.empty((3, records.count, counts[:, 0].max()))
    for start, part in found.items():
        waves[:, start : start + part.shape[1], : part.shape[2]] = part
    waves[:, np.arange(waves.shape[2]) >= counts[:, :1]] = np.nan
    highest = np.fmax.reduce(waves[0], axis=1, initial=0.0, keepdims=True)
    ripples = np.sum(waves[0] < _RIPPLE * highest, axis=1)
    flags = record_flags | flag_where(counts[:, 0] < _MIN_WAVES, Flag.FEW_CYCLES)
    flags |= flag_where(ripples > _MAX_RIPPLES * counts[:, 0], Flag.NOISY)
    flags |= flag_where(np.nansum(waves[1], axis=1) < _MIN_WHOLE * measured, Flag.FEW_SEGMENTS)
    statistics = WaveStatistics(
        records.shaped(counts[:, 0]),
        records.shaped(waves[0]),
        records.shaped(waves[1] / fs),
        as_flags(records.shaped(flags)),
        records.shaped(waves[2]),
    )
    warn_if_doubtful(statistics.flags)
    return with_labels(statistics, labels)
