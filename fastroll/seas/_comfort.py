"""Wilson's subjective motion index, which measures how strong a vertical motion feels."""

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks, units
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, flag_where, quiet, warn, warn_if_repaired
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

# The smallest fraction of the variance at wave frequencies. Less than this may be noise beside a slow motion.
_MIN_WAVE_FRACTION = 0.02
# The largest variance of drift and tilt, as a fraction of the variance at wave frequencies. Its effect is larger than
# this fraction, because it also lowers the peak frequency of the displacement.
_MAX_TILT = 0.03
_MAX_RMS = 0.7 * GRAVITY  # rms acceleration; no hull stays in the water at a higher value
_MAX_WAVE_FREQUENCY = 0.6  # Hz
_MIN_BINS = 2.5  # bins below this one hold leakage from the mean and the drift
# A fraction of the peak acceleration density. Dividing anything weaker by ω⁴ only amplifies noise.
_MIN_RELATIVE_DENSITY = 0.05


def subjective_motion(
    motion: Sea | Spectrum | Data,
    fs: float | None = None,
    *,
    truncate: float | None = 6,
    cutoff: float | None = None,
    acceleration: bool = False,
    screen: bool = True,
) -> Numbers:
    """Return the subjective magnitude of a vertical motion, by Wilson's formula in the moments m4 and m6.

    Parameters
    ----------
    motion
        A sea, for a body that follows the surface; a `Spectrum` of displacement in metres; or records of
        acceleration in m/s², which need `fs`.
    fs
        The records' sample rate, Hz.
    truncate
        Omit frequencies above this multiple of the displacement spectrum's peak frequency. Wilson recommends 6.
        None keeps all frequencies. That is an error for a sea, because its moments then diverge.
    cutoff
        Omit frequencies above this value, Hz. It overrides `truncate`.
    acceleration
        If true, the `Spectrum` is of acceleration in m/s² instead of displacement.
    screen
        Whether to screen records, as for `spectrum`. Records whose mean equals gravity in another unit are converted,
        with a warning. Drift and tilt that are slower than any wave are omitted, with a warning if they are large.

    Returns
    -------
    float or numpy.ndarray
        The dimensionless index for each record.

    Examples
    --------
    >>> import fastroll
    >>> print(round(fastroll.subjective_motion(fastroll.seas.ittc(3.0)), 2))
    5.14
    """
    motion, acceleration, _ = vertical_motion(motion, fs, acceleration, screen)
    if isinstance(motion, Spectrum):
        warn_if_repaired(motion.flags)

    if cutoff is not None:
        limit: Any = checks.positive("cutoff", cutoff, "Hz")
    elif truncate is None or truncate == math.inf:
        limit = math.inf
    else:
        if acceleration and isinstance(motion, Spectrum):
            peak = _displacement_peak(motion)
        else:
            peak = motion.peak_frequency
        limit = checks.positive("truncate", truncate) * np.nan_to_num(peak, nan=math.inf)
    orders = (0, 2) if acceleration else (4, 6)  # an acceleration's density is ω⁴ times the displacement's
    m4, m6 = (math.tau**n * motion.moment(n, up_to=limit) for n in orders)
    return subjective_magnitude(m4, m6)


def subjective_magnitude(m4: Floats | float, m6: Floats | float) -> Numbers:
    """Evaluate Wilson's formula for spectral moments of displacement, in metres and rad/s."""
    with np.errstate(all="ignore"):
        weight = 3.087 + 1.392 * np.log(np.sqrt(np.divide(m6, m4)) / math.tau) ** 2
    return cast(Numbers, np.where(m4 == 0.0, 0.0, m4**0.715 * weight)[()])


