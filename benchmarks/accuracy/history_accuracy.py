"""Score forecasts from a history on long logs.

python benchmarks/accuracy/history_accuracy.py LOG.parquet... [--cache FOLDER]

Each log has user_id, date and count. docs/benchmarks/accuracy.md reports the result.
"""

import argparse
import dataclasses
from functools import partial

import numpy as np
from history_windows import (
    THINNINGS,
    PilotAlone,
    cases_of,
    evenly,
    line,
    outcomes,
    score,
    scored,
    strangers,
    with_history,
)

from abforecast.core.history import DailyCounts
from abforecast.models.auto import Auto
from abforecast.models.history.replay import OneWeekLine, Replay

ALONE, MODEL = PilotAlone(), Auto()


def report(label, model, logs, quantities=("new_users",), horizon=None, most=10**6):
    results = [outcomes(model, evenly(cases, most), horizon) for cases in logs if cases]
    warned = np.mean([np.mean(["history-unlike-pilot" in own for own in codes]) for _, codes in results])
    for quantity in quantities:
        scores = [score(rows[quantity]) for rows, _ in results if len(rows[quantity])]
        unlike = f"  warned unlike: {warned:.0%}" if warned and quantity == "new_users" else ""
        print(line(f"{label}, {quantity.replace('_', ' ')}", scores) + unlike, flush=True)


briefly = partial(report, most=30)
"""Beyond the main figures, 30 windows of a log are enough."""


def own_history(logs, _):
    both = ("new_users", "triggers")
    for days in (7, 3):
        windows = [scored(cases, days) for cases in logs.values()]
        report(f"{days} days, pilot alone", ALONE, windows, both)
        report(f"{days} days, with history", MODEL, windows, both)
        ending = [
            [with_history(case, cases[0, case.first_day].pilot.history) for case in scored(cases, days)]
            for cases in logs.values()
        ]
        report(f"{days} days, history ends at the launch", MODEL, ending, both)
    windows = [scored(cases, 0) for cases in logs.values()]
    report("before launch", MODEL, windows, both)
    report("before launch, replay", Replay(), windows, both)
    report("before launch, line from one week", OneWeekLine(), windows)
    same = [[cases[0, case.first_day] for case in scored(cases, 7)] for cases in logs.values()]
    report("before launch, the 7-day windows", MODEL, same)
    report("before launch, the 7-day windows, replay", Replay(), same)


def wider_history(logs, arguments):
    for thinning in THINNINGS:
        parts = {path: cases_of(path, arguments.cache, thinning=thinning) for path in logs}
        for days in (7, 3):
            windows = {path: scored(cases, days) for path, cases in parts.items()}
            briefly(f"{thinning}, {days} days, alone", ALONE, windows.values())
            for label, seen in (("with history", days), ("ends at launch", 0)):
                joined = [
                    [with_history(case, logs[path][seen, case.first_day].pilot.history) for case in cases]
                    for path, cases in windows.items()
                ]
                briefly(f"{thinning}, {days} days, {label}", MODEL, joined)


def unrelated_history(logs, _):
    stranger = strangers(logs)
    for days in (7, 3):
        briefly(f"{days} days, pilot alone", ALONE, [scored(cases, days) for cases in logs.values()])
        for label, seen in (("unrelated history", days), ("unrelated, ends at launch", 0)):
            joined = [[stranger(path, case, seen) for case in scored(cases, days)] for path, cases in logs.items()]
            briefly(f"{days} days, {label}", MODEL, joined)


def poorer_history(logs, _):
    def without_ids(history):
        return dataclasses.replace(history, counts=DailyCounts(history.counts.users))

    def shortened(days, history):
        cut = history.days_to_launch - days
        counts = history.counts.between(cut, history.counts.days - cut)
        return dataclasses.replace(history, start=None, counts=counts, days_to_launch=days)

    changes = {f"{days} days of history": partial(shortened, days) for days in (56, 28, 14, 7)}
    for days in (3, 0):
        windows = [evenly(scored(cases, days), 15) for cases in logs.values()]
        if days:
            report(f"{days} days, pilot alone", ALONE, windows)
        for label, change in (changes | {"history without ids": without_ids}).items():
            changed = [[_changed(case, change) for case in cases] for cases in windows]
            report(f"{days} days, {label}", MODEL, changed)


def _changed(case, change):
    return dataclasses.replace(case, pilot=dataclasses.replace(case.pilot, history=change(case.pilot.history)))


def other_horizons(logs, arguments):
    followed = [cases_of(path, arguments.cache, stride=20, follow_up_days=84) for path in logs]
    for horizon in (7, 84):
        for days, name, model in ((7, "pilot alone", ALONE), (7, "with history", MODEL), (0, "before launch", MODEL)):
            windows = [evenly(scored(cases, days, horizon), 15) for cases in followed]
            report(f"{horizon} days ahead, {name}", model, windows, horizon=horizon)


PARTS = {
    "own": own_history,
    "wider": wider_history,
    "unrelated": unrelated_history,
    "poorer": poorer_history,
    "horizons": other_horizons,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="+")
    parser.add_argument("--cache", help="a folder that keeps the windows between runs")
    parser.add_argument("--only", choices=PARTS, action="append")
    arguments = parser.parse_args()
    logs = {path: cases_of(path, arguments.cache) for path in arguments.logs}
    for part in arguments.only or PARTS:
        print(f"\n{part}")
        PARTS[part](logs, arguments)
