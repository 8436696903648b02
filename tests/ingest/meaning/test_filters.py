"""--where, --exclude-arm and --arm-per-file give what the clean log gives."""

import datetime as dt
import json
from decimal import Decimal

import pyarrow as pa
import pytest

from tests.ingest.logs import DAILY, daily_table, delimited, expected, intake, plain, refusal, saved, warnings_of

HOSTILE = ["a'); drop table t;--", "=1+1", 'say "x" \\ {0} %s']
HEADER = ("user_id", "date", "count", "arm")
STRANGERS = [row._replace(user=f"9{row.user}") for row in DAILY[::2]]
CLEAN = plain(expected(DAILY))


def with_column(kept, dropped):
    return daily_table(DAILY + STRANGERS).append_column("x", pa.array([kept] * len(DAILY) + [dropped] * len(STRANGERS)))


def test_any_value_of_one_column_and_all_of_the_columns(tmp_path):
    rows = [(*row, ("DE", " FR ")[int(row.user) % 4 < 2], "") for row in DAILY]
    rows += [(*row, "US", "") for row in STRANGERS] + [(*row, "DE", "True") for row in STRANGERS]
    path = saved(tmp_path, delimited(rows, (*HEADER, "Land", "is bot")))
    result = intake(path, where=["land=DE", "is_bot!=true", "land = FR"])
    assert plain(result.summaries) == CLEAN
    assert (result.reading.rows, result.reading.left_out) == (len(rows), {"rows_filtered_out": 2 * len(STRANGERS)})


@pytest.mark.parametrize(
    ("kept", "dropped", "value"),
    [
        (True, False, "1"),
        (3, 2, "3.0"),
        (2**62 + 1, 2**62, str(2**62 + 1)),
        (0.1, 0.2, "0.10"),
        (Decimal("1.50"), Decimal("2.50"), "1.5"),
        (dt.date(2024, 1, 2), dt.date(2024, 1, 3), "2024-01-02"),
        (dt.datetime(2024, 1, 2, 3, tzinfo=dt.UTC), dt.datetime(2024, 1, 2, 4, tzinfo=dt.UTC), "2024-01-02T03:00:00Z"),
        (None, "set", ""),
        *((text, "other", text) for text in HOSTILE),
    ],
)
def test_values_of_every_type(kept, dropped, value):
    assert plain(intake(with_column(kept, dropped), where=[f"x={value}"]).summaries) == CLEAN
    assert plain(intake(with_column(dropped, kept), where=[f"x!={value}"]).summaries) == CLEAN


@pytest.mark.parametrize(
    "nest",
    [
        lambda os: {"device": {"os": os}},
        lambda os: json.dumps({"device": {"os": os}}),
        lambda os: [{"key": "device.os", "value": os}],
        lambda os: json.dumps([{"key": "device.os", "value": os}]),
    ],
)
def test_nested_fields(nest):
    assert plain(intake(with_column(nest("ios"), nest("web")), where=["x.device.os=ios"]).summaries) == CLEAN


def test_a_bad_row_that_is_filtered_out_is_harmless(tmp_path):
    path = saved(tmp_path, delimited([*((*row, "a") for row in DAILY), ("", "soon", -1, "", "b")], (*HEADER, "x")))
    assert plain(intake(path, where=["x=a"]).summaries) == CLEAN
    assert "'soon'" in refusal(path, where=["x=a", "x=b"])


@pytest.mark.parametrize(
    ("where", "words"),
    [
        (["y=3"], "--where 'y' matches no column. Choose one of 'user_id'"),
        (["x=2.5"], "matches no row. The column 'x' has values such as '3', '2'"),
        (["x=3", "x=nan"], "'x=nan' matches no row"),
        (["x"], "COLUMN=VALUE"),
        (["x>=2"], "COLUMN=VALUE"),
        (["x=3", "x!=3"], "No row is left"),
    ],
)
def test_conditions_that_cannot_be_meant(where, words):
    assert words in refusal(with_column(3, 2), where=where)


def test_leaving_out_a_value_that_no_row_has_is_a_warning():
    assert (
        "'x!=Bot'" in warnings_of(intake(with_column("man", "bot"), where=["x!=Bot"]).summaries[0])["unmatched-filter"]
    )


def test_totals_are_filtered_too():
    table = pa.table({"date": [1, 2, 3] * 2, "new_users": [9, 7, 5, 2, 2, 1], "metric": list("aaabbb")})
    assert intake(table, where=["metric=a"]).summaries[0].users == 21


@pytest.mark.parametrize("name", HOSTILE)
def test_an_excluded_arm_is_no_part_of_the_experiment(name):
    extra = [row._replace(arm=name) for row in STRANGERS + DAILY[:9]]
    result = intake(daily_table(DAILY + extra), exclude_arm=[name])
    assert plain(result.summaries) == CLEAN
    assert result.reading.left_out == {"rows_of_excluded_arms": len(extra)}


def test_an_arm_to_exclude_must_exist():
    assert "Choose from 'a', 'b'" in refusal(daily_table(), exclude_arm=["c"])
    assert "--arm-column" in refusal(daily_table(), exclude_arm=["a"], arm_column="")
    assert "only one" in refusal(daily_table(), exclude_arm=["a"], arm=("a",))


def test_each_file_is_an_arm(tmp_path):
    names = dict(zip("ab", sorted(HOSTILE[:2]), strict=True))
    for arm, name in names.items():
        part = delimited([row[:3] for row in DAILY if row.arm == arm], HEADER[:3])
        saved(tmp_path, part + ",,\nuser_id,date,count\n", f"{name}.csv")
    wanted = plain(expected([row._replace(arm=names[row.arm]) for row in DAILY]))
    assert plain(intake(tmp_path, arm_per_file=True).summaries) == wanted
    assert plain(intake(tmp_path, arm_per_file=True, exclude_arm=[names["b"]]).summaries) == wanted[:1]
    assert "only one" in refusal(tmp_path / f"{names['a']}.csv", arm_per_file=True)
