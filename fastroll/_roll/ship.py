"""A ship as a roll oscillator."""

import functools
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._spectra import Spectrum
from fastroll.seas import Sea, slope_spectrum
from fastroll.seas._hull import ROLL, USUAL_SPREADING, Hull, cross_variances
from fastroll.seas._models import as_spectrum

_BINS_TO_RESONANCE = 500  # of the grid on which a hull's forcing is computed
_HULL_BINS = 20 * _BINS_TO_RESONANCE


def _period_for_frequency(initialise: Callable[..., None]) -> Callable[..., None]:
    """Wrap `Ship.__init__` to accept `period=` instead of `frequency`.

    `frequency` stays a required parameter in the signature, as in the released versions.
    """

    @functools.wraps(initialise)
    def wrapper(ship: "Ship", *numbers: float, period: float | None = None, **named: object) -> None:
        if bool(numbers or "frequency" in named) == (period is not None):
            raise FastrollError("a ship needs either its frequency in Hz or its period in seconds")
        if period is not None:
            named["frequency"] = 1.0 / checks.positive("period", period, "seconds")
        initialise(ship, *numbers, **named)

    return wrapper


@dataclass(frozen=True, repr=False, init=False)
class Ship:
    """A ship, modelled as an oscillator in roll.

    The equation of motion is φ'' + 2(κω + b2|φ'|)φ' + ω²φ(1 + c3·φ²) = ω²·slope, with the roll angle φ in radians.

    Give either `frequency` in Hz or `period` in seconds, and `damping`. The attributes describe the other arguments.

    Examples
    --------
    >>> import fastroll
    >>> print(round(fastroll.Ship(0.0731, 0.032).peak_frequency, 5))
    0.07303
    >>> fastroll.Ship(period=12.5, damping=0.05)
    Ship(0.08, 0.05)
    """

    frequency: float
    """Undamped natural frequency, Hz."""
    damping: float
    """κ, the linear damping as a fraction of critical."""
    _: KW_ONLY
    b2: float = 0.0
    """Quadratic damping, per radian, as `roll_damping` gives it. Only simulations use it."""
    c3: float = 0.0
    """Cubic restoring, per radian²; negative if the ship softens. Only simulations use it."""
    speed: float = 0.0
    """Speed of the ship, m/s."""
    heading: float = 90.0
    """Heading relative to the waves, in degrees: 0 is following seas, 90 beam seas and 180 head seas."""
    hull: Hull | None = None
    """The hull, which gives the ship pitch and heave. Without one, the bare wave slope forces the roll."""

    @overload
    def __init__(
        self,
        frequency: float,
        damping: float,
        *,
        b2: float = ...,
        c3: float = ...,
        speed: float = ...,
        heading: float = ...,
        hull: Hull | None = ...,
    ) -> None: ...

    @overload
    def __init__(
        self,
        *,
        period: float,
        damping: float,
        b2: float = ...,
        c3: float = ...,
        speed: float = ...,
        heading: float = ...,
        hull: Hull | None = ...,
    ) -> None: ...

    @_period_for_frequency
    def __init__(
        self,
        frequency: float,
        damping: float,
        *,
        b2: float = 0.0,
        c3: float = 0.0,
        speed: float = 0.0,
        heading: float = 90.0,
        hull: Hull | None = None,
    ) -> None:
        vars(self).update(
            frequency=checks.positive("frequency", frequency, "Hz"),
            damping=checks.fraction("damping", damping),
            b2=checks.not_negative("b2", b2),
            c3=checks.finite("c3", c3),
            speed=checks.not_negative("speed", speed),
            heading=checks.finite("heading", heading),
            hull=None if hull is None else checks.instance("hull", hull, Hull),
        )
        if hull is not None and hull.tables and (b2 or c3):
            raise FastrollError("RAO tables are linear, so a hull from tables cannot have b2 or c3")

    @property
    def period(self) -> float:
        """Undamped natural period, s."""
        return 1.0 / self.frequency

    @property
    def peak_frequency(self) -> float:
        """Frequency, Hz, at which the response to white forcing is highest; 0 if the damping leaves no peak."""
        return self.frequency * math.sqrt(max(1.0 - 2.0 * self.damping**2, 0.0))

    def gain(self, f: ArrayLike) -> Floats:
        """Return the roll amplitude per unit of wave slope (the RAO) at encounter frequencies `f`, Hz."""
        r = (checks.real_array("f", f) / self.frequency) ** 2
        return np.asarray(((1.0 - r) ** 2 + 4.0 * self.damping**2 * r) ** -0.5)

    def roll_spectrum(self, sea: Sea | Spectrum, f: ArrayLike) -> Spectrum:
        """Return the linear roll spectrum in a short-crested sea, in deg²/Hz, at encounter frequencies `f`, Hz."""
        f = checks.frequencies("f", f)
        return Spectrum(f, roll_density(self, sea, f))

    def __repr__(self) -> str:
        more = [
            f", {f.name}={getattr(self, f.name):g}"
            for f in fields(self)[2:-1]
            if getattr(self, f.name) != f.default
        ]
        if self.hull is not None:
            more.append(f", hull={self.hull}")
        return f"Ship({self.frequency:g}, {self.damping:g}{''.join(more)})"


def check_ship(ship: object) -> Ship:
    """Return the argument if it is a `Ship`, and raise an error otherwise."""
    if not isinstance(ship, Ship):
        raise FastrollError(f"ship must be a fastroll.Ship(frequency, damping), not {ship!r:.60}")
    return ship


def _hull_forcing(ship: Ship, hull: Hull, sea: Spectrum, f: Floats) -> Floats:
    """Return the spectral density of the effective wave slope on a hull, at encounter frequencies `f`."""
    df = ship.frequency / _BINS_TO_RESONANCE
    grid = df * np.arange(_HULL_BINS)
    variances = cross_variances(hull, sea, ship.speed, ship.heading, USUAL_SPREADING, df, _HULL_BINS)
    density = variances[:, ROLL, ROLL].real / df
    if hull.tables:
        density /= ship.gain(grid) ** 2
    return np.asarray(np.interp(f, grid, density, right=0.0))


def forcing_density(ship: Ship, sea: Sea | Spectrum | None, f: Floats) -> Floats:
    """Return the spectral density of the wave slope at encounter frequencies `f`, or ones for white forcing."""
    if sea is None:
        return np.ones(f.shape)
    if ship.hull is not None:
        return _hull_forcing(ship, ship.hull, as_spectrum(sea), f)
    if not ship.speed:
        return slope_spectrum(sea, heading=ship.heading, f=f).density
    return slope_spectrum(sea, heading=ship.heading, speed=ship.speed).at(f)


def roll_density(ship: Ship, sea: Sea | Spectrum | None, f: Floats) -> Floats:
    """Return the spectral density of the linear ship's roll at encounter frequencies `f`, Hz."""
    return ship.gain(f) ** 2 * forcing_density(ship, sea, f)
