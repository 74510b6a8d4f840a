"""The spellings of units in files, and the conversion factors between units."""

import math
import re

from fastroll._core.errors import FastrollError
from fastroll._core.physics import GRAVITY

# For each quantity: the size of each unit in the quantity's first unit, and its alternative spellings.
_UNITS: dict[str, dict[str, tuple[float, str]]] = {
    "time": {
        "s": (1.0, "sec secs second seconds sek"),
        "ms": (1e-3, "msec millis millisecond milliseconds"),
        "µs": (1e-6, "us μs usec micros microsecond microseconds"),
        "ns": (1e-9, "nsec nanos nanosecond nanoseconds"),
        "min": (60.0, "mins minute minutes"),
        "h": (3600.0, "hr hrs hour hours"),
        "d": (86400.0, "day days"),
    },
    "angle": {
        "deg": (1.0, "° º degs degree degrees grader arc_degree"),
        "rad": (180.0 / math.pi, "rads radian radians"),
        "mrad": (0.18 / math.pi, ""),
    },
    "angular rate": {
        "deg/s": (1.0, "°/s deg/sec degrees/s degrees/second degree/s dps degps º/s degs-1 degrees-1"),
        "rad/s": (180.0 / math.pi, "rad/sec radians/s radians/second radps rads-1 radians-1"),
    },
    "length": {
        "m": (1.0, "metre metres meter meters"),
        "cm": (0.01, ""),
        "mm": (0.001, ""),
        "ft": (0.3048, "feet foot"),
    },
    "acceleration": {
        "m/s²": (1.0, "m/s2 m/s/s m/sec2 ms-2 m.s-2 ms2 mps2"),
        "cm/s²": (0.01, "cm/s2 gal"),
        "ft/s²": (0.3048, "ft/s2 ft/sec2"),
        "g": (GRAVITY, "gs"),
        "mg": (GRAVITY / 1000.0, ""),
    },
}
_SPELLINGS = {
    spelling: unit
    for units in _UNITS.values()
    for unit, (_, others) in units.items()
    for spelling in (unit, *others.split())
}
_SIZES = {unit: (quantity, size) for quantity, units in _UNITS.items() for unit, (size, _) in units.items()}
NO_UNIT = "none"  # of a signal that has the period of roll but not its size


def known(spelling: str) -> str | None:
    """Return the standard spelling of a unit, or None if it is not a unit that can be converted."""
    return _SPELLINGS.get(re.sub(r"[\s^*()\[\]]", "", spelling).lower())


def standard(spelling: str) -> str:
    """Return the standard spelling of a known unit, or else the given text without surrounding brackets or dashes."""
    return known(spelling) or spelling.strip().strip("[]()").strip(" -")


def quantity(unit: str) -> str | None:
    """Return the quantity that a unit in standard spelling measures, such as "angle", or None if it is unknown."""
    return _SIZES[unit][0] if unit in _SIZES else None


def factor(source: str, target: str) -> float:
    """Return the factor that converts a value from the unit `source` to the unit `target`."""
    wanted = quantity(standard(target))
    if wanted is None:
        raise FastrollError(f"unit {target!r} is not one of {', '.join(_SIZES)}")
    if quantity(standard(source)) != wanted:
        raise FastrollError(
            f"{source!r} is not a unit of {wanted}; the known units are {', '.join(_UNITS[wanted])}"
        )
    return _SIZES[standard(source)][1] / _SIZES[standard(target)][1]
