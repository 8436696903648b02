"""What a fit learns from setting the pilot beside the history."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from abforecast.core.arrays import FloatArray
from abforecast.core.conditions import Conditions, shares_by_day
from abforecast.core.summary import Summary
from abforecast.models.history.design import HistoryDesign
from abforecast.models.history.match import Match, match_triggers, match_users, pilot_lengths
from abforecast.models.history.precedent import Precedent, precedent_of
from abforecast.models.history.trust import Faults, faults_of
from abforecast.traffic.account import Account
from abforecast.traffic.week import WEEK

_ARRIVALS_ALONE = 2.0
"""Multiplies the variance of a forecast from a pilot without ids."""


@dataclass(frozen=True)
class Scaling:
    """For one quantity."""

    weight: float
    """The history's part in the forecast. The rest is the pilot's own."""
    scale: float
    error: float
    """What the history's faults and its mismatch add to the error of the log."""


@dataclass(frozen=True, eq=False)
class HistoryCurve:
    """The history's forecast, as the pilot corrects it."""

    pilot: Summary
    design: HistoryDesign
    precedent: Precedent
    ramp: Mapping[int, float]
    """The share let in from each day on, in a ramp-up that nobody stated."""
    match: Match
    faults: Faults
    users: Scaling
    triggers: Scaling | None

    def shares(self, conditions: Conditions, days: int) -> FloatArray:
        return shares_by_day({**self.ramp, **conditions.steps(self.pilot.start)}, days)

    def parameters(self) -> dict[str, float]:
        named = {f"history_{name}": value for name, value in vars(self.users).items()}
        named["history_return_odds"] = self.match.return_odds
        if self.triggers is not None:
            named |= {f"history_trigger_{name}": value for name, value in vars(self.triggers).items()}
        return named | {f"history_share_from_day_{day}": share for day, share in self.ramp.items()}

    @property
    def method(self) -> str:
        counts = self.precedent.history.counts
        given = "the weekdays and level" if counts.returns is None else "the curve, weekdays and level"
        source = f"{given} of {counts.days:,} days of history"
        if not self.pilot.days:
            return source
        if self.faults.unrelated == 1:
            return f"mostly the pilot's own decay curve, with a little of {source}"
        return f"{source}, {'corrected by' if self.match.same > 0.5 else 'scaled to'} the pilot"

    def weighed(self, doubt: float, gap: float) -> "HistoryCurve":
        """Share the weight between the history's forecast and the pilot's own, by their precisions.

        `doubt` is the variance that upsets add to the pilot's, and `gap` the log of the one over the other. A wide gap
        means that one of them misleads: the pilot's if the history has the experiment's users, or else the history's.
        """
        pilot, same, design = self.pilot, self.match.same, self.design.match
        shortness = (WEEK / pilot.days) ** 1.5 * (1 if pilot.activity is not None else _ARRIVALS_ALONE)
        noise = 2 * pilot.arm_share / pilot.users + doubt
        # A few days cannot tell a wider history from an unrelated one.
        unrelated = self.faults.unrelated + (1 - same) * design.unproven_error**2 * max(WEEK / pilot.days - 1, 0)

        def shared(scaling: Scaling, pilot_error: float, misleading: float) -> Scaling:
            of_pilot = pilot_error**2 * shortness + noise + same**2 * misleading
            of_history = design.history_error**2 + scaling.error**2 + unrelated + (1 - same) ** 2 * misleading
            return replace(scaling, weight=of_pilot / (of_pilot + of_history))

        return replace(
            self,
            users=shared(self.users, design.pilot_error, design.gap_error * gap**4),
            triggers=self.triggers and shared(self.triggers, design.pilot_trigger_error, 0.0),
        )


def fit_history(pilot: Summary, conditions: Conditions, account: Account | None, design: HistoryDesign) -> HistoryCurve:
    """With all the weight on the history. Before the launch there is no `account` of a pilot's traffic."""
    assert pilot.history is not None
    precedent, days = precedent_of(pilot.history, conditions, pilot.start, design), math.ceil(pilot.last_day)
    ramp = account.ramp if account else {}
    shares = shares_by_day(ramp | conditions.steps(pilot.start), days)
    lengths = pilot_lengths(precedent, pilot, conditions.factors(pilot.start, days))
    match = match_users(precedent, account, shares, lengths, design.match) if account else Match()
    faults = faults_of(precedent, match, days)
    mismatch = faults.of_level + (1 - match.same) * design.match.scale_error**2
    users = Scaling(1.0, match.scale, math.sqrt(mismatch + faults.of_shape + match.scale_variance))
    triggers = None
    if precedent.triggers is not None and account is None:
        triggers = Scaling(1.0, 1.0, math.sqrt(mismatch))
    elif precedent.triggers is not None and account is not None and pilot.activity is not None:
        scale, variance = match_triggers(precedent, account, shares * lengths, match, design.match)
        triggers = Scaling(1.0, scale, math.sqrt(mismatch + variance))
    return HistoryCurve(pilot, design, precedent, ramp, match, faults, users, triggers)
