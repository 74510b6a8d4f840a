"""The `fastroll roll` command."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

from typer import Option

from fastroll._cli import options, output
from fastroll._cli.campaign import Campaign, Files, Report
from fastroll._cli.output import number, span

if TYPE_CHECKING:
    from fastroll._workflows.roll import RollFindings, RollJob

_METHOD_HELP = (
    "Estimation method: posterior, likelihood or peak.  "
    "[default: posterior, or peak if one of its options, such as --segment, is given]"
)
_HEADINGS = {
    "period": "period (s)",
    "period_interval_low": "95% from",
    "period_interval_high": "to",
    "probability": "within 5%",
    "metacentric_height_gm": "GM (m)",
}


@options.reads_files
@options.takes_group("campaign", Campaign)
def roll(
    reader: options.Reader,
    campaign: Campaign,
    files: Files,
    channel: options.Channel = None,
    unit: options.Unit = None,
    pitch: options.PitchChannel = None,
    heave: options.HeaveChannel = None,
    method: Annotated[str | None, Option(help=_METHOD_HELP)] = None,
    periods: options.Periods = None,
    band: options.Band = None,
    damping: Annotated[
        float | None, Option(help="Roll damping as a fraction of critical, if it is known.")
    ] = None,
    segment: options.Segment = None,
    df: options.Spacing = None,
    window: options.Window = "boxcar",
    normalize: options.Normalize = True,
    spacing: Annotated[
        float | None, Option(help="Time between the starts of consecutive segments, s.")
    ] = None,
    beam: options.Beam = None,
    draught: options.Draught = None,
    length: options.Length = None,
    gyradius: options.Gyradius = None,
    reference: options.Reference = None,
    rolling_coefficient: options.RollingCoefficient = None,
    sensor_heel: options.SensorHeel = None,
    track: Annotated[
        bool,
        Option("--track", help="Also estimate the period in sliding windows. --plot then draws this track."),
    ] = False,
    pool: Annotated[
        bool | None,
        Option(
            help="Pool the windows of the track, and detect step changes of the period.  "
            "[default: yes for the posterior method]"
        ),
    ] = None,
    duration: Annotated[float, Option(help="Length of each window of the track, s.")] = 1200.0,
    step: Annotated[float | None, Option(help="Time between the starts of consecutive windows, s.")] = None,
    screen: options.Screen = True,
) -> None:
    """Estimate a ship's natural roll period and GM.

    The input is a log of the ship's motions at sea, or of a rolling test at the quay.
    """
    from fastroll._io.channels.selection import ChannelOptions
    from fastroll._roll.options import MethodName, RollOptions
    from fastroll._roll.stability import Particulars
    from fastroll._workflows.roll import RollJob, find_roll

    paths = campaign.files(files)
    read_options = reader.options(campaign.span)
    is_one_by_one = campaign.is_one_by_one(paths, pools=False)
    estimator = RollOptions(
        segment=segment,
        band=band,
        periods=periods,
        df=df,
        window=window,
        normalize=normalize,
        spacing=spacing,
        damping=damping,
        screen=screen,
    )
    ship = Particulars(
        gyradius, beam, draught, length, reference, options.number_or_name(rolling_coefficient), sensor_heel
    )
    job = RollJob(
        channels=ChannelOptions(
            names={"roll": channel, "pitch": pitch, "heave": heave}, units={"roll": unit}
        ),
        estimator=replace(estimator, method=cast(MethodName, method) or estimator.default_method()),
        ship=campaign.to_full_scale.particulars(ship),
        scale=campaign.to_full_scale,
        track=track,
        pool=pool,
        duration=duration,
        step=step,
        keep_spectrum=bool(campaign.plot) and not is_one_by_one,
        compare_peak=not (campaign.json or is_one_by_one),
    )
    job.check()

    def analyse(group: list[Path]) -> Report:
        file = group[0]
        return _report(file, job, find_roll(file, read_options, job), campaign.json)

    campaign.run(paths, analyse, _HEADINGS, "plot_periods")


def _report(file: Path, job: "RollJob", found: "RollFindings", as_json: bool) -> Report:
    """Build the report for one file from its roll period, GM and track."""
    from fastroll._core.flags import is_ok
    from fastroll._core.result import reported
    from fastroll._roll.advice import GM_CAUTION

    estimate = found.estimate
    fields = reported(estimate) | {"heel": found.heel, "flags": found.flags, "ok": is_ok(found.flags)}
    if job.ship:
        fields["metacentric_height"] = found.height
    if found.track:
        fields["track"] = reported(found.track) | {"metacentric_height": found.track_heights}
    notes = found.notes + ([GM_CAUTION] if job.ship and not as_json else [])
    show = partial(_show, file, job, found)
    return Report(fields, found.flags, found.warnings, notes, show, partial(_plot, job, found), estimate)


def _plot(job: "RollJob", found: "RollFindings", path: Path, title: str) -> None:
    """Plot the track if there is one, and otherwise the record and its estimate."""
    from fastroll._plot.roll import plot_roll
    from fastroll._plot.track import plot_track

    if found.track:
        plot_track(path, title, found.track, found.track_heights)
    else:
        plot_roll(path, title, found.recording, found.names, job.channels.units["roll"], found.estimate)


def _show(file: Path, job: "RollJob", found: "RollFindings") -> None:
    """Print the verdict, any remedies, the table of estimates, and the track if there is one."""
    from fastroll._cli import roll_track
    from fastroll._core.flags import Flag
    from fastroll._roll import advice

    estimate = found.estimate
    output.say(options.describe(file, found.recording))
    output.say()
    output.paragraph(advice.verdict(estimate))
    if not estimate.ok:
        is_confined = bool(job.estimator.periods or job.estimator.band)
        output.paragraph(f"What would help: {'; '.join(advice.remedies(estimate, is_confined))}.")
    suffix = "" if estimate.ok else " (not ok)"
    rows: list[tuple[str, ...]] = [
        (
            "Roll period",
            number(estimate.period, "s") + suffix,
            f"95% interval {span(*estimate.period_interval(), 's')}",
        ),
        ("Frequency", number(estimate.frequency, "Hz"), f"95% interval {span(*estimate.interval(), 'Hz')}"),
    ]
    if height := found.height:
        gm = number(height.gm, "m", 3) + ("" if height.ok else " (not ok)")
        rows.append(("GM", gm, f"95% interval {span(height.low, height.high, 'm', 3)}"))
    if estimate.damping is not None and estimate.damping > 0:
        low, high = estimate.damping_interval()
        remark = f"95% interval {low:.3f} to {high:.3f}, as a fraction of critical"
        rows.append(("Damping", f"{estimate.damping:.3f}" + suffix, remark))
    if found.peak and Flag.NO_RESONANCE in found.peak.flags:  # the highest point may be only noise
        rows.append(("Highest peak", "-", "none stands out, or the record is too short to show it"))
    elif found.peak:
        rows.append(
            ("Highest peak", number(found.peak.period, "s"), advice.peak_remark(found.peak, estimate))
        )
    rows.append(("Found from", found.basis))
    if job.ship:
        rows.append(("GM by", job.ship.in_words()))
    output.say()
    output.table(rows)
    if found.track:
        every_window = job.step is not None or found.track.unpooled is None
        roll_track.show(found.track, found.track_heights, every_window)
