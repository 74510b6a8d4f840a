"""Notes on assumptions about a log and on repairs to it. Code must act on a note's code, never on its wording."""

import enum
from typing import NamedTuple


class Code(enum.StrEnum):
    """The kind of a note. Stores hold these values, so they must never change."""

    # These mark a stored row as unreliable.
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
    """A message for the user, with a code that identifies its kind."""

    code: Code
    text: str

    @property
    def is_doubt(self) -> bool:
        """Whether the note marks a stored row as unreliable."""
        return self.code in _DOUBTS
