"""`fastroll heave`."""

from typing import Annotated

from typer import Option

from fastroll._cli import motion_options, options, output
from fastroll._cli.output import number


@options.reads_files
def heave(
    reader: options.Reader,
    file: options.File,
    channel: Annotated[str | None, Option("--channel", "--az", help="The vertical acceleration.")] = None,
    unit: Annotated[str | None, Option(help="m/s2, g, ft/s2 or cm/s2, if the file does not show it.")] = None,
    positive: motion_options.Positive = None,
    ay: Annotated[
        str | None, Option(help="The sideways acceleration, to correct for roll and pitch.")
    ] = None,
    ax: motion_options.Name = None,
    roll: motion_options.Name = None,
    pitch: motion_options.Name = None,
    angle_unit: motion_options.AngleUnit = None,
    pendulum: motion_options.Pendulum = False,
    offset: motion_options.Offset = (0.0, 0.0, 0.0),
    cutoff: motion_options.Cutoff = "auto",
    screen: options.Screen = True,
    out: motion_options.Out = None,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """Heave, positive down, from an accelerometer."""
    from fastroll._workflows.heave import MotionOptions, find_heave

    given = MotionOptions(
        az=channel,
        ay=ay,
        ax=ax,
        roll=roll,
        pitch=pitch,
        acceleration_unit=unit,
        angle_unit=angle_unit,
        positive=positive,
        pendulum=pendulum,
        offset=offset,
        cutoff=motion_options.parse_cutoff(cutoff),
        screen=screen,
    )
    found = find_heave(file, reader.options(), given)
    moved, peak_period = found.heave, found.spectrum.peak_period
    if out:
        from fastroll._io.write_series import write_series

        write_series(out, file, found.recording, {"heave [m]": moved.values, "valid": moved.valid})
    if plot:
        from fastroll._plot.waves import plot_heave

        plot_heave(plot, file.name, found.acceleration, moved, found.spectrum)
    if json:
        output.print_json(
            moved.to_dict() | {"significant_height": found.significant_height, "peak_period": peak_period}
        )
    else:
        output.say(options.describe(file, found.recording))
        output.say()
        output.table(
            [
                ("Significant heave, 4 rms", number(found.significant_height, "m", 3)),
                ("Largest, crest to trough", number(found.waves.highest, "m", 3)),
                ("Peak period", number(peak_period, "s", 3)),
                ("Zero-crossing period", number(found.waves.mean_period, "s", 3)),
                (
                    "Cutoff",
                    f"{number(moved.cutoff, 'Hz', 3)}, a period of {number(1.0 / moved.cutoff, 's', 3)}",
                ),
                ("Valid samples", f"{moved.valid.mean():.0%}"),
            ]
        )
    output.remarks(moved.flags.explain(), found.notes, as_json=json)
