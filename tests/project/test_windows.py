"""What Windows does otherwise. Most of these faults can be shown on any system."""

import os
import subprocess
import sys
import threading
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest

import fastroll as fr
from fastroll._archive import sources, store
from fastroll._cli import app
from fastroll._io.live import feeds
from synthetic import free_decay

COMMANDS = [command.callback.__name__ for command in app.registered_commands]


@pytest.fixture
def logs(save):
    return save(
        {"time": 1.7e9 + 400 + np.arange(1200), "roll": np.sin(np.arange(1200) / 2)}, "logs/a.csv"
    ).parent


def in_a_code_page(page, *arguments):
    environment = os.environ | {"PYTHONIOENCODING": page}
    command = [sys.executable, "-m", "fastroll", *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, check=True).stdout.decode(page)


@pytest.mark.parametrize("page", ["cp1250", "cp437", "cp932"])
def test_help_in_a_code_page(page):
    assert "kg" in in_a_code_page(page, "decay", "--help")


@pytest.mark.slow
def test_signs_that_a_code_page_lacks_are_spelt_out(save):
    text = in_a_code_page("ascii", "decay", save({"time": np.arange(1000) / 10, "roll [deg]": free_decay()}))
    assert "kappa linear" in text
    assert "+/-" in text
    assert "?" not in text


@pytest.mark.parametrize("command", COMMANDS)
def test_help_ends_with_an_example_whose_options_exist(cli, command):
    *text, example = cli(command, "--help")[1].splitlines()
    assert text[-1] == "Example:"
    assert example.split()[:2] == ["fastroll", command]
    assert [word for word in example.split() if word.startswith("--") and word not in " ".join(text)] == []
    assert "'" not in example  # which is no quote to cmd.exe


def test_help_groups_the_options(cli):
    titles = [line for line in cli("roll", "--help")[1].splitlines() if line.endswith(":") and line[0] != " "]
    assert {"The ship, for GM:", "Reading the file:", "Output:"} <= set(titles)


def test_a_store_waits_for_a_file_that_is_briefly_open(logs, tmp_path, monkeypatch):
    replace, refusals = Path.replace, iter([True, True])

    def locked_at_first(self, target):
        if self.name == store.DRAFT and next(refusals, False):
            raise PermissionError(13, "in use")
        return replace(self, target)

    monkeypatch.setattr(store, "_PAUSES", (0.0, 0.0))
    monkeypatch.setattr(Path, "replace", locked_at_first)
    assert len(fr.reprocess(logs, tmp_path / "out", method="peak").to_arrow()) == 1


def test_a_store_grows_while_a_reader_has_a_month_open(logs, save, tmp_path):
    reader = store.parts(fr.reprocess(logs, tmp_path / "out", method="peak").path)[0].open("rb")
    threading.Timer(0.5, reader.close).start()
    save((logs / "a.csv").read_text(encoding="utf-8").replace("170000", "170012"), "logs/b.csv")
    assert len(fr.reprocess(logs, tmp_path / "out").to_arrow()) == 2


def test_a_log_that_is_followed_can_be_renamed(save):
    log = save("time,roll\n0,1\n")
    feed = feeds.growing_file(log)
    assert next(feed).text == b"time,roll\n0,1\n"
    assert log.rename(log.with_name("old.csv")).exists()


def test_sources_with_reserved_names_or_names_that_differ_in_case_get_files_of_their_own():
    names = [
        f"{store.slug(source)}-2024-01.parquet" for source in ("CON", "aux", "NUL.", "a:b?", "Ada", "ADA")
    ]
    assert len({name.lower() for name in names}) == 6
    assert [
        name
        for name in names
        if name.partition(".")[0].upper() in ("CON", "AUX", "NUL") or set(name) & set(":?")
    ] == []


def test_a_log_on_another_drive_keeps_its_whole_name():
    assert sources.name_of(PureWindowsPath("D:/logs/a.csv"), PureWindowsPath("C:/logs")) == "D:/logs/a.csv"


@pytest.mark.skipif(sys.platform != "win32", reason="other systems tell such names apart")
def test_a_folder_named_in_other_capitals_is_the_same_archive(logs, tmp_path):
    fr.reprocess(logs, tmp_path / "out", method="peak")
    again = fr.reprocess(str(logs).upper(), tmp_path / "out")
    assert again.files_read == 0
    assert len(again.to_arrow()) == 1


def test_times_are_written_without_a_database_of_zones(monkeypatch):
    import pyarrow as pa

    from fastroll._io import arrow

    monkeypatch.setattr(arrow, "_knows_zones", lambda: False)
    table = pa.table({"time": pa.array([1_709_251_200_500_000], pa.timestamp("us", "UTC")), "roll": [1.5]})
    assert arrow.ready_for_csv(table).to_pylist() == [{"time": "2024-03-01 00:00:00.500000Z", "roll": 1.5}]
