"""Hulls and their simulated motions, against slow sums over the wave components."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, signal

import fastroll as fr
from fastroll.seas._hull import responses
from fastroll_kernels.simulation.coherent_motions import add_cross_variances

G = 9.80665
HULL = fr.Hull(150, 24, 8)
SHIP = fr.Ship(period=14, damping=0.05, speed=6, heading=135, hull=HULL)
SEA = fr.seas.jonswap(3, 9)
F = np.linspace(0.02, 0.6, 600)


def simulate(ship=SHIP, sea=SEA, **options):
    return fr.simulate_motions(ship, sea, **{"duration": 3600, "fs": 2, "records": 60, "seed": 1} | options)


def transfer(made, name, frequency):
    f, cross = signal.csd(made.wave, getattr(made, name), made.fs, nperseg=1000)
    k = abs(f - frequency).argmin()
    return cross[:, k].mean() / signal.welch(made.wave, made.fs, nperseg=1000)[1][:, k].mean()


def tables(ship, headings):
    """Return a hull that has the closed-form RAOs of `ship` as tables."""
    slope, pitch, heave, _ = responses(HULL, ship.speed, headings, F).swapaxes(0, 1)
    r = (F - 2 * np.pi * ship.speed / G * np.outer(np.cos(np.radians(headings)), F**2)) * ship.period
    raos = {"roll": slope / (1 - r * r + 2j * ship.damping * r), "pitch": pitch, "heave": heave}
    return fr.Hull.from_tables(
        **{name: fr.seas.ResponseTable([ship.speed], headings, F, rao[None]) for name, rao in raos.items()}
    )


def test_heave_and_pitch_have_the_published_magnitudes():
    omega = 2 * np.pi / 9
    k = omega**2 / G
    alpha = 1 + 6 * omega / G
    a = 2 * np.sin(k * 24 * alpha**2 / 2) * np.exp(-k * 8 * alpha**2)
    force = np.exp(-k * 8) * np.hypot(1 - k * 8, a**2 / (k * 24 * alpha**3))
    gain = force / np.hypot(1 - 2 * k * 8 * alpha**2, a**2 / (k * 24 * alpha**2))
    x = k * 75
    _, pitch, heave, _ = abs(responses(HULL, 6.0, np.array([180.0]), np.array([1 / 9]))[0, :, 0])
    assert heave == approx(gain * abs(np.sin(x)) / x)
    assert np.radians(pitch) == approx(gain * 6 / (150 * x) * abs(np.sin(x) / x - np.cos(x)))


def test_a_hull_follows_the_surface_of_a_long_wave_in_the_ships_axes():
    made = simulate(
        fr.Ship(0.5, 0.3, heading=45, hull=fr.Hull(6, 2, 0.5)), fr.seas.swell(1, 25), spreading=None
    )
    slope = np.degrees((2 * np.pi * 0.04) ** 2 / G) * 0.5**0.5
    assert transfer(made, "heave", 0.04) == approx(-1, rel=0.03)
    assert transfer(made, "pitch", 0.04) == approx(-1j * slope, rel=0.05)
    assert transfer(made, "roll", 0.04) == approx(1j * slope, rel=0.06)


@pytest.mark.parametrize(("speed", "heading"), [(0, 90), (6, 135), (9, 20), (12, 0)])
def test_the_covariances_are_sums_over_the_waves_even_in_following_seas(speed, heading):
    ship = replace(SHIP, speed=speed, heading=heading)
    directions = np.arange(0.0, 360.0, 5.0)
    shares = np.cos(np.radians(directions - heading) / 2) ** 20
    f = np.linspace(0.03, 0.6, 4000)
    raos = responses(HULL, float(speed), directions, f)
    r = (f - 2 * np.pi * speed / G * np.outer(np.cos(np.radians(directions)), f**2)) * 14
    raos[:, 0] /= 1 - r * r + 0.1j * r
    wanted = np.einsum(
        "d,f,daf,dbf->ab", shares / shares.sum(), SEA.at(f) * (f[1] - f[0]), raos, raos.conj()
    ).real
    made = simulate(ship, fs=4, records=100)
    found = np.cov([x.ravel() for x in (made.roll, made.pitch, made.heave, made.wave)])
    sizes = np.sqrt(np.outer(wanted.diagonal(), wanted.diagonal()))
    assert found / sizes == approx(wanted / sizes, abs=0.045)


@given(st.floats(-40, 40), st.floats(0.01, 30))
def test_a_component_keeps_its_variance_and_an_overtaken_one_reverses_its_phase(start, width):
    out = np.zeros((80, 2, 2), complex)
    add_cross_variances(np.array([start, start + width]), np.array([[1], [2j]]), out)
    phase = -1 if 2 * start + width < 0 else 1
    assert out.sum(axis=0) == approx(np.array([[1, 0], [2j * phase, 4]]))


def test_the_wave_has_the_encounter_spectrum():
    made = simulate(replace(SHIP, heading=170), spreading=None)
    f, density = signal.welch(made.wave, 2, nperseg=1000)
    wanted = fr.seas.encounter_spectrum(SEA, 6, 170).at(f[60:130])
    assert density.mean(axis=0)[60:130] == approx(wanted, rel=0.15)


@pytest.mark.parametrize("heading", [60, 300])
def test_tables_of_one_side_give_the_motions_of_the_hull_that_they_came_from(heading):
    ship = replace(SHIP, heading=heading)
    wanted = simulate(ship, spreading=None)
    found = simulate(replace(ship, hull=tables(ship, np.arange(0.0, 181.0, 15.0))), spreading=None)
    for name in ("roll", "pitch", "heave"):
        assert transfer(found, name, 0.085) == approx(transfer(wanted, name, 0.085), rel=0.04)


def test_a_table_keeps_its_phase():
    rows = {"heading": [0, 0, 90, 90, 180, 180], "frequency": [0.1, 0.2] * 3, "gain": [1, -2j] * 3}
    table = fr.seas.ResponseTable.from_frame(rows)
    assert table.gain[0, 1].tolist() == [1, 2]
    assert table.phase[0, 1].tolist() == [0, -90]


def test_tables_without_phases_or_that_miss_the_sea_warn():
    table = fr.seas.ResponseTable([0], [0, 90, 180], [0.2, 0.3], np.ones((1, 3, 2)))
    with pytest.warns(fr.FastrollWarning, match="no phases"):
        hull = fr.Hull.from_tables(roll=table, pitch=table, heave=table)
    with pytest.warns(fr.FastrollWarning, match="UNCOVERED|not measured|outside"):
        simulate(fr.Ship(0.1, 0.05, hull=hull), records=1)


def test_a_record_depends_only_on_the_seed_and_its_number():
    options = {"duration": 600, "noise": 0.02}
    many = simulate(records=300, workers=2, **options)
    assert np.array_equal(simulate(records=290, workers=1, **options).pitch, many.pitch[:290])
    assert np.array_equal(simulate(records=None, **options).wave, many.wave[0])
    assert np.array_equal(fr.simulate_roll(SHIP, SEA, fs=2, records=3, seed=1, **options), many.roll[:3])


def test_noise_is_independent_in_the_three_motions_and_spares_the_wave():
    clean = simulate(records=4)
    noisy = simulate(records=4, noise=0.1)
    noises = [(getattr(noisy, name) - getattr(clean, name)).ravel() for name in ("roll", "pitch", "heave")]
    assert np.cov(noises) == approx(0.01 * np.eye(3), abs=4e-4)
    assert np.array_equal(noisy.wave, clean.wave)


def test_a_nonlinear_ship_stays_coherent_with_the_wave_and_rolls_less():
    ship = replace(SHIP, speed=0, heading=90)
    sea = fr.seas.jonswap(4, 13)
    linear = simulate(ship, sea, records=10)
    almost = simulate(replace(ship, b2=1e-9), sea, records=10)
    assert transfer(almost, "roll", 0.09) == approx(transfer(linear, "roll", 0.09), rel=0.04)
    assert simulate(replace(ship, b2=0.5), sea, records=10).roll.std() < 0.85 * linear.roll.std()


def test_the_roll_spectrum_of_a_ship_uses_its_hull():
    assert SHIP.roll_spectrum(SEA, np.linspace(0, 0.5, 2000)).variance == approx(
        simulate().roll.var(), rel=0.04
    )


def test_monte_carlo_gives_the_posterior_all_three_motions():
    options = {"duration": 1200, "fs": 1, "noise": 0.01, "seed": 5}
    made = fr.simulate_motions(SHIP, SEA, records=40, **options)
    wanted = fr.natural_period(made.roll, 1, pitch=made.pitch, heave=made.heave, screen=False)
    assert fr.monte_carlo(SHIP, SEA, trials=40, method="posterior", **options).estimates == approx(
        wanted.frequency
    )


def test_the_command_uses_the_dimensions(cli):
    ship = ["--period", 14, "--damping", 0.05, "--speed", 6, "--heading", 135, "--length", 150, "--beam", 24]
    run = ["--sea", "jonswap:3,9", "--duration", 1200, "--trials", 40]
    status, out, _ = cli("study", *ship, "--draught", 8, *run)
    wanted = fr.monte_carlo(SHIP, SEA, duration=1200, fs=1, trials=40, seed=0, method="posterior")
    assert status == 0
    assert "from roll, pitch and heave" in " ".join(out.split())
    assert f"a spread of {wanted.period_std:.3g}" in out
    assert "all of --length, --beam and --draught" in " ".join(cli("study", *ship, *run)[2].split())


@pytest.mark.parametrize(("b2", "c3"), [(0, 0), (0.3, 0), (0.1, -1.5)])
def test_a_decay_is_the_solution_of_the_equation(b2, c3):
    omega = 2 * np.pi * 0.1

    def slope(_, y):
        return y[1], -2 * (0.03 * omega + b2 * abs(y[1])) * y[1] - omega**2 * y[0] * (1 + c3 * y[0] ** 2)

    t = np.arange(300) / 2
    wanted = integrate.solve_ivp(slope, (0, 150), (np.radians(25), 0), t_eval=t, rtol=1e-11, atol=1e-13).y[0]
    ship = fr.Ship(0.1, 0.03, b2=b2, c3=c3)
    assert fr.simulate_decay(ship, amplitude=25, duration=150, fs=2) == approx(np.degrees(wanted), abs=1e-3)
    noisy = fr.simulate_decay(ship, amplitude=25, duration=150, fs=2, records=100, noise=0.1, seed=1)
    assert noisy.std(axis=0).mean() == approx(0.1, rel=0.02)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: simulate(fr.Ship(0.1, 0.05)), "need a hull"),
        (lambda: fr.Hull(24, 150, 8), "the order is"),
        (lambda: fr.monte_carlo(SHIP, duration=600, fs=1, trials=2), "needs a sea"),
        (lambda: fr.simulate_roll(SHIP, SEA, duration=600, fs=1, rms=2), "rms does not apply"),
        (lambda: replace(SHIP, hull=tables(SHIP, np.array([0.0, 90, 180])), b2=0.1), "tables are linear"),
        (lambda: simulate(replace(SHIP, hull=tables(SHIP, np.array([0.0, 90, 180])), speed=7)), "speeds run"),
        (
            lambda: fr.simulate_decay(fr.Ship(0.1, 0.05, c3=-4), amplitude=30, duration=99, fs=1),
            "capsizes from 28.6",
        ),
    ],
)
def test_what_cannot_be_simulated_is_refused(call, words):
    with pytest.raises(fr.FastrollError, match=words):
        call()
