"""The summary of an inspection."""

from collections.abc import Iterator, Sequence

from abforecast.core import text
from abforecast.core.inspection import InspectedArm, InspectedColumn, InspectedDay, Inspection
from abforecast.report.console.context import reading_lines, skipped_lines
from abforecast.report.console.layout import Block, Notes, Paragraph, Table

_MOST_ROWS = 60
_DAYS_AT_EACH_END = 7
_VALUES_WIDTH = 44


def inspection_blocks(found: Inspection) -> Iterator[Block]:
    if found.refusal is not None:
        yield Paragraph(f"A forecast would refuse this input. {found.refusal}", "bold")
    elif found.warnings or found.skipped:
        yield Paragraph("This input can be read, but see the warnings and skipped arms below.", "bold")
    else:
        yield Paragraph("This input can be read, and raises no warning.", "bold")
    yield from _columns(found.columns)
    yield from _arms(found.arms)
    if found.skipped:
        yield Paragraph(f"Skipped {text.plural(len(found.skipped), 'arm')}:", "bold")
        yield Notes(skipped_lines(found.skipped))
    yield from _days(found.days)
    if found.reading is not None:
        yield Notes([line for line in reading_lines(found.reading) if not line.startswith("Columns:")])
    for notice in found.warnings:
        yield Paragraph(f"Warning {notice.code}: {notice.message}", "yellow")


def pin_text(found: Inspection) -> str:
    """Plain text, because a line that is wrapped to the terminal's width cannot be pasted."""
    if not found.flags:
        return ""
    config = "".join(f"  {line}\n" for line in found.config.splitlines())
    return f"\nTo pin this reading, give these flags:\n\n  {found.flags}\n\nOr save this for --config:\n\n{config}"


def _columns(columns: Sequence[InspectedColumn]) -> Iterator[Block]:
    if used := [(column.name, column.role, column.reason or "") for column in columns if column.role is not None]:
        yield from _table(("Column", "Role", "Why"), used, text_columns=3)
    unused = [(column.name, _values(column.values)) for column in columns if column.role is None]
    if unused and not any(column.values for column in columns):
        # No value leaves a database.
        yield from _table(("Unused column",), [row[:1] for row in unused], text_columns=1)
    elif unused:
        yield from _table(("Unused column", "Commonest values"), unused, text_columns=2)


def _values(values: Sequence[str]) -> str:
    line = ", ".join(values) or "(empty)"
    return line if len(line) <= _VALUES_WIDTH else f"{line[: _VALUES_WIDTH - 3]}..."


def _arms(arms: Sequence[InspectedArm]) -> Iterator[Block]:
    rows = [
        (
            text.arm_label(arm.experiment, arm.arm),
            f"{arm.users:,}",
            f"{arm.share:.1%}",
            text.days(arm.days) + ("" if arm.start is None else f", {arm.start} to {arm.end}"),
        )
        for arm in arms
    ]
    if rows:
        yield from _table(("Arm", "Users", "Share", "Pilot"), rows, text_columns=1)


def _days(days: Sequence[InspectedDay]) -> Iterator[Block]:
    rows = [(f"{day.date:%Y-%m-%d %a}" if day.date else f"day {day.day}", f"{day.rows:,}") for day in days]
    if (between := len(rows) - 2 * _DAYS_AT_EACH_END) > 1:
        middle = sum(day.rows for day in days[_DAYS_AT_EACH_END:-_DAYS_AT_EACH_END])
        rows[_DAYS_AT_EACH_END:-_DAYS_AT_EACH_END] = [(f"{between:,} more days", f"{middle:,}")]
    if rows:
        yield Table(("Day", "Rows"), rows)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int) -> Iterator[Block]:
    yield Table(header, rows[:_MOST_ROWS], text_columns=text_columns)
    if len(rows) > _MOST_ROWS:
        yield Notes([f"And {len(rows) - _MOST_ROWS:,} more, which --json lists."])
