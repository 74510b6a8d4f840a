"""The `fastroll inspect` command."""

from datetime import timedelta
from typing import Annotated

from typer import Option

from fastroll._cli import options, output
from fastroll._cli.output import number

_GAPS_SHOWN = 5


@options.reads_files
def inspect(
    reader: options.Reader,
    file: options.File,
    channel: Annotated[
        list[str] | None, Option(metavar="NAME", help="Show only this channel. May be repeated.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Show the contents of a file and how fastroll reads it.

    The output lists the channels, the role and unit assigned to each, and any repairs needed to read the file.
    """
    from fastroll._workflows.inspect import inspect_file, shared_gaps

    inspection = inspect_file(file, reader.options(), channel)
    recording = inspection.recording
    channels = inspection.channels
    gaps = shared_gaps(recording)
    start = recording.start and recording.start.isoformat()
    if json:
        found = {
            "duration": recording.duration,
            "channels": {name: vars(c) for name, c in channels.items()},
            "start": start,
            "gaps": gaps,
            "clock": inspection.clock,
        }
        output.print_json(vars(recording) | found, leave_out=["units"])
        return

    when = "no date"
    if recording.start:
        end = recording.start + timedelta(seconds=recording.duration)
        when = f"{recording.start:%Y-%m-%d %H:%M:%S} to {end:%Y-%m-%d %H:%M:%S} UTC"
    shown = [f"{low:.6g} to {high:.6g} s" for low, high in gaps[:_GAPS_SHOWN]]
    if len(gaps) > _GAPS_SHOWN:
        shown.append(f"{len(gaps) - _GAPS_SHOWN} more")
    output.table(
        [
            ("File", file.name),
            ("Format", recording.format),
            ("Rate", f"{recording.fs:.6g} Hz, from {inspection.clock}"),
            ("Span", f"{recording.duration:.6g} s, {when}"),
            ("Gaps", ", ".join(shown) or "none that all channels share"),
        ]
    )
    output.say()
    rows = [
        (name, c.unit or "?", number(c.min), number(c.max), number(c.std), f"{c.good:.1%}", str(c.gaps))
        for name, c in channels.items()
    ]
    output.table([("channel", "unit", "min", "max", "std", "good", "gaps"), *rows])
    assignments = [(name, c.role or "-", c.used_unit or "?", c.why) for name, c in channels.items()]
    output.say()
    output.table([("channel", "role", "unit used", "reason"), *assignments])
    output.remarks([], recording.notes or ["Nothing needed repair."], as_json=False)
