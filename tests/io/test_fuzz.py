"""Arbitrary bytes are either read or refused with a deliberate error."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from test_clock import DATED, ROLL
from test_delimited import FORMS
from test_instrument_log import SENTENCES, canboat_log, lines, text
from test_layouts import TABLES as LAYOUTS
from test_layouts import labview, openfoam, zipped
from test_misreads import NO_CLOCK, ORDINARY, UNUSUAL_DATES
from test_phones import ATTITUDES, sensed, table
from test_sources import BUS_FORMS, bus_log, prdid, tagged, two_devices
from test_stated import openfast_binary

import fastroll as fr
from fastroll._io.formats import detection
from fastroll_kernels.parsing import fields, sentences
from fastroll_kernels.parsing import lines as scanners
from fastroll_kernels.parsing.searches import PADDING
from fastroll_kernels.simd.characters import RUN

TABLES = [
    "\n".join(",".join(map(str, row)) for row in [[*c, "roll"], *zip(*c.values(), ROLL[:70], strict=False)])
    for c in DATED.values()
]
LOGS = [canboat_log(), *(text(lines(s, stamp, "ZDA")) for s in SENTENCES for stamp in ("iso", "none"))]
LOGS += [text(bus_log(form)) for form in BUS_FORMS]
LOGS += [text(tagged(f"s:II01,c:{1709294400 + i}", prdid(r)) for i, r in enumerate(ROLL))]
TABLES += [
    *LAYOUTS.values(),
    openfoam(),
    *(labview(x, [(0, 20, 0), (20, 300, 1)]) for x in ("No", "One", "Multi")),
]
TABLES += [
    table(two_devices("device", "ab")),
    *(table(form(sensed("askew")))[:4000] for form in ATTITUDES.values()),
]
TABLES += [*(content for content, _ in ORDINARY.values()), *UNUSUAL_DATES.values()]
TABLES += [
    header + "".join(spoil(line(x)) + "\n" for x in ROLL[:40]) for header, line, spoil, _ in NO_CLOCK.values()
]
SEEDS = [seed[:4000].encode() for seed in [*FORMS.values(), *TABLES, *LOGS] if isinstance(seed, str)]
SEEDS += [openfast_binary(layout) for layout in (1, 4)]
SCRAPS = st.binary(max_size=12) | st.text('0123456789,.;:-+eE$*"\t\r\n #/', max_size=12).map(str.encode)


@st.composite
def damaged(draw):
    content = draw(st.sampled_from(SEEDS))
    for _ in range(draw(st.integers(0, 6))):
        start = draw(st.integers(0, len(content)))
        content = content[:start] + draw(SCRAPS) + content[start + draw(st.integers(0, 40) | st.just(9999)) :]
    return content


def accident(path, **options):
    """Read a file, and return any error that no reader raised on purpose, or a recording with no valid rate."""
    try:
        recording = fr.read(path, **options)
    except fr.FastrollError as error:
        return error.__cause__
    return None if 0 < recording.fs < np.inf else recording


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fastroll.FastrollWarning")
@settings(max_examples=1000)
@given(damaged() | st.binary(max_size=300), st.none() | st.just(4.0), st.none() | st.just("roll"))
def test_any_file_is_read_or_refused(save, content, fs, channel):
    assume(not content.startswith(tuple(detection._BINARY)))  # other libraries read those
    assert accident(save(content), fs=fs, channels=channel) is None


@pytest.mark.slow
@settings(max_examples=100)
@given(st.dictionaries(st.sampled_from(["Gravity.csv", "Orientation.csv", "meta/time.csv", "x"]), damaged()))
def test_any_zip_is_read_or_refused(save, files):
    assume(files)
    assert accident(save(zipped(files))) is None


@settings(max_examples=300)
@given(
    damaged() | st.lists(SCRAPS).map(b"".join), st.sampled_from([scanners.scan_nmea, scanners.scan_canboat])
)
def test_scanners_stay_inside_their_arrays(content, scan):
    slots = len(sentences.VALUES)
    out = scanners.Parsed(
        np.zeros((3, 3), int), np.zeros((slots, 3)), np.zeros(9 + RUN, "u1"), np.zeros(4, int)
    )
    scratch = scanners.Scratch(
        np.zeros(scanners.MAX_FIELDS + 1, int), np.zeros(3), np.zeros(3), np.zeros(slots)
    )
    place, rows, _ = scan(np.frombuffer(content + b"\n" * PADDING, np.uint8).copy(), 0, scratch, out)
    assert rows == 3 or place >= len(content)
    assert 0 <= out.offsets[rows] <= 9


@given(st.decimals(-1e6, 1e6, places=4))
def test_decimals_equal_pythons(value):
    spelt = np.frombuffer(f"{value:f}".encode(), np.uint8)
    assert fields.decimal(spelt, 0, spelt.size) == float(value)
