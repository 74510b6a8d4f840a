"""What the charts share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats

BLUE, ORANGE, GREEN, PURPLE, GREY, RED = "#0b5cad", "#d9640d", "#1a8a5a", "#8a4fb0", "#777777", "#c0182c"
_MOST_POINTS = 20_000


def literal(text: str) -> str:
    """Text from a file, which must not be read as mathematics."""
    return "".join(filter(str.isprintable, text)).replace("$", r"\$")


def labelled(name: str, unit: str) -> str:
    return literal(f"{name} ({unit})" if unit else name)


def density_label(unit: str) -> str:
    if not unit:
        return "Density (per Hz)"
    return labelled("Density", f"{unit}²/Hz" if unit.isalpha() else f"({unit})²/Hz")


@contextmanager
def chart(
    path: Path | BinaryIO, title: str, layout: str, size: tuple[float, float] = (9.0, 6.5)
) -> Iterator[dict[str, Axes]]:
    """Axes by letter, laid out as in "AA;BC". The figure is saved on leaving."""
    figure = Figure(figsize=size, layout="constrained")
    formats = figure.canvas.get_supported_filetypes()
    if isinstance(path, Path) and path.suffix[1:].lower() not in formats:
        raise FastrollError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    figure.suptitle(literal(title))
    axes = figure.subplot_mosaic(layout)
    yield axes
    for panel in axes.values():
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
        if panel.get_legend_handles_labels()[0] and not panel.get_legend():
            panel.legend(fontsize="small", framealpha=0.8, edgecolor="none")
    figure.savefig(path, dpi=120)


def trace(
    panel: Axes, time: Floats, values: Floats, color: str = BLUE, linewidth: float = 0.6, label: str = ""
) -> None:
    """A time history. A long one is drawn by the extremes of short stretches, which looks the same."""
    stride = values.size // _MOST_POINTS * 2
    if stride > 2:
        starts = np.arange(0, values.size, stride)
        time = np.repeat(time[starts], 2)
        values = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]).ravel()
    panel.plot(time, values, color=color, linewidth=linewidth, label=label)
    panel.margins(x=0)
