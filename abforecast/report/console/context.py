"""The lines that close every summary: the model, what was read, and what was left out."""

import re
from collections.abc import Iterable, Iterator, Sequence

from abforecast.core import text
from abforecast.core.notices import Notice, Reading, Skipped
from abforecast.core.summary import Summary
from abforecast.forecast.results import ArmFit, ArmForecast
from abforecast.report.console.layout import Block, Notes, Paragraph

_NAMES_LISTED = 3


def closing_blocks(
    model: str | None,
    arms: Sequence[ArmFit | ArmForecast],
    reading: Reading,
    skipped: Sequence[Skipped],
    notes: Sequence[str] = (),
) -> Iterator[Block]:
    if skipped:
        yield Paragraph(f"Skipped {text.plural(len(skipped), 'arm')}:", "bold")
        yield Notes(skipped_lines(skipped))
    methods = "; or ".join(dict.fromkeys(arm.method for arm in arms))
    events = warning_lines((text.arm_label(arm.pilot.experiment, arm.pilot.arm), arm.notes) for arm in arms)
    yield Notes(
        [
            *notes,
            *(f"Note: {line}" for line in events),
            *([] if model is None else [f"Model: {model}, {methods}."]),
            _pilot_line([arm.pilot for arm in arms]),
            *reading_lines(reading),
        ]
    )


def skipped_lines(skipped: Sequence[Skipped]) -> list[str]:
    labels_of: dict[str, list[str]] = {}
    for arm in skipped:
        labels_of.setdefault(arm.reason, []).append(text.arm_label(arm.experiment, arm.arm))
    return [f"{', '.join(labels)}: {reason}" for reason, labels in labels_of.items()]


def _pilot_line(pilots: Sequence[Summary]) -> str:
    if not any(len(pilot.times) for pilot in pilots):
        launches = sorted({pilot.start for pilot in pilots if pilot.start is not None})
        named = [f"{date:%A} {date}" for date in dict.fromkeys(launches[:1] + launches[-1:])]
        return f"Launch: {' to '.join(named) or 'the day after the history'}."
    shortest, longest = min(pilot.days for pilot in pilots), max(pilot.days for pilot in pilots)
    length = text.days(longest) if shortest == longest else f"{round(shortest, 2):g} to {text.days(longest)}"
    starts = [pilot.start for pilot in pilots if pilot.start is not None]
    ends = [end for pilot in pilots if (end := pilot.date_of(pilot.last_day)) is not None]
    dates = f", {min(starts)} to {max(ends)}" if starts and ends else ""
    return f"Pilot: {length}{dates}, {text.plural(sum(pilot.users for pilot in pilots), 'user')}."


def reading_lines(reading: Reading) -> Iterator[str]:
    facts = [reading.shape.replace("-", " ")]
    facts += [] if reading.profile is None else [f"an export of {reading.profile}"]
    facts += [] if reading.rows is None else [text.plural(reading.rows, "row")]
    facts += [] if reading.time_format is None else [f"times as {reading.time_format}"]
    facts += [] if reading.timezone is None else [f"days in {reading.timezone}"]
    facts += [] if reading.encoding is None else [f"text as {reading.encoding} (--encoding names another)"]
    yield f"Read: {', '.join(facts)}."
    if reading.columns:
        yield f"Columns: {', '.join(f'{role} = {name}' for role, name in reading.columns.items())}."
    left_out = [_counted(number, reason) for reason, number in reading.left_out.items() if number]
    if left_out:
        yield f"Left out: {', '.join(left_out)}."
    yield from reading.notes


def _counted(number: int, reason: str) -> str:
    words = reason.replace("_", " ")
    return f"{number:,} {words}" if number != 1 else "1 " + re.sub(r"\b(row|user|assignment)s\b", r"\1", words, count=1)


def warning_lines(warnings: Iterable[tuple[str, Sequence[Notice]]]) -> list[str]:
    """One line for each distinct warning, naming the arms that it concerns."""
    labels_of: dict[Notice, list[str]] = {}
    for label, notices in warnings:
        for notice in notices:
            labels_of.setdefault(notice, []).append(label)
    lines = []
    for notice, labels in labels_of.items():
        more = f" and {len(labels) - _NAMES_LISTED:,} more" if len(labels) > _NAMES_LISTED else ""
        lines.append(f"{notice.code} ({', '.join(labels[:_NAMES_LISTED])}{more}): {notice.message}")
    return lines
