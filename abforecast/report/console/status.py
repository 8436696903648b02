"""A portfolio in words: a line for each test, and then what those in trouble need."""

from collections.abc import Iterator

from abforecast.core import text
from abforecast.duration.results import ExperimentDuration
from abforecast.report.console.context import warning_lines
from abforecast.report.console.layout import Block, Notes, Paragraph, Table
from abforecast.status.results import ExperimentStatus, Status

_HEADER = ("Experiment", "Verdict", "Day", "Finish", "Range", "Deadline", "Chance")


def status_blocks(status: Status, *, details: bool = False) -> Iterator[Block]:
    counts = ", ".join(f"{number:,} {verdict.replace('-', ' ')}" for verdict, number in status.counts.items())
    as_of = "" if status.as_of is None else f", with data to {status.as_of}"
    headline = f"{text.plural(len(status.experiments), 'test')}{as_of}: {counts or 'no test has begun'}."
    yield Paragraph(headline, "bold green" if status.passes else "bold red")
    if status.experiments:
        yield Table(_HEADER, [_row(test) for test in status.experiments], text_columns=2)
    said: dict[str, list[str]] = {}
    for test in status.experiments if details else filter(_needs_words, status.experiments):
        said.setdefault(" ".join([test.reason, *test.advice, *(test.notes if details else ())]), []).append(test.label)
    for sentences, labels in said.items():
        yield Paragraph(f"{', '.join(labels)}: {sentences}")
    unsaid = ((test.label, [one for one in test.warnings if one.message != test.reason]) for test in status.experiments)
    if warnings := warning_lines(unsaid):
        yield Paragraph("Warnings:", "bold")
        yield Notes(warnings)
    if levels := {min(test.duration.levels) for test in status.experiments if test.duration and test.duration.levels}:
        sure = " or ".join(map(text.percent, sorted(levels)))
        yield Notes([f"The range is the finish's {sure} interval. The chance is of making the deadline."])


def _needs_words(test: ExperimentStatus) -> bool:
    """Whether its line does not say enough."""
    is_waiting = test.forecast is None and test.verdict != "stopped"
    has_no_effect = test.forecast is not None and test.forecast.safe_effect is not None
    is_short_again = (
        test.verdict == "reached" and ((test.forecast and test.forecast.arrival.day.estimate) or 0) > test.days
    )
    return (
        bool(test.exit_code)
        or is_short_again
        or is_waiting
        or has_no_effect
        or (test.verdict != "uncertain" and bool(test.advice))
    )


def _row(test: ExperimentStatus) -> list[str]:
    cells = [test.label, test.verdict, f"{test.days:g}" if test.days else "-"]
    if (forecast := test.forecast) is None:
        return [*cells, "-", "-", "-", "-"]
    arrival, is_reached = forecast.arrival, test.verdict == "reached"
    chance = None if is_reached else arrival.probability_by_deadline
    return [
        *cells,
        _when(forecast, arrival.day.estimate) or f"after day {forecast.searched_to_day}",
        "-" if is_reached else _range(forecast),
        _when(forecast, forecast.deadline_day) or "-",
        "-" if chance is None else text.chance(chance),
    ]


def _when(forecast: ExperimentDuration, day: float | None) -> str | None:
    return None if day is None else str(forecast.date_of(day) or f"day {day:,.0f}")


def _range(forecast: ExperimentDuration) -> str:
    day = forecast.arrival.day
    if day.estimate is None or not day.intervals:
        return "-"
    early, late = day.intervals[min(day.intervals)]
    return "..".join(_short(forecast, bound) for bound in (early, late))


def _short(forecast: ExperimentDuration, day: float | None) -> str:
    date = forecast.date_of(day)
    return "later" if day is None else f"{day:.0f}" if date is None else f"{date:%m-%d}"
