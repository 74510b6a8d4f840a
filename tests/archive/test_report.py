"""The report, made by the installed command and opened in a real browser."""

import shutil
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from archives import START, write
from playwright.sync_api import sync_playwright

from synthetic import voyage

pytestmark = pytest.mark.slow
BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
HOSTILE = "<img src=x onerror=document.title=1> & $x^2$"
LIMITS = "[sources.Aurora]\nreference = [10, 2]\ngm_limit = 1.6\n[sources.Long]\nreference = [10, 1]\n"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("report"), np.random.default_rng(1)

    def log(ship, day, legs):
        roll = voyage(rng, legs).round(3)
        time = START + pd.to_timedelta(86400 * day + np.arange(roll.size), "s")
        write(folder / f"logs/{ship}/{day}.parquet", 0, 0, time=time, roll=roll)

    log("Aurora", 0, [(6, 10.0), (6, 12.0), (4, None)])
    log(HOSTILE, 0, [(1, None)])
    for leg in range(14):
        log("Long", 260 * leg, [(2, 14.0 if leg % 2 else 10.0)])
    (folder / "logs/Aurora/<b>bad.csv").write_bytes(bytes(range(256)))
    (folder / "fleet.toml").write_text(LIMITS)
    command = [Path(sysconfig.get_path("scripts"), "fastroll"), "reprocess", "logs", "--out", "out"]
    assert (
        subprocess.run([*command, "--config", "fleet.toml", "--report", "r.html"], cwd=folder).returncode == 3
    )
    return folder / "r.html"


@pytest.fixture(scope="module")
def opened(report):
    """The page, and all that it asked for."""
    if not BROWSER:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER)
        page, asked = browser.new_page(offline=True), []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(report.as_uri())
        yield page, asked
        browser.close()


def section(page, ship):
    return page.locator("section", has=page.get_by_role("heading", name=ship, exact=True))


def test_it_asks_for_nothing_and_every_chart_shows(opened, report):
    page, asked = opened
    assert [url for url in asked if not url.startswith("data:")] == [report.as_uri()]
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 500)") == [True] * 4


def test_names_stay_text(opened):
    page, _ = opened
    assert page.title() == "fastroll report"
    assert page.locator("h2").first.inner_text() == HOSTILE
    assert page.get_by_text("Aurora/<b>bad.csv").is_visible()


def test_the_fleets_table_answers_the_questions(opened):
    head = opened[0].locator("th").all_inner_texts()
    line = dict(
        zip(
            head,
            opened[0].locator("tr", has_text="Aurora").first.locator("td").all_inner_texts(),
            strict=False,
        )
    )
    assert line["Changes"] == "1"
    assert line["Time with an answer"] == "75%"
    assert line["Time under the limit"] == "6.0 h"
    assert line["Last answer, UTC"] == "2024-02-01 10:00"
    assert line["GM then"].endswith("under limit")


def test_a_change_and_a_spell_under_the_limit_are_listed(opened):
    text = section(opened[0], "Aurora").inner_text()
    assert "About 2024-02-01 04:00" in text
    assert "2024-02-01 04:00\t2024-02-01 10:00" in text


def test_a_link_leads_to_a_ship_whose_older_changes_unfold(opened):
    page, _ = opened
    page.get_by_role("link", name="Long").click()
    long = section(page, "Long")
    assert long.bounding_box()["y"] < 100
    assert long.locator("tr:visible", has_text="Between").count() == 10
    long.get_by_text("3 more").click()
    assert long.locator("tr:visible", has_text="Between").count() == 13


def test_it_fits_a_phone(opened):
    page, _ = opened
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_ten_years_make_it_no_larger(report):
    assert report.stat().st_size < 400_000
