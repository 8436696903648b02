"""Which column plays which role, and so what shape the data has."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from abforecast.core.notices import Findings
from abforecast.errors import InputError
from abforecast.ingest.sql.quoting import listed, shown
from abforecast.options import ReadOptions

DAILY_COUNTS, EVENT_LOG, FIRST_EXPOSURES = "daily-counts", "event-log", "first-exposures"
AGGREGATE, SUMMARY = "aggregate", "summary"


@dataclass(frozen=True)
class Column:
    name: str
    """Dotted, for a nested field."""
    sql: str
    type: str
    """DuckDB's name for the kind of type, such as varchar, bigint or decimal."""


@dataclass(frozen=True)
class Layout:
    shape: str
    roles: Mapping[str, Column]
    runners_up: Mapping[str, str]
    """For a role, a less likely column: worth naming if the chosen one has gaps, or if none is chosen."""
    reasons: Mapping[str, str] = field(default_factory=dict)
    """For each role, why its column was chosen, in a few words."""
    findings: Findings = field(default_factory=Findings)

    @property
    def names(self) -> dict[str, str]:
        return {role: column.name for role, column in self.roles.items()}


def squash(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name.casefold())


_TIMESTAMPS = "timestamp first_exposure_utc event_time event_timestamp derived_tstamp date_time ts"
DATE_NAMES = "date event_date ds dt"
# Each role's names in falling order of trust. Two columns of the same rank are equally plausible.
_NAMES = {
    "user": (
        # GA4 and Snowplow also have a user_id, which is empty until the visitor signs in.
        "user_pseudo_id domain_userid",
        "user_id unit_id subject subject_id visitor_id distinct_id user uid customer_id client_id",
        "anonymous_id amplitude_id",
    ),
    "time": (_TIMESTAMPS, DATE_NAMES, "day", "time created_at"),
    "count": ("count triggers trigger_count", "counts cnt n events event_count n_events num_events"),
    "arm": (
        "arm variation_id experiment_group variation $feature_flag_response variant variant_id group treatment",
        "group_name variation_name variant_name variation_key arm_name test_group ab_group",
    ),
    "experiment": ("experiment experiment_id test flag_key $feature_flag", "experiment_name experiment_key test_id"),
    "cumulative_users": ("cumulative_users",),
    "new_users": ("new_users",),
    "holdback": ("is_holdback",),
    "metric": (),
}
_RANKS = {
    role: {squash(name): rank for rank, names in enumerate(ranks) for name in names.split()}
    for role, ranks in _NAMES.items()
}
_ROLE_OF = {name: role for role, ranks in _RANKS.items() for name in ranks}
_SOUNDS_LIKE_A_COUNT = re.compile(
    r"(^|[\s_.-])(n|num|counts?|cnt|total|visits|sessions|(page)?views|clicks|hits|orders|exposures|impressions)"
    r"($|[\s_-])",
    re.IGNORECASE,
)
_SOUNDS_LIKE_AN_ARM = re.compile(
    r"(^|[\s_.-])(ab|arm|assignment|bucket|cell|condition|treatment|variant|variation)($|[\s_-])", re.IGNORECASE
)
_TOTALS = {"new_users", "cumulative_users"}
_NESTS = {"properties", "eventproperties"}
SUMMARY_COLUMNS = ("format", "version", "part", "amount")


def flagged_columns(options: ReadOptions) -> dict[str, str]:
    """The column that a flag names for each role. An empty name says that no column has the role."""
    totals = {"new_users": options.new_users_column, "cumulative_users": options.cumulative_users_column}
    metric = {"metric": options.metric_column} if options.metric_column else {}
    return options.named_columns | {role: names[0] for role, names in totals.items() if names} | metric


def flag_of(role: str) -> str:
    return f"--{role.replace('_', '-')}-column"


def count_roles(names: Sequence[str], options: ReadOptions) -> int:
    """How much a line of text looks like the header."""
    known = _ROLE_OF | {squash(name): role for role, name in flagged_columns(options).items() if name}
    known |= {squash(name): name for name in (*options.new_users_column[1:], *options.cumulative_users_column[1:])}
    known |= {name: name for name in SUMMARY_COLUMNS}
    return len({known[key] for key in map(squash, names) if key in known})


