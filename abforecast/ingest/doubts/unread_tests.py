"""Several tests in one table, told apart by a column whose name is not known."""

from collections.abc import Iterator

import numpy as np

from abforecast.core.notices import Notice
from abforecast.ingest.doubts.options import DoubtOptions
from abforecast.ingest.doubts.sampling.evidence import ColumnEvidence
from abforecast.ingest.doubts.sampling.samples import RowSample, distinct_within
from abforecast.ingest.meaning import words
from abforecast.ingest.meaning.flags import flag
from abforecast.ingest.meaning.where import is_filtered
from abforecast.ingest.sql.quoting import listed, shown

_MOST_TESTS, _FEWEST_USERS = 100, 20


def unread_tests(evidence: ColumnEvidence, options: DoubtOptions) -> Iterator[Notice]:
    for unused in evidence.unused:
        name, values = unused.column.name, unused.labels
        if not 2 <= len(values) <= _MOST_TESTS or is_filtered(name, options.where) or words.are_yes_and_no(values):
            continue
        glance, is_trait = unused.filled, words.is_trait(name, values)
        is_named = words.names_tests(name) or (not is_trait and all(map(words.TEST_NAME.occur_in, values)))
        # A bare flag or exp of numbers is a status or a level.
        is_named = is_named and not (words.plain(name) in {"flag", "exp"} and words.are_codes(values))
        if (is_named and not _may_be_arms(glance)) or (
            not is_trait and _assigns_apart(glance) and _assigns_apart(evidence.look_at(unused.column).filled)
        ):
            yield Notice(
                "unread-experiment",
                f"All rows are read as one experiment, but the column {shown(name)} seems to tell several apart "
                f"({listed(values, 4)}). If it does, give {flag('experiment-column', name)}. If not, confirm with "
                "--experiment-column ''.",
            )


def _may_be_arms(sample: RowSample) -> bool:
    values = sample.labels
    if not sample.arm.any():
        return words.name_arms(values) or words.are_versions(values)
    return words.have(words.CONTROL, values) or distinct_within(sample.codes, sample.arm).max() == 1


def _assigns_apart(sample: RowSample) -> bool:
    """Whether each value has arms of its own, or users keep their arm under one value and not from one to the next."""
    codes, arm = sample.codes, sample.arm
    rows = np.zeros((len(sample.labels), arm.max(initial=0) + 1))
    np.add.at(rows, (codes, arm), 1)
    if ((rows > 0).sum(axis=1) < 2).any():
        return False
    expected = np.outer(rows.sum(axis=1), rows.sum(axis=0)) / max(len(codes), 1)
    crossing = (distinct_within(sample.person, arm) - 1).sum()
    within = (distinct_within(sample.person * len(rows) + codes, arm) - 1).sum()
    has_own_arms = (rows[expected >= _FEWEST_USERS] == 0).any()
    return bool(has_own_arms or (crossing >= _FEWEST_USERS and within <= 0.05 * crossing))
