"""A few values of each column, from a sample that is the same on every run."""

from collections.abc import Sequence

from abforecast.ingest.doubts.sampling.samples import draw_glance
from abforecast.ingest.files.columns import Column
from abforecast.ingest.files.relation import Source
from abforecast.ingest.sql.engine import Engine

_VALUES, _LONGEST = 5, 80
_MOST_COLUMNS = 500


def commonest_values(engine: Engine, source: Source, columns: Sequence[Column]) -> dict[str, tuple[str, ...]]:
    found: dict[str, tuple[str, ...]] = dict.fromkeys((column.name for column in columns), ())
    if not (columns := columns[:_MOST_COLUMNS]):
        return found
    whole_row = f"hash({', '.join(column.sql for column in source.columns[:_MOST_COLUMNS])})"
    sample = draw_glance(engine, source, whole_row, "inspected")
    texts = ", ".join(f"left({column.text()}, {_LONGEST})" for column in columns)
    for number, values in engine.rows(
        f"SELECT number, list(value ORDER BY times DESC, value)[:{_VALUES}] FROM (SELECT number, value, count(*) AS "
        f"times FROM (SELECT unnest(range({len(columns)})) AS number, unnest([{texts}]) AS value FROM {sample.table}) "
        "WHERE value IS NOT NULL GROUP BY ALL) GROUP BY number"
    ):
        found[columns[number].name] = tuple(values)
    return found
