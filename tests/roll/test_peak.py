import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pytest import approx
from scipy import signal

import fastroll as fr
import slow
from fastroll import Flag
from synthetic import REID, coverage, relative_rms, rolling

BATCH = rolling(np.random.default_rng(1), 6, 1200)
LAYOUTS = {
    "narrow band": (1.0, REID),
    "narrow band, condensed": (10.0, REID),
    "odd segment": (0.77, REID),
    "wide band": (2.0, {"segment": 300.0, "band": (0.01, 1.0), "df": 1e-3}),
    "wide band, fine grid": (1.0, {"segment": 400.0, "band": (0.02, 0.4), "df": 1e-5}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "more",
    [{}, {"normalize": False}, {"window": "sin4"}, {"window": ("tukey", 0.3)}, {"spacing": 450.0}],
    ids=str,
)
def test_equals_the_padded_periodograms(rng, layout, more):
    fs, options = LAYOUTS[layout]
    x = rolling(rng, (), 1900, fs) + 40
    x[round(700 * fs)] = np.nan
    found = fr.roll_frequency(x, fs, keep_spectrum=True, screen=False, **options, **more)
    f, density = slow.averaged_spectrum(x, fs, **options, **more)
    assert found.spectrum.f == approx(f)
    assert abs(found.spectrum.density - density).max() < 1e-9 * density.max()
    assert found.frequency == approx(f[density.argmax()], rel=1e-12)


@given(st.integers(8, 300), st.floats(0.0, 0.4), st.floats(0.02, 0.1), st.integers(1, 12), st.integers(0, 99))
def test_finds_the_highest_bin_of_any_layout(length, low, width, padding, seed):
    x = np.random.default_rng(seed).standard_normal(1000)
    options = {"segment": length, "band": (low, low + width), "df": 1 / max(length * padding, 200)}
    f, density = slow.averaged_spectrum(x, 1.0, **options)
    found = fr.roll_frequency(x, 1.0, **options).frequency
    assert density[np.argmin(abs(f - found))] == approx(density.max(), rel=1e-6)


def test_rounding_does_not_move_the_standard_error(rng):
    # Every bin is on the outline.
    x, options = rolling(rng, 400), REID | {"band": (0.04, 0.12), "df": 1 / 800}
    nudged = x + 1e-6 * x.std() * rng.standard_normal(x.shape)
    assert fr.roll_frequency(nudged, 1.0, **options).std == approx(
        fr.roll_frequency(x, 1.0, **options).std, rel=0.01
    )


@pytest.mark.parametrize("fs", [1.0, 10.0])
@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("loudness", [1e2, 1e5, 1e8])
def test_a_faint_peak_is_found_beside_loud_vibration(rng, fs, normalize, loudness):
    x = rolling(rng, 4, fs=fs)
    x[1:3] += loudness * np.sin(2 * np.pi * 0.4 / fs * np.arange(x.shape[1]))
    options = REID | {"window": "hann", "normalize": normalize}
    wanted = [slow.peak_frequency(record, fs, **options) for record in x]
    assert fr.roll_frequency(x, fs, **options).frequency == approx(wanted, abs=1e-4 * (loudness < 1e3) + 1e-9)
    track = fr.track_roll(np.tile(x[1], 2), fs, duration=2400, step=1200, **options)
    assert track.estimate.frequency == approx(wanted[1], abs=1e-4 * (loudness < 1e3) + 1e-9)


@given(st.floats(-100, 100), st.floats(-1e3, 1e3), st.sampled_from([REID, {}]))
def test_scale_and_offset_do_not_matter(exponent, offset, options):
    moved = fr.roll_frequency((BATCH + offset) * 10.0**exponent, 1.0, **options)
    assert moved.frequency == approx(fr.roll_frequency(BATCH, 1.0, **options).frequency, rel=1e-9)


@pytest.mark.parametrize("options", [REID, {}, LAYOUTS["wide band, fine grid"][1]])
def test_a_batch_equals_a_loop(rng, options):
    x = np.stack([BATCH[:3], rolling(rng, 3, 1200, period=9.0)])
    batch = fr.roll_frequency(x, 1.0, **options)
    for index in np.ndindex(2, 3):
        one = fr.roll_frequency(x[index], 1.0, **options)
        assert one.frequency == batch.frequency[index]
        assert one.flags == batch.flags[index]
        assert one.std == approx(batch.std[index])


@pytest.mark.slow
@given(
    st.sampled_from(["f4", "f8", ">f8", "i2", "i8"]),
    st.sampled_from(
        [np.asfortranarray, lambda x: np.repeat(x, 2, axis=1)[:, ::2], np.ndarray.tolist, np.ma.array]
    ),
)
def test_dtypes_and_strides(dtype, arrange):
    counts = np.round(100 * BATCH)
    found = fr.roll_frequency(arrange(counts.astype(dtype)), 1.0, **REID)
    assert np.array_equal(found.frequency, fr.roll_frequency(counts, 1.0, **REID).frequency)


def test_series_masks_and_memory_maps(tmp_path):
    holed = np.where(np.arange(1200) == 500, np.nan, BATCH[0])
    np.save(tmp_path / "x.npy", holed)
    forms = [
        pd.Series(holed),
        np.ma.array(BATCH[0], mask=np.isnan(holed)),
        np.load(tmp_path / "x.npy", mmap_mode="r"),
    ]
    wanted = slow.peak_frequency(holed, 1.0, **REID)
    assert [fr.roll_frequency(x, 1.0, screen=False, **REID).frequency for x in forms] == approx([wanted] * 3)


@pytest.mark.parametrize("options", [REID, {}])
def test_workers_do_not_matter(rng, options):
    x = rolling(rng, 1500)
    one, three = (fr.roll_frequency(x, 1.0, workers=n, **options) for n in (1, 3))
    assert np.array_equal(one.frequency, three.frequency)
    assert np.array_equal(one.std, three.std)


@pytest.mark.slow
def test_float32_is_not_copied(rng):
    import tracemalloc

    x = np.tile(rolling(rng, 4, fs=10.0).astype(np.float32), (200, 1))
    fr.roll_frequency(x[:2], 10.0, **REID)
    tracemalloc.start()
    fr.roll_frequency(x, 10.0, **REID)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 100


@pytest.mark.parametrize(("period", "fs"), [(1.5, 100.0), (3.0, 5.0), (8.0, 1.0), (20.0, 20.0), (30.0, 1.0)])
def test_needs_no_options(rng, period, fs):
    found = fr.roll_frequency(rolling(rng, 30, 180 * period, fs, period), fs)
    assert relative_rms(found.period, period) < 0.02
    assert found.ok.mean() >= 0.9
    assert np.all((found.band[0] < 1 / period) & (1 / period < found.band[1]))
    assert np.all((found.segment > 5 * period) & (found.segment < 11 * period))


def test_slow_heel_does_not_capture_the_peak(rng):
    heel = signal.lfilter([1], [1, -0.985], rng.standard_normal((50, 1800)))
    found = fr.roll_frequency(rolling(rng, 50, 1800, period=7.0) / 4 + 2 * heel / heel.std(), 1.0)
    assert np.mean(abs(found.period / 7 - 1) < 0.05) >= 0.95


@pytest.mark.slow
@pytest.mark.parametrize(("damping", "duration"), [(0.02, 1200), (0.035, 2400), (0.08, 1200), (0.08, 7200)])
@pytest.mark.parametrize("level", [0.8, 0.95])
def test_intervals_cover_as_they_claim(rng, damping, duration, level):
    found = fr.roll_frequency(rolling(rng, 800, duration, damping=damping), 1.0)
    assert coverage(found.interval(level), np.sqrt(1 - 2 * damping**2) / 13.7) == approx(
        level, abs=0.35 * (1 - level) + 0.02
    )


def test_corrections():
    plain = fr.roll_frequency(BATCH, 1.0, **REID).frequency
    found = fr.roll_frequency(BATCH, 1.0, damping=0.2, bias=0.001, **REID).frequency
    assert found == approx((plain - 0.001) * np.sqrt(0.96 / 0.92))


FAULTS = {
    Flag.NO_RESONANCE: lambda x, rng: rng.standard_normal(x.size),
    Flag.RIVAL_PEAK: lambda x, rng: x + rolling(rng, period=9.0),
    Flag.FEW_SEGMENTS: lambda x, rng: x[:250],
    Flag.STUCK: lambda x, rng: np.where(abs(np.arange(x.size) - 900) < 100, 1.25, x),
    Flag.CLIPPED: lambda x, rng: x.clip(-3, 3),
    Flag.BAND_EDGE: lambda x, rng: rolling(rng, period=7.9),
    Flag.GAPS: lambda x, rng: np.where(np.arange(x.size) == 77, np.inf, x),
}


@pytest.mark.parametrize("flag", FAULTS, ids=lambda flag: flag.name)
def test_flags(rng, flag):
    x = rolling(rng)
    assert fr.roll_frequency(x, 1.0, **REID).flags == 0
    found = fr.roll_frequency(FAULTS[flag](x, rng), 1.0, **REID)
    assert flag in found.flags
    assert found.ok == (flag == Flag.GAPS)


def test_bad_records_do_not_stop_a_batch_and_warn_once():
    x = np.array([BATCH[0], np.full(1200, np.nan), np.ones(1200)])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = fr.roll_frequency(x, 1.0)
    assert [(w.category, w.filename) for w in caught] == [(fr.FastrollWarning, __file__)]
    assert found.ok.tolist() == [True, False, False]
    assert np.isnan(found.frequency[1:]).all()


@pytest.mark.parametrize(
    ("x", "fs", "options", "cause"),
    [
        ([], 1.0, {}, "empty"),
        (np.ones(10), 1.0, {}, "too short"),
        (BATCH[0, :50], 1.0, REID, "too short"),
        *((BATCH, fs, {}, "fs must be") for fs in (0, -1.0, np.nan, "1")),
        (BATCH, 1.0, {"band": (0.1, 0.7)}, "Nyquist"),
        (BATCH, 1.0, {"df": 1e-12}, "gigabytes"),
        (BATCH + 0j, 1.0, {}, "complex"),
        (["a"] * 99, 1.0, {}, "text"),
        (BATCH, 1.0, {"window": "nonesuch"}, "window"),
        (BATCH, 1.0, {"workers": 0}, "workers"),
        (BATCH, 1.0, {"damping": 0.8}, "damping"),
        (np.zeros(32), 11, {"band": (0, 1e-308)}, "too near to 0 Hz"),
    ],
)
def test_bad_input_names_its_cause(x, fs, options, cause):
    with pytest.raises(fr.FastrollError, match=cause):
        fr.roll_frequency(x, fs, **options)


@given(
    arrays(np.float64, st.integers(1, 400)),
    st.floats(0.01, 200),
    st.none() | st.floats(0.01, 500),
    st.none() | st.tuples(st.floats(0, 1), st.floats(0, 2)),
)
def test_any_numbers_give_a_result_or_an_error(x, fs, segment, band):
    try:
        found = fr.roll_frequency(x, fs, segment=segment, band=band)
    except fr.FastrollError:
        return
    assert not found.ok or 0 < found.frequency <= fs / 2


@pytest.mark.parametrize(("name", "period"), [("gunnerus-in-waves.csv", 6.1), ("gould-seapath.d085", 14.8)])
def test_real_ships(data, name, period):
    recording = fr.read(data / name, channels="roll")
    found = fr.roll_frequency(recording["roll"], recording.fs)
    assert found.ok
    assert found.period == approx(period, rel=0.02)


@pytest.mark.parametrize("method", ["peak", "likelihood"])
def test_a_lost_sample_every_minute(rng, method):
    x = rolling(rng, fs=10.0)
    x[::600] = np.nan
    assert fr.roll_frequency(x, 10.0, method=method).period == approx(13.7, rel=0.04)


def test_a_sinusoid_that_repeats_its_samples_is_not_clipped():
    assert fr.roll_frequency(5 * np.sin(2 * np.pi * np.arange(24_000) / 100), 10.0).flags == 0


@pytest.mark.parametrize("low", [0.04, 0.0403, 0.0409, 0.042])
@pytest.mark.parametrize("drift", [300, 1000, 3000])
def test_a_steep_flank_at_the_edge_of_the_band_is_seen(low, drift):
    t = np.arange(12_000) / 10
    x = np.sin(2 * np.pi * 0.12 * t) + drift * np.sin(0.01 * t)
    options = {"segment": 100, "band": (low, 0.22), "window": "sin4", "normalize": False, "df": 1e-4}
    assert fr.roll_frequency(x, 10, **options).frequency == approx(slow.peak_frequency(x, 10, **options))


def test_constant_segments_count_when_not_normalised(rng):
    x = rolling(rng) + 0.3
    x[:1200] = 0.3
    assert fr.roll_frequency(x, 1, normalize=False, screen=False, **REID).segments == 24
