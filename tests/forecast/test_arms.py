import json

import pyarrow as pa
import pytest

import abforecast
from abforecast.forecast import workers
from abforecast.formats.forecast import document_to_print
from abforecast.formats.writing.json_text import json_text
from tests.conftest import SAMPLE


def write_uneven_experiments(path):
    """One experiment of 7 days, and one of 3, which is too short for j4."""
    header, *rows = SAMPLE.read_text().splitlines()
    short = [row for row in rows if any(f"2024-03-0{day}" in row for day in (4, 5, 6))]
    path.write_text("\n".join([f"{header},experiment", *(f"{r},long" for r in rows), *(f"{r},short" for r in short)]))


def test_another_model_fits_the_arms_that_a_stored_one_skipped(cli, tmp_path):
    write_uneven_experiments(tmp_path / "log.csv")
    assert len(cli("fit", "log.csv", "--model", "j4", "--out", "fit.json", "--json").document["skipped"]) == 2
    assert len(cli("predict", "fit.json", "--json").document["skipped"]) == 2
    assert cli("predict", "fit.json", "--model", "auto", "--json").out == cli("predict", "log.csv", "--json").out
    only_short = cli("predict", "fit.json", "--model", "auto", "--experiment", "short", "--arm", "control", "--json")
    assert [(arm["experiment"], arm["arm"]) for arm in only_short.document["forecasts"]] == [("short", "control")]
    cli("predict", "fit.json", "--experiment", "short").refused("No arm can be forecast")


def test_an_arm_is_unshown_by_arm_and_removed_by_exclude_arm():
    whole = abforecast.fit(SAMPLE)
    shown = abforecast.fit(whole, options=abforecast.ReadOptions(arm="control"))
    removed = abforecast.fit(whole, options=abforecast.ReadOptions(exclude_arm="treatment"))
    assert [arm.pilot.arm for arm in (*shown.arms, *shown.unshown)] == ["control", "treatment"]
    assert [pilot.arm for pilot in removed.pilots] == ["control"]


@pytest.mark.parametrize("threads", [1, 2], ids=["forked", "started afresh"])
def test_several_processes_give_what_one_does(threads, monkeypatch):
    monkeypatch.setattr(workers.threading, "active_count", lambda: threads)
    rows = [
        {"experiment": f"e{number:03}", "day": day, "new_users": 500 + number - 40 * day}
        for number in range(400)
        for day in range(1, 2 if number == 7 else 5)
    ]
    one, two = (abforecast.predict(pa.Table.from_pylist(rows), horizon=2, jobs=jobs).to_dict() for jobs in (1, 2))
    assert (len(two["forecasts"]), two["skipped"][0]["experiment"]) == (399, "e007")
    assert one == two


@pytest.mark.parametrize(("platform", "processes"), [("win32", 61), ("linux", 128)])
def test_a_pool_is_no_larger_than_the_system_allows(platform, processes, monkeypatch):
    monkeypatch.setattr(workers, "core_count", lambda: 128)
    with monkeypatch.context() as patched:
        patched.setattr(workers.sys, "platform", platform)
        found = workers.process_count(128)
    assert found == processes


@pytest.mark.parametrize("jobs", [1, 2])
def test_arms_that_are_written_apart_give_the_same_text(jobs, monkeypatch):
    monkeypatch.setattr(workers, "_FEWEST_ARMS", 2)
    forecast = abforecast.predict(SAMPLE, horizon=2)
    text = json_text(document_to_print(forecast, jobs))
    assert json.loads(text) == forecast.to_dict()
    assert text == json_text(forecast.to_dict())
