"""Seasickness from vertical motion: O'Hanlon and McCauley's incidence, and the dose of ISO 2631-1."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from fastroll._core import checks
from fastroll._core.flags import Flag, describe, is_ok, warn_if_doubtful
from fastroll._core.per_record import Flags, Numbers, Truths
from fastroll._core.physics import GRAVITY
from fastroll._core.result import Result, with_labels
from fastroll._core.types import Floats
from fastroll._io.inputs import (
    Data,
)
from fastroll._spectra import Spectrum
from fastroll.seas._comfort import vertical_motion
from fastroll.seas._models import Sea

# The stages of the weighting Wf, as in ISO 8041. Each is a corner frequency in Hz and its Q.
# docs/seakeeping.md gives the references.
_HIGH_PASS = (0.08, math.sqrt(0.5))
_LOW_PASS = (0.63, math.sqrt(0.5))
_TRANSITION = (0.25, 0.86)  # from acceleration to velocity
_STEP_FROM = (0.0625, 0.8)  # start of the upward step
_STEP_TO = (0.1, 0.8)  # end of the upward step
QUICKEST_SICKENING = _LOW_PASS[0]  # Hz; faster motion, such as engine vibration, does not cause seasickness
# These describe log10 of the mean absolute acceleration, in g, that makes half of the people sick.
_MIN_LOG = -0.819  # its minimum, which is at 1 rad/s
_CURVATURE = 2.32  # the coefficient of its quadratic rise with log10 of the frequency in rad/s
_SPREAD = 0.4  # its standard deviation between people


@dataclass(frozen=True, repr=False, eq=False)
class MotionSickness(Result):
    """Measures of seasickness among people who are not used to the sea.

    Each field is a scalar for one record, or has the batch's shape.
    """

    incidence: Numbers
    """Percentage of people who vomit within two hours, by O'Hanlon and McCauley. It does not depend on `duration`."""
    dose: Numbers
    """The motion sickness dose value of ISO 2631-1, m/s^1.5. The percentage who may vomit is about a third of it."""
    weighted_rms: Numbers
    """The rms of the vertical acceleration with the frequency weighting Wf, m/s²."""
    duration: float
    """The exposure time to which the dose applies, s."""
    flags: Flags
    """Quality flags, which give the reasons to doubt the result."""

    _DERIVED = ("ok",)
    _SUMMARY = ("incidence", "dose", "weighted_rms", "duration", "ok", "flags")

    @property
    def ok(self) -> Truths:
        """Whether no flag other than `GAPS` or `MENDED` is set."""
        return is_ok(self.flags)

    def __repr__(self) -> str:
        if np.ndim(self.dose):
            return f"MotionSickness(shape={self.dose.shape})"
        return f"MotionSickness(incidence={self.incidence:.3g}%, dose={self.dose:.3g} m/s^1.5, {describe(self.flags)})"


def weighting(f: Floats) -> Floats:
    """Return the gain of the frequency weighting Wf at the frequencies `f`, Hz."""

    def stage(corner: float, q: float) -> Floats:
        return np.asarray(np.hypot(1.0 - (f / corner) ** 2, f / (corner * q)))

    band = (f / _HIGH_PASS[0]) ** 2 / (stage(*_HIGH_PASS) * stage(*_LOW_PASS))
    step = stage(*_STEP_FROM) / stage(*_STEP_TO) * (_STEP_FROM[0] / _STEP_TO[0]) ** 2
    return np.asarray(band * step / stage(*_TRANSITION))


def incidence(m4: Floats, m6: Floats) -> Numbers:
    """Return the motion sickness incidence, per cent, from the spectral moments of a Gaussian displacement.

    The moments are in metres and rad/s, and include frequencies up to QUICKEST_SICKENING.
    """
    from scipy import special

    with np.errstate(all="ignore"):
        mean_acceleration = np.sqrt(2.0 / math.pi * m4)
        omega = np.sqrt(np.divide(m6, m4))
        excess = np.log10(mean_acceleration / GRAVITY) - (_MIN_LOG + _CURVATURE * np.log10(omega) ** 2)
    return cast(Numbers, np.where(m4 == 0.0, 0.0, 100.0 * special.ndtr(excess / _SPREAD))[()])


def motion_sickness(
    motion: Sea | Spectrum | Data,
    fs: float | None = None,
    *,
    duration: float = 7200.0,
    acceleration: bool = False,
    screen: bool = True,
) -> MotionSickness:
    """Estimate how many people a vertical motion makes seasick, by two measures.

    Both measures come from trials with people who were not used to the motion, and both ignore roll and sway. The
    motion must be at full scale, and a spectrum must be against encounter frequency.

    Parameters
    ----------
    motion
        A sea, for a body that follows the surface; a `Spectrum` of displacement in metres; or records of acceleration
        in m/s².
    fs
        The records' sample rate, Hz.
    duration
        Exposure time for the dose, s. The motion is assumed to continue unchanged.
    acceleration
        If true, the `Spectrum` is of acceleration in m/s² instead of displacement.
    screen
        Whether to screen records, as for `subjective_motion`.

    Returns
    -------
    MotionSickness
        The incidence in per cent, and the dose in m/s^1.5.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> t = np.arange(0, 1200, 0.2)
    >>> found = fastroll.motion_sickness(np.sin(2 * np.pi * 0.16 * t), fs=5.0)
    >>> print(round(found.incidence), round(found.dose))
    15 60
    """
    duration = checks.positive("duration", duration, "seconds")
    motion, acceleration, labels = vertical_motion(motion, fs, acceleration, screen)
    grid = motion.spectrum() if isinstance(motion, Sea) else motion
    accelerations = Spectrum(grid.f, grid.density * (1.0 if acceleration else (math.tau * grid.f) ** 4))
    m4, m6 = (math.tau**n * accelerations.moment(n, up_to=QUICKEST_SICKENING) for n in (0, 2))
    rms = np.sqrt(Spectrum(accelerations.f, accelerations.density * weighting(accelerations.f) ** 2).variance)
    flags: Any
    if np.ndim(rms):
        flags = np.broadcast_to(grid.flags, rms.shape).astype(np.int64)
    else:
        flags = Flag(int(grid.flags))
    warn_if_doubtful(flags)
    sickness = MotionSickness(incidence(m4, m6), rms * math.sqrt(duration), rms, duration, flags)
    return with_labels(sickness, labels)
