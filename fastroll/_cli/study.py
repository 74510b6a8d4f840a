"""The `fastroll study` command."""

import functools
import operator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, cast

from typer import Option

from fastroll._cli import options, output
from fastroll._core.errors import FastrollError

if TYPE_CHECKING:
    from fastroll._roll.options import MethodName
    from fastroll._roll.ship import Ship
    from fastroll.seas import Sea
    from fastroll.seas._hull import Hull

_QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
_MAX_FLAGS = 3
_SEAS = ("pierson_moskowitz", "ittc", "issc", "neumann", "jonswap", "swell")
_SEA_HELP = (
    "Sea spectrum, such as jonswap:3,9 (height in m, period in s), jonswap:3,tz=7 or pierson-moskowitz:15 "
    "(wind speed in m/s). Repeat the option to add seas together.  [default: white-noise forcing]"
)


def _parse_sea(description: str) -> "Sea":
    """Build a sea from a value of --sea, such as "jonswap:3,9" or "jonswap:3,tz=7"."""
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
            "issc:HEIGHT,PERIOD, jonswap:HEIGHT,PERIOD or swell:HEIGHT,PERIOD; a period may be named, as in tz=7"
        ) from None


def _hull(length: float | None, beam: float | None, draught: float | None) -> "Hull | None":
    """Build a hull from the main dimensions, or return None if none is given."""
    from fastroll import Hull

    if length is None and beam is None and draught is None:
        return None
    if length is None or beam is None or draught is None:
        raise FastrollError("a hull needs all of --length, --beam and --draught")
    return Hull(length, beam, draught)


def _describe_ship(ship: "Ship") -> str:
    """Describe the simulated ship, for the title of the results."""
    words = f"A ship of {1.0 / ship.frequency:.4g} s with damping {ship.damping:g}"
    if ship.b2:
        words += f" and b2 {ship.b2:g}"
    if ship.hull:
        words += f", {ship.hull.length:g} by {ship.hull.beam:g} by {ship.hull.draught:g} m"
    if ship.speed or ship.heading != 90.0:
        words += f", at {ship.speed:g} m/s and {ship.heading:g}°"
    return words


def study(
    period: Annotated[
        float | None, Option(help="Natural roll period of the ship, s.  [default: 13.68]")
    ] = None,
    frequency: Annotated[
        float | None, Option(help="Natural roll frequency, Hz, as an alternative to --period.")
    ] = None,
    damping: Annotated[float, Option(help="Linear roll damping, as a fraction of critical.")] = 0.032,
    b2: Annotated[float, Option(help="Quadratic damping coefficient, per radian.")] = 0.0,
    length: Annotated[
        float | None,
        Option(help="Length of the hull, m. With --beam and --draught, it adds pitch and heave."),
    ] = None,
    beam: Annotated[float | None, Option(help="Beam of the hull, m.")] = None,
    draught: Annotated[float | None, Option(help="Mean draught of the hull, m.")] = None,
    sea: Annotated[list[str] | None, Option(metavar="SEA", help=_SEA_HELP)] = None,
    speed: Annotated[float, Option(help="Speed of the ship, m/s.")] = 0.0,
    heading: Annotated[float, Option(help="Heading relative to the waves, deg; 180 is head seas.")] = 90.0,
    duration: Annotated[float, Option(help="Length of each simulated record, s.")] = 2400.0,
    fs: Annotated[
        float | None,
        Option(help="Sample rate, Hz.  [default: 1, or 10 samples per roll cycle if that is higher]"),
    ] = None,
    noise: Annotated[float, Option(help="Sensor noise, deg rms.")] = 0.0,
    trials: Annotated[int, Option(help="Number of records to simulate.")] = 10_000,
    seed: Annotated[int, Option(help="Random seed.")] = 0,
    method: Annotated[
        str | None,
        Option(
            help="Estimation method: peak, likelihood or posterior.  [default: peak; posterior with a hull]"
        ),
    ] = None,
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
    """Measure the accuracy of roll frequency estimates by simulation.

    Many records of one ship are simulated, and the estimates are compared with its true frequency.
    """
    from fastroll import Ship, monte_carlo
    from fastroll._core import checks
    from fastroll._core.flags import as_warnings, commonest
    from fastroll._roll.options import RollOptions
    from fastroll.study._simulation import usual_rate

    if period is not None and frequency is not None:
        raise FastrollError("give --period or --frequency, not both")
    if frequency is None:
        frequency = 0.0731 if period is None else 1.0 / checks.positive("period", period, "seconds")
    ship = Ship(frequency, damping, b2=b2, speed=speed, heading=heading, hull=_hull(length, beam, draught))
    if ship.hull and not sea:
        raise FastrollError("a hull needs a sea, such as --sea jonswap:3,9")
    waves = functools.reduce(operator.add, map(_parse_sea, sea)) if sea else None
    fs = usual_rate(ship) if fs is None else fs
    estimator = RollOptions(segment=segment, band=band, df=df, window=window, normalize=normalize)
    if method is None:
        method = estimator.default_method() if ship.hull else "peak"
    estimator = replace(estimator, method=cast("MethodName", method))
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
        f"{_describe_ship(ship)}, in {waves or 'white forcing'}: "
        f"{trials} records of {duration:g} s at {fs:g} Hz, by the {method}"
    )
    if ship.hull:
        title += ", from roll, pitch and heave" if estimator.traits.uses_references else ", from roll alone"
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
    output.say(
        f"The period has a bias of {found.period_bias:.3g} ± {found.period_bias_error:.2g} s, "
        f"and a spread of {found.period_std:.3g} ± {found.period_std_error:.2g} s."
    )
    coverage = ""
    if found.flagged < 1:
        coverage = f"; of the others, {found.coverage:.1%} had the true value in their 95% interval"
    output.say(f"{found.flagged:.1%} of the trials were flagged{coverage}.")
    if found.flagged:
        output.say("The table includes the flagged trials. Their most common flags are:")
    for flag, share in commonest(found.flags, _MAX_FLAGS):
        output.paragraph(f"  {share:.1%}: {as_warnings(flag)[0]}", "    ")
