"""Large archives run in worker processes."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from archives import same, write

import fastroll as fr
from fastroll._archive import dispatch
from fastroll._engine import processes

# Python runs this file as it starts, so it makes every worker faulty.
ON_OPENING = """
import os, pathlib, time
def faulty(path, *arguments, opened=pathlib.Path.open, **options):
    if "poison" in str(path) and os.environ.get("CALLER") != str(os.getpid()):
        {}
    return opened(path, *arguments, **options)
pathlib.Path.open = faulty
"""
# It has no `__main__` guard.
SCRIPT = """
import os, warnings
os.environ["CALLER"] = str(os.getpid())
import fastroll
from fastroll._archive import dispatch
dispatch._WORTH_PROCESSES = dispatch._COST_PER_PROCESS = 1
warnings.simplefilter("ignore")
results = fastroll.reprocess("logs", "out", workers=2)
print(list(results.failed), results.windows_computed)
"""


@pytest.fixture
def logs(tmp_path):
    for ship in "ab":
        for part in range(12):
            write(tmp_path / "logs" / ship / f"{part:02}.csv", 1700 * part, 1700 * (part + 1))
    return tmp_path / "logs"


def start(folder, fault):
    (folder / "hooks").mkdir()
    (folder / "hooks/sitecustomize.py").write_text(ON_OPENING.format(fault), encoding="utf-8")
    (folder / "script.py").write_text(SCRIPT, encoding="utf-8")
    write(folder / "logs/b/poison.csv", 20400, 21600)
    return subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder / "hooks")},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def test_a_small_job_starts_no_process(logs, tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "_take", None)
    assert fr.reprocess(logs, tmp_path / "out", workers=2).windows_computed == 34


@pytest.mark.slow
def test_rows_do_not_depend_on_processes(logs, tmp_path, monkeypatch):
    alone = fr.reprocess(logs, tmp_path / "alone", workers=1, reference=(10.0, 1.0))
    monkeypatch.setattr(dispatch, "_WORTH_PROCESSES", 1)
    monkeypatch.setattr(dispatch, "_COST_PER_PROCESS", 1)
    monkeypatch.setattr("fastroll._archive.worker.Analyst", None)  # so this process cannot do the work
    assert same(alone, fr.reprocess(logs, tmp_path / "together", workers=3, reference=(10.0, 1.0)))


@pytest.mark.slow
def test_a_file_that_kills_its_worker_fails_alone(logs, tmp_path):
    out, _ = start(tmp_path, "os._exit(9)").communicate(timeout=300)
    assert out.split("]")[0] == "['b/poison.csv'"
    assert len(fr.open_results(tmp_path / "out").to_arrow()) == 34


@pytest.mark.slow
@pytest.mark.posix
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_no_process_outlives_the_caller(logs, tmp_path, how):
    caller = start(tmp_path, "pathlib.Path('busy').touch(); time.sleep(600)")
    while not (tmp_path / "busy").exists():
        assert caller.poll() is None, caller.stderr.read()
        time.sleep(0.1)
    children = psutil.Process(caller.pid).children(recursive=True)
    assert len(children) >= 2
    caller.send_signal(getattr(signal, how))
    caller.communicate(timeout=60)  # the children hold its pipes too
    _, alive = psutil.wait_procs(children, timeout=5)
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []
    assert fr.reprocess(logs, tmp_path / "out").to_arrow().num_rows == 35


@pytest.mark.slow
def test_idle_workers_are_reused_and_then_closed(monkeypatch):
    monkeypatch.setattr(processes, "_IDLE_SECONDS", 2.0)
    first, second = (set(processes.as_completed(1, os.getpid, [()] * 3)) for _ in range(2))
    assert first == second
    assert psutil.wait_procs([psutil.Process(*first)], timeout=60)[1] == []
