"""Implementations without fastroll, for the benchmarks to compare against.

A "plain" function uses SciPy in the textbook way. An "expert" function is the fastest NumPy and SciPy code we know.
"""

import functools
import re

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, integrate, optimize, signal, special


def in_cache(function):
    """Wrap a function so that it processes a few records at a time, which keeps its temporary arrays in cache."""

    @functools.wraps(function)
    def batched(x, *arguments, **options):
        x = np.atleast_2d(x)
        parts = np.array_split(x, min(x.size // 50_000 + 1, len(x)))
        return np.concatenate([function(part, *arguments, **options) for part in parts])

    return batched


def _segments(x, length):
    """Split the last axis into consecutive segments of `length` samples, and drop the remainder."""
    return x[..., : x.shape[-1] - x.shape[-1] % length].reshape(*x.shape[:-1], -1, length)


def roll_plain(x, fs, segment, band, df):
    """Return the peak frequency of each record, from the mean of its normalised, zero-padded periodograms."""
    f, power = signal.periodogram(_segments(x, round(segment * fs)), fs, nfft=round(fs / df))
    inside = (f >= band[0]) & (f <= band[1])
    mean_power = (power / power.sum(axis=-1, keepdims=True)).mean(axis=-2)
    return f[inside][mean_power[..., inside].argmax(axis=-1)]


@functools.cache
def _lags_to_band(length, fs, band, df):
    """Return the frequencies in the band, and the cosine matrix that maps an autocorrelation to the power there."""
    f = np.arange(band[0], band[1] + df / 2, df)
    lags = np.arange(length)
    return f, np.where(lags, 2, 1)[:, None] * np.cos(2 * np.pi / fs * lags[:, None] * f)


@in_cache
def _mean_lags(x, length):
    """Return the sum of the normalised autocorrelations of each record's segments."""
    parts = _segments(x, length)
    parts = parts - parts.mean(axis=2, keepdims=True)
    z = fft.rfft(parts, fft.next_fast_len(2 * length, True))
    weights = 1 / np.einsum("rst,rst->rs", parts, parts)
    return fft.irfft(np.einsum("rs,rsf->rf", weights, z.real**2 + z.imag**2))[:, :length]


def roll_expert(x, fs, segment, band, df):
    """Return the peak frequency of each record, by transforming its autocorrelation only within the band."""
    f, table = _lags_to_band(round(segment * fs), fs, band, df)
    return f[(_mean_lags(x, len(table)) @ table).argmax(axis=1)]


@in_cache
def spectrum_expert(x, fs, length, padded):
    """Return each record's Welch spectrum, interpolated through the autocorrelation to a transform of size `padded`."""
    window = signal.windows.hann(length, False)
    parts = sliding_window_view(x, length, axis=1)[:, :: length // 2]
    z = fft.rfft(window * (parts - parts.mean(axis=2, keepdims=True)), 2 * length)
    lags = fft.irfft((z.real**2 + z.imag**2).mean(axis=1))[:, :length]
    return (2 * fft.rfft(lags, padded).real - lags[:, :1]) * (2 / (fs * window @ window))


def response_plain(wave, motion, fs, length):
    """Return the frequency response and the coherence, from SciPy's `csd` and `welch`."""
    xy = signal.csd(wave, motion, fs=fs, nperseg=length)[1]
    xx = signal.welch(wave, fs=fs, nperseg=length)[1]
    yy = signal.welch(motion, fs=fs, nperseg=length)[1]
    return xy / xx, abs(xy) ** 2 / (xx * yy)


def probabilities_expert(densities, m):
    """Yield, for each spectrum, the probability that each bin is the highest in a mean of `m` periodograms.

    One product of distribution functions serves all the bins. 32 quadrature nodes are enough for a resonance at m = 8.
    """
    u, step = np.linspace(-0.7, 2.45, 32, retstep=True)
    for density in densities:
        z = np.outer(m * np.exp(u), density.max() / density)
        below = special.gammainc(m, z)
        yield step * below.prod(axis=1) @ (np.exp(m * np.log(z) - z - special.gammaln(m)) / below)


def study_expert(trials, samples, options):
    """Simulate roll under white-noise forcing, and yield the peak frequencies of 100 records at a time."""
    rng = np.random.default_rng(0)
    pole = np.exp(2 * np.pi * 0.0731 * (1j - 0.032))
    for _ in range(trials // 100):
        roll = signal.lfilter(
            [1], np.poly([pole, pole.conjugate()]), rng.standard_normal((100, samples + 300))
        )
        yield roll_expert(roll[:, 300:], 1.0, **options)


def study_in_a_sea_expert(trials, samples, fs, density, options):
    """Simulate roll with the spectrum `density(f)`, and yield the peak frequencies of ten records at a time.

    Random Fourier coefficients are drawn only up to 0.5 Hz.
    """
    rng = np.random.default_rng(0)
    length = fft.next_fast_len(samples * 9 // 8, real=True)
    sizes = np.sqrt(density(np.arange(1, length // (2 * fs)) * fs / length))
    for _ in range(trials // 10):
        coefficients = sizes * rng.standard_normal((10, 2 * sizes.size)).view(complex)
        yield roll_expert(
            fft.irfft(np.pad(coefficients, [(0, 0), (1, 0)]), length)[:, :samples], fs, **options
        )


@in_cache
def envelope_expert(x, fs):
    """Return the slope of damping against amplitude, divided by ω, from the Hilbert envelope of each decay.

    The ends of the envelope are discarded, because the transform distorts them.
    """
    z = signal.hilbert(x)[:, 100:-400]
    size = abs(z)
    omega = fs * np.angle(np.einsum("rt,rt->r", z[:, 1:], z[:, :-1].conj()))
    damping = -fs * np.gradient(np.log(size), axis=1)
    size = size - size.mean(axis=1, keepdims=True)
    return np.einsum("rt,rt->r", size, damping) / np.einsum("rt,rt->r", size, size) / omega


def decay_fit_plain(record, fs):
    """Fit the roll equation to a decay by least squares. Return b1, b2, ω, and the initial angle and rate."""
    time = np.arange(record.size) / fs

    def misfit(p):
        def slope(_, y):
            return y[1], -2 * y[1] * (p[0] + p[1] * abs(y[1])) - p[2] ** 2 * y[0]

        return integrate.solve_ivp(slope, time[[0, -1]], p[3:], t_eval=time, rtol=1e-5).y[0] - record

    return optimize.least_squares(misfit, [0.03, 0.002, 0.63, record[0], 0.01], diff_step=1e-4).x


@functools.cache
def _integration_tables(samples, fs):
    """Return an orthonormal basis for linear trends, the taper, and the angular frequencies of the transform."""
    trends = np.linalg.qr(np.vander(np.arange(samples), 2))[0]
    return trends, signal.windows.tukey(samples, 0.2), 2 * np.pi * fft.rfftfreq(samples, 1 / fs)


@in_cache
def integration_expert(x, fs):
    """Integrate each record twice in the frequency domain, with Dalzell's rule for the cut-off."""
    trends, taper, w = _integration_tables(x.shape[1], fs)
    z = fft.rfft(taper * (x - x @ trends @ trends.T))
    below = np.cumsum(z.real**2 + z.imag**2, axis=1)
    corner = 0.75 * w[np.argmax(below >= 0.02 * below[:, -1:], axis=1), None] + 1.76 * w[1]
    return fft.irfft(z * (np.minimum(1.5 * w / corner, 1) / -(np.maximum(w, corner) ** 2)), x.shape[1])


_ATTITUDE = re.compile(rb"^(\S+) \$PSXN,23,([^,]*),([^,]*),([^,]*),([^*]*)\*", re.M)


def nmea_by_regex(text):
    """Extract the values of the PSXN,23 sentences. Unlike fastroll, this verifies no checksums and parses no times."""
    return np.array([fields[1:] for fields in _ATTITUDE.findall(text)], float)


def whittle_by_minimize(start, prior, u, power, weight, basis):
    """Run one fit of the Whittle likelihood by L-BFGS-B, with analytic gradients.

    The parameters are in the same order as in `fastroll_kernels.roll.whittle`.
    """
    free = prior[1] > 0
    falling = np.exp(-2 * u)

    def loss(values):
        """Return the negative log posterior and its gradient with respect to the free parameters."""
        p = prior[0].copy()
        p[free] = values
        r = np.exp(2 * (u - p[0]))
        damping_term = 4 * np.exp(2 * p[1])
        gain = 1 / ((1 - r) ** 2 + damping_term * r)
        bump = (u - p[2]) * np.exp(-p[4])
        swell = (u - p[8]) * np.exp(-p[10])
        bell = np.exp(-0.5 * bump**2)
        cliff = np.exp(p[5]) * falling**2
        sea = gain * np.exp(p[11:] @ basis + p[3] * bell - cliff)
        far = gain * np.exp(p[9] - 0.5 * swell**2)
        noise = np.exp(p[6])
        heel = np.exp(p[7]) * falling
        s = sea + far + noise + heel
        sensitivity = weight * (1 - power / s) / s
        on_sea = sensitivity * sea
        on_far = sensitivity * far
        on_bump = sensitivity * sea * bell
        on_gain = (on_sea + on_far) * gain * r
        gradient = [
            *(on_gain @ (4 * (r - 1) + 2 * damping_term), -2 * damping_term * on_gain.sum()),
            *(p[3] * np.exp(-p[4]) * on_bump @ bump, on_bump.sum(), p[3] * on_bump @ bump**2),
            *(-on_sea @ cliff, noise * sensitivity.sum(), sensitivity @ heel),
            *(np.exp(-p[10]) * on_far @ swell, on_far.sum(), on_far @ swell**2, *(basis @ on_sea)),
        ]
        prior_z = (values - prior[0, free]) / prior[1, free]
        total = weight @ (np.log(s) + power / s) + 0.5 * prior_z @ prior_z
        return total, np.array(gradient)[free] + prior_z / prior[1, free]

    with np.errstate(all="ignore"):
        return optimize.minimize(loss, start[free], jac=True, method="L-BFGS-B", options={"ftol": 1e-7})


def pool_by_matrices(likelihoods, transition):
    """Return the most probable state of a hidden Markov chain at each step, by the forward-backward algorithm."""
    posteriors = np.empty_like(likelihoods)
    forward = np.ones(len(transition), likelihoods.dtype)
    for i, likelihood in enumerate(likelihoods):
        forward = transition @ forward * likelihood
        posteriors[i] = forward = forward / forward.sum()
    backward = np.ones_like(forward)
    for i in range(len(likelihoods) - 1, -1, -1):
        posteriors[i] *= backward
        backward = transition @ (backward * likelihoods[i])
        backward /= backward.sum()
    return posteriors.argmax(axis=1)


def harmonics_plain(x, wave, fs, order=3):
    """Return the gain of the first harmonic for one run in regular waves.

    The wave's analytic signal gives the steady part of the run and its frequency. The harmonics are fitted to that
    part by least squares.
    """
    t = np.arange(x.size) / fs
    envelope = signal.hilbert(wave - wave.mean())
    smooth = np.convolve(abs(envelope), np.ones(100) / 100, "same")
    first, last = np.flatnonzero(smooth > 0.98 * smooth.max())[[0, -1]]
    steady = slice(first, last)
    omega = np.polyfit(t[steady], np.unwrap(np.angle(envelope[steady])), 1)[0]
    angles = omega * np.outer(t[steady], np.arange(1, order + 1))
    basis = np.c_[np.cos(angles), np.sin(angles), t[steady], np.ones(last - first)]
    terms = np.linalg.lstsq(basis, np.c_[x[steady], wave[steady]])[0]
    return np.hypot(*terms[[0, order], 0]) / np.hypot(*terms[[0, order], 1])


def polar_plain(density, f, gain, speeds, directions, headings, s):
    """Return the significant height of the response to one sea, at each speed and heading.

    Four spectral moments are summed over frequency and direction by broadcasting. `gain` must already be on the
    sea's frequencies.
    """
    shares = abs(np.cos(np.radians(directions - headings[:, None]) / 2)) ** (2 * s)
    along_waves = np.multiply.outer(speeds, np.cos(np.radians(directions)))[..., None]
    encounter_omega = 2 * np.pi * (f - 2 * np.pi / 9.80665 * f**2 * along_waves)
    response = gain**2 * density
    squares = encounter_omega * encounter_omega
    moments = []
    for _ in range(4):
        moments.append(np.trapezoid(response, f) @ shares.T / shares.sum(axis=1))
        response = response * squares
    return 4 * np.sqrt(moments[0])


def coherent_spectra_expert(trials, samples, fs):
    """Synthesise three coherent channels up to 0.5 Hz, and take Welch's spectra of them."""
    rng = np.random.default_rng(1)
    size = fft.next_fast_len(samples + samples // 8, real=True)
    bins = round(0.5 * size / fs)
    factors = rng.standard_normal((3, 3, 2 * bins)).view(complex)
    for _ in range(trials // 10):
        normals = rng.standard_normal((10, 3, 2 * bins)).view(complex)
        records = fft.irfft(np.einsum("abk,rbk->rak", factors, normals), size)
        signal.welch(records[..., :samples], fs, nperseg=512)


def decay_by_solve_ivp(samples, fs):
    """Simulate one noisy decay from 10°, with Lewandowski's coefficients."""

    def slope(_, y):
        return y[1], -2 * (0.0315 + 0.00315 * abs(y[1])) * y[1] - (0.2 * np.pi) ** 2 * y[0]

    t = np.arange(samples) / fs
    roll = integrate.solve_ivp(slope, (0, t[-1]), (10, 0), t_eval=t, rtol=1e-6).y[0]
    return roll + np.random.default_rng(1).normal(0, 0.06, samples)
