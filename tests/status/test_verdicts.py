import pyarrow as pa
import pyarrow.compute as pc
import pytest
from pyarrow import parquet

import abforecast
from abforecast.status import morning, reading
from tests.status.shop import by_name, date, rows, site, status, verdicts

# With 100 users a day in each arm, this is met on day 30.
TARGET = {"target-users": 3000}
EARLY, LATE = TARGET | {"deadline": 90}, TARGET | {"deadline": 18}


def only(result):
    [test] = result.experiments
    return test


def test_each_test_has_its_own_verdict_and_the_worst_come_first():
    tables = {"early": EARLY, "late": LATE, "open": TARGET, "done": {"target-users": 500, "deadline": 2}}
    tables |= {"halted": EARLY, "next": EARLY | {"launch": date(20)}}
    data = [rows("early"), rows("late"), rows("open"), rows("done"), rows("halted", last=6)]
    result = status(tables, *data, history=site())
    assert list(verdicts(result).items()) == [
        *(("late", "off-track"), ("halted", "stopped"), ("early", "on-track")),
        *(("open", "running"), ("next", "planned"), ("done", "reached")),
    ]
    assert (result.exit_code, result.passes, result.as_of) == (3, False, date(14))
    tests = by_name(result)
    assert tests["done"].forecast.arrival.day.estimate == 5
    assert tests["early"].forecast.arrival.day.estimate == pytest.approx(30, abs=2)
    assert tests["next"].forecast.date_of(1) == date(20)
    assert tests["halted"].forecast is None and str(date(6)) in tests["halted"].reason


@pytest.mark.parametrize("required", [0.8, 0.95])
def test_between_the_two_chances_it_is_too_early_to_tell(required):
    tables = {str(day): TARGET | {"deadline": day, "experiment": "x"} for day in range(20, 70)}
    result = status(tables, rows("x"), top={"probability": required})
    for test in result.experiments:
        chance = test.forecast.arrival.probability_by_deadline
        right = "on-track" if chance >= required else "off-track" if chance < 1 - required else "uncertain"
        assert (test.verdict, test.exit_code) == (right, 3 * (right == "off-track"))
    assert set(result.counts) == {"on-track", "uncertain", "off-track"}


def test_a_first_day_without_a_history_is_too_early_and_passes():
    result = status({"old": EARLY, "new": LATE}, rows("old"), rows("new", first=14))
    assert verdicts(result) == {"new": "uncertain", "old": "on-track"} and result.passes


def test_a_question_that_no_data_could_answer_is_not_too_early():
    test = only(status({"x": {"mde": 0.1, "deadline": 20}}, rows("x", last=2)))
    assert test.verdict == "unreadable" and "needs a metric" in test.reason


def test_a_deadline_that_has_passed_is_off_track():
    test = only(status({"x": TARGET | {"deadline": date(10)}}, rows("x")))
    assert test.verdict == "off-track" and "has passed" in test.reason


def test_the_advice_does_what_it_says():
    table = LATE | {"deadline": 24, "allocation": "1=0.2"}
    forecast = (test := only(status({"x": table}, rows("x")))).forecast
    needed, later = forecast.needed_allocation, forecast.safe_deadline_day
    assert test.verdict == "off-track" and str(date(later)) in " ".join(test.advice)
    for change, verdict in [
        ({"allocation": ["1=0.2", f"15={needed.share}"]}, "on-track"),
        ({"deadline": later}, "on-track"),
        ({"deadline": later - 1}, "uncertain"),
    ]:
        assert only(status({"x": table | change}, rows("x"))).verdict == verdict


def test_the_power_by_the_deadline_is_that_of_the_users_expected():
    test = only(status({"x": {"baseline-rate": 0.2, "mde": 0.15, "deadline": 20}}, rows("x")))
    power = abforecast.Power(baseline_rate=0.2, mde=0.15, power=test.forecast.power_by_deadline)
    assert power.control_users() == pytest.approx(test.forecast.users_by_deadline / 2, rel=0.01)


