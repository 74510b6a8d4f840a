"""The options of `reprocess`: everything that its results depend on."""

import difflib
import json
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, cast

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.types import Band
from fastroll._heave.integral import Cutoff
from fastroll._io.channels import units
from fastroll._io.read import check_options
from fastroll._io.table import ReadOptions
from fastroll._roll.options import LEAST_KNOWN_DAMPING, Method, RollOptions, check_damping
from fastroll._roll.stability import Particulars
from fastroll._wavemeters import RadarMount

ANALYSES = ("roll", "gm", "heave", "waves", "statistics", "subjective_motion")
UNITS = {"roll": "deg", "pitch": "deg", "heave": "m", "range": "m", "ax": "m/s²", "ay": "m/s²", "az": "m/s²"}
_SHIP = ("gyradius", "beam", "draught", "length", "reference", "rolling_coefficient")
_LONGEST_WINDOW = 86400.0
_ANY_RATE = 1e9  # Hz, for checking a band before the logs' own rates are known


@dataclass(frozen=True)
class Settings:
    """docs/archive.md explains each. A new option must default to the old behaviour, as old stores lack it."""

    window: float = 1200.0
    analyses: list[str] = field(default_factory=lambda: ["roll", "statistics"])
    channels: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    method: Method = "peak"
    segment: float | None = None
    band: list[float] | None = None
    periods: list[float] | None = None
    damping: float | None = None
    gyradius: float | None = None
    beam: float | None = None
    draught: float | None = None
    length: float | None = None
    reference: list[float] | None = None
    rolling_coefficient: float | str | None = None
    cutoff: Cutoff = "auto"
    offset: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    azimuth: float = 0.0
    depression: float = 90.0
    height: float | None = None
    truncate: float = 6.0
    fs: float | None = None
    time: str | None = None
    dayfirst: bool | None = None
    timezone: str | None = None
    source: str | None = None
    encoding: str | None = None

    @classmethod
    def checked(
        cls, config: str | os.PathLike[str] | None, given: dict[str, object], method: Method | None
    ) -> "Settings":
        """Arguments override the file. They pass through JSON, so that they compare equal to a store's.

        `method` is that of the store, if there is one already; it goes on unless another is named.
        """
        options = (_read_toml(Path(config)) if config else {}) | {
            k: v for k, v in given.items() if v is not None
        }
        known = [f.name for f in fields(cls)]
        for name in options.keys() - known:
            near = "".join(f"; is it {match!r}?" for match in difflib.get_close_matches(name, known, 1))
            raise FastrollError(f"reprocess has no option {name!r}{near}")
        try:
            options = json.loads(json.dumps(options, default=lambda value: value.tolist()))
        except AttributeError as error:
            raise FastrollError(f"options must be numbers, text, lists or dicts: {error}") from None
        chosen = options.get("analyses", cls().analyses)
        chosen = {
            checks.one_of("analyses", name, ANALYSES)
            for name in (chosen if isinstance(chosen, list) else [chosen])
        }
        if "gm" in chosen or options.keys() & _SHIP:
            chosen |= {"gm", "roll"}
        settings = cls(**options | {"analyses": [name for name in ANALYSES if name in chosen]})
        if "method" not in options:
            settings = replace(settings, method=method or settings.roll_options().default_method())
        settings.check()
        return settings

    def check(self) -> None:
        if (
            not 1.0 <= checks.positive("window", self.window, "seconds") <= _LONGEST_WINDOW
            or not self.analyses
        ):
            raise FastrollError(
                f"window must be from 1 to {_LONGEST_WINDOW:g} seconds, with at least one analysis"
            )
        for name, by_role in (("channels", self.channels), ("units", self.units)):
            if (
                not isinstance(by_role, dict)
                or by_role.keys() - UNITS
                or not all(isinstance(v, str) for v in by_role.values())
            ):
                raise FastrollError(f"{name} must give text for some of {', '.join(UNITS)}, not {by_role!r}")
        for role, unit in self.units.items():
            units.factor(unit, UNITS[role])
        self.roll_options().checked(_ANY_RATE)
        if self.damping is not None:
            check_damping(self.damping, LEAST_KNOWN_DAMPING)
        if (self.segment or 0.0) > self.window:
            raise FastrollError(f"segment={self.segment:g} s is longer than the window, {self.window:g} s")
        if "gm" in self.analyses:
            self.particulars().gm_per_hz2()
        if self.cutoff not in ("auto", "dalzell"):
            checks.positive("cutoff", self.cutoff, "Hz, or 'auto' or 'dalzell'")
        checks.positive("truncate", self.truncate)
        self.mount()
        self.reading()

    def roll_options(self) -> RollOptions:
        band = cast("Band | None", self.band)
        periods = cast("Band | None", self.periods)
        return RollOptions(self.method, self.segment, band, periods, damping=self.damping)

    def particulars(self) -> Particulars:
        return Particulars(**{name: getattr(self, name) for name in _SHIP})

    def mount(self) -> RadarMount:
        return RadarMount(self.offset, self.azimuth, self.depression)  # type: ignore[arg-type]

    def reading(self) -> ReadOptions:
        return check_options(self.fs, self.time, self.dayfirst, self.timezone, self.source, self.encoding)

    def differences(self, other: Mapping[str, object]) -> list[str]:
        """From the options that a store records."""
        theirs = {**vars(Settings()), **other}
        return [
            f"{name} is {value!r} there and {vars(self).get(name)!r} here"
            for name, value in theirs.items()
            if value != vars(self).get(name)
        ]


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise FastrollError(
            f"{path}: the options cannot be read: {getattr(error, 'strerror', None) or error}"
        ) from None
