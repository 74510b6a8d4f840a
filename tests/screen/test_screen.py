"""What the screen removes, what it must leave unchanged, and how it is turned off."""

import json

import numpy as np
import pytest
from faults import at_sea
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import fastroll as fr
from fastroll import Flag
from fastroll._engine.screen import find_repair
from fastroll_kernels.records import glitches
from fastroll_kernels.records.suspicion import screen_flags
from fastroll_kernels.support.flags import SUSPECT
from synthetic import free_decay, rolling

FS = 10.0
SEA = at_sea(np.random.default_rng(0), FS)
TIME = np.arange(SEA["wave"].size) / FS


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=60), st.floats(0, 1))
def test_the_kernels_quantile_is_that_of_a_sort(values, share):
    assert glitches._quantile(np.array(values), share) == sorted(values)[int(share * (len(values) - 1) + 0.5)]


@pytest.mark.slow
@given(st.integers(0, 17_997), st.integers(1, 3), st.floats(1, 1e6), st.sampled_from([-1, 1]))
def test_a_spike_anywhere_is_suspected_and_only_it_is_changed(at, width, size, sign):
    x = SEA["wave"].copy()
    x[at : at + width] += sign * size
    found = find_repair(x)
    assert screen_flags(x, x.size) & SUSPECT
    assert set(range(at, at + width)) <= set(found.places) <= set(range(at - 3, at + width + 3))
    assert np.nanmax(abs(found.applied(x) - SEA["wave"])) < 0.02


@pytest.mark.slow
def test_noise_beside_a_spike_does_not_hide_it():
    for first in range(40):
        x = SEA["roll"].copy()
        x[first + 40 : -40 : 40] += 20
        assert find_repair(x).applied(x) == approx(SEA["roll"], abs=0.2)


@given(st.lists(st.floats(), min_size=2, max_size=200), st.booleans())
def test_any_numbers_can_be_screened(values, may_rest):
    x = np.array(values)
    with np.errstate(all="ignore"):
        found = find_repair(x, may_rest=may_rest)
    assert found.places.size == found.values.size <= x.size


@pytest.mark.parametrize("share", [0.01, 0.04, 0.1])
def test_many_spikes_cannot_hide_one_another(rng, share):
    x = SEA["wave"] + np.where(rng.random(TIME.size) < share, rng.normal(0, 10, TIME.size), 0)
    assert fr.spectrum(x, FS).significant_height == approx(4 * SEA["wave"].std(), rel=0.05)


def test_a_long_record_is_repaired_across_its_pieces(rng):
    x = rolling(rng, (), 20_000, FS).astype(np.float32)
    spiked = x.copy()
    spiked[49_990:50_010:9] = spiked[100_000] = 99
    assert find_repair(spiked).applied(spiked) == approx(x, abs=0.02)


def pulse(seconds, at=900.0):
    return np.sin(np.pi * np.clip((TIME - at) / seconds, 0, 1)) ** 2


SINCE = (TIME - 900.0).clip(0)
REAL_EXTREMES = {
    "a freak wave": ("wave", 6 * pulse(5.0)),
    "a steep crest": ("wave", 4 * pulse(1.0)),
    "a knock-down": ("roll", 35 * pulse(6.0)),
    "a slam, and whipping": (
        "vertical",
        -12 * (TIME >= 900) * np.exp(-SINCE / 2) * np.cos(2 * np.pi * 1.5 * SINCE),
    ),
    "a slam that fades": ("vertical", -12 * (TIME >= 900) * np.exp(-SINCE / 0.25)),
    "a short, smooth slam": ("vertical", -12 * pulse(0.6)),
    "one sample, and ringing": (
        "vertical",
        -12 * (TIME == 900) - 3 * np.exp(-SINCE) * np.sin(2 * np.pi * 3 * SINCE),
    ),
}


@pytest.mark.parametrize("name", REAL_EXTREMES)
def test_a_real_extreme_is_not_a_spike(name):
    channel, extreme = REAL_EXTREMES[name]
    found = find_repair(SEA[channel] + extreme)
    assert found.places.size == 0
    assert found.flags == 0


@pytest.mark.parametrize("fs", [1.0, 10.0, 50.0])
@pytest.mark.parametrize("decimals", [1, 2, 8])
def test_clean_records_are_unchanged_even_rounded_or_held(rng, fs, decimals):
    swelling = 1 + 0.8 * np.sin(np.arange(round(1200 * fs)) / (100 * fs))
    x = (swelling * rolling(rng, 20, 1200, fs)).round(decimals)
    for records in (x, np.repeat(x[:, ::5], 5, axis=1) if fs > 1 else x):
        screened, plain = (fr.spectrum(records, fs, screen=screen) for screen in (True, False))
        assert screened.flags.tolist() == [0] * 20
        assert np.array_equal(screened.density, plain.density)


def test_a_kept_spectrum_is_that_of_the_repaired_record():
    clean, found = (fr.roll_frequency(x, FS, keep_spectrum=True) for x in (SEA["roll"], spiked(SEA["roll"])))
    assert found.spectrum.density == approx(clean.spectrum.density, abs=1e-3 * clean.spectrum.density.max())


