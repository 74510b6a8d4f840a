"""Draw all the runs of a campaign in one chart."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fastroll._decay import RollDamping
from fastroll._io.recording import Recording
from fastroll._plot.canvas import chart, labelled, styles, trace
from fastroll._plot.decay import damping_curve
from fastroll._plot.overlays import MAX_CURVES, Curve, draw_curves, draw_dampings, draw_values
from fastroll._plot.regular import draw_response_curve
from fastroll._plot.spectra import draw_spectra
from fastroll._roll import RollEstimate
from fastroll._spectra import FrequencyResponse, Spectrum
from fastroll._spectra.result import SpectrumAxes
from fastroll._workflows.response import RegularRuns, well_excited

_SIZE = (10.0, 6.0)
_PANELS = "ABCDEFGH"


def _common_unit(units: list[str]) -> str:
    """Return the unit if all the runs have the same one, or else an empty string."""
    return units[0] if len(set(units)) == 1 else ""


def plot_dampings(path: Path, title: str, runs: Mapping[str, RollDamping]) -> None:
    """Save a chart of each run's equivalent damping against amplitude."""
    with chart(path, title, "A", _SIZE) as axes:
        curves = [Curve(name, *damping_curve(run), run.ok) for name, run in runs.items()]
        draw_dampings(axes["A"], curves, _common_unit([run.unit for run in runs.values()]))


def plot_periods(path: Path, title: str, runs: Mapping[str, RollEstimate]) -> None:
    """Save a chart of each run's roll period with its 95% interval."""
    periods, shortest, longest = np.array([(run.period, *run.period_interval()) for run in runs.values()]).T
    with chart(path, title, "A", _SIZE) as axes:
        ok = [run.ok for run in runs.values()]
        draw_values(
            axes["A"], list(runs), periods, (shortest, longest), ok, "Roll period (s), with its 95% interval"
        )


def plot_spectra(
    path: Path, title: str, runs: Mapping[str, tuple[Spectrum, str]], *style: SpectrumAxes
) -> None:
    """Save a chart of each run's spectrum. Each spectrum is paired with the unit of its record."""
    with chart(path, title, "A", _SIZE) as axes:
        curves = [Curve(name, run.f, run.density, run.ok) for name, (run, _) in runs.items()]
        draw_spectra(axes["A"], curves, _common_unit([unit for _, unit in runs.values()]), *style)


def plot_channels(path: Path, title: str, runs: Mapping[str, Recording]) -> None:
    """Save a chart of the first run's channels against time, with those of the other runs drawn over them."""
    first = next(iter(runs.values()))
    panels = dict(zip(_PANELS, first, strict=False))
    if len(first.channels) > len(panels):
        title += f": the first {len(panels)} of {len(first.channels)} channels"
    with chart(path, title, ";".join(panels), (10.0, 1.5 + 1.5 * len(panels))) as axes:
        for letter, channel in panels.items():
            for (name, run), style in zip(runs.items(), styles(), strict=False):
                label = name if letter == "A" and 1 < len(runs) <= MAX_CURVES else ""
                if channel in run.units:
                    trace(axes[letter], run.time, run[channel], style["color"], label=label)
            axes[letter].set_ylabel(labelled(channel, first.units[channel]))
        axes[letter].set_xlabel("Time (s)")


def plot_responses(
    path: Path, title: str, runs: Mapping[str, tuple[FrequencyResponse | RegularRuns, str]]
) -> None:
    """Save a chart of gain and phase: a curve per run in irregular waves, and a point per run in regular waves.

    Each response is paired with the unit of its gain.
    """
    unit = _common_unit([unit for _, unit in runs.values()])
    gains = []
    phases = []
    points = []
    for name, (run, _) in runs.items():
        if isinstance(run, RegularRuns):
            points += run.runs
        elif run.phase is not None:
            shown = well_excited(run)
            gains.append(Curve(name, run.f[shown], run.gain[shown], run.ok))
            phases.append(Curve("", run.f[shown], run.phase[shown]))
    with chart(path, title, "A;A;B", (10.0, 7.0)) as axes:
        draw_curves(axes["A"], gains)
        draw_curves(axes["B"], phases)
        draw_response_curve(axes["A"], axes["B"], RegularRuns.of(points), labelled("Gain", unit))
