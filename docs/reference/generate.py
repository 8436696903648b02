"""Writes the lists of flags and of warnings from the code: python docs/reference/generate.py"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from typer.main import get_command

from abforecast.cli.program import app
from abforecast.core.warning_codes import EXPLANATIONS, MEANING_OF_KIND

_HEADER = "<!-- Written by docs/reference/generate.py. Change the code, and run that again. -->"

_FLAGS = """# Flags

`--help` after a command shows its flags of everyday use, and `--help-all` shows all of them, as this page does. A flag
without its leading dashes is also a key in a [config](../automate.md#put-options-in-a-file). A switch that is listed
with a `--no-` form can be turned off again with it, to overrule a config."""

_WARNINGS = """# Warnings

A warning says that the answer may be wrong, and what to do about it. It has a code, which stays the same from release
to release, a kind, and a message with the evidence. [Automate it](../automate.md#decide-which-warnings-fail) says how
to make warnings fail a run, and how to accept one.

A warning from reading a history keeps its usual code, and its message starts with "In the history". The exact rules
and thresholds are with those for [doubts](doubts.md), [the pilot](pilot.md), [totals](totals.md), [logs](input.md) and
[ramps](../methods/ramps.md)."""


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [titles, ["---"] * len(titles), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def _commands(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{name} ")
        else:
            yield prefix + name, command


def _usage(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return f"`{parameter.metavar}`"
    if parameter.is_flag:
        return ", ".join(f"`{name}`" for name in (*parameter.opts, *parameter.secondary_opts))
    return f"`{parameter.opts[0]} {parameter.metavar}`"


def flags_page() -> str:
    """A flag has one row for all the commands that word it alike."""
    sections: dict[str, dict[tuple[str, str], list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, command in _commands(get_command(app)):
        for parameter in command.params:
            untitled = "Arguments" if parameter.param_type_name == "argument" else "Options"
            sections[parameter.rich_help_panel or untitled][_usage(parameter), parameter.help].append(name)
    parts = [_FLAGS]
    for title in sorted(sections, key=lambda title: title != "Arguments"):
        rows = ((usage, meaning, ", ".join(names)) for (usage, meaning), names in sections[title].items())
        parts += [f"## {title}", _table(("flag", "meaning", "commands"), rows)]
    return "\n\n".join(parts)


def warnings_page() -> str:
    parts = [_WARNINGS]
    for kind, meaning in MEANING_OF_KIND.items():
        rows = ((f"`{code}`", one.meaning, one.cure) for code, one in EXPLANATIONS.items() if one.kind == kind)
        parts += [f"## {kind.title()}", meaning, _table(("code", "when it is raised", "what to do"), rows)]
    return "\n\n".join(parts)


def page_texts() -> dict[Path, str]:
    pages = {"flags.md": flags_page(), "warnings.md": warnings_page()}
    return {Path(__file__).with_name(name): f"{_HEADER}\n\n{text}\n" for name, text in pages.items()}


if __name__ == "__main__":
    for path, text in page_texts().items():
        path.write_text(text, encoding="utf-8")
