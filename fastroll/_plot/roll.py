"""Draw the chart of `fastroll roll`, and the plots of roll estimates and GM."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fastroll._core.types import Floats
from fastroll._io.recording import Recording
from fastroll._plot.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    chart,
    density_label,
    labelled,
    literal,
    shown_axes,
    trace,
)
from fastroll._plot.overlays import Panels, curves_of, show_lines, show_values, with_title
from fastroll._plot.spectra import draw_spectra
from fastroll._roll import RollEstimate
from fastroll._spectra import spectrum

if TYPE_CHECKING:
    from fastroll._roll.posterior.distribution import Posterior
    from fastroll._roll.stability import MetacentricHeight

_DECADES = 5  # decades of density that are shown
_CYCLES_PER_SEGMENT = 25  # cycles per segment in the plotted spectra, enough to resolve a typical resonance
_AXIS_FACTOR = 4.0  # the period axis extends by this factor below and above the estimate
# Candidate ticks for the period axis, s.
_TICKS = (0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 30, 40, 50, 70, 100, 200, 500)
_MIN_TICKS = 4
_COLOURS = {"roll": BLUE, "pitch": GREEN, "heave": PURPLE}


def _period_range(estimate: RollEstimate) -> tuple[float, float]:
    """Return limits for the period axis that include the estimate and its interval.

    If there is no estimate, the limits are those of the band that was searched.
    """
    searched = 1.0 / estimate.band[1], 1.0 / max(estimate.band[0], 1e-3)
    if not math.isfinite(estimate.period):
        return searched
    shortest, longest = estimate.period_interval()
    low = np.fmin(estimate.period / _AXIS_FACTOR, shortest)
    high = np.fmax(estimate.period * _AXIS_FACTOR, min(longest, searched[1]))
    return low, high


def _plot_spectrum(
    panel: Axes, values: Floats, fs: float, periods: tuple[float, float], colour: str, label: str
) -> None:
    """Estimate a record's spectrum, and draw its density per Hz against period."""
    seconds = values.size / fs
    middle = math.sqrt(periods[0] * periods[1])
    segment = min(_CYCLES_PER_SEGMENT * middle, seconds)
    if np.isnan(values).any():  # the whole-record method needs no gap-free segments
        found = spectrum(values, fs, method="blocks", segment=min(segment, seconds / 4))
    else:
        found = spectrum(values, fs, segment=segment, df=0.25 / segment)
    shown = (found.f >= 1.0 / periods[1]) & (found.f <= 1.0 / periods[0]) & (found.density > 0.0)
    if shown.any():
        panel.semilogy(
            1.0 / found.f[shown], found.density[shown], color=colour, linewidth=1.0, label=literal(label)
        )
        top = 3.0 * found.density[shown].max()
        panel.set_ylim(max(panel.get_ylim()[0], top * 10.0**-_DECADES), top)
    else:
        panel.text(
            0.5, 0.5, f"{literal(label)}: no motion", ha="center", color=GREY, transform=panel.transAxes
        )
        panel.set_yticks([])


def _plot_answer(panel: Axes, estimate: RollEstimate) -> None:
    """Draw the curve from which the period was estimated: the posterior, or the averaged or fitted spectrum."""
    if estimate.posterior is not None:
        # The probability is per 1% of period, so that an area on the logarithmic axis is a probability.
        period = estimate.posterior.period
        panel.fill_between(
            period, 0.01 * period * estimate.posterior.density, color=ORANGE, label="Posterior"
        )
        panel.set(ylabel="Probability\n(per 1% of period)", ylim=(0, None))
    elif estimate.spectrum is not None:
        f = estimate.spectrum.f
        density = estimate.spectrum.density
        panel.plot(
            1.0 / f[f > 0],
            density[f > 0] / np.fmax.reduce(density, initial=1e-300),
            color=ORANGE,
            label="Mean of the segments" if estimate.method == "peak" else "Fitted",
        )
        panel.set(ylabel="Density relative to peak", ylim=(0, None))


def describe_estimate(estimate: RollEstimate) -> str:
    """Return the estimated period and the method as text for a title."""
    answer = f"{estimate.period:.3g} s" if math.isfinite(estimate.period) else "no period"
    return f"{answer} by the {estimate.method} method"


def period_axis(panel: Axes, periods: tuple[float, float], is_labelled: bool) -> None:
    """Make the x axis a logarithmic axis of period, with ticks at round values."""
    ticks = [tick for tick in _TICKS if periods[0] <= tick <= periods[1]]
    if len(ticks) < _MIN_TICKS:
        ticks = [tick for tick in MaxNLocator(6).tick_values(*periods) if periods[0] <= tick <= periods[1]]
    panel.set(xscale="log", xlim=periods, xlabel="Period (s)" if is_labelled else "")
    panel.set_xticks(ticks, [f"{tick:g}" if is_labelled else "" for tick in ticks])
    panel.set_xticks([], minor=True)


