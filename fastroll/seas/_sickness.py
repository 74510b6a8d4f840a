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

# Wf's stages, as ISO 8041 has them: a corner in Hz, and its Q. docs/seakeeping.md names the sources.
_HIGH_PASS, _LOW_PASS = (0.08, math.sqrt(0.5)), (0.63, math.sqrt(0.5))
_TRANSITION, _STEP_FROM, _STEP_TO = (0.25, 0.86), (0.0625, 0.8), (0.1, 0.8)
QUICKEST_SICKENING = _LOW_PASS[0]  # Hz; a quicker motion, such as an engine's, makes nobody seasick
# The log of the mean acceleration, in g, that makes half of the people sick: its least, at 1 rad/s; its rise away
# from there; and its spread between people.
_MIN_LOG, _BEND, _SPREAD = -0.819, 2.32, 0.4


@dataclass(frozen=True, repr=False, eq=False)
class MotionSickness(Result):
    """Of people who are not used to the sea. Each field is a scalar for one record, or has the batch's shape."""

    incidence: Numbers
    """Per cent who vomit within two hours, by O'Hanlon and McCauley. It does not depend on `duration`."""
    dose: Numbers
    """The motion sickness dose value of ISO 2631-1, m/s^1.5. About a third of it is the per cent who may vomit."""
    weighted_rms: Numbers
    """Of the vertical acceleration under the weighting Wf, m/s²."""
    duration: float
    """That the dose is for, s."""
    flags: Flags
    """Reasons for doubt."""

    _DERIVED, _SUMMARY = ("ok",), ("incidence", "dose", "weighted_rms", "duration", "ok", "flags")

    @property
    def ok(self) -> Truths:
        """Whether nothing worse than gaps was flagged."""
        return is_ok(self.flags)

    def __repr__(self) -> str:
        if np.ndim(self.dose):
            return f"MotionSickness(shape={self.dose.shape})"
        return f"MotionSickness(incidence={self.incidence:.3g}%, dose={self.dose:.3g} m/s^1.5, {describe(self.flags)})"


def weighting(f: Floats) -> Floats:
    """The gain of Wf at frequencies in Hz."""

    def stage(corner: float, q: float) -> Floats:
        return np.asarray(np.hypot(1.0 - (f / corner) ** 2, f / (corner * q)))

    band = (f / _HIGH_PASS[0]) ** 2 / (stage(*_HIGH_PASS) * stage(*_LOW_PASS))
    step = stage(*_STEP_FROM) / stage(*_STEP_TO) * (_STEP_FROM[0] / _STEP_TO[0]) ** 2
    return np.asarray(band * step / stage(*_TRANSITION))


def incidence(m4: Floats, m6: Floats) -> Numbers:
    """Per cent, from moments of a Gaussian displacement in metres over rad/s, up to QUICKEST_SICKENING."""
    from scipy import special

    with np.errstate(all="ignore"):
        mean_size, omega = np.sqrt(2.0 / math.pi * m4), np.sqrt(np.divide(m6, m4))
        excess = np.log10(mean_size / GRAVITY) - (_MIN_LOG + _BEND * np.log10(omega) ** 2)
    return cast(Numbers, np.where(m4 == 0.0, 0.0, 100.0 * special.ndtr(excess / _SPREAD))[()])


def motion_sickness(
    motion: Sea | Spectrum | Data,
    fs: float | None = None,
    *,
    duration: float = 7200.0,
    acceleration: bool = False,
    screen: bool = True,
) -> MotionSickness:
    """How many people a vertical motion makes seasick, by two measures.

    Both come from trials of people who were not used to the motion, and take no account of roll or sway. The motion
    must be at full scale, and against encounter frequency.

    Parameters
    ----------
    motion
        A sea, which a cork follows; a `Spectrum` of displacement in metres; or records of acceleration in m/s².
    fs
        The records' sample rate, Hz.
    duration
        Of the passage, s, for the dose. The motion is taken to go on as it is.
    acceleration
        The `Spectrum` is of acceleration in m/s².
    screen
        For records, as for `subjective_motion`.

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
    felt = Spectrum(grid.f, grid.density * (1.0 if acceleration else (math.tau * grid.f) ** 4))
    m4, m6 = (math.tau**n * felt.moment(n, up_to=QUICKEST_SICKENING) for n in (0, 2))
    rms = np.sqrt(Spectrum(felt.f, felt.density * weighting(felt.f) ** 2).variance)
    flags: Any = (
        np.broadcast_to(grid.flags, rms.shape).astype(np.int64) if np.ndim(rms) else Flag(int(grid.flags))
    )
    warn_if_doubtful(flags)
    sickness = MotionSickness(incidence(m4, m6), rms * math.sqrt(duration), rms, duration, flags)
    return with_labels(sickness, labels)
