import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import signal

import fastroll as fr
import slow
from fastroll import Flag
from synthetic import coverage, resonance, shaped_noise

METHODS = ["segments", "blocks", "correlation"]


def broad(f):
    return resonance(f, 0.12, 0.3)


@given(
    st.integers(8, 200), st.integers(1, 9), st.floats(0, 0.9), st.sampled_from(["hann", "boxcar", "flattop"])
)
def test_segments_equal_welch(length, padding, overlap, window):
    x, padded = np.random.default_rng(length).standard_normal((2, 700)) + 3, length * padding + padding // 3
    found = fr.spectrum(x, 4.0, segment=length / 4, df=4 / padded, overlap=overlap, window=window)
    f, wanted = signal.welch(x, 4.0, window, length, int(overlap * length + 1e-9), padded)
    assert found.f == approx(f)
    assert abs(found.density - wanted).max() < 1e-10 * wanted.max()


def test_a_band_is_a_slice_of_the_whole(rng):
    x, options = rng.standard_normal(20_000), {"segment": 100, "df": 1e-3}
    whole, part = fr.spectrum(x, 10, **options), fr.spectrum(x, 10, band=(0.05, 0.2), **options)
    assert part.density == approx(whole.density[50:201], rel=1e-8)


@pytest.mark.filterwarnings("ignore::fastroll.FastrollWarning")
@pytest.mark.parametrize("fs", [1.0, 10.0])
def test_short_records_that_share_a_product_keep_their_own_spectra(rng, fs):
    x = rng.standard_normal((11, round(250 * fs)))
    x[2], x[4, 3], x[7, :: round(90 * fs)] = np.nan, np.nan, np.nan
    options = {"segment": 100.0, "band": (0.04, 0.12), "df": 1e-3}
    alone = [fr.spectrum(record, fs, **options).density for record in x]
    np.testing.assert_array_equal(fr.spectrum(x, fs, **options).density, alone)


def test_blocks_are_means_of_one_tapered_periodogram(rng):
    x = rng.standard_normal(2100)
    found, raw = (
        fr.spectrum(x, 1.0, method="blocks", segment=100),
        signal.periodogram(x, window=("tukey", 0.2))[1],
    )
    assert found.density[2:-2] == approx(
        [raw[k - 10 : k + 11].mean() for k in np.round(found.f[2:-2] * 2100).astype(int)]
    )
    assert (
        34 < fr.spectrum(x, 1.0, method="blocks").dof < 40
    )  # Dalzell's nominal 40, less the loss to the taper


def test_correlation_is_the_transform_of_the_windowed_lags(rng):
    x = rng.standard_normal(300)
    found, lags = fr.spectrum(x, 1.0, method="correlation", segment=20), np.arange(-20, 21)
    windowed = signal.windows.parzen(41) * [x.var() * slow.correlation(x, x, lag) for lag in lags]
    windowed[[0, -1]] = 0
    assert found.density == approx(2 * np.cos(2 * np.pi * np.outer(found.f, lags)) @ windowed)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("gaps", [False, True])
def test_intervals_have_their_nominal_coverage(rng, method, gaps):
    x = shaped_noise(broad, (600, 3000), 1.0, rng)
    x[:, 1000 : 1000 + 300 * gaps] = np.nan
    found, f = fr.spectrum(x, 1.0, method=method, segment=128), np.linspace(0, 0.5, 2000)
    inside = (found.f > 0.04) & (found.f < 0.4)
    assert coverage([bound[:, inside] for bound in found.interval(0.9)], broad(found.f[inside])) == approx(
        0.9, abs=0.025
    )
    assert coverage(found.variance_interval(0.9), np.trapezoid(broad(f), f)) == approx(0.9, abs=0.045)
    assert np.all(found.flags == gaps * Flag.GAPS)


def test_the_default_segment_is_in_seconds_and_fits_between_gaps(rng):
    assert {fr.spectrum(rng.standard_normal(1800 * fs), fs).segment for fs in (1, 10, 50)} == {256}
    x = rng.standard_normal(18_000)
    x[::1000] = np.nan
    assert fr.spectrum(x, 10).variance == approx(1, rel=0.05)


