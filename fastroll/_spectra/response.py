"""Response functions: from records, and from a sea to a motion and back."""

import itertools
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, as_flags, flag_where, is_ok, warn, warn_if_doubtful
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

_MIN_DOF = 2.9  # one segment has 2, and so have several that are nearly the same
_FAINT = 1e-3  # of the wave's peak density: weaker waves do not set the scale of the gain
_WEAK, _COHERENT = 0.01, 0.5  # under that share of it, a gain counts as measured only with this coherence
_UNCOVERED = 0.1  # share of a sea's variance that may lie where it was not measured: 5% of a height
# A gain that ends near its highest, and at twice its mean, is still rising; it is taken to double beyond.
_NEAR_THE_TOP, _RISING = 0.9, 2.0
_MAX_SLOW = 0.5  # of either variance. Drift spoils only the lowest bins of a response, unless it is most of the record

_STRONG = 0.25  # of the motion's highest density, from which a frequency counts towards its peak
_SLIGHT = 0.02  # smearing that is not worth a longer segment
_MIN_CYCLES = 4  # of the waves' peak, in a segment
_LINE, _WIDER = (
    2.0,
    1.15,
)  # statistical bandwidths: the motion's over the window's, and the waves' over the motion's
MAX_SMEARING = 0.08  # that is ok. Beyond, the estimate of it falls short

_MIN_RUN_DOF = 6.0  # of a run that can speak for itself
_MAX_APART = 0.25  # the rms difference of two responses over their size, beyond chance; by judgement
_OVER_CHANCE = 5.0  # times the squared difference that chance gives


