"""A backtest from end to end: read each dataset once, try every model on every case, and score."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from statistics import fmean

from abforecast.benchmark import eligibility, scoring
from abforecast.benchmark.datasets import Sample, named, parse_simulation, read_samples, simulate_samples
from abforecast.benchmark.mornings import follow, past_tests
from abforecast.benchmark.plan import TEST_DAYS, BenchmarkPlan
from abforecast.benchmark.results import ARRIVALS, PER_USER, Benchmark, MorningOutcome, Tally
from abforecast.benchmark.trial import Trial, run_trials
from abforecast.core.arguments import checked
from abforecast.core.grouping import grouped
from abforecast.errors import InputError
from abforecast.forecast.workers import workers
from abforecast.options import ReadOptions

_SHARE_FOR_SIMULATING = 0.3


@checked
def run_benchmark(
    data: object = (),
    plan: BenchmarkPlan | None = None,
    *,
    options: ReadOptions | None = None,
    jobs: int = 1,
    progress: Callable[[float], None] | None = None,
) -> Benchmark:
    """Fit models on pilots from the past, and score them on what followed.

    Args:
        data: A path or a table, a sequence of them, or a mapping from names to them. Each is one dataset.
        plan: The models, pilots and horizons. By default every model forecasts 21 days from a 7-day pilot.
        options: How to read the data. Its `start` and `end` bound the days that windows are cut from.
        jobs: The processes to use. The result does not depend on it.
        progress: Receives the share done, from 0 to 1.

    Returns:
        Every forecast beside what happened, and each model's scores by dataset and over all datasets.

    Raises:
        InputError: An argument or a dataset is unusable, or no window can be scored.

    Example:
        >>> from abforecast import BenchmarkPlan, run_benchmark
        >>> plan = BenchmarkPlan(models=["auto", "linear"], durations=False)
        >>> scores = run_benchmark("sample_data/history.parquet", plan).scores
        >>> max((s for s in scores if s.quantity == "new_users"), key=lambda s: s.median_accuracy).model
        'auto'
    """
    plan, report = plan or BenchmarkPlan(), progress or (lambda share: None)
    entrants = plan.entrants()
    sources = data if isinstance(data, Mapping) else named(data if isinstance(data, list | tuple) else [data])
    simulations = {" ".join(text.split()): parse_simulation(text, plan) for text in plan.simulations}
    if not sources and not simulations:
        raise InputError("There is nothing to benchmark. Name a file of past data, or give --simulate.")

    with workers(jobs) as pool:
        datasets = {name: read_samples(name, data, options or ReadOptions(), plan) for name, data in sources.items()}
        done = 0.0
        for name, experiment in simulations.items():
            datasets[name] = []
            for samples in pool.map(partial(simulate_samples, name, experiment, plan), range(plan.replicates)):
                datasets[name] += samples
                report(done := done + _SHARE_FOR_SIMULATING / plan.replicates / len(simulations))
        tallies = [tally for name, samples in datasets.items() for tally in _tallies(name, samples, plan)]
        _require_cases(tallies)
        kinds = {tally.dataset: tally.kind for tally in tallies}
        windows = [(arms, kinds[name]) for name, samples in datasets.items() for arms in _windows(samples, plan)]
        tests = [
            (test, kinds[name])
            for name, samples in datasets.items()
            for test in past_tests([sample.case for sample in samples], plan)
        ]
        if plan.morning_days and not tests:
            raise InputError(
                f"No window has {TEST_DAYS} days, with {plan.min_users:,} users in its first week, so no morning can "
                "be scored. Give more data, a lower --min-users, or --mornings 0."
            )
        step = (1 - done) / (len(windows) + len(tests) * len(plan.morning_days))
        trials: list[Trial] = []
        for found in pool.map(partial(run_trials, plan, entrants), windows):
            trials += found
            report(min(done := done + step, 1.0))
        mornings: list[MorningOutcome] = []
        for followed in pool.map(partial(follow, plan, entrants), tests):
            mornings += followed
            report(min(done := done + step * len(plan.morning_days), 1.0))
        report(1.0)

    outcomes = scoring.attempted([outcome for trial in trials for outcome in trial.outcomes])
    durations = [outcome for trial in trials for outcome in trial.durations]
    by_model = grouped((trial for trial in trials if trial.outcomes), lambda trial: trial.model)
    cases = (
        sample.case for samples in datasets.values() for sample in samples if sample.case.pilot_days in plan.pilot_days
    )
    return Benchmark(
        plan=plan,
        tallies=tuple(tallies),
        scores=tuple(scoring.score_counts(outcomes, plan)),
        duration_scores=tuple(scoring.score_durations(durations, plan)),
        outcomes=tuple(outcomes),
        duration_outcomes=tuple(durations),
        seconds_per_case={group[0].model: fmean(trial.seconds for trial in group) for group in by_model},
        cases=tuple(case for case in cases if case.pilot_days and eligibility.pilot_fault(case, plan) is None),
        morning_scores=tuple(scoring.score_mornings(mornings)),
        morning_outcomes=tuple(mornings),
    )


def _windows(samples: Sequence[Sample], plan: BenchmarkPlan) -> list[list[Sample]]:
    """The arms of each window in which one can be scored. The others are still a part of their experiment."""
    wanted = (sample for sample in samples if sample.case.pilot_days in plan.pilot_days)
    windows = grouped(wanted, lambda s: (s.case.pilot.experiment, s.case.first_day, s.case.pilot_days))
    return [arms for arms in windows if any(eligibility.is_used(arm.case, plan) for arm in arms)]


def _tallies(name: str, samples: Sequence[Sample], plan: BenchmarkPlan) -> Iterator[Tally]:
    kind = PER_USER if any(sample.case.follow_up.triggers is not None for sample in samples) else ARRIVALS
    for days in sorted(set(plan.pilot_days)):
        for horizon in plan.scored_horizons:
            faults = [eligibility.fault(s.case, horizon, plan) for s in samples if s.case.pilot_days == days]
            yield Tally(name, kind, days, horizon, faults.count(None), dict(Counter(sorted(filter(None, faults)))))


def _require_cases(tallies: Sequence[Tally]) -> None:
    if not any(tally.scored for tally in tallies):
        reasons = sum((Counter(tally.skipped) for tally in tallies), Counter[str]())
        listed = (
            "; ".join(f"{reason}: {number:,}" for reason, number in reasons.most_common())
            or "no pilot has data after it"
        )
        raise InputError(
            f"No case can be scored ({listed}). Give more data, or lower --horizon, --pilot-days or --min-users."
        )
