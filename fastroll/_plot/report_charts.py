"""Draw one ship's charts for the report. Their size does not grow with the length of the ship's history."""

import io

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from PIL import Image

from fastroll._archive.history import History
from fastroll._core.types import Floats
from fastroll._plot.canvas import BLUE, GREEN, RED, chart
from fastroll._plot.track import legend_above, mark_changes, scatter, with_intervals
from fastroll_kernels.support.types import Bools

_MAX_BINS = 1000  # about one per pixel
_COLOURS = 48  # size of the PNG's palette, which reduces the file to a quarter of its size
_DAY = 86400.0
_ESTIMATES = {"period": "Roll period (s)", "gm": "GM (m), an estimate"}
# These colours are opaque, because one is drawn over the other and must still match the legend.
_PALE_GREY = "#d4d4d4"
_PALE_BLUE = "#8aabd0"
_MOTIONS = {
    "Significant\ndouble\nangle (deg)": ("roll_significant", "pitch_significant"),
    "Significant\nheight (m)": ("heave_significant", "wave_significant_height"),
    "Subjective\nmotion": ("subjective_motion",),
}


def _as_date(seconds: Floats) -> Floats:
    """Convert Unix times to Matplotlib's date numbers."""
    return np.asarray(dates.date2num(np.datetime64("1970-01-01")) + seconds / _DAY)  # type: ignore[no-untyped-call]


class _Bins:
    """Equal intervals of time, each of one or more windows. A bin with no rows gives NaN, so that gaps are visible."""

    def __init__(self, ship: History) -> None:
        windows = np.rint((ship.starts - ship.starts[0]) / ship.window).astype(np.int64)
        self.windows_each = int(windows[-1]) // _MAX_BINS + 1
        self._of_row = windows // self.windows_each
        self._used, self._first_rows = np.unique(self._of_row, return_index=True)
        firsts = np.minimum(self.windows_each * np.arange(self._used[-1] + 2), windows[-1] + 1)
        self._sizes = np.diff(firsts)
        self.edges = _as_date(ship.starts[0] + ship.window * firsts)
        self.middles = 0.5 * (self.edges[:-1] + self.edges[1:])

    def extreme(self, which: np.ufunc, values: Floats) -> Floats:
        """Return the minimum or maximum of the values in each bin. `which` is `np.fmin` or `np.fmax`."""
        found = np.full(self.middles.size, np.nan)
        found[self._used] = which.reduceat(values, self._first_rows)
        return found

    def mean(self, values: Floats) -> Floats:
        """Return the mean of the values in each bin, ignoring NaN."""
        counts = np.bincount(self._of_row, np.isfinite(values))
        return np.asarray(np.bincount(self._of_row, np.nan_to_num(values)) / np.where(counts, counts, np.nan))

    def share(self, weights: Floats | Bools) -> Floats:
        """Return the percentage of each bin's time that is covered, given the covered fraction of each window."""
        return np.asarray(100.0 * np.bincount(self._of_row, weights) / self._sizes)


def _draw_estimate(panel: Axes, ship: History, bins: _Bins, name: str) -> None:
    """Draw the period or GM against time. The band spans every interval in its bin, so a short dip stays visible."""
    values, low, high = (
        np.where(ship.answered, ship.best(name + end), np.nan) for end in ("", "_low", "_high")
    )
    mean = bins.mean(values)
    band = (bins.extreme(np.fmin, low), bins.extreme(np.fmax, high))
    hours = bins.windows_each * ship.window / 3600.0
    label = "95% interval" if bins.windows_each == 1 else f"95% intervals within each {hours:.3g} h"
    with_intervals(panel, bins.middles, mean, band, np.isfinite(mean), label)
    if name == "gm" and ship.gm_limit is not None:
        panel.axhline(ship.gm_limit, color=RED, linewidth=1.2, label=f"Limit, {ship.gm_limit:g} m")
        panel.autoscale_view()
    if name == "gm" and ship.has("gm_loading"):
        loading = bins.mean(ship.column("gm_loading"))
        panel.stairs(loading, bins.edges, baseline=None, color=GREEN, linewidth=1.3, label="Loading computer")
        panel.autoscale_view()
    if bins.windows_each == 1:
        time = _as_date(ship.starts + 0.5 * ship.window)
        unsure = ship.measured & ~ship.answered
        scatter(panel, time[unsure], ship.best(name)[unsure], flagged=True)
        if ship.is_pooled:
            scatter(panel, time[ship.ok_alone], ship.column(name)[ship.ok_alone], flagged=False)
    elif name == "gm" and (possibly := ship.possibly_under_limit()) is not None:
        lowest = bins.extreme(np.fmin, np.where(possibly, ship.column("gm"), np.nan))
        scatter(panel, bins.middles, lowest, flagged=True)
    if ship.steps:
        changes, before = np.array(ship.steps)[:, :2].T
        moments = 0.5 * (ship.starts[before] + ship.window + ship.starts[changes])
        mark_changes(panel, _as_date(moments), ship.column("change")[changes], with_words=name == "period")
    panel.set_ylabel(_ESTIMATES[name])


