"""The options of `reprocess`: everything that its results depend on."""

import difflib
import json
import os
import tomllib
from collections.abc import Collection
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, TypeAlias, cast

from fastroll._core import checks, units
from fastroll._core.errors import FastrollError
from fastroll._core.types import Band
from fastroll._heave.integral import Cutoff
from fastroll._io.channels.quantities import STANDARD_UNITS
from fastroll._io.channels.selection import ChannelOptions
from fastroll._io.read import check_options
from fastroll._io.table import ReadOptions
from fastroll._roll.options import METHODS, MIN_KNOWN_DAMPING, MethodName, RollOptions, check_damping
from fastroll._roll.stability import Particulars
from fastroll._wavemeters import RadarMount

ANALYSES = ("roll", "gm", "heave", "waves", "statistics", "subjective_motion")
_SHIP = ("gyradius", "beam", "draught", "length", "reference", "rolling_coefficient")
_KEPT = ("gm_limit", "sensor_heel")  # like the particulars, these stay with a store and need no log to change
# These shape the store, so are the same for every source.
_SHARED = ("window", "analyses", "method", "sources")
_LONGEST_WINDOW = 86400.0
_ROLES = ("roll", "pitch", "heave", "range", "ax", "ay", "az")

Options: TypeAlias = dict[str, Any]  # by name, as JSON holds them


@dataclass(frozen=True)
class Settings:
    """docs/archive.md explains each. A new option must default to the old behaviour, as old stores lack it."""

    window: float = 1200.0
    analyses: list[str] = field(default_factory=lambda: ["roll", "statistics"])
    channels: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    method: MethodName = "peak"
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
    sensor_heel: float | None = None
    gm_limit: float | None = None
    screen: bool = True  # in old stores too, as it only corrects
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
    sheet: str | None = None
    sources: dict[str, Options] = field(default_factory=dict)

    @classmethod
    def checked(cls, options: Options, stored: "Settings | None") -> "Settings":
        """A store that is there already keeps its method, particulars, limits and tables, unless others are given."""
        if stored:
            options = _with_stored_particulars(options, stored)
        chosen = options.get("analyses", cls().analyses)
        chosen = {
            checks.one_of("analyses", name, ANALYSES)
            for name in (chosen if isinstance(chosen, list) else [chosen])
        }
        knows_a_ship = any(_particulars_in(own) for own in [options, *options.get("sources", {}).values()])
        if "gm" in chosen or knows_a_ship:
            chosen |= {"gm", "roll"}
        settings = replace(cls(**options), analyses=[name for name in ANALYSES if name in chosen])
        if "method" not in options:
            settings = replace(
                settings, method=stored.method if stored else settings.roll_options().default_method()
            )
        if "gm" in chosen and not knows_a_ship:
            Particulars().gm_per_hz2()  # says what is needed
        settings.check()
        for name in settings.sources:
            try:
                settings.for_source(name).check()
            except FastrollError as error:
                raise FastrollError(f"[sources.{name}]: {error}") from None
        return settings

    def for_source(self, source: str) -> "Settings":
        """With the tables that name its folder, or one above it, laid over the rest; the nearest last."""
        settings = replace(self, sources={})
        names = [name for name in self.sources if _holds(name, source)]
        for name in sorted(names, key=lambda name: (source.rindex(name) + len(name), len(name))):
            own = self.sources[name]
            if _particulars_in(own):
                own = dict.fromkeys(_SHIP) | own
            by_role = {key: getattr(settings, key) | own.get(key, {}) for key in ("channels", "units")}
            settings = replace(settings, **own | by_role)
        return settings

    @property
    def uses_posterior(self) -> bool:
        return "roll" in self.analyses and METHODS[self.method].has_posterior

    def unused_sources(self, sources: Collection[str]) -> list[str]:
        return [
            name for name in self.sources if sources and not any(_holds(name, source) for source in sources)
        ]

    def overruled(self, options: Collection[str], sources: Collection[str]) -> list[str]:
        """Those of the options whose value here holds for none of the sources."""
        each = [self.for_source(source) for source in sources]

        def holds(name: str, own: Settings) -> bool:
            ours, theirs = getattr(self, name), getattr(own, name)
            if isinstance(ours, dict):  # by role
                return not ours or bool(ours.items() & theirs.items())
            return bool(ours == theirs)

        for_a_source = [name for name in options if name in vars(self) and name not in _SHARED]
        return [name for name in for_a_source if each and not any(holds(name, own) for own in each)]

    def check(self) -> None:
        if (
            not 1.0 <= checks.positive("window", self.window, "seconds") <= _LONGEST_WINDOW
            or not self.analyses
        ):
            raise FastrollError(
                f"window must be from 1 to {_LONGEST_WINDOW:g} seconds, with at least one analysis"
            )
        if self.height is not None:
            checks.positive("height", self.height, "metres")
        for role, unit in self.units.items():
            units.factor(unit, STANDARD_UNITS[role])
        self.roll_options().checked()
        if self.damping is not None:
            check_damping(self.damping, MIN_KNOWN_DAMPING)
        if (self.segment or 0.0) > self.window:
            raise FastrollError(f"segment={self.segment:g} s is longer than the window, {self.window:g} s")
        self.particulars().check()
        if self.gm_limit is not None:
            checks.positive("gm_limit", self.gm_limit, "metres")
            if "gm" not in self.analyses:
                raise FastrollError("gm_limit needs GM: give the ship's particulars too, such as a reference")
        if self.cutoff not in ("auto", "dalzell"):
            checks.positive("cutoff", self.cutoff, "Hz, or 'auto' or 'dalzell'")
        checks.positive("truncate", self.truncate)
        self.mount()
        self.reading()

    def roll_options(self) -> RollOptions:
        return RollOptions(
            method=self.method,
            segment=self.segment,
            band=cast("Band | None", self.band),
            periods=cast("Band | None", self.periods),
            damping=self.damping,
            screen=self.screen,
        )

    def channel_options(self) -> ChannelOptions:
        has_offset = "heave" in self.analyses and any(self.offset)
        return ChannelOptions(names=self.channels, units=self.units, has_offset=has_offset, unattended=True)

    def roll_band(self) -> Band | None:
        return self.roll_options().checked().band

    def particulars(self) -> Particulars:
        return Particulars(**{name: getattr(self, name) for name in _SHIP}, sensor_heel=self.sensor_heel)

    def mount(self) -> RadarMount:
        return RadarMount(self.offset, self.azimuth, self.depression)  # type: ignore[arg-type]

    def reading(self) -> ReadOptions:
        return check_options(
            self.fs, self.time, self.dayfirst, self.timezone, self.source, self.encoding, self.sheet
        )

    def shared_differences(self, stored: "Settings") -> list[str]:
        """From a store's, in what holds for all its sources. GM may be added at any time."""
        here, there = (
            replace(s, analyses=[name for name in s.analyses if name != "gm"]) for s in (self, stored)
        )
        return _differences(here, there, ("window", "analyses", "method"))

    def reading_differences(self, stored: "Settings") -> list[str]:
        """From a store's, in what one source's logs were read and analysed with."""
        return _differences(
            self, stored, [name for name in vars(self) if name not in (*_SHARED, *_SHIP, *_KEPT)]
        )


