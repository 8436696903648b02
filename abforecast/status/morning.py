"""The morning's verdict on each test: its forecast, unless the state of its data says something else first."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

from abforecast.core import text
from abforecast.core.experiment import Intake
from abforecast.core.metric import MetricDefinition
from abforecast.core.notices import STOPPED
from abforecast.core.summary import Summary
from abforecast.duration import results, targets, wording
from abforecast.duration.planning import arrival_of, plan_durations
from abforecast.duration.question import Question, deadline_day
from abforecast.duration.results import Duration
from abforecast.errors import InputError, NoForecastError
from abforecast.forecast.fitting import fit_experiments
from abforecast.forecast.history import Progress
from abforecast.forecast.results import Fit
from abforecast.forecast.workers import map_arms
from abforecast.status.doubts import unless_in_doubt, unreadable
from abforecast.status.portfolio import Entry, Portfolio
from abforecast.status.reading import ReadTest, read_tests, reason_for
from abforecast.status.results import FAILS, PASSES, UNREADABLE, ExperimentStatus, Status, Step
from abforecast.status.verdicts import has_stopped, judge, last_rows, portfolio_of
from abforecast.traffic.notices import warnings_about
from abforecast.traffic.week import WEEK

_FIRST_DAYS = 3
"""Before this day, a test that cannot be forecast yet is only too young."""
_SILENCE = frozenset({STOPPED, "empty-day", "traffic-drop"})
"""Of a test that is over, these say only that."""


def status_now(portfolio: Portfolio, jobs: int = 1, progress: Progress | None = None) -> Status:
    tests = read_tests(portfolio, progress)
    tasks = [(test.entry, intake) for test in tests for intake in _before_today(test)]
    steps = iter(map_arms(_step, tasks, jobs))
    judged = [_guarded(test, [(next(steps), intake) for intake in _before_today(test)]) for test in tests]
    as_of = max(filter(None, (test.as_of for test in tests if test.mornings.today)), default=portfolio.end)
    judged = [_with_lag(status, test, as_of) for status, test in zip(judged, tests, strict=True)]
    status = portfolio_of(judged)
    return status if status.as_of else replace(status, as_of=as_of)


def _guarded(test: ReadTest, earlier: Sequence[tuple[Step | str | None, Intake]]) -> ExperimentStatus:
    """Whatever goes wrong with one test, the others get their answers."""
    failure = next((step for step, _ in earlier if isinstance(step, str)), None)
    if failure is None:
        try:
            return _status(test, {step: intake for step, intake in earlier if isinstance(step, Step)})
        except Exception as error:
            failure = reason_for(error)
    return ExperimentStatus(test.entry.name, "unreadable", failure, exit_code=UNREADABLE)


def _with_lag(status: ExperimentStatus, test: ReadTest, as_of: dt.date | None) -> ExperimentStatus:
    """Without --end, a test's own data may have stopped while the others' went on."""
    is_open = status.forecast is not None and status.verdict not in ("reached", "planned")
    if not (is_open and test.as_of and as_of and test.as_of < as_of):
        return status
    lag = f"Its data ends on {test.as_of}, and other tests' goes on to {as_of}. Give --end to fail on a stale export."
    return replace(status, advice=(lag, *status.advice))


def _before_today(test: ReadTest) -> list[Intake]:
    """Without an effect to find, the day is the deadline on every morning, so there is no trail."""
    question = test.entry.question
    if question is None or test.launch is not None or (question.target.power and not question.target.power.has_effect):
        return []
    return [*([test.plan] if test.plan else []), *test.mornings.earlier]


def _fit(entry: Entry, intake: Intake) -> Fit:
    return fit_experiments(intake, entry.model, entry.settings, entry.planned)


def _question(entry: Entry, intake: Intake) -> Question:
    """A plan has no users to show its split."""
    assert entry.question is not None
    arms = intake.experiments[0].arms
    if len(arms) < 2 or arms[0].days:
        return entry.question
    return replace(entry.question, split={str(arm.arm): arm.arm_share for arm in arms})


def _step(task: tuple[Entry, Intake]) -> Step | str | None:
    """None for a morning that had no forecast, and the reason if working it out failed."""
    entry, intake = task
    try:
        arrival = arrival_of(_fit(entry, intake), _question(entry, intake))
    except InputError:
        return None
    except Exception as error:
        return reason_for(error)
    arms = intake.experiments[0].arms
    return Step(int(max(arm.last_day for arm in arms)), arrival, arms[0].start)


def _duration(entry: Entry, intake: Intake) -> Duration:
    duration = plan_durations(_fit(entry, intake), _question(entry, intake))
    if not (metrics := duration.experiments[0].metrics):
        return duration
    # The tables are those of the slowest metric, which may have an effect of its own.
    is_own = metrics[0].definition.label in duration.target.metric_powers
    return replace(duration, target=replace(duration.target, power=metrics[0].power)) if is_own else duration


def _status(test: ReadTest, steps: dict[Step, Intake]) -> ExperimentStatus:
    entry, mornings = test.entry, test.mornings
    if test.launch is not None:
        status = _planned(test)
        status = unless_in_doubt(replace(status, warnings=mornings.warnings + status.warnings), entry)
    elif mornings.today is None:
        reason = mornings.fault or mornings.stale or mornings.absent or ""
        status = ExperimentStatus(None, "unreadable", reason, exit_code=UNREADABLE)
    else:
        status = _under_way(test, mornings.today, steps)
    notes = (*mornings.notes, *status.notes)
    status = replace(
        status, experiment=entry.name, notes=notes, reading=mornings.today.reading if mornings.today else None
    )
    # Nothing was asked of a test without a target, so it cannot fail.
    return status if entry.question or mornings.today is None else replace(status, exit_code=PASSES)


def _planned(test: ReadTest) -> ExperimentStatus:
    waiting = ExperimentStatus(None, "planned", f"It launches on {test.launch}.")
    if test.history_fault is not None:
        return unreadable(waiting, test.history_fault)
    if test.entry.question is None or test.plan is None:
        lack = "no target" if test.entry.question is None else "no history to forecast from"
        return replace(waiting, reason=f"It launches on {test.launch}, and has {lack}.")
    lacking = [one.label for one in test.entry.options.metric_definitions if not _is_measured(one, test.plan)]
    if lacking:
        cure = "Export it there too, or state the baseline."
        return replace(waiting, reason=f"It launches on {test.launch}, and its history lacks {lacking[0]}. {cure}")
    try:
        return judge(_duration(test.entry, test.plan))
    except NoForecastError as error:
        return replace(waiting, reason=f"It launches on {test.launch}, and has no forecast. {error.reasons}")
    except InputError as error:
        return unreadable(waiting, str(error))


def _is_measured(metric: MetricDefinition, plan: Intake) -> bool:
    return all(arm.history and arm.history.metric_like(metric) for arm in plan.summaries)


def _under_way(test: ReadTest, today: Intake, steps: dict[Step, Intake]) -> ExperimentStatus:
    entry, mornings = test.entry, test.mornings
    status = _once_reached(_forecast(entry, today), entry, steps)
    status = replace(status, warnings=mornings.warnings + status.warnings)
    if status.verdict != "reached" and has_stopped(status) and not mornings.has_ended:
        last = status.arms[0].date_of(last_rows(status)[0])
        if last and mornings.silent_since and last >= mornings.silent_since:
            cure = "If the export is stale, refresh it. If the product was closed, say so with the key traffic."
            return unreadable(status, f"All of the data ends on {mornings.silent_since}, before --end. {cure}")
    if mornings.has_ended or has_stopped(status):
        status = status if status.verdict == "reached" else _stopped(status, test, tuple(steps))
        status = replace(status, warnings=tuple(one for one in status.warnings if one.code not in _SILENCE))
    elif status.verdict != "reached" and (fault := mornings.stale or test.history_fault):
        return unreadable(status, fault)
    return unless_in_doubt(status, entry)


def _once_reached(today: ExperimentStatus, entry: Entry, steps: dict[Step, Intake]) -> ExperimentStatus:
    """Today's verdict with its trail, unless the target was met before and what came after has undone that."""
    trail = (*steps, *today.trail)
    met = next((step for step in steps if step.arrival.status == results.ALREADY_REACHED), None)
    if met is not None:
        if today.verdict != "reached":
            today = replace(judge(_duration(entry, steps[met])), arms=today.arms, warnings=today.warnings)
        return replace(today, trail=trail[: trail.index(met) + 1])
    # A metric's target moves with its baseline, so a test that has just met it may fall short again for a few days.
    duration, forecast = today.duration, today.forecast
    if duration and forecast and forecast.last_met_day and forecast.arrival.day.estimate:
        then, again = forecast.last_met_day, forecast.arrival.day.estimate
        if (
            today.verdict != "unreadable"
            and max(_FIRST_DAYS, today.days - WEEK) < then <= today.days < again <= today.days + WEEK
        ):
            reason = (
                f"It had its power on {wording.day(forecast, then)}. Its baseline has moved since, and the power "
                f"should be back on {wording.day(forecast, again)}."
            )
            today = replace(today, verdict="reached", reason=reason, advice=(), exit_code=PASSES)
    return replace(today, trail=trail)


