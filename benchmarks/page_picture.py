"""Take the README's picture of the demo portfolio's page. It needs the `browser` extra, and chromium on the PATH.

python benchmarks/page_picture.py docs/images/status.png
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

import abforecast
from abforecast.report.page import page_html

PORTFOLIO = Path(__file__).parent.parent / "configs" / "portfolio.toml"
WIDTH, MARGIN = 1080, 16


def main(picture: str) -> None:
    html = page_html(abforecast.portfolio_status(PORTFOLIO), "Test status")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 900}, offline=True)
        page.set_content(html)
        # The picture ends under the first test's chart.
        top, chart = (page.locator(name).first.bounding_box() for name in ("header", "figure"))
        height = chart["y"] + chart["height"] - top["y"] + 2 * MARGIN
        clip = {"x": 0, "y": top["y"] - MARGIN, "width": WIDTH, "height": height}
        page.screenshot(path=picture, full_page=True, clip=clip)


if __name__ == "__main__":
    main(sys.argv[1])
