"""Draw many named records on one panel, such as the runs of a campaign or the columns of a table."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from fastroll._core.flags import Flag
from fastroll._core.result import Result, labels_of
from fastroll._core.types import Floats
from fastroll._plot.canvas import BLUE, ORANGE, labelled, literal, shown_axes, styles, trace

if TYPE_CHECKING:
    from fastroll._io.recording import Recording

Panels = dict[str, Axes]  # by letter, with the main panel as "A"

_MAX_CHANNELS = "ABCDEFGHIJKL"  # one panel letter for each channel of a recording that can be shown
_MAX_NAMED = 60  # record names on one axis
MAX_CURVES = 200  # curves on one panel


class Curve(NamedTuple):
    """A named curve, and whether the result that it shows is ok."""

    name: str
    x: Floats
    y: Floats
    ok: bool = True


def _name(name: str, ok: bool) -> str:
    """Return a curve's legend label, marked if its result is not ok."""
    return literal(name if ok else f"{name} (not ok)".strip())


def draw_curves(panel: Axes, curves: Sequence[Curve], linewidth: float = 1.3) -> list[Line2D]:
    """Draw up to MAX_CURVES curves in different styles, and return their lines. Those that are not ok are faded."""
    lines = []
    for curve, style in zip(curves[:MAX_CURVES], styles(), strict=False):
        alpha = 1.0 if curve.ok else 0.45
        lines += panel.plot(
            curve.x, curve.y, label=_name(curve.name, curve.ok), linewidth=linewidth, alpha=alpha, **style
        )
    if len(curves) > MAX_CURVES:
        panel.set_title(f"The first {MAX_CURVES} of {len(curves)}", fontsize="medium")
    return lines


def draw_dampings(panel: Axes, dampings: Sequence[Curve], unit: str) -> None:
    """Draw the equivalent damping of each run over that run's range of amplitudes.

    Similar runs hide each other, so a dot marks the amplitude at which each was released.
    """
    for line, curve in zip(draw_curves(panel, dampings, linewidth=1.8), dampings, strict=False):
        if curve.x[-1] > 0.0:
            line.set(marker="o", markevery=[-1], zorder=2.0 + 1.0 / (1.0 + curve.x[-1]))  # smallest on top
    panel.set(xlabel=labelled("Amplitude", unit), ylabel="Equivalent damping (1/s)", xlim=(0, None))
    known = np.concatenate([curve.y[np.isfinite(curve.y)] for curve in dampings])
    if known.any():
        panel.set_ylim(1.1 * min(known.min(), 0.0), 1.1 * max(known.max(), 0.0))


def draw_values(
    panel: Axes,
    names: Sequence[str],
    values: Floats,
    bounds: tuple[Floats, Floats],
    ok: Sequence[bool],
    label: str,
) -> None:
    """Draw one value per record, with its interval."""
    positions = np.arange(len(names))
    is_ok = np.asarray(ok, bool)
    for chosen, colour, marker, legend in ((is_ok, BLUE, "o", ""), (~is_ok, ORANGE, "x", "Not ok")):
        if chosen.any():
            panel.vlines(
                positions[chosen],
                bounds[0][chosen],
                bounds[1][chosen],
                color=colour,
                alpha=0.4,
                linewidth=2.5,
            )
            panel.plot(positions[chosen], values[chosen], marker, color=colour, markersize=5, label=legend)
    stride = math.ceil(len(names) / _MAX_NAMED)
    upright = sum(map(len, names[::stride])) > 60
    panel.set_xticks(positions[::stride], [literal(name) for name in names[::stride]], rotation=90 * upright)
    panel.set(ylabel=label, xlim=(-0.5, len(names) - 0.5))


def record_names(result: Result, shape: tuple[int, ...]) -> list[str]:
    """Return a name for each record: the caller's label, or else its index in the batch."""
    names_given = labels_of(result).names
    if len(names_given) == math.prod(shape):
        return list(map(str, names_given))
    return [", ".join(map(str, place)) for place in np.ndindex(shape)]


def shared_unit(result: Result) -> str:
    """Return the unit of the records if they all state the same one, or else an empty string."""
    units = set(labels_of(result).units)
    return units.pop() if len(units) == 1 else ""


def curves_of(result: Result, x: Floats, y: Floats, ok: Any = True) -> list[Curve]:
    """Return a named curve for each record. The last axis of `y` matches `x`, which may also vary by record."""
    names = record_names(result, y.shape[:-1])
    rows = y.reshape(-1, y.shape[-1])
    x_rows = np.broadcast_to(x, y.shape).reshape(rows.shape)
    ok_rows = np.broadcast_to(ok, y.shape[:-1]).ravel()
    return [Curve(*parts) for parts in zip(names, x_rows, rows, ok_rows, strict=True)]


def show_lines(result: Result, ax: Axes | None, x: Floats, y: Floats, labels: tuple[str, str]) -> Panels:
    """Plot one curve per record of a result. `labels` are for the x and y axes."""
    panels = shown_axes(ax)
    curves = curves_of(result, x, y, getattr(result, "ok", True))
    linewidth = 0.7 if x.size > 1000 else 1.3
    draw_curves(panels["A"], curves, linewidth)
    panels["A"].set(xlabel=labels[0], ylabel=labels[1], xmargin=0)
    return panels


def show_values(result: Any, ax: Axes | None, values: Any, bounds: tuple[Any, Any], label: str) -> Panels:
    """Plot one value per record of a result, with its interval."""
    panels = shown_axes(ax)
    names = record_names(result, np.shape(values))
    ok = np.broadcast_to(result.ok, np.shape(values)).ravel().tolist()
    draw_values(panels["A"], names, np.ravel(values), (np.ravel(bounds[0]), np.ravel(bounds[1])), ok, label)
    return panels


def with_title(panels: Panels, result: Any, summary: str = "") -> Panels:
    """Title the top panel with a single record's name, the `summary` of its result, and its flags if it is not ok."""
    doubt = "" if result.ok else f"not ok: {Flag(int(result.flags)).name}"
    parts = (*map(str, labels_of(result).names[:1]), summary, doubt)
    top = min(panels.values(), key=lambda panel: -panel.get_position().y1)
    top.set_title(literal("; ".join(filter(None, parts))), fontsize="medium")
    return panels


def show_recording(result: "Recording", ax: Axes | None) -> Panels:
    """Plot a recording's channels against time: one panel each, or all together on the caller's axes."""
    names = list(result)[: len(_MAX_CHANNELS)]
    panels = shown_axes(ax, ";".join(_MAX_CHANNELS[: len(names)]), (9.0, 1.2 + 1.5 * len(names)))
    for letter, name, style in zip(_MAX_CHANNELS, names, styles(), strict=False):
        label = labelled(name, result.units[name])
        panel = panels.get(letter, panels["A"])
        is_shared = len(panels) < len(names)
        trace(panel, result.time, result[name], style["color"], label=label if is_shared else "")
        panel.set_ylabel("" if is_shared else label)
    since = f" from {result.start:%Y-%m-%d %H:%M:%S} UTC" if result.start else ""
    list(panels.values())[-1].set_xlabel(f"Time (s){since}")
    if len(result.channels) > len(names):
        panels["A"].set_title(f"The first {len(names)} of {len(result.channels)} channels", fontsize="medium")
    return panels
