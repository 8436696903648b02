import shlex

import numpy as np
import pyarrow as pa
import pytest

from tests.ingest.doubts.sites import ARM, DAY, IS_FIRST, TIME, USER, as_csv, by_row, by_user, doubts, log
from tests.ingest.logs import intake, plain

IS_EXPOSED = by_user([True, False], [0.6, 0.4], seed=11)


def with_events(column, usual, exposure, exposed=IS_EXPOSED):
    parts = [(slice(None), usual), (exposed, exposure)]
    return pa.concat_tables(log(rows, arm=ARM, **{column: np.full(len(USER), kind)}) for rows, kind in parts)


@pytest.mark.parametrize(
    ("column", "usual", "exposure"),
    [("event", "page", "promo"), ("what", "scroll", "banner_shown"), ("laji", "selaus", "mainos")],
)
@pytest.mark.parametrize("exposed", [IS_EXPOSED, IS_EXPOSED & IS_FIRST])
def test_a_kind_of_event_that_only_some_users_have_is_doubted(column, usual, exposure, exposed):
    table = with_events(column, usual, exposure, exposed)
    assert f"--where {column}={exposure}" in doubts(table)["mixed-events"]
    assert not doubts(table, where=[f"{column}={exposure}"])
    assert not doubts(table, where=[f"{column}={exposure}", f"{column}={usual}"])


def test_a_column_that_says_who_was_exposed_is_doubted():
    assert "--where is_exposed=true" in doubts(log(arm=ARM, is_exposed=IS_EXPOSED))["mixed-events"]


def test_other_events_do_no_harm_if_everyone_is_exposed_from_the_start():
    assert not doubts(with_events("event", "exposure", "purchase"))


def test_values_that_rows_have_by_chance_or_by_habit_are_no_kinds_of_event():
    mostly_one = np.where(by_row([True, False], [0.95, 0.05]), by_user(["puhelin", "kone"]), "kone")
    visit = np.where(IS_FIRST, "uusi", "palaava")
    assert not doubts(log(arm=ARM, sivu=by_row(["etu", "kori", "haku"], [0.6, 0.1, 0.3]), laite=mostly_one, k=visit))


DEVICE = np.where(by_user([True, False], [0.4, 0.6], seed=12) & ~IS_FIRST, USER + 10**6, USER)


@pytest.mark.parametrize(("column", "arm"), [("henkilo", ARM), ("login_id", None)])
def test_an_id_that_merges_the_chosen_ones_is_doubted(column, arm):
    table = log(user_id=DEVICE, arm=arm, **{column: USER})
    fewer = 1 - len(set(USER)) / len(set(DEVICE))
    assert f"about {fewer:.0%} fewer users" in doubts(table)["merged-ids"]
    assert not doubts(table, user_column=column)
    assert not doubts(table, user_column="user_id")


