"""A whole window's short cut gives what the repairs give."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastroll._archive import windows
from fastroll._archive.pieces import Piece
from fastroll._archive.settings import Settings
from fastroll._io.table import Notes
from fastroll_kernels.records.summary import unevenness

TIMES = 1.7e9 + 400 + np.arange(2400) / 2
ROLL = 5 * np.sin(TIMES / 2)


def changed(values, value):
    return np.where(np.arange(values.size) == 777, value, values)


CASES = {
    "sound": (TIMES, ROLL, True),
    "slight jitter": (TIMES + 0.002 * np.sin(TIMES), ROLL, True),
    "jitter": (TIMES + 0.1 * np.sin(TIMES), ROLL, False),
    "a late stamp": (changed(TIMES, TIMES[779]), ROLL, False),
    "no time": (changed(TIMES, np.nan), ROLL, False),
    "short": (TIMES[:-9], ROLL[:-9], False),
    "a gap": (TIMES, changed(ROLL, np.nan), False),
    "a marker": (TIMES, changed(ROLL, -999.0), False),
    "wraps in degrees": (TIMES, ROLL % 360, False),
    "wraps in radians": (TIMES, np.radians(ROLL) % (2 * np.pi), False),
}


@pytest.mark.parametrize("case", CASES)
def test_the_short_cut_changes_nothing(case, monkeypatch):
    times, values, is_whole = CASES[case]
    piece, settings = Piece("a", ("signal",), times, [values], ()), Settings()
    window, notes = int(TIMES[0] // 1200), [Notes(), Notes()]
    found = windows.gridded(window, piece, settings, notes[0])
    monkeypatch.setattr(windows, "_rate_if_whole", lambda *_: None)
    wanted = windows.gridded(window, piece, settings, notes[1])
    np.testing.assert_equal((found, list(notes[0])), (wanted, list(notes[1])))
    assert (found.values[0] is values) == is_whole


@given(st.lists(st.floats(-1e3, 1e3), min_size=2, max_size=40))
def test_unevenness_by_numpy(times):
    times = np.array(times)
    assert unevenness(times) == pytest.approx(
        abs(times - np.linspace(*times[[0, -1]], times.size)).max(), abs=1e-9
    )
