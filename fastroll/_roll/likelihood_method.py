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
from fastroll._roll.first_look import RUNGS_AN_OCTAVE, FirstLook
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
_SAMPLES_A_CYCLE = 24  # kept by decimation, at least
_GROUP_WIDTH = 0.008  # relative: finer than the sharpest resonance
_SHORTEST_STRETCH, _MIN_CYCLES = 3.5, 20.0
_MIN_POINTS = 16


class Band:
    """The bins round one rough frequency, in records decimated to suit it."""

    def __init__(self, samples: int, fs: float, rough: float) -> None:
        self._fs, self.rough = fs, rough
        self.factor = max(1, min(int(1.0 / (_SAMPLES_A_CYCLE * rough)), samples // 32))
        self.length, self._centre = samples // self.factor, rough * self.factor
        self._size = fft.fast_length(self.length)
        top = min(self._centre * math.exp(whittle.REACH), 0.5) * self._size
        bottom = min(max(self._centre * math.exp(-whittle.REACH) * self._size, 2.0), top - 1.0)
        self._edges = np.unique(
            np.round(np.geomspace(bottom, top, int(math.log(top / bottom) / _GROUP_WIDTH) + 2))
        )
        u = np.log(0.5 * (self._edges[1:] + self._edges[:-1] - 1.0).clip(0.5) / (self._size * self._centre))
        self._grid = whittle.Points(u, u, np.diff(self._edges) / self._size, legendre_basis(u), 0.0)

    def decimated(self, record: Samples) -> Floats:
        out = np.empty(record.size // self.factor)
        decimate(record, self.factor, out)
        return out

    def fit(self, series: list[Floats], limits: tuple[float, float], damping: Floats, tried: Rows) -> Rows:
        """Estimates for decimated records, but for the sensor's flags.

        `limits` are in cycles a sample. `tried` is from `no_hypotheses`, or from an overlapping record.
        """
        frames, tapers = np.empty((len(series), self.length)), np.empty(len(series), TAPERING)
        cycle, shortest = 1.0 / self._centre, int(_SHORTEST_STRETCH / self._centre)
        for i, values in enumerate(series):
            taper_stretches(values, cycle, shortest, float(self.length), frames[i], tapers[i])
        known, out = np.empty((len(series), 3)), np.zeros(len(series), LIKELIHOOD)
        known[:, :2], known[:, 2] = np.log(np.maximum(limits, 1e-300) / self.rough), damping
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

        rate, centre = self._fs / self.factor, self._fs * self.rough
        out["fit"], out["centre"], out["frequency"] = fits, centre, centre * np.exp(fits["place"])
        out["std"] = out["frequency"] * fits["std"]
        out["damping"] = fits["damping"]
        out["damping_std"] = fits["damping_std"]
        out["low"], out["high"], out["df"] = np.array([self._edges[0], self._edges[-1], 1.0]) * (
            rate / self._size
        )
        out["level"] = 2.0 * fits["scale"] / (rate * self.factor**2 * np.maximum(tapers["energy"], 1e-300))
        out["segments"] = tapers["stretches"]
        out["segment"] = tapers["used"] / rate / np.maximum(tapers["stretches"], 1)
        short = tapers["used"] / rate * np.fmin(out["frequency"], centre) < _MIN_CYCLES
        out["flags"] = np.where(tapers["used"], fits["flags"], fits["flags"] & ~NO_RESONANCE)
        out["flags"][short] |= FEW_CYCLES
        return out


def no_hypotheses() -> Rows:
    return np.zeros(MAX_HYPOTHESES, HYPOTHESIS)


@functools.lru_cache(maxsize=32)
def _band(samples: int, fs: float, rung: float) -> Band:
    return Band(samples, fs, 2.0 ** (rung / RUNGS_AN_OCTAVE))


@dataclass
class _WarmStart:
    """The last full search of a track, from whose optima the next windows' fits start."""

    tried: Rows
    rung: float  # NaN if the last fit was not ok
    start: int  # the first sample of the window that was searched


class LikelihoodMethod(Method):
    dtype = LIKELIHOOD
    cost = 100_000

    def __init__(self, samples: int, options: Options) -> None:
        self._samples, self._fs, self._options = samples, options.fs, options
        self.first_look = FirstLook(samples, options.fs, options.band)
        self.limits = (
            (options.band[0] / options.fs, options.band[1] / options.fs) if options.band else (0.0, 0.5)
        )

    def run(self, block: Block, out: Rows) -> None:
        rungs = self.first_look.run(block.roll)[0]
        for rung in set(rungs.tolist()):
            rows = np.flatnonzero(rungs == rung)
            out[rows] = self._fit(block, rows, rung, no_hypotheses())

    def run_sliding(self, windows: Block, starts: Ints, state: Any, screen: bool, out: Rows) -> _WarmStart:
        """Start each fit from the last optima. Search afresh when half the samples are new, or the result is not ok."""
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
        band = _band(self._samples, self._fs, rung)
        series = [band.decimated(block.roll[i]) for i in rows]
        found = band.fit(series, self.limits, block.known_damping()[rows], tried)
        roll = block.roll if rows.size == len(block.roll) else block.roll[rows]
        roll.flags.writeable = False
        found["flags"] |= guard(roll, self._options, found)
        return found

    def spectrum(self, records: Records, table: Rows, workers: int | None) -> Spectrum:
        return fitted_spectrum(records, table, table["low"], table["high"])
