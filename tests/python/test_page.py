"""The service's web page, in headless Chromium."""

import base64
import json
import urllib.request

import pytest
from browser import errors, overflowing, resize
from fitting import PEERS, peers
from helpers import endless_job, small_job, wait_for
from selenium.webdriver import ActionChains, Keys

HOSTILE = "<img src=x onerror=alert(1)>"
DROP = """
const files = new DataTransfer();
files.items.add(new File([arguments[1]], arguments[0]));
document.body.dispatchEvent(new DragEvent("drop", { dataTransfer: files, bubbles: true }));
"""


class Page:
    """Driven by the keyboard alone, but for choosing files."""

    def __init__(self, browser, server, width=390, signs_in=True):
        self.browser = browser
        resize(browser, width)
        browser.get("about:blank")
        errors(browser)  # of an earlier page, whose server is gone
        browser.get(server.url)
        if server.token and signs_in:
            self.sign_in(server.token)
        if signs_in:
            self.await_text("#server", "back end auto")

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def await_text(self, selector, text):
        script = "return [...document.querySelectorAll(arguments[0])]"
        script += ".map(e => e.matches('textarea') ? e.value : e.innerText).join()"
        wait_for(lambda: text in self.browser.execute_script(script, selector), 60)

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def tab_to(self, selector):
        for _ in range(80):
            if self.browser.execute_script(
                "return document.activeElement.matches(arguments[0])", selector
            ):
                return self
            self.press(Keys.TAB)
        raise AssertionError(f"the keyboard cannot reach {selector}")

    def rewrite(self, selector, text):
        self.tab_to(selector)
        ActionChains(self.browser).key_down(Keys.CONTROL).send_keys("a").key_up(
            Keys.CONTROL
        ).perform()
        self.browser.execute_cdp_cmd("Input.insertText", {"text": text})

    def sign_in(self, token):
        wait_for(self.find("#token").is_displayed)
        self.press(token, Keys.ENTER)

    def assert_report_shows(self, text):
        script = "return document.querySelector('iframe')?.contentDocument?.body?.textContent ?? ''"
        wait_for(lambda: text in self.browser.execute_script(script), 60)
        self.browser.switch_to.frame(self.find("iframe"))
        wait_for(lambda: self.find("body").value_of_css_property("max-width") == "1000px")
        assert overflowing(self.browser) == self.browser.find_elements("css selector", "img") == []
        self.browser.switch_to.default_content()
        assert overflowing(self.browser) == self.browser.find_elements("css selector", "img") == []


@pytest.mark.parametrize("token, width", [(None, 390), ("secret", 1280)])
def test_from_a_file_to_a_report_and_a_what_if(browser, serve, downloads, tmp_path, token, width):
    server = serve(token=token)
    page = Page(browser, server, width)
    data = peers(100)[["t", "p", "x", "y"]].replace({"p0": HOSTILE})
    data.to_csv(tmp_path / f"{HOSTILE}.csv", index=False)
    page.find("#data").send_keys(str(tmp_path / f"{HOSTILE}.csv"))
    page.await_text("#model", "utility:")
    model = json.dumps(PEERS, indent=1)
    page.rewrite("#model", model.replace("b2 * x", "b2 * xx"))
    page.await_text("#verdict.mistake", "xx")
    assert page.find("#marks mark").get_attribute("textContent") == "xx"
    page.tab_to("#run").press(Keys.ENTER)
    wait_for(lambda: browser.switch_to.active_element == page.find("#model"))
    assert server.call("ListJobs") == {}
    page.rewrite("#model", model)
    page.tab_to("#run").press(Keys.ENTER)
    page.await_text("#summary", HOSTILE)
    page.assert_report_shows(HOSTILE)

    page.tab_to("#downloads button").press(Keys.ENTER)
    wait_for((downloads / "estimates.csv").exists)
    (fit,) = server.call("ListJobs")["jobs"]
    (file,) = server.call("GetFiles", id=fit["id"], names=["estimates.csv"])["files"]
    wait_for(
        lambda: (downloads / "estimates.csv").read_bytes() == base64.b64decode(file["content"]), 10
    )
    (downloads / "estimates.csv").unlink()

    page.rewrite("#changes", "nothing = 1")
    page.tab_to("#ask-button").press(Keys.ENTER)
    page.await_text("#job-state.mistake", "'nothing' is not")
    page.rewrite("#changes", "x += 1")
    page.tab_to("#ask-button").press(Keys.ENTER)
    page.await_text("#summary", "What changes?")
    page.assert_report_shows("Mean y, before and after")
    page.await_text("#list", f"Fit: {HOSTILE}.csv")
    fetched = browser.execute_script(
        "return performance.getEntries().map(e => e.name).filter(n => n.includes('//'))"
    )
    assert fetched and all(
        url.startswith(server.url) and "secret" not in url
        for url in [*fetched, browser.current_url]
    )
    assert errors(browser) == []


def test_jobs_are_cancelled_and_deleted(browser, serve):
    server = serve()
    job = server.submit(endless_job(), name="long")
    page = Page(browser, server)
    page.await_text("#list", "%")
    page.tab_to("#list a").press(Keys.ENTER)
    page.await_text("#job-name", "Fit: long")
    page.tab_to("#job-cancel").press(Keys.ENTER)
    page.await_text("#job-state", "cancelled")
    page.await_text("#list", "Delete")
    assert server.info(job)["state"] == "cancelled"
    page.tab_to("#list button").press(Keys.ENTER)
    browser.switch_to.alert.accept()
    wait_for(page.find("#no-jobs").is_displayed)
    assert server.call("ListJobs") == {} and errors(browser) == []


def test_an_example_runs_with_its_network_and_a_design(browser, serve):
    page = Page(browser, serve())
    page.tab_to("#example").press("peers")
    page.await_text("#chosen", "peers/network.csv")
    page.await_text("#verdict.sound", "fits")
    page.tab_to("#run").press(Keys.ENTER)
    page.assert_report_shows("b_ability")
    page.tab_to("#ask summary").press(Keys.ENTER)
    page.rewrite("#levers", "peers = 0:0.5")
    page.rewrite("#objective", "(peers - 0.2)^2")
    page.press(Keys.ENTER)
    page.assert_report_shows("set peers = 0.2")


def test_a_dropped_files_faulty_row_is_shown(browser, serve):
    page = Page(browser, serve())
    page.rewrite("#model", json.dumps(small_job()["model"]))
    browser.execute_script(DROP, "prices.csv", "r,p,x,w\n1,a,1,2\n2,a,oops,3\n3,a,2,1\n")
    page.await_text("#verdict.mistake", "prices.csv, line 3")
    page.await_text("#faulty-row", "3: 2,a,oops,3")


def test_a_wrong_token_is_asked_for_again(browser, serve):
    page = Page(browser, serve(token="secret"), signs_in=False)
    page.sign_in("guess")
    page.await_text("#trouble", "the token is wrong")
    assert not page.find("#main").is_displayed()
    page.sign_in("secret")
    wait_for(page.find("#main").is_displayed)


def test_the_policy_allows_nothing_inline_or_foreign(serve):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(serve().url) as response:
        rules = dict(
            rule.split(" ", 1) for rule in response.headers["Content-Security-Policy"].split("; ")
        )
    assert rules["default-src"] == rules["frame-ancestors"] == "'none'"
    assert set(rules.values()) == {"'none'", "'self'", "data:"} and rules["script-src"] == "'self'"
