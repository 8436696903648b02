"""Numbers as words, and users' text made harmless for the place where it is shown."""

import difflib
import itertools
import math
import re
import unicodedata
from collections.abc import Iterable

_FORMULA_STARTS = ("=", "+", "-", "@")
_MARKDOWN_SYNTAX = re.compile(r"[\\`*_\[\]|~#$!]")
# Entities, since a backslash does not stop HTML in every renderer.
_MARKDOWN_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
# GitHub finds mentions, references, addresses and emoji after it has undone escapes, but never inside code.
_WORD = re.compile(r"([\w@#][\w@#:/.?=%+-]*[\w/]|:[\w+-]+:(?![\w@#:]))")
_LINKED = re.compile(r"@\w|#\d|://|www\.|GH-\d|:[a-z_+-][\w+-]*:", re.IGNORECASE)
_DIRECTION_OVERRIDES = frozenset({"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"})


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey rather than show."""
    if text.isprintable():
        return text
    return "".join(ascii(character)[1:-1] if _is_control(character) else character for character in text)


def _is_control(character: str) -> bool:
    return (
        unicodedata.category(character) in {"Cc", "Cs", "Zl", "Zp"}
        or unicodedata.bidirectional(character) in _DIRECTION_OVERRIDES
    )


def inert_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if risky else text


def markdown_text(text: str) -> str:
    pieces = _WORD.split(printable(text))
    linked = [index % 2 == 1 and bool(_LINKED.search(piece)) for index, piece in enumerate(pieces)]
    runs = itertools.groupby((pair for pair in zip(linked, pieces, strict=True) if pair[1]), key=lambda pair: pair[0])
    joined = [(is_code, "".join(piece for _, piece in run)) for is_code, run in runs]
    return "".join(f"`{run}`" if is_code else _escaped(run) for is_code, run in joined)


def _escaped(text: str) -> str:
    return _MARKDOWN_SYNTAX.sub(r"\\\g<0>", text).translate(_MARKDOWN_ENTITIES)


def arm_label(experiment: str | None, arm: str | None) -> str:
    return " / ".join(printable(name) for name in (experiment, arm) if name is not None) or "all users"


def count(value: float) -> str:
    return f"{round(value):,}" if abs(value) < 1e15 else f"{value:.3g}"


def figure(value: float) -> str:
    return count(value) if abs(value) >= 100 else f"{value:.3g}"


def days(value: float) -> str:
    return f"{round(value, 2):g} day{'' if value == 1 else 's'}"


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    return f"{round(100 * share, 6):g}%"


def chance(probability: float) -> str:
    """A whole percentage that claims certainty only when it is known. Rounded down, so a miss never reads as a pass."""
    if probability in (0.0, 1.0) or 0.01 <= probability <= 0.99:
        return f"{math.floor(round(100 * probability, 9))}%"
    return "under 1%" if probability < 0.5 else "over 99%"


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Empty if nothing is near."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f"Did you mean {close[0]!r}?" if close else ""


def squash(name: str) -> str:
    """A column's name as it is matched: whatever its case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", name.casefold())
