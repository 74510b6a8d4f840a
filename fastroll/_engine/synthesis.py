"""Generate stationary Gaussian records. Record number i depends only on the seed and on i."""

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

Fill = Callable[
    [int, int, Floats], None
]  # takes the seed, the first record's number, and an output row per record

_MAX_SAMPLES = 1 << 31
_LONGEST_MEMORY = 1 << 23  # the longest correlation time that is allowed for, in samples
_NEGLIGIBLE = 1e-24  # fraction of the peak density below which the high-frequency tail is dropped
_MAX_LOSS_BELOW = 1e-16  # the fraction of the variance that a narrowed record may omit below its band
_MAX_LOSS_ABOVE = 1e-5  # the same above its band; it can be larger, as little power leaks down to the peak
_MIN_PEAK_MULTIPLE = 4  # the band reaches at least this multiple of the peak frequency
_MAX_DOUBLINGS = 6  # the most times that a narrowed record's sample rate is doubled


def check_span(duration: float, fs: float) -> tuple[int, float]:
    """Validate a duration and a sample rate, and return the number of samples and the rate."""
    rate = checks.positive("fs", fs, "Hz")
    samples = checks.positive("duration", duration, "seconds") * rate
    if not 1.5 <= samples <= _MAX_SAMPLES >> 3:
        raise FastrollError(
            f"duration={duration:g} s at fs={rate:g} Hz is {samples:.3g} samples; use 2 to {_MAX_SAMPLES >> 3}"
        )
    return round(samples), rate


def normals_for(count: int) -> Floats:
    """Allocate scratch space for at least `count` random numbers."""
    return memory.empty((count + -count % 32,))


class GaussianRecords:
    """Generates records with a given spectral density, by an inverse FFT of random coefficients.

    The transform is longer than a record by `memory` samples, so that the record's two ends are uncorrelated.
    """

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
        """Multiply the amplitude of the records by a factor."""
        self._sizes *= factor

    def narrowed(self, highest: float) -> Fill:
        """Return a faster version of `fill` that generates only the frequencies an estimator needs.

        The estimator may use peaks under `highest` cycles per sample, or near the tallest peak. The records differ
        from the full ones by a faint ripple far above those frequencies.
        """
        amplitudes = self._sizes[::2]
        shares = amplitudes**2 / np.sum(amplitudes**2)
        peak = int(amplitudes.argmax())
        first = int(np.searchsorted(np.cumsum(shares), _MAX_LOSS_BELOW))
        above = np.cumsum(shares[::-1])[::-1]
        stop = max(
            int(np.count_nonzero(above > _MAX_LOSS_ABOVE)),
            _MIN_PEAK_MULTIPLE * peak,
            math.ceil(2 * highest * self.size),
        )
        stop = min(stop, amplitudes.size)

        f = np.arange(first, stop) / self.size
        for doublings in range(_MAX_DOUBLINGS, 0, -1):
            length = self.size >> doublings
            rate = 0.5**doublings
            fits = self.size % (2 << doublings) == 0 and 2 * stop <= length
            if fits and length >= (self._samples >> doublings) + subdivision.MARGIN:
                images = _spline_gain(rate - f, doublings) / _spline_gain(f, doublings)
                if shares[first:stop] @ images**2 < _MAX_LOSS_ABOVE:
                    return NarrowRecords(self.size, amplitudes, slice(first, stop), doublings).fill
        return self.fill

    def fill(self, seed: int, first: int, out: Floats) -> None:
        """Fill the rows of `out` with consecutive records, starting at record number `first`."""
        normals = normals_for(self._sizes.size)
        with fft.borrow("inverse real", self.size, max_rows=4) as plan:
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
    """Generates the records of `GaussianRecords` from their strong bins only, with a shorter FFT and fewer draws."""

    def __init__(self, size: int, amplitudes: Floats, kept: slice, doublings: int) -> None:
        self._length = size >> doublings
        self._doublings = doublings
        self._start = 2 * kept.start
        self._draws = 2 * amplitudes.size
        gains = _spline_gain(np.arange(kept.stop) / size, doublings)
        self._sizes = np.repeat(amplitudes[: kept.stop] / gains, 2)

    def fill(self, seed: int, first: int, out: Floats) -> None:
        """Fill the rows of `out` with consecutive records, starting at record number `first`."""
        normals = normals_for(self._draws)
        scratch = memory.empty((2, out.shape[1] // 2 + subdivision.MARGIN))
        with fft.borrow("inverse real", self._length, max_rows=4) as plan:
            spectra = plan.input.view(np.float64)
            rows = plan.shape.rows
            for start in range(0, len(out), rows):
                fill_narrow_spectra(
                    np.uint64(seed), first + start, self._start, self._sizes, normals, spectra
                )
                plan.execute()
                subdivision.raise_rate(plan.output, self._doublings, scratch, out[start : start + rows])


def _spline_gain(f: Floats, doublings: int) -> Floats:
    """Return the gain of `subdivision.raise_rate`, at frequencies in cycles per sample of its output."""
    return np.asarray(np.prod([np.cos(np.pi * f * 2**k) ** 4 for k in range(doublings)], axis=0))


def generate(fill: Fill, samples: int, records: int | None, seed: int, workers: int | None) -> Floats:
    """Generate an array with one row per record. If `records` is None, return only the first record, as a vector."""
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
