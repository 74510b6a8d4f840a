"""What stores of earlier format versions hold, converted to today's form. No value that they had is changed.

Up to version 3, notes had no codes. The sentences here are what those stores contain, and must never be reworded.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from fastroll._archive.analyses import EVIDENCE
from fastroll._archive.settings import Settings
from fastroll._core.flags import Flag, is_ok
from fastroll._core.notes import Code
from fastroll._roll.posterior.grid import Span

_CODES_BY_SENTENCE = {
    "was taken for roll only as its file has no other channel": Code.GUESSED_CHANNEL,
    "has other values for the same times; each sensor needs a folder of its own": Code.FILES_DISAGREE,
    "its local times came twice as the clocks went back": Code.AMBIGUOUS_HOUR,
}
_ROLES = {"roll signal": "signal", "pitch witness": "pitch reference", "heave witness": "heave reference"}


def _codes_in(text: str) -> list[Code]:
    return [code for sentence, code in _CODES_BY_SENTENCE.items() if sentence in text]


def with_note_codes(table: pa.Table) -> pa.Table:
    """Add the codes of the notes on which the choice between two rows depends."""
    codes = [
        ",".join(_codes_in(note) or [Code.OTHER]) if note else None for note in table["note"].to_pylist()
    ]
    return table.append_column("note_codes", pa.array(codes, pa.string()))


def fragment_fields(stored: list[Any]) -> dict[str, Any]:
    """Convert a fragment that versions 2 and 3 stored as a list."""
    roles, (doubts, remarks, losses), numbers, packed = stored
    notes = [((*_codes_in(text), Code.NOT_ANALYSED)[0], text) for text in doubts]
    notes += [(Code.OTHER, text) for text in remarks]
    notes += [(Code.LOST_IN_LOG, f"In its log: {text}") for text in losses]
    return {
        "roles": [_ROLES.get(role, role) for role in roles],
        "notes": notes,
        "numbers": numbers,
        "packed": packed,
    }


def with_evidence(table: pa.Table, settings: Settings) -> pa.Table:
    """Version 2 kept no posteriors. That of an ok window is nearly a bell, and so can be made again."""
    from fastroll._roll.pooling.evidence import levels_of, pack_one  # its kernels take time to load

    everywhere = Span.whole(settings.for_source(table["source"][0].as_py()).roll_band())
    frequencies = everywhere.frequency(np.arange(everywhere.points) + 0.5)
    evidence = []
    for row in table.select(["frequency", "frequency_std", "probability", "flags", "roll_flags"]).to_pylist():
        if row["frequency_std"] and is_ok(row["roll_flags"]) and not row["flags"] & Flag.UNCERTAIN:
            bell = np.exp(-0.5 * ((frequencies - row["frequency"]) / row["frequency_std"]) ** 2)
            evidence.append(pack_one(levels_of(row["probability"] * bell / bell.sum()), witnessed=False))
        else:
            evidence.append(None)
    return table.append_column(EVIDENCE, pa.array(evidence, pa.binary()))
