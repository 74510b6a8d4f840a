"""Draw the charts of `fastroll heave` and `fastroll waves`, and the plots of related results."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from fastroll._core.flags import quiet
from fastroll._core.types import Floats
from fastroll._plot.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    chart,
    density_label,
    literal,
    shown_axes,
    trace,
)
from fastroll._plot.overlays import Panels, curves_of, shared_unit, show_lines, with_title
from fastroll._plot.spectra import busy_band, draw_spectra
from fastroll._spectra import Spectrum, spectrum

if TYPE_CHECKING:
    from fastroll._heave import Integral
    from fastroll._wavemeters import RadarWaves, TuckerHead
    from fastroll.seas._sickness import MotionSickness

_COLOURS = {"Radar": BLUE, "Tucker": PURPLE, "Dynamic head": GREEN}
_PERIODS_SHOWN = 6  # peak periods shown on each side of the largest wave


def _finish_spectra(panel: Axes, shown: Spectrum, cutoff: float, unit: str = "m") -> None:
    """Mark the cutoff frequency on a panel of spectra, and set its labels and limits."""
    if np.isfinite(cutoff):
        panel.axvline(cutoff, color="black", linestyle=":", label=f"Cutoff {cutoff:.3g} Hz")
    panel.set(xlabel="Frequency (Hz)", ylabel=density_label(unit), xlim=busy_band(shown), ylim=(0, None))


def draw_integral(panel: Axes, integral: "Integral", label: str) -> None:
    """Draw an integrated record against time, with the parts that are not valid in grey."""
    trace(
        panel, integral.time, np.where(integral.valid, np.nan, integral.values), color=GREY, label="Not valid"
    )
    trace(panel, integral.time, integral.masked())
    panel.set(xlabel="Time (s)", ylabel=label)


def draw_integral_spectrum(panel: Axes, integral: "Integral") -> None:
    """Estimate and draw the spectrum of the valid part of an integrated record."""
    with quiet():
        density = spectrum(integral.masked(), integral.fs, screen=False)
    panel.plot(density.f, density.density, color=BLUE)
    _finish_spectra(panel, density, integral.cutoff, "")


def plot_heave(path: Path, title: str, acceleration: Floats, heave: "Integral", density: Spectrum) -> None:
    """Save a chart of the acceleration, the heave and the heave spectrum."""
    with chart(path, title, "A;B;C", (9.0, 7.5)) as axes:
        trace(axes["A"], heave.time, acceleration)
        axes["A"].set(ylabel="Acceleration (m/s²)")
        draw_integral(axes["B"], heave, "Heave, down (m)")
        axes["C"].plot(density.f, density.density, color=BLUE, label="Heave")
        _finish_spectra(axes["C"], density, heave.cutoff)


def draw_waves(
    axes: dict[str, Axes], waves: "RadarWaves", meters: dict[str, Floats], angles: dict[str, Floats]
) -> None:
    """Draw Dalzell's two charts: the spectra on "A", and the records around the largest wave on any other panels."""
    radar_parts = (
        (waves.parts.x, waves.vertical_range, GREY, "Vertical range"),
        (waves.parts.y, waves.antenna_heave, ORANGE, "Heave at the radar, down"),
    )
    for name, values in meters.items():
        density = waves.spectrum
        if name != "Radar":
            density = spectrum(values, waves.fs, segment=waves.spectrum.segment)
        axes["A"].plot(density.f, density.density, color=_COLOURS[name], label=name)
    for part, _, colour, name in radar_parts:
        axes["A"].plot(part.f, part.density, color=colour, linewidth=0.9, label=name)
    _finish_spectra(axes["A"], waves.spectrum, waves.cutoff)
    if len(axes) == 1:
        return

    centre = np.argmax(np.nan_to_num(abs(waves.masked())))
    half_span = int(_PERIODS_SHOWN * waves.fs * np.nan_to_num(waves.spectrum.peak_period, nan=10.0))
    near = slice(max(centre - half_span, 0), centre + half_span)
    for name, values in meters.items():
        axes["B"].plot(waves.time[near], values[near], color=_COLOURS[name], label=name)
    for _, series, colour, name in radar_parts:
        axes["C"].plot(waves.time[near], series[near], color=colour, label=name)
    for name, values in angles.items():
        axes["D"].plot(waves.time[near], values[near], label=name)
    for letter, label in zip(
        "BCD"[: len(axes) - 1], ("Elevation (m)", "Distance (m)", "Angle (deg)"), strict=False
    ):
        axes[letter].set(ylabel=label, xmargin=0, ymargin=0.3)
    axes["B"].set_title("Around the largest wave", fontsize="medium")
    axes[max(axes)].set_xlabel("Time (s)")


def plot_waves(
    path: Path, title: str, waves: "RadarWaves", meters: dict[str, Floats], angles: dict[str, Floats]
) -> None:
    """Save a chart of the wave meters' spectra, and of their records around the largest wave."""
    with chart(path, title, "AB;AC;AD", (12.0, 6.5)) as axes:
        draw_waves(axes, waves, meters, angles)


def show_integral(result: "Integral", ax: Axes | None) -> Panels:
    """Plot each integrated record against time, with its spectrum if there is only one."""
    if result.values.ndim > 1:
        return show_lines(result, ax, result.time, result.masked(), ("Time (s)", "Integral, where valid"))
    panels = shown_axes(ax, "A;B", (8.0, 6.0))
    integrand = shared_unit(result) or "the record"
    draw_integral(panels["A"], result, literal(f"Integral of {integrand} over time in seconds"))
    if "B" in panels and np.count_nonzero(result.valid) > 1:
        draw_integral_spectrum(panels["B"], result)
    return with_title(panels, result)


def show_radar_waves(result: "RadarWaves", ax: Axes | None) -> Panels:
    """Plot the spectra of the radar's waves, with the time histories if there is only one record."""
    if result.elevation.ndim > 1:
        panels = shown_axes(ax)
        draw_spectra(
            panels["A"], curves_of(result, result.spectrum.f, result.spectrum.density, result.ok), "m"
        )
        return panels
    panels = shown_axes(ax, "AB;AC", (11.0, 5.0))
    draw_waves(panels, result, {"Radar": result.masked()}, {})
    return panels


def show_tucker_head(result: "TuckerHead", ax: Axes | None) -> Panels:
    """Plot the dynamic head against time."""
    return show_lines(result, ax, result.time, result.masked(), ("Time (s)", "Dynamic head (m)"))


def show_motion_sickness(result: "MotionSickness", ax: Axes | None) -> Panels:
    """Plot the motion sickness dose against exposure time, with a second axis for the percentage who may vomit."""
    seconds = np.linspace(0.0, result.duration, 200)
    doses = np.asarray(result.weighted_rms)[..., None] * np.sqrt(seconds)
    panels = show_lines(result, ax, seconds / 3600.0, doses, ("Time (h)", "Motion sickness dose (m/s^1.5)"))
    per_cent: tuple[Callable[..., Any], Callable[..., Any]] = (
        lambda dose: dose / 3.0,
        lambda share: 3.0 * share,
    )
    panels["A"].secondary_yaxis("right", functions=per_cent).set_ylabel("May vomit (%)")
    return panels