REAL = {
    "gunnerus-in-waves.csv": "roll pitch heave air_gap",
    "gould-seapath.d085": "roll pitch heave",
    "palmer-s330.log": "roll pitch heave",
    "palmer-seap.log": "roll pitch heave",
    "buoy-imu.nc": "acceleration_x acceleration_y acceleration_z roll",
    "simulated-imu.parquet": "Z Az_meas",
    "searev-wave-response.txt": "Eta Theta",
}


@pytest.mark.parametrize("name", REAL)
def test_real_records_stay_ok_and_unchanged(data, name):
    log = fr.read(data / name)
    for channel in REAL[name].split():
        screened, plain = (fr.spectrum(log[channel], log.fs, screen=screen) for screen in (True, False))
        assert screened.ok, channel
        assert screened.significant_height == plain.significant_height, channel
        assert fr.wave_statistics(log[channel], log.fs).flags & ~(Flag.NOISY | Flag.GAPS) == 0, channel


def spiked(x):
    return np.where(np.arange(x.size) == x.size // 5, x + 50 * x.std(), x)


ANGLES = {"roll": SEA["roll"], "pitch": SEA["pitch"]}
SWITCHED = {
    "roll_frequency": lambda **off: fr.roll_frequency(spiked(SEA["roll"]), FS, **off),
    "RollPlan": lambda **off: fr.RollPlan(TIME.size, FS, **off)(spiked(SEA["roll"])),
    "natural_period": lambda **off: fr.natural_period(SEA["roll"], FS, heave=spiked(SEA["heave"]), **off),
    "track_roll": lambda **off: fr.track_roll(spiked(SEA["roll"]), FS, **off).estimate,
    "track by likelihood": lambda **off: (
        fr.track_roll(spiked(SEA["roll"]), FS, method="likelihood", **off).estimate
    ),
    "spectrum": lambda **off: fr.spectrum(spiked(SEA["wave"]), FS, **off),
    "SpectrumPlan": lambda **off: fr.SpectrumPlan(TIME.size, FS, segment=100, **off)(spiked(SEA["wave"])),
    "pooled response": lambda **off: fr.frequency_response(
        [SEA["wave"]] * 2, [SEA["heave"], spiked(SEA["heave"])], FS, pool=True, **off
    ),
    "wave_statistics": lambda **off: fr.wave_statistics(spiked(SEA["wave"]), FS, **off),
    "roll_damping": lambda **off: fr.roll_damping(spiked(free_decay()), FS, **off),
    "double_integrate": lambda **off: fr.double_integrate(spiked(SEA["vertical"]), FS, **off),
    "radar_waves": lambda **off: fr.radar_waves(
        SEA["range"], FS, heave=spiked(SEA["heave"]), **ANGLES, **off
    ),
    "tucker_head": lambda **off: fr.tucker_head(
        SEA["tucker"], FS, heave=0.0, roll=spiked(SEA["roll"]), **off
    ),
}


@pytest.mark.parametrize("name", SWITCHED)
def test_what_was_repaired_is_reported_and_the_screen_can_be_turned_off(name):
    on, off = SWITCHED[name](), SWITCHED[name](screen=False)
    assert np.any(on.flags & Flag.MENDED)
    assert np.all(on.ok)
    assert not np.any(off.flags & Flag.MENDED)


@pytest.mark.parametrize(
    "function",
    [fr.subjective_motion, fr.envelope, fr.autocorrelation, fr.decorrelation_time, fr.correlation_damping],
)
def test_a_bare_number_comes_with_a_warning(function):
    with pytest.warns(fr.FastrollWarning, match="taken out"):
        function(spiked(0.1 * SEA["roll"]), FS)


@pytest.mark.parametrize("command", ["roll", "spectrum", "heave", "waves", "response --motion heave"])
def test_the_commands_report_repairs_and_accept_no_screen(cli, save, command):
    columns = {name: spiked(SEA[name]).round(4) for name in ("roll", "wave", "heave")}
    log = save(columns | {"az": spiked(SEA["vertical"]).round(4), "range": SEA["range"].round(4)})
    name, *rest = command.split()
    on, off = (cli(name, log, "--fs", FS, *rest, *more) for more in (["--json"], ["--json", "--no-screen"]))
    assert "taken out" in on[2]
    assert json.loads(on[1])["ok"]
    assert "taken out" not in off[2]


def test_an_archive_is_screened(tmp_path, save):
    save({"time": 1.7e9 + 400 + TIME[:12_000], "roll": spiked(SEA["roll"][:12_000])}, "logs/a.csv")
    on, off = (
        fr.reprocess(
            tmp_path / "logs", tmp_path / str(screen), analyses=["statistics"], screen=screen
        ).to_frame()
        for screen in (True, False)
    )
    assert on.roll_extreme[0] == approx(abs(SEA["roll"][:12_000]).max(), rel=0.01)
    assert on["flags"][0] == Flag.MENDED
    assert on.ok[0]
    assert off.roll_extreme[0] > 100
