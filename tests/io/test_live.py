"""The clock and windows of a live feed, with simulated arrival times."""

import contextlib
import itertools
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from fastroll._io.channels.selection import ChannelOptions
from fastroll._io.live import feeds
from fastroll._io.live.batches import BatchReader, Logged
from fastroll._io.live.feed_clock import FeedClock
from fastroll._io.live.feeds import Address, open_shared
from fastroll._io.live.windows import WindowCutter
from fastroll._io.table import ReadOptions


def windows(batches, duration=100, step=50):
    """Return the windows cut from a feed. Each batch is (Logged, arrival time)."""
    clock, cutter = FeedClock(lambda note: None), WindowCutter(duration, step)
    return [window for batch in batches for window in cutter.add(clock.timed(*batch))]


def stamped(stamps, size, is_dated=True):
    values = np.tile(np.sin(np.arange(len(stamps))), (3, 1))
    return [
        (Logged(values[:, i : i + size], np.array(stamps[i : i + size], float), is_dated), 0.0)
        for i in range(0, len(stamps), size)
    ]


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_a_wild_time_costs_one_sample(size):
    found = windows(stamped([*range(120), 4e9, *range(121, 300)], size))
    assert [window.date for window in found] == [100, 150, 200, 250, 300]
    assert np.isfinite(found[2].gridded(None).values).all()


@pytest.mark.parametrize("size", [1, 1000])
def test_years_of_gap_make_no_empty_windows(size):
    found = windows(stamped([*range(150), *range(10**8, 10**8 + 150)], size))
    assert [window.date for window in found] == [100, 150, 200, 10**8 + 100, 10**8 + 150]


def test_a_clock_that_goes_back_leaves_a_gap_and_goes_on():
    found = windows(stamped([*range(1000, 1120), *range(140)], 10))
    assert [window.end for window in found] == [100, 150, 200, 250]
    assert np.isnan(found[1].gridded(None).values[0]).sum() == 4


def test_a_time_of_day_runs_through_midnight():
    found = windows(stamped([*range(86330, 86400), *range(80)], 10, is_dated=False))
    assert np.isfinite(found[1].gridded(None).values).all()


@pytest.mark.parametrize("fs", [None, 10.0])
def test_a_feed_with_no_clock_is_timed_as_it_arrives_and_its_pause_is_a_gap(rng, fs):
    arrivals = np.delete(np.arange(0, 160, 0.5), slice(240, 280))
    batches = [
        (Logged(np.tile(np.sin(t - 0.1 * np.arange(5)[::-1]), (3, 1)), fs=fs), t + 0.005 * rng.random())
        for t in arrivals
    ]
    grid = windows(batches)[1].gridded(fs)
    assert grid.fs == approx(10, rel=0.002)
    assert np.isnan(grid.values[0]).mean() == approx(0.2, abs=0.01)


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("10110", ("127.0.0.1", 10110)),
        (":80", ("127.0.0.1", 80)),
        ("mru:9", ("mru", 9)),
        ("[::1]:9", ("::1", 9)),
    ],
)
def test_a_port_alone_means_loopback(text, address):
    assert Address.parse("--tcp", text) == address


@pytest.mark.parametrize("rotate", [Path.unlink, lambda path: path.rename(path.with_suffix(".1"))])
def test_on_windows_a_log_is_not_held_while_it_is_waited_for(tmp_path, monkeypatch, rotate):
    path, files, held = tmp_path / "mru.log", [], []

    def append():
        with path.open("ab") as file:
            file.write(b"o\n")

    def wait(_):
        held.extend(file for file in files if not file.closed)
        next(events, lambda: None)()

    events = iter(
        [lambda: None, append, lambda: rotate(path), lambda: path.write_bytes(b"and then a third\n")]
    )
    path.write_bytes(b"one\ntw")
    monkeypatch.setattr(feeds, "_CLOSES_BETWEEN_READS", True)
    monkeypatch.setattr(feeds.time, "sleep", wait)
    monkeypatch.setattr(feeds, "open_shared", lambda path: files.append(open_shared(path)) or files[-1])
    with contextlib.closing(feeds.growing_file(path)) as feed:
        texts = [lines.text for lines in itertools.islice(feed, 4) if not isinstance(lines, str)]
    assert texts == [b"one\n", b"two\n", b"and then a third\n"]
    assert held == []
    assert all(file.closed for file in files)


@pytest.mark.parametrize(
    ("greeting", "request_part"),
    [
        (b'{"name":"server","version":"2.0.0","roles":["master"]}', b'"subscribe"'),
        (b'{"class":"VERSION","release":"3.25"}', b'?WATCH={"enable":true,"nmea":true}'),
        (b"$PRDID,0.0,1.0,0.0", None),
    ],
    ids=["Signal K", "gpsd", "gateway"],
)
def test_only_a_server_that_waits_to_be_asked_is_sent_a_request(greeting, request_part):
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as pool:

        def serve():
            with listener.accept()[0] as client:
                client.settimeout(30)
                client.sendall(greeting + b"\r\n")
                client.shutdown(socket.SHUT_WR)
                return client.recv(4096)

        received = pool.submit(serve)
        feed = feeds.tcp(Address(*listener.getsockname()), 30)
        next(item for item in feed if "No feed" in item)
        assert request_part in received.result() if request_part else received.result() == b""


def test_a_udp_port_is_shared_with_another_listener():
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        other.bind(("127.0.0.1", 0))
        address = Address(*other.getsockname())
        feed = feeds.udp(address)
    with socket.socket(type=socket.SOCK_DGRAM) as sender, contextlib.closing(feed):
        sender.sendto(b"1.5\n", address)
        assert next(feed).text == b"1.5\n"


@pytest.mark.parametrize("size", [30, 1000])
def test_a_new_header_changes_the_order_of_the_columns(size):
    lines = ["time,roll,pitch", *(f"{i},{i % 7}.5,0.25" for i in range(100))]
    lines += ["time,pitch,roll", *(f"{i},0.25,{i % 7}.5" for i in range(100, 200))]
    reader = BatchReader(ReadOptions(), ChannelOptions(), lambda note: None)
    batches = ["".join(f"{line}\n" for line in lines[i : i + size]) for i in range(0, len(lines), size)]
    roll = np.concatenate([reader.take(batch.encode(), True).values[0] for batch in batches])
    assert roll == approx(np.arange(200) % 7 + 0.5)