def recognise(columns: Sequence[Column], options: ReadOptions) -> Layout:
    by_name = {squash(column.name): column for column in columns}
    if all(name in by_name for name in SUMMARY_COLUMNS):
        return Layout(SUMMARY, by_name, {})
    flagged = flagged_columns(options)
    named = {role: find_column(columns, name, flag_of(role)) for role, name in flagged.items() if name}
    # The metric may well be the count.
    metric = named.pop("metric", None)
    _refuse_shared(named)
    free = [column for column in columns if column not in named.values()]
    roles, runners_up = dict(named), {}
    if metric is not None:
        roles["metric"] = metric
    reasons = {role: f"named by {flag_of(role)}" for role in roles}

    def find(role: str, ranks: Mapping[str, int] | None = None) -> bool:
        if role not in flagged and (ranked := _ranked(free, role, ranks or _RANKS[role])):
            roles[role], reasons[role] = ranked[0], "recognised by its name"
            if len(ranked) > 1:
                runners_up[role] = ranked[1].name
        return role in roles

    if named.keys() & _TOTALS:
        shape = AGGREGATE
        if clash := sorted(named.keys() & {"user", "count"}) or (len(named.keys() & _TOTALS) > 1 and ["new_users"]):
            total = "cumulative_users" if "cumulative_users" in named else "new_users"
            raise InputError(f"{flag_of(total)} and {flag_of(clash[0])} describe different tables. Give only one.")
    elif find("user"):
        shape = DAILY_COUNTS if find("count") else EVENT_LOG
        find("holdback")
        countable = [column.name for column in free if column != metric and _SOUNDS_LIKE_A_COUNT.search(column.name)]
        if shape == EVENT_LOG and countable and "count" not in options.named_columns:
            runners_up["count"] = countable[0]
    elif "count" not in named and (find("cumulative_users") or find("new_users")):
        shape = AGGREGATE
    else:
        raise InputError(
            f"No column holds user ids. The columns are {listed([column.name for column in columns])}. Name one with "
            "--user-column, or, for totals per day, call the column new_users or cumulative_users."
        )
    if shape == AGGREGATE and metric is not None:
        raise InputError(
            "--metric-column needs a log with user ids, and this table holds totals per day. Give such a log, or "
            "state the metric's baseline with the flags for it."
        )
    # Beside counts a timestamp is no more likely than a date: it may be when the row was written.
    level = dict.fromkeys(map(squash, DATE_NAMES.split()), 0) if shape != EVENT_LOG else {}
    if not find("time", _RANKS["time"] | level):
        raise InputError(
            f"No column holds dates or times. The columns are {listed([column.name for column in columns])}. Name one "
            "with --time-column."
        )
    if not find("arm") and "arm" not in options.named_columns:
        unused = [column.name for column in free if column not in roles.values()]
        if likely := next(filter(_SOUNDS_LIKE_AN_ARM.search, unused), None):
            runners_up["arm"] = likely
    # In Statsig's export `name` is the experiment's. Elsewhere it is more often a person's.
    is_statsig = "firstexposureutc" in by_name or {"unitid", "experimentgroup"} <= by_name.keys()
    find("experiment", _RANKS["experiment"] | ({"name": -1} if is_statsig else {}))
    return Layout(shape, {role: roles[role] for role in _NAMES if role in roles}, runners_up, reasons)


def find_column(columns: Sequence[Column], name: str, flag: str) -> Column:
    matches = [column for column in columns if column.name == name]
    matches = matches or [column for column in columns if squash(column.name) == squash(name)]
    if len(matches) != 1:
        raise InputError(
            f"{flag} {shown(name)} matches {'several columns' if matches else 'no column'}. Choose one of "
            f"{listed([column.name for column in matches or columns], 30)}."
        )
    return matches[0]


def _refuse_shared(named: Mapping[str, Column]) -> None:
    seen: dict[Column, str] = {}
    for role, column in named.items():
        if (other := seen.setdefault(column, role)) != role:
            raise InputError(f"{flag_of(other)} and {flag_of(role)} both name {shown(column.name)}. Change one.")


def _ranked(columns: Sequence[Column], role: str, ranks: Mapping[str, int]) -> list[Column]:
    candidates = []
    for column in columns:
        nest, _, leaf = squash(column.name).rpartition(".")
        if leaf in ranks and (not nest or (nest in _NESTS and role in {"arm", "experiment"})):
            candidates.append(((bool(nest), ranks[leaf]), column))
    candidates.sort(key=lambda candidate: candidate[0])
    tied = [column.name for rank, column in candidates if rank == candidates[0][0]]
    if len(tied) > 1:
        cure = f"Choose with --{role}-column" if role in ReadOptions.ROLES else "Rename one"
        raise InputError(f"The columns {' and '.join(map(shown, tied[:5]))} could each be the {role} column. {cure}.")
    return [column for _, column in candidates]
