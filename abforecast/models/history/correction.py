"""What a fit learns from setting the pilot beside the history, and how that is kept among its parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from abforecast.core.conditions import Conditions
from abforecast.core.summary import Summary
from abforecast.models.auto.upsets import Upsets
from abforecast.models.history import ramps
from abforecast.models.history.design import MatchDesign
from abforecast.models.history.level import WEEK
from abforecast.models.history.match import Match, match_triggers, match_users, pilot_lengths
from abforecast.models.history.precedent import Precedent
from abforecast.models.history.trust import Faults

REFERENCE_DAYS = 21
_ARRIVALS_ALONE = 2.0
"""Multiplies the variance of a forecast from a pilot without ids."""
_PREFIX, _TRIGGER_PREFIX, _STEP_PREFIX = "history_", "history_trigger_", "history_share_from_day_"


@dataclass(frozen=True)
class Scaling:
    """For one quantity."""

    weight: float
    """The history's part in the forecast. The rest is the pilot's own."""
    scale: float
    error: float
    """What the history's faults and its mismatch add to the error of the log."""

    def __post_init__(self) -> None:
        if not 0 <= self.weight <= 1 or not 0 <= self.scale < 1e20 or not 0 <= self.error < 100:
            raise ValueError(f"{self} is out of range.")


@dataclass(frozen=True)
class Correction:
    users: Scaling
    triggers: Scaling | None
    return_odds: float
    steps: Mapping[int, float]
    """Of a ramp-up that nobody stated."""

    def __post_init__(self) -> None:
        if self.return_odds <= 0 or min((*self.steps, *self.steps.values()), default=1) <= 0:
            raise ValueError(f"{self} is out of range.")

    @classmethod
    def of(cls, parameters: Mapping[str, float]) -> "Correction | None":
        """None for a fit that did not use a history."""

        def scaling(prefix: str) -> Scaling | None:
            if f"{prefix}weight" not in parameters:
                return None
            return Scaling(*(parameters[f"{prefix}{name}"] for name in ("weight", "scale", "error")))

        if (users := scaling(_PREFIX)) is None:
            return None
        steps = {int(key[len(_STEP_PREFIX) :]): v for key, v in parameters.items() if key.startswith(_STEP_PREFIX)}
        return cls(users, scaling(_TRIGGER_PREFIX), parameters["history_return_odds"], steps)

    def parameters(self) -> dict[str, float]:
        named = {f"{_PREFIX}{name}": value for name, value in vars(self.users).items()}
        named["history_return_odds"] = self.return_odds
        if self.triggers is not None:
            named |= {f"{_TRIGGER_PREFIX}{name}": value for name, value in vars(self.triggers).items()}
        return named | {f"{_STEP_PREFIX}{day}": share for day, share in self.steps.items()}


def best_match(
    precedent: Precedent, pilot: Summary, conditions: Conditions, upsets: Upsets, design: MatchDesign
) -> tuple[Match, dict[int, float]]:
    """The pilot against the history, under the likeliest of three ramp-ups: none, the pilot's and the history's."""
    days = math.ceil(pilot.last_day)
    if not days:
        return Match(), {}
    lengths = pilot_lengths(precedent, pilot, conditions.factors(pilot.start, days))
    candidates: list[tuple[dict[int, float], float]] = [({}, 0.0)]
    if upsets.steps:
        candidates.append((dict(upsets.steps), 0.0))
    enrolled = precedent.history.enrolled
    if enrolled is not None and min(conditions.steps(pilot.start), default=math.inf) > days:
        steps = ramps.rising_steps(enrolled.users.astype(np.float64), precedent.active_users(lengths))
        candidates += [(steps, ramps.LOG_ODDS_AGAINST_A_STEP * len(steps))] if steps else []
    scored = []
    for steps, penalty in candidates:
        shares = Upsets(steps).shares(conditions, pilot.start, days)
        match = match_users(precedent, pilot, shares, lengths, design, conditions.keep_spikes)
        scored.append((match.log_evidence - penalty, match, steps))
    _, match, steps = max(scored, key=lambda entry: entry[0])
    return match, steps


def correction_of(
    precedent: Precedent,
    pilot: Summary,
    conditions: Conditions,
    upsets: Upsets | None,
    match: Match,
    steps: Mapping[int, float],
    faults: Faults,
    design: MatchDesign,
) -> Correction:
    """With all the weight on the history. `upsets` are those of the pilot's own fit, if it has one."""
    days = math.ceil(pilot.last_day)
    mismatch = faults.of_level + (1 - match.same) * design.scale_error**2
    variance = mismatch + faults.of_shape + match.scale_variance + _bending_variance(precedent, match, days, design)
    users, triggers = Scaling(1.0, match.scale, math.sqrt(variance)), None
    if precedent.triggers is not None and not days:
        triggers = Scaling(1.0, 1.0, math.sqrt(mismatch))
    elif precedent.triggers is not None and pilot.activity is not None:
        lengths = pilot_lengths(precedent, pilot, conditions.factors(pilot.start, days))
        exposure = Upsets(steps).shares(conditions, pilot.start, days) * lengths
        freak = upsets.freak_triggers if upsets else 0.0
        keep = conditions.keep_spikes or conditions.keep_heavy_users
        scale, variance = match_triggers(precedent, pilot, exposure, freak, match, design, keep)
        triggers = Scaling(1.0, scale, math.sqrt(mismatch + variance))
    return Correction(users, triggers, match.return_odds, steps)


def weighed(
    correction: Correction,
    pilot: Summary,
    upsets: Upsets,
    match: Match,
    faults: Faults,
    gap: float,
    design: MatchDesign,
) -> Correction:
    """Share the weight between the history's forecast and the pilot's own, by their precisions.

    `gap` is the log of the one over the other. A wide gap means that one of them misleads: the pilot's if the history
    has the experiment's own users, and otherwise the history's.
    """
    shortness = (WEEK / pilot.days) ** 1.5 * (1 if pilot.activity is not None else _ARRIVALS_ALONE)
    noise = 2 * pilot.arm_share / pilot.users + upsets.variance
    # A few days cannot tell a wider history from an unrelated one.
    unrelated = faults.unrelated + (1 - match.same) * design.unproven_error**2 * max(WEEK / pilot.days - 1, 0)

    def shared(scaling: Scaling, pilot_error: float, misleading: float) -> Scaling:
        of_pilot = pilot_error**2 * shortness + noise + match.same**2 * misleading
        of_history = design.history_error**2 + scaling.error**2 + unrelated + (1 - match.same) ** 2 * misleading
        return replace(scaling, weight=of_pilot / (of_pilot + of_history))

    return replace(
        correction,
        users=shared(correction.users, design.pilot_error, design.gap_error * gap**4),
        triggers=correction.triggers and shared(correction.triggers, design.pilot_trigger_error, 0.0),
    )


def _bending_variance(precedent: Precedent, match: Match, pilot_days: int, design: MatchDesign) -> float:
    """The doubt about how much the pilot's returns bend the history's curve over the next weeks."""
    ordinary = np.ones(pilot_days + REFERENCE_DAYS)
    odds = np.array([1.0, match.return_odds, match.return_odds * math.exp(match.return_odds_sd)])
    users = precedent.new_users(ordinary, ordinary, odds, design.thinning_form)[:, pilot_days:]
    unbent, bent, bent_more = np.log1p(users.sum(axis=1))
    return float((design.thinning_error * (bent - unbent)) ** 2 + (bent_more - bent) ** 2)
