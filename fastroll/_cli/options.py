"""The options that the commands share, and how a command's --help lays them out."""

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

File = Annotated[Path, Argument(help="A log, in any known format.", metavar="FILE", show_default=False)]
Channel = Annotated[str | None, Option(help="The channel to analyse, if it is not found by itself.")]
ReferenceChannel = Annotated[
    str | None, Option(help="This channel's name, if it is not found by itself; or 'none'.", metavar="NAME")
]
Unit = Annotated[str | None, Option(help="The channel's unit, if the file does not state it.")]
Plot = Annotated[Path | None, Option(help="Draw the result in this file: PNG, SVG or PDF.", metavar="FILE")]
Json = Annotated[bool, Option("--json", help="Print the result's fields as one JSON object.")]
Segment = Annotated[float | None, Option(help="Length of a segment, s.")]
Band = Annotated[tuple[float, float] | None, Option(help="Frequencies, Hz.", metavar="LOW HIGH")]
Periods = Annotated[
    tuple[float, float] | None, Option(help="Plausible roll periods, s.", metavar="SHORT LONG")
]
Spacing = Annotated[float | None, Option("--df", help="Spacing of the frequency bins, Hz.")]
Overlap = Annotated[float, Option(help="Of one segment with the next, as a fraction.")]
Beam = Annotated[
    float | None, Option(help="m; for GM, with --draught and --length, or with --rolling-coefficient.")
]
Draught = Annotated[float | None, Option(help="m.")]
Length = Annotated[float | None, Option(help="On the waterline, m.")]
Gyradius = Annotated[float | None, Option(help="Roll radius of gyration with added mass, m, for GM.")]
Reference = Annotated[
    tuple[float, float] | None, Option(help="A known condition, for GM.", metavar="PERIOD GM")
]
SensorHeel = Annotated[
    float | None, Option(help="What the sensor reads when the ship is upright, deg, if it is mounted askew.")
]
RollingCoefficient = Annotated[
    str | None,
    Option(
        help="The IMO's f, for GM from a rolling test: a number, or ballast, loaded-20, loaded-10, loaded-5, "
        "shrimper, deep-sea-fishing or live-well.",
        metavar="F",
    ),
]
Method = Annotated[str, Option(help="The estimator: peak, likelihood or posterior.")]
Screen = Annotated[
    bool, Option(help="Take out spikes, dropouts and frozen stretches, and bridge short gaps.")
]
Normalize = Annotated[bool, Option(help="Give every segment the same weight.")]
Workers = Annotated[int | None, Option(help="Cores to use.  [default: all]")]
Scheduler = Annotated[
    str | None, Option(help="Run on the Dask cluster with this scheduler.", metavar="ADDRESS")
]
Window = Annotated[str, Option(help="sin4, or the name of a SciPy window.")]

# An option that is in none of these is one of the command's own, which come first.
_GROUPS = {
    "Channels": "channel unit quantity wave motion pitch heave heave_unit roll angle_unit az ay ax acceleration_unit "
    "positive pendulum tucker",
    "Segments of the spectrum": "segment df band overlap normalize spacing",
    "Through the log": "track pool",
    "The ship, for GM": "reference gyradius beam draught length rolling_coefficient sensor_heel gm_limit period_limit",
    "Many runs, and models": "each scale span",
    "Reading the file": "time dayfirst timezone source encoding sheet",
    "Running": "workers scheduler",
    "Output": "out plot csv report json",
}
# Options whose place depends on the command.
_OWN_PLACES = {
    "roll": {"window": "Segments of the spectrum", "duration": "Through the log", "step": "Through the log"},
    **{name: {"window": "Segments of the spectrum"} for name in ("spectrum", "response", "study")},
}
_EXAMPLES = {
    "roll": "log.csv --reference 12.0 1.6 --plot roll.png",
    "spectrum": "log.csv --channel heave --plot spectrum.png",
    "response": '"runs/*.csv" --wave probe1 --motion roll --scale 50 --plot response.png',
    "study": "--period 12 --damping 0.05 --sea jonswap:3,9 --duration 1200 --trials 2000",
    "decay": '"runs/*.csv" --each --scale 50 --csv table.csv --plot damping.png',
    "heave": "imu.csv --out heave.csv --plot heave.png",
    "waves": "ship.csv --range air_gap --heave-unit cm --plot waves.png",
    "inspect": "log.csv",
    "reprocess": "logs --out results --reference 12.0 1.6 --report report.html",
    "watch": "--udp 10110 --reference 12.0 1.6 --gm-limit 0.8",
    "warmup": "",
}


