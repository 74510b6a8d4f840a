"""fastroll inside other programs. Each test has a process of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fastroll
import fastroll_kernels

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
PRELUDE = """
import sys, warnings, numpy as np, fastroll as fr
warnings.simplefilter("ignore", fr.FastrollWarning)
X = np.random.default_rng(0).standard_normal((300, 8000)) + 3 * np.sin(0.5 * np.arange(8000))
def job(i=0):
    x = X[i:]
    return np.r_[
        fr.roll_frequency(x, 1, workers=2).frequency,
        fr.natural_period(x[:40], 1, heave=x[1:41], workers=2).probability,
        fr.spectrum(x, 1, df=1e-4).variance,
        fr.double_integrate(x[:9], 5).values[:, 4000],
    ]
"""
SMALL = (
    "import fastroll, numpy; assert fastroll.wave_statistics(numpy.cos(numpy.arange(999)), 1).count == 158"
)


def python(code, folder=None, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_importing_and_help_load_nothing_heavy():
    listing = "; import sys; print(*{name.split('.')[0] for name in sys.modules})"
    for code in (
        "import fastroll",
        "from fastroll._cli import run; run(['--help']); run(['roll', '--help'])",
    ):
        assert not {"scipy", "numba", "pyarrow", "matplotlib"} & set(python(code + listing).split())


def test_eight_threads_at_once():
    code = """
from concurrent.futures import ThreadPoolExecutor
together = list(ThreadPoolExecutor(8).map(job, range(16)))
print(all(np.array_equal(found, job(i)) for i, found in enumerate(together)))
"""
    assert python(PRELUDE + code) == "True\n"


def test_kernels_release_the_gil():
    code = """
import threading
from fastroll.kernels import standard_normal
standard_normal(0, 0, 4)
sys.setswitchinterval(1000)  # so this thread runs again only if the other lets go
state = []
thread = threading.Thread(target=lambda: (standard_normal(0, 0, 50_000_000), state.append("done")))
thread.start()
print(state)
"""
    assert python(PRELUDE + code) == "[]\n"


@pytest.mark.parametrize("method", [pytest.param("fork", marks=pytest.mark.posix), "spawn"])
def test_child_processes(method, tmp_path):
    (tmp_path / "parent.py").write_text(PRELUDE)
    code = f"""
import multiprocessing, numpy, parent
wanted = parent.job()
with multiprocessing.get_context({method!r}).Pool(2) as pool:
    print([numpy.allclose(found, wanted, 1e-9) for found in pool.map(parent.job, [0, 0])])
"""
    assert python(code, tmp_path) == "[True, True]\n"


def test_a_cold_cache_filled_together_and_then_damaged(tmp_path):
    environment = os.environ | {"FASTROLL_CACHE": str(tmp_path)}
    racers = [subprocess.Popen([sys.executable, "-c", SMALL], env=environment) for _ in range(4)]
    assert [racer.wait() for racer in racers] == [0] * 4
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert 0 < len(files) < 20  # only what the call needed
    for path in files:
        path.write_bytes(path.read_bytes()[:-50])
    (tmp_path / "fftw-wisdom").write_text("(fftw-3 nonsense")
    assert (
        python(
            SMALL + "; print(fastroll.autocorrelation([1, 2, 3], 1).values[0].round(9))",
            FASTROLL_CACHE=str(tmp_path),
        )
        == "1.0\n"
    )


@pytest.mark.posix
def test_a_first_run_says_so_on_a_terminal_only(tmp_path):
    said = []
    for _ in range(2):
        screen, terminal = os.openpty()
        subprocess.run(
            [sys.executable, "-c", SMALL],
            env=os.environ | {"FASTROLL_CACHE": str(tmp_path)},
            stderr=terminal,
            check=True,
        )
        os.write(terminal, b".")
        said.append(b"compiling" in os.read(screen, 999))
    assert said == [True, False]


@pytest.mark.posix
def test_an_install_that_cannot_be_written_with_no_home(tmp_path):
    for package in (fastroll, fastroll_kernels):
        copy = shutil.copytree(
            package.__path__[0], tmp_path / package.__name__, ignore=shutil.ignore_patterns("__pycache__")
        )
        (copy / "__pycache__").touch()  # a file in the folder's place stops even root
    code = f"{SMALL}; from fastroll_kernels.support import cache_files; print(cache_files.writable_folder())"
    assert python(code, tmp_path, HOME="/dev/null", XDG_CACHE_HOME="", FASTROLL_CACHE="") == "None\n"


def test_after_warmup_nothing_compiles():
    assert "kept in" in python("from fastroll._cli import run; run(['warmup'])")
    code = """
