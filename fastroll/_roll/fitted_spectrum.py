"""The spectrum that a Whittle fit stands for."""

import math

import numpy as np

from fastroll._engine.records import Records
from fastroll._spectra import Spectrum
from fastroll_kernels.roll import whittle
from fastroll_kernels.support.types import Floats, Rows

_STEP = 0.004  # relative, between frequencies: finer than the sharpest resonance


def legendre_basis(u: Floats) -> Floats:
    basis = np.empty((whittle.TERMS, u.size))
    whittle.fill_basis(u, basis)
    return basis


def fitted_spectrum(records: Records, table: Rows, low: Floats, high: Floats) -> Spectrum:
    """Each record's fitted density from its `low` to its `high` frequency, Hz, and NaN outside.

    The table has the `fit`, with `theta` and `blur`; the `centre` that its u is measured from, Hz; and the `level`
    that makes its spectrum a density.
    """
    f = np.geomspace(low.min(), high.max(), int(math.log(high.max() / low.min()) / _STEP) + 2)
    density, work = np.full((table.size, f.size), np.nan), whittle.make_work(f.size)
    for i in np.flatnonzero(np.isfinite(table["fit"]["theta"]).all(axis=1)):
        fit, u, inside = table["fit"][i], np.log(f / table["centre"][i]), (f >= low[i]) & (f <= high[i])
        whittle.evaluate(fit["theta"].copy(), whittle.Points(u, u, u, legendre_basis(u), fit["blur"]), work)
        density[i, inside] = work.spectrum[inside] * table["level"][i]
    return Spectrum(f, records.shaped(density))
