"""Stores what later steps need of the rows that stay, and counts the others."""

from dataclasses import replace

from abforecast.core.notices import Findings
from abforecast.errors import InputError
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import Layout
from abforecast.ingest.meaning.sieve import Sieve
from abforecast.ingest.sql.engine import Engine

_Tallies = list[tuple[int, int, int, int]]
"""For each rule that is failed first, or 0: the rows, those of them that are no copies, and the users."""


def sift(engine: Engine, sieve: Sieve, layout: Layout) -> tuple[Source, Layout, int]:
    """The rows that stay with only the columns that have a role, those roles, and how many rows the input has."""
    engine.aim_for(0.3)
    tallies = _in_one_pass(engine, sieve, layout) if sieve.source.is_text else _in_two_passes(engine, sieve, layout)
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
    source = replace(
        sieve.source.reporting(findings), relation="(FROM sifted WHERE failed_rule = 0)", columns=tuple(roles.values())
    )
    return source, replace(layout, roles=roles), sum(originals for _, _, originals, _ in tallies)


def _in_one_pass(engine: Engine, sieve: Sieve, layout: Layout) -> _Tallies:
    """Text is slow to scan, so a row that is left out is stored too, but without its fields."""
    with_user = ", ".join(["0", *_rules_that_count_users(sieve)])
    values = ", ".join(
        f"CASE WHEN failed_rule IN ({with_user if role == 'user' else 0}) THEN {column.sql} END AS sifted_{role}"
        for role, column in layout.roles.items()
    )
    engine.run(
        f"CREATE OR REPLACE TEMP TABLE sifted AS SELECT failed_rule, is_original, {values} FROM {_judged(sieve)}"
    )
    return _tally(engine, sieve, "sifted", "sifted_user")


def _in_two_passes(engine: Engine, sieve: Sieve, layout: Layout) -> _Tallies:
    """A typed table is counted from the few columns that the rules test."""
    values = ", ".join(f"{column.sql} AS sifted_{role}" for role, column in layout.roles.items())
    engine.run(f"CREATE OR REPLACE TEMP TABLE sifted AS SELECT 0 AS failed_rule, {values} FROM {sieve.kept.relation}")
    return _tally(engine, sieve, _judged(sieve), layout.roles["user"].sql if "user" in layout.roles else "NULL")


def _judged(sieve: Sieve) -> str:
    return (
        f"(SELECT *, {sieve.failed_rule} AS failed_rule, {sieve.is_original} AS is_original "
        f"FROM {sieve.source.relation})"
    )


def _rules_that_count_users(sieve: Sieve) -> list[str]:
    return [str(number) for number, rule in enumerate(sieve.rules, 1) if rule.users_reason]


def _tally(engine: Engine, sieve: Sieve, relation: str, user: str) -> _Tallies:
    counted = ", ".join(_rules_that_count_users(sieve))
    users = f"count(DISTINCT {user}) FILTER (failed_rule IN ({counted}))" if counted else "0"
    return engine.rows(
        f"SELECT failed_rule, count(*), count(*) FILTER (is_original), {users} FROM {relation} GROUP BY 1 ORDER BY 1"
    )
