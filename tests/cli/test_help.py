import re
from importlib.metadata import version

import pytest

from tests import interface

COMMANDS = [
    "plan",
    "inspect",
    "predict",
    "duration",
    "status",
    "fit",
    "benchmark",
    "sql",
    "simulate nbp",
    "simulate zipf",
]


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


def flags_in(text):
    return set(re.findall(r"--[a-z][a-z-]*", text))


@pytest.mark.parametrize("command", COMMANDS)
def test_help_all_shows_every_flag(cli, command):
    ran = cli(*command.split(), "--help-all")
    every = {flag for flag in interface.flags()[f"abforecast {command}"] if flag.startswith("--")}
    assert ran.code == 0 and flags_in(ran.out) >= every


def test_help_shows_only_the_flags_of_everyday_use(cli):
    shown = flags_in(cli("duration", "--help").out)
    assert len(shown) <= 30 and {"--mde", "--deadline", "--history", "--help-all"} <= shown
