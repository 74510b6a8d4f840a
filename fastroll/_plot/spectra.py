"""The charts of `fastroll spectrum` and `fastroll response`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from fastroll._core.types import Band, Floats
from fastroll._io import Recording
from fastroll._plot.canvas import BLUE, GREY, chart, density_label, labelled, trace
from fastroll._spectra import FrequencyResponse, Spectrum


def busy_band(spectrum: Spectrum) -> Band:
    """Up to a little beyond where the density is last a thousandth of its peak, or the variance is all in."""
    density = np.nan_to_num(spectrum.density)
    share = np.cumsum(density) / max(density.sum(), 1e-300)
    top = spectrum.f[
        max(min(np.flatnonzero(density >= 1e-3 * density.max())[-1], np.argmax(share > 0.998)), 1)
    ]
    return spectrum.f[0], min(1.25 * top, spectrum.f[-1])


def _with_bounds(panel: Axes, f: Floats, values: Floats, bounds: tuple[Floats, Floats], label: str) -> None:
    panel.fill_between(f, *bounds, color=BLUE, alpha=0.2, linewidth=0, label="95% bounds")
    panel.plot(f, values, color=BLUE, label=label)


def draw_spectrum(panel: Axes, spectrum: Spectrum, unit: str) -> None:
    if np.isfinite(spectrum.dof):
        _with_bounds(panel, spectrum.f, spectrum.density, spectrum.interval(), "Spectrum")
    else:
        panel.plot(spectrum.f, spectrum.density, color=BLUE)
    panel.set(xlabel="Frequency (Hz)", ylabel=density_label(unit), xlim=busy_band(spectrum), ylim=(0, None))


def plot_spectrum(path: Path, title: str, recording: Recording, unit: str, spectrum: Spectrum) -> None:
    name = next(iter(recording))
    with chart(path, title, "A;B;B") as axes:
        trace(axes["A"], recording.time, recording[name])
        axes["A"].set(xlabel="Time (s)", ylabel=labelled(name, unit))
        draw_spectrum(axes["B"], spectrum, unit)


def where_waves_are(response: FrequencyResponse) -> Floats:
    """1 there, and NaN elsewhere: with no waves there is no response to measure."""
    assert response.spectra is not None
    waves = response.spectra.x.density
    return np.where(waves >= 1e-3 * waves.max(axis=-1, keepdims=True), 1.0, np.nan)


def draw_response(axes: dict[str, Axes], unit: str, response: FrequencyResponse) -> None:
    """The gain on "A"; and if there are more axes, the phase on "B" and the coherence on "C"."""
    assert response.spectra is not None
    assert response.phase is not None
    f, waves, shown = response.f, response.spectra.x.density, where_waves_are(response)
    low, high = response.interval()
    _with_bounds(axes["A"], f, shown * response.gain, (shown * low, shown * high), "Gain")
    axes["A"].plot(f, shown * response.modulus, color=GREY, linestyle="--", label="From the ratio of spectra")
    top = 1.3 * np.fmax.reduce(shown * response.gain, initial=1e-300)
    axes["A"].set(ylabel=labelled("Gain", unit), ylim=(0, top))
    if len(axes) > 1:
        unbroken = shown * np.where(abs(np.diff(response.phase, prepend=0.0)) > 180.0, np.nan, 1.0)
        low, high = response.phase_interval()
        _with_bounds(axes["B"], f, unbroken * response.phase, (unbroken * low, unbroken * high), "")
        axes["B"].set(ylabel="Phase (deg)", ylim=(-185, 185), yticks=range(-180, 181, 90))
        axes["C"].plot(f, response.coherence, color=BLUE)
        scaled = waves / max(waves.max(), 1e-300)
        axes["C"].fill_between(f, scaled, color=GREY, alpha=0.2, linewidth=0, label="Wave spectrum, scaled")
        axes["C"].set(ylabel="Coherence", ylim=(0, 1.03))
    axes.get("C", axes["A"]).set_xlabel("Frequency (Hz)")
    for panel in axes.values():
        panel.set_xlim(busy_band(response.spectra.x))


def plot_response(path: Path, title: str, unit: str, response: FrequencyResponse) -> None:
    with chart(path, title, "A;A;B;C", (9.0, 8.0)) as axes:
        draw_response(axes, unit, response)
