"""Assigned users who have no row in the log. They were never exposed, unless the log holds only outcomes."""

import datetime as dt
from dataclasses import replace

from abforecast.core.notices import Notice
from abforecast.ingest.files.columns import CONTAINERS, Column
from abforecast.ingest.meaning import words
from abforecast.ingest.meaning.columns import EVENT_LOG, Layout
from abforecast.ingest.meaning.sieve import Rule, Sieve
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.quoting import shown
from abforecast.ingest.values import zones
from abforecast.ingest.values.clocks import Clock

_FEW, _MOST, _NEARLY_ALL = 0.05, 0.5, 0.95
_FEWEST_MISSED = 10
"""On days that would have had this many outcomes, a log is not empty by chance."""
_NOTHING = r"-?0*([.,]0*)?|f|false|n|no|nan"


def weigh_absentees(
    engine: Engine, sieve: Sieve, layout: Layout, clocks: tuple[Clock, Clock] | None, end: dt.date | None
) -> tuple[Sieve, Layout]:
    """`sieve` joins the log to the table `assignments`, and `clocks` are the log's and the table's, if it has one."""
    signs = _signs_of_outcomes(sieve, layout)
    shares = "".join(
        f", avg(coalesce(NOT regexp_full_match(lower({sign.text()}), '{_NOTHING}'), false)::INTEGER)" for sign in signs
    )
    day = clocks[0].day if clocks else "0"
    [(seen, experiments, first, last, *filled)] = engine.rows(
        "SELECT count(DISTINCT hash(assigned_user, assigned_experiment)), list(DISTINCT hash(assigned_experiment)), "
        f"min({day}), max({day}){shares} FROM {sieve.kept.relation} WHERE assigned_arm IS NOT NULL"
    )
    if not seen or first is None:
        return sieve, layout
    is_due = (
        f"assigned_day <= {zones.day_of(end)}" if end and clocks and clocks[1].form.unit != "day number" else "true"
    )
    who = "count(DISTINCT hash(assigned_user, assigned_experiment))"
    [(assigned, outside)] = engine.rows(
        f"SELECT {who} FILTER (coalesce(assigned_day <= {last}, true)), "
        f"{who} FILTER (assigned_day NOT BETWEEN {first} AND {last} AND {is_due}) "
        f"FROM assignments WHERE list_contains({experiments}, hash(assigned_experiment))"
    )
    sign = next((sign for sign, share in zip(signs, filled, strict=True) if share >= _NEARLY_ALL), None)
    # Rows without an outcome show that the log has visits, and a table without times may list everyone in advance.
    is_likely_whole = sign is None and (not clocks or any(share < _MOST for share in filled))
    if (absent := assigned - seen) < (_MOST if is_likely_whole else _FEW) * assigned:
        return sieve, layout
    if not (sign and clocks):
        message = (
            f"{absent:,} of the {assigned:,} assigned users have no row in the log, and are left out as never exposed. "
            "If the log holds outcomes such as purchases, they belong in the test: give the assignments a column "
            "assigned_at, and keep only rows whose --metric-column is above 0. If it holds every exposure, give "
            "--allow absent-users."
        )
        return sieve, layout.reporting(Notice("absent-users", message))
    layout = layout.reporting(
        f"The rows of the log are outcomes, by their {shown(sign.name)}, so --assignments says who is in the test, and "
        "a user without a row has a metric of 0. --no-first-exposures reads the rows as exposures instead."
    )
    if outside * seen >= _FEWEST_MISSED * assigned:
        message = (
            f"{outside:,} users were assigned before the log's first outcome or after its last, so their metric is "
            "too low. Export both tables for the same days, or stop at the log's last day with --end."
        )
        layout = layout.reporting(Notice("missing-outcomes", message))
    return _with_entries(sieve, layout, *clocks)


def _signs_of_outcomes(sieve: Sieve, layout: Layout) -> list[Column]:
    """The columns that would have a value in every row of a log of purchases, and in few of a log of visits."""
    columns = [column for column in sieve.source.columns if words.PURCHASE_NAME.make_up(column.name.rpartition(".")[2])]
    if (metric := layout.roles.get("metric")) and not words.VISIT_MEASURE.occur_in(metric.name):
        columns.insert(0, metric)
    return [column for column in columns if column.type not in CONTAINERS]


def _with_entries(sieve: Sieve, layout: Layout, log: Clock, table: Clock) -> tuple[Sieve, Layout]:
    """The log with one more row for each assignment, which is then the user's first."""
    moment = f"CAST(if(is_entry, assigned_day, {log.day}) AS BIGINT)"
    time, kind = (
        (moment, "bigint") if table.form.unit == "day number" else (f"DATE '1970-01-01' + {moment}::INTEGER", "date")
    )
    if table.has_hours:
        # An outcome that has only a date takes its user's hour of entry.
        own = log.form.sql if log.has_hours else f"assigned_moment + {zones.DAY_SECONDS} * ({log.day} - assigned_day)"
        time, kind = f"make_timestamp(CAST(if(is_entry, assigned_moment, {own}) AS BIGINT) * 1000000)", "timestamp"
    roles = {role: column for role, column in layout.roles.items() if role != "count"} | {
        "user": Column(layout.names["user"], f"coalesce(assigned_user, {layout.roles['user'].label()})", "varchar"),
        "time": Column(layout.names["time"], f"({time})", kind),
    }
    if "experiment" in roles and not roles["experiment"].is_derived:
        # Only the log names the experiment, and the assignments hold for each.
        names = f"SELECT DISTINCT {roles['experiment'].label()} AS logged_experiment FROM {sieve.kept.relation}"
        entries, experiment = f"assignments, ({names})", f"coalesce(logged_experiment, {roles['experiment'].label()})"
        roles["experiment"] = Column(layout.names["experiment"], experiment, "varchar")
    else:
        entries = "assignments"
    relation = (
        f"(SELECT *, false AS is_entry FROM {sieve.source.relation} UNION ALL BY NAME "
        f"SELECT *, true AS is_entry FROM {entries}) AS source"
    )
    rules = [replace(rule, keeps=f"is_entry OR ({rule.keeps})") for rule in sieve.rules]
    rules.append(Rule("rows_without_a_time_of_assignment", "assigned_day IS NOT NULL OR assigned_user IS NULL"))
    source = replace(sieve.source, relation=relation, columns=tuple(roles.values()))
    sieve = replace(sieve, source=source, rules=tuple(rules), is_original=f"NOT is_entry AND {sieve.is_original}")
    return sieve, replace(layout, shape=EVENT_LOG, roles=roles, runners_up={}, has_first_exposures=True)
