"""A few rows that lie days away from an experiment's traffic: a tester's, or those of a wrong clock."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.notices import Findings, Notice
from abforecast.core.text import plural
from abforecast.ingest.sql.quoting import shown
from abforecast.ingest.tidy.options import TidyOptions
from abforecast.ingest.values import zones
from abforecast.ingest.values.faults import Fault
from abforecast.ingest.values.rows import Rows
from abforecast.ingest.values.survey import NO_DAY, Survey
from abforecast.traffic.edges import trickle_at_end

FAR_DAYS = 30
"""A row further off than this is more likely a fault of the export than a tester's, so it gets a warning."""
_OWN_RATE = 0.25
"""An experiment that keeps this share of its own rate is still running, however small beside the others."""
_ALWAYS, _FOR_EVER = NO_DAY, -NO_DAY
_LAST_HOUR = 23
_REFERENCE_DAYS = 14
_DAY_1 = zones.date_of(1)
_MIRROR = 5
"""Days counted backwards from this one have their weekends where real days do."""


@dataclass(frozen=True, eq=False)
class RealDays:
    """For each experiment's number, the first and last day of its traffic. Rows outside them are stray."""

    first: IntArray
    last: IntArray
    doubtful: frozenset[int]
    """The experiments whose stray rows deserve a warning."""

    def strays_in(self, survey: Survey) -> np.ndarray:
        """A bad row stays, since the audit judges it."""
        cells, experiment = survey.cells, survey.experiment_numbers[survey.cells.arm]
        outside = (cells.day < self.first[experiment]) | (cells.day > self.last[experiment])
        strays: np.ndarray = outside & (cells.fault == Fault.NONE)
        return strays


@dataclass(frozen=True)
class _Days:
    """One experiment's days that have rows."""

    days: list[int]
    amounts: list[float]


def real_days(survey: Survey, amounts: FloatArray | IntArray, options: TidyOptions, dated: bool) -> RealDays | None:
    """Where each experiment's traffic begins and ends, or None if no row is stray.

    Args:
        survey: The rows by arm and day.
        amounts: For each of its cells, the rows of a log or the new users of totals.
        options: Days before --start are not looked at, and --start on a day keeps that day.
        dated: False for day numbers, whose day 1 is not in question.
    """
    start = zones.day_of(options.start) if dated and options.start is not None else _ALWAYS
    end = zones.day_of(options.end) if dated and options.end is not None else _FOR_EVER
    cells, numbers = survey.cells, survey.experiment_numbers
    used = (cells.fault == Fault.NONE) & (cells.day >= start)
    experiments = dict(_by_experiment(numbers[cells.arm[used]], cells.day[used], amounts[used]))
    first, last = (np.full(numbers[-1] + 1, day) for day in (_ALWAYS, _FOR_EVER))
    start_is_day_1 = options.start is not None and survey.names[0][0] is None
    doubtful = set()
    for number, own in experiments.items():
        days, launch = own.days, 0
        if dated and not start_is_day_1 and days[0] != start:
            launch, is_sure = _launch(own, options.pilot_days, end)
            if launch and (is_sure or not _began_at_midnight(survey, number, days[launch] - 1)):
                first[number] = days[launch]
                doubtful |= set() if is_sure and days[launch] - days[0] <= FAR_DAYS else {number}
            else:
                launch = 0
        if (trickle := trickle_at_end(days[launch:], own.amounts[launch:], _DAY_1 if dated else None)) is None:
            continue
        last_real = days[launch + trickle.begins_at - 1]
        asked = end if options.pilot_days is None else days[launch] + options.pilot_days - 1
        is_open_ended = options.pilot_days is None and options.end is None
        # With no gap the days may be real, so an option that takes them in is obeyed, under the warning `stopped`.
        if trickle.after_a_gap or is_open_ended or asked <= last_real:
            last[number] = last_real
            if is_open_ended and (not trickle.after_a_gap or days[-1] - last_real > FAR_DAYS):
                doubtful.add(number)
    if len(experiments) > 1:
        asked_for = {int(numbers[arm]) for arm, (name, _) in enumerate(survey.names) if name in options.experiment}
        [(_, everything)] = _by_experiment(np.zeros(used.sum(), np.int64), cells.day[used], amounts[used])
        for number, day in _ended_with_the_file(everything, experiments, dated):
            if number not in asked_for or experiments[number].days[0] <= day:
                last[number] = min(last[number], day)
    if (first == _ALWAYS).all() and (last == _FOR_EVER).all():
        return None
    return RealDays(first, last, frozenset(doubtful))


