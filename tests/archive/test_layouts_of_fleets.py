"""Archives in Hive partitions, and tables that hold a whole fleet."""

import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from archives import ROLL, START, rows, same, write
from pytest import approx

import fastroll as fr
from fastroll._archive import dispatch, sources, worker


def fleet(first, stop, ships=("Aurora", "Cygnus"), column="vessel"):
    """Return a table that is sorted by ship. Each ship's roll is a different multiple of `ROLL`."""
    time = START + pd.to_timedelta(np.arange(first, stop), "s")
    tables = [
        pd.DataFrame({"time": time, column: ship, "roll": n * ROLL[first:stop]})
        for n, ship in enumerate(ships, 1)
    ]
    return pd.concat(tables, ignore_index=True)


def save(table, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    getattr(table, f"to_{path.suffix[1:]}")(path, index=False)


@pytest.mark.parametrize(
    ("folders", "name"),
    [
        ("ship=Aurora/date=2024-02-0{}", "Aurora"),
        ("dt=2024-02-0{}/vessel=MV%20Aurora", "MV Aurora"),
        ("year=2024/month=2/day={}/hull=2019/sensor=mru1", "2019/mru1"),
        ("fleet/imo=9123456/p=2024-02-0{} 00%3A00", "fleet/9123456"),
        ("event_date=2024020{}", "logs"),
    ],
)
def test_partitions_by_time_belong_to_their_ship(tmp_path, folders, name):
    for day in (1, 2):
        write(tmp_path / "logs" / folders.format(day) / "part-0.parquet", 1800 * day, 1800 * (day + 1))
    (tmp_path / "logs/_SUCCESS").touch()
    results = fr.reprocess(tmp_path / "logs", tmp_path / "out")
    assert results.failed == {}
    assert results.to_frame().source.tolist() == [name] * 4
    assert results.to_frame().good.tolist() == [0.5, 1, 1, 0.5]


def test_a_store_keeps_the_names_that_it_gave_to_partitions(tmp_path, monkeypatch):
    write(tmp_path / "logs/ship=A/date=2024-02-01/a.csv", 0, 1200)
    write(tmp_path / "logs/ship=B/a.csv", 0, 1200)
    with monkeypatch.context() as older_version:
        older_version.setattr(sources, "_without_partitions", lambda folder: folder)
        rows(tmp_path)
    write(tmp_path / "logs/ship=A/date=2024-02-01/b.csv", 1200, 2400)
    write(tmp_path / "logs/ship=A/date=2024-02-02/a.csv", 2400, 3600)
    write(tmp_path / "logs/ship=B/b.csv", 1200, 2400)
    assert rows(tmp_path).source.value_counts().to_dict() == {
        "ship=A/date=2024-02-01": 2,
        "ship=B": 2,
        "A": 1,
    }


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("order", ["time", "vessel"])
def test_one_table_gives_the_rows_of_a_folder_for_each_ship(tmp_path, suffix, order):
    table = fleet(0, 5000).sort_values(order, kind="stable")
    save(table, tmp_path / f"one/all.{suffix}")
    for ship, own in table.groupby("vessel"):
        save(own, tmp_path / f"many/{ship}/a.{suffix}")
    options = {"sources": {"Cygnus": {"reference": [10, 2]}}}
    found = fr.reprocess(tmp_path / "one", tmp_path / "out", ship_column="vessel", **options)
    assert same(found, fr.reprocess(tmp_path / "many", tmp_path / "wanted", **options))
    assert found.files_read == 1
    assert fr.reprocess(tmp_path / "one", tmp_path / "out").files_read == 0


def test_a_fleets_files_are_not_read_again_for_each_ship(tmp_path, monkeypatch):
    for part in range(2):
        save(
            fleet(1800 * part, 1800 * (part + 1), range(9000, 9012), "imo"), tmp_path / f"logs/{part}.parquet"
        )
    opened = []
    open_log = worker.open_log
    monkeypatch.setattr(
        worker, "open_log", lambda path, *rest: opened.append(path.name) or open_log(path, *rest)
    )
    found = rows(tmp_path, ship_column="IMO", workers=1)
    assert opened == ["0.parquet", "1.parquet"]
    assert found.groupby("source").good.sum().to_dict() == {str(imo): 3.0 for imo in range(9000, 9012)}

    opened.clear()
    monkeypatch.setattr(
        dispatch, "_TASK_FILES", 1
    )  # so the window that the files share is read again, but only once
    assert (
        fr.reprocess(tmp_path / "logs", tmp_path / "apart", ship_column="imo", workers=1)
        .to_frame()
        .equals(found)
    )
    assert len(opened) == 4


@pytest.mark.slow
@pytest.mark.parametrize("order", ["time", "vessel"])
def test_a_fleets_table_takes_bounded_memory(tmp_path, order):
    table = fleet(0, ROLL.size, [f"ship {n}" for n in range(40)])
    days = [table.assign(time=table.time + pd.Timedelta(seconds=n * ROLL.size)) for n in range(12)]
    save(
        pd.concat(days).sort_values([order, "time"], kind="stable"), tmp_path / "logs/all.parquet"
    )  # 166 MB of numbers
    tracemalloc.start()
    results = fr.reprocess(tmp_path / "logs", tmp_path / "out", ship_column="vessel", analyses=["statistics"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert results.windows_computed == 40 * 12 * 18
    assert peak < 90e6


@pytest.mark.parametrize("order", ["time", "vessel"])
def test_without_the_option_a_table_of_several_ships_fails(tmp_path, cli, order):
    save(fleet(0, 3600).sort_values(order, kind="stable"), tmp_path / "logs/all.csv")
    status, _, errors = cli("reprocess", tmp_path / "logs", "--out", tmp_path / "out")
    assert status == 3
    assert "--ship-column" in errors
    assert fr.open_results(tmp_path / "out").to_frame().empty


def test_rows_that_are_left_out_are_reported(tmp_path):
    save(fleet(0, 2400, column="unit").sort_values("time", kind="stable"), tmp_path / "logs/all.csv")
    with pytest.warns(fr.FastrollWarning, match="only the rows of 'Aurora'.*ship_column"):
        rows(tmp_path)
    shutil.rmtree(tmp_path / "out")
    save(fleet(0, 2400, ["Aurora", None]), tmp_path / "logs/all.csv")
    with pytest.warns(fr.FastrollWarning, match="rows with no ship"):
        assert set(rows(tmp_path, ship_column="vessel").source) == {"Aurora"}


def test_a_column_with_one_ship_changes_nothing(tmp_path):
    save(fleet(0, 2400, ["Aurora"]), tmp_path / "logs/bridge/a.csv")
    assert rows(tmp_path).source.tolist() == ["bridge"] * 2


def test_the_ship_column_may_be_a_partition_but_must_exist(tmp_path):
    write(tmp_path / "logs/vessel=Aurora/a.csv", 0, 1200)
    write(tmp_path / "logs/b.csv", 0, 1200)
    results = fr.reprocess(tmp_path / "logs", tmp_path / "out", ship_column="vessel")
    assert results.to_frame().source.tolist() == ["Aurora"]
    assert "'vessel'" in results.failed["b.csv"]


def test_each_ship_has_its_own_local_clock(tmp_path):
    local = pd.date_range("2024-10-27 00:00", periods=4 * 3600, freq="s", tz="Europe/Oslo").tz_localize(None)
    save(fleet(0, local.size).assign(time=np.tile(local, 2)), tmp_path / "logs/all.csv")
    found = rows(tmp_path, ship_column="vessel", timezone="Europe/Oslo")
    assert found.groupby("source").good.sum().tolist() == approx([12, 12])


def test_ships_that_share_files_cannot_read_them_differently(tmp_path):
    with pytest.raises(fr.FastrollError, match="share their files"):
        fr.reprocess(
            Path(__file__), tmp_path / "out", ship_column="v", sources={"A": {"units": {"roll": "rad"}}}
        )


def test_files_of_one_folder_that_name_different_ships_give_a_warning(cli, save, tmp_path):
    for name in ("Aurora", "Borealis"):
        rows = np.arange(100)
        save(
            {"time": 1709251200 + rows, "vessel": [name] * 100, "roll": np.sin(rows + len(name))},
            f"logs/{name}.csv",
        )
    assert (
        "column 'vessel' names several ships"
        in cli("reprocess", tmp_path / "logs", "--out", tmp_path / "out")[2]
    )
