import csv
import html
import json
import re
import sys
from pathlib import Path

import pytest
from markdown_it import MarkdownIt
from pyarrow import parquet

from abforecast.models import MODELS
from abforecast.options.defaults import MODEL_NAMES
from tests.conftest import ARRIVALS, SAMPLE

HEADER = "user_id,date,count\n"
ODD_ARMS = ["[red]x", "=1+1", "a'); drop table t;--", "$x^$|<b>@me", "\x1b[2Jy"]


def sample_rows():
    with SAMPLE.open() as stream:
        return list(csv.DictReader(stream))


def write_rows(name, rows):
    with Path(name).open("w", newline="") as stream:
        writer = csv.DictWriter(stream, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return name


def test_the_help_lists_every_model():
    assert MODEL_NAMES.split(", ") == list(MODELS)


def test_the_pilot_and_the_calendar_are_those_of_the_file(cli):
    rows = [row for row in sample_rows() if row["arm"] == "control"]
    control, treatment = cli("predict", SAMPLE, "--json").document["forecasts"]
    users, triggers = len({row["user_id"] for row in rows}), sum(int(row["count"]) for row in rows)
    assert control["pilot"] == {"start": "2024-03-04", "days": 7, "users": users, "triggers": triggers}
    assert (control["arm"], treatment["arm"], control["model"], control["warnings"]) == (
        "control",
        "treatment",
        "auto",
        [],
    )
    last = control["days"][-1]
    assert (last["day"], last["date"]) == (28, "2024-03-31")
    assert last["total_users"]["upper_95"] == last["new_users"]["upper_95"] + users


def test_the_summary_leads_with_the_answer(cli):
    expected = sum(
        arm["days"][-1]["new_users"]["estimate"] for arm in cli("predict", SAMPLE, "--json").document["forecasts"]
    )
    ran = cli("predict", SAMPLE)
    assert ran.words.startswith(f"Expect {round(expected):,} new users")
    assert "gaps between visits" in ran.words
    assert max(map(len, ran.out.splitlines())) <= 80
    assert "\x1b" not in ran.out


def test_what_cannot_be_given_is_null(cli):
    forecast = cli("predict", ARRIVALS, "--model", "linear", "--level", "0.5", "--json").document["forecasts"][0]
    day = forecast["days"][0]
    assert day["new_users"] | {"estimate": 0} == {"estimate": 0, "lower_50": None, "upper_50": None}
    assert (day["triggers"], forecast["new_users_by_frequency"], forecast["pilot"]["triggers"]) == (None, None, None)


def test_every_format_holds_the_same_numbers(cli):
    for name in ("f.json", "f.parquet", "f.csv"):
        assert cli("predict", SAMPLE, "--horizon", 3, "--frequencies", 2, "--out", name).code == 0
    document = json.loads(Path("f.json").read_text())
    table = parquet.read_table("f.parquet").to_pylist()
    with Path("f.csv").open() as stream:
        text = list(csv.DictReader(stream))
    assert len(table) == len(text) == 2 * (3 * 5 + 2)
    assert [float(row["upper_80"]) for row in text] == [row["upper_80"] for row in table]
    (row,) = (row for row in table if (row["arm"], row["day"], row["quantity"]) == ("treatment", 9, "triggers"))
    expected = document["forecasts"][1]["days"][1]["triggers"]
    assert {name: row[name] for name in expected} == expected


@pytest.mark.parametrize("suffix", ["png", "svg"])
def test_a_plot_is_the_same_bytes_each_time(cli, suffix):
    for name in "ab":
        assert cli("predict", SAMPLE, "--plot", f"{name}.{suffix}").code == 0
    assert Path(f"a.{suffix}").read_bytes() == Path(f"b.{suffix}").read_bytes()


def test_a_plot_without_matplotlib_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    cli("predict", SAMPLE, "--plot", "a.png").refused("pip install matplotlib")


@pytest.mark.parametrize("arm", ODD_ARMS)
def test_an_arm_name_stays_text_everywhere(cli, arm):
    data = write_rows("odd.csv", [row | {"arm": arm} for row in sample_rows() if row["arm"] == "control"])
    shown = arm.replace("\x1b", "\\x1b")
    console = cli("predict", data, "--out", "f.csv", "--plot", "f.svg")
    assert shown in console.out
    assert "\x1b" not in console.out + console.err
    assert shown in html.unescape(Path("f.svg").read_text()).replace("- ", "-")
    assert cli("predict", data, "--json").document["forecasts"][0]["arm"] == arm
    with Path("f.csv").open() as stream:
        assert {row["arm"] for row in csv.DictReader(stream)} == {"'=1+1" if arm == "=1+1" else arm}
    markdown = MarkdownIt("js-default").render(
        cli("duration", data, "--target-users", 9000, "--markdown", "--details").out
    )
    assert f'<td style="text-align:left">{html.escape(shown, quote=False)}</td>' in re.sub("</?code>", "", markdown)


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        (None, "log.csv"),
        ("", "empty"),
        ("name,date,count\na,2024-03-04,1\n", "--user-column"),
        (HEADER + "a,2024-03-04,1\nb,2024-03-04,2\n", "one day"),
        (HEADER + "a,2024-03-04,1\na,2024-03-05,-2\n", "-2"),
    ],
    ids=["missing file", "empty file", "missing column", "one day", "negative count"],
)
@pytest.mark.parametrize("command", [["predict"], ["fit"], ["duration", "--target-users", 1, "--deadline", 9]])
def test_bad_input_is_refused_and_the_old_output_stays(cli, command, content, phrase):
    if content is not None:
        Path("log.csv").write_text(content)
    Path("old.json").write_text("earlier")
    ran = cli(*command, "log.csv", "--out", "old.json")
    ran.refused(phrase)
    assert (ran.out, Path("old.json").read_text()) == ("", "earlier")


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["--out", "nowhere/f.json"], "folder does not exist"),
        (["--out", "f.xlsx"], ".parquet"),
        (["--plot", "f.gif"], ".png"),
        (["--out", SAMPLE], "also an input"),
        (["--horizon", 3651], "3,650"),
        (["--level", 80], "give 0.9"),
        (["--model", "prophet"], "linear-recent"),
        (["--model", "nbp", "--param", "sigma"], "sigma=0.5"),
        (["--param", "sigma=0.5"], "no such parameter"),
        (["--anchor-day", 2], "nbp-regression"),
        (["--start", "4/3/2024"], "YYYY-MM-DD"),
        (["--json", "--markdown"], "Choose one"),
    ],
)
def test_bad_options_are_refused(cli, arguments, phrase):
    cli("predict", SAMPLE, *arguments).refused(phrase)


