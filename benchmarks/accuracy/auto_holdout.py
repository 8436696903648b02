"""Score auto on data that took no part in choosing its design or its calibration.

    python benchmarks/accuracy/auto_holdout.py data/LOG.parquet ... data/asos.csv
    python benchmarks/accuracy/auto_holdout.py data/LOG.parquet ... data/asos.csv --rival linear --rival ibp

Each per-user log, and each experiment of a file of totals, is left out in turn. The others choose a design from a grid,
and calibrate it from a neutral prior. The design and the calibration that all of them choose are printed before the
scores. With --rival, those models are scored instead, on the same windows after a 7-day pilot.
"""

import argparse
import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean, median

import numpy as np

from abforecast.benchmark import BenchmarkPlan, eligibility, scoring
from abforecast.benchmark.calibrate import backtests_of, calibrate_on
from abforecast.benchmark.datasets import Sample, read_samples
from abforecast.benchmark.plan import Entrant
from abforecast.benchmark.results import ARRIVALS, PER_USER
from abforecast.benchmark.trial import Trial, run_trials
from abforecast.core.calibration import Calibration, Widths
from abforecast.core.cases import Case
from abforecast.core.grouping import grouped
from abforecast.models import get_model
from abforecast.models.auto import Auto
from abforecast.models.auto.design import Design
from abforecast.models.protocol import Settings, predicted
from abforecast.options import ReadOptions

PLAN = BenchmarkPlan(models=["linear"], pilot_days=(3, 7, 14), horizons=(7, 21, 50))
NEUTRAL = Calibration(Widths(1, 1, 0.1), Widths(1, 1, 0.1), Widths(1, 1, 0.1), split=0.1, experiments=0)
DESIGNS = [
    Design(stream_odds=odds, turnover=lift, full_returns=returns)
    for odds, lift, returns in itertools.product([1, 2], [0, 0.2, 0.4], [60, 240, 1000])
]
FIRST_SIX = {"collegemsg", "completejourney", "deskdrop", "movietweetings", "online_retail", "travel_stackexchange"}
"""The logs on which the form of the decay curve and its estimators were developed."""
WINDOWS_LEARNED_FROM = 25
"""For each log and pilot length, spread evenly. Logs weigh the same, so more would add little. All are scored."""


def read(paths: Sequence[str]) -> list[Case]:
    samples = (sample for path in paths for sample in read_samples(Path(path).stem, path, ReadOptions(), PLAN))
    return [sample.case for sample in samples if eligibility.has_duration(sample.case, PLAN)]


def kinds_of(cases: Sequence[Case]) -> dict[str, str]:
    logs = {case.dataset for case in cases if case.pilot.activity is not None}
    return {case.dataset: PER_USER if case.dataset in logs else ARRIVALS for case in cases}


def fold_of(case: Case) -> tuple[str, str | None]:
    return case.dataset, case.pilot.experiment


def thinned(cases: Sequence[Case]) -> list[Case]:
    groups = grouped(cases, lambda case: (fold_of(case), case.pilot_days))
    return [case for group in groups for case in group[:: math.ceil(len(group) / WINDOWS_LEARNED_FROM)]]


def errors_of(design: Design, cases: Sequence[Case]) -> list[tuple[Case, float]]:
    """The relative error in new users 21 days ahead."""
    model, errors = Auto(design), []
    for case in cases:
        if eligibility.fault(case, 21, PLAN) is None:
            fit = model.fit(case.pilot, Settings())
            users = predicted(model, case.pilot, fit, Settings(), np.array([21.0])).new_users.estimate[0]
            errors.append((case, users / case.follow_up.new_users[eligibility.observation_at(case, 21)] - 1))
    return errors


def merit(errors: Sequence[tuple[Case, float]]) -> float:
    """The accuracy less half the size of the bias, each a mean of the datasets' medians, summed over pilot lengths."""
    total = 0.0
    for peers in grouped(errors, lambda error: error[0].pilot_days):
        datasets = [[error for _, error in own] for own in grouped(peers, lambda error: error[0].dataset)]
        accuracy = fmean(max(1 - median(map(abs, own)), 0) for own in datasets)
        total += accuracy - abs(fmean(map(median, datasets))) / 2
    return total


def trials(entrant: Entrant, cases: Sequence[Case], kinds: dict[str, str], plan: BenchmarkPlan = PLAN) -> list[Trial]:
    windows = grouped(map(Sample, cases), lambda s: (fold_of(s.case), s.case.first_day, s.case.pilot_days))
    return [trial for arms in windows for trial in run_trials(plan, [entrant], (arms, kinds[arms[0].case.dataset]))]


