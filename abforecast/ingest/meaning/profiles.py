"""What each platform exports, as plain data. A new platform is one more entry in PROFILES.

A place is a column's name, with dots for nested fields and * for any text. Case, spaces, hyphens and underscores are
ignored. Where a role has several places, the first that the data has is used.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from abforecast.errors import InputError
from abforecast.ingest.sql.quoting import shown

NO_PROFILE = "none"
PAIR_VALUES = ("string_value", "int_value", "double_value", "float_value")
"""In an array of {key, value} pairs, the members of `value`. One of them is filled."""


@dataclass(frozen=True)
class Profile:
    name: str
    """As --profile takes it and results give it."""
    title: str
    places: Mapping[str, tuple[str, ...]]
    """For the roles user, time, arm and experiment, and for "event", the column that gives each row's kind."""
    marks: tuple[tuple[str, ...], ...]
    """The export is recognised if it has every place of one of these sets."""
    weak_marks: tuple[tuple[str, ...], ...] = ()
    """Sets that other files have too. They count only if an exposure event or one of `usual_arms` occurs."""
    usual_arms: str | None = None
    """A pattern that the whole name of some arm matches, in lower case."""
    exposures: tuple[str, ...] = ()
    """The events that are exposures. The first that occurs in the data is used."""
    nests: tuple[str, ...] = ()
    """Columns whose fields are needed, and which may hold JSON text, a map, or an array of {key, value} pairs."""
    flag_prefix: str | None = None
    """A column whose name is this and an experiment's holds the arm in that experiment."""
    not_arms: str | None = None
    """A pattern for the whole of a value that is not an arm. A row with no value then has no arm either."""
    off_and_on: tuple[str, str] | None = None
    """The first is not an arm, except in an experiment that has no values but these two."""
    fills_ids: bool = False
    """Whether a row that lacks the first of the user's places takes its id from the next."""


def _inside(nest: str, *names: str) -> tuple[str, ...]:
    """Each field in its nest, and as a column of a flattened export."""
    return tuple(place for name in names for place in (f"{nest}.{name}", name))


_SNOWPLOW_EVENT = "unstruct_event_*experiment_viewed*"

PROFILES = (
    Profile(
        name="ga4",
        title="Google Analytics 4",
        marks=(("user_pseudo_id", "event_name"), ("user_pseudo_id", "event_params")),
        nests=("event_params",),
        exposures=("experiment_viewed",),
        places={
            "event": ("event_name",),
            "user": ("user_pseudo_id",),
            "time": ("event_timestamp", "event_date"),
            "arm": _inside("event_params", "variation_id"),
            "experiment": _inside("event_params", "experiment_id"),
        },
    ),
    Profile(
        name="amplitude",
        title="Amplitude",
        marks=(("amplitude_id", "event_type"), ("*[Experiment] Variant",)),
        exposures=("[Experiment] Exposure", "$exposure"),
        places={
            "event": ("event_type",),
            "user": ("amplitude_id",),
            "time": ("event_time", "client_event_time"),
            "arm": _inside("event_properties", "[Experiment] Variant", "variant"),
            "experiment": _inside("event_properties", "[Experiment] Flag Key", "flag_key"),
        },
    ),
    Profile(
        name="snowplow",
        title="Snowplow",
        marks=(("domain_userid", "event_name"), (_SNOWPLOW_EVENT,)),
        nests=(_SNOWPLOW_EVENT, "unstruct_event"),
        exposures=("experiment_viewed",),
        places={
            "event": ("event_name",),
            "user": ("domain_userid",),
            "time": ("derived_tstamp", "collector_tstamp"),
            "arm": ("unstruct_event*.variation_id", f"{_SNOWPLOW_EVENT}variation_id", "contexts*.variation_id"),
            "experiment": (
                "unstruct_event*.experiment_id",
                f"{_SNOWPLOW_EVENT}experiment_id",
                "contexts*.experiment_id",
            ),
        },
    ),
    Profile(
        name="posthog",
        title="PostHog",
        marks=(("*$feature_flag_response",), ("*$feature/*",)),
        weak_marks=(("event", "distinct_id", "person_id"),),
        exposures=("$feature_flag_called",),
        flag_prefix="$feature/",
        not_arms=r"holdout-\S+|\$multiple",
        off_and_on=("false", "true"),
        fills_ids=True,
        places={
            "event": ("event",),
            "user": ("person_id", "person.id", "distinct_id"),
            "time": ("timestamp",),
            "arm": _inside("properties", "$feature_flag_response"),
            "experiment": _inside("properties", "$feature_flag"),
        },
    ),
    Profile(
        name="mixpanel",
        title="Mixpanel",
        marks=(("event", "properties.distinct_id", "properties.time"),),
        weak_marks=(("event*", "*distinct_id", "*Variant name"),),
        exposures=("$experiment_started",),
        places={
            "event": ("event", "event_name"),
            "user": _inside("properties", "distinct_id", "$distinct_id"),
            "time": _inside("properties", "time"),
            "arm": _inside("properties", "Variant name"),
            "experiment": _inside("properties", "Experiment name"),
        },
    ),
    Profile(
        name="statsig",
        title="Statsig",
        marks=(("first_exposure_utc",), ("experiment_group", "unit_id"), ("experiment_group", "stable_id")),
        places={
            "user": ("unit_id", "user_id", "stable_id"),
            "time": ("first_exposure_utc",),
            "arm": ("experiment_group",),
        },
    ),
    Profile(
        name="optimizely",
        title="Optimizely",
        marks=(("visitor_id", "variation_id", "experiment_id"),),
        places={
            "user": ("visitor_id",),
            "time": ("timestamp",),
            "arm": ("variation_id",),
            "experiment": ("experiment_id",),
        },
    ),
    Profile(
        name="mozilla",
        title="Mozilla",
        marks=(("client_id", "branch", "enrollment_date"), ("client_id", "experiment_branch")),
        # A bank has clients and branches too.
        weak_marks=(("client_id", "branch"),),
        usual_arms=r".*(control|treatment|variant).*|baseline|enabled|disabled",
        places={
            "user": ("client_id",),
            "time": ("enrollment_date", "submission_timestamp", "submission_date"),
            "arm": ("branch", "experiment_branch"),
            "experiment": ("experiment_slug", "normandy_slug"),
        },
    ),
)


def find_profile(name: str) -> Profile | None:
    """The profile that --profile names, or None for "none"."""
    by_name: dict[str, Profile | None] = {profile.name: profile for profile in PROFILES} | {NO_PROFILE: None}
    if name.casefold() not in by_name:
        raise InputError(f"There is no profile {shown(name)}. Choose from {', '.join(by_name)}.")
    return by_name[name.casefold()]
