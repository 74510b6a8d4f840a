"""What each result's `plot` draws. To give a new kind of result a picture, register a function for it here.

Each gets the result and the caller's axes, or None for a new figure, and returns the axes by letter with the main
panel as "A". One record is drawn by its command's own panels, and a batch by `overlays`.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fastroll._archive import Results
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag
from fastroll._core.result import Result, labels_of
from fastroll._core.types import Floats, PerRecord
from fastroll._decay import DecayCurves, RollDamping
from fastroll._harmonics import Harmonics
from fastroll._heave import Integral
from fastroll._io import Recording
from fastroll._plot import decay, regular, roll, spectra, study, track, waves
from fastroll._plot.canvas import (
    BLUE,
    GREY,
    ORANGE,
    finish,
    labelled,
    literal,
    shown_axes,
    styles,
    trace,
)
from fastroll._plot.overlays import Curve, draw_curves, draw_dampings, draw_spectra, draw_values
from fastroll._roll import RollEstimate
from fastroll._roll.posterior.distribution import Posterior
from fastroll._roll.stability import MetacentricHeight
from fastroll._roll.tracking import RollTrack
from fastroll._spectra import CrossSpectrum, FrequencyResponse, Spectrum
from fastroll._spectra.correlation import Correlation
from fastroll._spectra.wave_statistics import WaveStatistics
from fastroll._wavemeters import RadarWaves, TuckerHead
from fastroll.seas._sickness import MotionSickness
from fastroll.study import Distribution, FleetFit, Study, Table

Panels = dict[str, Axes]
_MOST_CHANNELS = "ABCDEFGHIJKL"  # of a recording, a panel each


def draw(result: object, given: Axes | None) -> Axes:
    panels = _draw(result, given)
    for panel in panels.values():
        finish(panel)
    return panels["A"]


@functools.singledispatch
def _draw(result: object, given: Axes | None) -> Panels:
    raise FastrollError(f"a {type(result).__name__} has no picture")


def _names(result: Result, shape: tuple[int, ...]) -> list[str]:
    """Of each record: the caller's, or its place in the batch."""
    own = labels_of(result).names
    if len(own) == math.prod(shape):
        return list(map(str, own))
    return [", ".join(map(str, place)) for place in np.ndindex(shape)]


def _unit(result: Result) -> str:
    """The records', if they state one and the same."""
    units = set(labels_of(result).units)
    return units.pop() if len(units) == 1 else ""


def _curves(result: Result, x: Floats, y: Floats, ok: PerRecord = True) -> list[Curve]:
    """`y` has a last axis that goes with `x`, which may vary by record too."""
    names, rows = _names(result, y.shape[:-1]), y.reshape(-1, y.shape[-1])
    columns = np.broadcast_to(x, y.shape).reshape(rows.shape), rows, np.broadcast_to(ok, y.shape[:-1]).ravel()
    return [Curve(*parts) for parts in zip(names, *columns, strict=True)]


def _lines(result: Result, given: Axes | None, x: Floats, y: Floats, labels: tuple[str, str]) -> Panels:
    panels = shown_axes(given)
    draw_curves(
        panels["A"], _curves(result, x, y, getattr(result, "ok", True)), 0.7 if x.size > 1000 else 1.3
    )
    panels["A"].set(xlabel=labels[0], ylabel=labels[1], xmargin=0)
    return panels


def _values(
    result: Any, given: Axes | None, values: PerRecord, bounds: tuple[PerRecord, PerRecord], label: str
) -> Panels:
    panels, names = shown_axes(given), _names(result, np.shape(values))
    ok = np.broadcast_to(result.ok, np.shape(values)).ravel().tolist()
    draw_values(panels["A"], names, np.ravel(values), (np.ravel(bounds[0]), np.ravel(bounds[1])), ok, label)
    return panels


