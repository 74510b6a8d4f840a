"""fastroll's kernels in users' compiled code, and fastroll in services and packaged programs."""

import pickle
import zipfile
from pathlib import Path

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import special
from test_embedding import python

import fastroll as fr
import fastroll_kernels
from fastroll_kernels.simulation.quadrature import log_cdf
from synthetic import REID, rolling

COUNT_COMPILES = """
import warnings, numpy as np, fastroll as fr
from numba.core import event
warnings.simplefilter("ignore")
recorder = event.RecordingListener()
event.register("numba:compile", recorder)
"""


def in_compiled_code(kernel, records):
    return np.array(numba.njit(lambda block: [kernel(record) for record in block], nogil=True)(records))


@pytest.mark.slow
@pytest.mark.parametrize("options", [REID, REID | {"screen": False}, REID | {"damping": 0.2}, {}])
def test_a_plans_kernel_gives_the_plans_results(rng, options):
    records = rolling(rng, (5,), 2400, period=13.0)
    records[1, 100:103] = np.nan
    records[2, 700] = 500.0
    records[3] = 0.0
    plan = fr.RollPlan(2400, 1.0, **options)
    frequency, std, flags = in_compiled_code(plan.kernel, records).T
    wanted = plan(records)
    assert frequency == approx(wanted.frequency, nan_ok=True)
    assert std == approx(wanted.std, rel=1e-4, nan_ok=True)
    assert flags.tolist() == wanted.flags.tolist()
    assert pickle.loads(pickle.dumps(plan))(records[0]).frequency == wanted.frequency[0]
    with pytest.raises(fr.FastrollError, match="2400 samples, not 99"):
        plan.kernel(records[0, :99])


@pytest.mark.slow
def test_a_plans_kernel_does_not_call_python_for_a_clean_record(rng, monkeypatch):
    records = rolling(rng, (3,), 2400, period=13.0).astype(np.float32)
    kernel = fr.RollPlan(2400, 1.0, **REID).kernel
    monkeypatch.setattr("fastroll._roll.estimator.Estimator.estimate", None)
    assert 1.0 / in_compiled_code(kernel, records)[:, 0] == approx(13.0, rel=0.04)


def test_only_the_peak_method_has_a_kernel():
    with pytest.raises(fr.FastrollError, match="method='peak'"):
        _ = fr.RollPlan(2400, 1.0, method="posterior").kernel


@pytest.mark.parametrize("m", [0.1, 1.0, 8.0, 1e4])
def test_the_probability_kernel_equals_the_function(rng, m):
    density = rng.uniform(0.9, 1.0, 300)
    assert fr.kernels.peak_probabilities(density, m) == approx(fr.peak_probabilities(density, m), abs=1e-12)


@pytest.mark.parametrize(("density", "m"), [([1.0, -1.0], 2.0), ([], 2.0), ([1.0], 0.0), ([1.0], np.nan)])
def test_the_probability_kernel_refuses_bad_input(density, m):
    with pytest.raises(ValueError, match="must be"):
        fr.kernels.peak_probabilities(np.array(density), m)


@given(st.floats(-1, 5), st.floats(1e-12, 1 - 1e-12))
def test_the_incomplete_gamma_function_equals_scipys(decades, probability):
    m = 10.0**decades
    x = special.gammaincinv(m, probability)
    assert np.exp(log_cdf(m, np.log(x / m))) == approx(special.gammainc(m, x), rel=1e-10)
    assert -np.expm1(log_cdf(m, np.log(x / m))) == approx(special.gammaincc(m, x), rel=1e-9)


@pytest.mark.slow
def test_a_service_can_forbid_compiling(tmp_path):
    code = """
t = np.arange(400)
x = np.cos(0.5 * t) * (1.2 + np.sin(0.03 * t))
print(round(fr.natural_period(np.tile(x, (20, 1)), 1).period[0]))
print(round(fr.roll_damping(np.exp(-np.arange(3000) / 900) * np.cos(np.arange(3000) / 16), 1).period))
print(fr.natural_period(x * np.nan, 1).ok, fr.wave_statistics(np.where(t % 50 < 15, np.nan, x), 1).count > 0)
print(len(recorder.buffer))
"""
    found = python(COUNT_COMPILES + code, FASTROLL_COMPILE="never", FASTROLL_CACHE=str(tmp_path))
    assert found.split() == ["13", "101", "False", "True", "0"]


