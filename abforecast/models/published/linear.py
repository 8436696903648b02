"""The rule of most experiment platforms: new users keep coming at the pilot's average daily rate."""

from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Summary
from abforecast.models.needs import need_observations
from abforecast.models.numerics.parameters import Range, check_fixed
from abforecast.models.protocol import Curve, Estimate, Parameters, Prediction, Settings

_USERS, _TRIGGERS = Range("users_per_day", 0.0, 1e15), Range("triggers_per_day", 0.0, 1e18)


@dataclass(frozen=True)
class Linear:
    """New users in H days = H times the pilot's users a day.

    It is the platforms' rule, and has no paper of its own.
    """

    description: str
    recent_days: float | None = None
    """Average over the last days only; then there is no trigger forecast."""

    def check(self, settings: Settings) -> None:
        check_fixed(settings.fixed, (_USERS, _TRIGGERS) if self.recent_days is None else (_USERS,))

    def fit(self, summary: Summary, settings: Settings) -> Estimate:
        need_observations(summary, 1)
        days = min(self.recent_days or summary.days, summary.days)
        earlier = np.interp(summary.days - days, np.append(0.0, summary.times), np.append(0, summary.arrivals.cumsum()))
        rates = {_USERS.name: float(summary.users - earlier) / days}
        if self.recent_days is None and summary.activity is not None:
            rates[_TRIGGERS.name] = summary.activity.triggers / days
        return Estimate({**rates, **settings.fixed})

    def predict(
        self, summary: Summary, parameters: Parameters, settings: Settings, horizons: FloatArray, frequencies: int
    ) -> Prediction:
        triggers = Curve(parameters[_TRIGGERS.name] * horizons) if _TRIGGERS.name in parameters else None
        return Prediction(Curve(parameters[_USERS.name] * horizons), triggers)


LINEAR = Linear("the pilot's average daily rate")
LINEAR_RECENT = Linear("the average daily rate of the last 7 days", recent_days=7.0)