def test_a_short_record_is_one_segment(rng):
    with pytest.warns(fr.FastrollWarning, match="longer than the record"):
        assert fr.spectrum(rng.standard_normal(50), 1.0, segment=200, overlap=0.75).dof == 2


@pytest.mark.parametrize("method", METHODS)
def test_a_record_of_gaps_is_flagged(rng, method):
    found = fr.spectrum([rng.standard_normal(500), np.full(500, np.nan)], 1.0, method=method)
    assert found.ok.tolist() == [True, False]
    assert np.isnan(found.significant_height).tolist() == [False, True]


def test_moments_on_an_uneven_grid():
    f = np.geomspace(0.1, 0.3, 3000)
    flat = fr.Spectrum(f, np.full(3000, 5.0))
    assert flat.significant_height == approx(4)
    assert flat.mean_period == approx(5)
    assert flat.zero_crossing_period == approx((0.026 / 0.6) ** -0.5)
    assert flat.bandwidth == approx(np.sqrt(1 - (0.026 / 0.6) ** 2 / 0.00242), rel=1e-5)
    assert flat.moment(0, up_to=0.15) == approx(0.25)
    assert np.trapezoid(*flat.angular()[::-1]) == approx(1)
    assert [flat.amplitude(1 / n) / 2**0.5 for n in (1, 3, 10, 100)] == approx(
        [0.886, 1.416, 1.800, 2.359], abs=6e-4
    )


def test_dalzells_confidence_factors():
    assert np.ravel(fr.Spectrum([0, 1], [1, 1], dof=40).interval(0.9))[1:3] == approx([0.72, 1.51], abs=0.005)


@pytest.mark.parametrize(
    ("f", "density", "cause"),
    [([0.2, 0.1], [1, 1], "sorted"), ([0.1, 0.2], [1, -1], "negative"), ([0.1, 0.2], [1], "match")],
)
def test_a_bad_spectrum_is_refused(f, density, cause):
    with pytest.raises(fr.FastrollError, match=cause):
        fr.Spectrum(f, density)


@pytest.mark.parametrize("padded", [64, 100, 1024])
def test_cross_spectrum_equals_scipys(rng, padded):
    x, y = rng.standard_normal((2, 1000))
    found = fr.cross_spectrum(x, y, 2.0, segment=32, df=2 / padded)
    assert found.co - 1j * found.quadrature == approx(signal.csd(x, y, 2.0, nperseg=64, nfft=padded)[1])
    assert found.y.density == approx(signal.welch(y, 2.0, nperseg=64, nfft=padded)[1])


FILTER = signal.butter(2, 0.4)


def test_response_bounds_and_coherence(rng):
    wave = rng.standard_normal(4000)
    found = fr.frequency_response(
        wave, signal.lfilter(*FILTER, wave) + 0.5 * rng.standard_normal((300, 4000)), 1.0, segment=128
    )
    inside, truth = (found.f > 0.02) & (found.f < 0.25), signal.freqz(*FILTER, found.f, fs=1)[1]
    radius = (found.interval(0.9)[1] - found.gain)[:, inside]
    assert np.mean(
        abs(found.gain * np.exp(1j * np.radians(found.phase)) - truth)[:, inside] < radius
    ) == approx(0.9, abs=0.025)
    assert (
        coverage([b[:, inside] for b in found.phase_interval(0.9)], np.degrees(np.angle(truth[inside]))) > 0.9
    )
    assert found.coherence[:, inside].mean() == approx(
        np.mean(1 / (1 + 0.25 / abs(truth[inside]) ** 2)), abs=0.02
    )
    assert np.all(found.modulus >= found.gain)


def test_pooled_runs_are_weighted_by_their_number_of_segments(rng):
    waves, motions = ([rng.standard_normal(n) for n in (96, 200)] for _ in range(2))
    pooled = fr.frequency_response(waves, motions, 1.0, segment=64, pool=True)
    parts = [fr.cross_spectrum(w, m, 1.0, segment=64).co for w, m in zip(waves, motions, strict=True)]
    assert pooled.spectra.co == approx(np.average(parts, axis=0, weights=[2, 5]))
    assert pooled.flags == fr.Flag.UNCERTAIN  # the records are unrelated, and the joints are not gaps