def _with_title(panels: Panels, result: Any, words: str = "") -> Panels:
    """Of one record: its name, what was found, and any doubt."""
    doubt = "" if result.ok else f"not ok: {Flag(int(result.flags)).name}"
    parts = (*map(str, labels_of(result).names[:1]), words, doubt)
    top = min(panels.values(), key=lambda panel: -panel.get_position().y1)
    top.set_title(literal("; ".join(filter(None, parts))), fontsize="medium")
    return panels


@_draw.register
def _recording(result: Recording, given: Axes | None) -> Panels:
    names = list(result)[: len(_MOST_CHANNELS)]
    panels = shown_axes(given, ";".join(_MOST_CHANNELS[: len(names)]), (9.0, 1.2 + 1.5 * len(names)))
    for letter, name, style in zip(_MOST_CHANNELS, names, styles(), strict=False):
        label, panel = labelled(name, result.units[name]), panels.get(letter, panels["A"])
        is_shared = len(panels) < len(names)
        trace(panel, result.time, result[name], style["color"], label=label if is_shared else "")
        panel.set_ylabel("" if is_shared else label)
    since = f" from {result.start:%Y-%m-%d %H:%M:%S} UTC" if result.start else ""
    list(panels.values())[-1].set_xlabel(f"Time (s){since}")
    if len(result.channels) > len(names):
        panels["A"].set_title(f"The first {len(names)} of {len(result.channels)} channels", fontsize="medium")
    return panels


@_draw.register
def _spectrum(result: Spectrum, given: Axes | None) -> Panels:
    panels = shown_axes(given)
    if result.density.ndim > 1:
        draw_spectra(panels["A"], _curves(result, result.f, result.density, result.ok), _unit(result))
        return panels
    spectra.draw_spectrum(panels["A"], result, _unit(result))
    return _with_title(panels, result)


@_draw.register
def _cross_spectrum(result: CrossSpectrum, given: Axes | None) -> Panels:
    panels = shown_axes(given)
    curves = [
        curve._replace(name=f"{curve.name} {part}".strip())
        for part, values in (("in phase", result.co), ("in quadrature", result.quadrature))
        for curve in _curves(result, result.f, values, result.x.ok)
    ]
    draw_curves(panels["A"], curves)
    sizes = np.hypot(result.co, result.quadrature).reshape(-1, result.f.size)
    band = spectra.busy_band(Spectrum(result.f, np.fmax.reduce(sizes)))
    panels["A"].set(xlabel="Frequency (Hz)", ylabel="Cross density (per Hz)", xlim=band)
    return panels


@_draw.register
def _response(result: FrequencyResponse, given: Axes | None) -> Panels:
    if result.gain.ndim > 1 or result.spectra is None:
        gain = result.gain if result.spectra is None else result.gain * spectra.where_waves_are(result)
        return _lines(result, given, result.f, gain, ("Frequency (Hz)", "Gain"))
    panels = shown_axes(given, "A;A;B;C", (8.0, 7.0))
    spectra.draw_response(panels, "", result)
    return _with_title(panels, result)


@_draw.register
def _correlation(result: Correlation, given: Axes | None) -> Panels:
    panels = _lines(result, given, result.lag, result.values, ("Lag (s)", "Correlation"))
    if result.values.ndim == 1:
        panels["A"].plot(result.lag, result.envelope, color=ORANGE, linewidth=1.0, label="Envelope")
    return panels


@_draw.register
def _wave_statistics(result: WaveStatistics, given: Axes | None) -> Panels:
    heights, panels = -np.sort(-result.heights), shown_axes(given)
    shares = np.arange(1, heights.shape[-1] + 1) / np.maximum(np.asarray(result.count)[..., None], 1)
    if heights.size:
        draw_curves(
            panels["A"], _curves(result, heights, np.where(np.isnan(heights), np.nan, shares), result.ok)
        )
    if heights.ndim == 1 and heights.size:
        rayleigh = np.exp(-(heights**2) / np.nanmean(heights**2))
        panels["A"].plot(heights, rayleigh, color=GREY, linestyle="--", label="Rayleigh's, of the same rms")
    panels["A"].set(
        xlabel=labelled("Wave height", _unit(result)), ylabel="Share that are as high", yscale="log"
    )
    return panels


