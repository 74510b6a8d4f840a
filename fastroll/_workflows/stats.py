"""Statistics of every channel of a run, and of each channel's low-frequency and wave-frequency parts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, is_ok
from fastroll._core.runs import runs
from fastroll._core.types import Floats
from fastroll._engine.records import Records
from fastroll._engine.screen import Screened
from fastroll._io.channels.catalogue import Catalogue
from fastroll._io.read import read_log
from fastroll._io.recording import Recording
from fastroll._io.table import ReadOptions
from fastroll._spectra.bandpass import bandpass
from fastroll._spectra.wave_statistics import wave_statistics
from fastroll._workflows.full_scale import FroudeScale

_MIN_WAVES = 3  # for a mean period, and for the mean of the highest third
_NOISE_THRESHOLD = 3.0  # multiples of the noise rms that a wave must exceed, if noise causes false crossings
_MAX_THRESHOLD = 0.5  # multiples of the standard deviation
_CHANGED = 0.05  # fraction of a channel's range by which a repair may move an extreme without a flag
_MIN_GOOD = 0.5  # fraction of the samples that must be present, and of those that must have filtered values
_NEARLY_ALL = 0.99


@dataclass(frozen=True)
class StatsOptions:
    """The user's options for `fastroll stats`."""

    channels: Sequence[str] = ()  # empty for all
    split: float | None = None  # Hz, at model scale
    screen: bool = True

    def check(self) -> None:
        """Check the options, as far as possible before a file is read."""
        if self.split is not None:
            checks.positive("--split", self.split, "Hz")


class ChannelStatistics(NamedTuple):
    """One channel's row of the table."""

    fields: dict[str, object]
    flags: Flag
    notes: list[str]


def _noise(values: Floats) -> float:
    """Estimate the rms of a record's white noise from its fourth differences, which smooth motion hardly affects."""
    differences = np.diff(values, 4)
    differences = differences[np.isfinite(differences)]
    return float(differences.std() / math.sqrt(70.0)) if differences.size else 0.0


def _describe(values: Floats, fs: float) -> dict[str, float]:
    """Return the statistics of one record. Those of its waves are NaN if it has too few."""
    known = values[np.isfinite(values)]
    known = known if known.size else np.full(1, np.nan)
    std = float(known.std())
    waves = wave_statistics(values, fs, screen=False)
    if Flag.NOISY in waves.flags:
        threshold = min(_NOISE_THRESHOLD * _noise(values), _MAX_THRESHOLD * std)
        waves = wave_statistics(values, fs, threshold=threshold, screen=False)
    has_waves = waves.count >= _MIN_WAVES
    return {
        "mean": float(known.mean()),
        "std": std,
        "min": float(known.min()),
        "max": float(known.max()),
        "significant_height": 4.0 * std,
        "highest_third": waves.highest_third if has_waves else math.nan,
        "mean_period": waves.mean_period if has_waves else math.nan,
    }


def _slow_part(values: Floats, fs: float, split: float) -> Floats:
    """Return the part below `split`, Hz. It is NaN for one period beside each end and gap, where it is inaccurate."""
    slow = bandpass(values, fs, high=split)
    period = round(fs / split)
    for start, stop in runs(np.isfinite(slow)).tolist():
        slow[start : start + period] = np.nan
        slow[max(stop - period, start) : stop] = np.nan
    return slow


def _channel_statistics(recording: Recording, name: str, options: StatsOptions) -> ChannelStatistics:
    """Screen one channel, and return its statistics. `recording` and `options.split` are at the scale to report."""
    logged = recording.channels[name]
    unit = recording.units[name]
    records = Screened(Records(name, logged), options.screen, 1, steady=True)
    values = np.asarray(records.block(0, 1)[0], np.float64)
    flags = Flag(int(records.flags[0]))
    statistics = _describe(values, recording.fs)
    good = float(np.isfinite(values).mean())
    if good < _MIN_GOOD:
        flags |= Flag.FEW_SEGMENTS
    notes = [f"{1.0 - good:.0%} of {name!r} is missing"] if good < _NEARLY_ALL else []
    lowest, highest = np.fmin.reduce(logged), np.fmax.reduce(logged)
    change = max(statistics["min"] - lowest, highest - statistics["max"])
    if change > _CHANGED * (statistics["max"] - statistics["min"]):
        flags |= Flag.SPIKES
        notes.append(
            f"With its spikes, {name!r} ranges from {lowest:.4g} to {highest:.4g}; if they are real, as impacts are, "
            "give --no-screen"
        )
    if options.split:
        slow = _slow_part(values, recording.fs, options.split)
        if np.isfinite(slow).sum() < _MIN_GOOD * np.isfinite(values).sum():
            flags |= Flag.FEW_SEGMENTS
        for suffix, part in (("low", slow), ("high", values - slow)):
            of_part = _describe(part, recording.fs)
            statistics |= {f"{key}_{suffix}": value for key, value in of_part.items() if key != "mean"}
    fields = {"channel": name, "unit": unit, **statistics, "good": good, "flags": flags, "ok": is_ok(flags)}
    return ChannelStatistics(fields, flags, notes)


class RunStatistics(NamedTuple):
    """The statistics of one file, at full scale."""

    recording: Recording
    channels: list[ChannelStatistics]
    warnings: list[str]


def find_statistics(
    path: Path, reading: ReadOptions, options: StatsOptions, scale: FroudeScale
) -> RunStatistics:
    """Compute the statistics of a file's channels. One that cannot be scaled is left out, with a warning."""

    def choose(catalogue: Catalogue) -> list[str]:
        return list(map(catalogue.named, options.channels)) or catalogue.signals() or catalogue.own

    measured, _ = read_log(path, reading, choose)
    if options.split and not 1.0 / measured.duration < options.split < 0.5 * measured.fs:
        raise FastrollError(
            f"{path}: --split must be between {1.0 / measured.duration:.3g} and {0.5 * measured.fs:.3g} Hz for a log "
            f"of {measured.duration:.4g} s at {measured.fs:.4g} Hz"
        )
    sizes = {}
    warnings = []
    for name, unit in measured.units.items():
        try:
            sizes[name] = scale.size(name, unit)
        except FastrollError as error:
            warnings.append(f"{error}, in the file or with `columns=`. It was left out.")
    if not sizes:
        raise FastrollError(f"{path}: {warnings[0].removesuffix('. It was left out.')}")
    kept = replace(measured, channels={name: measured.channels[name] for name in sizes})
    recording = scale.recording(kept, sizes)
    at_full_scale = replace(options, split=options.split and options.split / scale.time)
    return RunStatistics(
        recording, [_channel_statistics(recording, name, at_full_scale) for name in sizes], warnings
    )