@dataclass(frozen=True, repr=False, eq=False)
class FrequencyResponse(Result):
    """A motion per unit of wave, against frequency. One can be built from arrays as well."""

    f: Floats
    """Frequencies, Hz."""
    gain: Floats
    """Motion per unit of wave, from the cross-spectrum; noise in the motion does not bias it."""
    phase: Floats | Any = None
    """Degrees, negative where the motion lags the wave."""
    _: KW_ONLY
    spectra: CrossSpectrum | None = None
    """The wave's (`x`) and the motion's (`y`) spectra and their cross-spectrum, if it was estimated."""

    _DERIVED = ("coherence", "modulus", "dof", "flags", "ok")
    _AXIS, _CURVES = "f", ("gain", "phase", "coherence", "modulus")
    _SUMMARY = ("peak_gain", "peak_period", "dof", "ok", "flags")

    def __post_init__(self) -> None:
        object.__setattr__(self, "f", checks.frequencies("f", self.f))
        object.__setattr__(self, "gain", checks.on_grid("gain", self.gain, self.f))
        if self.spectra is not None:
            checks.instance("spectra", self.spectra, CrossSpectrum)
        if self.phase is not None:
            object.__setattr__(self, "phase", checks.per_record("phase", self.phase, self.gain.shape))

    @property
    def modulus(self) -> Floats:
        """The root of the ratio of the spectra. It exceeds the gain by whatever the wave does not explain."""
        if self.spectra is None:
            return self.gain
        return np.sqrt(self.spectra.y.density / _or_nan(self.spectra.x.density))

    @property
    def coherence(self) -> Floats:
        """The share of the motion's density that the wave explains, from 0 to 1."""
        return np.asarray(np.minimum(self.gain / _or_nan(self.modulus), 1.0) ** 2)

    @property
    def dof(self) -> Numbers:
        """Degrees of freedom."""
        return cast(Numbers, np.inf if self.spectra is None else self.spectra.x.dof)

    @property
    def flags(self) -> Flags:
        """Reasons for doubt."""
        return cast(Flags, Flag(0) if self.spectra is None else self.spectra.x.flags)

    @property
    def ok(self) -> Truths:
        """Whether nothing worse than gaps was flagged."""
        return is_ok(self.flags)

    @property
    def peak_gain(self) -> Numbers:
        """The highest gain where there were waves to measure it by."""
        return cast(Numbers, np.fmax.reduce(self._measured_gain(), axis=-1)[()])

    @property
    def peak_period(self) -> Numbers:
        """Seconds, at the highest gain."""
        at_the_peak = self.f[np.nan_to_num(self._measured_gain()).argmax(axis=-1)]
        return cast(Numbers, np.where(np.isnan(self.peak_gain), np.nan, 1.0 / _or_nan(at_the_peak))[()])

    def _radius(self, level: float) -> Floats:
        """Of the circle round the complex response that holds the truth: by the F distribution, and smearing."""
        spare = _or_nan(np.asarray(self.dof)[..., None] - 2.0)
        factor = np.expm1(-2.0 / spare * np.log1p(-checks.fraction("level", level)))
        by_chance = np.sqrt(factor * np.maximum(self.modulus**2 - self.gain**2, 0.0))
        return np.asarray(by_chance + self.gain * self._smearing())

    def _smearing(self) -> Floats:
        if self.spectra is None or self.phase is None or self.spectra.x.segment is None:
            return np.zeros(self.gain.shape)
        stride = max(round(1.0 / (self.spectra.x.segment * (self.f[1] - self.f[0]))), 1)
        response = np.asarray(self.gain * np.exp(1j * np.radians(self.phase)), complex)
        return smearing(response, self.coherence, np.asarray(self.dof), stride)

    def _measured_gain(self) -> Floats:
        """NaN where there were no waves to measure it by, and it is a ratio of noises."""
        if self.spectra is None:
            return self.gain
        waves = self.spectra.x.density / _or_nan(self.spectra.x.density.max(axis=-1, keepdims=True))
        return np.where((waves > _WEAK) | (waves > _FAINT) & (self.coherence > _COHERENT), self.gain, np.nan)

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Bounds on the gain. They hold together with those on the phase at this level."""
        radius = self._radius(level)
        return np.maximum(self.gain - radius, 0.0), self.gain + radius

    def phase_interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Bounds on the phase, degrees; a whole turn apart where the gain could be zero."""
        if self.phase is None:
            raise FastrollError("this response function has no phase")
        sine = self._radius(level) / _or_nan(self.gain)
        reach = np.where(sine >= 1.0, 180.0, np.degrees(np.arcsin(np.minimum(sine, 1.0))))
        return self.phase - reach, self.phase + reach

    def predict(self, sea: Moments) -> Spectrum:
        """The motion's spectrum in a sea or a `Spectrum`, as the ship encounters it: gain² times the sea's.

        It is NaN where the gain was not measured, and its moments leave that out. Its `left_out` is the share of the
        sea that lies there; if that is over a tenth, or would give over a tenth of the motion at the nearest measured
        gain, it is flagged and the call warns.
        """
        if not isinstance(sea, Moments):
            raise FastrollError(f"sea must be one of fastroll.seas, or a Spectrum, not {sea!r:.60}")
        f = self.f
        if isinstance(sea, Spectrum):
            f = np.union1d(f, sea.f[(sea.f > f[0]) & (sea.f < f[-1])])
        else:  # a table of gains may be too coarse for the sea's peak
            f = np.union1d(f, np.linspace(f[0], f[-1], 1000))
        gain, waves = interpolate(self.f, self._measured_gain(), f, np.nan), sea.at(f)
        inside = np.nan_to_num(Spectrum(f, np.where(np.isnan(gain), np.nan, waves)).variance)
        left_out = np.nan_to_num(1.0 - inside / _or_nan(np.asarray(sea.variance))).clip(0.0, 1.0)[()]
        is_uncovered = (left_out > _UNCOVERED) | _may_miss_motion(f, gain, waves, sea)
        flags = flag_where(is_uncovered, Flag.UNCOVERED) | self.flags | getattr(sea, "flags", 0)
        if np.any(is_uncovered):
            warn(
                f"{np.max(left_out):.0%} of the sea lies outside the frequencies at which the response was measured"
                + (
                    ""
                    if np.any(left_out > _UNCOVERED)
                    else ", beside a gain so high that it may count for much more"
                )
            )
        else:
            warn_if_doubtful(flags)
        return Spectrum(
            f, gain**2 * waves, flags=as_flags(flags if flags.ndim else int(flags)), left_out=left_out
        )

    def infer_sea(
        self, motion: Spectrum, *, least_gain: float = 0.1, least_coherence: float = 0.5
    ) -> Spectrum:
        """The sea from a motion's spectrum (Dalzell's Case 1).

        It is NaN where the gain is under `least_gain` of its highest, or was measured with a coherence under
        `least_coherence`. The result's moments leave out those waves, so its height is a lower bound.
        """
        if not isinstance(motion, Spectrum):
            raise FastrollError(f"motion must be a Spectrum, not {motion!r:.60}")
        sure = self.coherence >= checks.not_negative("least_coherence", least_coherence)
        scale = sure
        if self.spectra is not None:
            scale = sure & (
                self.spectra.x.density > _FAINT * self.spectra.x.density.max(axis=-1, keepdims=True)
            )
        floor = checks.fraction("least_gain", least_gain) * np.where(scale, self.gain, 0.0).max(
            axis=-1, keepdims=True
        )
        gain = interpolate(self.f, np.where(sure, self._measured_gain(), np.nan), motion.f, np.nan)
        density = motion.density / np.where(gain >= floor, gain, np.nan) ** 2
        return Spectrum(
            motion.f,
            density,
            dof=motion.dof,
            duration=motion.duration,
            segment=motion.segment,
            flags=motion.flags,
        )

    def __repr__(self) -> str:
        return f"FrequencyResponse(shape={self.gain.shape}, f={self.f[0]:.4g} to {self.f[-1]:.4g} Hz)"


