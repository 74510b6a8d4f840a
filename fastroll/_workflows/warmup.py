"""Small calls that together compile every kernel, for both float64 and float32 records.

Numba compiles on one core, so each group of jobs runs this module in a separate process.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import numpy as np

import fastroll.kernels as kernels
from fastroll._core.errors import FastrollError
from fastroll._decay import roll_damping
from fastroll._decay.envelope import envelope
from fastroll._engine import threads
from fastroll._engine.records import Records, summaries
from fastroll._harmonics import harmonics
from fastroll._heave import double_integrate
from fastroll._io.read import read
from fastroll._roll import RollPlan, roll_frequency
from fastroll._roll.resonance import encounter
from fastroll._roll.ship import Ship
from fastroll._roll.tracking import track_roll
from fastroll._spectra import frequency_response, spectrum
from fastroll._spectra.bandpass import bandpass
from fastroll._spectra.wave_statistics import wave_statistics
from fastroll.seas import jonswap
from fastroll.seas._hull import Hull
from fastroll.study._decays import simulate_decay
from fastroll.study._motions import simulate_motions
from fastroll.study._probabilities import peak_probabilities
from fastroll.study._simulation import Simulator, simulate_roll
from fastroll_kernels.records.sensor_faults import extremes
from fastroll_kernels.records.summary import unevenness
from fastroll_kernels.support import cache_files, route
from fastroll_kernels.support.types import Floats

_TIME = np.arange(6000.0)
_ROLL = np.sin(0.05 * _TIME) + np.sin(0.9 * _TIME**2)
_DECAY = 10.0 * np.exp(-_TIME[:900] / 300) * np.cos(_TIME[:900] / 16)
_WIDE = (0.001, 0.5)  # Hz; a band so wide that the peak search uses the FFT
_LOGS = {
    "nmea": "".join(f"$PRDID,0,{i},0\n" for i in range(9)),
    "canboat": "2024-01-01T00:00:00Z,3,127257,1,255,8,ff,00,00,00,00,00,00,ff\n" * 9,
}


def _peak(roll: Floats) -> None:
    """Compile the peak method, for both narrow and wide bands."""
    roll_frequency(roll, 1, keep_spectrum=True)
    narrow = RollPlan(roll.size, 1, segment=900, band=(0.005, 0.012))
    narrow(roll, keep_spectrum=True)
    narrow.kernel(roll)
    roll_frequency(roll, 1, keep_spectrum=True, segment=1500, band=_WIDE)


def _likelihood(roll: Floats) -> None:
    """Compile the likelihood method."""
    roll_frequency(roll, 1, method="likelihood", keep_spectrum=True)


def _posterior(roll: Floats) -> None:
    """Compile the posterior method, tracking by the likelihood, and pooling."""
    roll_frequency(roll, 1, method="posterior", pitch=roll, keep_spectrum=True)
    track_roll(roll, 1, duration=4000, method="likelihood")
    track_roll(roll, 1, duration=4000, pool=True)
    encounter(_ROLL[None], 1.0, "pitch")


def _tracking(roll: Floats) -> None:
    """Compile tracking by the peak method, for both narrow and wide bands."""
    track_roll(roll, 1, duration=4000, segment=900, band=(0.005, 0.012))
    track_roll(roll, 1, duration=4000, segment=1500, band=_WIDE)


def _spectra(roll: Floats) -> None:
    """Compile spectra, frequency responses, wave statistics and record summaries."""
    spectrum(roll, 1, df=1e-4)
    for waves, response in ((roll, roll), (roll, _ROLL), (_ROLL, roll)):
        frequency_response(waves, response, 1)
    wave_statistics(roll, 1)
    summaries(roll[None])
    bandpass(roll, 1, low=0.001)


def _screen(roll: Floats) -> None:
    """Compile the handling of spikes and gaps."""
    faulty = np.where(_TIME % 1000 == 500, np.nan, roll).astype(roll.dtype)
    faulty[100] = 1e3
    wave_statistics(faulty, 1)
    spectrum(np.where(_TIME % 100 < 30, np.nan, roll).astype(roll.dtype), 1)


def _studies(roll: Floats) -> None:
    """Compile the peak probabilities and the roll simulators."""
    peak_probabilities(np.ones(9, roll.dtype), 2)
    simulator = Simulator(Ship(0.1, 0.05), jonswap(3, 12), 99, 20, None, 0.0)
    for _ in ("whole", "narrowed"):
        simulator.fill(0, 0, np.empty((1, simulator.samples)))
        simulator.narrow_to(0.0)
    simulate_roll(Ship(0.1, 0.05), duration=99, fs=1, noise=1)
    simulate_roll(Ship(0.1, 0.05, b2=0.1), duration=99, fs=1)
    simulate_motions(
        Ship(0.1, 0.05, b2=0.1, hull=Hull(90, 15, 5)), jonswap(3, 12), duration=99, fs=1, noise=1
    )
    simulate_decay(Ship(0.1, 0.05), amplitude=5, duration=99, fs=1, noise=1)


def _decays(roll: Floats) -> None:
    """Compile the analysis of single and pooled decays, and the envelope."""
    roll_damping(_DECAY.astype(roll.dtype), 1)
    roll_damping([_DECAY, _DECAY], 1, pool=True)
    envelope(_DECAY, 1)


def _rolling_test(roll: Floats) -> None:
    """Compile the analysis of a rolling test by the posterior method."""
    roll_frequency(_DECAY.astype(roll.dtype), 10, method="posterior")


def _archive(_: Floats) -> None:
    """Compile the reading of CSV logs, and the record statistics that an archive uses."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        log.write_text(
            "time,roll\n" + "".join(f"{1.8e9 + i},{value:.3f}\n" for i, value in enumerate(_ROLL)),
            encoding="utf-8",
        )
        read(log)
    record = Records("roll", _ROLL).block(0, 1)[0]
    unevenness(record)
    extremes(record)


