"""The curve that a pilot gives by itself."""

from dataclasses import dataclass, replace
from functools import cached_property

from abforecast.core.conditions import Conditions
from abforecast.core.summary import Summary
from abforecast.errors import CannotForecastError
from abforecast.models.auto.active_days import burstiness, decay_from_active_days
from abforecast.models.auto.arrivals import Rivals, fit_arrivals
from abforecast.models.auto.decay import Decay, blend
from abforecast.models.auto.design import Design
from abforecast.models.auto.gaps import decay_from_gaps
from abforecast.models.auto.triggers import Habits, habits_of
from abforecast.models.needs import need_observations
from abforecast.traffic.account import Account, account_of
from abforecast.traffic.steady import Rhythm, Steady, SteadyArrivals, SteadyLog
from abforecast.traffic.week import WEEK

_MOSTLY = 0.75
_NOTABLE_STREAM = 0.25


@dataclass(frozen=True, eq=False)
class PilotCurve:
    account: Account
    decay: Decay
    rhythm: Rhythm
    source: str
    """What the decay was learned from, in words."""
    rivals: Rivals | None = None

    @cached_property
    def habits(self) -> Habits | None:
        """None without a per-user log."""
        log = self.account.steady
        return habits_of(log, self.account.freaks.excess) if isinstance(log, SteadyLog) else None

    def parameters(self) -> dict[str, float]:
        return self.decay.parameters() | self.account.parameters()

    @property
    def method(self) -> str:
        account = self.account
        stream = ", with a steady stream of one-off users" if self.decay.steady > _NOTABLE_STREAM else ""
        unseen = ", which lacks part of the week" if account.summary.days <= WEEK - 1 else ""
        found = {"a ramp-up": account.ramp, "a spike": account.spikes, "a freak id": account.freaks.excess}
        names = " and ".join(name for name, size in found.items() if size)
        allowances = f", allowing for signs of {names}" if names else ""
        return f"{self.source}{stream}, on the pilot's weekday pattern{unseen}{allowances}"


def fit_pilot(summary: Summary, conditions: Conditions, design: Design) -> PilotCurve:
    need_observations(summary, 2)
    account = account_of(summary, conditions, by_itself=True)
    pilot = account.steady
    _need_open_days(pilot)
    if isinstance(pilot, SteadyArrivals):
        decay, rhythm, rivals = fit_arrivals(pilot, account.variance, design)
        return PilotCurve(account, decay, rhythm, "a decay curve through the arrivals", rivals)
    decay, weight = _decay_from_log(pilot, design)
    # In words, so that experiments with nearly the same weight share one description.
    leaning = " (mostly the gaps)" if weight > _MOSTLY else ""
    return PilotCurve(
        account, decay, pilot.users, f"a blend of the gaps between visits and the days users were active{leaning}"
    )


def _decay_from_log(log: SteadyLog, design: Design) -> tuple[Decay, float]:
    """The curve, and the weight of the gaps in it."""
    # The estimators count in the pilot's average days, which last `stretch` ordinary ones.
    stretch = log.mean_factor
    daily_users = max(log.users.level.usual, 1e-6) * stretch**log.elasticity
    by_active_days = decay_from_active_days(log, daily_users, design)
    bursts = burstiness(log)
    # Bursts and spikes also make one-day users, and then the active days cannot vouch for a stream.
    trust = design.exchangeable(bursts) * log.trust_in_one_day_users
    one_off_share = trust * by_active_days.rate * by_active_days.steady / daily_users
    weight = 1 - trust * design.active_days_weight
    decay = blend(decay_from_gaps(log, daily_users, one_off_share, design), by_active_days, weight, log.days)
    rate = decay.rate * design.lift(bursts, decay.steady, log.days, float(log.visits[:, 1:].sum()))
    return replace(decay, rate=rate / stretch, scale=decay.scale * stretch), weight


def _need_open_days(pilot: Steady) -> None:
    if len(pilot.counts) < 2:
        raise CannotForecastError(
            "This model needs two counts of arrivals at least a day apart, and a day after the start. "
            "Give a longer pilot."
        )
    is_open = pilot.coverage > 0
    if is_open.sum() < 2 or not pilot.counts[is_open].any():
        raise CannotForecastError(
            "Fewer than two of the pilot's days are open, or none of them has users. "
            "Check the dates in --traffic, or give a longer pilot."
        )
