"""Options as a table of keys: a config, a part of one, or the flags of a command line."""

import datetime as dt
import difflib
import tomllib
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from abforecast.core.metric import SETTINGS
from abforecast.core.versions import CONFIG, check_format
from abforecast.errors import InputError
from abforecast.options.flags import Options
from abforecast.options.power import PowerOptions
from abforecast.options.words import Words

Values = defaultdict[type, dict[str, Any]]
"""For each dataclass that declares options, the arguments that were given for it."""

_COUNTS = ("target-users", "target-total-users", "target-triggers")
_EFFECTS = ("mde", "mde-absolute")
_MEAN = ("baseline-mean", "baseline-sd")
_REPLACED_BY: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(Options.of(PowerOptions).by_key, _COUNTS),
    **dict.fromkeys((*_COUNTS, *_EFFECTS), (*_COUNTS, *_EFFECTS)),
    **dict.fromkeys(_MEAN, (*_COUNTS, "baseline-rate", "metric-column")),
    "baseline-rate": (*_COUNTS, *_MEAN, "metric-column"),
    **dict.fromkeys((f"metric-{key}" for key in ("column", *SETTINGS)), ("baseline-rate", *_MEAN)),
}
"""The keys that state a target, an effect or a baseline of another kind than each key does."""


def read_config(path: Path) -> dict[str, Any]:
    """The file's keys, but for its format and version."""
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the config {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not UTF-8 TOML: {error}. Write lines such as `horizon = 21`.") from error
    check_format({**CONFIG.header, **table}, CONFIG, path)
    return {key: value for key, value in table.items() if key not in CONFIG.header}


def words_in(table: Mapping[str, object], options: Options, place: str) -> dict[str, Words]:
    """The table as its flags would be written, so that both are checked alike. An error starts with `place`."""
    known = options.by_key
    words: dict[str, Words] = {}
    for key, value in table.items():
        option = known.get(key.replace("_", "-"))
        if option is None:
            close = difflib.get_close_matches(key, known, n=1)
            cure = f"Did you mean {close[0]!r}?" if close else "The keys are the flags in --help, without the dashes."
            raise InputError(f"{place} has no option {key!r}. {cure}")
        if option.key in words:
            raise InputError(f"{place} is given {key!r} twice, with dashes and with underscores. Remove one.")
        if not option.is_repeated and isinstance(value, list | dict):
            raise InputError(f"{place} takes one value for {key!r}, not several.")
        words[option.key] = _as_words(value) if option.is_repeated else _as_word(value)
    return words


def overlaid(defaults: Mapping[str, Words], given: Mapping[str, Words]) -> dict[str, Words]:
    """What is given wins, also over a default that states the same thing in another way."""
    kept = {key: words for key, words in defaults.items() if given.keys().isdisjoint(_REPLACED_BY.get(key, ()))}
    return {**kept, **given}


def values_of(words: Mapping[str, Words], options: Options) -> Values:
    values: Values = defaultdict(dict)
    for option in options:
        if words.get(option.key, []) != []:
            values[option.owner][option.name] = option.value_of(words[option.key])
    return values


def _as_words(value: object) -> list[str]:
    if isinstance(value, dict):
        return [f"{name}={number}" for name, number in value.items()]
    return [_as_word(item) for item in (value if isinstance(value, list) else [value])]


def _as_word(value: object) -> str:
    return value.isoformat() if isinstance(value, dt.date) else str(value)
