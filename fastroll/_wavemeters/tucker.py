"""`tucker_head`: the dynamic head from a Tucker shipborne wave recorder."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from fastroll._core import checks
from fastroll._core.flags import Flag, as_flags, flag_where, is_ok, warn_if_doubtful
from fastroll._core.froude import LENGTH, PER_TIME, dimensions
from fastroll._core.per_record import Flags, Truths
from fastroll._core.physics import GRAVITY, MAX_HEAVE
from fastroll._core.result import Result, with_labels
from fastroll._core.types import Floats
from fastroll._engine import fft, transform_route
from fastroll._engine.records import Records
from fastroll._heave import kinematics
from fastroll._io.inputs import (
    Data,
    Input,
    motion_inputs,
    prepare,
)
from fastroll._spectra.resolution import time_domain_flags
from fastroll_kernels.support.types import Bools, Complexes

_CALIBRATION = 1.2  # ratio of the meter's reading to the head
_DAMPING = 1.605  # α of the meter's integrator
_PERIOD = 31.0  # 2π/ω0 of the meter's integrator, s
_SETTLING = 25.0  # time in which the integrator's transient decays to 2%, s
_MAX_GAIN = 5.0  # limit of the depth correction; a higher gain would only amplify noise


@dataclass(frozen=True, repr=False, eq=False)
class TuckerHead(Result):
    """The corrected reading of a Tucker meter."""

    head: Floats
    """Average of the dynamic heads on the two sides of the ship, m, positive up and relative to its mean."""
    valid: Bools
    """Whether each sample is valid. It is false in gaps, and for 25 s after each gap and after the start.

    With `attenuation`, it is also false for 25 s before each gap and before the end.
    """
    fs: float
    """Sample rate, Hz."""
    flags: Flags = cast(Flags, Flag(0))
    """Quality flags, which give the reasons to doubt the result."""

    _DERIVED = ("ok",)
    _AXIS = "time"
    _CURVES = ("head", "valid")
    _SUMMARY = ("fs", "ok", "flags")
    _DIMENSIONS = dimensions(head=LENGTH, fs=PER_TIME)

    @property
    def ok(self) -> Truths:
        """Whether no flag other than `GAPS` or `MENDED` is set."""
        return is_ok(self.flags)

    @property
    def time(self) -> Floats:
        """Time from the first sample, s."""
        return np.arange(self.head.shape[-1]) / self.fs

    def masked(self) -> Floats:
        """Return the head, with NaN where it is not valid."""
        return np.where(self.valid, self.head, np.nan)

    def __repr__(self) -> str:
        return f"TuckerHead(shape={self.head.shape})"


def _filtered(values: Floats, fs: float, response: Callable[[Floats], Floats | Complexes]) -> Floats:
    """Remove the mean and apply a frequency response, which is a function of ω in rad/s.

    Gaps are filled with the mean for the filtering, and are NaN again in the result.
    """
    samples = values.shape[-1]
    size = fft.fast_length(samples + math.ceil(4.0 * _SETTLING * fs))
    rows = np.nan_to_num(values - kinematics.mean(values)).reshape(-1, samples)
    spectra = transform_route.forward(rows, size) * response(math.tau * fs / size * np.arange(size // 2 + 1))
    return np.asarray(
        transform_route.to_lags(spectra, size, slice(samples)).reshape(values.shape) + 0.0 * values
    )


def _seconds_from_gaps(values: Floats, fs: float) -> Floats:
    """Return the time in seconds from the previous gap, or from the start, to each sample."""
    index = np.arange(values.shape[-1])
    return np.asarray((index - np.maximum.accumulate(np.where(np.isnan(values), index, -1), axis=-1)) / fs)


def _without_attenuation(head: Floats, fs: float, reach: float) -> tuple[Floats, Bools]:
    """Undo the attenuation of pressure with depth, exp(-reach·ω²). Return the head and a mask of its valid samples.

    The ends are tapered first, because the filter is non-causal and would ring at an abrupt end.
    """
    margin = np.minimum(_seconds_from_gaps(head, fs), _seconds_from_gaps(head[..., ::-1], fs)[..., ::-1])
    faded = (head - kinematics.mean(head)) * np.sin(np.pi * np.minimum(margin / _SETTLING, 0.5)) ** 2
    restored = _filtered(faded, fs, lambda omega: np.exp(np.minimum(reach * omega**2, math.log(_MAX_GAIN))))
    return restored, margin > _SETTLING


def _integrator_error(omega: Floats) -> Complexes:
    """Return the relative error of the meter's integrator, L - 1 (Dalzell's Eq. 61), at `omega` in rad/s."""
    s = 1j * omega * _PERIOD / math.tau
    return np.asarray(s**2 / (s**2 + _DAMPING * s + 1.0) - 1.0, np.complex128)


def tucker_head(
    reading: Data,
    fs: float | None = None,
    *,
    heave: Data,
    roll: Data = 0.0,
    pitch: Data = 0.0,
    depth: float = 0.0,
    distance_aft: float = 0.0,
    attenuation: float | None = None,
    screen: bool = True,
) -> TuckerHead:
    """Compute the mean dynamic head from a Tucker meter, corrected for its integrator (Dalzell's Eq. 58 to 62).

    Parameters
    ----------
    reading
        The meter's output, m, positive for a crest. Time is the last axis; leading axes are a batch.
    fs
        Sample rate, Hz.
    heave
        The ship's true heave, m, positive down, with NaN where it is not valid, as `Integral.masked()` returns it.
    roll, pitch
        The roll and pitch angles, degrees.
    depth
        Depth of the pressure gauges below the waterline, m.
    distance_aft
        Distance of the meter aft of the point where `heave` was measured, m.
    attenuation
        If given, also correct for the decay of pressure with depth, exp(-k · attenuation · depth), by a factor of at
        most five. The customary value is 2.5. The wavenumber k is computed from the encounter frequency, so the
        correction is valid only at low speed or in beam seas.
    screen
        Whether to detect and repair faults in each channel, as in `spectrum`.

    Returns
    -------
    TuckerHead
        The head in metres, positive up, and a mask of its valid samples.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> reading = 1.2 * np.sin(0.7 * np.arange(0, 600, 0.2))
    >>> print(np.nanmax(fastroll.tucker_head(reading, fs=5.0, heave=0.0).masked()).round(1))
    1.0
    """
    inputs = [
        Input("reading", reading, standard="tucker"),
        *motion_inputs(heave=heave, roll=roll, pitch=pitch),
    ]
    arrays, fs, labels = prepare(fs, *inputs)
    depth = checks.not_negative("depth", depth)
    Records("reading", arrays[0])
    given = kinematics.together(inputs, arrays)
    flags = kinematics.screen_channels(given, screen)
    meter_heave = given["heave"] + checks.finite("distance_aft", distance_aft) * np.sin(
        np.radians(given["pitch"])
    )
    error = _filtered(np.broadcast_to(meter_heave, np.shape(given["reading"])), fs, _integrator_error)
    head = given["reading"] / _CALIBRATION + depth * (1.0 - np.cos(np.radians(given["roll"]))) + error
    valid = _seconds_from_gaps(head, fs) > _SETTLING
    if attenuation is not None:
        reach = (
            checks.positive("attenuation", attenuation) * checks.positive("depth", depth, "metres") / GRAVITY
        )
        head, valid = _without_attenuation(head, fs, reach)

    kept = np.where(valid, head, np.nan)
    records = Records("reading", kept)
    is_too_large = np.maximum(kinematics.rms(kept), kinematics.rms(np.atleast_1d(meter_heave))) > MAX_HEAVE
    flags = flags | records.shaped(time_domain_flags(records)) | flag_where(is_too_large, Flag.WRONG_UNIT)
    flags |= flag_where(np.isnan(head).any(axis=-1), Flag.GAPS)
    flags |= flag_where(valid.sum(axis=-1) < _SETTLING * fs, Flag.FEW_CYCLES)
    doubts = as_flags(records.shaped(np.ravel(flags)))
    warn_if_doubtful(doubts)
    return with_labels(TuckerHead(head - kinematics.mean(kept), valid, fs, doubts), labels)
