"""Per-user values on every row, and values that are not known yet, beside the clean columns that resemble them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import abforecast
from abforecast import ReadOptions
from abforecast.core.notices import ABOUT_A_METRIC
from abforecast.forecast.history import before_launch
from abforecast.ingest import read_pilots
from tests.ingest.logs import day
from tests.ingest.shapes.test_metric_settings import summarised, table_of

DAYS, USERS = 14, 4_000
QUERY = ReadOptions(start=day(1), end=day(DAYS), time_column="date")
_RANDOM = np.random.default_rng(0)
_COUNTS = _RANDOM.poisson(np.outer(_RANDOM.gamma(0.7, 0.5, USERS), np.ones(DAYS)))
USER, _INDEX = (np.repeat(values, _COUNTS[_COUNTS > 0]) for values in np.nonzero(_COUNTS))
ENTRY = pd.Series(_INDEX + 1).groupby(USER).transform("min").to_numpy()
LUCK, OWN_LUCK = _RANDOM.random(len(USER)), _RANDOM.random(USERS)[USER]
PRICE, OWN_PRICE = _RANDOM.lognormal(3, 0.5, len(USER)).round(2), _RANDOM.lognormal(3, 0.5, USERS).round(2)[USER]
COLUMNS = {
    "a user's total": (OWN_PRICE * (OWN_LUCK < 0.3), "repeated-metric"),
    "a user's total or a blank": (np.where(OWN_LUCK < 0.3, OWN_PRICE, np.nan), "repeated-metric"),
    "retention": (np.where(ENTRY <= 7, OWN_LUCK < 0.2, np.nan), "late-blanks"),
    "retention without zeros": (np.where((ENTRY <= 7) & (OWN_LUCK < 0.2), 1, np.nan), "late-blanks"),
    "retention that a return settles early": (
        np.where(OWN_LUCK < 0.2, 1, np.where(ENTRY <= 7, 0, np.nan)),
        "late-blanks",
    ),
    "a user's flag": (1.0 * (OWN_LUCK < 0.3), None),
    "one price": (9.99 * (OWN_LUCK < 0.3), None),
    "nearly always one item": (1.0 + (LUCK < 0.005), None),
    "orders": (PRICE * (LUCK < 0.1), None),
    "orders or blanks": (np.where(LUCK < 0.1, PRICE, np.nan), None),
    "blanks at random": (np.where(LUCK < 0.7, PRICE, np.nan), None),
}
LOG = pd.DataFrame({"user_id": USER, "day": _INDEX + 1})


def doubts(summary):
    return {one.code: one.message for one in summary.warnings if one.code in ABOUT_A_METRIC}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_pilot_a_history_and_their_summaries_doubt_alike(name):
    (values, code), options = COLUMNS[name], replace(QUERY, metric_column="value")
    log = LOG.assign(value=values)
    found = [
        doubts(intake.summaries[0])
        for source in (table_of(log), summarised(log, options))
        for intake in (read_pilots([source], options), before_launch([source], options, None, {"a": 1}))
    ]
    assert found == 4 * found[:1]
    assert set(found[0]) == {code} - {None}


def test_each_cure_works():
    log = LOG.assign(total=COLUMNS["a user's total"][0], retained=COLUMNS["retention"][0])
    fit = abforecast.fit(table_of(log), options=ReadOptions(metric_column=["total", "retained"]), model="linear")
    found = doubts(fit.arms[0].pilot)
    assert "--metric-aggregate max" in found["repeated-metric"] and str(day(8)) in found["late-blanks"]
    cured = ReadOptions(metric_column=["total", "retained"], metric_aggregate="max", end=day(7))
    assert doubts(read_pilots([table_of(log)], cured).summaries[0]) == {}
    assert set(doubts(abforecast.fit(fit, options=ReadOptions(metric_column="total")).arms[0].pilot)) == {
        "repeated-metric"
    }
