import re
from importlib.metadata import version

import pytest

COMMANDS = ["plan", "inspect", "predict", "duration", "fit", "benchmark", "sql", "simulate nbp", "simulate zipf"]


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_shows_an_example(cli, command):
    ran = cli(*command.split(), "--help")
    assert (ran.code, f"Example: abforecast {command} " in ran.words) == (0, True)


def test_the_version_is_the_package_version(cli):
    assert cli("--version").out == f"abforecast {version('abforecast')}\n"


def test_the_shell_completes_options(cli, monkeypatch):
    monkeypatch.setenv("_ABFORECAST_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", "abforecast duration --target-u")
    monkeypatch.setenv("COMP_CWORD", "2")
    assert cli().out.split() == ["--target-users"]


@pytest.mark.parametrize("command", ["", "simulate", *COMMANDS])
def test_help_shows_no_python_type_and_cuts_no_flag_short(cli, command):
    assert re.findall(r"<[\w\[\]]+>|…", cli(*command.split(), "--help").out) == []
