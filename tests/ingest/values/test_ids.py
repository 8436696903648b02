"""Tables whose ids are missing altogether, or mangled in part."""

from collections import Counter

import pyarrow as pa
import pyarrow.parquet
import pytest

from tests.ingest.logs import DAILY, daily_table, day, delimited, expected, intake, plain, refusal, saved, warnings_of

MANGLED = [row._replace(user=user) for row, user in zip(DAILY, ["4.12345E+15", "7.5E+21"], strict=False)]


def test_a_few_mangled_ids_are_bad_rows(tmp_path):
    path = saved(tmp_path, delimited(DAILY + MANGLED))
    assert "--skip-bad-rows" in refusal(path)
    result = intake(path, skip_bad_rows=True)
    assert (plain(result.summaries), result.reading.left_out) == (plain(expected(DAILY)), {"bad_rows": 2})


def test_many_mangled_ids_cannot_be_skipped(tmp_path):
    message = refusal(saved(tmp_path, delimited(DAILY + MANGLED * 30)), skip_bad_rows=True)
    assert "share an id" in message
    assert "--skip-bad-rows" not in message


def test_a_few_mangled_assignments_are_bad_rows():
    arms = {row.user: row.arm for row in DAILY + MANGLED}
    log, table = daily_table().drop_columns("arm"), pa.table({"user_id": list(arms), "arm": list(arms.values())})
    assert "rounded in 2 rows" in refusal(log, assignments=table)
    assert plain(intake(log, assignments=table, skip_bad_rows=True).summaries) == plain(expected(DAILY))


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_each_row_may_be_another_user(kind, tmp_path):
    rows, header = [(row.date, row.arm, int(row.count > 2)) for row in DAILY], ("date", "arm", "bought")
    path = saved(tmp_path, delimited(rows, header))
    if kind == "parquet":
        pyarrow.parquet.write_table(pa.table(list(zip(*rows, strict=True)), names=header), path)
    assert "--user-column ''" in refusal(path)
    new = Counter(row[:2] for row in rows)
    arms = intake(path, user_column="", metric_column="bought").summaries
    assert [arm.arrivals.tolist() for arm in arms] == [[new[day(n), arm] for n in range(1, 8)] for arm in "ab"]
    assert [arm.metric.totals[-1] for arm in arms] == [sum(row[2] for row in rows if row[1] == arm) for arm in "ab"]
    assert all(arm.activity is None and not warnings_of(arm) for arm in arms)


def test_a_row_of_totals_is_never_one_user():
    table = pa.table({"date": [day(1), day(2)], "new_users": [50, 40]})
    assert intake(table, user_column="").summaries[0].users == 90
    assert "active users" in refusal(table.rename_columns(["date", "Active users"]), user_column="")
