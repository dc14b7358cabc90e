"""The page at `/`, as an analyst uses it."""

import json
import re
import subprocess

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from selenium.webdriver import Keys
from selenium.webdriver.common.by import By

import ssanova
from tests.browser.support import Page, look, slow_uploads
from tests.core.export.support import run_onnx
from tests.service.programs import nginx
from tests.service.support import ok, serving, submit, until, upload

pytestmark = pytest.mark.slow

MARKUP = '<img src=x onerror="document.title=1"> $a_{'


def flats(n=2000):
    random = np.random.default_rng(0)
    area, age, zone = random.uniform(25, 140, n).round(1), random.integers(100, size=n), random.integers(1, 4, n)
    rent = 300 + area * np.array([0, 14, 9, 11])[zone] + 150 * np.cos(age / 16) + random.normal(0, 60, n)
    return pd.DataFrame(
        {
            "flat_id": np.arange(n) + 1,
            "area": area,
            "age": np.where(random.random(n) < 0.03, np.nan, age),
            "zone": zone,
            "balcony": random.choice(["no", "yes"], n),
            "let": np.where(random.logistic(2 - rent / 600) > 0, "taken", "free"),
            "rent": rent.round(2),
        }
    )


def csv(frame):
    return frame.to_csv(index=False).encode()


def with_file(browser, url, frame):
    page = Page(browser, url)
    page.drop("file", "flats.csv", csv(frame))
    page.reach("dataset")
    return page


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("page")) as running:
        yield running


def test_a_dropped_csv_becomes_a_model_that_predicts_and_is_exported(browser, server, tmp_path):
    def downloaded(name):
        return until(lambda: next(tmp_path.glob(name), None))

    browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)})
    frame = flats()
    page = with_file(browser, server.url, frame)
    assert (page.text("dataset-size"), page["use-0"].is_selected()) == ("2,000 rows and 7 columns", False)
    page.choose("type-3", "category")
    until(lambda: "3 levels" in page.text("columns"))
    page.choose("response", "let")
    assert (page.value("family"), page.value("positive")) == ("binomial", "taken")
    page.choose("response", "rent")
    page["use-5"].click()
    assert "Suggested: gaussian" in look(browser, "2-dataset")
    page["fit"].click()
    page.reach("model")
    assert "add area:zone" in page.report()

    model_id, row = page.text("model-id"), {"area": 100, "age": 50, "zone": "1", "balcony": "yes"}
    model = ssanova.Model.from_bytes(server.client.get(f"/v1/models/{model_id}/export").content)
    page.choose("input-2", "1")
    page.choose("input-3", "yes")
    page.type("input-1", "50")
    page.type("input-0", "100", Keys.ENTER)
    expected = model.evaluate([row], interval="prediction")
    assert expected.values == pytest.approx(1550, abs=30)
    shown = page.text("prediction")
    assert all(f"{one[0]:,.0f}" in shown for one in (expected.values, expected.lower, expected.upper))
    assert "area:zone" in shown
    look(browser, "4-model")

    for name in ("try", "predict-file", "naming", "exports", "calling"):
        page.unfold(name)
    page.drop("rows", "new.csv", csv(frame[:20]))
    page.text("predictions")
    page["predictions"].find_element(By.TAG_NAME, "a").click()
    assert_allclose(pd.read_csv(downloaded("new-predictions.csv"))["prediction"], model.predict(frame[:20]))
    page.type("alias", "rents", Keys.ENTER)
    assert page.text("aliases") == "It answers to rents."
    for kind in ("report", "ssanova", "onnx"):
        page[f"export-{kind}"].click()
    assert "area:zone" in downloaded("rents.html").read_text(encoding="utf-8")
    assert ssanova.load(downloaded("rents.ssanova")).formula == model.formula
    assert_allclose(run_onnx(downloaded("rents.onnx"), frame), model.predict(frame), 1e-6)
    reply = subprocess.check_output(f"{page.text('curl')} --silent --noproxy '*'", shell=True)
    assert json.loads(reply)["predictions"] == pytest.approx(expected.values)
    look(browser, "5-using")
    Page(browser, server.url)
    assert "rents" in look(browser, "6-lists")