def _regular_waves(roll: Floats) -> None:
    """Compile the harmonic analysis."""
    harmonics(roll, 1)


def _heave(roll: Floats) -> None:
    """Compile double integration, both in blocks and for a whole record."""
    double_integrate(roll, 1)  # longer than an hour, so it is integrated in blocks
    double_integrate(roll, 10)


def _public_kernels(_: Floats) -> None:
    """Compile the functions of `fastroll.kernels`."""
    kernels.standard_normal(0, 0, 4)
    kernels.sensor_flags(_ROLL, 9)
    kernels.waves(_ROLL, 1.0)
    kernels.fit_decay(_DECAY, 1.0)
    kernels.peak_probabilities(np.ones(9), 2.0)
    kernels.peak_probabilities(np.ones(9), 2)


def _instrument_logs(_: Floats) -> None:
    """Compile the readers of NMEA and CANboat logs."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in _LOGS.items():
            Path(folder, name).write_text(text, encoding="utf-8")
            read(Path(folder, name), fs=1, time="none")


# The jobs of a group share kernels. The slowest groups come first, so that the cores finish together.
_GROUPS: dict[str, list[Callable[[Floats], None]]] = {
    "the posterior and the likelihood": [_posterior, _likelihood],
    "decay": [_decays, _public_kernels, _rolling_test, _regular_waves],
    "heave, studies and logs": [_heave, _studies, _instrument_logs, _archive],
    "the peak and spectra": [_peak, _tracking, _spectra, _screen],
}


def _compile_group(name: str) -> None:
    """Run the jobs of one group in this process, with float64 and float32 records."""
    route.compile_from_now_on()
    for job in _GROUPS[name]:
        job(_ROLL)
        job(_ROLL.astype(np.float32))


def _compile_in_subprocess(name: str) -> tuple[str, float]:
    """Compile one group in a new process, and return its name and the time taken, s."""
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-P", "-m", __name__, name],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        last_line = done.stderr.strip().rpartition("\n")[2]
        raise FastrollError(f"compiling {name} failed: {last_line}")
    return name, time.perf_counter() - began


def compile_all() -> Iterator[tuple[str, float]]:
    """Compile all groups in parallel, and yield each group's name and time taken, s, as it finishes."""
    pool = ThreadPoolExecutor(threads.usable_cores())
    try:
        for group in as_completed([pool.submit(_compile_in_subprocess, name) for name in _GROUPS]):
            yield group.result()
    finally:
        pool.shutdown(cancel_futures=True)


def cache_folder() -> Path | None:
    """Return the folder of the compiled kernels, or None if no cache folder is writable."""
    return cache_files.writable_folder()


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the synthetic records are expected to be flagged
    _compile_group(sys.argv[1])
