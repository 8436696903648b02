"""Refuses options that no data could make sense of."""

import datetime as dt

from abforecast.core.limits import MAX_PILOT_DAYS
from abforecast.errors import InputError
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.meaning.profiles import find_profile
from abforecast.ingest.meaning.where import parse_where
from abforecast.ingest.sql.quoting import shown
from abforecast.ingest.values import zones
from abforecast.options import ReadOptions, part_of


def check_options(options: ReadOptions) -> None:
    zones.find_zone(options.timezone)
    if options.pilot_days is not None and not 1 <= options.pilot_days <= MAX_PILOT_DAYS:
        raise InputError(f"--pilot-days {options.pilot_days} is outside the limits. Give 1 to {MAX_PILOT_DAYS:,}.")
    for flag, date in (("--start", options.start), ("--end", options.end)):
        if not isinstance(date, dt.date | None):
            raise InputError(f"{flag} {date!r} is not a date. Give a datetime.date.")
        if isinstance(date, dt.datetime) or (date and not zones.FIRST_DAY < zones.day_of(date) < zones.LAST_DAY):
            raise InputError(f"{flag} {date} is not a usable date. Give one such as 2024-03-04, without a time.")
    if options.start is not None and options.end is not None and options.end < options.start:
        raise InputError(f"--end {options.end} is before --start {options.start}. Swap them.")
    if options.decimal_mark not in (None, ".", ","):
        raise InputError(f"--decimal-mark {options.decimal_mark} is neither a point nor a comma. Give one of those.")
    _check_choice_of_rows(options)
    for text in (
        *part_of(options, MeaningOptions).flagged.values(),
        *options.where,
        *options.exclude_arm,
        options.date_format or "",
    ):
        if text != text.encode(errors="replace").decode():
            raise InputError(f"{text!a} is not valid text. Check the terminal's encoding.")


def check_metric_has_column(options: ReadOptions) -> None:
    """For a log. A fit or a summary knows its own columns."""
    if options.metric_settings and not options.metric_definitions:
        flag = f"--metric-{next(iter(options.metric_settings))}"
        raise InputError(f"{flag} describes a metric, and none is named. Give --metric-column too.")


def _check_choice_of_rows(options: ReadOptions) -> None:
    parse_where(options.where)
    if options.profile is not None:
        find_profile(options.profile)
    if options.arm_per_file and (options.arm_column or options.assignments is not None):
        other = "--arm-column" if options.assignments is None else "--assignments"
        raise InputError(f"--arm-per-file and {other} both say where the arms are. Give only one.")
    if both := [arm for arm in options.arm if arm in options.exclude_arm]:
        raise InputError(f"--arm asks for {shown(both[0])}, which --exclude-arm leaves out. Give only one of them.")
