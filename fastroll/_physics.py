"""Gravity, and how it shows in an accelerometer."""

from typing import Any

GRAVITY = 9.80665  # m/s²
_AT_REST = (0.8, 1.15)  # the mean reading of a vertical accelerometer, in g


def shows_gravity(level: Any, g: float = GRAVITY) -> Any:
    """Whether a vertical accelerometer's mean is about +1 g, in a unit in which that is `g`."""
    return (_AT_REST[0] * g < level) & (level < _AT_REST[1] * g)


def exceeds_gravity(level: Any) -> Any:
    """Whether a mean is more than any accelerometer on a ship would read in m/s²."""
    return abs(level) >= _AT_REST[1] * GRAVITY
