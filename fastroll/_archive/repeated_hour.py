"""Files in local time that start within the hour that the end of summer time repeats.

Such a file may belong to either turn of the hour. It shows which by itself if its clock goes back (the first), or
runs on out of the hour (the second). One that lies wholly inside is placed by the source's other files.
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
_SAME_NIGHT = 3 * 3600.0  # seconds
_RIVALS = 0.5  # the share of the shorter that two visits must have in common; loggers overlap files a little


@dataclass
class Visit:
    """One file's stretch of one turn, in seconds since 1970 on the local clock."""

    file: str
    start: float
    end: float
    turn: Turn
    window: int  # its file's first
    # A few values by their time within the hour, for a file that starts there. A copy of it shares some, however
    # it has since grown or been trimmed.
    samples: dict[str, float]

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Visit":
        return cls(*(stored[key] for key in ("file", "start", "end", "turn", "window", "samples")))

    def to_json(self) -> dict[str, Any]:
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
        return f"{zlib.crc32(repr(self.samples or self.file).encode()):08x} {self.start!r} {self.end!r}"

    def repeats(self, other: "Visit") -> bool:
        """Whether the two are of the same samples."""
        shared = self.samples.keys() & other.samples.keys()
        return bool(shared) and all(
            math.isclose(self.samples[t], other.samples[t], rel_tol=1e-4) for t in shared
        )

    def rivals(self, other: "Visit") -> bool:
        """Whether the two have other samples for the same local times, and so belong to different turns."""
        shared = min(self.end, other.end) - max(self.start, other.start)
        return not self.repeats(other) and shared > _RIVALS * min(
            self.end - self.start, other.end - other.start
        )


def _natural_order(name: str) -> list[str | int]:
    """9 comes before 10, and "02" before both "02b" and "02 (1)"."""
    path = PurePosixPath(name)
    stem = str(path.with_suffix("")) if path.suffix[1:].isalpha() else name
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", stem))]


def _names_run_backwards(starts: dict[str, int], visits: list[Visit]) -> bool:
    """As those of rotated logs do, whose numbers rise with their age."""
    unplaced = {visit.file: visit.window for visit in visits if visit.samples}
    starts = starts | unplaced
    steps = [
        starts[later] - starts[earlier]
        for earlier, later in itertools.pairwise(sorted(starts, key=_natural_order))
        if not (earlier in unplaced and later in unplaced)
    ]
    return sum(step < 0 for step in steps) > sum(step > 0 for step in steps)


def place(visits: list[Visit], starts: dict[str, int]) -> None:
    """Give a turn to each visit that has none, if the others show it. `starts` has each log's first window."""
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
    """`before` and `after` are the others of that night, by the order of their names."""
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
