import pyarrow as pa
import pytest

from abforecast.ingest.files.inputs import gather_inputs
from abforecast.ingest.loading import load
from abforecast.ingest.sql.engine import open_engine
from abforecast.options import ReadOptions
from tests.ingest.logs import DAILY, daily_table, day, delimited, intake, refusal, saved


def log_with(folder, values):
    rows = [(user, day(1 + user % 3), value) for user, value in enumerate(values)]
    return saved(folder, delimited(rows, ("user_id", "date", "spend")))


def metric_of(source, column="spend", **options):
    with open_engine(None) as engine:
        rows = load(engine, gather_inputs(engine, [source]), ReadOptions(metric_column=column, **options))
        return [value for (value,) in engine.rows(f"SELECT metric FROM {rows.usable} ORDER BY user_id")]


@pytest.mark.parametrize(
    ("written", "values"),
    [
        (["1", "0", "", "2.5", "1e3"], [1, 0, None, 2.5, 1000]),
        (["TRUE", "false", "Yes", " no ", ""], [1, 0, 1, 0, None]),
        (["-1", "-0.0", "-2.5e1"], [-1, 0, -25]),
        (["(1,234.50)", "2.5-", "\u22123", "4"], [-1234.5, -2.5, -3, 4]),
        (["-1.234,5", "-0,125", "7"], [-1234.5, -0.125, 7]),
        (["1,234.50", "12", ".5"], [1234.5, 12, 0.5]),
        (["1.234", "12,5", "1 000,25"], [1234, 12.5, 1000.25]),
        (["1,234", "12"], [1234, 12]),
    ],
)
def test_a_metric_is_read_as_it_is_written(tmp_path, written, values):
    assert metric_of(log_with(tmp_path, written)) == values


def test_a_doubtful_decimal_mark_is_asked_for(tmp_path):
    path = log_with(tmp_path, ["1,234", "0"])
    assert "--decimal-mark" in refusal(path, metric_column="spend")
    assert metric_of(path, decimal_mark=",") == [1.234, 0]


@pytest.mark.parametrize(("values", "read"), [([True, None, False], [1, None, 0]), ([2.5, None, 0.0], [2.5, None, 0])])
def test_a_typed_metric(values, read):
    assert metric_of(pa.table({"user_id": [1, 2, 3], "date": [day(1)] * 3, "spend": values})) == read


@pytest.mark.parametrize("bad", ["-inf", "lots", "(-1)", "-", "inf", "nan", "1e999", "0x10"])
def test_a_bad_metric_is_refused_with_its_value(tmp_path, bad):
    message = refusal(log_with(tmp_path, ["1", bad, "2", "3"]), metric_column="spend")
    assert "1 row has a metric" in message
    assert f"'spend', such as '{bad}'" in message


def test_the_count_can_be_the_metric_too():
    assert intake(daily_table(), metric_column="count").reading.columns["count"] == "count"
    assert sum(metric_of(daily_table(), "count")) == sum(row.count for row in DAILY)


def test_totals_have_no_metric():
    totals = pa.table({"date": [day(1), day(2)], "new_users": [5, 4], "spend": [1, 2]})
    assert "needs a log with user ids" in refusal(totals, metric_column="spend")
