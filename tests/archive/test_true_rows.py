"""A row is right, or flagged; and its note says what was done to its samples."""

import numpy as np
import pandas as pd
import pytest
from archives import ROLL, START, rows, write
from pytest import approx

import fastroll as fr

SIZE = 4 * ROLL[:1200].std()


def test_a_rudder_log_is_not_roll(tmp_path):
    write(tmp_path / "logs/mru.csv", 0, 1200)
    write(tmp_path / "logs/steering.csv", 0, 2400, roll=None, Rudder=ROLL[3000:5400])
    results = fr.reprocess(tmp_path / "logs", tmp_path / "out")
    assert list(results.failed) == ["steering.csv"]
    assert results.to_frame().ok.tolist() == [True]


def test_a_lone_channel_of_no_known_name_is_flagged_and_gives_way(tmp_path):
    write(tmp_path / "logs/a.csv", 0, 2400, roll=None, ch1=2 * ROLL[:2400])
    assert rows(tmp_path).ok.tolist() == [False, False]
    write(tmp_path / "logs/b.csv", 0, 1100)
    frame = rows(tmp_path)
    assert frame.roll_significant[0] == approx(4 * ROLL[:1100].std())
    assert frame.note.str.contains("'ch1' was taken for roll", na=False).tolist() == [False, True]


def test_a_lone_channel_that_is_named_is_ok(tmp_path):
    write(tmp_path / "logs/a.csv", 0, 1200, roll=None, ch1=ROLL[:1200])
    assert rows(tmp_path, channels={"roll": "ch1"}).ok.tolist() == [True]


def test_a_unit_is_for_the_files_that_state_none(tmp_path):
    write(tmp_path / "logs/a.csv", 0, 1200, roll=None, **{"Roll [deg]": ROLL[:1200]})
    write(tmp_path / "logs/b.csv", 1200, 2400, roll=np.radians(ROLL[:1200]))
    frame = rows(tmp_path, units={"roll": "rad"})
    assert frame.roll_significant.tolist() == approx([SIZE, SIZE])
    assert frame.note.str.contains("as its file states", na=False).tolist() == [True, False]


def spoil_line(lines, text):
    return [*lines[:500], text(lines[500]), *lines[501:]]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda lines: lines[:500] + lines[501:], "Dropped samples, interpolated: 1"),
        (lambda lines: lines[:500] + lines[600:], "left as gaps"),
        (lambda lines: lines[:501] + lines[500:], "repeat a time"),
        (lambda lines: lines[:500] + lines[501:499:-1] + lines[502:], "put in order"),
        (
            lambda lines: spoil_line(lines, lambda line: line.split(",")[0] + ",-999"),
            "Markers of missing data",
        ),
        (lambda lines: spoil_line(lines, lambda line: line + ",1,2,3"), "do not fit the columns"),
        (lambda lines: spoil_line(lines, lambda line: "1904" + line[4:]), "without a readable time"),
    ],
)
def test_the_note_says_what_a_window_left_out_or_changed(tmp_path, spoil, words):
    write(log := tmp_path / "logs/a.csv", 0, 2400)
    log.write_text("\n".join(spoil(log.read_text(encoding="utf-8").splitlines())) + "\n")
    notes = rows(tmp_path).note
    assert words in notes[0]
    assert pd.isna(notes[1])


def test_a_repaired_window_is_still_ok(tmp_path):
    kept = np.arange(1200) != 500
    times = START + pd.to_timedelta(np.arange(1200), "s")
    write(tmp_path / "logs/a.csv", 0, 1200, time=times[kept], roll=ROLL[:1200][kept])
    assert rows(tmp_path).ok.tolist() == [True]


def test_the_note_says_that_gravity_corrected_an_accelerometer(tmp_path):
    write(tmp_path / "logs/a.csv", 0, 1200, az=-1 + 0.01 * ROLL[:1200])
    assert "taken to be in g" in rows(tmp_path, analyses=["heave"]).note[0]


def test_every_flipped_bit_in_the_store_is_noticed(tmp_path, rng):
    write(tmp_path / "logs/a.csv", 0, 2400)
    results = fr.reprocess(tmp_path / "logs", tmp_path / "out")
    part = next(results.path.glob("logs-*"))
    whole = part.read_bytes()
    for place in rng.choice(len(whole), 400, replace=False):
        content = bytearray(whole)
        content[place] ^= 1 << rng.integers(8)
        part.write_bytes(content)
        with pytest.raises(fr.FastrollError):
            results.to_arrow()


def test_other_readers_can_verify_the_pages(tmp_path):
    write(tmp_path / "logs/a.csv", 0, 2400)
    period = rows(tmp_path).period[0]
    part = next((tmp_path / "out").glob("logs-*"))
    part.write_bytes(
        part.read_bytes().replace(np.float64(period).tobytes(), np.float64(2 * period).tobytes(), 1)
    )
    with pytest.raises(OSError, match="CRC"):
        pd.read_parquet(part, page_checksum_verification=True)


def test_a_measured_heave_is_moved_to_the_offset(tmp_path):
    t = np.arange(1200.0)
    heave, pitch = 0.5 * np.sin(0.6 * t), 2.0 * np.sin(0.8 * t)
    write(tmp_path / "logs/a.csv", 0, 1200, heave=heave, pitch=pitch)
    at_the_bow = heave - 40 * np.sin(np.radians(pitch))
    row = rows(tmp_path, analyses=["heave"], offset=(40, 0, 0)).iloc[0]
    assert row.heave_significant == approx(4 * at_the_bow.std(), rel=0.01)
    assert row.ok


def test_an_analysis_that_cannot_run_leaves_the_others_and_says_why(tmp_path):
    write(tmp_path / "logs/a.csv", 0, 60)
    frame = rows(tmp_path, window=30)
    assert frame.roll_significant.tolist() == approx(4 * ROLL[:60].reshape(2, 30).std(axis=1), rel=0.03)
    assert not frame.ok.any()
    assert frame.note.str.startswith("roll: the record is too short").all()
