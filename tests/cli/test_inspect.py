import csv
import json
import shlex
import subprocess
import tomllib
from collections import Counter
from pathlib import Path

import jsonschema
import pytest

import abforecast
from abforecast.formats.schemas import FOLDER
from abforecast.ingest.meaning.flags import flag
from tests.ingest.logs import DAILY, delimited, saved

SCHEMA = json.loads((FOLDER / "inspection.schema.json").read_text())
ODD = 'a\'); drop table t;-- $(x) "=1+1"'
WITH_NOTE = [(*row, "kept" if number % 5 else ODD) for number, row in enumerate(DAILY)]


def inspected(cli, *arguments):
    ran = cli("inspect", *arguments, "--json")
    assert ran.code == 0
    jsonschema.validate(ran.document, SCHEMA)
    return ran.document


def test_the_report_has_the_roles_arms_days_and_rows_left_out(cli, tmp_path):
    path = saved(tmp_path, delimited(WITH_NOTE, ("user_id", "date", "count", "arm", "note")))
    found = inspected(cli, path, "--pilot-days", 5)
    pilot = [row for row in DAILY if row.date.day < 9]
    users = Counter(arm for _, arm in {(row.user, row.arm) for row in pilot})
    assert [(arm["arm"], arm["users"]) for arm in found["arms"]] == sorted(users.items())
    assert found["arms"][0]["share"] == pytest.approx(users["a"] / users.total(), abs=1e-6)
    assert {day["date"]: day["rows"] for day in found["days"]} == Counter(str(row.date) for row in DAILY)
    assert found["input"]["left_out"] == {"rows_after_pilot": len(DAILY) - len(pilot)}
    columns = {column["name"]: column for column in found["columns"]}
    assert columns["user_id"] == {"name": "user_id", "role": "user", "reason": "recognised by its name", "values": []}
    assert (columns["note"]["role"], columns["note"]["values"]) == (None, ["kept", ODD])
    assert found == abforecast.inspect(path, options=abforecast.ReadOptions(pilot_days=5)).to_dict()


def test_the_flags_and_the_config_give_the_same_reading(cli, tmp_path):
    rows = [(user, f"{date:%d.%m.%Y}", *rest) for user, date, *rest in WITH_NOTE]
    path = saved(tmp_path, delimited(rows, ("-who's", "Date", "count", "arm", "my note")))
    found = inspected(cli, path, "--user-column=-who's", "--where", f"my note!={ODD}")
    assert "--date-format %d.%m.%Y" in found["flags"]
    assert tomllib.loads(found["config"])["where"] == [f"my note!={ODD}"]
    Path("pinned.toml").write_text(found["config"])
    for pins in (shlex.split(found["flags"]), ["--config", "pinned.toml"]):
        assert inspected(cli, path, *pins)["arms"] == found["arms"]
        read = cli("predict", path, *pins, "--model", "linear", "--json").document["input"]
        assert (read["columns"], read["left_out"]) == (found["input"]["columns"], found["input"]["left_out"])
    assert f"\n  {found['flags']}\n" in cli("inspect", path, "--config", "pinned.toml").out


@pytest.mark.parametrize("value", [ODD, "", "tab\there", "\x1b[2J", "é ü"])
def test_a_shell_reads_a_flag_back_unchanged(value):
    written = flag("arm", value)
    assert written.isprintable()
    printed = subprocess.run(["bash", "-c", f"printf '%s|' {written}"], capture_output=True, check=True)
    assert printed.stdout.decode() == f"--arm|{value}|"


def test_the_pins_do_not_silence_a_doubt(cli, tmp_path):
    path = saved(tmp_path, delimited(header=("user_id", "date", "count", "lot")))
    found = inspected(cli, path)
    assert [notice["code"] for notice in found["warnings"]] == ["unread-arm"]
    assert inspected(cli, path, *shlex.split(found["flags"]))["warnings"] == found["warnings"]
    strict = cli("inspect", path, "--strict")
    strict.refused("--allow unread-arm")
    assert "--arm-column lot" in strict.words
    assert cli("inspect", path, "--strict", "--allow", "unread-arm").code == 0


def test_a_file_without_a_user_column_still_shows_its_columns(cli, tmp_path):
    path = saved(tmp_path, delimited(header=("wer", "date", "count", "arm")))
    found = inspected(cli, path)
    assert found["refusal"] in cli("predict", path).err
    assert found["input"] is None
    assert {column["name"]: column["role"] for column in found["columns"]}["date"] == "time"
    assert len(found["columns"][-1]["values"]) == 5
    assert "would refuse" in cli("inspect", path).words
    cli("inspect", path, "--strict").refused("--user-column")


def test_a_file_with_bad_rows_still_shows_its_roles_and_days(cli, tmp_path):
    found = inspected(cli, saved(tmp_path, delimited([*DAILY, ("7", "soon", 1, "a")])))
    assert "'soon'" in found["refusal"]
    assert found["input"]["rows"] == len(DAILY) + 1
    assert len(found["days"]) == 7
    assert found["flags"] == ""


def test_a_file_that_cannot_be_opened_is_an_error(cli):
    cli("inspect", "absent.csv").refused("absent.csv")


def test_names_stay_text_on_the_screen_and_in_a_spreadsheet(cli, tmp_path):
    rows = [row._replace(arm={"a": "=1+1", "b": "[red]\x1b[2J"}[row.arm]) for row in DAILY]
    ran = cli("inspect", saved(tmp_path, delimited(rows)), "--out", "arms.csv")
    assert r"[red]\x1b[2J" in ran.out
    with Path("arms.csv").open() as stream:
        assert next(csv.DictReader(stream))["arm"] == "'=1+1"
