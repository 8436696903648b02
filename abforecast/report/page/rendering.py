"""Filling the templates. Every value is escaped, so users' text stays text."""

import base64
import functools
import hashlib
from collections.abc import Iterable
from importlib import resources

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from abforecast.core import text
from abforecast.duration import wording
from abforecast.report.console.layout import Block
from abforecast.report.page.cards import Card
from abforecast.report.page.chart import Chart
from abforecast.report.page.timeline import portfolio_timeline
from abforecast.status.results import Status

_MOST_CARDS_IN_A_NOTEBOOK = 4


def page_html(status: Status, title: str) -> str:
    """The whole page. Its policy lets a browser run this style and this script, and fetch nothing."""
    style, script = _asset("style.css"), _asset("script.js")
    digests = {"style_digest": _digest(style), "script_digest": _digest(script)}
    return _render("page.html", title=title, style=style, script=script, **digests, **_portfolio(status))


def status_fragment(status: Status) -> str:
    """For a notebook: the portfolio, and the first few tests."""
    return _render("notebook.html", style=_asset("style.css"), most=_MOST_CARDS_IN_A_NOTEBOOK, **_portfolio(status))


def blocks_fragment(blocks: Iterable[Block]) -> str:
    """For a notebook: a summary that is made for the console."""
    return _render("notebook.html", style=_asset("style.css"), blocks=[(type(one).__name__, one) for one in blocks])


def _portfolio(status: Status) -> dict[str, object]:
    cards = [Card(test) for test in status.experiments]
    return {"status": status, "cards": cards, "timeline": portfolio_timeline(cards, status.as_of)}


def _render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


@functools.cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: text.printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals |= {"Chart": Chart, "effect": wording.effect}
    environment.filters |= {
        "number": text.count,
        "chance": text.chance,
        "percent": text.percent,
        "plural": text.plural,
    }
    return environment


def _asset(name: str) -> Markup:
    return Markup((resources.files(__package__) / name).read_text(encoding="utf-8"))


def _digest(source: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()
