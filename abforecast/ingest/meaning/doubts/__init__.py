"""What the contents say against the way that a file is about to be read."""

from abforecast.core.notices import Findings
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import Layout
from abforecast.ingest.meaning.doubts.misreadings import doubtful_ids, unread_columns
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.values.rows import Rows
from abforecast.options import ReadOptions


def review_layout(engine: Engine, source: Source, layout: Layout, options: ReadOptions) -> Layout:
    """The layout to read by, once the contents have had their say."""
    return layout


def doubts_about_rows(engine: Engine, rows: Rows, options: ReadOptions) -> Findings:
    return Findings(warnings=(*unread_columns(rows), *doubtful_ids(engine, rows)))
