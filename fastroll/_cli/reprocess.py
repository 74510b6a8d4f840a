"""The `fastroll reprocess` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from fastroll._cli import options, output
from fastroll._core.errors import FastrollError

SOME_FILES_FAILED = 3  # exit status
_FAILURES_SHOWN = 10


def _by_role(option: str, given: list[str] | None) -> dict[str, str] | None:
    """Parse values such as "az=AccZ" into a dict by role, or None if there are none. The default role is roll."""
    pairs = [each.partition("=") if "=" in each else ("roll", "", each) for each in given or []]
    if len({role for role, _, _ in pairs}) < len(pairs):
        raise FastrollError(f"{option} names one role twice; write each as ROLE=VALUE")
    return {role: value for role, _, value in pairs} or None


@options.reads_files
def reprocess(
    reader: options.Reader,
    logs: Annotated[
        list[str],
        Argument(
            help="Log files, folders of logs, glob patterns, or URLs such as s3://bucket/logs.",
            metavar="LOGS",
        ),
    ],
    out: Annotated[Path, Option(help="Folder in which the results are stored.", metavar="FOLDER")],
    config: Annotated[Path | None, Option(help="Read options from this TOML file.", metavar="FILE")] = None,
    analyses: Annotated[
        list[str] | None,
        Option(
            "--analyses",
            metavar="NAMES",
            help="Analyses to run, separated by commas: any of roll, gm, heave, waves, statistics and "
            "subjective_motion.  [default: roll,statistics]",
        ),
    ] = None,
    window: Annotated[float | None, Option(help="Length of each time window, s.  [default: 1200]")] = None,
    method: Annotated[
        str | None,
        Option(
            help="Estimation method: posterior, likelihood or peak.  "
            "[default: the method of the existing store, or posterior for a new store]"
        ),
    ] = None,
    periods: options.Periods = None,
    channel: Annotated[
        list[str] | None,
        Option(help="Name of the channel for a role, such as az=AccZ. May be repeated.", metavar="ROLE=NAME"),
    ] = None,
    unit: Annotated[
        list[str] | None,
        Option(
            help="Unit of the channel for a role, such as heave=cm. May be repeated.", metavar="ROLE=UNIT"
        ),
    ] = None,
    exclude: Annotated[
        list[str] | None,
        Option(
            help="Skip files and folders that match a pattern, such as 'rudder*'. May be repeated.",
            metavar="PATTERN",
        ),
    ] = None,
    ship_column: Annotated[
        str | None,
        Option(help="Column that names the ship, if one table holds several ships.", metavar="NAME"),
    ] = None,
    carry: Annotated[
        list[str] | None,
        Option(
            help="Other channels whose mean in each window is stored, separated by commas.", metavar="NAMES"
        ),
    ] = None,
    conditions: Annotated[
        Path | None,
        Option(
            help="Table of loading conditions, with the columns source, time, gm and optionally draught.",
            metavar="FILE",
        ),
    ] = None,
    beam: options.Beam = None,
    draught: options.Draught = None,
    length: options.Length = None,
    gyradius: options.Gyradius = None,
    reference: options.Reference = None,
    rolling_coefficient: options.RollingCoefficient = None,
    sensor_heel: options.SensorHeel = None,
    gm_limit: Annotated[
        float | None, Option(help="Lower limit of GM, m. The report shows the time spent below it.")
    ] = None,
    screen: Annotated[
        bool | None,
        Option(help="Remove spikes, dropouts and frozen stretches, and bridge short gaps.  [default: yes]"),
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    csv: Annotated[
        Path | None, Option(help="Also write the results to this CSV file.", metavar="FILE")
    ] = None,
    report: Annotated[
        Path | None, Option(help="Also write an HTML report to this file.", metavar="FILE")
    ] = None,
    json: Annotated[bool, Option("--json", help="Print the summary as one JSON object.")] = False,
) -> None:
    """Analyse an archive of logs, with one row per time window.

    The exit status is 3 if some files could not be read.
    """
    import fastroll
    from fastroll._archive.remote import local_path
    from fastroll._archive.results import count_windows

    local_path("--csv", csv)
    local_path("--report", report)
    with options.connected(scheduler) as client:
        results = fastroll.reprocess(
            logs,
            out,
            config=config,
            workers=workers,
            client=client,
            analyses=",".join(analyses).split(",") if analyses else None,
            window=window,
            method=method,
            periods=periods,
            channels=_by_role("--channel", channel),
            units=_by_role("--unit", unit),
            exclude=exclude or None,
            ship_column=ship_column,
            carry=",".join(carry).split(",") if carry else None,
            conditions=conditions,
            beam=beam,
            draught=draught,
            length=length,
            gyradius=gyradius,
            reference=reference,
            rolling_coefficient=options.number_or_name(rolling_coefficient),
            sensor_heel=sensor_heel,
            gm_limit=gm_limit,
            screen=screen,
            **vars(reader),
        )
    if csv:
        results.to_csv(csv)
    if report:
        results.report(report)
    counts = count_windows(results.path)
    if json:
        output.print_json(vars(results) | {"path": str(out)} | counts)
    else:
        lines = [
            ("Files read", str(results.files_read)),
            ("Files that failed", str(len(results.failed))),
            ("Files passed over", str(len(results.passed_over))),
            ("Windows computed", str(results.windows_computed)),
            ("Windows in the store", f"{counts['windows']}, of which {counts['flagged']} are flagged"),
        ]
        if "answered" in counts:
            lines.append(("With a pooled period", str(counts["answered"])))
            lines.append(("Changes of the period", str(counts["changes"])))
        output.table(lines)
    for name, error in list(results.failed.items())[:_FAILURES_SHOWN]:
        output.complain(f"{name}: {error}", "failed")
    if len(results.failed) > _FAILURES_SHOWN:
        output.complain(f"{len(results.failed) - _FAILURES_SHOWN} more, which --json lists", "failed")
    if results.failed:
        raise Exit(SOME_FILES_FAILED)
