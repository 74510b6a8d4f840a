"""Draw the chart of `fastroll study`, and the plots of the results in `fastroll.study`."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._plot.canvas import BLUE, ORANGE, chart, literal, shown_axes, styles
from fastroll._plot.overlays import Panels
from fastroll.study import Study, Table

if TYPE_CHECKING:
    from fastroll.study import Distribution, FleetFit

_TICKS = (0.1, 1, 5, 20, 50, 80, 95, 99, 99.9)  # per cent


def _edges(errors: Floats) -> Floats:
    """Return histogram bin edges. The estimates lie on a grid, so each bin spans a whole number of grid steps."""
    low, high = np.quantile(errors, [0.0005, 0.9995])
    step = np.diff(np.unique(errors[:100_000].round(9))).min(initial=max(high - low, 1e-3))
    width = step * max(round((high - low) / 60 / step), 1)
    start = errors[np.argmin(abs(errors - low))] - 0.5 * step
    return np.asarray(start + width * np.arange(-1, (high - low) // width + 3))


def normal_paper(panel: Axes, shares: Floats, errors: Floats, **style: Any) -> None:
    """Draw a normal probability plot, on which a normal distribution is a straight line."""
    panel.plot(errors, special.ndtri(shares), **style)
    panel.set_yticks(special.ndtri(np.array(_TICKS) / 100), map(str, _TICKS))
    panel.set(ylabel="Estimates below (%)", ylim=(-3.3, 3.3))


def draw_study(axes: dict[str, Axes], study: Study) -> None:
    """Draw a histogram of the errors on panel "A", and a normal probability plot on "B" if it exists."""
    errors = 100.0 * (study.estimates[np.isfinite(study.estimates)] / study.truth - 1.0)
    if errors.size < 2:
        raise FastrollError("there are too few estimates to plot")
    mean = errors.mean()
    spread = max(errors.std(), 1e-9)
    edges = _edges(errors)
    density = np.histogram(errors, edges)[0] / errors.size / np.diff(edges)
    axes["A"].stairs(density, edges, fill=True, color=BLUE, label="Estimates")
    x = np.linspace(edges[0], edges[-1], 400)
    normal = np.exp(-0.5 * ((x - mean) / spread) ** 2) / (spread * np.sqrt(2.0 * np.pi))
    axes["A"].plot(x, normal, color=ORANGE, label="Normal, same mean and variance")
    axes["A"].set(xlabel="Error in frequency (%)", ylabel="Density (per %)")
    axes["A"].legend(loc="upper left", fontsize="small", edgecolor="none")
    axes["A"].margins(y=0.2)
    if "B" in axes:
        shares = special.ndtr(np.linspace(-3.2, 3.2, 81)).clip(0.5 / errors.size, 1 - 0.5 / errors.size)
        ranks = np.unique((shares * errors.size).astype(np.int64))  # so that each dot is one trial
        ranked = np.sort(errors)[ranks]
        normal_paper(axes["B"], (ranks + 0.5) / errors.size, ranked, color=BLUE, marker=".", linestyle="")
        normal_paper(axes["B"], shares, mean + spread * special.ndtri(shares), color=ORANGE)
        axes["B"].set(xlabel="Error in frequency (%)")


def draw_sweep(panel: Axes, table: Table) -> None:
    """Draw the standard deviation of the estimates against a swept setting, with a curve per value of the others.

    The swept settings are the table's columns before the first statistic.
    """
    swept = list(itertools.takewhile(lambda name: name not in ("bias", "count"), table))
    x_setting = [name for name in swept if table[name].dtype.kind in "iuf"][-1:] or swept[-1:]
    x_values = table[x_setting[0]] if x_setting else np.zeros(table["std"].size)
    if x_values.dtype.kind not in "iuf":
        x_values = np.array([literal(str(place)) for place in x_values])
    others = [name for name in swept if name not in x_setting]
    names = np.array([", ".join(f"{name}={table[name][i]}" for name in others) for i in range(x_values.size)])
    for name, style in zip(dict.fromkeys(names.tolist()), styles(), strict=False):
        in_curve = names == name
        errors = 2.0 * table["std_error"][in_curve]
        panel.errorbar(
            x_values[in_curve],
            table["std"][in_curve],
            errors,
            marker="o",
            capsize=2,
            label=literal(name),
            **style,
        )
    panel.set(xlabel="".join(x_setting), ylabel="Standard deviation of the estimates (Hz)", ylim=(0, None))


def plot_study(path: Path, title: str, study: Study) -> None:
    """Save a chart of the distribution of a study's errors."""
    with chart(path, title, "AB", (10.0, 4.6)) as axes:
        draw_study(axes, study)


def show_study(result: Study, ax: Axes | None) -> Panels:
    """Plot the distribution of a study's errors."""
    panels = shown_axes(ax, "AB", (10.0, 4.4))
    draw_study(panels, result)
    return panels


def show_distribution(result: "Distribution", ax: Axes | None) -> Panels:
    """Plot the probability that each frequency bin is the highest."""
    panels = shown_axes(ax)
    likely = result.f[result.probabilities > 1e-4 * result.probabilities.max()]
    panels["A"].fill_between(result.f, result.probabilities, step="mid", color=BLUE)
    margin = 2.0 * (result.f[1] - result.f[0])
    panels["A"].set(xlabel="Frequency (Hz)", ylabel="Probability of being the highest bin", ylim=(0, None))
    panels["A"].set_xlim(likely[0] - margin, likely[-1] + margin)
    return panels


def show_fleet_fit(result: "FleetFit", ax: Axes | None) -> Panels:
    """Plot the fitted law of roll frequency against ship size, with a band for its rms error."""
    panels = shown_axes(ax)
    frequencies = np.geomspace(1.0 / 30.0, 1.0 / 4.0, 100)  # the roll frequencies of most ships, Hz
    sizes = result.size(frequencies)
    panels["A"].plot(sizes, frequencies, color=BLUE, label=f"Fitted {result.law}")
    spread = frequencies - result.rms_error, frequencies + result.rms_error
    panels["A"].fill_between(
        sizes, *spread, color=BLUE, alpha=0.2, linewidth=0, label="The fleet's rms error"
    )
    panels["A"].set(xlabel="Size", ylabel="Roll frequency (Hz)")
    return panels


def show_table(result: Table, ax: Axes | None) -> Panels:
    """Plot the standard deviation of the estimates in a sweep."""
    panels = shown_axes(ax)
    draw_sweep(panels["A"], result)
    return panels