@pytest.mark.parametrize("last", [3, 9, 13])
@pytest.mark.parametrize("end", [None, date(14)])
def test_a_stopped_test_fails_unless_its_table_ends_it(last, end):
    data = rows("on"), rows("off", last=last)
    assert by_name(status({"on": EARLY, "off": EARLY}, *data, end=end))["off"].exit_code == 3
    result = status({"on": EARLY, "off": EARLY | {"end": date(last)}}, *data, end=end)
    assert verdicts(result) == {"on": "on-track", "off": "stopped"} and result.passes


def test_an_end_that_lies_ahead_changes_nothing():
    assert only(status({"x": EARLY | {"end": date(60)}}, rows("x"))).verdict == "on-track"


def test_one_arm_that_stops_is_a_doubt_about_the_data():
    log = rows("x").filter((pc.field("arm") == "control") | (pc.field("date") <= date(9)))
    test = only(status({"x": EARLY}, log))
    assert test.verdict == "unreadable" and "arm's rows stop" in test.reason


def test_a_reached_test_stays_reached_when_its_winner_is_rolled_out():
    before = rows("x", last=8)
    after = before.set_column(1, "arm", pa.repeat("treatment", len(before)))
    after = after.set_column(3, "date", pa.repeat(date(14), len(before)))
    result = status({"x": {"target-users": 600, "deadline": 20}}, before, after)
    assert only(result).verdict == "reached" and result.passes
    assert only(result).forecast.arrival.day.estimate == 6


def test_a_stale_export_is_not_stopped_tests_and_keeps_its_answers():
    tables = {"a": EARLY, "b": LATE, "done": {"target-users": 500}, "next": EARLY | {"launch": date(30)}}
    result = status(tables, rows("a"), rows("b"), rows("done"), end=date(17))
    assert verdicts(result) == {"a": "unreadable", "b": "unreadable", "done": "reached", "next": "planned"}
    assert result.exit_code == 2 and str(date(14)) in by_name(result)["a"].reason
    assert by_name(result)["a"].forecast.arrival.day.estimate is not None


def test_a_launch_that_has_passed_without_rows_is_unreadable():
    result = status({"x": EARLY, "chekout": EARLY | {"launch": date(10)}}, rows("x"), rows("checkout"))
    assert verdicts(result) == {"chekout": "unreadable", "x": "on-track", "checkout": "running"}
    assert "Did you mean 'checkout'?" in by_name(result)["chekout"].reason


def test_rows_before_the_launch_are_left_out():
    test = only(status({"x": EARLY | {"launch": date(5)}}, rows("x")))
    # Those who came on days 3 and 4 come back after the launch.
    assert (test.days, test.users) == (10, 200 * 12)


def test_traffic_warnings_never_make_a_test_unreadable():
    log = rows("x").filter(pc.field("date") != date(12))
    test = only(status({"x": EARLY | {"strict": True}}, log))
    assert test.verdict == "on-track" and "empty-day" in {one.code for one in test.warnings}


def test_a_doubt_about_one_test_is_not_about_the_others_and_can_be_allowed():
    data = rows("clean"), rows("odd", arms=("control", "treatment", "NULL"))
    assert verdicts(status({"clean": EARLY, "odd": EARLY}, *data)) == {"clean": "on-track", "odd": "unreadable"}
    for cure in ({"allow": ["not-an-arm"]}, {"allow": "data"}, {"exclude-arm": "NULL"}):
        result = status({"clean": EARLY, "odd": EARLY | cure}, *data)
        assert verdicts(result) == {"clean": "on-track", "odd": "on-track"}


def test_a_log_of_first_exposures_is_readable():
    log = rows("x").group_by(["experiment", "arm", "user_id"]).aggregate([("date", "min")])
    test = only(status({"x": EARLY}, log.rename_columns({"date_min": "date"})))
    assert test.verdict == "on-track" and "first-exposures" in {one.code for one in test.warnings}


def test_a_doubt_about_the_setup_counts_only_if_strict():
    table = EARLY | {"allocation": "20=0.9"}
    assert only(status({"x": table}, rows("x"))).verdict != "unreadable"
    assert only(status({"x": table | {"strict": True}}, rows("x"))).verdict == "unreadable"


