"""A table in a database gives the answers that its rows give in a file."""

import json

import pyarrow as pa
import pytest

import abforecast
from abforecast import ReadOptions
from abforecast.core.live_table import LiveTable
from tests.ingest.live.tables import QUESTIONS, assert_answers_as_the_file, exposures, site
from tests.ingest.logs import day, intake, warnings_of
from tests.ingest.sql.test_summary_table import summarised
from tests.ingest.sql.warehouses import SCENARIOS, assert_equals_local, assert_ga4_is_counted, ga4_log, messy_log

KEYS = ["orders", "revenue"]


@pytest.mark.parametrize("question", QUESTIONS)
def test_the_answer_is_the_files(url, question):
    assert_answers_as_the_file(question, url)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_messy_log_is_counted_as_in_a_file(database, scenario):
    assert_equals_local(LiveTable(database(log=messy_log()), "log", "date"), messy_log(), SCENARIOS[scenario])


def test_ga4s_parameters_are_found(database):
    assert_ga4_is_counted(LiveTable(database(events=ga4_log()), "events"), ga4_log())


@pytest.mark.parametrize("source", ["file", "connection", "summary"])
def test_a_placeholder_id_concerns_only_the_experiment_that_has_it(database, tmp_path, source):
    # The 25 rows are under 1% of the whole log. An excluded arm's rows concern nobody.
    rows = [
        (f"u{user}", name, "ab"[user % 2]) for name, users in (("small", 200), ("big", 4000)) for user in range(users)
    ]
    rows += [("null", "small", "a")] * 25 + [("null", "big", "testers")] * 100
    columns = dict(zip(("user_id", "experiment", "arm"), zip(*rows, strict=True), strict=True))
    log = pa.table(columns | {"date": [day(1 + row % 7) for row in range(len(rows))], "count": [1] * len(rows)})
    if source == "summary":
        log = summarised(log, tmp_path, experiment_column="experiment")
    elif source == "connection":
        log = LiveTable(database(log=log), "log")
    found = {
        one.experiment: warnings_of(one).get("placeholder-id") for one in intake(log, exclude_arm=["testers"]).summaries
    }
    assert found["small"].startswith("25 rows have the id 'null'")
    assert found["big"] is None


@pytest.mark.parametrize("lacking", [[], KEYS], ids=["with the keys", "without them"])
def test_a_history_takes_the_filters_and_metrics_that_lie_in_json(database, lacking):
    def with_json(table, keys):
        cells = [json.dumps({key: row[key] for key in keys} | {"app": "web"}) for row in table.to_pylist()]
        return table.drop_columns(KEYS).append_column("properties", pa.array(cells))

    def answer(inside, **sources):
        options = ReadOptions(experiment="banner", where=f"{inside}orders=1", metric_column=f"{inside}revenue")
        found = abforecast.forecast_duration(**sources, options=options, power=abforecast.Power(mde=0.3))
        return [arm["day"] for arm in found.to_dict()["experiments"][0]["arms"]]

    url = database(
        log=with_json(exposures(), KEYS), site=with_json(site(), [key for key in KEYS if key not in lacking])
    )
    live = answer("properties.", connect=url, table="log", history_table="site")
    assert live == answer("", data=exposures(), history=site().drop_columns(lacking))
