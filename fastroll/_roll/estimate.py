"""`roll_frequency`."""

from numpy.typing import ArrayLike

from fastroll._core.flags import warn_if_doubtful
from fastroll._core.types import Band, Window
from fastroll._engine.records import sample_rate
from fastroll._engine.tables import takes_tables
from fastroll._roll.estimator import estimator_for, with_witnesses
from fastroll._roll.options import Bias, Method
from fastroll._roll.result import RollEstimate


@takes_tables("roll", "pitch", "heave")
def roll_frequency(
    roll: ArrayLike,
    fs: float | None = None,
    *,
    method: Method = "peak",
    pitch: ArrayLike | None = None,
    heave: ArrayLike | None = None,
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
    keep_spectrum: bool = False,
    workers: int | None = None,
) -> RollEstimate:
    """Estimate a ship's natural roll frequency from a record of its rolling at sea.

    Parameters
    ----------
    roll
        Roll angle in any unit. Time is the last axis; leading axes are a batch. NaN and infinity are gaps.
    fs
        Sample rate, Hz. A pandas or xarray object with times does without.
    method
        "peak" is Reid's: the highest point of the average of the segments' zero-padded spectra. It is very
        fast, but in a sea with little energy at the ship's own frequency that point is the sea's.
        "likelihood" fits a resonance times a smooth sea, and gives the undamped frequency and the damping.
        "posterior" is `natural_period`, and the one to choose for a real ship. The last two have no use for
        `segment`, `df`, `window`, `normalize` or `spacing`. See docs/roll.md.
    pitch, heave
        For the posterior, as for `natural_period`.
    segment
        Length of a segment, s. By default about eight roll cycles.
    band
        Lowest and highest frequency to search, Hz. By default a band round the strongest resonance with a
        period from 0.5 to 50 s.
    periods
        The same as `band`, but as the shortest and longest plausible period, s.
    df
        Spacing of the bins, Hz, rounded so that `fs / df` is whole. By default under 1 / (256 * segment).
    window
        `"sin4"`, or anything that `scipy.signal.get_window` takes, such as `("tukey", 0.2)`.
    normalize
        Scale each segment's spectrum to unit power, so that large rolls count no more than small ones.
    spacing
        Seconds from the start of one segment to the next. By default they are contiguous.
    damping
        Fraction of critical damping, for one or each record. Turns the peak's frequency into that of a
        still-water test (Reid's Eq. 6). The other methods' fits take it as known.
    bias
        Hz, for one or each record, to subtract from the peak's frequency before the correction for damping.
        Or a `Ship` near the real one, or a ship and a sea as a pair: the bias is then what `expected_peak`
        gives for each record's segment and window, less the peak of the ship's own response.
    screen
        Take out spikes, dropouts and frozen stretches, and bridge short gaps, as docs/screen.md describes.
    keep_spectrum
        Also return the averaged, or the fitted, spectrum. A batch gets one grid that spans all its bands.
    workers
        Threads. By default, the cores that this process may use. Results do not depend on it.

    Returns
    -------
    RollEstimate
        A doubtful record has `ok` false and `flags` that say why, and the call warns once.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> t = np.arange(0, 1200, 0.5)
    >>> roll = 3 * np.sin(2 * np.pi * t / 12.5) + np.random.default_rng(1).normal(size=t.size)
    >>> estimate = fastroll.roll_frequency(roll, fs=2.0)
    >>> round(estimate.period, 1), estimate.ok
    (12.5, True)
    """
    records, witnesses = with_witnesses(roll, pitch, heave)
    options = method, segment, band, periods, df, window, normalize, spacing, damping, bias, screen
    estimator = estimator_for(records.length, sample_rate(fs, roll), *options)
    estimate = estimator.estimate(records, witnesses, None, keep_spectrum, workers)
    warn_if_doubtful(estimate.flags)
    return estimate