@pytest.mark.slow
def test_after_warmup_no_kind_of_short_record_compiles():
    code = """
for dtype in ("f8", "f4"):
    for samples, fs in ((100, 20.0), (1200, 1.0)):
        t = np.arange(samples)
        clean = np.sin(0.5 * t) * (1.2 + np.sin(0.03 * t))
        for x in (clean, np.where(t % 50 < 15, np.nan, clean), np.ones(samples)):
            x = x.astype(dtype)
            fr.natural_period(x, fs, pitch=x[::-1], heave=clean)
            fr.roll_frequency(x, fs, keep_spectrum=True)
            fr.frequency_response(clean, x, fs)
            fr.cross_spectrum(x, clean, fs)
            for analysis in (fr.spectrum, fr.double_integrate, fr.roll_damping, fr.wave_statistics):
                analysis(x, fs)
print(len(recorder.buffer))
"""
    python("from fastroll._cli import run; run(['warmup'])")
    assert python(COUNT_COMPILES + code) == "0\n"


@pytest.mark.slow
def test_a_large_job_compiles_in_other_processes(tmp_path):
    code = """
from fastroll_kernels.support import kernel_cache
kernel_cache.KernelCache.save_overload = lambda self, *_: print(self._name)
t = np.arange(2400)
records = np.tile(np.cos(0.5 * t) * (1.2 + np.sin(0.03 * t)), (40, 1))
print(round(fr.roll_frequency(records, 1, screen=False, workers=2).period[-1]))
"""
    *compiled_here, period = python(COUNT_COMPILES + code, FASTROLL_CACHE=str(tmp_path)).split()
    assert period == "13"
    assert list(tmp_path.rglob("estimate_low_rank-*"))
    assert "estimate_low_rank" not in compiled_here


@pytest.mark.slow
def test_it_runs_from_a_zip_and_caches_its_kernels(tmp_path):
    with zipfile.ZipFile(tmp_path / "app.zip", "w") as archive:
        for package in (Path(fr.__file__).parent, Path(fastroll_kernels.__file__).parent):
            for path in package.rglob("*"):
                if path.is_file() and "__pycache__" not in path.parts:
                    archive.write(path, path.relative_to(package.parent))
    code = """
import sys; sys.path.insert(0, "app.zip")
import fastroll.kernels
from fastroll_kernels.support.kernel_cache import _folder_of
fastroll.kernels.standard_normal(0, 0, 4)
print(".zip" in fastroll.__file__, fastroll.Ship(0.1, 0.1).frequency, _folder_of("public"))
"""
    from fastroll_kernels.support.kernel_cache import _folder_of

    found = python(code, tmp_path, FASTROLL_CACHE=str(tmp_path / "cache"))
    assert found.split() == ["True", "0.1", _folder_of("public")]
    assert list((tmp_path / "cache").rglob("standard_normal-*"))


@pytest.mark.parametrize("scale", [1e-25, 1.0, 1e25])
def test_float32_transforms_agree_with_float64(rng, scale):
    single = (scale * rolling(rng, (3,), 3000, period=10.0)).astype(np.float32)
    double = single.astype(np.float64)
    wanted = fr.spectrum(double, 1, segment=256, df=1e-3).density
    error = abs(fr.spectrum(single, 1, segment=256, df=1e-3).density - wanted).max() / wanted.max()
    assert 1e-12 < error < 1e-6
    wanted = fr.double_integrate(double, 1)
    found = fr.double_integrate(single, 1)
    assert found.cutoff == approx(wanted.cutoff)
    assert 1e-12 < abs(found.values - wanted.values).max() / abs(wanted.values).max() < 1e-5
