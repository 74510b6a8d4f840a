"""`fastroll study`."""

import functools
import operator
from typing import TYPE_CHECKING, Annotated, cast

from typer import Option

from fastroll._cli import options, output
from fastroll._core.errors import FastrollError

if TYPE_CHECKING:
    from fastroll._roll.options import MethodName
    from fastroll._roll.ship import Ship
    from fastroll.seas import Sea

_QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
_MAX_FLAGS = 3
_SEAS = ("pierson_moskowitz", "ittc", "issc", "neumann", "jonswap", "swell")
_SEA_HELP = (
    "As jonswap:3,9, jonswap:3,tz=7 or pierson-moskowitz:15; repeat it to add seas. By default white forcing."
)


def _sea(description: str) -> "Sea":
    from fastroll import seas

    name, _, numbers = description.partition(":")
    try:
        make = {each: getattr(seas, each) for each in _SEAS}[name.lower().replace("-", "_")]
        parts = [part.rpartition("=") for part in numbers.split(",")]
        named: dict[str, float | str] = {key.strip().lower(): float(value) for key, _, value in parts if key}
        if kinds := named.keys() & {"tp", "tz", "t1"}:
            (kind,) = kinds
            named |= {"period": named.pop(kind), "period_is": kind}
        return cast("Sea", make(*(float(value) for key, _, value in parts if not key), **named))
    except FastrollError:
        raise
    except (KeyError, TypeError, ValueError):
        raise FastrollError(
            f"--sea {description!r} is not one of pierson-moskowitz:WIND, neumann:WIND, ittc:HEIGHT, "
            "issc:HEIGHT,PERIOD, jonswap:HEIGHT,PERIOD or swell:HEIGHT,PERIOD; a period may be named, as tz=7"
        ) from None


def _in_words(ship: "Ship") -> str:
    words = f"A ship of {1.0 / ship.frequency:.4g} s with damping {ship.damping:g}"
    if ship.b2:
        words += f" and b2 {ship.b2:g}"
    if ship.speed or ship.heading != 90.0:
        words += f", at {ship.speed:g} m/s and {ship.heading:g}°"
    return words


def study(
    period: Annotated[float | None, Option(help="The ship's natural period, s.  [default: 13.68]")] = None,
    frequency: Annotated[float | None, Option(help="Or its natural frequency, Hz.")] = None,
    damping: Annotated[float, Option(help="Fraction of critical damping.")] = 0.032,
    b2: Annotated[float, Option(help="Quadratic damping, per radian.")] = 0.0,
    sea: Annotated[list[str] | None, Option(metavar="SEA", help=_SEA_HELP)] = None,
    speed: Annotated[float, Option(help="m/s.")] = 0.0,
    heading: Annotated[float, Option(help="Degrees to the waves; 180 is head seas.")] = 90.0,
    duration: Annotated[float, Option(help="Of each record, s.")] = 2400.0,
    fs: Annotated[
        float | None, Option(help="Sample rate, Hz.  [default: 1, or more for a quick ship]")
    ] = None,
    noise: Annotated[float, Option(help="Sensor noise, degrees rms.")] = 0.0,
    trials: Annotated[int, Option(help="How many records.")] = 10_000,
    seed: Annotated[int, Option(help="Of the random numbers.")] = 0,
    method: options.Method = "peak",
    segment: options.Segment = None,
    band: options.Band = None,
    df: options.Spacing = None,
    window: options.Window = "boxcar",
    normalize: options.Normalize = True,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """How well the roll frequency can be estimated, by simulating a ship many times."""
    from fastroll import Ship, monte_carlo
    from fastroll._core import checks
    from fastroll._core.flags import as_warnings, commonest
    from fastroll._roll.options import RollOptions
    from fastroll.study._simulation import usual_rate

    if period is not None and frequency is not None:
        raise FastrollError("give --period or --frequency, not both")
    if frequency is None:
        frequency = 0.0731 if period is None else 1.0 / checks.positive("period", period, "seconds")
    ship = Ship(frequency, damping, b2=b2, speed=speed, heading=heading)
    waves = functools.reduce(operator.add, map(_sea, sea)) if sea else None
    fs = usual_rate(ship) if fs is None else fs
    estimator = RollOptions(
        method=cast("MethodName", method),
        segment=segment,
        band=band,
        df=df,
        window=window,
        normalize=normalize,
    )
    with options.connected(scheduler) as client:
        found = monte_carlo(
            ship,
            waves,
            duration=duration,
            fs=fs,
            noise=noise,
            trials=trials,
            seed=seed,
            workers=workers,
            client=client,
            **estimator.keywords(),
        )
    title = (
        f"{_in_words(ship)}, in {waves or 'white forcing'}: "
        f"{trials} records of {duration:g} s at {fs:g} Hz, by the {method}"
    )
    if plot:
        from fastroll._plot.study import plot_study

        plot_study(plot, title, found)
    quantiles = list(
        zip(_QUANTILES, found.quantile(_QUANTILES), found.quantile_error(_QUANTILES), strict=True)
    )
    if json:
        more = {"trials": trials, "quantiles": {str(q): value for q, value, _ in quantiles}}
        output.print_json(found.to_dict() | more, leave_out=["estimates", "flags", "ok"])
        return
    rows = [("Bias", found.bias, found.bias_error), ("Spread", found.std, found.std_error)]
    rows += [(f"Error at {q:.1%}", value - found.truth, error) for q, value, error in quantiles]
    output.paragraph(title)
    output.say()
    cells = [
        (name, f"{value: .3g}", f"± {error:.2g}", f"{value / found.truth: .2%}")
        for name, value, error in rows
    ]
    output.table([("", " Hz", "sampling error", " of the frequency"), *cells])
    output.say()
    held = (
        f"; of the others, {found.coverage:.1%} had the truth in their 95% interval"
        if found.flagged < 1
        else ""
    )
    output.say(f"{found.flagged:.1%} of the trials were flagged{held}.")
    if found.flagged:
        output.say("The table takes in the flagged trials too. Their commonest flags:")
    for flag, share in commonest(found.flags, _MAX_FLAGS):
        output.paragraph(f"  {share:.1%}: {as_warnings(flag)[0]}", "    ")
