"""Place logs in local time that start in the hour that occurs twice at the end of daylight saving.

A "turn" is the first or second occurrence of that hour, and a "visit" is the part of one file that lies in one turn.
A file shows its own starting turn if its clock goes back (the first), or continues past the hour (the second). A file
that lies entirely inside the hour is placed by comparing it with the other files of the same source (ship).
"""

import itertools
import math
import re
import zlib
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any, Literal, TypeAlias

from fastroll._core.notes import Code, Note

Turn: TypeAlias = Literal["first", "second", "unknown"]

UNPLACED = Note(
    Code.AMBIGUOUS_HOUR,
    "The local time is ambiguous at the end of daylight saving; the first occurrence was assumed",
)
_SAME_NIGHT = 3 * 3600.0  # seconds; visits that start closer together than this are in the same night
# Two visits conflict only if they overlap by more than this fraction of the shorter, as loggers overlap files a little.
_MIN_OVERLAP = 0.5


@dataclass
class Visit:
    """The part of one file that lies in one occurrence of the repeated hour. Times are local seconds since 1970."""

    file: str
    start: float
    end: float
    turn: Turn
    window: int  # the index of the file's first window
    # For a file that starts in the hour: a few values, keyed by their time within the hour. A copy of the file shares
    # some of them, even if it has been extended or trimmed.
    samples: dict[str, float]

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Visit":
        """Create a visit from its stored JSON form."""
        return cls(*(stored[key] for key in ("file", "start", "end", "turn", "window", "samples")))

    def to_json(self) -> dict[str, Any]:
        """Return the visit as JSON data."""
        return {
            "file": self.file,
            "start": self.start,
            "end": self.end,
            "turn": self.turn,
            "window": self.window,
            "samples": self.samples,
        }

    @property
    def key(self) -> str:
        """An identifier made from the visit's samples, or else its file name, and its time span."""
        return f"{zlib.crc32(repr(self.samples or self.file).encode()):08x} {self.start!r} {self.end!r}"

    def repeats(self, other: "Visit") -> bool:
        """Return whether the two visits hold the same samples."""
        shared = self.samples.keys() & other.samples.keys()
        return bool(shared) and all(
            math.isclose(self.samples[t], other.samples[t], rel_tol=1e-4) for t in shared
        )

    def rivals(self, other: "Visit") -> bool:
        """Return whether two visits have different samples at the same local times, and so are in different turns."""
        shared = min(self.end, other.end) - max(self.start, other.start)
        shorter = min(self.end - self.start, other.end - other.start)
        return not self.repeats(other) and shared > _MIN_OVERLAP * shorter


def _natural_order(name: str) -> list[str | int]:
    """Return a sort key for a file name that puts 9 before 10, and "02" before both "02b" and "02 (1)"."""
    path = PurePosixPath(name)
    stem = str(path.with_suffix("")) if path.suffix[1:].isalpha() else name
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", stem))]


def _names_run_backwards(starts: dict[str, int], visits: list[Visit]) -> bool:
    """Return whether later names mostly hold earlier data, as with rotated logs, whose numbers rise with age."""
    unplaced = {visit.file: visit.window for visit in visits if visit.samples}
    starts = starts | unplaced
    steps = [
        starts[later] - starts[earlier]
        for earlier, later in itertools.pairwise(sorted(starts, key=_natural_order))
        if not (earlier in unplaced and later in unplaced)
    ]
    return sum(step < 0 for step in steps) > sum(step > 0 for step in steps)


def place(visits: list[Visit], starts: dict[str, int]) -> None:
    """Assign each unplaced visit to an occurrence of the repeated hour, if the other visits show which.

    `starts` gives the first window of each log.
    """
    if all(visit.turn != "unknown" for visit in visits):
        return
    backwards = _names_run_backwards(starts, visits)
    ordered = sorted(visits, key=lambda visit: _natural_order(visit.file), reverse=backwards)
    for i, visit in enumerate(ordered):
        if visit.turn == "unknown":
            before, after = (
                [other for other in others if abs(other.start - visit.start) < _SAME_NIGHT]
                for others in (ordered[:i], ordered[i + 1 :])
            )
            visit.turn = _turn_of(visit, before, after)


def _turn_of(visit: Visit, before: list[Visit], after: list[Visit]) -> Turn:
    """Infer which occurrence of the hour a visit is in, from that night's visits before and after it in name order."""
    for other in before + after:
        if other.turn != "unknown" and visit.repeats(other):
            return other.turn
    rivals = {other.turn for other in before + after if visit.rivals(other)}
    if "first" in rivals:
        return "second"
    if rivals:
        return "first"
    if any(one.rivals(following) for one, following in itertools.pairwise([*before, visit, *after])):
        return "unknown"  # the files are named by local time, so their order does not show the turn
    if any(other.turn == "second" or other.start > visit.end for other in before):
        return "second"
    if any(other.turn == "first" or other.end < visit.start for other in after):
        return "first"
    return "unknown"
