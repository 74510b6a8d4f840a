import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, signal

import fastroll as fr
from fastroll import Flag
from fastroll_kernels.decay import equation_fit
from synthetic import free_decay, relative_rms, rolling

B1, B2, DECAY, TIME = 0.0315, 0.1805, free_decay(), np.arange(1000) / 10
METHODS = ["fit", "envelope", "decrement", "ratio"]


@pytest.mark.parametrize("derivative", [0, 1, 2])
def test_the_kernel_integrates_the_equation_and_its_derivatives(derivative):
    def run(p):
        curve, slopes = np.empty(300), np.empty(2400)
        equation_fit.integrate(p, equation_fit.Observation(derivative, 0.0, 4), curve, slopes)
        return curve, slopes.reshape(300, 8)

    p = np.array([B1, B2, (0.2 * np.pi) ** 2, 0.4, -1.0, np.radians(20), 0.0, 0.0])
    assert np.degrees(run(p)[0]) == approx(
        free_decay(start=20, n=300, fs=1.0, b3=0.4, c3=-1, derivative=derivative), abs=2e-3
    )
    assert run(p)[1] == approx(optimize.approx_fprime(p, lambda q: run(q)[0]), abs=1e-4)


@pytest.mark.parametrize(("method", "b1", "b2"), [("ratio", 0.0313, 0.00300), ("decrement", 0.0315, 0.00291)])
def test_table_2(method, b1, b2):
    found = fr.roll_damping(DECAY, 10.0, method=method)
    assert found.b1 == approx(b1, rel=0.01)
    assert np.radians(found.b2) == approx(b2, rel=0.03)
    assert abs(found.curves.peaks) == approx(abs(DECAY[[0, *signal.find_peaks(abs(DECAY))[0]]]), rel=2e-3)


@pytest.mark.parametrize(("method", "limit"), [("fit", 0.027), ("envelope", 0.035)])
def test_noise_and_the_standard_errors(rng, method, limit):
    found = fr.roll_damping(DECAY + rng.uniform(-0.1, 0.1, (500, 1000)), 10.0, method=method)
    assert found.ok.all()
    assert relative_rms(found.b2, B2) < limit
    assert np.median(found.b2_std) == approx(B2 * relative_rms(found.b2, B2), rel=0.2)
    assert np.median(found.equivalent_std(4)) == approx(found.equivalent(4).std(), rel=0.25)


CASES = {
    "five cycles": {"n": 500},
    "heavy damping": {"b1": 0.125},
    "10 samples a cycle": {"fs": 1.0, "n": 100},
    "1000 samples a cycle": {"fs": 100.0, "n": 10_000},
    "negative start": {"start": -10},
    "rate": {"derivative": 1},
    "acceleration": {"derivative": 2},
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("method", "limit"), [("fit", 0.002), ("envelope", 0.02)])
def test_other_records_with_an_offset(case, method, limit):
    given = CASES[case]
    quantity = ["angle", "rate", "acceleration"][given.get("derivative", 0)]
    found = fr.roll_damping(free_decay(**given) + 3, given.get("fs", 10.0), method=method, quantity=quantity)
    assert found.ok
    assert found.b1 == approx(given.get("b1", B1), rel=limit)
    assert found.period == approx(10, rel=limit)
    assert found.offset == approx(3, rel=limit)
    assert found.b2 == approx(B2, rel=limit * (4 if case == "heavy damping" else 1))


@given(st.sampled_from(METHODS), st.floats(-50, 50), st.floats(0.1, 1000))
def test_unit_offset_and_rate_only_rescale(method, offset, fs):
    plain = fr.roll_damping([DECAY], 10.0, method=method)
    found = fr.roll_damping([np.radians(offset - DECAY)], fs, method=method, unit="rad")
    assert found.b1 * 10 / fs == approx(plain.b1, rel=1e-4)
    assert found.b2 == approx(plain.b2, rel=1e-4)


def test_cubic_terms_and_dimensions():
    found = fr.roll_damping(
        free_decay(b3=0.5, c3=-1, start=20), 10.0, cubic_damping=True, cubic_restoring=True
    )
    assert found.b1 == approx(B1, rel=2e-3)
    assert found.b2 == approx(B2, rel=2e-3)
    assert found.b3 == approx(0.5, rel=2e-3)
    assert found.c3 == approx(-1, rel=2e-3)
    assert found.dimensional(50) == approx(
        {"B1": 3.15, "B2": 18.05, "B3": 50, "C1": 19.74, "C3": -19.74}, rel=2e-3
    )


@pytest.mark.parametrize("quantity", [0, 1])
def test_the_curves_are_right_from_first_peak_to_last(rng, quantity):
    x = free_decay(c3=-2, derivative=quantity) + rng.uniform(-0.03, 0.03, 1000)
    curves = fr.roll_damping(x, 10.0, method="envelope", quantity=["angle", "rate"][quantity]).curves
    used, size = np.isfinite(curves.amplitude), np.radians(curves.amplitude)
    assert np.all(used[30:])
    assert curves.amplitude[used][0] == approx(10 * np.exp(-0.045 * TIME[used][0]), rel=0.015)
    assert curves.damping[used] == approx((B1 + 16 / 30 * B2 * size)[used], rel=0.1)
    assert curves.natural_frequency[used] == approx(0.1 * np.sqrt(1 - 1.5 * size**2)[used], rel=0.007)


