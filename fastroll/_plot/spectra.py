"""Draw the charts of `fastroll spectrum` and `fastroll response`, and the plots of spectral results."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from fastroll._core.types import Band, Floats
from fastroll._io.recording import Recording
from fastroll._plot.canvas import (
    BLUE,
    GREY,
    ORANGE,
    chart,
    density_label,
    labelled,
    shown_axes,
    trace,
)
from fastroll._plot.overlays import (
    MAX_CURVES,
    Curve,
    Panels,
    curves_of,
    draw_curves,
    shared_unit,
    show_lines,
    with_title,
)
from fastroll._spectra import FrequencyResponse, Spectrum
from fastroll._spectra.result import SpectrumAxes

if TYPE_CHECKING:
    from fastroll._spectra import CrossSpectrum
    from fastroll._spectra.correlation import Correlation
    from fastroll._spectra.wave_statistics import WaveStatistics

_USUAL_AXES = SpectrumAxes()
_X_LABELS = {"Hz": "Frequency (Hz)", "rad/s": "Frequency (rad/s)", "period": "Period (s)"}
_LOG_RANGE = 1e-8  # the lowest density on a logarithmic axis, as a fraction of the highest


def busy_band(spectrum: Spectrum) -> Band:
    """Return the band of frequencies worth plotting.

    It ends a little above the last density that reaches a thousandth of the peak, or a little above the frequency that
    includes 99.8% of the variance, whichever is lower.
    """
    density = np.nan_to_num(spectrum.density)
    share = np.cumsum(density) / max(density.sum(), 1e-300)
    last_strong = np.flatnonzero(density >= 1e-3 * density.max())[-1]
    nearly_all = np.argmax(share > 0.998)
    top = spectrum.f[max(min(last_strong, nearly_all), 1)]
    return spectrum.f[0], min(1.25 * top, spectrum.f[-1])


def _with_bounds(panel: Axes, f: Floats, values: Floats, bounds: tuple[Floats, Floats], label: str) -> None:
    """Draw a curve with its 95% confidence band."""
    panel.fill_between(f, *bounds, color=BLUE, alpha=0.2, linewidth=0, label="95% bounds")
    panel.plot(f, values, color=BLUE, label=label)


def _converted(f: Floats, density: Floats, style: SpectrumAxes) -> tuple[Floats, Floats]:
    """Convert frequencies in Hz and a density per Hz to the values that are plotted."""
    if style.against == "rad/s":
        return math.tau * f, density / math.tau
    return 1.0 / np.where(f > 0.0, f, np.nan) if style.against == "period" else f, density


def _set_axes(panel: Axes, spectra: Sequence[Spectrum], unit: str, style: SpectrumAxes) -> None:
    """Label a panel of spectra, and set limits that suit them all. A logarithmic axis shows the whole band."""
    bands = np.array([each.f[[0, -1]] if style.log else busy_band(each) for each in spectra])
    if style.against == "period":
        bands[:, 0] = list(map(_lowest_frequency, spectra))
    highest = max(np.fmax.reduce(each.density, initial=1e-300) for each in spectra)
    limits, top = _converted(np.array([bands.min(), bands.max()]), highest, style)
    label = density_label(unit)
    if style.against == "rad/s":
        label = label.replace("/Hz", "·s/rad").replace("Hz", "rad/s")
    panel.set(xlabel=_X_LABELS[style.against], ylabel=label, xlim=np.sort(limits))
    if style.log:
        lowest = min(np.fmin.reduce(each.density, initial=highest) for each in spectra)
        panel.set(yscale="log", ylim=(top * max(0.3 * lowest / highest, _LOG_RANGE), 5.0 * top))
    else:
        panel.set(ylim=(0, None))


def _lowest_frequency(spectrum: Spectrum) -> float:
    """Return a positive frequency a little below nearly all of a spectrum's variance, to end an axis of periods."""
    density = np.nan_to_num(spectrum.density)
    first = np.argmax(np.cumsum(density) > 0.005 * density.sum())
    return float(max(0.7 * spectrum.f[first], spectrum.f[spectrum.f > 0.0][0]))


def draw_spectrum(panel: Axes, spectrum: Spectrum, unit: str, style: SpectrumAxes) -> None:
    """Draw one spectrum, with confidence bounds if it was estimated."""
    x, density = _converted(spectrum.f, spectrum.density, style)
    if np.isfinite(spectrum.dof):
        low, high = (_converted(spectrum.f, bound, style)[1] for bound in spectrum.interval())
        _with_bounds(panel, x, density, (low, high), "Spectrum")
    else:
        panel.plot(x, density, color=BLUE)
    _set_axes(panel, [spectrum], unit, style)


