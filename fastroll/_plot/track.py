"""Draw the roll period and GM against time."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag
from fastroll._core.types import Floats
from fastroll._plot.canvas import (
    BLUE,
    GREY,
    ORANGE,
    PURPLE,
    chart,
    shown_axes,
)
from fastroll._plot.overlays import Curve, Panels, draw_curves, show_lines
from fastroll_kernels.support.types import Bools

if TYPE_CHECKING:
    from fastroll._archive import Results
    from fastroll._roll.stability import MetacentricHeight
    from fastroll._roll.tracking import RollTrack

_MAX_LABELS = 12  # with more changes than this, each gets only a marker, without a line or a label
_MIN_RANGE = 0.05  # the y axis spans at least this fraction each way, so that a steady value looks steady
_LONG = 6 * 3600.0  # seconds; a longer track has its time axis in hours


def with_intervals(
    panel: Axes,
    time: Floats,
    values: Floats,
    bounds: tuple[Floats, Floats],
    ok: Bools,
    label: str = "95% interval",
) -> None:
    """Draw the estimates that are ok as a line, with their intervals as a band. They set the range of the y axis."""
    shown = np.where(ok, 1.0, np.nan)
    panel.fill_between(
        time, shown * bounds[0], shown * bounds[1], color=BLUE, alpha=0.2, linewidth=0, label=label
    )
    panel.plot(time, shown * values, color=BLUE, linewidth=1.3)
    known = np.pad(np.isfinite(shown * values), 1)
    is_isolated = known[1:-1] & ~known[:-2] & ~known[2:]
    panel.vlines(
        time[is_isolated], bounds[0][is_isolated], bounds[1][is_isolated], color=BLUE, alpha=0.3, linewidth=2
    )
    panel.plot(time[is_isolated], values[is_isolated], ".", color=BLUE, markersize=4)
    if known.any():
        middle = np.median(values[known[1:-1]])
        panel.update_datalim([(time[0], middle * (1.0 - _MIN_RANGE)), (time[0], middle * (1.0 + _MIN_RANGE))])
        panel.margins(y=0.15)


def scatter(panel: Axes, time: Floats, values: Floats, *, flagged: bool) -> None:
    """Draw flagged estimates as crosses, or single windows as dots. A triangle at the edge marks one off the scale."""
    if not np.isfinite(values).any():
        return
    if np.isfinite(panel.dataLim.intervaly).all():
        low, high = panel.set_ylim(*panel.get_ylim())
        margin = 0.02 * (high - low)
        for marker, is_beyond, edge in (
            ("^", values > high, high - margin),
            ("v", values < low, low + margin),
        ):
            if is_beyond.any():
                colour, size = (ORANGE, 4) if flagged else (GREY, 2)
                panel.plot(
                    time[is_beyond],
                    np.full(is_beyond.sum(), edge),
                    marker,
                    fillstyle="none",
                    color=colour,
                    markersize=size,
                )
    if flagged:
        panel.plot(time, values, "x", color=ORANGE, markersize=4, label="Uncertain")
    else:
        panel.plot(time, values, ".", color=GREY, markersize=2.5, zorder=1, label="Single window")


def mark_changes(panel: Axes, time: Floats, sizes: Floats, *, with_words: bool) -> None:
    """Mark the times at which the period changed. `with_words` adds their sizes, or their directions if many."""
    axis_transform = panel.get_xaxis_transform()
    if time.size > _MAX_LABELS:
        if with_words:
            for marker, chosen, label in (
                ("^", sizes > 0, "Period increased"),
                ("v", sizes < 0, "Period decreased"),
            ):
                height = np.full(chosen.sum(), 0.97 if marker == "^" else 0.03)
                panel.plot(
                    time[chosen],
                    height,
                    marker,
                    color=PURPLE,
                    markersize=3,
                    transform=axis_transform,
                    label=label,
                )
        return
    for moment, size in zip(time, sizes, strict=True):
        panel.axvline(moment, color=PURPLE, linewidth=1.0, linestyle="--")
        if with_words:
            panel.text(
                moment, 0.98, f" {size:+.0%}", color=PURPLE, size="small", va="top", transform=axis_transform
            )


def legend_above(panel: Axes) -> None:
    """Place the legend above the panel, where it hides no data."""
    if panel.get_legend_handles_labels()[0]:
        panel.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=5, fontsize="small", frameon=False, borderpad=0
        )


def plot_track(path: Path, title: str, track: "RollTrack", height: "MetacentricHeight | None") -> None:
    """Save a chart of the roll period against time, and of GM if it is given."""
    method = track.estimate.method if track.unpooled is None else "pooled"
    with chart(path, f"{title}: {method}", "A" if height is None else "A;B") as axes:
        draw_track(axes, track, height)


def draw_track(axes: dict[str, Axes], track: "RollTrack", height: "MetacentricHeight | None") -> None:
    """Draw the roll period on panel "A", and GM on panel "B" if it is given."""
    estimate = track.estimate
    unpooled = track.unpooled
    if track.time[-1] > _LONG:
        unit = "h"
        seconds = 3600.0
    else:
        unit = "min"
        seconds = 60.0
    time = track.time / seconds
    is_measured = estimate.flags & Flag.CARRIED == 0
    curves = {"Roll period (s)": (estimate.period, estimate.period_interval(), estimate.ok)}
    if height is not None:
        curves["GM (m), an estimate only"] = height.gm, (height.low, height.high), height.ok
    for panel, (label, (values, bounds, ok)) in zip(axes.values(), curves.items(), strict=True):
        unsure = ~ok & is_measured
        with_intervals(panel, time, values, bounds, ok)
        if not ok.any():  # only flagged estimates exist, so show their intervals
            panel.vlines(time, *bounds, color=ORANGE, alpha=0.3, linewidth=2, label="Its 95% interval")
        scatter(panel, time[unsure], values[unsure], flagged=True)
        if unpooled is not None:
            mark_changes(panel, track.changes / seconds, track.change_sizes, with_words=panel is axes["A"])
        panel.set(xlabel=f"Time ({unit})", ylabel=label, xlim=(0.0, time[0] + time[-1]))
    if unpooled is not None:
        scatter(axes["A"], time[unpooled.ok], unpooled.period[unpooled.ok], flagged=False)
    if unpooled is not None and height is not None:
        unpooled_gm = height.gm * (estimate.period / unpooled.period) ** 2
        shown = unpooled.ok & (height.flags & Flag.LARGE_ANGLE == 0)
        scatter(axes["B"], time[shown], unpooled_gm[shown], flagged=False)
    for panel in axes.values():
        legend_above(panel)


def show_track(result: "RollTrack", ax: Axes | None) -> Panels:
    """Plot the roll period against time, for one record or a batch."""
    estimate = result.estimate
    if estimate.frequency.ndim > 1:
        periods = np.where(estimate.ok, estimate.period, np.nan)
        return show_lines(
            result, ax, result.time / 60.0, periods, ("Time (min)", "Roll period (s), where ok")
        )
    panels = shown_axes(ax)
    if result.time.size:
        draw_track(panels, result, None)
    return panels


def show_archive(result: "Results", ax: Axes | None) -> Panels:
    """Plot the roll period against time for each ship in an archive."""
    table = result.to_arrow()
    panels = shown_axes(ax)
    if "period" not in table.column_names:
        raise FastrollError("this store has no roll periods to draw; use to_frame() or report()")
    pooled = "pooled_" if "pooled_period" in table.column_names else ""
    sources, starts, periods, ok = (
        table[name].to_numpy() for name in ("source", "start", f"{pooled}period", f"{pooled}ok")
    )
    periods = np.where(ok.astype(bool), periods, np.nan)
    draw_curves(
        panels["A"],
        [Curve(name, starts[sources == name], periods[sources == name]) for name in np.unique(sources)],
    )
    for line in panels["A"].lines:
        line.set(marker=".", markersize=3)
    panels["A"].set(xlabel="Time (UTC)", ylabel="Roll period (s), where ok")
    panels["A"].tick_params(axis="x", labelrotation=30)
    return panels
