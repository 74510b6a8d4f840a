"""A table of faults and one of analyses. `test_every_pair` tries each fault on each channel of each analysis."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import fastroll as fr
from fastroll._core.flags import quiet
from synthetic import free_decay, peaked_sea, resonance, shaped_noise

G, PERIOD = 9.80665, 10.0  # of every motion here, roughly


def _spikes(x, rng, cycle):
    for at in rng.integers(0, x.size - 3, 4):
        x[at : at + rng.integers(1, 4)] += rng.choice([-1, 1]) * rng.uniform(4, 40) * x.std()
    return x


def _zeros(x, rng, cycle):
    x[rng.random(x.size) < 0.04] = 0.0
    x[0] = 0.0
    return x


def _dropout(x, rng, cycle):
    at = rng.integers(x.size // 5, x.size // 2)
    x[at : at + round(rng.uniform(0.5, 2) * cycle)] = 0.0
    return x


def _scattered_nan(x, rng, cycle):
    x[rng.random(x.size) < 0.05] = np.nan
    return x


def _frozen(x, rng, cycle):
    for at in rng.integers(x.size // 10, x.size - x.size // 10, 3):
        x[at : at + max(round(0.04 * x.size), cycle // 3)] = x[at]
    return x


def _clipped(x, rng, cycle):
    return x.clip(*np.quantile(x, [0.08, 0.92]))


def _drift(x, rng, cycle):
    walk = np.cumsum(rng.standard_normal(x.size))
    slow = np.convolve(np.pad(walk, 2 * cycle, "edge"), np.hanning(4 * cycle + 1), "valid")
    return x + rng.uniform(0.3, 2) * x.std() * (slow / slow.std() + np.linspace(-1, 1, x.size))


def _step(x, rng, cycle):
    return x + rng.uniform(1, 5) * x.std() * (np.arange(x.size) > rng.integers(x.size // 4, 3 * x.size // 4))


def _quantised(x, rng, cycle):
    quantum = rng.uniform(0.1, 1.5) * x.std()
    return np.round(x / quantum) * quantum


# Each takes a copy of one channel, and the samples in a cycle.
OF_A_CHANNEL = {
    "spike": _spikes,
    "zero": _zeros,
    "dropout": _dropout,
    "NaN": _scattered_nan,
    "frozen": _frozen,
    "clipped": _clipped,
    "drift": _drift,
    "step": _step,
    "quantised": _quantised,
}
# Each takes all the channels and their rate.
OF_A_RECORD = {
    "too short": lambda channels, fs: (
        {name: x[: round(2.2 * PERIOD * fs)] for name, x in channels.items()},
        fs,
    ),
    "aliased": lambda channels, fs: (
        {name: x[:: round(0.62 * PERIOD * fs)] for name, x in channels.items()},
        fs / round(0.62 * PERIOD * fs),
    ),
}
FAULTS = [*OF_A_CHANNEL, *OF_A_RECORD, "wrong unit"]


def at_sea(rng, fs, seconds=1800):
    """Every channel of a ship in a sea of 3 m, with a radar 12 m up."""
    n = round(seconds * fs)
    f = np.fft.rfftfreq(2 * n, 1 / fs).clip(1e-6)
    wave = np.fft.rfft(
        shaped_noise(lambda f: peaked_sea(f, PERIOD) / (1 + (f / 0.3) ** 8), (2 * n,), fs, rng)
    )
    wave *= 0.75 / np.fft.irfft(wave).std()
    heave = -wave / (1 - (7 * f) ** 2 + 5j * f) / (1 + (f / 0.2) ** 4)
    wave, down, heave = (np.fft.irfft(z)[:n] for z in (wave, -((2 * np.pi * f) ** 2) * heave, heave))
    roll, pitch = (
        shaped_noise(lambda f, t=t: resonance(f, 1 / t, 0.04) / (1 + (f / 0.3) ** 4), (n,), fs, rng)
        for t in (PERIOD, 7)
    )
    roll, pitch = 0.5 + 3 * roll / roll.std(), pitch / pitch.std()
    phi, theta = np.radians([roll, pitch])
    upright = np.cos(phi) * np.cos(theta)
    channels = {
        "wave": wave,
        "heave": heave,
        "roll": roll,
        "pitch": pitch,
        "vertical": down - G,
        "az": (down - G) * upright,
        "ay": (down - G) * np.sin(phi) * np.cos(theta),
        "range": (12 - heave - wave - 8 * np.sin(phi) * np.cos(theta)) / upright,
        "tucker": 1.2 * wave,
    }
    return {name: x + 0.002 * x.std() * rng.standard_normal(n) for name, x in channels.items()}


def in_the_tank(rng, fs):
    roll = free_decay(b1=0.012, n=round(200 * fs), fs=fs)
    return {"decay": 0.3 + roll + 0.02 * rng.standard_normal(roll.size)}


def in_regular_waves(rng, fs):
    time = np.arange(round(600 * fs)) / fs
    size, angle = np.clip(np.minimum(time, 600 - time) / 80, 0, 1), 2 * np.pi * time / (PERIOD + 0.13)
    noise = 0.004 * rng.standard_normal((2, time.size))
    return {"wave": size * np.cos(angle) + noise[0], "roll": 0.5 + 4 * size * np.sin(angle) + noise[1]}


class Analysis(NamedTuple):
    """`run` takes the rate and then the channels. It returns the result, a value, and its 95% interval or None."""

    channels: str
    run: Callable
    wrong_unit: float | None = None  # a likely factor on its first channel, if its answer depends on the unit
    make: Callable = at_sea


def _period(**options):
    def run(fs, roll, *witnesses):
        found = fr.roll_frequency(
            roll, fs, **dict(zip(("pitch", "heave"), witnesses, strict=False)), **options
        )
        return found, found.period, found.period_interval()

    return run


def _pooled(fs, roll):
    found = fr.track_roll(roll, fs, duration=min(1200, roll.size / fs), pool=True).estimate
    return found, found.period[-1], [end[-1] for end in found.period_interval()]


def _height(method):
    def run(fs, x):
        found = fr.spectrum(x, fs, method=method)
        return found, found.significant_height, 4 * np.sqrt(found.variance_interval())

    return run


def _of(function, value):
    """For a value with no interval."""

    def run(fs, *channels):
        found = function(fs, *channels)
        return found, value(found), None

    return run


def _gain(fs, wave, heave):
    found = fr.frequency_response(wave, heave, fs)
    return (
        found,
        np.interp(0.1, found.f, found.gain),
        [np.interp(0.1, found.f, end) for end in found.interval()],
    )


def _damping(method):
    def run(fs, roll):
        found = fr.roll_damping(roll, fs, method=method)
        value, reach = found.equivalent(5.0), 1.96 * found.equivalent_std(5.0)
        return found, value, (value - reach, value + reach)

    return run


def _series(function):
    """Its rms. Where gaps cost much of it, the rest is a smaller sample of the same sea, with a wider interval."""

    def run(fs, *channels):
        found = function(fs, *channels)
        values = found.masked() if hasattr(found, "masked") else found
        if not np.isfinite(values).any():
            return found, np.nan, None
        with quiet():
            spectrum = fr.spectrum(values, fs, screen=False)
        rms = np.nanstd(values)
        return found, rms, rms * np.sqrt(np.array(spectrum.variance_interval()) / spectrum.variance)

    return run


def _dose(fs, vertical):
    """Gaps leave a smaller sample of the same sea, as for `_series`."""
    found = fr.motion_sickness(vertical, fs)
    with quiet():
        spectrum = fr.spectrum(vertical, fs)
    return found, found.dose, found.dose * np.sqrt(np.array(spectrum.variance_interval()) / spectrum.variance)


def _moved(fs, heave, roll):
    return _height("segments")(fs, fr.heave_at(heave, roll=roll, pitch=0, offset=(0, 8, 0)))


MOUNT = fr.RadarMount((0, 8, 0))
ANALYSES = {
    "peak": Analysis("roll", _period()),
    "likelihood": Analysis("roll", _period(method="likelihood")),
    "posterior": Analysis("roll pitch heave", _period(method="posterior")),
    "pooled track": Analysis("roll", _pooled),
    "correlation_damping": Analysis("roll", _of(lambda fs, x: fr.correlation_damping(x, fs), float)),
    "autocorrelation": Analysis(
        "wave", _of(lambda fs, x: fr.autocorrelation(x, fs), lambda c: np.interp(2, c.lag, c.envelope))
    ),
    "spectrum": Analysis("wave", _height("segments")),
    "blocks": Analysis("wave", _height("blocks")),
    "lag window": Analysis("wave", _height("correlation")),
    "peak period": Analysis("roll", _of(lambda fs, x: fr.spectrum(x, fs), lambda found: found.peak_period)),
    "wave_statistics": Analysis(
        "wave", _of(lambda fs, x: fr.wave_statistics(x, fs), lambda found: found.highest_third)
    ),
    "cross_spectrum": Analysis(
        "wave heave",
        _of(lambda fs, x, y: fr.cross_spectrum(x, y, fs).y, lambda found: found.significant_height),
    ),
    "response": Analysis("wave heave", _gain),
    "subjective_motion": Analysis("vertical", _of(lambda fs, x: fr.subjective_motion(x, fs), float), 1 / G),
    "motion_sickness": Analysis("vertical", _dose, 1 / G),
    "harmonics": Analysis(
        "wave roll",
        _of(lambda fs, wave, roll: fr.harmonics(roll, fs, reference=wave), lambda found: found.gain),
        make=in_regular_waves,
    ),
    "envelope": Analysis("roll", _of(lambda fs, x: fr.envelope(x, fs), np.nanmean)),
    "double_integrate": Analysis("vertical", _series(lambda fs, x: fr.double_integrate(x, fs))),
    "integrate": Analysis("vertical", _series(lambda fs, x: fr.integrate(x, fs))),
    "vertical_acceleration": Analysis(
        "az ay roll pitch",
        _series(
            lambda fs, az, ay, roll, pitch: fr.double_integrate(
                fr.vertical_acceleration(az=az, ay=ay, roll=roll, pitch=pitch), fs
            )
        ),
        100,
    ),
    "heave_at": Analysis("heave roll", _moved, 100),
    "radar, measured heave": Analysis(
        "range heave roll",
        _series(
            lambda fs, r, heave, roll: fr.radar_waves(r, fs, heave=heave, roll=roll, pitch=0, mount=MOUNT)
        ),
        100,
    ),
    "radar, accelerometers": Analysis(
        "az range ay roll pitch",
        _series(
            lambda fs, az, r, ay, roll, pitch: fr.radar_waves(
                r, fs, az=az, ay=ay, roll=roll, pitch=pitch, mount=MOUNT
            )
        ),
        100,
    ),
    "tucker_head": Analysis(
        "tucker heave", _series(lambda fs, x, heave: fr.tucker_head(x, fs, heave=heave)), 100
    ),
    **{
        f"decay by {method}": Analysis("decay", _damping(method), np.pi / 180, in_the_tank)
        for method in ("fit", "envelope", "decrement", "ratio")
    },
}


class Outcome(NamedTuple):
    value: float
    interval: tuple | None
    ok: bool  # a bare value is, if the call did not warn; a refusal is not
    flags: int


def outcome(analysis, channels, fs):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        try:
            result, value, interval = analysis.run(
                fs, *(channels[name] for name in analysis.channels.split())
            )
        except fr.FastrollError:
            return Outcome(np.nan, None, False, 0)
    assert [w.message for w in seen if not issubclass(w.category, fr.FastrollWarning)] == []
    return Outcome(
        value,
        interval,
        not seen,
        int(np.bitwise_or.reduce(getattr(result, "flags", 0) if hasattr(result, "ok") else 0, axis=None)),
    )


def spoiled(analysis, fault, channels, fs, rng):
    """Each way in which the fault can reach the analysis: its name, the channels and their rate."""
    names = analysis.channels.split()
    if fault in OF_A_RECORD:
        yield "all", *OF_A_RECORD[fault](channels, fs)
    elif fault == "wrong unit":
        if analysis.wrong_unit:
            yield names[0], channels | {names[0]: analysis.wrong_unit * channels[names[0]]}, fs
    else:
        for name in names:
            yield (
                name,
                channels | {name: OF_A_CHANNEL[fault](channels[name].copy(), rng, round(PERIOD * fs))},
                fs,
            )


def is_confidently_wrong(found, clean):
    """Ok, yet over 5% from the clean record's value, which lies outside its interval too."""
    is_near = abs(found.value / clean.value - 1) <= 0.05
    return found.ok and not (
        is_near or (found.interval is not None and found.interval[0] <= clean.value <= found.interval[1])
    )
