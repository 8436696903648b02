import numpy as np
import pyarrow as pa
import pytest

from tests.ingest.doubts.sites import (
    ARM,
    DAY,
    IS_FIRST,
    USER,
    USERS,
    USERS_BY_ARM,
    as_csv,
    by_row,
    by_user,
    doubts,
    log,
    totals,
    users_by_arm,
)
from tests.ingest.logs import intake

IS_CONTROL = ARM == "control"


@pytest.mark.parametrize(
    ("shape", "names"),
    [(log, ("Kontrolle", "Neu")), (totals, ("контроль", "тест")), (log, ("banner_control", "banner_red"))],
)
def test_a_column_with_the_names_of_arms_is_read_as_the_arms(shape, names):
    table = shape(x7=np.where(IS_CONTROL, *names))
    result = intake(table)
    assert users_by_arm(result) == dict(zip(names, USERS_BY_ARM.values(), strict=True))
    assert "'x7' is read as the arms" in " ".join(result.reading.notes)
    assert not doubts(table)
    assert users_by_arm(intake(table, arm_column="")) == {None: USERS}


def test_a_column_of_arms_with_gaps_is_doubted_and_not_refused():
    table = log(x7=np.where(USER % 50 == 0, None, ARM))
    assert users_by_arm(intake(table)) == {None: USERS}
    assert "--arm-column x7" in doubts(table)["unread-arm"]


@pytest.mark.parametrize(
    ("shape", "values", "shares"),
    [
        (log, [811, 812], None),
        (totals, ["blau", "grün", "rot"], None),
        (log, [3, 4], [0.9, 0.1]),
        (totals, ["A", "B"], [0.8, 0.2]),
        (log, [0, 1], None),
    ],
)
def test_a_column_that_divides_the_users_as_arms_would_is_doubted_until_a_flag_settles_it(shape, values, shares):
    table = shape(**{"my col": by_user(values, shares)})
    assert "--arm-column 'my col'" in doubts(table)["unread-arm"]
    assert not doubts(table, arm_column="my col")
    assert not doubts(table, arm_column="")


HARMLESS = {
    "device": by_user(["mobile", "desktop"]),
    "a": by_user(["DE", "FR", "PL"], seed=1),
    "b": by_user(["m", "w"], seed=2),
    "c": by_user(["18-24", "25-34", "35+"], seed=3),
    "d": by_user(["Basis", "Plus"], [0.7, 0.3], seed=4),
    "e": by_row(["/", "/cart", "/help"]),
    "f": by_row([9.99, 19.99], seed=1),
    "g": by_user([0, 1], [0.9, 0.1], seed=5),
    "converted": by_user([0, 1], seed=6),
    "session_id": USER * 10 + DAY,
    "h": np.array(["Mo", "Di", "Mi", "Do", "Fr", "Sa", "So"])[DAY],
    "signup_date": np.datetime64("2023-01-01") + by_user(np.arange(400), seed=7),
}


@pytest.mark.parametrize("rows", [slice(None), IS_FIRST])
@pytest.mark.parametrize("arm", [None, ARM])
def test_traits_and_outcomes_raise_no_doubt_even_where_they_are_even(tmp_path, rows, arm):
    table = log(rows, arm=arm, **HARMLESS)
    assert not doubts(table if rows is IS_FIRST else as_csv(table, tmp_path / "log.csv"))


def test_rows_after_the_pilot_or_filtered_out_raise_no_doubt():
    late = log(code=np.where(DAY >= 3, by_user([811, 812]), None))
    assert "unread-arm" not in doubts(late, pilot_days=3)
    assert "unread-arm" in doubts(late, start=late["timestamp"][-1].as_py().date().replace(day=7))
    assert not doubts(log(code=by_user([811, 812])), where=["code=811"])
    assert not doubts(log(arm=np.where((DAY > 4) & IS_FIRST, "(not set)", ARM)), pilot_days=4)


def test_a_segment_called_group_is_doubted_beside_the_true_arms():
    table = log(group=by_user(["retail", "trade"], [0.8, 0.2]), x7=ARM)
    assert "--arm-column x7 or --arm-column group" in doubts(table)["unread-arm"]
    assert not doubts(table, arm_column="group")
    assert not doubts(log(variation_id=IS_CONTROL.astype(int), x7=ARM))


def test_experiments_with_the_names_of_arms_are_read_as_arms():
    table = log(experiment=np.where(IS_CONTROL, "control", "exposed"))
    result = intake(table)
    assert [(arm.experiment, arm.users) for arm in result.summaries] == [(None, n) for n in USERS_BY_ARM.values()]
    assert [arm.experiment for arm in intake(table, experiment=("control",)).summaries] == ["control"]
    assert len({arm.experiment for arm in intake(table, experiment_column="experiment").summaries}) == 2


