"""Reid's estimator for records of one length and rate: the caller's options, completed record by record."""

import functools
import math

import numpy as np

from fastroll._core.errors import FastrollError
from fastroll._core.types import Ints
from fastroll._engine import averaging, threads
from fastroll._engine import layout as layouts
from fastroll._engine.layout import Layout
from fastroll._engine.records import Records
from fastroll._roll.first_look import RUNGS_AN_OCTAVE, FirstLook
from fastroll._roll.options import Options
from fastroll._roll.peak_search import LowRankSearch, TransformSearch, plan_search
from fastroll._spectra import Spectrum
from fastroll._spectra.freedom import segment_dof
from fastroll_kernels.roll.peak_estimate import ESTIMATE, LEAST_SEGMENTS
from fastroll_kernels.support.flags import FEW_SEGMENTS, GAPS, RIVAL_PEAK
from fastroll_kernels.support.types import Floats, Rows, Samples

# Cycles in a segment, as Reid's 100 s held 7.3; or the second figure, if the first leaves too few segments.
_CYCLES = (8.0, 5.0)
_CYCLES_BETWEEN_GAPS = 3.5
_CELLS_BELOW, _CELLS_ABOVE = 4.0, 5.0  # the least reach of a chosen band, in units of 1 / segment
_BAND = (0.5, 1.6)  # times the rough frequency: a chosen band holds both shoulders of a broad resonance
_LEAST_CELLS = 1.5  # from zero, under which removing the mean bends the spectrum
_BINS_A_CELL = 256  # so that rounding to a bin is small beside any real error
_ROWS = np.arange(threads.MOST_MERGED * threads.block_size(200))  # every row of the largest block


class PeakMethod:
    dtype, cost = ESTIMATE, 200  # the cost of a record beyond its samples

    def __init__(self, samples: int, options: Options) -> None:
        self._samples, self._options = samples, options
        fs = options.fs
        self._length = layouts.segment_length(options.segment, fs, samples) if options.segment else None
        self._spacing = round(min((options.spacing or 0.0) * fs, samples))
        if options.spacing and options.segment and options.spacing < options.segment:
            raise FastrollError(
                f"spacing={options.spacing:g} s is from one segment's start to the next, "
                f"so it must be at least segment={options.segment:g} s"
            )
        self.first_look = None if options.segment and options.band else FirstLook(samples, fs, options.band)
        self._fixed = None if self.first_look else self.search(math.nan)

    def roomy_search(self, rung: float) -> LowRankSearch | TransformSearch:
        """With segments of which the record holds enough, wherever the first of them starts."""
        search = self._fixed or self.search(rung)
        enough = self._length or search.layout.most_segments(self._samples) > LEAST_SEGMENTS
        return search if enough else self.search(rung, _CYCLES[1])

    def search(self, rung: float, cycles: float = _CYCLES[0]) -> LowRankSearch | TransformSearch:
        return plan_search(self._layout(2.0 ** (rung / RUNGS_AN_OCTAVE), cycles), self._options.fs)

    def _with_bins(self, length: int, padded: int, first: int, last: int) -> Layout:
        step = max(self._spacing, length)
        return Layout(length, step, self._options.window, self._options.normalize, padded, first, last)

    def _layout(self, rough: float, cycles: float) -> Layout:
        """The layout for a resonance near `rough` cycles a sample."""
        fs, band, df = self._options.fs, self._options.band, self._options.df
        length = self._length or min(round(cycles / rough), self._samples)
        padded = (
            layouts.padded_length(df, fs, length) if df else 1 << (_BINS_A_CELL * length - 1).bit_length()
        )
        if band is None:
            low = min(rough - _CELLS_BELOW / length, _BAND[0] * rough)
            high = max(rough + _CELLS_ABOVE / length, _BAND[1] * rough)
            band = (fs * max(low, min(_LEAST_CELLS / length, _BAND[0] * rough)), fs * min(high, 0.5))
        return self._with_bins(length, padded, *layouts.band_bins(band, fs, padded, least=3))

    def run(self, block: Samples, out: Rows) -> None:
        """Fill a row of `out`, of dtype ESTIMATE, for each record."""
        if self._fixed:
            self._fixed.run(block, _ROWS[: len(block)], False, out)
            return
        assert self.first_look is not None
        rungs, rivals = self.first_look.run(block)
        self._run_rungs(block, np.arange(len(block)), rungs, _CYCLES[0], out)
        if not self._length:
            self._run_rungs(block, np.flatnonzero(out["flags"] & FEW_SEGMENTS), rungs, _CYCLES[1], out)
            broken = np.flatnonzero(out["flags"] & (FEW_SEGMENTS | GAPS) == FEW_SEGMENTS | GAPS)
            self._run_rungs(block, broken, rungs, _CYCLES_BETWEEN_GAPS, out)
        out["flags"][rivals != 0] |= RIVAL_PEAK

    def _run_rungs(self, block: Samples, rows: Ints, rungs: Floats, cycles: float, out: Rows) -> None:
        for rung in set(rungs[rows].tolist()):
            self.search(rung, cycles).run(block, rows[rungs[rows] == rung], self._options.band is None, out)

    def spectrum(self, records: Records, table: Rows, workers: int | None) -> Spectrum:
        """Each record's averaged spectrum, with its own segments, on the finest grid that any of them used."""
        fs, df = self._options.fs, table["df"].min()
        padded, first, last = round(fs / df), round(table["low"].min() / df), round(table["high"].max() / df)
        density = averaging.empty_spectra(records.count, last - first + 1, np.float64)
        dof = np.empty(records.count)

        def work(start: int, stop: int) -> None:
            block, lengths = records.block(start, stop), np.round(table["segment"][start:stop] * fs)
            for length in np.unique(lengths).tolist():
                rows = np.flatnonzero(lengths == length)
                layout = self._with_bins(int(length), padded, first, last)
                part = block if rows.size == len(block) else block[rows]
                found = np.empty((rows.size, layout.bins))
                part.flags.writeable = False
                dof[start + rows] = segment_dof(averaging.block_density(part, layout, fs, found), layout)
                density[start + rows] = found

        threads.run_blocks(
            work, records.count, threads.block_size(records.length + 4 * density.shape[1]), workers
        )
        f = np.arange(first, last + 1) * df
        return Spectrum(f, records.shaped(density), dof=records.shaped(np.where(dof > 0, dof, np.nan)))


peak_method = functools.lru_cache(maxsize=16)(PeakMethod)
