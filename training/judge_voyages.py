"""Try the pooling on fresh simulated voyages, through `track_roll` and `RollTracker`. Needs no PyTorch.

Usage: python -m training.judge_voyages [SHIPS]
"""

import math
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fastroll._core.flags import quiet
from fastroll._roll.tracking import RollTrack, RollTracker, track_roll
from fastroll_kernels.posterior.inference import TOLERANCE
from fastroll_kernels.support.types import Floats
from training.voyages import HOUR, voyage

_SEED = 7  # not one on which the pooling's figures were chosen
_WINDOW = 1200.0  # seconds
_LIVE_STEP = 300.0
_STEP_AT = 12  # hours
_HOURS_PER_MONTH = 730
_HOURS = np.arange(24)
# The period against its first value, by hour.
STEADY = {"Four steady days": np.ones(96)}
STEPS = {f"A step of {size:.0%}": np.where(_HOURS < _STEP_AT, 1.0, 1.0 + size) for size in (0.2, 0.1)}
DRIFTS = {
    "A drift of 10% in a day": 1.1 ** (_HOURS / 23),
    "A drift of 20% in 12 hours": 1.2 ** np.clip((_HOURS - 6) / 12, 0, 1),
}
_CHANNELS = ("Three", "Roll")


class Trial(NamedTuple):
    """One ship's track, and the truth."""

    track: RollTrack
    truth: Floats  # each window's period, at its end

    @property
    def errors(self) -> Floats:
        """The relative error of each pooled period."""
        return np.asarray(abs(self.track.estimate.period / self.truth - 1.0))


def trials(loading: Floats, ships: int, live: bool) -> Iterator[tuple[Trial, ...]]:
    """Yield each ship's trials: from three motions, and from roll alone."""
    for index in range(ships):
        (roll, pitch, heave), fs, hourly = voyage(_SEED, index, loading)
        ways: list[dict[str, Any]] = [{"pitch": pitch, "heave": heave}, {}]
        with quiet():
            tracks = [
                RollTracker(fs, duration=_WINDOW, step=_LIVE_STEP, pool=True).push(roll, **way)
                if live
                else track_roll(roll, fs, duration=_WINDOW, step=_WINDOW, pool=True, **way)
                for way in ways
            ]
        truth = hourly[np.ceil((tracks[0].time + 0.5 * _WINDOW) / HOUR).astype(int) - 1]
        yield tuple(Trial(track, truth) for track in tracks)


def _answers(found: tuple[Trial, ...]) -> str:
    """Format the table's cells on the share of answers and their errors."""
    ok = np.concatenate([t.track.estimate.ok for t in found])
    errors = np.concatenate([t.errors for t in found])
    low, high = np.hstack([t.track.estimate.period_interval() for t in found])
    truth = np.concatenate([t.truth for t in found])
    alone = np.concatenate([t.track.unpooled.ok for t in found if t.track.unpooled])
    covered = ((low <= truth) & (truth <= high))[ok].mean()
    wrong = np.mean(errors[ok] > TOLERANCE)
    return f"{alone.mean():.0%} | {ok.mean():.1%} | {wrong:.1%} | {np.median(errors[ok]):.2%} | {covered:.0%}"


def _changes(found: tuple[Trial, ...], name: str, hours: int) -> str:
    """Format the table's cell on the changes that were reported."""
    counts = np.array([trial.track.changes.size for trial in found])
    if name in STEADY:
        return f"{counts.mean() * _HOURS_PER_MONTH / hours:.2f} false a month"
    if name in DRIFTS:
        return f"{np.mean(counts > 0):.0%} have a false one"
    prompt = [t.track.changes.size == 1 and abs(t.track.changes[0] / HOUR - _STEP_AT) <= 1.0 for t in found]
    return f"{np.mean(prompt):.0%} found once, within an hour"


def _delays(found: tuple[Trial, ...]) -> str:
    """Format the minutes from the step until a right answer is withdrawn, and until it is right again."""
    delays = []
    for trial in found:
        since = (trial.track.time + 0.5 * _WINDOW - _STEP_AT * HOUR) / 60.0
        ok = trial.track.estimate.ok
        right = trial.errors <= TOLERANCE
        after = since > 0.0
        if (ok & right)[~after][-1]:
            delays.append([since[after & when].min(initial=math.inf) for when in (~ok | right, ok & right)])
    quantiles = np.quantile(delays or [[math.nan] * 2], [0.5, 0.9], axis=0, method="higher").T
    return " | ".join(f"{median:.0f}, {most:.0f}" for median, most in quantiles)


def _first_answers(found: tuple[Trial, ...]) -> str:
    """Format the minutes from the first sample until the first pooled answer that is ok."""
    minutes = [
        (t.track.time[t.track.estimate.ok].min(initial=math.inf) + 0.5 * _WINDOW) / 60.0 for t in found
    ]
    return ", ".join(f"{delay:.0f}" for delay in np.quantile(minutes, [0.5, 0.9], method="higher"))


def report(ships: int) -> None:
    """Print the tables for whole logs and for a live feed."""
    head = "| Voyage | Channels | ok alone | ok pooled | Of those: over 5% out | Median error | Covered | Changes |"
    print(f"{head}\n{'|---' * 8}|")
    for name, loading in (STEADY | STEPS | DRIFTS).items():
        for channels, found in zip(_CHANNELS, zip(*trials(loading, ships, False), strict=True), strict=True):
            print(
                f"| {name} | {channels} | {_answers(found)} | {_changes(found, name, loading.size)} |",
                flush=True,
            )

    print("\nLive. Delays are in minutes, for half the ships and for nine in ten.\n")
    print(f"{head} Old answer withdrawn | New one sure |\n{'|---' * 10}|")
    for name, loading in (STEADY | STEPS).items():
        for channels, found in zip(
            _CHANNELS, zip(*trials(loading, ships // 2, True), strict=True), strict=True
        ):
            delays = _delays(found) if name in STEPS else f"- | {_first_answers(found)}"
            print(
                f"| {name} | {channels} | {_answers(found)} | {_changes(found, name, loading.size)} | {delays} |"
            )


if __name__ == "__main__":
    report(int(sys.argv[1]) if sys.argv[1:] else 200)
