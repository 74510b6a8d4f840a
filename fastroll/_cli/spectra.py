"""`fastroll spectrum`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

from typer import Option

from fastroll._cli import options, output
from fastroll._cli.campaign import Campaign, Files, Report
from fastroll._cli.output import number, span

if TYPE_CHECKING:
    from fastroll._spectra import Spectrum
    from fastroll._spectra.wave_statistics import WaveStatistics

_SUMMARY = (
    "variance",
    "significant_height",
    "peak_period",
    "mean_period",
    "zero_crossing_period",
    "bandwidth",
)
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
    method: Annotated[str, Option(help="segments, blocks or correlation.")] = "segments",
    segment: options.Segment = None,
    band: options.Band = None,
    df: options.Spacing = None,
    window: Annotated[str | None, Option(help="sin4, or the name of a SciPy window.")] = None,
    overlap: options.Overlap = 0.5,
    screen: options.Screen = True,
) -> None:
    """A channel's spectrum, with its heights and periods."""
    import fastroll
    from fastroll._core import checks
    from fastroll._core.flags import as_warnings
    from fastroll._io.channels.selection import SIGNAL, ChannelOptions
    from fastroll._io.read import read_for_job
    from fastroll._spectra.rival import rival_notes

    files, reading, scale = campaign.files(files), reader.options(campaign.span), campaign.to_full_scale
    checks.one_of("method", method, ("segments", "blocks", "correlation"))
    options.check_segments(segment, df, band, window, overlap)
    if unit:
        scale.size("the channel", unit)
    counts_waves = not (campaign.json or campaign.is_one_by_one(files, pools=False))

    def analyse(paths: list[Path]) -> Report:
        measured, _ = read_for_job(paths[0], reading, ["spectrum"], ChannelOptions(names={SIGNAL: channel}))
        name = next(iter(measured))
        own_unit, values = unit or measured.units[name], measured[name]
        size = scale.size(name, own_unit)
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
        found, recording = scale.spectrum(found, size), scale.recording(measured, {name: size})
        doubts, waves = [], None
        if counts_waves:
            waves = scale.waves(fastroll.wave_statistics(values, measured.fs, screen=screen), size)
            doubts = [f"(waves counted) {text}" for text in as_warnings(waves.flags & ~int(found.flags))]

        def show() -> None:
            assert waves is not None
            output.say(options.describe(paths[0], recording))
            _show(found, waves, own_unit)

        def plot(path: Path, title: str) -> None:
            from fastroll._plot.spectra import plot_spectrum

            plot_spectrum(path, title, recording, own_unit, found)

        fields = found.to_dict() | {key: getattr(found, key) for key in (*_SUMMARY, "ok")}
        fields |= {"channel": name, "unit": own_unit}
        notes = [*recording.notes, *rival_notes(found)]
        return Report(fields, found.flags, doubts, notes, show, plot, (found, own_unit))

    campaign.run(files, analyse, _HEADINGS, "plot_spectra")


def _show(found: "Spectrum", waves: "WaveStatistics", unit: str) -> None:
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
