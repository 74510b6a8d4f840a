"""The frequency of the mean periodogram's peak, which gives the bias of Reid's estimator."""

import functools
import math
from collections.abc import Callable

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import warn
from fastroll._core.types import Floats, Window
from fastroll._engine import fft, transform_route, windows
from fastroll._roll.ship import Ship, check_ship, roll_density
from fastroll._spectra import Spectrum
from fastroll.seas import Sea
from fastroll.seas._models import as_spectrum

_SAMPLES_PER_CYCLE = 48
_MIN_SAMPLES = 256  # per segment
_MAX_SAMPLES = 1 << 19  # per segment; a longer segment is treated as infinite
_SEARCHED = (0.2, 12.0)  # the range that is searched, in multiples of the ship's frequency
_NEAR = 0.2  # relative distance within which a peak counts as the resonance


def expected_peak(
    ship: Ship,
    sea: Sea | Spectrum | None = None,
    *,
    segment: float = math.inf,
    window: Window = "boxcar",
    remove_mean: bool = False,
) -> float:
    """Return the frequency, Hz, at which the average of infinitely many segments' spectra is highest.

    Its distance from `ship.peak_frequency` is the bias of the peak method. The bias comes from the window's smoothing
    and from the slope of the sea spectrum. If the highest peak is more than 20% from the resonance, the result is NaN
    and a warning gives the frequency of that peak.

    Parameters
    ----------
    ship, sea
        The ship, which is treated as linear, and the sea. A sea of None means white forcing.
    segment, window
        The segment length in seconds and the taper, as in `roll_frequency`.
    remove_mean
        Account for the removal of each segment's mean. Reid's tables do not.

    Returns
    -------
    float
        The peak's frequency, Hz. It is NaN, with a warning, if the sea hides the resonance.

    Examples
    --------
    >>> import fastroll
    >>> round(fastroll.expected_peak(fastroll.Ship(0.0731, 0.032), segment=100), 4)
    0.0729
    """
    if segment != math.inf:
        segment = checks.positive("segment", segment, "seconds")
    remove_mean = checks.boolean("remove_mean", remove_mean)
    if sea is not None:
        as_spectrum(sea)
    peak, is_resonance = highest_expected(check_ship(ship), sea, segment, windows.as_key(window), remove_mean)
    if not is_resonance:
        warn(
            f"the resonance at {ship.frequency:.4g} Hz is hidden by the sea: the spectrum is highest at {peak:.4g} Hz"
        )
    return peak if is_resonance else math.nan


@functools.lru_cache(maxsize=32)
def highest_expected(
    ship: Ship, sea: Sea | Spectrum | None, segment: float, window: Window, remove_mean: bool
) -> tuple[float, bool]:
    """Return the frequency, Hz, of the mean periodogram's highest peak, and whether that peak is the resonance."""
    f: Floats = ship.frequency * np.geomspace(*_SEARCHED, 8000)
    if not roll_density(ship, sea, f).any():
        raise FastrollError("the sea has no energy anywhere near the ship's frequency")
    if segment * ship.frequency * _SAMPLES_PER_CYCLE > _MAX_SAMPLES:
        power: Callable[[Floats], Floats] = functools.partial(roll_density, ship, sea)
        heights = power(f)
    else:
        smeared = _MeanPeriodogram(ship, sea, segment, window, remove_mean)
        power = smeared.at
        f, heights = smeared.outline(f[0], f[-1])
    for _ in range(8):
        top = int(heights.argmax())
        f = np.linspace(f[max(top - 1, 0)], f[min(top + 1, f.size - 1)], 9)
        heights = power(f)
    peak = float(f[heights.argmax()])
    return peak, abs(peak - ship.peak_frequency) < _NEAR * ship.frequency


class _MeanPeriodogram:
    """The roll spectrum convolved with the window's spectrum (Reid's Eq. 65), computed as a product over lags."""

    def __init__(
        self, ship: Ship, sea: Sea | Spectrum | None, segment: float, window: Window, remove_mean: bool
    ) -> None:
        length = max(math.ceil(segment * ship.frequency * _SAMPLES_PER_CYCLE), _MIN_SAMPLES)
        self._fs = length / segment
        self._window = windows.weights(window, length)
        memory = self._fs * ship.period * max(3.0 / ship.damping, 100.0)
        size = fft.fast_length(length + int(min(memory, 1 << 22)))
        density = roll_density(ship, sea, np.arange(size // 2 + 1) * (self._fs / size))
        covariance = transform_route.to_lags(density[None], size, slice(length))[0]
        size = transform_route.lag_length(length)
        window_power = abs(transform_route.forward(self._window[None], size)) ** 2
        overlap = transform_route.to_lags(window_power, size, slice(length))[0]
        self._lags = covariance * overlap * np.append(1.0, np.full(length - 1, 2.0))
        sums = np.cumsum(covariance)  # each sample's covariance with the mean follows from these
        self._with_mean = (sums + sums[::-1] - covariance[0]) / length if remove_mean else np.zeros(length)

    def _power(self, transforms: Callable[[Floats], np.ndarray]) -> Floats:
        """Return the mean periodogram, given a function that computes the Fourier transform of each row."""
        lags, window, shared = transforms(
            np.array([self._lags, self._window, self._window * self._with_mean])
        )
        return np.asarray(
            lags.real - 2.0 * (window.conj() * shared).real + abs(window) ** 2 * self._with_mean.mean()
        )

    def at(self, f: Floats) -> Floats:
        """Return the mean periodogram at the frequencies `f`, Hz."""
        phasors = np.exp(-2j * np.pi / self._fs * np.outer(np.arange(self._lags.size), f))
        return self._power(lambda rows: rows @ phasors)

    def outline(self, low: float, high: float) -> tuple[Floats, Floats]:
        """Return an FFT grid of frequencies from `low` to `high`, Hz, and the mean periodogram on it."""
        size = fft.fast_length(max(8 * self._lags.size, min(int(8 * self._fs / low), 1 << 20)))
        f = np.arange(size // 2 + 1) * (self._fs / size)
        power = self._power(lambda rows: transform_route.forward(rows, size))
        inside = (f >= min(low, f[-2])) & (f <= max(high, f[1]))
        return f[inside], power[inside]
