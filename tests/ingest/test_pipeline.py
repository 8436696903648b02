"""A pilot, a history and a backtest get the same checks."""

import datetime as dt

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from abforecast.forecast.history import before_launch, with_history
from abforecast.ingest import read_cases, read_pilots
from abforecast.options import ReadOptions
from tests.history.populations import LAUNCH, RATES, codes, log_of, triggers

MATRIX = triggers(21, seed=3, rates=RATES[:3000])
USERS = np.arange(len(MATRIX))
DATES = np.datetime64(LAUNCH) + np.arange(-21, 0).astype("timedelta64[D]")
ARRIVALS = np.rint(900 / np.sqrt(np.arange(1, 22))).astype(int)
PLAIN = ReadOptions()


def mixed_events():
    offers = MATRIX * (USERS % 5 == 0)[:, None]
    return pa.concat_tables([log_of(MATRIX, -21, event="page_view"), log_of(offers, -21, event="saw_offer")])


def dipping():
    totals = ARRIVALS.cumsum()
    totals[5] = totals[4] - 3
    return pa.table({"date": DATES, "cumulative_users": totals})


FAULTS = {
    "mixed-events": mixed_events,
    "merged-ids": lambda: log_of(MATRIX, -21, account_id=np.char.add("acct", (USERS // 2).astype(str))),
    "running-total": lambda: pa.table({"date": DATES, "new_users": ARRIVALS.cumsum()}),
    "cumulative-dip": dipping,
}


def as_pilot(table, options=PLAIN):
    return read_pilots([table], options).summaries[0]


def as_plan(table, options=PLAIN):
    return before_launch([table], options, None, {"a": 1}).summaries[0]


def as_history(table, options=PLAIN):
    return with_history(read_pilots([log_of(MATRIX[:, :7], 0)], PLAIN), [table], options).summaries[0]


def as_backtest(table, options=PLAIN):
    return read_cases([table], options, pilot_days=[7], stride=0, follow_up_days=7)[0].pilot


@pytest.mark.parametrize("read", [as_pilot, as_plan, as_history, as_backtest])
class TestEveryWayOfReading:
    @pytest.mark.parametrize("code", FAULTS)
    def test_raises_the_doubt(self, read, code):
        assert code in codes(read(FAULTS[code]()))

    def test_takes_the_same_cure(self, read):
        assert not read(mixed_events(), ReadOptions(where="event=saw_offer")).warnings

    def test_is_silent_on_clean_data(self, read):
        device = np.resize(["phone", "phone", "desktop"], len(MATRIX))
        assert not read(log_of(MATRIX, -21, device=device, arm=np.resize(["control", "new"], len(MATRIX)))).warnings
        assert not read(pa.table({"date": DATES, "new_users": ARRIVALS})).warnings


@pytest.mark.parametrize("read", [as_plan, as_history])
def test_doubts_about_arms_do_not_concern_a_history(read):
    unread = log_of(MATRIX, -21, bucket=np.resize(["control", "treatment"], len(MATRIX)), cell=USERS % 2)
    one_arm = pa.table({"date": DATES, "new_users": ARRIVALS, "arm": ["control"] * len(DATES)})
    assert "missing-arm" in codes(as_pilot(one_arm))
    assert not read(one_arm).warnings
    assert not read(unread).warnings


def test_a_plan_on_mixed_events_fails_strict_and_its_cure_counts_the_exposed(cli):
    parquet.write_table(mixed_events(), "site.parquet")
    question = ("plan", "site.parquet", "--target-total-users=200", "--strict", "--json")
    doubted, cured = cli(*question), cli(*question, "--where", "event=saw_offer")
    assert (doubted.code, cured.code) == (2, 0)
    assert "--where" in doubted.err
    exposed = (MATRIX[USERS % 5 == 0].cumsum(axis=1) > 0).sum(axis=0)
    assert cured.document["experiments"][0]["day"]["estimate"] == pytest.approx(1 + exposed.searchsorted(200), abs=1)


def test_only_the_days_of_a_history_may_raise_a_doubt():
    later = log_of(MATRIX * (USERS % 5 == 0)[:, None], 0, event="saw_offer")
    log = pa.concat_tables([log_of(np.tile(MATRIX, 2), -21, event="page_view"), later])
    assert "mixed-events" in codes(before_launch([log], PLAIN, LAUNCH + dt.timedelta(21), {"a": 1}).summaries[0])
    assert not before_launch([log], PLAIN, LAUNCH, {"a": 1}).summaries[0].warnings
