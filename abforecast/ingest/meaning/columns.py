"""Which column plays which role, and so what shape the data has."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from abforecast.core.notices import Findings
from abforecast.errors import InputError
from abforecast.ingest.files.columns import Column, named, squash
from abforecast.ingest.files.findings import Finding, findings_of
from abforecast.ingest.files.json_fields import PROPERTY_BAGS
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.sql.metric_steps import is_metric_role
from abforecast.ingest.sql.quoting import listed, shown

DAILY_COUNTS, EVENT_LOG, FIRST_EXPOSURES = "daily-counts", "event-log", "first-exposures"
AGGREGATE, SUMMARY = "aggregate", "summary"


@dataclass(frozen=True)
class Layout:
    shape: str
    roles: Mapping[str, Column]
    runners_up: Mapping[str, str]
    """For a role, a less likely column: worth naming if the chosen one has gaps."""
    reasons: Mapping[str, str] = field(default_factory=dict)
    """For each role, why its column was chosen, in a few words."""
    findings: Findings = field(default_factory=Findings)
    profile: str | None = None
    """The platform whose export this is."""
    has_first_exposures: bool = False
    """Whether it is certain that each user's first trigger is the only one logged."""

    @property
    def names(self) -> dict[str, str]:
        return {role: column.name for role, column in self.roles.items()}

    def placing(self, role: str, column: Column, reason: str) -> "Layout":
        roles = {name: other for name, other in self.roles.items() if other != column or is_metric_role(name)}
        others = {name: other for name, other in self.runners_up.items() if other != column.name}
        return replace(self, roles=roles | {role: column}, runners_up=others, reasons={**self.reasons, role: reason})

    def reporting(self, *found: Finding) -> "Layout":
        return replace(self, findings=self.findings + findings_of(*found))


_TIMESTAMPS = "timestamp first_exposure_utc event_time event_timestamp derived_tstamp date_time ts"
DATE_NAMES = "date event_date ds dt"
# Each role's names in falling order of trust. Two columns of the same rank are equally plausible.
_NAMES = {
    "user": (
        # GA4 and Snowplow also have a user_id, which is empty until the visitor signs in.
        "user_pseudo_id domain_userid",
        "user_id unit_id subject subject_id visitor_id distinct_id user uid customer_id client_id",
        "anonymous_id amplitude_id",
        "person_id stable_id",
    ),
    "time": (_TIMESTAMPS, DATE_NAMES, "day", "time created_at", "submission_date"),
    "count": ("count triggers trigger_count", "counts cnt n events event_count n_events num_events"),
    "arm": (
        "arm variation_id experiment_group variation $feature_flag_response variant variant_id group treatment",
        "group_name variation_name variant_name variation_key arm_name test_group ab_group",
    ),
    "experiment": ("experiment experiment_id test flag_key $feature_flag", "experiment_name experiment_key test_id"),
    "cumulative_users": ("cumulative_users",),
    "new_users": ("new_users",),
    "holdback": ("is_holdback",),
}


def _ranks(names_by_rank: Sequence[str]) -> dict[str, float]:
    return {squash(name): rank for rank, names in enumerate(names_by_rank) for name in names.split()}


def _times_of(*events: str) -> tuple[str, str]:
    """Names such as assigned_at, then such as assigned_date."""
    endings = (("at", "at_utc", "time", "timestamp", "ts", "datetime"), ("date", "on", "day", "dt"))
    clocks, dates = (" ".join(f"{event}_{end}" for event in events for end in ends) for ends in endings)
    return clocks, dates


_RANKS = {role: _ranks(names) for role, names in _NAMES.items()}
_ASSIGNMENT_RANKS = _ranks(
    (
        *_times_of("exposed", "exposure", "first_exposed", "first_exposure", "triggered"),
        *_times_of(
            *("assigned", "assignment", "first_assigned", "first_assignment", "allocated", "allocation", "bucketed"),
            *("enrolled", "enrolment", "enrollment", "randomised", "randomized", "randomisation", "randomization"),
        ),
    )
)
# The rows of a report. In a log of users a week's number would be taken for a day's.
_PERIOD_RANKS = _ranks(
    (
        "date+hour date+hour(yyyymmddhh) date_hour date+hour+minute date_hour_minute",
        "nth_day",
        "week_start week_starting week_start_date week_beginning week_commencing week_of",
        "iso_week_of_iso_year iso_year_iso_week iso_year_week year_week",
        "week_end week_ending week_end_date",
        "week iso_week",
        "nth_week week_number",
        "period",
        "hour",
    )
)
_ROLE_OF = {name: role for role, ranks in _RANKS.items() for name in ranks}
_ROLE_OF |= dict.fromkeys([*_ASSIGNMENT_RANKS, *_PERIOD_RANKS], "time")
_ACTIVE_USERS = re.compile(
    r"\b(actives?|actifs|activos|ativos|attivi|actieve|akt[iy]+[vw][aein]+|активн\w+|[dwm]aus?)\b|アクティブ|活跃|"
    r"active ?(\d+ ?day ?)?users|daily (unique )?(users|visitors)",
    re.IGNORECASE,
)
_FIRST_SEEN = re.compile(r"\b(new|newly|first|cumulative|so far|to date)\b", re.IGNORECASE)
_TOTALS = {"new_users", "cumulative_users"}
SUMMARY_COLUMNS = ("format", "version", "part", "amount")


