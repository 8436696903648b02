"""From files and tables to summaries. This is the only package that knows DuckDB."""

from abforecast.ingest.read import read, read_cases

__all__ = ["read", "read_cases"]
