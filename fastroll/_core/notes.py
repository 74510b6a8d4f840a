"""Notes on what was assumed of a log or done to it. Code acts on a note's code, and never on its wording."""

import enum
from typing import NamedTuple


class Code(enum.StrEnum):
    """The kind of a note. Stores hold these values, so they never change."""

    # These put a stored row in doubt.
    GUESSED_CHANNEL = "guessed_channel"
    FILES_DISAGREE = "files_disagree"
    AMBIGUOUS_HOUR = "ambiguous_hour"
    NOT_ANALYSED = "not_analysed"
    # These are only for information.
    CHANNEL_CHOICE = "channel_choice"
    UNIT_ASSUMED = "unit_assumed"
    CONFLICT = "conflict"
    GRAVITY = "gravity"
    REPAIRED = "repaired"
    LOST_IN_LOG = "lost_in_log"
    OTHER = "other"


_DOUBTS = frozenset({Code.GUESSED_CHANNEL, Code.FILES_DISAGREE, Code.AMBIGUOUS_HOUR, Code.NOT_ANALYSED})


class Note(NamedTuple):
    code: Code
    text: str

    @property
    def is_doubt(self) -> bool:
        return self.code in _DOUBTS
