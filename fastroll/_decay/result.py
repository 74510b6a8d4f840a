"""The result of `roll_damping`."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.flags import describe, is_ok
from fastroll._core.per_record import Counts, Flags, Numbers, NumbersOrNone, Truths
from fastroll._core.result import Result
from fastroll._core.types import Floats
from fastroll_kernels.decay.methods import EQUIVALENT

# Multiplied by ω·F / A, this gives the linear damping equivalent to dry friction, which loses 4F per cycle.
BY_FRICTION = 2.0 / math.pi


@dataclass(frozen=True, repr=False, eq=False)
class DecayCurves(Result):
    """Time histories of a decay, at the record's own samples. Values outside the analysed span are NaN.

    Plotted against `amplitude`, `natural_frequency` is the backbone curve and `damping` is the damping curve.
    """

    time: Floats
    """Time from the first sample, s."""
    amplitude: Floats
    """Envelope of the angle, degrees."""
    instantaneous_frequency: Floats
    """Instantaneous frequency of the damped motion, Hz."""
    natural_frequency: Floats
    """Undamped natural frequency from Feldman's relations, Hz."""
    damping: Floats
    """Equivalent linear damping from Feldman's relations, 1/s."""
    fitted: Floats | None
    """The fitted curve in the record's own unit, or None unless the method is "fit"."""
    peak_times: Floats
    """Times of the peaks and troughs, s. NaN pads the rows of a batch, and separates successive releases."""
    peaks: Floats
    """Heights of the peaks and troughs relative to the zero level, as angles in degrees."""

    _AXIS = "time"
    _CURVES = ("amplitude", "instantaneous_frequency", "natural_frequency", "damping", "fitted")

    def __repr__(self) -> str:
        return f"DecayCurves(shape={self.amplitude.shape})"


