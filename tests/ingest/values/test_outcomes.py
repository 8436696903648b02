"""A dated table of assignments says who is in the test, where the log holds only purchases."""

import datetime as dt
from collections import Counter

import pyarrow as pa
import pytest

from tests.ingest.logs import START, day, delimited, events, intake, saved, warnings_of

VISITS = events(seed=3, users=900)
ENTRIES = list({visit.user: visit for visit in reversed(VISITS)}.values())
PURCHASES = [(visit, 5.0 + index % 7) for index, visit in enumerate(VISITS) if index % 11 == 0]
BUYERS = {visit.user for visit, _ in PURCHASES}


def assignments(written=lambda time: time, **more):
    users, times, arms = zip(*ENTRIES, strict=True)
    return pa.table({"user_id": users, "arm": arms, "assigned_at": list(map(written, times))} | more)


def log(purchases=PURCHASES, written=lambda time: time, amount="revenue"):
    rows = [{"user_id": visit.user, "date": written(visit.time), amount: value} for visit, value in purchases]
    return pa.Table.from_pylist(rows)


def arrivals(result):
    return {arm.arm: arm.arrivals.tolist() for arm in result.summaries}


def revenue(result):
    return {arm.arm: arm.metric.totals[-1] for arm in result.summaries}


NEW = Counter((entry.arm, entry.time.date()) for entry in ENTRIES)
ARRIVALS = {arm: [NEW[arm, day(number)] for number in range(1, 8)] for arm in "ab"}
REVENUE = {arm: sum(value for visit, value in PURCHASES if visit.arm == arm) for arm in "ab"}
TIME, DATE, NUMBER = dt.datetime.isoformat, dt.datetime.date, lambda time: (time.date() - START).days + 1


@pytest.mark.parametrize(
    ("in_table", "in_log"), [(TIME, TIME), (TIME, DATE), (DATE, TIME), (DATE, DATE), (NUMBER, NUMBER)]
)
def test_users_without_a_purchase_count_with_a_metric_of_zero(in_table, in_log):
    result = intake(log(written=in_log, amount="summa"), assignments=assignments(in_table), metric_column="summa")
    assert (arrivals(result), revenue(result)) == (ARRIVALS, REVENUE)
    assert all(arm.activity is None and not arm.warnings for arm in result.summaries)
    assert result.reading.rows == len(PURCHASES)


def test_the_users_do_not_depend_on_whether_the_metric_is_named():
    assert arrivals(intake(log(), assignments=assignments())) == ARRIVALS


def test_purchases_outside_the_test_are_left_out_and_counted(tmp_path):
    rows = [(visit.user, visit.time, value, "paid") for visit, value in PURCHASES]
    late = max(ENTRIES, key=lambda entry: entry.time)
    rows += [
        ("7", late.time, 9, "paid"),
        (late.user, ENTRIES[-1].time.replace(day=4), 9, "paid"),
        (*late[:2], 9, "void"),
    ]
    path = saved(tmp_path, delimited(rows, ("user_id", "timestamp", "revenue", "status")) + ",,,paid\n")
    result = intake(path, assignments=assignments(), metric_column="revenue", where="status=paid")
    assert (arrivals(result), revenue(result)) == (ARRIVALS, REVENUE)
    reasons = ("rows_before_assignment", "rows_filtered_out", "rows_of_unassigned_users", "unassigned_users")
    assert result.reading.left_out == dict.fromkeys(reasons, 1)


@pytest.mark.parametrize("named_by", ["log", "table"])
def test_either_side_may_name_the_experiment(named_by):
    purchases = log().append_column("experiment", [["x"] * len(PURCHASES)]) if named_by == "log" else log()
    table = assignments(experiment=["x"] * len(ENTRIES)) if named_by == "table" else assignments()
    result = intake(purchases, assignments=table, metric_column="revenue")
    assert (arrivals(result), revenue(result), {arm.experiment for arm in result.summaries}) == (
        ARRIVALS,
        REVENUE,
        {"x"},
    )


@pytest.mark.parametrize(
    ("purchases", "table"),
    [(log().drop_columns("revenue"), assignments()), (log(), assignments().drop_columns("assigned_at"))],
    ids=["nothing says what the rows are", "nothing says when users entered"],
)
def test_assigned_users_are_never_left_out_in_silence(purchases, table):
    result = intake(purchases, assignments=table)
    assert sum(arm.users for arm in result.summaries) == len(BUYERS)
    wanted = f"{len(ENTRIES) - len(BUYERS)} of the {len(ENTRIES)} assigned users"
    assert wanted in warnings_of(result.summaries[0])["absent-users"]


def test_a_log_of_visits_says_who_was_exposed():
    visits = [(visit, float(index % 11 == 0)) for index, visit in enumerate(VISITS) if int(visit.user) % 5]
    result = intake(log(visits), assignments=assignments(), metric_column="revenue")
    assert sum(arm.users for arm in result.summaries) == len({visit.user for visit, _ in visits})
    assert not any(arm.warnings for arm in result.summaries)


@pytest.mark.parametrize("options", [{"first_exposures": False}, {"where": "event=saw_offer"}])
def test_flags_may_say_that_the_rows_are_exposures(options):
    purchases = log().append_column("event", [["saw_offer"] * len(PURCHASES)])
    result = intake(purchases, assignments=assignments(), **options)
    assert sum(arm.users for arm in result.summaries) == len(BUYERS)
    assert "absent-users" not in warnings_of(result.summaries[0])


def test_a_log_that_ends_before_the_assignments_is_doubted():
    early = log([purchase for purchase in PURCHASES if purchase[0].time.date() <= day(3)])
    unobserved = sum(sum(new[3:]) for new in ARRIVALS.values())
    warnings = warnings_of(intake(early, assignments=assignments(), metric_column="revenue").summaries[0])
    assert warnings["missing-outcomes"].startswith(f"{unobserved} users")
    assert not intake(early, assignments=assignments(), metric_column="revenue", end=day(3)).summaries[0].warnings
