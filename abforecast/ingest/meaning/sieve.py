"""Which rows of a source count, and why each of the others does not."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from abforecast.core.notices import Findings
from abforecast.ingest.files.columns import Column
from abforecast.ingest.files.findings import Finding
from abforecast.ingest.files.relation import Source
from abforecast.ingest.sql.engine import Engine


@dataclass(frozen=True)
class Rule:
    reason: str
    """Under which the rows that fail it are counted."""
    keeps: str
    """SQL that is true for a row that stays. False and null both leave it out."""
    users_reason: str | None = None
    """Under which the users of those rows are counted too."""


@dataclass(frozen=True)
class Sieve:
    source: Source
    """Every row."""
    rules: tuple[Rule, ...] = ()
    given: Mapping[str, tuple[Column, str]] = field(default_factory=dict)
    """The roles that a profile or an option settles, each with its column and the reason."""
    is_original: str = "true"
    """SQL that is false for the further copies of a row that belongs to several experiments."""
    run: Column | None = None
    """What changes when a test is restarted under the same name."""
    echo: str | None = None
    """SQL that is true for a row that may repeat an exposure under another event's name."""

    @property
    def passes(self) -> str:
        return " AND ".join(f"({rule.keeps})" for rule in self.rules) or "true"

    @property
    def kept(self) -> Source:
        """The rows that remain, with all the source's columns. Nothing is scanned until a query uses them."""
        if not self.rules:
            return self.source
        return replace(self.source, relation=f"(SELECT * FROM {self.source.relation} WHERE {self.passes}) AS source")

    @property
    def failed_rule(self) -> str:
        """SQL for the number of the first rule that a row fails, from 1, or 0 if it stays."""
        cases = (f"WHEN ({rule.keeps}) IS NOT TRUE THEN {number}" for number, rule in enumerate(self.rules, 1))
        return f"CAST(CASE {' '.join(cases)} ELSE 0 END AS SMALLINT)"

    def keeping(self, *rules: Rule) -> "Sieve":
        return replace(self, rules=self.rules + rules)

    def giving(self, reason: str, columns: Mapping[str, Column]) -> "Sieve":
        known = self.source.columns
        source = replace(self.source, columns=(*known, *(new for new in columns.values() if new not in known)))
        return replace(self, source=source, given={**self.given, **{role: (columns[role], reason) for role in columns}})

    def reporting(self, *found: Finding) -> "Sieve":
        return replace(self, source=self.source.reporting(*found))


def with_source(engine: Engine, sieve: Sieve, made: Source) -> Sieve:
    """A sieve for a source that was made from the rows that this one keeps."""
    if made.relation == sieve.kept.relation:
        return replace(sieve, source=replace(made, relation=sieve.source.relation))
    if not sieve.rules:
        return Sieve(made)
    tallies = engine.rows(f"SELECT {sieve.failed_rule}, count(*) FROM {sieve.source.relation} GROUP BY 1")
    return Sieve(made).reporting(*(Findings({sieve.rules[rule - 1].reason: rows}) for rule, rows in tallies if rule))


def occurs(engine: Engine, relation: str, condition: str) -> bool:
    """Whether any row meets the condition. The scan stops at the first that does."""
    return bool(engine.rows(f"SELECT 1 FROM {relation} WHERE {condition} LIMIT 1"))


def commonest(engine: Engine, relation: str, value: str, most: int = 12) -> list[str]:
    """Some of the values, the commonest first."""
    found = engine.rows(
        f"SELECT value FROM (SELECT {value} AS value FROM {relation}) WHERE value IS NOT NULL GROUP BY value "
        f"ORDER BY count(*) DESC, value LIMIT {most}"
    )
    return [value for (value,) in found]
