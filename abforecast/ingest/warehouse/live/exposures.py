"""A platform's profile, applied to a table in a database: its exposures, and where each role lies."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

from abforecast.core.notices import Notice
from abforecast.errors import InputError
from abforecast.ingest.files.columns import Column, squash
from abforecast.ingest.files.json_fields import PROPERTY_BAGS
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import find_column, names_of_role
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.meaning.places import all_at, at
from abforecast.ingest.meaning.platforms import NEARLY_ALL, placing, recognise_profile
from abforecast.ingest.meaning.profiles import NO_PROFILE, PROFILES, Form, Profile, find_profile
from abforecast.ingest.meaning.sieve import Sieve
from abforecast.ingest.meaning.where import parse_where
from abforecast.ingest.sql.quoting import listed, shown
from abforecast.ingest.warehouse.live.catalogue import Catalogue


@dataclass(frozen=True)
class Exposures:
    sieve: Sieve
    """The columns, with the fields found inside them, and the roles that the profile gives. It has no rules."""
    profile: Profile | None = None
    test: str | None = None
    """SQL that is true for an exposure."""
    may_lack_arm: bool = False
    arm: Column | None = None
    """The platform's own column of arms."""


def find_exposures(catalogue: Catalogue, source: Source, options: MeaningOptions) -> Exposures:
    """At most three scans: for the kinds of event, for the fields that are filled, and for the id that rows have."""
    wheres = parse_where(options.where)
    source = replace(source, columns=(*source.columns, *catalogue.new_fields(options.mentioned)))
    chosen = {find_column(source.columns, one.column, "--where"): one.values for one in wheres if not one.negated}
    events = _Events(catalogue, source.columns, chosen)
    possible = PROFILES if options.profile is None else [*filter(None, [find_profile(options.profile)])]
    likely = catalogue.new_fields(_likely_fields(source.columns, possible))
    if guessed := [column for column in likely if column not in source.columns]:
        among = events.test(form for profile in possible for form in profile.forms)
        source = replace(source, columns=(*source.columns, *catalogue.in_some_row(guessed, among or "TRUE")))

    def is_borne_out(profile: Profile) -> bool:
        if profile.usual_arms is None or (arm := at(source.columns, profile.forms[0].arm)) is None:
            return bool(events.test(profile.forms))
        return any(re.fullmatch(profile.usual_arms, value.lower()) for value in catalogue.values(arm))

    if (profile := recognise_profile(source.columns, options.profile, is_borne_out)) is None:
        return Exposures(Sieve(source))
    return _by_profile(catalogue, Sieve(source), profile, events, options)


class _Events:
    """The names of exposures that occur. Each column of events is scanned once, for those of every platform."""

    def __init__(self, catalogue: Catalogue, columns: Sequence[Column], chosen: dict[Column, tuple[str, ...]]) -> None:
        self._catalogue, self._columns, self.chosen = catalogue, columns, chosen
        known = {name for profile in PROFILES for form in profile.forms for name in form.exposures}
        self._occurring = cache(lambda event: chosen.get(event) or catalogue.values(event, known))

    def of(self, forms: Iterable[Form]) -> list[tuple[Column, str]]:
        events = [(form, event) for form in forms if (event := at(self._columns, form.event))]
        found = [(event, name) for form, event in events for name in form.exposures if name in self._occurring(event)]
        return list(dict.fromkeys(found))

    def test(self, forms: Iterable[Form]) -> str:
        """Empty if there is no exposure."""
        catalogue = self._catalogue
        return " OR ".join(
            f"{catalogue.text(event)} = {catalogue.dialect.literal(name)}" for event, name in self.of(forms)
        )


