"""A vertical accelerometer that is fixed in the ship reads g·cos(roll)·cos(pitch), which is not heave."""

from collections.abc import Mapping

import numpy as np

from fastroll._core.gravity import shows_gravity
from fastroll._core.types import Floats, Ints
from fastroll._heave.kinematics import Channel, downward, mean, screen_channels, slow_levels, true_vertical
from fastroll_kernels.support.types import Bools

_PARTS = 40  # of a record, whose means show its slow part
_BETTER = 0.5  # the slow variance that is left, over what there was


def _slow_variance(values: Floats) -> Floats:
    return mean(np.diff(slow_levels(values, _PARTS)) ** 2)


def _levelled(az: Floats, roll: Channel, pitch: Channel) -> tuple[Floats, Bools]:
    """`az`, m/s² and down, as an upright sensor would read it, taking sway and surge as nil; and where it changed.

    Many sensors do that themselves, and say nothing of it. So a record is changed only if that takes away most of
    its slow part.
    """
    if az.shape[-1] < 4 * _PARTS:
        return az, np.zeros(az.shape[:-1], bool)
    upright = az / downward(roll, pitch, False)[2]
    is_better = _slow_variance(upright) < _BETTER * _slow_variance(np.where(np.isnan(upright), np.nan, az))
    is_tilted = shows_gravity(-mean(az)) & is_better
    return np.where(is_tilted, upright, az), is_tilted[..., 0]


def vertical(
    forces: Mapping[str, Floats], angles: Mapping[str, Channel], pendulum: bool, screen: bool
) -> tuple[Floats, Ints, Bools]:
    """The best vertical acceleration that the channels allow; their flags; and where `az` alone was levelled.

    `forces` has `az`, in m/s² and down, and perhaps `ay` and `ax`. `angles` has `roll` and `pitch`, in degrees.
    """
    own: dict[str, Channel] = dict(forces)
    angles = dict(angles)
    flags, of_angles = screen_channels(own, screen), screen_channels(angles, screen)
    if "ay" in own:
        down = downward(angles["roll"], angles["pitch"], pendulum)
        acceleration, doubts = true_vertical(own | angles, down)
        return acceleration, flags | of_angles | doubts, np.zeros(flags.shape, bool)
    acceleration, is_levelled = _levelled(np.asarray(own["az"]), angles["roll"], angles["pitch"])
    return acceleration, flags | np.where(is_levelled, of_angles, 0), is_levelled
