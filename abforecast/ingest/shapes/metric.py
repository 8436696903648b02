"""From the reduction's parts for one metric to each arm's Metric."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.metric import POWERS, MetricDefinition, Sums, Term
from abforecast.core.summary import Metric, Summary
from abforecast.errors import InputError
from abforecast.ingest.shapes.protocol import Replay
from abforecast.ingest.sql import summary_parts as names
from abforecast.ingest.sql.metric_steps import FOURTH_POWERS
from abforecast.ingest.sql.parts import Parts
from abforecast.ingest.sql.quoting import shown


@dataclass(frozen=True, eq=False)
class MetricSums:
    definition: MetricDefinition
    sums: Parts
    """By day and age."""
    converters: Parts | None = None
    is_of_an_earlier_release: bool = False
    """Such a summary has only the totals and their squares, and no ages."""
    has_blanks: bool = True
    """If not, users who have only zeros may be missing from the count of those whose value is known."""

    def total(self, part: str, slots: Collection[int]) -> float:
        return float(self.sums.total(part, slots))

    def by_day(self, part: str, slots: Collection[int], days: int) -> FloatArray:
        """For these arms together."""
        added: FloatArray = np.sum([self.sums.by_age(slot, part, days, self.ages(days)) for slot in slots], axis=(0, 2))
        return added

    def day_values(self, slots: Collection[int], days: int) -> FloatArray:
        """Each day's total, were it the only day. It follows prices and habits, but not how the days add up."""
        return self.by_day(names.PART_OF_TERM["y"] if self.is_of_an_earlier_release else names.DAY_VALUES, slots, days)

    def is_rate(self, slots: Collection[int]) -> bool:
        return self.definition.denominator is None and not self.total(names.OTHER_VALUES, slots)

    def cap(self, slots: Collection[int]) -> float | None:
        """None for a percentile that is not above 0."""
        if not isinstance(self.definition.cap, str):
            return self.definition.cap
        # Each converter adds the cap once.
        cap = self.total(names.CAPS, slots) / max(self.total(names.PART_OF_TERM["any"], slots), 1)
        return float(f"{cap:.10g}") or None

    def refusal(self, slots: Collection[int]) -> str | None:
        """Why these users have no such metric. A cap cannot change a rate."""
        if self.definition.cap is None or self.cap(slots) or self.is_rate(slots):
            return None
        return (
            f"--metric-cap {self.definition.cap} would leave nothing of {shown(self.definition.column)}: so few users "
            "have a value above 0 that the percentile is not above 0. Give a higher percentile, or an amount."
        )

    def replay(self, slot: int, days: int) -> Replay:
        """For a slot that holds all the users of some days of a history."""
        if refusal := self.refusal([slot]):
            raise InputError(refusal)
        return Replay(self.metric(slot, [slot], days), self.day_values([slot], days))

    def metric(self, slot: int, slots: Collection[int], days: int, converters: Summary | None = None) -> Metric:
        """That of one arm among the `slots` of its experiment."""
        terms: list[Term] = [term for term, (_, of_x) in POWERS.items() if self.definition.denominator or not of_x]
        if self.is_of_an_earlier_release:
            terms = ["y", "yy"]
        added = {term: self.sums.by_age(slot, names.PART_OF_TERM[term], days, self.ages(days)) for term in terms}
        if not all(np.isfinite(np.abs(sums).sum()) for sums in added.values()):
            raise InputError(
                f"The values of {shown(self.definition.label)} are too large to square. Check --metric-column, or give "
                "the values in a larger unit."
            )
        if added["yy"].max() > FOURTH_POWERS[1] ** 2 / 1e6:
            added.pop("yyyy", None)
        return Metric(self.definition, self.is_rate(slots), converters, Sums(added), self.cap(slots))

    def ages(self, days: int) -> int:
        window = self.definition.window
        return 1 if self.is_of_an_earlier_release else 2 if window is None else min(window, days)
