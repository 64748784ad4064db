"""Headless Chromium."""

import shutil

from selenium import webdriver
from selenium.webdriver.chrome.service import Service

# Elements that reach past the window, unless they lie in a box that scrolls.
OVERFLOWING = """
const page = document.documentElement;
const scrolls = (e) => e && (getComputedStyle(e).overflowX === "auto" || scrolls(e.parentElement));
const wide = [...document.body.querySelectorAll("*")].filter(
  (e) => e.getBoundingClientRect().right > page.clientWidth + 1 && !scrolls(e.parentElement));
if (page.scrollWidth > page.clientWidth) return ["the page"];
return wide.map((e) => e.outerHTML.slice(0, 80));
"""


def start(folder):
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in ("headless", "no-sandbox", "disable-gpu", "disable-dev-shm-usage"):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.add_experimental_option("prefs", {"download.default_directory": str(folder)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    options.proxy = webdriver.Proxy({"proxyType": "DIRECT"})
    return webdriver.Chrome(options, Service(shutil.which("chromedriver")))


def resize(browser, width, height=900):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


def overflowing(browser):
    return browser.execute_script(OVERFLOWING)


def errors(browser):
    """Those since the last call."""
    return [entry["message"] for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]