def test_finer_ids_and_values_shared_across_arms_are_no_rivals():
    assert not doubts(log(arm=ARM, device_key=DEVICE, household_id=USER // 2, alias=USER + 5))
    assert not doubts(log(IS_FIRST, points=by_user(np.arange(2000))))


SIGNED_UP = np.datetime64("2024-03-04", "s") - 3600 * by_user(np.arange(2000), seed=13)


@pytest.mark.parametrize(
    ("chosen", "other", "rows"), [("created_at", "aika", IS_FIRST), ("date", "nähty", slice(None))]
)
def test_a_sign_up_date_gives_way_to_the_time_beside_it(tmp_path, chosen, other, rows):
    path = as_csv(log(rows, arm=ARM, timestamp=None, **{chosen: SIGNED_UP, other: TIME}), tmp_path / "log.csv")
    result = intake(path, pilot_days=5)
    assert plain(result.summaries) == plain(intake(log(rows, arm=ARM), pilot_days=5).summaries)
    assert f"--time-column {chosen}" in " ".join(result.reading.notes)
    assert intake(path, time_column=chosen).reading.columns["time"] == chosen


def test_a_time_that_would_be_refused_is_only_suggested():
    gaps = pa.array(TIME[IS_FIRST], mask=USER[IS_FIRST] % 100 == 0)
    table = log(IS_FIRST, timestamp=None, created_at=SIGNED_UP).append_column("aika", gaps)
    assert "--time-column aika" in doubts(table)["doubtful-time"]


def test_activity_before_the_assignment_is_doubted():
    assigned = np.datetime64("2024-03-04") + by_user(np.arange(7), seed=14)
    table = log(arm=ARM, bucketed_on=assigned)
    assert "--time-column bucketed_on" in doubts(table)["doubtful-time"]
    assert not doubts(table, time_column="timestamp")


@pytest.mark.parametrize("rows", [slice(None), IS_FIRST])
def test_earlier_and_later_times_beside_the_event_time_raise_no_doubt(rows):
    others = {"liittyi": SIGNED_UP, "ladattu": TIME + 90_000, "viety": np.full(len(DAY), np.datetime64("2024-03-12"))}
    for name in ("timestamp", "created_at"):
        table = log(rows, **{"timestamp": None, name: TIME}, arm=ARM, **others)
        assert not doubts(table)
        assert intake(table).reading.columns["time"] == name


@pytest.mark.parametrize(
    "kinds", [("view", "enroll"), ("view", "click"), ("impression", "purchase"), ("katsoi", "osti")]
)
def test_one_row_for_each_visitor_that_says_what_they_did_is_not_doubted(kinds):
    assert not doubts(log(IS_FIRST, arm=ARM, action=by_user(kinds, [0.75, 0.25], seed=15)))


@pytest.mark.parametrize("outcome", ["click", "purchase", "sign_up"])
def test_keeping_an_outcome_is_never_advised(outcome):
    assert not doubts(with_events("event", "view", outcome))
    both = pa.concat_tables(
        [with_events("event", "view", outcome), with_events("event", "view", "promo", USER % 4 == 0)]
    )
    assert "--where event=promo" in doubts(both)["mixed-events"]


def test_one_row_for_each_visitor_that_says_who_was_exposed_is_doubted():
    table = log(IS_FIRST, arm=ARM, event=np.where(IS_EXPOSED, "exposure", "page"))
    assert "--where event=exposure" in doubts(table)["mixed-events"]


TEST = by_user(["kori", "valikko"], [0.43, 0.57], seed=16)
TEST_OF_ROW = by_row(["kori", "valikko"], seed=17)


@pytest.mark.parametrize(
    ("column", "tests", "arm"),
    [
        ("ab_test", TEST, ARM),
        ("Study name", TEST, None),
        ("koe", np.char.add(TEST, "_test"), ARM),
        ("koe", TEST, np.where(ARM == "control", ARM, np.char.add(TEST, "_uusi"))),
        ("koe", TEST_OF_ROW, np.where(TEST_OF_ROW == "kori", ARM, by_user(["control", "treatment"], seed=18))),
    ],
    ids=["its name", "without arms", "its values", "arms of their own", "users in both"],
)
def test_a_column_that_tells_tests_apart_is_doubted(column, tests, arm):
    table = log(arm=arm, **{column: tests})
    assert f"--experiment-column {shlex.quote(column)}" in doubts(table)["unread-experiment"]
    assert not doubts(table, where=f"{column}={tests[0]}")
    assert "unread-experiment" not in doubts(table, experiment_column="")
    assert {arm.experiment for arm in intake(table, experiment_column=column).summaries} == set(tests)


def test_other_columns_about_a_test_raise_no_doubt():
    alias, is_staff = np.where(ARM == "control", "vanha", "uusi"), by_user([True, False], [0.03, 0.97], seed=19)
    assert not doubts(log(arm=ARM, exp=alias, flag=is_staff, test_score=USER % 5, experiment_day=DAY, alue=TEST))
    assert not doubts(log(ab_test=by_user(["A", "B"]), flag=USER % 7 // 5 * 2), arm_column="")
