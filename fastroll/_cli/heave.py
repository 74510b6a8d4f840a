"""`fastroll heave`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from fastroll._cli import motion_options, options, output
from fastroll._cli.campaign import Campaign, Files, Report
from fastroll._cli.output import number

if TYPE_CHECKING:
    from fastroll._workflows.heave import HeaveFindings

_HEADINGS = {"significant_height": "4 rms (m)", "peak_period": "peak period (s)", "cutoff": "cutoff (Hz)"}


@options.reads_files
@options.takes_group("campaign", Campaign)
def heave(
    reader: options.Reader,
    campaign: Campaign,
    files: Files,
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
) -> None:
    """Heave, positive down, from an accelerometer."""
    from fastroll._spectra.rival import rival_notes
    from fastroll._workflows.heave import MotionOptions, check_heave, find_heave

    given = MotionOptions(
        names={"az": channel, "ay": ay, "ax": ax, "roll": roll, "pitch": pitch},
        acceleration_unit=unit,
        angle_unit=angle_unit,
        positive=positive,
        pendulum=pendulum,
        offset=offset,
        cutoff=motion_options.parse_cutoff(cutoff),
        screen=screen,
    )
    files, reading = campaign.files(files), reader.options(campaign.span)
    check_heave(given)
    motion_options.check_out(out, campaign.is_one_by_one(files, pools=False))

    def analyse(paths: list[Path]) -> Report:
        found = find_heave(paths[0], reading, given).at(campaign.to_full_scale)
        moved = found.heave
        if out:
            from fastroll._io.write_series import write_series

            write_series(out, paths[0], found.recording, {"heave [m]": moved.values, "valid": moved.valid})

        def plot(path: Path, title: str) -> None:
            from fastroll._plot.waves import plot_heave

            plot_heave(path, title, found.acceleration, moved, found.spectrum)

        summary = {"significant_height": found.significant_height, "peak_period": found.spectrum.peak_period}
        notes = [*found.notes, *rival_notes(found.spectrum)]
        return Report(
            moved.to_dict() | summary,
            moved.flags,
            [],
            notes,
            lambda: _show(paths[0], found),
            plot,
            (found.spectrum, "m"),
        )

    campaign.run(files, analyse, _HEADINGS, "plot_spectra")


def _show(file: Path, found: "HeaveFindings") -> None:
    cutoff = found.heave.cutoff
    output.say(options.describe(file, found.recording))
    output.say()
    output.table(
        [
            ("Significant heave, 4 rms", number(found.significant_height, "m", 3)),
            ("Largest, crest to trough", number(found.waves.highest, "m", 3)),
            ("Peak period", number(found.spectrum.peak_period, "s", 3)),
            ("Zero-crossing period", number(found.waves.mean_period, "s", 3)),
            ("Cutoff", f"{number(cutoff, 'Hz', 3)}, a period of {number(1.0 / cutoff, 's', 3)}"),
            ("Valid samples", f"{found.heave.valid.mean():.0%}"),
        ]
    )
