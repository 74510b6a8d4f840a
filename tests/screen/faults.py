"""Tables of faults and of analyses. `test_every_pair` applies each fault to each channel of each analysis."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import fastroll as fr
from fastroll._core.flags import quiet
from synthetic import free_decay, peaked_sea, resonance, shaped_noise

G = 9.80665  # m/s²
PERIOD = 10.0  # the approximate period of every motion here, s


def _spikes(x, rng, cycle):
    """Add four spikes, each 1 to 3 samples long and 4 to 40 standard deviations high."""
    for at in rng.integers(0, x.size - 3, 4):
        x[at : at + rng.integers(1, 4)] += rng.choice([-1, 1]) * rng.uniform(4, 40) * x.std()
    return x


def _zeros(x, rng, cycle):
    """Set the first sample and a random 4% of the samples to zero."""
    x[rng.random(x.size) < 0.04] = 0.0
    x[0] = 0.0
    return x


def _dropout(x, rng, cycle):
    """Set one stretch of 0.5 to 2 cycles to zero."""
    at = rng.integers(x.size // 5, x.size // 2)
    x[at : at + round(rng.uniform(0.5, 2) * cycle)] = 0.0
    return x


def _scattered_nan(x, rng, cycle):
    """Set a random 5% of the samples to NaN."""
    x[rng.random(x.size) < 0.05] = np.nan
    return x


def _frozen(x, rng, cycle):
    """Hold the value constant over three stretches, each 4% of the record and at least a third of a cycle."""
    for at in rng.integers(x.size // 10, x.size - x.size // 10, 3):
        x[at : at + max(round(0.04 * x.size), cycle // 3)] = x[at]
    return x


def _clipped(x, rng, cycle):
    """Clip the lowest 8% and the highest 8% of the samples."""
    return x.clip(*np.quantile(x, [0.08, 0.92]))


def _drift(x, rng, cycle):
    """Add a smoothed random walk and a linear trend."""
    walk = np.cumsum(rng.standard_normal(x.size))
    slow = np.convolve(np.pad(walk, 2 * cycle, "edge"), np.hanning(4 * cycle + 1), "valid")
    return x + rng.uniform(0.3, 2) * x.std() * (slow / slow.std() + np.linspace(-1, 1, x.size))


def _step(x, rng, cycle):
    """Add a step of 1 to 5 standard deviations in the middle half of the record."""
    return x + rng.uniform(1, 5) * x.std() * (np.arange(x.size) > rng.integers(x.size // 4, 3 * x.size // 4))


def _quantised(x, rng, cycle):
    """Round the samples to a resolution of 0.1 to 1.5 standard deviations."""
    quantum = rng.uniform(0.1, 1.5) * x.std()
    return np.round(x / quantum) * quantum


def _dies(x, rng, cycle):
    """Replace the last 20% to 60% of the record with faint noise about its mean."""
    first = round(rng.uniform(0.4, 0.8) * x.size)
    x[first:] = x.mean() + 0.005 * x.std() * rng.standard_normal(x.size - first)
    return x


def _burst(x, rng, cycle):
    """Add a smooth ringing of 10 to 30 standard deviations, as a buoy's filter gives after a GPS glitch."""
    since = (np.arange(x.size) - rng.integers(x.size // 4, 3 * x.size // 4)) / cycle
    return x + rng.uniform(10, 30) * x.std() * np.exp(-((since / 2) ** 2)) * np.sin(4 * since)


# Each function takes a copy of one channel, a random generator, and the number of samples per cycle.
CHANNEL_FAULTS = {
    "spike": _spikes,
    "zero": _zeros,
    "dropout": _dropout,
    "NaN": _scattered_nan,
    "frozen": _frozen,
    "clipped": _clipped,
    "drift": _drift,
    "step": _step,
    "quantised": _quantised,
    "dies": _dies,
    "burst": _burst,
}


def _too_short(channels, fs):
    """Keep only the first 2.2 cycles of every channel."""
    samples = round(2.2 * PERIOD * fs)
    return {name: x[:samples] for name, x in channels.items()}, fs


def _aliased(channels, fs):
    """Subsample every channel to fewer than two samples per cycle."""
    stride = round(0.62 * PERIOD * fs)
    return {name: x[::stride] for name, x in channels.items()}, fs / stride


# Each function takes all the channels and their sample rate, and returns both with the fault applied.
RECORD_FAULTS = {"too short": _too_short, "aliased": _aliased}
FAULTS = [*CHANNEL_FAULTS, *RECORD_FAULTS, "wrong unit"]


def at_sea(rng, fs, seconds=1800):
    """Return every channel of a ship in a sea of 3 m, with a wave radar 12 m above the water."""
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
    roll = 0.5 + 3 * roll / roll.std()
    pitch = pitch / pitch.std()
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
    """Return the channel of a free roll decay of 200 s, with an offset and noise."""
    roll = free_decay(b1=0.012, n=round(200 * fs), fs=fs)
    return {"decay": 0.3 + roll + 0.02 * rng.standard_normal(roll.size)}


def in_regular_waves(rng, fs):
    """Return the wave and roll channels of a run of 600 s in regular waves."""
    time = np.arange(round(600 * fs)) / fs
    size = np.clip(np.minimum(time, 600 - time) / 80, 0, 1)
    angle = 2 * np.pi * time / (PERIOD + 0.13)
    noise = 0.004 * rng.standard_normal((2, time.size))
    return {"wave": size * np.cos(angle) + noise[0], "roll": 0.5 + 4 * size * np.sin(angle) + noise[1]}


class Analysis(NamedTuple):
    """An analysis to test, and the channels that it needs.

    `run` takes the sample rate and then the channels. It returns the result, one value from the result, and that
    value's 95% interval or None.
    """

    channels: str
    run: Callable
    # The factor by which a likely mistake of unit scales the first channel. None if the unit does not matter.
    wrong_unit: float | None = None
    make: Callable = at_sea
    # Whether the result is a time series of one channel, which rightly follows a change in that channel's level.
    follows_level: bool = False


def _period(**options):
    """Return a `run` function that estimates the roll period with these options."""

    def run(fs, roll, *references):
        named_references = dict(zip(("pitch", "heave"), references, strict=False))
        found = fr.roll_frequency(roll, fs, **named_references, **options)
        return found, found.period, found.period_interval()

    return run


def _pooled(fs, roll):
    """Return a pooled track's estimates, and the period and interval of its last window."""
    found = fr.track_roll(roll, fs, duration=min(1200, roll.size / fs), pool=True).estimate
    return found, found.period[-1], [end[-1] for end in found.period_interval()]


def _height(method):
    """Return a `run` function that estimates the significant height by this spectral method."""

    def run(fs, x):
        found = fr.spectrum(x, fs, method=method)
        return found, found.significant_height, 4 * np.sqrt(found.variance_interval())

    return run


def _without_interval(function, value):
    """Return a `run` function for a value that has no interval. `value` extracts it from the result of `function`."""

    def run(fs, *channels):
        found = function(fs, *channels)
        return found, value(found), None

    return run


def _gain(fs, wave, heave):
    """Return the frequency response from wave to heave, and its gain and interval at 0.1 Hz."""
    found = fr.frequency_response(wave, heave, fs)
    return (
        found,
        np.interp(0.1, found.f, found.gain),
        [np.interp(0.1, found.f, end) for end in found.interval()],
    )


def _damping(method):
    """Return a `run` function that estimates the equivalent linear damping at 5° by this method."""

    def run(fs, roll):
        found = fr.roll_damping(roll, fs, method=method)
        value = found.equivalent(5.0)
        margin = 1.96 * found.equivalent_std(5.0)
        return found, value, (value - margin, value + margin)

    return run


def _series(function):
    """Return a `run` function whose value is the rms of the time series that `function` computes.

    If gaps remove much of the series, the rest is a smaller sample of the same sea, so its interval is wider.
    """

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
    """Return the motion sickness result, its dose, and an interval that widens as gaps shorten the record."""
    found = fr.motion_sickness(vertical, fs)
    with quiet():
        spectrum = fr.spectrum(vertical, fs)
    return found, found.dose, found.dose * np.sqrt(np.array(spectrum.variance_interval()) / spectrum.variance)


def _heave_at_offset(fs, heave, roll):
    """Return the spectrum, significant height and interval of the heave 8 m to one side of the sensor."""
    return _height("segments")(fs, fr.heave_at(heave, roll=roll, pitch=0, offset=(0, 8, 0)))


MOUNT = fr.RadarMount((0, 8, 0))
ANALYSES = {
    "peak": Analysis("roll", _period()),
    "likelihood": Analysis("roll", _period(method="likelihood")),
    "posterior": Analysis("roll pitch heave", _period(method="posterior")),
    "pooled track": Analysis("roll", _pooled),
    "correlation_damping": Analysis(
        "roll", _without_interval(lambda fs, x: fr.correlation_damping(x, fs), float)
    ),
    "autocorrelation": Analysis(
        "wave",
        _without_interval(lambda fs, x: fr.autocorrelation(x, fs), lambda c: np.interp(2, c.lag, c.envelope)),
    ),
    "spectrum": Analysis("wave", _height("segments")),
    "blocks": Analysis("wave", _height("blocks")),
    "lag window": Analysis("wave", _height("correlation")),
    "peak period": Analysis(
        "roll", _without_interval(lambda fs, x: fr.spectrum(x, fs), lambda found: found.peak_period)
    ),
    "wave_statistics": Analysis(
        "wave", _without_interval(lambda fs, x: fr.wave_statistics(x, fs), lambda found: found.highest_third)
    ),
    "cross_spectrum": Analysis(
        "wave heave",
        _without_interval(
            lambda fs, x, y: fr.cross_spectrum(x, y, fs).y, lambda found: found.significant_height
        ),
    ),
    "response": Analysis("wave heave", _gain),
    "subjective_motion": Analysis(
        "vertical", _without_interval(lambda fs, x: fr.subjective_motion(x, fs), float), 1 / G
    ),
    "motion_sickness": Analysis("vertical", _dose, 1 / G),
    "harmonics": Analysis(
        "wave roll",
        _without_interval(
            lambda fs, wave, roll: fr.harmonics(roll, fs, reference=wave), lambda found: found.gain
        ),
        make=in_regular_waves,
    ),
    "envelope": Analysis(
        "roll", _without_interval(lambda fs, x: fr.envelope(x, fs), np.nanmean), follows_level=True
    ),
    "double_integrate": Analysis(
        "vertical", _series(lambda fs, x: fr.double_integrate(x, fs)), follows_level=True
    ),
    "integrate": Analysis("vertical", _series(lambda fs, x: fr.integrate(x, fs)), follows_level=True),
    "vertical_acceleration": Analysis(
        "az ay roll pitch",
        _series(
            lambda fs, az, ay, roll, pitch: fr.double_integrate(
                fr.vertical_acceleration(az=az, ay=ay, roll=roll, pitch=pitch), fs
            )
        ),
        100,
    ),
    "heave_at": Analysis("heave roll", _heave_at_offset, 100),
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
    """The value that an analysis gave for one record, and whether the analysis reported a problem."""

    value: float
    interval: tuple | None
    ok: bool  # true if the call gave no warning and raised no error
    flags: int


def outcome(analysis, channels, fs):
    """Run an analysis on the channels, and return its `Outcome`. Only fastroll's own warnings are allowed."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        try:
            result, value, interval = analysis.run(
                fs, *(channels[name] for name in analysis.channels.split())
            )
        except fr.FastrollError:
            return Outcome(np.nan, None, False, 0)
    assert [w.message for w in seen if not issubclass(w.category, fr.FastrollWarning)] == []
    flags = getattr(result, "flags", 0) if hasattr(result, "ok") else 0
    combined_flags = int(np.bitwise_or.reduce(flags, axis=None))
    return Outcome(value, interval, not seen, combined_flags)


def spoiled(analysis, fault, channels, fs, rng):
    """Yield (channel name, faulty channels, sample rate) for each way in which the fault can reach the analysis."""
    names = analysis.channels.split()
    if fault in RECORD_FAULTS:
        yield "all", *RECORD_FAULTS[fault](channels, fs)
    elif fault == "wrong unit":
        if analysis.wrong_unit:
            yield names[0], channels | {names[0]: analysis.wrong_unit * channels[names[0]]}, fs
    elif not (analysis.follows_level and fault in ("dies", "burst")):
        for name in names:
            faulty = CHANNEL_FAULTS[fault](channels[name].copy(), rng, round(PERIOD * fs))
            yield name, channels | {name: faulty}, fs


def is_confidently_wrong(found, clean):
    """Return whether an outcome is ok although the clean value is over 5% away and outside the outcome's interval."""
    is_near = abs(found.value / clean.value - 1) <= 0.05
    is_covered = found.interval is not None and found.interval[0] <= clean.value <= found.interval[1]
    return found.ok and not (is_near or is_covered)
