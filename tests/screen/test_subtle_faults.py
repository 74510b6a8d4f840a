"""Faults that are hard to detect, and that could give a wrong value with no flag."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import fastroll as fr
from fastroll import Flag
from synthetic import peaked_sea, resonance, shaped_noise

pytestmark = pytest.mark.filterwarnings("ignore::fastroll.FastrollWarning")
TIME = np.arange(0, 40, 1 / 40)


def decay(damping=0.015, b2=0.2, first=12.0):
    def slope(_, y):
        return y[1], -2 * (damping * np.pi + b2 * abs(y[1])) * y[1] - np.pi**2 * y[0]

    return np.degrees(
        solve_ivp(slope, (0, 40), [np.radians(first), 0], t_eval=TIME, rtol=1e-9, atol=1e-11).y[0]
    )


DECAY = decay()


def noise(rng, size=0.02, records=()):
    return size * rng.standard_normal((*records, TIME.size))


@pytest.mark.parametrize("size", [0.05, 0.15, -0.1])
def test_a_smooth_disturbance_is_left_out(rng, size):
    found = fr.roll_damping(DECAY * (1 + size * np.exp(-TIME / 1.5)) + noise(rng), 40)
    assert found.b2 == approx(0.2, rel=0.04)
    assert found.skipped_cycles > 0


@pytest.mark.slow
def test_a_clean_decay_keeps_its_first_cycles(rng):
    assert not fr.roll_damping(DECAY + noise(rng, records=(200,)), 40, keep_curves=True).skipped_cycles.any()


@pytest.mark.parametrize("first", [150, 186, 226])
def test_a_short_freeze_in_a_decay(rng, first):
    record = DECAY + noise(rng)
    record[first : first + 20] = record[first]
    found = fr.roll_damping(record, 40)
    assert Flag.MENDED in found.flags
    assert not found.ok or found.b2 == approx(0.2, rel=0.05)


def test_the_decrements_error_allows_for_drift(rng):
    found = fr.roll_damping(DECAY + 3 * TIME / 40 + noise(rng), 40, method="decrement")
    assert abs(found.b2 - 0.2) < 2 * found.b2_std


@pytest.mark.parametrize("damping", [0.15, 0.2])
def test_the_envelopes_error_allows_for_heavy_damping(rng, damping):
    found = fr.roll_damping((decay(damping, 0.5, 20.0) + noise(rng, 0.003))[:400], 40, method="envelope")
    assert abs(found.b2 - 0.5) < 2 * found.b2_std


def sea(rng, period, samples, fs):
    values = shaped_noise(lambda f: peaked_sea(f, period) * (f < 4 / period), (samples,), fs, rng)
    return 0.75 * values / values.std()


@pytest.mark.parametrize(("period", "is_covered"), [(14.0, False), (8.0, True)])
def test_a_resonance_just_beyond_the_tanks_waves(rng, period, is_covered):
    wave = sea(rng, 8.0, 7200, 2)
    gain = resonance(np.fft.rfftfreq(7200, 0.5), 1 / period, 0.05) ** 0.5
    roll = np.fft.irfft(gain * np.fft.rfft(wave)) + 0.02 * rng.standard_normal(7200)
    found = fr.frequency_response(wave + 0.01 * rng.standard_normal(7200), roll, 2).predict(
        fr.seas.jonswap(3, 10)
    )
    assert found.left_out < 0.1
    assert (Flag.UNCOVERED not in found.flags) == is_covered


@pytest.mark.parametrize(("every", "is_ok"), [(15, False), (90, True)])
def test_gaps_that_leave_only_the_short_waves(rng, every, is_ok):
    wave = sea(rng, 9.0, 7200, 4)
    wave[np.arange(7200) % (4 * every) < 16] = np.nan
    assert fr.wave_statistics(wave, 4).ok == is_ok


def test_subjective_motion_warns_of_tilt(rng):
    roll = shaped_noise(lambda f: resonance(f, 1 / 14, 0.02), (9000,), 5, rng)
    acceleration = 0.1 * sea(rng, 6.0, 9000, 5) - 9.81 * np.cos(np.radians(8 * roll / roll.std()))
    with pytest.warns(fr.FastrollWarning, match="tilt"):
        fr.subjective_motion(acceleration, 5)


@pytest.mark.parametrize(
    ("added", "flags"),
    [(0.0, 0), (-9.81, Flag.WRONG_UNIT), (0.6 * np.sin(np.arange(6000) / 60), Flag.TOO_SLOW)],
)
def test_an_implausible_heave_for_a_radar_is_flagged(rng, added, flags):
    heave, wave = sea(rng, 9.0, 6000, 5) / 2, sea(rng, 8.0, 6000, 5)
    assert fr.radar_waves(20 - heave - wave, 5, roll=0, pitch=0, heave=heave + added).flags == flags


def test_blocks_allow_for_a_narrow_peak(rng):
    records = shaped_noise(lambda f: np.exp(-0.5 * ((f - 1 / 12) / 0.0008) ** 2), (300, 2400), 2, rng)
    low, high = fr.spectrum(records, 2, method="blocks").variance_interval()
    assert np.mean((low < records.var()) & (records.var() < high)) > 0.88
