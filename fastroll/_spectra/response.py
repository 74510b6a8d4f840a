"""Estimate response functions (RAOs), and use them to predict a motion from a sea or a sea from a motion."""

import itertools
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, as_flags, flag_where, is_ok, warn, warn_if_doubtful
from fastroll._core.froude import GAIN, PER_TIME, dimensions
from fastroll._core.per_record import Flags, Numbers, Truths
from fastroll._core.result import Result, with_labels
from fastroll._core.types import Band, Bools, Complexes, Floats, Window
from fastroll._engine import averaging
from fastroll._engine.layout import Layout
from fastroll._io.inputs import (
    Data,
    Input,
    prepare,
)
from fastroll._spectra import cross, freedom, options
from fastroll._spectra.cross import CrossSpectrum
from fastroll._spectra.moments import Moments
from fastroll._spectra.result import Spectrum, interpolate
from fastroll_kernels.support.types import Samples

_MIN_DOF = 2.9  # one segment has 2 degrees of freedom, and so do several that overlap almost completely
_FAINT = 1e-3  # fraction of the peak wave density; weaker waves do not set the scale of the gain
_WEAK = 0.01  # fraction of the peak wave density below which a gain must be coherent to count as measured
_COHERENT = 0.5  # the coherence that such a gain needs
# The waves explain the motion if the mean coherence exceeds chance by this amount, and by this many standard errors.
_MIN_COHERENCE = 0.15
_ABOVE_CHANCE = 4.0
# The fraction of a sea's variance that may lie where the gain was not measured. It is 5% of a height.
_UNCOVERED = 0.1
# A gain at the edge of the measured range is still rising if it passes both of these tests.
_NEAR_THE_TOP = 0.9  # fraction of the highest gain
_RISING = 2.0  # multiple of the mean gain; also the factor by which it is assumed to grow beyond the edge
# The fraction of either record's variance that may be drift. Drift spoils only the lowest bins of a response, unless
# it is most of the record.
_MAX_SLOW = 0.5

_STRONG = 0.25  # fraction of the motion's highest density above which a frequency is part of its peak
_NEGLIGIBLE_SMEARING = 0.02  # smearing below this does not justify a longer segment
_MIN_CYCLES = 4  # cycles per segment at the waves' peak frequency
# Ratios of statistical bandwidths that identify a resonance as too sharp to resolve.
_LINE = 2.0  # the motion's bandwidth is less than this multiple of the window's
_WIDER = 1.15  # the waves' bandwidth is more than this multiple of the motion's
MAX_SMEARING = 0.08  # more is flagged, because the smearing is then underestimated

_MIN_RUN_DOF = 6.0  # degrees of freedom that a run needs to be compared with other runs
# The largest rms difference of two responses in excess of sampling error, relative to their size. Set by judgement.
_MAX_DIFFERENCE = 0.25
# A squared difference is significant if it is this many times the value expected from sampling error.
_SIGNIFICANCE_RATIO = 5.0


