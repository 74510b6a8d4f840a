"""A table of RAOs by speed, heading and wave frequency, and the motion that it predicts in a short-crested sea.

The motion's moments are double sums over the wave frequencies f and directions θ:

    m_n = Σ_f S(f)·Δf · Σ_θ D(θ - heading) · gain²(speed, θ, f) · ω_e^n

where ω_e is the encounter frequency. The inner sum does not depend on the sea, so it is computed once. Any number of
seas then need only one matrix product.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import Flag, as_flags, flag_where, warn_if_doubtful
from fastroll._core.physics import GRAVITY
from fastroll._core.result import labels_of, with_labels
from fastroll._core.types import Complexes, Floats, Ints
from fastroll._spectra.result import Spectrum, interpolate
from fastroll.seas._comfort import subjective_magnitude
from fastroll.seas._encounter import encounter_spectrum
from fastroll.seas._models import Sea, as_spectrum
from fastroll.seas._polar import Polar
from fastroll.seas._sickness import QUICKEST_SICKENING, incidence

_POINTS = 400  # frequencies that are added to the table's own, so that a narrow swell is resolved
_DIRECTIONS = np.arange(0.0, 360.0, 2.5)
_HEADING_STEP = 5.0  # default step between headings, degrees
_MAX_SPREADING = 500.0  # the largest spreading exponent that the grid of directions resolves
_MAX_HEADING_GAP = 90.0  # degrees between a table's headings; more leaves one side of the ship unknown
# The variance that waves outside the table may add, as a fraction of the motion's largest variance. Those waves are
# assumed to have the gain at the nearest end of the table.
_UNCOVERED = 0.1
# The accepted names of the frequency column, and their factors to Hz. A period is inverted instead.
_FREQUENCY_COLUMNS = {"f": 1.0, "frequency": 1.0, "omega": 1.0 / math.tau, "period": math.nan}


def _increasing(name: str, values: ArrayLike) -> Floats:
    """Return the values as a 1-D array. Raise an error unless they are finite and strictly increasing."""
    row = np.atleast_1d(checks.real_array(name, values))
    if row.ndim != 1 or not row.size or not np.isfinite(row).all() or (np.diff(row) <= 0.0).any():
        raise FastrollError(
            f"{name} must be a 1-D sequence of finite, increasing numbers, not {values!r:.60}"
        )
    return row


def _interpolation_matrix(known: Floats, wanted: Floats, period: float | None = None) -> Floats:
    """Return the matrix that interpolates linearly from the `known` points to the `wanted` points."""
    return np.array([np.interp(wanted, known, row, period=period) for row in np.eye(known.size)]).T


@dataclass(frozen=True, repr=False, eq=False)
class ResponseTable:
    """The RAOs of one motion, per metre of wave amplitude, from a seakeeping program or from model tests.

    The gain is interpolated linearly, so the entries must be close enough to resolve any resonance. A table whose
    headings end at 180° is mirrored to the other side of the ship.

    Parameters
    ----------
    speeds
        Ship speeds, m/s, in increasing order.
    headings
        Headings in degrees, increasing from 0 to 180 or to 360: 0 is following seas, and 180 head seas.
    f
        Wave frequencies, Hz. These are not encounter frequencies.
    gain
        The RAOs, with the axes speed, heading and frequency. Complex values are split into their magnitude, which stays
        in `gain`, and their `phase`. The motion is RAO·exp(+iωt), so a lag behind the wave has a negative phase.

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
    phase: Floats | None = field(default=None, init=False)
    """Phase of each RAO, in degrees. It is None if the gains were real."""

    if TYPE_CHECKING:  # a caller may give lists

        def __init__(self, speeds: ArrayLike, headings: ArrayLike, f: ArrayLike, gain: ArrayLike) -> None: ...

    def __post_init__(self) -> None:
        speeds = _increasing("speeds", checks.sizes("speeds", self.speeds))
        headings = _increasing("headings", self.headings)
        f = checks.frequencies("f", self.f)
        given = self.gain
        magnitudes = abs(np.asarray(given)) if np.iscomplexobj(given) else given
        gain = checks.on_grid("gain", magnitudes, f)
        if gain.shape != (speeds.size, headings.size, f.size) or np.isnan(gain).any():
            raise FastrollError(
                f"gain must have a number for each speed, heading and frequency, {speeds.size, headings.size, f.size}, "
                f"but has shape {gain.shape} and {np.isnan(gain).sum()} NaN"
            )
        vars(self).update(speeds=speeds, headings=headings, f=f, gain=gain)
        if np.iscomplexobj(given):
            vars(self).update(phase=np.angle(np.asarray(given), deg=True))
        circle = self._full_circle()[0]
        if np.ptp(headings) > 360.0 or np.diff(circle, append=circle[0] + 360.0).max() > _MAX_HEADING_GAP:
            raise FastrollError(
                "headings must run from 0 to 180 degrees, or around the full circle, "
                f"in steps of {_MAX_HEADING_GAP:g} or less; "
                f"these run from {headings[0]:g} to {headings[-1]:g}"
            )

    @classmethod
    def from_frame(cls, table: Mapping[str, ArrayLike]) -> "ResponseTable":
        """Build a table from a DataFrame, or a dict of columns, with one row per entry in any order.

        Parameters
        ----------
        table
            It needs the columns `speed` in m/s, `heading` in degrees, `gain` (which may be complex), and one of
            `frequency` in Hz, `omega` in rad/s or `period` in seconds.
            If there is no `speed` column, the ship is assumed to be at rest.

        Returns
        -------
        ResponseTable
            The same entries, arranged by speed, heading and frequency.
        """
        names = {str(name).strip().lower(): name for name in getattr(table, "keys", tuple)()}
        frequency_name = next((name for name in _FREQUENCY_COLUMNS if name in names), None)
        if frequency_name is None or not {"heading", "gain"} <= names.keys():
            raise FastrollError(
                "table needs the columns speed, heading, gain, and frequency, omega or period; "
                f"it has {', '.join(names) or 'none'}"
            )
        gain = np.asarray(table[names["gain"]])
        frequency_values = checks.real_array(frequency_name, table[names[frequency_name]])
        if not np.iscomplexobj(gain):
            gain = checks.real_array("gain", gain)
        speeds: Floats = np.zeros(gain.size)
        if "speed" in names:
            speeds = checks.real_array("speed", table[names["speed"]])
        if frequency_name == "period":
            with np.errstate(divide="ignore"):
                f = 1.0 / frequency_values
        else:
            f = frequency_values * _FREQUENCY_COLUMNS[frequency_name]
        headings = checks.real_array("heading", table[names["heading"]])
        unique = [np.unique(column, return_inverse=True) for column in (speeds, headings, f)]
        axes, indices = zip(*unique, strict=True)
        counts = np.zeros([axis.size for axis in axes], int)
        full = np.empty([axis.size for axis in axes], gain.dtype)
        np.add.at(counts, indices, 1)
        if (counts != 1).any():
            speed, heading, point = (
                axis[i] for axis, i in zip(axes, np.argwhere(counts != 1)[0], strict=True)
            )
            raise FastrollError(
                f"table must have one row for each speed, heading and frequency, but has {counts[counts != 1][0]} for "
                f"{speed:g} m/s, {heading:g}° and {point:g} Hz"
            )
        full[indices] = gain
        return cls(axes[0], axes[1], axes[2], full)

    @property
    def _is_one_sided(self) -> bool:
        """Whether the headings cover only one side of the ship, from 0 to 180 degrees."""
        return bool(self.headings[0] >= 0.0 and self.headings[-1] <= 180.0)

    def _full_circle(self) -> tuple[Floats, Ints]:
        """Return the headings from 0 to under 360 degrees, mirrored if needed, and the table index of each."""
        indices = np.arange(self.headings.size)
        headings = np.append(self.headings, -self.headings) if self._is_one_sided else self.headings
        circle, firsts = np.unique(headings % 360.0, return_index=True)
        return circle, np.tile(indices, 2)[firsts]

    def _interpolated(
        self, values: NDArray[Any], speed: float, directions: Floats, f: Floats, mirror_sign: float = 1.0
    ) -> NDArray[Any]:
        """Interpolate values on the table's grid to one speed, with the shape (directions, frequencies).

        If the table covers one side of the ship, the values on the other side are multiplied by `mirror_sign`.
        """
        if not self.speeds[0] <= speed <= self.speeds[-1]:
            raise FastrollError(
                f"the table's speeds run from {self.speeds[0]:g} to {self.speeds[-1]:g} m/s, "
                f"which does not include {speed:g}"
            )
        circle, indices = self._full_circle()
        at_speed = np.tensordot(_interpolation_matrix(self.speeds, np.array([speed]))[0], values, 1)[indices]
        if self._is_one_sided:
            at_speed[circle > 180.0] *= mirror_sign
        at_frequencies = interpolate(self.f, at_speed, f, 0.0)
        return np.asarray(_interpolation_matrix(circle, directions, 360.0) @ at_frequencies)

    def _squared_gains(self, speed: float, directions: Floats, f: Floats) -> Floats:
        """Return the squared gain, interpolated to one speed, with the shape (directions, frequencies)."""
        return np.asarray(self._interpolated(self.gain, speed, directions, f) ** 2)

    def _grid(self, sea: Sea | Spectrum) -> Floats:
        """Return frequencies within the table's range that resolve both the table and the sea."""
        if not isinstance(sea, Sea | Spectrum):
            raise FastrollError(f"sea must be one of fastroll.seas, or a Spectrum, not {sea!r:.60}")
        extra = np.geomspace(max(self.f[0], 0.01 * self.f[-1]), self.f[-1], _POINTS)
        f = np.union1d(self.f, extra.clip(self.f[0], self.f[-1]))
        if isinstance(sea, Sea):
            return f
        return np.union1d(f, sea.f[(sea.f > f[0]) & (sea.f < f[-1])])

    def _doubts(self, sea: Sea | Spectrum, variances: Floats) -> tuple[Any, Any]:
        """Return the fraction of each sea's variance outside the table's frequencies, and the flags.

        `variances` holds the motion's largest variance in each sea. A result that is not ok also causes a warning.
        """
        below = sea.moment(0, up_to=self.f[0])
        above = sea.variance - sea.moment(0, up_to=self.f[-1])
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
        """Predict the statistics of the motion in a sea, at each speed and heading.

        Parameters
        ----------
        sea
            A sea, or a `Spectrum` of wave elevation at a fixed point, which may be a batch.
        spreading
            The exponent s of a short-crested sea, whose directions are spread as cos²ˢ(θ / 2) about the heading. It is
            about 10 for a wind sea, and 25 to 75 for a swell. By default the sea is long-crested.
        speeds, headings
            Speeds in m/s and headings in degrees, in increasing order. The defaults are the table's speeds, and a
            heading every 5°.

        Returns
        -------
        Polar
            The statistics. They are flagged if the sea extends beyond the table's frequencies at an end where the gain
            is not small.
        """
        f = self._grid(sea)
        speeds = self.speeds if speeds is None else _increasing("speeds", speeds)
        stop = 180.0 + _HEADING_STEP if self._is_one_sided else 360.0
        default_headings = np.arange(0.0, stop, _HEADING_STEP)
        headings = default_headings if headings is None else _increasing("headings", headings)
        directions, shares = spread_directions(headings, spreading)
        edges = np.concatenate([f[:1], 0.5 * (f[1:] + f[:-1]), f[-1:]])
        waves = np.nan_to_num(sea.at(f)) * np.diff(edges)  # the variance in each cell
        by_speed = []
        for speed in speeds.tolist():
            encounter_omega = math.tau * (
                f - math.tau * speed / GRAVITY * np.outer(np.cos(np.radians(directions)), f**2)
            )
            by_moment = [self._squared_gains(speed, directions, f)]
            for _ in (2, 4, 6):
                by_moment.append(by_moment[-1] * (encounter_omega * encounter_omega))
            is_sickening = abs(encounter_omega) <= math.tau * QUICKEST_SICKENING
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
        """Predict the motion's spectrum against encounter frequency, from which extremes and exceedance rates follow.

        Parameters
        ----------
        sea, spreading
            As for `polar`, but a single sea.
        speed, heading
            The ship's speed, m/s, and its heading to the waves, degrees.

        Returns
        -------
        Spectrum
            The density in the motion's unit squared per Hz.
        """
        as_spectrum(sea)  # raises an error for a batch
        f = self._grid(sea)
        speed = checks.not_negative("speed", speed)
        directions, shares = spread_directions(np.array([checks.finite("heading", heading)]), spreading)
        densities = shares.T * self._squared_gains(speed, directions, f) * sea.at(f)
        highest = f[-1] + math.tau * speed / GRAVITY * f[-1] ** 2
        encounter_f = np.append(0.0, np.geomspace(1e-3 * highest, highest, 10 * _POINTS))
        density = sum(
            encounter_spectrum(Spectrum(f, part), speed, direction, f=encounter_f).density
            for direction, part in zip(directions, densities, strict=True)
        )
        variances = np.trapezoid(self._squared_gains(speed, _DIRECTIONS, f) * sea.at(f), f)
        left_out, flags = self._doubts(sea, variances.max())
        return Spectrum(encounter_f, np.asarray(density), flags=flags, left_out=left_out)

    def __repr__(self) -> str:
        return f"ResponseTable(shape={self.gain.shape}, f={self.f[0]:.4g} to {self.f[-1]:.4g} Hz)"


