"""Forecasts and durations as flat tables, whose column types do not depend on the data."""

import datetime as dt
from collections.abc import Iterator, Mapping

import pyarrow as pa

from abforecast.core.versions import DURATION, FORECAST, Format
from abforecast.duration.results import Duration
from abforecast.forecast.results import QUANTITIES, Forecast
from abforecast.formats.documents import Document, bound_names, duration_document, forecast_document

_TEXT, _NUMBER, _WHOLE, _DATE = pa.string(), pa.float64(), pa.int64(), pa.date32()


def forecast_table(forecast: Forecast) -> pa.Table:
    """One row for each experiment, arm, day and quantity."""
    columns = {"experiment": _TEXT, "arm": _TEXT, "model": _TEXT, "day": _NUMBER, "date": _DATE, "quantity": _TEXT}
    columns |= dict.fromkeys(bound_names(forecast.levels), _NUMBER)
    return _table([row for arm in forecast_document(forecast)["forecasts"] for row in _rows(arm)], columns, FORECAST)


def _rows(arm: Document) -> Iterator[Document]:
    for day in arm["days"]:
        key = {name: arm[name] for name in ("experiment", "arm", "model")} | {"day": day["day"], "date": day["date"]}
        yield from (key | {"quantity": name} | day[name] for name in QUANTITIES if day[name] is not None)
    for point in arm["new_users_by_frequency"] or ():
        yield key | {"quantity": f"new_users_with_{point['triggers']}_triggers"} | point


def duration_table(duration: Duration) -> pa.Table:
    """One row for each experiment, followed by one for each of its arms."""
    rows = []
    for experiment in duration_document(duration)["experiments"]:
        shared = {"model": duration.model, "target_kind": duration.target.kind}
        shared |= {name: experiment[name] for name in ("experiment", "deadline_day", "deadline_date")}
        for scope, part in [("experiment", experiment), *(("arm", arm) for arm in experiment["arms"])]:
            users = (part.get("users_by_deadline") or {}).get("estimate", part.get("total_users_by_deadline"))
            rows.append(
                shared
                | part
                | {"scope": scope, "users_by_deadline": users}
                | {f"{unit}_{name}": value for unit in ("day", "date") for name, value in (part[unit] or {}).items()}
            )
    names = bound_names(duration.levels)
    columns = (
        dict.fromkeys(("experiment", "arm", "scope", "model", "target_kind"), _TEXT)
        | {"target_users": _WHOLE, "target_triggers": _WHOLE, "status": _TEXT}
        | {f"day_{name}": _WHOLE for name in names}
        | {f"date_{name}": _DATE for name in names}
        | {"whole_weeks_day": _WHOLE, "linear_day": _WHOLE, "deadline_day": _WHOLE, "deadline_date": _DATE}
        | dict.fromkeys(("probability_by_deadline", "users_by_deadline", "detectable_effect_by_deadline"), _NUMBER)
        | {"at_risk": pa.bool_()}
    )
    return _table(rows, columns, DURATION)


def _table(rows: list[Document], columns: Mapping[str, pa.DataType], kind: Format) -> pa.Table:
    def column(name: str) -> pa.Array:
        values = [row.get(name) for row in rows]
        if columns[name] == _DATE:
            values = [value and dt.date.fromisoformat(value) for value in values]
        elif columns[name] == _NUMBER:
            values = [None if value is None else float(value) for value in values]
        return pa.array(values, columns[name])

    metadata = {key: str(value) for key, value in kind.header.items()}
    return pa.table({name: column(name) for name in columns}, metadata=metadata)
