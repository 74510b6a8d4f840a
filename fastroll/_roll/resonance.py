"""The encounter period of the waves, and whether the ship is tuned to it.

IMO MSC.1/Circ.1228 warns of synchronous roll when the encounter period is near the natural roll period, and of
parametric roll when it is near half of it. This module shows that tuning only. It does not predict a roll angle.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastroll._core.flags import Flag, is_ok, quiet
from fastroll._core.types import Floats, Ints
from fastroll._engine.records import Records
from fastroll._spectra import spectrum
from fastroll_kernels.records.decimation import decimate
from fastroll_kernels.support.types import Bools

CAUTION = "It shows tuning only: it does not predict a roll angle, and it is not approved guidance."
# The natural period divided by the encounter period. These are the bands that are usually quoted; they have not been
# confirmed against a primary source.
BANDS = {"synchronous": (0.8, 1.1), "parametric": (1.8, 2.1)}
# Waves matter from this significant double amplitude on, in degrees of pitch or metres of heave. Set by judgement.
_MIN_SIGNIFICANT = {"pitch": 1.0, "heave": 0.5}
_SEGMENTS = 6.0  # record length / segment length
_LONGEST_SEGMENT = 200.0  # seconds
_SAMPLES_PER_SEGMENT = (
    400  # after decimation, at least; this keeps periods down to 1 s in the longest segment
)
_MIN_CYCLES = 4.0  # per segment; slower motion is a change of trim
_MIN_CARRIED_PROBABILITY = 0.8  # of a pooled period in a window that did not measure it


def encounter(motion: Floats, fs: float, role: str) -> tuple[Floats, Bools]:
    """Return each record's encounter period in seconds, and whether its waves are large enough to matter.

    `motion` has one row per record, and is pitch in degrees or heave in metres, as `role` says. The period is that of
    the mean frequency weighted by the squared density. This follows the main peak, and ignores noise.
    """
    records = Records(role, motion)
    segment = min(records.length / fs / _SEGMENTS, _LONGEST_SEGMENT)
    factor = max(int(segment * fs / _SAMPLES_PER_SEGMENT), 1)
    sums = np.empty((records.count, records.length // factor))
    for record, row in zip(records.block(0, records.count), sums, strict=True):
        decimate(record, factor, row)
    with quiet():
        found = spectrum(sums, fs / factor, segment=segment, workers=1)
    in_band = found.f * segment >= _MIN_CYCLES
    density = found.density[:, in_band] / factor**2
    weights = np.square(density)
    with np.errstate(invalid="ignore"):
        period = weights.sum(axis=1) / (weights * found.f[in_band]).sum(axis=1)
    significant = 4.0 * np.sqrt(density.sum(axis=1) * found.f[1])
    return period, significant >= _MIN_SIGNIFICANT[role]


def is_usable(flags: Ints, probability: ArrayLike) -> Bools:
    """Return whether a pooled period is sure enough to compare with the waves.

    A ship in head seas hardly rolls until parametric roll begins, so a period that is only carried over counts too.
    """
    is_carried = flags & int(Flag.CARRIED | Flag.DISPUTED | Flag.IMPLAUSIBLE) == int(Flag.CARRIED)
    is_likely = np.asarray(probability) >= _MIN_CARRIED_PROBABILITY
    return np.asarray(is_ok(flags & ~int(Flag.LARGE_ANGLE)) | (is_carried & is_likely))


def resonance(period: ArrayLike, encounter_period: ArrayLike, applies: Bools) -> NDArray[np.object_]:
    """Return "synchronous", "parametric" or None for each window. It is None wherever `applies` is false."""
    ratio = np.divide(period, encounter_period)
    kinds = np.full(np.shape(ratio), None, object)
    for kind, (low, high) in BANDS.items():
        kinds[applies & (ratio >= low) & (ratio <= high)] = kind
    return kinds
