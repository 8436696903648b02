"""Counts the doubts about a file's meaning that clean input raises, which should be none.

    python benchmarks/input/false_alarms_input.py [DATA...]

It reads sample_data, simulated logs with harmless extra columns, and each file given. A per-user log with user_id and
date is also cut into exports of 7 days, each read as a log and as daily totals. Warnings about the traffic itself,
such as an empty day, are left to false_alarms.py.
"""

import datetime as dt
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from abforecast.core.notices import Notice
from abforecast.errors import InputError
from abforecast.ingest import read_pilots
from abforecast.options import ReadOptions

SIMULATED_LOGS, WINDOWS, FEWEST_USERS = 120, 12, 50
ABOUT_TRAFFIC = {
    *("arm-gap", "cumulative-dip", "empty-day", "first-exposures", "partial-first-day", "partial-last-day"),
    *("stopped", "traffic-drop", "traffic-jump", "users-in-two-arms"),
}
# Two of those codes also stand for a doubt: about the last day of totals, and about a log with a few repeats.
AS_DOUBTS = {"partial-last-day": "as unfinished", "first-exposures": "too few to explain"}
SAMPLES = Path(__file__).parents[2] / "sample_data"
Input = tuple[str, object, ReadOptions]


def with_harmless_columns(seed: int) -> pa.Table:
    """A week of events or first exposures, with or without arms. In half of the logs the traits are even."""
    random = np.random.default_rng(seed)
    people = int(random.choice([300, 3000, 20_000]))
    visits = random.poisson(random.gamma(0.5, 0.6, (people, 1)), (people, 7))
    user, day = (np.repeat(index, visits[visits > 0]) for index in np.nonzero(visits))
    if seed % 3 == 0:
        user, first = np.unique(user, return_index=True)
        day = day[first]
    time = np.datetime64("2024-03-04", "s") + 86400 * day + random.integers(86400, size=len(day))

    def draw(values: list, size: int) -> np.ndarray:
        return random.choice(values, size, p=None if seed % 4 < 2 else random.dirichlet(np.full(len(values), 2)))

    extra = {
        "device": draw(["mobile", "desktop", "tablet"], people)[user],
        "country": draw(["DE", "FR", "US", "BR"], people)[user],
        "gender": draw(["female", "male"], people)[user],
        "age_group": draw(["18-29", "30-49", "50+"], people)[user],
        "page": draw(["/", "/search", "/item", "/cart"], len(user)),
        "price": draw([4.99, 9.99, 24.5], len(user)),
        "session_id": np.char.add("s", (10 * user + day).astype(str)),
        "converted": (random.random(len(user)) < 0.1).astype(int),
        "signup_date": np.datetime64("2024-03-04") - random.integers(700, size=people)[user],
    }
    # In every fifth log the names say nothing, so that the values must speak for themselves.
    if seed % 5 == 0:
        extra = {f"field_{number}": values for number, values in enumerate(extra.values())}
    arm = {"arm": random.choice(["control", "treatment"], people)[user]} if seed % 2 else {}
    return pa.table({"user_id": user, "timestamp": time, **arm, **extra})


def with_harmless_groups(log: pa.Table, seed: int) -> pa.Table:
    """The log with arms that were drawn by user or by household, and columns that resemble randomised clusters."""
    random = np.random.default_rng(seed)
    ids, user = np.unique(log["user_id"].to_numpy(), return_inverse=True)
    people = len(ids)
    household = np.repeat(np.arange(people), random.choice([1, 2, 3, 4, 5], people, p=[0.3, 0.35, 0.15, 0.13, 0.07]))
    household = random.permutation(household[:people])
    bucket = random.integers(100, size=people)[household if seed % 2 else slice(None)]
    treated = (bucket < random.choice([50, 50, 10, 3])).astype(int)
    of_users = {
        "arm": np.array(["control", "treatment"])[treated],
        "remainder": bucket,
        "household": household,
        "company": random.zipf(1.3, people) % 2000,
        "city": random.integers(random.choice([15, 60, 400]), size=people),
        "profile": np.char.add("p", random.permutation(people).astype(str)),
        "config": 811 + treated,
        "template": 4 * treated + random.integers(4, size=people),
        "offer": treated * random.integers(1, 30, people),
    }
    of_rows = {"session": 1000 * user + random.integers(3, size=len(user))}
    own = {name: log[name] for name in log.column_names if name != "arm"}
    return pa.table(own | {name: values[user] for name, values in of_users.items()} | of_rows)


