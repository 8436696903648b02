"""The options of the public classes, each declared once with its flag. Plain values only, so `--help` stays quick."""

from abforecast.options.defaults import DEFAULT_LEVELS, DEFAULT_MODEL, DEFAULT_PROBABILITY
from abforecast.options.reading import Data, PathLike, ReadOptions, part_of, sources_of

__all__ = [
    "DEFAULT_LEVELS",
    "DEFAULT_MODEL",
    "DEFAULT_PROBABILITY",
    "Data",
    "PathLike",
    "ReadOptions",
    "part_of",
    "sources_of",
]
