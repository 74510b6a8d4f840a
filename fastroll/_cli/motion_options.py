"""The options that `fastroll heave` and `fastroll waves` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

from typer import Option

from fastroll._cli.options import number_or_name
from fastroll._core.errors import FastrollError

if TYPE_CHECKING:
    from fastroll._heave import integral

VerticalAcceleration = Annotated[
    str | None, Option(help="Name of the vertical acceleration channel.", metavar="NAME")
]
LateralAcceleration = Annotated[
    str | None, Option(help="Name of the lateral acceleration channel.", metavar="NAME")
]
ForwardAcceleration = Annotated[
    str | None, Option(help="Name of the forward acceleration channel.", metavar="NAME")
]
Roll = Annotated[str | None, Option(help="Name of the roll channel.", metavar="NAME")]
Pitch = Annotated[str | None, Option(help="Name of the pitch channel.", metavar="NAME")]
AngleUnit = Annotated[
    str | None, Option(help="Unit of roll and pitch, if the file does not state it: deg or rad.")
]
Positive = Annotated[
    str | None,
    Option(
        help="Positive direction of the vertical channel: up or down.  [default: as the file states, or down]"
    ),
]
Cutoff = Annotated[
    str,
    Option(help="Low-frequency cutoff of the integration, Hz, or a rule that chooses it: auto or dalzell."),
]
PointOffset = Annotated[
    tuple[float, float, float],
    Option(
        help="Position of the point whose heave is computed: m forward, to starboard and down from the sensor.",
        metavar="X Y Z",
    ),
]
AntennaOffset = Annotated[
    tuple[float, float, float],
    Option(
        help="Position of the radar antenna: m forward, to starboard and down from the motion sensor.",
        metavar="X Y Z",
    ),
]
Pendulum = Annotated[bool, Option("--pendulum", help="Treat the pitch as measured by a pendulum.")]
Out = Annotated[
    Path | None, Option(help="Write the time series to this CSV or Parquet file.", metavar="FILE")
]


def parse_cutoff(text: str) -> "integral.Cutoff":
    """Convert the value of --cutoff to a frequency in Hz, or return it unchanged as the name of a rule."""
    return cast("integral.Cutoff", number_or_name(text))


def check_out(out: Path | None, is_one_by_one: bool) -> None:
    """Raise an error if --out is used with several files, or names a file that is neither CSV nor Parquet."""
    if out and is_one_by_one:
        raise FastrollError("--out writes the series of one file; for a table of several, give --csv")
    if out and out.suffix.lower() not in (".csv", ".parquet"):
        raise FastrollError(f"{out}: --out must end in .csv or .parquet")