@_draw.register
def _roll_estimate(result: RollEstimate, given: Axes | None) -> Panels:
    if np.ndim(result.frequency):
        kept, label = result.spectrum, "Roll period (s), with its 95% interval"
        panels = shown_axes(given, "AB", (10.0, 4.2)) if kept else shown_axes(given)
        if kept and "B" in panels:
            draw_spectra(panels["B"], _curves(result, kept.f, kept.density, result.ok), "")
        return panels | _values(result, panels["A"], result.period, result.period_interval(), label)
    panels = shown_axes(given)
    roll.draw_estimate(panels["A"], result)
    return _with_title(panels, result, roll.in_words(result))


@_draw.register
def _posterior(result: Posterior, given: Axes | None) -> Panels:
    chances = 0.01 * result.period * result.density
    panels = _lines(result, given, result.period, chances, ("Period (s)", "Probability (per 1% of period)"))
    likely = result.period[(chances.reshape(-1, result.period.size) > 1e-4).any(axis=0)]
    roll.period_axis(panels["A"], (likely[0] / 1.3, likely[-1] * 1.3) if likely.size else (1.0, 50.0), True)
    return panels


@_draw.register
def _metacentric_height(result: MetacentricHeight, given: Axes | None) -> Panels:
    label = f"GM (m), an estimate only, with its {result.level:.0%} interval"
    return _values(result, given, result.gm, (result.low, result.high), label)


@_draw.register
def _track(result: RollTrack, given: Axes | None) -> Panels:
    estimate = result.estimate
    if estimate.frequency.ndim > 1:
        periods = np.where(estimate.ok, estimate.period, np.nan)
        return _lines(
            result, given, result.time / 60.0, periods, ("Time (min)", "Roll period (s), where it is ok")
        )
    panels = shown_axes(given)
    if result.time.size:
        track.draw_track(panels, result, None)
    return panels


@_draw.register
def _damping(result: RollDamping, given: Axes | None) -> Panels:
    curves = result.curves
    if np.ndim(result.b1) or curves is None or not np.isfinite(result.b1):
        panels = shown_axes(given)
        draw_dampings(panels["A"], _curves(result, *decay.damping_curve(result), result.ok), result.unit)
        return panels
    panels = shown_axes(given, "CC;AB", (9.0, 6.5))
    decay.draw_against_amplitude(panels["A"], panels.get("B"), curves, {result.method: result})
    if "C" in panels:
        decay.draw_history(panels["C"], curves, result.unit)
    return _with_title(panels, result, f"period {result.period:.4g} s")


@_draw.register
def _decay_curves(result: DecayCurves, given: Axes | None) -> Panels:
    if result.amplitude.ndim > 1:
        return _lines(result, given, result.time, result.amplitude, ("Time (s)", "Amplitude"))
    panels = shown_axes(given)
    decay.draw_history(panels["A"], result, "")
    return panels


@_draw.register
def _harmonics(result: Harmonics, given: Axes | None) -> Panels:
    label = labelled("About the mean", _unit(result))
    if result.amplitude.ndim > 1:
        angles, parts = regular.one_cycle(result.amplitude, result.phase)
        panels = _lines(result, given, angles, parts.sum(axis=-2), ("", ""))
        regular.label_cycle(panels["A"], result, label)
        return panels
    panels = shown_axes(given)
    regular.draw_cycle(panels["A"], result, label)
    return _with_title(panels, result, f"period {result.period:.4g} s")


@_draw.register
def _integral(result: Integral, given: Axes | None) -> Panels:
    if result.values.ndim > 1:
        return _lines(
            result, given, result.time, result.masked(), ("Time (s)", "Integral, where it is valid")
        )
    panels = shown_axes(given, "A;B", (8.0, 6.0))
    waves.draw_integral(
        panels["A"], result, literal(f"Integral over seconds, of {_unit(result) or 'the record'}")
    )
    if "B" in panels and np.count_nonzero(result.valid) > 1:
        waves.draw_its_spectrum(panels["B"], result)
    return _with_title(panels, result)


