"""Conversion of the kernels' rows, which are in samples and the record's unit, to a result in seconds and radians."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastroll._core.flags import Flag, as_flags
from fastroll._decay import curves
from fastroll._decay.releases import Examined
from fastroll._decay.result import BY_FRICTION, DecayCurves, RollDamping
from fastroll._engine.records import Records
from fastroll_kernels.decay.equation_fit import B1, B2, B3, C3, OFFSET, SHARED, STIFFNESS
from fastroll_kernels.decay.methods import EQUIVALENT, FIT, FitSettings
from fastroll_kernels.support.types import Floats, Ints, Rows

# The plausible range of the release angle in degrees, by assumed unit. A test in radians that is read as degrees gives
# under 0.6 (34°), and a test in degrees that is read as radians gives over 70 (1.2°).
_PLAUSIBLE = {"deg": (0.6, math.inf), "rad": (0.0, 70.0)}


@dataclass(frozen=True)
class Scales:
    """The conversion from the kernels' units to the caller's. A length keeps its own unit throughout."""

    fs: float
    unit: str
    derivative: int
    used: slice  # the samples of each record that were passed to the kernels

    @property
    def radians(self) -> float:
        """The number of radians in one of the kernels' units of angle."""
        return (math.pi / 180.0 if self.unit == "deg" else 1.0) * self.fs**-self.derivative

    @property
    def degrees(self) -> float:
        """The number of degrees in one of the kernels' units of angle. For a length it equals `radians`."""
        return math.degrees(self.radians) if self.unit in _PLAUSIBLE else self.radians


def _flags(table: Rows, largest: Floats, unit: str) -> Ints:
    """Return the kernels' flags, with NEGATIVE_DAMPING and WRONG_UNIT added where they apply.

    `largest` is the first amplitude, in degrees.
    """
    values = table["values"]
    flags = table["flags"].copy()
    with np.errstate(invalid="ignore"):
        for amplitude in (table["first_amplitude"], table["last_amplitude"]):
            speed = np.sqrt(values[:, STIFFNESS]) * amplitude
            equivalent = values[:, B1] + speed * (EQUIVALENT * values[:, B2] + 0.75 * values[:, B3] * speed)
            equivalent += BY_FRICTION * values[:, STIFFNESS] * table["friction"] / speed
            flags[equivalent < 0.0] |= Flag.NEGATIVE_DAMPING
    if unit in _PLAUSIBLE:
        flags[(largest < _PLAUSIBLE[unit][0]) | (largest > _PLAUSIBLE[unit][1])] |= Flag.WRONG_UNIT
    return np.asarray(flags)


def decay_curves(
    records: Records, examined: list[Examined], settings: FitSettings, scales: Scales
) -> DecayCurves:
    """Compute the time histories and peaks of every record, in the caller's units."""
    found = [curves.histories(each, settings) for each in examined]
    series = np.full((5, records.count, records.length), np.nan)
    peaks = np.full((2, records.count, max(heights.shape[1] for _, heights in found)), np.nan)
    for i, (histories, heights) in enumerate(found):
        series[:, i, scales.used] = histories
        peaks[:, i, : heights.shape[1]] = heights
    amplitude, instantaneous, natural, damping, fitted = series
    fs = scales.fs
    degrees = scales.degrees
    return DecayCurves(
        time=np.arange(records.length) / fs,
        amplitude=records.shaped(amplitude * degrees),
        instantaneous_frequency=records.shaped(instantaneous * (fs / math.tau)),
        natural_frequency=records.shaped(natural * (fs / math.tau)),
        damping=records.shaped(damping * fs),
        fitted=records.shaped(fitted) if settings.method == FIT else None,
        peak_times=records.shaped((peaks[0] + scales.used.start) / fs),
        peaks=records.shaped(peaks[1] * degrees),
    )


def damping_result(
    records: Records,
    runs: Rows,
    pooled: Rows | None,
    releases: Ints,
    scales: Scales,
    method: str,
    kept: DecayCurves | None,
) -> RollDamping:
    """Build the `RollDamping` result from the kernels' rows.

    `runs` and `releases` have one row per record. `pooled` is the single row of pooled runs, or None.
    """
    table = runs if pooled is None else pooled
    shape = records.shape if pooled is None else ()

    def shaped(values: Floats | Ints) -> Any:
        if shape or values.ndim > 1:
            return values.reshape(shape + values.shape[1:])
        return values.item()

    def seconds(end: str) -> Any:
        return records.shaped(np.where(runs["stop"], runs[end] + scales.used.start, np.nan) / fs)

    fs = scales.fs
    radians = scales.radians
    factors = np.array([fs, 1.0 / radians, 1.0, 1.0 / (fs * radians**2), radians**-2.0])
    b1, b2, b3, c3 = (shaped(table["values"][:, k] * factors[k]) for k in (B1, B2, B3, C3))
    covariance = np.array(table["covariance"])
    covariance.reshape(len(table), -1)[:] *= np.outer(factors, factors).ravel()
    with np.errstate(all="ignore"):
        omega = np.sqrt(table["values"][:, STIFFNESS])
        to_frequency = 0.5 * fs / (math.tau * omega)  # derivative of frequency with respect to stiffness
    for k in range(SHARED):
        covariance[:, k, STIFFNESS] *= to_frequency
        covariance[:, STIFFNESS, k] *= to_frequency
    with_friction = table["friction_covariance"] * (np.append(factors, scales.degrees) * scales.degrees)
    with_friction[:, STIFFNESS] *= to_frequency
    smallest, largest = (table[end] * scales.degrees for end in ("last_amplitude", "first_amplitude"))
    return RollDamping(
        b1,
        b2,
        b3,
        c3,
        frequency=shaped(omega * (fs / math.tau)),
        covariance=shaped(covariance),
        offset=records.shaped(runs["values"][:, OFFSET]),
        span=(seconds("start"), seconds("stop")),
        amplitudes=(shaped(smallest), shaped(largest)),
        misfit=shaped(table["misfit"].copy()),
        method=method,
        flags=as_flags(shaped(_flags(table, largest, scales.unit))),
        curves=kept,
        friction=shaped(table["friction"] * scales.degrees),
        friction_covariance=shaped(with_friction),
        drift=records.shaped(runs["drift"] * fs),
        releases=records.shaped(np.where(runs["stop"], releases, 0)),
        skipped_cycles=records.shaped(runs["skipped"].copy()),
        unit="deg" if scales.unit in _PLAUSIBLE else scales.unit,
        _derivative=scales.derivative,
    )
