"""The `fastroll decay` command."""

import math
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
    "p": "p",
    "q": "q",
    "b44_at_5": "B44 at 5° (N·m·s)",
    "amplitudes_low": "amplitudes from",
    "amplitudes_high": "to",
    "unit": "",
}
_B44_HEADINGS = {"b44": "B44 (N·m·s)", "b44_nondimensional": "B44 / (m·B²) · sqrt(B / 2g)"}


@options.reads_files
@options.takes_group("campaign", Campaign)
def decay(
    reader: options.Reader,
    campaign: Campaign,
    files: Annotated[
        list[Path],
        Argument(
            help="One or more decay records. Several are pooled unless --each is given.",
            metavar="FILE",
        ),
    ],
    channel: options.Channel = None,
    unit: Annotated[
        str | None,
        Option(help="Unit of the motion, if the file does not state it: deg, rad, m, cm, mm or ft."),
    ] = None,
    quantity: Annotated[
        str | None,
        Option(
            help="Quantity that was recorded: angle, rate or acceleration.  [default: inferred from the unit]"
        ),
    ] = None,
    method: Annotated[
        str, Option(help="Method reported by --json and --each: fit, envelope, decrement or ratio.")
    ] = "fit",
    cubic_damping: Annotated[
        bool, Option("--cubic-damping", help="Also fit the cubic damping coefficient, b3.")
    ] = False,
    cubic_restoring: Annotated[
        bool, Option("--cubic-restoring", help="Also fit the cubic restoring coefficient, c3.")
    ] = False,
    inertia: Annotated[
        float | None,
        Option(
            help="Moment of inertia including added inertia, kg·m², or mass in kg for a linear motion. "
            "It is used to compute the dimensional coefficients."
        ),
    ] = None,
    mass: Annotated[
        float | None, Option(help="Displacement, kg. With --gm, it gives B44 against amplitude.")
    ] = None,
    gm: Annotated[float | None, Option(help="Metacentric height, m.")] = None,
    beam: Annotated[float | None, Option(help="Beam, m. It gives B44 without dimensions too.")] = None,
    screen: options.Screen = True,
) -> None:
    """Estimate damping from a free-decay test.

    The motion may be roll or any other. The results of four methods are compared.
    """
    from fastroll._core import checks
    from fastroll._core.flags import Flag
    from fastroll._core.result import reported
    from fastroll._decay.estimate import METHODS, QUANTITIES
    from fastroll._decay.result import decay_factors
    from fastroll._workflows.decay import DecayOptions, DecayTest, Loading, findings_in_words

    files = campaign.files(files)
    read_options = reader.options()
    scale = campaign.to_full_scale
    decay_options = DecayOptions(
        channel, unit, quantity, campaign.span, cubic_damping, cubic_restoring, screen
    )
    decay_options.check()
    checks.one_of("method", method, METHODS)
    if inertia is not None:
        checks.positive("inertia", inertia)
    loading = Loading.at_full_scale(mass, gm, beam, scale.ratio)
    is_drawn = bool(campaign.plot) and not campaign.each
    needs_all_methods = is_drawn or not (campaign.json or campaign.each)
    methods = [each for each in METHODS if each == method or needs_all_methods]

    def analyse(paths: list[Path]) -> Report:
        """Estimate the damping of the given runs, pooled, by each method that is needed."""
        test = DecayTest(paths, read_options, decay_options)
        measured = {each: test.damping(each, keep_curves=is_drawn) for each in methods}
        found: dict[str, RollDamping] = {each: scale.result(result) for each, result in measured.items()}
        record_factor = decay_factors(scale.ratio, test.unit, QUANTITIES.index(test.quantity)).reference
        runs = [scale.recording(run, dict.fromkeys(run, record_factor)) for run in test.runs]
        chosen = found[method]
        dimensional = {} if inertia is None else chosen.dimensional(scale.inertia(inertia, test.unit))
        b44 = loading.b44_table(chosen) if loading else []

        def show() -> None:
            _show(paths, runs, test.unit, found)
            _show_usual_forms(chosen, b44)
            _show_terms(found["fit"] if cubic_damping or cubic_restoring else None, chosen, dimensional)

        def plot(path: Path, title: str) -> None:
            from fastroll._plot.decay import plot_decay

            plot_decay(path, title, runs[0], test.unit, test.quantity, found)

        remedies = []
        if Flag.WRONG_UNIT in chosen.flags:
            remedies.append("Give the correct unit with --unit.")
        if Flag.UNLIKE_RUNS in chosen.flags:
            remedies.append("Give --each to analyse the runs separately.")
        notes = [*findings_in_words(found.get("fit", chosen)), *(note for run in runs for note in run.notes)]
        if loading and dimensional:
            notes.append(
                "B44 uses the inertia that follows from --mass and --gm, and B1 and B2 use --inertia."
            )
        notes += test.advice_on_restoring(measured.get("fit"))
        fields = reported(chosen) | dimensional | ({"b44": b44} if loading else {})
        return Report(fields, chosen.flags, remedies, notes, show, plot, chosen)

    campaign.run(files, analyse, _HEADINGS, "plot_dampings", pools=True)


