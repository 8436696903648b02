"""The accuracy that auto loses when a real pilot is damaged, and how often it warns.

    python benchmarks/accuracy/auto_upsets.py data/LOG.parquet ...

Each log has the columns user_id, date and count. A window starts every 10 days, with a 7-day pilot of 200 users or
more and 21 days after it. Each kind of damage is done to each window, and the result is read as any input is. "Varied"
damage draws its day and its size afresh for each window. Accuracy is the mean over the logs of their median, and the
loss is against the same windows undamaged.
"""

import dataclasses
import datetime as dt
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, median

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import abforecast
from abforecast.core.conditions import Conditions
from abforecast.core.grouping import grouped
from abforecast.core.summary import Summary
from abforecast.models.auto import Auto
from abforecast.models.protocol import Settings, predicted
from abforecast.traffic.notices import notices_for

PILOT, HORIZON, STRIDE, FEWEST_USERS = 7, 21, 10, 200
FEWEST_WINDOWS = 5
CODES = ("ramp", "spike", "heavy-user", "allocation-contradicted")


@dataclass(frozen=True)
class Rows:
    """One window of a log. Days count from 1."""

    user: np.ndarray
    day: np.ndarray
    count: np.ndarray
    stated: Conditions = dataclasses.field(default_factory=Conditions)

    def where(self, kept: np.ndarray) -> "Rows":
        return Rows(self.user[kept], self.day[kept], self.count[kept], self.stated)

    def plus(self, user: np.ndarray, day: np.ndarray, count: np.ndarray) -> "Rows":
        return Rows(np.append(self.user, user), np.append(self.day, day), np.append(self.count, count))

    @property
    def pilot(self) -> "Rows":
        return self.where(self.day <= PILOT)


@dataclass(frozen=True)
class Damaged:
    log: str
    window: str
    pilot: Summary
    stated: Conditions
    actual: dict[str, int]


def spike(rows: Rows, day: int, days_worth: float) -> Rows:
    visitors = round(days_worth * len(rows.pilot.user) / PILOT)
    return rows.plus(-1 - np.arange(visitors), np.full(visitors, day), np.ones(visitors, int))


def bot(rows: Rows, days: Sequence[int], multiple: float) -> Rows:
    each = round(multiple * rows.pilot.count.sum() / len(days))
    return rows.plus(np.full(len(days), -1), np.array(days), np.full(len(days), each))


def ramp(rows: Rows, steps: dict[int, float], random: np.random.Generator, stated: bool) -> Rows:
    _, user = np.unique(rows.user, return_inverse=True)
    shares = np.array([steps[max(step for step in steps if step <= day)] for day in range(1, PILOT + HORIZON + 1)])
    let_in = rows.where(random.random(user.max() + 1)[user] < shares[rows.day - 1])
    return dataclasses.replace(let_in, stated=Conditions(allocation=tuple(steps.items()) if stated else ()))


def any_ramp(random: np.random.Generator) -> dict[int, float]:
    shares = [(0.5, 1), (0.25, 1), (0.1, 1), (0.2, 0.5, 1), (0.1, 0.5, 1)][random.integers(5)]
    days = sorted(random.choice(np.arange(2, PILOT), len(shares) - 1, replace=False).tolist())
    return dict(zip([1, *days], shares, strict=True))


def any_day(random: np.random.Generator) -> int:
    return int(random.integers(1, PILOT + 1))


USUAL_RAMP = {1: 0.2, 3: 0.5, 5: 1.0}
DAMAGE: dict[str, Callable[[Rows, np.random.Generator], Rows]] = {
    "none": lambda rows, _: rows,
    "spike": lambda rows, _: spike(rows, 3, 2.5),
    "spike, varied": lambda rows, random: spike(rows, any_day(random), random.uniform(1, 5)),
    "bot": lambda rows, _: bot(rows, [3], 1),
    "bot, varied": lambda rows, random: bot(rows, range(day := any_day(random), day + 1), random.uniform(0.2, 3)),
    "bot, every day": lambda rows, random: bot(rows, range(1, PILOT + 1), random.uniform(0.5, 3)),
    "stated ramp": lambda rows, random: ramp(rows, USUAL_RAMP, random, stated=True),
    "stated ramp, varied": lambda rows, random: ramp(rows, any_ramp(random), random, stated=True),
    "ramp ahead": lambda rows, random: ramp(rows, {1: 0.5, 11: 1}, random, stated=True),
    "ramp ahead, varied": lambda rows, random: ramp(
        rows, {1: random.uniform(0.2, 0.7), int(random.integers(8, 22)): 1}, random, stated=True
    ),
    "unstated ramp": lambda rows, random: ramp(rows, USUAL_RAMP, random, stated=False),
    "unstated ramp, varied": lambda rows, random: ramp(rows, any_ramp(random), random, stated=False),
    "ramp stated, none made": lambda rows, _: dataclasses.replace(rows, stated=Conditions(tuple(USUAL_RAMP.items()))),
}


