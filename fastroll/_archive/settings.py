"""Define and validate the options of `reprocess`: everything that its results depend on."""

import difflib
import json
import os
import tomllib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, cast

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
# Like the ship's particulars, these are remembered by a store, and can be changed without reading any log.
_KEPT = ("gm_limit", "sensor_heel")
# These determine the store's structure, so they are the same for every source.
_SHARED = ("window", "analyses", "method", "ship_column", "carry", "sources")
# These decide how a file is read, so they cannot differ between ships that share files.
_OF_FILES = (
    "channels",
    "units",
    "fs",
    "time",
    "dayfirst",
    "timezone",
    "source",
    "encoding",
    "sheet",
    "columns",
)
_LONGEST_WINDOW = 86400.0  # seconds
_ROLES = ("roll", "pitch", "heave", "range", "ax", "ay", "az")

Options: TypeAlias = dict[str, Any]  # option values by name, in their JSON form


@dataclass(frozen=True)
class Settings:
    """The options of a store, which docs/archive.md explains.

    A new option must default to the old behaviour, because existing stores do not have it. `sources` holds the options
    of each ship, by folder name. `source` is different: it chooses one sensor in a log that has several.
    """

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
    screen: bool = True  # also on for old stores, because it only corrects faults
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
    columns: list[str] | str | None = None
    ship_column: str | None = None
    carry: list[str] = field(default_factory=list)
    sources: dict[str, Options] = field(default_factory=dict)

    @classmethod
    def checked(cls, options: Options, stored: "Settings | None") -> "Settings":
        """Create validated settings from options.

        An existing store keeps its method, ship column, particulars, limits and `[sources.NAME]` tables unless new ones
        are given. It also keeps carrying the channels that it has.
        """
        carried = options.get("carry", [])
        carried = [
            checks.text("carry", name) for name in (carried if isinstance(carried, list) else [carried])
        ]
        options = options | {"carry": list(dict.fromkeys([*(stored.carry if stored else []), *carried]))}
        if stored:
            options = {"ship_column": stored.ship_column} | _with_stored_particulars(options, stored)
        chosen = options.get("analyses", cls().analyses)
        chosen = {
            checks.one_of("analyses", name, ANALYSES)
            for name in (chosen if isinstance(chosen, list) else [chosen])
        }
        has_particulars = any(_particulars_in(own) for own in [options, *options.get("sources", {}).values()])
        if "gm" in chosen or has_particulars:
            chosen |= {"gm", "roll"}
        settings = replace(cls(**options), analyses=[name for name in ANALYSES if name in chosen])
        if "method" not in options:
            method = stored.method if stored else settings.roll_options().default_method()
            settings = replace(settings, method=method)
        if "gm" in chosen and not has_particulars:
            Particulars().gm_per_hz2()  # raises an error that lists the particulars needed
        settings.check()
        for name in settings.sources:
            try:
                settings.for_source(name).check()
            except FastrollError as error:
                raise FastrollError(f"[sources.{name}]: {error}") from None
        return settings

    def for_source(self, source: str) -> "Settings":
        """Return one source's settings, after applying the tables for its folder and its parents, nearest last."""
        settings = replace(self, sources={})
        for name in nearest_last(self.sources, source):
            own = self.sources[name]
            if _particulars_in(own):
                own = dict.fromkeys(_SHIP) | own
            by_role = {key: getattr(settings, key) | own.get(key, {}) for key in ("channels", "units")}
            settings = replace(settings, **own | by_role)
        return settings

    @property
    def uses_posterior(self) -> bool:
        """Whether roll is analysed by a method that gives a posterior, which can be pooled."""
        return "roll" in self.analyses and METHODS[self.method].has_posterior

    def unused_sources(self, sources: Collection[str]) -> list[str]:
        """Return the names of the `[sources.NAME]` tables that match none of the sources."""
        return [
            name
            for name in self.sources
            if sources and not any(_matches_source(name, source) for source in sources)
        ]

    def overruled(self, options: Collection[str], sources: Collection[str]) -> list[str]:
        """Return the options that every source overrides."""
        per_source = [self.for_source(source) for source in sources]

        def applies(name: str, own: Settings) -> bool:
            general = getattr(self, name)
            specific = getattr(own, name)
            if isinstance(general, dict):  # by role
                return not general or bool(general.items() & specific.items())
            return bool(general == specific)

        overridable = [name for name in options if name in vars(self) and name not in _SHARED]
        return [
            name for name in overridable if per_source and not any(applies(name, own) for own in per_source)
        ]

    def check(self) -> None:
        """Raise an error if any option is invalid."""
        window = checks.positive("window", self.window, "seconds")
        if not 1.0 <= window <= _LONGEST_WINDOW or not self.analyses:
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
        self._check_fleet_options()

    def _check_fleet_options(self) -> None:
        """Raise an error if the ship column or a carried channel is invalid."""
        for name in self.carry:
            if not name.strip() or name in ("roll", "pitch"):
                raise FastrollError(f"carry cannot take {name!r}; it names other channels, such as 'speed'")
        if self.ship_column is None:
            return
        if not checks.text("ship_column", self.ship_column).strip():
            raise FastrollError("ship_column must be the name of a column, but it is empty")
        for name, own in self.sources.items():
            for option in own.keys() & _OF_FILES:
                raise FastrollError(
                    f"[sources.{name}] cannot set {option!r} with ship_column, because the ships share their files"
                )

    def roll_options(self) -> RollOptions:
        """Return the options for the roll period estimator."""
        return RollOptions(
            method=self.method,
            segment=self.segment,
            band=cast("Band | None", self.band),
            periods=cast("Band | None", self.periods),
            damping=self.damping,
            screen=self.screen,
        )

    def channel_options(self) -> ChannelOptions:
        """Return the options for choosing a log's channels."""
        has_offset = "heave" in self.analyses and any(self.offset)
        return ChannelOptions(names=self.channels, units=self.units, has_offset=has_offset, unattended=True)

    def roll_band(self) -> Band | None:
        """Return the frequency band to search for roll, in Hz, or None if the options do not set one."""
        return self.roll_options().checked().band

    def particulars(self, draught: float | None = None) -> Particulars:
        """Return the ship's particulars, which convert a roll period to GM. `draught` replaces the usual one."""
        given: Options = {name: getattr(self, name) for name in _SHIP}
        given |= {"draught": self.draught if draught is None else draught}
        return Particulars(**given, sensor_heel=self.sensor_heel)

    def mount(self) -> RadarMount:
        """Return the position and direction of the wave radar."""
        return RadarMount(self.offset, self.azimuth, self.depression)  # type: ignore[arg-type]

    def reading(self) -> ReadOptions:
        """Return the validated options for reading a log."""
        options = check_options(
            self.fs,
            self.time,
            self.dayfirst,
            self.timezone,
            self.source,
            self.encoding,
            self.sheet,
            self.columns,
        )
        return replace(options, has_ships=self.ship_column is not None)

    def shared_differences(self, stored: "Settings") -> list[str]:
        """Describe how the options common to all sources differ from a store's. GM is ignored: it may be added."""
        here, there = (
            replace(s, analyses=[name for name in s.analyses if name != "gm"]) for s in (self, stored)
        )
        return _differences(here, there, ("window", "analyses", "method", "ship_column"))

    def reading_differences(self, stored: "Settings") -> list[str]:
        """Describe how the options for reading and analysing one source's logs differ from a store's."""
        return _differences(
            self, stored, [name for name in vars(self) if name not in (*_SHARED, *_SHIP, *_KEPT)]
        )