def flag_of(role: str) -> str:
    if is_metric_role(role):
        return "--metric-column" if role.startswith("metric") else "--metric-denominator"
    return f"--{role.replace('_', '-')}-column"


def count_roles(names: Sequence[str], options: MeaningOptions) -> int:
    """How much a line of text looks like the header."""
    known = _ROLE_OF | {squash(name): role for role, name in options.flagged.items() if name}
    known |= {squash(name): name for name in (*options.new_users_column[1:], *options.cumulative_users_column[1:])}
    known |= {name: name for name in SUMMARY_COLUMNS}
    return len({known.get(squash(name)) or ("active" if _are_active_users(name) else None) for name in names} - {None})


def role_by_name(name: str) -> str | None:
    return _ROLE_OF.get(squash(name))


def names_of_role(role: str) -> list[str]:
    return " ".join(_NAMES[role]).split()


def counts_users(name: str) -> bool:
    return squash(name).endswith(("users", "visitors", "uniques", "actives")) or squash(name) in {"dau", "wau", "mau"}


def is_summary(columns: Sequence[Column]) -> bool:
    return {squash(column.name) for column in columns}.issuperset(SUMMARY_COLUMNS)


def summary_layout(columns: Sequence[Column]) -> Layout:
    return Layout(SUMMARY, {squash(column.name): column for column in columns}, {})


def recognise(
    columns: Sequence[Column],
    options: MeaningOptions,
    given: Mapping[str, tuple[Column, str]],
    are_copies: Callable[[Sequence[Column]], bool],
    holds_dates: Callable[[Column], bool],
) -> Layout:
    """The roles by the columns' names. `given` has those that are settled already, each with its reason."""
    flagged = options.flagged
    roles = {role: find_column(columns, name, flag_of(role)) for role, name in flagged.items() if name}
    # The metric may well be the count.
    chosen = {role: column for role, column in roles.items() if not is_metric_role(role)}
    _refuse_shared(chosen)
    reasons, runners_up = {role: f"named by {flag_of(role)}" for role in roles}, {}
    for role, (column, reason) in given.items():
        if column not in chosen.values() and not (role == "user" and chosen.keys() & _TOTALS):
            roles[role], reasons[role] = column, reason
    taken = [column for role, column in roles.items() if not is_metric_role(role)]
    free = [column for column in columns if column not in taken]

    def find(role: str, ranks: Mapping[str, float] | None = None) -> bool:
        ranked = [] if role in flagged else _ranked(free, role, ranks or _ranks_among(columns, role))
        if ranked and role not in roles:
            roles[role], reasons[role] = _only(ranked.pop(0), role, are_copies), "recognised by its name"
        if ranked:
            runners_up[role] = ranked[0][0].name
        return role in roles

    if chosen.keys() & _TOTALS:
        shape = AGGREGATE
        _check_named_totals(chosen)
    elif find("user"):
        shape = DAILY_COUNTS if find("count") else EVENT_LOG
        find("holdback")
    elif "count" not in chosen and (find("cumulative_users") or find("new_users")):
        shape = AGGREGATE
    else:
        raise _no_users(columns)
    if shape == AGGREGATE and "metric" in roles:
        raise InputError(
            "--metric-column needs a log with user ids, and this table holds totals per day. Give such a log, or "
            "state the metric's baseline with the flags for it."
        )
    if not find("time", _time_ranks(shape, has_time=named(columns, "time") is not None)):
        dated = list(filter(holds_dates, free)) if shape == AGGREGATE and "time" not in flagged else []
        if len(dated) != 1:
            names = listed([column.name for column in columns])
            raise InputError(f"No column holds dates or times. The columns are {names}. Name one with --time-column.")
        roles["time"], reasons["time"] = free.pop(free.index(dated[0])), "the only column of dates"
    find("arm")
    find("experiment")
    return Layout(shape, {role: roles[role] for role in (*_NAMES, *flagged) if role in roles}, runners_up, reasons)


def assignment_roles(columns: Sequence[Column], names: Mapping[str, str]) -> dict[str, Column]:
    """The roles in a table of assignments, by the columns' names. `names` has those to prefer, where they occur."""
    time_ranks = _RANKS["time"] | {name: rank - len(_ASSIGNMENT_RANKS) for name, rank in _ASSIGNMENT_RANKS.items()}
    roles: dict[str, Column] = {}
    for role in ("user", "time", "experiment", "arm"):
        free = [column for column in columns if column not in roles.values()]
        preferred = None if role == "time" and any(map(is_assignment_time, columns)) else names.get(role)
        if preferred and (column := named(columns, preferred)):
            roles[role] = column
        elif ranked := _ranked(free, role, time_ranks if role == "time" else _ranks_among(columns, role)):
            roles[role] = _only(ranked[0], role, lambda _: False)
    return roles


