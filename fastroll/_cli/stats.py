"""The `fastroll stats` command."""

import functools
import operator
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

from typer import Option

from fastroll._cli import options, output, run_table
from fastroll._cli.campaign import Campaign, Files, Report

_PART = {"std": "std", "min": "min", "max": "max", "significant_height": "4 std", "mean_period": "period (s)"}
_HEADINGS = {
    "channel": "channel",
    "unit": "",
    "mean": "mean",
    **_PART,
    "std_low": "std low",
    "std_high": "std high",
}


@options.reads_files
@options.takes_group("campaign", Campaign)
def stats(
    reader: options.Reader,
    campaign: Campaign,
    files: Files,
    channel: Annotated[
        list[str] | None,
        Option(help="Name of a channel. Repeat it for several.  [default: every channel]", metavar="NAME"),
    ] = None,
    split: Annotated[
        float | None,
        Option(
            help="Frequency that separates the low-frequency part from the wave-frequency part.", metavar="HZ"
        ),
    ] = None,
    screen: options.Screen = True,
) -> None:
    """Tabulate the statistics of every channel.

    They are the mean, standard deviation, extremes, significant double amplitude and mean period.
    """
    from fastroll._core.flags import is_ok
    from fastroll._workflows.stats import StatsOptions, find_statistics

    files = campaign.files(files)
    read_options = reader.options(campaign.span)
    stats_options = StatsOptions(channel or (), split, screen)
    stats_options.check()

    def analyse(paths: list[Path]) -> Report:
        """Compute the statistics of one file."""
        found = find_statistics(paths[0], read_options, stats_options, campaign.to_full_scale)
        rows = [own.fields for own in found.channels]

        def show() -> None:
            output.say(options.describe(paths[0], found.recording))
            _show(rows, split and split / campaign.to_full_scale.time)

        def plot(path: Path, title: str) -> None:
            from fastroll._plot.campaign import plot_channels

            plot_channels(path, title, {paths[0].name: found.recording})

        flags = functools.reduce(operator.or_, (own.flags for own in found.channels))
        shared = list(found.recording.notes)
        channels = [
            Report(own.fields, own.flags, found.warnings, own.notes + shared, show, plot, None)
            for own in found.channels
        ]
        notes = [note for own in found.channels for note in own.notes] + shared
        fields = {"channels": rows, "flags": flags, "ok": is_ok(flags)}
        return Report(fields, flags, found.warnings, notes, show, plot, found.recording, channels=channels)

    campaign.run(files, analyse, _HEADINGS, "plot_channels")


def _show(rows: Sequence[Mapping[str, object]], split: float | None) -> None:
    """Print the table of the whole records and, if they were split, a table for each part."""

    def table(headings: Mapping[str, str], with_state: bool) -> None:
        lines = [("channel", "", *headings.values(), "")]
        for row in rows:
            state = "ok" if row["ok"] else f"not ok: {getattr(row['flags'], 'name', '')}"
            cells = [run_table.format_cell(row[name]) for name in ("channel", "unit", *headings)]
            lines.append((*cells, state if with_state else ""))
        output.table(lines)

    output.say()
    table({"mean": "mean", **_PART}, with_state=True)
    for suffix, title in (("low", "Low-frequency part, below"), ("high", "Wave-frequency part, above")):
        if split:
            output.say()
            output.say(f"{title} {split:.4g} Hz:")
            table({f"{name}_{suffix}": heading for name, heading in _PART.items()}, with_state=False)
