"""`fastroll spectrum` and `fastroll response`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fastroll._cli import options, output
from fastroll._cli.output import number, span
from fastroll._errors import FastrollError

_SUMMARY = (
    "variance",
    "significant_height",
    "peak_period",
    "mean_period",
    "zero_crossing_period",
    "bandwidth",
)
_RESPONSE_ROWS = 14


def _any_channel(log: Any) -> list[str]:
    """The only channel, or else the waves, or else the roll."""
    from fastroll._io import names

    found = list(log.units) if len(log.units) == 1 else names.candidates("wave", list(log.units))
    if len(found := found or names.candidates("roll", list(log.units))) != 1:
        raise FastrollError(f"name a channel (--channel) of {names.listed(list(log.units))}")
    return found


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
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """A channel's spectrum, with its heights and periods."""
    import fastroll

    recording = reader.read(file, lambda log: [log.find(channel)] if channel else _any_channel(log))
    name = next(iter(recording))
    unit = unit or recording.units[name]
    chosen: Any = method
    found = fastroll.spectrum(
        recording[name],
        recording.fs,
        method=chosen,
        segment=segment,
        band=band,
        df=df,
        window=window,
        overlap=overlap,
    )
    if plot:
        from fastroll._plot.spectra import plot_spectrum

        plot_spectrum(plot, file.name, recording, unit, found)
    doubts = found.flags.explain()
    if json:
        output.print_json(found.to_dict() | {key: getattr(found, key) for key in (*_SUMMARY, "ok")})
    else:
        waves = fastroll.wave_statistics(recording[name], recording.fs)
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
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """A motion's response to the waves: gain, phase and coherence."""
    import numpy as np

    from fastroll import frequency_response

    runs = [
        reader.read(file, lambda log: [log.find(wave, "--wave"), log.find(motion, "--motion")])
        for file in files
    ]
    names = [(next(iter(run)), list(run)[-1]) for run in runs]
    waves, motions = ([run[pair[i]] for run, pair in zip(runs, names, strict=True)] for i in range(2))
    found = frequency_response(
        waves,
        motions,
        options.common_rate(runs),
        segment=segment,
        band=band,
        df=df,
        window=window,
        overlap=overlap,
        pool=True,
    )
    assert found.spectra is not None
    assert found.phase is not None
    units = [runs[0].units[name] for name in names[0]]
    unit = unit or (f"{units[1]}/{units[0]}" if all(units) else "")
    strong = np.flatnonzero(found.spectra.x.density >= 0.01 * found.spectra.x.density.max())
    if plot:
        from fastroll._plot.spectra import plot_response

        plot_response(plot, f"{files[0].name}: {names[0][1]} per {names[0][0]}", unit, found)
    if json:
        output.print_json(found.to_dict(), leave_out=["spectra"])
    else:
        for file, run in zip(files, runs, strict=True):
            output.say(options.describe(file, run))
        output.say()
        low, high = found.interval()
        rows = [
            (
                number(found.f[i]),
                number(1.0 / found.f[i] if found.f[i] else np.nan),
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
        found.flags.explain(), dict.fromkeys(note for run in runs for note in run.notes), as_json=json
    )
