"""A table that stays in its database, as a source of data, and the secrets in the URL that reaches it."""

import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote, unquote_plus

URL_VARIABLE = "ABFORECAST_CONNECT"
DUCKDB_FILE = "duckdb:///"
"""What comes before the file's path."""
_SCHEME = re.compile(r"([A-Za-z][\w+]*)://")
_SECRET_KEY = r"[?&;][\w.-]*(?:pass|pwd|token|secret|key|credential|auth|odbc_connect)[\w.-]*="


@dataclass(frozen=True)
class LiveTable:
    place: Any = field(repr=False)
    """The database's URL, or a Spark DataFrame, which is its own table."""
    name: str
    partition_column: str | None = None
    partition_format: str | None = None


def is_spark_frame(value: object) -> bool:
    """By its class, since an attribute of a frame may be a column, or a call to the cluster."""
    return any(
        kind.__name__ == "DataFrame" and kind.__module__.startswith("pyspark.sql") for kind in type(value).__mro__
    )


def scheme_of(url: str) -> str | None:
    return found[1].lower() if (found := _SCHEME.match(url)) else None


def secrets_in(url: str) -> list[str]:
    """Every way in which a driver may spell a password or a token of the URL, the longest first.

    The URL is not parsed, since a secret with a character that is not escaped is just what a parser cuts in two.
    """
    found = re.findall(r"^[^:]*://[^:/]*:(.+)@", url, re.DOTALL) + re.findall(r"^[^:]*://[^:/]*:([^@]+)@", url)
    found += re.findall(f"{_SECRET_KEY}([^&]+)", url, re.IGNORECASE)
    found += [piece for secret in found for piece in re.split("[@/?#;]", secret) if len(piece) > 3]
    spellings = {spell(secret) for secret in found for spell in (str, unquote, unquote_plus)}
    spellings |= {repr(secret)[1:-1] for secret in spellings}
    return sorted(spellings, key=lambda secret: (-len(secret), secret))


def without_secrets(text: str, url: str) -> str:
    for secret in secrets_in(url):
        text = re.sub(re.escape(secret), "***", text, flags=re.IGNORECASE)
    return text
