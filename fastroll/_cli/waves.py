"""`fastroll waves`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from fastroll._cli import motion_options, options, output
from fastroll._cli.campaign import Campaign, Files, Report
from fastroll._cli.output import number

if TYPE_CHECKING:
    from fastroll._workflows.waves import WaveFindings

_HEADINGS = {"significant_height": "4 rms (m)", "peak_period": "peak period (s)", "cutoff": "cutoff (Hz)"}


@options.reads_files
@options.takes_group("campaign", Campaign)
def waves(
    reader: options.Reader,
    campaign: Campaign,
    files: Files,
    channel: Annotated[str, Option("--channel", "--range", help="The radar's range.")] = "range",
    unit: Annotated[str | None, Option(help="Of the range and the Tucker meter: m, cm or ft.")] = None,
    heave: Annotated[
        str | None, Option(help="A measured heave, used unless --az is given.", metavar="NAME")
    ] = None,
    heave_unit: Annotated[str | None, Option(help="m, cm or ft.")] = None,
    az: motion_options.Name = None,
    ay: motion_options.Name = None,
    ax: motion_options.Name = None,
    acceleration_unit: Annotated[str | None, Option(help="m/s2, g, ft/s2 or cm/s2.")] = None,
    positive: motion_options.Positive = None,
    roll: motion_options.Name = None,
    pitch: motion_options.Name = None,
    angle_unit: motion_options.AngleUnit = None,
    pendulum: motion_options.Pendulum = False,
    offset: motion_options.Offset = (0.0, 0.0, 0.0),
    azimuth: Annotated[float, Option(help="Of the beam, degrees from the bow to starboard.")] = 0.0,
    depression: Annotated[float, Option(help="Of the beam, degrees; 90 is straight down.")] = 90.0,
    height: Annotated[
        float | None, Option(help="Of the antenna, m, if the range is only about its mean.")
    ] = None,
    tucker: Annotated[str | None, Option(help="A Tucker meter's channel.", metavar="NAME")] = None,
    tucker_depth: Annotated[float, Option(help="Of its gauges, m.")] = 0.0,
    tucker_aft: Annotated[float, Option(help="Its distance aft of the radar, m.")] = 0.0,
    cutoff: motion_options.Cutoff = "auto",
    segment: options.Segment = None,
    screen: options.Screen = True,
    out: motion_options.Out = None,
) -> None:
    """The sea, from a ship-borne radar and the ship's own motion."""
    from fastroll._workflows.heave import MotionOptions
    from fastroll._workflows.waves import WavemeterOptions, find_waves

    names = {
        "range": channel,
        "tucker": tucker,
        "heave": heave,
        "az": az,
        "ay": ay,
        "ax": ax,
        "roll": roll,
        "pitch": pitch,
    }
    motion = MotionOptions(
        names=names,
        acceleration_unit=acceleration_unit,
        angle_unit=angle_unit,
        positive=positive,
        pendulum=pendulum,
        offset=offset,
        cutoff=motion_options.parse_cutoff(cutoff),
        screen=screen,
    )
    meters = WavemeterOptions(
        unit=unit,
        heave_unit=heave_unit,
        azimuth=azimuth,
        depression=depression,
        height=height,
        segment=segment,
        tucker_depth=tucker_depth,
        tucker_aft=tucker_aft,
    )
    files, reading = campaign.files(files), reader.options(campaign.span)
    motion.check()
    meters.check()
    motion_options.check_out(out, campaign.is_one_by_one(files, pools=False))

    def analyse(paths: list[Path]) -> Report:
        found = find_waves(paths[0], reading, motion, meters).at(campaign.to_full_scale)
        radar = found.radar
        if out:
            _write(out, paths[0], found)

        def plot(path: Path, title: str) -> None:
            from fastroll._plot.waves import plot_waves

            angles = {part.name: part.values for part in found.parts if part.unit == "deg"}
            plot_waves(path, title, radar, found.meters, angles)

        return Report(
            output.without(radar.to_dict(), "parts") | {"peak_period": radar.spectrum.peak_period},
            radar.flags,
            [],
            found.notes,
            lambda: _show(paths[0], found),
            plot,
            (radar.spectrum, "m"),
        )

    campaign.run(files, analyse, _HEADINGS, "plot_spectra")


def _write(out: Path, file: Path, found: "WaveFindings") -> None:
    from fastroll._io.write_series import write_series

    columns = {
        f"{name} [m]": getattr(found.radar, name) for name in ("elevation", "vertical_range", "antenna_heave")
    }
    if "Dynamic head" in found.meters:
        columns["dynamic_head [m]"] = found.meters["Dynamic head"]
    write_series(out, file, found.recording, columns | {"valid": found.radar.valid})


def _show(file: Path, found: "WaveFindings") -> None:
    """As Dalzell's Figure 18."""
    from fastroll._spectra.wave_statistics import wave_statistics

    radar = found.radar
    parts = [
        (f"{part.name} ({part.unit})", number(found.four_rms(part.values), digits=3)) for part in found.parts
    ]
    meters = []
    for name, values in found.meters.items():
        each = wave_statistics(values, radar.fs, screen=False)
        heights = (each.highest, each.highest_tenth, each.highest_third, found.four_rms(values))
        meters.append((name, str(each.count), *(number(height, digits=3) for height in heights)))
    output.say(options.describe(file, found.recording))
    output.say()
    output.table([("channel", "4 rms"), *parts])
    output.say()
    output.table([("wavemeter", "waves", "highest (m)", "1/10 (m)", "1/3 (m)", "4 rms (m)"), *meters])
    output.say()
    cutoff = f"; integrated above {radar.cutoff:.3g} Hz" if math.isfinite(radar.cutoff) else ""
    output.say(
        f"Peak period {number(radar.spectrum.peak_period, 's', 3)}; "
        f"{radar.valid.mean():.0%} of the samples are valid{cutoff}."
    )
