"""Records with a known truth, made without fastroll."""

import numpy as np
from scipy import integrate, signal

REID = {"segment": 100.0, "band": (0.035, 0.125), "df": 1e-4}


def shaped_noise(density, shape, fs, rng):
    """White noise filtered to the one-sided spectrum `density(f)`."""
    n = shape[-1]
    f = np.fft.rfftfreq(2 * n, 1 / fs).clip(1e-6)
    white = np.fft.rfft(rng.standard_normal((*shape[:-1], 2 * n)))
    return np.fft.irfft(white * np.sqrt(0.5 * fs * density(f)))[..., :n].copy()


def resonance(f, frequency, damping):
    return abs(frequency**2 / (frequency**2 - f**2 + 2j * damping * frequency * f)) ** 2


def peaked_sea(f, period):
    """A JONSWAP shape."""
    ratio = f * period
    boost = 3.3 ** np.exp(-((ratio - 1) ** 2) / np.where(ratio < 1, 0.0098, 0.0162))
    return boost * np.exp(-1.25 * ratio**-4.0 - 5 * np.log(ratio))


def rolling(rng, records=(), duration=2400, fs=1.0, period=13.7, damping=0.035, sea_period=None):
    """Roll of 2° rms, forced by white noise or by the slope of a sea."""

    def density(f):
        forcing = 1.0 if sea_period is None else f**4 * peaked_sea(f, sea_period) / (1 + (f / 0.25) ** 6)
        return resonance(f, 1 / period, damping) * forcing

    shape = (*np.atleast_1d(records).astype(int), round(duration * fs))
    x = shaped_noise(density, shape, fs, rng)
    return 2 * x / x.std()


def ship_in_a_swell(rng, records=(), duration=1200, fs=1.0, period=14.0, swell=8.0):
    """Roll, pitch and heave in a swell that outweighs the roll's resonance, which gusts keep up."""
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
    """Roll for each leg of (hours, period). A period of None is a stay in port, and NaN a gap."""

    def leg(hours, period):
        noise = 0.01 * rng.standard_normal(round(3600 * hours * fs))
        if period is None or np.isnan(period):
            return noise * (1 if period is None else np.nan)
        return rolling(rng, (), 3600 * hours, fs, period) + noise

    return np.concatenate([leg(*each) for each in legs])


def rolling_test(rng, pushes=3, period=6.5, damping=0.04, fs=10.0, chop=0.02, rest=20):
    """A boat sallied for four cycles at nearly her own period, and let go for `rest` cycles, several times."""
    t = np.arange(0, pushes * (4 + rest) * period, 1 / fs)
    moment = np.sin(2 * np.pi * t / (0.95 * period)) * (t % ((4 + rest) * period) < 4 * period)
    omega = 2 * np.pi / period
    roll = signal.lsim(([omega**2], [1, 2 * damping * omega, omega**2]), moment, t)[1]
    lapping = shaped_noise(lambda f: peaked_sea(f, 0.4 * period), t.shape, fs, rng)
    return 1.5 + 4 * roll / abs(roll).max() + chop * lapping / lapping.std()


def sinusoids(amplitudes, frequencies, n, fs, rng):
    """A displacement and its exact acceleration."""
    w = 2 * np.pi * np.asarray(frequencies)
    waves = np.sin(w[:, None] * np.arange(n) / fs + rng.uniform(0, 2 * np.pi, (w.size, 1)))
    return amplitudes @ waves, -(amplitudes * w**2) @ waves


def seaway(density, n, fs, rng, band=(0.03, 0.5)):
    """A displacement of unit rms with the given spectrum, and its exact acceleration."""
    f = np.sort(rng.uniform(*band, 400))
    return sinusoids(np.sqrt(2 * density(f) / density(f).sum()), f, n, fs, rng)


def free_decay(b1=0.0315, b2=0.1805, period=10.0, start=10.0, n=1000, fs=10.0, b3=0.0, c3=0.0, derivative=0):
    """In degrees. The defaults are Lewandowski's synthetic case."""
    w2 = (2 * np.pi / period) ** 2

    def slope(_, y):
        return y[1], -2 * (b1 + b2 * abs(y[1]) + b3 * y[1] ** 2) * y[1] - w2 * y[0] * (1 + c3 * y[0] ** 2)

    t = np.arange(n) / fs
    y = integrate.solve_ivp(slope, t[[0, -1]], [np.radians(start), 0], "DOP853", t, rtol=1e-10, atol=1e-13).y
    return np.degrees([*y, slope(0, y)[1]][derivative])


def relative_rms(found, truth):
    return np.sqrt(np.mean((np.asarray(found) / truth - 1) ** 2))


def coverage(interval, truth):
    return np.mean((interval[0] <= truth) & (truth <= interval[1]))


def regular_run(rng, period=1.537, gain=80.0, phase=-70.0, ramp=15.0, noise=0.05):
    """A wave of 5 cm and the roll in it, for 120 s at 50 Hz. The ramps start at 10 s and end at 110 s."""
    t = np.arange(6000) / 50
    angle, size = 2 * np.pi * t / period, np.clip(np.minimum(t - 10, 110 - t) / ramp, 0, 1)
    roll = size * (0.05 * gain * np.cos(angle + np.radians(phase)) + 0.3 * np.cos(2 * angle)) + 0.5
    noises = noise * rng.standard_normal((2, t.size))
    return 0.05 * size * np.cos(angle) + 0.01 * noises[0], roll + noises[1]
