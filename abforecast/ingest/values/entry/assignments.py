"""--assignments: a table of each user's arm, joined to a log of their activity."""

from dataclasses import replace

from abforecast.errors import InputError
from abforecast.ingest.files.columns import NUMBERS, Column, named
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning import words
from abforecast.ingest.meaning.columns import AGGREGATE, Layout, plainly_named
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.meaning.sieve import Rule, Sieve, commonest, occurs
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.values.clocks import Clock, clock_of
from abforecast.ingest.values.entry.assignment_table import id_key, store, understand
from abforecast.ingest.values.entry.outcomes import weigh_absentees
from abforecast.ingest.values.options import ValueOptions

_REASON = "given by --assignments"


def options_for_log(log: Source, options: MeaningOptions) -> MeaningOptions:
    """The log has no arm of its own, and has an experiment only if it has the column that the flag names."""
    lacks = options.experiment_column and not named(log.columns, options.experiment_column)
    return replace(options, arm_column="", experiment_column="" if lacks else options.experiment_column)


def join_assignments(
    engine: Engine, sieve: Sieve, layout: Layout, table: Source, options: MeaningOptions, values: ValueOptions
) -> tuple[Sieve, Layout]:
    """The log with each user's arm. A user with two arms has their rows in both, and is left out as any such user."""
    if layout.shape == AGGREGATE or layout.has_first_exposures:
        raise InputError("--assignments needs a log with user ids, and this table has none. Leave the flag out.")
    table, roles = understand(engine, table, layout.roles["user"], options)
    user, log = layout.roles["user"], sieve.source
    if options.user_column is None and (same := named(log.columns, roles["user"].name)):
        user = same
    as_number = bool({user.type, roles["user"].type} & NUMBERS)
    as_uuid = "uuid" in {user.type, roles["user"].type}
    clock = clock_of(engine, table, roles["time"], values) if "time" in roles else None
    findings = store(engine, table, roles, id_key(roles["user"], as_number, as_uuid), clock, values)

    on = f"{id_key(user, as_number, as_uuid)} = assigned_user"
    by_experiment = "experiment" in roles and "experiment" in layout.roles
    if by_experiment:
        on += f" AND {layout.roles['experiment'].label('experiment', trim=True)} = assigned_experiment"
    copy = f"row_number() OVER (PARTITION BY assigned_user{', assigned_experiment' if by_experiment else ''})"
    relation = (
        f"(SELECT * FROM {log.relation} LEFT JOIN (SELECT *, {copy} AS assigned_copy FROM assignments) ON {on}) "
        "AS source"
    )
    if not occurs(engine, relation, "assigned_arm IS NOT NULL"):
        ours, theirs = (
            quoting.listed(commonest(engine, source.relation, column.text())[:3])
            for source, column in ((log, user), (table, roles["user"]))
        )
        raise InputError(
            f"No user of the log is in --assignments{' for the same experiment' if by_experiment else ''}. The log's "
            f"{quoting.shown(user.name)} has ids such as {ours}, and the assignments' "
            f"{quoting.shown(roles['user'].name)} such as {theirs}. Name the id that they share with --user-column."
        )
    # A row without an id stays, to be reported as a bad row.
    assigned = f"assigned_arm IS NOT NULL OR {user.text()} IS NULL"
    placed: dict[str, Column] = {
        role: Column(f"{roles[role].name} (assignments)", f"assigned_{role}", "varchar", is_derived=True)
        for role in ("arm", "experiment")
        if role in roles
    }
    sieve = replace(sieve, source=replace(log, relation=relation), is_original="coalesce(assigned_copy, 1) = 1")
    sieve = sieve.giving(_REASON, placed).reporting(table.findings, findings)
    sieve = sieve.keeping(Rule("rows_of_unassigned_users", assigned, "unassigned_users"))
    clocks = (clock_of(engine, log, layout.roles["time"], values), clock) if clock else None
    if clocks:
        note = f"Each user's activity counts from their time in the assignments' {quoting.shown(roles['time'].name)}."
        sieve = sieve.keeping(_from_assignment_on(*clocks)).reporting(note)
    if own := plainly_named(log.columns, "arm"):
        sieve = sieve.reporting(f"The arms are those of --assignments, not the log's {quoting.shown(own.name)}.")
    for role, column in placed.items():
        layout = layout.placing(role, column, _REASON)
    if user != layout.roles["user"]:
        layout = layout.placing("user", user, "shared with --assignments")
    if values.first_exposures is False or any(map(words.EXPOSURE.occur_in, (*options.where, layout.names["time"]))):
        return sieve, layout
    return weigh_absentees(engine, sieve, layout, clocks, values.end)


def _from_assignment_on(log: Clock, table: Clock) -> Rule:
    """Where either has only dates, the whole day of the assignment counts."""
    if (log.form.unit == "day number") != (table.form.unit == "day number"):
        raise InputError(
            "Only one of the log and --assignments has dates, and the other has day numbers, so activity before an "
            "assignment cannot be told. Write both alike, or drop the assignments' time column."
        )
    early = f"({log.form.sql}) < assigned_moment" if log.has_hours and table.has_hours else f"{log.day} < assigned_day"
    return Rule("rows_before_assignment", f"({early}) IS NOT TRUE")
