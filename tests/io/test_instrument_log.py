import functools
import operator
import struct
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

import fastroll as fr

START = datetime(2023, 12, 31, 23, 59, 40, tzinfo=UTC)
COUNT = 250
MOMENTS = [START + timedelta(seconds=i / 5) for i in range(COUNT)]
ROLL, PITCH, HEAVE = (np.round(size * np.sin(np.arange(COUNT) / 9 + size), 2) for size in (6, 2, 1))


def checked(body):
    return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}"


def hundredths(value):
    return f"{'-' if value < 0 else ' '}{round(abs(value) * 100):04d}"


SENTENCES = {
    "PSXN": lambda t, r, p, h: checked(f"PSXN,23,{r},{p},120.5,{h}"),
    "PASHR": lambda t, r, p, h: checked(f"PASHR,{t:%H%M%S.%f},120.5,T,{r:+},{p:+},{h},0.02,0.02,0.1,2,1"),
    "PASHR,ATT": lambda t, r, p, h: checked(
        f"PASHR,ATT,{t.timestamp() % 604800:.1f},120.5,{p},{r},0.003,0.04,0"
    ),
    "PRDID": lambda t, r, p, h: f"$PRDID,{p:+06.2f},{r:+06.2f},120.50",
    "XDR": lambda t, r, p, h: checked(f"IIXDR,C,20.1,C,AIR,A,{p},D,PTCH,A,{r},D,ROLL"),
    "XDR by other names": lambda t, r, p, h: checked(f"YXXDR,A,{r},D,Heel Angle,A,{p},D,Pitch"),
    "PHTRO": lambda t, r, p, h: checked(f"PHTRO,{abs(p)},{'MP'[int(p < 0)]},{abs(r)},{'TB'[int(r < 0)]}"),
    "TSS1": lambda t, r, p, h: f":00FFCA {hundredths(-h)}F{hundredths(r)} {hundredths(p)}",
}
STAMPS = {
    "none": lambda t: "",
    "iso": lambda t: f"{t:%Y-%m-%dT%H:%M:%S.%fZ} ",
    "named": lambda t: f"mru1 {t:%Y/%m/%d %H:%M:%S.%f} PHINS ",
    "year and day": lambda t: f"{t:%y+%j:%H:%M:%S.%f} ",
    "american": lambda t: f"{t:%m/%d/%Y,%H:%M:%S.%f},",
    "epoch": lambda t: f"{t.timestamp() * 1000:.0f};N;",
}
FIXES = {
    "ZDA": lambda t: checked(f"GPZDA,{t:%H%M%S.00,%d,%m,%Y},,"),
    "RMC": lambda t: checked(f"GNRMC,{t:%H%M%S.00},A,5307.01,S,06724.61,W,12.5,135.3,{t:%d%m%y},,,A"),
    "GGA": lambda t: checked(f"GPGGA,{t:%H%M%S.00},5307.01,S,06724.61,W,1,12,0.7,-4.8,M,13.3,M,,"),
}


def lines(sentence="PSXN", stamp="iso", fix=None, logger=lambda t: t):
    for t, *motion in zip(MOMENTS, ROLL, PITCH, HEAVE, strict=True):
        if fix and not t.microsecond:
            yield STAMPS[stamp](logger(t)) + FIXES[fix](t)
        yield STAMPS[stamp](logger(t)) + SENTENCES[sentence](t, *motion)


def text(rows):
    return "".join(f"{row}\r\n" for row in rows)


@pytest.mark.parametrize("sentence", SENTENCES)
@pytest.mark.parametrize(("stamp", "fix"), [("iso", None), ("none", "ZDA"), ("iso", "RMC")])
def test_every_sentence(save, sentence, stamp, fix):
    recording = fr.read(save(text(lines(sentence, stamp, fix))))
    assert recording.fs == approx(5)
    assert recording.start.timestamp() == approx(START.timestamp(), abs=1e-3)
    assert recording["roll"] == approx(ROLL)
    assert recording["pitch"] == approx(PITCH)
    if sentence in ("PSXN", "PASHR", "TSS1"):
        assert recording["heave"] == approx(HEAVE)


@pytest.mark.parametrize("stamp", list(STAMPS)[1:])
@pytest.mark.parametrize("fix", [None, "GGA"])
def test_every_stamp(save, stamp, fix):
    recording = fr.read(save(text(lines(stamp=stamp, fix=fix))))
    assert recording.start.timestamp() == approx(START.timestamp(), abs=1e-3)
    assert recording["roll"] == approx(ROLL)


def test_no_time_at_all_needs_a_rate(save):
    path = save(text(lines(stamp="none")))
    with pytest.raises(fr.FastrollError, match="`fs=`"):
        fr.read(path)
    assert fr.read(path, fs=5)["roll"] == approx(ROLL)


def test_the_instruments_time_is_preferred(save):
    recording = fr.read(save(text(lines(fix="ZDA", logger=lambda t: t + (t - START) + timedelta(days=900)))))
    assert recording.fs == 5
    assert recording.start == START
    assert "instrument's time was used" in recording.notes[0]


