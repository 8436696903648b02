"""Tables that are laid out for people, as one row for each day and arm."""

from abforecast.ingest.files.relation import Source
from abforecast.ingest.sql.engine import Engine
from abforecast.options import ReadOptions


def reshape(engine: Engine, source: Source, options: ReadOptions) -> tuple[Source, ReadOptions]:
    """The source in long form, and the options that name its columns."""
    return source, options
