"""Reid's peak estimator for records of one length and rate. Options that are not given are chosen per record."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats, Ints, Window
from fastroll._engine import averaging, threads
from fastroll._engine import layout as layouts
from fastroll._engine.layout import Layout
from fastroll._engine.records import Records
from fastroll._roll.first_look import RUNGS_PER_OCTAVE, FirstLook
from fastroll._roll.method import Block, Method
from fastroll._roll.options import Bias, Options, check_damping
from fastroll._roll.peak_search import LowRankSearch, TransformSearch, plan_search
from fastroll._roll.ship import Ship
from fastroll._spectra import Spectrum
from fastroll._spectra.freedom import segment_dof
from fastroll.seas._models import Sea
from fastroll_kernels.roll.embedded_peak import PeakTables
from fastroll_kernels.roll.peak_estimate import ESTIMATE
from fastroll_kernels.support.flags import FEW_SEGMENTS, GAPS, RIVAL_PEAK, SUSPECT
from fastroll_kernels.support.types import Rows, Samples

# Roll cycles per segment. Reid's 100 s held 7.3. The second value is used if the first leaves too few segments.
_CYCLES = (8.0, 5.0)
_CYCLES_BETWEEN_GAPS = 3.5  # used if a record with gaps still has too few segments
# A cell is the frequency resolution of a segment, 1 / segment.
_CELLS_BELOW = 4.0  # an automatic band extends at least this far below the rough frequency
_CELLS_ABOVE = 5.0  # and at least this far above it
_BAND = (0.5, 1.6)  # times the rough frequency, so that the band holds both shoulders of a broad resonance
_MIN_CELLS = 1.5  # from zero frequency; below this, removing the mean distorts the spectrum
_BINS_PER_CELL = 256  # so that rounding to a bin is small compared with any real error
_ROWS = np.arange(threads.MAX_MERGED * threads.block_size(200))  # every row of the largest block


class PeakMethod(Method):
    """Reid's method: the highest point of the average of the segments' zero-padded spectra."""

    dtype = ESTIMATE
    cost = 200
    merges_blocks = True

    def __init__(self, samples: int, options: Options) -> None:
        self._samples = samples
        self._options = options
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

    def search(self, rung: float, cycles: float = _CYCLES[0]) -> LowRankSearch | TransformSearch:
        """Return the search for a resonance near this rung, with `cycles` roll cycles per segment by default."""
        return plan_search(self._layout(2.0 ** (rung / RUNGS_PER_OCTAVE), cycles), self._options.fs)

    @property
    def fixed_tables(self) -> PeakTables | None:
        """The tables with which one kernel can estimate any record, or None if the options do not allow that."""
        return self._fixed.tables if isinstance(self._fixed, LowRankSearch) else None

    def _with_bins(self, length: int, padded: int, first: int, last: int) -> Layout:
        """Return the layout for segments of `length` samples, padded to `padded`, with bins `first` to `last`."""
        step = max(self._spacing, length)
        return Layout(length, step, self._options.window, self._options.normalize, padded, first, last)

    def _layout(self, rough: float, cycles: float) -> Layout:
        """Return the layout of segments and bins for a resonance near `rough` cycles per sample."""
        fs = self._options.fs
        band = self._options.band
        df = self._options.df
        length = self._length or min(round(cycles / rough), self._samples)
        padded = 1 << (_BINS_PER_CELL * length - 1).bit_length()
        if df:
            padded = layouts.padded_length(df, fs, length)
        if band is None:
            low = min(rough - _CELLS_BELOW / length, _BAND[0] * rough)
            high = max(rough + _CELLS_ABOVE / length, _BAND[1] * rough)
            lowest_usable = min(_MIN_CELLS / length, _BAND[0] * rough)
            band = (fs * max(low, lowest_usable), fs * min(high, 0.5))
        return self._with_bins(length, padded, *layouts.band_bins(band, fs, padded, least=3))

    def run(self, block: Block, out: Rows) -> None:
        """Fill a row of `out` for each record, without screening the samples."""
        self._search(block.roll, out)
        out["flags"] &= ~SUSPECT

    def run_screened(self, block: Block, out: Rows) -> None:
        """Search first, and then screen only the records that the search marks, because screening is slower."""
        self._search(block.roll, out)
        if len(out) > 1 or out["flags"].item() >= SUSPECT:
            self.redo_suspects(block, out)

    def _search(self, block: Samples, out: Rows) -> None:
        """Find each record's peak. Retry with shorter segments where an automatic length leaves too few."""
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
        """Search the given `rows`, in groups that have the same rung and so share a layout."""
        for rung in set(rungs[rows].tolist()):
            self.search(rung, cycles).run(block, rows[rungs[rows] == rung], self._options.band is None, out)

    def spectrum(self, records: Records, table: Rows, workers: int | None) -> Spectrum:
        """Return each record's averaged spectrum, with its own segments, on the finest grid that any record used."""
        fs = self._options.fs
        df = table["df"].min()
        padded = round(fs / df)
        first = round(table["low"].min() / df)
        last = round(table["high"].max() / df)
        density = averaging.empty_spectra(records.count, last - first + 1, np.float64)
        dof = np.empty(records.count)

        def work(start: int, stop: int) -> None:
            block = records.block(start, stop)
            lengths = np.round(table["segment"][start:stop] * fs)
            for length in np.unique(lengths).tolist():
                rows = np.flatnonzero(lengths == length)
                layout = self._with_bins(int(length), padded, first, last)
                part = block if rows.size == len(block) else block[rows]
                found = np.empty((rows.size, layout.bins))
                part.flags.writeable = False
                dof[start + rows] = segment_dof(averaging.block_density(part, layout, fs, found), layout)
                density[start + rows] = found

        block_size = threads.block_size(records.length + 4 * density.shape[1])
        threads.run_blocks(work, records.count, block_size, workers)
        f = np.arange(first, last + 1) * df
        return Spectrum(f, records.shaped(density), dof=records.shaped(np.where(dof > 0, dof, np.nan)))


