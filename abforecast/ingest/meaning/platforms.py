"""A platform's profile, applied to a source: which one it is, which rows are exposures, and where each role lies."""

import re
from collections.abc import Sequence
from dataclasses import replace

from abforecast.core.notices import Findings, Notice
from abforecast.errors import InputError
from abforecast.ingest.files.columns import Column, squash
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning import words
from abforecast.ingest.meaning.columns import Layout, find_column, plainly_named
from abforecast.ingest.meaning.nests import open_nest
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.meaning.profiles import PROFILES, Profile, find_profile
from abforecast.ingest.meaning.sieve import Rule, Sieve, commonest, occurs
from abforecast.ingest.meaning.where import parse_where
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine

_SAMPLE_ROWS = 20_000
_NEARLY_ALL = 0.95
_OTHER_EVENTS, _WITHOUT_AN_ARM = "rows_of_other_events", "rows_without_an_arm"


def choose_profile(engine: Engine, source: Source, options: MeaningOptions) -> Profile | None:
    if options.profile is not None:
        profile = find_profile(options.profile)
        if profile and not any(_at(source.columns, profile.places[role]) for role in ("user", "arm")):
            raise InputError(
                f"--profile {profile.name} looks for a column such as {quoting.shown(profile.places['user'][0])}, and "
                f"the columns are {quoting.listed([column.name for column in source.columns])}. Leave the flag out, "
                "or choose another profile."
            )
        return profile
    names = [squash(column.name) for column in source.columns]

    def has(marks: Sequence[Sequence[str]]) -> bool:
        return any(all(any(map(_pattern(place).fullmatch, names)) for place in places) for places in marks)

    marked = next((profile for profile in PROFILES if has(profile.marks)), None)
    return marked or next((one for one in PROFILES if has(one.weak_marks) and _is_borne_out(engine, source, one)), None)


def apply_profile(
    engine: Engine, sieve: Sieve, profile: Profile, options: MeaningOptions, exposures_only: bool
) -> Sieve:
    """Keep the exposures and place the roles, wherever no flag says otherwise.

    Without `exposures_only` every event counts, and only the user and the time are placed.
    """
    settled = options.flagged.keys() | sieve.given.keys()
    if exposures_only:
        sieve = _with_exposures(engine, sieve, profile, options, wants_arm="arm" not in settled)
    columns, placed = sieve.source.columns, {}
    for role in ("time", "arm", "experiment") if exposures_only else ("time",):
        column = _at(columns, profile.places.get(role, ()))
        # A column that says plainly what it is was put there by whoever made the export.
        if column and role not in settled | sieve.given.keys() and plainly_named(columns, role) in (None, column):
            placed[role] = column
    if "user" not in settled and (user := _user(engine, sieve.kept, profile)):
        placed["user"] = user
    return sieve.giving(_reason(profile), placed)


def drop_non_arms(engine: Engine, sieve: Sieve, profile: Profile, layout: Layout) -> Sieve:
    """Leave out the rows whose value in the platform's own arm column is not an arm."""
    column = layout.roles.get("arm")
    places = (*profile.places["arm"], *([f"*{profile.flag_prefix}*"] if profile.flag_prefix else []))
    if profile.not_arms is None or column is None or not _at([column], places):
        return sieve
    arm = f"lower({column.label()})"
    experiment = layout.roles["experiment"].label("experiment", True) if "experiment" in layout.roles else "''"
    is_arm = f"NOT regexp_full_match({arm}, {quoting.text(profile.not_arms)})"
    if profile.off_and_on is not None:
        off, on = map(quoting.text, profile.off_and_on)
        # Where files were joined, the header comes again as a value.
        is_value = f"{is_arm} AND NOT suffix({arm}, lower({quoting.text(column.name)}))"
        switches = engine.rows(
            f"SELECT experiment FROM (SELECT DISTINCT {experiment} AS experiment, {arm} AS arm "
            f"FROM {sieve.source.relation} WHERE {is_value}) GROUP BY experiment "
            f"HAVING bool_and(arm IN ({off}, {on})) AND bool_or(arm = {on})"
        )
        names = f"CAST({quoting.texts(name for (name,) in switches)} AS VARCHAR[])"
        is_arm += f" AND ({arm} <> {off} OR list_contains({names}, {experiment}))"
    # A row that does not even name its experiment is a bad row, and stays to be reported as one.
    unplaced = "false" if _flag_of(column, profile) is not None else f"{experiment} IS NULL"
    return sieve.keeping(Rule(_WITHOUT_AN_ARM, f"({is_arm}) OR {unplaced}"))