def _mark_answer(
    panel: Axes, estimate: RollEstimate, periods: tuple[float, float], is_labelled: bool
) -> None:
    """Mark the estimated period and its 95% interval, and set up the period axis."""
    if math.isfinite(estimate.period):
        panel.axvline(estimate.period, color=ORANGE, linewidth=1.0)
    if math.isfinite(estimate.std):
        label = "95% interval" if is_labelled else ""
        bounds = np.clip(estimate.period_interval(), *periods)
        panel.axvspan(*bounds, color=ORANGE, alpha=0.15, linewidth=0, label=label)
    period_axis(panel, periods, is_labelled)


def draw_estimate(panel: Axes, estimate: RollEstimate) -> None:
    """Draw one estimate as in the last panel of the command's chart.

    If it has neither a posterior nor a spectrum, a Gaussian curve shows its standard error.
    """
    periods = _period_range(estimate)
    if estimate.posterior is not None or estimate.spectrum is not None:
        _plot_answer(panel, estimate)
    elif estimate.std > 0.0:
        f = (estimate.frequency + estimate.std * np.linspace(-5.0, 5.0, 101)).clip(1.0 / periods[1])
        gaussian = np.exp(-0.5 * ((f - estimate.frequency) / estimate.std) ** 2)
        panel.plot(
            1.0 / f, gaussian, color=ORANGE, label="From the standard error; keep_spectrum=True shows more"
        )
        panel.set(ylabel="Likelihood relative to peak", ylim=(0, 1.3))
    _mark_answer(panel, estimate, periods, True)


def plot_roll(
    path: Path,
    title: str,
    recording: Recording,
    names: dict[str, str],
    unit: str | None,
    estimate: RollEstimate,
) -> None:
    """Save a chart of roll against time, above each channel's spectrum and the posterior on a common period axis.

    `names` maps each role to its channel. `unit` is the unit of roll, if the user gave one.
    """
    units = {role: recording.units[name] for role, name in names.items()}
    if unit:
        units["roll"] = unit
    periods = _period_range(estimate)
    has_answer_panel = estimate.method != "likelihood"
    letters = "BCDE"[: len(names) + has_answer_panel]
    doubt = "" if estimate.ok else f", not ok: {estimate.flags.name}"
    size = (9.0, 2.6 + 1.9 * len(letters))
    with chart(path, f"{title}: {describe_estimate(estimate)}{doubt}", ";".join("A" + letters), size) as axes:
        trace(axes["A"], recording.time / 60.0, recording[names["roll"]])
        axes["A"].set(xlabel="Time (min)", ylabel=labelled(names["roll"], units["roll"]))
        panels = [axes[letter] for letter in letters]
        for panel, (role, name) in zip(panels, names.items(), strict=False):
            is_unused = role != "roll" and not getattr(estimate.posterior, f"used_{role}")
            label = f"{name}, not used" if is_unused else name
            colour = GREY if is_unused else _COLOURS[role]
            _plot_spectrum(panel, recording[name], recording.fs, periods, colour, label)
            panel.set_ylabel(density_label(units[role]))
        if (
            estimate.method != "peak"
            and estimate.spectrum is not None
            and np.isfinite(estimate.spectrum.density).any()
        ):
            panels[0].plot(
                1.0 / estimate.spectrum.f, estimate.spectrum.density, "k--", linewidth=0.9, label="Fitted"
            )
        if len(panels) > len(names):
            _plot_answer(panels[-1], estimate)
        for panel in panels:
            _mark_answer(panel, estimate, periods, is_labelled=panel is panels[-1])


def show_roll_estimate(result: RollEstimate, ax: Axes | None) -> Panels:
    """Plot one roll estimate in detail, or the periods of a batch with any spectra that were kept."""
    if np.ndim(result.frequency):
        spectra = result.spectrum
        label = "Roll period (s), with its 95% interval"
        panels = shown_axes(ax, "AB", (10.0, 4.2)) if spectra else shown_axes(ax)
        if spectra and "B" in panels:
            draw_spectra(panels["B"], curves_of(result, spectra.f, spectra.density, result.ok), "")
        return panels | show_values(result, panels["A"], result.period, result.period_interval(), label)
    panels = shown_axes(ax)
    draw_estimate(panels["A"], result)
    return with_title(panels, result, describe_estimate(result))


def show_posterior(result: "Posterior", ax: Axes | None) -> Panels:
    """Plot the posterior probability against period."""
    probabilities = 0.01 * result.period * result.density
    panels = show_lines(
        result, ax, result.period, probabilities, ("Period (s)", "Probability (per 1% of period)")
    )
    likely = result.period[(probabilities.reshape(-1, result.period.size) > 1e-4).any(axis=0)]
    limits = (likely[0] / 1.3, likely[-1] * 1.3) if likely.size else (1.0, 50.0)
    period_axis(panels["A"], limits, True)
    return panels


def show_metacentric_height(result: "MetacentricHeight", ax: Axes | None) -> Panels:
    """Plot the GM of each record with its interval."""
    label = f"GM (m), an estimate only, with its {result.level:.0%} interval"
    return show_values(result, ax, result.gm, (result.low, result.high), label)
