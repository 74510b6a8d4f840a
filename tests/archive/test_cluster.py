"""The recipe in docs/archive.md: Dask's own commands as processes on loopback, and the installed command."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from archives import same, write
from distributed import Client

import fastroll as fr

pytestmark = pytest.mark.slow
BIN = Path(sys.executable).parent
SETTINGS = {
    "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0",
    "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "8s",
}

# What a worker runs as it starts, to make it faulty.
ON_OPENING = """
import os, pathlib
def faulty(path, *arguments, opened=pathlib.Path.open, **options):
    if {when!r} in str(path):
        {then}
    return opened(path, *arguments, **options)
pathlib.Path.open = faulty
"""
DIES_OF_A_FILE = ON_OPENING.format(when="poison", then="os.kill(os.getpid(), 9)")
SEES_NO_LOGS = ON_OPENING.format(when=f"{os.sep}logs{os.sep}", then="raise FileNotFoundError")
IS_OLDER = "import fastroll; fastroll.__version__ = '0.0.1'"


def kill_with_its_children(process):
    if process.poll() is None:
        parent = psutil.Process(process.pid)
        for each in [parent, *parent.children(recursive=True)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                each.kill()


def dask(stack, *arguments):
    process = subprocess.Popen(
        [
            BIN / "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ],
        env=os.environ | SETTINGS,
        stderr=subprocess.DEVNULL,
    )
    stack.callback(process.wait)
    stack.callback(kill_with_its_children, process)
    return process


class Cluster:
    def __init__(self, stack):
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        self._stack, self.address = stack, f"tcp://127.0.0.1:{port}"
        self.scheduler = dask(stack, "scheduler", "--port", str(port))
        self.client = stack.enter_context(Client(self.address, timeout=60, set_as_default=False))

    def add_worker(self, fault="pass"):
        dask(self._stack, "worker", self.address, "--nthreads", "1", "--preload", f"import sys\n{fault}")
        self.client.wait_for_workers(1, timeout=60)

    def start(self, *arguments):
        return subprocess.Popen(
            [BIN / "fastroll", *map(str, arguments), "--scheduler", self.address],
            env=os.environ | SETTINGS,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def run(self, *arguments):
        process = self.start(*arguments)
        out, err = process.communicate(timeout=180)
        return process.returncode, out, err


@pytest.fixture
def cluster():
    with contextlib.ExitStack() as stack:
        yield Cluster(stack)


@pytest.fixture
def reprocess(tmp_path):
    for hour in range(3):
        write(tmp_path / f"logs/ship/{hour}.csv", 3300 * hour, 3300 * (hour + 1))
    return "reprocess", tmp_path / "logs", "--out", tmp_path / "out"


def test_a_cluster_gives_what_one_machine_does(cluster, reprocess, tmp_path):
    cluster.add_worker()
    assert cluster.run(*reprocess)[0] == 0
    assert same(fr.open_results(tmp_path / "out"), fr.reprocess(tmp_path / "logs", tmp_path / "local"))
    assert cluster.run("study", "--period", 12, "--trials", 50)[0] == 0
    study = {"ship": fr.Ship(0.1, 0.05), "duration": 900, "fs": 1, "trials": 900, "seed": 4}
    assert np.array_equal(
        fr.monte_carlo(**study, client=cluster.client).estimates, fr.monte_carlo(**study).estimates
    )


def test_a_file_that_kills_its_worker_fails_by_name(cluster, reprocess, tmp_path):
    without = fr.reprocess(tmp_path / "logs", tmp_path / "local")
    write(tmp_path / "logs/ship/poison.csv", 9900, 12_000)
    cluster.add_worker(DIES_OF_A_FILE)
    status, out, _ = cluster.run(*reprocess, "--json")
    assert status == 3
    assert list(json.loads(out)["failed"]) == ["ship/poison.csv"]
    assert same(fr.open_results(tmp_path / "out"), without)


@pytest.mark.parametrize(("fault", "words"), [(IS_OLDER, "has fastroll 0.0.1"), (SEES_NO_LOGS, "cannot see")])
def test_an_unfit_worker_stops_the_run(cluster, reprocess, tmp_path, fault, words):
    cluster.add_worker(fault)
    status, _, err = cluster.run(*reprocess)
    assert status == 1
    assert words in err
    assert fr.open_results(tmp_path / "out").failed == {}


def test_no_workers_is_said_and_then_an_error(cluster, reprocess):
    status, _, err = cluster.run(*reprocess)
    assert status == 1
    assert [line.split(":")[0] for line in err.splitlines() if "no workers" in line] == ["warning", "error"]


def test_a_lost_scheduler_is_an_error(cluster, reprocess):
    process, deadline = cluster.start(*reprocess), time.monotonic() + 60
    while not cluster.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    cluster.client.close()
    kill_with_its_children(cluster.scheduler)  # on Windows, the command is only a launcher
    err = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "scheduler has been lost" in err
    assert "Traceback" not in err


def test_an_error_on_a_worker_comes_back(cluster):
    def endless(roll, fs):
        return endless(roll, fs)

    cluster.add_worker()
    with pytest.raises(RecursionError):
        fr.monte_carlo(
            fr.Ship(0.1, 0.05), duration=900, fs=1, trials=4, estimator=endless, client=cluster.client
        )