def plot_spectrum(
    path: Path, title: str, recording: Recording, unit: str, spectrum: Spectrum, style: SpectrumAxes
) -> None:
    """Save a chart of a record and its spectrum."""
    name = next(iter(recording))
    with chart(path, title, "A;B;B") as axes:
        trace(axes["A"], recording.time, recording[name])
        axes["A"].set(xlabel="Time (s)", ylabel=labelled(name, unit))
        draw_spectrum(axes["B"], spectrum, unit, style)


def wave_mask(response: FrequencyResponse) -> Floats:
    """Return 1 at the frequencies where the waves are strong enough to measure a response, and NaN elsewhere."""
    assert response.spectra is not None
    waves = response.spectra.x.density
    return np.where(waves >= 1e-3 * waves.max(axis=-1, keepdims=True), 1.0, np.nan)


def draw_response(axes: dict[str, Axes], unit: str, response: FrequencyResponse) -> None:
    """Draw the gain on panel "A". If there are more panels, draw the phase on "B" and the coherence on "C"."""
    assert response.spectra is not None
    assert response.phase is not None
    f = response.f
    waves = response.spectra.x.density
    shown = wave_mask(response)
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
    """Save a chart of a response function's gain, phase and coherence."""
    with chart(path, title, "A;A;B;C", (9.0, 8.0)) as axes:
        draw_response(axes, unit, response)


def draw_spectra(panel: Axes, spectra: Sequence[Curve], unit: str, style: SpectrumAxes = _USUAL_AXES) -> None:
    """Draw several spectra on one panel, over a band that covers them all."""
    draw_curves(
        panel, [Curve(curve.name, *_converted(curve.x, curve.y, style), *curve[3:]) for curve in spectra]
    )
    _set_axes(panel, [Spectrum(curve.x, curve.y) for curve in spectra[:MAX_CURVES]], unit, style)


def show_spectrum(result: Spectrum, ax: Axes | None, style: SpectrumAxes) -> Panels:
    """Plot one spectrum with its confidence bounds, or overlay the spectra of a batch."""
    panels = shown_axes(ax)
    if result.density.ndim > 1:
        draw_spectra(
            panels["A"], curves_of(result, result.f, result.density, result.ok), shared_unit(result), style
        )
        return panels
    draw_spectrum(panels["A"], result, shared_unit(result), style)
    return with_title(panels, result)


def show_cross_spectrum(result: "CrossSpectrum", ax: Axes | None) -> Panels:
    """Plot the co-spectrum and the quadrature spectrum of each record."""
    panels = shown_axes(ax)
    curves = [
        curve._replace(name=f"{curve.name} {part}".strip())
        for part, values in (("in phase", result.co), ("in quadrature", result.quadrature))
        for curve in curves_of(result, result.f, values, result.x.ok)
    ]
    draw_curves(panels["A"], curves)
    sizes = np.hypot(result.co, result.quadrature).reshape(-1, result.f.size)
    band = busy_band(Spectrum(result.f, np.fmax.reduce(sizes)))
    panels["A"].set(xlabel="Frequency (Hz)", ylabel="Cross density (per Hz)", xlim=band)
    return panels


def show_response(result: FrequencyResponse, ax: Axes | None) -> Panels:
    """Plot the gain, phase and coherence of one estimated response, or only the gains of any other."""
    if result.gain.ndim > 1 or result.spectra is None:
        gain = result.gain if result.spectra is None else result.gain * wave_mask(result)
        return show_lines(result, ax, result.f, gain, ("Frequency (Hz)", "Gain"))
    panels = shown_axes(ax, "A;A;B;C", (8.0, 7.0))
    draw_response(panels, "", result)
    return with_title(panels, result)


def show_correlation(result: "Correlation", ax: Axes | None) -> Panels:
    """Plot the correlation against lag, with its envelope if there is only one record."""
    panels = show_lines(result, ax, result.lag, result.values, ("Lag (s)", "Correlation"))
    if result.values.ndim == 1:
        panels["A"].plot(result.lag, result.envelope, color=ORANGE, linewidth=1.0, label="Envelope")
    return panels


def show_wave_statistics(result: "WaveStatistics", ax: Axes | None) -> Panels:
    """Plot the exceedance distribution of the wave heights, with a Rayleigh curve if there is only one record."""
    heights = -np.sort(-result.heights)
    panels = shown_axes(ax)
    shares = np.arange(1, heights.shape[-1] + 1) / np.maximum(np.asarray(result.count)[..., None], 1)
    if heights.size:
        exceedance = np.where(np.isnan(heights), np.nan, shares)
        draw_curves(panels["A"], curves_of(result, heights, exceedance, result.ok))
    if heights.ndim == 1 and heights.size:
        rayleigh = np.exp(-(heights**2) / np.nanmean(heights**2))
        panels["A"].plot(heights, rayleigh, color=GREY, linestyle="--", label="Rayleigh, same rms")
    panels["A"].set(
        xlabel=labelled("Wave height", shared_unit(result)),
        ylabel="Fraction of waves at least this high",
        yscale="log",
    )
    return panels