@pytest.mark.parametrize(("stamp", "fix"), [("iso", None), ("none", "ZDA")])
def test_bad_lines_are_counted_and_skipped(save, stamp, fix):
    rows = list(lines(stamp=stamp, fix=fix))
    rows[20] = rows[20].replace("23,", "23,7")
    rows[50] = rows[50][:-12]
    rows.insert(80, "line noise \x01\x02")
    recording = fr.read(save(text(rows)))
    assert recording["roll"] == approx(ROLL, abs=0.02)
    assert "Bad lines, skipped: 3" in recording.notes


def test_samples_that_the_seapath_marks_invalid_are_a_gap(save):
    rows = list(lines())
    rows[100:100], rows[111:111] = [checked("PSXN,20,0,0,0,2")], [checked("PSXN,20,0,0,0,1")]
    recording = fr.read(save(text(rows)))
    assert recording.gaps("roll").tolist() == [[20.0, 22.0]]
    assert recording["heave"] == approx(HEAVE)


def test_angles_in_separate_sentences(save):
    pairs = [
        (t, f"IIXDR,A,{v},D,{n}")
        for t, r, p in zip(MOMENTS, ROLL, PITCH, strict=True)
        for v, n in [(r, "ROLL"), (p, "PITCH")]
    ]
    recording = fr.read(save(text(STAMPS["iso"](t) + checked(body) for t, body in pairs)))
    assert recording["roll"] == approx(ROLL)
    assert recording["pitch"] == approx(PITCH)


def test_two_sensors_are_never_mixed(save):
    other = [STAMPS["iso"](t) + SENTENCES["PRDID"](t, 1.0 + i, 0, 0) for i, t in enumerate(MOMENTS[::5])]
    path = save(text(sorted([*lines(), *other])))
    assert fr.read(path)["roll"] == approx(ROLL)
    assert fr.read(path, source="PRDID")["roll"] == approx(1.0 + np.arange(50))
    with pytest.raises(fr.FastrollError, match="only PSXN, PRDID"):
        fr.read(path, source="TSS1")


def canboat_log():
    def line(t, source, roll):
        payload = struct.pack("<B3hB", 0, 0x7FFF, -100, round(np.radians(roll) * 1e4), 255).hex(",")
        return f"{t:%Y-%m-%dT%H:%M:%S.%f}Z,3,127257,{source},255,8,{payload}"

    return text(
        line(t, source, k * r) for t, r in zip(MOMENTS, ROLL, strict=True) for source, k in [(7, 1), (52, -1)]
    )


def test_canboat(save):
    path = save("# format=FAST\n" + canboat_log())
    for source, sign in [(7, 1), (52, -1)]:
        recording = fr.read(path, source=source)
        assert list(recording) == ["roll", "pitch"]
        assert recording.fs == 5
        assert recording["roll"] == approx(sign * ROLL, abs=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("stamp", ["none", "iso"])
def test_many_blocks(save, stamp):
    rows = []
    for i in range(120_000):
        t = START + timedelta(seconds=i / 10)
        rows += [STAMPS[stamp](t) + FIXES["ZDA"](t)] if i % 10 == 0 else []
        rows.append(STAMPS[stamp](t) + f"$PRDID,0,{i % 80},0")
    recording = fr.read(save(text(rows)))
    assert recording.fs == 10
    assert recording.notes == ()
    assert np.array_equal(recording["roll"], np.arange(120_000) % 80)


def test_sentences_that_lost_the_line_end_between_them(save):
    sentences = list(lines(stamp="none"))
    joined = [first + second for first, second in zip(sentences[::2], sentences[1::2], strict=True)]
    assert fr.read(save(text(joined)), fs=5)["roll"] == approx(ROLL)


@pytest.mark.parametrize(
    ("sentence", "stranger"),
    [("PASHR", checked("PASHR,POS,0,12,1,9,9,9")), ("TSS1", ":00FFCAx 0000F 9999  9999")],
)
def test_a_line_that_only_looks_like_the_others_gives_no_sample(save, sentence, stranger):
    rows = list(lines(sentence))
    rows.insert(100, STAMPS["iso"](MOMENTS[99] + timedelta(seconds=0.1)) + stranger)
    assert fr.read(save(text(rows)))["roll"] == approx(ROLL)


@pytest.mark.parametrize(
    "prefix",
    [
        lambda t: STAMPS["iso"](t) + f"\\{checked('s:MRU1')[1:]}\\",
        lambda t: f"at:{t:%Y-%m-%d %H:%M:%S.%f} ",
    ],
    ids=["before a tag block with no time", "after a label"],
)
def test_a_loggers_stamp_is_found(save, prefix):
    rows = [prefix(t) + line for t, line in zip(MOMENTS, lines(stamp="none"), strict=True)]
    found = fr.read(save(text(rows)))
    assert found.start == START
    assert found.fs == approx(5)


def test_the_loggers_time_is_used_while_the_receiver_has_none(save):
    rows = [STAMPS["iso"](START) + checked("GPZDA,,,,,,"), *lines()]
    assert fr.read(save(text(rows))).start == START