def test_a_gap_in_either_record_is_skipped(rng):
    wave = rng.standard_normal(2000)
    motion = 2 * wave
    wave[300], motion[1100:1150] = np.nan, np.inf
    assert fr.frequency_response(wave, motion, 1.0, segment=100).gain == approx(2)


@pytest.mark.parametrize(
    ("lengths", "options", "cause"),
    [
        ((100, 99), {}, "equal length"),
        ((100, 100), {"segment": 100}, "single"),
        ((100, 100), {"segment": 95, "overlap": 0.99}, "single"),
    ],
)
def test_a_response_is_refused(rng, lengths, options, cause):
    with pytest.raises(fr.FastrollError, match=cause):
        fr.frequency_response(*map(rng.standard_normal, lengths), 1.0, **options)


def test_from_sea_to_motion_and_back():
    f, sea = np.linspace(0.02, 0.6, 300), fr.seas.jonswap(3, 9)
    response = fr.FrequencyResponse(f, np.sqrt(resonance(f, 0.1, 0.2)))
    motion = response.predict(sea)
    assert motion.variance == approx(np.trapezoid(resonance(f, 0.1, 0.2) * sea.at(f), f), rel=2e-3)
    inferred = response.infer_sea(motion)
    known = np.isfinite(inferred.density)
    assert inferred.density[known] == approx(sea.at(inferred.f[known]))
    assert inferred.f[known].max() == approx(0.218, abs=0.003)


def test_wave_statistics_equal_a_plain_loop(rng):
    x = shaped_noise(broad, (3, 2000), 2.0, rng) + 7
    x[1, 500:520] = np.nan
    found = fr.wave_statistics(x, 2.0)
    for row, y in enumerate(x - np.nanmean(x, axis=1, keepdims=True)):
        waves = np.split(y, np.flatnonzero((y[:-1] < 0) & (y[1:] >= 0)) + 1)[1:-1]
        heights = [np.ptp(wave) for wave in waves if np.isfinite(wave).all()]
        assert found.heights[row, : found.count[row]] == approx(heights)
        assert found.highest_third[row] == approx(np.mean(sorted(heights)[::-1][: len(heights) // 3]))
    assert found.histogram(7)[0].sum(axis=1).tolist() == found.count.tolist()
    assert found.flags.tolist() == [0, Flag.GAPS, 0]
    assert fr.wave_statistics(x, 2.0, convention="trough-crest").highest == approx(
        fr.wave_statistics(-x, 2.0).highest
    )


def test_no_waves():
    found = fr.wave_statistics(np.ones(50), 1.0)
    assert found.count == 0
    assert not found.ok
    assert np.isnan(found.highest)


def test_real_tank_records(data):
    searev, semi = (
        fr.read(data / "searev-wave-response.txt"),
        fr.read(data / "semisub-wave-heave.csv", fs=1 / 0.774),
    )
    assert fr.spectrum(searev["eta"], searev.fs).significant_height == approx(3, rel=0.04)
    found = fr.frequency_response(semi["WP"], semi["heave"], semi.fs)
    assert found.coherence[(found.f > 0.06) & (found.f < 0.1)].mean() == approx(0.91, abs=0.04)


def test_a_faulty_sensor_is_flagged(rng):
    x = shaped_noise(broad, (4000,), 2.0, rng)
    faulty = [x, np.where(np.arange(4000) < 3000, x, 0.2), x.clip(-0.5, 0.5)]
    for found in (fr.spectrum(faulty, 2), fr.frequency_response(x, faulty, 2), fr.wave_statistics(faulty, 2)):
        assert (found.flags & ~(Flag.GAPS | Flag.MENDED)).tolist() == [0, Flag.STUCK, Flag.CLIPPED]


def test_noise_that_splits_waves_is_flagged_and_a_threshold_cures_it(rng):
    sea = fr.seas.wave_record(fr.seas.jonswap(3, 9), duration=1200, fs=50, seed=1)
    clean, noisy = fr.wave_statistics(sea, 50), sea + rng.normal(0, 0.02, sea.size)
    assert clean.flags == 0
    assert fr.wave_statistics(noisy, 50).flags == Flag.NOISY
    assert fr.wave_statistics(noisy, 50, threshold=0.06).highest_third == approx(
        clean.highest_third, rel=0.06
    )
