import numpy as np
import pytest
from pytest import approx
from scipy import integrate

import fastroll as fr
from fastroll import seas

SEAS = [
    seas.ittc(3),
    seas.issc(4, 8),
    seas.neumann(15),
    seas.jonswap(2, 7),
    seas.swell(1, 15),
    seas.pierson_moskowitz(12) + seas.swell(2, 14),
]


def test_heights_and_periods():
    assert [sea.significant_height for sea in SEAS[:5]] == approx([3, 4, 0.00704 * 15**2.5, 2, 1], rel=2e-3)
    assert seas.pierson_moskowitz(20).significant_height == approx(0.2092 * 20**2 / 9.80665, rel=1e-3)
    assert SEAS[1].mean_period == approx(8, rel=2e-3)
    assert SEAS[3].peak_period == approx(7, rel=2e-3)
    assert sum(SEAS[3:5]).significant_height == approx(5**0.5)


@pytest.mark.parametrize("sea", SEAS, ids=repr)
@pytest.mark.parametrize("n", [-1, 0, 1.5, 2, 4, 5, 6])
@pytest.mark.parametrize("multiple", [0.9, 1.1, 6])
def test_truncated_moments_equal_quadrature(sea, n, multiple):
    end = multiple * sea.peak_frequency
    wanted = integrate.quad(
        lambda f: f**n * sea.at(f), 1e-3, end, points=[0.9 * end, sea.peak_frequency], epsabs=0, limit=200
    )[0]
    assert sea.moment(n, up_to=end) == approx(wanted, rel=1e-7)


@pytest.mark.parametrize(("height", "value"), [(1, 3.8956), (3, 5.1443), (9, 7.3731)])
def test_subjective_motion_of_a_cork(height, value):
    sea = seas.ittc(height)
    assert fr.subjective_motion(sea) == approx(value, rel=1e-4)
    assert fr.subjective_motion(sea.spectrum(), cutoff=6 * sea.peak_frequency) == approx(value, rel=1e-3)


def test_subjective_motion_of_a_record():
    grid = seas.ittc(3).spectrum(np.linspace(0, 2, 4000))
    acceleration = fr.Spectrum(grid.f, grid.density * (2 * np.pi * grid.f) ** 4)
    records = seas.wave_record(acceleration, duration=7200, fs=4, records=8, seed=1) - 9.81
    assert fr.subjective_motion(records, 4).mean() == approx(5.1443, rel=0.03)


def test_a_divergent_moment_says_so():
    with pytest.raises(fr.FastrollError, match="diverges"):
        fr.subjective_motion(seas.ittc(3), truncate=None)


@pytest.mark.parametrize("heading", [0, 40, 90, 135, 180])
def test_encounter_keeps_the_variance_and_shifts_each_wave(heading):
    sea = SEAS[3].spectrum()
    met, shifted = seas.encounter_spectrum(sea, 8, heading), abs(seas.encounter_frequency(sea.f, 8, heading))
    assert met.variance == approx(sea.variance, rel=1e-9)
    assert met.moment(1) == approx(np.trapezoid(shifted * sea.density, sea.f), rel=2e-3)


def test_doppler_and_dispersion():
    assert seas.encounter_frequency(0.0731, 6 * 0.5144, 180) - 0.0731 == approx(0.0105, abs=1e-4)
    assert seas.wavelength(0.1) == approx(156.08, abs=0.01)


def test_slope_spectrum():
    f, sea = np.linspace(0.05, 0.4, 400), SEAS[0]
    long_crested = np.degrees(seas.wavenumber(f)) ** 2 * sea.at(f)
    assert seas.slope_spectrum(sea, spreading=False, f=f).density == approx(long_crested)
    assert seas.slope_spectrum(sea, f=f).density == approx(long_crested * 5 / 6)
    assert seas.slope_spectrum(sea, heading=180, f=f).density == approx(long_crested / 6)
    assert seas.slope_spectrum(sea, speed=7, heading=30).variance == approx(
        seas.slope_spectrum(sea, heading=30).variance, rel=1e-4
    )


def test_a_wave_record_has_the_seas_spectrum():
    records = seas.wave_record(SEAS[3], duration=1800, fs=2, records=200, seed=5)
    found = fr.spectrum(records, 2, segment=600, band=(0.12, 0.6))
    assert found.density.mean(axis=0) == approx(SEAS[3].at(found.f), rel=0.15)
    assert np.array_equal(records[0], seas.wave_record(SEAS[3], duration=1800, fs=2, seed=5))


def test_froude_scaling():
    model = SEAS[3].scaled(1 / 49)
    assert model.significant_height == approx(2 / 49)
    assert model.peak_period == approx(1)
    assert [seas.froude_factor(quantity, 49) for quantity in ("time", "angle", "force")] == approx(
        [7, 1, 49**3]
    )
