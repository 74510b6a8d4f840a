"""The columns of the results, and how each analysis fills them for a batch of windows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastroll._archive.settings import Settings
from fastroll._comfort import subjective_motion
from fastroll._engine.records import Records
from fastroll._errors import FastrollError
from fastroll._flags import Flag, quiet
from fastroll._heave import IntegrationPlan, heave_at, kinematics, vertical_acceleration
from fastroll._io.log import Log
from fastroll._physics import GRAVITY, exceeds_gravity, shows_gravity
from fastroll._roll import RollPlan
from fastroll._spectra import spectrum
from fastroll._stability import gm_per_hz2
from fastroll._types import Floats
from fastroll._wavemeters import radar_waves
from fastroll_kernels.summary import summarise

Channels = dict[str, Floats]  # by role, with a row for each window

COLUMNS = {
    "roll": ("period", "period_low", "period_high", "frequency", "frequency_std", "damping", "roll_flags"),
    "gm": ("gm", "gm_low", "gm_high"),
    "heave": ("heave_significant", "heave_peak_period", "heave_cutoff", "heave_flags"),
    "waves": ("wave_significant_height", "wave_peak_period", "wave_flags"),
    "statistics": tuple(
        f"{role}_{what}" for role in ("roll", "pitch") for what in ("mean", "significant", "extreme")
    ),
    "subjective_motion": ("subjective_motion",),
}


def find_channels(log: Log, settings: Settings) -> dict[str, str]:
    """A file's channel for each role that the analyses need. The first decides a window's share of good samples."""
    chosen, named = set(settings.analyses), settings.channels
    measured = "az" not in named and ("heave" in named or log.has("heave"))
    needed = ["roll"] * ("roll" in chosen) + ["range"] * ("waves" in chosen)
    needed += ["heave" if measured else "az"] * bool(chosen & {"heave", "waves"})
    needed += ["az"] * ("subjective_motion" in chosen)
    needed += ["ay"] * ("az" in needed and ("ay" in named or "waves" in chosen)) + ["ax"] * (
        "ax" in named and "az" in needed
    )
    needed += ["roll", "pitch"] * ("ay" in needed or ("heave" in chosen and any(settings.offset)))
    optional = ["roll", "pitch"] * bool(chosen & {"statistics", "waves"})
    needed += [role for role in optional if role in named or log.has(role)] or optional[:1] * (not needed)
    lone = needed[0] == "roll" and "roll" not in named
    return {
        role: log.find_main(role)
        if lone and role == "roll"
        else log.find(named.get(role, role), f"--channel {role}=NAME")
        for role in needed
    }


def analyse(channels: Channels, fs: float, settings: Settings) -> dict[str, Any]:
    """Columns for windows of one length and rate. An analysis that cannot run leaves its reason as the note."""
    columns: dict[str, Any] = {}
    for name in settings.analyses:
        try:
            with quiet():
                columns |= _ANALYSES[name](channels, fs, settings, columns)
        except FastrollError as error:
            if len(next(iter(channels.values()))) > 1:
                raise
            columns.setdefault("note", f"{name}: {error}")
    return columns


def _roll(channels: Channels, fs: float, settings: Settings, _: Any) -> dict[str, Any]:
    options = {name: getattr(settings, name) for name in ("method", "segment", "band", "periods", "damping")}
    found = RollPlan(channels["roll"].shape[1], fs, **options)(channels["roll"], workers=1)
    damping = np.nan if found.damping is None else found.damping
    values = (found.period, *found.period_interval(), found.frequency, found.std, damping, found.flags)
    return dict(zip(COLUMNS["roll"], values, strict=True))


def _gm(channels: Channels, fs: float, settings: Settings, done: dict[str, Any]) -> dict[str, Any]:
    periods = (done.get(name, np.nan) for name in ("period", "period_high", "period_low"))
    return {
        name: gm_per_hz2(**settings.ship()) / period**2
        for name, period in zip(COLUMNS["gm"], periods, strict=True)
    }


def _forces(channels: Channels, settings: Settings) -> Channels:
    """Gravity in the mean shows an accelerometer that reads in g, or upward."""
    level = kinematics.mean(channels["az"])
    scale = np.where(shows_gravity(abs(level), 1.0) & ("az" not in settings.units), GRAVITY, 1.0)
    if exceeds_gravity(level * scale).any():
        raise FastrollError(
            f"az averages {np.nanmax(abs(level * scale)):.3g} m/s², so is in another unit; give it"
        )
    forces = {role: channels[role] * scale for role in ("ax", "ay", "az") if role in channels}
    return forces | {"az": np.where(shows_gravity(level * scale), -1.0, 1.0) * forces["az"]}


def _vertical(channels: Channels, settings: Settings) -> Floats:
    forces: Any = _forces(channels, settings)
    if "ay" not in forces:
        return np.asarray(forces["az"])
    return vertical_acceleration(**forces, roll=channels["roll"], pitch=channels["pitch"])


def _heave(channels: Channels, fs: float, settings: Settings, _: Any) -> dict[str, Any]:
    heave, cutoff, flags = channels.get("heave"), np.nan, 0
    if heave is None:
        rule: Any = settings.cutoff
        found = IntegrationPlan(channels["az"].shape[1], fs, cutoff=rule)(
            _vertical(channels, settings), workers=1
        )
        heave, cutoff, flags = found.masked(), found.cutoff, found.flags | kinematics.sensor_faults(channels)
    if any(settings.offset):
        heave = heave_at(
            heave, roll=channels["roll"], pitch=channels["pitch"], offset=settings.mount().offset
        )
    flags = flags | (_summary(heave)[1] > kinematics.MOST_HEAVE) * int(Flag.WRONG_UNIT)
    density = spectrum(heave, fs, segment=_segment(settings), workers=1)
    return dict(
        zip(
            COLUMNS["heave"],
            (4.0 * _summary(heave)[1], density.peak_period, cutoff, flags | density.flags),
            strict=True,
        )
    )


def _waves(channels: Channels, fs: float, settings: Settings, _: Any) -> dict[str, Any]:
    given: dict[str, Any] = (
        {"heave": channels["heave"]} if "heave" in channels else _forces(channels, settings)
    )
    given |= {role: channels.get(role, 0.0) for role in ("roll", "pitch")}
    given |= {"mount": settings.mount(), "height": settings.height, "cutoff": settings.cutoff}
    found = radar_waves(channels["range"], fs, **given, segment=_segment(settings), workers=1)
    return dict(
        zip(
            COLUMNS["waves"], (found.significant_height, found.spectrum.peak_period, found.flags), strict=True
        )
    )


def _statistics(channels: Channels, fs: float, settings: Settings, _: Any) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for role in channels.keys() & {"roll", "pitch"}:
        mean, rms, extreme = _summary(channels[role])
        columns |= {f"{role}_mean": mean, f"{role}_significant": 4.0 * rms, f"{role}_extreme": extreme}
    return columns


def _subjective_motion(channels: Channels, fs: float, settings: Settings, _: Any) -> dict[str, Any]:
    density = spectrum(_vertical(channels, settings), fs, segment=_segment(settings), workers=1)
    return {"subjective_motion": subjective_motion(density, acceleration=True, truncate=settings.truncate)}


def _segment(settings: Settings) -> float:
    """Fixed, so that a window's result does not depend on which others are analysed with it."""
    return min(settings.window / 6.0, 200.0)


def _summary(values: Floats) -> Floats:
    out = np.empty((3, len(values)))
    summarise(Records("values", values).block(0, len(values)), out)
    return out


def good_share(values: Floats) -> Floats:
    return np.asarray(np.count_nonzero(np.isfinite(values), axis=1) / values.shape[1])


_ANALYSES: dict[str, Callable[[Channels, float, Settings, dict[str, Any]], dict[str, Any]]] = {
    "roll": _roll,
    "gm": _gm,
    "heave": _heave,
    "waves": _waves,
    "statistics": _statistics,
    "subjective_motion": _subjective_motion,
}
