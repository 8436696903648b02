"""Gives a command the flags of its options, and --config."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from abforecast.api.config import Config, Values, overlaid, read_config, values_of, words_in
from abforecast.cli.flags.help import show_all
from abforecast.options.flags import ARGUMENTS, Option, Options

Table = dict[str, Any]
_CONFIG = Option("FILE.toml", "Take options from a TOML file. Flags win.", "Options", key="config", like=Path)
_HELP_ALL = inspect.Parameter(
    "help_all",
    inspect.Parameter.KEYWORD_ONLY,
    default=None,
    annotation=Annotated[
        bool | None, typer.Option("--help-all", callback=show_all, is_eager=True, help="Show every flag and exit.")
    ],
)


def taking(
    options: Options,
    adapt_config: Callable[[Table, typer.Context], Table] = lambda table, context: table,
    *,
    has_config: bool = True,
) -> Callable[[Callable[[Values], None]], Callable[..., None]]:
    """Typer only collects the words. They are read as a config's are, and the command gets their values."""

    def decorate(command: Callable[[Values], None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(context: typer.Context, help_all: bool | None, config: str | None = None, **flags: object) -> None:
            place = f"{config}: {context.info_name}"
            file = Config({}, Path()) if config is None else read_config(Path(config))
            stored = {} if config is None else adapt_config(file.keys, context)
            given = {name: words for name, words in flags.items() if words is not None}
            words = overlaid(words_in(stored, options, place, file.folder), words_in(given, options, place))
            if "connect" in given and not any(map(words.get, ("data", "table", "history", "history-table"))):
                context.fail("--connect names a database, and no table. Give --table too.")
            for option in options:
                if option.required and all(words.get(key, []) == [] for key in (option.key, *option.unless)):
                    context.fail(f"Missing {'argument' if option.section == ARGUMENTS else 'option'} '{option.flag}'.")
            command(values_of(words, options))

        parameters = [inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)]
        parameters += map(_parameter, [*options, _CONFIG] if has_config else options)
        parameters.append(_HELP_ALL)
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameter(option: Option) -> inspect.Parameter:
    if option.section == ARGUMENTS:
        declared = typer.Argument(metavar=option.metavar, help=option.help)
    else:
        flag = f"{option.flag}/--no-{option.key}" if option.negatable else option.flag
        ending = " Required." if option.required else f" Default: {option.shown}." if option.shown else ""
        declared = typer.Option(flag, metavar=option.metavar, help=option.help + ending, rich_help_panel=option.section)
    words = list[str] if option.is_repeated else bool if option.like is bool else str
    annotation = Annotated[words | None, declared]  # type: ignore[valid-type]
    name = option.key.replace("-", "_")
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