def test_a_bad_row_or_a_missing_column_withholds_no_other_answer():
    bad = rows("bad").set_column(2, "user_id", pa.array([None, *rows("bad")["user_id"].to_pylist()[1:]]))
    tables = {"good": EARLY, "bad": EARLY, "typo": {"metric-column": "revenu", "mde": 0.1}}
    tables |= {"metric": {"metric-column": "revenue", "mde": 0.2}}
    result = status(tables, rows("good"), bad, rows("typo"), rows("metric"), rows("other"), history=site())
    right = {"good": "on-track", "bad": "unreadable", "typo": "unreadable", "other": "running"}
    assert verdicts(result).items() >= right.items() and by_name(result)["metric"].forecast.metrics
    assert "revenu" in by_name(result)["typo"].reason


def test_a_history_that_cannot_be_read_is_a_fault_and_the_pilot_still_answers():
    test = only(status({"x": EARLY}, rows("x"), history="nowhere.parquet"))
    assert test.verdict == "unreadable" and "history" in test.reason and test.forecast is not None


def test_a_test_that_the_file_does_not_name_takes_the_defaults_or_has_no_target():
    data = rows("named"), rows("other"), rows("gone", last=5)
    assert verdicts(status({"named": EARLY}, *data, top=LATE))["other"] == "off-track"
    result = status({"named": EARLY}, *data, top={"sequential": True, "probability": 0.9})
    assert verdicts(result) == {"named": "on-track", "other": "running", "gone": "stopped"} and result.passes
    assert "no target" in by_name(result)["other"].reason


def test_each_metric_has_its_own_effect():
    metrics = {"buys": {"column": "bought", "mde": 0.1}, "spend": {"column": "revenue", "cap": "p99", "mde": 0.3}}
    both = only(status({"x": {"metrics": ["spend", "buys"]}}, rows("x"), top={"metric": metrics})).forecast
    alone = [
        abforecast.forecast_duration(
            rows("x"),
            power=abforecast.Power(mde=own["mde"]),
            options=abforecast.ReadOptions(metric_column=own["column"], metric_cap=own.get("cap")),
        ).experiments[0]
        for own in metrics.values()
    ]
    assert [one.definition.label for one in both.metrics] == ["buys", "spend"]
    assert [one.target for one in both.metrics] == [pytest.approx(one.metrics[0].target, rel=0.03) for one in alone]
    assert both.arrival.day.estimate == pytest.approx(alone[0].arrival.day.estimate, abs=1)


def test_totals_get_verdicts_and_a_trail():
    def totals(name, last):
        days = [(name, arm, date(day), 100) for day in range(1, last + 1) for arm in ("control", "treatment")]
        return pa.table(list(zip(*days, strict=True)), names=["experiment", "arm", "date", "new_users"])

    result = status({"on": EARLY, "off": EARLY}, totals("on", 14), totals("off", 8), end=date(14))
    assert verdicts(result) == {"on": "on-track", "off": "stopped"}
    assert [step.as_of_day for step in by_name(result)["on"].trail] == [3, 7, 13, 14]


def test_two_tables_on_one_experiment_have_each_their_own_trail():
    tables = {"large": EARLY, "small": {"target-users": 300}, "wrong": TARGET | {"deadline": date(-5)}}
    data = rows("x")
    for order in (list(tables), list(reversed(tables))):
        tests = by_name(status({name: tables[name] | {"experiment": "x"} for name in order}, data))
        assert [tests[name].verdict for name in tables] == ["on-track", "reached", "unreadable"]
        assert [step.as_of_day for step in tests["large"].trail] == [3, 7, 13, 14]


@pytest.mark.parametrize("failing", ["arrival_of", "plan_durations"])
def test_a_bug_in_one_test_withholds_no_other_answer(monkeypatch, failing):
    real = getattr(morning, failing)

    def fails_for_one(fit, question):
        return 1 / 0 if fit.pilots[0].experiment == "unlucky" else real(fit, question)

    monkeypatch.setattr(morning, failing, fails_for_one)
    result = status({"unlucky": EARLY, "sound": EARLY}, rows("unlucky"), rows("sound"))
    assert verdicts(result) == {"unlucky": "unreadable", "sound": "on-track"} and result.exit_code == 2
    assert "ZeroDivisionError" in result.experiments[0].reason


