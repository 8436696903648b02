"""Score auto on data that took no part in choosing its design or its calibration.

    python benchmarks/auto_holdout.py data/LOG.parquet ... data/asos.csv

Each per-user log, and each experiment of an aggregate file, is left out in turn. The others choose a design from a
grid, and calibrate it from a neutral prior. A fixed percentage band around the same estimates is sized the same way.
"""

import dataclasses
import itertools
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import fmean

import numpy as np

from abforecast.benchmark import BenchmarkPlan, eligibility, run_benchmark, scoring
from abforecast.benchmark.calibrate import calibrate, without_ids
from abforecast.benchmark.datasets import Sample
from abforecast.benchmark.plan import Entrant
from abforecast.benchmark.results import ARRIVALS, NEW_USERS, PER_USER, TRIGGERS, Outcome
from abforecast.benchmark.trial import Trial, run_trials
from abforecast.core.calibration import Calibration, Widths
from abforecast.core.cases import Case
from abforecast.core.summary import Summary
from abforecast.models.auto import Auto
from abforecast.models.auto.decay import Decay
from abforecast.models.auto.design import Design, Prior
from abforecast.models.protocol import Settings

PLAN = BenchmarkPlan(models=["linear"], pilot_days=(3, 7, 14), horizons=(7, 21, 50))
POINTS_ONLY = dataclasses.replace(PLAN, levels=(), durations=False)
NEUTRAL = Calibration(Widths(1, 1, 0.1), Widths(1, 1, 0.1), Widths(1, 1, 0.1), split=0.1, experiments=0)
DESIGNS = {
    PER_USER: [
        Design(active_days_weight=weight, burst_tolerance=tolerance, most_returns=returns, returns_prior=prior)
        for (weight, tolerance), returns, prior in itertools.product(
            [(0, 1), (1 / 3, 99), (0.5, 99), (0.5, 0.1), (0.5, 0.2), (0.7, 0.2)],
            [300, 1000],
            [Prior(1, 1.5, 1 / 7), Prior(1.5, 2, 1 / 7)],
        )
    ],
    ARRIVALS: [
        Design(arrivals_prior=Prior(slope_sd, 1.5, offset_share))
        for slope_sd, offset_share in itertools.product([0.7, 1, 1.5], [0.1, 0.15, 0.2, 0.3, 0.45])
    ],
}


DECAYS: dict[object, tuple[Decay, str]] = {}


class Remembering(Auto):
    """Every fold fits the same pilots, with their user ids and without."""

    def decay(self, summary: Summary) -> tuple[Decay, str]:
        key = (self.design, id(summary.arrivals), summary.activity is None)
        if key not in DECAYS:
            DECAYS[key] = super().decay(summary)
        return DECAYS[key]


def kind_of(case: Case) -> str:
    return ARRIVALS if case.pilot.activity is None else PER_USER


def fold_of(outcome_or_case: Outcome | Case) -> tuple[str, str | None]:
    if isinstance(outcome_or_case, Case):
        return outcome_or_case.dataset, outcome_or_case.pilot.experiment
    return outcome_or_case.origin.dataset, outcome_or_case.origin.experiment


def trials(plan: BenchmarkPlan, entrant: Entrant, cases: Sequence[Case]) -> list[Trial]:
    return [trial for case in cases for trial in run_trials(plan, [entrant], (Sample(case), kind_of(case)))]


def log_error(outcome: Outcome) -> float:
    return abs(float(np.log1p(outcome.estimate or 0) - np.log1p(outcome.actual)))


def losses_by_fold(design: Design, cases: Sequence[Case]) -> dict[object, float]:
    """The mean absolute log error in new users, over all pilot lengths and horizons."""
    found = trials(POINTS_ONLY, Entrant("auto", Remembering(design), Settings()), cases)
    outcomes = [outcome for trial in found for outcome in trial.outcomes if outcome.quantity == NEW_USERS]
    return {fold_of(group[0]): fmean(map(log_error, group)) for group in scoring.grouped(outcomes, fold_of)}


