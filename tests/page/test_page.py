"""What the page, the plot and a result's short forms say. These need no browser."""

import datetime as dt
import html
import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest

import abforecast
from abforecast import Power, ReadOptions
from abforecast.report.dates import Calendar
from abforecast.report.page import page_html
from abforecast.status.results import Status
from tests.conftest import HISTORY, ROOT, SAMPLE
from tests.page.portfolios import MARKUP

CONVERSIONS = ROOT / "sample_data" / "conversions.parquet"


def words(page):
    return " ".join(html.unescape(re.sub(r"<(style|script)>.*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


def uneven_log():
    log = pyarrow.csv.read_csv(SAMPLE)
    arms = ["control" if user % 5 else "treatment" for user in log["user_id"].to_pylist()]
    return log.drop_columns("arm").append_column("arm", pa.array(arms))


@pytest.mark.parametrize(
    ("data", "question"),
    [
        (SAMPLE, {"target_users": 9000}),
        (SAMPLE, {"target_total_users": 18_000}),
        (SAMPLE, {"target_triggers": 60_000}),
        (uneven_log(), {"target_users": 3000}),
        (uneven_log(), {"power": Power(baseline_rate=0.1, mde=0.17)}),
        (uneven_log(), {"power": Power(baseline_rate=0.1, mde=0.17), "options": ReadOptions(arm="control")}),
        (CONVERSIONS, {"power": Power(mde=0.12), "options": ReadOptions(metric_column="converted")}),
    ],
)
def test_the_curve_crosses_the_target_at_the_finish(tmp_path, data, question):
    duration = abforecast.forecast_duration(data, **question)
    abforecast.save(duration, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    points = re.search(r'<polyline class="forecast" points="(.*?)"', page)[1]
    xs, ys = np.array([point.split(",") for point in points.split()], dtype=float).T
    finish, target = map(float, re.search(r'<circle class="finish" cx="(.*?)%" cy="(.*?)%"', page).groups())
    [experiment] = duration.experiments
    days_per_percent = experiment.observed_days / xs[0]
    assert finish * days_per_percent == pytest.approx(experiment.arrival.day.estimate, rel=0.01)
    # The finish is a whole day, and is the median over both arms and over the baseline's course.
    crossing = np.interp(-target, -ys, xs) * days_per_percent
    assert crossing == pytest.approx(experiment.arrival.day.estimate, abs=2, rel=0.02)


def test_each_test_has_its_verdict_advice_warnings_and_trail(results, pages):
    for name in ("demo", "awkward"):
        cards = re.findall(r"<article.*?</article>", pages[name].read_text(encoding="utf-8"), re.DOTALL)
        for test, card in zip(results[name].experiments, cards, strict=True):
            assert words(card).startswith(f"{test.label} {test.verdict.replace('-', ' ').capitalize()} ")
            assert ("What would help" in card) == bool(test.advice)
            assert all(one.code in card or one.message == test.reason for one in test.warnings)
            # Of the undated test's 29 steps, every third of the first 27 is kept, and the last two.
            assert card.count('<td class="lane">') == {1: 0, 29: 11}.get(len(test.trail), len(test.trail))
            assert ("<figure>" in card) == bool(test.arms)


def test_what_is_missing_is_said(pages):
    page = words(pages["awkward"].read_text(encoding="utf-8"))
    # The sample begins on 4 March 2024, so day 70 is 12 May.
    assert "by 31 Mar (day 28)" in page
    for phrase in ("Deadline 12 May", "Last day to enrol 5 May", " or later", "Finish after ", "Deadline day 260"):
        assert phrase in page


def test_an_empty_portfolio_has_a_page():
    assert "No test has begun" in page_html(Status(()), "Nothing")


@pytest.mark.parametrize(("command", "data", "users"), [("duration", SAMPLE, 9000), ("plan", HISTORY, 1500)])
def test_a_command_writes_the_same_page_each_time_and_plots_one_panel(cli, command, data, users):
    for name in "ab":
        ran = cli(command, data, "--target-users", users, "--json", "--out", f"{name}.html", "--plot", "plot.svg")
    date = dt.date.fromisoformat(ran.document["experiments"][0]["date"]["estimate"])
    assert Path("a.html").read_bytes() == Path("b.html").read_bytes()
    assert f"should finish on {date.day} {date:%b}" in Path("a.html").read_text(encoding="utf-8")
    plot, verdict = Path("plot.svg").read_text(encoding="utf-8"), "Planned" if command == "plan" else "Running"
    assert plot.count('<g id="axes_') == 1
    assert f"{verdict}: finish on {date.day} {date:%b}" in plot


def test_other_results_have_no_page(cli):
    cli("predict", SAMPLE, "--out", "page.html").refused("only a status, a duration or a plan", ".csv")
    with pytest.raises(abforecast.InputError, match="only a status, a duration or a plan"):
        abforecast.save(abforecast.fit(SAMPLE), "page.html")
    assert not Path("page.html").exists()


@pytest.mark.parametrize(
    ("make", "phrase", "charts"),
    [
        (lambda results: results["demo"], "free_shipping", 4),
        (lambda results: results["plan"], "From its launch", 1),
        (lambda _: abforecast.forecast_duration(SAMPLE, target_users=9000), "9,000 users per arm", 1),
        (lambda _: abforecast.predict(SAMPLE), "new users", 1),
        (lambda _: abforecast.fit(SAMPLE), "Fitted auto to 2 arms", 0),
        (lambda _: abforecast.inspect(SAMPLE), "can be read", 0),
        (lambda _: abforecast.run_benchmark(HISTORY, abforecast.BenchmarkPlan(models="linear")), "median v", 0),
    ],
)
def test_a_result_is_a_few_lines_in_a_terminal_and_a_summary_in_a_notebook(results, make, phrase, charts):
    result = make(results)
    assert phrase in repr(result)
    assert len(repr(result)) < 1000
    assert phrase in words(result._repr_html_())
    assert result._repr_html_().count("<figure>") == charts


def test_a_notebook_shows_a_forecasts_warnings():
    forecast = abforecast.predict(pyarrow.csv.read_csv(SAMPLE).sort_by("user_id").slice(0, 150))
    assert forecast.arms[0].warnings[0].message in words(forecast._repr_html_())


def test_a_notebook_gets_no_markup_from_the_data():
    log = pyarrow.csv.read_csv(SAMPLE).drop_columns("arm")
    forecast = abforecast.predict(log.append_column("arm", pa.array([MARKUP[0]] * len(log))))
    assert "<script" not in forecast._repr_html_()
    assert MARKUP[0] in words(forecast._repr_html_())


def test_the_api_takes_a_date_as_iso_text():
    duration = abforecast.forecast_duration(SAMPLE, target_users=9000, deadline="2024-03-31")
    assert duration.experiments[0].deadline_day == 28
    assert ReadOptions(end="2024-03-08").end == dt.date(2024, 3, 8)
    with pytest.raises(abforecast.InputError, match="YYYY-MM-DD"):
        ReadOptions(end="2024-02-30")


@pytest.mark.parametrize(
    ("start", "days", "ticks"),
    [
        (dt.date(2024, 3, 6), 21, {6: "11 Mar", 13: "18 Mar", 20: "25 Mar"}),
        (dt.date(2023, 11, 21), 130, {11: "1 Dec", 42: "2024", 73: "1 Feb", 102: "1 Mar"}),
        (None, 21, {7: "day 7", 14: "day 14", 21: "day 21"}),
    ],
)
def test_an_axis_marks_mondays_or_months(start, days, ticks):
    assert Calendar(start).ticks(0, days) == ticks
