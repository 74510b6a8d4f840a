"""The README and the tutorials print what they show, and draw their pictures."""

from pathlib import Path

import pytest
from pages import ROOT, follow, is_among, pictures

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/tutorials/*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_reader_gets_what_the_page_shows(page, tmp_path):
    shown = [
        (line, printed) for block, printed in follow(page, tmp_path) for line in block.splitlines() if line
    ]
    assert shown
    assert [line for line, printed in shown if not is_among(line, printed)] == []
    made = {path.stem for path in tmp_path.iterdir()}  # the report's picture is of report.html
    assert {Path(picture).stem for picture in pictures(page)} <= made


def test_a_line_that_was_not_printed_is_noticed():
    printed = "Roll period   4.401 s\nGM  0.583 m"
    found = [is_among(line, printed) for line in ("GM 0.584 m", "GM 0.7 m", "GM 0.583 ft")]
    assert found == [True, False, False]