def vertical_motion(
    motion: Sea | Spectrum | Data, fs: float | None, acceleration: bool, screen: bool
) -> tuple[Sea | Spectrum, bool, Labels]:
    """Return the motion as a spectrum, whether that is of acceleration, and the records' labels.

    The spectrum is converted to SI units, and drift is removed from an acceleration.
    """
    acceleration = checks.boolean("acceleration", acceleration)
    checks.boolean("screen", screen)
    if not isinstance(motion, Sea | Spectrum):
        given = prepare(fs, Input("motion", motion, "acceleration", standard="az"))
        return without_drift(_spectrum_in_si(given.arrays[0], given.fs, screen)), True, given.labels
    if fs is not None or (acceleration and isinstance(motion, Sea)):
        raise FastrollError("fs applies only to records, and acceleration=True does not apply to a sea")
    if isinstance(motion, Sea):
        return motion, False, Labels()
    unit = "m/s²" if acceleration else "m"
    factors = np.array(
        [
            units.factor(stated_unit, unit) if units.quantity(stated_unit) else 1.0
            for stated_unit in labels_of(motion).units
        ]
    )
    if (factors != 1.0).any():
        motion = replace(motion, density=motion.density * factors.squeeze()[..., None] ** 2)
    if acceleration:
        motion = without_drift(motion)
    return motion, acceleration, Labels()


def _spectrum_in_si(accelerations: ArrayLike, fs: float | None, screen: bool) -> Spectrum:
    """Return the spectrum of acceleration records in SI units. Each record's unit is inferred from gravity in it."""
    with quiet():
        found = spectrum(accelerations, fs, screen=screen)
    records = Records("motion", accelerations)
    sizes = np.array(
        [gravity_in(records.block(i, i + 1)[0].astype(float)).size for i in range(records.count)]
    )
    for unit in {unit_of(size) for size in sizes.tolist()} - {None, "m/s²"}:
        warn(f"the records' mean equals gravity in {unit}, so their unit was assumed to be {unit}")
    scale = np.nan_to_num(sizes, nan=1.0).reshape(*records.shape, 1)
    is_too_strong = found.variance * scale[..., 0] ** 2 > _MAX_RMS**2
    flags = found.flags | flag_where(is_too_strong, Flag.WRONG_UNIT)
    if (
        found.f[-1] < _MAX_WAVE_FREQUENCY
    ):  # at a higher rate, the content near Nyquist is noise, and is truncated
        flags |= flag_where(found.zero_crossing_period * found.f[-1] < 2.0, Flag.UNDERSAMPLED)
    return replace(found, density=found.density * scale**2, flags=flags)


def without_drift(acceleration: Spectrum) -> Spectrum:
    """Remove frequencies below those of any wave, which are drift or tilt, unless they hold nearly all the variance."""
    in_wave_band = acceleration.f >= 1.0 / LONGEST_WAVE
    wave_part = Spectrum(acceleration.f, np.where(in_wave_band, acceleration.density, 0.0))
    has_waves = np.asarray(wave_part.variance > _MIN_WAVE_FRACTION * acceleration.variance)
    is_resolved = (acceleration.segment or math.inf) > 2.0 * LONGEST_WAVE
    flags: Any = np.where(
        has_waves & is_resolved, acceleration.flags & ~int(Flag.TOO_SLOW), acceleration.flags
    )
    # Tilt adds as much variance at twice the roll frequency, inside the wave band, as it adds below that band.
    is_tilted = has_waves & (acceleration.variance > (1.0 + _MAX_TILT) * wave_part.variance)
    flags = flags | flag_where(is_tilted, Flag.NOISY)
    density = np.where(has_waves[..., None], wave_part.density, acceleration.density)
    return replace(acceleration, density=density, flags=flags)


def _displacement_peak(acceleration: Spectrum) -> Numbers:
    """Return the peak frequency, Hz, of the displacement that corresponds to an acceleration spectrum."""
    f = acceleration.f
    density = acceleration.density
    strong = density >= _MIN_RELATIVE_DENSITY * np.fmax.reduce(density, axis=-1, keepdims=True)
    usable = strong & (f > _MIN_BINS / (acceleration.segment or math.inf))
    return Spectrum(f, np.where(usable, density, 0.0) / np.maximum(f, 1e-30) ** 4).peak_frequency
