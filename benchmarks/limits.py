"""Lower limits on run time: the steps that an analysis cannot avoid, each without any overhead."""

import numpy as np

from fastroll._engine import fft, low_rank_tables
from fastroll._roll.estimator import Estimator
from fastroll._roll.options import RollOptions
from fastroll_kernels.simd.eight_doubles import WIDTH

_SIDE = 256  # square matrices of this size stay in cache, so BLAS multiplies them at its full rate


def one_read(x):
    """Return a callable that reads every element of `x` once."""
    return lambda: x.ravel() @ x.ravel()


def bare_fftw(kinds, length, transforms, max_rows=2):
    """Return a callable that runs `transforms` FFTW transforms of each kind and does nothing else."""
    for kind in kinds:
        fft.expect(kind, length, transforms, max_rows)

    def run():
        for kind in kinds:
            with fft.borrow(kind, length, max_rows) as plan:
                plan.input[:] = 0.0
                for _ in range(transforms // plan.shape.rows):
                    plan.execute()

    return run


def multiply_adds(x, fs, options):
    """Return a callable that multiplies float32 matrices in BLAS, and the fraction of the workload that it does.

    The workload is the number of multiply-adds that the low-rank peak search needs for the records `x`.
    """
    layout = Estimator(x.shape[-1], fs, RollOptions(**options)).method.search(np.nan).layout
    factors = low_rank_tables.tables(layout, low_rank_tables.FOR_SEARCHES).factors
    taper_cost = WIDTH * factors.tapers.size if factors.piece else 0
    cost_per_segment = taper_cost + factors.project.size + factors.evaluate.size
    segments = layout.most_segments(x.shape[-1]) * (x.size // x.shape[-1])
    a, b, out = np.ones((3, _SIDE, _SIDE), np.float32)
    share = 10 * _SIDE**3 / (cost_per_segment * segments)
    return lambda: [np.matmul(a, b, out=out) for _ in range(10)], share
