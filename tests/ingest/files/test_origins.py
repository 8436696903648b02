"""Each row knows the file, sheet or member that it came from."""

from pathlib import PurePath

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from abforecast.ingest.files.inputs import gather_inputs
from abforecast.ingest.files.origins import origin_names, trail_of
from abforecast.ingest.loading import open_table
from abforecast.ingest.sql.engine import open_engine
from abforecast.options import ReadOptions
from tests.ingest.logs import saved


def opened(engine, *sources, **options):
    return open_table(engine, gather_inputs(engine, sources), ReadOptions(**options))


def origin_of_each_user(engine, source):
    return dict(engine.rows(f"SELECT CAST({source.columns[0].sql} AS VARCHAR), {source.origin} FROM {source.relation}"))


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        ("x/control.csv.gz y/v1.2.snappy.parquet", "control v1.2"),
        ("x/control/log.csv x/treatment/log.csv", "control treatment"),
        ("x/mon/a.csv x/tue/a.csv x/tue/b.csv", "mon/a tue/a b"),
        ("a.csv a.parquet", "a a~(2)"),
    ],
)
def test_names_are_short_and_distinct(paths, names):
    found = origin_names([trail_of(PurePath(path)) for path in paths.split()])
    assert found == tuple(name.replace("~", " ") for name in names.split())


def test_rows_of_every_kind_of_input_name_their_origin(tmp_path):
    hostile = "a'); drop table t;--"
    saved(tmp_path, "user_id,date,origin_index\n1,2024-03-04,7\n", f"{hostile}.csv")
    saved(tmp_path, "user_id,date,origin_index\n2,2024-03-04,7\n", "=1+1.csv")
    saved(tmp_path, '{"user_id": 3}\n', "c.jsonl")
    for user in "45":
        pq.write_table(pa.table({"user_id": [user], "file_index": [9]}), tmp_path / f"p{user}.parquet")
    with open_engine(None) as engine:
        found = origin_of_each_user(engine, opened(engine, tmp_path, pa.table({"user_id": ["6"]})))
    assert found == {"1": hostile, "2": "=1+1", "3": "c", "4": "p4", "5": "p5", "6": "table 1"}


def test_one_engine_holds_two_inputs(tmp_path):
    with open_engine(None) as engine:
        first, second = (
            opened(
                engine,
                saved(tmp_path, f"user_id,date\n{n},x\n".encode("utf-16"), f"[{n}].csv"),
                pa.table({"user_id": [n * 2]}),
            )
            for n in "12"
        )
        assert origin_of_each_user(engine, first) == {"1": "[1]", "11": "table 1"}
        assert origin_of_each_user(engine, second) == {"2": "[2]", "22": "table 1"}