class Corrections:
    """The corrections of a peak frequency for bias and for damping."""

    def __init__(self, bias: Bias | None, damping: ArrayLike | None, window: Window) -> None:
        self._model: tuple[Ship, Sea | Spectrum | None] | None = None
        if isinstance(bias, Ship):
            self._model = bias, None
        elif isinstance(bias, tuple) and len(bias) == 2 and isinstance(bias[0], Ship):
            self._model = bias
        self._bias = checks.real_array("bias", 0.0 if bias is None or self._model else bias)
        if not np.isfinite(self._bias).all():
            raise FastrollError(f"bias must be a finite number of Hz, not {bias!r:.60}")
        self._kappa = check_damping(0.0 if damping is None else damping, 0.0)
        self._window = window

    def apply(self, frequency: Floats, std: Floats, segment: Floats) -> None:
        """Subtract the bias, then convert to the frequency of a still-water test (Reid's Eq. 6). Works in place."""
        bias = self._bias_per_record(segment, frequency.shape)
        if (abs(bias) >= frequency).any():
            raise FastrollError("bias is as large as the roll frequency itself; it is in Hz, not per cent")
        frequency -= bias
        kappa = checks.per_record("damping", self._kappa, frequency.shape)
        factor = np.sqrt((1.0 - kappa**2) / (1.0 - 2.0 * kappa**2))
        frequency *= factor
        std *= factor

    def _bias_per_record(self, segment: Floats, shape: tuple[int, ...]) -> Floats:
        """Return the bias, Hz, for a batch of this shape: from the model if there is one, or else as given."""
        if self._model:
            return self._expected_bias(segment)
        return checks.per_record("bias", self._bias, shape)

    def _expected_bias(self, segment: Floats) -> Floats:
        """Return the theoretical bias, Hz, of the given ship and sea, for each record's segment length."""
        from fastroll._roll.expected_peak import highest_expected

        assert self._model is not None
        ship, sea = self._model
        distinct, rows = np.unique(segment, return_inverse=True)
        peaks = [highest_expected(ship, sea, seconds, self._window, True) for seconds in distinct]
        if not all(is_resonance for _, is_resonance in peaks):
            raise FastrollError(
                f"in the sea given as bias, the resonance of {ship} is not visible in the spectrum, "
                "so the bias cannot be corrected"
            )
        return np.array([peak - ship.peak_frequency for peak, _ in peaks])[rows].reshape(segment.shape)