@dataclass(frozen=True, repr=False, eq=False)
class FrequencyResponse(Result):
    """A response function (RAO): the motion per unit of wave amplitude, against frequency.

    `frequency_response` estimates one from records. It can also be built directly from arrays.
    """

    f: Floats
    """Frequencies, Hz."""
    gain: Floats
    """Motion per unit of wave amplitude, from the cross-spectrum. Noise in the motion does not bias it."""
    phase: Floats | Any = None
    """Phase, degrees. It is negative where the motion lags the wave."""
    _: KW_ONLY
    spectra: CrossSpectrum | None = None
    """The spectra of the wave (`x`) and the motion (`y`), and their cross-spectrum. None unless it was estimated."""

    _DERIVED = ("coherence", "modulus", "dof", "flags", "ok")
    _AXIS = "f"
    _CURVES = ("gain", "phase", "coherence", "modulus")
    _SUMMARY = ("peak_gain", "peak_period", "dof", "ok", "flags")
    _DIMENSIONS = dimensions(f=PER_TIME, gain=GAIN)

    def __post_init__(self) -> None:
        object.__setattr__(self, "f", checks.frequencies("f", self.f))
        object.__setattr__(self, "gain", checks.on_grid("gain", self.gain, self.f))
        if self.spectra is not None:
            checks.instance("spectra", self.spectra, CrossSpectrum)
        if self.phase is not None:
            object.__setattr__(self, "phase", checks.per_record("phase", self.phase, self.gain.shape))

    @property
    def modulus(self) -> Floats:
        """The square root of the ratio of the motion spectrum to the wave spectrum.

        It exceeds the gain where the wave does not explain all of the motion.
        """
        if self.spectra is None:
            return self.gain
        return np.sqrt(self.spectra.y.density / _or_nan(self.spectra.x.density))

    @property
    def coherence(self) -> Floats:
        """The fraction of the motion's density that the wave explains, from 0 to 1."""
        return np.asarray(np.minimum(self.gain / _or_nan(self.modulus), 1.0) ** 2)

    @property
    def dof(self) -> Numbers:
        """Degrees of freedom of the estimate. They are infinite for a response that was built from arrays."""
        return cast(Numbers, np.inf if self.spectra is None else self.spectra.x.dof)

    @property
    def flags(self) -> Flags:
        """Quality flags, which give the reasons to doubt the result."""
        return cast(Flags, Flag(0) if self.spectra is None else self.spectra.x.flags)

    @property
    def ok(self) -> Truths:
        """Whether no flag other than `GAPS` or `MENDED` is set."""
        return is_ok(self.flags)

    @property
    def peak_gain(self) -> Numbers:
        """The highest gain among the frequencies at which the waves were strong enough to measure it."""
        return cast(Numbers, np.fmax.reduce(self._measured_gain(), axis=-1)[()])

    @property
    def peak_period(self) -> Numbers:
        """The period at which the gain is highest, s."""
        peak_frequency = self.f[np.nan_to_num(self._measured_gain()).argmax(axis=-1)]
        return cast(Numbers, np.where(np.isnan(self.peak_gain), np.nan, 1.0 / _or_nan(peak_frequency))[()])

    def _radius(self, level: float) -> Floats:
        """Return the radius of the confidence circle around the complex response.

        It is the sum of the sampling error, from the F distribution, and the bias from smearing.
        """
        residual_dof = _or_nan(np.asarray(self.dof)[..., None] - 2.0)
        factor = np.expm1(-2.0 / residual_dof * np.log1p(-checks.fraction("level", level)))
        sampling_error = np.sqrt(factor * np.maximum(self.modulus**2 - self.gain**2, 0.0))
        return np.asarray(sampling_error + self.gain * self._smearing())

    def _smearing(self) -> Floats:
        """Return the fraction by which the window lowers the gain at each frequency, or 0 if it was not estimated."""
        if self.spectra is None or self.phase is None or self.spectra.x.segment is None:
            return np.zeros(self.gain.shape)
        stride = max(round(1.0 / (self.spectra.x.segment * (self.f[1] - self.f[0]))), 1)
        response = np.asarray(self.gain * np.exp(1j * np.radians(self.phase)), complex)
        return smearing(response, self.coherence, np.asarray(self.dof), stride)

    def _measured_gain(self) -> Floats:
        """Return the gain, with NaN where the waves were so weak that it is only a ratio of noise to noise."""
        if self.spectra is None:
            return self.gain
        waves = self.spectra.x.density / _or_nan(self.spectra.x.density.max(axis=-1, keepdims=True))
        is_measured = (waves > _WEAK) | ((waves > _FAINT) & (self.coherence > _COHERENT))
        return np.where(is_measured, self.gain, np.nan)

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Return lower and upper confidence bounds on the gain. They hold jointly with the phase bounds at `level`."""
        radius = self._radius(level)
        return np.maximum(self.gain - radius, 0.0), self.gain + radius

    def phase_interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Return lower and upper confidence bounds on the phase, degrees.

        The bounds are 360° apart where the gain could be zero.
        """
        if self.phase is None:
            raise FastrollError("this response function has no phase")
        sine = self._radius(level) / _or_nan(self.gain)
        half_width = np.where(sine >= 1.0, 180.0, np.degrees(np.arcsin(np.minimum(sine, 1.0))))
        return self.phase - half_width, self.phase + half_width

    def predict(self, sea: Moments) -> Spectrum:
        """Predict the motion's spectrum, which is gain² times the sea's spectrum.

        `sea` is a standard sea or a `Spectrum`, against encounter frequency. The result is NaN where the gain was not
        measured, and its moments omit those frequencies. Its `left_out` is the fraction of the sea's variance that
        lies there. The result is flagged, with a warning, if that fraction is over a tenth, or if those waves would
        add over a tenth to the motion's variance at the nearest measured gain.
        """
        if not isinstance(sea, Moments):
            raise FastrollError(f"sea must be one of fastroll.seas, or a Spectrum, not {sea!r:.60}")
        f = self.f
        if isinstance(sea, Spectrum):
            f = np.union1d(f, sea.f[(sea.f > f[0]) & (sea.f < f[-1])])
        else:  # a table of gains may be too coarse for the sea's peak
            f = np.union1d(f, np.linspace(f[0], f[-1], 1000))
        gain = interpolate(self.f, self._measured_gain(), f, np.nan)
        waves = sea.at(f)
        inside = np.nan_to_num(Spectrum(f, np.where(np.isnan(gain), np.nan, waves)).variance)
        left_out = np.nan_to_num(1.0 - inside / _or_nan(np.asarray(sea.variance))).clip(0.0, 1.0)[()]
        is_uncovered = (left_out > _UNCOVERED) | _may_miss_motion(f, gain, waves, sea)
        flags = flag_where(is_uncovered, Flag.UNCOVERED) | self.flags | getattr(sea, "flags", 0)
        if np.any(is_uncovered):
            fraction = np.max(left_out)
            message = (
                f"{fraction:.0%} of the sea lies outside the frequencies at which the response was measured"
            )
            if not np.any(left_out > _UNCOVERED):
                message += ", and the nearest gain is so high that those waves may cause much of the motion"
            warn(message)
        else:
            warn_if_doubtful(flags)
        return Spectrum(
            f, gain**2 * waves, flags=as_flags(flags if flags.ndim else int(flags)), left_out=left_out
        )

    def infer_sea(
        self, motion: Spectrum, *, least_gain: float = 0.1, least_coherence: float = 0.5
    ) -> Spectrum:
        """Estimate the sea's spectrum from a motion's spectrum (Dalzell's Case 1).

        The result is NaN where the gain is less than `least_gain` times its highest value, or was measured with a
        coherence below `least_coherence`. Its moments omit those waves, so its height is a lower bound.
        """
        if not isinstance(motion, Spectrum):
            raise FastrollError(f"motion must be a Spectrum, not {motion!r:.60}")
        is_coherent = self.coherence >= checks.not_negative("least_coherence", least_coherence)
        sets_scale = is_coherent
        if self.spectra is not None:
            waves = self.spectra.x.density
            sets_scale = is_coherent & (waves > _FAINT * waves.max(axis=-1, keepdims=True))
        fraction = checks.fraction("least_gain", least_gain)
        floor = fraction * np.where(sets_scale, self.gain, 0.0).max(axis=-1, keepdims=True)
        gain = interpolate(self.f, np.where(is_coherent, self._measured_gain(), np.nan), motion.f, np.nan)
        density = motion.density / np.where(gain >= floor, gain, np.nan) ** 2
        return Spectrum(
            motion.f,
            density,
            dof=motion.dof,
            duration=motion.duration,
            segment=motion.segment,
            flags=motion.flags,
        )

    def _reported(self) -> dict[str, Any]:
        """Return the fields with the peak, and without the spectra."""
        fields = self.to_dict() | {"peak_gain": self.peak_gain, "peak_period": self.peak_period}
        del fields["spectra"]
        return fields

    def _curve_intervals(self) -> dict[str, tuple[Any, Any]]:
        """Return the bounds of the gain and the phase, if the response was estimated."""
        if self.spectra is None or self.phase is None:
            return {}
        return {"gain": self.interval(), "phase": self.phase_interval()}

    def __repr__(self) -> str:
        return f"FrequencyResponse(shape={self.gain.shape}, f={self.f[0]:.4g} to {self.f[-1]:.4g} Hz)"


