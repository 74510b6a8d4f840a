"""Define the columns of the results, and compute them for a batch of windows.

To add a column, name it in COLUMNS or `column_names`, return it from its analysis's function below, and list it
in docs/store.md. It is float64 unless `rows.schema` says otherwise. All the files of a store must have the same
columns. So a new column needs either an option that is off in existing stores, or a new format version; `store`
lists the steps for that. Every `_flags` value that an analysis returns is merged into the row's `flags`, even if it
has no column.
"""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastroll._archive import carry
from fastroll._archive.settings import Settings
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, quiet
from fastroll._core.notes import Code, Note
from fastroll._engine.records import Records, summaries
from fastroll._engine.screen import Screened
from fastroll._heave.estimate import estimate_heave, vertical_of
from fastroll._io.channels.catalogue import Catalogue
from fastroll._io.channels.selection import Selection, encounter_role, roll_roles, select_channels
from fastroll._io.channels.standard import Channels
from fastroll._roll.estimator import Estimator, Motions
from fastroll._roll.resonance import encounter
from fastroll._spectra import spectrum
from fastroll._wavemeters.radar import estimate_waves
from fastroll.seas._comfort import subjective_motion, without_drift
from fastroll_kernels.support.types import Bools, Floats, Ints

# By column name: one value per window, or a single value for all the windows.
Columns: TypeAlias = dict[str, Floats | Ints | Bools | NDArray[np.object_] | float]

COLUMNS = {
    "roll": (
        "period",
        "period_low",
        "period_high",
        "frequency",
        "frequency_std",
        "damping",
        "damping_low",
        "damping_high",
        "roll_flags",
    ),
    "gm": ("gm", "gm_low", "gm_high"),
    "heave": ("heave_significant", "heave_peak_period", "heave_cutoff", "heave_flags"),
    "waves": ("wave_significant_height", "wave_peak_period", "wave_flags"),
    "statistics": (
        *(f"{role}_{what}" for role in ("roll", "pitch") for what in ("mean", "significant", "extreme")),
        "roll_extreme_time",
        "statistics_flags",
    ),
    "subjective_motion": ("subjective_motion",),
}
# Only the posterior method has these. `pooling` computes them from the EVIDENCE column after the rows are written.
POOLED_COLUMNS = {
    "roll": (
        *(f"pooled_{name}" for name in ("period", "period_low", "period_high", "probability", "ok", "flags")),
        "change",
        "change_probability",
        "resonance",
    ),
    "gm": ("pooled_gm", "pooled_gm_low", "pooled_gm_high"),
}
EVIDENCE = "evidence"
LOADING_COLUMNS = ("gm_loading", "draught_loading")  # these come from the table of conditions
# GM needs these statistics, so every store with the roll analysis has them.
_ROLL_STATISTICS = ("roll_mean", "roll_significant")
# The Welch segment length is fixed, so that a window's result does not depend on the other windows in its batch.
_SEGMENTS_PER_WINDOW = 6.0  # window length / segment length
_LONGEST_SEGMENT = 200.0  # seconds
# The flags that apply to statistics. STUCK and JUMPS do not, because a ship may really lie still or heel suddenly.
_STATISTICS_FLAGS = int(Flag.MENDED | Flag.SPIKES | Flag.CLIPPED)
# The job for which `select_channels` chooses each analysis's channels.
_JOBS = {
    "roll": "period",
    "heave": "displacement",
    "waves": "waves",
    "statistics": "statistics",
    "subjective_motion": "acceleration",
}


def column_names(settings: Settings) -> list[str]:
    """Return the names of the columns that the chosen analyses produce."""
    names = [name for analysis in settings.analyses for name in COLUMNS[analysis]]
    if "roll" in settings.analyses and "statistics" not in settings.analyses:
        names += _ROLL_STATISTICS
    if "roll" in settings.analyses:
        names += LOADING_COLUMNS
    names += map(carry.column_of, settings.carry)
    if settings.uses_posterior:
        names.insert(names.index("roll_flags"), "probability")
        names += ["encounter_period", "in_waves"]
        names += [name for analysis in settings.analyses for name in POOLED_COLUMNS.get(analysis, ())]
        names.append(EVIDENCE)
    return names


def select(catalogue: Catalogue, settings: Settings) -> Selection:
    """Choose a file's channels for the analyses. The first channel determines a window's fraction of good samples."""
    jobs = [_JOBS[name] for name in settings.analyses if name in _JOBS]
    if settings.uses_posterior:
        jobs += ["references", "encounter"]
    return select_channels(catalogue, jobs, settings.channel_options())


def analyse(channels: Channels, settings: Settings) -> tuple[Columns, list[list[Note]]]:
    """Return the columns for windows of one length and rate, and each window's notes.

    An analysis that fails gives a note if there is only one window, and otherwise raises its error.
    """
    first = next(iter(channels.values.values()))
    is_good = np.isfinite(first)
    columns: Columns = {"fs": channels.fs, "good": 1.0 if is_good.all() else is_good.mean(axis=1)}
    notes: list[list[Note]] = [[] for _ in first]
    for name, analysis in _ANALYSES.items():
        if name not in settings.analyses:
            continue
        try:
            with quiet():
                columns |= analysis(channels, settings)
        except FastrollError as error:
            if len(first) > 1:
                raise
            notes[0].append(Note(Code.NOT_ANALYSED, f"{name}: {error}"))
    if "az" in channels.values:
        with contextlib.suppress(FastrollError):  # the analysis that needs them has already noted the error
            notes = [own + more for own, more in zip(notes, channels.accelerations.notes, strict=True)]
    return columns, notes