def spread_directions(headings: Floats, spreading: float | None) -> tuple[Floats, Floats]:
    """Return the wave directions, and for each heading the fraction of the sea's variance in each direction."""
    if spreading is None:
        return headings, np.eye(headings.size)
    if checks.positive("spreading", spreading) > _MAX_SPREADING:
        raise FastrollError(
            f"spreading must be at most {_MAX_SPREADING:g}, or None for a long-crested sea, not {spreading!r}"
        )
    shares = abs(np.cos(0.5 * np.radians(_DIRECTIONS - headings[:, None]))) ** (2.0 * spreading)
    return _DIRECTIONS, shares / shares.sum(axis=1, keepdims=True)


def complex_raos(
    table: ResponseTable, speed: float, directions: Floats, f: Floats, *, is_roll: bool
) -> Complexes:
    """Return a table's complex RAOs at one speed, with the shape (directions, frequencies).

    The magnitude is interpolated apart from the phase, so that it agrees with the table's other predictions.
    Roll changes sign on the other side of the ship.
    """
    interpolated = table._interpolated  # noqa: SLF001
    values = table.gain * np.exp(1j * np.radians(0.0 if table.phase is None else table.phase))
    phases = np.angle(interpolated(values, speed, directions, f, -1.0 if is_roll else 1.0))
    return np.asarray(interpolated(table.gain, speed, directions, f) * np.exp(1j * phases))
