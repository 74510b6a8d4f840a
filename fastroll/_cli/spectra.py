"""The `fastroll spectrum` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

from typer import Option

from fastroll._cli import options, output
from fastroll._cli.campaign import Campaign, Files, Report
from fastroll._cli.output import number, span
from fastroll._core.errors import FastrollError

if TYPE_CHECKING:
    from fastroll._spectra import Spectrum
    from fastroll._spectra.wave_statistics import WaveStatistics

_HEADINGS = {
    "channel": "channel",
    "significant_height": "4 rms",
    "unit": "",
    "peak_period": "peak period (s)",
    "mean_period": "mean (s)",
    "zero_crossing_period": "zero-crossing (s)",
}


@options.reads_files
@options.takes_group("campaign", Campaign)
def spectrum(
    reader: options.Reader,
    campaign: Campaign,
    files: Files,
    channel: options.Channel = None,
    unit: options.Unit = None,
    method: Annotated[
        str,
        Option(help="Estimation method: segments (Welch), blocks (Dalzell) or correlation (Blackman-Tukey)."),
    ] = "segments",
    segment: options.Segment = None,
    band: options.Band = None,
    df: options.Spacing = None,
    window: Annotated[
        str | None, Option(help="Window function: sin4, or the name of a SciPy window.")
    ] = None,
    overlap: options.Overlap = 0.5,
    screen: options.Screen = True,
    log: Annotated[bool, Option("--log", help="Plot the density on a logarithmic axis.")] = False,
    against: Annotated[str, Option(help="Horizontal axis of the plot: Hz, rad/s or period.")] = "Hz",
) -> None:
    """Compute a channel's spectrum and its wave heights and periods."""
    import fastroll
    from fastroll._core import checks
    from fastroll._core.flags import as_warnings
    from fastroll._core.result import reported
    from fastroll._io.channels.selection import SIGNAL, ChannelOptions
    from fastroll._io.read import read_for_job
    from fastroll._spectra.result import SpectrumAxes
    from fastroll._spectra.rival import rival_notes

    files = campaign.files(files)
    read_options = reader.options(campaign.span)
    scale = campaign.to_full_scale
    checks.one_of("method", method, ("segments", "blocks", "correlation"))
    options.check_segments(segment, df, band, window, overlap)
    style = SpectrumAxes.checked(log, against)
    if style != SpectrumAxes() and not campaign.plot:
        raise FastrollError("--log and --against change the plot, so give --plot too")
    if unit:
        scale.size("the channel", unit)
    counts_waves = not (campaign.json or campaign.is_one_by_one(files, pools=False))

    def analyse(paths: list[Path]) -> Report:
        """Compute the spectrum of one file, and count its waves if they will be printed."""
        measured, _ = read_for_job(
            paths[0], read_options, ["spectrum"], ChannelOptions(names={SIGNAL: channel})
        )
        name = next(iter(measured))
        channel_unit = unit or measured.units[name]
        values = measured[name]
        factor = scale.size(name, channel_unit)
        found = fastroll.spectrum(
            values,
            measured.fs,
            method=cast(Literal["segments", "blocks", "correlation"], method),
            segment=segment,
            band=band,
            df=df,
            window=window,
            overlap=overlap,
            screen=screen,
        )
        found = scale.result(found, factor)
        recording = scale.recording(measured, {name: factor})
        wave_warnings = []
        waves = None
        if counts_waves:
            waves = scale.result(fastroll.wave_statistics(values, measured.fs, screen=screen), factor)
            wave_warnings = [
                f"(waves counted) {text}" for text in as_warnings(waves.flags & ~int(found.flags))
            ]

        def show() -> None:
            assert waves is not None
            output.say(options.describe(paths[0], recording))
            _show(found, waves, channel_unit)

        def plot(path: Path, title: str) -> None:
            from fastroll._plot.spectra import plot_spectrum

            plot_spectrum(path, title, recording, channel_unit, found, style)

        fields = reported(found) | {"channel": name, "unit": channel_unit}
        notes = [*recording.notes, *rival_notes(found)]
        return Report(fields, found.flags, wave_warnings, notes, show, plot, (found, channel_unit))

    campaign.run(files, analyse, _HEADINGS, "plot_spectra", plot_options=[style])


def _show(found: "Spectrum", waves: "WaveStatistics", unit: str) -> None:
    """Print the heights and periods from the spectrum, and the statistics of the counted waves."""
    low, high = (4.0 * bound**0.5 for bound in found.variance_interval())
    output.say()
    output.table(
        [
            (
                "Significant height, 4 rms",
                number(found.significant_height, unit),
                f"95%: {span(low, high, unit)}",
            ),
            ("Peak period", number(found.peak_period, "s")),
            ("Mean period", number(found.mean_period, "s")),
            ("Zero-crossing period", number(found.zero_crossing_period, "s")),
            ("Bandwidth", number(found.bandwidth, digits=2)),
            ("Waves counted", str(waves.count)),
            ("Highest", number(waves.highest, unit)),
            ("Highest 1/10", number(waves.highest_tenth, unit)),
            ("Highest 1/3", number(waves.highest_third, unit)),
        ]
    )
    output.say()
    output.say(f"Segments of {found.segment:.4g} s give {found.dof:.0f} degrees of freedom.")
