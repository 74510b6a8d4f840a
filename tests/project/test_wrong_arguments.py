"""None, text and a negative number in every parameter of every public function: each is refused, or has a meaning."""

import dataclasses
import inspect
from pathlib import Path

import numpy as np
import pytest

import fastroll as fr
from fastroll._archive.settings import Settings
from fastroll._roll.options import RollOptions
from synthetic import free_decay, rolling

pytestmark = pytest.mark.slow

X, Y = rolling(np.random.default_rng(1), 2, 1200, period=10.0)
F = np.linspace(0.02, 0.4, 60)
SHIP, SEA = fr.Ship(0.1, 0.05), fr.seas.jonswap(3, 9)
RECORD, PAIR, RUN = {"x": X, "fs": 1}, {"x": X, "y": Y, "fs": 1}, {"duration": 600, "fs": 1}
ROLL, ANGLES = {"roll": X, "fs": 1}, {"roll": X, "pitch": Y}

# Arguments with which each works.
FUNCTIONS = {
    fr.FrequencyResponse: {"f": F, "gain": F},
    fr.IntegrationPlan: {"samples": 1200, "fs": 1},
    fr.RadarMount: {},
    fr.RollPlan: {"samples": 1200, "fs": 1},
    fr.RollTracker: {"fs": 1},
    fr.Ship: {"frequency": 0.1, "damping": 0.05},
    fr.Spectrum: {"f": F, "density": F},
    fr.SpectrumPlan: {"samples": 1200, "fs": 1, "segment": 100},
    fr.autocorrelation: RECORD,
    fr.bandpass: RECORD | {"low": 0.05, "high": 0.2},
    fr.correlation_damping: ROLL,
    fr.cross_correlation: PAIR,
    fr.cross_spectrum: PAIR,
    fr.decorrelation_time: ROLL,
    fr.double_integrate: {"acceleration": X, "fs": 1},
    fr.envelope: RECORD,
    fr.expected_peak: {"ship": SHIP},
    fr.frequency_response: {"wave": X, "motion": Y, "fs": 1},
    fr.harmonics: RECORD,
    fr.motion_sickness: {"motion": X, "fs": 1},
    fr.seas.ResponseTable: {"speeds": [0, 5], "headings": [0, 90, 180], "f": F, "gain": np.ones((2, 3, 60))},
    fr.heave_at: {"heave": X, "offset": (1, 2, 3)} | ANGLES,
    fr.integrate: RECORD,
    fr.metacentric_height: {"period": 12.0, "gyradius": 7},
    fr.monte_carlo: {"ship": SHIP, "trials": 4} | RUN,
    fr.natural_period: ROLL,
    fr.open_results: {"path": "store"},
    fr.peak_probabilities: {"density": F, "m": 4},
    fr.radar_waves: {"slant_range": 12 + 0.1 * X, "fs": 1, "heave": 0.1 * Y} | ANGLES,
    fr.read: {"path": "logs/a.csv"},
    fr.reprocess: {"paths": "logs", "out": "out"},
    fr.roll_damping: {"roll": free_decay(), "fs": 10},
    fr.roll_frequency: ROLL,
    fr.Hull: {"length": 90, "beam": 15, "draught": 5},
    fr.simulate_decay: {"ship": SHIP, "amplitude": 10} | RUN,
    fr.simulate_motions: {"ship": fr.Ship(0.1, 0.05, hull=fr.Hull(90, 15, 5)), "sea": SEA} | RUN,
    fr.study.cramer_rao: {"ship": SHIP} | RUN,
    fr.study.evaluate: {
        "simulate": lambda records, seed: np.ones(records),
        "estimate": lambda x: x,
        "truth": {"x": 1.0},
        "trials": 4,
    },
    fr.simulate_roll: {"ship": SHIP} | RUN,
    fr.spectrum: RECORD,
    fr.subjective_motion: {"motion": X, "fs": 1},
    fr.track_roll: ROLL | {"duration": 600},
    fr.tucker_head: {"reading": X, "fs": 1, "heave": Y},
    fr.vertical_acceleration: {"ay": 0.1 * X, "az": 0.1 * Y - 9.81} | ANGLES,
    fr.wave_statistics: RECORD,
    fr.seas.encounter_frequency: {"f": F, "speed": 5, "heading": 90},
    fr.seas.encounter_spectrum: {"sea": SEA, "speed": 5, "heading": 120},
    fr.seas.froude_factor: {"quantity": "time", "scale": 50},
    fr.seas.issc: {"height": 3, "period": 9},
    fr.seas.ittc: {"height": 3},
    fr.seas.jonswap: {"height": 3, "period": 9},
    fr.seas.neumann: {"wind_speed": 10},
    fr.seas.pierson_moskowitz: {"wind_speed": 10},
    fr.seas.slope_spectrum: {"sea": SEA},
    fr.seas.swell: {"height": 2, "period": 14},
    fr.seas.wave_record: {"sea": SEA} | RUN,
    fr.seas.wavelength: {"f": F},
    fr.seas.wavenumber: {"f": F},
    fr.study.fit_fleet: {"size": [50, 100, 150, 200], "frequency": [0.13, 0.1, 0.08, 0.05]},
    fr.study.peak_distribution: {"ship": SHIP, "segment": 100, "m": 4},
    fr.study.sinusoid_error: {"cycles": 10.3},
    fr.study.split_record: ROLL | {"segment": 100, "m": 2},
    fr.study.sweep: {"ship": SHIP, "trials": 4, "duration": [600], "fs": 1},
}
# Of what some of those return.
METHODS = {
    fr.FrequencyResponse: {"infer_sea": {"motion": fr.Spectrum(F, F)}, "predict": {"sea": SEA}},
    fr.IntegrationPlan: {"__call__": {"x": X}},
    fr.seas.ResponseTable: {"polar": {"sea": SEA}, "predict": {"sea": SEA, "speed": 2, "heading": 90}},
    fr.RollPlan: {"__call__": {"roll": X}},
    fr.RollTracker: {"push": {"samples": X}},
    fr.Ship: {"gain": {"f": F}, "roll_spectrum": {"sea": SEA, "f": F}},
    fr.SpectrumPlan: {"__call__": {"x": X}},
    fr.frequency_response: {"interval": {}, "phase_interval": {}},
    fr.monte_carlo: {"quantile": {"q": 0.5}, "quantile_error": {"q": 0.5}},
    fr.open_results: {"report": {"path": "a.html"}, "to_csv": {"path": "a.csv"}, "largest_rolls": {}},
    fr.read: {"gaps": {"name": "roll"}, "in_unit": {"name": "roll", "unit": "rad"}},
    fr.roll_damping: {
        "b44": {"amplitude": 5, "mass": 1e6, "gm": 1},
        "b44_std": {"amplitude": 5, "mass": 1e6, "gm": 1},
        "scaled": {"ratio": 50},
        "dimensional": {"inertia": 1e6},
        "equivalent": {"amplitude": 5},
        "equivalent_std": {"amplitude": 5},
    },
    fr.roll_frequency: {"interval": {}, "period_interval": {}},
    fr.natural_period: {"damping_interval": {}},
    fr.spectrum: {
        "amplitude": {},
        "at": {"f": F},
        "exceedance_rate": {"level": 1},
        "extreme": {"duration": 3600},
        "plot": {},
        "interval": {},
        "moment": {"n": 2},
        "variance_interval": {},
    },
    fr.wave_statistics: {"extreme": {"duration": 3600}, "histogram": {}, "mean_of_highest": {"share": 0.1}},
    fr.seas.ittc: {
        "amplitude": {},
        "at": {"f": F},
        "moment": {"n": 2},
        "scaled": {"scale": 2},
        "spectrum": {},
    },
    fr.study.fit_fleet: {"frequency": {"size": 120}, "size": {"frequency": 0.1}},
    fr.study.peak_distribution: {"quantile": {"q": 0.5}},
}
# What **options stands for.
PASSED_ON = {
    fr.reprocess: [*(field.name for field in dataclasses.fields(Settings)), "exclude"],
    fr.track_roll: [field.name for field in dataclasses.fields(RollOptions)],
    fr.RollTracker: [field.name for field in dataclasses.fields(RollOptions)],
    fr.monte_carlo: [field.name for field in dataclasses.fields(RollOptions)],
    fr.study.sweep: ["duration", "fs", "trials", "segment", "rms"],
}

