"""The result of `roll_damping`."""

import math
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import describe, is_ok
from fastroll._core.froude import PER_TIME, RECORD, REFERENCE, TIME, Dimension, Factors, dimensions
from fastroll._core.per_record import Counts, Flags, Numbers, NumbersOrNone, Truths
from fastroll._core.physics import GRAVITY
from fastroll._core.result import Result
from fastroll._core.types import Floats
from fastroll_kernels.decay.methods import EQUIVALENT

# Multiplied by ω·F / A, this gives the linear damping equivalent to dry friction, which loses 4F per cycle.
BY_FRICTION = 2.0 / math.pi
_Q_PER_B2 = 16.0 / 3.0
# The powers of time and of the motion's unit in b1, b2, frequency, b3 and c3.
_TIMES = np.array([-1.0, 0.0, -1.0, 1.0, 0.0])
_MOTIONS = np.array([0.0, -1.0, 0.0, -2.0, -2.0])


def decay_factors(ratio: float, unit: str, derivative: int) -> Factors:
    """Return the scale factors for a motion in `unit` and, as the reference, for the derivative that was recorded."""
    motion = 1.0 if unit in ("deg", "rad") else ratio
    return Factors(ratio, motion, motion * ratio ** (-0.5 * derivative))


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
    # The "record" is the motion, and the "reference" is what was recorded, which may be its rate or acceleration.
    _DIMENSIONS = dimensions(
        time=TIME,
        peak_times=TIME,
        instantaneous_frequency=PER_TIME,
        natural_frequency=PER_TIME,
        damping=PER_TIME,
        amplitude=RECORD,
        peaks=RECORD,
        fitted=REFERENCE,
    )

    def scaled(self, ratio: float, *, unit: str | None = None) -> Self:
        """Raise an error, because only the `RollDamping` that holds the curves knows what was recorded."""
        raise FastrollError("scale the RollDamping that holds these curves, and take its curves")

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
    _derivative: int = 0  # 1 if the record is a rate, and 2 if it is an acceleration

    _DERIVED = ("period", "damping", "b1_std", "b2_std", "frequency_std", "friction_std", "ok")
    _SUMMARY = ("period", "b1", "b1_std", "b2", "b2_std", "damping", "method", "ok", "flags")
    _DIMENSIONS = dimensions(
        b1=PER_TIME,
        b2=Dimension(record=-1.0),
        b3=Dimension(time=1.0, record=-2.0),
        c3=Dimension(record=-2.0),
        frequency=PER_TIME,
        covariance=Dimension(time=np.add.outer(_TIMES, _TIMES), record=np.add.outer(_MOTIONS, _MOTIONS)),
        friction_covariance=Dimension(time=np.append(_TIMES, 0.0), record=np.append(_MOTIONS, 1.0) + 1.0),
        amplitudes=RECORD,
        friction=RECORD,
        span=TIME,
        offset=REFERENCE,
        drift=Dimension(time=-1.0, reference=1.0),
    )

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

    def pq(self) -> tuple[Numbers, Numbers]:
        """Return p and q of the decrement curve ΔA / A = p + q·A, where ΔA is the amplitude lost in a full cycle.

        q is per degree, or per `unit` for a length. The form has no cubic damping and no dry friction.

        Examples
        --------
        >>> import numpy as np, fastroll
        >>> t = np.arange(0, 100, 0.1)
        >>> p, q = fastroll.roll_damping(10 * np.exp(-0.03 * t) * np.cos(0.6 * t), fs=10.0).pq()
        >>> print(round(p, 3), round(abs(q), 3))
        0.314 0.0
        """
        return self.b1 * self.period, _Q_PER_B2 * self._radians * self.b2

    def pq_std(self) -> tuple[Numbers, Numbers]:
        """Return the standard errors of p and q."""
        p = self.b1 * self.period
        covariance = self.covariance
        variance = covariance[..., 0, 0] - 2.0 * p * covariance[..., 0, 2] + p**2 * covariance[..., 2, 2]
        return self.period * np.sqrt(variance), _Q_PER_B2 * self._radians * self.b2_std

    def b44(self, amplitude: ArrayLike, *, mass: float, gm: float, beam: float | None = None) -> Numbers:
        """Return the equivalent linear roll damping B44. The inertia follows from the period, the mass and GM.

        Parameters
        ----------
        amplitude
            Roll amplitude, degrees.
        mass, gm
            The displacement in kg and the metacentric height in m, at the same scale as the result.
        beam
            The beam B, m. If it is given, the result is B44 / (mass·B²) · sqrt(B / 2g), which has no dimension.

        Returns
        -------
        float or numpy.ndarray
            B44 in N·m·s per radian, or without dimension.

        Examples
        --------
        >>> import numpy as np, fastroll
        >>> t = np.arange(0, 100, 0.1)
        >>> found = fastroll.roll_damping(10 * np.exp(-0.03 * t) * np.cos(0.6 * t), fs=10.0)
        >>> print(f"{found.b44(5, mass=2e7, gm=1.5):.3g} {found.b44(5, mass=2e7, gm=1.5, beam=25):.2g}")
        4.89e+07 0.0044
        """
        return self._b44_factor(mass, gm, beam) * self.equivalent(amplitude)

    def b44_std(self, amplitude: ArrayLike, *, mass: float, gm: float, beam: float | None = None) -> Numbers:
        """Return the standard error of `b44`. It treats the mass, GM and period as exact."""
        return self._b44_factor(mass, gm, beam) * self.equivalent_std(amplitude)

    def _b44_factor(self, mass: float, gm: float, beam: float | None) -> Numbers:
        """Return the factor that converts the equivalent linear damping, 1/s, to B44."""
        mass = checks.positive("mass", mass, "kg")
        stiffness = mass * GRAVITY * checks.positive("gm", gm, "metres")
        if self.unit != "deg":
            raise FastrollError(f"B44 is the damping of roll, but this motion is a length, in {self.unit}")
        factor = 2.0 * stiffness / (math.tau * self.frequency) ** 2
        if beam is None:
            return factor
        beam = checks.positive("beam", beam, "metres")
        return factor / (mass * beam**2) * math.sqrt(beam / (2.0 * GRAVITY))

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

    def _reported(self) -> dict[str, Any]:
        """Return the fields with p and q, and without the curves."""
        fields = self.to_dict() | dict(
            zip(("p", "q", "p_std", "q_std"), self.pq() + self.pq_std(), strict=True)
        )
        del fields["curves"]
        return fields

    def _depends_on_unit(self) -> bool:
        """Return False, because the result holds its own unit."""
        return False

    def _scaled(self, factors: Factors) -> Self:
        """Return a copy at full scale."""
        return super()._scaled(decay_factors(factors.length, self.unit, self._derivative))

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
