"""Rows of an earlier format version, with the columns of this one. No value that they had is changed."""

import numpy as np
import pyarrow as pa

from fastroll._archive.analyses import EVIDENCE
from fastroll._archive.settings import Settings
from fastroll._core.flags import Flag, is_ok
from fastroll._roll.posterior.grid import Span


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
