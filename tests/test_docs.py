"""The README and the docs: their examples run as written, their links lead somewhere, and the manual stays short."""

import argparse
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT

DOCS = ROOT / "docs"
MANUAL = sorted(DOCS.glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "sample_data/README.md", *sorted(DOCS.rglob("*.md"))]
MOST_WORDS = 12_000
OUTSIDE_DATA = " data/"
"""The public logs, which are not in the project."""


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


def lines_of(page, *starts):
    lines = [line for block in blocks(page, "sh") for line in block.replace("\\\n", "").splitlines()]
    return [line for line in lines if line.startswith(starts)]


def commands(page):
    return lines_of(page, "abforecast ", "python -c ")


def pages_with(examples_of):
    pages = [page for page in PAGES if examples_of(page)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


every_page = pages_with(text_of)


@pytest.fixture
def project(tmp_path, cli):
    """Copies, since an example may write over a sample."""
    for name in ("sample_data", "configs"):
        shutil.copytree(ROOT / name, tmp_path / name)
    return tmp_path


def shell(command, **environment):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        ["sh", "-c", command],
        env=os.environ | {"PATH": path} | environment,
        capture_output=True,
        text=True,
        check=False,
    )


def save_configs(page):
    """A TOML example names its file in its first line, and a command on its page must use it."""
    for config in blocks(page, "toml"):
        name = config.partition("\n")[0].removeprefix("# ")
        assert any(name in shlex.split(line) for line in commands(page)), name
        Path(name).write_text(config, encoding="utf-8")


@pages_with(lambda page: commands(page) or blocks(page, "toml"))
def test_commands_run(project, cli, page):
    save_configs(page)
    for line in commands(page):
        program, *arguments = shlex.split(line, comments=True)
        expected = int(line.partition("# exits ")[2] or 0)
        if OUTSIDE_DATA in line:
            # The flags and the config are checked before a file is looked for.
            cli(*arguments).refused("data/")
        elif program == "python" or ">" in arguments or "$(" in line:
            assert shell(line).returncode == expected, line
        else:
            shorter = ("--replicates", 1, "--jobs", 1) if "configs/study" in line else ()
            assert cli(*arguments, *shorter).code == expected, line


@pages_with(lambda page: blocks(page, "console"))
def test_the_output_that_is_shown_is_real(project, cli, page):
    for block in blocks(page, "console"):
        command, _, shown = block.partition("\n")
        assert cli(*shlex.split(command)[2:]).out.startswith(shown), command


@every_page
def test_no_command_is_in_a_block_that_is_not_run(page):
    for block in blocks(page, "(?:text|bash|shell)"):
        assert not re.search(r"^(abforecast|python) ", block, re.MULTILINE), block


@pages_with(lambda page: blocks(page, "python"))
def test_python_examples_run(project, capsys, page):
    names = {}
    for example in blocks(page, "python"):
        exec(example, names)
        assert capsys.readouterr().out, example


def test_the_ci_job_writes_its_summary_and_its_page(project):
    (job,) = blocks("docs/automate.md", "yaml")
    (command,) = re.findall(r"- run: (abforecast .*)", job)
    assert shell(command, GITHUB_STEP_SUMMARY="summary.md").returncode == 3
    assert "off-track" in (project / "summary.md").read_text(encoding="utf-8")
    assert (project / "status.html").exists()


def test_the_cron_line_is_silent_when_all_is_well(project):
    (line,) = blocks("docs/automate.md", "cron")
    (project / "abforecast").symlink_to(project)
    (project / ".venv").symlink_to(Path(sys.executable).parent.parent)
    ran = shell(line.split(maxsplit=5)[5], HOME=str(project))
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "", "")
    assert (project / "duration.json").exists()


class Parsed(Exception):
    """Stops a script before it measures anything."""


@pages_with(lambda page: lines_of(page, "python benchmarks/"))
def test_benchmarks_take_their_flags(page, monkeypatch):
    parse = argparse.ArgumentParser.parse_args

    def parse_and_stop(parser):
        parse(parser)
        raise Parsed

    monkeypatch.setattr(argparse.ArgumentParser, "parse_args", parse_and_stop)
    for line in lines_of(page, "python benchmarks/"):
        _, name, *arguments = shlex.split(line, comments=True)
        if "argparse" not in text_of(name):
            assert not any(word.startswith("--") for word in arguments), line
            continue
        monkeypatch.syspath_prepend((ROOT / name).parent)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        with pytest.raises(Parsed):
            runpy.run_path(str(ROOT / name), run_name="__main__")


@every_page
def test_the_targets_and_files_that_are_named_exist(page):
    in_blocks = [line.split()[1] for line in lines_of(page, "make ")]
    for target in in_blocks + re.findall(r"`make ([a-z-]+)", text_of(page)):
        assert f"\n{target}:" in text_of("Makefile"), target
    for file in re.findall(r"(?<![\w/])(?:abforecast|benchmarks|docs|tests)/[\w/]+\.py", text_of(page)):
        assert (ROOT / file).exists(), file


@every_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], file


def test_the_pages_that_the_code_names_exist():
    sources = [path for folder in ("abforecast", "benchmarks") for path in (ROOT / folder).rglob("*.py")]
    named = {name for path in sources for name in re.findall(r"docs/[\w/-]+\.md", text_of(path))}
    assert named
    assert {name for name in named if not (ROOT / name).exists()} == set()


def test_the_index_lists_every_page():
    listed = {DOCS / file for file in re.findall(r"\]\(([^)#]+)\)", text_of(DOCS / "README.md"))}
    assert set(DOCS.rglob("*.md")) - listed == {DOCS / "README.md"}


def test_the_manual_is_short():
    assert 0 < sum(len(text_of(page).split()) for page in MANUAL) <= MOST_WORDS


def test_the_lists_of_flags_and_warnings_are_current():
    texts = runpy.run_path(str(DOCS / "reference/generate.py"))["page_texts"]()
    assert {path: text_of(path) for path in texts} == texts, "Run: python docs/reference/generate.py"
