"""The shapes of an outlook's chart, for templates/chart.svg."""

import math

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.report.outlook import Outlook
from abforecast.report.page.scales import Scale, span_of

_MOST_POINTS, _MOST_GRID_LINES, _HEADROOM = 120, 5, 1.08
_UNITS = ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k"))


class Chart:
    def __init__(self, outlook: Outlook) -> None:
        self.outlook, series = outlook, outlook.series
        self.level = min(series.lower, default=None)
        highest = series.estimate if self.level is None else series.upper[self.level]
        top = _HEADROOM * max(float(highest.max(initial=1)), float(outlook.observed[-1]), outlook.target or 0)
        self.x = Scale(0, outlook.axis_end)
        self.y = Scale(top, 0)
        self.span = span_of(outlook.finish, outlook.deadline, self.x)

    @property
    def day_ticks(self) -> list[tuple[float, str]]:
        return [(self.x(day), label) for day, label in self.outlook.calendar.ticks(0, self.x.last).items()]

    @property
    def count_ticks(self) -> list[tuple[float, str]]:
        least = max(self.y.first / _MOST_GRID_LINES, 1)
        magnitude = 10 ** math.floor(math.log10(least))
        step = next(factor * magnitude for factor in (1, 2, 5, 10) if factor * magnitude >= least)
        return [(self.y(count), _short(count)) for count in range(0, int(self.y.first) + 1, step)]

    @property
    def observed(self) -> str:
        return self._points(self.outlook.observed_days, self.outlook.observed)

    @property
    def forecast(self) -> str:
        return self._points(*self._joined(self.outlook.series.estimate))

    @property
    def band(self) -> str:
        assert self.level is not None
        days, lower = self._joined(self.outlook.series.lower[self.level])
        upper = self._points(*self._joined(self.outlook.series.upper[self.level]))
        return f"{upper} {self._points(days[::-1], lower[::-1])}"

    def _joined(self, ahead: FloatArray) -> tuple[FloatArray, FloatArray]:
        return np.append(self.outlook.observed_days[-1], self.outlook.days), np.append(self.outlook.observed[-1], ahead)

    def _points(self, days: FloatArray, counts: FloatArray) -> str:
        kept = np.linspace(0, len(days) - 1, min(len(days), _MOST_POINTS)).round().astype(int)
        xs, ys = 100 * days[kept] / self.x.last, 100 - 100 * counts[kept] / self.y.first
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs.tolist(), ys.tolist(), strict=True))


def _short(count: int) -> str:
    return next((f"{count / size:g}{unit}" for size, unit in _UNITS if count >= size), str(count))
