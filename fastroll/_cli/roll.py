"""`fastroll roll`."""

from typing import TYPE_CHECKING, Annotated, cast

from typer import Option

from fastroll._cli import options, output
from fastroll._cli.output import number, span

if TYPE_CHECKING:
    from fastroll._roll import RollEstimate
    from fastroll._roll.stability import MetacentricHeight
    from fastroll._roll.tracking import RollTrack

_GM_CAUTION = (
    "This GM is an estimate, and no substitute for an inclining test or the approved loading computer."
)


@options.reads_files
def roll(
    reader: options.Reader,
    file: options.File,
    channel: options.Channel = None,
    unit: options.Unit = None,
    method: Annotated[
        str | None, Option(help="peak or likelihood, for --json (peak) and --track (likelihood).")
    ] = None,
    periods: options.Periods = None,
    band: options.Band = None,
    damping: Annotated[float | None, Option(help="Fraction of critical damping, if known.")] = None,
    segment: options.Segment = None,
    df: options.Spacing = None,
    window: options.Window = "boxcar",
    normalize: options.Normalize = True,
    spacing: Annotated[float | None, Option(help="Seconds between the starts of segments.")] = None,
    beam: options.Beam = None,
    draught: options.Draught = None,
    length: options.Length = None,
    gyradius: options.Gyradius = None,
    reference: options.Reference = None,
    track: Annotated[
        bool, Option("--track", help="Also estimate in sliding windows; --plot then draws those.")
    ] = False,
    duration: Annotated[float, Option(help="Of a window of the track, s.")] = 1200.0,
    step: Annotated[float | None, Option(help="Between windows of the track, s.")] = None,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """A ship's natural roll period, and its GM, from a log of its rolling at sea."""
    from fastroll._core import checks
    from fastroll._io.read import read_one
    from fastroll._roll.options import METHODS, Method, RollOptions
    from fastroll._roll.stability import Particulars
    from fastroll._roll.verdict import cautions
    from fastroll._workflows.roll import estimate_by, gm_of, track_by

    chosen = cast(Method, checks.one_of("method", method or "peak", METHODS))
    ship = Particulars(gyradius, beam, draught, length, reference)
    given = RollOptions(chosen, segment, band, periods, df, window, normalize, spacing, damping)
    recording = read_one(file, reader.options(), channel, "roll")
    shown = [each for each in METHODS if each == chosen or plot or not json]
    estimates: dict[str, RollEstimate] = {
        each: estimate_by(each, recording, given, bool(plot)) for each in shown
    }
    heights = {
        each: height
        for each, estimate in estimates.items()
        for height in [gm_of(estimate, ship)]
        if height is not None
    }
    history = history_gm = None
    if track:
        history = track_by(chosen if method or json else "likelihood", recording, given, duration, step)
        history_gm = gm_of(history.estimate, ship)
    if plot:
        from fastroll._plot.roll import plot_roll, plot_track

        if history:
            plot_track(plot, file.name, history, history_gm)
        else:
            plot_roll(plot, file.name, recording, unit or next(iter(recording.units.values())), estimates)

    if json:
        fields = estimates[chosen].to_dict() | {"interval": estimates[chosen].interval()}
        fields |= {"metacentric_height": heights[chosen]} if ship else {}
        fields |= {"track": history.to_dict() | {"metacentric_height": history_gm}} if history else {}
        output.print_json(fields, leave_out=["spectrum"])
        output.remarks(estimates[chosen].flags.explain(), recording.notes, as_json=True)
        return
    output.say(options.describe(file, recording))
    output.say()
    _show(estimates, heights)
    if history:
        _show_track(history, history_gm)
    doubts = [f"({each}) {text}" for each, estimate in estimates.items() for text in estimate.flags.explain()]
    notes = [*recording.notes, *cautions(estimates["likelihood"])]
    if ship:
        notes.append(_GM_CAUTION)
    output.remarks(doubts, notes, as_json=False)


def _show(estimates: dict[str, "RollEstimate"], heights: dict[str, "MetacentricHeight"]) -> None:
    from fastroll._roll.verdict import verdict

    peak, fit = estimates.values()
    rows = [
        ("", *(each + ("" if estimate.ok else " (not ok)") for each, estimate in estimates.items())),
        ("Roll period", *(number(e.period, "s") for e in (peak, fit))),
        ("  95% interval", *(span(*e.period_interval(), "s") for e in (peak, fit))),
        ("Frequency", *(number(e.frequency, "Hz") for e in (peak, fit))),
        ("  95% interval", *(span(*e.interval(), "Hz") for e in (peak, fit))),
        ("Damping", "", f"{fit.damping:.3f} ± {fit.damping_std:.3f} of critical" if fit.damping > 0 else "-"),
    ]
    if heights:
        rows.append(("GM", *(number(height.gm, "m", 3) for height in heights.values())))
        rows.append(
            ("  95% interval", *(span(height.low, height.high, "m", 3) for height in heights.values()))
        )
    output.table(rows)
    output.say()
    searched = f"The peak is from {peak.segments} segments of {peak.segment:.3g} s"
    searched += f", searched from {span(*peak.band, 'Hz', 3)}."
    output.paragraph(f"{verdict(peak, fit)} {searched}")


def _show_track(history: "RollTrack", heights: "MetacentricHeight | None") -> None:
    from fastroll import Flag

    estimate = history.estimate
    columns = {
        "minute": [f"{time / 60:.1f}" for time in history.time],
        f"period ({estimate.method})": [number(period, "s") for period in estimate.period],
        "95% interval": [span(low, high, "s") for low, high in zip(*estimate.period_interval(), strict=True)],
    }
    if heights is not None:
        columns["GM"] = [number(gm, "m", 3) for gm in heights.gm]
    columns["flags"] = [Flag(int(flags)).name or "" for flags in estimate.flags]
    output.say()
    output.table([list(columns), *zip(*columns.values(), strict=True)])
