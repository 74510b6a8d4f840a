"""Stationary Gaussian records. Record number i depends on the seed and on i alone."""

from collections.abc import Callable

import numpy as np

from fastroll._core import checks
from fastroll._core.errors import FastrollError
from fastroll._core.types import Floats
from fastroll._engine import fft, memory, threads
from fastroll_kernels.simulation.random_normals import fill_spectra

Fill = Callable[[int, int, Floats], None]  # seed, number of the first record, and a row for each record

_MOST_SAMPLES = 1 << 31
_LONGEST_MEMORY = 1 << 23  # samples
_NEGLIGIBLE = 1e-24  # of the highest density


def check_span(duration: float, fs: float) -> tuple[int, float]:
    """The number of samples, and the rate."""
    rate = checks.positive("fs", fs, "Hz")
    samples = checks.positive("duration", duration, "seconds") * rate
    if not 1.5 <= samples <= _MOST_SAMPLES >> 3:
        raise FastrollError(
            f"duration={duration:g} s at fs={rate:g} Hz is {samples:.3g} samples; use 2 to {_MOST_SAMPLES >> 3}"
        )
    return round(samples), rate


def normals_for(count: int) -> Floats:
    """Scratch space for at least `count` random numbers."""
    return memory.empty((count + -count % 32,))


class GaussianRecords:
    """By an inverse transform of random coefficients, long enough that a record's two ends are unrelated."""

    def __init__(self, density: Callable[[Floats], Floats], samples: int, fs: float, memory: float) -> None:
        self.size = fft.fast_length(samples + int(min(memory, _LONGEST_MEMORY)))
        variances = density(np.arange(self.size // 2 + 1) * (fs / self.size)) * (fs / self.size)
        variances[[0, -1]] *= 0.5
        self.variance = float(variances.sum())
        variances[1:-1] *= 0.25
        used = np.flatnonzero(variances >= _NEGLIGIBLE * variances.max())[-1] + 1
        self._sizes = np.repeat(np.sqrt(variances[:used]), 2)

    def scale(self, factor: float) -> None:
        self._sizes *= factor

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


def generate(fill: Fill, samples: int, records: int | None, seed: int, workers: int | None) -> Floats:
    """A row for each record; or for None, the first record alone."""
    count = 1 if records is None else checks.count("records", records)
    if count * samples > _MOST_SAMPLES:
        raise FastrollError(
            f"{count} records of {samples} samples need {count * samples * 8 / 1e9:.0f} gigabytes"
        )
    out = memory.empty((count, samples))
    threads.run_blocks(
        lambda start, stop: fill(seed, start, out[start:stop]),
        count,
        threads.block_size(4 * samples),
        workers,
    )
    return out[0] if records is None else out
