"""--config: a TOML file whose keys are a command's flags."""

import datetime as dt
import difflib
import functools
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from abforecast.core.versions import CONFIG, check_format
from abforecast.errors import InputError

_OUTPUT = ("out", "plot", "json", "markdown")
_COUNTS = ("target_users", "target_total_users", "target_triggers")
_EFFECTS = ("mde", "mde_absolute")
_MEAN = ("baseline_mean", "baseline_sd")
_TEST = ("alpha", "power", "control", "one_sided", "sequential", "sequential_tuning", "variance_reduction")
_POWER = (*_EFFECTS, "baseline_rate", *_MEAN, *_TEST, "relative_lift")
_REPLACED_BY: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(_POWER, _COUNTS),
    **dict.fromkeys((*_COUNTS, *_EFFECTS), (*_COUNTS, *_EFFECTS)),
    **dict.fromkeys(_MEAN, (*_COUNTS, "baseline_rate", "metric_column")),
    "baseline_rate": (*_COUNTS, *_MEAN, "metric_column"),
    "metric_column": ("baseline_rate", *_MEAN),
}
"""The flags that state a target, an effect or a baseline of another kind than each key does."""


def _apply(context: typer.Context, path: Path | None) -> Path | None:
    """Make the file's values the defaults, so that flags win and both are checked alike."""
    if path is None:
        return None
    table = _load(path)
    check_format({"format": CONFIG.name, "version": CONFIG.version} | table, CONFIG, path)
    parameters = _parameters_by_key(context.command)
    if context.info_name == "inspect":
        table = _for_inspection(table, context)
    defaults: dict[str, Any] = {}
    for key, value in table.items():
        if key in ("format", "version"):
            continue
        parameter = parameters.get(key.replace("_", "-"))
        if parameter is None:
            close = difflib.get_close_matches(key, parameters, n=1)
            cure = f"Did you mean {close[0]!r}?" if close else "The keys are the flags in --help, without the dashes."
            raise InputError(f"{path}: {context.info_name} has no option {key!r}. {cure}")
        if parameter.name in defaults:
            raise InputError(f"{path}: {key!r} is given twice, with dashes and with underscores. Remove one.")
        if parameter.multiple or parameter.nargs == -1:
            defaults[str(parameter.name)] = _as_words(value)
        elif isinstance(value, list | dict):
            raise InputError(f"{path}: {key!r} takes one value, not several.")
        else:
            defaults[str(parameter.name)] = _as_word(value)
    for name in defaults.keys() & _REPLACED_BY.keys():
        defaults[name] = functools.partial(_unless_replaced, context, name, defaults[name])
    context.default_map = defaults
    return path


def _parameters_by_key(command: Any) -> dict[str, Any]:
    return {
        parameter.opts[0].removeprefix("--").replace("_", "-").lower(): parameter
        for parameter in command.params
        if parameter.name != "config"
    }


def _for_inspection(table: dict[str, Any], context: typer.Context) -> dict[str, Any]:
    """Another command's config says how to read the data too. Its output is left to that command."""
    siblings = getattr(context.find_root().command, "commands", {}).values()
    foreign = {key for command in siblings for key in _parameters_by_key(command)}
    foreign -= _parameters_by_key(context.command).keys()
    kept = {key: value for key, value in table.items() if key.replace("_", "-") not in foreign}
    return table if kept == table else {key: value for key, value in kept.items() if key not in _OUTPUT}


def _unless_replaced(context: typer.Context, name: str, value: str) -> str | None:
    """A default is looked up after every flag has been read, so by then it is known which were given."""
    sources = (context.get_parameter_source(rival) for rival in _REPLACED_BY[name] if rival != name)
    return None if any(source is not None and source.name == "COMMANDLINE" for source in sources) else value


def _load(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the config {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not UTF-8 TOML: {error}. Write lines such as `horizon = 21`.") from error


def _as_words(value: object) -> list[str]:
    if isinstance(value, dict):
        return [f"{name}={number}" for name, number in value.items()]
    return [_as_word(item) for item in (value if isinstance(value, list) else [value])]


def _as_word(value: object) -> str:
    return value.isoformat() if isinstance(value, dt.date) else str(value)


Config = Annotated[
    Path | None,
    typer.Option(
        "--config",
        metavar="FILE.toml",
        is_eager=True,
        callback=_apply,
        help="Take options from a TOML file. Flags win.",
    ),
]