def _differences(here: Settings, there: Settings, names: Collection[str]) -> list[str]:
    return [
        f"{name} is {getattr(there, name)!r} there and {getattr(here, name)!r} here"
        for name in names
        if getattr(there, name) != getattr(here, name)
    ]


def _holds(name: str, source: str) -> bool:
    """Whether "Aurora" is the source, or a folder on the way to it, as in "fleet/Aurora/bridge"."""
    return f"/{name}/" in f"/{source}/"


def _particulars_in(options: Options) -> Options:
    return {name: options[name] for name in _SHIP if options.get(name) is not None}


def _with_stored_particulars(options: Options, stored: Settings) -> Options:
    def completed(given: Options, known: Options) -> Options:
        given = {name: known[name] for name in _KEPT if known.get(name) is not None} | given
        return given if _particulars_in(given) else given | _particulars_in(known)

    sources = dict(options.get("sources", {}))
    for name, known in stored.sources.items():
        sources[name] = completed(sources.get(name, known), known)
    return completed(options, vars(stored)) | {"sources": sources}


def gather_options(config: str | os.PathLike[str] | None, given: Options) -> tuple[Options, list[str]]:
    """The options, and the patterns to exclude, on which no row depends. Arguments override the file.

    They pass through JSON, so that they compare equal to a store's.
    """
    options = {} if config is None else _read_toml(checks.path("config", config))
    options |= {name: value for name, value in given.items() if value is not None}
    try:
        options = json.loads(json.dumps(options, default=lambda value: value.tolist()))
    except (AttributeError, TypeError) as error:
        raise FastrollError(f"options must be numbers, text, lists or dicts: {error}") from None
    exclude = options.pop("exclude", [])
    patterns = exclude if isinstance(exclude, list) else [exclude]
    if not all(isinstance(pattern, str) for pattern in patterns):
        raise FastrollError(f"exclude must be patterns such as '*.bak', not {exclude!r}")

    known = [f.name for f in fields(Settings)]
    _check_names(options, [*known, "exclude"], "reprocess")
    sources = options.get("sources", {})
    if not (isinstance(sources, dict) and all(isinstance(own, dict) for own in sources.values())):
        raise FastrollError(
            f"sources must have a table of options for each source's name, not {sources!r:.60}"
        )
    for name, own in sources.items():
        _check_names(own, [option for option in known if option not in _SHARED], f"[sources.{name}]")
    return options, patterns


def _check_names(options: Options, known: list[str], whose: str) -> None:
    for name in options.keys() - known:
        near = "".join(f"; is it {match!r}?" for match in difflib.get_close_matches(name, known, 1))
        hint = "; it is the same for every source" if name in (*_SHARED, "exclude") else near
        raise FastrollError(f"{whose} has no option {name!r}{hint}")
    for name in ("channels", "units"):
        by_role = options.get(name, {})
        is_by_role = isinstance(by_role, dict) and by_role.keys() <= set(_ROLES)
        if not (is_by_role and all(isinstance(value, str) for value in by_role.values())):
            raise FastrollError(f"{name} must give text for some of {', '.join(_ROLES)}, not {by_role!r}")


def _read_toml(path: Path) -> Options:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise FastrollError(
            f"{path}: the options cannot be read: {getattr(error, 'strerror', None) or error}"
        ) from None
