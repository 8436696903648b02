"""One pass over a source that keeps what later steps need of the rows that stay, and counts the others."""

from dataclasses import dataclass, replace

from abforecast.core.notices import Findings
from abforecast.errors import InputError
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import Layout
from abforecast.ingest.meaning.sieve import Sieve
from abforecast.ingest.sql.engine import Engine


@dataclass(frozen=True)
class Sifted:
    source: Source
    """The rows that stay, with only the columns that have a role."""
    layout: Layout
    """The same roles, as columns of that source."""
    findings: Findings
    rows: int
    """How many the input has."""


def sift(engine: Engine, sieve: Sieve, layout: Layout) -> Sifted:
    # The fields of a row that is left out are never taken from their nests.
    counted = [str(number) for number, rule in enumerate(sieve.rules, 1) if rule.users_reason]
    values = ", ".join(
        f"CASE WHEN failed_rule IN ({', '.join(['0', *counted] if role == 'user' else ['0'])}) THEN {column.sql} END "
        f"AS sifted_{role}"
        for role, column in layout.roles.items()
    )
    engine.aim_for(0.3)
    engine.run(
        f"CREATE OR REPLACE TEMP TABLE sifted AS SELECT failed_rule, {sieve.is_original} AS is_original, {values} "
        f"FROM (SELECT *, {sieve.failed_rule} AS failed_rule FROM {sieve.source.relation})"
    )
    users = f"count(DISTINCT sifted_user) FILTER (failed_rule IN ({', '.join(counted)}))" if counted else "0"
    tallies = engine.rows(
        f"SELECT failed_rule, count(*), count(*) FILTER (is_original), {users} FROM sifted GROUP BY 1"
    )
    findings = Findings()
    for number, rows, _, people in tallies:
        if number:
            rule = sieve.rules[number - 1]
            findings += Findings({rule.reason: rows} | ({rule.users_reason: people} if rule.users_reason else {}))
    if tallies and all(number for number, *_ in tallies):
        reasons = ", ".join(f"{rows:,} {reason.replace('_', ' ')}" for reason, rows in findings.left_out.items())
        raise InputError(
            f"No row is left to read: there are {reasons}. Check the flags that choose rows, and --profile."
        )
    roles = {role: replace(column, sql=f"sifted_{role}") for role, column in layout.roles.items()}
    source = replace(sieve.source, relation="(FROM sifted WHERE failed_rule = 0)", columns=tuple(roles.values()))
    return Sifted(source, replace(layout, roles=roles), findings, sum(originals for _, _, originals, _ in tallies))
