"""`fastroll inspect`."""

from datetime import timedelta
from typing import Annotated, Any

from typer import Option

from fastroll._cli import options, output
from fastroll._cli.output import number

_GAPS_SHOWN = 5


@options.reads_files
def inspect(
    reader: options.Reader,
    file: options.File,
    channel: Annotated[list[str] | None, Option(help="Only this channel; may be repeated.")] = None,
    json: options.Json = False,
) -> None:
    """What a file holds, and what had to be repaired to read it."""
    import numpy as np

    from fastroll._runs import runs

    recording = reader.read(file, lambda log: list(map(log.find, channel) if channel else log.units))
    channels: dict[str, dict[str, Any]] = {}
    for name, values in recording.channels.items():
        good = values[np.isfinite(values)]
        low, high, spread = (good.min(), good.max(), good.std()) if good.size else (np.nan,) * 3
        summary = {"min": low, "max": high, "std": spread, "good": good.size / values.size}
        channels[name] = {"unit": recording.units[name], **summary, "gaps": len(recording.gaps(name))}
    empty = np.logical_and.reduce([np.isnan(values) for values in recording.channels.values()])
    gaps = runs(empty) / recording.fs
    start = recording.start and recording.start.isoformat()
    if json:
        found = {"duration": recording.duration, "channels": channels, "start": start, "gaps": gaps}
        output.print_json(vars(recording) | found, leave_out=["units"])
        return

    when = "no date"
    if recording.start:
        end = recording.start + timedelta(seconds=recording.duration)
        when = f"{recording.start:%Y-%m-%d %H:%M:%S} to {end:%Y-%m-%d %H:%M:%S} UTC"
    shown = [f"{low:.6g} to {high:.6g} s" for low, high in gaps[:_GAPS_SHOWN]]
    shown += [f"{len(gaps) - _GAPS_SHOWN} more"] * (len(gaps) > _GAPS_SHOWN)
    output.table(
        [
            ("File", file.name),
            ("Format", recording.format),
            ("Rate", f"{recording.fs:.6g} Hz"),
            ("Span", f"{recording.duration:.6g} s, {when}"),
            ("Gaps", ", ".join(shown) or "none that all channels share"),
        ]
    )
    output.say()
    rows = [
        (
            name,
            c["unit"] or "?",
            *(number(c[key]) for key in ("min", "max", "std")),
            f"{c['good']:.1%}",
            str(c["gaps"]),
        )
        for name, c in channels.items()
    ]
    output.table([("channel", "unit", "min", "max", "std", "good", "gaps"), *rows])
    output.remarks([], recording.notes or ["Nothing needed repair."], as_json=False)
