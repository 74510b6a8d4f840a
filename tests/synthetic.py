"""Synthetic records with known true values, generated without fastroll."""

import numpy as np
from scipy import integrate, signal

# The options of the peak method that Reid used.
REID = {"segment": 100.0, "band": (0.035, 0.125), "df": 1e-4}


def shaped_noise(density, shape, fs, rng):
    """Return white noise filtered to the one-sided spectrum `density(f)`."""
    n = shape[-1]
    f = np.fft.rfftfreq(2 * n, 1 / fs).clip(1e-6)
    white = np.fft.rfft(rng.standard_normal((*shape[:-1], 2 * n)))
    return np.fft.irfft(white * np.sqrt(0.5 * fs * density(f)))[..., :n].copy()


def resonance(f, frequency, damping):
    """Return the squared gain of a linear oscillator with this natural frequency, Hz, and damping ratio."""
    return abs(frequency**2 / (frequency**2 - f**2 + 2j * damping * frequency * f)) ** 2


def peaked_sea(f, period):
    """Return an unscaled JONSWAP spectrum with this peak period, s."""
    ratio = f * period
    boost = 3.3 ** np.exp(-((ratio - 1) ** 2) / np.where(ratio < 1, 0.0098, 0.0162))
    return boost * np.exp(-1.25 * ratio**-4.0 - 5 * np.log(ratio))


def rolling(rng, records=(), duration=2400, fs=1.0, period=13.7, damping=0.035, sea_period=None):
    """Return roll of 2° rms, forced by white noise or, if `sea_period` is given, by the wave slope of a sea."""

    def density(f):
        forcing = 1.0
        if sea_period is not None:
            forcing = f**4 * peaked_sea(f, sea_period) / (1 + (f / 0.25) ** 6)
        return resonance(f, 1 / period, damping) * forcing

    shape = (*np.atleast_1d(records).astype(int), round(duration * fs))
    x = shaped_noise(density, shape, fs, rng)
    return 2 * x / x.std()


def ship_in_a_swell(rng, records=(), duration=1200, fs=1.0, period=14.0, swell=8.0):
    """Return roll, pitch and heave in a swell whose peak dominates the roll resonance, which gusts excite."""
    shape = (*np.atleast_1d(records).astype(int), round(duration * fs))

    def sea(f):
        return np.exp(-0.5 * (np.log(f * swell) / 0.08) ** 2) + 0.03 * peaked_sea(f, 0.7 * swell)

    roll = shaped_noise(
        lambda f: (sea(f) + 0.002 / (f * period + 0.1) ** 1.5) * resonance(f, 1 / period, 0.04),
        shape,
        fs,
        rng,
    )
    pitch, heave = (shaped_noise(lambda f, n=n: f**n * sea(f), shape, fs, rng) for n in (2, 0))
    return [x / x.std() + 0.01 * rng.standard_normal(shape) for x in (roll, pitch, heave)]


def voyage(rng, legs, fs=1.0):
    """Return the roll over a series of legs, each (hours, period). A period of None is a stay in port; NaN is a gap."""

    def leg(hours, period):
        noise = 0.01 * rng.standard_normal(round(3600 * hours * fs))
        if period is None:
            return noise
        if np.isnan(period):
            return noise * np.nan
        return rolling(rng, (), 3600 * hours, fs, period) + noise

    return np.concatenate([leg(*each) for each in legs])


def rolling_test(rng, pushes=3, period=6.5, damping=0.04, fs=10.0, chop=0.02, rest=20):
    """Return the roll of a boat in a rolling test, in degrees.

    The boat is rocked for four cycles near its natural period and then rolls freely for `rest` cycles. This is
    repeated `pushes` times. `chop` is the rms roll that small waves add.
    """
    t = np.arange(0, pushes * (4 + rest) * period, 1 / fs)
    moment = np.sin(2 * np.pi * t / (0.95 * period)) * (t % ((4 + rest) * period) < 4 * period)
    omega = 2 * np.pi / period
    roll = signal.lsim(([omega**2], [1, 2 * damping * omega, omega**2]), moment, t)[1]
    small_waves = shaped_noise(lambda f: peaked_sea(f, 0.4 * period), t.shape, fs, rng)
    return 1.5 + 4 * roll / abs(roll).max() + chop * small_waves / small_waves.std()


def sinusoids(amplitudes, frequencies, n, fs, rng):
    """Return a displacement that is a sum of sinusoids with random phases, and its exact acceleration."""
    w = 2 * np.pi * np.asarray(frequencies)
    waves = np.sin(w[:, None] * np.arange(n) / fs + rng.uniform(0, 2 * np.pi, (w.size, 1)))
    return amplitudes @ waves, -(amplitudes * w**2) @ waves


def seaway(density, n, fs, rng, band=(0.03, 0.5)):
    """Return a displacement of unit rms with the spectrum `density(f)`, and its exact acceleration."""
    f = np.sort(rng.uniform(*band, 400))
    return sinusoids(np.sqrt(2 * density(f) / density(f).sum()), f, n, fs, rng)


def free_decay(b1=0.0315, b2=0.1805, period=10.0, start=10.0, n=1000, fs=10.0, b3=0.0, c3=0.0, derivative=0):
    """Return a free roll decay in degrees, or its first or second derivative. The defaults are Lewandowski's case."""
    w2 = (2 * np.pi / period) ** 2

    def slope(_, y):
        return y[1], -2 * (b1 + b2 * abs(y[1]) + b3 * y[1] ** 2) * y[1] - w2 * y[0] * (1 + c3 * y[0] ** 2)

    t = np.arange(n) / fs
    y = integrate.solve_ivp(slope, t[[0, -1]], [np.radians(start), 0], "DOP853", t, rtol=1e-10, atol=1e-13).y
    return np.degrees([*y, slope(0, y)[1]][derivative])


def relative_rms(found, truth):
    """Return the rms relative error of the estimates `found`."""
    return np.sqrt(np.mean((np.asarray(found) / truth - 1) ** 2))


def coverage(interval, truth):
    """Return the fraction of the intervals (lower bounds, upper bounds) that contain the true value."""
    return np.mean((interval[0] <= truth) & (truth <= interval[1]))


def regular_run(rng, period=1.537, gain=80.0, phase=-70.0, ramp=15.0, noise=0.05):
    """Return a regular wave of amplitude 5 cm and the roll that it causes, for 120 s at 50 Hz.

    The ramp up starts at 10 s, and the ramp down ends at 110 s.
    """
    t = np.arange(6000) / 50
    angle = 2 * np.pi * t / period
    size = np.clip(np.minimum(t - 10, 110 - t) / ramp, 0, 1)
    roll = size * (0.05 * gain * np.cos(angle + np.radians(phase)) + 0.3 * np.cos(2 * angle)) + 0.5
    noises = noise * rng.standard_normal((2, t.size))
    return 0.05 * size * np.cos(angle) + 0.01 * noises[0], roll + noises[1]
