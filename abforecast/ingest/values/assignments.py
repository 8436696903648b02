"""--assignments: a table of each user's arm, joined to a log of their activity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from abforecast.core import text
from abforecast.core.notices import Findings, Notice
from abforecast.errors import InputError
from abforecast.ingest.files.columns import INTEGERS, NUMBERS, TEXT, Column, squash
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import (
    AGGREGATE,
    EVENT_LOG,
    Layout,
    assignment_roles,
    find_column,
    is_assignment_time,
    plainly_named,
)
from abforecast.ingest.meaning.layouts import holds_dates
from abforecast.ingest.meaning.nests import open_named
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.meaning.platforms import apply_profile, choose_profile, drop_non_arms
from abforecast.ingest.meaning.sieve import Rule, Sieve, commonest, occurs
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.values import fields, times, zones
from abforecast.ingest.values.options import ValueOptions

_REASON = "given by --assignments"


@dataclass(frozen=True)
class _Clock:
    """A column's times, in a form that can be compared with another column's."""

    form: times.TimeForm
    day: str
    """SQL for the local day."""
    has_hours: bool


def options_for_log(log: Source, options: MeaningOptions) -> MeaningOptions:
    """The log has no arm of its own, and has an experiment only if it has the column that the flag names."""
    lacks = options.experiment_column and not _named(log, options.experiment_column)
    return replace(options, arm_column="", experiment_column="" if lacks else options.experiment_column)


def join_assignments(
    engine: Engine, sieve: Sieve, layout: Layout, table: Source, options: MeaningOptions, values: ValueOptions
) -> tuple[Sieve, Layout]:
    """The log with each user's arm. A user with two arms has their rows in both, and is left out as any such user."""
    if layout.shape == AGGREGATE:
        raise InputError("--assignments needs a log with user ids, and this table holds totals. Leave the flag out.")
    table, roles = _understand(engine, table, layout.roles["user"], options)
    user, log = layout.roles["user"], sieve.source
    if options.user_column is None and (same := _named(log, roles["user"].name)):
        user = same
    as_number = bool({user.type, roles["user"].type} & NUMBERS)
    as_uuid = "uuid" in {user.type, roles["user"].type}
    clock = _clock(engine, table, roles["time"], values) if "time" in roles else None
    findings = _store(engine, table, roles, _key(roles["user"], as_number, as_uuid), clock, values)

    on = f"{_key(user, as_number, as_uuid)} = assigned_user"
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
    rules = [Rule("rows_of_unassigned_users", assigned, "unassigned_users")]
    if clock is not None:
        rules.append(_from_assignment_on(_clock(engine, log, layout.roles["time"], values), clock))
        note = f"Each user's activity counts from their time in the assignments' {quoting.shown(roles['time'].name)}."
        findings += Findings(notes=(note,))
    if own := plainly_named(log.columns, "arm"):
        findings += Findings(notes=(f"The arms are those of --assignments, not the log's {quoting.shown(own.name)}.",))
    placed: dict[str, Column] = {
        role: Column(f"{roles[role].name} (assignments)", f"assigned_{role}", "varchar", is_derived=True)
        for role in ("arm", "experiment")
        if role in roles
    }
    sieve = replace(sieve, source=replace(log, relation=relation), is_original="coalesce(assigned_copy, 1) = 1")
    sieve = sieve.giving(_REASON, placed).keeping(*rules).reporting(table.findings + findings)
    reasons = dict.fromkeys(placed, _REASON) | (
        {} if user == layout.roles["user"] else {"user": "shared with --assignments"}
    )
    return sieve, replace(layout, roles={**layout.roles, "user": user, **placed}, reasons={**layout.reasons, **reasons})


def _understand(
    engine: Engine, table: Source, user: Column, options: MeaningOptions
) -> tuple[Source, dict[str, Column]]:
    """The rows and the roles of the assignments, which may themselves be a platform's export."""
    own = MeaningOptions(arm_column=options.arm_column or None)
    sieve = Sieve(open_named(engine, table, own))
    if profile := choose_profile(engine, sieve.source, own):
        sieve = apply_profile(engine, sieve, profile, own, exposures_only=True)
    names = {role: column.name for role, (column, _) in sieve.given.items()} | options.flagged
    if _named(sieve.source, user.name):
        names["user"] = user.name
    if options.arm_column:
        find_column(sieve.source.columns, options.arm_column, "--arm-column")
    roles = assignment_roles(sieve.source.columns, names)
    if options.experiment_column == "":
        roles.pop("experiment", None)

    unused = [column for column in sieve.source.columns if column not in roles.values()]
    if "time" not in roles or not (profile or is_assignment_time(roles["time"])):
        dated = [column for column in unused if holds_dates(engine, sieve.kept, column)]
        unused = [column for column in unused if column not in dated]
        if len(dated) == 1 and "time" not in roles:
            roles["time"] = dated[0]
        elif dated:
            sieve = sieve.reporting(Findings(warnings=(_unread_time(dated),)))
    if "user" in roles and "arm" not in roles and len(unused) == 1:
        roles["arm"] = unused[0]
    if missing := [role for role in ("user", "arm") if role not in roles]:
        cure = (
            "Name it with --arm-column" if missing == ["arm"] else f"Call it {quoting.shown(user.name)}, as in the log"
        )
        columns = quoting.listed([column.name for column in table.columns])
        raise InputError(f"--assignments has no {missing[0]} column. Its columns are {columns}. {cure}.")
    if profile:
        sieve = drop_non_arms(engine, sieve, profile, Layout(EVENT_LOG, roles, {}))
    return sieve.kept, roles