def test_the_apis_errors_stand_at_their_fields(browser, server):
    page = Page(browser, server.url)
    page.drop("file", "empty.csv", b"")
    assert page.text("file-error") == server.client.post("/v1/datasets").json()["detail"].replace("`", "")
    page.drop("file", "flats.csv", csv(flats(300)))
    page.reach("dataset")
    page.choose("type-4", "number")
    until(lambda: "'yes' is not a number" in page.text("columns"))
    page.choose("type-4", "category")
    until(lambda: "is not a number" not in page.text("columns"))
    page["fit"].click()
    assert page.text("response-error") == "Pick the column to predict."
    page.choose("response", "rent")
    page.choose("family", "binomial")
    page["fit"].click()
    assert "rent" in page.text("family-error")
    page.choose("family", "gaussian")
    page["by-formula"].click()
    page.type("formula", "rent ~ aera", Keys.ENTER)
    assert "aera" in page.text("formula-error")
    assert browser.switch_to.active_element == page["formula"]
    look(browser, "7-errors")
    page.type("formula", "rent ~ area + balcony", Keys.ENTER)
    page.reach("model")
    page.type("input-0", "large", Keys.ENTER)
    assert "large" in page.text("input-0-error")
    for name in ("predict-file", "naming"):
        page.unfold(name)
    page.drop("rows", "new.csv", b"area,colour\n50,red\n")
    assert "balcony" in page.text("rows-error")
    page.type("alias", "two words", Keys.ENTER)
    assert page.text("alias-error")
    look(browser, "8-errors")
    assert "mod_none" in Page(browser, f"{server.url}/#model=mod_none").text("page-error")


def test_a_fit_that_fails_leads_back_to_its_form(browser, server):
    page = with_file(browser, server.url, flats(4))
    page["by-formula"].click()
    page.type("formula", "rent ~ area * age * flat_id", Keys.ENTER)
    assert "rows" in page.text("formula-error")


def test_an_upload_and_a_fit_show_their_progress_and_can_be_cancelled(browser, tmp_path):
    with serving(tmp_path, workers=0) as server:
        page = Page(browser, server.url)
        assert f"curl {server.url}/v1/datasets" in look(browser, "0-empty")
        with slow_uploads(browser):
            page.drop("file", "flats.csv", csv(flats(20_000)))
            bar = page["file-working"].find_element(By.TAG_NAME, "progress")
            until(lambda: 0 < bar.get_property("value") < 1)
            look(browser, "1-upload")
            page["file-working"].find_element(By.TAG_NAME, "button").click()
            until(lambda: not bar.is_displayed())
        assert ok(server.client.get("/v1/datasets"))["items"] == []
        page = with_file(browser, server.url, flats(100))
        page.choose("response", "rent")
        page["fit"].click()
        page.reach("fit")
        assert "Waiting for a free worker" in look(browser, "3-fit")
        page["cancel"].click()
        until(lambda: page.text("fit-title") == "The fit was cancelled")
        assert [one["status"] for one in ok(server.client.get("/v1/fits"))["items"]] == ["cancelled"]
        submit(server.client, upload(server.client, pa.table(flats(100))), "rent ~ area")
        Page(browser, server.url)
        assert "Fits in progress" in look(browser, "9-queue")


def test_it_works_by_keyboard_with_keys_under_a_prefix_and_asks_no_other_host(browser, tmp_path):
    (path := tmp_path / "flats.csv").write_bytes(csv(flats(300)[["area", "rent"]]))
    with (
        serving(tmp_path, root_path="/tools/ssanova", api_key="secret") as server,
        nginx(tmp_path, server.url, "/tools/ssanova", "/") as address,
    ):
        root = f"http://{address}/tools/ssanova/"
        page = Page(browser, root.replace("//", "//me:secret@"))
        page.tab_to("file")
        # The dialog that a key would open is the system's.
        page["file"].send_keys(str(path))
        page.reach("dataset")
        page.tab_to("response")
        page.press("r")
        page.tab_to("fit")
        page.press(Keys.ENTER)
        page.reach("model")
        assert "A model of rent" in page.report()
        page.tab_to("input-0")
        page.press("80", Keys.ENTER)
        assert "95% interval" in page.text("prediction")
        page.unfold("calling")
        assert all(part in page.text("curl") for part in (f"'{root}v1/models/", "Bearer $KEY"))
        assert "secret" not in page.text("curl")
        fetched = browser.execute_script("return performance.getEntriesByType('resource').map((one) => one.name)")
        assert fetched
        assert all(one.replace("me:secret@", "").startswith(root) for one in fetched)