def _roll(channels: Channels, settings: Settings) -> Columns:
    """Compute the roll period and damping columns, and the evidence for pooling if the method has a posterior."""
    roles = roll_roles(channels.values)
    references = [channels.values.get(roles[role]) for role in ("pitch", "heave") if settings.uses_posterior]
    motions = Motions.of(channels.values[roles["roll"]], *references)
    options = replace(settings.roll_options(), unit="deg" if channels.knows_roll_unit else None)
    estimator = Estimator(motions.roll.length, channels.fs, options)
    table = estimator.fill(motions, workers=1)
    found = estimator.finish(table)
    shortest, longest = found.period_interval()
    damping_low, damping_high = (np.nan, np.nan) if found.damping is None else found.damping_interval()
    columns: Columns = {
        "period": found.period,
        "period_low": shortest,
        "period_high": longest,
        "frequency": found.frequency,
        "frequency_std": found.std,
        "damping": np.nan if found.damping is None else found.damping,
        "damping_low": damping_low,
        "damping_high": damping_high,
        "probability": np.nan if found.probability is None else found.probability,
        "roll_flags": found.flags,
    }
    if "statistics" not in settings.analyses and "roll" in channels.values:
        statistics = _statistics_of("roll", channels, settings)
        columns |= {name: statistics[name] for name in _ROLL_STATISTICS}
    if settings.uses_posterior:
        from fastroll._roll.pooling.evidence import pack  # imported late: slow to load

        columns[EVIDENCE] = np.array(pack(table), object)
        if waves := encounter_role(channels.values):
            own, role = waves
            columns["encounter_period"], columns["in_waves"] = encounter(
                channels.values[own], channels.fs, role
            )
    return columns


def _heave(channels: Channels, settings: Settings) -> Columns:
    """Compute the heave columns."""
    found = estimate_heave(
        channels,
        offset=settings.mount().offset,
        cutoff=settings.cutoff,
        screen=settings.screen,
        segment=_segment(settings),
        workers=1,
    )
    return {
        "heave_significant": found.significant_height,
        "heave_peak_period": found.spectrum.peak_period,
        "heave_cutoff": found.heave.cutoff,
        "heave_flags": found.heave.flags,
    }


def _waves(channels: Channels, settings: Settings) -> Columns:
    """Compute the wave columns from a wave radar's range and the ship's motion."""
    found = estimate_waves(
        channels,
        mount=settings.mount(),
        height=settings.height,
        cutoff=settings.cutoff,
        segment=_segment(settings),
        screen=settings.screen,
        workers=1,
    )
    return {
        "wave_significant_height": found.significant_height,
        "wave_peak_period": found.spectrum.peak_period,
        "wave_flags": found.flags,
    }


def _statistics(channels: Channels, settings: Settings) -> Columns:
    """Compute the statistics columns for roll and pitch, where those channels exist."""
    columns: Columns = {}
    for role in channels.values.keys() & {"roll", "pitch"}:
        own = _statistics_of(role, channels, settings)
        own["statistics_flags"] = np.bitwise_or(own["statistics_flags"], columns.get("statistics_flags", 0))
        columns |= own
    return columns


def _statistics_of(role: str, channels: Channels, settings: Settings) -> Columns:
    """Compute the mean, significant value (4 × rms), extreme and flags of one angle."""
    angle = Screened(Records(role, channels.values[role]), settings.screen, 1)
    block = angle.block(0, angle.count)
    mean, rms, extreme = summaries(block)
    columns: Columns = {
        f"{role}_mean": mean,
        f"{role}_significant": 4.0 * rms,
        f"{role}_extreme": extreme,
        "statistics_flags": angle.flags & _STATISTICS_FLAGS,
    }
    if role == "roll":  # in seconds from the window's start; `rows` makes it a date
        is_extreme = (block == extreme[:, None]) | (block == -extreme[:, None])
        columns["roll_extreme_time"] = np.where(
            np.isnan(extreme), np.nan, is_extreme.argmax(axis=1) / channels.fs
        )
    return columns


def _subjective_motion(channels: Channels, settings: Settings) -> Columns:
    """Compute the subjective motion column from the spectrum of vertical acceleration."""
    vertical, flags, _ = vertical_of(channels, screen=settings.screen)
    density = without_drift(
        spectrum(vertical, channels.fs, segment=_segment(settings), screen=False, workers=1)
    )
    return {
        "subjective_motion": subjective_motion(density, acceleration=True, truncate=settings.truncate),
        "subjective_motion_flags": flags | density.flags & ~int(Flag.TOO_SLOW),
    }


def _segment(settings: Settings) -> float:
    """Return the length of a Welch segment, in seconds."""
    return min(settings.window / _SEGMENTS_PER_WINDOW, _LONGEST_SEGMENT)


# GM is not listed: it needs no samples, so `rows` computes it from the period.
_ANALYSES: dict[str, Callable[[Channels, Settings], Columns]] = {
    "roll": _roll,
    "heave": _heave,
    "waves": _waves,
    "statistics": _statistics,
    "subjective_motion": _subjective_motion,
}
