"""Benchmarks of reading generated logs and archives, and of the time and memory of whole processes."""

import functools
import itertools
import operator
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import csv, parquet

import fastroll as fr
import peers
from fastroll._engine import threads
from synthetic import REID, free_decay, rolling

FS = 10  # Hz
DAY = 86_400  # s
START = np.datetime64("2024-01-01", "ms")
MOTIONS = rolling(np.random.default_rng(0), 3, DAY, FS).round(3)
RUNS = itertools.count()


def table(first, seconds):
    """Return an Arrow table of times and motions that starts `first` seconds after `START` and lasts `seconds`."""
    rows = slice(first % DAY * FS, (first % DAY + seconds) * FS)
    stamps = START + (first * FS + np.arange(seconds * FS)) * np.timedelta64(1000 // FS, "ms")
    return pa.table({"time": stamps} | dict(zip(("roll", "pitch", "heave"), MOTIONS[:, rows], strict=True)))


def measure_process(code, *arguments):
    """Run Python code in a new process. Return its run time, s, and its peak anonymous resident memory, MB."""
    began = time.perf_counter()
    peak = 0
    process = subprocess.Popen([sys.executable, "-W", "ignore", "-c", code, *map(str, arguments)])
    while process.poll() is None:
        status = Path(f"/proc/{process.pid}/status").read_text(encoding="utf-8")
        kilobytes = [int(line.split()[1]) for line in status.splitlines() if "RssAnon" in line]
        peak = max([peak, *kilobytes])
        time.sleep(0.01)
    assert process.returncode == 0
    return time.perf_counter() - began, peak / 1024


def test_nmea(compare, remark, tmp_path):
    def line(second, body):
        checksum = functools.reduce(operator.xor, body.encode())
        return f"{START + np.timedelta64(second, 's')}Z ${body}*{checksum:02X}\r\n"

    bodies = (
        "INZDA,{0}.00,01,01,2024,,",
        "INGGA,{0}.00,5307.012403,S,06724.614243,W,1,12,0.7,-4.87,M,13.38,M,,",
        "PSXN,20,1,0,0,0",
        "PSXN,23,{1:.2f},0.73,134.16,-0.02",
    )
    clocks = (f"{s // 3600:02}{s // 60 % 60:02}{s % 60:02}" for s in range(DAY))
    text = "".join(
        line(s, body.format(clock, MOTIONS[0, s])) for s, clock in enumerate(clocks) for body in bodies
    ).encode()
    path = tmp_path / "day.log"
    path.write_bytes(text)
    seconds = compare(
        lambda: fr.read(path), regular_expression=lambda: peers.nmea_by_regex(path.read_bytes())
    )
    remark(f"NMEA, from the file to the even grid: {len(text) / 1e6 / seconds:.0f} MB/s")


@pytest.fixture(scope="module")
def csv_archive(tmp_path_factory):
    """Write ten days at 10 Hz as daily CSV files, and return their folder."""
    folder = tmp_path_factory.mktemp("csv")
    for day in range(10):
        csv.write_csv(table(day * DAY, DAY), folder / f"{day:02}.csv")
    return folder


def reprocess(folder, workers=1, method="peak", **options):
    """Reprocess a folder of logs into a new store, so that no earlier results are reused."""
    return fr.reprocess(
        folder, folder.parent / f"out-{next(RUNS)}", workers=workers, method=method, **options
    )


def parse_only(folder):
    """Parse every CSV file in a folder with pyarrow on one thread, without analysing it."""
    for path in folder.iterdir():
        csv.read_csv(path, csv.ReadOptions(use_threads=False))


def by_pandas(path):
    """Return the peak frequency and standard deviations of each 20-minute window of a log, using pandas and SciPy."""
    frame = pd.read_csv(path, usecols=["time", "roll", "pitch"], parse_dates=["time"], index_col="time")
    return [
        (peers.roll_expert(part["roll"].to_numpy(), FS, **REID), part.std())
        for _, part in frame.resample("20min")
    ]


def test_archive_daily_csv(compare, remark, csv_archive):
    seconds = compare(
        lambda: reprocess(csv_archive),
        pyarrow_parse=lambda: parse_only(csv_archive),
        pandas_and_SciPy=(lambda: by_pandas(csv_archive / "00.csv"), 0.1),
    )
    remark(f"A ship-year from CSV, scaled from ten days, one worker: {36.5 * seconds:.0f} s")


def test_archive_by_the_posterior(compare, csv_archive):
    compare(lambda: reprocess(csv_archive, method="posterior"), by_the_peak=lambda: reprocess(csv_archive))


def test_archive_hourly_csv(compare, tmp_path):
    folder = tmp_path / "logs"
    folder.mkdir()
    for hour in range(96):
        csv.write_csv(table(hour * 3600, 3600), folder / f"{hour:03}.csv")
    compare(lambda: reprocess(folder), pyarrow_parse=lambda: parse_only(folder))


def test_archive_daily_parquet(compare, tmp_path):
    folder = tmp_path / "logs"
    folder.mkdir()
    for day in range(10):
        parquet.write_table(table(day * DAY, DAY), folder / f"{day:02}.parquet")

    def read(columns):
        return lambda: [
            parquet.read_table(path, columns=columns, use_threads=False).num_rows for path in folder.iterdir()
        ]

    compare(
        lambda: reprocess(folder),
        {"reading its columns": read(["time", "roll", "pitch"])},
        pyarrow_read=read(None),
    )


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """Write thirty days at 10 Hz as daily CSV files for each of four ships, and return their folder."""
    folder = tmp_path_factory.mktemp("fleet") / "logs"
    for ship, day in itertools.product(range(4), range(30)):
        (folder / str(ship)).mkdir(parents=True, exist_ok=True)
        csv.write_csv(table((30 * ship + day) * DAY, DAY), folder / str(ship) / f"{day:02}.csv")
    return folder


def describe_scaling(job, one_worker, two_workers):
    """Return a job's serial share, and the speed on 32 cores that Amdahl's law projects from it.

    The serial work is what the calling process does itself while its workers run.
    """
    seconds = []
    for call in (one_worker, two_workers):
        began = time.process_time()
        call()
        seconds.append(time.process_time() - began)
    share = seconds[1] / seconds[0]
    return f"{job}: serial share {share:.1%}; projected on 32 cores, {1 / (share + (1 - share) / 32):.0f}x"


def test_archive_two_workers(compare, remark, fleet):
    one, two = (functools.partial(reprocess, fleet, workers, "posterior") for workers in (1, 2))
    compare(two, one_worker=one)
    remark(describe_scaling("reprocess", one, two))


def test_report_two_workers(compare, remark, monkeypatch, tmp_path):
    for ship in range(20):
        (tmp_path / "logs" / str(ship)).mkdir(parents=True)
        parquet.write_table(table(ship * DAY, DAY), tmp_path / "logs" / str(ship) / "day.parquet")
    results = reprocess(tmp_path / "logs", 2, "posterior", reference=(12.0, 1.6))

    def report(cores):
        monkeypatch.setattr(threads, "usable_cores", lambda: cores)
        results.report(tmp_path / "report.html")

    one, two = (functools.partial(report, cores) for cores in (1, 2))
    compare(two, one_worker=one)
    remark(describe_scaling("The report of 20 ships", one, two))


REPROCESS = "import sys, fastroll; fastroll.reprocess(*sys.argv[1:], workers=1, method='peak')"


def test_a_ship_year_of_parquet(remark, tmp_path):
    for name in ("year", "tenth"):
        (tmp_path / name).mkdir()
    for day in range(365):
        path = tmp_path / "year" / f"{day:03}.parquet"
        parquet.write_table(
            table(day * DAY, DAY),
            path,
            use_dictionary=["roll", "pitch", "heave"],
            column_encoding={"time": "DELTA_BINARY_PACKED"},
        )
        if day < 36:
            os.link(path, tmp_path / "tenth" / path.name)
    for name, days in (("tenth", 36), ("year", 365)):
        seconds, memory = measure_process(REPROCESS, tmp_path / name, tmp_path / f"out-{name}")
        remark(
            f"{days} days of Parquet at 10 Hz, one worker, whole process: {seconds:.1f} s, {memory:.0f} MB"
        )
    assert len(fr.open_results(tmp_path / "out-year").to_arrow()) == 365 * 72
    stored_bytes = sum(path.stat().st_size for path in (tmp_path / "out-year").iterdir())
    remark(f"The year's results take {stored_bytes / 1e6:.1f} MB")


@pytest.mark.parametrize("writer", [csv.CSVWriter, parquet.ParquetWriter])
def test_one_huge_file(remark, tmp_path, writer):
    path = tmp_path / "log"
    with writer(path, table(0, 1).schema) as file:
        for day in range(60):
            file.write_table(table(day * DAY, DAY))
    memory = measure_process(REPROCESS, path, tmp_path / "out")[1]
    remark(f"One file of {path.stat().st_size / 1e9:.1f} GB by {writer.__name__}: {memory:.0f} MB")
    path.unlink()


def test_ten_gigabytes_mapped(remark, tmp_path):
    block = np.resize(MOTIONS, (100, 24_000)).astype(np.float32)
    path = tmp_path / "batch"
    with path.open("wb") as file:
        for _ in range(1050):
            block.tofile(file)
    code = "import sys, numpy, fastroll; x = numpy.memmap(sys.argv[1], 'f4', 'r').reshape(-1, 24000); "
    code += f"fastroll.roll_frequency(x, 10, **{REID})"
    fr.roll_frequency(block, 10, **REID)
    memory = measure_process(code, path)[1]
    remark(f"A memory-mapped batch of {path.stat().st_size / 1e9:.1f} GB: {memory:.0f} MB of private memory")
    path.unlink()


@pytest.mark.parametrize("cache", ["warm", "empty"])
@pytest.mark.parametrize("command", ["roll", "decay"])
def test_the_command_from_start_to_finish(compare, tmp_path, command, cache):
    """With an empty cache, this measures the time to a new user's first result."""

    def run(*arguments, **environment):
        subprocess.run(
            [sys.executable, *arguments], check=True, capture_output=True, env=os.environ | environment
        )

    def ours():
        empty = {"FASTROLL_CACHE": str(tmp_path / str(next(RUNS))), "FASTROLL_COMPILE": ""}
        environment = empty if cache == "empty" else {"FASTROLL_COMPILE": "always"}
        run("-m", "fastroll", command, log, **environment)

    log = Path(__file__).parents[1] / "examples" / "simulated-roll.csv"
    if command == "decay":
        log = tmp_path / "decay.csv"
        roll = free_decay() + np.random.default_rng(0).uniform(-0.1, 0.1, 1000)
        pd.DataFrame({"time": np.arange(1000) / 10, "roll [deg]": roll}).to_csv(log, index=False)
    compare(ours, {"importing scipy.signal": lambda: run("-c", "import scipy.signal")})