def _forecast(entry: Entry, today: Intake) -> ExperimentStatus:
    """The verdict of the forecast alone, or of its absence."""
    arms = today.summaries
    status = ExperimentStatus(None, "running", "It has no target. Give it one, in its own table or at the top.")
    if entry.question is not None:
        try:
            return judge(_duration(entry, today))
        except NoForecastError as error:
            is_young = bool(arms) and all(arm.last_day < _FIRST_DAYS for arm in arms)
            status = _young(entry, today, error.reasons) if is_young else unreadable(status, error.reasons)
        except InputError as error:
            status = unreadable(status, str(error))
    warnings = (*(notice for arm in arms for notice in arm.warnings), *warnings_about(arms))
    return replace(status, arms=arms, warnings=tuple(dict.fromkeys(warnings)))


def _young(entry: Entry, today: Intake, reasons: str) -> ExperimentStatus:
    """Neither a count that is met nor a deadline that has passed needs a forecast."""
    question, arms = _question(entry, today), today.summaries
    days = int(max(arm.last_day for arm in arms))
    if _has_its_count(question.target, arms):
        return ExperimentStatus(None, "reached", f"It reached its target by day {days}.")
    deadline = deadline_day(question.deadline, arms[0], days)
    if deadline is not None and deadline <= days:
        return ExperimentStatus(None, "off-track", f"Its deadline, day {deadline}, has passed.", exit_code=FAILS)
    return ExperimentStatus(None, "running" if deadline is None else "uncertain", f"It is too early to tell. {reasons}")


