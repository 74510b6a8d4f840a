"""Stationary Gaussian records. Record number i depends on the seed and on i alone."""

import math
from collections.abc import Callable

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._engine import fft, memory, threads
from fastroll_kernels.simulation import subdivision
from fastroll_kernels.simulation.random_normals import fill_narrow_spectra, fill_spectra
from fastroll_kernels.support import route

Fill = Callable[[int, int, Floats], None]  # seed, number of the first record, and a row for each record

_MAX_SAMPLES = 1 << 31
_LONGEST_MEMORY = 1 << 23  # samples
_NEGLIGIBLE = 1e-24  # of the highest density
# Shares of the variance that a narrowed record may lack, below and above its band. Little leaks down to the peak.
_UNFELT_BELOW, _UNFELT_ABOVE = 1e-16, 1e-5
_CLEAR_OF_THE_PEAK = 4  # times its frequency, up to which nothing is left out
_MAX_DOUBLINGS = 6


def check_span(duration: float, fs: float) -> tuple[int, float]:
    """The number of samples, and the rate."""
    rate = checks.positive("fs", fs, "Hz")
    samples = checks.positive("duration", duration, "seconds") * rate
    if not 1.5 <= samples <= _MAX_SAMPLES >> 3:
        raise FastrollError(
            f"duration={duration:g} s at fs={rate:g} Hz is {samples:.3g} samples; use 2 to {_MAX_SAMPLES >> 3}"
        )
    return round(samples), rate


def normals_for(count: int) -> Floats:
    """Scratch space for at least `count` random numbers."""
    return memory.empty((count + -count % 32,))


class GaussianRecords:
    """By an inverse transform of random coefficients, long enough that a record's two ends are unrelated."""

    def __init__(self, density: Callable[[Floats], Floats], samples: int, fs: float, memory: float) -> None:
        self.size = fft.fast_length(samples + int(min(memory, _LONGEST_MEMORY)))
        self._samples = samples
        variances = density(np.arange(self.size // 2 + 1) * (fs / self.size)) * (fs / self.size)
        variances[[0, -1]] *= 0.5
        self.variance = float(variances.sum())
        variances[1:-1] *= 0.25
        used = np.flatnonzero(variances >= _NEGLIGIBLE * variances.max())[-1] + 1
        self._sizes = np.repeat(np.sqrt(variances[:used]), 2)

    def scale(self, factor: float) -> None:
        self._sizes *= factor

    def narrowed(self, highest: float) -> Fill:
        """A quicker `fill`, for an estimator that looks at peaks under `highest` cycles a sample, or near the tallest.

        Its records differ from the whole ones by a faint ripple, far above those frequencies.
        """
        sizes = self._sizes[::2]
        shares, peak = sizes**2 / np.sum(sizes**2), int(sizes.argmax())
        first = int(np.searchsorted(np.cumsum(shares), _UNFELT_BELOW))
        above = np.cumsum(shares[::-1])[::-1]
        stop = max(
            int(np.count_nonzero(above > _UNFELT_ABOVE)),
            _CLEAR_OF_THE_PEAK * peak,
            math.ceil(2 * highest * self.size),
        )
        stop = min(stop, sizes.size)

        f = np.arange(first, stop) / self.size
        for doublings in range(_MAX_DOUBLINGS, 0, -1):
            length, rate = self.size >> doublings, 0.5**doublings
            fits = self.size % (2 << doublings) == 0 and 2 * stop <= length
            if fits and length >= (self._samples >> doublings) + subdivision.MARGIN:
                images = _spline_gain(rate - f, doublings) / _spline_gain(f, doublings)
                if shares[first:stop] @ images**2 < _UNFELT_ABOVE:
                    return NarrowRecords(self.size, sizes, slice(first, stop), doublings).fill
        return self.fill

    def fill(self, seed: int, first: int, out: Floats) -> None:
        normals = normals_for(self._sizes.size)
        with fft.borrow("inverse real", self.size, most_rows=4) as plan:
            for start in range(0, len(out), plan.shape.rows):
                rows = out[start : start + plan.shape.rows]
                plan.input[len(rows) :] = 0.0
                fill_spectra(
                    np.uint64(seed),
                    first + start,
                    self._sizes,
                    normals,
                    plan.input.view(np.float64)[: len(rows)],
                )
                plan.execute()
                rows[:] = plan.output[: len(rows), : out.shape[1]]


class NarrowRecords:
    """The same records from their strong bins alone: fewer random numbers, and a shorter transform."""

    def __init__(self, size: int, sizes: Floats, kept: slice, doublings: int) -> None:
        self._length, self._doublings = size >> doublings, doublings
        self._start, self._draws = 2 * kept.start, 2 * sizes.size
        gains = _spline_gain(np.arange(kept.stop) / size, doublings)
        self._sizes = np.repeat(sizes[: kept.stop] / gains, 2)

    def fill(self, seed: int, first: int, out: Floats) -> None:
        normals, scratch = normals_for(self._draws), memory.empty((2, out.shape[1] // 2 + subdivision.MARGIN))
        with fft.borrow("inverse real", self._length, most_rows=4) as plan:
            spectra, rows = plan.input.view(np.float64), plan.shape.rows
            for start in range(0, len(out), rows):
                fill_narrow_spectra(
                    np.uint64(seed), first + start, self._start, self._sizes, normals, spectra
                )
                plan.execute()
                subdivision.raise_rate(plan.output, self._doublings, scratch, out[start : start + rows])


def _spline_gain(f: Floats, doublings: int) -> Floats:
    """Of `subdivision.raise_rate`, at frequencies in cycles a sample of its result."""
    return np.asarray(np.prod([np.cos(np.pi * f * 2**k) ** 4 for k in range(doublings)], axis=0))


def generate(fill: Fill, samples: int, records: int | None, seed: int, workers: int | None) -> Floats:
    """A row for each record; or for None, the first record alone."""
    count = 1 if records is None else checks.count("records", records)
    if count * samples > _MAX_SAMPLES:
        raise FastrollError(
            f"{count} records of {samples} samples need {count * samples * 8 / 1e9:.0f} gigabytes"
        )
    route.expect(count, samples)
    out = memory.empty((count, samples))
    threads.run_blocks(
        lambda start, stop: fill(seed, start, out[start:stop]),
        count,
        threads.block_size(4 * samples),
        workers,
    )
    return out[0] if records is None else out
