"""What every model provides. Models are pure functions of a Summary: no I/O, no clock, no unseeded randomness."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from abforecast.core.arrays import FloatArray
from abforecast.core.calibration import Calibration
from abforecast.core.conditions import Conditions
from abforecast.core.notices import Notice
from abforecast.core.summary import Summary
from abforecast.traffic.account import Account

Parameters = Mapping[str, float]


@dataclass(frozen=True)
class Settings:
    """The user's choices for a model. A fit file stores them beside the parameters."""

    fixed: Parameters = field(default_factory=dict)
    """Parameters to hold at these values."""
    anchor_day: float | None = None
    """Where nbp-regression starts to compare curves."""
    calibration: Calibration | None = None
    """How auto sizes its intervals; None is the shipped default."""
    conditions: Conditions = field(default_factory=Conditions)


class Spread(Protocol):
    """The predictive distribution of a count at each point of a curve. It does its work when asked, not when built."""

    def quantiles(self, probabilities: FloatArray) -> FloatArray:
        """One row for each probability, one column for each point."""

    def at_least(self, count: float) -> FloatArray:
        """The probability, at each point, that the count is `count` or more."""


@dataclass(frozen=True, eq=False)
class Curve:
    """A count from the pilot's end up to each horizon."""

    estimate: FloatArray
    spread: Spread | None = None
    shared_variance: FloatArray | float = 0.0
    """The part of the variance that comes from traffic swings, which all arms of an experiment feel alike."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """What the model or the data cannot give is None."""

    new_users: Curve
    triggers: Curve | None = None
    returning_triggers: Curve | None = None
    new_user_triggers: Curve | None = None
    new_users_by_frequency: Curve | None = None
    """Its points are 1, 2, ... triggers, by the last horizon."""
    warnings: tuple[Notice, ...] = ()


class Forecaster(Protocol):
    """A fit that is more than its parameters. It is never stored, since fitting again is quick."""

    def predict(self, settings: Settings, horizons: FloatArray, frequencies: int) -> Prediction:
        """`settings` may differ from the fit's in the calibration, and on the days after the pilot."""


@dataclass(frozen=True)
class Estimate:
    """A fit. The parameters are finite, and with the Summary and Settings they determine the forecast."""

    parameters: Parameters
    warnings: tuple[Notice, ...] = ()
    method: str | None = None
    """How this arm was fitted, where the data decides it. None is the model's description."""
    forecaster: Forecaster | None = None
    account: Account | None = None
    """What happened to these users' traffic, if the model allows for that."""


class Model(Protocol):
    @property
    def description(self) -> str:
        """A few words for the console."""

    def check(self, settings: Settings) -> None:
        """Raise InputError if `settings.fixed` names an unknown parameter or a value out of range."""

    def fit(self, summary: Summary, settings: Settings) -> Estimate:
        """Raise CannotForecastError, saying what is needed, if the pilot is not enough."""

    def predict(
        self, summary: Summary, parameters: Parameters, settings: Settings, horizons: FloatArray, frequencies: int
    ) -> Prediction:
        """Forecast `horizons` days past the pilot: ascending, positive, and not always whole."""


def predicted(
    model: Model, summary: Summary, estimate: Estimate, settings: Settings, horizons: FloatArray, frequencies: int = 0
) -> Prediction:
    if estimate.forecaster is not None:
        return estimate.forecaster.predict(settings, horizons, frequencies)
    return model.predict(summary, estimate.parameters, settings, horizons, frequencies)
