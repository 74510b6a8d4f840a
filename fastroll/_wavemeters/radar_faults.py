"""A radar's own faults: spikes, a range that freezes, and jumps as it loses and regains its signal."""

import numpy as np

from fastroll._core.flags import Flag
from fastroll._core.types import Floats, Ints
from fastroll._engine.screen import Mending, mending
from fastroll_kernels.records.short_gaps import LAGS_A_CYCLE, half_correlation_lag

_LEAST_WAVES = 8.0  # in a stretch between jumps, for its level to be known


def named_faults(found: Mending) -> int:
    """A radar that loses its signal often is seldom right in between, so its glitches are not ok even when mended."""
    return (int(Flag.SPIKES) if found.spikes else 0) | (int(Flag.STUCK) if found.frozen else 0)


def mend(distance: Floats, heave: Floats, dip: Floats) -> int:
    """Mend one record of vertical range in place, and return its flags.

    With the ship's motion taken out, faults show that the slant range hid. Each stretch between jumps is brought to
    one level, and is NaN if it is too short for that.
    """
    sea: Floats = distance + heave
    found = mending(sea)
    glitches = found.places[np.isfinite(sea[found.places])]
    sea = found.applied(sea)
    distance[glitches] = (sea - heave)[glitches]
    if found.jumps.size:
        _level(distance, heave, dip, found.jumps)
    return named_faults(found) | found.flags & int(Flag.JUMPS | Flag.MENDED)


def _level(distance: Floats, heave: Floats, dip: Floats, jumps: Ints) -> None:
    """A jump is along the beam, so its share of the vertical range goes with the `dip`."""
    parts = list(zip(*(np.split(values, jumps) for values in (distance, distance + heave, dip)), strict=True))
    longest = max((sea for _, sea, _ in parts), key=lambda sea: np.isfinite(sea).sum())
    least = _LEAST_WAVES * LAGS_A_CYCLE * half_correlation_lag(longest, max(longest.size // 8, 1))
    for part, sea, sine in parts:
        known = np.isfinite(sea).sum() >= least
        part += (np.nanmean(longest) - np.nanmean(sea)) * sine / np.nanmean(sine) if known else np.nan
