"""The README's and the guides' examples, run as written."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.fixture
def project(tmp_path, cli):
    for name in ("sample_data", "configs"):
        (tmp_path / name).symlink_to(ROOT / name)
    return tmp_path


def commands(page):
    lines = [line for block in blocks(page, "sh") for line in block.replace("\\\n", "").splitlines()]
    # The others need data that is not in the project, or a warehouse.
    return [line for line in lines if line.startswith("abforecast ") and not re.search(r" data/|configs/study|>", line)]


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_commands_run(project, cli, page):
    for line in commands(page):
        ran = cli(*shlex.split(line, comments=True)[1:])
        assert ran.code == int(line.partition("# exits ")[2] or 0), line


def test_the_readme_shows_real_output(project, cli):
    (block,) = blocks("README.md", "console")
    command, _, shown = block.partition("\n")
    assert cli(*shlex.split(command)[2:]).out.startswith(shown)


def shell(command, **environment):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        ["sh", "-c", command],
        env=os.environ | {"PATH": path} | environment,
        capture_output=True,
        text=True,
        check=False,
    )


def test_the_ci_job_writes_its_summary(project):
    (job,) = blocks("docs/duration.md", "yaml")
    assert shell(job.rpartition("- run: ")[2], GITHUB_STEP_SUMMARY="summary.md").returncode == 0
    assert "**On track" in (project / "summary.md").read_text()


def test_the_cron_line_is_silent_when_all_is_well(project):
    (line,) = blocks("docs/duration.md", "cron")
    (project / "abforecast").symlink_to(project)
    (project / ".venv").symlink_to(Path(sys.executable).parent.parent)
    ran = shell(line.split(maxsplit=5)[5], HOME=str(project))
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "", "")
    assert (project / "duration.json").exists()


def test_the_python_example_runs(project, capsys):
    (example,) = blocks("docs/api.md", "python")
    exec(example, {})
    assert capsys.readouterr().out.startswith("control ")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], file
