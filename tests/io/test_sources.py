"""The sources (sensors) in one log are kept separate, and samples that an instrument marks invalid are not used."""

import functools
import json
import operator
import struct
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from test_instrument_log import (
    COUNT,
    FIXES,
    MOMENTS,
    PITCH,
    ROLL,
    SENTENCES,
    STAMPS,
    START,
    checked,
    lines,
    text,
)

import fastroll as fr

SECONDS = np.arange(COUNT) / 5


def two_devices(column, labels, block=1):
    rows = [
        (i // block, k, SECONDS[i] + 0.1 * k, label, sign * ROLL[i])
        for i in range(COUNT)
        for k, (label, sign) in enumerate(zip(labels, (1, -1), strict=True))
    ]
    *_, times, names, rolls = zip(*sorted(rows), strict=True)
    return {"time": times, column: names, "roll": rolls}


@pytest.mark.parametrize(
    ("column", "labels", "block"),
    [
        ("DeviceName", ("bow", "mast"), 1),
        ("sensor_id", (7, 3), 1),
        ("device", ("a", "b"), 10),
        ("Gerät", ("x1", "x2"), 1),
        ("I", (0, 1), 1),
    ],
)
@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_two_devices_in_one_table(save, column, labels, block, form):
    path = save(two_devices(column, labels, block))
    if form == "parquet":
        pd.read_csv(path).to_parquet(path)
    first, second = fr.read(path), fr.read(path, source=labels[1])
    assert first.fs == 5
    assert list(first) == ["roll"]
    assert first["roll"] == approx(ROLL)
    assert second["roll"] == approx(-ROLL)
    assert f"Source '{labels[0]}'" in first.notes[0]
    with pytest.raises(fr.FastrollError, match="no source 'keel'"):
        fr.read(path, source="keel")


def test_one_device_after_the_other(save):
    path = save(two_devices("device", ("a", "b"), COUNT))
    with pytest.raises(fr.FastrollError, match="`source=`"):
        fr.read(path)
    assert fr.read(path, source="b")["roll"] == approx(-ROLL)


@pytest.mark.parametrize("column", ["status", "id", "source"])
def test_other_label_columns_are_not_taken_for_devices(save, rng, column):
    labels = {
        "status": rng.choice(["ok", "low"], COUNT),
        "id": range(COUNT),
        "source": ["gps"] * 99 + ["gyro"] * 151,
    }
    assert fr.read(save({"time": SECONDS, column: labels[column], "roll": ROLL}))["roll"] == approx(ROLL)


def test_an_archive_says_which_device_it_read(save, tmp_path):
    columns = two_devices("device", ("bow", "mast"))
    results = fr.reprocess(
        save(columns | {"time": 1.7e9 + 40 + np.array(columns["time"])}),
        tmp_path / "out",
        window=60,
        analyses=["statistics"],
    )
    assert "Source bow was read" in results.to_frame()["note"][0]


def tagged(fields, sentence):
    return f"\\{fields}*{functools.reduce(operator.xor, fields.encode()):02X}\\{sentence}"


def prdid(roll):
    return SENTENCES["PRDID"](None, roll, 0, 0)


@pytest.mark.parametrize(
    "fields", ["s:II0001,n:{n},c:{c}", "c:{c},s:II0001", "g:1-1-{n},d:X9,c:{c}", "n:{n},c:{c},t:42"]
)
def test_the_time_in_a_tag_block_is_found_in_any_position(save, fields):
    rows = [
        tagged(fields.format(n=i, c=round(1000 * t.timestamp())), prdid(ROLL[i]))
        for i, t in enumerate(MOMENTS)
    ]
    rows[50] = rows[50].replace("c:1", "c:2")  # the tag block now fails its checksum
    recording = fr.read(save(text(rows)))
    assert recording.fs == 5
    assert recording.start == START
    assert recording["roll"] == approx(ROLL, abs=0.02)


@pytest.mark.parametrize("prefix", ["tag", "name"])
def test_two_devices_that_send_one_sentence(save, prefix):
    def line(device, t, roll):
        if prefix == "tag":
            return tagged(f"s:{device},c:{round(1000 * t.timestamp())}", prdid(roll))
        return f"{device} {STAMPS['iso'](t)}{prdid(roll)}"

    path = save(
        text(
            line(d, t, k * r)
            for t, r in zip(MOMENTS, ROLL, strict=True)
            for d, k in [("mru1", 1), ("mru2", -1)]
        )
    )
    assert fr.read(path)["roll"] == approx(ROLL)
    assert fr.read(path, source="mru2")["roll"] == approx(-ROLL)


def test_a_weekday_is_not_a_device(save):
    rows = [f"{t:%a %Y-%m-%d %H:%M:%S.%f} {prdid(r)}" for t, r in zip(MOMENTS, ROLL, strict=True)]
    assert fr.read(save(text(rows)))["roll"] == approx(ROLL)


@pytest.mark.parametrize("stamp", ["iso", "none"])
def test_two_talkers_clocks(save, stamp):
    rows = []
    for row, t in zip(lines("PRDID", stamp), MOMENTS, strict=True):
        if not t.microsecond:
            rows += [
                STAMPS[stamp](t) + FIXES["ZDA"](t),
                STAMPS[stamp](t) + checked(f"INZDA,{t + timedelta(seconds=18):%H%M%S.00,%d,%m,%Y},,"),
            ]
        rows.append(row)
    recording = fr.read(save(text(rows)))
    assert recording.fs == 5
    assert recording.start == START
    assert recording["roll"] == approx(ROLL)
    assert "GPZDA was used" in recording.notes[0]


VOID = {
    "RMC": "GPRMC,0000{:02d}.00,V,,,,,,,060180,,,N",
    "GGA": "GPGGA,0000{:02d}.00,,,,,0,00,,,M,,M,,",
}


@pytest.mark.parametrize("fix", VOID)
@pytest.mark.parametrize("stamp", ["iso", "none"])
@pytest.mark.parametrize(
    "void", [range(12), range(20, 30), range(50)], ids=["at first", "midway", "throughout"]
)
def test_the_time_of_a_void_fix_is_not_used(save, fix, stamp, void):
    rows = list(lines("PRDID", stamp, fix))
    for second in void:
        rows[6 * second] = STAMPS[stamp](MOMENTS[5 * second]) + checked(VOID[fix].format(second))
    recording = fr.read(save(text(rows)))
    assert recording.fs == approx(5)
    assert recording["roll"] == approx(ROLL)
    is_dated = stamp == "iso" or (fix == "RMC" and len(void) < 50)
    assert recording.start == (START if is_dated else None)


@pytest.mark.parametrize("status", "fu?")
def test_tss1_that_has_not_settled(save, status):
    rows = list(lines("TSS1"))
    rows[:50] = [row[:-12] + status + row[-11:] for row in rows[:50]]
    recording = fr.read(save(text(rows)))
    assert recording.gaps("heave").tolist() == [[0, 10]]
    assert recording["roll"][50:] == approx(ROLL[50:])


@pytest.mark.parametrize("flag", [1, 2])
def test_an_attitude_that_is_not_fixed(save, flag):
    rows = list(lines("PASHR,ATT"))
    rows[100:110] = [
        STAMPS["iso"](t) + checked(f"PASHR,ATT,1.0,120.5,9,9,0.003,0.04,{flag}") for t in MOMENTS[100:110]
    ]
    assert fr.read(save(text(rows))).gaps("roll").tolist() == [[20, 22]]


@pytest.mark.parametrize(
    "body",
    [
        "C,C,12.5,C,AIR,A,{r},D,HEEL,A,{p},D,TRIM",
        "C,12.5,AIR,A,{r},D,HEEL,A,{p},D,TRIM",
        "A,{r},D,HEEL,,A,{p},D,TRIM,",
        "A,x?,D,YAW,A,{r},D,ROLL,A,{p},D,PTCH",
    ],
)
def test_one_odd_field_in_xdr_costs_no_other(save, body):
    rows = [
        STAMPS["iso"](t) + checked("IIXDR," + body.format(r=r, p=p))
        for t, r, p in zip(MOMENTS, ROLL, PITCH, strict=True)
    ]
    recording = fr.read(save(text(rows)))
    assert list(recording) == ["roll", "pitch"]
    assert recording["roll"] == approx(ROLL)
    assert recording["pitch"] == approx(PITCH)


def test_an_empty_roll_in_xdr_keeps_its_pitch(save):
    rolls = ["" if i == 9 else r for i, r in enumerate(ROLL)]
    rows = [
        STAMPS["iso"](t) + checked(f"IIXDR,A,{r},D,ROLL,A,{p},D,PTCH")
        for t, r, p in zip(MOMENTS, rolls, PITCH, strict=True)
    ]
    assert fr.read(save(text(rows)))["pitch"] == approx(PITCH)


def frame(roll):
    return struct.pack("<B3hB", 0, 0x7FFF, -100, round(np.radians(roll) * 1e4), 255)


def delta(t, source, values):
    update = {"$source": f"can0.{source}", "timestamp": f"{t:%Y-%m-%dT%H:%M:%S.%fZ}", "values": values}
    return json.dumps({"context": "vessels.self", "updates": [update]})


def decoded(t, source, roll, pitch):
    return json.dumps(
        {
            "timestamp": f"{t:%Y-%m-%d-%H:%M:%S.%f}",
            "src": source,
            "pgn": 127257,
            "fields": {"Pitch": pitch, "Roll": roll},
        }
    )


BUS_FORMS = {
    "candump -l": lambda t, s, r: f"({t.timestamp():.6f}) can0 09F119{s:02X}#{frame(r).hex().upper()}",
    "candump -l, received": lambda t, s, r: f"({t.timestamp():.6f}) can0 0DF119{s:02X}#{frame(r).hex()} R",
    "candump -tA": lambda t, s, r: (
        f" ({t:%Y-%m-%d %H:%M:%S.%f})  can0  09F119{s:02X}   [8]  {frame(r).hex(' ').upper()}"
    ),
    "Yacht Devices": lambda t, s, r: (
        f"{t:%H:%M:%S.%f}"[:-3] + f" R 09F119{s:02X} {frame(r).hex(' ').upper()}"
    ),
    "Actisense": lambda t, s, r: f"A{t:%H%M%S.%f}"[:-3] + f" {s:02X}FF3 1F119 {frame(r).hex().upper()}",
    "SeaSmart": lambda t, s, r: (
        STAMPS["iso"](t) + checked(f"PCDIN,01F119,00000000,{s:02X},{frame(r).hex().upper()}")
    ),
    "canboat JSON": lambda t, s, r: decoded(t, s, round(r, 1), -0.6),
    "canboatjs": lambda t, s, r: decoded(t, s, round(np.radians(r), 4), -0.01),
    "canboat text": lambda t, s, r: (
        f"{t:%Y-%m-%dT%H:%M:%S.%f}Z 3 {s:3} 255 127257 Attitude:  SID = 0; "
        f"Yaw = Unknown; Pitch = -0.6 deg; Roll = {r:.1f} deg"
    ),
    "Signal K": lambda t, s, r: delta(
        t, s, [{"path": "navigation.attitude", "value": {"roll": np.radians(r), "pitch": -0.01}}]
    ),
    "Signal K, by paths": lambda t, s, r: "\n".join(
        f"1700000000000;I;{delta(t, s, [{'path': f'navigation.attitude.{name}', 'value': value}])}"
        for name, value in [("roll", np.radians(r)), ("pitch", -0.01)]
    ),
}


def bus_log(form):
    return [
        BUS_FORMS[form](t, source, k * r)
        for t, r in zip(MOMENTS, ROLL, strict=True)
        for source, k in [(7, 1), (52, -1)]
    ]


@pytest.mark.parametrize("form", BUS_FORMS)
def test_each_form_of_a_boats_bus(save, form):
    path = save(text(bus_log(form)))
    first, second = fr.read(path), fr.read(path, source=52)
    assert list(first) == ["roll", "pitch"]
    assert first.fs == approx(5)
    assert first["roll"] == approx(ROLL, abs=0.051)
    assert second["roll"] == approx(-ROLL, abs=0.051)
    assert first["pitch"] == approx(np.full(COUNT, -0.58), abs=0.03)
    assert first.start == (None if form in ("Yacht Devices", "Actisense") else START)


@pytest.mark.parametrize("form", ["candump -l", "SeaSmart", "canboat JSON", "Signal K"])
def test_a_truncated_message_costs_one_sample(save, form):
    rows = bus_log(form)
    rows[100] = rows[100][:-9]
    recording = fr.read(save(text(rows)), source=7)
    assert "Bad lines, skipped: 1" in recording.notes
    assert recording["roll"] == approx(ROLL, abs=0.15)


def test_the_buses_own_time_dates_its_log(save):
    rows = []
    for t, r in zip(MOMENTS, ROLL, strict=True):
        rows.append(BUS_FORMS["Yacht Devices"](t, 7, r))
        if not t.microsecond:
            data = struct.pack(
                "<BBHI",
                0,
                0xF0,
                *(int(x) * k for x, k in zip(divmod(t.timestamp(), 86400), (1, 10_000), strict=True)),
            )
            rows.append(f"{t:%H:%M:%S}.000 R 0DF01003 {data.hex(' ').upper()}")
    recording = fr.read(save(text(rows)))
    assert recording.start == START
    assert recording.fs == approx(5)


def test_a_bus_with_no_attitude_says_so(save):
    with pytest.raises(fr.FastrollError, match="no intact attitude sentence: PGN 127257"):
        fr.read(save(text(row.replace("F119", "F112") for row in bus_log("candump -l"))))


@pytest.mark.parametrize("column", ["unit", "port", "can_id"])
def test_devices_under_any_heading(save, column):
    assert fr.read(save(two_devices(column, (1, 2))))["roll"] == approx(ROLL)


@pytest.mark.parametrize("labels", [[i % 16 for i in range(COUNT)], ["on", "off"] * (COUNT // 2)])
def test_a_counter_or_a_toggling_flag_is_not_a_device(save, labels):
    assert fr.read(save({"time": SECONDS, "id": labels, "roll": ROLL}))["roll"] == approx(ROLL)


def test_a_device_that_joins_late(save):
    rows = sorted(
        [*((i / 5, "a", i % 50) for i in range(9000)), *((i / 5 + 0.1, "b", -9) for i in range(6000, 9000))]
    )
    recording = fr.read(save(dict(zip(["time", "device", "roll"], zip(*rows, strict=True), strict=True))))
    assert recording["roll"] == approx(np.arange(9000) % 50)


def test_one_address_on_two_buses(save):
    rows = [row.replace("can0 09F11934", "can1 09F11907") for row in bus_log("candump -l")]
    assert fr.read(save(text(rows)), source="7 on can1")["roll"] == approx(-ROLL, abs=0.003)


def test_two_clocks_under_one_talkers_name(save):
    rows = []
    for row, t in zip(lines("PRDID"), MOMENTS, strict=True):
        rows += [
            STAMPS["iso"](t) + FIXES["ZDA"](t + timedelta(seconds=s)) for s in (0, 18) if not t.microsecond
        ]
        rows.append(row)
    recording = fr.read(save(text(rows)))
    assert recording.start == START
    assert recording["roll"] == approx(ROLL)


def test_a_servers_log_is_read_in_the_form_that_has_the_attitude(save):
    depth = delta(START, 9, [{"path": "environment.depth.belowKeel", "value": 5}])
    assert fr.read(save(text(each for row in lines() for each in (row, depth))))["roll"] == approx(ROLL)