@_draw.register
def _radar_waves(result: RadarWaves, given: Axes | None) -> Panels:
    if result.elevation.ndim > 1:
        panels = shown_axes(given)
        draw_spectra(panels["A"], _curves(result, result.spectrum.f, result.spectrum.density, result.ok), "m")
        return panels
    panels = shown_axes(given, "AB;AC", (11.0, 5.0))
    waves.draw_waves(panels, result, {"Radar": result.masked()}, {})
    return panels


@_draw.register
def _tucker_head(result: TuckerHead, given: Axes | None) -> Panels:
    return _lines(result, given, result.time, result.masked(), ("Time (s)", "Dynamic head (m)"))


@_draw.register
def _motion_sickness(result: MotionSickness, given: Axes | None) -> Panels:
    seconds = np.linspace(0.0, result.duration, 200)
    doses = np.asarray(result.weighted_rms)[..., None] * np.sqrt(seconds)
    panels = _lines(result, given, seconds / 3600.0, doses, ("Time (h)", "Motion sickness dose (m/s^1.5)"))
    per_cent: tuple[Callable[..., Any], Callable[..., Any]] = (
        lambda dose: dose / 3.0,
        lambda share: 3.0 * share,
    )
    panels["A"].secondary_yaxis("right", functions=per_cent).set_ylabel("May vomit (%)")
    return panels


@_draw.register
def _study(result: Study, given: Axes | None) -> Panels:
    panels = shown_axes(given, "AB", (10.0, 4.4))
    study.draw_study(panels, result)
    return panels


@_draw.register
def _distribution(result: Distribution, given: Axes | None) -> Panels:
    panels, likely = shown_axes(given), result.f[result.probabilities > 1e-4 * result.probabilities.max()]
    panels["A"].fill_between(result.f, result.probabilities, step="mid", color=BLUE)
    reach = 2.0 * (result.f[1] - result.f[0])
    panels["A"].set(xlabel="Frequency (Hz)", ylabel="Chance of being the highest bin", ylim=(0, None))
    panels["A"].set_xlim(likely[0] - reach, likely[-1] + reach)
    return panels


@_draw.register
def _fleet_fit(result: FleetFit, given: Axes | None) -> Panels:
    panels, frequencies = shown_axes(given), np.geomspace(1.0 / 30.0, 1.0 / 4.0, 100)  # those of most ships
    sizes = result.size(frequencies)
    panels["A"].plot(sizes, frequencies, color=BLUE, label=f"Fitted {result.law}")
    spread = frequencies - result.rms_error, frequencies + result.rms_error
    panels["A"].fill_between(
        sizes, *spread, color=BLUE, alpha=0.2, linewidth=0, label="The fleet's rms error"
    )
    panels["A"].set(xlabel="Size", ylabel="Roll frequency (Hz)")
    return panels


@_draw.register
def _table(result: Table, given: Axes | None) -> Panels:
    panels = shown_axes(given)
    study.draw_sweep(panels["A"], result)
    return panels


@_draw.register
def _archive(result: Results, given: Axes | None) -> Panels:
    table, panels = result.to_arrow(), shown_axes(given)
    if "period" not in table.column_names:
        raise FastrollError("this store has no roll periods to draw; use to_frame() or report()")
    pooled = "pooled_" if "pooled_period" in table.column_names else ""
    sources, starts, periods, ok = (
        table[name].to_numpy() for name in ("source", "start", f"{pooled}period", f"{pooled}ok")
    )
    periods = np.where(ok.astype(bool), periods, np.nan)
    draw_curves(
        panels["A"],
        [Curve(name, starts[sources == name], periods[sources == name]) for name in np.unique(sources)],
    )
    for line in panels["A"].lines:
        line.set(marker=".", markersize=3)
    panels["A"].set(xlabel="Time (UTC)", ylabel="Roll period (s), where it is ok")
    panels["A"].tick_params(axis="x", labelrotation=30)
    return panels
