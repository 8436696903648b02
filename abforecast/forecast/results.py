"""Fits and forecasts: the immutable results that every output format is drawn from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.notices import Notice, Reading, Skipped
from abforecast.core.summary import Summary
from abforecast.core.versions import Result
from abforecast.models.population.grouping import UNPLANNED, Planned
from abforecast.models.protocol import Forecaster, Settings

QUANTITIES = ("new_users", "total_users", "triggers", "returning_triggers", "new_user_triggers")


@dataclass(frozen=True, eq=False)
class ArmFit:
    pilot: Summary
    method: str
    parameters: Mapping[str, float]
    warnings: tuple[Notice, ...]
    """About the traffic and the model. Those about the data are the pilot's."""
    notes: tuple[Notice, ...] = ()
    """Events in the traffic that are too old to move the answer."""
    forecaster: Forecaster | None = field(default=None, repr=False)

    def of(self, pilot: Summary) -> "ArmFit":
        return replace(self, pilot=pilot)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """One model fitted to every arm. It is all that a forecast needs, and it holds no user id."""

    defined_in = "fit"

    model: str
    settings: Settings
    arms: tuple[ArmFit, ...]
    skipped: tuple[Skipped, ...]
    reading: Reading
    unshown: tuple[ArmFit, ...] = ()
    """The arms that --arm did not choose. They are still a part of the test."""
    unfitted: tuple[Summary, ...] = ()
    """The pilots that this model could not fit, kept for another model."""
    unshown_skipped: tuple[Skipped, ...] = ()
    """The arms that --arm did not choose, and that have no result either."""
    planned: Planned = UNPLANNED
    is_of_an_earlier_release: bool = False

    @property
    def pilots(self) -> tuple[Summary, ...]:
        """Every summary that the fit holds."""
        return (*(arm.pilot for arm in (*self.arms, *self.unshown)), *self.unfitted)


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """Estimates, with their bounds by level. `lower` and `upper` are empty for a model without intervals."""

    estimate: FloatArray
    lower: Mapping[float, FloatArray]
    upper: Mapping[float, FloatArray]

    def __repr__(self) -> str:
        estimate = np.array2string(self.estimate, precision=1, threshold=3, edgeitems=1, suppress_small=True)
        return f"<Series with estimate {estimate}, lower and upper at {list(self.lower)}>"

    def plus(self, known: float) -> "Series":
        return Series(
            self.estimate + known,
            {level: bound + known for level, bound in self.lower.items()},
            {level: bound + known for level, bound in self.upper.items()},
        )

    def __reduce__(self) -> tuple[Callable[..., "Series"], tuple[object, ...]]:
        # One array passes between processes several times faster than five.
        rows = [self.estimate, *self.lower.values(), *(self.upper[level] for level in self.lower)]
        return _series_from, (tuple(self.lower), len(self.estimate), np.array(rows, dtype=np.float64).tobytes())


def _series_from(levels: tuple[float, ...], points: int, packed: bytes) -> Series:
    estimate, *bounds = np.frombuffer(bytearray(packed)).reshape(1 + 2 * len(levels), points)
    lower, upper = bounds[: len(levels)], bounds[len(levels) :]
    return Series(estimate, dict(zip(levels, lower, strict=True)), dict(zip(levels, upper, strict=True)))


@dataclass(frozen=True, eq=False)
class ArmForecast:
    """Counts from the pilot's end up to each of `days`. What the model or the data cannot give is None."""

    pilot: Summary
    method: str
    parameters: Mapping[str, float]
    warnings: tuple[Notice, ...]
    days: FloatArray = field(repr=False)
    new_users: Series
    triggers: Series | None
    returning_triggers: Series | None
    new_user_triggers: Series | None
    new_users_by_frequency: Series | None
    """New users with exactly 1, 2, ... triggers by the last day."""
    notes: tuple[Notice, ...] = ()

    @property
    def experiment(self) -> str | None:
        return self.pilot.experiment

    @property
    def arm(self) -> str | None:
        return self.pilot.arm

    @property
    def total_users(self) -> Series:
        """New users and the pilot's."""
        return self.new_users.plus(self.pilot.users)

    @property
    def quantities(self) -> dict[str, Series | None]:
        return {name: getattr(self, name) for name in QUANTITIES}


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Result):
    """The counts ahead for every arm that has a forecast."""

    defined_in = "forecast"

    model: str
    levels: tuple[float, ...]
    arms: tuple[ArmForecast, ...]
    skipped: tuple[Skipped, ...]
    reading: Reading