def _coefficient_unit(result: "RollDamping") -> str:
    """Return the unit of motion in which the coefficients are expressed. For an angle it is always rad."""
    return "rad" if result.unit == "deg" else result.unit


def _show_usual_forms(result: "RollDamping", b44: list[dict[str, float]]) -> None:
    """Print p and q, and the table of B44 against amplitude if there is one."""

    def with_error(value: float, error: float) -> str:
        return f"{value:#.4g} ± {error:.2g}" if math.isfinite(value) else "-"

    p, q = map(with_error, result.pq(), result.pq_std())
    output.say(
        f"By {result.method}, a full cycle loses ΔA / A = p + q·A, with p = {p} and q = {q} per {result.unit}."
    )
    if b44:
        shown = {name: heading for name, heading in _B44_HEADINGS.items() if name in b44[0]}
        rows = [
            (f"{point['amplitude']:g}", *(with_error(point[name], point[f"{name}_std"]) for name in shown))
            for point in b44
        ]
        output.say()
        output.table([("amplitude (deg)", *shown.values()), *rows])


def _show_terms(cubic: "RollDamping | None", chosen: "RollDamping", dimensional: Mapping[str, float]) -> None:
    """Print the cubic coefficients and the dimensional coefficients, if they were requested."""
    per = _coefficient_unit(chosen)
    if cubic:
        output.say(f"The fit has b3 = {cubic.b3:.4g} s/{per}² and c3 = {cubic.c3:.4g} /{per}².")
    if dimensional:
        terms = ", ".join(f"{name} = {value:.4g}" for name, value in dimensional.items() if value)
        base_unit = "N·m" if per == "rad" else "kg"
        output.say(f"By {chosen.method}, in {base_unit}, s and {per}: {terms}")


def _show(files: list[Path], runs: list["Recording"], unit: str, found: dict[str, "RollDamping"]) -> None:
    """Print a description of each run, and a table that compares the methods."""
    import numpy as np

    from fastroll._workflows.decay import compare

    fit = found["fit"]
    per = _coefficient_unit(fit)
    for file, run, start, end in zip(files, runs, *np.reshape(fit.span, (2, -1)), strict=True):
        output.say(f"{options.describe(file, run)}; in {unit}; decay from {output.span(start, end, 's')}")
    middle = float(np.mean(fit.amplitudes))
    at = "κ"
    if np.isfinite(middle):
        suffix = "°" if fit.unit == "deg" else f" {fit.unit}"
        at = f"κ at {middle:.2g}{suffix}"
    rows = [
        ("method", "period (s)", "b1 (1/s)", f"b2 (per {per})", "κ linear", at, f"% from mean: κ, b2, {at}")
    ]
    values, deviations = compare(list(found.values()), middle)
    for (name, result), (linear, _, at_middle), percents in zip(
        found.items(), values, deviations, strict=True
    ):
        rows.append(
            (
                name if result.ok else f"{name} (not ok)",
                number(result.period),
                f"{number(result.b1)} ± {number(result.b1_std, digits=2)}",
                f"{number(result.b2)} ± {number(result.b2_std, digits=2)}",
                number(linear, digits=3),
                number(at_middle, digits=3),
                " ".join(f"{percent:+6.1f}" for percent in percents) if np.isfinite(percents).all() else "-",
            )
        )
    output.say()
    output.table(rows)
    output.say()
    output.say(
        f"κ is the fraction of critical damping. The coefficients are valid for amplitudes from "
        f"{output.span(fit.amplitudes[0], fit.amplitudes[1], unit=fit.unit, digits=3)}."
    )
