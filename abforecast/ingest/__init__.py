"""From files and tables to summaries. This is the only package that knows DuckDB."""

from abforecast.ingest.backtests import read_cases
from abforecast.ingest.read import read_pilots

__all__ = ["read_cases", "read_pilots"]
