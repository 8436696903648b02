"""What opening the files depends on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from abforecast.core.metric import MetricDefinition

RolesIn = Callable[[Sequence[str]], int]
"""How many roles these names would fill. It tells a header from a title, and a sheet of data from one of remarks."""


@dataclass(frozen=True)
class FileOptions:
    encoding: str | None
    sheet: Sequence[str]
    arm_per_file: bool
    skip_bad_rows: bool
    metric_definitions: Sequence[MetricDefinition] = ()
