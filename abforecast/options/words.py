"""From the words of a flag, or of a config's key, to its value."""

import datetime as dt
import re
from collections.abc import Callable
from typing import Any

from abforecast.errors import InputError

Words = str | list[str]
"""One word, or several for a flag that is repeated."""

_SWITCHES = dict.fromkeys(("true", "t", "yes", "y", "on", "1"), True)
_SWITCHES |= dict.fromkeys(("false", "f", "no", "n", "off", "0", ""), False)
_READERS: dict[type, tuple[Callable[[str], object], str]] = {
    # A program that writes a config may write a count as 900.0.
    int: (lambda word: int(re.sub(r"\.0+\s*$", "", word)), "a whole number. Write it in digits alone, such as 14"),
    float: (float, "a number. Write it with a decimal point, and a share as a part of 1, such as 0.25 for 25%"),
    bool: (lambda word: _SWITCHES[word.strip().lower()], "a switch. Give true or false"),
    dt.date: (dt.date.fromisoformat, "a date. Write it as YYYY-MM-DD, such as 2024-03-04"),
}
# An arm's name may hold a comma, and a share may not.
_SHARE = re.compile(r"\s*(.+?)\s*=([^=,]*)(?:,|$)")


def read_word(kind: type, word: str, flag: str) -> Any:
    if kind not in _READERS:
        return kind(word)
    read, wanted = _READERS[kind]
    try:
        return read(word)
    except (ValueError, KeyError):
        raise InputError(f"{flag} {word} is not {wanted}.") from None


def read_deadline(word: str) -> Any:
    is_day_number = word.isdecimal() and len(word) < len("YYYYMMDD")
    return read_word(int if is_day_number else dt.date, word, "--deadline")


def read_parameters(words: list[str]) -> dict[str, float]:
    parameters = {}
    for word in words:
        name, _, value = word.partition("=")
        try:
            parameters[name.strip()] = float(value)
        except ValueError:
            raise InputError(f"--param {word} is not a name and a number. Write it like sigma=0.5.") from None
    return parameters


def read_split(words: list[str]) -> dict[str, float]:
    shares: dict[str, float] = {}
    for word in words:
        try:
            pairs = [(arm, float(share.strip().removesuffix("%"))) for arm, share in _SHARE.findall(word)]
        except ValueError:
            pairs = []
        if not pairs or _SHARE.sub("", word).strip():
            raise InputError(f"--split {word} is not a list of arms and shares. Write it like control=50,treatment=50.")
        for arm, share in pairs:
            if arm in shares:
                raise InputError(f"--split names {arm} twice. Give each arm one share.")
            shares[arm] = share
    return shares
