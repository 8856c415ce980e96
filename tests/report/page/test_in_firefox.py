"""The page's main path in Firefox, which Playwright cannot drive as it is shipped."""

import shutil

import pytest


@pytest.fixture
def firefox():
    webdriver = pytest.importorskip("selenium.webdriver")
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if not (program and (driver := shutil.which("geckodriver"))):
        pytest.skip("Firefox or geckodriver is not installed")
    options = webdriver.FirefoxOptions()
    options.binary_location = program
    options.add_argument("-headless")
    with webdriver.Firefox(options, webdriver.FirefoxService(driver)) as launched:
        launched.set_window_size(1280, 900)
        launched.implicitly_wait(120)
        yield launched


def test_from_the_leaderboard_to_a_case_and_back(firefox, reported):
    from selenium.webdriver import Keys

    def find(selector):
        return firefox.find_element("css selector", selector)

    def x_label():
        return find(".open .plot .xtitle").get_property("textContent")

    firefox.get((reported / "report.html").as_uri())
    assert find(".open h2").text.startswith("quick leads")
    assert find(".open .track b").size["width"] > 10
    assert x_label() == "seconds"
    firefox.find_element("link text", "Cost per iteration").click()
    assert "quick" in find(".open[data-view=cost] table").text
    find("#case").send_keys(Keys.DOWN, Keys.DOWN)
    find(".open[data-case^='p:m=20'] .controls button:nth-child(2)").click()
    firefox.refresh()
    assert ("m=20" in find(".open h2").text, x_label()) == (True, "iterations")
    find("#family").send_keys(Keys.DOWN)
    find(".open[data-view=leaderboard]:not([data-family=family])")
    assert firefox.switch_to.active_element.get_attribute("id") == "family"
