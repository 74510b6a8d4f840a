"""The `fastroll response` command."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from fastroll._cli import options, output
from fastroll._cli.campaign import Campaign, Report
from fastroll._cli.output import number, span
from fastroll._cli.run_table import Row, write_csv
from fastroll._core.errors import FastrollError

if TYPE_CHECKING:
    from fastroll._spectra import FrequencyResponse
    from fastroll._workflows.response import RegularRuns, Runs

_MAX_ROWS = 14  # of the table for irregular waves
_HEADINGS = {
    "waves": "waves",
    "period": "period (s)",
    "wave_amplitude": "wave",
    "gain": "gain",
    "gain_std": "±",
    "phase": "phase (deg)",
    "peak_gain": "highest gain",
    "peak_period": "at (s)",
    "unit": "",
}
_REGULAR_HELP = (
    "Analyse the runs as regular waves (or forced roll), or as irregular waves.  "
    "[default: detected from the wave channel]"
)


@options.reads_files
@options.takes_group("campaign", Campaign)
def response(
    reader: options.Reader,
    campaign: Campaign,
    files: Annotated[
        list[Path],
        Argument(
            help="One or more runs. Several are combined into one response unless --each is given.",
            metavar="FILE",
        ),
    ],
    wave: Annotated[
        str, Option(help="Name of the wave channel, or of the forcing channel.", metavar="NAME")
    ] = "wave",
    motion: Annotated[
        str, Option("--motion", "--channel", help="Name of the motion channel.", metavar="NAME")
    ] = "roll",
    unit: Annotated[
        str | None, Option(help="Unit of the gain, such as deg/m, if the file does not state it.")
    ] = None,
    regular: Annotated[bool | None, Option("--regular/--irregular", help=_REGULAR_HELP)] = None,
    segment: options.Segment = None,
    band: options.Band = None,
    df: options.Spacing = None,
    window: options.Window = "hann",
    overlap: options.Overlap = 0.5,
    screen: options.Screen = True,
    curve: Annotated[
        Path | None,
        Option(
            help="Write the gain and phase at each frequency, with 95% intervals, to this CSV file.",
            metavar="FILE",
        ),
    ] = None,
) -> None:
    """Estimate the response (RAO) of a motion to waves.

    The result is the gain and phase, from runs in regular or irregular waves.
    """
    from fastroll import frequency_response
    from fastroll._workflows.response import RegularRuns, Runs

    files = campaign.files(files, curve)
    read_options = reader.options(campaign.span)
    scale = campaign.to_full_scale
    options.check_segments(segment, df, band, window, overlap)
    has_spectrum_options = (segment, band, df, window, overlap) != (None, None, None, "hann", 0.5)
    uses_spectra = regular is False or has_spectrum_options
    if regular and uses_spectra:
        raise FastrollError(
            "--segment, --band, --df, --window and --overlap are for irregular waves, not --regular"
        )

    def analyse(paths: list[Path]) -> Report:
        """Estimate one response from the given runs: by harmonic analysis if regular, and otherwise from spectra."""
        measured = Runs.read(paths, read_options, wave, motion)
        factors = [scale.size(*channel) for channel in zip(measured.names, measured.units(unit), strict=True)]
        runs = Runs(
            [scale.recording(run, dict(zip(run, factors, strict=False))) for run in measured.recordings]
        )
        gain_unit = unit or runs.gain_unit
        if regular or (not uses_spectra and measured.are_regular(screen)):
            points = RegularRuns.of(scale.result(run, *factors[::-1]) for run in measured.harmonics(screen))
            return _regular_report(paths, runs, points, gain_unit)
        found = frequency_response(
            measured.waves,
            measured.motions,
            measured.fs,
            segment=segment,
            band=band,
            df=df,
            window=window,
            overlap=overlap,
            screen=screen,
            pool=True,
        )
        return _irregular_report(paths, runs, scale.result(found, *factors[::-1]), gain_unit)

    curve_rows: list[Row] = []

    def analyse_for_curve(paths: list[Path]) -> Report:
        """Analyse the runs, and keep the rows of their curve."""
        report = analyse(paths)
        curve_rows.extend(_curve_rows(paths, report, campaign.scale))
        return report

    try:
        campaign.run(files, analyse_for_curve if curve else analyse, _HEADINGS, "plot_responses", pools=True)
    finally:  # the curves of the other files are written even if one file fails
        if curve and curve_rows:
            write_csv(curve, curve_rows)


def _curve_rows(paths: list[Path], report: Report, scale: float | None) -> list[Row]:
    """Return a row for each frequency at which a response was measured."""
    from fastroll._workflows.response import curve_points

    found, unit = report.subject
    rows = []
    for run, flags, values in curve_points(found):
        file = " + ".join(map(str, paths)) if run is None else str(paths[run])
        rows.append(Row(file, file, values | {"unit": unit, "scale": scale}, flags, [], [], ""))
    return rows


def _gain_heading(unit: str) -> str:
    """Return the heading of the gain column, with the unit if it is known."""
    return f"gain ({unit})" if unit else "gain"


def _notes(runs: "Runs") -> list[str]:
    """Return the notes from reading all the runs."""
    return [note for run in runs.recordings for note in run.notes]


def _regular_report(paths: list[Path], runs: "Runs", curve: "RegularRuns", unit: str) -> Report:
    """Build the report for runs in regular waves, with one point of the response curve per run."""
    from fastroll._workflows.response import RegularRuns, Runs

    names = [paths[i].name for i in curve.order]
    in_file_order = [curve.runs[i] for i in curve.order.argsort()]
    per_file = list(zip(paths, runs.recordings, in_file_order, strict=True)) if len(paths) > 1 else []

    def show() -> None:
        """Print a table with one row per run."""
        rows = [
            (
                name,
                number(run.period),
                number(run.reference_amplitude, digits=3),
                f"{number(run.gain)} ± {number(run.gain_std, digits=2)}",
                f"{run.phase[0]:.1f} ± {run.phase_std[0]:.1f}",
                ", ".join(
                    "-" if math.isnan(size) else f"{size / run.amplitude[0]:.0%}"
                    for size in run.amplitude[1:]
                ),
                span(*run.span, digits=3),
                "ok" if run.ok else f"not ok: {run.flags.name}",
            )
            for name, run in zip(names, curve.runs, strict=True)
        ]
        output.say(f"Regular waves: {runs.names[1]} per {runs.names[0]}, over the steady part of each run.")
        output.say()
        output.table(
            [
                (
                    "file",
                    "period (s)",
                    "wave",
                    _gain_heading(unit),
                    "phase (deg)",
                    "2nd, 3rd",
                    "steady (s)",
                    "",
                ),
                *rows,
            ]
        )

    def plot(path: Path, title: str) -> None:
        """Plot the record of a single run, or the response curve of several."""
        from fastroll._plot.regular import plot_regular_run, plot_response_curve

        what = f"{runs.names[1]} per {runs.names[0]}"
        if len(paths) == 1:
            plot_regular_run(path, f"{title}: {what}", runs.recordings[0], curve.runs[0])
        else:
            plot_response_curve(path, f"{title}: {what}", unit, curve)

    fields = curve.fields() | {
        "files": [str(paths[i]) for i in curve.order],
        "waves": "regular",
        "unit": unit,
    }
    parts = [_regular_report([path], Runs([own]), RegularRuns.of([run]), unit) for path, own, run in per_file]
    return Report(fields, curve.flags, [], _notes(runs), show, plot, (curve, unit), parts)


def _irregular_report(paths: list[Path], runs: "Runs", found: "FrequencyResponse", unit: str) -> Report:
    """Build the report for a frequency response that was estimated from runs in irregular waves."""
    from fastroll._core.result import reported
    from fastroll._workflows.response import well_excited

    def show() -> None:
        """Print the response at a selection of the frequencies where the waves have enough energy."""
        assert found.phase is not None
        for path, run in zip(paths, runs.recordings, strict=True):
            output.say(options.describe(path, run))
        low, high = found.interval()
        excited_bins = well_excited(found)
        rows = [
            (
                number(found.f[i]),
                number(1.0 / found.f[i] if found.f[i] else math.nan),
                number(found.gain[i], digits=3),
                span(low[i], high[i], digits=3),
                f"{found.phase[i]:.0f}",
                f"{found.coherence[i]:.2f}",
            )
            for i in excited_bins[:: excited_bins.size // _MAX_ROWS + 1]
        ]
        output.say()
        output.table(
            [("f (Hz)", "period (s)", _gain_heading(unit), "95% interval", "phase (deg)", "coherence"), *rows]
        )
        output.say()
        output.say(
            "Rows are shown where the wave spectrum exceeds 1% of its peak; "
            f"{found.dof:.0f} degrees of freedom."
        )

    def plot(path: Path, title: str) -> None:
        from fastroll._plot.spectra import plot_response

        plot_response(path, f"{title}: {runs.names[1]} per {runs.names[0]}", unit, found)

    fields = reported(found) | {"waves": "irregular", "unit": unit}
    return Report(fields, found.flags, [], _notes(runs), show, plot, (found, unit))
