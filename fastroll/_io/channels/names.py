"""Split headings into names and units, and find channels by name or synonym."""

import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Generic, TypeVar

from fastroll._core import units
from fastroll._core.errors import FastrollError
from fastroll._io.table import Column

Value = TypeVar("Value")

_SYNONYMS = {
    "roll": "heel phi φ ϕ rollangle heelangle rollwinkel roulis anglex eulerx",
    "pitch": "theta θ ptch pitchangle angley eulery",
    "heading": "yaw psi ψ hdg anglez eulerz",
    "heave": "",
    "ax": "accx accelx accelerationx accelerometerx xacc xaccel surgeacc",
    "ay": "accy accely accelerationy accelerometery yacc yaccel swayacc lateralacceleration",
    "az": "accz accelz accelerationz accelerometerz zacc zaccel heaveacc heaveacceleration verticalacceleration",
    "range": "airgap slantrange radar radarrange",
    "wave": "eta elevation waveelevation xyzzdisplacement outz",
}
ROLES = tuple(_SYNONYMS)
# Next to a quantity's name, these words make it a different quantity.
_QUALIFIERS = re.compile(
    r"rate|vel|speed|acc|dot|std|sd|sigma|rms|max|min|period|moment|qc|quality|flag|status|err|error|"
    r"accuracy|accel|acceleration|velocity|variance|offset|cmd|bias|height|hs|tp|tz|ta|dp|dir|direction|psd"
)
# These name something on board that has angles of its own, or an angle that is only asked for.
_EQUIPMENT = re.compile(
    r"blade|bld|cpp|prop|propeller|thruster|thr|azipod|pod|rotor|collective|rudder|fin|foil|nacelle|nac|"
    r"antenna|camera|cam|gimbal|crane|boom|gangway|command|demand|setpoint|order|target|desired|limit"
)
# Beside "pitch", only these words are sure to leave it the ship's. Many other things on board have a pitch.
_OF_THE_SHIP = re.compile(
    r"mru|imu|vru|ins|ahrs|mgc|gps|gnss|gyro|compass|seapath|octans|phins|xsens|inclinometer|inclino|sensor|"
    r"ship|vessel|boat|hull|model|body|platform|ptfm|buoy|nav|navigation|motion|att|attitude|orientation|euler|"
    r"bow|up|down|positive|avg|mean|trim|corrected|"
    r"angle|ang|deg|degrees|rad|measured|meas|filtered|filt|raw|value|from|quaternion|gravity|accelerometer"
)
TIME_NAMES = (
    *("time", "t", "timestamp", "datetime", "seconds", "epoch", "unixtime", "utc", "zeit", "temps", "tid"),
    *("tiempo", "elapsed", "sec", "secs", "s", "ts", "millis", "ms", "micros", "us", "ns", "minutes", "date"),
)
_TIME_WORD = re.compile(r"time(?!zone|out|step|r(?!oll|el|aw|un|ec))|epoch|^utc|utc$|elapsed|^unix|^posix")
_BRACKETED = re.compile(r"(.+?)[\s_]*[\[(]([^\[\]()]*)[\])]")
_MAX_LISTED = 40


