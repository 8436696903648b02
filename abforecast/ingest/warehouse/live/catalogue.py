"""A table's columns as the stage of meaning takes them, and the small questions that their names leave open."""

from collections.abc import Iterable, Sequence

from abforecast.core.notices import Findings
from abforecast.ingest.files.columns import CONTAINERS, Column, named, squash
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.profiles import PAIR_NESTS
from abforecast.ingest.warehouse.links.schema import JSON
from abforecast.ingest.warehouse.links.session import Session

_MOST_VALUES = 1_000


def source_of(session: Session) -> Source:
    """It has no relation, and the SQL of its columns is in the database's dialect."""
    quoted = session.dialect.quoted
    # A name that cannot be quoted is no reason to refuse the other columns.
    fields = [field for field in session.fields() if all(map(session.dialect.can_quote, field.path))]
    columns = tuple(Column(".".join(path), ".".join(map(quoted, path)), kind) for path, kind in fields)
    return Source("", columns, False, 0, (), 0, Findings(), (), ())


class Catalogue:
    """Each answer is a count, or values of a column that holds no id. Only rows that pass the `tests` are asked."""

    def __init__(self, session: Session, columns: Sequence[Column], tests: Sequence[str]) -> None:
        self._session, self._columns, self._tests, self.dialect = session, columns, tests, session.dialect

    def _field(self, name: str) -> Column | None:
        """What a dotted name would be inside a column of JSON, a map or an array of pairs. It may be in no row."""
        if named(self._columns, name):
            return None
        for nest in self._columns:
            head, key = name[: len(nest.name)], name[len(nest.name) + 1 :]
            if squash(head) != squash(nest.name) or name[len(head) :][:1] != "." or not key:
                continue
            if nest.type in {"list", JSON} and nest.name.lower() in PAIR_NESTS:
                return Column(f"{nest.name}.{key}", self.dialect.value_of_pair(nest.sql, key), "varchar")
            if nest.type in {"varchar", "map", JSON}:
                text = nest.sql if nest.type == "varchar" else self.dialect.json_text.format(nest.sql)
                return Column(f"{nest.name}.{key}", self.dialect.value_of_key(text, key), "varchar")
        return None

    def new_fields(self, names: Iterable[str]) -> list[Column]:
        return list({column.name: column for column in filter(None, map(self._field, names))}.values())

    def in_some_row(self, columns: Sequence[Column], among: str = "TRUE") -> list[Column]:
        counts = self.filled(columns, among)[1] if columns else []
        return [column for column, rows in zip(columns, counts, strict=True) if rows]

    def filled(self, columns: Sequence[Column], among: str = "TRUE") -> tuple[int, list[int]]:
        """The number of rows, and of those in which each column has a value."""
        counts = "".join(f", COUNT(NULLIF({self.text(column)}, ''))" for column in columns)
        [(rows, *filled)] = self._session.rows(f"SELECT COUNT(*){counts} {self._from(among)}")
        return int(rows), [int(number) for number in filled]

    def values(self, column: Column, among: Iterable[str] = ()) -> list[str]:
        text = self.text(column)
        test = f"{text} IN ({self.dialect.literals(sorted(among))})" if among else f"{text} IS NOT NULL"
        found = self._session.rows(f"SELECT DISTINCT {text} {self._from(test)} LIMIT {_MOST_VALUES}")
        return [value for (value,) in found]

    def first_values(self, column: Column) -> list[str]:
        text = self.text(column)
        test = f"{text} <> ''"
        return [value for (value,) in self._session.rows(f"SELECT {text} {self._from(test)} LIMIT {_MOST_VALUES}")]

    def are_copies(self, columns: Sequence[Column]) -> bool:
        if any(column.type in CONTAINERS for column in columns):
            return False
        first, *others = (f"COALESCE({self.text(column)}, '')" for column in columns)
        differs = " OR ".join(f"{first} <> {other}" for other in others)
        return not self._session.rows(f"SELECT 1 {self._from(differs)} LIMIT 1")

    def text(self, column: Column) -> str:
        return self.dialect.as_text(column.sql)

    def _from(self, test: str) -> str:
        return f"FROM {self.dialect.table(self._session.table)} WHERE {' AND '.join([*self._tests, f'({test})'])}"
