"""The wrong time: a sign-up date that was taken for the time of exposure, with the true one beside it."""

import re
from dataclasses import dataclass, replace

import numpy as np

from abforecast.core.notices import Notice
from abforecast.errors import InputError
from abforecast.ingest.doubts.options import DoubtOptions
from abforecast.ingest.doubts.sampling.evidence import ColumnEvidence
from abforecast.ingest.doubts.sampling.samples import RowSample
from abforecast.ingest.files.columns import Column
from abforecast.ingest.meaning import words
from abforecast.ingest.meaning.columns import Layout
from abforecast.ingest.meaning.flags import flag
from abforecast.ingest.meaning.sieve import occurs
from abforecast.ingest.sql.quoting import shown
from abforecast.ingest.values import times, zones

_LOOKS_LIKE_A_TIME = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}\b.*|\d{4}-\d\d-\d\dT.*|20\d\d[01]\d[0-3]\d|1\d{9}(\d{3}){0,3}(\.\d+)?"
    r"|(\d\d? [A-Za-z]{3,9}|[A-Za-z]{3,9} \d\d?),? \d{4}.*"
)
HAS_TIMES = f"bool_or(regexp_full_match(COLUMNS(*), '{_LOOKS_LIKE_A_TIME.pattern}'))"
_FEWEST_USERS = 20


@dataclass(frozen=True)
class Comparison:
    """Each user's first day by the chosen column, against that by another."""

    later: float
    """Of the users who have both, the share whose other day is later."""
    is_sign_up: bool
    """Whether the chosen time is fixed for each user, comes first, and reaches far further back."""
    other_varies: bool


def review_time(evidence: ColumnEvidence, options: DoubtOptions) -> Layout:
    """The layout with the true time column, or with a warning where the data leaves it open."""
    layout, chosen = evidence.layout, evidence.layout.roles["time"]
    if words.ASSIGNMENT_TIME.occur_in(chosen.name):
        return layout
    rivals = [glance.column for glance in evidence.unused if _may_be_rival(glance, chosen)]
    if not rivals or (chosen_day := _rough_day(evidence, chosen, options.date_format)) is None:
        return layout
    evidence, doubted = replace(evidence, day=chosen_day), []
    for column in rivals:
        if (day := _rough_day(evidence, column, None)) is None:
            continue
        days = Column(column.name, day, "bigint")
        if _doubted(chosen, *evidence.glance_at(days)) and (comparison := _doubted(chosen, evidence.look_at(days))):
            doubted.append((column, comparison))
    if not doubted:
        return layout
    named = [pair for pair in doubted if words.ASSIGNMENT_TIME.occur_in(pair[0].name)]
    (column, comparison), *others = named or doubted
    reason = (
        f"{comparison.later:.0%} of the users have an earlier day in {shown(chosen.name)} than in {shown(column.name)}"
    )
    agrees = named or words.SIGN_UP_TIME.occur_in(chosen.name) or comparison.other_varies
    agrees = agrees and (named or not words.LATER_TIME.occur_in(column.name))
    if comparison.is_sign_up and agrees and not others and _reads_whole(evidence, column, options):
        note = (
            f"The time is read from {shown(column.name)}, because {shown(chosen.name)} looks like a sign-up date: "
            f"{reason}. {flag('time-column', chosen.name)} undoes this."
        )
        why = f"{shown(chosen.name)} looks like a sign-up date beside it"
        return layout.placing("time", column, why).reporting(note)
    notice = Notice(
        "doubtful-time",
        f"The time is read from {shown(chosen.name)}, which may be a sign-up date or a time before the assignment: "
        f"{reason}. If users entered the test at the later time, give {flag('time-column', column.name)}. If not, "
        f"confirm with {flag('time-column', chosen.name)}.",
    )
    return layout.reporting(notice)


