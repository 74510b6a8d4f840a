"""Convert data from stores of earlier format versions to the current format. No stored value is changed.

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
    """Return the note codes of the legacy sentences that occur in a text."""
    return [code for sentence, code in _CODES_BY_SENTENCE.items() if sentence in text]


def with_note_codes(table: pa.Table) -> pa.Table:
    """Add the `note_codes` column, with the codes that decide which of two rows is kept."""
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
    """Add the evidence column, which version 2 did not store.

    The posterior of an ok window is nearly Gaussian, so it is rebuilt from the frequency and its standard deviation.
    """
    from fastroll._roll.pooling.evidence import levels_of, pack_one  # imported late: slow to load

    span = Span.whole(settings.for_source(table["source"][0].as_py()).roll_band())
    frequencies = span.frequency(np.arange(span.points) + 0.5)
    evidence = []
    for row in table.select(["frequency", "frequency_std", "probability", "flags", "roll_flags"]).to_pylist():
        if row["frequency_std"] and is_ok(row["roll_flags"]) and not row["flags"] & Flag.UNCERTAIN:
            gaussian = np.exp(-0.5 * ((frequencies - row["frequency"]) / row["frequency_std"]) ** 2)
            evidence.append(
                pack_one(levels_of(row["probability"] * gaussian / gaussian.sum()), has_reference=False)
            )
        else:
            evidence.append(None)
    return table.append_column(EVIDENCE, pa.array(evidence, pa.binary()))
