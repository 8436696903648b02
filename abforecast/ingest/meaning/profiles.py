"""What each platform exports, as plain data. A new platform is one more Profile, and a new way to log one more Form.

A place is a column's name, with dots for nested fields and * for any text. Case, spaces, hyphens and underscores are
ignored. Where a role has several places, the first that the data has is used.
"""

from dataclasses import dataclass

from abforecast.errors import InputError
from abforecast.ingest.sql.quoting import shown

NO_PROFILE = "none"
PAIR_VALUES = ("string_value", "int_value", "double_value", "float_value")
"""In an array of {key, value} pairs, the members of `value`. One of them is filled."""
PAIR_NESTS = ("event_params",)
"""The columns that are taken for such arrays where their rows cannot be seen."""
Places = tuple[str, ...]


@dataclass(frozen=True)
class Form:
    """One way in which a platform logs an exposure."""

    event: Places
    """The column that gives each row's kind."""
    exposures: tuple[str, ...]
    """The kinds that are exposures. One exposure may be logged under each of them."""
    arm: Places
    experiment: Places = ()
    may_lack_arm: bool = False
    """Whether an exposure without an arm says that the user has none, and so is no bad row."""
    test_list: Places = ()
    """Failing `arm`, a list of test:arm."""
    test_columns: Places = ()
    """Failing that, columns that may be named after a test, which the * stands for, and hold the arm in it."""


@dataclass(frozen=True)
class Profile:
    name: str
    """As --profile takes it and results give it."""
    title: str
    user: Places
    time: Places
    forms: tuple[Form, ...]
    """All whose exposures occur are read. If none does, the first says where to look."""
    marks: tuple[Places, ...]
    """The export is recognised if it has every place of one of these sets."""
    weak_marks: tuple[Places, ...] = ()
    """Sets that other files have too. They count only if an exposure or one of `usual_arms` occurs."""
    usual_arms: str | None = None
    """A pattern that the whole name of some arm matches, in lower case."""
    nests: Places = ()
    """Columns whose fields are needed, and which may hold JSON text, a map, or an array of {key, value} pairs."""
    flags: Places = ()
    """Columns that hold, on any event, the arm in the test that the last * stands for."""
    not_arms: str | None = None
    """A pattern for the whole of a value that is not an arm. A row with no value then has no arm either."""
    off_and_on: tuple[str, str] | None = None
    """The first is not an arm, except in an experiment that has no values but these two."""
    run: Places = ()
    """What changes when a test is restarted under the same name."""
    fills_ids: bool = False
    """Whether a row that lacks the first of the user's places takes its id from the next."""
    id_kind: Places = ()
    """A column that names the column with the id by which an exposure was randomised."""


def _inside(nest: str, *names: str) -> Places:
    """Each field in its nest, and as a column of a flattened export."""
    return tuple(place for name in names for place in (f"{nest}.{name}", name))


def _amplitude(exposure: str, arm: str, experiment: str) -> Form:
    arms = _inside("event_properties", arm, "[Experiment] Variant", "variant")
    experiments = _inside("event_properties", experiment, "[Experiment] Flag Key", "flag_key")
    return Form(("event_type",), (exposure,), arms, experiments, may_lack_arm=True)


_SNOWPLOW_EVENT = "unstruct_event_*experiment_viewed*"


def _snowplow(field: str) -> Places:
    return f"unstruct_event*.{field}", f"{_SNOWPLOW_EVENT}{field}", f"contexts*.{field}"


