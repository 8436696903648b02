"""Typer's commands, made plain.

Its own panels of help cut long flags short in 80 columns, and print Python's type names.
"""

from collections.abc import Collection, Iterable
from functools import partial
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from abforecast.api.request import FORECASTING, PLAN
from abforecast.cli.flags.output import OUTPUTS

_FLAG_WIDTH = 26
_EVERYDAY = frozenset(
    {
        *("--target-users", "--mde", "--baseline-rate", "--baseline-mean", "--baseline-sd", "--metric-column"),
        *("--alpha", "--power", "--sequential", "--split", "--deadline", "--launch", "--history", "--allocation"),
        *("--connect", "--table", "--end", "--user-column", "--time-column", "--arm-column"),
        *("--json", "--markdown", "--out", "--details", "--strict"),
    }
)
_RARE = frozenset(option.flag for option in FORECASTING + PLAN + OUTPUTS) - _EVERYDAY
"""A flag that only one command has is always shown."""
_ALSO_EVERYDAY = {
    "predict": ("--horizon", "--plot"),
    "fit": ("--model",),
    "inspect": ("--experiment-column", "--where", "--start"),
    "sql": ("--experiment-column", "--start", "--pilot-days", "--timezone"),
    "benchmark": ("--model", "--pilot-days", "--horizon"),
    "status": ("--allow", "--jobs"),
    "simulate": tuple(_RARE),
}
_SHOWS_ALL = "abforecast.help-all"


def _write_sections(parameters: Iterable[Any], formatter: Any, *, negations: bool = True) -> None:
    sections: dict[str, list[tuple[str, str]]] = {}
    for parameter in parameters:
        if parameter.param_type_name == "argument":
            sections.setdefault("Arguments", []).append((parameter.metavar, parameter.help))
        else:
            names = ", ".join([*parameter.opts, *(parameter.secondary_opts if negations else ())])
            flag = names if parameter.is_flag else f"{names} {parameter.metavar}"
            sections.setdefault(parameter.rich_help_panel or "Options", []).append((flag, parameter.help))
    for title in sorted(sections, key=lambda title: (title == "Options", title != "Arguments")):
        with formatter.section(title):
            formatter.write_dl(sections[title], col_max=_FLAG_WIDTH)


def show_all(context: typer.Context, is_wanted: bool | None) -> None:
    """The callback of --help-all."""
    if is_wanted and not context.resilient_parsing:
        context.meta[_SHOWS_ALL] = True
        typer.echo(context.get_help())
        raise typer.Exit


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
        hidden: Collection[str] = ()
        if not (shows_all := ctx.meta.get(_SHOWS_ALL, False)):
            hidden = _RARE.difference(_ALSO_EVERYDAY.get(ctx.command_path.split()[1], ()))
        shown = (one for one in self.get_params(ctx) if one.opts[0] not in hidden)
        _write_sections(shown, formatter, negations=shows_all)


class Group(_Plain, TyperGroup):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Commands"):
            summaries = [(name, (command.help or "").partition("\n")[0]) for name, command in self.commands.items()]
            formatter.write_dl(summaries)
        _write_sections(self.get_params(ctx), formatter)