def warn_of_no_arm(engine: Engine, sieve: Sieve, profile: Profile, layout: Layout, options: MeaningOptions) -> Layout:
    """A whole export with exposures has their arms somewhere. A table of the exposures alone need not."""
    exposure = next((rule for rule in sieve.rules if rule.reason == _OTHER_EVENTS), None)
    if "arm" in layout.roles or options.arm_column is not None:
        return layout
    if exposure is None:
        return _warn_of_no_exposure(engine, sieve, profile, layout, options)
    columns = sieve.source.columns
    if not _at(columns, profile.nests) and not occurs(engine, sieve.source.relation, f"NOT ({exposure.keeps})"):
        return layout
    unused = [column.name for column in columns if column not in layout.roles.values()]
    warning = Notice(
        "unread-arm",
        f"All users are read as one arm, since the exposures have no arm where {profile.title} exports usually do. "
        f"The other fields are {quoting.listed(sorted(unused, key=lambda name: '.' not in name))}. Name the arm with "
        "--arm-column, or confirm with --arm-column ''.",
    )
    return replace(layout, findings=layout.findings + Findings(warnings=(warning,)))


def _warn_of_no_exposure(
    engine: Engine, sieve: Sieve, profile: Profile, layout: Layout, options: MeaningOptions
) -> Layout:
    event = _at(sieve.source.columns, profile.places.get("event", ()))
    if event is None or options.where:
        return layout
    kinds = commonest(engine, sieve.kept.relation, event.text())
    if not kinds or all(map(words.EXPOSURE.occur_in, kinds)):
        return layout
    warning = Notice(
        "no-exposures",
        f"This {profile.title} export has no {quoting.shown(profile.exposures[0])} event and no arm, so every row is "
        f"read as an exposure to one arm. Its events include {quoting.listed(kinds)}. Export the exposures, or choose "
        f"them with --where {event.name}=NAME. To forecast all of this traffic, confirm with --arm-column ''.",
    )
    return replace(layout, findings=layout.findings + Findings(warnings=(warning,)))


def _reason(profile: Profile) -> str:
    return f"where {profile.title} puts it"


def _pattern(place: str) -> re.Pattern[str]:
    return re.compile(".*".join(map(re.escape, squash(place).split("*"))), re.DOTALL)


def _all_at(columns: Sequence[Column], place: str) -> list[Column]:
    pattern = _pattern(place)
    return [column for column in columns if pattern.fullmatch(squash(column.name))]


def _at(columns: Sequence[Column], places: Sequence[str]) -> Column | None:
    """The column at the first of the places that has any. Versions of one field are taken together."""
    for place in places:
        found = _all_at(columns, place)
        if len(found) == 1:
            return found[0]
        if found and "*" in place:
            return _first_filled(found)
    return None


def _first_filled(columns: Sequence[Column]) -> Column:
    values = ", ".join(column.label("user") for column in columns)
    return Column(" or ".join(column.name for column in columns), f"coalesce({values})", "varchar", is_derived=True)


def _is(event: Column, name: str) -> str:
    return f"{event.sql if event.type == 'varchar' else event.text()} = {quoting.text(name)}"


def _exposure_event(engine: Engine, source: Source, profile: Profile) -> str | None:
    event = _at(source.columns, profile.places.get("event", ()))
    return next(
        (name for name in profile.exposures if event and occurs(engine, source.relation, _is(event, name))), None
    )


def _is_borne_out(engine: Engine, source: Source, profile: Profile) -> bool:
    if profile.usual_arms is None or (arm := _at(source.columns, profile.places["arm"])) is None:
        return _exposure_event(engine, source, profile) is not None
    usual = f"regexp_full_match(lower({arm.text()}), {quoting.text(profile.usual_arms)})"
    return occurs(engine, source.relation, usual)