@functools.lru_cache(maxsize=4096)  # an archive's files have the same headings
def key(name: str) -> str:
    """Normalise a name for comparison: keep only its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, name)).casefold()


def split_heading(heading: str) -> tuple[str, str]:
    """Split a heading such as `Roll [deg]`, `roll (rad)`, `Roll_deg` or `roll/°` into its name and unit."""
    heading = " ".join(heading.split())
    if len(heading) > 200:
        return heading[:200], ""
    match = _BRACKETED.fullmatch(heading)
    if match:
        return match[1], units.standard(match[2])
    for separator in re.finditer(r"[ _/,]+(?:in[ _])?|(?=°)", heading):
        name = heading[: separator.start()]
        rest = heading[separator.end() :]
        unit = units.known(rest.replace("_", "/"))
        if name and unit:
            return name, unit
    return heading, ""


def words(name: str) -> list[str]:
    """Split a name into lower-case words, at separators, digits and changes of case."""
    return [word.casefold() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+", name)]


@functools.lru_cache(maxsize=4096)
def could_be(quantity: str, name: str) -> bool:
    """Return whether a name is a synonym of a quantity, or contains one, as `MRU1_Roll` does."""
    spellings = {quantity, *_SYNONYMS.get(quantity, "").split()}
    if key(name) in spellings:
        return True
    own = {*words(name)}
    is_of_equipment = any(map(_EQUIPMENT.fullmatch, own)) and not own & {"ship", "vessel"}
    return quantity in _SYNONYMS and bool(spellings & own) and not (is_qualified(name) or is_of_equipment)


def ships_own(pitches: Sequence[str], rolls: Sequence[str]) -> list[str]:
    """Return those of the pitch channels that belong to the ship, judging by the words of their names.

    Each word must be one that describes a motion sensor, or one that the name of a roll channel has too.
    """
    allowed = {"pitch", *_SYNONYMS["pitch"].split(), *(word for name in rolls for word in words(name))}
    return [
        name
        for name in pitches
        if key(name) in allowed
        or all(word in allowed or _OF_THE_SHIP.fullmatch(word) for word in words(name))
    ]


def is_qualified(name: str) -> bool:
    """Return whether a name has a word, such as "rate" or "std", that makes it a different quantity."""
    return any(map(_QUALIFIERS.fullmatch, words(name)))


def is_familiar(name: str) -> bool:
    """Return whether a name matches any known quantity."""
    return any(could_be(quantity, name) for quantity in _SYNONYMS)


def time_rank(name: str) -> int | None:
    """Rank how likely a heading is to name the time. 0 is the most likely, and None means that it does not."""
    spelling = key(name)
    if spelling in TIME_NAMES:
        return TIME_NAMES.index(spelling)
    return len(TIME_NAMES) if _TIME_WORD.search(spelling) else None


def lone_unknown(there: Sequence[str]) -> str | None:
    """Return the name if there is exactly one and it does not identify a quantity, or else None."""
    if len(there) == 1 and not is_familiar(there[0]) and not is_qualified(there[0]):
        return None if {"pitch", "roll"} & {*words(there[0])} else there[0]
    return None


def listed(names: Sequence[str]) -> str:
    """Format names as a list for a message, shortened if there are many."""
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return (", ".join(map(repr, names[:_MAX_LISTED])) or "none") + more


class MissingChannelError(FastrollError, KeyError):
    """No channel matches a name. This is also a KeyError, which the user of a mapping expects."""

    __str__ = FastrollError.__str__


class AmbiguousChannelError(MissingChannelError):
    """Several channels match a name."""


def candidates(wanted: str, names: Sequence[str]) -> list[str]:
    """Return the best matches for `wanted`: exact, then ignoring case, then ignoring the unit, then as a synonym."""
    if wanted in names:
        return [wanted]
    found = [name for name in names if key(name) == key(wanted)]
    bare = key(split_heading(wanted)[0])
    found = found or [name for name in names if bare in (key(name), key(split_heading(name)[0]))]
    found = found or [name for name in names if key(name) in _SYNONYMS.get(bare, "").split()]
    return found or [name for name in names if could_be(bare, name)]


def find(wanted: str, names: Sequence[str], flag: str = "`channels=`") -> str:
    """Return the one name that matches. An error names `flag` as the way to choose another."""
    if not isinstance(wanted, str):
        raise MissingChannelError(f"a channel is chosen by name, not {wanted!r}; there are {listed(names)}")
    return the_one(candidates(wanted, names), wanted, names, flag)


def the_one(found: Sequence[str], wanted: str, names: Sequence[str], flag: str) -> str:
    """Return the only name in `found`, or raise an error that lists the choices and names `flag` as the remedy."""
    if len(found) > 1:
        raise AmbiguousChannelError(f"{listed(found)} could each be {wanted}; name one ({flag})")
    if not found:
        raise MissingChannelError(f"there is no channel {wanted!r}; name one ({flag}) of {listed(names)}")
    return found[0]


class ByChannel(Mapping[str, Value], Generic[Value]):
    """A read-only dict whose keys match as in `find`, or otherwise by the `roles` that their file gives them."""

    # What the file states about its channels, by name. These defaults serve old pickles, which lack the attributes.
    roles: Mapping[str, str] = MappingProxyType({})
    senses: Mapping[str, str] = MappingProxyType({})
    proxies: frozenset[str] = frozenset()

    def __init__(self, items: Mapping[str, Value], columns: Sequence[Column] = ()) -> None:
        self._items = dict(items)
        self.roles = {column.name: column.role for column in columns if column.role}
        self.senses = {column.name: column.positive for column in columns if column.positive}
        self.proxies = frozenset(column.name for column in columns if column.is_proxy)

    def __getitem__(self, name: str) -> Value:
        available = list(self._items)
        stated = [own for own, role in self.roles.items() if role == name]
        if len(stated) == 1 and not candidates(name, available):
            return self._items[stated[0]]
        return self._items[find(name, available)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)
