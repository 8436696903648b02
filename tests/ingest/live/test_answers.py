"""A table in a database gives the answers that its rows give in a file."""

import pytest

from abforecast.core.live_table import LiveTable
from tests.ingest.live.tables import QUESTIONS, assert_answers_as_the_file
from tests.ingest.sql.warehouses import SCENARIOS, assert_equals_local, assert_ga4_is_counted, ga4_log, messy_log


@pytest.mark.parametrize("question", QUESTIONS)
def test_the_answer_is_the_files(url, question):
    assert_answers_as_the_file(question, url)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_messy_log_is_counted_as_in_a_file(database, scenario):
    assert_equals_local(LiveTable(database(log=messy_log()), "log", "date"), messy_log(), SCENARIOS[scenario])


def test_ga4s_parameters_are_found(database):
    assert_ga4_is_counted(LiveTable(database(events=ga4_log()), "events"), ga4_log())
