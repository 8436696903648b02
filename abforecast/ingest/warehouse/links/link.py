"""What each kind of connection offers. Its methods block, and raise the driver's own errors."""

from collections.abc import Sequence
from typing import Any, Protocol

from abforecast.errors import InputError
from abforecast.ingest.warehouse.dialects import Dialect
from abforecast.ingest.warehouse.links.schema import Field, described_fields

Row = Sequence[Any]


class Link(Protocol):
    dialect: Dialect
    table: str
    """The table's name in the database."""

    def open(self) -> None: ...

    def rows(self, sql: str) -> Sequence[Row]: ...

    def cancel(self) -> None:
        """Stop the running query. It is called from another thread."""

    def close(self) -> None: ...

    def fields(self) -> list[Field]:
        """The table's schema. No row is read."""
        return described_fields(self.rows, self.dialect, self.table)

    def is_lost(self, error: Exception) -> bool:
        """Whether the error says that the connection has ended."""
        return False


def not_installed(service: str, packages: Sequence[str]) -> InputError:
    command = " ".join(f'"{package}"' for package in packages)
    return InputError(f"The driver for {service} is missing, or does not load. Install it with: pip install {command}")