def test_users_text_stays_text(browser, server):
    frame = flats(300)[["area", "balcony", "rent"]].replace("yes", "<script>alert(1)</script>")
    page = Page(browser, server.url)
    page.drop("file", f"{MARKUP}.csv", csv(frame.rename(columns={"area": MARKUP, "rent": "</title><b>y"})))
    page.reach("dataset")
    page.choose("response", "</title><b>y")
    assert look(browser, "markup-dataset").count(MARKUP) >= 2
    page["fit"].click()
    page.reach("model")
    assert f"s({MARKUP})" in page.report()
    page["predict"].click()
    assert MARKUP in page.text("prediction")
    page.type("input-0", MARKUP, Keys.ENTER)
    assert "<img" in page.text("input-0-error")
    assert browser.find_elements(By.CSS_SELECTOR, "main img, main b, main script") == []
    Page(browser, server.url)
    assert look(browser, "markup-lists").count(MARKUP) == 2
    assert browser.find_elements(By.CSS_SELECTOR, "main img, main b, main script") == []


def test_a_typed_formula_sets_the_response_and_keeps_the_level_that_counts(browser, server):
    page = with_file(browser, server.url, flats(300))
    page["by-formula"].click()
    page.type("formula", "log(rent) ~ area")
    assert (page.value("response"), page.value("family")) == ("", "gaussian")
    page.type("formula", "let~area")
    assert (page.value("response"), page.value("family")) == ("let", "binomial")
    page.choose("positive", "free")
    page["fit"].click()
    page.reach("model")
    page["predict"].click()
    assert "The probability of free" in page.text("prediction")


def test_a_rows_result_names_the_response_has_the_offset_and_shows_a_narrow_interval(browser, server):
    frame = flats(300).assign(level=lambda frame: 1013 + np.log(frame.area) / 10 + frame.rent / 1e5, base=0.0)
    content = ssanova.fit(frame, "level ~ log(area) + offset(base)").to_bytes()
    page = Page(
        browser, f"{server.url}/#model={ok(server.client.post('/v1/models/import', content=content), 201)['id']}"
    )
    page.reach("model")
    page.type("input-1", "2", Keys.ENTER)
    assert re.search(r"(?s)^level\s+1,015\.4\d+\s.*offset\s+\+2\s", page.text("prediction"))
    page.type("input-1", "3")
    assert page["prediction"].text == ""


def test_corrections_add_up_belong_to_the_file_that_is_shown_and_hold_back_a_fit(browser, server):
    page = with_file(browser, server.url, flats(1000))
    page.choose("response", "rent")
    page.drop("file", "empty.csv", b"")
    page.text("file-error")
    with slow_uploads(browser):
        page.choose("type-3", "category")
        until(page["file-working"].is_displayed)
        page.choose("type-2", "category")
        page["fit"].click()
        assert page.text("fit-error") == "Wait until the file has been read."
        until(lambda: "100 levels" in page.text("columns"))
    assert (page.value("type-3"), page.text("dataset-name")) == ("category", "flats.csv")


def test_another_sheet_is_read_without_the_first_ones_corrections(browser, server, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        flats(30).to_excel(book, sheet_name="A", index=False)
        flats(20)[["area", "rent"]].to_excel(book, sheet_name="B", index=False)
    page = with_file(browser, server.url, flats(50))
    page.unfold("reading")
    page.type("sheet", "A")
    page.drop("file", path.name, path.read_bytes())
    until(lambda: page.text("dataset-size") == "30 rows and 7 columns")
    assert page.value("sheet") == "A"
    page.choose("type-3", "category")
    until(lambda: "3 levels" in page.text("columns"))
    page.type("sheet", "B", Keys.ENTER)
    until(lambda: page.text("dataset-size") == "20 rows and 2 columns")
