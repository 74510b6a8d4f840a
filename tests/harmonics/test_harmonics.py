"""Regular waves and forced roll."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import signal

import fastroll as fr
from synthetic import free_decay, regular_run

FS = 50.0
TIME = np.arange(6000) / FS


def least_squares(x, period, span, order):
    t = TIME[round(span[0] * FS) : round(span[1] * FS)]
    angles = 2 * np.pi / period * np.outer(t, np.arange(1, order + 1))
    terms = np.linalg.lstsq(np.c_[np.cos(angles), np.sin(angles), t, t**0], x[np.rint(t * FS).astype(int)])[0]
    return terms[:order] - 1j * terms[order : 2 * order]


def test_the_harmonics_equal_a_least_squares_fit_over_the_span(rng):
    roll = regular_run(rng)[1]
    found = fr.harmonics(roll, FS, order=4)
    wanted = least_squares(roll, found.period, found.span, 4)
    assert found.amplitude * np.exp(1j * np.radians(found.phase)) == approx(wanted, abs=1e-9)


@given(st.floats(0.4, 6.0), st.floats(-179, 179), st.floats(-6, 6), st.floats(1.0, 15.0))
def test_any_period_lag_size_and_ramp(period, phase, digits, ramp):
    wave, roll = regular_run(np.random.default_rng(0), period, phase=phase, ramp=ramp, noise=0.01)
    found = fr.harmonics(10**digits * roll, FS, reference=wave)
    assert found.ok
    assert found.period == approx(period, rel=2e-4)
    assert found.gain == approx(80 * 10**digits, rel=3e-3)
    assert found.phase[0] == approx(phase, abs=0.3)


def test_the_span_lies_between_the_ramps(rng):
    start, end = fr.harmonics(regular_run(rng)[1], FS).span
    assert 24.0 < start < 28.0
    assert 92.0 < end < 96.0


def test_the_phase_of_a_higher_harmonic_is_relative_to_the_reference(rng):
    angle = 4.0 * TIME + 1.0
    found = fr.harmonics(np.cos(angle) + 0.3 * np.cos(2 * angle - 0.5), FS, reference=np.cos(angle))
    assert found.ok
    assert found.phase[:2] == approx([0.0, -28.65], abs=0.05)


@pytest.mark.parametrize("has_reference", [False, True])
def test_the_standard_errors_match_the_scatter(rng, has_reference):
    wave, roll = np.transpose([regular_run(rng, noise=0.3) for _ in range(300)], (1, 0, 2))
    found = fr.harmonics(roll, FS, reference=wave if has_reference else None)
    errors = [
        (found.period - 1.537) / found.period_std,
        (found.amplitude[:, 0] - 4.0) / found.amplitude_std[:, 0],
        (found.amplitude[:, 1] - 0.3) / found.amplitude_std[:, 1],
        (found.phase[:, 0] + 70.0) / found.phase_std[:, 0],
        *([(found.gain - 80.0) / found.gain_std] if has_reference else []),
    ]
    assert found.ok.all()
    assert np.sqrt(np.mean(np.square(errors), axis=1)) == approx(0.95, abs=0.3)


def test_a_slow_build_up_at_resonance_is_left_out(rng):
    wave = 0.05 * np.cos(4 * TIME) * (TIME > 5)
    roll = 4 * np.sin(4 * TIME) * -np.expm1(-0.07 * (TIME - 5).clip(0))
    found = fr.harmonics(roll + 0.01 * rng.standard_normal(TIME.size), FS, reference=wave)
    assert found.ok
    assert found.gain == approx(80, rel=0.01)
    assert found.span[0] > 50


def test_reflections_late_in_the_run_are_left_out(rng):
    wave = regular_run(rng)[0] * (1 + 0.2 * (TIME > 75))
    found = fr.harmonics(wave, FS)
    assert found.ok
    assert found.amplitude[0] == approx(0.05, rel=3e-3)
    assert found.span[1] < 76


def test_a_period_picks_a_line_that_is_not_the_strongest(rng):
    x = np.cos(4 * TIME) + 3 * np.cos(8 * TIME)
    found = fr.harmonics(x, FS, period=1.5)
    assert found.period == approx(np.pi / 2, rel=1e-4)
    assert found.amplitude == approx([1, 3, 0], abs=2e-3)


FAULTS = {
    "spikes": lambda x: np.where(np.arange(x.size) % 499 == 7, 40.0, x),
    "a dropout": lambda x: np.where((TIME > 50) & (TIME < 50.5), 0.0, x),
    "gaps": lambda x: np.where((TIME % 13 < 1.1) | (np.arange(x.size) % 41 == 0), np.nan, x),
    "drift": lambda x: x + 0.2 * TIME + 1e3,
    "a mooring's slow swing": lambda x: x + 2 * np.sin(TIME / 6),
    "coarse steps": lambda x: np.round(x * 10) / 10,
    "float32": lambda x: x.astype("f4"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_repairable_fault_is_repaired(rng, fault):
    wave, roll = regular_run(rng)
    found = fr.harmonics(FAULTS[fault](roll), FS, reference=wave)
    assert found.ok
    assert found.gain == approx(80, rel=0.01)
    assert found.phase[0] == approx(-70, abs=0.5)


NOT_REGULAR = {
    "irregular waves": lambda rng: fr.seas.wave_record(
        fr.seas.jonswap(0.1, 1.5), duration=120, fs=FS, records=50, seed=1
    ),
    "a narrow swell": lambda rng: fr.seas.wave_record(
        fr.seas.swell(0.1, 1.5), duration=120, fs=FS, records=50, seed=1
    ),
    "two waves that beat": lambda rng: np.cos(4 * TIME) + 0.6 * np.cos(4.4 * TIME),
    "noise": lambda rng: rng.standard_normal((50, 6000)),
    "a decay": lambda rng: free_decay(),
    "clipping": lambda rng: regular_run(rng)[1].clip(-2.5, 3.5),
    "three cycles": lambda rng: np.cos(4 * TIME[:235]),
    "a constant": lambda rng: np.ones(6000),
    "nothing": lambda rng: np.full(6000, np.nan),
}


@pytest.mark.parametrize("kind", NOT_REGULAR)
def test_a_record_that_is_not_a_regular_run_is_not_ok(rng, kind):
    with pytest.warns(fr.FastrollWarning):
        assert not np.any(fr.harmonics(NOT_REGULAR[kind](rng), FS).ok)


def test_parametric_roll_at_half_the_waves_frequency_is_not_ok(rng):
    wave, roll = regular_run(rng)
    assert (
        fr.harmonics(0.2 * roll + regular_run(rng, 2 * 1.537)[1], FS, reference=wave).flags & fr.Flag.POOR_FIT
    )


def test_a_harmonic_past_nyquist_is_nan(rng):
    found = fr.harmonics(regular_run(rng)[1][::15], FS / 15)
    assert found.amplitude[:2] == approx([4, 0.3], abs=0.03)
    assert np.isnan(found.amplitude[2])


def test_a_batch_gives_each_records_own_answer(rng):
    wave, roll = regular_run(rng)
    motions = np.array([[roll, 2 * roll, 0 * roll]] * 4)
    found = fr.harmonics(motions, FS, reference=wave, workers=2)
    assert (
        found.gain[:, :2].tolist() == [[fr.harmonics(x, FS, reference=wave).gain for x in motions[0, :2]]] * 4
    )
    assert found.amplitude.shape == (4, 3, 3)
    assert found.ok[0].tolist() == [True, True, False]
    assert found.to_frame()["amplitude_2"].tolist() == approx([0.3, 0.6, 0] * 4, abs=0.02)


@pytest.mark.parametrize(
    ("damping", "tuning", "is_ok"),
    [(0.01, 1, False), (0.02, 1, False), (0.01, 0.97, False), (0.08, 1, True), (0.05, 0.7, True)],
)
def test_a_resonance_that_has_not_settled_is_not_ok(damping, tuning, is_ok):
    own = 2 * np.pi / 1.6
    forcing = np.clip(np.minimum(TIME - 10, 50 - TIME) / 4, 0, 1) * np.cos(tuning * own * TIME)
    roll = signal.lfilter(*signal.bilinear([own**2], [1, 2 * damping * own, own**2], FS), forcing)
    found = fr.harmonics(roll, FS, reference=forcing)
    is_right = found.gain == approx(1 / np.hypot(1 - tuning**2, 2 * damping * tuning), rel=0.01)
    assert found.ok == is_ok
    assert is_right == is_ok


def test_a_longer_plateau_with_reflections_in_it_is_not_ok(rng):
    wave, roll = regular_run(rng, ramp=4)
    reflected = 0.1 * (TIME > 50)
    assert fr.harmonics(roll * (1 - reflected), FS, reference=wave * (1 + reflected)).flags & fr.Flag.UNSTEADY


def test_long_noise_before_the_waves_is_not_taken_for_the_plateau(rng):
    t = np.arange(4600) / 10
    found = fr.harmonics(
        np.clip((35 - abs(t - 230)) / 5, 0, 1) * np.cos(4 * t) + 0.2 * rng.standard_normal((40, t.size)), 10
    )
    assert found.ok.mean() > 0.9
    assert found.amplitude[:, 0] == approx(1, abs=0.08)


def test_a_sinusoid_rounded_to_a_few_levels_is_flagged():
    wave = np.cos(0.0617 * np.arange(6000))
    coarse, fine = (fr.harmonics(np.round(wave / step) * step, 10) for step in (0.7, 0.05))
    assert abs(coarse.amplitude[0] - 1) > 0.05
    assert fr.Flag.NOISY in coarse.flags
    assert fine.ok
