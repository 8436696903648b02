"""NBP fitted by least squares on the curve of new users after an anchor day d0 (see scaled_process.py).

The users first seen between d0 and t are compared with scale * psi(d0, t - d0). The scale is the posterior mean of g
at the anchor. While beta and c are free it can be anything, so it has a closed form; if beta is fixed it is
(N(d0) + c + 1) / (beta + psi(0, d0)), and the forecast is NBP's own posterior.

Least squares has no likelihood to integrate. The intervals use the first-trigger likelihood of the fitted curve,
which peaks at the fitted parameters and has the width that so many arrivals allow.
"""

from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Summary
from abforecast.errors import CannotForecastError, InputError
from abforecast.models.needs import intervals_of, need_observations
from abforecast.models.numerics.parameters import check_fixed
from abforecast.models.numerics.surface import Columns, Surface, columns_of, maximise
from abforecast.models.protocol import Estimate, Parameters, Prediction, Settings
from abforecast.models.published.scaled_process import (
    AXES,
    BETA,
    SIGMA,
    C,
    Expectation,
    R,
    ScaledProcess,
    arrival_terms,
    psi,
)

_STARTS = 3


@dataclass(frozen=True, eq=False)
class _Growth:
    """The users first seen from the anchor up to each later time."""

    anchor: float
    users_before: float
    times: FloatArray
    users: FloatArray
    fixed: Parameters

    def fitted(self, at: Columns) -> tuple[FloatArray, FloatArray]:
        """The scale and the curve of each candidate."""
        shape = psi(self.anchor, self.times - self.anchor, at["sigma"], at["r"])
        if "beta" in self.fixed:
            rate = self.fixed["beta"] + psi(0.0, self.anchor, at["sigma"], at["r"])
            scale = (self.users_before + self.fixed.get("c", 0.0) + 1) / rate
        else:
            scale = (shape @ self.users / (shape**2).sum(axis=1))[:, None]
        return scale, scale * shape

    def closeness(self, at: Columns) -> FloatArray:
        result: FloatArray = -((self.fitted(at)[1] - self.users) ** 2).sum(axis=1)
        return result


def _growth(summary: Summary, settings: Settings) -> _Growth:
    """The anchor is the last observation by the day asked for, on the experiment's calendar."""
    days = summary.times + (1 - summary.first_day_share)
    wanted = float(days[0]) if settings.anchor_day is None else settings.anchor_day
    before = int(np.searchsorted(days, wanted + 1e-9, side="right"))
    if before == 0:
        raise CannotForecastError(f"--anchor-day {wanted:g} is before the first row, of day {days[0]:g}. Raise it.")
    needed = max(sum(name not in settings.fixed for name in ("sigma", "r", "beta")), 1)
    if len(days) - before < needed:
        raise CannotForecastError(
            f"nbp-regression needs at least {needed} days or rows after its anchor, day {wanted:g}, and the pilot has "
            f"{len(days) - before}. Give a longer pilot{'' if before == 1 else ' or an earlier --anchor-day'}."
        )
    users = np.cumsum(summary.arrivals[before:]).astype(np.float64)
    if users[-1] == 0:
        raise CannotForecastError(
            f"No new user came after the anchor, day {wanted:g}, so there is no curve to fit. Use nbp or auto."
        )
    anchor = float(summary.times[before - 1])
    return _Growth(anchor, summary.users - users[-1], summary.times[before:], users, settings.fixed)


class NbpRegression:
    """NBP's curve of new users, fitted to the pilot's own curve by least squares.

    From Masoero, Beraha, Richardson and Favaro, "Improved prediction of future user activity in
    online A/B testing".
    """

    description = "NBP by least squares on the curve of new users"

    def check(self, settings: Settings) -> None:
        check_fixed(settings.fixed, (SIGMA, R, BETA, C))
        if settings.anchor_day is not None and not 0 < settings.anchor_day < np.inf:
            raise InputError(f"--anchor-day {settings.anchor_day:g} is not a day of the pilot. Give one such as 1.")

    def fit(self, summary: Summary, settings: Settings) -> Estimate:
        need_observations(summary, 2)
        growth = _growth(summary, settings)
        best = maximise(Surface(growth.closeness, AXES, settings.fixed), starts=_STARTS)
        derived = {
            "scale": growth.fitted(columns_of(best.parameters))[0].item(),
            "anchor_day": round(growth.anchor + 1 - summary.first_day_share, 9),
        }
        return Estimate({**best.parameters, **settings.fixed, **derived}, best.warnings)

    def predict(
        self, summary: Summary, parameters: Parameters, settings: Settings, horizons: FloatArray, frequencies: int
    ) -> Prediction:
        growth = _growth(summary, settings)
        arrivals = parameters["scale"] * psi(
            *intervals_of(growth.times, growth.anchor), parameters["sigma"], parameters["r"]
        )
        terms = arrival_terms(growth.times, arrivals, growth.anchor)
        if "beta" in settings.fixed:
            early = arrival_terms(np.array([growth.anchor]), np.array([growth.users_before]))
            process = ScaledProcess(lambda at: early(at) + terms(at), summary.users, summary.days, settings.fixed)
        else:
            process = ScaledProcess(terms, float(arrivals.sum()), summary.days, settings.fixed, growth.anchor)
        return Prediction(Expectation(process, parameters).new_users(horizons))
