"""Studies that are repeated for several settings, with the results in one table."""

import itertools
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._engine import cluster, layout, threads
from fastroll._engine.records import Records
from fastroll._io.inputs import (
    Data,
    prepare_one,
)
from fastroll._roll import RollEstimate
from fastroll._roll.estimator import Estimator, Motions
from fastroll._roll.options import RollOptions
from fastroll._roll.ship import Ship, check_ship
from fastroll._spectra.result import Spectrum
from fastroll.seas._models import Sea
from fastroll.study._monte_carlo import BYTES_PER_TRIAL, monte_carlo
from fastroll.study._runner import check_trials, moments
from fastroll.study._saved_cells import SavedCells, saved_seed
from fastroll.study._table import Table
from fastroll.study._trials import make_trials
from fastroll_kernels.support.types import Samples

_STATISTICS = (
    "bias",
    "bias_error",
    "std",
    "std_error",
    "flagged",
    "coverage",
    "period_bias",
    "period_bias_error",
    "period_std",
    "period_std_error",
)
_HOW_TO_RUN = ("progress", "workers", "client")  # settings that do not change the results


def _combinations(settings: dict[str, object]) -> Iterator[tuple[dict[str, object], dict[str, Any]]]:
    """Yield the swept settings and all the settings for each combination. A tuple, such as a band, is one value."""
    swept = {
        name: list(values)
        for name, values in settings.items()
        if isinstance(values, list | range | np.ndarray)
    }
    empty = [name for name, values in swept.items() if not values]
    if empty:
        raise FastrollError(f"{empty[0]} is an empty list")
    for values in itertools.product(*swept.values()):
        chosen = dict(zip(swept, values, strict=True))
        yield chosen, settings | chosen


def _study_arguments(settings: dict[str, Any], seed: int) -> dict[str, Any]:
    """Convert one cell's settings to the arguments of `monte_carlo`, and check them without running a trial."""
    course = {name: settings.pop(name) for name in ("heading", "speed") if name in settings}
    settings["ship"] = replace(check_ship(settings["ship"]), **course)
    if "m" in settings:
        if "duration" in settings or settings.get("segment") is None:
            raise FastrollError("m replaces duration: give m together with segment, and no duration")
        fs = checks.positive("fs", settings.get("fs"), "Hz")
        m = checks.count("m", settings.pop("m"))
        length = round(checks.positive("segment", settings["segment"], "seconds") * fs)
        step = max(length, round((settings.get("spacing") or 0) * fs))
        settings["duration"] = (length + (m - 1) * step) / fs

    rest = {name: value for name, value in settings.items() if name not in _HOW_TO_RUN}
    check_trials(rest.pop("trials", None), BYTES_PER_TRIAL)
    threads.check_workers(settings.get("workers"))
    if settings.get("client") is not None:
        cluster.check_client(settings["client"])
    ship, sea, duration, fs, rms, estimator = (
        rest.pop(name, None) for name in ("ship", "sea", "duration", "fs", "rms", "estimator")
    )
    make_trials(ship, sea, duration, fs, seed, rms, rest.pop("noise", 0.0), estimator, rest)
    return settings | {"seed": seed}


def sweep(
    ship: Ship | list[Ship],
    sea: Sea | Spectrum | Sequence[Sea | Spectrum | None] | None = None,
    *,
    seed: int | None = None,
    heading: ArrayLike | None = None,
    speed: ArrayLike | None = None,
    out: str | os.PathLike[str] | None = None,
    **settings: object,
) -> Table:
    """Run `monte_carlo` for every combination of the arguments that are given as lists.

    The settings of every combination are checked before the first one runs.

    Parameters
    ----------
    ship, sea
        The ship and the sea, as in `monte_carlo`. Each may also be a list.
    seed
        Random seed. All combinations share it, so their differences are more precise than the sampling errors suggest.
    heading, speed
        Values or lists, in degrees and m/s, that replace those of the ship.
    out
        A folder in which each finished combination is saved. The same call then resumes after an interruption, and may
        have longer lists. A folder that was made with other settings is refused.
    **settings
        Arguments of `monte_carlo`, each a value or a list. Instead of `duration` in seconds, you may give `segment`
        and `m`, the number of segments.

    Returns
    -------
    Table
        A row for each `Study`. The columns are the swept settings; `bias`, `bias_error`, `std` and `std_error` in Hz;
        the fractions `flagged` and `coverage`; and the first four again for the period in seconds, as `period_bias`
        and so on.

    Examples
    --------
    >>> from fastroll import Ship, study
    >>> ship = Ship(0.0731, 0.081)
    >>> table = study.sweep(ship, m=[2, 8], segment=100, band=(0.035, 0.125), fs=1, trials=2000, seed=1)
    >>> table["m"], table["std"].round(3)
    (array([2, 8]), array([0.005, 0.003]))
    """
    folder = None if out is None else checks.path("out", out)
    seed = checks.seed(saved_seed(folder) if folder and seed is None else seed)
    course = {name: value for name, value in (("heading", heading), ("speed", speed)) if value is not None}
    given = {"ship": ship, "sea": sea} | course | settings
    cells = [(chosen, _study_arguments(options, seed)) for chosen, options in _combinations(given)]
    saved = None
    if folder:
        swept = list(cells[0][0])
        fixed = {name: value for name, value in given.items() if name not in (*swept, *_HOW_TO_RUN)}
        saved = SavedCells(folder, seed, fixed, swept)

    rows = []
    for chosen, arguments in cells:
        statistics = saved.load(chosen) if saved else None
        if statistics is None:
            found = monte_carlo(**arguments)
            statistics = {name: getattr(found, name) for name in _STATISTICS}
            if saved:
                saved.save(chosen, statistics)
        rows.append(chosen | statistics)
    return Table(rows)


