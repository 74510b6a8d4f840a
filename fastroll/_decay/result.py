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

# Times ω·F / A: the linear damping that loses as much as dry friction, 4F in a cycle.
BY_FRICTION = 2.0 / math.pi


@dataclass(frozen=True, repr=False, eq=False)
class DecayCurves(Result):
    """A decay against time, on the record's own samples; NaN outside the span that was used.

    Against `amplitude`, `natural_frequency` is the backbone and `damping` the damping curve.
    """

    time: Floats
    """Seconds from the first sample."""
    amplitude: Floats
    """The envelope of the angle, degrees."""
    instantaneous_frequency: Floats
    """Hz."""
    natural_frequency: Floats
    """Undamped, Hz, by Feldman's relations."""
    damping: Floats
    """The equivalent linear damping, 1/s, likewise."""
    fitted: Floats | None
    """The fitted curve in the record's own unit, if the method was "fit"."""
    peak_times: Floats
    """Of the peaks and troughs, s. NaN pads the rows of a batch, and parts one release from the next."""
    peaks: Floats
    """Their heights from the zero, as angles in degrees."""

    _AXIS = "time"
    _CURVES = ("amplitude", "instantaneous_frequency", "natural_frequency", "damping", "fitted")

    def __repr__(self) -> str:
        return f"DecayCurves(shape={self.amplitude.shape})"


@dataclass(frozen=True, repr=False, eq=False)
class RollDamping(Result):
    """The coefficients of φ'' + 2(b1 + b2|φ'| + b3·φ'²)φ' + ω²φ(1 + c3·φ²) = 0, with φ in radians.

    Dry friction adds ω²·F·sign(φ'). For a motion that is a length, read its `unit` for radians and degrees alike.

    Each is a scalar for one record, or has the batch's shape. Over a narrow range of amplitudes b1 and b2
    trade off; `equivalent` is then much surer than either.
    """

    b1: Numbers
    """Linear damping, 1/s."""
    b2: Numbers
    """Quadratic damping, per radian."""
    b3: Numbers
    """Cubic damping, s per radian²; 0 unless it was asked for."""
    c3: Numbers
    """Cubic restoring, per radian²; 0 unless it was asked for."""
    frequency: Numbers
    """Undamped natural frequency, ω / 2π, Hz."""
    covariance: Floats
    """Of b1, b2, frequency, b3 and c3, in that order, on the last two axes."""
    offset: Numbers
    """The level about which the record swings, in its own unit. For pooled runs, one for each."""
    span: tuple[Numbers, Numbers]
    """Start and end of the part used, in seconds from the first sample. For pooled runs, one for each."""
    amplitudes: tuple[Numbers, Numbers]
    """The smallest and largest amplitude in that part, degrees: where the coefficients hold."""
    misfit: Numbers
    """The rms of what the model leaves unexplained, over the motion's."""
    method: str
    """Which of the four."""
    flags: Flags
    """Reasons for doubt."""
    curves: DecayCurves | Any = None
    """The envelope, backbone and damping against time, if they were kept."""
    friction: Numbers = cast(Numbers, 0.0)
    """F: the heel, degrees, that dry friction can hold. 0 unless the method is "fit" and the record shows it."""
    friction_covariance: NumbersOrNone = None
    """Of that with each of the five in `covariance`, and then with itself, on the last axis."""
    drift: Numbers = cast(Numbers, 0.0)
    """Of the zero, in the record's unit a second, from `offset` at the release. Likewise 0 unless it shows."""
    releases: Counts = cast(Counts, 1)
    """How many the record holds. They are pooled, and `span` runs from the first to the last."""
    skipped_cycles: Counts = cast(Counts, 0)
    """That were left out after the release, as they were disturbed."""
    unit: str = "deg"
    """Of the amplitudes."""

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
        """Standard error, 1/s."""
        return cast(Numbers, np.sqrt(self.covariance[..., 0, 0]))

    @property
    def b2_std(self) -> Numbers:
        """Standard error, per radian."""
        return cast(Numbers, np.sqrt(self.covariance[..., 1, 1]))

    @property
    def frequency_std(self) -> Numbers:
        """Standard error, Hz."""
        return cast(Numbers, np.sqrt(self.covariance[..., 2, 2]))

    @property
    def friction_std(self) -> Numbers:
        """Standard error, degrees."""
        return cast(
            Numbers,
            0.0 * self.b1 if self.friction_covariance is None else np.sqrt(self.friction_covariance[..., -1]),
        )

    @property
    def ok(self) -> Truths:
        """Whether nothing worse than gaps outside the decay was flagged."""
        return is_ok(self.flags)

    @property
    def _radians(self) -> float:
        """In one unit of amplitude."""
        return math.pi / 180.0 if self.unit == "deg" else 1.0

    def _factors(self, amplitude: ArrayLike) -> tuple[Any, Any, Any]:
        """On b2, b3 and the friction."""
        size, omega = abs(checks.real_array("amplitude", amplitude)), math.tau * self.frequency
        speed = omega * size * self._radians
        return EQUIVALENT * speed, 0.75 * speed**2, BY_FRICTION * omega / np.maximum(size, 1e-100)

    def equivalent(self, amplitude: ArrayLike) -> Numbers:
        """The linear damping, 1/s, that loses as much in a cycle of this amplitude, in degrees.

        Divide by ω for the fraction of critical.
        """
        quadratic, cubic, dry = self._factors(amplitude)
        return cast(Numbers, self.b1 + self.b2 * quadratic + self.b3 * cubic + self.friction * dry)

    def equivalent_std(self, amplitude: ArrayLike) -> Numbers:
        """The standard error of `equivalent`, 1/s."""
        quadratic, cubic, dry = self._factors(amplitude)
        slopes = np.stack(np.broadcast_arrays(1.0, quadratic, 0.0, cubic, 0.0), axis=-1)
        variance = np.einsum("...i,...ij,...j", slopes, self.covariance, slopes)
        if self.friction_covariance is not None:
            mixed, own = self.friction_covariance[..., :-1], self.friction_covariance[..., -1]
            variance = variance + dry * (2.0 * (slopes * mixed).sum(axis=-1) + dry * own)
        return cast(Numbers, np.sqrt(np.maximum(variance, 0.0)))

    def dimensional(self, inertia: float) -> dict[str, Numbers]:
        """The coefficients of I·φ'' + B1·φ' + B2|φ'|φ' + B3·φ'³ + C1·φ + C3·φ³ = 0.

        `inertia` is I, with added inertia; in kg·m², it makes the terms moments in N·m. With dry friction there is
        also B0, the term on sign(φ').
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
