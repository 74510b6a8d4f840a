"""The `fastroll waves` command."""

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
    channel: Annotated[
        str, Option("--channel", "--range", help="Name of the radar range channel.")
    ] = "range",
    unit: Annotated[
        str | None, Option(help="Unit of the radar range and of the Tucker meter: m, cm or ft.")
    ] = None,
    heave: Annotated[
        str | None,
        Option(help="Name of a measured heave channel, which is used unless --az is given.", metavar="NAME"),
    ] = None,
    heave_unit: Annotated[str | None, Option(help="Unit of the heave channel: m, cm or ft.")] = None,
    az: motion_options.VerticalAcceleration = None,
    ay: motion_options.LateralAcceleration = None,
    ax: motion_options.ForwardAcceleration = None,
    acceleration_unit: Annotated[
        str | None, Option(help="Unit of the acceleration channels: m/s2, g, ft/s2 or cm/s2.")
    ] = None,
    positive: motion_options.Positive = None,
    roll: motion_options.Roll = None,
    pitch: motion_options.Pitch = None,
    angle_unit: motion_options.AngleUnit = None,
    pendulum: motion_options.Pendulum = False,
    offset: motion_options.AntennaOffset = (0.0, 0.0, 0.0),
    azimuth: Annotated[
        float, Option(help="Azimuth of the radar beam, deg from the bow towards starboard.")
    ] = 0.0,
    depression: Annotated[
        float, Option(help="Angle of the radar beam below the horizontal, deg; 90 is straight down.")
    ] = 90.0,
    height: Annotated[
        float | None,
        Option(
            help="Height of the antenna above the water, m. Give it if the range is relative to its mean."
        ),
    ] = None,
    tucker: Annotated[str | None, Option(help="Name of the Tucker meter channel.", metavar="NAME")] = None,
    tucker_depth: Annotated[
        float, Option(help="Depth of the Tucker meter's pressure gauges below the waterline, m.")
    ] = 0.0,
    tucker_aft: Annotated[float, Option(help="Distance of the Tucker meter aft of the radar, m.")] = 0.0,
    cutoff: motion_options.Cutoff = "auto",
    segment: options.Segment = None,
    screen: options.Screen = True,
    out: motion_options.Out = None,
) -> None:
    """Measure waves with a ship-borne radar.

    The ship's own motion is removed from the radar's range to give the wave elevation.
    """
    from fastroll._core.result import reported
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
    files = campaign.files(files)
    read_options = reader.options(campaign.span)
    motion.check()
    meters.check()
    motion_options.check_out(out, campaign.is_one_by_one(files, pools=False))

    def analyse(paths: list[Path]) -> Report:
        """Compute the wave elevation from one file, and write the time series if --out was given."""
        found = find_waves(paths[0], read_options, motion, meters).at(campaign.to_full_scale)
        radar = found.radar
        if out:
            _write(out, paths[0], found)

        def plot(path: Path, title: str) -> None:
            from fastroll._plot.waves import plot_waves

            angles = {part.name: part.values for part in found.parts if part.unit == "deg"}
            plot_waves(path, title, radar, found.meters, angles)

        return Report(
            reported(radar),
            radar.flags,
            [],
            found.notes,
            lambda: _show(paths[0], found),
            plot,
            (radar.spectrum, "m"),
        )

    campaign.run(files, analyse, _HEADINGS, "plot_spectra")


def _write(out: Path, file: Path, found: "WaveFindings") -> None:
    """Write the time series of the radar, and the Tucker meter's dynamic head if there is one, to `out`."""
    from fastroll._io.write_series import write_series

    columns = {
        f"{name} [m]": getattr(found.radar, name) for name in ("elevation", "vertical_range", "antenna_heave")
    }
    if "Dynamic head" in found.meters:
        columns["dynamic_head [m]"] = found.meters["Dynamic head"]
    write_series(out, file, found.recording, columns | {"valid": found.radar.valid})


def _show(file: Path, found: "WaveFindings") -> None:
    """Print the statistics of each channel and each wavemeter, in the layout of Dalzell's Figure 18."""
    from fastroll._spectra.wave_statistics import wave_statistics

    radar = found.radar
    parts = [
        (f"{part.name} ({part.unit})", number(found.four_rms(part.values), digits=3)) for part in found.parts
    ]
    meters = []
    for name, values in found.meters.items():
        statistics = wave_statistics(values, radar.fs, screen=False)
        heights = (
            statistics.highest,
            statistics.highest_tenth,
            statistics.highest_third,
            found.four_rms(values),
        )
        meters.append((name, str(statistics.count), *(number(height, digits=3) for height in heights)))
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
