"""The periods of pandas in a Parquet file."""

import json
from collections.abc import Collection
from pathlib import Path

from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine

_PERIOD_SECONDS = {"period[d]": 86_400, "period[h]": 3_600, "period[min]": 60, "period[s]": 1}


def periods_in(engine: Engine, parquet: Path, names: Collection[str]) -> dict[str, str]:
    """SQL for the start of each Period that pandas saved in Parquet, where it is a bare count of steps since 1970."""
    found = engine.rows(f"SELECT value FROM parquet_kv_metadata({quoting.text(str(parquet))}) WHERE key = 'pandas'")
    try:
        kinds = {
            column["field_name"]: column["numpy_type"].lower()
            for (text,) in found
            for column in json.loads(text)["columns"]
        }
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return {}
    return {
        name: f"TRY(make_timestamp(CAST({quoting.name(name)} AS BIGINT) * {_PERIOD_SECONDS[kind] * 1_000_000}))"
        for name, kind in kinds.items()
        if kind in _PERIOD_SECONDS and name in names
    }