@dataclass(frozen=True, repr=False, eq=False)
class RollDamping(Result):
    """The coefficients of φ'' + 2(b1 + b2|φ'| + b3·φ'²)φ' + ω²φ(1 + c3·φ²) = 0, with φ in radians.

    Dry friction adds the term ω²·F·sign(φ'). If the motion is a length, `unit` replaces both radians and degrees.

    Each coefficient is a scalar for one record, or has the shape of the batch. Over a narrow range of amplitudes the
    errors of b1 and b2 are strongly correlated, and `equivalent` is then much more precise than either.
    """

    b1: Numbers
    """Linear damping, 1/s."""
    b2: Numbers
    """Quadratic damping, per radian."""
    b3: Numbers
    """Cubic damping, s per radian². It is 0 unless `cubic_damping` was requested."""
    c3: Numbers
    """Cubic restoring coefficient, per radian². It is 0 unless `cubic_restoring` was requested."""
    frequency: Numbers
    """Undamped natural frequency, ω / 2π, Hz."""
    covariance: Floats
    """Covariance matrix of b1, b2, frequency, b3 and c3, in that order, on the last two axes."""
    offset: Numbers
    """The level about which the record oscillates, in its own unit. Pooled runs have one value each."""
    span: tuple[Numbers, Numbers]
    """Start and end of the analysed part, in seconds from the first sample. Pooled runs have one span each."""
    amplitudes: tuple[Numbers, Numbers]
    """The smallest and largest amplitude in `span`, degrees. The coefficients are valid in this range."""
    misfit: Numbers
    """The rms of the residual that the model does not explain, divided by the rms of the motion."""
    method: str
    """The method used: "fit", "envelope", "decrement" or "ratio"."""
    flags: Flags
    """Quality flags, which give the reasons to doubt the result."""
    curves: DecayCurves | Any = None
    """The envelope, backbone curve and damping against time, or None if they were not kept."""
    friction: Numbers = cast(Numbers, 0.0)
    """Dry friction F, as the heel that it can hold, degrees. It is 0 unless the method "fit" detects friction."""
    friction_covariance: NumbersOrNone = None
    """Covariance of `friction` with b1, b2, frequency, b3, c3 and itself, in that order, on the last axis."""
    drift: Numbers = cast(Numbers, 0.0)
    """Drift of the zero level, in the record's unit per second, starting from `offset` at the release.

    It is 0 unless the method "fit" detects drift.
    """
    releases: Counts = cast(Counts, 1)
    """Number of releases in the record. They are pooled, and `span` runs from the first to the last."""
    skipped_cycles: Counts = cast(Counts, 0)
    """Number of cycles after the release that were excluded because they were disturbed."""
    unit: str = "deg"
    """Unit of the amplitudes: "deg" for an angle, or the record's own unit for a length."""

    _DERIVED = ("period", "damping", "b1_std", "b2_std", "frequency_std", "friction_std", "ok")
    _SUMMARY = ("period", "b1", "b1_std", "b2", "b2_std", "damping", "method", "ok", "flags")

    @property
    def period(self) -> Numbers:
        """Undamped natural period, s."""
        return 1.0 / self.frequency

    @property
    def damping(self) -> Numbers:
        """The linear damping as a fraction of critical, b1 / ω."""
        return self.b1 / (math.tau * self.frequency)

    @property
    def b1_std(self) -> Numbers:
        """Standard error of `b1`, 1/s."""
        return cast(Numbers, np.sqrt(self.covariance[..., 0, 0]))

    @property
    def b2_std(self) -> Numbers:
        """Standard error of `b2`, per radian."""
        return cast(Numbers, np.sqrt(self.covariance[..., 1, 1]))

    @property
    def frequency_std(self) -> Numbers:
        """Standard error of `frequency`, Hz."""
        return cast(Numbers, np.sqrt(self.covariance[..., 2, 2]))

    @property
    def friction_std(self) -> Numbers:
        """Standard error of `friction`, degrees."""
        if self.friction_covariance is None:
            return 0.0 * self.b1
        return cast(Numbers, np.sqrt(self.friction_covariance[..., -1]))

    @property
    def ok(self) -> Truths:
        """Whether no flag other than `GAPS` or `MENDED` is set."""
        return is_ok(self.flags)

    @property
    def _radians(self) -> float:
        """The number of radians in one unit of amplitude, or 1 for a length."""
        return math.pi / 180.0 if self.unit == "deg" else 1.0

    def _factors(self, amplitude: ArrayLike) -> tuple[Any, Any, Any]:
        """Return the factors that convert b2, b3 and the friction to equivalent linear damping at an amplitude."""
        size = abs(checks.real_array("amplitude", amplitude))
        omega = math.tau * self.frequency
        speed = omega * size * self._radians
        return EQUIVALENT * speed, 0.75 * speed**2, BY_FRICTION * omega / np.maximum(size, 1e-100)

    def equivalent(self, amplitude: ArrayLike) -> Numbers:
        """Return the equivalent linear damping, 1/s, at an amplitude in degrees.

        This is the linear damping that dissipates the same energy per cycle. Divide it by ω to get the fraction of
        critical damping.
        """
        quadratic, cubic, dry = self._factors(amplitude)
        return cast(Numbers, self.b1 + self.b2 * quadratic + self.b3 * cubic + self.friction * dry)

    def equivalent_std(self, amplitude: ArrayLike) -> Numbers:
        """Return the standard error of `equivalent`, 1/s, at an amplitude in degrees."""
        quadratic, cubic, dry = self._factors(amplitude)
        slopes = np.stack(np.broadcast_arrays(1.0, quadratic, 0.0, cubic, 0.0), axis=-1)
        variance = np.einsum("...i,...ij,...j", slopes, self.covariance, slopes)
        if self.friction_covariance is not None:
            mixed = self.friction_covariance[..., :-1]
            own = self.friction_covariance[..., -1]
            variance = variance + dry * (2.0 * (slopes * mixed).sum(axis=-1) + dry * own)
        return cast(Numbers, np.sqrt(np.maximum(variance, 0.0)))

    def dimensional(self, inertia: float) -> dict[str, Numbers]:
        """Return the coefficients of I·φ'' + B1·φ' + B2|φ'|φ' + B3·φ'³ + C1·φ + C3·φ³ = 0.

        `inertia` is I, including added inertia. If it is in kg·m², the terms are moments in N·m. If there is dry
        friction, the result also has B0, the coefficient of sign(φ').
        """
        twice = 2.0 * checks.positive("inertia", inertia)
        stiffness = inertia * (math.tau * self.frequency) ** 2
        dry = {"B0": stiffness * self.friction * self._radians} if np.any(self.friction) else {}
        return dry | {
            "B1": twice * self.b1,
            "B2": twice * self.b2,
            "B3": twice * self.b3,
            "C1": stiffness,
            "C3": stiffness * self.c3,
        }

    def __repr__(self) -> str:
        if np.ndim(self.b1):
            return f"RollDamping(shape={self.b1.shape}, ok={np.count_nonzero(self.ok)})"
        per = "rad" if self.unit == "deg" else self.unit
        more = f"friction={self.friction:.3g} {self.unit}, " if self.friction else ""
        more += f"releases={np.sum(self.releases)}, " if np.sum(self.releases) > 1 else ""
        return (
            f"RollDamping(b1={self.b1:.4g} ± {self.b1_std:.1g} /s, b2={self.b2:.4g} ± {self.b2_std:.1g} /{per}, "
            f"period={self.period:.4g} s, {more}{describe(self.flags)})"
        )
