"""The page in headless Chromium."""

import datetime as dt
import sys
from pathlib import Path

import pytest

from tests.page.portfolios import MARKUP

pytestmark = pytest.mark.browser
every_page = pytest.mark.parametrize("name", ["demo", "awkward", "plan"])
AXE = Path(sys.prefix) / "node_modules" / "axe-core" / "axe.min.js"


def opened(page, file):
    page.goto(file.as_uri())
    return page


def names(page):
    """Those of the tests that are shown, which the table and the cards must agree on."""
    rows = page.locator(".portfolio tbody th:visible").all_text_contents()
    assert page.locator("article h2:visible").all_text_contents() == rows
    return rows


@every_page
def test_no_request_leaves_the_page_and_nothing_fails(tab, pages, name):
    page, requests, complaints = tab(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    opened(page, pages[name]).wait_for_load_state("networkidle")
    assert (requests, complaints) == ([pages[name].as_uri()], [])


def test_the_policy_refuses_even_a_picture_beside_the_page(tab, pages):
    refused = opened(tab(), pages["demo"]).evaluate(
        """new Promise((resolve) => {
            document.addEventListener("securitypolicyviolation", (event) => resolve(event.effectiveDirective));
            setTimeout(resolve, 5000);
            new Image().src = "beside.png";
        })"""
    )
    assert refused == "img-src"


@every_page
@pytest.mark.parametrize(("width", "scheme"), [(1200, "light"), (390, "dark")])
def test_axe_finds_no_violation(tab, pages, name, width, scheme):
    page = opened(tab(width, color_scheme=scheme), pages[name])
    page.evaluate(AXE.read_text(encoding="utf-8"))
    found = page.evaluate("axe.run()")
    assert {one["id"]: one["nodes"][0]["html"] for one in found["violations"]} == {}
    assert "color-contrast" in [one["id"] for one in found["passes"]]


@every_page
@pytest.mark.parametrize(("width", "media"), [(390, "screen"), (830, "screen"), (700, "print")])
def test_it_fits(tab, pages, name, width, media):
    page = opened(tab(width), pages[name])
    page.emulate_media(media=media)
    outside = page.evaluate(
        """[...document.querySelectorAll(".panel :is(td, th, text, dd, p, li, h2)")].filter((one) => {
            const [own, panel] = [one, one.closest(".panel")].map((element) => element.getBoundingClientRect());
            return own.width && (own.right > panel.right + 1 || own.left < panel.left - 1);
        }).map((one) => one.textContent)"""
    )
    assert (page.evaluate("document.documentElement.scrollWidth"), outside) == (width, [])


def test_the_filters_work_together(tab, pages, results):
    page, tests = opened(tab(), pages["demo"]), results["demo"].experiments
    page.get_by_role("button", name="Stopped").click()
    page.get_by_role("button", name="Reached").click()
    assert names(page) == ["new_menu", "homepage"]
    page.get_by_label("Find a test").fill("HOME")
    assert names(page) == ["homepage"]
    assert page.get_by_role("status").text_content() == f"Showing 1 of {len(tests)} tests."
    page.get_by_label("Find a test").fill("")
    page.get_by_role("button", name="Stopped").click()
    page.get_by_role("button", name="Reached").click()
    assert names(page) == [test.label for test in tests]


def test_it_sorts(tab, pages, results):
    page, tests = opened(tab(), pages["demo"]), results["demo"].experiments
    keys = {
        "Name": lambda test: test.label,
        "Finish": lambda test: test.forecast and test.forecast.date_of(test.forecast.arrival.day.estimate),
        "Deadline": lambda test: test.forecast and test.forecast.date_of(test.forecast.deadline_day),
        "Attention": lambda test: None,
    }
    for label, key in keys.items():
        page.get_by_label("Sort by").select_option(label=label)
        assert names(page) == [test.label for test in sorted(tests, key=lambda test: key(test) or dt.date.max)]


def test_it_reads_without_scripts(tab, pages, results):
    page = opened(tab(java_script_enabled=False), pages["demo"])
    assert names(page) == [test.label for test in results["demo"].experiments]
    assert page.locator("figure:visible").count() == len(results["demo"].experiments)
    assert page.locator("input:visible, select:visible, button:enabled").count() == 0


def test_names_full_of_markup_stay_text(tab, pages):
    page = opened(tab(), pages["awkward"])
    assert set(MARKUP) <= set(names(page))
    assert page.locator("figcaption", has_text="<").count() == len(MARKUP)
    assert (page.locator("img, #injected").count(), page.locator("script").count()) == (0, 1)
    assert page.title().startswith("Test status")
    page.get_by_label("Find a test").fill('"><img')
    assert names(page) == [MARKUP[1]]


def test_a_result_in_a_notebook_styles_only_itself(tab, results):
    page = tab()
    page.set_content(f"<h2 id='own'>The notebook's</h2>{results['plan']._repr_html_()}")
    sizes = page.locator("h2").evaluate_all("(all) => all.map((one) => getComputedStyle(one).fontSize)")
    assert sizes == ["24px", "20px"]
    assert page.locator(".plot > svg").bounding_box()["height"] == 240
