"""The result of `harmonics`."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core.flags import describe, is_ok
from fastroll._core.froude import GAIN, RECORD, REFERENCE, TIME, dimensions
from fastroll._core.per_record import Flags, Numbers, NumbersOrNone, Truths
from fastroll._core.result import Result
from fastroll._core.types import Floats


@dataclass(frozen=True, repr=False, eq=False)
class Harmonics(Result):
    """The harmonics of the steady part of a periodic record: mean + Σ amplitude[k]·cos((k + 1)·θ + phase[k]).

    Without a reference, θ is 2πt / period, with t measured from the first sample. With a reference, θ is the phase of
    the reference's fundamental. Each field is a scalar for one record, or has the shape of the batch. Fields with one
    value per harmonic have an additional last axis.
    """

    period: Numbers
    """Period of the fundamental, s."""
    period_std: Numbers
    """Standard error of `period`, s."""
    amplitude: Floats
    """Amplitude of each harmonic, in the record's unit, with the fundamental first.

    It is NaN for a harmonic whose frequency is too high for the sample rate.
    """
    amplitude_std: Floats
    """Standard error of each `amplitude`, in the record's unit."""
    phase: Floats
    """Phase of each harmonic, degrees. It is negative where the motion lags the reference."""
    phase_std: Floats
    """Standard error of each `phase`, degrees."""
    gain: NumbersOrNone
    """Amplitude of the motion's fundamental divided by the reference's (the RAO), or None without a reference."""
    gain_std: NumbersOrNone
    """Standard error of `gain`, or None without a reference."""
    reference_amplitude: NumbersOrNone
    """Amplitude of the reference's fundamental, or None without a reference."""
    mean: Numbers
    """The level about which the motion oscillates."""
    span: tuple[Numbers, Numbers]
    """Start and end of the steady part, in seconds from the first sample."""
    misfit: Numbers
    """The rms of the residual, excluding white noise and drift, divided by the rms of the fitted harmonics."""
    flags: Flags
    """Quality flags, which give the reasons to doubt the result."""

    _DERIVED = ("ok",)
    _SUMMARY = ("period", "period_std", "fundamental", "gain", "gain_std", "ok", "flags")
    _DIMENSIONS = dimensions(
        period=TIME,
        period_std=TIME,
        span=TIME,
        amplitude=RECORD,
        amplitude_std=RECORD,
        mean=RECORD,
        gain=GAIN,
        gain_std=GAIN,
        reference_amplitude=REFERENCE,
    )

    @property
    def fundamental(self) -> Numbers:
        """Amplitude of the fundamental, in the record's unit."""
        return cast(Numbers, self.amplitude[..., 0][()])

    @property
    def ok(self) -> Truths:
        """Whether no flag other than `GAPS` or `MENDED` is set."""
        return is_ok(self.flags)

    def _record_columns(self) -> tuple[tuple[int, ...], dict[str, ArrayLike]]:
        """Return the batch shape and the table's columns, with columns such as `amplitude_1` for each harmonic."""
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
