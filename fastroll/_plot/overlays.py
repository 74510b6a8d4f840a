"""Many records on one panel, each with its name: the runs of a campaign, or the columns of a table."""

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

_MAX_CHANNELS = "ABCDEFGHIJKL"  # of a recording, a panel each
_MAX_NAMED = 60  # on an axis
MAX_CURVES = 200  # curves


class Curve(NamedTuple):
    name: str
    x: Floats
    y: Floats
    ok: bool = True


def _name(name: str, ok: bool) -> str:
    return literal(name if ok else f"{name} (not ok)".strip())


def draw_curves(panel: Axes, curves: Sequence[Curve], linewidth: float = 1.3) -> list[Line2D]:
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
    """Each curve runs over the amplitudes that its run had. Alike runs hide each other, so a dot marks each release."""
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
    """A value for each record, with its interval."""
    places, is_ok = np.arange(len(names)), np.asarray(ok, bool)
    for chosen, colour, marker, legend in ((is_ok, BLUE, "o", ""), (~is_ok, ORANGE, "x", "Not ok")):
        if chosen.any():
            panel.vlines(
                places[chosen], bounds[0][chosen], bounds[1][chosen], color=colour, alpha=0.4, linewidth=2.5
            )
            panel.plot(places[chosen], values[chosen], marker, color=colour, markersize=5, label=legend)
    stride = math.ceil(len(names) / _MAX_NAMED)
    upright = sum(map(len, names[::stride])) > 60
    panel.set_xticks(places[::stride], [literal(name) for name in names[::stride]], rotation=90 * upright)
    panel.set(ylabel=label, xlim=(-0.5, len(names) - 0.5))


def record_names(result: Result, shape: tuple[int, ...]) -> list[str]:
    """Of each record: the caller's, or its place in the batch."""
    own = labels_of(result).names
    if len(own) == math.prod(shape):
        return list(map(str, own))
    return [", ".join(map(str, place)) for place in np.ndindex(shape)]


def shared_unit(result: Result) -> str:
    """The records', if they state one and the same."""
    units = set(labels_of(result).units)
    return units.pop() if len(units) == 1 else ""


def curves_of(result: Result, x: Floats, y: Floats, ok: Any = True) -> list[Curve]:
    """`y` has a last axis that goes with `x`, which may vary by record too."""
    names, rows = record_names(result, y.shape[:-1]), y.reshape(-1, y.shape[-1])
    columns = np.broadcast_to(x, y.shape).reshape(rows.shape), rows, np.broadcast_to(ok, y.shape[:-1]).ravel()
    return [Curve(*parts) for parts in zip(names, *columns, strict=True)]


def show_lines(result: Result, given: Axes | None, x: Floats, y: Floats, labels: tuple[str, str]) -> Panels:
    panels = shown_axes(given)
    draw_curves(
        panels["A"], curves_of(result, x, y, getattr(result, "ok", True)), 0.7 if x.size > 1000 else 1.3
    )
    panels["A"].set(xlabel=labels[0], ylabel=labels[1], xmargin=0)
    return panels


def show_values(result: Any, given: Axes | None, values: Any, bounds: tuple[Any, Any], label: str) -> Panels:
    panels, names = shown_axes(given), record_names(result, np.shape(values))
    ok = np.broadcast_to(result.ok, np.shape(values)).ravel().tolist()
    draw_values(panels["A"], names, np.ravel(values), (np.ravel(bounds[0]), np.ravel(bounds[1])), ok, label)
    return panels


def with_title(panels: Panels, result: Any, words: str = "") -> Panels:
    """Of one record: its name, what was found, and any doubt."""
    doubt = "" if result.ok else f"not ok: {Flag(int(result.flags)).name}"
    parts = (*map(str, labels_of(result).names[:1]), words, doubt)
    top = min(panels.values(), key=lambda panel: -panel.get_position().y1)
    top.set_title(literal("; ".join(filter(None, parts))), fontsize="medium")
    return panels


def show_recording(result: "Recording", given: Axes | None) -> Panels:
    names = list(result)[: len(_MAX_CHANNELS)]
    panels = shown_axes(given, ";".join(_MAX_CHANNELS[: len(names)]), (9.0, 1.2 + 1.5 * len(names)))
    for letter, name, style in zip(_MAX_CHANNELS, names, styles(), strict=False):
        label, panel = labelled(name, result.units[name]), panels.get(letter, panels["A"])
        is_shared = len(panels) < len(names)
        trace(panel, result.time, result[name], style["color"], label=label if is_shared else "")
        panel.set_ylabel("" if is_shared else label)
    since = f" from {result.start:%Y-%m-%d %H:%M:%S} UTC" if result.start else ""
    list(panels.values())[-1].set_xlabel(f"Time (s){since}")
    if len(result.channels) > len(names):
        panels["A"].set_title(f"The first {len(names)} of {len(result.channels)} channels", fontsize="medium")
    return panels