def _likely_fields(columns: Sequence[Column], profiles: Sequence[Profile]) -> Iterator[str]:
    """A schema does not list the keys of JSON, so those that could have a role are tried, as they are spelt here."""
    for profile in profiles:
        places = [*profile.user, *profile.time, *profile.id_kind, *profile.run]
        places += [place for form in profile.forms for place in (*form.arm, *form.experiment)]
        nests = {*PROPERTY_BAGS, *(squash(nest) for nest in profile.nests if at(columns, profile.forms[0].event))}
        yield from (place for place in places if "*" not in place and squash(place.partition(".")[0]) in nests)
    for bag in (column for column in columns if squash(column.name) in PROPERTY_BAGS):
        yield from (f"{bag.name}.{name}" for role in ("arm", "experiment") for name in names_of_role(role))


def _by_profile(
    catalogue: Catalogue, sieve: Sieve, profile: Profile, events: _Events, options: MeaningOptions
) -> Exposures:
    columns, found = sieve.source.columns, events.of(profile.forms)
    forms = [form for form in profile.forms if events.of([form])] or list(profile.forms[:1])
    event, test = at(columns, forms[0].event), events.test(profile.forms)

    def first_filled(*places: Sequence[str]) -> Column | None:
        found = list(dict.fromkeys(column for one in places for column in all_at(columns, one)))
        if len(found) < 2:
            return next(iter(found), None)
        values = ", ".join(f"NULLIF({catalogue.text(column)}, '')" for column in found)
        return Column(" or ".join(column.name for column in found), f"COALESCE({values})", "varchar", is_derived=True)

    arm, experiment = (first_filled(*(getattr(form, role) for form in forms)) for role in ("arm", "experiment"))
    ids = [place for place in profile.user if at(columns, [place])]
    if kind := "user" not in options.flagged and at(columns, profile.id_kind):
        ids = [_id_of_kind(catalogue, columns, kind) or ids[0]]
    elif len(ids) > 1 and not profile.fills_ids and "user" not in options.flagged:
        rows, filled = catalogue.filled([all_at(columns, [place])[0] for place in ids], test or "TRUE")
        ids = [next((place for place, some in zip(ids, filled, strict=True) if some >= NEARLY_ALL * rows), ids[0])]
    sieve = placing(sieve, profile, options, arm=arm, experiment=experiment, time=first_filled(profile.time))
    if "user" not in options.flagged and (user := first_filled(*([place] for place in ids))):
        sieve = sieve.giving(f"where {profile.title} puts it", {"user": user})
    if event in events.chosen:
        test = ""
    elif found:
        kinds = " or ".join(f"whose {column.name} is {shown(name)}" for column, name in found)
        sieve = sieve.reporting(f"The exposures are the rows {kinds}.")
    sieve = sieve.reporting(*_unchecked(profile, columns, found, bool(event) and event not in events.chosen, options))
    may_lack_arm = bool(found or event is None) and all(form.may_lack_arm for form in forms)
    return Exposures(sieve, profile, test or None, may_lack_arm, arm)


def _id_of_kind(catalogue: Catalogue, columns: Sequence[Column], kind: Column) -> str | None:
    names = catalogue.values(kind)
    column = at(columns, [names[0], f"*.{names[0]}"]) if len(names) == 1 else None
    if names and column is None:
        raise InputError(
            f"The column {shown(kind.name)} says that users were randomised by {listed(names, 3)}. Name the column of "
            "one such id with --user-column, and choose its experiments with --experiment."
        )
    return column.name if column else None


def _unchecked(
    profile: Profile, columns: Sequence[Column], found: Sequence[object], needs_event: bool, options: MeaningOptions
) -> Iterator[str | Notice]:
    """What a file's rows would have settled."""
    if needs_event and not found and options.arm_column != "":
        yield Notice(
            "no-exposures",
            f"This {profile.title} table has no {shown(profile.forms[0].exposures[0])} event, so every row is read as "
            "an exposure. Choose the exposures with --where COLUMN=NAME. To forecast all of this traffic, confirm with "
            f"--arm-column '' or --profile {NO_PROFILE}.",
        )
    if len(found) > 1:
        yield "An exposure that is logged under two of these names counts as two triggers. --where can choose one."
    if run := at(columns, profile.run):
        yield f"A test that was restarted is read as one run. To choose a run, give --where {shown(run.name + '=KEY')}."
