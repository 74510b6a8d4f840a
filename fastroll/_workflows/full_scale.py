"""A model's results at full scale, by Froude's law: lengths grow by the ratio, and times by its root.

The analyses run on the record as it was measured, and only their results are scaled. So the same options choose the
same segments, and find the same faults, at any ratio. The water's density is taken to be the same.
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

# Powers of the ratio: by quantity, and for the units that reading does not convert.
_POWERS = {"angle": 0.0, "angular rate": -0.5, "angular acceleration": -1.0, "time": 0.5}
_POWERS |= {"length": 1.0, "speed": 0.5, "acceleration": 0.0}
_OTHER_UNITS = {
    0.0: "1 %",
    -1.0: "deg/s2 deg/s² rad/s2 rad/s²",
    0.5: "m/s cm/s mm/s ft/s kn kt knots",
    1.0: "pa kpa bar mbar psi",
    3.0: "n mn kgf lbf kg t",
    4.0: "nm n·m n.m n-m knm kn·m kn.m kn-m mnm",
}


def _times(result: Scaled, factors: Mapping[str, Any], **others: object) -> Scaled:
    """A copy, with fields multiplied by their factors, and others replaced. None stays so, and a pair a pair."""
    fields = dict(vars(result)) | others
    for name, factor in factors.items():
        value = getattr(result, name)
        if value is not None:
            fields[name] = (
                tuple(each * factor for each in value) if isinstance(value, tuple) else value * factor
            )
    return from_fields(type(result), **fields)


@dataclass(frozen=True)
class FroudeScale:
    """Each method gives its kind of result at full scale. `size` is the factor on the record's values."""

    ratio: float = 1.0  # the ship's length over the model's

    @property
    def time(self) -> float:
        return math.sqrt(self.ratio)

    def size(self, name: str, unit: str) -> float:
        """The factor on a channel, by its unit or else its name."""
        if self.ratio == 1.0:
            return 1.0
        if unit in ("kN", "KN"):  # which only capitals tell from knots
            return self.ratio**3
        spelling = units.standard(unit).replace("^", "").replace(" ", "").lower()
        powers = [power for power, spellings in _OTHER_UNITS.items() if spelling in spellings.split()]
        quantity = units.quantity(units.standard(unit)) or (None if unit else quantities.quantity_named(name))
        if not (quantity or powers):
            stated = f"its unit, {unit!r}, is not known" if unit else "it states no unit"
            raise FastrollError(
                f"{name!r} cannot be brought to full scale, as {stated}; give one, such as m or deg"
            )
        return float(self.ratio ** (_POWERS[quantity] if quantity else powers[0]))

    def recording(self, recording: Recording, sizes: Mapping[str, float]) -> Recording:
        """A channel that has no size here keeps its values."""
        channels = {name: values * sizes.get(name, 1.0) for name, values in recording.channels.items()}
        return replace(recording, channels=ByChannel(channels), fs=recording.fs / self.time)

    def spectrum(self, found: Spectrum, size: float) -> Spectrum:
        per_time = dict.fromkeys(("f", "_blur"), 1.0 / self.time)
        return _times(
            found, per_time | {"density": size**2 * self.time, "duration": self.time, "segment": self.time}
        )

    def cross_spectrum(self, found: CrossSpectrum, of_x: float, of_y: float) -> CrossSpectrum:
        factors = {"f": 1.0 / self.time} | dict.fromkeys(("co", "quadrature"), of_x * of_y * self.time)
        return _times(found, factors, x=self.spectrum(found.x, of_x), y=self.spectrum(found.y, of_y))

    def response(self, found: FrequencyResponse, of_wave: float, of_motion: float) -> FrequencyResponse:
        spectra = found.spectra and self.cross_spectrum(found.spectra, of_wave, of_motion)
        return _times(found, {"f": 1.0 / self.time, "gain": of_motion / of_wave}, spectra=spectra)

    def harmonics(self, found: Harmonics, of_wave: float, of_motion: float) -> Harmonics:
        factors = dict.fromkeys(("period", "period_std", "span"), self.time)
        factors |= dict.fromkeys(("amplitude", "amplitude_std", "mean"), of_motion)
        factors |= dict.fromkeys(("gain", "gain_std"), of_motion / of_wave)
        return _times(found, factors | {"reference_amplitude": of_wave})

    def waves(self, found: WaveStatistics, size: float) -> WaveStatistics:
        return _times(found, {"heights": size, "periods": self.time})

    def heave(self, found: Integral) -> Integral:
        return _times(found, {"values": self.ratio} | dict.fromkeys(("cutoff", "fs"), 1.0 / self.time))

    def radar(self, found: RadarWaves) -> RadarWaves:
        factors = dict.fromkeys(("elevation", "vertical_range", "antenna_heave"), self.ratio)
        return _times(
            found,
            factors | dict.fromkeys(("cutoff", "fs"), 1.0 / self.time),
            spectrum=self.spectrum(found.spectrum, self.ratio),
            parts=self.cross_spectrum(found.parts, self.ratio, self.ratio),
        )

    def estimate(self, found: RollEstimate, size: float = 1.0) -> RollEstimate:
        return _times(
            found,
            {"segment": self.time} | dict.fromkeys(("frequency", "std", "band", "df"), 1.0 / self.time),
            spectrum=found.spectrum and self.spectrum(found.spectrum, size),
            posterior=found.posterior
            and _times(found.posterior, {"period": self.time, "density": 1.0 / self.time}),
        )

    def track(self, found: RollTrack) -> RollTrack:
        unpooled = found.unpooled and self.estimate(found.unpooled)
        factors = dict.fromkeys(("time", "changes"), self.time)
        return _times(found, factors, estimate=self.estimate(found.estimate), unpooled=unpooled)

    def particulars(self, model: Particulars) -> Particulars:
        """GM is then found at full scale, as the IS Code's formula holds only there."""
        lengths = {name: getattr(model, name) for name in ("gyradius", "beam", "draught", "length")}
        scaled = {name: value * self.ratio for name, value in lengths.items() if value is not None}
        reference = model.reference and (model.reference[0] * self.time, model.reference[1] * self.ratio)
        return replace(model, reference=reference, **scaled)

    def decay_sizes(self, unit: str, derivative: int) -> tuple[float, float]:
        """The factors on a decay's amplitudes, and on its record, which may be of their rate."""
        size = 1.0 if unit in ("deg", "rad") else self.ratio
        return size, size / self.time**derivative

    def inertia(self, model: float, unit: str) -> float:
        """Or for a motion that is a length, the mass."""
        return float(model * self.ratio ** (5 if unit in ("deg", "rad") else 3))

    def damping(self, found: RollDamping, derivative: int) -> RollDamping:
        (size, logged), time = self.decay_sizes(found.unit, derivative), self.time
        terms = {
            "b1": 1.0 / time,
            "b2": 1.0 / size,
            "frequency": 1.0 / time,
            "b3": time / size**2,
            "c3": size**-2,
        }
        each = np.array(list(terms.values()))
        factors = {"covariance": np.outer(each, each), "friction_covariance": size * np.append(each, size)}
        others = {
            "offset": logged,
            "drift": logged / time,
            "span": time,
            "amplitudes": size,
            "friction": size,
        }
        of_curves = dict.fromkeys(("instantaneous_frequency", "natural_frequency", "damping"), 1.0 / time)
        of_curves |= {"time": time, "peak_times": time, "amplitude": size, "peaks": size, "fitted": logged}
        return _times(
            found, {**terms, **factors, **others}, curves=found.curves and _times(found.curves, of_curves)
        )