from fastroll_kernels.support import kernel_cache
kernel_cache.KernelCache.save_overload = lambda self, *_: print(self._name)
job(), fr.roll_frequency(X[:2].astype("f4"), 10, method="likelihood"), fr.roll_damping(X[:2], 1, method="ratio")
fr.natural_period(X[:2], 1, pitch=X[2:4], heave=X[4].astype("f4")), fr.track_roll(X[0], 1, method="posterior")
fr.monte_carlo(fr.Ship(0.1, 0.1), fr.seas.ittc(3), duration=900, fs=1, trials=9), fr.frequency_response(X[0], X[:3], 1)
fr.monte_carlo(fr.Ship(0.1, 0.1), fr.seas.ittc(9), duration=900, fs=20, trials=9)
import pathlib, tempfile
with tempfile.TemporaryDirectory() as folder:
    log = pathlib.Path(folder, "a.csv")
    log.write_text("time,roll\\n" + "".join(f"{1.8e9 + i},{X[0, i]:.3f}\\n" for i in range(8000)))
    fr.reprocess(log, pathlib.Path(folder, "out"))
"""
    assert python(PRELUDE + code) == ""


def test_no_global_state_changes():
    code = """
import os, numba, pyfftw, pyarrow
def state():
    settings = [{k: v for k, v in vars(m).items() if k.isupper()} for m in (numba.config, pyfftw.config)]
    return repr([np.geterr(), np.get_printoptions(), np.random.get_state(), settings, dict(os.environ),
                 pyfftw.interfaces.cache.is_enabled(), pyarrow.cpu_count()])
before = state()
job(), fr.monte_carlo(fr.Ship(0.1, 0.1), duration=900, fs=1, trials=9)
print(state() == before, numba.np.ufunc.parallel._is_initialized)
"""
    assert python(PRELUDE + code) == "True False\n"


def test_results_pickle_and_convert():
    code = """
import pickle
x, ship = X[:2], fr.Ship(0.1, 0.1)
results = [
    fr.roll_frequency(x, 1), fr.roll_frequency(x[0], 1, method="likelihood", keep_spectrum=True), fr.spectrum(x, 1),
    fr.frequency_response(*x, 1), fr.cross_spectrum(*x, 1), fr.wave_statistics(x, 1), fr.autocorrelation(x, 1),
    fr.roll_damping(x, 1), fr.roll_damping(x[0], 1).curves, fr.double_integrate(x, 5), fr.track_roll(x, 1),
    fr.radar_waves(x + 20, 1, roll=0, pitch=0, heave=x), fr.tucker_head(x, 1, heave=x),
    fr.metacentric_height([9, 8], gyradius=4),
    fr.monte_carlo(ship, duration=900, fs=1, trials=9), fr.study.peak_distribution(ship, segment=900, m=2),
    fr.study.sweep(ship, m=[4], segment=99, fs=1, trials=9), fr.study.fit_fleet([1, 2, 3], [3, 2, 1]),
]
for result in results:
    copy = pickle.loads(pickle.dumps(result))
    print(repr(copy) == repr(result), copy.to_frame().equals(result.to_frame()))
    print(len(copy.to_dict()) > 1 and len(copy.to_frame()) > 0)
"""
    assert set(python(PRELUDE + code).split()) == {"True"}


def test_plans_allocate_no_buffers_in_steady_state():
    code = """