def _estimate(roll: Samples, fs: float, options: RollOptions, workers: int | None) -> RollEstimate:
    """Estimate the roll frequency of each record in an array, without warnings."""
    return Estimator(roll.shape[-1], fs, options).estimate(Motions.of(roll), workers=workers)


def split_record(
    roll: Data,
    fs: float | None = None,
    *,
    segment: ArrayLike,
    m: ArrayLike,
    spaced: bool | list[bool] = False,
    workers: int | None = None,
    **options: object,
) -> Table:
    """Split one long record into groups of `m` segments, estimate each group, and measure the estimates' scatter.

    This is Reid's study of his cruiser (his Tables 7 to 9). Any argument given as a list is swept.

    Parameters
    ----------
    roll, fs
        The record, and its sample rate in Hz.
    segment, m
        The length of a segment in seconds, and the number of segments per estimate.
    spaced
        Spread each estimate's segments over the whole record, instead of using consecutive segments.
    workers, **options
        Arguments of `roll_frequency`. The band is by default the one found for the whole record.

    Returns
    -------
    Table
        The columns are the swept settings; the `count` of estimates; their `mean`, `std` and `std_error`, Hz;
        `ideal_std`, which is the standard deviation of single segments' estimates divided by the square root of m,
        Hz; the fraction `flagged`; and `period_mean` and `period_std`, s.

    Examples
    --------
    >>> import fastroll
    >>> roll = fastroll.simulate_roll(fastroll.Ship(0.08, 0.05), duration=14_400, fs=1, seed=1)
    >>> fastroll.study.split_record(roll, fs=1.0, segment=100, m=[2, 8])["count"]
    array([72, 18])
    """
    values, fs, _ = prepare_one("roll", roll, fs, "period")
    records = Records("roll", values)
    rows = []
    if records.shape:
        raise FastrollError(f"roll must be one long record, not a batch of shape {records.shape}")
    record = records.block(0, 1)[0]
    if options.get("band") is None and options.get("periods") is None:
        options["band"] = _estimate(record, fs, RollOptions(), workers).band
    for chosen, given in _combinations({"segment": segment, "m": m, "spaced": spaced} | options):
        seconds = checks.positive("segment", given["segment"], "seconds")
        length = layout.segment_length(seconds, fs, record.size)
        per_group = checks.count("m", given.pop("m"))
        is_spaced = checks.boolean("spaced", given.pop("spaced"))
        count = record.size // length // per_group
        if not count:
            raise FastrollError(
                f"the record holds {record.size // length} segments of {length / fs:g} s, "
                f"fewer than m={per_group}"
            )
        segments = record[: count * per_group * length].reshape(-1, length)
        groups = segments.reshape(per_group, count, length).swapaxes(0, 1) if is_spaced else segments
        # An estimate with a gap would have fewer segments, or would cut one across a join.
        groups = groups.reshape(count, -1)
        groups = groups[np.isfinite(groups).all(axis=1)]
        if not len(groups):
            raise FastrollError(
                f"every estimate of m={per_group} segments of {length / fs:g} s has a gap in it"
            )
        roll_options = RollOptions.from_keywords(given)
        found = _estimate(groups, fs, roll_options, workers)
        singles = _estimate(segments, fs, roll_options, workers)
        mean, _, std, std_error = moments(found.frequency)
        period_mean, _, period_std, _ = moments(found.period)
        ideal = moments(singles.frequency)[2] / math.sqrt(per_group)
        flagged = float(np.mean(~found.ok))
        statistics = {
            "mean": mean,
            "std": std,
            "std_error": std_error,
            "ideal_std": ideal,
            "flagged": flagged,
            "period_mean": period_mean,
            "period_std": period_std,
        }
        rows.append(chosen | {"count": len(groups)} | statistics)
    return Table(rows)
