"""The thresholds of the warnings about traffic, and the days that each is about."""

import numpy as np
import pytest

from abforecast.ingest.pilot import partial_days, steadiness
from abforecast.ingest.pilot.windows import Window
from tests.ingest.logs import START, daily_table, day, events, expected, intake, user_days, warnings_of


def window(days):
    return Window(1, days, START)


@pytest.mark.parametrize(("hours", "share"), [(2, 22 / 24), (3, 21 / 24)])
def test_a_few_missing_hours_of_a_busy_day_are_seen(hours, share):
    others, cut = np.full((6, 24), 1000), np.array([0] * hours + [1000] * (24 - hours))
    assert partial_days.late_start(cut, others) == partial_days.PartialDay(round(share, 3), hours)
    assert partial_days.early_stop(cut[::-1], others) == partial_days.PartialDay(round(share, 3), 23 - hours)


def test_missing_hours_with_hardly_any_traffic_are_not():
    usual = np.array([400, 400] + [1000] * 22)
    assert partial_days.late_start(np.array([0, 0, *usual[2:]]), np.tile(usual, (6, 1))) is None


@pytest.mark.parametrize(
    ("week", "is_stop"),
    [([90, 90, 0, 90, 90, 90, 90], False), ([90, 0, 90, 0, 90, 90, 90], True)],
    ids=["closed on Wednesdays", "closed on the days beside it"],
)
def test_a_closing_empty_day_is_judged_by_the_same_weekday_a_week_before(week, is_stop):
    users = [*week, 90, 90, 0]
    assert [notice.days for notice in steadiness.stop(users, window(10))] == ([(10,)] if is_stop else [])


def test_a_warning_knows_all_its_days():
    users = [100, 100, 100, 400, 400, 400, 400, 1600, 1600, 1600]
    [jump] = steadiness.changes(users, range(1, 11), window(10), dated=True, arrivals_only=False)
    assert jump.days == (4, 8) and "--allocation" in jump.message and "--start" not in jump.message
    [empty] = steadiness.empty_days([5, 0, 5, 0, 5], window(5), dated=True)
    assert empty.days == (2, 4) and "--traffic 2024-03-05=0" in empty.message


def test_an_arm_that_has_ended_is_to_be_excluded():
    [notice] = steadiness.arm_gaps([300, 300, 300, 0, 0, 1], [600, 600, 600, 300, 300, 301], window(6), dated=True)
    assert notice.code == "stopped" and "--exclude-arm" in notice.message


def test_first_exposures_with_a_few_repeats_are_read_as_such():
    log = user_days(events(users=3000))
    first = list({row.user: row._replace(count=1) for row in reversed(log)}.values())
    again = [row._replace(date=day(7)) for row in first[::30] if row.date < day(7)]
    result = intake(daily_table(first + again))
    assert result.reading.shape == "first-exposures"
    assert [one.arrivals.tolist() for one in result.summaries] == [one.arrivals.tolist() for one in expected(log)]
    assert "too few to explain" in warnings_of(result.summaries[0])["first-exposures"]