def _or_nan(divisor: Floats) -> Floats:
    """Replace values that are not positive with NaN, so that dividing by them gives NaN without a warning."""
    return np.where(divisor > 0.0, divisor, np.nan)


def frequency_response(
    wave: Data,
    motion: Data,
    fs: float | None = None,
    *,
    segment: float | None = None,
    df: float | None = None,
    band: Band | None = None,
    window: Window = "hann",
    overlap: float = 0.5,
    pool: bool = False,
    screen: bool = True,
    workers: int | None = None,
) -> FrequencyResponse:
    """Estimate a response function (RAO) from a wave record and a motion record (Korvin-Kroukovsky's Eq. 23).

    Parameters
    ----------
    wave, motion
        Records of equal length. Their batch axes are broadcast together, so one wave can serve many motions.
    fs, segment, df, band, window, overlap, screen, workers
        As for `spectrum`, except that the default segment is chosen to resolve the response's sharpest peak.
        The records must hold at least two segments, because a single segment always has a coherence of 1.
    pool
        If true, `wave` and `motion` are lists of runs, of any lengths, which are pooled into one estimate.

    Returns
    -------
    FrequencyResponse
        The gain in the motion's unit per unit of wave amplitude, and the phase in degrees, against frequency in Hz.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> wave = np.random.default_rng(0).normal(size=20_000)
    >>> found = fastroll.frequency_response(wave, 0.5 * np.roll(wave, 1), fs=1.0, segment=100)
    >>> print(found.f[25], found.gain[25].round(2), found.phase[25].round())
    0.25 0.5 -90.0
    """
    (waves, motions), fs, labels = prepare(fs, Input("wave", wave, "wave"), Input("motion", motion), main=1)
    pair = cross.paired(pool, screen, workers, wave=waves, motion=motions)
    length = options.segment_samples(segment, fs, *pair, resolves=resolves_the_response)
    layout = options.make_layout(length, fs, df, band, window, overlap)
    counts = np.arange(layout.most_segments(pair[0].length) + 1)[:4096]
    enough = np.flatnonzero(freedom.segment_dof(counts, layout) >= _MIN_DOF)
    if not enough.size and counts.size < 4096:
        raise FastrollError(
            f"the records hold a single segment of {layout.length / fs:g} s, or little more, and the coherence of "
            "one segment is always 1; shorten the segment, or pool more runs"
        )
    min_segments = int(enough[0]) if enough.size else 4096
    spectra = cross.estimate_cross(pair, layout, fs, pool, min_segments, workers, _MAX_SLOW)
    response = (spectra.co - 1j * spectra.quadrature) * (1.0 / _or_nan(spectra.x.density))
    response[np.asarray(spectra.x.flags) & int(Flag.FEW_SEGMENTS) != 0] = np.nan
    explained = abs(response) ** 2 * spectra.x.density
    stride = max(round(layout.padded / length), 1)
    shares = smearing(response, explained / _or_nan(spectra.y.density), np.asarray(spectra.x.dof), stride)
    is_smeared = smearing_at_peak(shares, explained) > MAX_SMEARING
    is_line = is_narrow_line(spectra.x.density, spectra.y.density, stride * freedom.window_bandwidth(layout))
    unresolved = flag_where(is_smeared | is_line, Flag.UNRESOLVED)
    flags = (
        spectra.x.flags | unresolved | flag_where(_are_unrelated(spectra, explained, stride), Flag.UNCERTAIN)
    )
    # If the waves and the motion change level together, as at the start of a run, the response is not affected.
    flags &= ~(pair[0].flags & pair[1].flags & int(Flag.UNSTEADY)).reshape(np.shape(flags))
    if pool and len(waves) > 1:
        separate_runs = _each_run(waves, motions, layout, fs, screen)
        flags = flags | flag_where(are_unlike(separate_runs), Flag.UNLIKE_RUNS)
    flags = as_flags(pair[0].shaped(np.ravel(flags)))
    for spectrum in (spectra.x, spectra.y):  # safe to modify: they were just created, and are not shared
        vars(spectrum)["flags"] = flags
    warn_if_doubtful(flags)
    found = FrequencyResponse(spectra.f, abs(response), np.degrees(np.angle(response)), spectra=spectra)
    return with_labels(found, labels)