@pytest.mark.parametrize(
    ("table", "verdict"),
    [
        ({"target-users": 100, "deadline": 5}, "reached"),
        ({"target-users": 100, "end": date(14)}, "reached"),
        ({"target-total-users": 200}, "reached"),
        ({"target-users": 101, "deadline": 5}, "uncertain"),
        ({"target-users": 101, "deadline": 1}, "off-track"),
        ({"target-users": 101, "deadline": date(5)}, "unreadable"),
    ],
)
def test_a_first_day_is_too_early_only_for_what_needs_a_forecast(table, verdict):
    result = status({"old": EARLY, "new": table}, rows("old"), rows("new", first=14))
    assert verdicts(result) == {"old": "on-track", "new": verdict}
    assert by_name(result)["new"].reason[:12] in result._repr_html_()


def test_a_bug_in_reading_one_source_withholds_no_other_answer(monkeypatch):
    real = reading.read_portfolio

    def fails_for_one(sources, options, named, *rest):
        return {}["secret"] if named[0].experiment == "unlucky" else real(sources, options, named, *rest)

    monkeypatch.setattr(reading, "read_portfolio", fails_for_one)
    result = status({"unlucky": EARLY | {"data": "own.csv"}, "sound": EARLY}, rows("sound"))
    assert verdicts(result) == {"unlucky": "unreadable", "sound": "on-track"}
    assert "KeyError" in result.experiments[0].reason and "secret" not in result.experiments[0].reason


def test_a_test_that_is_over_is_short_of_its_target_only_if_that_was_worked_out():
    wrong = {"baseline-rate": 0.2, "mde": 0.9, "control": "absent", "end": date(10)}
    tests = by_name(status({"wrong": wrong, "halted": EARLY}, rows("wrong"), rows("halted", last=9)))
    assert "cannot be told. No arm is named absent" in tests["wrong"].reason
    assert "short of its target" in tests["halted"].reason


def test_a_test_that_finished_long_ago_is_not_told_to_mend_its_export():
    result = status({"on": EARLY, "old": {"target-users": 500}}, rows("on"), rows("old", -200, -190))
    assert by_name(result)["old"].verdict == "reached" and not by_name(result)["old"].warnings


def test_rows_that_stop_before_a_planned_end_are_not_said_to_have_ended():
    test = by_name(status({"on": EARLY, "off": EARLY | {"end": date(50)}}, rows("on"), rows("off", last=9)))["off"]
    assert test.reason.startswith("Its rows stopped on day 9") and str(date(50)) in test.advice[0]


@pytest.mark.parametrize(
    ("table", "phrase"),
    [
        ({"target-users": 500, "deadline": 4}, "too late for its deadline, day 4"),
        ({"baseline-rate": 0.2, "deadline": 10}, "has no effect to find, and has the users to detect"),
    ],
)
def test_a_reached_test_says_what_became_of_its_deadline(table, phrase):
    test = only(status({"x": table}, rows("x")))
    assert (test.verdict, test.exit_code) == ("reached", 0) and phrase in test.reason


def test_a_launch_ahead_is_planned_beside_data_without_dates():
    data = rows("x")
    days = pc.add(pc.days_between(date(1), data["date"]), 1)
    result = status({"x": EARLY, "next": EARLY | {"launch": date(100_000)}}, data.set_column(3, "day", days))
    assert verdicts(result) == {"x": "on-track", "next": "planned"}


def test_a_test_with_its_own_data_is_listed_once_and_says_if_that_lags(tmp_path):
    parquet.write_table(rows("own", last=11), tmp_path / "own.parquet")
    result = status({"own": {"data": str(tmp_path / "own.parquet")}}, rows("own"), rows("other"), top=EARLY)
    assert sorted(test.experiment for test in result.experiments) == ["other", "own"]
    assert f"ends on {date(11)}" in by_name(result)["own"].advice[0] and not by_name(result)["other"].advice


