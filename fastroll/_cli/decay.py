"""`fastroll decay`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from fastroll._cli import options, output
from fastroll._cli.campaign import Campaign, Report
from fastroll._cli.output import number

if TYPE_CHECKING:
    from fastroll._decay import RollDamping
    from fastroll._io.recording import Recording


_HEADINGS = {
    "period": "period (s)",
    "b1": "b1 (1/s)",
    "b1_std": "±",
    "b2": "b2",
    "b2_std": "±",
    "damping": "κ linear",
    "amplitudes_low": "amplitudes from",
    "amplitudes_high": "to",
    "unit": "",
}


@options.reads_files
@options.takes_group("campaign", Campaign)
def decay(
    reader: options.Reader,
    campaign: Campaign,
    files: Annotated[
        list[Path],
        Argument(help="A record; or several runs, which are pooled unless --each.", metavar="FILE"),
    ],
    channel: options.Channel = None,
    unit: Annotated[
        str | None, Option(help="deg, rad, m, cm, mm or ft, if the file does not state it.")
    ] = None,
    quantity: Annotated[
        str | None, Option(help="angle, rate or acceleration.  [default: by the unit]")
    ] = None,
    method: Annotated[str, Option(help="fit, envelope, decrement or ratio, for --json and --each.")] = "fit",
    cubic_damping: Annotated[bool, Option("--cubic-damping", help="Also fit b3.")] = False,
    cubic_restoring: Annotated[bool, Option("--cubic-restoring", help="Also fit c3.")] = False,
    inertia: Annotated[
        float | None, Option(help="kg·m², with added inertia, for the dimensional terms.")
    ] = None,
    screen: options.Screen = True,
) -> None:
    """Damping from a free-decay test in roll or any other motion, by four methods."""
    from fastroll._core import checks
    from fastroll._core.flags import Flag
    from fastroll._decay.estimate import METHODS, QUANTITIES
    from fastroll._workflows.decay import DecayOptions, DecayTest, findings_in_words

    files, reading, scale = campaign.files(files), reader.options(), campaign.to_full_scale
    given = DecayOptions(channel, unit, quantity, campaign.span, cubic_damping, cubic_restoring, screen)
    given.check()
    checks.one_of("method", method, METHODS)
    if inertia is not None:
        checks.positive("inertia", inertia)
    is_drawn = bool(campaign.plot) and not campaign.each
    shown = [each for each in METHODS if each == method or is_drawn or not (campaign.json or campaign.each)]

    def analyse(paths: list[Path]) -> Report:
        test = DecayTest(paths, reading, given)
        derivative = QUANTITIES.index(test.quantity)
        found: dict[str, RollDamping] = {
            each: scale.damping(test.damping(each, keep_curves=is_drawn), derivative) for each in shown
        }
        logged = scale.decay_sizes(test.unit, derivative)[1]
        runs, chosen = [scale.recording(run, dict.fromkeys(run, logged)) for run in test.runs], found[method]
        dimensional = {} if inertia is None else chosen.dimensional(scale.inertia(inertia, test.unit))

        def show() -> None:
            _show(paths, runs, test.unit, found)
            _show_terms(found["fit"] if cubic_damping or cubic_restoring else None, chosen, dimensional)

        def plot(path: Path, title: str) -> None:
            from fastroll._plot.decay import plot_decay

            plot_decay(path, title, runs[0], test.unit, test.quantity, found)

        doubts = []
        if Flag.WRONG_UNIT in chosen.flags:
            doubts.append("Give the right one with --unit.")
        if Flag.UNLIKE_RUNS in chosen.flags:
            doubts.append("Give --each to take them one by one.")
        notes = [*findings_in_words(found.get("fit", chosen)), *(note for run in runs for note in run.notes)]
        fields = output.without(chosen.to_dict(), "curves") | dimensional
        return Report(fields, chosen.flags, doubts, notes, show, plot, chosen)

    campaign.run(files, analyse, _HEADINGS, "plot_dampings", pools=True)


def _per(result: "RollDamping") -> str:
    return "rad" if result.unit == "deg" else result.unit


def _show_terms(cubic: "RollDamping | None", chosen: "RollDamping", dimensional: Mapping[str, float]) -> None:
    per = _per(chosen)
    if cubic:
        output.say(f"The fit has b3 = {cubic.b3:.4g} s/{per}² and c3 = {cubic.c3:.4g} /{per}².")
    if dimensional:
        terms = ", ".join(f"{name} = {value:.4g}" for name, value in dimensional.items() if value)
        output.say(f"By {chosen.method}, in {'N·m' if per == 'rad' else 'kg'}, s and {per}: {terms}")


def _show(files: list[Path], runs: list["Recording"], unit: str, found: dict[str, "RollDamping"]) -> None:
    import numpy as np

    from fastroll._workflows.decay import compare

    fit, per = found["fit"], _per(found["fit"])
    for file, run, start, end in zip(files, runs, *np.reshape(fit.span, (2, -1)), strict=True):
        output.say(f"{options.describe(file, run)}; in {unit}; decay from {output.span(start, end, 's')}")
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