def _differences(here: Settings, there: Settings, names: Collection[str]) -> list[str]:
    """Describe each of the named options that differs between this run (`here`) and the store (`there`)."""
    return [
        f"{name} is {getattr(there, name)!r} there and {getattr(here, name)!r} here"
        for name in names
        if getattr(there, name) != getattr(here, name)
    ]


def _matches_source(name: str, source: str) -> bool:
    """Return whether a name is the source or a folder in its path, as "Aurora" is in "fleet/Aurora/bridge"."""
    return f"/{name}/" in f"/{source}/"


def nearest_last(names: Iterable[str], source: str) -> list[str]:
    """Return the names that match a source, with the one that is nearest to the end of its path last."""
    matching = [name for name in names if _matches_source(name, source)]
    return sorted(matching, key=lambda name: (source.rindex(name) + len(name), len(name)))


def _particulars_in(options: Options) -> Options:
    """Return the ship's particulars that are set in the options."""
    return {name: options[name] for name in _SHIP if options.get(name) is not None}


def _with_stored_particulars(options: Options, stored: Settings) -> Options:
    """Complete the options with the particulars, limits and `[sources.NAME]` tables that a store remembers."""

    def completed(given: Options, known: Options) -> Options:
        given = {name: known[name] for name in _KEPT if known.get(name) is not None} | given
        return given if _particulars_in(given) else given | _particulars_in(known)

    sources = dict(options.get("sources", {}))
    for name, known in stored.sources.items():
        sources[name] = completed(sources.get(name, known), known)
    return completed(options, vars(stored)) | {"sources": sources}


