"""Conversion of model results to full scale by Froude's law: lengths scale by the ratio, and times by its square root.

The analyses run on the record as it was measured, and only their results are scaled. The same options therefore select
the same segments and find the same faults at any ratio. The water density is assumed to be the same at both scales.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._core.result import Result, from_fields
from fastroll._decay import RollDamping
from fastroll._harmonics import Harmonics
from fastroll._heave import Integral
from fastroll._io.channels import quantities
from fastroll._io.channels.names import ByChannel
from fastroll._io.recording import Recording
from fastroll._roll import RollEstimate
from fastroll._roll.stability import Particulars
from fastroll._roll.tracking import RollTrack
from fastroll._spectra import CrossSpectrum, FrequencyResponse, Spectrum
from fastroll._spectra.wave_statistics import WaveStatistics
from fastroll._wavemeters import RadarWaves

Scaled = TypeVar("Scaled", bound=Result)

# The power of the scale ratio for each quantity.
_POWERS = {"angle": 0.0, "angular rate": -0.5, "angular acceleration": -1.0, "time": 0.5}
_POWERS |= {"length": 1.0, "speed": 0.5, "acceleration": 0.0}
# The units that the reader does not convert, keyed by their power of the scale ratio.
_OTHER_UNITS = {
    0.0: "1 %",
    -1.0: "deg/s2 deg/s² rad/s2 rad/s²",
    0.5: "m/s cm/s mm/s ft/s kn kt knots",
    1.0: "pa kpa bar mbar psi",
    3.0: "n mn kgf lbf kg t",
    4.0: "nm n·m n.m n-m knm kn·m kn.m kn-m mnm",
}


def _rescale(result: Scaled, factors: Mapping[str, Any], **others: object) -> Scaled:
    """Return a copy of a result, with the fields in `factors` multiplied and the fields in `others` replaced.

    A field that is None stays None. A tuple is multiplied element by element.
    """
    fields = dict(vars(result)) | others
    for name, factor in factors.items():
        value = getattr(result, name)
        if isinstance(value, tuple):
            fields[name] = tuple(each * factor for each in value)
        elif value is not None:
            fields[name] = value * factor
    return from_fields(type(result), **fields)


@dataclass(frozen=True)
class FroudeScale:
    """A model's scale ratio, with methods that convert each kind of result to full scale.

    The arguments `size`, `of_x`, `of_y`, `of_wave` and `of_motion` are the scale factors of the channels' values.
    """

    ratio: float = 1.0  # ship length divided by model length

    @property
    def time(self) -> float:
        """The scale factor for times."""
        return math.sqrt(self.ratio)

    def size(self, name: str, unit: str) -> float:
        """Return the scale factor for a channel's values, from its unit or, if it has none, from its name."""
        if self.ratio == 1.0:
            return 1.0
        if unit in ("kN", "KN"):  # only the capitals distinguish kilonewtons from knots
            return self.ratio**3
        spelling = units.standard(unit).replace("^", "").replace(" ", "").lower()
        powers = [power for power, spellings in _OTHER_UNITS.items() if spelling in spellings.split()]
        quantity = units.quantity(units.standard(unit))
        if not quantity and not unit:
            quantity = quantities.quantity_named(name)
        if not (quantity or powers):
            stated = f"its unit, {unit!r}, is not known" if unit else "it states no unit"
            raise FastrollError(
                f"{name!r} cannot be converted to full scale, because {stated}; give a unit, such as m or deg"
            )
        return float(self.ratio ** (_POWERS[quantity] if quantity else powers[0]))

    def recording(self, recording: Recording, sizes: Mapping[str, float]) -> Recording:
        """Scale a recording's sample rate and the channels in `sizes`. Other channels keep their values."""
        channels = {name: values * sizes.get(name, 1.0) for name, values in recording.channels.items()}
        return replace(recording, channels=ByChannel(channels), fs=recording.fs / self.time)

    def spectrum(self, found: Spectrum, size: float) -> Spectrum:
        """Convert a spectrum to full scale."""
        per_time = dict.fromkeys(("f", "_blur"), 1.0 / self.time)
        return _rescale(
            found, per_time | {"density": size**2 * self.time, "duration": self.time, "segment": self.time}
        )

    def cross_spectrum(self, found: CrossSpectrum, of_x: float, of_y: float) -> CrossSpectrum:
        """Convert a cross-spectrum and its two auto-spectra to full scale."""
        factors = {"f": 1.0 / self.time} | dict.fromkeys(("co", "quadrature"), of_x * of_y * self.time)
        return _rescale(found, factors, x=self.spectrum(found.x, of_x), y=self.spectrum(found.y, of_y))

    def response(self, found: FrequencyResponse, of_wave: float, of_motion: float) -> FrequencyResponse:
        """Convert a frequency response (RAO) to full scale."""
        spectra = found.spectra and self.cross_spectrum(found.spectra, of_wave, of_motion)
        return _rescale(found, {"f": 1.0 / self.time, "gain": of_motion / of_wave}, spectra=spectra)

    def harmonics(self, found: Harmonics, of_wave: float, of_motion: float) -> Harmonics:
        """Convert the harmonics of a run in regular waves to full scale."""
        factors = dict.fromkeys(("period", "period_std", "span"), self.time)
        factors |= dict.fromkeys(("amplitude", "amplitude_std", "mean"), of_motion)
        factors |= dict.fromkeys(("gain", "gain_std"), of_motion / of_wave)
        return _rescale(found, factors | {"reference_amplitude": of_wave})

    def waves(self, found: WaveStatistics, size: float) -> WaveStatistics:
        """Convert wave heights and periods to full scale."""
        return _rescale(found, {"heights": size, "periods": self.time})

    def heave(self, found: Integral) -> Integral:
        """Convert a heave time series to full scale."""
        return _rescale(found, {"values": self.ratio} | dict.fromkeys(("cutoff", "fs"), 1.0 / self.time))

    def radar(self, found: RadarWaves) -> RadarWaves:
        """Convert the time series and spectra of a wave radar to full scale."""
        factors = dict.fromkeys(("elevation", "vertical_range", "antenna_heave"), self.ratio)
        return _rescale(
            found,
            factors | dict.fromkeys(("cutoff", "fs"), 1.0 / self.time),
            spectrum=self.spectrum(found.spectrum, self.ratio),
            parts=self.cross_spectrum(found.parts, self.ratio, self.ratio),
        )

    def estimate(self, found: RollEstimate, size: float = 1.0) -> RollEstimate:
        """Convert a roll estimate, with its spectrum and posterior, to full scale."""
        factors = {"segment": self.time} | dict.fromkeys(("frequency", "std", "band", "df"), 1.0 / self.time)
        posterior_factors = {"period": self.time, "density": 1.0 / self.time}
        spectrum = found.spectrum and self.spectrum(found.spectrum, size)
        posterior = found.posterior and _rescale(found.posterior, posterior_factors)
        return _rescale(found, factors, spectrum=spectrum, posterior=posterior)

    def track(self, found: RollTrack) -> RollTrack:
        """Convert a track of roll estimates to full scale."""
        unpooled = found.unpooled and self.estimate(found.unpooled)
        factors = dict.fromkeys(("time", "changes"), self.time)
        return _rescale(found, factors, estimate=self.estimate(found.estimate), unpooled=unpooled)

    def particulars(self, model: Particulars) -> Particulars:
        """Convert a model's particulars to full scale, because the IS Code's formula for GM is valid only there."""
        lengths = {name: getattr(model, name) for name in ("gyradius", "beam", "draught", "length")}
        scaled = {name: value * self.ratio for name, value in lengths.items() if value is not None}
        reference = model.reference and (model.reference[0] * self.time, model.reference[1] * self.ratio)
        return replace(model, reference=reference, **scaled)

    def decay_sizes(self, unit: str, derivative: int) -> tuple[float, float]:
        """Return the scale factors for a decay's amplitudes and for its record, which may be a time derivative."""
        size = 1.0 if unit in ("deg", "rad") else self.ratio
        return size, size / self.time**derivative

    def inertia(self, model: float, unit: str) -> float:
        """Convert a moment of inertia to full scale, or a mass if the motion's `unit` is a length."""
        return float(model * self.ratio ** (5 if unit in ("deg", "rad") else 3))

    def damping(self, found: RollDamping, derivative: int) -> RollDamping:
        """Convert a decay result to full scale. `derivative` is 0, 1 or 2 for angle, rate or acceleration."""
        size, record_size = self.decay_sizes(found.unit, derivative)
        time = self.time
        terms = {
            "b1": 1.0 / time,
            "b2": 1.0 / size,
            "frequency": 1.0 / time,
            "b3": time / size**2,
            "c3": size**-2,
        }
        term_factors = np.array(list(terms.values()))
        factors = {
            "covariance": np.outer(term_factors, term_factors),
            "friction_covariance": size * np.append(term_factors, size),
        }
        others = {
            "offset": record_size,
            "drift": record_size / time,
            "span": time,
            "amplitudes": size,
            "friction": size,
        }
        curve_factors = dict.fromkeys(("instantaneous_frequency", "natural_frequency", "damping"), 1.0 / time)
        curve_factors |= {
            "time": time,
            "peak_times": time,
            "amplitude": size,
            "peaks": size,
            "fitted": record_size,
        }
        curves = found.curves and _rescale(found.curves, curve_factors)
        return _rescale(found, {**terms, **factors, **others}, curves=curves)
