"""One week of one test, as platforms export it and analysts save it.

Each form gives the users that plain counting gives. A form that could be misread raises one warning, and gives those
users once the warning's advice is followed.
"""

import datetime as dt
import json
import shlex
from collections import Counter
from typing import NamedTuple

import pytest

from tests.ingest.files.builders import workbook, zipped
from tests.ingest.logs import day, delimited, events, intake, saved
from tests.ingest.meaning.test_profiles import amplitude, ga4, mixpanel, snowplow

ARMS = ("control", "treatment")
VISITS = [visit._replace(arm=ARMS[visit.arm == "b"]) for visit in events(seed=5, users=2400)]
PASSERS_BY = [visit._replace(user=f"9{visit.user}") for visit in events(seed=6, users=900)]
FIRSTS = list({visit.user: visit for visit in reversed(VISITS)}.values())[::-1]
NEW = Counter((visit.time.date(), visit.arm) for visit in FIRSTS)
TOTALS = [(day(number), arm, NEW[day(number), arm]) for number in range(1, 8) for arm in ARMS]
ARRIVALS = [[users for _, name, users in TOTALS if name == arm] for arm in ARMS]


class Export(NamedTuple):
    files: dict[str, str | bytes]
    options: dict = {}  # noqa: RUF012
    warning: str | None = None
    advice: dict = {}  # noqa: RUF012
    """The options that the warning advises, if it is read wrongly without them."""


def table(header, rows, **style):
    return {"export.csv": delimited(rows, header.split(","), **style)}


def of_every_event(record):
    everything = [record(user, time, None) for user, time, _ in VISITS + PASSERS_BY] + [record(*one) for one in VISITS]
    return {"export.json": "\n".join(map(json.dumps, everything))}


def flag_calls(*values):
    """PostHog's answers to the visitors, after these answers to the passers-by and to a third of the visitors."""
    others = [one._replace(arm=value) for one in PASSERS_BY + FIRSTS[::3] for value in values]
    return table("distinct_id,timestamp,$feature_flag_response", others + VISITS)


def so_far(date, arm):
    return sum(users for earlier, name, users in TOTALS if name == arm and earlier <= date)


LOG, OF_TOTALS = "user_id,timestamp,arm", "date,arm,new_users"
PLATFORMS = {
    "GA4": Export(of_every_event(ga4)),
    "Amplitude": Export(of_every_event(amplitude)),
    "Snowplow": Export(of_every_event(snowplow)),
    "Mixpanel": Export(of_every_event(mixpanel)),
    "PostHog with a holdout": Export(flag_calls("holdout-31")),
    "PostHog with users outside the flag": Export(flag_calls("false")),
    "PostHog with an id for each device": Export(
        table(
            "distinct_id,person_id,timestamp,$feature_flag_response",
            [(f"{one.user}-{one.time.hour % 2}", *one) for one in VISITS],
        )
    ),
    "PostHog with the flag as a property": Export(table("distinct_id,timestamp,$feature/checkout", VISITS)),
    "Mozilla": Export(table("client_id,submission_date,branch", [(user, at.date(), arm) for user, at, arm in VISITS])),
    "Statsig by stable id": Export(
        table("stable_id,first_exposure_utc,experiment_group", FIRSTS), warning="first-exposures"
    ),
    "Optimizely in partitions": Export(
        {
            f"type=decisions/date={date}/experiment=5/0.csv": delimited(
                [(*one, 5) for one in VISITS if one.time.date() == date],
                ("visitor_id", "timestamp", "variation_id", "experiment_id"),
            )
            for date in map(day, range(1, 8))
        }
    ),
    "Spark with JSON in a cell": Export(
        {
            "part-0.csv": "user_id,timestamp,properties\n"
            + "".join(f'{user},{time},"{{\\"variant\\":\\"{arm}\\"}}"\n' for user, time, arm in VISITS)
        }
    ),
    "a database's mark for null as an arm": Export(
        table(LOG, VISITS + [one._replace(arm="\\N") for one in PASSERS_BY[:150]]),
        warning="not-an-arm",
        advice={"exclude_arm": "\\N"},
    ),
}

PER_ARM = {f"{arm}.csv": delimited([one[:2] for one in VISITS if one.arm == arm], LOG.split(",")[:2]) for arm in ARMS}
MIXED = table(
    f"{LOG},event",
    [(*one, "offer_shown") for one in VISITS]
    + [(user, time, ARMS[int(user) % 2], "page_load") for user, time, _ in VISITS + PASSERS_BY],
)
LOGS = {
    "other columns": Export(
        table(f"{LOG},country,score", [(*one, ["PL", "SE"][int(one.user) % 7 < 2], one.time.minute) for one in VISITS])
    ),
    "arms as codes in an unknown column": Export(
        table("user_id,timestamp,ExpId", [(user, time, 510 + ARMS.index(arm)) for user, time, arm in VISITS]),
        warning="unread-arm",
        advice={"arm_column": "ExpId"},
    ),
    "arms in the experiment column": Export(table("user_id,timestamp,experiment", VISITS)),
    "a file for each arm": Export(PER_ARM, warning="arms-in-files", advice={"arm_per_file": True}),
    "a file for each arm, and the flag": Export(PER_ARM, {"arm_per_file": True}),
    "other events": Export(MIXED, warning="mixed-events", advice={"where": "event=offer_shown"}),
    "other events, and the flag": Export(MIXED, {"where": "event=offer_shown"}),
    "a sign-up beside the assignment": Export(
        table(
            "user_id,assigned_at,variant,created_at",
            [(*one, one.time - dt.timedelta(days=int(one.user) % 90)) for one in FIRSTS],
        ),
        {"first_exposures": True},
    ),
    "first exposures, a few of them logged again": Export(
        table(LOG, FIRSTS + [one._replace(time=VISITS[-1].time) for one in FIRSTS[:900:30]]), warning="first-exposures"
    ),
    "a zip archive from a Mac": Export(
        {"export.zip": zipped({"week/log.csv": table(LOG, VISITS)["export.csv"], "__MACOSX/week/._log.csv": b"\0\5"})}
    ),
    "a workbook with blank rows on top": Export(
        {
            "export.xlsx": workbook(
                {"log": [[], [], LOG.split(","), *((user, at.replace(tzinfo=None), arm) for user, at, arm in VISITS)]}
            )
        }
    ),
    "columns lined up with spaces": Export(
        {
            "export.txt": f"{'user_id':>9}{'date':>13}{'arm':>12}\n"
            + "".join(f"{user:>9}   {time:%Y-%m-%d}{arm:>12}\n" for user, time, arm in VISITS)
        }
    ),
}