def held_out(cases: Sequence[Case]) -> Iterator[Trial]:
    kinds, lessons = kinds_of(cases), thinned(cases)
    errors = {design: errors_of(design, [c for c in lessons if kinds[c.dataset] == PER_USER]) for design in DESIGNS}

    def best(left_out: object = None) -> Design:
        return max(DESIGNS, key=lambda design: merit([one for one in errors[design] if fold_of(one[0]) != left_out]))

    backtests, chosen = {}, Counter()

    def calibration(design: Design, left_out: object = None) -> Calibration:
        if design not in backtests:
            backtests[design] = backtests_of(lessons, Auto(design))
        return calibrate_on([one for one in backtests[design] if fold_of(one.users.case) != left_out], NEUTRAL)

    for own in grouped(cases, fold_of):
        design = best(fold := fold_of(own[0]))
        chosen[design.stream_odds, design.turnover, design.full_returns] += 1
        yield from trials(Entrant("auto", Auto(design), Settings(calibration=calibration(design, fold))), own, kinds)
    print("The folds' choices of stream_odds, turnover and full_returns:", dict(chosen))
    print("From all the data:", best(), calibration(best()), sep="\n")


def groups_of(cases: Sequence[Case]) -> dict[str, set[str]]:
    kinds = kinds_of(cases)
    logs = {name for name in kinds if kinds[name] == PER_USER}
    size = {name: median(c.pilot.users for c in cases if (c.dataset, c.pilot_days) == (name, 7)) for name in logs}
    return {
        "all logs": logs,
        "first six": logs & FIRST_SIX,
        "other logs": logs - FIRST_SIX,
        "larger half": set(sorted(logs, key=size.get)[len(logs) // 2 :]),
        "totals": set(kinds) - logs,
    }


def report(found: Sequence[Trial], cases: Sequence[Case], each_log: bool) -> None:
    groups = groups_of(cases)
    outcomes = scoring.attempted([outcome for trial in found for outcome in trial.outcomes])
    print("\ngroup, pilot, ahead, count, model: cases, accuracy, bias, 80% and 95% held, 80% width and interval score")
    for group, names in groups.items():
        for s in scoring.score_counts([o for o in outcomes if o.origin.dataset in names], PLAN):
            is_listed = each_log and group == "all logs" and (s.pilot_days, s.horizon) == (7, 21)
            if (s.dataset is None or is_listed) and (s.horizon == 21 or s.pilot_days == 7):
                held = s.coverage and (
                    f"{s.coverage[0.8]:.1%} {s.coverage[0.95]:.1%} {s.width[0.8]:.2f} {s.interval_score[0.8]:.2f}"
                )
                print(
                    f"{s.dataset or group}, {s.pilot_days}, {s.horizon}, {s.quantity}, {s.model}: "
                    f"{s.cases} {s.median_accuracy:.3f} {s.bias:+.1%} {held or ''}"
                )
    print("\nAfter 7 days. group, multiple, model: cases, never reached, days off where reached, and shares")
    durations = [one for trial in found for one in trial.durations if one.origin.pilot_days == 7]
    for group, names in groups.items():
        own = [one for one in durations if one.origin.dataset in names]
        for d in scoring.score_durations(own, PLAN):
            likely = (one.origin for one in own if one.multiple == d.multiple and one.likely_deadlines)
            sources = {(origin.dataset, origin.experiment) for origin in likely}
            shares = {
                "never foreseen": d.share_of_never_foreseen,
                "wrongly never": d.share_wrongly_never,
                "80% held": d.coverage.get(0.8),
                f"met of {d.likely_deadlines} likely, {len(sources)} sources": d.share_of_likely_deadlines_met,
            }
            if d.dataset is None and d.median_error_days_reached is not None:
                listed = ", ".join(f"{share:.0%} {name}" for name, share in shares.items() if share is not None)
                days = f"{d.median_error_days_reached:.1f}"
                print(f"{group}, {d.multiple:g}, {d.model}: {d.cases} {d.censored} {days}, {listed}")


def main(cases: Sequence[Case], rivals: Sequence[str]) -> None:
    if not rivals:
        report(list(held_out(cases)), cases, each_log=True)
    weeks, plan = [case for case in cases if case.pilot_days == 7], dataclasses.replace(PLAN, horizons=(7, 21))
    for name in rivals:
        report(trials(Entrant(name, get_model(name), Settings()), weeks, kinds_of(cases), plan), cases, each_log=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("paths", nargs="+")
    parser.add_argument("--rival", action="append", default=[])
    arguments = parser.parse_args()
    main(read(arguments.paths), arguments.rival)
