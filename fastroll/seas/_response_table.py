"""A motion's response by speed, heading and wave frequency, and what it gives in a short-crested sea.

The motion's moments are double sums, over the waves' frequencies f and directions θ:

    m_n = Σ_f S(f)·Δf · Σ_θ D(θ - heading) · gain²(speed, θ, f) · ω_e^n

where ω_e is the encounter frequency. The inner sum does not depend on the sea, so it is made once, and any number of
seas then take one matrix product.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, as_flags, flag_where, warn_if_doubtful
from fastroll._core.physics import GRAVITY
from fastroll._core.result import labels_of, with_labels
from fastroll._core.types import Floats, Ints
from fastroll._spectra.result import Spectrum, interpolate
from fastroll.seas._comfort import subjective_magnitude
from fastroll.seas._encounter import encounter_spectrum
from fastroll.seas._models import Sea, on_a_grid
from fastroll.seas._polar import Polar
from fastroll.seas._sickness import QUICKEST_SICKENING, incidence

_POINTS = 400  # of frequency, beside the table's own, so that a narrow swell is resolved
_DIRECTIONS = np.arange(0.0, 360.0, 2.5)
_HEADING_STEP = 5.0  # degrees, by default
_NARROWEST = 500.0  # spreading, which the directions still resolve
_WIDEST_GAP = 90.0  # degrees between a table's headings; more leaves a side of the ship unknown
_UNCOVERED = (
    0.1  # of the largest variance: what the waves beyond the table would add, at the gain at its ends
)
_FREQUENCY_COLUMNS = {
    "f": 1.0,
    "frequency": 1.0,
    "omega": 1.0 / math.tau,
    "period": math.nan,
}  # factors to Hz


def _rising(name: str, values: ArrayLike) -> Floats:
    row = np.atleast_1d(checks.real_array(name, values))
    if row.ndim != 1 or not row.size or not np.isfinite(row).all() or (np.diff(row) <= 0.0).any():
        raise FastrollError(f"{name} must be a row of finite numbers that rise, not {values!r:.60}")
    return row


def _blend(known: Floats, wanted: Floats, period: float | None = None) -> Floats:
    """The matrix that interpolates in straight lines from the `known` places to the `wanted` ones."""
    return np.array([np.interp(wanted, known, row, period=period) for row in np.eye(known.size)]).T


@dataclass(frozen=True, repr=False, eq=False)
class ResponseTable:
    """One motion per metre of wave amplitude, as a seakeeping program or a set of model tests gives it.

    Between its entries the gain is taken to run in straight lines, so they must resolve any resonance. A table whose
    headings end at 180° is mirrored to the other side.

    Parameters
    ----------
    speeds
        m/s, rising.
    headings
        Degrees, rising from 0 to 180 or round to 360: 0 is following seas, and 180 head seas.
    f
        The waves' own frequencies, Hz, and not those of encounter.
    gain
        By speed, heading and frequency. Of complex values, the size is taken.

    Examples
    --------
    >>> import numpy as np
    >>> from fastroll import seas
    >>> cork = seas.ResponseTable([0, 5], [0, 90, 180], [0.02, 1.0], np.ones((2, 3, 2)))
    >>> print(cork.polar(seas.jonswap(3, 9), spreading=10).highest.round(1))
    3.0
    """

    speeds: Floats
    headings: Floats
    f: Floats
    gain: Floats

    if TYPE_CHECKING:  # a caller may give lists

        def __init__(self, speeds: ArrayLike, headings: ArrayLike, f: ArrayLike, gain: ArrayLike) -> None: ...

    def __post_init__(self) -> None:
        speeds, headings = (
            _rising("speeds", checks.sizes("speeds", self.speeds)),
            _rising("headings", self.headings),
        )
        f = checks.frequencies("f", self.f)
        gain = checks.on_grid(
            "gain", abs(np.asarray(self.gain)) if np.iscomplexobj(self.gain) else self.gain, f
        )
        if gain.shape != (speeds.size, headings.size, f.size) or np.isnan(gain).any():
            raise FastrollError(
                f"gain must have a number for each speed, heading and frequency, {speeds.size, headings.size, f.size}, "
                f"but has shape {gain.shape} and {np.isnan(gain).sum()} NaN"
            )
        vars(self).update(speeds=speeds, headings=headings, f=f, gain=gain)
        circle = self._round_the_circle()[0]
        if np.ptp(headings) > 360.0 or np.diff(circle, append=circle[0] + 360.0).max() > _WIDEST_GAP:
            raise FastrollError(
                f"headings must run from 0 to 180 degrees, or round the circle, in steps of {_WIDEST_GAP:g} or less; "
                f"these run from {headings[0]:g} to {headings[-1]:g}"
            )

    @classmethod
    def from_frame(cls, table: Mapping[str, ArrayLike]) -> "ResponseTable":
        """From a DataFrame, or a dict of columns, with a row for each entry, in any order.

        Parameters
        ----------
        table
            With the columns `speed` in m/s, `heading` in degrees and `gain`; and `frequency` in Hz, `omega` in rad/s
            or `period` in seconds. A table with no `speed` is for a ship at rest.

        Returns
        -------
        ResponseTable
        """
        names = {str(name).strip().lower(): name for name in getattr(table, "keys", tuple)()}
        by = next((name for name in _FREQUENCY_COLUMNS if name in names), None)
        if by is None or not {"heading", "gain"} <= names.keys():
            raise FastrollError(
                "table needs the columns speed, heading, gain, and frequency, omega or period; "
                f"it has {', '.join(names) or 'none'}"
            )
        gain, along = np.asarray(table[names["gain"]]), checks.real_array(by, table[names[by]])
        gain = abs(gain) if np.iscomplexobj(gain) else checks.real_array("gain", gain)
        speeds = (
            checks.real_array("speed", table[names["speed"]]) if "speed" in names else np.zeros(gain.size)
        )
        with np.errstate(divide="ignore"):
            f = 1.0 / along if by == "period" else along * _FREQUENCY_COLUMNS[by]
        axes, places = zip(
            *(
                np.unique(c, return_inverse=True)
                for c in (speeds, checks.real_array("heading", table[names["heading"]]), f)
            ),
            strict=True,
        )
        counts, full = np.zeros([axis.size for axis in axes], int), np.empty([axis.size for axis in axes])
        np.add.at(counts, places, 1)
        if (counts != 1).any():
            speed, heading, point = (
                axis[i] for axis, i in zip(axes, np.argwhere(counts != 1)[0], strict=True)
            )
            raise FastrollError(
                f"table must have one row for each speed, heading and frequency, but has {counts[counts != 1][0]} for "
                f"{speed:g} m/s, {heading:g}° and {point:g} Hz"
            )
        full[places] = gain
        return cls(axes[0], axes[1], axes[2], full)

    @property
    def _is_one_sided(self) -> bool:
        return bool(self.headings[0] >= 0.0 and self.headings[-1] <= 180.0)

    def _round_the_circle(self) -> tuple[Floats, Ints]:
        """Headings from 0 to under 360, and for each, its place in the table."""
        places = np.arange(self.headings.size)
        headings = np.append(self.headings, -self.headings) if self._is_one_sided else self.headings
        circle, firsts = np.unique(headings % 360.0, return_index=True)
        return circle, np.tile(places, 2)[firsts]

    def _squared_gains(self, speed: float, directions: Floats, f: Floats) -> Floats:
        """By direction and frequency."""
        if not self.speeds[0] <= speed <= self.speeds[-1]:
            raise FastrollError(
                f"the table's speeds run from {self.speeds[0]:g} to {self.speeds[-1]:g} m/s, not to {speed:g}"
            )
        circle, places = self._round_the_circle()
        at_speed = np.tensordot(_blend(self.speeds, np.array([speed]))[0], self.gain, 1)
        return np.asarray(
            (_blend(circle, directions, 360.0) @ interpolate(self.f, at_speed[places], f, 0.0)) ** 2
        )

    def _grid(self, sea: Sea | Spectrum) -> Floats:
        if not isinstance(sea, Sea | Spectrum):
            raise FastrollError(f"sea must be one of fastroll.seas, or a Spectrum, not {sea!r:.60}")
        f = np.union1d(
            self.f,
            np.geomspace(max(self.f[0], 0.01 * self.f[-1]), self.f[-1], _POINTS).clip(self.f[0], self.f[-1]),
        )
        return f if isinstance(sea, Sea) else np.union1d(f, sea.f[(sea.f > f[0]) & (sea.f < f[-1])])

    def _doubts(self, sea: Sea | Spectrum, variances: Floats) -> tuple[Any, Any]:
        """The share of each sea that lies outside the table, and flags. `variances` are the motion's largest."""
        below, above = sea.moment(0, up_to=self.f[0]), sea.variance - sea.moment(0, up_to=self.f[-1])
        missed = below * self.gain[..., 0].max() ** 2 + above * self.gain[..., -1].max() ** 2
        flags = flag_where(missed > _UNCOVERED * variances, Flag.UNCOVERED) | getattr(sea, "flags", 0)
        if isinstance(sea, Spectrum):
            flags = flags | flag_where(np.isnan(sea.density).any(axis=-1), Flag.UNCOVERED)
        flags = as_flags(flags if np.ndim(flags) else int(flags))
        warn_if_doubtful(flags)
        return np.divide(below + above, np.where(sea.variance > 0.0, sea.variance, np.inf))[()], flags

    def polar(
        self,
        sea: Sea | Spectrum,
        *,
        spreading: float | None = None,
        speeds: ArrayLike | None = None,
        headings: ArrayLike | None = None,
    ) -> Polar:
        """The motion in a sea, at each speed and heading.

        Parameters
        ----------
        sea
            A sea, or a `Spectrum` of wave elevation as a fixed point sees it, which may be a batch.
        spreading
            The s of a short-crested sea, whose directions go as cos²ˢ(θ / 2) about the heading: about 10 for a wind
            sea and 25 to 75 for a swell. By default the sea is long-crested.
        speeds, headings
            m/s and degrees, rising. By default the table's speeds, and every 5°.

        Returns
        -------
        Polar
            It is flagged if the sea reaches beyond the table's frequencies, where the gain is not small.
        """
        f, speeds = self._grid(sea), self.speeds if speeds is None else _rising("speeds", speeds)
        every_step = np.arange(0.0, 180.0 + _HEADING_STEP if self._is_one_sided else 360.0, _HEADING_STEP)
        headings = every_step if headings is None else _rising("headings", headings)
        directions, shares = _spread(headings, spreading)
        edges = np.concatenate([f[:1], 0.5 * (f[1:] + f[:-1]), f[-1:]])
        waves = np.nan_to_num(sea.at(f)) * np.diff(edges)  # the variance in each cell
        by_speed = []
        for speed in speeds.tolist():
            met = math.tau * (f - math.tau * speed / GRAVITY * np.outer(np.cos(np.radians(directions)), f**2))
            by_moment = [self._squared_gains(speed, directions, f)]
            for _ in (2, 4, 6):
                by_moment.append(by_moment[-1] * (met * met))
            is_sickening = abs(met) <= math.tau * QUICKEST_SICKENING
            inner = shares @ np.array([*by_moment, by_moment[2] * is_sickening, by_moment[3] * is_sickening])
            by_speed.append(waves @ inner.reshape(-1, f.size).T)
        moments = np.stack(by_speed, axis=-2).reshape(*waves.shape[:-1], speeds.size, -1, headings.size)
        m0, m2, m4, m6, slow_m4, slow_m6 = np.moveaxis(moments, -2, 0)
        with np.errstate(all="ignore"):
            periods = math.tau * np.sqrt(m0 / m2)
        tables = 4.0 * np.sqrt(m0), periods, subjective_magnitude(m4, m6), incidence(slow_m4, slow_m6)
        found = Polar(speeds, headings, *tables, *self._doubts(sea, m0.max(axis=(-2, -1))))
        return with_labels(found, labels_of(sea)) if isinstance(sea, Spectrum) else found

    def predict(
        self, sea: Sea | Spectrum, *, speed: float, heading: float, spreading: float | None = None
    ) -> Spectrum:
        """The motion's spectrum against encounter frequency, for its extremes or the rate of exceeding a limit.

        Parameters
        ----------
        sea, spreading
            As for `polar`, but a single sea.
        speed, heading
            m/s, and degrees.

        Returns
        -------
        Spectrum
        """
        on_a_grid(sea)  # refuses a batch
        f, speed = self._grid(sea), checks.not_negative("speed", speed)
        directions, shares = _spread(np.array([checks.finite("heading", heading)]), spreading)
        densities = shares.T * self._squared_gains(speed, directions, f) * sea.at(f)
        highest = f[-1] + math.tau * speed / GRAVITY * f[-1] ** 2
        met = np.append(0.0, np.geomspace(1e-3 * highest, highest, 10 * _POINTS))
        density = sum(
            encounter_spectrum(Spectrum(f, own), speed, direction, f=met).density
            for direction, own in zip(directions, densities, strict=True)
        )
        left_out, flags = self._doubts(
            sea, np.trapezoid(self._squared_gains(speed, _DIRECTIONS, f) * sea.at(f), f).max()
        )
        return Spectrum(met, np.asarray(density), flags=flags, left_out=left_out)

    def __repr__(self) -> str:
        return f"ResponseTable(shape={self.gain.shape}, f={self.f[0]:.4g} to {self.f[-1]:.4g} Hz)"


def _spread(headings: Floats, spreading: float | None) -> tuple[Floats, Floats]:
    """The waves' directions, and for each heading the share of the sea that comes from each."""
    if spreading is None:
        return headings, np.eye(headings.size)
    if checks.positive("spreading", spreading) > _NARROWEST:
        raise FastrollError(
            f"spreading must be up to {_NARROWEST:g}, or None for a long-crested sea, not {spreading!r}"
        )
    shares = abs(np.cos(0.5 * np.radians(_DIRECTIONS - headings[:, None]))) ** (2.0 * spreading)
    return _DIRECTIONS, shares / shares.sum(axis=1, keepdims=True)