def _or_nan(divisor: Floats) -> Floats:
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
    """Estimate a response function from a wave record and a motion record (Korvin-Kroukovsky's Eq. 23).

    Parameters
    ----------
    wave, motion
        Records of equal length. Their batches broadcast, so one wave can go with many motions.
    fs, segment, df, band, window, overlap, screen, workers
        As for `spectrum`, but that the default segment suits the response's sharpest peak.
        The records must hold two segments or more, as one has a coherence of 1.
    pool
        `wave` and `motion` are lists of runs, of any lengths, which go into one estimate.

    Returns
    -------
    FrequencyResponse
        The gain in the motion's unit per unit of wave, and the phase in degrees, against Hz.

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
    least = int(enough[0]) if enough.size else 4096
    spectra = cross.estimate_cross(pair, layout, fs, pool, least, workers, _MAX_SLOW)
    response = (spectra.co - 1j * spectra.quadrature) * (1.0 / _or_nan(spectra.x.density))
    response[np.asarray(spectra.x.flags) & int(Flag.FEW_SEGMENTS) != 0] = np.nan
    explained, stride = abs(response) ** 2 * spectra.x.density, max(round(layout.padded / length), 1)
    shares = smearing(response, explained / _or_nan(spectra.y.density), np.asarray(spectra.x.dof), stride)
    is_smeared = at_the_peak(shares, explained) > MAX_SMEARING
    is_line = is_a_mere_line(spectra.x.density, spectra.y.density, stride * freedom.window_bandwidth(layout))
    unresolved = flag_where(is_smeared | is_line, Flag.UNRESOLVED)
    flags = spectra.x.flags | unresolved
    if pool and len(waves) > 1:
        alone = _each_run(waves, motions, layout, fs, screen)
        flags = flags | flag_where(are_unlike(alone), Flag.UNLIKE_RUNS)
    flags = as_flags(pair[0].shaped(np.ravel(flags)))
    for spectrum in (spectra.x, spectra.y):  # they are new, and nobody else holds them
        vars(spectrum)["flags"] = flags
    warn_if_doubtful(flags)
    found = FrequencyResponse(spectra.f, abs(response), np.degrees(np.angle(response)), spectra=spectra)
    return with_labels(found, labels)


def _each_run(
    waves: ArrayLike, motions: ArrayLike, layout: Layout, fs: float, screen: bool
) -> list[CrossSpectrum]:
    """Of those that hold a segment."""
    runs = zip(cast(Sequence[ArrayLike], waves), cast(Sequence[ArrayLike], motions), strict=True)
    pairs = (cross.paired(False, screen, 1, wave=wave, motion=motion) for wave, motion in runs)
    return [
        cross.estimate_cross(pair, layout, fs, False, 1, 1, _MAX_SLOW)
        for pair in pairs
        if pair[0].length >= layout.length
    ]


def _may_miss_motion(f: Floats, gain: Floats, waves: Floats, sea: Moments) -> Bools:
    """A little of the sea counts for much, if a resonance lies just beyond the lowest or the highest measured gain."""
    gain, waves = np.broadcast_arrays(gain, waves)
    measured = np.isfinite(gain)
    below, above = (np.cumsum(measured[..., ::way], axis=-1)[..., ::way] == 0 for way in (1, -1))
    first, last = measured.argmax(axis=-1), f.size - 1 - measured[..., ::-1].argmax(axis=-1)
    outside = [np.nan_to_num(Spectrum(f, np.where(side, waves, 0.0)).variance) for side in (below, above)]
    outside[0] = outside[0] + (sea.moment(0, up_to=f[0]) if f[0] > 0.0 else 0.0)
    edges = [np.take_along_axis(gain, end[..., None], -1)[..., 0] for end in (first, last)]
    highest, usual = (
        np.fmax.reduce(gain, axis=-1),
        np.nansum(gain, axis=-1) / np.maximum(measured.sum(axis=-1), 1),
    )
    edges = [
        np.where((edge >= _NEAR_THE_TOP * highest) & (edge > _RISING * usual), _RISING * edge, edge)
        for edge in edges
    ]
    missed = sum(edge**2 * variance for edge, variance in zip(edges, outside, strict=True))
    return np.asarray(missed > _UNCOVERED * Spectrum(f, gain**2 * waves).variance)


def smearing(response: Complexes, coherence: Floats, dof: Floats, stride: int) -> Floats:
    """Return the share by which a response reads low where it changes within the window's bandwidth.

    The Hann window averages the response H over a kernel whose variance is a third of a bin². Near a single pole that
    lowers it by the share |H' / H|² / 3, with H' per bin, which can be read from the estimate itself.
    `stride` frequencies make a bin of 1 / segment.
    """
    shares = np.zeros(response.shape)
    if response.shape[-1] > 2 * stride:
        inside = (..., slice(stride, -stride))
        with np.errstate(all="ignore"):
            slope = 0.5 * abs((response[..., 2 * stride :] - response[..., : -2 * stride]) / response[inside])
            by_chance = (1.0 / coherence[inside] - 1.0) * 2.0 / np.maximum(dof[..., None] - 2.0, 1.0)
            shares[inside] = np.nan_to_num(np.clip((slope**2 - by_chance) / 3.0, 0.0, 1.0))
    return shares


def at_the_peak(shares: Floats, explained: Floats) -> Floats:
    """The mean smearing where the motion is strong. `explained` is the part of its density that follows the wave."""
    explained = np.nan_to_num(explained)
    weights = np.where(explained >= _STRONG * explained.max(axis=-1, keepdims=True), explained, 0.0)
    return np.asarray((shares * weights).sum(axis=-1) / np.maximum(weights.sum(axis=-1), 1e-300))


def is_a_mere_line(wave: Floats, motion: Floats, bins: float) -> Bools:
    """Whether the motion's density is hardly wider than the window's `bins`, though the waves' is.

    A resonance that is so sharp spoils the coherence, and then its slope cannot be told from chance.
    """
    with np.errstate(all="ignore"):
        of_wave, of_motion = (
            each.sum(axis=-1) ** 2 / np.square(each).sum(axis=-1) for each in (wave, motion)
        )
    return np.asarray((of_motion < _LINE * bins) & (of_wave > _WIDER * of_motion))


def resolves_the_response(blocks: Sequence[Samples], layout: Layout) -> bool:
    """For `resolution.default_length`."""
    sums = np.empty((len(blocks[0]), 3, layout.bins), np.complex128)
    counts = averaging.block_cross_density(blocks[0], blocks[1], layout, 1.0, sums)
    with np.errstate(all="ignore"):
        response, explained = sums[:, 2] / sums[:, 0], abs(sums[:, 2]) ** 2 / sums[:, 0].real
        shares = smearing(response, explained / sums[:, 1].real, freedom.segment_dof(counts, layout), 1)
    is_slow = np.nan_to_num(sums[:, 0].real).argmax(axis=1) < _MIN_CYCLES
    return bool(np.mean(is_slow | (at_the_peak(shares, explained) > _SLIGHT)) < 0.5)


def are_unlike(runs: list[CrossSpectrum]) -> Bools:
    """For each record. Two runs are compared where both have waves, and the waves make the motion."""
    unlike = np.zeros(runs[0].co.shape[:-1] if runs else (), bool)
    with np.errstate(all="ignore"):
        for pair in itertools.combinations([run for run in runs if np.min(run.x.dof) >= _MIN_RUN_DOF], 2):
            waves = np.array([run.x.density for run in pair])
            responses = np.array([run.co - 1j * run.quadrature for run in pair]) / waves
            unexplained = np.array([run.y.density for run in pair]) / waves - abs(responses) ** 2
            spare = np.array([np.asarray(run.x.dof)[..., None] - 2.0 for run in pair])
            shared = (waves / waves.max(axis=-1, keepdims=True)).min(axis=0)
            difference = np.nansum(shared * abs(responses[0] - responses[1]) ** 2, axis=-1)
            by_chance = np.nansum(shared * (2.0 * unexplained / spare).sum(axis=0), axis=-1)
            size = np.nansum(shared * (abs(responses) ** 2).mean(axis=0), axis=-1)
            unlike |= (difference > _OVER_CHANCE * by_chance) & (
                difference - by_chance > _MAX_APART**2 * size
            )
    return unlike
