"""fastroll's own table parser either gives exactly what pyarrow gives, or refuses the input."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import csv

import fastroll as fr
from fastroll._io import arrow
from fastroll._io.formats import plain_table, text_cells
from fastroll._io.formats.delimited import DelimitedTable

DIGITS = "0123456789"
DECIMALS = st.from_regex(r"-?[0-9]{1,7}(\.[0-9]{0,8})?([eE][-+]?0?[0-9])?", fullmatch=True)
CELLS = DECIMALS | st.sampled_from(["", "nan", "NaN", "-0", "-0.0", "9007199254740992", "1e22", "1e-22"])
TIMES = st.datetimes(np.datetime64("1970-01-01T00").item(), np.datetime64("2099-12-31T23").item())
FRACTIONS = st.just("") | st.text(DIGITS, min_size=1, max_size=9).map(".".__add__)
ZONES = st.sampled_from(["Z", "+00:00", "+05:30", "-11:00"])


@st.composite
def tables(draw):
    zoned, between, end = (
        draw(st.booleans()),
        draw(st.sampled_from("T ")),
        draw(st.sampled_from(["\n", "\r\n"])),
    )
    lines = []
    for time in draw(st.lists(TIMES, min_size=1, max_size=4)):
        for _ in range(draw(st.integers(1, 2))):  # a second row is in the same minute as the first
            stamp = f"{time:%Y-%m-%d}{between}{time:%H:%M:%S}{draw(FRACTIONS)}{draw(ZONES) if zoned else ''}"
            lines.append(f"{stamp},{draw(CELLS)},{draw(st.text('ab -.1', max_size=5))},{draw(CELLS)}{end}")
    return "".join(lines).encode(), pa.timestamp("ns", "UTC" if zoned else None)


def bits(columns):
    stamps, *numbers = columns
    floats = [arrow.numbers(c) if isinstance(c, pa.Array) else c for c in numbers]
    return [stamps.cast(pa.int64()).to_pylist(), *(np.nan_to_num(c, nan=0.1).tobytes() for c in floats)]


def by_pyarrow(block, stamp_type):
    types = {"0": stamp_type, "1": pa.float64(), "3": pa.float64()}
    table = csv.read_csv(
        pa.BufferReader(block),
        csv.ReadOptions(column_names=list("0123"), use_threads=False),
        convert_options=csv.ConvertOptions(
            column_types=types, include_columns=list(types), null_values=text_cells.BLANKS
        ),
    )
    return [column.combine_chunks() for column in table.columns]


def by_us(block, stamp_type):
    return plain_table.parse(block, 4, (",", "."), [0, 1, 3], (0, stamp_type))


@pytest.mark.slow
@settings(max_examples=200)
@given(tables())
def test_common_tables_are_read_bit_for_bit(table):
    assert bits(by_us(*table)) == bits(by_pyarrow(*table))


@pytest.mark.slow
@settings(max_examples=60)
@given(tables(), st.integers(0, 2**32))
def test_a_damaged_table_is_refused_or_read_as_pyarrow_reads_it(table, seed):
    rng, (block, stamp_type) = np.random.default_rng(seed), table
    for _ in range(100):
        at, new = (
            rng.integers(len(block)),
            bytes(rng.choice(list(b'0139-+.,:eTZ "#\r\n\0n\xff'), rng.integers(3)).tolist()),
        )
        damaged = block[:at] + new + block[at + rng.integers(3) :]
        ours = by_us(damaged, stamp_type)
        assert ours is None or bits(ours) == bits(by_pyarrow(damaged, stamp_type))


def test_decimals_of_every_length_are_rounded_as_python_rounds_them(rng):
    cells = [f"{x:.{n}f}" for n in range(13) for x in rng.uniform(-900, 900, 500)]
    found = plain_table.parse(
        "".join(f"{c};x\n" for c in cells).replace(".", ",").encode(), 2, (";", ","), [0], None
    )
    assert found[0].tolist() == list(map(float, cells))


def test_offsets_and_exponents():
    block = b"2024-01-01T05:30:00+05:30,1.5e3,a,-2E-2\n2023-12-31T13:00:01.25-11:00,1e22,a,nan\n"
    assert bits(by_us(block, pa.timestamp("ns", "UTC"))) == bits(by_pyarrow(block, pa.timestamp("ns", "UTC")))


@pytest.mark.parametrize(
    "line",
    [
        "2023-02-29T00:00:00Z,1,a,2",
        "2024-01-01T24:00:00Z,1,a,2",
        "2024-01-01T00:00:60Z,1,a,2",
        "2024-01-01T00:00:00,1,a,2",
        "2024-01-01T00:00:00.Z,1,a,2",
        "2024-01-01T00:00:00.0123456789Z,1,a,2",
        "2024-01-01T00:00:00+24:00,1,a,2",
        "2024-01-01T00:00:00*01:00,1,a,2",
        "2024-01-01,1,a,2",
        "2024-01-01T00:00:00Z,1e,a,2",
        "2024-01-01T00:00:00Z,0.12345678901234567,a,2",
        "2024-01-01T00:00:00Z,1e23,a,2",
        '2024-01-01T00:00:00Z,1,"a,b",2',
        "2024-01-01T00:00:00Z,1,a",
        "2024-01-01T00:00:00Z,1,a,2,3",
        "#2024-01-01T00:00:00Z,1,a,2",
        ",,,",
        "",
    ],
)
def test_unsupported_syntax_is_refused(line):
    assert by_us(f"2024-01-01T00:00:00Z,1,a,2\n{line}\n".encode(), pa.timestamp("ns", "UTC")) is None


def test_an_archive_gets_the_same_rows_from_either_parser(rng, save, tmp_path, monkeypatch):
    stamps = np.datetime64("2024-03-01") + np.arange(24_000) * np.timedelta64(100, "ms")
    roll = fr.simulate_roll(fr.Ship(0.08, 0.05), duration=2400, fs=10, seed=1).round(3)
    log = save({"time": stamps, "roll": roll}, "logs/a.csv")
    with monkeypatch.context() as patched:
        patched.setattr(DelimitedTable, "_parse_plain", lambda *_: None)
        wanted = fr.reprocess(log.parent, tmp_path / "by pyarrow", method="peak").to_arrow()
    quickly, sizes = DelimitedTable._parse_with_pyarrow, [0]
    monkeypatch.setattr(
        DelimitedTable,
        "_parse_with_pyarrow",
        lambda self, block, at: sizes.append(len(block)) or quickly(self, block, at),
    )
    found = fr.reprocess(log.parent, tmp_path / "by us", method="peak").to_arrow()
    assert found.equals(wanted)
    assert len(found) == 2
    assert max(sizes) < 1 << 14
