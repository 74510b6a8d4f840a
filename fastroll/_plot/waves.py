"""The charts of `fastroll heave` and `fastroll waves`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from fastroll._core.flags import quiet
from fastroll._core.types import Floats
from fastroll._heave import Integral
from fastroll._plot.canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, chart, density_label, trace
from fastroll._plot.spectra import busy_band
from fastroll._spectra import Spectrum, spectrum
from fastroll._wavemeters import RadarWaves

_COLOURS = {"Radar": BLUE, "Tucker": PURPLE, "Dynamic head": GREEN}
_PERIODS_SHOWN = 6  # on each side of the largest wave


def _finish_spectra(panel: Axes, shown: Spectrum, cutoff: float, unit: str = "m") -> None:
    if np.isfinite(cutoff):
        panel.axvline(cutoff, color="black", linestyle=":", label=f"Cutoff {cutoff:.3g} Hz")
    panel.set(xlabel="Frequency (Hz)", ylabel=density_label(unit), xlim=busy_band(shown), ylim=(0, None))


def draw_integral(panel: Axes, integral: Integral, label: str) -> None:
    trace(
        panel, integral.time, np.where(integral.valid, np.nan, integral.values), color=GREY, label="Not valid"
    )
    trace(panel, integral.time, integral.masked())
    panel.set(xlabel="Time (s)", ylabel=label)


def draw_its_spectrum(panel: Axes, integral: Integral) -> None:
    with quiet():
        density = spectrum(integral.masked(), integral.fs, screen=False)
    panel.plot(density.f, density.density, color=BLUE)
    _finish_spectra(panel, density, integral.cutoff, "")


def plot_heave(path: Path, title: str, acceleration: Floats, heave: Integral, density: Spectrum) -> None:
    with chart(path, title, "A;B;C", (9.0, 7.5)) as axes:
        trace(axes["A"], heave.time, acceleration)
        axes["A"].set(ylabel="Acceleration (m/s²)")
        draw_integral(axes["B"], heave, "Heave, down (m)")
        axes["C"].plot(density.f, density.density, color=BLUE, label="Heave")
        _finish_spectra(axes["C"], density, heave.cutoff)


def draw_waves(
    axes: dict[str, Axes], waves: RadarWaves, meters: dict[str, Floats], parts: dict[str, Floats]
) -> None:
    """Dalzell's two charts: the spectra on "A", and on any other axes the time histories round the largest wave."""
    radars = (
        (waves.parts.x, waves.vertical_range, GREY, "Vertical range"),
        (waves.parts.y, waves.antenna_heave, ORANGE, "Heave at the radar, down"),
    )
    for name, values in meters.items():
        density = (
            waves.spectrum if name == "Radar" else spectrum(values, waves.fs, segment=waves.spectrum.segment)
        )
        axes["A"].plot(density.f, density.density, color=_COLOURS[name], label=name)
    for part, _, colour, name in radars:
        axes["A"].plot(part.f, part.density, color=colour, linewidth=0.9, label=name)
    _finish_spectra(axes["A"], waves.spectrum, waves.cutoff)
    if len(axes) == 1:
        return

    centre = np.argmax(np.nan_to_num(abs(waves.masked())))
    reach = int(_PERIODS_SHOWN * waves.fs * np.nan_to_num(waves.spectrum.peak_period, nan=10.0))
    near = slice(max(centre - reach, 0), centre + reach)
    for name, values in meters.items():
        axes["B"].plot(waves.time[near], values[near], color=_COLOURS[name], label=name)
    for _, series, colour, name in radars:
        axes["C"].plot(waves.time[near], series[near], color=colour, label=name)
    for name in (name for name in parts if name.endswith("(deg)")):
        axes["D"].plot(waves.time[near], parts[name][near], label=name.removesuffix(" (deg)"))
    for letter, label in zip("BCD"[: len(axes) - 1], ("Elevation (m)", "Metres", "Degrees"), strict=False):
        axes[letter].set(ylabel=label, xmargin=0, ymargin=0.3)
    axes["B"].set_title("Round the largest wave", fontsize="medium")
    axes[max(axes)].set_xlabel("Time (s)")


def plot_waves(
    path: Path, title: str, waves: RadarWaves, meters: dict[str, Floats], parts: dict[str, Floats]
) -> None:
    with chart(path, title, "AB;AC;AD", (12.0, 6.5)) as axes:
        draw_waves(axes, waves, meters, parts)
