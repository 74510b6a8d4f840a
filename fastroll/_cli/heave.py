"""The `fastroll heave` command."""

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
    channel: Annotated[
        str | None, Option("--channel", "--az", help="Name of the vertical acceleration channel.")
    ] = None,
    unit: Annotated[
        str | None,
        Option(help="Unit of acceleration, if it cannot be found from the file: m/s2, g, ft/s2 or cm/s2."),
    ] = None,
    positive: motion_options.Positive = None,
    ay: Annotated[
        str | None,
        Option(help="Name of the lateral acceleration channel, used to correct for roll and pitch."),
    ] = None,
    ax: motion_options.ForwardAcceleration = None,
    roll: motion_options.Roll = None,
    pitch: motion_options.Pitch = None,
    angle_unit: motion_options.AngleUnit = None,
    pendulum: motion_options.Pendulum = False,
    offset: motion_options.PointOffset = (0.0, 0.0, 0.0),
    cutoff: motion_options.Cutoff = "auto",
    screen: options.Screen = True,
    out: motion_options.Out = None,
) -> None:
    """Compute heave, positive down, from an accelerometer."""
    from fastroll._spectra.rival import rival_notes
    from fastroll._workflows.heave import MotionOptions, check_heave, find_heave

    motion = MotionOptions(
        names={"az": channel, "ay": ay, "ax": ax, "roll": roll, "pitch": pitch},
        acceleration_unit=unit,
        angle_unit=angle_unit,
        positive=positive,
        pendulum=pendulum,
        offset=offset,
        cutoff=motion_options.parse_cutoff(cutoff),
        screen=screen,
    )
    files = campaign.files(files)
    read_options = reader.options(campaign.span)
    check_heave(motion)
    motion_options.check_out(out, campaign.is_one_by_one(files, pools=False))

    def analyse(paths: list[Path]) -> Report:
        """Compute the heave from one file, and write the time series if --out was given."""
        found = find_heave(paths[0], read_options, motion).at(campaign.to_full_scale)
        integral = found.heave
        if out:
            from fastroll._io.write_series import write_series

            write_series(
                out, paths[0], found.recording, {"heave [m]": integral.values, "valid": integral.valid}
            )

        def plot(path: Path, title: str) -> None:
            from fastroll._plot.waves import plot_heave

            plot_heave(path, title, found.acceleration, integral, found.spectrum)

        summary = {"significant_height": found.significant_height, "peak_period": found.spectrum.peak_period}
        notes = [*found.notes, *rival_notes(found.spectrum)]
        return Report(
            integral.to_dict() | summary,
            integral.flags,
            [],
            notes,
            lambda: _show(paths[0], found),
            plot,
            (found.spectrum, "m"),
        )

    campaign.run(files, analyse, _HEADINGS, "plot_spectra")


def _show(file: Path, found: "HeaveFindings") -> None:
    """Print a description of the file, and a table of heave statistics."""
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