import tracemalloc
x, narrow = np.tile(X, (2, 4)), {"segment": 20, "band": (0.2, 0.6)}
jobs = [(fr.RollPlan, fr.roll_frequency, "frequency", options) for options in (narrow, {})]
jobs += [(fr.IntegrationPlan, fr.double_integrate, "values", {})]
for options in ({"segment": 400}, {"segment": 100, "df": 1e-3}, narrow | {"df": 1e-4}):
    jobs += [(fr.SpectrumPlan, fr.spectrum, "density", options)]
for Plan, function, field, options in jobs:
    plan, wanted = Plan(32000, 10, **options), getattr(function(x, 10, **options), field)
    out = plan(2 * x[::-1], workers=1)
    before = getattr(out, field)
    tracemalloc.start()
    found = getattr(plan(x, out=out, workers=1), field)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(np.shares_memory(found, before), np.allclose(found, wanted), peak < x[0].nbytes / 2 or peak)
"""
    assert set(python(PRELUDE + code).split()) == {"True"}


def test_kernels_in_a_users_compiled_code():
    code = """
import numba
from fastroll.kernels import fit_decay, sensor_flags, standard_normal
@numba.njit
def trial(clean, i):
    noisy = clean + 0.01 * standard_normal(1, i, clean.size)
    return fit_decay(noisy, 10.0), sensor_flags(noisy, 50), noisy
fit, flags, noisy = trial(10 * np.exp(-np.arange(900) / 300) * np.cos(np.arange(900) / 16), 3)
wanted = fr.roll_damping(noisy, 10)
print(np.allclose(fit, (wanted.b1, wanted.b2, wanted.frequency, 0)), flags, fit_decay(np.empty(0), 1.0)[3] > 0)
"""
    assert python(PRELUDE + code) == "True 0 True\n"


def test_the_rate_comes_from_an_index_of_times():
    code = """
import pandas as pd, xarray as xr
time = pd.date_range("2024-01-01", periods=8000, freq="250ms")
forms = [pd.Series(X[0], time), pd.Series(X[0], time - time[0]), xr.DataArray(X[:2], {"time": time}, ("ship", "time"))]
print(*(np.ravel(fr.roll_frequency(x).frequency)[0] == fr.roll_frequency(X[0], 4).frequency for x in forms))
print(fr.Flag.GAPS in fr.spectrum(forms[0].drop(time[100:200])).flags)
for bad in (pd.Series(X[0]), X[0]):
    try:
        fr.spectrum(bad)
    except fr.FastrollError as error:
        print("fs" in str(error))
"""
    assert python(PRELUDE + code).split() == ["True"] * 6


SELECTION = (
    "(padded_periodograms and sin4) or flags or welch or scipys or plain_loop or beta or philox or elementary "
    "or derivatives or table_2 or his_steps or any_numbers or any_file or scanners or decimals or canboat "
    "or forward_pass or tapered_periodogram or becomes_of_a_witness or (by_its_decays and options1)"
)


@pytest.mark.parametrize("setting", ["NUMBA_DISABLE_JIT=1", "NUMBA_BOUNDSCHECK=1", "NUMBA_CPU_NAME=generic"])
def test_the_kernels_when_built_otherwise(setting):
    # Interpreted, arithmetic that overflows warns or raises, where compiled code gives infinity.
    quiet = ["-W", "ignore::RuntimeWarning"] * ("JIT" in setting)
    chosen = f"({SELECTION}) and not any_numbers" if quiet else SELECTION
    arguments = ["-q", "-x", "-p", "no:cacheprovider", "-k", chosen, *quiet, "tests"]
    arguments.append("--ignore=tests/cli/test_watch.py")  # whose tests wait on the clock
    code = f"import pytest, sys; sys.exit(pytest.main({arguments}))"
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=ROOT,
        env=os.environ | dict([setting.split("=")]),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-3000:]


def test_pyfftw_can_be_imported_afterwards():
    code = "job(); import pyfftw; print(np.allclose(pyfftw.interfaces.numpy_fft.fft(X[0]), np.fft.fft(X[0])))"
    code += "; print(pyfftw.pyfftw.FFTW is pyfftw.FFTW)"
    assert python(PRELUDE + code) == "True\nTrue\n"
