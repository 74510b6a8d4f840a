"""Draw the chart of `fastroll decay`, and the plots of roll damping."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from fastroll._core.errors import FastrollError
from fastroll._decay import RollDamping
from fastroll._decay.result import DecayCurves
from fastroll._io.recording import Recording
from fastroll._plot.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    chart,
    labelled,
    shown_axes,
    trace,
)
from fastroll._plot.overlays import Panels, curves_of, draw_dampings, show_lines, with_title
from fastroll_kernels.support.types import Floats

_COLOURS = {"fit": ORANGE, "envelope": BLUE, "decrement": GREEN, "ratio": PURPLE}
_DERIVATIVES = {"angle": "", "rate": "/s", "acceleration": "/s²"}


def plot_decay(
    path: Path, title: str, recording: Recording, unit: str, quantity: str, found: dict[str, RollDamping]
) -> None:
    """Save a chart of a decay test. The time history shows the first run, and the other panels show every run."""
    fit = found["fit"]
    name = next(iter(recording))
    curves = fit.curves
    values = recording[name]
    if curves is None or curves.fitted is None:
        raise FastrollError("there are no curves to plot")
    if not fit.ok:
        title += f" (not ok: {fit.flags.name})"
    with chart(path, title, "AA;BC;DE", (10.0, 9.0)) as axes:
        amplitude, natural, fitted = (
            np.atleast_2d(c)[0, : values.size]
            for c in (curves.amplitude, curves.natural_frequency, curves.fitted)
        )
        angle = np.radians(amplitude) if unit == "rad" else amplitude
        envelope = angle * (2 * np.pi * natural) ** list(_DERIVATIVES).index(quantity)
        trace(axes["A"], recording.time, values, color=GREY, linewidth=1.6, label="Record")
        trace(axes["A"], recording.time, fitted, color=ORANGE, linewidth=0.8, label="Fit")
        for sign in (1, -1):
            trace(
                axes["A"],
                recording.time,
                np.ravel(fit.offset)[0] + sign * envelope,
                linewidth=1.0,
                label="Envelope" if sign > 0 else "",
            )
        axes["A"].set(xlabel="Time (s)", ylabel=labelled(name, unit + _DERIVATIVES[quantity]))
        if np.isfinite(fit.b1):
            _plot_losses(axes["B"], axes["C"], abs(np.atleast_2d(curves.peaks)), found)
            draw_against_amplitude(axes["D"], axes["E"], curves, found)


def _plot_losses(decrement: Axes, ratio: Axes, peaks: Floats, found: dict[str, RollDamping]) -> None:
    """Draw the amplitude lost per cycle against the mean amplitude, both as it is and divided by that amplitude."""
    means = 0.5 * (peaks[:, :-2] + peaks[:, 2:]).ravel()
    losses = (peaks[:, :-2] - peaks[:, 2:]).ravel()
    amplitudes = np.linspace(0.02, 1.0, 50) * found["fit"].amplitudes[1]
    for panel, method, label in (
        (decrement, "decrement", f"Loss per cycle ({found['fit'].unit})"),
        (ratio, "ratio", "Loss / amplitude"),
    ):
        by_ratio = method == "ratio"
        result = found[method]
        panel.plot(means, losses / means if by_ratio else losses, ".", color=GREY, label="Peaks and troughs")
        line = result.equivalent(amplitudes) * result.period
        panel.plot(amplitudes, line if by_ratio else line * amplitudes, color=_COLOURS[method], label=method)
        panel.set(
            xlabel=f"Mean amplitude ({result.unit})",
            ylabel=label,
            xlim=(0, None),
            ylim=(0, 1.1 * panel.get_ylim()[1]),
        )


def damping_curve(result: RollDamping) -> tuple[Floats, Floats]:
    """Return amplitudes that span each record's range, along the last axis, and the equivalent damping at them."""
    amplitudes = np.linspace(*result.amplitudes, 50)
    return np.moveaxis(amplitudes, 0, -1), np.moveaxis(result.equivalent(amplitudes), 0, -1)


def draw_history(panel: Axes, curves: DecayCurves, unit: str) -> None:
    """Draw the envelope and the peaks of the first run. A result does not keep the record itself."""
    amplitude, times, peaks = (
        np.atleast_2d(c)[0] for c in (curves.amplitude, curves.peak_times, curves.peaks)
    )
    panel.plot(times, peaks, ".", color=GREY, label="Peaks and troughs")
    trace(panel, curves.time, amplitude, linewidth=1.0, label="Envelope")
    trace(panel, curves.time, -amplitude, linewidth=1.0)
    panel.set(xlabel="Time (s)", ylabel=labelled("Angle from equilibrium", unit))


def draw_against_amplitude(
    damping: Axes, backbone: Axes | None, curves: DecayCurves, found: dict[str, RollDamping]
) -> None:
    """Draw the damping against amplitude, and the natural frequency too if there is a `backbone` panel.

    The first result in `found` sets the range of amplitudes.
    """
    first = next(iter(found.values()))
    stride = curves.time.size // 2000 + 1
    amplitudes = np.linspace(*first.amplitudes, 50)
    amplitude = np.atleast_2d(curves.amplitude)[:, ::stride].T
    for panel, values in ((damping, curves.damping), (backbone, curves.natural_frequency)):
        if panel is not None:
            lines = panel.plot(
                amplitude, np.atleast_2d(values)[:, ::stride].T, color=GREY, linewidth=2.5, alpha=0.6
            )
            lines[0].set_label("Instantaneous")
            panel.set(xlabel=f"Amplitude ({first.unit})", xlim=(0, None))
    for method, result in found.items():
        damping.plot(
            amplitudes, result.equivalent(amplitudes), color=_COLOURS[method], linewidth=1.0, label=method
        )
    damping.set(ylabel="Equivalent damping (1/s)", ylim=(0, 1.4 * damping.get_ylim()[1]))
    if backbone is not None:
        angles = np.radians(amplitudes) if first.unit == "deg" else amplitudes
        stiffening = 1 + 0.75 * first.c3 * angles**2
        frequencies = first.frequency * np.sqrt(abs(stiffening))
        backbone.plot(amplitudes, frequencies, color=_COLOURS[first.method], label=first.method)
        low, high = backbone.get_ylim()
        limits = min(low, 0.99 * first.frequency), max(high, 1.01 * first.frequency)
        backbone.set(ylabel="Natural frequency (Hz)", ylim=limits)


def show_damping(result: RollDamping, ax: Axes | None) -> Panels:
    """Plot one damping result in detail, or only the equivalent damping for a batch or a result without curves."""
    curves = result.curves
    if np.ndim(result.b1) or curves is None or not np.isfinite(result.b1):
        panels = shown_axes(ax)
        draw_dampings(panels["A"], curves_of(result, *damping_curve(result), result.ok), result.unit)
        return panels
    panels = shown_axes(ax, "CC;AB", (9.0, 6.5))
    draw_against_amplitude(panels["A"], panels.get("B"), curves, {result.method: result})
    if "C" in panels:
        draw_history(panels["C"], curves, result.unit)
    return with_title(panels, result, f"period {result.period:.4g} s")


def show_decay_curves(result: DecayCurves, ax: Axes | None) -> Panels:
    """Plot the envelope of each decay against time, with its peaks if there is only one."""
    if result.amplitude.ndim > 1:
        return show_lines(result, ax, result.time, result.amplitude, ("Time (s)", "Amplitude"))
    panels = shown_axes(ax)
    draw_history(panels["A"], result, "")
    return panels
