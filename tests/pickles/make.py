"""Build small results and plans of every kind. For a new release, `python make.py FILE` pickles them."""

import lzma
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import fastroll as fr

TIME = np.arange(400.0)
ROLL = 3 * np.sin(0.7 * TIME) + np.sin(0.9 * TIME**2)
DECAY = 10 * np.exp(-TIME[:150] / 60) * np.cos(TIME[:150] / 3)
SEA_ROLL = fr.simulate_roll(fr.Ship(0.1, 0.04), duration=2500, fs=1, seed=1)
REID = {"segment": 50, "band": (0.05, 0.2), "df": 2e-3}


def recording():
    """Return a recording of nine samples, read from a temporary CSV file."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.csv").write_text(
            "time,Roll [deg]\n" + "".join(f"{i},{i % 3}\n" for i in range(9)), encoding="utf-8"
        )
        return fr.read(Path(folder, "a.csv"))


def results():
    """Return one example of each kind of result, and some other picklable objects, by name."""
    ship = fr.Ship(0.1, 0.1)
    short = ROLL[:64]
    return {
        "peak": fr.roll_frequency(ROLL, 1, keep_spectrum=True, **REID),
        "batch": fr.roll_frequency([ROLL, 0 * ROLL], 1),
        "track": fr.track_roll(ROLL, 1, duration=300, **REID),
        "gm": fr.metacentric_height([9, 8], gyradius=4),
        "response": fr.frequency_response(ROLL, ROLL[::-1], 1, segment=16),
        "waves": fr.wave_statistics(short, 1),
        "correlation": fr.autocorrelation(short, 1),
        "damping": fr.roll_damping(DECAY, 1),
        "integral": fr.double_integrate(short, 1),
        "radar": fr.radar_waves(short + 20, 1, roll=0, pitch=0, heave=short[::-1]),
        "tucker": fr.tucker_head(short, 1, heave=short),
        "study": fr.monte_carlo(ship, duration=900, fs=1, trials=4, seed=1),
        "distribution": fr.study.peak_distribution(ship, segment=90, m=2),
        "sweep": fr.study.sweep(ship, [fr.seas.ittc(3)], m=[4], segment=99, fs=1, trials=4, seed=1),
        "fleet": fr.study.fit_fleet([1, 2, 3], [3.1, 2, 1]),
        "recording": recording(),
        "mount": fr.RadarMount((1, 2, 3)),
        "error": fr.FastrollError("why"),
        "function": fr.envelope,
        "posterior": fr.natural_period(SEA_ROLL[:1200], 1),
        "pooled track": fr.track_roll(SEA_ROLL, 1, step=600, pool=True),
        "harmonics": fr.harmonics(ROLL, 1),
        "sickness": fr.motion_sickness(0.1 * ROLL, 1),
        "scaled damping": fr.roll_damping(DECAY, 1).scaled(25),
        "motions": fr.simulate_motions(
            fr.Ship(0.1, 0.1, hull=fr.Hull(90, 15, 5)), fr.seas.ittc(3), duration=64, fs=1, seed=1
        ),
        "functions": (fr.natural_period, fr.seas.wave_record, fr.study.sinusoid_error, fr.read),
    }


def plans():
    """Return one example of each kind of plan, and trackers that have already received samples, by name."""
    tracker = fr.RollTracker(1, duration=40_000, step=100, segment=50)
    tracker.push(ROLL)
    running = {
        "peak tracker": fr.RollTracker(1, step=600),
        "likelihood tracker": fr.RollTracker(1, step=600, method="likelihood"),
        "pooled tracker": fr.RollTracker(1, step=600, pool=True),
    }
    for each in running.values():
        each.push(SEA_ROLL)
    return running | {
        "posterior": fr.RollPlan(400, 1, method="posterior"),
        "peak": fr.RollPlan(400, 1, damping=0.1, bias=0.01, segment=50),
        "likelihood": fr.RollPlan(400, 1, method="likelihood", damping=0.02),
        "spectrum": fr.SpectrumPlan(400, 1, segment=16),
        "integration": fr.IntegrationPlan(400, 1),
        "tracker": tracker,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    Path(sys.argv[1]).write_bytes(lzma.compress(pickle.dumps((results(), plans()))))
