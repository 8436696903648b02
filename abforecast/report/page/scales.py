"""Where a value lies in a drawing. Places are percentages, so it fits any width while its text keeps its size."""

from dataclasses import dataclass

from abforecast.duration.reach import DayForecast


@dataclass(frozen=True)
class Scale:
    first: float
    last: float

    def __call__(self, value: float) -> float:
        """A value beyond either end lies at that end."""
        return round(min(max(100 * (float(value) - self.first) / (self.last - self.first), 0.0), 100.0), 2)

    def __contains__(self, value: float | None) -> bool:
        return value is not None and self.first <= value <= self.last

    def since(self, origin: float) -> "Scale":
        """The same scale, for values that are counted from `origin`."""
        return Scale(self.first - origin, self.last - origin)


def likely_days(finish: DayForecast) -> tuple[float | None, float | None]:
    """The narrowest interval of a finish. None is past the last day searched."""
    return finish.intervals[min(finish.intervals)] if finish.intervals else (finish.estimate, finish.estimate)


@dataclass(frozen=True)
class Span:
    """The places of a finish, its interval and its deadline. What is off the scale is None."""

    finish: float | None
    likely: tuple[float, float] | None
    runs_on: bool
    """Whether the interval goes past the end of the scale."""
    deadline: float | None


def span_of(finish: DayForecast, deadline: int | None, scale: Scale) -> Span:
    early, late = likely_days(finish)
    return Span(
        finish=scale(finish.estimate or 0) if finish.estimate in scale else None,
        likely=(scale(early or 0), scale(late or scale.last)) if early in scale and early != late else None,
        runs_on=late is None or late > scale.last,
        deadline=scale(deadline or 0) if deadline in scale else None,
    )
