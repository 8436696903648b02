"""Reading every test's mornings and its history. Tests that share a source are read together."""

import datetime as dt
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace

from abforecast.core.experiment import Intake
from abforecast.core.grouping import grouped
from abforecast.duration.prelaunch import EVEN_SPLIT
from abforecast.errors import InputError
from abforecast.forecast.history import Progress, beside_history, histories_for, launch_of, planned_arms
from abforecast.ingest.history.days import Launch
from abforecast.ingest.history.read import Histories, Wanted
from abforecast.ingest.portfolio import Mornings, Own, read_portfolio, with_all_metrics
from abforecast.models.population.grouping import remnants
from abforecast.options import ReadOptions, sources_of
from abforecast.status.portfolio import Entry, Portfolio


@dataclass(frozen=True, eq=False)
class ReadTest:
    entry: Entry
    mornings: Mornings = field(default_factory=Mornings)
    as_of: dt.date | None = None
    launch: dt.date | None = None
    """Set while it lies ahead."""
    plan: Intake | None = None
    """The arms before the launch, if there is a history."""
    history_fault: str | None = None


def read_tests(portfolio: Portfolio, progress: Progress | None = None) -> list[ReadTest]:
    end, defaults = portfolio.end, portfolio.defaults
    entries = [*portfolio.entries, *([defaults] if defaults else [])]
    tests = []
    for group in grouped(entries, lambda entry: (_identity(entry.data), _way_to_read(entry.options))):
        named, others = [one for one in group if one is not defaults], defaults if defaults in group else None
        # A test that is read in a way of its own is not one of the others.
        claimed = {
            one.experiment for one in portfolio.entries if others and _identity(one.data) == _identity(others.data)
        }
        tests += _read_data(named, others, claimed, end, progress)
    # Nor is one whose table gives it data of its own.
    tabled = {one.name for one in portfolio.entries if one.name == one.experiment}
    tests = [one for one in tests if one.entry in entries or one.entry.name not in tabled]
    pending = [one for one in tests if one.entry.history and one.entry.question and _wanted(one, end)]
    done: dict[Entry, ReadTest] = {}
    for alike in grouped(pending, lambda one: (_identity(one.entry.history), _way_to_read(one.entry.options))):
        done |= {one.entry: one for one in _read_history(alike, end, progress)}
    return [done.get(one.entry, one) for one in tests]


def reason_for(error: Exception) -> str:
    """A page gets mailed, and a driver's message could hold a password. So only our own messages are quoted."""
    if isinstance(error, InputError):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1].name
    return f"A bug in abforecast withheld its answer ({type(error).__name__} in {place}). Please report it."


def _identity(sources: Sequence[object]) -> tuple[object, ...]:
    """A data frame can be neither hashed nor compared."""
    return tuple(id(one) if hasattr(one, "__arrow_c_stream__") else one for one in sources)


def _way_to_read(options: ReadOptions) -> tuple[object, ...]:
    shared = _shared(options, None)
    return tuple(_identity(sources_of(getattr(shared, one.name))) for one in fields(shared))


def _shared(options: ReadOptions, end: dt.date | None) -> ReadOptions:
    return replace(options.with_metrics(()), start=None, end=end, experiment=())


def _own(entry: Entry) -> Own:
    return Own(entry.experiment, entry.options.start, entry.options.end, entry.options.metric_definitions)


def _read_data(
    named: Sequence[Entry],
    others: Entry | None,
    claimed: set[str | None],
    end: dt.date | None,
    progress: Progress | None,
) -> list[ReadTest]:
    """If reading fails, a metric's column may be at fault. So the tests that failed are read again, apart by metric."""
    every = [*named, *([others] if others else [])]
    tests = list(_read_together(named, others, claimed, end, progress))
    if len({_own(one).metrics for one in every}) == 1:
        return tests
    sound = [one for one in tests if one.mornings.fault is None]
    failed = [one.entry for one in tests if one.mornings.fault is not None]
    if others and not sound:
        failed = [one for one in failed if one in named] + [others]
    for group in grouped(failed, lambda entry: _own(entry).metrics):
        rest = others if others in group else None
        sound += _read_together([one for one in group if one is not rest], rest, claimed, end, progress)
    return sound


