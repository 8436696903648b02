"""The reduction as one query for a warehouse, whose small result `read` takes in place of the log.

The query is written in DuckDB's dialect with placeholders for whatever the user names, and sqlglot translates it.
"""

import datetime as dt
from dataclasses import dataclass, replace

import sqlglot
from sqlglot import exp

from abforecast.core.limits import MAX_PILOT_DAYS
from abforecast.core.versions import SUMMARY
from abforecast.errors import InputError
from abforecast.ingest.option_checks import check_options
from abforecast.ingest.sql import quoting, reduction
from abforecast.ingest.sql.dialects import DIALECTS
from abforecast.ingest.values import zones
from abforecast.ingest.values.faults import Fault, first_fault
from abforecast.ingest.values.times import EPOCH_UNITS
from abforecast.options import ReadOptions

_MARGIN = dt.timedelta(days=2)
"""More than any two time zones differ by."""


@dataclass(frozen=True)
class Query:
    sql: str
    columns: dict[str, str]
    """The column that it reads for each role."""


def summary_query(dialect: str, table: str, options: ReadOptions) -> Query:
    """The default columns are user_id, date and count. With a named time column there is no default count."""
    if dialect not in DIALECTS:
        raise InputError(f"There is no dialect {quoting.shown(dialect)}. Choose from {', '.join(DIALECTS)}.")
    check_options(options)
    start, end = _dates(options)
    defaults = {"user": "user_id"} | ({} if options.time_column else {"time": "date", "count": "count"})
    if DIALECTS[dialect].folds_to_upper:
        defaults = {role: name.upper() for role, name in defaults.items()}
    columns = {role: name for role, name in (defaults | options.named_columns).items() if name}
    if "user" not in columns or "time" not in columns:
        raise InputError("The query needs a user and a time. Name them with --user-column and --time-column.")
    if options.experiment and "experiment" not in columns:
        raise InputError("--experiment needs an experiment column. Name it with --experiment-column.")
    for text in (table, *columns.values(), *options.experiment, options.date_format or ""):
        if not text.isprintable() or any(part in text for part in DIALECTS[dialect].forbidden):
            raise InputError(f"{text!r} cannot be quoted safely for {dialect}. Give it a plainer name in a view.")

    tree = sqlglot.parse_one(_skeleton(set(columns), replace(options, end=end), start, end), read="duckdb")
    assert isinstance(tree, exp.Select)
    _rename_steps(tree)
    given = {role: _column(name, dialect) for role, name in columns.items()}
    given |= _time_expressions(given["time"], dialect, options.date_format, start, end)
    given |= {f"chosen_{index}": exp.Literal.string(name) for index, name in enumerate(options.experiment)}
    for node in list(tree.find_all(exp.Column, exp.Table, exp.BitwiseLeftShift)):
        if isinstance(node, exp.BitwiseLeftShift):
            if dialect == "trino":  # sqlglot names a function that Trino lacks.
                node.replace(exp.Anonymous(this="BITWISE_LEFT_SHIFT", expressions=[node.this, node.expression]))
        elif node.name == "given_table":
            node.replace(exp.Var(this=".".join(part.sql(dialect) for part in _identifiers(table))))
        elif node.name.startswith("given_"):
            node.replace(given[node.name.removeprefix("given_")].copy())
    return Query(tree.sql(dialect, identify=True, pretty=True, unsupported_level=sqlglot.ErrorLevel.RAISE), columns)


def _dates(options: ReadOptions) -> tuple[dt.date, dt.date]:
    start, end, days = options.start, options.end, options.pilot_days
    if start is not None and days is not None and (end is None or not options.experiment_column):
        last = start + dt.timedelta(days=days - 1)
        if end is not None and end < last:
            raise InputError(f"--pilot-days {days} is beyond --end {end}. Give only one of them.")
        end = last
    if start is None or end is None:
        raise InputError("The query needs the pilot's days. Give --start, and --end or --pilot-days.")
    if days is None and (end - start).days >= MAX_PILOT_DAYS:
        raise InputError(f"From {start} to {end} is past the limit of {MAX_PILOT_DAYS:,} days. Shorten the pilot.")
    return start, end