def _unread_time(dated: Sequence[Column]) -> Notice:
    return Notice(
        "unread-assignment-time",
        f"--assignments also has dates in {quoting.listed([column.name for column in dated])}, which are not read. If "
        "they say when users were assigned, earlier activity is wrongly counted: call that column assigned_at.",
    )


def _named(source: Source, name: str) -> Column | None:
    return next((column for column in source.columns if squash(column.name) == squash(name)), None)


def _key(column: Column, as_number: bool, as_uuid: bool) -> str:
    """An id as text, spelled alike whatever the type that holds it."""
    value = column.label("user", trim=True)
    if as_uuid:
        return f"lower({value})"
    if as_number and column.type not in INTEGERS:
        return rf"regexp_replace({value}, '^0*(\d+?)(\.0+)?$', '\1')"
    if column.type in TEXT:
        # pandas writes integers so when one is missing.
        return rf"CASE WHEN suffix({value}, '.0') THEN regexp_replace({value}, '^(\d+)\.0$', '\1') ELSE {value} END"
    return value


def _clock(engine: Engine, source: Source, column: Column, options: ValueOptions) -> _Clock:
    form = times.typed_form(column)
    if form is None and options.date_format is not None:
        # The flag describes the log, and the assignments may be written otherwise.
        declared = times.decide_form(engine, source.relation, column, options.date_format)
        form = declared if occurs(engine, source.relation, f"({declared.sql}) IS NOT NULL") else None
    form = form or times.decide_form(engine, source.relation, column, None)
    moment = f"({form.sql})"
    if form.unit != "second":
        return _Clock(form, moment, has_hours=False)
    has_hours = occurs(engine, source.relation, f"{moment} % {zones.DAY_SECONDS} <> 0")
    zone = zones.find_zone(options.timezone)
    if has_hours and options.timezone.upper() != "UTC":
        [(earliest, latest)] = engine.rows(f"SELECT min({moment}), max({moment}) FROM {source.relation}")
        moment = zones.local_seconds(moment, zone, earliest, latest)
    return _Clock(form, f"floor({moment} / {zones.DAY_SECONDS})", has_hours)


def _from_assignment_on(log: _Clock, table: _Clock) -> Rule:
    """Where either has only dates, the whole day of the assignment counts."""
    if (log.form.unit == "day number") != (table.form.unit == "day number"):
        raise InputError(
            "Only one of the log and --assignments has dates, and the other has day numbers, so activity before an "
            "assignment cannot be told. Write both alike, or drop the assignments' time column."
        )
    early = f"({log.form.sql}) < assigned_moment" if log.has_hours and table.has_hours else f"{log.day} < assigned_day"
    return Rule("rows_before_assignment", f"({early}) IS NOT TRUE")


def _store(
    engine: Engine, table: Source, roles: Mapping[str, Column], key: str, clock: _Clock | None, options: ValueOptions
) -> Findings:
    """Make the table `assignments`, with one row for each user, experiment and arm, at its earliest time."""
    values = {role: column.label(role, trim=True) for role, column in roles.items() if role != "time"}
    faults = {role: f"{value} IS NULL" for role, value in values.items()}
    blank = " AND ".join(faults.values())
    rounded = fields.is_rounded_id(roles["user"], fields.identifier(roles["user"], trim=True))
    moment, day = ("NULL", "NULL") if clock is None else (clock.form.sql, clock.day)
    if clock is not None:
        faults["time"] = f"{roles['time'].text()} IS NOT NULL AND ({moment}) IS NULL"
    fault = " ".join(f"WHEN {test} THEN '{role}'" for role, test in faults.items())
    engine.run(
        f"CREATE OR REPLACE TEMP TABLE assignments AS SELECT {key} AS assigned_user, {values['arm']} AS assigned_arm, "
        f"{values.get('experiment', 'NULL')} AS assigned_experiment, "
        f"CASE WHEN {rounded} THEN 'rounded' {fault} END AS assigned_fault, min({moment}) AS assigned_moment, "
        f"min({day}) AS assigned_day, count(*) AS assigned_rows FROM {table.relation} WHERE NOT ({blank}) "
        "GROUP BY 1, 2, 3, 4"
    )
    bad = dict(engine.rows("SELECT assigned_fault, sum(assigned_rows) FROM assignments GROUP BY ALL ORDER BY ALL"))
    if not bad:
        raise InputError("The table of --assignments has no rows. Check the export.")
    bad.pop(None, None)
    if "rounded" in bad:
        raise InputError(
            f"The ids in the column {quoting.shown(roles['user'].name)} of --assignments were rounded by a spreadsheet "
            "or a floating-point type, so different users share an id. Export them again as text."
        )
    if bad and not options.skip_bad_rows:
        role, rows = next(iter(bad.items()))
        raise InputError(
            f"The {role} is {'unreadable' if role == 'time' else 'missing'} in {text.plural(rows, 'row')} of "
            f"--assignments, in the column {quoting.shown(roles[role].name)}. Mend such rows, or drop them with "
            "--skip-bad-rows."
        )
    engine.run("DELETE FROM assignments WHERE assigned_fault IS NOT NULL")
    if not (dropped := sum(bad.values()) + table.ragged_rows):
        return Findings()
    message = f"{dropped:,} bad row(s) of --assignments are left out. To see why, run without --skip-bad-rows."
    return Findings({"bad_assignments": dropped}, (Notice("bad-rows", message),))
