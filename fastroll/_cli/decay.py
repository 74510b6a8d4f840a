"""`fastroll decay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from fastroll._cli import options, output
from fastroll._cli.output import number

if TYPE_CHECKING:
    from fastroll._decay import RollDamping
    from fastroll._workflows.decay import DecayTest


@options.reads_files
def decay(
    reader: options.Reader,
    files: Annotated[
        list[Path], Argument(help="A record; or several runs, which are pooled.", metavar="FILE...")
    ],
    channel: options.Channel = None,
    unit: Annotated[
        str | None, Option(help="deg, rad, m, cm, mm or ft, if the file does not state it.")
    ] = None,
    quantity: Annotated[
        str | None, Option(help="angle, rate or acceleration.  [default: by the unit]")
    ] = None,
    method: Annotated[str, Option(help="fit, envelope, decrement or ratio, for --json.")] = "fit",
    span: Annotated[
        tuple[float, float] | None, Option(help="The decay, s from the start.", metavar="START END")
    ] = None,
    cubic_damping: Annotated[bool, Option("--cubic-damping", help="Also fit b3.")] = False,
    cubic_restoring: Annotated[bool, Option("--cubic-restoring", help="Also fit c3.")] = False,
    inertia: Annotated[
        float | None, Option(help="kg·m², with added inertia, for the dimensional terms.")
    ] = None,
    screen: options.Screen = True,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """Damping from a free-decay test in roll or any other motion, by four methods."""
    from fastroll._core import checks
    from fastroll._core.flags import Flag
    from fastroll._decay.estimate import METHODS
    from fastroll._workflows.decay import DecayOptions, DecayTest, findings_in_words

    checks.one_of("method", method, METHODS)
    given = DecayOptions(channel, unit, quantity, span, cubic_damping, cubic_restoring, screen)
    test = DecayTest(files, reader.options(), given)
    shown = [each for each in METHODS if each == method or plot or not json]
    found: dict[str, RollDamping] = {each: test.damping(each, keep_curves=bool(plot)) for each in shown}
    if plot:
        from fastroll._plot.decay import plot_decay

        plot_decay(plot, files[0].name, test.runs[0], test.unit, test.quantity, found)
    chosen = found[method]
    dimensional = {} if inertia is None else chosen.dimensional(inertia)
    if json:
        output.print_json(chosen.to_dict() | dimensional, leave_out=["curves"])
    else:
        per = "rad" if chosen.unit == "deg" else chosen.unit
        _show(files, test, found, per)
        if cubic_damping or cubic_restoring:
            output.say(
                f"The fit has b3 = {found['fit'].b3:.4g} s/{per}² and c3 = {found['fit'].c3:.4g} /{per}²."
            )
        if dimensional:
            terms = ", ".join(f"{name} = {value:.4g}" for name, value in dimensional.items() if value)
            output.say(f"By {method}, in {'N·m' if per == 'rad' else 'kg'}, s and {per}: {terms}")
    doubts = chosen.flags.explain()
    if Flag.WRONG_UNIT in chosen.flags:
        doubts.append("Give the right one with --unit.")
    notes = [*findings_in_words(found.get("fit", chosen)), *(note for run in test.runs for note in run.notes)]
    output.remarks(doubts, dict.fromkeys(notes), as_json=json)


def _show(files: list[Path], test: "DecayTest", found: dict[str, "RollDamping"], per: str) -> None:
    import numpy as np

    from fastroll._workflows.decay import compare

    fit = found["fit"]
    for file, run, start, end in zip(files, test.runs, *np.reshape(fit.span, (2, -1)), strict=True):
        output.say(
            f"{options.describe(file, run)}; in {test.unit}; decay from {output.span(start, end, 's')}"
        )
    middle = float(np.mean(fit.amplitudes))
    at = f"κ at {middle:.2g}{'°' if fit.unit == 'deg' else f' {fit.unit}'}" if np.isfinite(middle) else "κ"
    rows = [
        ("method", "period (s)", "b1 (1/s)", f"b2 (per {per})", "κ linear", at, f"% from mean: κ, b2, {at}")
    ]
    values, apart = compare(list(found.values()), middle)
    for (name, result), (linear, _, at_middle), shares in zip(found.items(), values, apart, strict=True):
        rows.append(
            (
                name if result.ok else f"{name} (not ok)",
                number(result.period),
                f"{number(result.b1)} ± {number(result.b1_std, digits=2)}",
                f"{number(result.b2)} ± {number(result.b2_std, digits=2)}",
                number(linear, digits=3),
                number(at_middle, digits=3),
                " ".join(f"{share:+6.1f}" for share in shares) if np.isfinite(shares).all() else "-",
            )
        )
    output.say()
    output.table(rows)
    output.say()
    output.say(
        f"κ is the fraction of critical. The coefficients hold from "
        f"{output.span(fit.amplitudes[0], fit.amplitudes[1], unit=fit.unit, digits=3)}."
    )