@pytest.mark.parametrize("method", METHODS)
def test_the_release_and_the_clamp_are_found(rng, method):
    clamped = DECAY * np.exp(-np.maximum(TIME - 63, 0))
    x = np.concatenate([np.zeros(200), np.linspace(0, 10, 80), np.full(320, 10), clamped]) + rng.normal(
        0, 0.01, 1600
    )
    found = fr.roll_damping(x, 10.0, method=method)
    assert found.ok
    assert found.b2 == approx(B2, rel=0.12)
    assert 60 <= found.span[0] < 61
    assert 112 < found.span[1] < 124
    assert fr.roll_damping(x, 10.0, method=method, span=(70, 110)).span == approx((70, 110))


@pytest.mark.parametrize("method", METHODS)
def test_several_runs_are_pooled(rng, method):
    runs = [
        free_decay(start=start, n=n) + offset + rng.normal(0, 0.01, n)
        for start, n, offset in [(12, 330, 0), (-3, 400, 1)]
    ]
    found = fr.roll_damping(runs, 10.0, method=method, pool=True)
    assert found.ok
    assert found.b2 == approx(B2, rel=0.02 if method in METHODS[:2] else 0.1)
    assert found.offset == approx([0, 1], abs=0.01)
    assert found.b2_std < fr.roll_damping(runs[1], 10.0, method=method).b2_std


@pytest.mark.parametrize(
    ("x", "flag"),
    [
        (np.where(abs(TIME - 42) < 3, np.nan, DECAY), Flag.INTERRUPTED),
        (10 * np.exp(-TIME / 9), Flag.NOT_A_DECAY),
        (DECAY[::-1], Flag.NEGATIVE_DAMPING),
        (5 * np.cos(TIME), Flag.NOT_A_DECAY),
        (np.zeros(1000), Flag.NOT_A_DECAY),
        (DECAY.clip(-2, 2), Flag.CLIPPED),
        (DECAY[:240], Flag.FEW_CYCLES),
        (np.radians(DECAY), Flag.WRONG_UNIT),
        (10 * np.exp(-0.02 * TIME) * np.cos(0.6 * TIME + 4e-4 * TIME**2), Flag.POOR_FIT),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_flags(x, flag):
    found = fr.roll_damping(x, 10.0)
    assert flag in found.flags
    assert not found.ok


def test_clipped_first_cycles_are_left_out():
    found = fr.roll_damping(DECAY.clip(-6, 6), 10.0)
    assert found.ok
    assert found.skipped_cycles > 0
    assert found.b2 == approx(B2, rel=0.01)


@pytest.mark.slow
def test_rolling_at_sea_is_not_a_decay(rng):
    assert fr.roll_damping(rolling(rng, 200, 600, 2.0), 2.0).ok.mean() < 0.02


@given(st.lists(st.floats(), min_size=12, max_size=120), st.sampled_from(METHODS))
def test_any_numbers_give_a_result(x, method):
    found = fr.roll_damping(x, 1.0, method=method)
    assert not found.ok or np.isfinite(found.b2)


@pytest.mark.parametrize("phase", [0, 1, 2])
@pytest.mark.parametrize("size", [np.exp(-0.03 * TIME), 1 + 0.3 * np.sin(0.05 * TIME)], ids=["decay", "beat"])
def test_the_envelope_has_no_end_effects(size, phase):
    x = size * np.cos(0.9 * TIME + phase)
    assert fr.envelope(x + 4, 10.0) == approx(size, rel=0.01)
    assert abs(abs(signal.hilbert(x)) / size - 1).max() > 0.1


def test_the_envelope_with_noise_and_a_gap(rng):
    x = np.where(abs(TIME - 50) < 2, np.nan, np.sin(2 * TIME) + 0.05 * rng.standard_normal(1000))
    found = fr.envelope(x, 10.0, band=(0.2, 0.45))
    assert np.array_equal(np.isnan(found), np.isnan(x))
    assert np.nanmax(abs(found - 1)) < 0.06


def test_a_real_model_that_is_clamped(data):
    recording = fr.read(data / "kvlcc2-decay-15kn.csv")
    found = fr.roll_damping(recording["phi"], recording.fs, unit="rad")
    assert found.ok
    assert found.b1 == approx(0.0279, rel=0.02)
    assert found.b2 == approx(0.026, rel=0.05)
    assert 70 < found.span[1] < 78


def test_infinite_samples_at_the_end_are_a_gap_and_not_the_release():
    x = free_decay(n=1003)
    x[-2:] = np.inf
    assert fr.roll_damping(x, 10).b1 == approx(0.0315, rel=0.02)
