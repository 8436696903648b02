"""A past test followed morning after morning: the day that `duration` would have given, beside the real one."""

from collections.abc import Iterator, Sequence

import numpy as np

from abforecast.benchmark import eligibility
from abforecast.benchmark.plan import TEST_DAYS, BenchmarkPlan, Entrant
from abforecast.benchmark.results import MorningOutcome, Origin
from abforecast.core.arrays import FloatArray
from abforecast.core.cases import Case
from abforecast.core.experiment import Intake
from abforecast.core.grouping import grouped
from abforecast.core.notices import Reading
from abforecast.duration.planning import plan_durations
from abforecast.duration.question import Question
from abforecast.duration.results import ExperimentDuration
from abforecast.duration.targets import USERS_PER_ARM, Target
from abforecast.errors import InputError
from abforecast.forecast.fitting import fit_experiments
from abforecast.models.population.grouping import UNPLANNED, remnants
from abforecast.options.defaults import DEFAULT_DAYS_SEARCHED, DEFAULT_PROBABILITY
from abforecast.traffic.week import WEEK


def past_tests(cases: Sequence[Case], plan: BenchmarkPlan) -> list[list[Case]]:
    """The cases of each window that can be followed. Every morning and every number of arms has the same windows."""

    def is_scored(test: Sequence[Case]) -> bool:
        arms = _on_the_last_morning(test)
        if not arms or any(arm.pilot.last_day + arm.follow_up.horizons[-1] < TEST_DAYS for arm in arms):
            return False
        users = _users_by_day(arms)
        return bool(users[:, WEEK - 1].sum() >= plan.min_users and users[:, -1].min() > users[:, WEEK - 1].min())

    wanted = (case for case in cases if case.pilot_days in plan.morning_days)
    tests = map(_without_remnants, grouped(wanted, lambda case: (case.pilot.experiment, case.first_day)))
    return list(filter(is_scored, tests))


def follow(plan: BenchmarkPlan, entrants: Sequence[Entrant], task: tuple[Sequence[Case], str]) -> list[MorningOutcome]:
    """The target is what the smallest arm had on the test's last day. Models see that number and the pilot alone."""
    test, kind = task
    smallest = _users_by_day(_on_the_last_morning(test)).min(axis=0)
    target = int(smallest[-1])
    actual = 1 + int(np.searchsorted(smallest, target))
    mornings = sorted(grouped(test, lambda case: case.pilot_days), key=lambda arms: arms[0].pilot_days)
    mornings = [arms for arms in mornings if arms[0].pilot_days < actual]
    return [one for entrant in entrants for one in _outcomes(entrant, mornings, kind, target, actual, plan)]


def _without_remnants(test: Sequence[Case]) -> list[Case]:
    names = {pilot.arm for pilot in remnants([case.pilot for case in _on_the_last_morning(test)], UNPLANNED)}
    return [case for case in test if case.pilot.arm not in names]


def _on_the_last_morning(test: Sequence[Case]) -> list[Case]:
    last = max(case.pilot_days for case in test)
    return [case for case in test if case.pilot_days == last > 0]


def _users_by_day(arms: Sequence[Case]) -> FloatArray:
    """A row for each arm."""
    return np.array([eligibility.users_by(arm, np.arange(1.0, TEST_DAYS + 1)) for arm in arms])


def _outcomes(
    entrant: Entrant, mornings: Sequence[Sequence[Case]], kind: str, target: int, actual: int, plan: BenchmarkPlan
) -> Iterator[MorningOutcome]:
    def capped(day: float | None) -> float:
        return DEFAULT_DAYS_SEARCHED + 1.0 if day is None else min(day, DEFAULT_DAYS_SEARCHED + 1.0)

    earlier: dict[int, float] = {}
    for arms in mornings:
        case, pilot = arms[0], arms[0].pilot
        if entrant.registered_as is None or not entrant.is_scored_on(case):
            continue
        users = sum(arm.pilot.users for arm in arms)
        origin = Origin(case.dataset, kind, pilot.experiment, None, case.first_day, pilot.start, case.pilot_days, users)
        known = origin, entrant.name, len(arms), target, actual
        answer = _answer(entrant, entrant.registered_as, arms, target, plan)
        if isinstance(answer, str):
            yield MorningOutcome(*known, None, {}, None, None, (), answer)
            continue
        day, yesterday = answer.arrival.day, earlier.get(case.pilot_days - 1)
        estimate = earlier[case.pilot_days] = capped(day.estimate)
        notices = (*answer.warnings, *(notice for arm in answer.arms for notice in arm.warnings))
        yield MorningOutcome(
            *known,
            estimate,
            {level: (capped(lower), capped(upper)) for level, (lower, upper) in day.intervals.items()},
            capped(answer.arrival.linear_day),
            None if yesterday is None else estimate - yesterday,
            tuple(sorted({notice.code for notice in notices})),
            None,
        )


def _answer(
    entrant: Entrant, model: str, arms: Sequence[Case], target: int, plan: BenchmarkPlan
) -> ExperimentDuration | str:
    """Or why there is none."""
    intake = Intake.of(entrant.pilots_of(arms), (), Reading(""))
    question = Question(
        Target(USERS_PER_ARM, target), None, DEFAULT_PROBABILITY, tuple(plan.levels), DEFAULT_DAYS_SEARCHED
    )
    try:
        duration = plan_durations(fit_experiments(intake, model, entrant.settings), question)
    except InputError as error:
        return str(error)
    return duration.skipped[0].reason if duration.skipped else duration.experiments[0]
