"""The forecast document and its table."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import repeat
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

from abforecast.core import versions
from abforecast.forecast.results import QUANTITIES, ArmForecast, Forecast
from abforecast.forecast.workers import can_fork, map_arms
from abforecast.formats.common import COUNT, INPUT_AND_SKIPPED, NOTES, PILOT, WARNINGS, counts_of, rounded
from abforecast.formats.fields import Document, Field, Json, Many, Nullable, PerLevel, bound_names
from abforecast.formats.writing.json_text import ArmText, arm_text

if TYPE_CHECKING:
    import pyarrow as pa


class _Arm(NamedTuple):
    result: ArmForecast
    whole: Forecast


_Day = tuple[Any, ...]
"""The day, its date, and a COUNT or None for each of QUANTITIES."""


def _days(arm: _Arm) -> Iterator[_Day]:
    days = arm.result.days.tolist()
    counts = (counts_of(series, arm.whole.levels) or repeat(None) for series in arm.result.quantities.values())
    return zip(map(rounded, days), map(arm.result.pilot.date_of, days), *counts, strict=False)


def _frequencies(arm: _Arm) -> list[tuple[int, Json]] | None:
    counts = counts_of(arm.result.new_users_by_frequency, arm.whole.levels)
    return None if counts is None else list(enumerate(counts, 1))


def _quantity(name: str, about: str, *, always: bool = False) -> Field[_Day]:
    return Field(name, COUNT if always else Nullable(COUNT), itemgetter(2 + QUANTITIES.index(name)), about)


_QUANTITIES = [
    _quantity("new_users", "Users not seen in the pilot.", always=True),
    _quantity("total_users", "Those, and the pilot's.", always=True),
    _quantity("triggers", "All triggers."),
    _quantity("returning_triggers", "Triggers by the pilot's users."),
    _quantity("new_user_triggers", "Triggers by the new users."),
]
_DAY = Document[_Day](
    "Day", [Field("day", float, itemgetter(0)), Field("date", dt.date | None, itemgetter(1)), *_QUANTITIES]
)
_FREQUENCY = Document[tuple[int, Json]](
    "Frequency",
    [
        Field("triggers", int, lambda point: point[0]),
        Field("estimate", float, lambda point: point[1]["estimate"]),
        Field("bounds", PerLevel(("lower", "upper")), lambda point: point[1]),
    ],
    "The new users with exactly this many triggers by the last day.",
)
_ARM = Document[_Arm](
    "Arm",
    [
        Field("experiment", str | None, lambda arm: arm.result.experiment),
        Field("arm", str | None, lambda arm: arm.result.arm),
        Field("model", str, lambda arm: arm.whole.model),
        Field("method", str, lambda arm: arm.result.method),
        Field("parameters", dict[str, float], lambda arm: arm.result.parameters),
        Field("pilot", PILOT, lambda arm: arm.result.pilot),
        Field("warnings", WARNINGS.kind, lambda arm: arm.result.warnings),
        *Document("", [NOTES]).inline(lambda arm: arm.result),
        Field("days", Many(_DAY), _days),
        Field("new_users_by_frequency", Nullable(Many(_FREQUENCY)), _frequencies),
    ],
)
FORECAST = Document[Forecast](
    "Forecast",
    [*INPUT_AND_SKIPPED, Field("forecasts", Many(_ARM), lambda whole: (_Arm(arm, whole) for arm in whole.arms))],
    "Counts from the pilot's end up to each day. What a model or the data cannot give is null.",
    versions.FORECAST,
)
document_of = FORECAST.write


def document_to_print(forecast: Forecast, jobs: int) -> Json:
    """For `json_text`, with each arm as text already. Workers share that, and no arm's many small objects are kept."""
    bare = replace(forecast, arms=())
    # Starting a process afresh would cost more than it saves.
    arms = map_arms(partial(_text_of, bare), forecast.arms, jobs if can_fork() else 1)
    return document_of(bare) | {"forecasts": arms}


def _text_of(whole: Forecast, arm: ArmForecast) -> ArmText:
    return arm_text(_ARM.write(_Arm(arm, whole)))


def table_of(forecast: Forecast) -> "pa.Table":
    """One row for each experiment, arm, day and quantity."""
    from abforecast.formats.writing.tables import table_from

    columns = {name: kind for name, kind in _ARM.columns(()).items() if name != "method"} | _DAY.columns(())
    columns = {name: kind for name, kind in columns.items() if not name.endswith("_estimate")}
    columns |= {"quantity": str} | dict.fromkeys(bound_names(forecast.levels), float)
    rows = [row for arm in document_of(forecast)["forecasts"] for row in _rows(arm)]
    return table_from(rows, columns, versions.FORECAST)


def _rows(arm: Json) -> Iterator[Json]:
    for day in arm["days"]:
        key = {name: value for name, value in (arm | day).items() if not isinstance(value, dict | list)}
        yield from (key | {"quantity": field.name} | day[field.name] for field in _QUANTITIES if day[field.name])
    for point in arm["new_users_by_frequency"] or ():
        yield key | {"quantity": f"new_users_with_{point['triggers']}_triggers"} | point
