"""A process with nothing compiled. Each test has its own, and its own cache."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import fastroll as fr
from fastroll_kernels.support import cache_files, uncompiled
from synthetic import free_decay

EXAMPLE = Path(__file__).parents[2] / "examples" / "simulated-roll.csv"
TINY = """
import numpy as np
from fastroll_kernels.records.decimation import decimate
from fastroll_kernels.support.jit import bind
out = np.empty(3)
call = bind(decimate, np.arange(9.0), 3)
call(out), call(out)
print(out.tolist())
"""
# The command, with no limit on the time spent uncompiled, so that the machine's load cannot make it compile.
COMMAND = """
import runpy
from fastroll_kernels.support import route
route._MAX_INTERPRETED_SECONDS = float("inf")
runpy.run_module("fastroll", run_name="__main__")
"""


@pytest.fixture
def cold(tmp_path):
    """Run Python with an empty cache. `kernels()` names what it then holds."""

    def run(*arguments, **environment):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            env=os.environ
            | {"FASTROLL_CACHE": str(tmp_path / "cache"), "FASTROLL_COMPILE": ""}
            | environment,
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    run.kernels = lambda: {file.name.partition("-")[0] for file in tmp_path.glob("cache/*/*")}
    return run


def numbers_of(found):
    return {key: value for key, value in found.items() if isinstance(value, int | float)}


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [["roll"], ["roll", "--method", "peak"], ["roll", "--method", "likelihood"], ["spectrum"]],
    ids=" ".join,
)
def test_a_small_log_is_answered_uncompiled_and_alike(cold, cli, command):
    found = json.loads(cold("-c", COMMAND, *command, EXAMPLE, "--json"))
    assert numbers_of(found) == approx(numbers_of(json.loads(cli(*command, EXAMPLE, "--json")[1])), rel=1e-4)
    assert cold.kernels() <= {"evaluate"}


@pytest.mark.slow
def test_a_decay_compiles_only_its_hot_loops(cold, cli, save, rng):
    log = save({"time": np.arange(1000) / 10, "roll [deg]": free_decay() + rng.uniform(-0.1, 0.1, 1000)})
    found = json.loads(cold("-c", COMMAND, "decay", log, "--json"))
    assert numbers_of(found) == approx(numbers_of(json.loads(cli("decay", log, "--json")[1])), rel=1e-4)
    assert cold.kernels() <= {"integrate", "normal_equations"}


@pytest.mark.slow
def test_float32_on_a_large_offset_is_summed_as_compiled_code_sums_it(cold):
    code = "np.float32(1e3 + np.sin(np.arange(9000) / 3))"
    found = cold(
        "-c", f"import fastroll, numpy as np; print(fastroll.wave_statistics({code}, 1).mean_period)"
    )
    assert float(found) == approx(fr.wave_statistics(eval(code), 1).mean_period, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "compiles"),
    [
        ("", False),
        ("route.expect(100, 2400)", True),
        ("route.spend(11)", True),
        ("import fastroll._engine.records as r; r.Records('x', [0.0] * 10**6)", True),
    ],
)
def test_it_compiles_when_the_work_repays(cold, before, compiles):
    assert cold("-c", f"from fastroll_kernels.support import route\n{before}{TINY}") == "[3.0, 12.0, 21.0]\n"
    assert cold.kernels() == ({"decimate"} if compiles else set())


@pytest.mark.slow
def test_what_is_in_the_cache_is_used_for_a_small_job(cold):
    cold("-c", TINY, FASTROLL_COMPILE="always")
    assert cold("-c", TINY + "print(decimate.compiled is not None)").endswith("True\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    "job",
    [
        "fastroll.reprocess(sys.argv[1], sys.argv[2], method='peak', workers=1)",
        "fastroll.monte_carlo(fastroll.Ship(0.1, 0.1), duration=600, fs=1, trials=2, workers=1)",
    ],
)
def test_a_store_and_a_study_never_run_uncompiled(save, tmp_path, job):
    log = save({"time": 1.7e9 + np.arange(1200), "roll": np.sin(np.arange(1200) / 2)}, "logs/a.csv")
    code = "import sys, fastroll; from fastroll_kernels.support import kernel_cache as k, uncompiled as u\n"
    code += f"k.KernelCache.holds = lambda *_: False; u.run = None; {job}"
    environment = os.environ | {"FASTROLL_COMPILE": ""}
    assert (
        subprocess.run([sys.executable, "-c", code, log.parent, tmp_path / "out"], env=environment).returncode
        == 0
    )


def test_where_python_raises_the_arrays_are_put_back_for_compiled_code():
    def divides(parts):
        parts[0][:] = 7.0
        return 1.0 / 0.0

    values = np.ones(3)
    with pytest.raises(uncompiled.NeedsCompilingError):
        uncompiled.run(divides, ((values,),))
    assert values.tolist() == [1.0] * 3


TAKEN_AWAY = {
    "compute_fingerprint": "import numba._dispatcher as m; del m.compute_fingerprint",
    "a fingerprint that fails": "import numba._dispatcher as m; m.compute_fingerprint = lambda *_: 1 / 0",
    "_nrt": "from numba.core import cpu; del cpu.CPUTargetOptions.__mro__[1]._nrt",
    "_rebuild": "from numba.core.compiler import CompileResult as C; del C._rebuild",
    "a _reduce that fails": "from numba.core.compiler import CompileResult as C; C._reduce = lambda self: 1 / 0",
    "the cache's interface": "import fastroll_kernels.support.kernel_cache as k; del k.KernelCache.load_overload",
    "every private part": "from fastroll_kernels.support import numba_internals as n; n._find = lambda *_: None",
}


@pytest.mark.slow
@pytest.mark.parametrize("part", TAKEN_AWAY)
def test_kernels_run_without_numbas_private_parts(cold, tmp_path, part):
    code = f"{TAKEN_AWAY[part]}{TINY}print(decimate.compiled is not None)"
    found = cold("-c", code, FASTROLL_COMPILE="always", NUMBA_CACHE_DIR=str(tmp_path / "numba"))
    assert found == "[3.0, 12.0, 21.0]\nTrue\n"


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["1 / 0", "sys"])
def test_transforms_run_without_pyfftws_private_module(cold, fault):
    code = f"import sys, fastroll; from fastroll._engine import fft; fft._without_its_package = lambda *_: {fault}\n"
    assert cold("-c", code + "print(fastroll.autocorrelation([1, 2, 3], 1).values[0].round(9))") == "1.0\n"


@pytest.mark.slow
def test_a_cache_that_loads_but_cannot_be_rebuilt_is_compiled_again(cold, tmp_path, monkeypatch):
    cold("-c", TINY, FASTROLL_COMPILE="always")
    monkeypatch.setenv("FASTROLL_CACHE", str(tmp_path / "cache"))
    (name,) = (f"{file.parent.name}/{file.name}" for file in tmp_path.glob("cache/*/*"))
    cache_files.save(name, b"(K\x01t.")  # intact, and the pickle of a tuple that is no kernel
    assert cold("-c", TINY) == "[3.0, 12.0, 21.0]\n"
    assert len(cache_files.load(name)) > 1000


@pytest.mark.slow
def test_old_versions_are_cleared_and_nothing_else(cold, tmp_path):
    sixteen, long_ago = "0123456789abcdef", time.time() - 40 * 86400
    old = [f"{sixteen}/{sixteen * 2}", f"records.decimation-{sixteen}/decimate-{sixteen}"]
    not_ours, in_use = ["notes/a.txt", f"photos-{sixteen}/a.jpg"], f"roll.whittle-{sixteen}/fit-{sixteen}"
    for name in [*old, *not_ours, in_use]:
        (tmp_path / "cache" / name).parent.mkdir(parents=True)
        (tmp_path / "cache" / name).touch()
        if name != in_use:
            os.utime((tmp_path / "cache" / name).parent, (long_ago, long_ago))
    cold("-c", TINY, FASTROLL_COMPILE="always")
    assert [name for name in [*old, *not_ours, in_use] if not (tmp_path / "cache" / name).exists()] == old


def test_an_edit_to_a_callee_changes_its_callers_key_and_no_other(monkeypatch):
    from fastroll_kernels.support import kernel_cache

    modules, read = ("decay.methods", "roll.whittle"), kernel_cache._read
    before = list(map(kernel_cache._folder_of, modules))
    monkeypatch.setattr(
        kernel_cache, "_read", lambda name: ("new", []) if name == "decay.equation_fit" else read(name)
    )
    assert [
        kernel_cache._folder_of.__wrapped__(m) == key for m, key in zip(modules, before, strict=True)
    ] == [False, True]