MEANINGFUL = {
    None: "roll_spectrum.sea truncate simulate_motions.spreading",
    "nonsense": "sweep.out reprocess.out reprocess.exclude report.path to_csv.path source reprocess.time "
    "reprocess.encoding sheet reprocess.columns ship_column carry scaled.unit",
    -1: "heading polar.headings "
    "sensor_heel azimuth c3 phase exponent distance_aft moment.n push.samples amplitude RollPlan.bias RollTracker.bias "
    # A frequency, as of a two-sided spectrum:
    "gain.f at.f encounter_frequency.f wavelength.f wavenumber.f "
    # A channel that is constant:
    "heave_at.heave heave_at.roll heave_at.pitch radar_waves.roll radar_waves.pitch radar_waves.heave ax ay "
    "tucker_head.heave tucker_head.roll tucker_head.pitch vertical_acceleration.roll vertical_acceleration.pitch "
    "vertical_acceleration.az",
}


@pytest.fixture(autouse=True)
def in_a_folder_with_logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("logs").mkdir()
    Path("logs/a.csv").write_text(
        "time,roll [deg]\n" + "".join(f"{1.7e9 + i},{x}\n" for i, x in enumerate(X[:90])), encoding="utf-8"
    )
    fr.reprocess("logs", "store", analyses=["statistics"])


