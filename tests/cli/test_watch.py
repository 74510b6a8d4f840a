"""The installed `fastroll watch`, in its own process, on feeds that the tests serve on loopback."""

import contextlib
import functools
import json
import operator
import os
import queue
import select
import signal
import socket
import subprocess
import sysconfig
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import fastroll as fr
from synthetic import rolling, voyage

pytestmark = pytest.mark.slow
COMMAND = [Path(sysconfig.get_path("scripts"), "fastroll"), "watch"]
PATIENCE = 300  # seconds, in which a cold cache compiles
START = np.datetime64("2024-03-01T23:30:00")
ROLL = rolling(np.random.default_rng(1), (), 3600, period=10.0).round(2)


def sentence(body):
    return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n"


def seapath(roll, first=0):
    """A line of time and one of roll, each second."""
    moments = (START + first + np.arange(len(roll))).tolist()
    return "".join(
        sentence(f"INZDA,{moment:%H%M%S}.00,{moment:%d,%m,%Y},,")
        + sentence(f"PSXN,23,{angle:.2f},0.0,0.0,0.0")
        for moment, angle in zip(moments, roll, strict=True)
    ).encode()


def piped(text, *options, status=0):
    done = subprocess.run([*COMMAND, *map(str, options)], input=text, capture_output=True, timeout=PATIENCE)
    assert done.returncode == status, done.stderr
    lines = done.stdout.decode().splitlines()
    return [json.loads(line) for line in lines] if "--json" in options else lines, done.stderr.decode()


class Running:
    def __init__(self, process):
        self.process, self.lines = process, queue.Queue()
        threading.Thread(target=lambda: list(map(self.lines.put, process.stdout)), daemon=True).start()

    def take(self, count):
        return [json.loads(self.lines.get(timeout=PATIENCE)) for _ in range(count)]

    def wait_for_note(self, words):
        assert any(words in line for line in self.process.stderr)


@contextlib.contextmanager
def running(*options, timeout=PATIENCE):
    """It must end cleanly on Ctrl-C, which only POSIX can send to one process."""
    is_posix = os.name == "posix"
    with subprocess.Popen(
        [*COMMAND, "--json", "--timeout", str(timeout), *map(str, options)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=(lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) if is_posix else None,
    ) as process:
        try:
            watch = Running(process)
            watch.wait_for_note("not an approved stability instrument")
            yield watch
            if is_posix:
                process.send_signal(signal.SIGINT)
                assert process.wait(60) == 0
                assert "Traceback" not in process.stderr.read()
        finally:
            process.kill()


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE)
        yield listener


def serve(server, text):
    with server.accept()[0] as connection:
        for start in range(0, len(text), 1000):
            connection.sendall(text[start : start + 1000])


def test_a_ships_log_replayed_over_tcp(server, tmp_path):
    path = Path(os.environ.get("FASTROLL_DATA", tmp_path), "gould-seapath.d085")
    if not path.exists():
        (path := tmp_path / "simulated.log").write_bytes(seapath(ROLL[:2000]))
    log = fr.read(path)
    wanted = (
        fr.RollTracker(log.fs, pool=True).push(log["roll"], pitch=log["pitch"], heave=log["heave"]).estimate
    )
    with running("--tcp", server.getsockname()[1], "--reference", 10, 2) as watch:
        serve(server, path.read_bytes())
        found = watch.take(3)
    assert [line["period"] for line in found] == approx(wanted.period, rel=0.002)
    assert [line["gm"] for line in found] == approx(200 / wanted.period**2, rel=0.004)
    assert [line["ok"] for line in found] == wanted.ok.tolist()


def test_it_reconnects_and_drops_the_line_that_was_cut(server):
    with running("--tcp", server.getsockname()[1]) as watch:
        serve(server, seapath(ROLL[:1000]) + b"$PSXN,23,9")
        serve(server, b"99,0,0,0\r\n" + seapath(ROLL[1010:1500], 1010))
        found = watch.take(2)
    assert [(line["time"], line["ok"]) for line in found] == [
        (f"2024-03-01T23:{m}:00Z", True) for m in (50, 55)
    ]