@pytest.mark.parametrize("shape", [log, totals])
def test_numbered_experiments_that_share_their_days_and_no_user_are_doubted(shape):
    table = shape(test=IS_CONTROL.astype(int))
    assert "--arm-column test" in doubts(table)["arms-as-experiments"]
    assert not doubts(table, arm_column="test")
    assert not doubts(table, experiment_column="test")


def test_a_portfolio_raises_no_doubt():
    shared_users = [log(experiment=np.full(len(USER), number)) for number in (0, 1)]
    assert not doubts(pa.concat_tables(shared_users))
    assert not doubts(log(experiment=by_user(["cruise control", "search"], [0.63, 0.37])))


@pytest.mark.parametrize(
    "names", [("control", "treatment"), ("20240311_alt", "20240311_neu"), ("export_1", "export_2")]
)
def test_files_that_share_their_days_and_no_user_are_doubted(tmp_path, names):
    files = [
        as_csv(log(rows), tmp_path / f"{name}.csv") for name, rows in zip(names, (IS_CONTROL, ~IS_CONTROL), strict=True)
    ]
    assert "--arm-per-file" in doubts(*files)["arms-in-files"]
    assert not doubts(*files, arm_per_file=True)
    assert not doubts(*files, arm_column="")


def test_a_folder_of_daily_files_for_each_arm_is_doubted(tmp_path):
    for arm in USERS_BY_ARM:
        for day in range(7):
            as_csv(log((arm == ARM) & (day == DAY)), tmp_path / arm / f"day{day}.csv")
    assert "--arm-per-file" in doubts(tmp_path)["arms-in-files"]
    for arm in USERS_BY_ARM:
        (tmp_path / arm).rename(tmp_path / f"arm={arm}")
    assert users_by_arm(intake(tmp_path)) == USERS_BY_ARM


def test_files_by_day_or_by_shard_raise_no_doubt(tmp_path):
    weekdays = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
    assert not doubts(
        *(as_csv(log(IS_FIRST & (day == DAY)), tmp_path / f"{name}.csv") for day, name in enumerate(weekdays))
    )
    assert not doubts(*(as_csv(log(part == USER % 2), tmp_path / f"part-0000{part}.csv") for part in range(2)))


@pytest.mark.parametrize("name", ["control", "Variante 2"])
def test_a_lone_arm_is_doubted_unless_it_was_chosen(name):
    table = log(IS_CONTROL, arm=np.full(len(USER), name))
    assert repr(name) in doubts(table)["missing-arm"]
    assert not doubts(table, arm=(name,))
    assert not doubts(log(arm=ARM), where=["arm=control"])


@pytest.mark.parametrize(
    ("shape", "value"), [(log, r"\N"), (totals, "(nicht festgelegt)"), (log, "holdout-3"), (totals, "None")]
)
def test_a_value_that_is_no_arm_is_doubted_until_it_is_excluded(shape, value):
    table = shape(arm=np.where(USER % 10 == 0, value, ARM))
    assert "--exclude-arm" in doubts(table)["not-an-arm"]
    assert not doubts(table, exclude_arm=[value])


@pytest.mark.parametrize("names", [["holdout", "email"], ["none", "5%", "10%"], ["all", "some"]])
def test_an_arm_may_be_called_none_or_holdout_where_it_is_the_control(names):
    assert not doubts(log(arm=by_user(names)))


@pytest.mark.parametrize(
    ("name", "values", "shares"),
    [
        ("cohort", ["eins", "zwei"], [0.8, 0.2]),
        ("x", ["blue", "green"], [0.8, 0.2]),
        ("x", ["A", "B", "C", "D"], [0.4, 0.4, 0.1, 0.1]),
        ("landing_page", ["old_page", "new_page"], None),
        ("checkout_page", ["v1", "v2"], None),
    ],
)
def test_arms_in_round_shares_or_under_the_name_of_a_trait_are_doubted(name, values, shares):
    assert f"--arm-column {name}" in doubts(log(**{name: by_user(values, shares)}))["unread-arm"]


@pytest.mark.parametrize(
    ("name", "values", "shares"),
    [("store", ["A", "B"], [0.7, 0.3]), ("app_version", ["v1", "v2"], None), ("promo_flag", [0, 1], [0.63, 0.37])],
)
def test_a_trait_with_letters_or_versions_is_not_doubted(name, values, shares):
    assert not doubts(log(**{name: by_user(values, shares)}))


@pytest.mark.parametrize("third", ["global-holdout", "holdout-abc", "-1", "not enrolled"])
def test_a_group_outside_the_test_is_doubted_beside_arms_with_letters(third):
    assert not doubts(log(arm=by_user(["control", "A", "B"])))
    assert "--exclude-arm" in doubts(log(arm=by_user(["A", "B", third], [0.45, 0.45, 0.1])))["not-an-arm"]