def _are_unrelated(spectra: CrossSpectrum, explained: Floats, stride: int) -> Bools:
    """Return whether the coherence is hardly above chance, both where the waves are strong and where the motion is.

    Unrelated records have a mean coherence of 2 / dof. `stride` is the number of frequencies per independent bin.
    """
    chance = 2.0 / np.asarray(spectra.x.dof)
    is_unrelated = np.ones(chance.shape, bool)
    with np.errstate(all="ignore"):
        coherence = np.nan_to_num(explained / spectra.y.density)
        for density in (spectra.x.density, spectra.y.density):
            weights = density / density.sum(axis=-1, keepdims=True)
            excess = ((weights * coherence).sum(axis=-1) - chance) / (1.0 - chance)
            error = chance / (1.0 - chance) * np.sqrt(stride * np.square(weights).sum(axis=-1))
            is_unrelated &= excess < np.clip(_ABOVE_CHANCE * error, _MIN_COHERENCE, _COHERENT)
    return is_unrelated


def _each_run(
    waves: ArrayLike, motions: ArrayLike, layout: Layout, fs: float, screen: bool
) -> list[CrossSpectrum]:
    """Return a separate cross-spectrum for each run that is at least one segment long."""
    runs = zip(cast(Sequence[ArrayLike], waves), cast(Sequence[ArrayLike], motions), strict=True)
    pairs = (cross.paired(False, screen, 1, wave=wave, motion=motion) for wave, motion in runs)
    return [
        cross.estimate_cross(pair, layout, fs, False, 1, 1, _MAX_SLOW)
        for pair in pairs
        if pair[0].length >= layout.length
    ]


