"""The parsing of numbers and timestamps, against Python's parsing of the same text."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from fastroll_kernels.parsing import fields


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
    assert whole(fields.find_stamp, before + stamp + after) == (len(before), len(before + stamp))
