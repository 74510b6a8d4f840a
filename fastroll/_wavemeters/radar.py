"""`radar_waves`."""

import math
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, as_flags, describe, flag_where, is_ok, quiet, warn_if_doubtful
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
from fastroll_kernels.records.short_gaps import LAGS_A_CYCLE, half_correlation_lag
from fastroll_kernels.support.types import Bools

_MIN_DIP = math.sin(math.radians(1.0))  # a beam nearer the horizon never meets the sea
# Rms over rms. No hull follows the waves so closely, and centimetres make it 100 times more.
_MAX_HEAVE_A_RANGE = 20.0
_NEAR_GRAVITY = 0.02  # a heave whose mean is this near to g is an accelerometer's reading
_MAX_NEGATIVE = 0.1  # share of a true range's samples; more, and it is a range about its mean

_MIN_WAVES = 8.0  # in a stretch between jumps, for its level to be known


@dataclass(frozen=True)
class RadarMount:
    """Where the radar's antenna is, and where it points.

    Examples
    --------
    >>> import fastroll
    >>> fastroll.RadarMount(offset=(20, 0, -8), depression=60).depression
    60
    """

    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Metres forward, to starboard and down from the accelerometers, or from where heave is measured."""
    azimuth: float = 0.0
    """Degrees from the bow towards starboard."""
    depression: float = 90.0
    """Degrees below the deck's plane; 90 is straight down."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "offset", kinematics.check_offset(self.offset))
        checks.finite("azimuth", self.azimuth)
        if not 0.0 < checks.finite("depression", self.depression) <= 90.0:
            raise FastrollError(
                f"depression must be over 0 and at most 90 degrees, so that the beam points below the horizon, "
                f"not {self.depression!r}"
            )


def _aim(mount: RadarMount) -> tuple[float, float, float]:
    """The beam's direction in the ship's axes."""
    gamma, delta = math.radians(mount.azimuth), math.radians(mount.depression)
    return math.cos(gamma) * math.cos(delta), math.sin(gamma) * math.cos(delta), math.sin(delta)


@dataclass(frozen=True, repr=False, eq=False)
class RadarWaves(Result):
    """The sea that a radar on a moving ship met. Series are in metres, about their means."""

    elevation: Floats
    """Of the sea, positive up: minus the sum of the next two."""
    vertical_range: Floats
    """From the antenna down to the sea."""
    antenna_heave: Floats
    """Positive down."""
    valid: Bools
    """By sample: false where the heave is not valid, or the range is missing or at fault."""
    spectrum: Spectrum
    """Of the valid elevation, against encounter frequency."""
    parts: CrossSpectrum
    """Of the vertical range (`x`) and the antenna's heave (`y`): the sea's is `x + y + 2·co` (Eq. 43)."""
    cutoff: Numbers
    """Of the integration, Hz; NaN if heave was measured."""
    flags: Flags
    """Reasons for doubt."""
    fs: float
    """Sample rate, Hz."""

    _DERIVED, _AXIS = ("significant_height", "ok"), "time"
    _CURVES = ("elevation", "vertical_range", "antenna_heave", "valid")
    _SUMMARY = ("significant_height", "cutoff", "ok", "flags")

    @property
    def time(self) -> Floats:
        """Seconds from the first sample."""
        return np.arange(self.elevation.shape[-1]) / self.fs

    @property
    def significant_height(self) -> Numbers:
        """Four times the rms of the valid elevation, m."""
        return cast(Numbers, 4.0 * np.sqrt(kinematics.mean(self.masked() ** 2)[..., 0]))

    @property
    def ok(self) -> Truths:
        """Whether nothing worse than gaps was flagged."""
        return is_ok(self.flags)

    def masked(self) -> Floats:
        """The elevation, with NaN where it is not valid."""
        return np.where(self.valid, self.elevation, np.nan)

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
    """Wave elevation from a radar's range to the sea, less the ship's own motion (Dalzell's Eq. 40 to 43).

    Spikes are bridged, and jumps in the range are levelled; both are flagged.

    Parameters
    ----------
    slant_range
        Metres along the beam. Time is the last axis; leading axes are a batch.
    fs
        Sample rate, Hz.
    roll, pitch, ay, az, ax, pendulum
        As for `vertical_acceleration`: degrees, and m/s² with `az` -9.81 at rest.
    mount
        By default the radar is at the motion sensor, and looks straight down.
    heave
        Metres, positive down, as a motion sensor gives it, in place of the accelerations.
    height
        The antenna's nominal height above the water, m, if the range is known only about its mean.
    cutoff
        As for `double_integrate`.
    segment, screen, workers
        As for `spectrum`. Every channel is screened.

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
    ranges = Screened(Records("slant_range", given.pop("slant_range")), screen, workers)
    slant, flags = ranges.shaped(ranges.block(0, ranges.count)), ranges.flags & ~int(Flag.JUMPS)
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
        acceleration, of_the_vertical = kinematics.true_vertical(given, down)
        with quiet():
            moved = plan(np.broadcast_to(acceleration, slant.shape), workers=workers)
        sunk, valid, corner = moved.values, moved.valid, moved.cutoff
        flags |= np.asarray(moved.flags, np.int64) | of_the_vertical
    else:
        sunk, valid = np.broadcast_to(given["heave"], slant.shape), np.ones(slant.shape, bool)
        corner = np.full(slant.shape[:-1], np.nan)[()]
        is_acceleration = abs(abs(kinematics.mean(sunk)[..., 0]) / GRAVITY - 1.0) < _NEAR_GRAVITY
        flags |= flag_where(_looks_like_centimetres(sunk, slant) | is_acceleration, Flag.WRONG_UNIT)
    sunk = np.broadcast_to(sunk + kinematics.along(down, mount.offset), slant.shape)

    flags |= flag_where(np.isnan(distance + sunk).any(axis=-1), Flag.GAPS)
    for index in np.ndindex(flags.shape) if screen else ():
        flags[index] |= _repair_range(distance[index], sunk[index], dip[index])
    valid = valid & np.isfinite(distance + sunk)
    kept = [np.where(valid, series, np.nan) for series in (distance, sunk)]
    distance, sunk = distance - kinematics.mean(kept[0]), sunk - kinematics.mean(kept[1])
    spectrum, parts = _spectra(kept, fs, segment, workers)
    sea = kept[0] + kept[1]
    flags |= spectrum.flags | flag_where(kinematics.rms(sea) > MAX_HEAVE, Flag.WRONG_UNIT)
    flags |= resolution.shape_doubts(Records("slant_range", sea)).reshape(flags.shape)
    slow = spectrum.moment(0, up_to=1.0 / LONGEST_WAVE)
    flags |= flag_where(slow > resolution.MAX_SLOW * spectrum.variance, Flag.TOO_SLOW)
    doubts = as_flags(flags if flags.ndim else int(flags))
    warn_if_doubtful(doubts)
    waves = RadarWaves(-(distance + sunk), distance, sunk, valid, spectrum, parts, corner, doubts, fs)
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
    """No ship heaves by 6 m rms, or by much with so little change in the range."""
    own, relative = kinematics.rms(heave), kinematics.rms(slant)
    return np.asarray((own > MAX_HEAVE) | (own > np.maximum(_MAX_HEAVE_A_RANGE * relative, 1.0)))


def _vertical_range(slant: Floats, dip: Floats, height: float | None) -> Floats:
    """`dip` is the sine of the beam's angle below the horizon."""
    if (kinematics.mean(dip) < _MIN_DIP).any():
        raise FastrollError(
            "with this mount and attitude the beam points above the horizon; check the angles and signs"
        )
    if height is not None:
        slant = (
            slant
            - kinematics.mean(slant)
            + checks.positive("height", height, "metres") * kinematics.mean(1.0 / dip)
        )
    elif (kinematics.mean(np.where(np.isnan(slant), np.nan, slant < 0.0)) > _MAX_NEGATIVE).any():
        raise FastrollError(
            "the range is often negative; if it is known only about its mean, give the antenna's height"
        )
    return np.where(dip > _MIN_DIP, slant * dip, np.nan)


