import csv
import itertools
from pathlib import Path

import pytest

from abforecast.core import text
from tests.conftest import SAMPLE

TARGET = ("--target-users", 9000)


@pytest.fixture
def portfolio(tmp_path):
    rates = {"fast": 900, "slow": 100, "middling": 300}
    rows = [
        f"{name},{arm},{day},{rate - 5 * day}" for name, rate in rates.items() for arm in "ab" for day in range(1, 8)
    ]
    path = tmp_path / "portfolio.csv"
    path.write_text("\n".join(["experiment,arm,day,new_users", *rows]))
    return path


def test_the_gate_turns_at_the_required_probability(cli):
    ran = cli("duration", SAMPLE, *TARGET, "--deadline", "2024-04-03", "--json")
    chance = ran.document["experiments"][0]["probability_by_deadline"]
    assert 0.1 < chance < 0.9
    for required, code, verdict in [(chance - 0.01, 0, "On track"), (chance + 0.01, 3, "At risk")]:
        ran = cli("duration", SAMPLE, *TARGET, "--deadline", 31, "--probability", required, "--out", f"{code}.json")
        assert (ran.code, verdict in ran.out, Path(f"{code}.json").exists()) == (code, True, True)


def test_without_a_deadline_an_unreachable_target_is_an_answer(cli):
    ran = cli("duration", SAMPLE, "--target-users", 10**8)
    assert ran.code == 0
    assert ran.words.startswith("The experiment should not reach 100,000,000 users per arm within 372 days.")


def test_a_reached_target_says_when(cli):
    assert cli("duration", SAMPLE, "--target-users", 10).words.startswith(
        "The experiment already reached 10 users per arm, on day 1 (2024-03-04)."
    )


def test_a_power_target_says_what_it_assumes(cli):
    words = cli("duration", SAMPLE, "--baseline-rate", 0.1, "--mde", 0.1, "--deadline", 28).words
    for phrase in ("14,751 users per arm", "variance fixed", "enough to detect", "Linear extrapolation", "whole weeks"):
        assert phrase in words


def test_the_summary_says_which_test_was_sized_and_when_it_can_be_read(cli):
    flags = "--baseline-rate 0.1 --mde-absolute 0.03 --sequential --one-sided --variance-reduction 0.3 --relative-lift"
    words = cli("duration", SAMPLE, *flags.split(), "--observation-days", 7, "--details").words
    assert (
        "power 80% to detect an absolute change of 0.03 in a rate of 0.1, by a sequential test (tuning 5,000) of the "
        "relative lift at one-sided alpha 0.05, with 30% of the variance removed."
    ) in words
    assert "After 7 days of observation, results can be read on day" in words
    assert "Week Ends Users Baseline Detects Power" in words


def test_an_experiment_that_lacks_a_planned_arm_never_passes_the_gate(cli, portfolio):
    portfolio.write_text(portfolio.read_text() + "".join(f"\nlone,a,{day},500" for day in range(1, 8)))
    gate = ("duration", portfolio, "--target-users", 10, "--deadline", 21)
    assert cli(*gate).code == 0
    cli(*gate, "--split", "a=50%, b=50%").refused("lone / a was skipped", "names b")


def test_experiments_at_risk_come_first(cli, portfolio):
    ran = cli("duration", portfolio, "--target-users", 4000, "--deadline", 21)
    lines = [line.split() for line in ran.out.splitlines() if line.endswith(("at risk", "on track"))]
    assert ran.code == 3
    assert [(line[0], line[-1]) for line in lines] == [("slow", "risk"), ("middling", "track"), ("fast", "track")]


def test_a_skipped_arm_never_passes_the_gate(cli, portfolio):
    portfolio.write_text(portfolio.read_text() + "\nnew,a,1,50")
    assert cli("duration", portfolio, "--target-users", 10).code == 0
    cli("duration", portfolio, "--target-users", 10, "--deadline", 21, "--out", "d.json").refused("new / a was skipped")
    assert not Path("d.json").exists()


@pytest.mark.parametrize("stops", ["old,a|old,b", "old,b"])
@pytest.mark.parametrize("columns", ["user_id", "new_users"])
def test_rows_that_stop_early_never_pass_the_gate(cli, stops, columns):
    rows = [
        f"{arm},2024-03-{day:02},{cell}"
        for arm in ("old,a", "old,b", "new,a", "new,b")
        for day in range(4, 11 if arm in stops.split("|") else 14)
        for cell in ([f"{arm[-1]}{user + 9 * day}" for user in range(60)] if columns == "user_id" else [60])
    ]
    Path("log.csv").write_text("\n".join([f"experiment,arm,date,{columns}", *rows]))
    gate = ("duration", "log.csv", "--deadline", 300, "--target-users")
    target = 200 if columns == "user_id" else 700
    ran = cli(*gate, target)
    assert (ran.code, "rows stop on" in ran.err, "2024-03-10" in ran.err) == (2, True, True)
    assert cli(*gate, target, "--experiment", "new").code == 0
    assert cli(*gate, 10).code == 0
    assert cli(*gate, target, "--pilot-days", 7).code == 0