def _may_be_rival(glance: RowSample, chosen: Column) -> bool:
    """A time of loading or of a purchase is later by nature, and matters only beside what is called a sign-up."""
    name = glance.column.name
    is_time = all(map(_LOOKS_LIKE_A_TIME.fullmatch, glance.examples))
    is_later = words.LATER_TIME.occur_in(name) and not words.SIGN_UP_TIME.occur_in(chosen.name)
    return is_time and (words.ASSIGNMENT_TIME.occur_in(name) or not is_later)


def _rough_day(evidence: ColumnEvidence, column: Column, date_format: str | None) -> str | None:
    """The day as the glance shows it to be written. ISO text needs no study if its offset may be ignored."""
    is_text, is_other = column.type == "varchar", f"{column.sql} <> '' AND {column.sql} NOT LIKE '____-__-__%'"
    if is_text and date_format is None and not occurs(evidence.engine, evidence.glance.table, is_other):
        return f"(TRY_CAST(left({column.sql}, 10) AS DATE) - DATE '1970-01-01')"
    return _day(evidence, evidence.glance.table, column, date_format)


def _day(evidence: ColumnEvidence, relation: str, column: Column, date_format: str | None) -> str | None:
    """SQL for the column's day in UTC, or None if it holds no dates that can be read without asking."""
    try:
        form = times.decide_form(evidence.engine, relation, column, date_format)
    except InputError:
        return None
    return {"second": f"({form.sql}) // {zones.DAY_SECONDS}", "date": form.sql}.get(form.unit)


def _doubted(column: Column, sample: RowSample) -> Comparison | None:
    """The comparison with the days in the sample, if they cast doubt on the chosen column."""
    days = np.array([*map(float, sample.labels), np.nan])[sample.codes]
    ranges = np.array([*sample.range_per_user(sample.day), *sample.range_per_user(days)])
    chosen, chosen_last, other, other_last = ranges[:, ~np.isnan(ranges).any(axis=0)]
    if len(chosen) < _FEWEST_USERS or (later := float(np.mean(other > chosen))) < 0.05:
        return None
    # Quantiles, since one wrong clock would stretch a range.
    (chosen_from, other_from), (chosen_to, other_to) = np.quantile(
        [chosen, other], [0.01, 0.99], axis=1, method="nearest"
    )
    is_fixed_first = np.mean(other < chosen) <= 0.01 and np.mean(chosen < chosen_last) <= 0.01
    reaches_back = np.mean(chosen < other_from) >= 0.25
    is_longer = chosen_to - chosen_from + 1 >= 1.5 * (other_to - other_from + 1) >= 3
    is_sign_up = bool(is_fixed_first and reaches_back and is_longer and len(chosen) >= 0.95 * ranges.shape[1])
    other_varies, name = bool(np.mean(other < other_last) > 0.05), sample.column.name
    sounds_earlier = words.SIGN_UP_TIME.occur_in(column.name) and not words.LATER_TIME.occur_in(name)
    if is_sign_up or words.ASSIGNMENT_TIME.occur_in(name) or (sounds_earlier and is_fixed_first and other_varies):
        return Comparison(later, is_sign_up, other_varies)
    return None


def _reads_whole(evidence: ColumnEvidence, column: Column, options: DoubtOptions) -> bool:
    """Whether the input would still be accepted with this time column, under the options as they were given."""
    relation = evidence.source.relation
    if options.date_format is not None or (day := _day(evidence, relation, column, None)) is None:
        return False
    has_row = f"{evidence.layout.roles['time'].text()} IS NOT NULL"
    days = [day for (day,) in evidence.engine.rows(f"SELECT DISTINCT {day} FROM {relation} WHERE {has_row} ORDER BY 1")]
    if None in days or days[-1] - days[0] > 30 + 2 * len(days):
        return False
    first = days[0] if options.start is None else zones.day_of(options.start)
    last = first + (options.pilot_days or 1) - 1 if options.end is None else zones.day_of(options.end)
    return bool(days[0] <= first <= last <= days[-1])
