from pathlib import Path

import pytest

from tests.conftest import SAMPLE


def config(text):
    Path("c.toml").write_text(text)
    return "--config", "c.toml"


def test_a_config_is_the_same_as_its_flags(cli):
    text = f"""
        data = '{SAMPLE}'
        model = "nbp"
        start = 2024-03-05
        pilot_days = 4
        level = [0.5, 0.9]
        json = true
        param = {{ sigma = 0.5 }}
    """
    flags = "--model nbp --start 2024-03-05 --pilot-days 4 --level 0.5 --level 0.9 --json --param sigma=0.5"
    assert cli("predict", *config(text)).document == cli("predict", SAMPLE, *flags.split()).document


def test_flags_win(cli):
    arguments = config("horizon = 3\njson = true\nlevel = 0.5")
    days = cli("predict", SAMPLE, "--horizon", 2, "--level", 0.6, *arguments).document["forecasts"][0]["days"]
    assert (len(days), list(days[0]["new_users"])) == (2, ["estimate", "lower_60", "upper_60"])
    assert cli("predict", SAMPLE, *arguments, "--no-json").out.startswith("Expect")


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("horizn = 3", "Did you mean 'horizon'"),
        ("horizon = [3, 4]", "one value"),
        ("horizon 3", "not UTF-8 TOML"),
        ("pilot-days = 3\npilot_days = 4", "twice"),
        ("version = 3", "abforecast.config version 3"),
    ],
)
def test_a_bad_config_is_refused(cli, text, phrase):
    cli("predict", SAMPLE, *config(text)).refused(phrase)


def test_a_value_is_checked_like_a_flag(cli):
    ran = cli("predict", SAMPLE, *config("horizon = 2.5"))
    assert (ran.code, "--horizon" in ran.err) == (2, True)


def test_a_whole_number_may_have_a_decimal_point(cli):
    assert len(cli("predict", SAMPLE, "--json", *config("horizon = 3.0")).document["forecasts"][0]["days"]) == 3


GATE = "baseline-rate = 0.1\nmde = 0.12\nsequential = true\nsequential-tuning = 9000\n"


@pytest.mark.parametrize(
    ("text", "flags", "kept"),
    [
        (GATE, "--target-users 9000", ""),
        ("target-users = 5", "--target-total-users 9000", ""),
        ("target-users = 5", "--baseline-rate 0.1 --mde 0.12", ""),
        (GATE, "--mde-absolute 0.02 --no-sequential", "--baseline-rate 0.1"),
        (GATE, "--baseline-mean 2 --baseline-sd 3", "--mde 0.12 --sequential --sequential-tuning 9000"),
        ("baseline-rate = 0.1\nmde = 0.3", "--metric-column count", "--mde 0.3"),
        ("metric-column = 'count'\nmde = 0.3", "--baseline-rate 0.1", "--mde 0.3"),
        ("split = {control = 2, treatment = 1}", "--target-users 9", "--split control=2,treatment=1"),
    ],
)
def test_a_flag_replaces_a_target_of_another_kind(cli, text, flags, kept):
    command = ("duration", SAMPLE, "--model", "linear", "--json", *flags.split())
    assert cli(*command, *config(text)).document == cli(*command, *kept.split()).document


def test_two_targets_in_one_config_are_refused(cli):
    cli("duration", SAMPLE, *config(GATE + "target-users = 5")).refused("more than one target")


def test_inspect_reads_the_config_of_another_command_and_leaves_its_output(cli):
    ran = cli("inspect", SAMPLE, *config(GATE + "pilot-days = 3\nout = 'result.json'"))
    assert (ran.code, Path("result.json").exists()) == (0, False)
    assert ran.out == cli("inspect", SAMPLE, "--pilot-days", 3).out
    cli("inspect", SAMPLE, *config("pilot-dais = 3")).refused("Did you mean")
