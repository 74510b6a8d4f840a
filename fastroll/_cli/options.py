"""The options that several commands share, and the layout of each command's --help."""

import contextlib
import functools
import inspect
import logging
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

from typer import Argument, Option
from typer.core import TyperCommand

from fastroll._core.errors import FastrollError

if TYPE_CHECKING:
    from distributed import Client

    from fastroll._io.recording import Recording
    from fastroll._io.table import ReadOptions

File = Annotated[Path, Argument(help="Log file in any supported format.", metavar="FILE", show_default=False)]
Channel = Annotated[
    str | None, Option(help="Name of the channel to analyse, if it is not found automatically.")
]
PitchChannel = Annotated[
    str | None,
    Option(
        help="Name of the pitch channel, if it is not found automatically, or 'none' to omit it.",
        metavar="NAME",
    ),
]
HeaveChannel = Annotated[
    str | None,
    Option(
        help="Name of the heave channel, if it is not found automatically, or 'none' to omit it.",
        metavar="NAME",
    ),
]
Unit = Annotated[str | None, Option(help="Unit of the channel, if the file does not state it.")]
Plot = Annotated[Path | None, Option(help="Plot the result to this PNG, SVG or PDF file.", metavar="FILE")]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]
Segment = Annotated[float | None, Option(help="Length of each segment, s.")]
Band = Annotated[
    tuple[float, float] | None, Option(help="Frequency range to analyse, Hz.", metavar="LOW HIGH")
]
Periods = Annotated[
    tuple[float, float] | None, Option(help="Range of plausible roll periods, s.", metavar="SHORT LONG")
]
Spacing = Annotated[float | None, Option("--df", help="Spacing of the frequency bins, Hz.")]
Overlap = Annotated[float, Option(help="Overlap of consecutive segments, as a fraction of their length.")]
Beam = Annotated[
    float | None,
    Option(
        help="Beam of the ship, m. To compute GM, also give --draught and --length, or --rolling-coefficient."
    ),
]
Draught = Annotated[float | None, Option(help="Mean draught, m.")]
Length = Annotated[float | None, Option(help="Waterline length, m.")]
Gyradius = Annotated[float | None, Option(help="Roll radius of gyration including added mass, m.")]
Reference = Annotated[
    tuple[float, float] | None,
    Option(help="Roll period, s, and GM, m, of a known loading condition.", metavar="PERIOD GM"),
]
SensorHeel = Annotated[
    float | None,
    Option(help="Roll reading when the ship is upright, deg, if the sensor is not mounted level."),
]
RollingCoefficient = Annotated[
    str | None,
    Option(
        help="IMO rolling coefficient f, for GM from a rolling test. Give a number, or one of ballast, loaded-20, "
        "loaded-10, loaded-5, shrimper, deep-sea-fishing and live-well.",
        metavar="F",
    ),
]
Method = Annotated[str, Option(help="Estimation method: peak, likelihood or posterior.")]
Screen = Annotated[bool, Option(help="Remove spikes, dropouts and frozen stretches, and bridge short gaps.")]
Normalize = Annotated[bool, Option(help="Give every segment the same weight.")]
Workers = Annotated[int | None, Option(help="Number of cores to use.  [default: all]")]
Scheduler = Annotated[
    str | None, Option(help="Run on the Dask cluster whose scheduler has this address.", metavar="ADDRESS")
]
Window = Annotated[str, Option(help="Window function for each segment: sin4, or the name of a SciPy window.")]

# The sections of --help, and the options in each. Any other option is listed first, under "Options".
_GROUPS = {
    "Channels": "channel unit quantity wave motion pitch heave heave_unit roll angle_unit az ay ax acceleration_unit "
    "positive pendulum tucker",
    "Segments of the spectrum": "segment df band overlap normalize spacing",
    "Tracking over time": "track pool",
    "The ship, for GM": "reference gyradius beam draught length rolling_coefficient sensor_heel gm_limit period_limit",
    "The ship, for dimensional damping": "inertia mass gm",
    "Multiple runs and model tests": "each scale span",
    "Reading the file": "time dayfirst timezone source encoding sheet columns",
    "Parallel computing": "workers scheduler",
    "Output": "out plot log against csv curve report json",
}
# Options whose section depends on the command.
_GROUPS_BY_COMMAND = {
    "decay": {"beam": "The ship, for dimensional damping"},
    "roll": {
        "window": "Segments of the spectrum",
        "duration": "Tracking over time",
        "step": "Tracking over time",
    },
    **{name: {"window": "Segments of the spectrum"} for name in ("spectrum", "response", "study")},
}
_EXAMPLES = {
    "roll": "log.csv --reference 12.0 1.6 --plot roll.png",
    "spectrum": "log.csv --channel heave --plot spectrum.png",
    "response": '"runs/*.csv" --wave probe1 --motion roll --scale 50 --plot response.png',
    "study": "--period 12 --damping 0.05 --sea jonswap:3,9 --duration 1200 --trials 2000",
    "decay": '"runs/*.csv" --each --scale 50 --csv table.csv --plot damping.png',
    "stats": '"runs/*.csv" --split 0.2 --scale 50 --csv statistics.csv',
    "heave": "imu.csv --out heave.csv --plot heave.png",
    "waves": "ship.csv --range air_gap --heave-unit cm --plot waves.png",
    "inspect": "log.csv",
    "reprocess": "logs --out results --reference 12.0 1.6 --report report.html",
    "watch": "--udp 10110 --reference 12.0 1.6 --gm-limit 0.8",
    "warmup": "",
}


