"""Arbitrary bytes may be refused, but only on purpose."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from test_clock import DATED, ROLL
from test_delimited import FORMS
from test_instrument_log import SENTENCES, canboat_log, lines, text

import fastroll as fr
from fastroll._io.formats import detection
from fastroll_kernels.parsing import fields, sentences
from fastroll_kernels.parsing import lines as scanners

TABLES = [
    "\n".join(",".join(map(str, row)) for row in [[*c, "roll"], *zip(*c.values(), ROLL[:70], strict=False)])
    for c in DATED.values()
]
LOGS = [canboat_log(), *(text(lines(s, stamp, "ZDA")) for s in SENTENCES for stamp in ("iso", "none"))]
SEEDS = [seed[:4000].encode() for seed in [*FORMS.values(), *TABLES, *LOGS] if isinstance(seed, str)]
SCRAPS = st.binary(max_size=12) | st.text('0123456789,.;:-+eE$*"\t\r\n #/', max_size=12).map(str.encode)


@st.composite
def damaged(draw):
    content = draw(st.sampled_from(SEEDS))
    for _ in range(draw(st.integers(0, 6))):
        start = draw(st.integers(0, len(content)))
        content = content[:start] + draw(SCRAPS) + content[start + draw(st.integers(0, 40) | st.just(9999)) :]
    return content


@settings(max_examples=400)
@given(damaged() | st.binary(max_size=300), st.none() | st.just(4.0))
def test_any_file_is_read_or_refused(save, content, fs):
    try:
        recording = fr.read(save(content), fs=fs)
    except fr.FastrollError as error:
        accident = None if content.startswith(tuple(detection._BINARY)) else error.__cause__
    else:
        accident = None if 0 < recording.fs < np.inf else recording
    assert accident is None


@settings(max_examples=300)
@given(
    damaged() | st.lists(SCRAPS).map(b"".join), st.sampled_from([scanners.scan_nmea, scanners.scan_canboat])
)
def test_scanners_stay_inside_their_arrays(content, scan):
    out = scanners.Parsed(
        np.zeros((3, 3), int), np.zeros((3, len(sentences.VALUES))), np.zeros(9, "u1"), np.zeros(4, int)
    )
    place, rows, _ = scan(np.frombuffer(content, np.uint8), 0, np.zeros(3), out)
    assert rows == 3 or place >= len(content)
    assert 0 <= out.offsets[rows] <= 9


@given(st.decimals(-1e6, 1e6, places=4))
def test_decimals_equal_pythons(value):
    spelt = np.frombuffer(f"{value:f}".encode(), np.uint8)
    assert fields.decimal(spelt, 0, spelt.size) == float(value)
