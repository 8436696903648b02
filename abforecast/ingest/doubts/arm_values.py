"""Arms that are missing, and values in the arm column that are no arms. The survey shows both, without a query."""

import functools
import re
from collections.abc import Iterator, Mapping, Sequence

from abforecast.core.notices import Findings, Notice
from abforecast.ingest.doubts.options import DoubtOptions
from abforecast.ingest.doubts.pilots import PilotRows
from abforecast.ingest.meaning import words
from abforecast.ingest.meaning.flags import flag
from abforecast.ingest.meaning.where import is_filtered
from abforecast.ingest.sql.quoting import listed, shown

# Databases and reports mark a missing value with punctuation in any language: \N, (nicht festgelegt), <NA>, #N/A, -.
_MARKED_AS_MISSING = re.compile(r"\\+N|\(\D*\)|<\D*>|#N/?[AV]|[-\u2013\u2014?.]+")


@functools.lru_cache(maxsize=4096)
def is_no_arm(value: str) -> bool:
    is_outside = words.PERHAPS_NO_ARM.make_up(value) or words.HOLDOUT.occur_in(value) or value == "-1"
    return _is_missing(value) or is_outside or words.EVERYONE.make_up(value)


def _is_missing(value: str) -> bool:
    is_marked = _MARKED_AS_MISSING.fullmatch(value) is not None and not words.CONTROL.occur_in(value)
    return is_marked or words.NO_VALUE.make_up(value)


def arm_warnings(pilots: Sequence[PilotRows], column: str, options: DoubtOptions, *, has_users: bool) -> Findings:
    """`column` is the arm column's name, and `has_users` is false for totals."""
    false = ((one.name, notice) for one in pilots for notice in _not_arms(one, column, options, has_users))
    return Findings.warning_each([*false, *_missing_arms(pilots, column, options)])


def _not_arms(pilot: PilotRows, column: str, options: DoubtOptions, has_users: bool) -> Iterator[Notice]:
    found = set(false_arms(pilot.rows_by_arm, has_users))
    # With --arm the user has said which arms count.
    if found and not options.arm:
        names = sorted(found)
        cure = " ".join(flag("exclude-arm", name) for name in names[:5])
        yield Notice(
            "not-an-arm",
            f"{listed(names, 5)} in the column {shown(column)} is read as an arm, but looks like a "
            f"missing value, a holdout or a total. Leave it out with {cure}. If it is an arm, give --allow not-an-arm.",
        )


def false_arms(rows: Mapping[str, int], has_users: bool) -> Iterator[str]:
    """A test can compare "none" or "holdout" with a treatment, so those are doubted only beside a whole test."""
    sure = [arm for arm in rows if not is_no_arm(arm)]
    if len(sure) == len(rows):
        return
    has_control = words.have(words.CONTROL, sure) or words.are_letters(sure) if sure else False
    for arm in rows:
        is_small = bool(sure) and rows[arm] < 0.7 * min(rows[other] for other in sure)
        if _is_missing(arm):
            yield arm
        elif words.EVERYONE.make_up(arm):
            # Totals are checked against their sum where they are read.
            if has_users and len(sure) >= 2 and rows[arm] >= 0.9 * sum(rows[other] for other in sure):
                yield arm
        elif arm not in sure and len(sure) >= 2 and (has_control or is_small):
            yield arm


def _missing_arms(
    pilots: Sequence[PilotRows], column: str, options: DoubtOptions
) -> Iterator[tuple[str | None, Notice]]:
    if options.arm or options.exclude_arm or is_filtered(column, options.where):
        return
    alone = [(pilot.name, min(pilot.rows_by_arm)) for pilot in pilots if len(pilot.rows_by_arm) == 1]
    # Among many experiments, one with a single arm is most often a finished roll-out, unless that arm is the control.
    doubted = [
        (name, arm) for name, arm in alone if words.CONTROL.make_up(arm) or (len(pilots) == 1 and _has_peers(arm))
    ]
    for name, arm in doubted:
        where = "" if name is None else f" of the experiment {shown(name)}"
        message = (
            f"Every row{where} has {shown(arm)} in the column {shown(column)}, so the other arms seem to be missing. "
            f"Export them too, or confirm that one arm is meant with {flag('arm', arm)}."
        )
        yield name, Notice("missing-arm", message)


def _has_peers(arm: str) -> bool:
    return not is_no_arm(arm) and words.plain(arm) != "default"