@dataclass(frozen=True)
class Reader:
    """The options of `read`."""

    fs: Annotated[float | None, Option(help="Sample rate, Hz; it overrules the file's times.")] = None
    time: Annotated[str | None, Option(help="The column of times, or 'none' to ignore them.")] = None
    dayfirst: Annotated[bool | None, Option("--dayfirst/--monthfirst", help="How to read 01/02/2024.")] = None
    timezone: Annotated[str | None, Option(help="Zone of times that name none, as Europe/Oslo.")] = None
    source: Annotated[
        str | None, Option(help="Sentence, address, device or group, in a file of several.")
    ] = None
    encoding: Annotated[str | None, Option(help="Code page, if not Unicode or Western.")] = None
    sheet: Annotated[str | None, Option(help="A workbook's sheet, by name.  [default: the longest]")] = None

    def options(self, span: tuple[float, float] | None = None) -> "ReadOptions":
        from fastroll._io.read import check_options

        return replace(check_options(**vars(self)), span=span)


def takes_group(name: str, group: type) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Offer each field of a dataclass as an option, and pass them to the command together, as its `name`."""
    hints = get_type_hints(group, include_extras=True)

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_group(**given: Any) -> None:
            together = group(**{field: given.pop(field) for field in hints})
            command(**{name: together}, **given)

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
    """What can be told of a spectrum's options before a file is read."""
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
    """For an option that takes either. The library checks the name."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def describe(file: Path, recording: "Recording") -> str:
    minutes = recording.duration / 60.0
    length = f"{recording.duration:.4g} s" if minutes < 3 else f"{minutes:.1f} min"
    return f"{file.name}: {', '.join(recording)}; {length} at {recording.fs:.4g} Hz"


@contextlib.contextmanager
def connected(scheduler: str | None) -> Iterator["Client | None"]:
    """A Dask client, or None."""
    if scheduler is None:
        yield None
        return
    from fastroll._engine import cluster

    distributed = cluster.distributed()
    for name in ("distributed", "distributed.client"):  # their tracebacks would bury our own error
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FastrollError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        yield client


class GroupedCommand(TyperCommand):
    """A command whose --help has groups and an example. Typer does not export the classes of `ctx` and `formatter`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse an option that is given twice, of which Click would silently keep the last."""
        given = Counter(self.make_parser(ctx).parse_args(list(args))[2])
        for option, count in given.items():
            if count > 1 and option.param_type_name == "option" and not option.multiple:
                ctx.fail(
                    f"Option {' / '.join(option.opts + option.secondary_opts)} is given {count} times; give it once"
                )
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        places = {name: title for title, names in _GROUPS.items() for name in names.split()}
        places |= _OWN_PLACES.get(self.name or "", {})
        if self.name != "study":
            places["fs"] = "Reading the file"
        sections: dict[str, list[tuple[str, str]]] = {
            title: [] for title in ("Arguments", "Options", *_GROUPS)
        }
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if record is not None and parameter.param_type_name == "argument":
                sections["Arguments"].append((record[0].partition(" ")[0], record[1]))
            elif record is not None:
                sections[places.get(parameter.name or "", "Options")].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            formatter.write(f"  fastroll {self.name} {_EXAMPLES[self.name or '']}".rstrip() + "\n")
