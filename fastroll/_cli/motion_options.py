"""The options that `fastroll heave` and `fastroll waves` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

from typer import Option

from fastroll._cli.options import number_or_name
from fastroll._core.errors import FastrollError

if TYPE_CHECKING:
    from fastroll._heave import integral

Name = Annotated[str | None, Option(help="This channel's name in the file.", metavar="NAME")]
AngleUnit = Annotated[str | None, Option(help="deg or rad, if the file does not state it.")]
Positive = Annotated[
    str | None,
    Option(help="up or down: the sense of the vertical channel.  [default: as the file states, or down]"),
]
Cutoff = Annotated[str, Option(help="auto, dalzell, or Hz.")]
Offset = Annotated[
    tuple[float, float, float],
    Option(help="m forward, to starboard and down from the sensor.", metavar="X Y Z"),
]
Pendulum = Annotated[bool, Option("--pendulum", help="The pitch is a pendulum's.")]
Out = Annotated[Path | None, Option(help="Write the series to this CSV or Parquet file.", metavar="FILE")]


def parse_cutoff(text: str) -> "integral.Cutoff":
    """Hz, or the name of a rule."""
    return cast("integral.Cutoff", number_or_name(text))


def check_out(out: Path | None, is_one_by_one: bool) -> None:
    if out and is_one_by_one:
        raise FastrollError("--out writes the series of one file; for a table of several, give --csv")
    if out and out.suffix.lower() not in (".csv", ".parquet"):
        raise FastrollError(f"{out}: --out must end in .csv or .parquet")
