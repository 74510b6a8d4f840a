"""Draw a polar plot of a motion against heading and speed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fastroll._core.types import Floats
from fastroll._plot.canvas import RED, shown_axes
from fastroll.seas import Polar

_LABELS = {
    "significant_height": "Significant height, 4 rms",
    "zero_crossing_period": "Zero-crossing period (s)",
    "subjective_motion": "Subjective motion",
    "sickness_incidence": "Seasick in two hours (%)",
}
_HEADINGS = {0: "0°\nfollowing", 90: "90°\nbeam", 180: "head\n180°", 270: "270°\nbeam"}


def draw_polar(polar: Polar, ax: Axes | None, quantity: str, limit: float | None) -> Axes:
    """Draw one quantity against heading. The radius is the speed, or the quantity itself if there is one speed."""
    panel = shown_axes(ax, size=(7.0, 6.0), is_polar=True)["A"]
    values = np.fmax.reduce(getattr(polar, quantity).reshape(-1, polar.speeds.size, polar.headings.size))
    headings = polar.headings
    if headings[0] >= 0.0 and headings[-1] <= 180.0:  # mirror the values to the other side of the ship
        headings = np.append(headings, 360.0 - headings[::-1])
        values = np.hstack([values, values[:, ::-1]])
    headings, firsts = np.unique(np.append(headings, headings[0] + 360.0), return_index=True)
    angles = np.radians(headings)
    values = np.hstack([values, values[:, :1]])[:, firsts]

    panel.set(theta_offset=-0.5 * np.pi)
    ticks = range(0, 360, 30)
    panel.set_xticks(np.radians(ticks), [_HEADINGS.get(tick, f"{tick}°") for tick in ticks])
    panel.tick_params(axis="x", pad=9)
    if polar.speeds.size == 1:
        panel.plot(angles, values[0], label=f"{_LABELS[quantity]}, at {polar.speeds[0]:g} m/s")
        if limit is not None:
            panel.plot(
                np.linspace(0.0, 2.0 * np.pi, 200), np.full(200, limit), color=RED, label=f"Limit, {limit:g}"
            )
    else:
        _draw_field(panel, angles, polar, values, _LABELS[quantity], limit)
    if panel.get_legend_handles_labels()[0]:
        panel.legend(loc="upper left", bbox_to_anchor=(-0.12, -0.08), fontsize="small", frameon=False)
    if not np.all(polar.ok):
        panel.set_title("Not ok: see the result's flags", fontsize="medium")
    panel.grid(alpha=0.35)
    return panel


def _draw_field(
    panel: Axes, angles: Floats, polar: Polar, values: Floats, label: str, limit: float | None
) -> None:
    """Draw filled contours against heading and speed, and hatch the region that exceeds `limit`."""
    field = panel.contourf(angles, polar.speeds, values, levels=12, cmap="YlGnBu")
    bar = panel.figure.colorbar(field, ax=panel, label=label, shrink=0.8, pad=0.1)
    panel.set(ylim=(0.0, polar.speeds[-1]), rlabel_position=15.0)
    panel.yaxis.set_major_formatter("{x:g} m/s")
    panel.yaxis.set_major_locator(MaxNLocator(4, prune="lower"))
    for text in panel.get_yticklabels():
        text.set(fontsize="small", bbox={"facecolor": "white", "alpha": 0.7, "edgecolor": "none", "pad": 1})
    if limit is None:
        return
    highest = np.nanmax(values)
    if highest > limit:
        over = panel.contourf(
            angles, polar.speeds, values, levels=[limit, highest], colors="none", hatches=["//"]
        )
        over.set(edgecolor=RED, linewidth=1.5)
        bar.ax.axhline(limit, color=RED, linewidth=2.0)
    legend = f"Over the limit, {limit:g}" if highest > limit else f"Nowhere over {limit:g}"
    panel.plot([], [], color=RED, label=legend)
