"""A short and distinct name for each file, sheet or archive member, which --arm-per-file takes for its arm."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import PurePath

Trail = tuple[str, ...]
"""The way to one table, outermost first: folders, a file, then perhaps a member of it or a sheet."""

_SUFFIXES = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|json|jsonl|ndjson|parquet|parq|pq|xls[xmb]?|zip|gz|zst|zstd|bz2|xz|snappy|c\d{3}))+$",
    re.IGNORECASE,
)
_DATE_OR_PART = re.compile(r"20\d\d[-_.]?[01]\d[-_.]?[0-3]\d|(?<![a-z])(?:part|day)[-_ ]?\d[^/]*", re.IGNORECASE)


def trail_of(path: PurePath) -> Trail:
    """The folders and the name of a file. Only known suffixes go, since `v1.2` may be an arm."""
    *folders, name = (os.fsencode(part).decode(errors="replace") for part in path.parts or ("",))
    return (*folders, _SUFFIXES.sub("", name) or name)


def origin_names(trails: Sequence[Trail]) -> tuple[str, ...]:
    """The last step of each trail. Where several end alike, the steps that tell them apart come in."""
    alike = defaultdict(list)
    for position, trail in enumerate(trails):
        alike[trail[-1]].append(position)
    names = [trail[-1] for trail in trails]
    for last, positions in alike.items():
        shared = set.intersection(*(set(trails[position]) for position in positions))
        for position in positions:
            own = [step for step in trails[position] if step not in shared]
            # In control/log.csv and treatment/log.csv, the folder alone is the name.
            names[position] = "/".join(own if own and len(alike) == 1 else [*own, last])
    return numbered(names)


def numbered(names: Sequence[str]) -> tuple[str, ...]:
    taken, repeats, distinct = set(names), Counter[str](), []
    for name in names:
        repeats[name] += 1
        if repeats[name] > 1:
            while f"{name} ({repeats[name]})" in taken:
                repeats[name] += 1
            name = f"{name} ({repeats[name]})"
            taken.add(name)
        distinct.append(name)
    return tuple(distinct)


def arm_names(origins: Sequence[str]) -> Sequence[str]:
    """Each origin's arm. An arm may have a file for each day or part, as in control/part-1 or control_2024-03-04."""
    bare = [_DATE_OR_PART.sub("", origin).strip("/_-. ") for origin in origins]
    return bare if all(bare) and 2 <= len(set(bare)) < len(origins) else origins