def held_out_trials(cases: Sequence[Case], kind: str) -> Iterator[Trial]:
    own = [case for case in cases if kind_of(case) == kind]
    losses = {design: losses_by_fold(design, own) for design in DESIGNS[kind]}
    chosen: Counter[Design] = Counter()
    for left_out in scoring.grouped(own, fold_of):
        fold = fold_of(left_out[0])
        design = min(losses, key=lambda d: fmean(loss for other, loss in losses[d].items() if other != fold))
        chosen[design] += 1
        model = Remembering(design)
        calibration = calibrate([case for case in cases if fold_of(case) != fold], NEUTRAL, model)
        yield from trials(PLAN, Entrant("auto", model, Settings(calibration=calibration)), left_out)
        if kind == PER_USER:
            entrant = Entrant("auto on the logs' arrivals", model, Settings(calibration=calibration))
            yield from trials(dataclasses.replace(PLAN, durations=False), entrant, list(map(without_ids, left_out)))
    for design, by_fold in losses.items():
        print(f"{kind}: log error {fmean(by_fold.values()):.4f}, chosen by {chosen[design]} folds: {design}")


def with_fixed_band(outcomes: Sequence[Outcome], *, hindsight: bool) -> Iterator[Outcome]:
    """The band that scores best at this very pilot length and horizon: on the other folds, or on all of them."""
    for peers in scoring.grouped(outcomes, lambda o: (o.origin.kind, o.origin.pilot_days, o.horizon, o.quantity)):
        for fold in scoring.grouped(peers, fold_of):
            others = [outcome for outcome in peers if hindsight or fold_of(outcome) != fold_of(fold[0])]
            sizes = Counter(outcome.origin.dataset for outcome in others)
            weights = [1 / sizes[outcome.origin.dataset] for outcome in others]
            widths = np.quantile(list(map(log_error, others)), PLAN.levels, weights=weights, method="inverted_cdf")
            for outcome in fold:
                bounds = np.expm1(np.log1p(outcome.estimate or 0) + np.outer(widths, [-1, 1])).clip(0).tolist()
                name = "band in hindsight" if hindsight else "band"
                yield dataclasses.replace(outcome, model=name, intervals=dict(zip(PLAN.levels, bounds, strict=True)))


def main(paths: Sequence[str]) -> None:
    baseline = run_benchmark(list(paths), PLAN)
    cases = [case for case in baseline.cases if eligibility.has_duration(case, PLAN)]
    found = [trial for kind in (PER_USER, ARRIVALS) for trial in held_out_trials(cases, kind)]
    outcomes = scoring.attempted([outcome for trial in found for outcome in trial.outcomes])
    main_counts = [o for o in outcomes if o.model == "auto" and o.quantity in (NEW_USERS, TRIGGERS)]
    bands = [outcome for flag in (False, True) for outcome in with_fixed_band(main_counts, hindsight=flag)]

    print("\nkind, pilot, horizon, quantity, model, dataset: cases, v, coverage, upper/lower, interval scores")
    for s in scoring.score_counts(outcomes + bands, PLAN):
        if s.dataset is None or (s.pilot_days, s.horizon, s.model) == (7, 21, "auto"):
            print(
                f"{s.kind} {s.pilot_days} {s.horizon} {s.quantity} {s.model} {s.dataset or 'HEADLINE'}: {s.cases} "
                f"{s.median_accuracy:.3f}  {s.coverage[0.8]:.1%} {s.coverage[0.95]:.1%}  {s.width[0.8]:.2f}  "
                f"{s.interval_score[0.8]:.3f} {s.interval_score[0.95]:.3f}"
            )
    print("\n7-day pilot. kind, multiple, model: cases, never reached, days off, coverage, likely deadlines met")
    durations = [outcome for trial in found for outcome in trial.durations]
    for d in [*scoring.score_durations(durations, PLAN), *baseline.duration_scores]:
        if d.dataset is None and d.pilot_days == 7:
            coverage = " ".join(f"{share:.1%}" for share in d.coverage.values())
            met = f"{d.share_of_likely_deadlines_met:.1%} of {d.likely_deadlines}" if d.likely_deadlines else ""
            counts = f"{d.cases} {d.censored} {d.median_error_days:.1f}"
            print(f"{d.kind} {d.multiple:g} {d.model}: {counts}  {coverage}  {met}")


if __name__ == "__main__":
    main(sys.argv[1:])