def _has_its_count(target: targets.Target, arms: Sequence[Summary]) -> bool:
    counts = {
        targets.USERS_PER_ARM: min(arm.users for arm in arms),
        targets.TOTAL_USERS: sum(arm.users for arm in arms),
        targets.TRIGGERS_PER_ARM: min(arm.activity.triggers if arm.activity else 0 for arm in arms),
    }
    return target.count is not None and counts[target.kind] >= target.count


def _stopped(status: ExperimentStatus, test: ReadTest, trail: tuple[Step, ...]) -> ExperimentStatus:
    end, has_target, has_ended = test.entry.options.end, test.entry.question is not None, test.mornings.has_ended
    last, when = last_rows(status)
    outcome = ", short of its target." if has_target else " and no target."
    stops = (one.message for one in status.warnings if one.code == STOPPED)
    if status.verdict == "unreadable" and not any(stop in status.reason for stop in stops):
        outcome = f". Whether it met its target cannot be told. {status.reason}"
    opening = "It ended" if has_ended else "Its rows stopped"
    cure = (
        "If it has ended, add its last day to its table, as the key end."
        if end is None
        else f"Its table has it run until {end}. If it has ended, correct that."
    )
    return replace(
        status,
        verdict="stopped",
        reason=f"{opening} on {when}, with {text.plural(status.users, 'user')}{outcome}",
        advice=(f"{cure} If not, mend the test or the export.",) if has_target and not has_ended else (),
        exit_code=FAILS if end is None else PASSES,
        duration=None,
        trail=tuple(step for step in trail if step.as_of_day <= last),
    )
