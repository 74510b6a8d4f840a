"""`natural_period`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.flags import warn_if_doubtful
from fastroll._engine.records import sample_rate
from fastroll._engine.tables import takes_tables
from fastroll._io.channels.catalogue import Catalogue
from fastroll._io.channels.makers import as_their_maker_means
from fastroll._io.channels.motions import roll_channel, witness_channels
from fastroll._io.channels.names import ByChannel
from fastroll._io.clock.time_columns import time_rank
from fastroll._io.recording import Recording
from fastroll._io.table import Column
from fastroll._roll.estimator import estimator_for, with_witnesses
from fastroll._roll.options import RollOptions
from fastroll._roll.result import RollEstimate
from fastroll_kernels.support.types import Floats


@takes_tables("roll", "pitch", "heave", reads_recordings=True)
def natural_period(
    roll: ArrayLike | Recording,
    fs: float | None = None,
    *,
    pitch: ArrayLike | None = None,
    heave: ArrayLike | None = None,
    periods: tuple[float, float] | None = None,
    screen: bool = True,
    workers: int | None = None,
) -> RollEstimate:
    """A ship's natural roll period, and how sure that is, from her motions at sea or a rolling test at the quay.

    The highest peak of the roll's spectrum is often the sea's. Pitch and heave show the sea without the roll
    resonance, and a small network, trained on simulated ships, turns the three spectra into a posterior. A fit of
    an oscillator then checks its answer, and gives the damping. docs/roll.md says where it fails.

    Parameters
    ----------
    roll
        The angle or its rate, in any unit and sense. Time is the last axis; leading axes are a batch. NaN and
        infinity are gaps. Or a `Recording`, whose own rate, pitch and heave are then used; with no angle, roll is made
        from its quaternion, gyro or accelerometer.
    fs
        Sample rate, Hz. A `Recording`, or a pandas or xarray object with times, does without.
    pitch, heave
        Sampled together with roll, in any unit and sense; a vertical acceleration will do for heave. Either may be
        left out, and one that is dead, noise or a copy of roll is passed over.
    periods
        The shortest and longest period, s, that the ship could have. By default 0.4 to 50 s.
    screen
        Take out spikes, dropouts and frozen stretches, as docs/screen.md describes.
    workers
        Threads. By default, the cores that this process may use. Results do not depend on it.

    Returns
    -------
    RollEstimate
        With the `probability` that its `period` is within 5% of the truth, and the whole `posterior`. It is `ok` if
        that probability is high and the checks pass; otherwise `flags` say why, and the call warns once.

    Examples
    --------
    >>> import fastroll
    >>> ship, sea = fastroll.Ship(1 / 13.7, 0.03), fastroll.seas.jonswap(3.0, 9.0)
    >>> roll = fastroll.simulate_roll(ship, sea, duration=2400, fs=2, noise=0.01, seed=1)
    >>> found = fastroll.natural_period(roll, fs=2.0)
    >>> round(found.period), found.probability > 0.95, found.ok
    (14, True, True)
    """
    if isinstance(roll, Recording):
        if fs is not None and not math.isclose(checks.positive("fs", fs, "Hz"), roll.fs, rel_tol=1e-3):
            raise FastrollError(f"the recording's rate is {roll.fs:g} Hz, not fs={fs:g}; leave fs out")
        fs, motions = roll.fs, _motions(roll)
        roll = motions["roll"]
        pitch = motions.get("pitch") if pitch is None else pitch
        heave = motions.get("heave") if heave is None else heave
    records, witnesses = with_witnesses(roll, pitch, heave)
    options = RollOptions("posterior", periods=periods, screen=screen)
    estimator = estimator_for(records.length, sample_rate(fs, roll), *vars(options).values())
    estimate = estimator.estimate(records, witnesses, workers=workers)
    warn_if_doubtful(estimate.flags)
    return estimate


class _Look(NamedTuple):
    recording: Recording

    def __call__(self, channels: Sequence[str], rows: int | None = None) -> Floats:
        return np.array([self.recording[name][:rows] for name in channels])

    def rate(self) -> float:
        return self.recording.fs


def _motions(recording: Recording) -> dict[str, Floats]:
    """Roll, and such witnesses as there are, as the commands find them in a file."""
    roles = recording.channels.roles if isinstance(recording.channels, ByChannel) else {}
    columns = [Column(name, recording.units.get(name, ""), role=roles.get(name, "")) for name in recording]
    look, spare = _Look(recording), [name for name in recording if time_rank(name) is not None]
    channels = Catalogue(as_their_maker_means(columns, ""), look, spare)
    roll = roll_channel(channels)
    made, found = channels.made, {"roll": roll} | witness_channels(channels, roll, {})
    return {
        role: made[name].compute(look(made[name].inputs)) if name in made else recording[name]
        for role, name in found.items()
    }