def test_udp_on_loopback_alone():
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        with running("--udp", port, "--duration", 600) as watch:
            if (bound := Path("/proc/net/udp")).exists():  # only Linux shows the address
                assert f"0100007F:{port:04X}" in bound.read_text(encoding="utf-8")
            for line in seapath(ROLL[:650]).splitlines():
                sender.sendto(line, ("127.0.0.1", port))
                time.sleep(0.001)
            assert watch.take(1)[0]["period"] == approx(10, rel=0.05)


@pytest.mark.parametrize("rotation", ["renamed", "cut short"])
def test_a_file_that_grows_and_is_rotated(tmp_path, rotation):
    (path := tmp_path / "mru.log").write_bytes(seapath(ROLL[:1200]))
    with running(path) as watch:
        found = watch.take(1)
        with path.open("ab") as file:
            file.write(seapath(ROLL[1200:1500], 1200))
        found += watch.take(1)
        if rotation == "renamed":
            path.rename(tmp_path / "mru.log.1")
        path.write_bytes(seapath(ROLL[1500:], 1500))
        found += watch.take(7)
    assert [(line["seconds"], line["flags"]) for line in found] == [(1200 + 300 * i, 0) for i in range(9)]


def test_a_rotated_table_may_have_other_columns(tmp_path):
    (path := tmp_path / "mru.csv").write_text(
        "time,roll,rudder\n" + "".join(f"{t},{ROLL[t]},1\n" for t in range(1200))
    )
    with running(path) as watch:
        watch.take(1)
        path.unlink()
        path.write_text("time,rudder,roll\n" + "".join(f"{t},1,{ROLL[t]}\n" for t in range(1200, 2400)))
        assert watch.take(4)[-1]["window_period"] == approx(10, rel=0.04)


def test_a_stopped_feed_is_told_and_its_last_value_is_not_ok():
    with running(timeout=6) as watch:
        watch.process.stdin.write(seapath(ROLL[:1800]).decode() + "$GPGSV,1,1,00*79\n")
        watch.process.stdin.flush()
        *_, last, stop = watch.take(4)
    assert last["ok"]
    assert stop["event"] == "stopped"
    assert not stop["ok"]
    assert stop["period"] == last["period"]
    assert stop["age"] > 6


def tss1(angle):
    return f":000000  0000F{'-' if angle < 0 else ' '}{abs(round(100 * angle)):04}  0000\r\n"


def canboat(moment, angle):
    low, high = (round(1e4 * np.radians(angle)) % 65536).to_bytes(2, "little")
    return f"{moment}Z,3,127257,1,255,8,ff,00,00,00,00,{low:02x},{high:02x},ff\n"


FORMATS = {
    "TSS1": (lambda moment, angle: tss1(angle), ["--fs", 1]),
    "canboat": (canboat, []),
    "stamped XDR": (lambda moment, angle: f"{moment} " + sentence(f"IIXDR,A,{angle},D,ROLL"), []),
    "PASHR": (
        lambda moment, angle: sentence(f"PASHR,{moment.item():%H%M%S}.00,0,T,{angle},0,0,0,0,0,1,1"),
        [],
    ),
}


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_through_midnight_with_bad_lines(name):
    line, options = FORMATS[name]
    lines = [line(START + i, angle).encode() for i, angle in enumerate(ROLL)]
    lines[100::97] = [good + b"\xff\0$,,*\n" for good in lines[100::97]]
    found = piped(b"".join(lines), "--json", *options)[0]
    assert [line["period"] for line in found] == approx(
        fr.RollTracker(1, pool=True).push(ROLL).estimate.period, rel=0.002
    )


