"""No row is lost or doubled, whatever becomes of the logs or the store."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from archives import ROLL, rows, same, unpooled, write

import fastroll as fr

pytestmark = pytest.mark.slow


@pytest.fixture
def log(tmp_path):
    """Two windows and a half, already in the store."""
    write(tmp_path / "logs/ship/current.csv", 0, 3000)
    rows(tmp_path)
    return tmp_path / "logs/ship/current.csv"


def dangle(log):
    log.unlink()
    log.symlink_to(log.parent / "gone")


SPOILERS = {
    "emptied": lambda log: log.write_bytes(b""),
    "on a disk that is gone": dangle,
    "cut short": lambda log: write(log, 0, 600),
    "overwritten by a dead sensor": lambda log: write(log, 0, 2400, roll=0.0),
}


@pytest.mark.parametrize("how", SPOILERS)
def test_rows_outlive_a_spoilt_log(tmp_path, log, how):
    before = rows(tmp_path)
    SPOILERS[how](log)
    assert rows(tmp_path).equals(before)


def test_a_name_that_is_used_again_finishes_the_window_that_it_left(tmp_path, log):
    write(log, 3000, 6000)
    write(tmp_path / "whole/ship/a.csv", 0, 6000)
    assert same(
        fr.reprocess(tmp_path / "logs", tmp_path / "out"), fr.reprocess(tmp_path / "whole", tmp_path / "x")
    )


def test_a_corrected_log_replaces_its_rows(tmp_path, log):
    before = rows(tmp_path).roll_significant.to_numpy()
    write(log, 0, 3000, roll=2 * ROLL[:3000])
    assert rows(tmp_path).roll_significant.to_numpy() == pytest.approx(2 * before)


@pytest.mark.parametrize("harm", [os.unlink, lambda path: path.write_bytes(b"PAR1")], ids=["lost", "damaged"])
@pytest.mark.parametrize("pattern", ["_files-*", "_store*", "_fragments-*", "_pooled-*", "_*.parquet"])
def test_rows_outlive_the_bookkeeping(tmp_path, log, pattern, harm):
    before = rows(tmp_path)
    for path in list((tmp_path / "out").glob(pattern)):
        harm(path)
    assert fr.open_results(tmp_path / "out").to_frame().equals(before)
    log.unlink()
    write(log.with_name("later.csv"), 3600, 4800)
    assert unpooled(rows(tmp_path))[:3].equals(unpooled(before))
    assert len(pd.read_parquet(tmp_path / "out")) == 4


def test_a_source_whose_name_is_cut_at_a_space(tmp_path):
    write(tmp_path / "logs/fleet/MV Atlantic Explorer/motion/bridge MRU2/a.csv", 0, 2400)
    assert len(rows(tmp_path)) == len(pd.read_parquet(tmp_path / "out")) == 2


@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize("folder", ["ship", "."])
def test_the_store_moves_out_of_the_logs(tmp_path, folder, rotated):
    write(log := tmp_path / "logs" / folder / "a.csv", 0, 2400)
    source = fr.reprocess(tmp_path / "logs", tmp_path / "logs/out").to_frame().source[0]
    shutil.move(tmp_path / "logs/out", tmp_path / "out")
    write(log, 1200 * rotated, 3600)
    assert rows(tmp_path).source.tolist() == [source] * 3


@pytest.mark.parametrize("move", [shutil.move, shutil.copytree])
@pytest.mark.parametrize("given", ["nas/archive", "nas/archive/ship", "nas"])
def test_the_logs_move_or_are_copied(tmp_path, log, move, given):
    move(tmp_path / "logs", tmp_path / "nas/archive")
    write(tmp_path / "nas/archive/ship/later.csv", 3000, 4800)
    assert fr.reprocess(tmp_path / given, tmp_path / "out").to_frame().source.tolist() == ["ship"] * 4


def test_a_renamed_folder_takes_its_rows_with_it(tmp_path, log):
    write(log, 0, 3600)  # it grew meanwhile
    log.parent.rename(tmp_path / "logs/Aurora")
    assert rows(tmp_path).source.tolist() == ["Aurora"] * 3


def test_a_second_archive_with_the_same_names_is_another_source(tmp_path, log):
    write(tmp_path / "other/ship/current.csv", 0, 3000, roll=ROLL[3000:6000])
    assert fr.reprocess(tmp_path / "other", tmp_path / "out").to_frame().source.nunique() == 2


def test_logs_that_cannot_be_recognised_are_refused(tmp_path, log):
    shutil.rmtree(tmp_path / "logs")
    write(tmp_path / "elsewhere/boat/a.csv", 0, 1200, roll=ROLL[3000:4200])
    with pytest.raises(fr.FastrollError, match="old name"):
        fr.reprocess(tmp_path / "elsewhere", tmp_path / "out")


LINKS = {
    "to the file": lambda link, log: link.symlink_to(log),
    "hard": lambda link, log: link.hardlink_to(log),
    "to the folder": lambda link, log: link.symlink_to(log.parent),
    "a loop": lambda link, log: link.symlink_to(".."),
}


@pytest.mark.parametrize("pattern", ["", "**/*.csv", "*/*.csv"])
@pytest.mark.parametrize("kind", LINKS)
def test_one_log_by_two_paths_is_one_log(tmp_path, log, kind, pattern):
    (tmp_path / "logs/a").mkdir()
    LINKS[kind](tmp_path / "logs/a/link.csv", log)
    again, fresh = (fr.reprocess(tmp_path / "logs" / pattern, tmp_path / out) for out in ("out", "fresh"))
    assert again.files_read == 0
    assert again.to_frame().source.tolist() == ["ship"] * 3
    assert fresh.files_read == 1
    assert len(fresh.to_frame()) == 3


def test_a_folder_keeps_the_path_by_which_it_was_first_seen(tmp_path):
    write(tmp_path / "disk/a.csv", 0, 1200)
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs/ship").symlink_to(tmp_path / "disk")
    rows(tmp_path)
    (tmp_path / "logs/alias").symlink_to(tmp_path / "disk")
    write(tmp_path / "disk/b.csv", 1200, 2400)
    assert rows(tmp_path).source.tolist() == ["ship"] * 2


@pytest.mark.posix
@pytest.mark.parametrize("folders", [(b"b\xe5t", b"b\xf8t"), (b"b\xe5t", rb"b\xe5t"), (b".", b"logs")])
def test_two_folders_are_two_sources(tmp_path, folders, cli):
    for sign, folder in zip((1, -1), folders, strict=True):
        write(tmp_path / "logs" / os.fsdecode(folder) / "a.csv", 0, 1200, roll=sign * ROLL[:1200])
    (tmp_path / "logs" / os.fsdecode(folders[0]) / "bad.csv").write_text("1,2\nx")
    written = ("--csv", tmp_path / "r.csv", "--json")
    assert cli("reprocess", tmp_path / "logs", "--out", tmp_path / "out", *written)[0] == 3
    frame = rows(tmp_path)
    assert frame.source.nunique() == 2
    assert frame.note.isna().all()


def autumn(path, first, stop):
    """In Oslo's time, in which seconds 3600 to 7200 come again as 7200 to 10,800."""
    utc = pd.Timestamp("2024-10-26 23:00", tz="UTC") + pd.to_timedelta(np.arange(first, stop), "s")
    write(path, first, stop, time=utc.tz_convert("Europe/Oslo").tz_localize(None))