def windows(path: Path) -> Iterator[tuple[dt.date, Rows]]:
    table = pq.read_table(path)
    dates = table["date"].to_numpy().astype("datetime64[D]")
    user, day, count = table["user_id"].to_numpy(), (dates - dates.min()).astype(int), table["count"].to_numpy()
    for first in range(0, day.max() + 2 - PILOT - HORIZON, STRIDE):
        rows = Rows(user.astype(np.int64), day - first + 1, count.astype(np.int64))
        rows = rows.where((rows.day >= 1) & (rows.day <= PILOT + HORIZON))
        if len(np.unique(rows.pilot.user)) >= FEWEST_USERS and {1, PILOT} <= set(rows.day.tolist()):
            yield (dates.min() + first).item(), rows


def damaged(path: Path, name: str, found: Sequence[tuple[dt.date, Rows]]) -> Iterator[Damaged]:
    random = np.random.default_rng([list(DAMAGE).index(name), len(found)])
    by_start = {str(start): DAMAGE[name](rows, random) for start, rows in found}
    tables = [
        pa.table(
            {
                "experiment": np.full(len(rows.pilot.user), start),
                "user_id": rows.pilot.user,
                "date": np.datetime64(start) + rows.pilot.day - 1,
                "count": rows.pilot.count,
            }
        )
        for start, rows in by_start.items()
    ]
    options = abforecast.ReadOptions(pilot_days=PILOT)
    for arm in abforecast.fit(pa.concat_tables(tables), model="linear", options=options).arms:
        pilot, rows = arm.pilot, by_start[arm.pilot.experiment]
        new_users = len(np.unique(rows.user)) - len(np.unique(rows.pilot.user))
        # A small share may leave the first or the last day empty, and the pilot is then another.
        if str(pilot.start) == pilot.experiment and pilot.last_day == PILOT and new_users:
            actual = {"new_users": new_users, "triggers": int(rows.count[rows.day > PILOT].sum())}
            yield Damaged(path.stem, pilot.experiment, pilot, rows.stated, actual)


def prepare(paths: Sequence[str]) -> dict[str, list[Damaged]]:
    logs = {path: found for path in map(Path, paths) if len(found := list(windows(path))) >= FEWEST_WINDOWS}
    return {name: [case for path in logs for case in damaged(path, name, logs[path])] for name in DAMAGE}


def scored(cases: Sequence[Damaged], with_ids: bool) -> dict[tuple[str, str], dict[str, float]]:
    """For each window, the accuracy of each count, whether its 80% interval held, and each warning."""
    model, scores = Auto(), {}
    for case in cases:
        pilot = case.pilot if with_ids else dataclasses.replace(case.pilot, activity=None)
        settings = Settings(conditions=case.stated)
        fit = model.fit(pilot, settings)
        prediction = predicted(model, pilot, fit, settings, np.array([float(HORIZON)]))
        warnings, _ = notices_for(pilot, fit.account, fit.account)
        score = {code: float(any(notice.code == code for notice in warnings)) for code in CODES}
        for count, actual in case.actual.items():
            if (curve := getattr(prediction, count)) is not None:
                lower, upper = curve.spread.quantiles(np.array([0.1, 0.9]))[:, 0]
                error = curve.estimate[0] / actual - 1
                held = float(lower <= actual <= upper)
                score |= {count: max(1 - abs(error), 0.0), f"{count} bias": error, f"{count} held": held}
        scores[case.log, case.window] = score
    return scores


def report(cases: dict[str, list[Damaged]], with_ids: bool) -> None:
    print("\nPer-user logs" if with_ids else "\nThe same without their ids")
    print("damage                  count     windows accuracy   lost   bias 80% held  " + "  ".join(CODES))
    clean = scored(cases["none"], with_ids)
    for name in cases:
        if "bot" in name and not with_ids:
            continue
        scores = clean if name == "none" else scored(cases[name], with_ids)
        warned = "  ".join(f"{fmean(score[code] for score in scores.values()):{len(code)}.1%}" for code in CODES)
        for count in ["triggers"] if "bot" in name else ["new_users", "triggers"][: 1 + with_ids]:
            shared = [key for key in scores if count in scores[key] and count in clean.get(key, ())]
            logs = grouped(shared, lambda key: key[0])

            def headline(of: dict, figure: str, average: Callable = median, logs: list = logs) -> float:
                return fmean(average(of[key][figure] for key in log) for log in logs)

            accuracy, bias = headline(scores, count), headline(scores, f"{count} bias")
            print(
                f"{name:24}{count:10}{len(shared):7}{accuracy:9.3f}{headline(clean, count) - accuracy:7.3f}"
                f"{bias:+7.0%}{headline(scores, f'{count} held', fmean):9.0%}  {warned}"
            )


if __name__ == "__main__":
    prepared = prepare(sys.argv[1:])
    report(prepared, with_ids=True)
    report(prepared, with_ids=False)
