"""The result of `harmonics`."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core.flags import describe, is_ok
from fastroll._core.per_record import Flags, Numbers, NumbersOrNone, Truths
from fastroll._core.result import Result
from fastroll._core.types import Floats


@dataclass(frozen=True, repr=False, eq=False)
class Harmonics(Result):
    """The steady part of a periodic record: mean + Σ amplitude[k]·cos((k + 1)·θ + phase[k]).

    θ is 2πt / period, with t from the first sample; or if there is a reference, the phase of its fundamental.
    Each field is a scalar for one record, or has the batch's shape. The harmonics add a last axis to that.
    """

    period: Numbers
    """Of the fundamental, s."""
    period_std: Numbers
    """Its standard error, s."""
    amplitude: Floats
    """Of each harmonic, in the record's unit, with the fundamental first. NaN for one that the rate cannot hold."""
    amplitude_std: Floats
    """Their standard errors."""
    phase: Floats
    """Of each harmonic, degrees; negative where the motion lags the reference."""
    phase_std: Floats
    """Their standard errors, degrees."""
    gain: NumbersOrNone
    """The fundamental's amplitude over the reference's. This and the next two are None without a reference."""
    gain_std: NumbersOrNone
    """Its standard error."""
    reference_amplitude: NumbersOrNone
    """Of its fundamental."""
    mean: Numbers
    """The level about which the motion swings."""
    span: tuple[Numbers, Numbers]
    """Start and end of the steady part, in seconds from the first sample."""
    misfit: Numbers
    """The rms of what the harmonics leave, apart from white noise and drift, over their own."""
    flags: Flags
    """Reasons for doubt."""

    _DERIVED = ("ok",)
    _SUMMARY = ("period", "period_std", "fundamental", "gain", "gain_std", "ok", "flags")

    @property
    def fundamental(self) -> Numbers:
        """The first amplitude."""
        return cast(Numbers, self.amplitude[..., 0][()])

    @property
    def ok(self) -> Truths:
        """Whether nothing worse than gaps was flagged."""
        return is_ok(self.flags)

    def _record_columns(self) -> tuple[tuple[int, ...], dict[str, ArrayLike]]:
        """With a column for each harmonic, as `amplitude_1`."""
        shape, columns = super()._record_columns()
        for k in range(self.amplitude.shape[-1]):
            for name in ("amplitude", "amplitude_std", "phase", "phase_std"):
                columns[f"{name}_{k + 1}"] = getattr(self, name)[..., k]
        return shape, columns

    def __repr__(self) -> str:
        if np.ndim(self.period):
            return f"Harmonics(shape={self.period.shape}, ok={np.count_nonzero(self.ok)})"
        gain = "" if self.gain is None else f"gain={self.gain:.4g} ± {self.gain_std:.1g}, "
        return (
            f"Harmonics(period={self.period:.5g} s, amplitude={self.amplitude[0]:.4g} ± {self.amplitude_std[0]:.1g}, "
            f"{gain}phase={self.phase[0]:.1f}°, {describe(self.flags)})"
        )