def test_one_test_of_a_result_prints_briefly():
    test = only(status({"x": {"metric-column": "bought", "mde": 0.1, "deadline": 30}}, rows("x"), history=site()))
    assert len(repr(test)) < 1500 and len(repr(test.forecast)) < 1500


def test_the_page_gives_each_metric_the_effect_that_it_is_sized_for():
    metrics = {"bought": {"mde": 0.1}, "revenue": {"mde": 0.3, "non-inferiority": True}}
    page = status({"x": {"metrics": list(metrics)}}, rows("x"), top={"metric": metrics})._repr_html_()
    assert "detect a relative change of 10% in the column bought" in page
    assert "rule out a relative change of 30% in the column revenue" in page


def test_arms_that_miss_a_stated_split_are_in_doubt():
    log = rows("x").filter((pc.field("arm") == "control") | (pc.bit_wise_and(pc.field("user_id"), 6) != 0))
    test = only(status({"x": EARLY | {"split": "control=1,treatment=1"}}, log))
    assert (test.verdict, test.exit_code) == ("unreadable", 2) and "check the assignment" in test.reason


@pytest.mark.parametrize(("first", "launch"), [(1, 40), (8, 1)])
def test_rows_that_disagree_with_the_launch_are_in_doubt(first, launch):
    table = EARLY | {"launch": date(launch)}
    test = only(status({"x": table}, rows("x", first=first)))
    assert test.verdict == "unreadable" and f"Its launch is {date(launch)}" in test.reason
    assert not status({"x": table | {"allow": "launch-mismatch"}}, rows("x", first=first)).unreadable


def test_a_few_testers_rows_leave_a_test_planned():
    result = status({"on": EARLY, "x": EARLY | {"launch": date(20)}}, rows("on"), rows("x").slice(0, 20))
    assert by_name(result)["x"].verdict == "planned"


def test_an_export_that_goes_stale_over_a_weekend_is_not_a_stopped_test():
    result = status({"x": EARLY}, rows("x", last=12), end=date(14))
    assert only(result).verdict == "unreadable" and f"ends on {date(12)}" in only(result).reason


def test_a_stale_portfolio_is_dated_by_its_data():
    assert status({"x": EARLY}, rows("x"), end=date(17)).as_of == date(14)


def test_a_test_that_has_just_lost_its_power_again_stays_reached():
    """One large order on day 12 raises the variance, so that about three more days are needed."""
    log = rows("x", last=13)
    log = pa.concat_tables([log, log.slice(0, 1).set_column(3, "date", pa.array([date(12)]))])
    log = log.set_column(5, "revenue", pa.array([*log["revenue"].to_pylist()[:-1], 450.0]))
    table = {"metric-column": "revenue", "mde": 0.215, "deadline": 11}
    assert only(status({"x": table}, log, end=date(11))).verdict == "reached"
    test = only(status({"x": table}, log))
    assert test.forecast.arrival.day.estimate > 13 and (test.verdict, test.exit_code) == ("reached", 0)


def test_a_test_that_was_ended_comes_last_and_a_plan_at_risk_early():
    tables = {"ended": EARLY | {"end": date(9)}, "on": EARLY, "next": LATE | {"launch": date(20)}}
    assert list(verdicts(status(tables, rows("ended", last=9), rows("on"), history=site()))) == ["next", "on", "ended"]


def test_a_plan_says_which_metric_its_history_lacks():
    table = {"metric-column": "revenue", "mde": 0.1, "launch": date(20)}
    test = only(status({"x": table}, history=site().drop_columns("revenue"), end=date(14)))
    assert test.verdict == "planned" and "history lacks revenue" in test.reason


def test_a_bad_row_in_one_tests_history_is_only_that_tests_fault():
    names = ["a", "b", "c", "d", "e"]
    before = pa.concat_tables(rows(name, -27, 0).drop_columns("arm") for name in names)
    before = before.set_column(1, "user_id", pa.array([None, *before["user_id"].to_pylist()[1:]]))
    result = status(dict.fromkeys(names, EARLY), *map(rows, names), history=before)
    assert [name for name, verdict in verdicts(result).items() if verdict == "unreadable"] == ["a"]
