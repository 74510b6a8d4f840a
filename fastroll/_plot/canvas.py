"""Colours, labels and figure handling that all charts share."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats

BLUE = "#0b5cad"
ORANGE = "#d9640d"
GREEN = "#1a8a5a"
PURPLE = "#8a4fb0"
GREY = "#777777"
RED = "#c0182c"
_MAX_POINTS = 20_000  # a time history with many more samples is reduced to about this many points
_MAX_IN_A_LEGEND = 10  # a legend with more entries is placed beside the panel


def literal(text: str) -> str:
    """Escape text from a file, so that Matplotlib neither reads it as mathematics nor omits it from a legend.

    Matplotlib omits a label that starts with an underscore.
    """
    shown = "".join(filter(str.isprintable, text)).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def labelled(name: str, unit: str) -> str:
    """Return an escaped axis label, with the unit in parentheses if there is one."""
    return literal(f"{name} ({unit})" if unit else name)


def density_label(unit: str) -> str:
    """Return the axis label for the spectral density of a record in `unit`."""
    if not unit:
        return "Density (per Hz)"
    return labelled("Density", f"{unit}²/Hz" if unit.isalpha() else f"({unit})²/Hz")


def check_plot_name(path: Path) -> None:
    """Raise an error unless Matplotlib can write the format that the file's extension names."""
    if path.suffix[1:].lower() not in Figure().canvas.get_supported_filetypes():
        raise FastrollError(f"{path}: the plot's file name must end in .png, .svg or .pdf")


def finish(panel: Axes) -> None:
    """Apply the common style to a panel, and add a legend if it has labelled curves and no legend yet."""
    panel.grid(alpha=0.25)
    if panel.name != "polar":
        panel.spines[["top", "right"]].set_visible(False)
    names = panel.get_legend_handles_labels()[0]
    if len(names) > _MAX_IN_A_LEGEND and not panel.get_legend():  # beside the panel, where it hides nothing
        columns = math.ceil(len(names) / (2.5 * _MAX_IN_A_LEGEND))
        panel.legend(
            fontsize="x-small", loc="upper left", bbox_to_anchor=(1, 1), ncols=columns, frameon=False
        )
    elif names and not panel.get_legend():
        panel.legend(fontsize="small", framealpha=0.8, edgecolor="none")


@contextmanager
def chart(
    path: Path | BinaryIO, title: str, layout: str, size: tuple[float, float] = (9.0, 6.5)
) -> Iterator[dict[str, Axes]]:
    """Yield the axes of a new figure by letter, and save the figure on exit. `layout` is a mosaic such as "AA;BC"."""
    if isinstance(path, Path):
        check_plot_name(path)
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(literal(title), wrap=True)
    axes = figure.subplot_mosaic(layout)
    yield axes
    for panel in axes.values():
        finish(panel)
    figure.savefig(path, dpi=120)


def shown_axes(
    ax: Axes | None, layout: str = "A", size: tuple[float, float] = (7.5, 4.2), *, is_polar: bool = False
) -> dict[str, Axes]:
    """Return the axes for a result's `plot` method: the caller's `ax` as "A", or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
        return figure.subplot_mosaic(layout, subplot_kw={"projection": "polar"} if is_polar else None)
    if not isinstance(ax, Axes) or (ax.name == "polar") != is_polar:
        kind = "with projection='polar'" if is_polar else "that are not polar"
        raise FastrollError(f"ax must be Matplotlib axes {kind}, not {ax!r:.60}")
    return {"A": ax}


def styles() -> Iterator[dict[str, Any]]:
    """Return an endless sequence of colours and line styles, to distinguish many curves."""
    colours = [BLUE, ORANGE, GREEN, PURPLE, RED, "#8c6d31", "#17a2b8", "#d6559b", "#999900", "#333333"]
    return (
        {"color": c, "linestyle": line} for line in itertools.cycle(["-", "--", ":", "-."]) for c in colours
    )


def trace(
    panel: Axes, time: Floats, values: Floats, color: str = BLUE, linewidth: float = 0.6, label: str = ""
) -> None:
    """Draw a time history. A long one is reduced to the extremes of short stretches, which looks the same."""
    stride = values.size // _MAX_POINTS * 2
    if stride > 2:
        starts = np.arange(0, values.size, stride)
        time = np.repeat(time[starts], 2)
        values = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]).ravel()
    panel.plot(time, values, color=color, linewidth=linewidth, label=label)
    panel.margins(x=0)
