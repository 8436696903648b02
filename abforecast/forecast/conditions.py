"""From the values of --allocation and --traffic to Conditions."""

import csv
import datetime as dt
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from abforecast.core.conditions import Conditions, Day
from abforecast.core.limits import MAX_HORIZON_DAYS, MAX_PILOT_DAYS
from abforecast.errors import InputError
from abforecast.options import PathLike

ByDay = Mapping[Day | str, float] | PathLike | Sequence[PathLike]
"""Numbers by day, or the words of the flag."""

_LAST_DAY = MAX_PILOT_DAYS + MAX_HORIZON_DAYS
_LARGEST_FACTOR = 1_000
_EXAMPLES = {"--allocation": "4=0.5 or 2024-03-07=0.5", "--traffic": "2024-11-29=2.5 or 2024-12-24..2024-12-26=0.4"}


def conditions_from(
    allocation: ByDay | None, traffic: ByDay | None, *, keep_spikes: bool = False, keep_heavy_users: bool = False
) -> Conditions:
    shares, factors = _by_day(allocation, "--allocation"), _by_day(traffic, "--traffic")
    for day, share in shares.items():
        if not 0 < share <= 1:
            raise InputError(
                f"--allocation {day}={share:g} is not a share of users. Give a number above 0 and at most 1: for 20%, "
                "give 0.2."
            )
    for day, factor in factors.items():
        if not 0 <= factor <= _LARGEST_FACTOR:
            raise InputError(
                f"--traffic {day}={factor:g} is not a multiple of the usual traffic. Give a number from 0 to "
                f"{_LARGEST_FACTOR:,}: 2 is twice as busy, 0.7 is 30% quieter, and 0 is closed."
            )
    return Conditions(in_order(shares), in_order(factors), keep_spikes, keep_heavy_users)


def in_order(values: Mapping[Day, float]) -> tuple[tuple[Day, float], ...]:
    return tuple(sorted(values.items(), key=lambda pair: (isinstance(pair[0], dt.date), pair[0])))


def _by_day(given: ByDay | None, flag: str) -> dict[Day, float]:
    values: dict[Day, float] = {}
    for days, number, where in _entries(given, flag):
        try:
            value = float(number[:-1]) / 100 if number.endswith("%") else float(number)
            found = _days(days)
        except ValueError:
            raise InputError(f"{where} is not a day and a number. Write it like {_EXAMPLES[flag]}.") from None
        if not found:
            raise InputError(f"{where} names no usable day. Days count from 1, and a range runs forwards.")
        for day in found:
            if values.setdefault(day, value) != value and not math.isnan(value):
                raise InputError(f"{flag} gives two values for {day}: {values[day]:g} and {value:g}. Keep one.")
    return values


def _entries(given: ByDay | None, flag: str) -> Iterator[tuple[str, str, str]]:
    """The day and the number as they were written, and what a message calls the entry."""
    if isinstance(given, Mapping):
        given = [f"{day.date() if isinstance(day, dt.datetime) else day}={value}" for day, value in given.items()]
    for entry in [given] if isinstance(given, str | os.PathLike) else given or ():
        word = os.fspath(entry)
        if flag == "--traffic" and ("=" not in word or os.path.isfile(word)):  # noqa: PTH113 (never raises)
            yield from _entries_in(Path(word))
        else:
            days, _, number = word.partition("=")
            yield days, number.strip(), f"{flag} {word}"


def _entries_in(path: Path) -> Iterator[tuple[str, str, str]]:
    """A day and a factor on each line, as in a CSV file. A header, comments and further cells are passed over."""
    try:
        content = path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(
            f"Cannot read --traffic {path} as a file: {reason}. Give a file of dates and factors, or a value like "
            f"{_EXAMPLES['--traffic']}."
        ) from None
    text = content.decode("utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig", "replace")
    lines = [(number, line.strip()) for number, line in enumerate(text.splitlines(), 1)]
    lines = [(number, line) for number, line in lines if line.strip(",; ") and not line.startswith("#")]
    if lines and not re.match(r'"?\d', lines[0][1]):
        lines = lines[1:]
    if not lines:
        raise InputError(f"--traffic {path} lists no day. Write one on each line, like 2024-11-29,2.5.")
    for number, line in lines:
        delimiter = next(iter(re.findall(r"[,;\t=]", line)), " ")
        days, factor, *_ = [*next(csv.reader([line[:1000]], delimiter=delimiter, skipinitialspace=True)), ""]
        yield days, factor.strip().replace(",", "."), f"Line {number} of {path}, {line[:60]!r},"


def _days(text: str) -> list[Day]:
    first, _, last = (part.strip() for part in text.partition(".."))
    last = last or first
    if first.lstrip("-").isdecimal() and len(first) < len("YYYYMMDD"):
        return list(range(int(first), int(last) + 1)) if int(first) >= 1 and int(last) <= _LAST_DAY else []
    start, end = dt.date.fromisoformat(first), dt.date.fromisoformat(last)
    length = (end - start).days + 1
    return [start + dt.timedelta(days=later) for later in range(length if length <= _LAST_DAY else 0)]
