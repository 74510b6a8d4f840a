"""Measure by simulation how often each 95% interval covers the true value, and print the table in docs/screen.md.

Usage: python examples/interval_coverage.py [RECORDS]

Each trial is a tuple of the quantity, the case, each record's `ok`, the bounds of the intervals, and the true value.
"""

import sys
import warnings

import numpy as np
from scipy import integrate

import fastroll as fr

Z95 = 1.96
GRID = np.linspace(1e-6, 1.0, 400_001)  # Hz; true variances are integrated over these frequencies
B1 = 0.008  # linear damping of the decays, 1/s
B2 = 0.18  # quadratic damping of the decays, 1/rad
OMEGA = 0.2 * np.pi  # natural frequency of the decays, rad/s


def response(f, period, damping):
    """Return the complex frequency response of a linear oscillator at the frequencies `f`, Hz."""
    return 1 / (1 - (f * period) ** 2 + 2j * damping * f * period)


def noise(density, shape, fs, rng):
    """Return Gaussian records with the one-sided spectrum `density(f)`.

    They are cut from longer records, so that they are not periodic.
    """
    white = np.fft.rfft(rng.standard_normal((shape[0], 4 * shape[1])))
    f = np.fft.rfftfreq(4 * shape[1], 1 / fs).clip(1e-6)
    return np.fft.irfft(white * np.sqrt(0.5 * fs * density(f)))[:, : shape[1]]


def with_glitches(records, rng):
    """Return a copy of the records in which 2% of the samples are missing, 1% are zero and 0.1% are spikes."""
    draw = rng.random(records.shape)
    return np.select([draw < 0.02, draw < 0.03, draw < 0.031], [np.nan, 0, 20 * records.std()], records)


def normal_interval(value, std):
    """Return the 95% interval of a normally distributed estimate with the standard error `std`."""
    return value - Z95 * std, value + Z95 * std


def spectra(count, rng):
    """Yield the trials of the variance and the spectral density."""
    sea = fr.seas.jonswap(3, 10).at
    motions = {
        "a sea": sea,
        "roll, damping 0.02": lambda f: abs(response(f, 12, 0.02)) ** 2,
        "roll, damping 0.005": lambda f: abs(response(f, 12, 0.005)) ** 2,
        "drift of 120 s": lambda f: abs(response(f, 120, 0.1)) ** 2,
    }
    for name, density in motions.items():
        found = fr.spectrum(noise(density, (count, 3600), 2, rng), 2)
        yield "Variance", name, found.ok, found.variance_interval(), np.trapezoid(density(GRID), GRID)
    waves = noise(sea, (count, 9000), 5, rng)
    found = fr.spectrum(with_glitches(waves, rng), 5)
    variance = np.trapezoid(sea(GRID), GRID)
    yield "Variance", "a sea, with glitches", found.ok, found.variance_interval(), variance
    for method in ("segments", "blocks", "correlation"):
        found = fr.spectrum(waves, 5, method=method)
        k = abs(found.f - 0.14).argmin()
        bounds = [end[:, k] for end in found.interval()]
        yield "Density", f"a sea at 0.14 Hz, by {method}", found.ok, bounds, sea(found.f[k])


def responses(count, rng):
    """Yield the trials of a frequency response's gain and phase at resonance."""
    for damping, seconds in ((0.2, 1800), (0.03, 7200)):
        waves = noise(fr.seas.jonswap(3, 11).at, (count, 2 * seconds), 1, rng)
        motion = np.fft.irfft(np.fft.rfft(waves) * response(np.fft.rfftfreq(2 * seconds), 12, damping))
        motion += 0.2 * motion.std() * rng.standard_normal(motion.shape)
        found = fr.frequency_response(waves[:, seconds:], motion[:, seconds:], 1)
        k = abs(found.f - 1 / 12).argmin()
        case = f"at resonance, damping {damping}, {seconds // 60} minutes"
        truth = response(found.f[k], 12, damping)
        yield "Gain", case, found.ok, [end[:, k] for end in found.interval()], abs(truth)
        phase_bounds = [end[:, k] for end in found.phase_interval()]
        yield "Phase", case, found.ok, phase_bounds, np.angle(truth, deg=True)


def periods(count, rng):
    """Yield the trials of the roll period, the damping at sea and GM."""
    roll = noise(lambda f: abs(response(f, 12, 0.04)) ** 2, (count, 3600), 2, rng)
    for method in ("peak", "likelihood", "posterior"):
        found = fr.roll_frequency(roll, 2, method=method)
        yield "Roll period", f"a flat sea, by the {method}", found.ok, found.period_interval(), 12
        if method != "peak":
            bounds = normal_interval(found.damping, found.damping_std)
            yield "Damping at sea", f"a flat sea, by the {method}", found.ok, bounds, 0.04
    gm = fr.metacentric_height(found, reference=(12, 1.5))
    yield "GM", "from a reference, by the posterior", found.ok, (gm.low, gm.high), 1.5


def decays(count, rng):
    """Yield the trials of the damping coefficients and the frequency of a roll decay."""

    def slope(_, y):
        return y[1], -2 * (B1 + B2 * abs(y[1])) * y[1] - OMEGA**2 * y[0]

    t = np.arange(1200) / 5
    solution = integrate.solve_ivp(slope, t[[0, -1]], [0.17, 0], "DOP853", t, rtol=1e-10, atol=1e-13)
    decay = np.degrees(solution.y[0])
    sea = fr.seas.jonswap(1, 8).at
    waves = noise(lambda f: sea(f) * abs(response(f, 10, 0.02)) ** 2, (count, t.size), 5, rng)
    noisy = decay + rng.normal(0, 0.03, waves.shape)
    cases = {
        "noise": noisy,
        "waves left in the tank": noisy + 0.05 * waves / waves.std(),
        "drift": noisy + 0.002 * t,
    }
    for case, records in cases.items():
        methods = ["fit", "envelope"]
        if case == "noise":
            methods += ["decrement", "ratio"]
        for method in methods:
            found = fr.roll_damping(records, 5, method=method)
            name = f"{case}, by the {method}"
            yield "Decay's b1", name, found.ok, normal_interval(found.b1, found.b1_std), B1
            yield "Decay's b2", name, found.ok, normal_interval(found.b2, found.b2_std), B2
            yield (
                "Decay's frequency",
                name,
                found.ok,
                normal_interval(found.frequency, found.frequency_std),
                0.1,
            )


def table(count):
    """Return a row per trial: quantity, case, fraction of records that are ok, and coverage among those records."""
    rng = np.random.default_rng(0)
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fr.FastrollWarning)
        for trials in (spectra, responses, periods, decays):
            for quantity, case, ok, (low, high), truth in trials(count, rng):
                covered = ((low <= truth) & (truth <= high))[ok]
                coverage = covered.mean() if ok.any() else np.nan
                rows.append((quantity, case, ok.mean(), coverage))
    return rows


if __name__ == "__main__":
    print("| Interval | Case | ok | Of the ok: covered |\n|---|---|---|---|")
    record_count = int(sys.argv[1]) if sys.argv[1:] else 500
    for quantity, case, ok, covered in table(record_count):
        print(f"| {quantity} | {case} | {ok:.0%} | {covered:.0%} |")