def _spectra(
    series: list[Floats], fs: float, segment: float | None, workers: int | None
) -> tuple[Spectrum, CrossSpectrum]:
    pair = [Screened(Records("slant_range", values), False, workers) for values in series]
    length = options.segment_samples(segment, fs, Records("slant_range", series[0] + series[1]))
    layout = options.make_layout(length, fs, None, None, "hann", 0.5)
    parts = cross.estimate_cross(pair, layout, fs, True, 1, workers, resolution.MAX_SLOW)
    like, density = parts.x, np.maximum(parts.x.density + parts.y.density + 2.0 * parts.co, 0.0)
    doubts = resolution.doubts(parts.f, density.reshape(-1, parts.f.size), length / fs, fs)
    flags = as_flags(pair[0].shaped(np.ravel(like.flags & int(Flag.FEW_SEGMENTS)) | doubts))
    blur = freedom.window_bandwidth(layout)
    return estimated(parts.f, density, like.dof, like.duration, length / fs, blur, flags), parts


def named_faults(found: Repair) -> int:
    """A radar that loses its signal often is seldom right in between, so its glitches are not ok even when mended."""
    return (int(Flag.SPIKES) if found.spikes else 0) | (int(Flag.STUCK) if found.frozen else 0)


def _repair_range(distance: Floats, heave: Floats, dip: Floats) -> int:
    """Mend one record of vertical range in place, and return its flags.

    With the ship's motion taken out, faults show that the slant range hid. Each stretch between jumps is brought to
    one level, and is NaN if it is too short for that.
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
    """A jump is along the beam, so its share of the vertical range goes with the `dip`."""
    parts = list(zip(*(np.split(values, jumps) for values in (distance, distance + heave, dip)), strict=True))
    longest = max((sea for _, sea, _ in parts), key=lambda sea: np.isfinite(sea).sum())
    least = _MIN_WAVES * LAGS_A_CYCLE * half_correlation_lag(longest, max(longest.size // 8, 1))
    for part, sea, sine in parts:
        known = np.isfinite(sea).sum() >= least
        part += (np.nanmean(longest) - np.nanmean(sea)) * sine / np.nanmean(sine) if known else np.nan