class RunOptions(NamedTuple):
    """The options that apply to one run only. The store does not keep them among its settings."""

    exclude: list[str]
    conditions: object  # a table, or the path of one
    storage_options: dict[str, Any]


def gather_options(config: str | os.PathLike[str] | None, given: Options) -> tuple[Options, RunOptions]:
    """Merge the TOML file with the arguments, which override it. Return the store's options, and those of this run.

    The store's options are passed through JSON, so that they compare equal to the stored ones.
    """
    options = {} if config is None else _read_toml(checks.path("config", config))
    if config is not None and isinstance(options.get("conditions"), str):
        options["conditions"] = checks.path("config", config).parent / options["conditions"]
    options |= {name: value for name, value in given.items() if value is not None}
    conditions = options.pop("conditions", None)
    storage_options = options.pop("storage_options", {})
    if not isinstance(storage_options, Mapping):  # the value is not shown, as it may be a secret
        raise FastrollError("storage_options must be a dict of options for fsspec")
    try:
        options = json.loads(json.dumps(options, default=lambda value: value.tolist()))
    except (AttributeError, TypeError) as error:
        raise FastrollError(f"options must be numbers, text, lists or dicts: {error}") from None
    exclude = options.pop("exclude", [])
    patterns = exclude if isinstance(exclude, list) else [exclude]
    if not all(isinstance(pattern, str) for pattern in patterns):
        raise FastrollError(f"exclude must be patterns such as '*.bak', not {exclude!r}")

    known = [f.name for f in fields(Settings)]
    _check_names(options, [*known, *RunOptions._fields], "reprocess")
    sources = options.get("sources", {})
    if not (isinstance(sources, dict) and all(isinstance(own, dict) for own in sources.values())):
        raise FastrollError(
            f"sources must have a table of options for each source (a ship's folder), not {sources!r:.60}"
        )
    for name, own in sources.items():
        _check_names(own, [option for option in known if option not in _SHARED], f"[sources.{name}]")
    return options, RunOptions(patterns, conditions, dict(storage_options))


def _check_names(options: Options, known: list[str], whose: str) -> None:
    """Raise an error for an unknown option or channel role. `whose` names the options' owner in the message."""
    for name in options.keys() - known:
        near = "".join(f"; did you mean {match!r}?" for match in difflib.get_close_matches(name, known, 1))
        hint = "; it is the same for every source" if name in (*_SHARED, *RunOptions._fields) else near
        raise FastrollError(f"{whose} has no option {name!r}{hint}")
    for name in ("channels", "units"):
        by_role = options.get(name, {})
        is_by_role = isinstance(by_role, dict) and by_role.keys() <= set(_ROLES)
        if not (is_by_role and all(isinstance(value, str) for value in by_role.values())):
            raise FastrollError(f"{name} must map some of {', '.join(_ROLES)} to text, not {by_role!r}")


def _read_toml(path: Path) -> Options:
    """Read options from a TOML file."""
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise FastrollError(f"{path}: the options cannot be read: {reason}") from None
