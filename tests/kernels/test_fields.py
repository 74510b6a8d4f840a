"""The parsing of numbers and timestamps, against Python's parsing of the same text."""

import functools
import math
import operator
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from fastroll_kernels.parsing import fields, searches


def whole(kernel, text):
    return kernel(np.frombuffer(text.encode(), np.uint8), 0, len(text))


@given(st.from_regex(r" {0,2}[-+]?([0-9]{1,9}\.?|[0-9]{0,9}\.[0-9]{1,20})", fullmatch=True))
def test_a_decimal_equals_pythons_float(text):
    assert whole(fields.decimal, text) == approx(float(text), rel=1e-14, abs=1e-17)


@pytest.mark.parametrize("text", ["", "  "])
def test_an_empty_field_is_a_gap(text):
    assert math.isnan(whole(fields.decimal, text))


@pytest.mark.parametrize("text", ["-", ".", "+.", "1.2.3", "1e3", "1 2", "--1", "9" * 19])
def test_a_field_that_is_not_a_plain_decimal_is_marked_damaged(text):
    assert whole(fields.decimal, text) == math.inf


@pytest.mark.parametrize(
    ("text", "value"), [("00", 0), ("7F", 127), ("fe", 254), ("G1", -1), ("1G", -1), (" 1", -1), ("A", -1)]
)
def test_two_hexadecimal_digits(text, value):
    assert whole(fields.hexadecimal, text) == value


@pytest.mark.parametrize(
    ("before", "stamp", "after"),
    [
        ("mru12 ", "2024-03-01T00:00:00Z", " PHINS "),
        ("", "03/01/2024 01:02:03 PM", " 7 "),
        ("[", "1709294400.5", "] "),
    ],
)
def test_a_stamp_is_found_among_words(before, stamp, after):
    line = before + stamp + after
    assert searches.find_stamp(padded(line), 0, len(line)) == (len(before), len(before + stamp))


def padded(line):
    return np.frombuffer(line.encode("latin-1") + b"\n" * searches.PADDING, np.uint8)


LINES = st.text("0123456789,,*$:-. TZAPM\xe9", max_size=150)


@given(LINES, st.integers(0, 9))
def test_the_searches_equal_pythons(line, start):
    start = min(start, len(line))
    text = padded(line)
    commas = np.zeros(200, np.int64)
    count = searches.split(text, start, len(line), commas)
    assert commas[:count].tolist() == [
        start - 1,
        *(i for i in range(start, len(line)) if line[i] == ","),
        len(line),
    ]
    assert searches.checksum(text, start, len(line)) == functools.reduce(
        operator.xor, map(ord, line[start:]), 0
    )
    assert (
        searches.find_on_line(text, start, ord("*"), ord("$"))
        == re.compile(r"[*$]|\Z").search(line, start).start()
    )


@given(LINES)
def test_a_stamp_of_any_length_ends_where_a_pattern_does(line):
    line = f"1{line}"
    run = re.match(r"[+-: TZ_]*", line)[0]
    end = len(run) + 2 if line[len(run) :].startswith(("AM", "PM")) else re.match(r".*[0-9Z]", run).end()
    assert searches.find_stamp(padded(line), 0, len(line)) == (0, end)