def _draw_damping(panel: Axes, ship: History, bins: _Bins) -> None:
    """Draw the damping of the windows that are ok by themselves, with the mean of their intervals in each bin."""
    mean, low, high = (
        100.0 * bins.mean(np.where(ship.ok_alone, ship.column(f"damping{end}"), np.nan))
        for end in ("", "_low", "_high")
    )
    label = "95% interval" if bins.windows_each == 1 else "Mean 95% interval of a window"
    with_intervals(panel, bins.middles, mean, (low, high), np.isfinite(mean), label)
    panel.set(ylabel="Damping\n(% of critical)", ylim=(0, None))


def _draw_motions(panel: Axes, ship: History, bins: _Bins, label: str) -> None:
    """Draw the highest value in each bin for the motions that share the axis `label`."""
    for name, colour in zip(_MOTIONS[label], (BLUE, GREEN), strict=False):
        if ship.has(name):
            highest = bins.extreme(np.fmax, ship.column(name))
            shown = name.split("_")[0] + ("" if bins.windows_each == 1 else ", maximum")
            panel.plot(
                bins.middles, highest, color=colour, linewidth=0.8, marker=".", markersize=1.5, label=shown
            )
    panel.set(ylabel=label, ylim=(0, None))


def _draw_shares(panel: Axes, ship: History, bins: _Bins) -> None:
    """Draw the percentage of the time that was logged, and the percentage that has an answer."""
    shares = {"Logged": (ship.column("good"), _PALE_GREY)}
    if ship.has("period"):
        shares["With an answer"] = ship.answered.astype(float), _PALE_BLUE
    for label, (weights, colour) in shares.items():
        panel.stairs(bins.share(weights), bins.edges, fill=True, color=colour, linewidth=0, label=label)
    panel.set(ylabel="Time (%)", ylim=(0, 105))


def ship_chart(ship: History, *, with_motions: bool) -> bytes:
    """Return a PNG image of one ship's results against time."""
    estimates = [name for name in _ESTIMATES if ship.has(name) and ship.measured.any()]
    motions = [label for label, names in _MOTIONS.items() if with_motions and any(map(ship.has, names))]
    # The layout repeats a panel's letter once per inch of its height.
    has_damping = with_motions and ship.has("damping") and bool(ship.ok_alone.any())
    heights = [2] * len(estimates) + [1] * (has_damping + len(motions) + 1)
    layout = ";".join("".join(letter * height for letter, height in zip("ABCDEFG", heights, strict=False)))
    bins = _Bins(ship)
    drawn = io.BytesIO()
    with chart(drawn, "", layout, (9.5, 0.6 + 1.1 * sum(heights))) as axes:
        panels = list(axes.values())
        for name, panel in zip(estimates, panels, strict=False):
            _draw_estimate(panel, ship, bins, name)
        if has_damping:
            _draw_damping(panels[len(estimates)], ship, bins)
        for label, panel in zip(motions, panels[len(estimates) + has_damping :], strict=False):
            _draw_motions(panel, ship, bins, label)
        _draw_shares(panels[-1], ship, bins)
        for panel in panels:
            ticks = dates.AutoDateLocator(tz="UTC")  # type: ignore[no-untyped-call]
            margin = 0.005 * (bins.edges[-1] - bins.edges[0])
            panel.set_xlim(bins.edges[0] - margin, bins.edges[-1] + margin)
            panel.xaxis.set_major_locator(ticks)
            panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, tz="UTC"))  # type: ignore[no-untyped-call]
            panel.tick_params(labelbottom=panel is panels[-1])
            legend_above(panel)
        panels[-1].set_xlabel("UTC")
    small = io.BytesIO()
    Image.open(drawn).convert("RGB").quantize(_COLOURS, Image.Quantize.FASTOCTREE).save(small, "PNG")
    return small.getvalue()