def _skeleton(roles: set[str], options: ReadOptions, start: dt.date, end: dt.date) -> str:
    first, last = zones.day_of(start), zones.day_of(end)
    days = options.pilot_days or last - first + 1
    labels = {
        role: f"COALESCE(CAST(given_{role} AS TEXT), '')" if role in roles else "CAST('' AS TEXT)"
        for role in ("experiment", "arm")
    }
    tests = {
        Fault.TIME: "moment IS NULL",
        Fault.USER: "user_id IS NULL OR CAST(user_id AS TEXT) = ''",
        Fault.ROUNDED_ID: "UPPER(CAST(user_id AS TEXT)) LIKE '_.%E+__'",
    }
    if "count" in roles:
        tests[Fault.ZERO_COUNT] = "triggers = 0"
        tests[Fault.COUNT] = "triggers IS NULL OR triggers < 0 OR triggers <> FLOOR(triggers)"
    tests |= {Fault[role.upper()]: f"{role} = ''" for role in labels if role in roles}
    chosen = ", ".join(f"given_chosen_{index}" for index in range(len(options.experiment)))

    zone = zones.find_zone(options.timezone)
    local = zones.local_seconds("moment", zone, (first - 2) * zones.DAY_SECONDS, (last + 3) * zones.DAY_SECONDS)
    clocks = ""
    if local != "moment":
        # Times that are all at midnight are dates, and a date is the same in every zone.
        clocks = f"CROSS JOIN (SELECT MAX(moment % {zones.DAY_SECONDS}) AS latest FROM source) AS clocks"
        local = f"CASE WHEN latest > 0 THEN {local} ELSE moment END"
    day, hour = zones.day_and_hour("clock")
    launches = f"SELECT *, {first} AS launch FROM dated"
    if "experiment" in roles:
        launches = f"""SELECT dated.*, launch FROM dated LEFT JOIN (
            SELECT experiment, MIN(day_index) AS launch FROM dated WHERE fault = 0 GROUP BY experiment
        ) AS launches ON dated.experiment = launches.experiment WHERE COALESCE(day_index - launch, 0) < {days}"""
    return f"""WITH
    source AS (
        SELECT {labels["experiment"]} AS experiment, {labels["arm"]} AS arm, given_user AS user_id,
            CAST(FLOOR(given_seconds) AS BIGINT) AS moment, {"given_count" if "count" in roles else 1} AS triggers
        FROM given_table
        WHERE (given_near OR given_time IS NULL) {f"AND {labels['experiment']} IN ({chosen})" if chosen else ""}),
    judged AS (
        SELECT experiment, arm, user_id, triggers, {local} AS clock, {first_fault(tests)} AS fault
        FROM source {clocks}),
    dated AS (
        SELECT experiment, arm, user_id, triggers, fault, {day} AS day_index, {hour} AS hour_index
        FROM judged WHERE clock IS NULL OR {day} BETWEEN {first} AND {last}),
    placed AS ({launches}),
    events AS (
        SELECT experiment AS cohort, arm, user_id, day_index - launch + 1 AS day_number,
            CAST(triggers AS BIGINT) AS triggers
        FROM placed WHERE fault = 0),
    {reduction.reduction(days, several_arms="arm" in roles)},
    survey AS ({reduction.survey("placed")}),
    result AS (
        SELECT part, cohort AS experiment, arm, key_1, key_2, amount FROM parts
        UNION ALL SELECT CASE WHEN fault = 0 THEN 'rows_by_hour' ELSE 'rows_by_fault' END, experiment, arm,
            COALESCE(day_index - {first - 1}, 0), CASE WHEN fault = 0 THEN hour_index ELSE fault END, amount
        FROM survey)
    SELECT '{SUMMARY.name}' AS format, {SUMMARY.version} AS version, '{start}' AS start_date, '{end}' AS end_date,
        {options.pilot_days or 0} AS pilot_days, {quoting.text(options.timezone)} AS timezone,
        {int(options.skip_bad_rows)} AS skip_bad_rows, part, experiment, arm, CAST(key_1 AS BIGINT) AS key_1,
        CAST(key_2 AS BIGINT) AS key_2, CAST(amount AS BIGINT) AS amount, COUNT(*) OVER () AS summary_rows
    FROM result ORDER BY experiment, arm, part, key_1, key_2"""


def _rename_steps(tree: exp.Expression) -> None:
    """The user's table may well be called events or users."""
    steps = {step.alias for step in tree.find_all(exp.CTE)}
    for name in tree.find_all(exp.Identifier):
        is_table = isinstance(name.parent, exp.Table | exp.TableAlias) and name.arg_key == "this"
        if name.this in steps and (is_table or name.arg_key == "table"):
            name.set("this", f"abforecast_{name.this}")


def _identifiers(dotted: str) -> list[exp.Identifier]:
    if not all(dotted.split(".")):
        raise InputError(f"{quoting.shown(dotted)} has an empty part. Write it unquoted, like analytics.exposures.")
    return [exp.Identifier(this=part, quoted=True) for part in dotted.split(".")]


def _column(name: str, dialect: str) -> exp.Expression:
    parts = _identifiers(name) if DIALECTS[dialect].has_structs else [exp.Identifier(this=name, quoted=True)]
    # Already in the dialect, so that sqlglot leaves it as it is.
    return exp.Var(this=".".join(part.sql(dialect) for part in parts))


def _time_expressions(
    column: exp.Expression, dialect: str, date_format: str | None, start: dt.date, end: dt.date
) -> dict[str, exp.Expression]:
    """Seconds since 1970, and a rough test of the bare column with which the warehouse can skip partitions."""
    name, rules = column.sql(dialect), DIALECTS[dialect]
    earliest, latest = start - _MARGIN, end + _MARGIN + dt.timedelta(days=1)
    seconds, bounds = rules.seconds.format(name), [rules.date.format(earliest), rules.date.format(latest)]
    if date_format in EPOCH_UNITS:
        unit = EPOCH_UNITS[date_format]
        # Nanoseconds outgrow a double, so the remainder goes first and the quotient is rounded.
        seconds = name if unit == 1 else f"ROUND(({name} - MOD({name}, {unit})) / {unit})"
        bounds = [str(zones.day_of(date) * zones.DAY_SECONDS * unit) for date in (earliest, latest)]
    elif date_format is not None:
        if sorted(code[:1].lower() for code in date_format.split("%")[1:]) != ["d", "m", "y"] or "%M" in date_format:
            raise InputError(
                f"In a warehouse --date-format takes {', '.join(EPOCH_UNITS)} or a pattern of %Y, %m and %d. Parse "
                "other times in a view."
            )
        parsed = sqlglot.parse_one(f"CAST(STRPTIME(CAST(x AS TEXT), {quoting.text(date_format)}) AS DATE)", "duckdb")
        date = parsed.transform(lambda node: column.copy() if isinstance(node, exp.Column) else node)
        return {"seconds": exp.Var(this=rules.seconds.format(date.sql(dialect))), "near": exp.true()}
    return {"seconds": exp.Var(this=seconds), "near": exp.Var(this=f"{name} BETWEEN {bounds[0]} AND {bounds[1]}")}
