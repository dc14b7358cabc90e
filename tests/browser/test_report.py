import numpy as np
import pytest
from selenium.webdriver.common.by import By

import ssanova
from tests.browser.support import look

pytestmark = pytest.mark.slow


def test_a_saved_report_of_42_terms_opens_by_itself(browser, tmp_path):
    random = np.random.default_rng(0)
    x = random.gamma(4, size=(42, 4000))
    data = {f"weighted_mean_of_property_{index}": column for index, column in enumerate(x)}
    y = sum(np.sin(column / 2) / (index + 1) for index, column in enumerate(x[:30])) + random.normal(0, 0.2, 4000)
    (tmp_path / "report.html").write_text(ssanova.fit({**data, "y": y}, "y ~ .").report(), encoding="utf-8")
    browser.get((tmp_path / "report.html").as_uri())
    assert "weighted_mean_of_property_41" in look(browser, "42-terms")
    assert len(browser.find_elements(By.TAG_NAME, "img")) == 42 + 2 + 42
    assert (
        browser.execute_script("return performance.getEntriesByType('resource').length + document.scripts.length") == 0
    )
