"""`fastroll waves`."""

from typing import Annotated, Any

from typer import Option

from fastroll._cli import motion, options, output
from fastroll._cli.output import number
from fastroll._cli.series import write_series
from fastroll._errors import FastrollError


@options.reads_files
def waves(
    reader: options.Reader,
    file: options.File,
    channel: Annotated[str, Option("--channel", "--range", help="The radar's range.")] = "range",
    unit: Annotated[str | None, Option(help="Of the range and the Tucker meter: m, cm or ft.")] = None,
    heave: Annotated[
        str | None, Option(help="A measured heave, used unless --az is given.", metavar="NAME")
    ] = None,
    heave_unit: Annotated[str | None, Option(help="m, cm or ft.")] = None,
    az: motion.Name = None,
    ay: motion.Name = None,
    ax: motion.Name = None,
    acceleration_unit: Annotated[str | None, Option(help="m/s2, g, ft/s2 or cm/s2.")] = None,
    positive: motion.Positive = None,
    roll: motion.Name = None,
    pitch: motion.Name = None,
    angle_unit: motion.AngleUnit = None,
    pendulum: motion.Pendulum = False,
    offset: motion.Offset = (0.0, 0.0, 0.0),
    azimuth: Annotated[float, Option(help="Of the beam, degrees from the bow to starboard.")] = 0.0,
    depression: Annotated[float, Option(help="Of the beam, degrees; 90 is straight down.")] = 90.0,
    height: Annotated[
        float | None, Option(help="Of the antenna, m, if the range is only about its mean.")
    ] = None,
    tucker: Annotated[str | None, Option(help="A Tucker meter's channel.", metavar="NAME")] = None,
    tucker_depth: Annotated[float, Option(help="Of its gauges, m.")] = 0.0,
    tucker_aft: Annotated[float, Option(help="Its distance aft of the radar, m.")] = 0.0,
    cutoff: motion.Cutoff = "auto",
    segment: options.Segment = None,
    out: motion.Out = None,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """The sea, from a ship-borne radar and the ship's own motion."""
    import numpy as np

    import fastroll

    def choose(log: Any) -> dict[str, str]:
        measured = heave or (log.has("heave") and not az)
        if not (measured or az or log.has("az")):
            raise FastrollError(
                "the ship's own motion is needed: name a channel with --heave, or with --az and --ay"
            )
        wanted = {"range": channel, "tucker": tucker}
        wanted |= {"heave": heave or "heave"} if measured else {"az": az or "az", "ay": ay or "ay", "ax": ax}
        wanted |= {
            role: name or (role if log.has(role) else None)
            for role, name in (("roll", roll), ("pitch", pitch))
        }
        return {role: log.find(name, f"--{role}") for role, name in wanted.items() if name}

    channels = motion.Channels.read(reader, file, choose)
    fs, slant = channels.recording.fs, channels.get("range", unit, "m")
    angles: dict[str, Any] = {
        role: channels.get(role, angle_unit, "deg") if role in channels.names else 0.0
        for role in ("roll", "pitch")
    }
    channels.notes += [
        f"There is no {role}, so it was taken as 0" for role in angles if role not in channels.names
    ]
    if "heave" in channels.names:
        own = {"heave": channels.get("heave", heave_unit, "m") * motion.downward(positive)}
    else:
        own = channels.accelerations(acceleration_unit, positive)
    mount, rule = fastroll.RadarMount(offset, azimuth, depression), motion.parse_cutoff(cutoff)
    given: dict[str, Any] = {
        "mount": mount,
        "height": height,
        "pendulum": pendulum,
        "cutoff": rule,
        "segment": segment,
    }
    found = fastroll.radar_waves(slant, fs, **angles, **own, **given)

    if "heave" in own and fastroll.Flag.WRONG_UNIT in found.flags:
        raise FastrollError(
            f"the heave's rms would be {np.nanstd(own['heave']):.3g} m; give its --heave-unit, such as cm"
        )
    meters = {"Radar": found.masked()}
    if tucker:
        reading, sunk = channels.get("tucker", unit, "m"), np.where(found.valid, found.antenna_heave, np.nan)
        centre = fastroll.heave_at(sunk, **angles, offset=(0.0, -offset[1], -offset[2]), pendulum=pendulum)
        head = fastroll.tucker_head(
            reading, fs, heave=centre, **angles, depth=tucker_depth, distance_aft=tucker_aft
        )
        meters = {
            "Tucker": np.where(found.valid, reading - np.nanmean(reading), np.nan),
            "Dynamic head": head.masked(),
        } | meters
    parts = {f"{role.title()} (deg)": values for role, values in angles.items() if role in channels.names}
    parts |= {
        f"{label} acceleration (m/s²)": own[role]
        for role, label in (("az", "Vertical"), ("ay", "Lateral"))
        if role in own
    }
    parts |= {
        "Slant range (m)": slant,
        "Vertical range (m)": found.vertical_range,
        "Heave at the radar (m)": found.antenna_heave,
    }
    if out:
        columns = {
            f"{name} [m]": getattr(found, name) for name in ("elevation", "vertical_range", "antenna_heave")
        }
        columns |= {"dynamic_head [m]": meters["Dynamic head"]} if tucker else {}
        write_series(out, [file], channels.recording, columns | {"valid": found.valid})
    if plot:
        from fastroll._plot.waves import plot_waves

        plot_waves(plot, file.name, found, meters, parts)
    if json:
        output.print_json(found.to_dict(), leave_out=["parts"])
    else:
        output.say(options.describe(file, channels.recording))
        _show(found, meters, parts)
    output.remarks(found.flags.explain(), channels.notes, as_json=json)


def _show(found: Any, meters: dict[str, Any], parts: dict[str, Any]) -> None:
    """As Dalzell's Figure 18."""
    import numpy as np

    from fastroll import wave_statistics

    def four_rms(values: Any) -> str:
        return number(4.0 * np.nanstd(values[found.valid]) if found.valid.any() else np.nan, digits=3)

    output.say()
    output.table([("channel", "4 rms"), *((name, four_rms(values)) for name, values in parts.items())])
    output.say()
    rows = []
    for name, values in meters.items():
        each = wave_statistics(values, found.fs)
        heights = (
            number(value, digits=3) for value in (each.highest, each.highest_tenth, each.highest_third)
        )
        rows.append((name, str(each.count), *heights, four_rms(values)))
    output.table([("wavemeter", "waves", "highest (m)", "1/10 (m)", "1/3 (m)", "4 rms (m)"), *rows])
    output.say()
    cutoff = f"; integrated above {found.cutoff:.3g} Hz" if np.isfinite(found.cutoff) else ""
    output.say(
        f"Peak period {number(found.spectrum.peak_period, 's', 3)}; "
        f"{found.valid.mean():.0%} of the samples are valid{cutoff}."
    )