def report_clusters(title: str, logs: Iterable[pa.Table]) -> None:
    """Households are merged ids too, so only the finding of clusters is counted."""
    found = [
        any(arm.clusters for arm in read_pilots([with_harmless_groups(log, seed)], ReadOptions()).summaries)
        for seed, log in enumerate(logs)
    ]
    print(f"| {title}, with harmless groups | {len(found)} | 0 | {sum(found)} | only randomised-clusters |", flush=True)


def weeks_of(path: Path) -> Iterator[tuple[str, pa.Table]]:
    """Exports of 7 days, evenly spaced over a log."""
    log = parquet.read_table(path)
    first, last = (date.as_py() for date in pc.min_max(log["date"]).values())
    for offset in np.unique(np.linspace(0, max((last - first).days - 6, 0), WINDOWS).astype(int)).tolist():
        start = first + dt.timedelta(offset)
        week = log.filter((pc.field("date") >= start) & (pc.field("date") < start + dt.timedelta(7)))
        if pc.count_distinct(week["user_id"]).as_py() >= FEWEST_USERS:
            yield f"{path.stem} from {start}", week


def as_totals(week: pa.Table) -> pa.Table:
    arms = [name for name in week.column_names if name == "arm"]
    firsts = week.group_by(["user_id", *arms]).aggregate([("date", "min")])
    totals = firsts.group_by(["date_min", *arms]).aggregate([("user_id", "count")])
    return totals.rename_columns({"date_min": "date", "user_id_count": "new_users"})


def is_doubt(note: Notice) -> bool:
    return AS_DOUBTS[note.code] in note.message if note.code in AS_DOUBTS else note.code not in ABOUT_TRAFFIC


def report(title: str, inputs: Iterable[Input]) -> None:
    read, refused, doubted, codes = 0, 0, 0, Counter[str]()
    for name, data, options in inputs:
        try:
            summaries = read_pilots([data], options).summaries
            reason = "" if summaries else "no arm has a pilot"
        except InputError as error:
            summaries, reason = (), str(error)
        raised = {note.code: note.message for arm in summaries for note in arm.warnings if is_doubt(note)}
        if clusters := [arm.clusters for arm in summaries if arm.clusters]:
            raised["randomised-clusters"] = str(clusters[0])
        read, refused, doubted = read + 1, refused + bool(reason), doubted + bool(raised)
        codes.update(raised.keys())
        for code, message in (raised | ({"refused": reason} if reason else {})).items():
            print(f"{name}: {code}: {message}", file=sys.stderr)
    which = ", ".join(f"{code} {number}" for code, number in sorted(codes.items()))
    print(f"| {title} | {read} | {refused} | {doubted} | {which} |", flush=True)


def main() -> None:
    paths, plain = [Path(path) for path in sys.argv[1:]], ReadOptions()
    samples = sorted(path for path in SAMPLES.iterdir() if path.suffix in {".csv", ".parquet"})
    logs = [path for path in paths if path.suffix == ".parquet"]
    weeks = [week for path in logs for week in weeks_of(path)]
    print("| input | reads | refused | with a doubt | codes |\n| --- | --- | --- | --- | --- |")
    report("sample_data", ((path.name, path, plain) for path in samples))
    report(
        "simulated, with harmless columns",
        ((f"seed {seed}", with_harmless_columns(seed), plain) for seed in range(SIMULATED_LOGS)),
    )
    report("whole files", ((path.name, path, plain) for path in paths))
    report("whole files, with --pilot-days 7", ((path.name, path, ReadOptions(pilot_days=7)) for path in paths))
    report("7 days of a log", ((name, week, plain) for name, week in weeks))
    report("7 days of a log, as daily totals", ((f"totals of {name}", as_totals(week), plain) for name, week in weeks))
    report_clusters("simulated", map(with_harmless_columns, range(SIMULATED_LOGS)))
    report_clusters("7 days of a log", (week for _, week in weeks))


if __name__ == "__main__":
    main()
