"""`fastroll spectrum` and `fastroll response`."""

import math
from pathlib import Path
from typing import Annotated, Literal, cast

from typer import Argument, Option

from fastroll._cli import options, output
from fastroll._cli.output import number, span

_SUMMARY = (
    "variance",
    "significant_height",
    "peak_period",
    "mean_period",
    "zero_crossing_period",
    "bandwidth",
)
_RESPONSE_ROWS = 14


@options.reads_files
def spectrum(
    reader: options.Reader,
    file: options.File,
    channel: options.Channel = None,
    unit: options.Unit = None,
    method: Annotated[str, Option(help="segments, blocks or correlation.")] = "segments",
    segment: options.Segment = None,
    band: options.Band = None,
    df: options.Spacing = None,
    window: Annotated[str | None, Option(help="sin4, or the name of a SciPy window.")] = None,
    overlap: options.Overlap = 0.5,
    screen: options.Screen = True,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """A channel's spectrum, with its heights and periods."""
    import fastroll
    from fastroll._workflows.spectra import read_for_spectrum

    recording = read_for_spectrum(file, reader.options(), channel)
    name = next(iter(recording))
    unit = unit or recording.units[name]

    found = fastroll.spectrum(
        recording[name],
        recording.fs,
        method=cast(Literal["segments", "blocks", "correlation"], method),
        segment=segment,
        band=band,
        df=df,
        window=window,
        overlap=overlap,
        screen=screen,
    )
    if plot:
        from fastroll._plot.spectra import plot_spectrum

        plot_spectrum(plot, file.name, recording, unit, found)
    doubts = found.flags.explain()
    if json:
        output.print_json(found.to_dict() | {key: getattr(found, key) for key in (*_SUMMARY, "ok")})
    else:
        waves = fastroll.wave_statistics(recording[name], recording.fs, screen=screen)
        doubts += [
            f"(waves counted) {text}" for text in fastroll.Flag(waves.flags & ~int(found.flags)).explain()
        ]
        low, high = (4.0 * bound**0.5 for bound in found.variance_interval())
        output.say(options.describe(file, recording))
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
    output.remarks(doubts, recording.notes, as_json=json)


@options.reads_files
def response(
    reader: options.Reader,
    files: Annotated[
        list[Path], Argument(help="A log; or several runs, which are pooled.", metavar="FILE...")
    ],
    wave: Annotated[str, Option(help="The channel of the waves.", metavar="NAME")] = "wave",
    motion: Annotated[
        str, Option("--motion", "--channel", help="The channel of the motion.", metavar="NAME")
    ] = "roll",
    unit: Annotated[str | None, Option(help="The gain's unit, if the file does not state it.")] = None,
    segment: options.Segment = None,
    band: options.Band = None,
    df: options.Spacing = None,
    window: options.Window = "hann",
    overlap: options.Overlap = 0.5,
    screen: options.Screen = True,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """A motion's response to the waves: gain, phase and coherence."""
    from fastroll import frequency_response
    from fastroll._workflows.spectra import Runs, well_excited

    runs = Runs.read(files, reader.options(), wave, motion)
    found = frequency_response(
        runs.waves,
        runs.motions,
        runs.fs,
        segment=segment,
        band=band,
        df=df,
        window=window,
        overlap=overlap,
        screen=screen,
        pool=True,
    )
    assert found.phase is not None
    unit, strong = unit or runs.gain_unit, well_excited(found)
    if plot:
        from fastroll._plot.spectra import plot_response

        plot_response(plot, f"{files[0].name}: {runs.names[1]} per {runs.names[0]}", unit, found)
    if json:
        output.print_json(found.to_dict(), leave_out=["spectra"])
    else:
        for file, run in zip(files, runs.recordings, strict=True):
            output.say(options.describe(file, run))
        output.say()
        low, high = found.interval()
        rows = [
            (
                number(found.f[i]),
                number(1.0 / found.f[i] if found.f[i] else math.nan),
                number(found.gain[i], digits=3),
                span(low[i], high[i], digits=3),
                f"{found.phase[i]:.0f}",
                f"{found.coherence[i]:.2f}",
            )
            for i in strong[:: strong.size // _RESPONSE_ROWS + 1]
        ]
        output.table(
            [
                (
                    "f (Hz)",
                    "period (s)",
                    f"gain ({unit})" if unit else "gain",
                    "95% interval",
                    "phase (deg)",
                    "coherence",
                ),
                *rows,
            ]
        )
        output.say()
        output.say(
            f"Shown where the waves have over 1% of their peak density; {found.dof:.0f} degrees of freedom."
        )
    output.remarks(
        found.flags.explain(),
        dict.fromkeys(note for run in runs.recordings for note in run.notes),
        as_json=json,
    )
