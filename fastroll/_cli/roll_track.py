"""The text and JSON output that --track adds to `fastroll roll`."""

import math

import numpy as np

from fastroll._cli import output
from fastroll._cli.output import number, span
from fastroll._core.flags import Flag
from fastroll._core.runs import runs
from fastroll._roll.advice import as_percent, step_in_words
from fastroll._roll.stability import MetacentricHeight
from fastroll._roll.tracking import RollTrack

_MAX_LINES = 400  # table rows printed for a pooled track, unless the user gave --step


def show(track: RollTrack, heights: MetacentricHeight | None, every_window: bool) -> None:
    """Print a table of the track's windows, thinned unless `every_window` is true, and a summary if it is pooled."""
    estimate = track.estimate
    label = estimate.method if track.unpooled is None else "pooled"
    columns = {
        "minute": [f"{time / 60:.1f}" for time in track.time],
        f"period ({label})": [number(period, "s") for period in estimate.period],
        "95% interval": [span(low, high, "s") for low, high in zip(*estimate.period_interval(), strict=True)],
    }
    if heights is not None:
        columns["GM"] = [number(gm, "m", 3) for gm in heights.gm]
    if estimate.probability is not None:
        columns["within 5%"] = [
            f"{math.floor(100 * probability)}%" for probability in estimate.probability.clip(max=0.99)
        ]
    if track.unpooled is not None:
        columns["window alone"] = [
            number(period, "s") + ("" if ok or math.isnan(period) else "?")
            for period, ok in zip(track.unpooled.period, track.unpooled.ok, strict=True)
        ]
    columns["flags"] = [Flag(int(flags)).name or "" for flags in (heights or estimate).flags]
    lines = list(zip(*columns.values(), strict=True))
    stride = 1 if every_window else math.ceil(len(lines) / _MAX_LINES)
    output.say()
    output.table([list(columns), *lines[::-stride][::-1]])
    if stride > 1:
        output.say(f"One window in {stride} is shown; --json gives all of them.")
    if track.unpooled is not None:
        output.say()
        _print_summary(track, heights)


def _print_summary(track: RollTrack, heights: MetacentricHeight | None) -> None:
    """Print the step changes of a pooled track, the windows that disagree with it, and its last period that is ok."""
    estimate = track.estimate
    ok_windows = np.flatnonzero(estimate.ok)
    output.say(f"After pooling, {ok_windows.size} of {track.time.size} windows have an answer.")
    for time, size, probability in zip(
        track.changes, track.change_sizes, track.change_probabilities, strict=True
    ):
        output.say(
            f"At minute {time / 60:.0f} the period became {step_in_words(size)}; "
            f"the probability of this change is {as_percent(probability)}."
        )
    assert track.unpooled is not None
    for first, stop in runs(track.unpooled.ok & (estimate.flags & Flag.DISPUTED != 0)):
        if stop - first > 1 or stop == track.time.size:
            output.say(
                f"From minute {track.time[first] / 60:.0f} to {track.time[stop - 1] / 60:.0f} the windows give "
                f"{np.median(track.unpooled.period[first:stop]):.3g} s individually, which pooling does not confirm."
            )
    if not ok_windows.size:
        return
    if not track.changes.size:
        output.say("No step change of the period was confirmed.")
    last = ok_windows[-1]
    gm = "" if heights is None else f", and GM {heights.gm[last]:.3g} m"
    if heights is not None and not heights.ok[last]:
        gm += " (not ok)"
    when = "At the log's end"
    if not estimate.ok[-1]:
        when = f"At the last answer, minute {track.time[last] / 60:.0f},"
    output.say(f"{when} the period is {estimate.period[last]:.3g} s{gm}.")
