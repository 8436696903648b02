"""A platform's profile, applied to a source: which one it is, which rows are exposures, and where each role lies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from abforecast.core.notices import Notice
from abforecast.errors import InputError
from abforecast.ingest.files.columns import Column
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning import several_tests, words
from abforecast.ingest.meaning.columns import Layout, find_column, plainly_named
from abforecast.ingest.meaning.nests import open_nest
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.meaning.places import all_at, at, first_filled
from abforecast.ingest.meaning.profiles import PROFILES, Form, Profile, find_profile
from abforecast.ingest.meaning.sieve import Rule, Sieve, commonest, occurs
from abforecast.ingest.meaning.where import is_filtered, parse_where
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine

_SAMPLE_ROWS = 20_000
NEARLY_ALL = 0.95
_OTHER_EVENTS = "rows_of_other_events"


@dataclass(frozen=True)
class _Exposure:
    """The rows whose `event` is `name`."""

    form: Form
    event: Column
    name: str

    @property
    def sql(self) -> str:
        return f"{self.event.text(trim=False)} = {quoting.text(self.name)}"


def choose_profile(engine: Engine, source: Source, name: str | None) -> Profile | None:
    return recognise_profile(source.columns, name, partial(_is_borne_out, engine, source))


def recognise_profile(
    columns: Sequence[Column], name: str | None, is_borne_out: Callable[[Profile], bool]
) -> Profile | None:
    """By the columns' names. Where other tables have those too, `is_borne_out` asks the rows."""
    if name is not None:
        profile = find_profile(name)
        if profile and not at(columns, (*profile.user, *(arm for form in profile.forms for arm in form.arm))):
            raise InputError(
                f"--profile {profile.name} looks for a column such as {quoting.shown(profile.user[0])}, and the "
                f"columns are {quoting.listed([column.name for column in columns])}. Leave the flag out, or "
                "choose another profile."
            )
        return profile

    def has(marks: Sequence[Sequence[str]]) -> bool:
        return any(all(all_at(columns, [place]) for place in places) for places in marks)

    marked = next((profile for profile in PROFILES if has(profile.marks)), None)
    return marked or next((one for one in PROFILES if has(one.weak_marks) and is_borne_out(one)), None)


def apply_profile(engine: Engine, sieve: Sieve, profile: Profile, options: MeaningOptions, every_event: bool) -> Sieve:
    """Keep the exposures and place the roles, wherever no flag says otherwise.

    If `every_event` counts, only the user and the time are placed.
    """
    if not every_event:
        sieve = _with_exposures(engine, sieve, profile, options)
    sieve = placing(sieve, profile, options, time=at(sieve.source.columns, profile.time))
    if "user" not in options.flagged and "user" not in sieve.given:
        user = (None if every_event else _user_by_kind(engine, sieve, profile)) or _user(engine, sieve.kept, profile)
        sieve = sieve.giving(_reason(profile), {"user": user} if user else {})
    return sieve


def warn_of_no_arm(engine: Engine, sieve: Sieve, profile: Profile, layout: Layout, options: MeaningOptions) -> Layout:
    """A whole export with exposures has their arms somewhere. A table of the exposures alone need not."""
    if "arm" in layout.roles or options.arm_column is not None:
        return layout
    source, form = sieve.source, profile.forms[0]
    if exposure := next((rule for rule in sieve.rules if rule.reason == _OTHER_EVENTS), None):
        if not all_at(source.columns, profile.nests) and not occurs(engine, source.relation, f"NOT ({exposure.keeps})"):
            return layout
        unused = [column.name for column in source.columns if column not in layout.roles.values()]
        message = (
            f"All users are read as one arm, since the exposures have no arm where {profile.title} exports usually do. "
            f"The other fields are {quoting.listed(sorted(unused, key=lambda name: '.' not in name))}. Name the arm "
            "with --arm-column, or confirm with --arm-column ''."
        )
        return layout.reporting(Notice("unread-arm", message))
    if (event := at(source.columns, form.event)) is None or options.where:
        return layout
    if all(map(words.EXPOSURE.occur_in, kinds := commonest(engine, sieve.kept.relation, event.text()))):
        return layout
    message = (
        f"This {profile.title} export has no {quoting.shown(form.exposures[0])} event and no arm, so every row is read "
        f"as an exposure to one arm. Its events include {quoting.listed(kinds)}. Export the exposures, or choose them "
        f"with --where {event.name}=NAME. To forecast all of this traffic, confirm with --arm-column ''."
    )
    return layout.reporting(Notice("no-exposures", message))