def test_markdown_carries_the_warnings(cli):
    assert "large-mde" in cli("duration", SAMPLE, "--baseline-rate", 0.1, "--mde", 5, "--markdown").out
    assert "Warnings" not in cli("duration", SAMPLE, *TARGET, "--markdown").out


def test_a_probability_needs_a_deadline(cli):
    cli("duration", SAMPLE, *TARGET, "--probability", 0.9).refused("--deadline")


def test_a_chance_just_under_the_required_one_is_not_rounded_up_to_it():
    assert [text.chance(probability) for probability in (0.799, 0.8, 0.29)] == ["79%", "80%", "29%"]


@pytest.mark.parametrize("choice", [("--arm", "a", "--arm", "c"), ("--experiment", "fast", "--experiment", "gone")])
def test_an_arm_missing_from_the_data_never_passes_the_gate(cli, portfolio, choice):
    assert cli("duration", portfolio, "--target-users", 10, "--deadline", 21, *choice).code == 2


@pytest.mark.parametrize(
    "target",
    [TARGET, ("--target-total-users", 18000), ("--target-triggers", 60000), ("--baseline-rate", 0.1, "--mde", 0.1)],
)
def test_every_target_has_a_table_and_a_plot(cli, target):
    ran = cli("duration", SAMPLE, *target, "--deadline", 200, "--json", "--out", "d.csv", "--plot", "d.svg")
    with Path("d.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert [(row["scope"], row["arm"]) for row in rows] == [
        ("experiment", ""),
        ("arm", "control"),
        ("arm", "treatment"),
    ]
    assert int(rows[0]["day_estimate"]) == ran.document["experiments"][0]["day"]["estimate"]
    for label in ("Observed", "Linear extrapolation", "95% interval", "Target", "Deadline"):
        assert label in Path("d.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (("--baseline-rate", 0.1), "Give --mde"),
        ((*TARGET, "--alpha", 0.01), "Give --mde"),
        ((*TARGET, "--deadline", "soon"), "YYYY-MM-DD"),
        ((*TARGET, "--deadline", "2023-01-01"), "before the start"),
        (("--baseline-rate", 0.1, "--mde", 0.1, "--control", "old"), "control, treatment"),
        ((*TARGET, "--sequential"), "Give --mde"),
        ((*TARGET, "--split", "50/50"), "control=50,treatment=50"),
        ((*TARGET, "--split", "control=half,treatment=50"), "control=50,treatment=50"),
        ((*TARGET, "--split", "control=1,control=2"), "twice"),
    ],
)
def test_bad_options_are_refused(cli, arguments, phrase):
    cli("duration", SAMPLE, *arguments).refused(phrase)


def test_out_never_overwrites_the_calibration(cli, tmp_path):
    stored = (Path(__file__).parents[1] / "fixtures/v2/calibration.json").read_bytes()
    (path := tmp_path / "own.json").write_bytes(stored)
    assert cli("duration", SAMPLE, *TARGET, "--calibration", path, "--out", path).code == 2
    assert path.read_bytes() == stored


@pytest.mark.parametrize(
    "question",
    [
        (SAMPLE, "--baseline-rate", 0.1),
        (SAMPLE.parent / "conversions.parquet", "--metric-column", "converted", "--metric-window", 3),
    ],
)
def test_the_summary_fits_a_screen_and_details_add_the_rest(cli, question):
    asked = "duration", *question, "--mde", 0.12, "--deadline", 28, "--allocation", "1=0.3"
    short, whole = cli(*asked).out, cli(*asked, "--details").out
    assert len(short.splitlines()) <= 24 and "At risk" in short and "Read: " in short
    assert all(part in whole and part not in short for part in ("So far", "Target met", "╌ target"))


def test_a_long_table_has_evenly_spaced_weeks_with_the_targets_among_them(cli):
    asked = "duration", SAMPLE, "--target-users", 21_000
    rows = cli(*asked, "--details", "--markdown").out.partition("| Week |")[2].splitlines()[2:]
    weeks = [int(row.split("|")[1]) for row in rows if row.startswith("|")]
    assert {later - week for week, later in itertools.pairwise(weeks)} == {2}
    assert cli(*asked, "--json").document["experiments"][0]["whole_weeks_day"] // 7 in weeks


def test_a_connection_without_a_table_asks_for_one(cli):
    ran = cli("duration", "--connect", "duckdb:///shop.duckdb", "--target-users", 5)
    assert ran.code == 2 and "Give --table" in ran.err
