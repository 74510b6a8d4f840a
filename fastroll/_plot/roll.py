"""The charts of `fastroll roll`."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from fastroll._core.types import Floats
from fastroll._io import Recording
from fastroll._plot.canvas import BLUE, GREY, ORANGE, chart, density_label, labelled, trace
from fastroll._roll import RollEstimate
from fastroll._roll.stability import MetacentricHeight
from fastroll._roll.tracking import RollTrack
from fastroll._spectra import spectrum
from fastroll_kernels.support.types import Bools

_DECADES = 5  # of density shown


def _mark(panel: Axes, estimate: RollEstimate) -> None:
    if math.isfinite(estimate.frequency):
        panel.axvline(estimate.frequency, color=ORANGE, label=f"Period {estimate.period:.3g} s")
    if math.isfinite(estimate.std):
        panel.axvspan(*estimate.interval(), color=ORANGE, alpha=0.2, linewidth=0, label="95% interval")
    doubt = "" if estimate.ok else f", not ok: {estimate.flags.name}"
    panel.set_title(estimate.method.title() + doubt, fontsize="medium")
    panel.set(xlabel="Frequency (Hz)", xlim=estimate.band)


def plot_roll(
    path: Path, title: str, recording: Recording, unit: str, estimates: dict[str, RollEstimate]
) -> None:
    name, (peak, fit) = next(iter(recording)), estimates.values()
    assert peak.spectrum is not None
    assert fit.spectrum is not None
    with chart(path, title, "AA;BC;BC", (10.0, 6.5)) as axes:
        trace(axes["A"], recording.time / 60.0, recording[name])
        axes["A"].set(xlabel="Time (min)", ylabel=labelled(name, unit))
        axes["B"].plot(peak.spectrum.f, peak.spectrum.density, color=BLUE, label="Averaged spectrum")
        axes["B"].set(ylabel="Spectral density", ylim=(0, None))
        _mark(axes["B"], peak)
        if math.isfinite(fit.frequency):
            measured = spectrum(
                recording[name], recording.fs, segment=min(40.0 * fit.period, fit.segment / 3), band=fit.band
            )
            axes["C"].semilogy(measured.f, measured.density, color=GREY, linewidth=0.8, label="Measured")
            axes["C"].semilogy(fit.spectrum.f, fit.spectrum.density, color=BLUE, label="Fitted")
            top = 3.0 * np.nanmax(fit.spectrum.density)
            axes["C"].set(
                ylabel=density_label(unit), ylim=(max(axes["C"].get_ylim()[0], top * 10.0**-_DECADES), top)
            )
        _mark(axes["C"], fit)


def with_intervals(
    panel: Axes,
    time: Floats | NDArray[np.datetime64],
    values: Floats,
    bounds: tuple[Floats, Floats],
    ok: Bools,
) -> None:
    """Good estimates as a line in a band, and flagged ones as crosses, which do not set the scale."""
    shown = np.where(ok, 1.0, np.nan)
    panel.fill_between(
        time, shown * bounds[0], shown * bounds[1], color=BLUE, alpha=0.2, linewidth=0, label="95% interval"
    )
    panel.plot(time, shown * values, color=BLUE, marker=".", markersize=4, linewidth=0.8)
    known = np.pad(np.isfinite(shown * values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    panel.vlines(time[alone], bounds[0][alone], bounds[1][alone], color=BLUE, alpha=0.3, linewidth=4)
    limits = panel.get_ylim()
    if not ok.all():
        reach = 0.02 * (limits[1] - limits[0])
        flagged = np.clip(values, limits[0] + reach, limits[1] - reach) if ok.any() else values
        panel.plot(
            time[~ok], flagged[~ok], color=ORANGE, marker="x", markersize=4, linestyle="", label="Flagged"
        )


def plot_track(path: Path, title: str, track: RollTrack, height: MetacentricHeight | None) -> None:
    estimate, minutes = track.estimate, track.time / 60.0
    with chart(path, f"{title}: {estimate.method}", "A" if height is None else "A;B") as axes:
        with_intervals(axes["A"], minutes, estimate.period, estimate.period_interval(), estimate.ok)
        axes["A"].set(xlabel="Time (min)", ylabel="Roll period (s)")
        if height is not None:
            with_intervals(axes["B"], minutes, height.gm, (height.low, height.high), estimate.ok)
            axes["B"].set(xlabel="Time (min)", ylabel="GM (m), an estimate only")
