"""Which unused columns could hold clusters that were randomised whole, such as companies, schools or cities."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.ingest.doubts.sampling.evidence import ColumnEvidence
from abforecast.ingest.doubts.sampling.samples import RowSample
from abforecast.ingest.files.columns import Column
from abforecast.ingest.meaning import words

FEWEST_CLUSTERS = words.MOST_ARMS + 1
"""Fewer values are more likely a consequence of the arm, such as the page that was shown."""
_MOST_SUSPECTS = 4
_MOST_MIXING = 0.2
"""Of what chance would give. One user in twenty who is outside their cluster's arm comes to about this."""
_MOST_PAIRS = 20
"""No value counts for more, so that one which stands for "no company" cannot outvote the companies."""
_SUSPICIOUS_PAIRS = 4
_AMOUNT_OR_PAGE = re.compile(r"-?\d+[.,](?!0$)\d+|/.*|https?://.*")
_ASSIGNMENT_NAME = words.Words("bucket* slot variant* variation* creative*")
_BUCKET_COUNTS = (100, 1000, 10_000)


@dataclass(frozen=True, eq=False)
class Crossing:
    """One experiment's users, counted by their value in a column and by their arm."""

    users: FloatArray
    """A row for each value, and a column for each arm."""

    @classmethod
    def of(cls, value: IntArray, arm: IntArray, users: FloatArray | float = 1.0) -> "Crossing":
        """Values and arms are numbered from 0."""
        table = np.zeros((value.max(initial=0) + 1, arm.max(initial=0) + 1))
        np.add.at(table, (value, arm), users)
        return cls(table)

    @cached_property
    def sizes(self) -> FloatArray:
        return np.asarray(self.users.sum(axis=1))

    @cached_property
    def mixing(self) -> FloatArray:
        """For each value, the share of its pairs of users who are in different arms."""
        pairs = self.sizes * (self.sizes - 1)
        return np.asarray((self.sizes**2 - (self.users**2).sum(axis=1)) / np.maximum(pairs, 1))

    @cached_property
    def chance(self) -> float:
        """That share if users were assigned one by one."""
        return float(Crossing(self.users.sum(axis=0, keepdims=True)).mixing[0])

    @property
    def is_cluster(self) -> NDArray[np.bool_]:
        return (self.sizes > 0) & (self.mixing <= self.chance / 2)

    def keeps_arms(self, fewest_pairs: float) -> bool:
        """Whether the values hardly mix the arms, where chance would have parted at least `fewest_pairs` of users.

        The pairs share no user, so by Chernoff's bound luck does this at most once in exp(0.47 * fewest_pairs) times.
        """
        pairs = np.minimum(self.sizes // 2, _MOST_PAIRS)
        expected = self.chance * pairs.sum()
        return bool(expected >= fewest_pairs and pairs @ self.mixing <= _MOST_MIXING * expected)


def suspects(evidence: ColumnEvidence, arms: Collection[str]) -> list[Column]:
    """The columns that keep the arms apart in the glance at any experiment, those with the fewest values first."""
    found = [
        glance
        for glance in evidence.unused
        if _has_enough_values(glance, len(arms)) and _keeps_arms(glance.filled) and not _follows_the_arm(glance, arms)
    ]
    return [glance.column for glance in sorted(found, key=lambda glance: len(glance.labels))[:_MOST_SUSPECTS]]


def _has_enough_values(glance: RowSample, arms: int) -> bool:
    # A file that is sorted by the column may show only one value at each place where it was cut.
    return len(glance.labels) >= FEWEST_CLUSTERS or (
        len(glance.labels) > arms and len(glance.labels) * glance.blur >= 1
    )


def _keeps_arms(sample: RowSample) -> bool:
    if not sample.is_constant:
        return False
    experiment, users = sample.experiment, len(sample.rows_per_user)
    rows = np.unique(experiment * users + sample.person, return_index=True)[1]
    for own in np.split(rows, np.flatnonzero(np.diff(experiment[rows])) + 1):
        value, arm = (np.unique(numbers[own], return_inverse=True)[1] for numbers in (sample.codes, sample.arm))
        if Crossing.of(value, arm).keeps_arms(_SUSPICIOUS_PAIRS):
            return True
    return False


def _follows_the_arm(glance: RowSample, arms: Collection[str]) -> bool:
    """Whether the column tells how users were assigned, or what came of it."""
    name, examples = glance.column.name, glance.examples
    if _ASSIGNMENT_NAME.occur_in(name) or words.METRIC_NAME.occur_in(name):
        return True
    # An arm called 1 or B is a part of many a name by chance.
    named = [f" {plain} " for plain in map(words.plain, arms) if len(plain) > 1 and not plain.isdecimal()]
    has_arms = all(any(arm in f" {words.plain(value)} " for arm in named) for value in examples)
    return has_arms or all(map(_AMOUNT_OR_PAGE.fullmatch, examples)) or _are_buckets(glance.filled)


def _are_buckets(sample: RowSample) -> bool:
    """Whether the values are a round number of buckets, of which each arm has one range."""
    if not all(label.isdecimal() and len(label) <= 5 for label in sample.labels):
        return False
    numbers = np.array([int(label) for label in sample.labels])
    # The fewer buckets were seen, the further the highest of them may be from the last.
    if not any(1 - 5 / len(numbers) <= numbers.max() / count <= 1 for count in _BUCKET_COUNTS):
        return False
    in_order = sample.arm[np.lexsort((numbers[sample.codes], sample.experiment))]
    ranges = np.unique(sample.experiment * (sample.arm.max() + 1) + sample.arm)
    return bool(np.count_nonzero(np.diff(in_order)) < len(ranges))
