"""Benchmarks against the libraries that users would choose. Each one first checks that the values agree.

All the libraries except SciPy come with the extra `peers`: run `make bench-peers`. The time to build a library's
DataFrame is not counted.
"""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import signal

import fastroll as fr
from synthetic import peaked_sea, seaway

FS = 10.0  # Hz
SAMPLES = 36_000  # per record
SEGMENT = 1024  # samples
TIME = np.arange(SAMPLES) / FS
RNG = np.random.default_rng(0)
WAVES, ACCELERATIONS = np.transpose(
    [seaway(lambda f: peaked_sea(f, 9), SAMPLES, FS, RNG, (0.06, 0.4)) for _ in range(100)], (1, 0, 2)
).copy()
WAVES -= WAVES.mean(axis=1, keepdims=True)


def table(records):
    """Return a DataFrame with one column per record, indexed by time."""
    return pd.DataFrame(records.T, pd.Index(TIME, name="time"), [f"r{i}" for i in range(len(records))])


def by_scipy():
    """Return a callable that computes the Welch spectra of `WAVES` with SciPy."""
    return lambda: signal.welch(WAVES, FS, nperseg=SEGMENT)[1]


def by_mhkit():
    """Return a callable that computes the Welch spectra of `WAVES` with MHKiT."""
    resource = pytest.importorskip("mhkit.wave.resource")
    frame = table(WAVES)
    return lambda: resource.elevation_spectrum(frame, FS, SEGMENT, detrend=False).to_numpy().T


def by_endaq():
    """Return a callable that computes the Welch spectra of `WAVES` with endaq."""
    psd = pytest.importorskip("endaq.calc.psd")
    frame = table(WAVES)
    return lambda: psd.welch(frame, bin_width=FS / (SEGMENT + 0.5)).to_numpy().T


def by_qats():
    """Return a callable that computes the Welch spectra of `WAVES` with qats."""
    psd = pytest.importorskip("qats.signal").psd
    return lambda: np.array([psd(record, 1 / FS, nperseg=SEGMENT)[1] for record in WAVES])


@pytest.mark.parametrize("peer", [by_scipy, by_mhkit, by_endaq, by_qats])
def test_welch(compare, peer):
    def ours():
        return fr.spectrum(WAVES, FS, segment=SEGMENT / FS, df=FS / SEGMENT, workers=1).density

    theirs = peer()
    assert abs(ours() - theirs()).max() < 1e-6 * ours().max()
    compare(ours, **{peer.__name__.removeprefix("by_"): theirs})


def test_wave_heights_beside_mhkit(compare):
    heights = pytest.importorskip("mhkit.utils").heights

    def ours():
        return fr.wave_statistics(WAVES, FS, workers=1)

    def theirs():
        return [heights(TIME, record.copy()).max() for record in WAVES]

    assert np.median(abs(ours().highest / theirs() - 1)) < 0.002
    compare(ours, mhkit=theirs)


def test_double_integration_beside_endaq(compare):
    """Give endaq's filters half the cutoff that fastroll chooses, and compare the results away from the ends."""
    integrals = pytest.importorskip("endaq.calc.integrate").integrals
    frame = table(ACCELERATIONS)

    def ours():
        return fr.double_integrate(ACCELERATIONS, FS, workers=1)

    def theirs():
        return integrals(frame, 2, zero="mean", highpass_cutoff=cutoff)[2].to_numpy().T

    cutoff = 0.5 * float(np.median(ours().cutoff))
    inside = slice(SAMPLES // 5, -SAMPLES // 5)
    assert ours().values[:, inside].std(axis=1) == approx(theirs()[:, inside].std(axis=1), rel=0.02)
    compare(ours, endaq=theirs)
