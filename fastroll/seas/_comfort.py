"""How strong a vertical motion feels (Wilson)."""

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks, units
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, flag_where, quiet, warn, warn_if_touched
from fastroll._core.gravity import gravity_in, unit_of
from fastroll._core.per_record import Numbers
from fastroll._core.physics import GRAVITY, LONGEST_WAVE
from fastroll._core.result import Labels, labels_of
from fastroll._core.types import Floats
from fastroll._engine.records import Records
from fastroll._io.inputs import (
    Data,
    Input,
    prepare,
)
from fastroll._spectra import Spectrum, spectrum
from fastroll.seas._models import Sea

_MIN_QUICK = 0.02  # share of the variance; less may be noise beside a slow motion
# Of the waves' variance. It weighs more than that, as it also draws the displacement's peak down.
_MAX_TILT = 0.03
_STRONGEST = 0.7 * GRAVITY  # rms: no hull stays in the water under more
_QUICKEST_WAVES = 0.6  # Hz
_MIN_BINS = 2.5  # under which the window has smeared the mean and the drift
_FELT = 0.05  # of the peak acceleration density; dividing anything weaker by ω⁴ only magnifies noise


def subjective_motion(
    motion: Sea | Spectrum | Data,
    fs: float | None = None,
    *,
    truncate: float | None = 6,
    cutoff: float | None = None,
    acceleration: bool = False,
    screen: bool = True,
) -> Numbers:
    """The subjective magnitude of a vertical motion, by Wilson's formula in the moments m4 and m6.

    Parameters
    ----------
    motion
        A sea, which a cork follows; a `Spectrum` of displacement in metres; or records of acceleration in
        m/s², which need `fs`.
    fs
        The records' sample rate, Hz.
    truncate
        Leave out frequencies above this multiple of the displacement spectrum's peak; Wilson advises 6.
        None keeps them all, which is an error for a sea, whose moments then diverge.
    cutoff
        Leave out frequencies above this many Hz, in place of `truncate`.
    acceleration
        The `Spectrum` is of acceleration in m/s².
    screen
        For records, as for `spectrum`. If their mean is gravity in another unit, they are converted with a warning.
        Drift and tilt that are slower than any wave are left out, with a warning if they are large.

    Returns
    -------
    float or numpy.ndarray
        The index, which has no unit, for each record.

    Examples
    --------
    >>> import fastroll
    >>> print(round(fastroll.subjective_motion(fastroll.seas.ittc(3.0)), 2))
    5.14
    """
    motion, acceleration, _ = vertical_motion(motion, fs, acceleration, screen)
    if isinstance(motion, Spectrum):
        warn_if_touched(motion.flags)

    if cutoff is not None:
        limit: Any = checks.positive("cutoff", cutoff, "Hz")
    elif truncate is None or truncate == math.inf:
        limit = math.inf
    else:
        peak = (
            _displacement_peak(motion)
            if acceleration and isinstance(motion, Spectrum)
            else motion.peak_frequency
        )
        limit = checks.positive("truncate", truncate) * np.nan_to_num(peak, nan=math.inf)
    orders = (0, 2) if acceleration else (4, 6)  # an acceleration's density is ω⁴ times the displacement's
    m4, m6 = (math.tau**n * motion.moment(n, up_to=limit) for n in orders)
    return subjective_magnitude(m4, m6)


def subjective_magnitude(m4: Floats | float, m6: Floats | float) -> Numbers:
    """Wilson's formula, for moments of displacement in metres over rad/s."""
    with np.errstate(all="ignore"):
        weight = 3.087 + 1.392 * np.log(np.sqrt(np.divide(m6, m4)) / math.tau) ** 2
    return cast(Numbers, np.where(m4 == 0.0, 0.0, m4**0.715 * weight)[()])


def vertical_motion(
    motion: Sea | Spectrum | Data, fs: float | None, acceleration: bool, screen: bool
) -> tuple[Sea | Spectrum, bool, Labels]:
    """Return the motion as a spectrum; whether it is of acceleration, with no drift; and the records' labels."""
    acceleration = checks.boolean("acceleration", acceleration)
    checks.boolean("screen", screen)
    if not isinstance(motion, Sea | Spectrum):
        given = prepare(fs, Input("motion", motion, "acceleration", standard="az"))
        return without_drift(_spectrum_in_si(given.arrays[0], given.fs, screen)), True, given.labels
    if fs is not None or (acceleration and isinstance(motion, Sea)):
        raise FastrollError("fs is only for a record, and a sea is never a spectrum of acceleration")
    if isinstance(motion, Sea):
        return motion, False, Labels()
    unit = "m/s²" if acceleration else "m"
    factors = np.array(
        [units.factor(own, unit) if units.quantity(own) else 1.0 for own in labels_of(motion).units]
    )
    if (factors != 1.0).any():
        motion = replace(motion, density=motion.density * factors.squeeze()[..., None] ** 2)
    return without_drift(motion) if acceleration else motion, acceleration, Labels()


def _spectrum_in_si(accelerations: ArrayLike, fs: float | None, screen: bool) -> Spectrum:
    with quiet():
        found = spectrum(accelerations, fs, screen=screen)
    records = Records("motion", accelerations)
    sizes = np.array(
        [gravity_in(records.block(i, i + 1)[0].astype(float)).size for i in range(records.count)]
    )
    for unit in {unit_of(size) for size in sizes.tolist()} - {None, "m/s²"}:
        warn(f"the records' mean is gravity in {unit}, so they were taken to be in that")
    scale = np.nan_to_num(sizes, nan=1.0).reshape(*records.shape, 1)
    is_too_strong = found.variance * scale[..., 0] ** 2 > _STRONGEST**2
    flags = found.flags | flag_where(is_too_strong, Flag.WRONG_UNIT)
    if found.f[-1] < _QUICKEST_WAVES:  # at a higher rate, what lies near Nyquist is noise, and is cut off
        flags |= flag_where(found.zero_crossing_period * found.f[-1] < 2.0, Flag.UNDERSAMPLED)
    return replace(found, density=found.density * scale**2, flags=flags)


def without_drift(acceleration: Spectrum) -> Spectrum:
    """What is slower than any wave is drift or tilt, unless it is nearly all that there is."""
    is_quick = acceleration.f >= 1.0 / LONGEST_WAVE
    quick = Spectrum(acceleration.f, np.where(is_quick, acceleration.density, 0.0))
    has_waves = np.asarray(quick.variance > _MIN_QUICK * acceleration.variance)
    is_resolved = (acceleration.segment or math.inf) > 2.0 * LONGEST_WAVE
    flags: Any = np.where(
        has_waves & is_resolved, acceleration.flags & ~int(Flag.TOO_SLOW), acceleration.flags
    )
    # Tilt puts as much at twice the roll's frequency, among the waves, as it does below them.
    flags = flags | flag_where(
        has_waves & (acceleration.variance > (1.0 + _MAX_TILT) * quick.variance), Flag.NOISY
    )
    density = np.where(has_waves[..., None], quick.density, acceleration.density)
    return replace(acceleration, density=density, flags=flags)


def _displacement_peak(acceleration: Spectrum) -> Numbers:
    f, density = acceleration.f, acceleration.density
    strong = density >= _FELT * np.fmax.reduce(density, axis=-1, keepdims=True)
    felt = strong & (f > _MIN_BINS / (acceleration.segment or math.inf))
    return Spectrum(f, np.where(felt, density, 0.0) / np.maximum(f, 1e-30) ** 4).peak_frequency