def _by_experiment(experiment: IntArray, day: IntArray, amount: FloatArray | IntArray) -> Iterator[tuple[int, _Days]]:
    if len(day) == 0:
        return
    span = int(day.max() - day.min()) + 1
    keys, position = np.unique(experiment * span + (day - day.min()), return_inverse=True)
    days, amounts = (keys % span + day.min()).tolist(), np.bincount(position, amount).tolist()
    numbers, begins = np.unique(keys // span, return_index=True)
    for number, begin, stop in zip(numbers.tolist(), begins.tolist(), [*begins[1:].tolist(), len(keys)], strict=True):
        yield number, _Days(days[begin:stop], amounts[begin:stop])


def _launch(own: _Days, pilot_days: int | None, end: int) -> tuple[int, bool]:
    """The position of the first real day, and whether an empty day sets the rows before it apart."""
    days, amounts = own.days, own.amounts
    highest, launch = max(amounts), (0, True)
    for at in range(1, min(len(days), _REFERENCE_DAYS)):
        if amounts[at - 1] * 10 > highest:
            break
        # Each candidate is judged on the days of its own pilot, so that later rows change nothing.
        stop = bisect_right(days, min(days[at] + min(pilot_days or _REFERENCE_DAYS, _REFERENCE_DAYS) - 1, end))
        mirrored = trickle_at_end([_MIRROR - day for day in reversed(days[:stop])], amounts[:stop][::-1], _DAY_1)
        if mirrored is not None and stop - mirrored.begins_at == at:
            launch = at, mirrored.after_a_gap
    return launch


def _began_at_midnight(survey: Survey, number: int, day: int) -> bool:
    """Whether all of that day's rows are in its last hour, as after a real launch just before midnight."""
    cells = survey.cells
    hours = cells.hour[(cells.day == day) & (survey.experiment_numbers[cells.arm] == number)]
    return bool((hours == _LAST_HOUR).all())


def _ended_with_the_file(everything: _Days, experiments: dict[int, _Days], dated: bool) -> Iterator[tuple[int, int]]:
    """Experiments too small or too new to show their own strays, with the last day of the whole file's traffic."""
    trickle = trickle_at_end(everything.days, everything.amounts, _DAY_1 if dated else None)
    if trickle is None or not trickle.after_a_gap:
        return
    last = everything.days[trickle.begins_at - 1]
    for number, own in experiments.items():
        at = bisect_left(own.days, last + 1)
        if at == len(own.days):
            continue
        rate = sum(own.amounts[:at]) / (last - own.days[0] + 1) if at else np.inf
        if sum(own.amounts[at:]) < _OWN_RATE * rate * (own.days[-1] - last):
            yield number, last


def without_strays(rows: Rows, amounts: FloatArray | IntArray, options: TidyOptions) -> Rows:
    survey, strays = noting_strays(rows.survey, amounts, options, rows.dated)
    if strays is None:
        return rows
    first_day = min(survey.cells.day[strays].tolist(), default=None)
    return replace(replace(rows, survey=survey).without(strays, "stray_rows"), first_stray_day=first_day)


def noting_strays(
    survey: Survey, amounts: FloatArray | IntArray, options: TidyOptions, dated: bool
) -> tuple[Survey, np.ndarray | None]:
    """The survey with a note or a warning for the stray rows at each end, and which cells they are, if any."""
    if (real := real_days(survey, amounts, options, dated)) is None:
        return survey, None
    strays, experiment = real.strays_in(survey), survey.experiment_numbers[survey.cells.arm]
    early = survey.cells.day < real.first[experiment]
    doubtful = np.isin(experiment, list(real.doubtful))

    def told(chosen: np.ndarray, is_early: bool) -> tuple[str | None, str, str]:
        """The experiment of the first of these cells, a sentence about them all, and the flag that confirms it."""
        edges, verb, side, flag = (
            (real.first, "begins", "before", "--start") if is_early else (real.last, "ends", "after", "--end")
        )
        at = int(np.argmax(chosen))
        edge, day = (_name_of(int(one), dated) for one in (edges[experiment[at]], survey.cells.day[at]))
        name, number = survey.names[survey.cells.arm[at]][0], int(survey.cells.rows[chosen].sum())
        sentence = (
            f"The traffic{'' if name is None else f' of {shown(name)}'} {verb} on {edge}, so {plural(number, 'row')} "
            f"{side} it {f'(on {day}) is' if number == 1 else f'(such as on {day}) are'} left out."
        )
        return name, sentence, f"{flag} {edge}" if dated else "--pilot-days"

    for is_early, chosen in ((True, strays & early), (False, strays & ~early)):
        doubts = (told(chosen & (experiment == one), is_early) for one in np.unique(experiment[chosen & doubtful]))
        warnings = Findings.warning_each(
            (name, Notice("stray-rows", f"{sentence} Check the export, then confirm with {flag}."))
            for name, sentence, flag in doubts
        )
        survey = survey.noting(warnings, *([told(sure, is_early)[1]] if (sure := chosen & ~doubtful).any() else []))
    return survey, strays


def in_summary(survey: Survey, options: TidyOptions) -> Survey:
    """A warehouse's survey less the arms and experiments that have only stray rows.

    The warehouse has already numbered the days and counted the users, so other stray rows cannot be taken out. Late
    ones do not hide a stop, and early ones get a warning.
    """
    if (real := real_days(survey, survey.cells.rows, options, dated=True)) is None:
        return survey
    cells, experiment = survey.cells, survey.experiment_numbers[survey.cells.arm]
    strays = real.strays_in(survey)
    early = strays & (cells.day < real.first[experiment])
    only_stray = ~np.isin(cells.arm, cells.arm[~strays | early])
    for number in np.unique(experiment[early]):
        at = int(np.argmax(early & (experiment == number)))
        name, launch = survey.names[cells.arm[at]][0], zones.date_of(int(real.first[number]))
        message = (
            f"The experiment {shown(name)} has a few rows on "
            f"{zones.date_of(int(cells.day[at]))}, before its traffic begins on {launch}, and the summary counts its "
            f"days from them. Write the query again with --start {launch}."
        )
        survey = survey.noting(Findings.warning_each([(name, Notice("stray-rows", message))]))
    return survey.without(only_stray, "stray_rows")


def _name_of(day: int, dated: bool) -> str:
    return str(zones.date_of(day)) if dated else f"day {day}"