def plainly_named(columns: Sequence[Column], role: str) -> Column | None:
    """The column that has the role by its name, if it is not nested and has no rival."""
    ranked = _ranked([column for column in columns if "." not in column.name], role, _RANKS[role])
    return ranked[0][0] if ranked and len(ranked[0]) == 1 else None


def is_assignment_time(column: Column) -> bool:
    return squash(column.name) in _ASSIGNMENT_RANKS


def _time_ranks(shape: str, has_time: bool) -> dict[str, float]:
    ranks = dict(_RANKS["time"])
    # An assignment says more than created_at, often a sign-up, and less than the time of the row itself.
    place = ranks["time"] + (0.5 if has_time else -0.5)
    ranks |= {name: place + rank / 10 for name, rank in _ASSIGNMENT_RANKS.items() if name not in ranks}
    if shape != EVENT_LOG:
        # Beside counts a timestamp is no more likely than a date: it may be when the row was written.
        ranks |= dict.fromkeys(map(squash, DATE_NAMES.split()), 0)
    if shape == AGGREGATE:
        ranks |= {name: len(_NAMES["time"]) + rank for name, rank in _PERIOD_RANKS.items()}
    return ranks


def _ranks_among(columns: Sequence[Column], role: str) -> dict[str, float]:
    # In Statsig's export `name` is the experiment's. Elsewhere it is more often a person's.
    names = {squash(column.name) for column in columns}
    is_statsig = "firstexposureutc" in names or {"unitid", "experimentgroup"} <= names
    return _RANKS[role] | ({"name": -1} if is_statsig and role == "experiment" else {})


def _are_active_users(name: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name)
    return bool(_ACTIVE_USERS.search(words)) and not _FIRST_SEEN.search(words)


def _refuse_active_users(name: str) -> InputError:
    return InputError(
        f"The column {shown(name)} counts active users, who cannot be turned into distinct users: someone who is "
        "active on three days is counted three times. Export a log with user ids, or the number of users who entered "
        "the experiment for the first time on each day."
    )


def _no_users(columns: Sequence[Column]) -> InputError:
    names = [column.name for column in columns]
    if active := next(filter(_are_active_users, names), None):
        refusal = _refuse_active_users(active)
        return InputError(
            f"{refusal} If the table has user ids, name them with --user-column. Its columns are {listed(names)}."
        )
    return InputError(
        f"No column holds user ids. The columns are {listed(names)}. Name one with --user-column, or give "
        "--user-column '' if each row is another user. For totals, name "
        "with --new-users-column the users who entered the experiment for the first time on each day, or with "
        "--cumulative-users-column the distinct users so far. Each day's active users are neither, and cannot be "
        "turned into distinct users."
    )


def _check_named_totals(chosen: Mapping[str, Column]) -> None:
    total = "cumulative_users" if "cumulative_users" in chosen else "new_users"
    if clash := sorted(chosen.keys() & {"user", "count"}):
        raise InputError(f"{flag_of(total)} and {flag_of(clash[0])} describe different tables. Give only one.")
    if _are_active_users(chosen[total].name):
        raise _refuse_active_users(chosen[total].name)


def find_column(columns: Sequence[Column], name: str, flag: str) -> Column:
    matches = [column for column in columns if column.name == name]
    matches = matches or [column for column in columns if squash(column.name) == squash(name)]
    if len(matches) != 1:
        raise InputError(
            f"{flag} {shown(name)} matches {'several columns' if matches else 'no column'}. Choose one of "
            f"{listed([column.name for column in matches or columns], 30)}."
        )
    return matches[0]


def _refuse_shared(chosen: Mapping[str, Column]) -> None:
    seen: dict[Column, str] = {}
    for role, column in chosen.items():
        if (other := seen.setdefault(column, role)) != role:
            raise InputError(f"{flag_of(other)} and {flag_of(role)} both name {shown(column.name)}. Change one.")


def _ranked(columns: Sequence[Column], role: str, ranks: Mapping[str, float]) -> list[list[Column]]:
    """The candidates for a role in groups that are equally likely, the likeliest first."""
    groups = defaultdict(list)
    for column in columns:
        nest, _, leaf = squash(column.name).rpartition(".")
        if leaf in ranks and (not nest or (nest in PROPERTY_BAGS and role in {"arm", "experiment"})):
            groups[bool(nest), ranks[leaf]].append(column)
    return [groups[rank] for rank in sorted(groups)]


def _only(tied: Sequence[Column], role: str, are_copies: Callable[[Sequence[Column]], bool]) -> Column:
    if len(tied) > 1 and not are_copies(tied):
        cure = "Rename one" if role == "holdback" else f"Choose with {flag_of(role)}"
        names = " and ".join(shown(column.name) for column in tied[:5])
        raise InputError(f"The columns {names} could each be the {role} column. {cure}.")
    return tied[0]