def wrongly_taken(name, function, arguments, passed_on=()):
    function(**arguments)
    parameters = inspect.signature(function).parameters.values()
    defaults = dict.fromkeys(passed_on) | {p.name: p.default for p in parameters if p.kind != p.VAR_KEYWORD}
    for parameter, default in defaults.items():
        for value, places in MEANINGFUL.items():
            may_be_taken = {parameter, f"{name}.{parameter}"} & set(places.split())
            may_be_taken = may_be_taken or (value is None and (default is None or isinstance(default, bool)))
            try:
                function(**arguments | {parameter: value})
            except fr.FastrollError:
                continue
            except Exception as error:
                yield f"{name}({parameter}={value!r}): {error!r:.80}"
            else:
                if not may_be_taken:
                    yield f"{name}({parameter}={value!r}) is accepted"


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_wrong_argument_is_a_fastroll_error(function):
    faults = list(
        wrongly_taken(function.__name__, function, FUNCTIONS[function], PASSED_ON.get(function, ()))
    )
    for method, arguments in METHODS.get(function, {}).items():
        faults += wrongly_taken(method, getattr(function(**FUNCTIONS[function]), method), arguments)
    assert not faults, "\n".join(faults)


def test_every_public_function_is_tried():
    public = {getattr(module, name) for module in (fr, fr.seas, fr.study) for name in module.__all__}
    assert set(filter(inspect.isfunction, public)) - FUNCTIONS.keys() == set()


WAVE = np.sin(0.7 * np.arange(600))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fr.spectrum([[1.0, 2.0], [3.0]], 1), "records of equal length"),
        (lambda: fr.SpectrumPlan(500, 1, segment=50)(WAVE), "records of 500 samples, not 600"),
        (lambda: fr.frequency_response([WAVE] * 2, [WAVE] * 3, 1), "shapes do not fit"),
        (lambda: fr.frequency_response([], [], 1, pool=True), "must be a list of runs"),
        (lambda: fr.frequency_response(*[[WAVE, [WAVE] * 2]] * 2, 1, pool=True), "must have one shape"),
        (lambda: fr.roll_frequency(WAVE, 1, bias=np.nan), "bias must be a finite number"),
    ],
)
def test_records_that_do_not_fit_together_are_refused(call, words):
    with pytest.raises(fr.FastrollError, match=words):
        call()
