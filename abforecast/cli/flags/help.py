"""Typer's commands, made plain.

Its own panels of help cut long flags short in 80 columns, and print Python's type names.
"""

from functools import partial
from typing import Any

from typer.core import TyperCommand, TyperGroup

_FLAG_WIDTH = 26


def _write_sections(parameters: list[Any], formatter: Any) -> None:
    sections: dict[str, list[tuple[str, str]]] = {}
    for parameter in parameters:
        if parameter.param_type_name == "argument":
            sections.setdefault("Arguments", []).append((parameter.metavar, parameter.help))
        else:
            names = ", ".join([*parameter.opts, *parameter.secondary_opts])
            flag = names if parameter.is_flag else f"{names} {parameter.metavar}"
            sections.setdefault(parameter.rich_help_panel or "Options", []).append((flag, parameter.help))
    for title in sorted(sections, key=lambda title: (title == "Options", title != "Arguments")):
        with formatter.section(title):
            formatter.write_dl(sections[title], col_max=_FLAG_WIDTH)


def _as_given(parameter: Any, ctx: Any, value: Any) -> Any:
    """Typer only collects words. Its check of their types would load pydantic, in an eighth of a small run."""
    return value if parameter.callback is None else parameter.callback(ctx, parameter, value)


class _Plain:
    epilog: str | None

    def get_params(self, ctx: Any) -> list[Any]:
        parameters: list[Any] = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            parameter.process_value = partial(_as_given, parameter)
        return parameters

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        # On one line, so that it can be pasted.
        formatter.write(f"\n{self.epilog}\n")


class Command(_Plain, TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_sections(self.get_params(ctx), formatter)


class Group(_Plain, TyperGroup):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Commands"):
            summaries = [(name, (command.help or "").partition("\n")[0]) for name, command in self.commands.items()]
            formatter.write_dl(summaries)
        _write_sections(self.get_params(ctx), formatter)
