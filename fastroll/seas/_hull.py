"""A hull's responses to waves, and the cross-spectra of its motions against encounter frequency.

The closed-form heave and pitch are those of Jensen, Mansour and Olsen, "Estimation of ship motions using closed-form
expressions", Ocean Engineering 31 (2004), as the Marine Systems Simulator states them. Here the pressure decays with
the full wave number, so that short beam waves cause no heave, and the forcing keeps its phase.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import warn
from fastroll._core.physics import GRAVITY
from fastroll._core.result import from_fields
from fastroll._core.types import Complexes, Floats
from fastroll._spectra.result import Spectrum
from fastroll.seas._encounter import cumulative_variance, encounter_frequency
from fastroll.seas._response_table import ResponseTable, complex_raos, spread_directions
from fastroll_kernels.simulation.coherent_motions import add_cross_variances

ROLL, PITCH, HEAVE, WAVE = range(4)  # the channels of the responses
CHANNELS = 4
USUAL_SPREADING = 10.0  # that of a wind sea

_WAVE_FREQUENCIES = 400  # of each kind: spaced evenly in log frequency, and in the sea's variance
_NEGLIGIBLE = 1e-6  # share of the sea's variance in a direction or a tail that is left out


@dataclass(frozen=True, repr=False)
class Hull:
    """The shape of a ship, which decides how it rolls, pitches and heaves in waves. Give it to a `Ship`.

    From main dimensions, the hull is a box with closed-form responses. These are rough: use `from_tables` if you have
    RAOs from a seakeeping program or from model tests.

    Parameters
    ----------
    length, beam, draught
        The main dimensions, m.

    Examples
    --------
    >>> import fastroll
    >>> fastroll.Ship(period=12.5, damping=0.05, hull=fastroll.Hull(150, 24, 8))
    Ship(0.08, 0.05, hull=Hull(150, 24, 8))
    """

    length: float
    beam: float
    draught: float
    tables: tuple[ResponseTable, ...] = field(default=(), init=False)
    """The RAOs of roll, pitch and heave, if the hull was made from them. Its dimensions are then NaN."""

    def __post_init__(self) -> None:
        for name in ("length", "beam", "draught"):
            vars(self)[name] = checks.positive(name, getattr(self, name), "metres")
        if self.length < self.beam:
            raise FastrollError(
                f"the length, {self.length:g} m, is less than the beam, {self.beam:g} m; "
                "the order is length, beam, draught"
            )

    @classmethod
    def from_tables(cls, *, roll: ResponseTable, pitch: ResponseTable, heave: ResponseTable) -> "Hull":
        """Make a hull from its own complex RAOs.

        The roll table already includes the resonance, so the `Ship`'s period and damping only state the truth against
        which estimates are compared. They must be those for which the table was made.

        Parameters
        ----------
        roll, pitch, heave
            The RAOs per metre of wave amplitude: roll and pitch in degrees, and heave in metres. The simulated motions
            have the tables' signs.

        Returns
        -------
        Hull
            A hull that does not move in waves outside the tables' frequencies.
        """
        tables = {"roll": roll, "pitch": pitch, "heave": heave}
        for name, table in tables.items():
            if checks.instance(name, table, ResponseTable).phase is None:
                warn(f"the {name} table has no phases, so the motion is taken to be in phase with the wave")
        dimensions = dict.fromkeys(("length", "beam", "draught"), math.nan)
        return from_fields(cls, **dimensions, tables=tuple(tables.values()))

    def __repr__(self) -> str:
        if self.tables:
            return "Hull.from_tables(...)"
        return f"Hull({self.length:g}, {self.beam:g}, {self.draught:g})"


def box_averages(x: Floats) -> tuple[Floats, Floats]:
    """Return a wave's mean along a box and its first moment, for x = k·L·cos(heading) / 2, which must not be 0.

    For a long wave they tend to 1 and x.
    """
    sine = np.sin(x)
    return sine / x, 3.0 * (sine - x * np.cos(x)) / x**2


def _closed_form(hull: Hull, speed: float, directions: Floats, f: Floats) -> list[Complexes]:
    """Return a box's effective wave slope and pitch, deg/m, and its heave, m/m, by direction and frequency.

    The signs are those of the ship's axes, for a wave that is positive up. At 90° the waves travel to starboard.
    """
    omega = math.tau * f
    k = omega**2 / GRAVITY
    angles = np.radians(directions)[:, None]
    along = k * np.cos(angles)
    x = 0.5 * hull.length * along
    mean, first_moment = box_averages(np.copysign(np.maximum(abs(x), 1e-4), x))

    ratio = 1.0 - speed * along / omega  # of the encounter frequency to the wave's
    radiated = 2.0 * np.sin(0.5 * k * hull.beam * ratio**2) * np.exp(-k * hull.draught * ratio**2)
    damping = radiated**2 / (k * hull.beam * np.maximum(abs(ratio), 1e-9) ** 3)
    forcing = np.exp(-k * hull.draught) * (1.0 - k * hull.draught + 1j * damping)
    lift = forcing / (1.0 - 2.0 * k * hull.draught * ratio**2 + 1j * damping * ratio)

    slope = 1j * k * np.sin(angles) * np.exp(-0.5 * k * hull.draught) * mean  # at half the draught
    pitch = -2j / hull.length * first_moment * lift
    return [math.degrees(1.0) * slope, math.degrees(1.0) * pitch, -mean * lift]


def responses(hull: Hull, speed: float, directions: Floats, f: Floats) -> Complexes:
    """Return the complex response of each channel to a wave of 1 m, with the shape (directions, CHANNELS, f).

    From tables, ROLL is the roll angle. From main dimensions it is the wave slope that forces the roll.
    """
    if hull.tables:
        motions = [
            complex_raos(table, speed, directions, f, is_roll=channel == ROLL)
            for channel, table in enumerate(hull.tables)
        ]
    else:
        motions = _closed_form(hull, speed, directions, f)
    return np.stack([*motions, np.ones_like(motions[0])], axis=1)


def _cell_edges(hull: Hull, sea: Spectrum) -> Floats:
    """Return wave frequencies, Hz, that resolve the sea's peaks, its tail and the hull's tables."""
    below = cumulative_variance(sea, sea.f)
    shares = np.linspace(_NEGLIGIBLE, 1.0 - _NEGLIGIBLE, _WAVE_FREQUENCIES)
    by_variance = np.interp(shares * below[-1], below, sea.f)
    highest = by_variance[-1]
    lowest = max(by_variance[0], 1e-3 * highest)
    grids = [
        by_variance,
        np.geomspace(lowest, highest, _WAVE_FREQUENCIES),
        *(table.f for table in hull.tables),
    ]
    return np.unique(np.concatenate(grids).clip(lowest, highest))


def cross_variances(
    hull: Hull, sea: Spectrum, speed: float, heading: float, spreading: float | None, df: float, bins: int
) -> Complexes:
    """Return the channels' covariance in each bin of encounter frequency, with the shape (bins, CHANNELS, CHANNELS).

    Bin k is centred on k·`df` Hz. Only the diagonal and the elements below it are filled.
    """
    if not sea.density.any():
        raise FastrollError("the sea has no energy that makes this ship roll")
    directions, (shares,) = spread_directions(np.array([heading]), spreading)
    directions = directions[shares > _NEGLIGIBLE]
    shares = shares[shares > _NEGLIGIBLE]
    edges = _cell_edges(hull, sea)
    variances = np.maximum(np.diff(cumulative_variance(sea, edges)), 0.0)
    amplitudes = responses(hull, speed, directions, 0.5 * (edges[1:] + edges[:-1]))
    amplitudes *= np.sqrt(shares[:, None, None] * variances)

    out = np.zeros((bins, CHANNELS, CHANNELS), np.complex128)
    for direction, components in zip(directions.tolist(), amplitudes, strict=True):
        encountered = np.asarray(encounter_frequency(edges, speed, direction))
        add_cross_variances(encountered / df, components, out)
    return out