@dataclass(frozen=True)
class Reader:
    """The options that control how a file is read. They are those of `fastroll.read`."""

    fs: Annotated[float | None, Option(help="Sample rate, Hz. It overrides the times in the file.")] = None
    time: Annotated[str | None, Option(help="Name of the time column, or 'none' to ignore the times.")] = None
    dayfirst: Annotated[
        bool | None,
        Option("--dayfirst/--monthfirst", help="Order of day and month in dates such as 01/02/2024."),
    ] = None
    timezone: Annotated[
        str | None, Option(help="Time zone of timestamps that do not state one, such as Europe/Oslo.")
    ] = None
    source: Annotated[
        str | None,
        Option(help="Sensor to read, if a file holds several: its sentence, address, device or group."),
    ] = None
    encoding: Annotated[
        str | None, Option(help="Text encoding of the file, if it is not Unicode or Western European.")
    ] = None
    sheet: Annotated[
        str | None, Option(help="Name of the sheet to read from a workbook.  [default: the longest]")
    ] = None
    columns: Annotated[
        str | None, Option(help="Headings that replace the file's own, such as 'time [s],roll [deg]'.")
    ] = None

    def options(self, span: tuple[float, float] | None = None) -> "ReadOptions":
        """Check the options, and return them as `ReadOptions` limited to the time range `span`, in seconds."""
        from fastroll._io.read import check_options

        return replace(check_options(**vars(self)), span=span)


def takes_group(name: str, group: type) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Return a decorator that adds each field of the dataclass `group` to a command as an option.

    The command receives the values as one instance of `group`, in its parameter `name`.
    """
    hints = get_type_hints(group, include_extras=True)

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        """Wrap a command, and replace the group's parameter by its fields in the signature that Typer reads."""

        @functools.wraps(command)
        def with_group(**given: Any) -> None:
            grouped = group(**{field: given.pop(field) for field in hints})
            command(**{name: grouped}, **given)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != name]
        kind = inspect.Parameter.KEYWORD_ONLY
        shared = [
            inspect.Parameter(f.name, kind, default=f.default, annotation=hints[f.name])
            for f in fields(group)
        ]
        with_group.__signature__ = inspect.Signature(own + shared)  # type: ignore[attr-defined]
        with_group.__annotations__ = {p.name: p.annotation for p in own + shared}
        return with_group

    return decorate


reads_files = takes_group("reader", Reader)


def check_segments(
    segment: float | None,
    df: float | None,
    band: tuple[float, float] | None,
    window: str | None,
    overlap: float,
) -> None:
    """Check the options of a spectrum, as far as possible before a file is read."""
    from fastroll._core import checks
    from fastroll._engine import windows

    for name, value, unit in (("segment", segment, "seconds"), ("df", df, "Hz")):
        if value is not None:
            checks.positive(name, value, unit)
    if band is not None:
        checks.band(band)
    windows.as_key(window or "hann")
    if overlap:
        checks.fraction("overlap", overlap)


def number_or_name(text: str | None) -> float | str | None:
    """Convert an option's value to a float if possible. Otherwise return it as a name, which the library checks."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def describe(file: Path, recording: "Recording") -> str:
    """Return one line with the name, channels, duration and sample rate of a file."""
    minutes = recording.duration / 60.0
    length = f"{recording.duration:.4g} s" if minutes < 3 else f"{minutes:.1f} min"
    return f"{file.name}: {', '.join(recording)}; {length} at {recording.fs:.4g} Hz"


@contextlib.contextmanager
def connected(scheduler: str | None) -> Iterator["Client | None"]:
    """Yield a Dask client that is connected to the scheduler, or None if there is no scheduler."""
    if scheduler is None:
        yield None
        return
    from fastroll._engine import cluster

    distributed = cluster.distributed()
    for name in ("distributed", "distributed.client"):  # their tracebacks would hide our error message
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FastrollError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        yield client


class GroupedCommand(TyperCommand):
    """A command whose --help groups the options and ends with an example.

    `ctx` and `formatter` are annotated as Any, because Typer does not export their classes.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parse the arguments, and reject a repeated option. Click would silently keep its last value."""
        given = Counter(self.make_parser(ctx).parse_args(list(args))[2])
        for option, count in given.items():
            if count > 1 and option.param_type_name == "option" and not option.multiple:
                spellings = " / ".join(option.opts + option.secondary_opts)
                ctx.fail(f"Option {spellings} is given {count} times; give it once")
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write the arguments and options to the help, in titled sections."""
        section_of = {name: title for title, names in _GROUPS.items() for name in names.split()}
        section_of |= _GROUPS_BY_COMMAND.get(self.name or "", {})
        if self.name != "study":
            section_of["fs"] = "Reading the file"
        sections: dict[str, list[tuple[str, str]]] = {
            title: [] for title in ("Arguments", "Options", *_GROUPS)
        }
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if record is not None and parameter.param_type_name == "argument":
                sections["Arguments"].append((record[0].partition(" ")[0], record[1]))
            elif record is not None:
                sections[section_of.get(parameter.name or "", "Options")].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """Write an example command line at the end of the help."""
        with formatter.section("Example"):
            formatter.write(f"  fastroll {self.name} {_EXAMPLES[self.name or '']}".rstrip() + "\n")
