"""Studies over several settings at once, as one table."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._engine import layout
from fastroll._engine.records import Records
from fastroll._io.inputs import (
    Data,
    prepare_one,
)
from fastroll._roll import RollEstimate
from fastroll._roll.estimator import Estimator, Motions
from fastroll._roll.options import RollOptions
from fastroll._roll.ship import Ship
from fastroll._spectra.result import Spectrum
from fastroll.seas._models import Sea
from fastroll.study._monte_carlo import moments, monte_carlo
from fastroll.study._table import Table
from fastroll_kernels.support.types import Samples

_STATISTICS = ("bias", "bias_error", "std", "std_error", "flagged", "coverage")


def _combinations(settings: dict[str, object]) -> Iterator[tuple[dict[str, object], dict[str, Any]]]:
    """The swept settings, and all the settings, for each combination. A tuple is one value, as a band is."""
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


def sweep(
    ship: Ship | list[Ship],
    sea: Sea | Spectrum | Sequence[Sea | Spectrum | None] | None = None,
    *,
    seed: int | None = None,
    **settings: object,
) -> Table:
    """`monte_carlo` for every combination of the arguments that are given as lists.

    Parameters
    ----------
    ship, sea
        As for `monte_carlo`, or a list of them.
    seed
        All the combinations share it, so their differences are surer than their sampling errors suggest.
    **settings
        For `monte_carlo`, each a value or a list. In place of `duration` in seconds, you may give `m`, the number
        of segments, with `segment`.

    Returns
    -------
    Table
        The swept settings, then the `bias`, `bias_error`, `std` and `std_error` in Hz, and the shares `flagged` and
        `coverage`, of each `Study`.

    Examples
    --------
    >>> from fastroll import Ship, study
    >>> ship = Ship(0.0731, 0.081)
    >>> table = study.sweep(ship, m=[2, 8], segment=100, band=(0.035, 0.125), fs=1, trials=2000, seed=1)
    >>> table["m"], table["std"].round(3)
    (array([2, 8]), array([0.005, 0.003]))
    """
    seed, rows = checks.seed(seed), []
    for chosen, options in _combinations({"ship": ship, "sea": sea} | settings):
        if "m" in options:
            if "duration" in options or options.get("segment") is None:
                raise FastrollError("m goes with segment, in place of duration")
            fs, m = checks.positive("fs", options.get("fs"), "Hz"), checks.count("m", options.pop("m"))
            length = round(checks.positive("segment", options["segment"], "seconds") * fs)
            options["duration"] = (
                length + (m - 1) * max(length, round((options.get("spacing") or 0) * fs))
            ) / fs
        found = monte_carlo(**options, seed=seed)
        rows.append(chosen | {name: getattr(found, name) for name in _STATISTICS})
    return Table(rows)


def _estimate(roll: Samples, fs: float, options: RollOptions, workers: int | None) -> RollEstimate:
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
    """Cut one long record into as many estimates of `m` segments as it holds, and see how they scatter.

    This is Reid's study of his cruiser (his Tables 7 to 9). Any argument given as a list is swept.

    Parameters
    ----------
    roll, fs
        The record, and its sample rate in Hz.
    segment, m
        Seconds in a segment, and segments in an estimate.
    spaced
        Take an estimate's segments from all along the record, in place of side by side.
    workers, **options
        For `roll_frequency`. The band is by default the one found for the whole record.

    Returns
    -------
    Table
        The swept settings, then `count` of estimates; their `mean`, `std` and `std_error`, Hz; the spread of
        single segments' estimates over the root of m, `ideal_std`, Hz; and the share `flagged`.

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
        length = layout.segment_length(
            checks.positive("segment", given["segment"], "seconds"), fs, record.size
        )
        each, apart = checks.count("m", given.pop("m")), checks.boolean("spaced", given.pop("spaced"))
        count = record.size // length // each
        if not count:
            raise FastrollError(
                f"the record holds {record.size // length} segments of {length / fs:g} s, fewer than m={each}"
            )
        segments = record[: count * each * length].reshape(-1, length)
        groups = segments.reshape(each, count, length).swapaxes(0, 1) if apart else segments
        # An estimate with a gap would have fewer segments, or would cut one across a join.
        groups = groups.reshape(count, -1)
        groups = groups[np.isfinite(groups).all(axis=1)]
        if not len(groups):
            raise FastrollError(f"every estimate of m={each} segments of {length / fs:g} s has a gap in it")
        found, singles = (
            _estimate(x, fs, RollOptions.from_keywords(given), workers) for x in (groups, segments)
        )
        mean, _, std, std_error = moments(found.frequency)
        ideal, flagged = moments(singles.frequency)[2] / math.sqrt(each), float(np.mean(~found.ok))
        statistics = {
            "mean": mean,
            "std": std,
            "std_error": std_error,
            "ideal_std": ideal,
            "flagged": flagged,
        }
        rows.append(chosen | {"count": len(groups)} | statistics)
    return Table(rows)