def _with_exposures(engine: Engine, sieve: Sieve, profile: Profile, options: MeaningOptions, wants_arm: bool) -> Sieve:
    source = sieve.source
    event = _at(source.columns, profile.places.get("event", ()))
    chosen = [
        find_column(source.columns, one.column, "--where") for one in parse_where(options.where) if not one.negated
    ]
    named = find_column(source.columns, options.arm_column, "--arm-column") if options.arm_column else None
    if named is not None and _flag_of(named, profile) is not None:
        return _with_flags(sieve, profile, [named], options)
    is_chosen = event in chosen
    name = None if is_chosen else _exposure_event(engine, source, profile)
    among = _is(event, name) if event and name else " AND ".join(["true", *(f"({rule.keeps})" for rule in sieve.rules)])
    nests = [nest for place in profile.nests for nest in _all_at(source.columns, place)]
    for nest in nests:
        source = open_nest(engine, source, nest, lambda found: not wants_arm or _has_arm(found, profile), among)
    sieve, arm = replace(sieve, source=source), _at(source.columns, profile.places["arm"])

    flags = [column for column in source.columns if _flag_of(column, profile) is not None]
    is_called = arm is not None and (
        name is not None or event is None or (is_chosen and _is_filled(engine, sieve, arm))
    )
    if flags and wants_arm and not is_called and plainly_named(source.columns, "arm") in (None, arm):
        return _with_flags(sieve, profile, flags, options)
    if event and name is None and not is_chosen and (carried := named or arm):
        name = _only_event_with(engine, source, event, carried)
    if event and name:
        note = f"The exposures are the rows whose {event.name} is {quoting.shown(name)}."
        sieve = replace(sieve, rules=(Rule(_OTHER_EVENTS, _is(event, name)), *sieve.rules))
        sieve = sieve.reporting(Findings(notes=(note,)))
    return sieve


def _has_arm(columns: Sequence[Column], profile: Profile) -> bool:
    return bool(_at(columns, profile.places["arm"]) or plainly_named(columns, "arm"))


def _is_filled(engine: Engine, sieve: Sieve, column: Column) -> bool:
    return occurs(engine, sieve.kept.relation, f"{column.text()} IS NOT NULL")


def _only_event_with(engine: Engine, source: Source, event: Column, arm: Column) -> str | None:
    """An exposure event under another name: the one kind, among several, that carries an arm."""
    kinds = engine.rows(f"SELECT {event.text(trim=False)}, count({arm.text()}) FROM {source.relation} GROUP BY ALL")
    with_arms = [name for name, rows in kinds if rows]
    return with_arms[0] if len(with_arms) == 1 and len(kinds) > 1 else None


def _flag_of(column: Column, profile: Profile) -> str | None:
    """The experiment whose arm the column holds, if it is named so."""
    if profile.flag_prefix is None or profile.flag_prefix not in column.name:
        return None
    return column.name.partition(profile.flag_prefix)[2]


def _with_flags(sieve: Sieve, profile: Profile, flags: Sequence[Column], options: MeaningOptions) -> Sieve:
    """Every event that carries a flag's value is an exposure to that flag, so a row may belong to several."""
    arm, experiment = flags[0], quoting.text(_flag_of(flags[0], profile))
    if len(flags) > 1:
        pairs = ", ".join(
            f"{{'name': {quoting.text(_flag_of(flag, profile))}, 'arm': {flag.label()}}}" for flag in flags
        )
        filled = f"list_filter([{pairs}], lambda flag: flag.arm IS NOT NULL)"
        relation = (
            "(SELECT * EXCLUDE (flags), unnest(flags) AS flag, unnest(range(len(flags))) AS flag_copy FROM ("
            "SELECT * REPLACE (list_resize(flags, greatest(len(flags), 1)) AS flags) "
            f"FROM (SELECT *, {filled} AS flags FROM {sieve.source.relation}))) AS source"
        )
        others = tuple(column for column in sieve.source.columns if column not in flags)
        sieve = replace(sieve, source=replace(sieve.source, relation=relation, columns=others))
        sieve = replace(sieve, is_original="flag_copy = 0")
        arm, experiment = Column(f"{profile.flag_prefix}*", "flag.arm", "varchar", is_derived=True), "flag.name"
    placed = {} if options.arm_column else {"arm": arm}
    if options.experiment_column is None:
        placed["experiment"] = Column("(flag name)", experiment, "varchar", is_derived=True)
    return sieve.giving(_reason(profile), placed)


def _user(engine: Engine, source: Source, profile: Profile) -> Column | None:
    """Of several ids, the first that nearly every row has."""
    ids = [column for place in profile.places["user"] if (column := _at(source.columns, [place]))]
    if len(ids) < 2:
        return ids[0] if ids else None
    if profile.fills_ids:
        return _first_filled(ids)
    values = ", ".join(f"{column.text()} AS id_{index}" for index, column in enumerate(ids))
    [(rows, *filled)] = engine.rows(
        f"SELECT count(*), count(COLUMNS(*)) FROM (SELECT {values} FROM {source.relation} LIMIT {_SAMPLE_ROWS})"
    )
    return next((column for column, number in zip(ids, filled, strict=True) if number >= _NEARLY_ALL * rows), ids[0])
