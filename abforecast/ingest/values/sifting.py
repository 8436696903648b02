"""Stores what later steps need of the rows that stay, and counts the others."""

from dataclasses import replace

from abforecast.core.notices import Findings
from abforecast.errors import InputError
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import Layout
from abforecast.ingest.meaning.sieve import Sieve
from abforecast.ingest.sql.engine import Engine


def sift(engine: Engine, sieve: Sieve, layout: Layout) -> tuple[Source, Layout, int]:
    """The rows that stay with only the columns that have a role, those roles, and how many rows the input has."""
    engine.aim_for(0.3)
    counted = ", ".join(str(number) for number, rule in enumerate(sieve.rules, 1) if rule.users_reason)
    judged, user = _store(engine, sieve, layout, counted)
    users = f"count(DISTINCT {user}) FILTER (failed_rule IN ({counted}))" if counted else "0"
    tallies = engine.rows(
        f"SELECT failed_rule, count(*), count(*) FILTER (is_original), {users} FROM {judged} GROUP BY 1 ORDER BY 1"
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
    source = replace(
        sieve.source.reporting(findings), relation="(FROM sifted WHERE failed_rule = 0)", columns=tuple(roles.values())
    )
    return source, replace(layout, roles=roles), sum(originals for _, _, originals, _ in tallies)


def _store(engine: Engine, sieve: Sieve, layout: Layout, counted: str) -> tuple[str, str]:
    """Make the table `sifted`. Returns a relation of every row with the rule that it fails, and SQL for its user."""
    verdict = f"{sieve.failed_rule} AS failed_rule, {sieve.is_original} AS is_original"
    judged, create = f"(SELECT *, {verdict} FROM {sieve.source.relation})", "CREATE OR REPLACE TEMP TABLE sifted AS"
    if not sieve.source.is_text:
        # A typed table is scanned again, and counted from the few columns that the rules test.
        values = ", ".join(f"{column.sql} AS sifted_{role}" for role, column in layout.roles.items())
        engine.run(f"{create} SELECT 0 AS failed_rule, {values} FROM {sieve.kept.relation}")
        return judged, layout.roles["user"].sql if counted else "NULL"
    # Text is slow to scan, so a row that is left out is stored too, but only with an id that is to be counted.
    kept = {"user": f"0, {counted}"} if counted else {}
    values = ", ".join(
        f"CASE WHEN failed_rule IN ({kept.get(role, 0)}) THEN {column.sql} END AS sifted_{role}"
        for role, column in layout.roles.items()
    )
    engine.run(f"{create} SELECT failed_rule, is_original, {values} FROM {judged}")
    return "sifted", "sifted_user"