def _reason(profile: Profile) -> str:
    return f"where {profile.title} puts it"


def placing(sieve: Sieve, profile: Profile, options: MeaningOptions, **columns: Column | None) -> Sieve:
    # A column that says plainly what it is was put there by whoever made the export.
    free = {role: one for role, one in columns.items() if one and role not in {*options.flagged, *sieve.given}}
    placed = {role: one for role, one in free.items() if plainly_named(sieve.source.columns, role) in (None, one)}
    return sieve.giving(_reason(profile), placed)


def _exposures_in(engine: Engine, source: Source, profile: Profile) -> list[_Exposure]:
    events = [(form, at(source.columns, form.event)) for form in profile.forms]
    known = [_Exposure(form, event, name) for form, event in events if event for name in form.exposures]
    if len(known) < 2:
        return [exposure for exposure in known if occurs(engine, source.relation, exposure.sql)]
    [found] = engine.rows(f"SELECT {', '.join(f'bool_or({one.sql})' for one in known)} FROM {source.relation}")
    return [exposure for exposure, is_found in zip(known, found, strict=True) if is_found]


def _is_borne_out(engine: Engine, source: Source, profile: Profile) -> bool:
    if profile.usual_arms is None or (arm := at(source.columns, profile.forms[0].arm)) is None:
        return bool(_exposures_in(engine, source, profile))
    usual = f"regexp_full_match(lower({arm.text()}), {quoting.text(profile.usual_arms)})"
    return occurs(engine, source.relation, usual)


def _with_exposures(engine: Engine, sieve: Sieve, profile: Profile, options: MeaningOptions) -> Sieve:
    source, wants_arm = sieve.source, options.arm_column is None and "arm" not in sieve.given
    named = find_column(source.columns, options.arm_column, "--arm-column") if options.arm_column else None
    if named and all_at([named], profile.flags):
        return _with_tests(engine, several_tests.from_columns(sieve, [named], profile.flags[0]), profile, options)
    chosen = [
        find_column(source.columns, one.column, "--where") for one in parse_where(options.where) if not one.negated
    ]
    is_chosen = any(at(source.columns, form.event) in chosen for form in profile.forms)
    exposures = _exposures_in(engine, sieve.kept if is_chosen else source, profile)
    forms = [exposure.form for exposure in exposures] or profile.forms[:1]

    def place(columns: Sequence[Column], role: str) -> Column | None:
        return first_filled(at(columns, getattr(form, role)) for form in forms)

    def has_arm(columns: Sequence[Column]) -> bool:
        return not wants_arm or bool(place(columns, "arm") or plainly_named(columns, "arm"))

    among = " OR ".join(exposure.sql for exposure in exposures) or sieve.passes
    for nest in [nest for name in profile.nests for nest in all_at(source.columns, [name])]:
        source = open_nest(engine, source, nest, has_arm, f"({among})")
    sieve, columns = replace(sieve, source=source), source.columns
    event, arm, experiment = (place(columns, role) for role in ("event", "arm", "experiment"))

    is_free = wants_arm and plainly_named(columns, "arm") in (None, arm)
    if is_free and (flags := all_at(columns, profile.flags)):
        is_filled = arm and is_chosen and occurs(engine, sieve.kept.relation, f"{arm.text()} IS NOT NULL")
        # Without the event that asks for a flag, every event that carries its value is an exposure.
        if not (arm and (exposures or event is None or is_filled)):
            return _with_tests(engine, several_tests.from_columns(sieve, flags, profile.flags[0]), profile, options)
    if event and not exposures and not is_chosen and (carried := named or arm):
        exposures = _only_event_with(engine, source, forms[0], event, carried)
    sieve = _keeping(sieve, [exposure for exposure in exposures if exposure.event not in chosen])
    if (run := at(columns, profile.run)) and not is_filtered(run.name, options.where):
        sieve = replace(sieve, run=run)
    may_hold_tests = exposures and not (arm or experiment) and (named or is_free)
    if may_hold_tests and (tests := _tests_of_exposures(engine, sieve, forms[0], named, among)):
        return _with_tests(engine, tests, profile, options)
    sieve = placing(sieve, profile, options, arm=arm, experiment=experiment)
    may_lack_arm = (exposures or event is None) and all(form.may_lack_arm for form in forms)
    is_read = arm == named or arm == sieve.given.get("arm", (None,))[0]
    if arm and is_read and (may_lack_arm or profile.not_arms):
        return _without_non_arms(engine, sieve, profile, arm, options)
    return sieve


