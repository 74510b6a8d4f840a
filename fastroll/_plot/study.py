"""Draw the chart of `fastroll study`, and the plots of the results in `fastroll.study`."""

import itertools
import string
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._plot.canvas import BLUE, ORANGE, chart, literal, shown_axes, styles, trace
from fastroll._plot.overlays import Panels
from fastroll.study import Study, Table
from fastroll.study._table import plain_column

if TYPE_CHECKING:
    from fastroll.study import Distribution, Evaluation, FleetFit
    from fastroll.study._motions import ShipMotions

_TICKS = (0.1, 1, 5, 20, 50, 80, 95, 99, 99.9)  # per cent
_UNITS = {
    **dict.fromkeys(("duration", "segment", "spacing"), "s"),
    **dict.fromkeys(("fs", "df", "band"), "Hz"),
    **dict.fromkeys(("heading", "noise", "rms"), "deg"),
    "speed": "m/s",
    "m": "segments",
}
_HISTOGRAM_BINS = 50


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


def draw_sweep(panel: Axes, table: Table, statistic: str) -> None:
    """Draw "std" or "bias" against a swept setting, with bars of two standard errors and a curve per other setting.

    The swept settings are the table's columns before the first statistic.
    """
    swept = list(itertools.takewhile(lambda name: name not in ("bias", "count"), table))
    x_setting = [name for name in swept if table[name].dtype.kind in "iuf"][-1:] or swept[-1:]
    x_values = table[x_setting[0]] if x_setting else np.zeros(table["std"].size)
    if x_values.dtype.kind not in "iuf":
        x_values = np.array([literal(str(place)) for place in plain_column(x_values)])
    others = {name: plain_column(table[name]) for name in swept if name not in x_setting}
    names = np.array(
        [
            ", ".join(
                f"{name}={column[i]} {_UNITS.get(name, '')}".rstrip() for name, column in others.items()
            )
            for i in range(x_values.size)
        ]
    )
    for name, style in zip(dict.fromkeys(names.tolist()), styles(), strict=False):
        in_curve = names == name
        panel.errorbar(
            x_values[in_curve],
            table[statistic][in_curve],
            2.0 * table[f"{statistic}_error"][in_curve],
            marker="o",
            markersize=4,
            capsize=2,
            label=literal(name) if statistic == "std" else None,
            **style,
        )
    x_name = "".join(x_setting)
    panel.set_xlabel(f"{x_name} ({_UNITS[x_name]})" if x_name in _UNITS else x_name)
    if statistic == "std":
        panel.set(ylabel="Standard deviation of the estimates (Hz)", ylim=(0, None))
    else:
        panel.set(ylabel="Bias of the estimates (Hz)")
        panel.axhline(0.0, color="black", linewidth=0.6)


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
    """Plot the standard deviation of the estimates in a sweep, and their bias if the truth is known."""
    panels = shown_axes(ax, "BA", (12.0, 4.6)) if "bias" in result else shown_axes(ax)
    draw_sweep(panels["A"], result, "std")
    if "B" in panels:
        draw_sweep(panels["B"], result, "bias")
    return panels


def show_evaluation(result: "Evaluation", ax: Axes | None) -> Panels:
    """Plot a histogram of each quantity's estimates, with the ok and the flagged trials stacked."""
    letters = string.ascii_uppercase[: len(result.truth)]
    panels = shown_axes(ax, letters, (1.0 + 4.0 * len(letters), 4.0))
    for letter, (name, truth) in zip(panels, result.truth.items(), strict=False):
        estimates = result.estimates[name]
        if np.isnan(estimates).all():
            raise FastrollError(f"there are no estimates of {name} to plot")
        edges = np.histogram_bin_edges(
            np.append(np.nanquantile(estimates, [0.002, 0.998]), truth), _HISTOGRAM_BINS
        )
        groups = [estimates[chosen & np.isfinite(estimates)] for chosen in (result.ok, ~result.ok)]
        panel = panels[letter]
        panel.hist(groups, edges.tolist(), stacked=True, color=[BLUE, ORANGE], label=["Ok", "Flagged"])
        panel.axvline(truth, color="black", linewidth=1.0, label="True value")
        panel.set(xlabel=f"Estimate of {literal(name)}", ylabel="Trials")
        panel.locator_params(axis="x", nbins=5)
    return panels


def show_motions(result: "ShipMotions", ax: Axes | None) -> Panels:
    """Plot the roll, pitch, heave and wave of the first simulated record."""
    panels = shown_axes(ax, "A;B;C;D", (9.0, 7.0))
    labels = {"roll": "Roll (°)", "pitch": "Pitch (°)", "heave": "Heave (m)", "wave": "Wave (m)"}
    for panel, (name, label) in zip(panels.values(), labels.items(), strict=False):
        trace(panel, result.time, np.atleast_2d(getattr(result, name))[0])
        panel.set(xlabel="Time (s)", ylabel=label)
    return panels
