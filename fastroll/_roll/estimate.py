"""The public estimators of the roll period: `natural_period` and `roll_frequency`."""

from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.flags import warn_if_doubtful
from fastroll._core.result import with_labels
from fastroll._core.types import Band, Window
from fastroll._io.inputs import Data, prepare_roll
from fastroll._io.recording import Recording
from fastroll._roll.estimator import Motions, estimator_for
from fastroll._roll.options import METHODS, Bias, MethodName
from fastroll._roll.result import RollEstimate

_MAX_DRAWN = 20  # records whose spectra are kept for a plot by default


def roll_frequency(
    roll: Data,
    fs: float | None = None,
    *,
    method: MethodName = "peak",
    pitch: Data | None = None,
    heave: Data | None = None,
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
    keep_spectrum: bool | None = None,
    workers: int | None = None,
) -> RollEstimate:
    """Estimate a ship's natural roll frequency from a record of its rolling at sea.

    Parameters
    ----------
    roll
        Roll angle in any unit. Time is the last axis; leading axes are a batch. NaN and infinity are gaps.
    fs
        Sample rate, Hz. It is not needed for a pandas or xarray object that has times.
    method
        "peak" is Reid's method: the highest point of the average of the segments' zero-padded spectra. It is very
        fast, but if the sea has little energy at the ship's natural frequency, it finds the wave peak instead.
        "likelihood" fits a resonance times a smooth sea spectrum, and gives the undamped frequency and the damping.
        "posterior" is the method of `natural_period`, and is recommended for a real ship. The last two ignore
        `segment`, `df`, `window`, `normalize` and `spacing`. See docs/roll.md.
    pitch, heave
        Reference channels for the posterior method, as in `natural_period`.
    segment
        Length of a segment, s. By default about eight roll cycles.
    band
        Lowest and highest frequency to search, Hz. By default a band around the strongest resonance with a
        period from 0.5 to 50 s.
    periods
        The same as `band`, but as the shortest and longest plausible period, s.
    df
        Spacing of the bins, Hz, rounded so that `fs / df` is an integer. By default below 1 / (256 * segment).
    window
        The taper: `"sin4"`, or any that `scipy.signal.get_window` takes, such as `("tukey", 0.2)`.
    normalize
        Scale each segment's spectrum to unit power, so that large rolls count no more than small ones.
    spacing
        Seconds from the start of one segment to the next. By default they are contiguous.
    damping
        Fraction of critical damping: one value, or one per record. The peak method uses it to convert the peak's
        frequency to that of a still-water test (Reid's Eq. 6). The other methods treat it as known in their fits.
    bias
        Bias in Hz to subtract from the peak's frequency before the correction for damping: one value, or one per
        record. It may also be a `Ship` similar to the real one, or a pair (ship, sea). The bias is then the result of
        `expected_peak` for each record's segment and window, minus the ship's `peak_frequency`.
    screen
        Remove spikes, dropouts and frozen stretches, and bridge short gaps, as docs/screen.md describes.
    unit
        The unit of roll, as in `natural_period`. The peak method ignores it.
    keep_spectrum
        Also return the averaged, or the fitted, spectrum. A batch gets one grid that spans all its bands.
        By default it is kept for a `Recording`, and for a table of up to 20 columns.
    workers
        Number of threads. By default, one per core that this process may use. Results do not depend on it.

    Returns
    -------
    RollEstimate
        The estimate for each record. If one is unreliable, `ok` is false, `flags` say why, and the call warns once.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> t = np.arange(0, 1200, 0.5)
    >>> roll = 3 * np.sin(2 * np.pi * t / 12.5) + np.random.default_rng(1).normal(size=t.size)
    >>> estimate = fastroll.roll_frequency(roll, fs=2.0)
    >>> round(estimate.period, 1), estimate.ok
    (12.5, True)
    """
    uses_references = METHODS[checks.one_of("method", method, METHODS)].uses_references
    arrays, fs, labels, unit = prepare_roll(fs, (roll, pitch, heave), unit, uses_references)
    motions = Motions.of(*arrays)
    estimator = estimator_for(
        motions.roll.length,
        fs,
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
    if keep_spectrum is None:
        names = labels.names
        is_table = bool(names) and (labels.are_columns or isinstance(roll, Recording))
        keep_spectrum = is_table and len(names) <= _MAX_DRAWN
    estimate = estimator.estimate(motions, None, keep_spectrum, workers)
    warn_if_doubtful(estimate.flags)
    return with_labels(estimate, labels)


def natural_period(
    roll: Data,
    fs: float | None = None,
    *,
    pitch: Data | None = None,
    heave: Data | None = None,
    periods: tuple[float, float] | None = None,
    screen: bool = True,
    unit: str | None = None,
    workers: int | None = None,
) -> RollEstimate:
    """Estimate a ship's natural roll period and its uncertainty, from motions at sea or a rolling test at the quay.

    The highest peak of the roll spectrum is often a wave peak. Pitch and heave show the waves without the roll
    resonance. A small neural network, trained on simulated ships, turns the three spectra into a posterior
    distribution of the period. An oscillator fit then checks the answer, and gives the damping. docs/roll.md
    describes where the method fails.

    Parameters
    ----------
    roll
        Roll angle or roll rate, in any unit and with either sign convention. Time is the last axis; leading axes are a
        batch. NaN and infinity are gaps. For a `Recording`, its own sample rate, pitch and heave are used. If it has
        no roll angle, roll is computed from its quaternion, gyro or accelerometer.
    fs
        Sample rate, Hz. It is not needed for a `Recording`, or for a pandas or xarray object that has times.
    pitch, heave
        Reference channels sampled together with roll, in any unit and with either sign convention. A vertical
        acceleration can replace heave. Both are optional. One that is dead, only noise or a copy of roll is ignored.
    periods
        The shortest and longest period, s, that the ship could have. By default 0.4 to 50 s.
    screen
        Remove spikes, dropouts and frozen stretches, as docs/screen.md describes.
    unit
        The unit of roll, such as "deg", "rad" or "deg/s"; or "none" for any other signal. By default it is the one
        that the data state. A ship that hardly rolls can be flagged only if the unit is known. Without a unit, the
        period is the same, and `metacentric_height` assumes that the angles are in degrees.
    workers
        Number of threads. By default, one per core that this process may use. Results do not depend on it.

    Returns
    -------
    RollEstimate
        The `period`, the `probability` that it is within 5% of the true period, and the whole `posterior`. It is `ok`
        if that probability is high and the checks pass. Otherwise `flags` say why, and the call warns once.

    Examples
    --------
    >>> import fastroll
    >>> ship, sea = fastroll.Ship(1 / 13.7, 0.03), fastroll.seas.jonswap(3.0, 9.0)
    >>> roll = fastroll.simulate_roll(ship, sea, duration=2400, fs=2, noise=0.01, seed=1)
    >>> found = fastroll.natural_period(roll, fs=2.0)
    >>> round(found.period), found.probability > 0.95, found.ok
    (14, True, True)
    """
    arrays, fs, labels, unit = prepare_roll(
        fs, (roll, pitch, heave), unit, uses_references=True, any_lone_channel=False
    )
    motions = Motions.of(*arrays)
    estimator = estimator_for(
        motions.roll.length,
        fs,
        method="posterior",
        periods=periods,
        screen=screen,
        unit=unit,
    )
    estimate = estimator.estimate(motions, workers=workers)
    warn_if_doubtful(estimate.flags)
    return with_labels(estimate, labels)