def _keeping(sieve: Sieve, exposures: Sequence[_Exposure]) -> Sieve:
    if not exposures:
        return sieve
    rule = Rule(_OTHER_EVENTS, " OR ".join(exposure.sql for exposure in exposures))
    kinds = " or ".join(f"whose {exposure.event.name} is {quoting.shown(exposure.name)}" for exposure in exposures)
    echo = next((one.sql for one in exposures[1:] if one.form == exposures[0].form), None)
    return replace(sieve, rules=(rule, *sieve.rules), echo=echo).reporting(f"The exposures are the rows {kinds}.")


def _only_event_with(engine: Engine, source: Source, form: Form, event: Column, arm: Column) -> list[_Exposure]:
    """An exposure event under another name: the one kind, among several, that carries an arm."""
    kinds = engine.rows(f"SELECT {event.text(trim=False)}, count({arm.text()}) FROM {source.relation} GROUP BY ALL")
    with_arms = [name for name, rows in kinds if rows]
    return [_Exposure(form, event, name) for name in with_arms if name and len(with_arms) == 1 and len(kinds) > 1]


def _tests_of_exposures(
    engine: Engine, sieve: Sieve, form: Form, named: Column | None, is_exposure: str
) -> several_tests.Unpacked | None:
    if (listed := at(sieve.source.columns, form.test_list)) and named in (None, listed):
        return several_tests.from_list(sieve, listed)
    if (place := next((one for one in form.test_columns if all_at(sieve.source.columns, [one])), None)) is None:
        return None
    tests = all_at([named], [place]) if named else several_tests.tests_among(engine, sieve, place, is_exposure)
    note = f"Each of {quoting.listed([test.name for test in tests])} is read as the arms of a test."
    return several_tests.from_columns(sieve.reporting(note), tests, place) if tests else None


def _with_tests(engine: Engine, tests: several_tests.Unpacked, profile: Profile, options: MeaningOptions) -> Sieve:
    sieve, arm, experiment = tests
    placed = {"arm": arm} | ({"experiment": experiment} if options.experiment_column is None else {})
    sieve = sieve.giving(_reason(profile), placed)
    return _without_non_arms(engine, sieve, profile, arm, options) if profile.not_arms else sieve


def _without_non_arms(engine: Engine, sieve: Sieve, profile: Profile, column: Column, options: MeaningOptions) -> Sieve:
    """Leave out the rows whose value in the platform's own arm column is not an arm."""
    columns, name = sieve.source.columns, options.experiment_column
    test = find_column(columns, name, "--experiment-column") if name else None
    if name is None:
        test = sieve.given["experiment"][0] if "experiment" in sieve.given else plainly_named(columns, "experiment")
    arm, experiment = f"lower({column.label()})", test.label("experiment") if test else "''"
    is_arm = f"NOT regexp_full_match({arm}, {quoting.text(profile.not_arms or '')})"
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
    return sieve.keeping(Rule(several_tests.WITHOUT_AN_ARM, f"({is_arm}) OR {experiment} IS NULL"))


def _user_by_kind(engine: Engine, sieve: Sieve, profile: Profile) -> Column | None:
    """The id that each exposure says it was randomised by. A row that lacks that id is a bad row."""
    source = sieve.kept
    kind = at(source.columns, profile.id_kind)
    if kind is None or not (names := commonest(engine, source.relation, kind.text())):
        return None
    ids = {name: column for name in names if (column := at(source.columns, [name, f"*.{name}"]))}
    if not ids:
        raise InputError(
            f"The column {quoting.shown(kind.name)} says that users were randomised by {quoting.listed(names, 3)}, and "
            "no column has that name. Export that id too, or name its column with --user-column."
        )
    if len(names) == 1:
        return ids[names[0]]
    cases = " ".join(f"WHEN {quoting.text(name)} THEN {column.label('user')}" for name, column in ids.items())
    return Column(f"(named by {kind.name})", f"CASE {kind.text()} {cases} END", "varchar", is_derived=True)


def _user(engine: Engine, source: Source, profile: Profile) -> Column | None:
    """Of several ids, the first that nearly every row has."""
    ids = [column for place in profile.user if (column := at(source.columns, [place]))]
    if len(ids) < 2 or profile.fills_ids:
        return first_filled(ids)
    values = ", ".join(f"{column.text()} AS id_{index}" for index, column in enumerate(ids))
    [(rows, *filled)] = engine.rows(
        f"SELECT count(*), count(COLUMNS(*)) FROM (SELECT {values} FROM {source.relation} LIMIT {_SAMPLE_ROWS})"
    )
    return next((column for column, number in zip(ids, filled, strict=True) if number >= NEARLY_ALL * rows), ids[0])
