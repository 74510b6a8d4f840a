"""How often each 95% interval holds the truth, in simulation. Prints the table of docs/screen.md.

python examples/interval_coverage.py [RECORDS]
"""

import sys
import warnings

import numpy as np
from scipy import integrate

import fastroll as fr

Z95 = 1.96
GRID = np.linspace(1e-6, 1.0, 400_001)  # Hz, for true variances
B1, B2, OMEGA = 0.008, 0.18, 0.2 * np.pi  # of the decays


def response(f, period, damping):
    return 1 / (1 - (f * period) ** 2 + 2j * damping * f * period)


def noise(density, shape, fs, rng):
    """Gaussian records with a one-sided spectrum. They are cut from longer ones, so that their ends do not meet."""
    white = np.fft.rfft(rng.standard_normal((shape[0], 4 * shape[1])))
    f = np.fft.rfftfreq(4 * shape[1], 1 / fs).clip(1e-6)
    return np.fft.irfft(white * np.sqrt(0.5 * fs * density(f)))[:, : shape[1]]


def glitched(records, rng):
    """With 2% of the samples missing, 1% zero, and a few spikes."""
    draw = rng.random(records.shape)
    return np.select([draw < 0.02, draw < 0.03, draw < 0.031], [np.nan, 0, 20 * records.std()], records)


def about(value, std):
    return value - Z95 * std, value + Z95 * std


def spectra(count, rng):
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
    found = fr.spectrum(glitched(waves, rng), 5)
    yield (
        "Variance",
        "a sea, with glitches",
        found.ok,
        found.variance_interval(),
        np.trapezoid(sea(GRID), GRID),
    )
    for method in ("segments", "blocks", "correlation"):
        found = fr.spectrum(waves, 5, method=method)
        k = abs(found.f - 0.14).argmin()
        bounds = [end[:, k] for end in found.interval()]
        yield "Density", f"a sea at 0.14 Hz, by {method}", found.ok, bounds, sea(found.f[k])


def responses(count, rng):
    for damping, seconds in ((0.2, 1800), (0.03, 7200)):
        waves = noise(fr.seas.jonswap(3, 11).at, (count, 2 * seconds), 1, rng)
        motion = np.fft.irfft(np.fft.rfft(waves) * response(np.fft.rfftfreq(2 * seconds), 12, damping))
        motion += 0.2 * motion.std() * rng.standard_normal(motion.shape)
        found = fr.frequency_response(waves[:, seconds:], motion[:, seconds:], 1)
        k, case = abs(found.f - 1 / 12).argmin(), f"at resonance, damping {damping}, {seconds // 60} minutes"
        truth = response(found.f[k], 12, damping)
        yield "Gain", case, found.ok, [end[:, k] for end in found.interval()], abs(truth)
        yield (
            "Phase",
            case,
            found.ok,
            [end[:, k] for end in found.phase_interval()],
            np.angle(truth, deg=True),
        )


def periods(count, rng):
    roll = noise(lambda f: abs(response(f, 12, 0.04)) ** 2, (count, 3600), 2, rng)
    for method in ("peak", "likelihood", "posterior"):
        found = fr.roll_frequency(roll, 2, method=method)
        yield "Roll period", f"a flat sea, by the {method}", found.ok, found.period_interval(), 12
        if method != "peak":
            bounds = about(found.damping, found.damping_std)
            yield "Damping at sea", f"a flat sea, by the {method}", found.ok, bounds, 0.04
    gm = fr.metacentric_height(found, reference=(12, 1.5))
    yield "GM", "from a reference, by the posterior", found.ok, (gm.low, gm.high), 1.5


def decays(count, rng):
    def slope(_, y):
        return y[1], -2 * (B1 + B2 * abs(y[1])) * y[1] - OMEGA**2 * y[0]

    t = np.arange(1200) / 5
    decay = np.degrees(
        integrate.solve_ivp(slope, t[[0, -1]], [0.17, 0], "DOP853", t, rtol=1e-10, atol=1e-13).y[0]
    )
    sea = fr.seas.jonswap(1, 8).at
    waves = noise(lambda f: sea(f) * abs(response(f, 10, 0.02)) ** 2, (count, t.size), 5, rng)
    noisy = decay + rng.normal(0, 0.03, waves.shape)
    cases = {
        "noise": noisy,
        "waves left in the tank": noisy + 0.05 * waves / waves.std(),
        "drift": noisy + 0.002 * t,
    }
    for case, records in cases.items():
        for method in ("fit", "envelope", "decrement", "ratio") if case == "noise" else ("fit", "envelope"):
            found, name = fr.roll_damping(records, 5, method=method), f"{case}, by the {method}"
            yield "Decay's b1", name, found.ok, about(found.b1, found.b1_std), B1
            yield "Decay's b2", name, found.ok, about(found.b2, found.b2_std), B2
            yield "Decay's frequency", name, found.ok, about(found.frequency, found.frequency_std), 0.1


def table(count):
    """For each quantity and case: the share of the records that are ok, and the share of those that are covered."""
    rng, rows = np.random.default_rng(0), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fr.FastrollWarning)
        for trials in (spectra, responses, periods, decays):
            for quantity, case, ok, (low, high), truth in trials(count, rng):
                covered = ((low <= truth) & (truth <= high))[ok]
                rows.append((quantity, case, ok.mean(), covered.mean() if ok.any() else np.nan))
    return rows


if __name__ == "__main__":
    print("| Interval | Case | ok | Of the ok: covered |\n|---|---|---|---|")
    for quantity, case, ok, covered in table(int(sys.argv[1]) if sys.argv[1:] else 500):
        print(f"| {quantity} | {case} | {ok:.0%} | {covered:.0%} |")