TABLES_OF_TOTALS = {
    "by country": Export(
        table(
            f"{OF_TOTALS},country",
            [(*key, part, land) for *key, new in TOTALS for land, part in (("PL", new // 4), ("SE", new - new // 4))],
        )
    ),
    "a running total called new users": Export(
        table(OF_TOTALS, [(date, arm, so_far(date, arm)) for date, arm, _ in TOTALS]),
        warning="running-total",
        advice={"cumulative_users_column": "new_users"},
    ),
    "under another name": Export(table("date,arm,joined", TOTALS), {"new_users_column": "joined"}),
    "with a total as an arm": Export(
        table(OF_TOTALS, TOTALS + [(day(n), "Total", sum(arm[n - 1] for arm in ARRIVALS)) for n in range(1, 8)])
    ),
    "repeated for each metric": Export(
        table(f"{OF_TOTALS},metric", [(*row, metric) for metric in ("sign-ups", "revenue") for row in TOTALS])
    ),
    "with an unfinished last day": Export(
        table(OF_TOTALS, TOTALS + [(day(8), arm, NEW[day(7), arm] // 10) for arm in ARMS]), warning="partial-last-day"
    ),
    "by the hour": Export(
        table(
            "Date + hour,arm,new_users",
            [
                (f"{date:%Y%m%d}{hour:02}", arm, len(range(hour, new, 24)))
                for date, arm, new in TOTALS
                for hour in range(24)
            ],
        )
    ),
    "in overlapping exports": Export(
        {"friday.csv": table(OF_TOTALS, TOTALS[:10])["export.csv"]} | table(OF_TOTALS, TOTALS)
    ),
    "with a closing row": Export(table(OF_TOTALS, [*TOTALS, ("Total", "", len(FIRSTS))])),
    "a column for each arm": Export(
        table("date,control,treatment", zip(map(day, range(1, 8)), *ARRIVALS, strict=True)), {"new_users_column": ARMS}
    ),
}
EXPORTS = PLATFORMS | LOGS | {f"totals {name}": export for name, export in TABLES_OF_TOTALS.items()}


def read(folder, files, **options):
    """Each arm's new users by day, and the warnings by code."""
    arms = intake(*(saved(folder, content, name) for name, content in files.items()), **options).summaries
    assert {arm.start for arm in arms} == {day(1)}
    return [arm.arrivals.tolist() for arm in arms], {one.code: one.message for arm in arms for one in arm.warnings}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_the_users_or_says_how_to_get_them(name, tmp_path):
    files, options, warning, advice = EXPORTS[name]
    arrivals, warnings = read(tmp_path, files, **options)
    assert list(warnings) == ([warning] if warning else [])
    for option, value in advice.items():
        words = ["--" + option.replace("_", "-"), *([] if value is True else [value])]
        assert shlex.join(words) in warnings[warning]
    if advice:
        arrivals, warnings = read(tmp_path, files, **options, **advice)
        assert not warnings
    assert arrivals == ARRIVALS


def test_a_log_of_all_traffic_takes_its_arms_from_the_assignments(tmp_path):
    assignments = saved(tmp_path, delimited([(user, arm) for user, _, arm in FIRSTS], ("user_id", "variant")), "arms")
    log = table("user_id,timestamp", [one[:2] for one in VISITS + PASSERS_BY])
    assert read(tmp_path, log, assignments=assignments) == (ARRIVALS, {})


def test_an_export_of_the_control_alone_is_doubted(tmp_path):
    arrivals, warnings = read(tmp_path, table(LOG, [one for one in VISITS if one.arm == "control"]))
    assert (arrivals, list(warnings)) == (ARRIVALS[:1], ["missing-arm"])


def test_users_who_are_new_to_the_site_are_doubted(tmp_path):
    active = Counter((date, arm) for _, date, arm in {(user, time.date(), arm) for user, time, arm in VISITS})
    rows = [(date, arm, active[date, arm], new // 2) for date, arm, new in TOTALS]
    _, warnings = read(tmp_path, table("Date,Variant,Active users,New users", rows))
    assert list(warnings) == ["new-to-site"]
    assert f"'Active users' is {sum(arm[0] for arm in ARRIVALS):,}" in warnings["new-to-site"]
