"""The likelihood estimator for records of one length and rate."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastroll._core.flags import is_ok
from fastroll._core.types import Floats, Ints
from fastroll._engine import fft, transform_route
from fastroll._engine.records import Records
from fastroll._roll.first_look import RUNGS_PER_OCTAVE, FirstLook
from fastroll._roll.fitted_spectrum import fitted_spectrum, legendre_basis
from fastroll._roll.guards import guard
from fastroll._roll.method import Block, Method
from fastroll._roll.options import Options
from fastroll._spectra import Spectrum
from fastroll_kernels.records.decimation import decimate
from fastroll_kernels.roll import whittle
from fastroll_kernels.roll.guards import SIZE
from fastroll_kernels.roll.hypotheses import HYPOTHESIS, MAX_HYPOTHESES
from fastroll_kernels.roll.likelihood_estimate import FIT, fit_transforms
from fastroll_kernels.roll.peak_estimate import COLUMNS
from fastroll_kernels.spectra.gapped_periodogram import TAPERING, taper_stretches
from fastroll_kernels.support.flags import FEW_CYCLES, NO_RESONANCE, SUSPECT
from fastroll_kernels.support.types import Rows, Samples

LIKELIHOOD = np.dtype(
    [
        *COLUMNS,
        *((name, "f8") for name in ("damping", "damping_std", "centre", "level")),
        ("size", SIZE),
        ("fit", FIT),
    ]
)
_SAMPLES_PER_CYCLE = 24  # decimation keeps at least this many
_GROUP_WIDTH = 0.008  # relative width of a group of bins, which is finer than the sharpest resonance
_SHORTEST_STRETCH = 3.5  # cycles; a shorter stretch between gaps is not used
_MIN_CYCLES = 20.0  # a record with fewer usable cycles is flagged FEW_CYCLES
_MIN_POINTS = 16  # groups of bins that a fit needs


class Band:
    """The frequency bins around one rough frequency, for records that are decimated to suit it."""

    def __init__(self, samples: int, fs: float, rough: float) -> None:
        self._fs = fs
        self.rough = rough
        self.factor = max(1, min(int(1.0 / (_SAMPLES_PER_CYCLE * rough)), samples // 32))
        self.length = samples // self.factor
        self._centre = rough * self.factor
        self._size = fft.fast_length(self.length)
        top = min(self._centre * math.exp(whittle.REACH), 0.5) * self._size
        bottom = min(max(self._centre * math.exp(-whittle.REACH) * self._size, 2.0), top - 1.0)
        edge_count = int(math.log(top / bottom) / _GROUP_WIDTH) + 2
        self._edges = np.unique(np.round(np.geomspace(bottom, top, edge_count)))
        u = np.log(0.5 * (self._edges[1:] + self._edges[:-1] - 1.0).clip(0.5) / (self._size * self._centre))
        self._grid = whittle.Points(u, u, np.diff(self._edges) / self._size, legendre_basis(u), 0.0)

    def decimated(self, record: Samples) -> Floats:
        """Return the record decimated by this band's factor."""
        out = np.empty(record.size // self.factor)
        decimate(record, self.factor, out)
        return out

    def fit(self, series: list[Floats], limits: tuple[float, float], damping: Floats, tried: Rows) -> Rows:
        """Fit decimated records, and return their estimates without the flags for sensor faults.

        `limits` are in cycles per sample. `tried` comes from `no_hypotheses`, or from an overlapping record.
        """
        frames = np.empty((len(series), self.length))
        tapers = np.empty(len(series), TAPERING)
        cycle = 1.0 / self._centre
        shortest = int(_SHORTEST_STRETCH / self._centre)
        for i, values in enumerate(series):
            taper_stretches(values, cycle, shortest, float(self.length), frames[i], tapers[i])
        known = np.empty((len(series), 3))
        out = np.zeros(len(series), LIKELIHOOD)
        known[:, :2] = np.log(np.maximum(limits, 1e-300) / self.rough)
        known[:, 2] = damping
        fits = np.empty(len(series), FIT)
        if self._grid.u.size < _MIN_POINTS:  # too few to fit; a flat record gets the right flags
            frames[:] = 0.0
        fit_transforms(
            transform_route.forward(frames, self._size),
            tapers,
            self._edges,
            self._grid,
            self._centre,
            known,
            tried,
            fits,
        )

        rate = self._fs / self.factor
        centre = self._fs * self.rough
        out["fit"] = fits
        out["centre"] = centre
        out["frequency"] = centre * np.exp(fits["place"])
        out["std"] = out["frequency"] * fits["std"]
        out["damping"] = fits["damping"]
        out["damping_std"] = fits["damping_std"]
        bin_width = rate / self._size
        out["low"] = self._edges[0] * bin_width
        out["high"] = self._edges[-1] * bin_width
        out["df"] = bin_width
        out["level"] = 2.0 * fits["scale"] / (rate * self.factor**2 * np.maximum(tapers["energy"], 1e-300))
        out["segments"] = tapers["stretches"]
        out["segment"] = tapers["used"] / rate / np.maximum(tapers["stretches"], 1)
        short = tapers["used"] / rate * np.fmin(out["frequency"], centre) < _MIN_CYCLES
        out["flags"] = np.where(tapers["used"], fits["flags"], fits["flags"] & ~NO_RESONANCE)
        out["flags"][short] |= FEW_CYCLES
        return out


def no_hypotheses() -> Rows:
    """Return an empty table of hypotheses, with which a fit does a full search."""
    return np.zeros(MAX_HYPOTHESES, HYPOTHESIS)


@functools.lru_cache(maxsize=32)
def _band(samples: int, fs: float, rung: float) -> Band:
    """Return the cached `Band` for records of this length and rate with a resonance near this rung."""
    return Band(samples, fs, 2.0 ** (rung / RUNGS_PER_OCTAVE))


@dataclass
class _WarmStart:
    """The last full search of a track, from whose optima the next windows' fits start."""

    tried: Rows
    rung: float  # NaN if the last fit was not ok
    start: int  # the first sample of the window that was searched


class LikelihoodMethod(Method):
    """The Whittle likelihood fit of a resonance times a smooth sea spectrum."""

    dtype = LIKELIHOOD
    cost = 100_000

    def __init__(self, samples: int, options: Options) -> None:
        self._samples = samples
        self._fs = options.fs
        self._options = options
        self.first_look = FirstLook(samples, options.fs, options.band)
        self.limits = (0.0, 0.5)  # cycles per sample
        if options.band:
            self.limits = (options.band[0] / options.fs, options.band[1] / options.fs)

    def run(self, block: Block, out: Rows) -> None:
        """Fill a row of `out` for each record. Records with the same rough frequency are fitted together."""
        rungs = self.first_look.run(block.roll)[0]
        for rung in set(rungs.tolist()):
            rows = np.flatnonzero(rungs == rung)
            out[rows] = self._fit(block, rows, rung, no_hypotheses())

    def run_sliding(self, windows: Block, starts: Ints, state: Any, screen: bool, out: Rows) -> _WarmStart:
        """Start each fit from the last optima. Search again if half the samples are new, or the result is not ok."""
        warm: _WarmStart = state or _WarmStart(no_hypotheses(), math.nan, 0)
        for i, rung in enumerate(self.first_look.run(windows.roll)[0]):
            row = np.array([i])
            is_warm = abs(rung - warm.rung) <= 1 and 2 * (starts[i] - warm.start) < self._samples
            if is_warm:
                out[row] = self._fit(windows, row, warm.rung, warm.tried)
            if not (is_warm and is_ok(out["flags"][i])):
                warm = _WarmStart(no_hypotheses(), rung, starts[i])
                out[row] = self._fit(windows, row, warm.rung, warm.tried)
            if not is_ok(out["flags"][i]):
                warm.rung = math.nan
        if screen:
            out["flags"] |= SUSPECT
            self.redo_suspects(windows, out)
        return warm

    def _fit(self, block: Block, rows: Ints, rung: float, tried: Rows) -> Rows:
        """Fit the given `rows` in the band around this rung, and add the guards' flags."""
        band = _band(self._samples, self._fs, rung)
        series = [band.decimated(block.roll[i]) for i in rows]
        found = band.fit(series, self.limits, block.known_damping()[rows], tried)
        roll = block.roll if rows.size == len(block.roll) else block.roll[rows]
        roll.flags.writeable = False
        found["flags"] |= guard(roll, self._options, found)
        return found

    def spectrum(self, records: Records, table: Rows, workers: int | None) -> Spectrum:
        """Return each record's fitted spectrum over the band that was fitted."""
        return fitted_spectrum(records, table, table["low"], table["high"])
