"""Analysis of one or more runs of a decay test, by each damping method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._decay.estimate import QUANTITIES, UNITS, DecayMethod, DecayUnit, Quantity, roll_damping
from fastroll._decay.result import RollDamping
from fastroll._io.channels import quantities
from fastroll._io.channels.selection import SIGNAL, ChannelOptions
from fastroll._io.read import common_rate, read_for_job
from fastroll._io.table import ReadOptions
from fastroll_kernels.support.types import Floats

_MIN_MISFIT = 0.005  # a fit with less misfit needs no other term
_MUCH_BETTER = 0.5  # the ratio of misfits below which cubic restoring is suggested
_ROUND_AMPLITUDES = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 12.0, 15.0, 20.0, 25.0, 30.0)  # degrees
_REACH = 1.05  # an amplitude this far above the largest one still counts as tested


@dataclass(frozen=True)
class DecayOptions:
    """The user's options for a decay test. An option that is None is determined from the files."""

    channel: str | None = None
    unit: str | None = None
    quantity: str | None = None
    span: tuple[float, float] | None = None
    cubic_damping: bool = False
    cubic_restoring: bool = False
    screen: bool = True

    def check(self) -> None:
        """Check the options, as far as possible before a file is read."""
        _unit_and_quantity("", self.unit or "", None)
        if self.quantity is not None:
            checks.one_of("quantity", self.quantity, QUANTITIES)


def _unit_and_quantity(name: str, stated: str, quantity: str | None) -> tuple[DecayUnit, Quantity]:
    """Return the motion's unit, and which derivative of it was logged."""
    unit, derivative = quantities.motion_unit(name, stated)
    if unit not in UNITS:
        raise FastrollError(
            f"a decay's unit must be one of {', '.join(UNITS)}, not {stated!r}; give its --unit"
        )
    return unit, cast(Quantity, quantity or QUANTITIES[derivative])


class DecayTest:
    """The runs of a decay test. They must have the same sample rate, unit and quantity, and they are pooled."""

    def __init__(self, paths: Sequence[Path], read_options: ReadOptions, options: DecayOptions) -> None:
        wanted = ChannelOptions(names={SIGNAL: options.channel})
        self.runs = [read_for_job(path, read_options, ["decay"], wanted)[0] for path in paths]
        self._options = options
        self._fs = common_rate(self.runs)
        stated = (channel for run in self.runs for channel in run.units.items())
        kinds = {_unit_and_quantity(name, options.unit or unit, options.quantity) for name, unit in stated}
        if len(kinds) > 1:
            raise FastrollError("the runs are in different units, so they cannot be pooled")
        self.unit, self.quantity = kinds.pop()

    def damping(self, method: DecayMethod, keep_curves: bool) -> RollDamping:
        """Estimate the damping by one method. The cubic terms apply only to the method "fit"."""
        return self._estimate(self._options, method, keep_curves)

    def _estimate(self, options: DecayOptions, method: DecayMethod, keep_curves: bool) -> RollDamping:
        """Estimate the damping with the given options."""
        rolls = [roll for run in self.runs for roll in run.channels.values()]
        return roll_damping(
            rolls if len(rolls) > 1 else rolls[0],
            self._fs,
            method=method,
            unit=self.unit,
            quantity=self.quantity,
            span=options.span,
            cubic_damping=options.cubic_damping and method == "fit",
            cubic_restoring=options.cubic_restoring and method == "fit",
            pool=len(rolls) > 1,
            screen=options.screen,
            keep_curves=keep_curves,
        )

    def advice_on_restoring(self, fit: RollDamping | None) -> list[str]:
        """Return a note if a cubic restoring term would fit the runs much better than `fit` does."""
        if fit is None or self._options.cubic_restoring or not fit.misfit > _MIN_MISFIT:
            return []
        better = self._estimate(replace(self._options, cubic_restoring=True), "fit", keep_curves=False)
        if not better.misfit < _MUCH_BETTER * fit.misfit:
            return []
        return [
            f"The period changes with amplitude. Give --cubic-restoring, which lowers the misfit from {fit.misfit:.1%} "
            f"to {better.misfit:.1%}."
        ]


@dataclass(frozen=True)
class Loading:
    """The displacement in kg, and the metacentric height and beam in metres, from which B44 follows."""

    mass: float
    gm: float
    beam: float | None

    @classmethod
    def at_full_scale(
        cls, mass: float | None, gm: float | None, beam: float | None, ratio: float
    ) -> "Loading | None":
        """Check a model's values, and convert them to full scale. Return None if none is given."""
        if mass is None and gm is None and beam is None:
            return None
        if mass is None or gm is None:
            raise FastrollError("B44 needs both --mass and --gm")
        return cls(
            checks.positive("--mass", mass, "kg") * ratio**3,
            checks.positive("--gm", gm, "metres") * ratio,
            None if beam is None else checks.positive("--beam", beam, "metres") * ratio,
        )

    def b44_table(self, result: RollDamping) -> list[dict[str, float]]:
        """Return B44 and its error at each round amplitude in the tested range, so that runs can be compared."""
        smallest, largest = result.amplitudes
        amplitudes = [each for each in _ROUND_AMPLITUDES if smallest <= each <= _REACH * largest]
        beams = {"b44": None} | ({"b44_nondimensional": self.beam} if self.beam else {})
        rows = []
        for amplitude in amplitudes or [float(f"{0.5 * (smallest + largest):.2g}")]:
            row = {"amplitude": amplitude}
            for name, beam in beams.items():
                row[name] = result.b44(amplitude, mass=self.mass, gm=self.gm, beam=beam)
                row[f"{name}_std"] = result.b44_std(amplitude, mass=self.mass, gm=self.gm, beam=beam)
            rows.append(row)
        return rows


def compare(results: Sequence[RollDamping], amplitude: float) -> tuple[Floats, Floats]:
    """Return a table with one row per result, and each value's deviation from the mean of its column, in per cent.

    The columns are the linear κ, b2, and the equivalent κ at `amplitude` (in degrees, for an angle).
    """
    values = np.array([(r.damping, r.b2, r.equivalent(amplitude) * r.period / math.tau) for r in results])
    with np.errstate(all="ignore"):
        return values, 100.0 * (values / values.mean(axis=0) - 1.0)


def findings_in_words(result: RollDamping) -> list[str]:
    """Return notes on any repeated releases, disturbed start, dry friction or drift in the records."""
    found = []
    if np.max(result.releases) > 1:
        found.append(
            f"{np.sum(result.releases)} releases were found, and are pooled; use --span to select one."
        )
    if np.any(result.skipped_cycles):
        count = np.max(result.skipped_cycles)
        cycles = "cycle was" if count == 1 else f"{count} cycles were"
        found.append(f"The start is disturbed, so the first {cycles} left out.")
    if result.friction:
        found.append(
            "Dry friction was fitted: it can hold the motion at an offset of "
            f"{result.friction:.2g} ± {result.friction_std:.1g} {result.unit}. "
            "Only the fit method accounts for it, and κ linear does not include it."
        )
    if np.any(result.drift):
        found.append(
            f"The zero drifts by up to {np.max(np.abs(result.drift)):.2g} per second; the fit accounts for this."
        )
    return found
