import numpy as np
import pyarrow.parquet
import pytest

from abforecast.ingest.doubts.sampling import samples, thinning
from abforecast.ingest.sql.engine import Engine
from tests.ingest.doubts.sites import ARM, DAY, USER, as_csv, by_row, by_user, doubts, log

CODE = by_user([811, 812])
SHARES = ", ".join(f"'{code}' {len(set(USER[code == CODE])) / len(set(USER)):.0%}" for code in (811, 812))


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    """These small files are thinned as large ones are."""
    monkeypatch.setattr(samples, "_LARGE_BYTES", 1)
    monkeypatch.setattr(thinning, "_TEXT_BYTES", (60_000, 60_000))
    monkeypatch.setattr(thinning, "_PIECE_ROWS", 250)


@pytest.fixture
def queries(monkeypatch):
    asked = []
    for method in ("run", "rows", "arrays"):
        original = getattr(Engine, method)
        monkeypatch.setattr(Engine, method, lambda self, sql, ask=original: asked.append(sql) or ask(self, sql))
    return asked


def as_parquet(table, path):
    pyarrow.parquet.write_table(table, path, row_group_size=500)
    return path


@pytest.mark.parametrize("order", ["timestamp", "user_id", "code"])
@pytest.mark.parametrize("save", [as_csv, as_parquet])
def test_no_order_of_the_rows_hides_an_arm_column(tmp_path, order, save):
    assert SHARES in doubts(save(log(code=CODE).sort_by(order), tmp_path / "log"))["unread-arm"]


@pytest.mark.parametrize("save", [as_csv, as_parquet])
def test_an_input_of_many_files_is_sampled_across_them(tmp_path, save):
    files = [save(log(day == DAY, code=CODE), tmp_path / f"2024-03-{day}") for day in range(7)]
    assert SHARES in doubts(*files)["unread-arm"]


def test_cells_of_several_lines_do_not_spoil_the_sample(tmp_path):
    table = log(code=CODE, remark=by_row(['one\n"two",\nthree', "x\n" * 9]))
    assert "--arm-column code" in doubts(as_csv(table, tmp_path / "log.csv"))["unread-arm"]


def test_known_columns_need_no_sample(tmp_path, queries):
    assert not doubts(as_csv(log(arm=ARM), tmp_path / "log.csv"))
    assert queries
    assert not [sql for sql in queries if "glance" in sql or "close_look" in sql]


def test_harmless_columns_need_no_second_scan(tmp_path, queries):
    extra = {"x": by_row(["p", "q", "r"]), "y": by_user(["s", "t"], [0.63, 0.37]), "z": np.arange(len(USER))}
    path = as_csv(log(arm=ARM, **extra), tmp_path / "log.csv")
    assert not doubts(path)
    with_extra = sum(str(path) in sql for sql in queries)
    queries.clear()
    assert not doubts(as_csv(log(arm=ARM), path))
    assert with_extra == sum(str(path) in sql for sql in queries) > 0