def _may_miss_motion(f: Floats, gain: Floats, waves: Floats, sea: Moments) -> Bools:
    """Return whether waves outside the measured frequencies could cause a significant part of the motion.

    A small part of the sea can do so if a resonance lies just below or above the measured range.
    """
    gain, waves = np.broadcast_arrays(gain, waves)
    measured = np.isfinite(gain)
    below = np.cumsum(measured, axis=-1) == 0
    above = np.cumsum(measured[..., ::-1], axis=-1)[..., ::-1] == 0
    first = measured.argmax(axis=-1)
    last = f.size - 1 - measured[..., ::-1].argmax(axis=-1)
    outside = [np.nan_to_num(Spectrum(f, np.where(side, waves, 0.0)).variance) for side in (below, above)]
    outside[0] = outside[0] + (sea.moment(0, up_to=f[0]) if f[0] > 0.0 else 0.0)
    edges = [np.take_along_axis(gain, end[..., None], -1)[..., 0] for end in (first, last)]
    highest = np.fmax.reduce(gain, axis=-1)
    mean_gain = np.nansum(gain, axis=-1) / np.maximum(measured.sum(axis=-1), 1)
    edges = [
        np.where((edge >= _NEAR_THE_TOP * highest) & (edge > _RISING * mean_gain), _RISING * edge, edge)
        for edge in edges
    ]
    missed = sum(edge**2 * variance for edge, variance in zip(edges, outside, strict=True))
    return np.asarray(missed > _UNCOVERED * Spectrum(f, gain**2 * waves).variance)


