"""Draw the charts of runs in regular waves."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from fastroll._core.types import Floats
from fastroll._harmonics import Harmonics
from fastroll._io.recording import Recording
from fastroll._plot.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    chart,
    labelled,
    shown_axes,
    trace,
)
from fastroll._plot.overlays import Panels, shared_unit, show_lines, with_title
from fastroll._workflows.response import RegularRuns


def draw_response_curve(gains: Axes, phases: Axes, curve: RegularRuns, label: str) -> None:
    """Draw the gain and phase of each run as a point with its 95% interval."""
    is_ok = np.array([run.ok for run in curve.runs], bool)
    for panel, values, errors in (
        (gains, curve.gain, curve.gain_std),
        (phases, curve.phase, curve.phase_std),
    ):
        for chosen, colour, marker, name in (
            (is_ok, BLUE, "o", "Regular waves"),
            (~is_ok, ORANGE, "x", "Not ok"),
        ):
            if chosen.any():
                style = {
                    "color": colour,
                    "markersize": 5,
                    "capsize": 2,
                    "label": name if panel is gains else "",
                }
                panel.errorbar(curve.f[chosen], values[chosen], 2.0 * errors[chosen], fmt=marker, **style)  # type: ignore[arg-type]
    gains.plot(curve.f[is_ok], curve.gain[is_ok], color=BLUE, linewidth=0.7, alpha=0.5)
    gains.set(ylabel=label, ylim=(0, 1.08 * gains.get_ylim()[1]))
    phases.set(xlabel="Frequency (Hz)", ylabel="Phase (deg)", ylim=(-185, 185), yticks=range(-180, 181, 90))
    phases.set_xlim(gains.get_xlim())


def one_cycle(amplitudes: Floats, phases: Floats) -> tuple[Floats, Floats]:
    """Return the phase angles of one cycle of the fundamental, degrees, and each harmonic's value at those angles.

    The values have the shape (harmonics, angles), after any batch axes.
    """
    angles = np.linspace(0.0, 360.0, 181)
    orders = np.arange(1, amplitudes.shape[-1] + 1)[:, None]
    values = amplitudes[..., None] * np.cos(np.radians(orders * angles + phases[..., None]))
    return angles, np.nan_to_num(values)


def draw_cycle(panel: Axes, found: Harmonics, label: str) -> None:
    """Draw one cycle of a single record's fitted motion, and its first three harmonics."""
    angles, waves = one_cycle(found.amplitude, found.phase)
    panel.plot(angles, waves.sum(axis=0), color=BLUE, linewidth=2.0, label="Fitted motion")
    for k, (wave, colour) in enumerate(zip(waves, (ORANGE, GREEN, GREY), strict=False)):
        name = f"Harmonic {k + 1}: {found.amplitude[k]:.3g} at {found.phase[k]:.0f}°"
        panel.plot(angles, wave, color=colour, linewidth=1.0, linestyle="--", label=name)
    label_cycle(panel, found, label)


def label_cycle(panel: Axes, found: Harmonics, label: str) -> None:
    """Label the axes of a panel that shows one cycle."""
    x_label = "Phase of the fundamental" if found.gain is None else "Phase from the reference's crest"
    panel.set(xlabel=f"{x_label} (deg)", ylabel=label, xlim=(0, 360), xticks=range(0, 361, 90))


def plot_regular_run(path: Path, title: str, recording: Recording, found: Harmonics) -> None:
    """Save a chart of the wave and the motion with their steady part marked, and one cycle of the fit."""
    names = list(recording)
    if not found.ok:
        title += f" (not ok: {found.flags.name})"
    with chart(path, title, "A;B;C;C", (9.0, 8.0)) as axes:
        for panel, name in ((axes["A"], names[0]), (axes["B"], names[-1])):
            trace(panel, recording.time, recording[name])
            panel.axvspan(
                *found.span, color=ORANGE, alpha=0.15, label="Steady part" if name == names[0] else ""
            )
            panel.set(ylabel=labelled(name, recording.units[name]))
        axes["B"].set(xlabel="Time (s)")
        draw_cycle(axes["C"], found, labelled(names[-1], recording.units[names[-1]]))


def plot_response_curve(path: Path, title: str, unit: str, curve: RegularRuns) -> None:
    """Save a chart of the gain and phase of runs in regular waves against frequency."""
    with chart(path, title, "A;A;B") as axes:
        draw_response_curve(axes["A"], axes["B"], curve, labelled("Gain", unit))


def show_harmonics(result: Harmonics, ax: Axes | None) -> Panels:
    """Plot one cycle of each record's fitted motion."""
    label = labelled("Deviation from the mean", shared_unit(result))
    if result.amplitude.ndim > 1:
        angles, parts = one_cycle(result.amplitude, result.phase)
        panels = show_lines(result, ax, angles, parts.sum(axis=-2), ("", ""))
        label_cycle(panels["A"], result, label)
        return panels
    panels = shown_axes(ax)
    draw_cycle(panels["A"], result, label)
    return with_title(panels, result, f"period {result.period:.4g} s")