PROFILES = (
    Profile(
        name="ga4",
        title="Google Analytics 4",
        marks=(("user_pseudo_id", "event_name"), ("user_pseudo_id", "event_params")),
        nests=PAIR_NESTS,
        user=("user_pseudo_id",),
        time=("event_timestamp", "event_date"),
        forms=(
            Form(
                ("event_name",),
                ("experiment_viewed",),
                arm=_inside("event_params", "variation_id"),
                experiment=_inside("event_params", "experiment_id"),
            ),
        ),
    ),
    Profile(
        name="amplitude",
        title="Amplitude",
        marks=(("amplitude_id", "event_type"), ("*[Experiment] Variant",)),
        weak_marks=(("event_type", "event_properties*"),),
        user=("amplitude_id", "$amplitude_id"),
        time=("event_time", "client_event_time"),
        run=_inside("event_properties", "[Experiment] Experiment Key", "experiment_key"),
        forms=(
            _amplitude("[Experiment] Exposure", "[Experiment] Variant", "[Experiment] Flag Key"),
            _amplitude("[Experiment] Impression", "[Experiment] Variant", "[Experiment] Flag Key"),
            _amplitude("$exposure", "variant", "flag_key"),
            _amplitude("Experiment Viewed", "variation_id", "experiment_id"),
        ),
    ),
    Profile(
        name="snowplow",
        title="Snowplow",
        marks=(("domain_userid", "event_name"), (_SNOWPLOW_EVENT,)),
        weak_marks=(("se_action", "se_property"),),
        nests=(_SNOWPLOW_EVENT, "unstruct_event"),
        user=("domain_userid",),
        time=("derived_tstamp", "collector_tstamp"),
        forms=(
            Form(("event_name",), ("experiment_viewed",), _snowplow("variation_id"), _snowplow("experiment_id")),
            Form(("se_action",), ("Experiment Viewed",), arm=("se_property",), experiment=("se_label",)),
        ),
    ),
    Profile(
        name="posthog",
        title="PostHog",
        marks=(("*$feature_flag_response",), ("*$feature/*",)),
        weak_marks=(("event", "distinct_id", "person_id"),),
        user=("person_id", "person.id", "distinct_id"),
        fills_ids=True,
        time=("timestamp",),
        flags=("*$feature/*",),
        not_arms=r"holdout-\S+|\$multiple",
        off_and_on=("false", "true"),
        forms=(
            Form(
                ("event",),
                ("$feature_flag_called", "$experiment_exposure"),
                arm=_inside("properties", "$feature_flag_response"),
                experiment=_inside("properties", "$feature_flag"),
            ),
        ),
    ),
    Profile(
        name="mixpanel",
        title="Mixpanel",
        marks=(("event", "properties.distinct_id", "properties.time"),),
        weak_marks=(("event*", "*distinct_id"), ("name", "distinct_id")),
        user=_inside("properties", "distinct_id", "$distinct_id"),
        time=_inside("properties", "time"),
        forms=(
            Form(
                ("event", "event_name", "name"),
                ("$experiment_started",),
                arm=_inside("properties", "Variant name"),
                experiment=_inside("properties", "Experiment name"),
                test_list=_inside("properties", "Experiments"),
                test_columns=_inside("properties", "*"),
            ),
        ),
    ),
    Profile(
        name="statsig-events",
        title="Statsig",
        marks=(("eventName", "metadata.experimentGroupName"),),
        weak_marks=(("eventName", "metadata*"),),
        nests=("metadata", "user", "customIDs"),
        user=_inside("user", "userID"),
        id_kind=_inside("metadata", "unitID"),
        time=("timestamp",),
        forms=(
            Form(
                ("eventName",),
                ("statsig::experiment_exposure",),
                arm=("metadata.experimentGroupName",),
                experiment=("metadata.config",),
            ),
        ),
    ),
    Profile(
        name="statsig",
        title="Statsig",
        marks=(("first_exposure_utc",), ("experiment_group", "unit_id"), ("experiment_group", "stable_id")),
        user=("unit_id", "user_id", "stable_id"),
        time=("first_exposure_utc",),
        forms=(Form((), (), arm=("experiment_group",)),),
    ),
    Profile(
        name="optimizely",
        title="Optimizely",
        marks=(("visitor_id", "variation_id", "experiment_id"),),
        user=("visitor_id",),
        time=("timestamp",),
        forms=(Form((), (), arm=("variation_id",), experiment=("experiment_id",)),),
    ),
    Profile(
        name="mozilla",
        title="Mozilla",
        marks=(("client_id", "branch", "enrollment_date"), ("client_id", "experiment_branch")),
        # A bank has clients and branches too.
        weak_marks=(("client_id", "branch"),),
        usual_arms=r".*(control|treatment|variant).*|baseline|enabled|disabled",
        user=("client_id",),
        time=("enrollment_date", "submission_timestamp", "submission_date"),
        forms=(Form((), (), arm=("branch", "experiment_branch"), experiment=("experiment_slug", "normandy_slug")),),
    ),
)


def find_profile(name: str) -> Profile | None:
    """The profile that --profile names, or None for "none"."""
    by_name: dict[str, Profile | None] = {profile.name: profile for profile in PROFILES} | {NO_PROFILE: None}
    if name.casefold() not in by_name:
        raise InputError(f"There is no profile {shown(name)}. Choose from {', '.join(by_name)}.")
    return by_name[name.casefold()]
