"""Choose the history's design on all logs but one, and score that one.

python benchmarks/accuracy/history_tuning.py LOG...

Each group of choices is varied around the default. The held-out lines are free of the luck of choosing among those
candidates, though not of the model's form, which was developed on the logs of docs/benchmarks/accuracy.md.
"""

import argparse
from dataclasses import replace

import numpy as np
from history_windows import (
    LEVELS,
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

from abforecast.benchmark.scoring import interval_score
from abforecast.models.auto import Auto
from abforecast.models.history.design import HistoryDesign

CHANGES = {
    "level": [
        {"half_life": 12.0},
        {"half_life": 32.0},
        {"tolerance": 0.1},
        {"tolerance": 0.4},
        {"recent_weight": 0.3},
        {"recent_weight": 0.9},
        {"recent_half_life": 4.0},
    ],
    "match": [{"pilot_error": 0.1}, {"pilot_error": 0.22}, {"gap_error": 1.0}],
    "width": [{"drift": 0.08}, {"drift": 0.15}, {"own_drift": 0.5}, {"own_drift": 0.95}],
}
ALONE = PilotAlone()


def settings_for(group, logs, arguments, most):
    """For each setting that a group of choices bears on, each log's cases."""
    own = {
        f"{days} days" if days else "before launch": {p: evenly(scored(cases, days), most) for p, cases in logs.items()}
        for days in (7, 3, 0)
    }
    if group != "match":
        return own
    stranger, found = strangers(logs), {}
    parts = {path: cases_of(path, arguments.cache, thinning=next(iter(THINNINGS))) for path in logs}
    for days in (7, 3):
        found[f"{days} days, wider"] = {
            p: [with_history(c, logs[p][days, c.first_day].pilot.history) for c in evenly(scored(cases, days), most)]
            for p, cases in parts.items()
        }
        found[f"{days} days, unrelated"] = {
            p: [stranger(p, case, days) for case in cases] for p, cases in own[f"{days} days"].items()
        }
    return found


def merit(group, rows):
    """Mean accuracy, which is steadier than the median, or for the widths the interval score."""
    if group == "width":
        return -np.mean([interval_score(actual, lower, upper, LEVELS[0]) for actual, _, lower, upper, *_ in rows])
    return score(rows)[-1]


def tune(group, logs, arguments):
    default, changes = HistoryDesign(), [{}, *CHANGES[group]]
    designs = [replace(default, **{group: replace(getattr(default, group), **change)}) for change in changes]
    models = [Auto(history_design=design) for design in designs]
    settings = settings_for(group, logs, arguments, arguments.most_windows)
    windows = [(path, cases) for by_log in settings.values() for path, cases in by_log.items() if cases]
    merits = np.array([[merit(group, new_users(model, cases)) for _, cases in windows] for model in models])

    def best_without(left_out):
        return merits[:, [path != left_out for path, _ in windows]].mean(axis=1).argmax()

    print(f"\n{group}")
    for change, own in zip(changes, merits, strict=True):
        print(f"  {own.mean():.4f} {change or 'default'}", flush=True)
    for name, by_log in (settings if group == "match" else settings_for(group, logs, arguments, 10**6)).items():
        kept = {path: cases for path, cases in by_log.items() if cases}
        if group == "match":
            print(line(f"{name}, pilot alone", [score(new_users(ALONE, cases)) for cases in kept.values()]))
        held_out = [score(new_users(models[best_without(path)], cases)) for path, cases in kept.items()]
        print(line(f"{name}, held out", held_out), flush=True)


def new_users(model, cases):
    return outcomes(model, cases)[0]["new_users"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="+")
    parser.add_argument("--cache", help="a folder that keeps the windows between runs")
    parser.add_argument("--most-windows", type=int, default=25, help="of each log, on which the choice is made")
    parser.add_argument("--only", choices=CHANGES, action="append")
    arguments = parser.parse_args()
    logs = {path: cases_of(path, arguments.cache) for path in arguments.logs}
    for group in arguments.only or CHANGES:
        tune(group, logs, arguments)
