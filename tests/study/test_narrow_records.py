"""A study of the peak method simulates only the band that matters, and gives the same results as full records."""

import numpy as np
import pytest
from pytest import approx

import fastroll as fr
from fastroll.study._simulation import Simulator
from fastroll_kernels.simulation import random_normals, subdivision
from synthetic import REID

SHIP = fr.Ship(0.0731, 0.032)
CASES = {
    "first quarter": (fr.seas.jonswap(3, 12), 2400, 5),
    "odd length": (fr.seas.jonswap(3, 12), 600.3, 10),
    "short sea": (fr.seas.jonswap(2, 6), 600, 20),
    "measured": (fr.Spectrum([0.05, 0.08, 0.2], [0, 9, 0]), 900, 10),
}


@pytest.mark.parametrize("case", CASES)
def test_the_records_differ_by_a_faint_ripple_far_above_the_band(case):
    sea, duration, fs = CASES[case]
    simulator = Simulator(SHIP, sea, duration, fs, None, 0.0)
    whole, narrow = np.empty((2, 9, simulator.samples))
    simulator.fill(7, 3, whole)
    simulator.narrow_to(0.125)
    simulator.fill(7, 3, narrow)
    lost, kept = (abs(np.fft.rfft(x * np.hanning(x.shape[1]))) for x in (whole - narrow, whole))
    assert 0 < (whole - narrow).var() < 3e-5 * whole.var()
    assert lost[:, : int(0.2 * duration)].max() < 1e-6 * kept.max()


@pytest.mark.parametrize("options", [REID, {}], ids=["Reid's", "defaults"])
def test_a_seed_gives_the_study_of_the_whole_records(options):
    span = {"duration": 2400, "fs": 5, "seed": 1}
    study = fr.monte_carlo(SHIP, fr.seas.jonswap(3, 12), trials=500, **span, **options)
    whole = fr.roll_frequency(
        fr.simulate_roll(SHIP, fr.seas.jonswap(3, 12), records=500, **span), 5, **options
    )
    assert np.mean(study.estimates == whole.frequency) >= 0.99
    assert (abs(study.estimates - whole.frequency) < 1.01 * whole.df).all()


@pytest.mark.parametrize("count", [40, 64, 70])
def test_skipped_counters_leave_the_other_numbers_as_they_were(count):
    sizes, (found, wanted) = np.linspace(1, 2, count), np.empty((2, 3, 100))
    random_normals.fill_spectra(np.uint64(5), 2, sizes, np.empty(256), wanted)
    random_normals.fill_narrow_spectra(np.uint64(5), 2, 6, sizes, np.empty(256), found)
    assert found[:, 6:] == approx(wanted[:, 6:], rel=1e-6)


@pytest.mark.parametrize("doublings", [1, 2, 4])
def test_subdivision_is_a_binomial_filter(rng, doublings):
    wanted = coarse = rng.standard_normal(64)
    for _ in range(doublings):
        stuffed = np.kron(wanted, [1, 0])
        wanted = sum(weight / 8 * np.roll(stuffed, k - 2) for k, weight in enumerate([1, 4, 6, 4, 1]))
    found = np.empty((1, (50 << doublings) + 1))
    subdivision.raise_rate(
        coarse[None], doublings, np.empty((2, found.size // 2 + subdivision.MARGIN)), found
    )
    assert found[0] == approx(wanted[: found.size])
