"""Evaluation of the model spectrum of a Whittle fit."""

import math

import numpy as np

from fastroll._engine.records import Records
from fastroll._spectra import Spectrum
from fastroll_kernels.roll import whittle
from fastroll_kernels.support.types import Floats, Rows

_STEP = 0.004  # relative spacing of the frequencies, which is finer than the sharpest resonance


def legendre_basis(u: Floats) -> Floats:
    """Return the Legendre basis of the sea model at the log frequencies `u`, with shape (terms, points)."""
    basis = np.empty((whittle.TERMS, u.size))
    whittle.fill_basis(u, basis)
    return basis


def fitted_spectrum(records: Records, table: Rows, low: Floats, high: Floats) -> Spectrum:
    """Return each record's fitted density from its `low` to its `high` frequency, Hz, and NaN outside that range.

    The table needs three columns: `fit`, with the fields `theta` and `blur`; `centre`, the frequency in Hz from which
    the log frequency u is measured; and `level`, the factor that converts the model spectrum to a density.
    """
    f = np.geomspace(low.min(), high.max(), int(math.log(high.max() / low.min()) / _STEP) + 2)
    density = np.full((table.size, f.size), np.nan)
    work = whittle.make_work(f.size)
    for i in np.flatnonzero(np.isfinite(table["fit"]["theta"]).all(axis=1)):
        fit = table["fit"][i]
        u = np.log(f / table["centre"][i])
        inside = (f >= low[i]) & (f <= high[i])
        whittle.evaluate(fit["theta"].copy(), whittle.Points(u, u, u, legendre_basis(u), fit["blur"]), work)
        density[i, inside] = work.spectrum[inside] * table["level"][i]
    return Spectrum(f, records.shaped(density))