def smearing(response: Complexes, coherence: Floats, dof: Floats, stride: int) -> Floats:
    """Return the fraction by which a response is underestimated where it changes within the window's bandwidth.

    The Hann window averages the response H over a kernel whose variance is a third of a bin². Near a single pole, this
    lowers H by the fraction |H' / H|² / 3. H' is the derivative per bin, which is taken from the estimate itself.
    `stride` is the number of frequencies per bin of width 1 / segment.
    """
    shares = np.zeros(response.shape)
    if response.shape[-1] > 2 * stride:
        inside = (..., slice(stride, -stride))
        with np.errstate(all="ignore"):
            slope = 0.5 * abs((response[..., 2 * stride :] - response[..., : -2 * stride]) / response[inside])
            sampling_error = (1.0 / coherence[inside] - 1.0) * 2.0 / np.maximum(dof[..., None] - 2.0, 1.0)
            shares[inside] = np.nan_to_num(np.clip((slope**2 - sampling_error) / 3.0, 0.0, 1.0))
    return shares


def smearing_at_peak(shares: Floats, explained: Floats) -> Floats:
    """Return the weighted mean of the smearing `shares` over the frequencies at which the motion is strong.

    `explained` is the part of the motion's density that is coherent with the wave.
    """
    explained = np.nan_to_num(explained)
    weights = np.where(explained >= _STRONG * explained.max(axis=-1, keepdims=True), explained, 0.0)
    return np.asarray((shares * weights).sum(axis=-1) / np.maximum(weights.sum(axis=-1), 1e-300))


def is_narrow_line(wave: Floats, motion: Floats, bins: float) -> Bools:
    """Return whether the motion's spectrum is hardly wider than the window's `bins`, while the waves' is wider.

    Such a sharp resonance lowers the coherence, so that its slope cannot be distinguished from sampling error.
    """
    with np.errstate(all="ignore"):
        wave_bandwidth, motion_bandwidth = (
            each.sum(axis=-1) ** 2 / np.square(each).sum(axis=-1) for each in (wave, motion)
        )
    return np.asarray((motion_bandwidth < _LINE * bins) & (wave_bandwidth > _WIDER * motion_bandwidth))


def resolves_the_response(blocks: Sequence[Samples], layout: Layout) -> bool:
    """Return whether the layout resolves the response in most records. `resolution.default_length` calls this."""
    sums = np.empty((len(blocks[0]), 3, layout.bins), np.complex128)
    counts = averaging.block_cross_density(blocks[0], blocks[1], layout, 1.0, sums)
    with np.errstate(all="ignore"):
        response = sums[:, 2] / sums[:, 0]
        explained = abs(sums[:, 2]) ** 2 / sums[:, 0].real
        shares = smearing(response, explained / sums[:, 1].real, freedom.segment_dof(counts, layout), 1)
    is_slow = np.nan_to_num(sums[:, 0].real).argmax(axis=1) < _MIN_CYCLES
    return bool(np.mean(is_slow | (smearing_at_peak(shares, explained) > _NEGLIGIBLE_SMEARING)) < 0.5)


def are_unlike(runs: list[CrossSpectrum]) -> Bools:
    """Return, for each record, whether any two runs have significantly different responses.

    Two runs are compared at the frequencies where both have waves, allowing for motion that the waves do not explain.
    """
    unlike = np.zeros(runs[0].co.shape[:-1] if runs else (), bool)
    with np.errstate(all="ignore"):
        for pair in itertools.combinations([run for run in runs if np.min(run.x.dof) >= _MIN_RUN_DOF], 2):
            waves = np.array([run.x.density for run in pair])
            responses = np.array([run.co - 1j * run.quadrature for run in pair]) / waves
            unexplained = np.array([run.y.density for run in pair]) / waves - abs(responses) ** 2
            residual_dof = np.array([np.asarray(run.x.dof)[..., None] - 2.0 for run in pair])
            shared = (waves / waves.max(axis=-1, keepdims=True)).min(axis=0)
            difference = np.nansum(shared * abs(responses[0] - responses[1]) ** 2, axis=-1)
            sampling_error = np.nansum(shared * (2.0 * unexplained / residual_dof).sum(axis=0), axis=-1)
            size = np.nansum(shared * (abs(responses) ** 2).mean(axis=0), axis=-1)
            is_significant = difference > _SIGNIFICANCE_RATIO * sampling_error
            is_large = difference - sampling_error > _MAX_DIFFERENCE**2 * size
            unlike |= is_significant & is_large
    return unlike
