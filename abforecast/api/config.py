"""Options as a table of keys: a config, a part of one, or the flags of a command line."""

import datetime as dt
import glob
import tomllib
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from abforecast.core.live_table import DUCKDB_FILE, without_secrets
from abforecast.core.metric import SETTINGS
from abforecast.core.text import did_you_mean
from abforecast.core.versions import CONFIG, check_format
from abforecast.errors import InputError
from abforecast.options.flags import Option, Options
from abforecast.options.power import PowerOptions
from abforecast.options.words import Words

Values = defaultdict[type, dict[str, Any]]
"""For each dataclass that declares options, the arguments that were given for it."""

_PATHS = ("data", "history", "assignments", "calibration", "save-calibration", "out", "plot")
_VALUES_OR_PATHS = ("allocation", "traffic")
COUNTS = frozenset({"target-users", "target-total-users", "target-triggers"})
EFFECTS = frozenset({"mde", "mde-absolute"})
_MEAN = ("baseline-mean", "baseline-sd")
_REPLACED_BY: dict[str, Collection[str]] = {
    **dict.fromkeys(Options.of(PowerOptions).by_key, COUNTS),
    **dict.fromkeys(EFFECTS, (*COUNTS, *EFFECTS)),
    **dict.fromkeys(COUNTS, (*COUNTS, *EFFECTS, "metrics")),
    **dict.fromkeys(_MEAN, (*COUNTS, "baseline-rate", "metric-column", "metrics")),
    "baseline-rate": (*COUNTS, *_MEAN, "metric-column", "metrics"),
    "metrics": (*COUNTS, "baseline-rate", *_MEAN, "metric-column"),
    **dict.fromkeys((f"metric-{key}" for key in ("column", *SETTINGS)), ("baseline-rate", *_MEAN, "metrics")),
    "data": ("table",),
    "table": ("data",),
    "history": ("history-table",),
    "history-table": ("history",),
}
"""The keys that state a source, a target, an effect or a baseline of another kind than each key does."""


@dataclass(frozen=True)
class Config:
    keys: dict[str, Any]
    """All but its format and version."""
    folder: Path
    """What its paths are relative to: its own folder, or in version 1 the working directory."""

    @classmethod
    def of(cls, table: Mapping[str, Any], name: Path | str, folder: Path, usual_version: int = 1) -> "Config":
        header: dict[str, Any] = {"format": CONFIG.name, "version": usual_version, **table}
        check_format(header, CONFIG, name)
        keys = {key: value for key, value in table.items() if key not in CONFIG.header}
        return cls(keys, folder if header["version"] > 1 else Path())


def read_config(path: Path, usual_version: int = 1) -> Config:
    """`usual_version` is that of a file which states none."""
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        # It may be a database's URL, of whose two slashes a path keeps one.
        name = without_secrets(str(path), str(path).replace(":/", "://", 1))
        raise InputError(f"Cannot read the config {name}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not UTF-8 TOML: {error}. Write lines such as `horizon = 21`.") from error
    return Config.of(table, path, path.parent, usual_version)


def words_in(table: Mapping[str, object], options: Options, place: str, folder: Path = Path()) -> dict[str, Words]:
    """The table as its flags would be written, so that both are checked alike. An error starts with `place`."""
    known = options.by_key
    words: dict[str, Words] = {}
    for key, value in table.items():
        option = known.get(key.replace("_", "-"))
        if option is None:
            cure = did_you_mean(key, known) or "The keys are the flags in --help-all, without the dashes."
            raise InputError(f"{place} has no option {key!r}. {cure}")
        if option.key in words:
            raise InputError(f"{place} is given {key!r} twice, with dashes and with underscores. Remove one.")
        if not option.is_repeated and isinstance(value, list | dict):
            raise InputError(f"{place} takes one value for {key!r}, not several.")
        if isinstance(value, dict) and any(isinstance(member, dict) for member in value.values()):
            raise InputError(f"{place} has tables under {key!r}. If the file is a portfolio, give it to `status`.")
        own = [_placed(option, word, folder) for word in _as_words(value)]
        words[option.key] = own if option.is_repeated else own[0]
    return words


def _placed(option: Option, word: str, folder: Path) -> str:
    """A word that names a file, as the working directory sees it."""
    if option.key == "connect" and word.startswith(DUCKDB_FILE):
        return DUCKDB_FILE + str(Path(quote(folder.as_posix(), safe="/:"), word.removeprefix(DUCKDB_FILE)))
    is_a_file = option.key in _PATHS or (option.key in _VALUES_OR_PATHS and "=" not in word)
    if folder == Path() or not is_a_file or word in ("", "-") or "://" in word:
        return word
    path = folder / Path(word).expanduser()
    is_pattern = glob.escape(word) != word and not path.exists()
    return str(Path(glob.escape(str(folder))) / Path(word).expanduser() if is_pattern else path)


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