def _read_together(
    named: Sequence[Entry],
    others: Entry | None,
    claimed: set[str | None],
    end: dt.date | None,
    progress: Progress | None,
) -> Iterator[ReadTest]:
    first = named[0] if named else others
    assert first is not None
    try:
        if not first.data:
            raise InputError("It has no data. Give data, or connect and table.")
        wanted = [_own(one) for one in named]
        shared = read_portfolio(
            first.data, _shared(first.options, end), wanted, _own(others) if others else None, claimed, progress
        )
    except Exception as error:
        for entry in named or [first]:
            yield _placed(entry, Mornings(fault=reason_for(error)), end)
        return
    for entry in named:
        yield _placed(entry, shared.tests[_own(entry)], shared.as_of)
    for own, mornings in shared.tests.items():
        if others is not None and own not in wanted:
            yield _placed(replace(others, name=own.experiment, experiment=own.experiment), mornings, shared.as_of)


def _placed(entry: Entry, mornings: Mornings, as_of: dt.date | None) -> ReadTest:
    launch = entry.options.start or mornings.begins
    # A test that is yet to launch may have no file so far, or one without dates.
    yesterday = dt.datetime.now(dt.UTC).date() - dt.timedelta(days=1)
    is_ahead = launch is not None and (as_of is not None or mornings.today is None) and launch > (as_of or yesterday)
    return ReadTest(entry, mornings, as_of, launch if is_ahead else None)


def _wanted(test: ReadTest, end: dt.date | None) -> list[Wanted]:
    """The histories that it needs: the plan's first."""
    if test.launch is not None:
        # The plan must not see a history that goes on past --end.
        return [(test.entry.experiment, Launch(test.launch, 0 if end is None else (end - test.launch).days + 1))]
    today = test.mornings.today
    if today is None or not today.experiments[0].arms:
        return []
    pilots = [one.experiments[0] for one in (today, *test.mornings.earlier) if one.experiments[0].arms]
    return [(pilots[0].name, Launch(pilots[0].arms[0].start)), *((one.name, launch_of(one)) for one in pilots)]


def _read_history(tests: Sequence[ReadTest], end: dt.date | None, progress: Progress | None) -> list[ReadTest]:
    """If reading fails, one metric or one experiment's rows may be at fault. So the tests are tried again in parts."""

    def attempt(part: Sequence[ReadTest]) -> list[ReadTest]:
        entry = part[0].entry
        options = with_all_metrics(_shared(entry.options, None), [_own(one.entry) for one in part])
        wanted = dict.fromkeys(one for test in part for one in _wanted(test, end))
        try:
            found = histories_for(wanted, entry.history, options, progress)
        except Exception as error:
            return [replace(test, history_fault=reason_for(error)) for test in part]
        return [_with_history(test, _narrowed(found, test, end), end) for test in part]

    def settled(tried: list[ReadTest]) -> list[ReadTest]:
        if tried[0].history_fault is None or len(tried) == 1:
            return tried
        again = [replace(test, history_fault=None) for test in tried]
        by_metric = grouped(again, lambda test: _own(test.entry).metrics)
        parts = list(map(attempt, by_metric if len(by_metric) > 1 else [again[::2], again[1::2]]))
        # A fault that both halves have is one of the whole history.
        if len(by_metric) == 1 and parts[0][0].history_fault == parts[1][0].history_fault:
            return parts[0] + parts[1]
        return [test for part in parts for test in settled(part)]

    return settled(attempt(tests))


def _narrowed(found: Histories, test: ReadTest, end: dt.date | None) -> Histories:
    """With only this test's metrics, under its own names for them."""
    metrics = test.entry.options.metric_definitions
    histories = {one: found.by_experiment[one] for one in _wanted(test, end) if one in found.by_experiment}
    return replace(found, by_experiment={one: history.with_metrics(metrics) for one, history in histories.items()})


def _with_history(test: ReadTest, found: Histories, end: dt.date | None) -> ReadTest:
    def beside(intake: Intake) -> Intake:
        return replace(intake, experiments=(beside_history(intake.experiments[0], found),))

    mornings, plan = test.mornings, planned_arms(_wanted(test, end)[:1], found, _planned_shares(test))
    if test.launch is None and mornings.today is not None:
        mornings = replace(mornings, today=beside(mornings.today), earlier=list(map(beside, mornings.earlier)))
    return replace(test, mornings=mornings, plan=plan)


def _planned_shares(test: ReadTest) -> dict[str | None, float]:
    """The stated split, or else even shares for the arms that the test began with."""
    split = test.entry.question and test.entry.question.split
    if split or test.launch is not None or test.mornings.today is None:
        return dict(sorted((split or EVEN_SPLIT).items()))
    arms = next(filter(None, (one.experiments[0].arms for one in (*test.mornings.earlier, test.mornings.today))))
    left_over = remnants(arms, test.entry.planned)
    return {arm.arm: 1.0 for arm in arms if arm not in left_over}
