"""`radar_waves`: wave elevation from a ship-mounted radar that measures the range to the sea surface."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, as_flags, describe, flag_where, is_ok, quiet, warn_if_doubtful
from fastroll._core.froude import LENGTH, PER_TIME, Factors, dimensions
from fastroll._core.per_record import Flags, Numbers, Truths
from fastroll._core.physics import GRAVITY, LONGEST_WAVE, MAX_HEAVE
from fastroll._core.result import Result, with_labels
from fastroll._core.types import Floats, Ints
from fastroll._engine.records import Records
from fastroll._engine.screen import Repair, Screened, find_repair
from fastroll._heave import kinematics
from fastroll._heave.integral import Cutoff, IntegrationPlan
from fastroll._heave.long_records import SHORTEST
from fastroll._io.channels.standard import Channels
from fastroll._io.inputs import (
    Data,
    Input,
    motion_inputs,
    prepare,
)
from fastroll._spectra import CrossSpectrum, Spectrum, cross, freedom, options, resolution
from fastroll._spectra.result import estimated
from fastroll_kernels.records.short_gaps import LAGS_PER_CYCLE, half_correlation_lag
from fastroll_kernels.support.types import Bools

_MIN_DIP = math.sin(math.radians(1.0))  # a beam closer to the horizon never reaches the sea
# The largest ratio of rms heave to rms range. No hull follows the waves so closely, and heave in centimetres makes the
# ratio 100 times larger.
_MAX_HEAVE_TO_RANGE = 20.0
_NEAR_GRAVITY = 0.02  # heave with a mean within this fraction of g is really an accelerometer's reading
_MAX_NEGATIVE = 0.1  # if a larger fraction of the samples is negative, the range is relative to its mean

_MIN_WAVES = 8.0  # waves needed to determine the level of a stretch between jumps


@dataclass(frozen=True)
class RadarMount:
    """The position and direction of the radar's antenna.

    Examples
    --------
    >>> import fastroll
    >>> fastroll.RadarMount(offset=(20, 0, -8), depression=60).depression
    60
    """

    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Distance forward, to starboard and down from the accelerometers, or from where heave is measured, m."""
    azimuth: float = 0.0
    """Direction of the beam, in degrees from the bow towards starboard."""
    depression: float = 90.0
    """Angle of the beam below the plane of the deck, degrees. 90 is straight down."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "offset", kinematics.check_offset(self.offset))
        checks.finite("azimuth", self.azimuth)
        if not 0.0 < checks.finite("depression", self.depression) <= 90.0:
            raise FastrollError(
                f"depression must be over 0 and at most 90 degrees, so that the beam points below the horizon, "
                f"not {self.depression!r}"
            )


def _aim(mount: RadarMount) -> tuple[float, float, float]:
    """Return the unit vector of the beam's direction, in the ship's axes."""
    gamma = math.radians(mount.azimuth)
    delta = math.radians(mount.depression)
    return math.cos(gamma) * math.cos(delta), math.sin(gamma) * math.cos(delta), math.sin(delta)


@dataclass(frozen=True, repr=False, eq=False)
class RadarWaves(Result):
    """The waves measured by a radar on a moving ship. The time series are in metres, relative to their means."""

    elevation: Floats
    """Elevation of the sea surface, positive up. It equals `-(vertical_range + antenna_heave)`."""
    vertical_range: Floats
    """Vertical distance from the antenna down to the sea surface."""
    antenna_heave: Floats
    """Heave of the antenna, positive down."""
    valid: Bools
    """Whether each sample is valid. It is false where the heave is not valid, or the range is missing or faulty."""
    spectrum: Spectrum
    """Spectrum of the valid elevation, against encounter frequency."""
    parts: CrossSpectrum
    """Cross-spectrum of the vertical range (`x`) and the antenna's heave (`y`).

    The wave spectrum is `x + y + 2·co` (Dalzell's Eq. 43).
    """
    cutoff: Numbers
    """Cutoff frequency of the integration, Hz. It is NaN if heave was measured."""
    flags: Flags
    """Quality flags, which give the reasons to doubt the result."""
    fs: float
    """Sample rate, Hz."""

    _DERIVED = ("significant_height", "ok")
    _AXIS = "time"
    _CURVES = ("elevation", "vertical_range", "antenna_heave", "valid")
    _SUMMARY = ("significant_height", "cutoff", "ok", "flags")
    _DIMENSIONS = dimensions(
        elevation=LENGTH,
        vertical_range=LENGTH,
        antenna_heave=LENGTH,
        cutoff=PER_TIME,
        fs=PER_TIME,
    )

    @property
    def time(self) -> Floats:
        """Time from the first sample, s."""
        return np.arange(self.elevation.shape[-1]) / self.fs

    @property
    def significant_height(self) -> Numbers:
        """Significant wave height, m: four times the rms of the valid elevation."""
        return cast(Numbers, 4.0 * np.sqrt(kinematics.mean(self.masked() ** 2)[..., 0]))

    @property
    def ok(self) -> Truths:
        """Whether no flag other than `GAPS` or `MENDED` is set."""
        return is_ok(self.flags)

    def masked(self) -> Floats:
        """Return the elevation, with NaN where it is not valid."""
        return np.where(self.valid, self.elevation, np.nan)

    def _scaled(self, factors: Factors) -> Self:
        """Return a copy at full scale. All its spectra are of lengths."""
        return super()._scaled(Factors(factors.length, factors.length, factors.length))

    def _reported(self) -> dict[str, Any]:
        """Return the fields with the peak period, and without the cross-spectrum of the parts."""
        fields = self.to_dict() | {"peak_period": self.spectrum.peak_period}
        del fields["parts"]
        return fields

    def __repr__(self) -> str:
        if np.ndim(self.flags):
            return f"RadarWaves(shape={self.elevation.shape}, ok={np.count_nonzero(self.ok)})"
        return f"RadarWaves(significant_height={self.significant_height:.3g} m, {describe(self.flags)})"


def radar_waves(
    slant_range: Data,
    fs: float | None = None,
    *,
    roll: Data,
    pitch: Data,
    mount: RadarMount | None = None,
    ay: Data | None = None,
    az: Data | None = None,
    ax: Data | None = None,
    heave: Data | None = None,
    height: float | None = None,
    pendulum: bool = False,
    cutoff: Cutoff = "auto",
    segment: float | None = None,
    screen: bool = True,
    workers: int | None = None,
) -> RadarWaves:
    """Compute wave elevation from a radar's range to the sea, by removing the ship's motion (Dalzell's Eq. 40 to 43).

    Spikes are replaced by interpolation, and jumps in the range are removed. Both are flagged.

    Parameters
    ----------
    slant_range
        The range along the beam, m. Time is the last axis; leading axes are a batch.
    fs
        Sample rate, Hz.
    roll, pitch, ay, az, ax, pendulum
        These have the same meaning as in `vertical_acceleration`. Angles are in degrees. Accelerations are in m/s²,
        and `az` is -9.81 at rest.
    mount
        The antenna's position and direction. By default it is at the motion sensor, and points straight down.
    heave
        Heave from a motion sensor, m, positive down. Give it instead of the accelerations.
    height
        The antenna's nominal height above the water, m. Give it if the range is known only relative to its mean.
    cutoff
        The cutoff frequency of the integration, as in `double_integrate`.
    segment, screen, workers
        These have the same meaning as in `spectrum`. Every channel is screened.

    Returns
    -------
    RadarWaves
        The elevation in metres, positive up, with its spectrum and significant height.

    Examples
    --------
    >>> import numpy as np, fastroll
    >>> t = np.arange(0, 1200, 0.2)
    >>> wave, heave = np.sin(0.7 * t), 0.4 * np.sin(0.5 * t)
    >>> sea = fastroll.radar_waves(12 - wave - heave, fs=5.0, roll=0, pitch=0, heave=heave)
    >>> print(sea.significant_height.round(1))
    2.8
    """
    inputs = [Input("slant_range", slant_range, "range", standard="range")]
    inputs += motion_inputs(roll=roll, pitch=pitch, ay=ay, az=az, ax=ax, heave=heave)
    arrays, fs, labels = prepare(fs, *inputs)
    mount = RadarMount() if mount is None else mount
    if not isinstance(mount, RadarMount):
        raise FastrollError(f"mount must be a fastroll.RadarMount, not {mount!r:.60}")
    if (ay is None) != (az is None) or (az is None) == (heave is None):
        raise FastrollError("the ship's own motion is needed: give either ay and az, or heave")
    Records("slant_range", arrays[0], least=SHORTEST)
    given = kinematics.together(inputs, arrays, ["ax", "ay", "az", "heave"])
    ranges = Screened(Records("slant_range", given.pop("slant_range")), screen, workers, steady=True)
    slant = ranges.shaped(ranges.block(0, ranges.count))
    flags = ranges.flags & ~int(Flag.JUMPS)
    for row, found in ranges.repairs.items():
        flags[row] |= named_faults(found)
    flags = flags.reshape(ranges.shape)
    flags |= kinematics.screen_channels(given, screen)
    down = kinematics.downward(given["roll"], given["pitch"], pendulum)
    dip = np.broadcast_to(kinematics.along(down, _aim(mount)), slant.shape)
    distance = _vertical_range(slant, dip, height)

    corner: Any
    plan = IntegrationPlan(slant.shape[-1], fs, cutoff=cutoff, screen=False)
    if heave is None:
        acceleration, vertical_flags = kinematics.true_vertical(given, down)
        with quiet():
            integral = plan(np.broadcast_to(acceleration, slant.shape), workers=workers)
        antenna_heave = integral.values
        valid = integral.valid
        corner = integral.cutoff
        flags |= np.asarray(integral.flags, np.int64) | vertical_flags
    else:
        antenna_heave = np.broadcast_to(given["heave"], slant.shape)
        valid = np.ones(slant.shape, bool)
        corner = np.full(slant.shape[:-1], np.nan)[()]
        is_acceleration = abs(abs(kinematics.mean(antenna_heave)[..., 0]) / GRAVITY - 1.0) < _NEAR_GRAVITY
        flags |= flag_where(_looks_like_centimetres(antenna_heave, slant) | is_acceleration, Flag.WRONG_UNIT)
    antenna_heave = np.broadcast_to(antenna_heave + kinematics.along(down, mount.offset), slant.shape)

    flags |= flag_where(np.isnan(distance + antenna_heave).any(axis=-1), Flag.GAPS)
    if screen:
        for index in np.ndindex(flags.shape):
            flags[index] |= _repair_range(distance[index], antenna_heave[index], dip[index])
    valid = valid & np.isfinite(distance + antenna_heave)
    kept = [np.where(valid, series, np.nan) for series in (distance, antenna_heave)]
    distance = distance - kinematics.mean(kept[0])
    antenna_heave = antenna_heave - kinematics.mean(kept[1])
    spectrum, parts = _spectra(kept, fs, segment, workers)
    sea = kept[0] + kept[1]
    flags |= spectrum.flags | flag_where(kinematics.rms(sea) > MAX_HEAVE, Flag.WRONG_UNIT)
    flags |= resolution.time_domain_flags(Records("slant_range", sea)).reshape(flags.shape)
    slow = spectrum.moment(0, up_to=1.0 / LONGEST_WAVE)
    flags |= flag_where(slow > resolution.MAX_SLOW * spectrum.variance, Flag.TOO_SLOW)
    doubts = as_flags(flags if flags.ndim else int(flags))
    warn_if_doubtful(doubts)
    waves = RadarWaves(
        -(distance + antenna_heave), distance, antenna_heave, valid, spectrum, parts, corner, doubts, fs
    )
    return with_labels(waves, labels)


def estimate_waves(channels: Channels, **options: Any) -> RadarWaves:
    """Run `radar_waves` on a log's channels, for a command or an archive. A measured heave is preferred."""
    motion: dict[str, Any] = channels.angles()
    if "heave" in channels.values:
        return radar_waves(
            channels.values["range"], channels.fs, heave=channels.values["heave"], **motion, **options
        )
    accelerations = channels.accelerations
    motion |= accelerations.forces
    waves = radar_waves(channels.values["range"], channels.fs, **motion, **options)
    flags = waves.flags | flag_where(accelerations.unit_in_doubt, Flag.WRONG_UNIT)
    return replace(waves, flags=as_flags(flags if flags.ndim else int(flags)))


def _looks_like_centimetres(heave: Floats, slant: Floats) -> Bools:
    """Return whether the heave is too large to be in metres.

    No ship heaves by 6 m rms, or by more than 1 m rms while the range hardly changes.
    """
    heave_rms = kinematics.rms(heave)
    range_rms = kinematics.rms(slant)
    return np.asarray(
        (heave_rms > MAX_HEAVE) | (heave_rms > np.maximum(_MAX_HEAVE_TO_RANGE * range_rms, 1.0))
    )


def _vertical_range(slant: Floats, dip: Floats, height: float | None) -> Floats:
    """Convert the slant range to a vertical range. `dip` is the sine of the beam's angle below the horizon."""
    if (kinematics.mean(dip) < _MIN_DIP).any():
        raise FastrollError(
            "with this mount and attitude the beam points above the horizon; check the angles and signs"
        )
    if height is not None:
        mean_range = checks.positive("height", height, "metres") * kinematics.mean(1.0 / dip)
        slant = slant - kinematics.mean(slant) + mean_range
    elif (kinematics.mean(np.where(np.isnan(slant), np.nan, slant < 0.0)) > _MAX_NEGATIVE).any():
        raise FastrollError(
            "the range is often negative; if it is known only relative to its mean, give the antenna's height"
        )
    return np.where(dip > _MIN_DIP, slant * dip, np.nan)


def _spectra(
    series: list[Floats], fs: float, segment: float | None, workers: int | None
) -> tuple[Spectrum, CrossSpectrum]:
    """Return the wave spectrum, and the cross-spectrum of `series`: the vertical range and the antenna's heave."""
    pair = [Screened(Records("slant_range", values), False, workers) for values in series]
    length = options.segment_samples(segment, fs, Records("slant_range", series[0] + series[1]))
    layout = options.make_layout(length, fs, None, None, "hann", 0.5)
    parts = cross.estimate_cross(pair, layout, fs, True, 1, workers, resolution.MAX_SLOW)
    range_spectrum = parts.x
    density = np.maximum(parts.x.density + parts.y.density + 2.0 * parts.co, 0.0)
    doubts = resolution.doubts(parts.f, density.reshape(-1, parts.f.size), length / fs, fs)
    flags = as_flags(pair[0].shaped(np.ravel(range_spectrum.flags & int(Flag.FEW_SEGMENTS)) | doubts))
    bandwidth = freedom.window_bandwidth(layout)
    return estimated(
        parts.f, density, range_spectrum.dof, range_spectrum.duration, length / fs, bandwidth, flags
    ), parts


def named_faults(found: Repair) -> int:
    """Return SPIKES if a repair found any spike, and STUCK if it found any frozen stretch.

    A radar that often loses its signal is seldom correct in between, so the record is not ok even after the repair.
    """
    return (int(Flag.SPIKES) if found.spikes else 0) | (int(Flag.STUCK) if found.frozen else 0)


def _repair_range(distance: Floats, heave: Floats, dip: Floats) -> int:
    """Repair one record of vertical range in place, and return its flags.

    Removing the ship's motion reveals faults that were hidden in the slant range. The stretches between jumps are
    shifted to a common level. A stretch that is too short for that becomes NaN.
    """
    sea: Floats = distance + heave
    found = find_repair(sea)
    glitches = found.places[np.isfinite(sea[found.places])]
    sea = found.applied(sea)
    distance[glitches] = (sea - heave)[glitches]
    if found.jumps.size:
        _level(distance, heave, dip, found.jumps)
    return named_faults(found) | found.flags & int(Flag.JUMPS | Flag.MENDED)


def _level(distance: Floats, heave: Floats, dip: Floats, jumps: Ints) -> None:
    """Shift each stretch of `distance` between jumps, in place, to the sea level of the longest stretch.

    A jump is along the beam, so its effect on the vertical range is proportional to `dip`.
    """
    parts = list(zip(*(np.split(values, jumps) for values in (distance, distance + heave, dip)), strict=True))
    longest = max((sea for _, sea, _ in parts), key=lambda sea: np.isfinite(sea).sum())
    min_samples = _MIN_WAVES * LAGS_PER_CYCLE * half_correlation_lag(longest, max(longest.size // 8, 1))
    for part, sea, sine in parts:
        is_long_enough = np.isfinite(sea).sum() >= min_samples
        if is_long_enough:
            part += (np.nanmean(longest) - np.nanmean(sea)) * sine / np.nanmean(sine)
        else:
            part += np.nan
