import csv
import datetime as dt
import json

import pytest
from pyarrow import parquet

from abforecast.cli import run
from abforecast.errors import InputError
from abforecast.simulate import experiment, simulate_nbp, simulate_zipf, urn

NBP = ["nbp", "--beta", "2", "--sigma", "0.5", "--c", "30", "--r", "5", "--days", "3"]
ZIPF = ["zipf", "--tau", "0.6", "--population", "500", "--days", "3"]
ODD_ARMS = ["007", 'say "no", twice', "=1+1", "é"]


def simulate(*arguments):
    with pytest.raises(SystemExit) as stop:
        run(["simulate", *map(str, arguments)])
    return stop.value.code


@pytest.mark.parametrize("suffix", [".parquet", ".csv", ".json", ".jsonl"])
def test_every_format_holds_the_same_rows(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(experiment, "_ROWS_PER_BATCH", 40)
    out = tmp_path / f"log{suffix}"
    arms = [word for arm in ODD_ARMS for word in ("--arm", arm)]
    assert simulate(*NBP, "--seed", 9, *arms, "--start", "2024-02-28", "--out", out) == 0
    table = simulate_nbp(beta=2, sigma=0.5, c=30, r=5, days=3, seed=9, arms=ODD_ARMS, start=dt.date(2024, 2, 28))
    expected = [row | {"date": row["date"].isoformat()} for row in table.to_pylist()]
    assert {row["date"] for row in expected} == {"2024-02-28", "2024-02-29", "2024-03-01"}
    if suffix == ".parquet":
        assert parquet.read_table(out).equals(table)
        return
    lines = out.read_text(encoding="utf-8").splitlines()
    if suffix == ".csv":
        inert = [{name: str(cell).replace("=1", "'=1") for name, cell in row.items()} for row in expected]
        assert list(csv.DictReader(lines)) == inert
    else:
        assert json.loads("".join(lines) if suffix == ".json" else f"[{','.join(lines)}]") == expected


@pytest.mark.parametrize("command", [NBP, ZIPF])
def test_the_seed_decides_the_bytes(tmp_path, command):
    for name, seed in [("a", 1), ("b", 1), ("c", 2)]:
        assert simulate(*command, "--seed", seed, "--out", tmp_path / f"{name}.parquet") == 0
    first, same, other = (path.read_bytes() for path in sorted(tmp_path.iterdir()))
    assert first == same != other


def test_arms_share_no_user_and_no_user_day_repeats(monkeypatch):
    monkeypatch.setattr(urn, "BLOCK", 7)
    for table in (
        simulate_zipf(tau=0.3, population=50, days=5, seed=0, arms=["a", "b"]),
        simulate_nbp(beta=2, sigma=0.5, c=30, r=5, days=5, seed=0, arms=["a", "b"]),
    ):
        rows = table.to_pylist()
        assert len({(row["user_id"], row["arm"]) for row in rows}) == len({row["user_id"] for row in rows})
        assert len({(row["user_id"], row["day"]) for row in rows}) == len(rows)


def test_a_draw_without_users_is_a_valid_file(tmp_path):
    assert simulate(*NBP, "--beta", 1e20, "--out", tmp_path / "log.json") == 0
    assert json.loads((tmp_path / "log.json").read_text()) == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([*NBP, "--sigma", 1], "--sigma 1 is out of range"),
        ([*NBP, "--r", "nan"], "--r nan is out of range"),
        ([*NBP, "--beta", 1e-12], "Raise --max-rows"),
        ([*NBP, "--days", 0], "--days 0"),
        ([*NBP, "--seed", -1], "--seed -1"),
        ([*NBP, "--arm", "a", "--arm", "a"], "given twice"),
        ([*NBP, "--start", "4 March"], "not a date"),
        ([*NBP, "--start", "9999-12-31"], "earlier date"),
        ([*ZIPF, "--population", 0], "--population 0"),
        ([*ZIPF, "--tau", -1], "--tau -1"),
        ([*ZIPF, "--max-rows", 10], "Raise --max-rows"),
    ],
)
def test_bad_usage_leaves_the_old_file(tmp_path, capsys, arguments, cause):
    out = tmp_path / "log.csv"
    out.write_text("old")
    assert simulate(*arguments, "--out", out) == 2
    assert cause in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_lucky_draw_cannot_pass_the_cap():
    """With c = 0 the size is exponential, so one draw in three passes its mean of 1,000 rows."""
    with pytest.raises(InputError, match="drew more rows than expected"):
        for seed in range(30):
            simulate_nbp(beta=0.001, sigma=0.5, c=0, r=1, days=1, seed=seed, max_rows=1001)
