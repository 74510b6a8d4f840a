"""The interface that the peak, likelihood and posterior estimators share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fastroll._core.flags import Flag
from fastroll._core.types import Floats, Ints, Rows, Samples
from fastroll._engine.records import Records
from fastroll._engine.screen import Screened, find_repair
from fastroll._spectra import Spectrum
from fastroll_kernels.support.flags import SUSPECT

# The screen's flags that apply. Each method detects clipping itself, and none is misled by a jump or by coarse steps.
_SCREEN_FLAGS = int(Flag.GAPS | Flag.MENDED | Flag.SPIKES | Flag.STUCK)


class Block(NamedTuple):
    """Records that are estimated together, one in each row."""

    roll: Samples
    references: Sequence[Samples | None] = (None, None)  # pitch and heave
    damping: Floats | None = None  # of each record, if it is known

    def known_damping(self) -> Floats:
        """Return each record's damping, or NaN if it is to be fitted."""
        return np.full(len(self.roll), np.nan) if self.damping is None else self.damping


class Method(ABC):
    """An estimator for records of one length and rate. It fills a table: a structured array with a row per record."""

    dtype: ClassVar[np.dtype[np.void]]  # of the table, which starts with the peak method's columns
    cost: ClassVar[int]  # the work per record besides reading it, in equivalent samples
    # Whether each thread should take several blocks at once, to spend less time in Python.
    merges_blocks = False

    @abstractmethod
    def run(self, block: Block, out: Rows) -> None:
        """Fill a row of `out` for each record, without screening the samples."""

    @abstractmethod
    def spectrum(self, records: Records, table: Rows, workers: int | None) -> Spectrum:
        """Return the spectrum from which each record's estimate was read."""

    def result_fields(self, table: Rows) -> dict[str, Any]:
        """Return the fields of a `RollEstimate` that only a fitted model gives. `table` has the batch's shape."""
        return {name: column(table[name]) for name in ("damping", "damping_std")}

    def run_screened(self, block: Block, out: Rows) -> None:
        """Despike each channel and bridge its short gaps, and then fill `out`."""
        roll = Screened(Records("roll", block.roll), True, 1)
        flags = roll.flags & _SCREEN_FLAGS
        flags[flags & int(Flag.MENDED) == 0] &= ~int(Flag.STUCK)  # a boat at the quay may lie still
        references = list(block.references)
        for i, samples in enumerate(references):
            if samples is not None:
                reference = Screened(Records("reference", samples), True, 1)
                flags |= reference.flags & int(Flag.MENDED)
                references[i] = reference.block(0, reference.count)
        self.run(Block(roll.block(0, roll.count), references, block.damping), out)
        out["flags"] |= flags

    def run_sliding(self, windows: Block, starts: Ints, state: Any, screen: bool, out: Rows) -> Any:
        """Fill `out` for consecutive windows of one record, which begin at the samples `starts`.

        Returns a state to pass in with the next windows. The first state is None.
        """
        run = self.run_screened if screen else self.run
        run(windows, out)

    def redo_suspects(self, block: Block, out: Rows) -> None:
        """Screen the records whose rows are marked SUSPECT, and estimate again those that change."""
        flags = out["flags"]
        for row in (flags >= SUSPECT).nonzero()[0].tolist():
            flags[row] &= ~SUSPECT
            repair = find_repair(block.roll[row])
            if repair.places.size:
                had_gaps = flags[row] & Flag.GAPS
                repaired = Block(
                    repair.applied(block.roll[row])[None], damping=block.known_damping()[row, None]
                )
                self.run(repaired, out[row : row + 1])
                flags[row] = flags[row] & ~SUSPECT | had_gaps | repair.flags & _SCREEN_FLAGS


def column(values: np.ndarray[Any, Any]) -> Any:
    """Return a column of a table as a result holds it: as a Python scalar if there is only one record."""
    return values if values.ndim else values.item()
