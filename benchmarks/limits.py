"""Steps that an analysis cannot avoid, each with nothing round it."""

import numpy as np

from fastroll._engine import fft, low_rank_tables
from fastroll._roll.estimator import Estimator
from fastroll._roll.options import RollOptions
from fastroll_kernels.simd.eight_doubles import WIDTH

_SIDE = 256  # of matrices that stay in cache, so that BLAS multiplies them at its full rate


def one_read(x):
    return lambda: x.ravel() @ x.ravel()


def bare_fftw(kinds, length, transforms, max_rows=2):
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
    """A product by BLAS in float32, and its share of the multiply-adds in the low-rank route's products."""
    layout = Estimator(x.shape[-1], fs, RollOptions(**options)).method.search(np.nan).layout
    factors = low_rank_tables.tables(layout, low_rank_tables.FOR_SEARCHES).factors
    each = (
        (WIDTH * factors.tapers.size if factors.piece else 0) + factors.project.size + factors.evaluate.size
    )
    segments = layout.most_segments(x.shape[-1]) * (x.size // x.shape[-1])
    a, b, out = np.ones((3, _SIDE, _SIDE), np.float32)
    return lambda: [np.matmul(a, b, out=out) for _ in range(10)], 10 * _SIDE**3 / (each * segments)
