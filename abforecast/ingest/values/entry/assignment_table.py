"""The table of --assignments, understood and stored."""

from collections.abc import Mapping

from abforecast.core import text
from abforecast.core.notices import Findings, Notice
from abforecast.errors import InputError
from abforecast.ingest.files.columns import INTEGERS, TEXT, Column, named
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import assignment_roles, find_column, is_assignment_time
from abforecast.ingest.meaning.layouts import holds_dates
from abforecast.ingest.meaning.nests import open_named
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.meaning.platforms import apply_profile, choose_profile
from abforecast.ingest.meaning.sieve import Sieve
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.values import fields
from abforecast.ingest.values.clocks import Clock
from abforecast.ingest.values.options import ValueOptions


def understand(
    engine: Engine, table: Source, user: Column, options: MeaningOptions
) -> tuple[Source, dict[str, Column]]:
    """The rows and the roles of the assignments, which may themselves be a platform's export."""
    own = MeaningOptions(arm_column=options.arm_column or None)
    sieve = Sieve(open_named(engine, table, own))
    if profile := choose_profile(engine, sieve.source, None):
        sieve = apply_profile(engine, sieve, profile, own, every_event=False)
    names = {role: column.name for role, (column, _) in sieve.given.items()} | options.flagged
    if named(sieve.source.columns, user.name):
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
            message = (
                f"--assignments also has dates in {quoting.listed([column.name for column in dated])}, which are not "
                "read. If they say when users were assigned, earlier activity is wrongly counted: call that column "
                "assigned_at."
            )
            sieve = sieve.reporting(Notice("unread-assignment-time", message))
    if "user" in roles and "arm" not in roles and len(unused) == 1:
        roles["arm"] = unused[0]
    if missing := [role for role in ("user", "arm") if role not in roles]:
        cure = (
            "Name it with --arm-column" if missing == ["arm"] else f"Call it {quoting.shown(user.name)}, as in the log"
        )
        columns = quoting.listed([column.name for column in table.columns])
        raise InputError(f"--assignments has no {missing[0]} column. Its columns are {columns}. {cure}.")
    return sieve.kept, roles


def id_key(column: Column, as_number: bool, as_uuid: bool) -> str:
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


def store(
    engine: Engine, table: Source, roles: Mapping[str, Column], key: str, clock: Clock | None, options: ValueOptions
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
    if fields.are_many(bad.get("rounded", 0), sum(bad.values())):
        raise InputError(
            f"The ids in the column {quoting.shown(roles['user'].name)} of --assignments were rounded by a spreadsheet "
            "or a floating-point type, so different users share an id. Export them again as text."
        )
    bad.pop(None, None)
    if bad and not options.skip_bad_rows:
        fault, rows = next(iter(bad.items()))
        role, what = {"rounded": ("user", "rounded"), "time": ("time", "unreadable")}.get(fault, (fault, "missing"))
        raise InputError(
            f"The {role} is {what} in {text.plural(rows, 'row')} of "
            f"--assignments, in the column {quoting.shown(roles[role].name)}. Mend such rows, or drop them with "
            "--skip-bad-rows."
        )
    engine.run("DELETE FROM assignments WHERE assigned_fault IS NOT NULL")
    if not (dropped := sum(bad.values()) + table.ragged_rows):
        return Findings()
    message = f"{dropped:,} bad row(s) of --assignments are left out. To see why, run without --skip-bad-rows."
    return Findings({"bad_assignments": dropped}, (Notice("bad-rows", message),))