def placed(frame):
    """Whether each row holds the samples of its own time."""
    windows = (frame.start - pd.Timestamp("2024-10-26 23:00", tz="UTC")).dt.total_seconds() // 1200
    return np.allclose(frame.roll_significant, 4 * ROLL.reshape(-1, 1200).std(axis=1)[windows.astype(int)])


def by_local_time(first):
    hour, minute = divmod(first // 60 + 60 - 60 * (first >= 7200), 60)
    return f"{hour:02}{minute:02}{' (1)' * (7200 <= first < 10_800)}.csv"


@pytest.mark.parametrize("one_by_one", [False, True])
@pytest.mark.parametrize(
    ("length", "name"),
    [
        (3600, "{}.csv".format),
        (1500, "{}.csv".format),
        (4500, "{}.csv".format),
        (3600, by_local_time),
        (600, by_local_time),
    ],
)
def test_the_repeated_hour_is_placed(tmp_path, length, name, one_by_one):
    for first in range(0, 14_400, length):
        autumn(tmp_path / "logs" / name(first), first, min(first + length, 14_400))
        if one_by_one:
            rows(tmp_path, timezone="Europe/Oslo")
    frame = rows(tmp_path, timezone="Europe/Oslo")
    assert len(frame) == 12
    assert placed(frame)
    assert frame.note.isna().all()


def test_a_logger_that_overwrites_the_repeated_hour(tmp_path):
    for first in range(0, 14_400, 3600):
        autumn(tmp_path / "logs/current.csv", first, first + 3600)
        frame = rows(tmp_path, timezone="Europe/Oslo")
    assert len(frame) == 12
    assert placed(frame)


def test_a_lone_file_in_the_repeated_hour_is_flagged_until_its_twin_comes(tmp_path):
    autumn(tmp_path / "logs/2.csv", 7200, 10_800)
    assert rows(tmp_path, timezone="Europe/Oslo").note_codes.tolist() == ["ambiguous_hour"] * 3
    autumn(tmp_path / "logs/1.csv", 3600, 7200)
    frame = rows(tmp_path, timezone="Europe/Oslo")
    assert len(frame) == 6
    assert placed(frame)
    assert frame.note.isna().all()


def test_names_that_count_back_from_the_newest(tmp_path):
    for age, first in enumerate(range(10_800, -1, -3600)):
        autumn(tmp_path / f"logs/roll{f'.{age}' * bool(age)}.csv", first, first + 3600)
    assert placed(rows(tmp_path, timezone="Europe/Oslo"))


@pytest.mark.parametrize("versions", [[(3600, 3605), (3600, 7200)], [(3600, 7200), (3601, 7200)]])
def test_a_file_in_the_repeated_hour_is_not_its_own_twin(tmp_path, versions):
    for span in versions:
        autumn(tmp_path / "logs/1.csv", *span)
        assert rows(tmp_path, timezone="Europe/Oslo").start.dt.hour.unique().tolist() == [0]


def test_another_ships_folder_of_the_same_name_overwrites_nothing(tmp_path):
    for ship, factor in (("Aurora", 1), ("Cygnus", 2)):
        write(log := tmp_path / ship / "logs/a.csv", 0, 1200, roll=factor * ROLL[:1200])
        frame = fr.reprocess(log.parent, tmp_path / "out").to_frame()
        log.unlink()
    assert len(frame) == 2


@pytest.mark.parametrize("earlier", ["renamed", "excluded"])
def test_a_folder_takes_its_rows_whatever_befell_its_logs_before(tmp_path, log, earlier):
    if earlier == "renamed":
        log.rename(log.with_name("old.csv"))
    rows(tmp_path, exclude=["current.csv"])
    log.parent.rename(tmp_path / "logs/Aurora")
    assert rows(tmp_path).source.tolist() == ["Aurora"] * 3


def test_a_misfiled_log_leaves_nothing_behind(tmp_path, log):
    write(misfiled := log.with_name("other.csv"), 3000, 4800, roll=5 * ROLL[:1800])
    rows(tmp_path)
    os.renames(misfiled, tmp_path / "logs/boat/other.csv")
    assert same(
        fr.reprocess(tmp_path / "logs", tmp_path / "out"), fr.reprocess(tmp_path / "logs", tmp_path / "x")
    )


@pytest.mark.parametrize("folders", [("2024-01-31", "2024-02-01"), ("2024/01", "2024/02")])
def test_a_run_on_each_dated_folder_in_turn(tmp_path, folders):
    for first, folder in zip((0, 1800), folders, strict=True):
        write(tmp_path / "logs/ship" / folder / "a.csv", first, first + 1800)
        frame = fr.reprocess(tmp_path / "logs/ship" / folder, tmp_path / "out").to_frame()
    assert frame.source.tolist() == ["ship"] * 3
    assert frame.good.tolist() == [1] * 3


def test_a_part_of_the_archive_after_the_bookkeeping_is_lost(tmp_path):
    write(tmp_path / "logs/ship/mru/a.csv", 0, 1200)
    rows(tmp_path)
    for path in (tmp_path / "out").glob("_*"):
        path.unlink()
    assert fr.reprocess(tmp_path / "logs/ship", tmp_path / "out").to_frame().source.tolist() == ["ship/mru"]


def test_a_link_to_the_latest_log_is_no_source(tmp_path, log):
    write(later := log.with_name("later.csv"), 3000, 4800)
    (tmp_path / "logs/latest.csv").symlink_to(later)
    assert (
        fr.reprocess(tmp_path / "logs/latest.csv", tmp_path / "out").to_frame().source.tolist()
        == ["ship"] * 4
    )


def test_a_store_begun_on_one_ship_loses_its_bookkeeping(tmp_path):
    for ship, first in (("Aurora", 0), ("Cygnus", 1200)):
        write(tmp_path / "logs" / ship / "a.csv", first, first + 1200)
    fr.reprocess(tmp_path / "logs/Aurora", tmp_path / "out")
    before = rows(tmp_path)
    for path in (tmp_path / "out").glob("_*"):
        path.unlink()
    assert rows(tmp_path).equals(before)
