"""A page in headless Chromium. With SCREENSHOTS set to a folder, each view is saved there to look at."""

import base64
import os
from contextlib import contextmanager
from pathlib import Path

from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from tests.service.support import until

_DROP = """
const [zone, name, content] = arguments, dataTransfer = new DataTransfer();
dataTransfer.items.add(new File([Uint8Array.from(atob(content), (one) => one.charCodeAt(0))], name));
zone.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
"""


def _resize(browser, width, height=900):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")


def look(browser, name):
    """The page fits a narrow and a wide window, shows all its charts, and logged no error but the API's refusals."""
    for width in (375, 1280):
        _resize(browser, width)
        scrolled = browser.execute_script("return document.documentElement.scrollWidth")
        if folder := os.environ.get("SCREENSHOTS"):
            _resize(browser, width, min(browser.execute_script("return document.documentElement.scrollHeight"), 2400))
            browser.save_screenshot(Path(folder, f"{name}-{width}.png"))
        assert scrolled <= width
    _resize(browser, 1280)
    assert browser.execute_script(
        "return [...document.images].every(one => one.src.startsWith('data:') && one.naturalWidth)"
    )
    logged = [one["message"] for one in browser.get_log("browser") if "with a status of 4" not in one["message"]]
    assert not logged, logged
    return browser.find_element(By.TAG_NAME, "body").text


@contextmanager
def slow_uploads(browser):
    browser.set_network_conditions(latency=0, download_throughput=-1, upload_throughput=10_000)
    try:
        yield
    finally:
        browser.delete_network_conditions()


class Page:
    """Elements go by their ids."""

    def __init__(self, browser, url):
        self.browser = browser
        browser.get("about:blank")
        browser.get_log("browser")
        _resize(browser, 1280)
        browser.get(url)

    def __getitem__(self, name):
        return self.browser.find_element(By.ID, name)

    def text(self, name):
        """Once there is some."""
        return until(
            lambda: self.browser.execute_script("return document.getElementById(arguments[0])?.innerText", name)
        )

    def reach(self, view):
        until(lambda: self.browser.execute_script("return document.querySelector('main')?.dataset.view") == view)

    def drop(self, name, file_name, content):
        self.browser.execute_script(_DROP, self[f"{name}-drop"], file_name, base64.b64encode(content).decode())

    def choose(self, name, value):
        Select(self[name]).select_by_value(value)

    def value(self, name):
        return self.browser.execute_script("return document.getElementById(arguments[0]).value", name)

    def type(self, name, *keys):
        self[name].send_keys(Keys.CONTROL, "a")
        self[name].send_keys(*keys)

    def unfold(self, name):
        self[name].find_element(By.TAG_NAME, "summary").click()

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def tab_to(self, name):
        for _ in range(80):
            if self.browser.switch_to.active_element == self[name]:
                return
            self.press(Keys.TAB)
        raise AssertionError(f"Tab does not reach {name}")

    def report(self):
        script = (
            "const it = document.querySelector('iframe'); return it?.offsetHeight && it.contentDocument.body.innerText"
        )
        return until(lambda: self.browser.execute_script(script))
