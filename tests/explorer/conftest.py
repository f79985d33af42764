import itertools
import os
import shutil

import pytest

from parallel_upgmc import explore

_FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]


def _do_without(what):
    stop = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
    stop(f"The page's tests need {what}.")


# Playwright keeps an event loop running, which must end before other modules' tests begin.
@pytest.fixture(scope="module")
def browser():
    firefox = os.environ.get("FIREFOX")
    if not (chromium := firefox or shutil.which("chromium") or shutil.which("chromium-browser")):
        _do_without("chromium on the PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        _do_without("the package playwright")
    with sync_playwright() as playwright:
        if firefox:
            yield playwright.firefox.launch(channel="moz-firefox", executable_path=firefox)
        else:
            yield playwright.chromium.launch(executable_path=chromium, args=_FLAGS)


@pytest.fixture
def tab(browser):
    """A tab, in which any error, dialog or request fails the test."""
    faults = []
    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        tab = context.new_page()
        tab.set_default_timeout(5000 if os.environ.get("FIREFOX") else 30_000)
        tab.on("pageerror", lambda error: faults.append(error.message))
        tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
        tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        tab.on("request", lambda sent: sent.is_navigation_request() or faults.append(sent.url))
        yield tab
    assert faults == []


@pytest.fixture
def show(tab, tmp_path):
    """Save the page that ``explore`` makes of the arguments, and open it."""
    paths = (tmp_path / f"{number}.html" for number in itertools.count())

    def open_page(*arguments, **options):
        explore(*arguments, **options).save(path := next(paths))
        tab.goto(path.as_uri())
        tab.wait_for_selector(".branch")
        return tab

    return open_page
