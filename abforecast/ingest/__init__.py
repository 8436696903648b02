"""From files and tables to summaries. This is the only package that knows DuckDB."""

from abforecast.ingest.read import read_cases, read_pilots

__all__ = ["read_cases", "read_pilots"]
