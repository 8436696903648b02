import shutil

import pytest

import abforecast
from tests.conftest import HISTORY
from tests.page import portfolios

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    plan = abforecast.plan(HISTORY, power=abforecast.Power(baseline_rate=0.1, mde=0.2), deadline=28)
    return {"demo": portfolios.demo(), "awkward": portfolios.awkward(tmp_path_factory.mktemp("data")), "plan": plan}


@pytest.fixture(scope="session")
def pages(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    for name, result in results.items():
        abforecast.save(result, folder / f"{name}.html")
    return {name: folder / f"{name}.html" for name in results}


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium")
    assert chromium, "These tests need chromium on the PATH."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def tab(browser):
    """Opens a tab that is offline, with these settings."""
    contexts = []

    def new(width=1200, **settings):
        contexts.append(browser.new_context(viewport={"width": width, "height": 900}, offline=True, **settings))
        return contexts[-1].new_page()

    yield new
    for context in contexts:
        context.close()
