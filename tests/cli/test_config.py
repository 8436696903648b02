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
        ("version = 2", "abforecast.config version 2"),
    ],
)
def test_a_bad_config_is_refused(cli, text, phrase):
    cli("predict", SAMPLE, *config(text)).refused(phrase)


def test_a_value_is_checked_like_a_flag(cli):
    ran = cli("predict", SAMPLE, *config("horizon = 2.5"))
    assert (ran.code, "--horizon" in ran.err) == (2, True)