def test_a_loss_of_stability_is_disputed_then_alarmed_then_named(rng):
    feed = seapath(voyage(rng, [(4, 10.0), (3, 13.0), (3, 10.0)]))
    lines = piped(feed, "--reference", 10, 2, "--gm-limit", 1.5)[0]
    signs = ["NOT SURE: the latest", "ALARM, not yet", "ALARM: GM is under", "The alarm is over"]
    firsts = [next(i for i, line in enumerate(lines) if sign in line) for sign in signs]
    assert 46 < firsts[0] < firsts[1] < 56
    assert firsts == sorted(firsts)
    assert ["longer" in line for line in lines if line.startswith("CHANGE")] == [True, False]


@pytest.mark.posix
def test_a_terminal_does_not_show_a_value_from_before_a_gap_as_the_present():
    master, slave = os.openpty()
    with subprocess.Popen(COMMAND, stdin=subprocess.PIPE, stdout=slave, stderr=slave) as process:

        def wait_for(words):
            shown = b""
            while words not in shown:
                assert select.select([master], [], [], PATIENCE)[0]
                shown += os.read(master, 1000)

        for first, stop, words in [
            (0, 1800, b"Now period"),
            (7 * 86400, 100, b"No sure answer now | last sample"),
        ]:
            process.stdin.write(seapath(ROLL[:stop], first))
            process.stdin.flush()
            wait_for(words)
        process.stdin.close()
    os.close(master)
    os.close(slave)
    assert process.returncode == 0


@pytest.mark.parametrize(("limit_over_gm", "alarm"), [(0.98, None), (1.02, "confirmed")])
def test_the_alarm_sounds_at_its_limit(rng, limit_over_gm, alarm):
    feed = seapath(voyage(rng, [(2, 10.0)]))
    gm = piped(feed, "--json", "--reference", 10, 2)[0][-1]["gm"]
    assert (
        piped(feed, "--json", "--reference", 10, 2, "--gm-limit", limit_over_gm * gm)[0][-1]["alarm"] == alarm
    )


def test_an_alarm_outlasts_a_stay_in_port(rng):
    found = piped(seapath(voyage(rng, [(1, 13.0), (3, None)])), "--json", "--period-limit", 12)[0]
    assert not found[-1]["ok"]
    assert found[-1]["alarm"] == "confirmed"


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (b"", [], "nothing came"),
        (b"$GPGSV,1,1,00*79\n" * 50, [], "no intact attitude sentence"),
        (seapath(ROLL[:100]), [], "short of one window"),
        ("".join(map(tss1, ROLL)).encode(), [], "--fs"),
        (b"", ["--gm-limit", 1], "needs GM"),
        (b"", ["--period-limit", 19, "--duration", 200], "lengthen --duration"),
        (b"", ["--period-limit", 19, "--periods", 8, 18], "widen --periods"),
        (b"", ["--tcp", "tcp://ship"], "HOST:PORT"),
        (b"", ["--tcp", 1, "--udp", 2], "one feed"),
        (b"", ["no such file"], "no such file"),
    ],
    ids=range(10),
)
def test_an_error_names_its_cause(text, options, words):
    assert words in piped(text, *options, status=1)[1].splitlines()[-1]


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="it looks in /proc")
def test_a_month_takes_constant_memory(rng):
    """With no overlap of its windows, which would only take longer."""
    day = rolling(rng, (), 86400, period=10.0)
    text = "".join(
        f"@{stamp[10:]} $PRDID,0,{x:.2f},0\n"
        for stamp, x in zip(
            (np.datetime64("2024-01-01", "s") + np.arange(86400)).astype(str), day, strict=True
        )
    )
    sizes = []
    with running("--step", 1200) as watch:
        for date in np.datetime64("2024-01-01") + np.arange(30):
            watch.process.stdin.write(text.replace("@", str(date)))
            watch.process.stdin.flush()
            last = watch.take(72)[-1]
            status = Path(f"/proc/{watch.process.pid}/status").read_text(encoding="utf-8")
            sizes.append(int(status.split("RssAnon:")[1].split()[0]) / 1024)
    assert last["time"] == "2024-01-31T00:00:00Z"
    assert last["ok"]
    assert np.median(sizes[-5:]) - np.median(sizes[2:7]) < 35  # MB; the samples between would take 80
