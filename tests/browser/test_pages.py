"""Both pages in headless Chromium. With SCREENSHOTS set to a folder, each view is saved there to look at."""

import os
import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

import ssanova
from tests.service.support import ok, sample, serving, submit, upload

pytestmark = pytest.mark.slow

MARKUP = '<img src=x onerror="document.title=1"> $a_{'
QUIET = (
    "disable-gpu",
    "disable-quic",
    "no-first-run",
    "disable-background-networking",
    "disable-component-update",
    "disable-sync",
)


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium or chromedriver is not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in ("headless", *QUIET, *["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def look(browser, name):
    """The page fits a wide and a narrow window, shows all its charts, and loads and runs nothing."""
    for width in (1280, 375):
        metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
        if folder := os.environ.get("SCREENSHOTS"):
            height = min(browser.execute_script("return document.documentElement.scrollHeight"), 2400)
            browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {**metrics, "height": height})
            browser.save_screenshot(Path(folder, f"{name}-{width}.png"))
    assert browser.execute_script(
        "return [...document.images].every(one => one.src.startsWith('data:') && one.naturalWidth)"
    )
    assert (
        browser.execute_script("return performance.getEntriesByType('resource').length + document.scripts.length") == 0
    )
    assert browser.get_log("browser") == []
    return browser.find_element(By.TAG_NAME, "body").text


def test_the_index_goes_from_the_first_call_to_a_fit_to_a_report_and_markup_stays_text(browser, tmp_path):
    table = sample(3000)
    levels = np.where(table["site"].to_numpy() == "a", "<script>alert(1)</script>", table["site"].to_numpy())
    data, formula = (
        pa.table({MARKUP: table["x"], "site": levels, "</title><b>y": table["y"]}),
        f"`</title><b>y` ~ `{MARKUP}` + site",
    )
    with serving(tmp_path, workers=0) as server:
        browser.get(server.url)
        assert f"curl {server.url}/v1/datasets" in look(browser, "empty")
        fit_id = submit(server.client, upload(server.client, data), formula)
        ok(server.client.post("/v1/models/import", content=ssanova.fit(data, formula).to_bytes()), 201)
        page = server.client.get("/").text
        # As a file without its refresh, which would reload it in the middle of a look.
        (tmp_path / "index.html").write_text(page.replace('http-equiv="refresh"', ""))
        browser.get((tmp_path / "index.html").as_uri())
        assert look(browser, "index").count(MARKUP) == 2
        assert len(browser.find_elements(By.TAG_NAME, "progress")) == 1
        server.client.post(f"/v1/fits/{fit_id}/cancel")
        browser.get(server.url)
        browser.find_element(By.PARTIAL_LINK_TEXT, "site").click()
        assert f"s({MARKUP})" in look(browser, "2-terms")
        assert browser.title == "A model of </title><b>y"
        assert len(browser.find_elements(By.TAG_NAME, "img")) == 6


def test_a_saved_report_of_42_terms_opens_by_itself(browser, tmp_path):
    random = np.random.default_rng(0)
    x = random.gamma(4, size=(42, 4000))
    data = {f"weighted_mean_of_property_{index}": column for index, column in enumerate(x)}
    y = sum(np.sin(column / 2) / (index + 1) for index, column in enumerate(x[:30])) + random.normal(0, 0.2, 4000)
    (tmp_path / "report.html").write_text(ssanova.fit({**data, "y": y}, "y ~ .").report(), encoding="utf-8")
    browser.get((tmp_path / "report.html").as_uri())
    assert "weighted_mean_of_property_41" in look(browser, "42-terms")
    assert len(browser.find_elements(By.TAG_NAME, "img")) == 42 + 2 + 42
