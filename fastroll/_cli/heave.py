"""`fastroll heave`."""

from dataclasses import replace
from typing import Annotated, Any

from typer import Option

from fastroll._cli import motion, options, output
from fastroll._cli.output import number
from fastroll._cli.series import write_series
from fastroll._errors import FastrollError


@options.reads_files
def heave(
    reader: options.Reader,
    file: options.File,
    channel: Annotated[str | None, Option("--channel", "--az", help="The vertical acceleration.")] = None,
    unit: Annotated[str | None, Option(help="m/s2, g, ft/s2 or cm/s2, if the file does not show it.")] = None,
    positive: motion.Positive = None,
    ay: Annotated[
        str | None, Option(help="The sideways acceleration, to correct for roll and pitch.")
    ] = None,
    ax: motion.Name = None,
    roll: motion.Name = None,
    pitch: motion.Name = None,
    angle_unit: motion.AngleUnit = None,
    pendulum: motion.Pendulum = False,
    offset: motion.Offset = (0.0, 0.0, 0.0),
    cutoff: motion.Cutoff = "auto",
    out: motion.Out = None,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """Heave, positive down, from an accelerometer."""
    import numpy as np

    import fastroll
    from fastroll._heave.kinematics import sensor_faults

    if not ay and (ax or ((roll or pitch or pendulum) and not any(offset))):
        raise FastrollError("a correction for tilt also needs the sideways acceleration, --ay")

    def choose(log: Any) -> dict[str, str]:
        wanted = {"ay": ay, "ax": ax} | (
            {"roll": roll or "roll", "pitch": pitch or "pitch"} if ay or any(offset) else {}
        )
        vertical = (
            log.find(channel) if channel else next(iter(log.units)) if len(log.units) == 1 else log.find("az")
        )
        return {"az": vertical} | {role: log.find(name, f"--{role}") for role, name in wanted.items() if name}

    channels = motion.Channels.read(reader, file, choose)
    recording, forces = channels.recording, channels.accelerations(unit, positive)
    angles = {role: channels.get(role, angle_unit, "deg") for role in ("roll", "pitch")}
    vertical = fastroll.vertical_acceleration(**forces, **angles, pendulum=pendulum) if ay else forces["az"]
    found = fastroll.double_integrate(vertical, recording.fs, cutoff=motion.parse_cutoff(cutoff))
    flags = found.flags | sensor_faults(forces) | fastroll.Flag.WRONG_UNIT * channels.in_doubt
    if any(offset):
        found.values[:] = fastroll.heave_at(found.values, **angles, offset=offset, pendulum=pendulum)
        found.valid[np.isnan(found.values)] = False
        flags |= fastroll.Flag.GAPS * bool(np.isnan(found.values).any())
    found = replace(found, flags=flags)
    kept = found.masked()
    spectrum, waves = fastroll.spectrum(kept, recording.fs), fastroll.wave_statistics(kept, recording.fs)
    height = 4.0 * np.nanstd(kept) if found.valid.any() else np.nan
    if out:
        write_series(out, [file], recording, {"heave [m]": found.values, "valid": found.valid})
    if plot:
        from fastroll._plot.waves import plot_heave

        plot_heave(plot, file.name, vertical, found, spectrum)
    if json:
        output.print_json(
            found.to_dict() | {"significant_height": height, "peak_period": spectrum.peak_period}
        )
    else:
        output.say(options.describe(file, recording))
        output.say()
        output.table(
            [
                ("Significant heave, 4 rms", number(height, "m", 3)),
                ("Largest, crest to trough", number(waves.highest, "m", 3)),
                ("Peak period", number(spectrum.peak_period, "s", 3)),
                ("Zero-crossing period", number(waves.mean_period, "s", 3)),
                (
                    "Cutoff",
                    f"{number(found.cutoff, 'Hz', 3)}, a period of {number(1.0 / found.cutoff, 's', 3)}",
                ),
                ("Valid samples", f"{found.valid.mean():.0%}"),
            ]
        )
    output.remarks(found.flags.explain(), channels.notes, as_json=json)