def test_a_skipped_arm_is_listed_and_fails_only_when_strict(cli):
    Path("a.csv").write_text("arm,day,new_users\na,1,90\na,2,70\na,3,60\nb,1,50\n")
    ran = cli("predict", "a.csv", "--json")
    assert (ran.code, [arm["arm"] for arm in ran.document["skipped"]]) == (0, ["b"])
    assert "Skipped 1 arm" in cli("predict", "a.csv").out
    cli("predict", "a.csv", "--strict").refused("b was skipped")


def test_arms_skipped_for_one_reason_share_a_line(cli):
    Path("a.csv").write_text("arm,day,new_users\na,1,90\na,2,70\na,3,60\nb,1,50\nc,1,40\n")
    assert "Skipped 2 arms:\n\nb, c: " in cli("predict", "a.csv").out


def test_the_summary_names_a_guessed_encoding(cli):
    table = "arm,day,new_users\ncafé,1,90\ncafé,2,70\ncafé,3,60\n"
    Path("legacy.csv").write_text(table, encoding="cp1252")
    Path("usual.csv").write_text(table, encoding="utf-8")
    assert "windows-1252" in cli("predict", "legacy.csv").out
    assert "--encoding" not in cli("predict", "usual.csv").out


def test_a_warning_goes_to_standard_error_and_fails_only_when_strict(cli):
    ran = cli("predict", SAMPLE, "--pilot-days", 2, "--json")
    assert ran.err.startswith("Warning: short-pilot (control, treatment)")
    assert (ran.code, ran.document["forecasts"][0]["warnings"][0]["code"]) == (0, "short-pilot")
    cli("predict", SAMPLE, "--pilot-days", 2, "--strict", "--out", "f.json").refused("--strict")
    assert not Path("f.json").exists()


def test_allow_accepts_one_warning_and_keeps_strict_for_the_rest(cli):
    short = (SAMPLE, "--pilot-days", 2, "--strict")
    cli("predict", *short).refused("--allow short-pilot")
    cli("predict", *short, "--allow", "empty-day").refused("--allow short-pilot")
    allowed = cli("predict", *short, "--allow", "short-pilot")
    assert (allowed.code, "short-pilot" in allowed.err) == (0, True)
    assert cli("fit", *short, "--allow", "short-pilot").code == 0


def test_markdown_says_why_strict_gave_no_answer(cli):
    ran = cli("predict", SAMPLE, "--pilot-days", 2, "--strict", "--markdown")
    assert (ran.code, ran.out.startswith("- short-pilot"), "**No answer: " in ran.out) == (2, True, True)
