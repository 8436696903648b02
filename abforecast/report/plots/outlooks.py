"""Outlooks as a PNG or SVG figure, one panel each."""

import itertools
import math
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from abforecast.core import text
from abforecast.core.arrays import FloatArray
from abforecast.report.outlook import Outlook
from abforecast.report.plots.figures import figure_at

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_PANELS = 12
_FORECAST, _LINEAR, _TARGET, _DEADLINE = "#0072B2", "#777777", "#009E73", "#D55E00"


def plot_outlooks(candidates: Iterable[Outlook], available: int, model: str, path: Path) -> None:
    """Draw the first few of the `available` candidates."""
    outlooks = list(itertools.islice(candidates, _MOST_PANELS))
    columns = 1 if len(outlooks) == 1 else 2 if len(outlooks) <= 4 else 3
    rows = math.ceil(len(outlooks) / columns)
    with figure_at(path, max(4.6 * columns, 7.5), 3.3 * rows + 0.6) as figure:
        entries: dict[str, Artist] = {}
        for index, outlook in enumerate(outlooks, 1):
            axes = figure.add_subplot(rows, columns, index)
            _draw(axes, outlook, model)
            handles, labels = axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=4, frameon=False)
        if available > len(outlooks):
            figure.suptitle(f"{available - len(outlooks):,} more not drawn: choose with --experiment and --arm")


def _draw(axes: "Axes", outlook: Outlook, model: str) -> None:
    from matplotlib.ticker import EngFormatter

    series = outlook.series
    days = np.append(outlook.observed_days[-1], outlook.days)

    def joined(ahead: FloatArray) -> FloatArray:
        return np.append(outlook.observed[-1], ahead)

    if len(outlook.observed) > 1:
        axes.plot(outlook.observed_days, outlook.observed, color="black", marker=".", label="Observed", zorder=4)
    if len(outlook.days):
        axes.plot(days, joined(series.estimate), color=_FORECAST, linewidth=2, label=f"Forecast ({model})", zorder=3)
        axes.plot(days, joined(outlook.linear), color=_LINEAR, linestyle="--", label="Linear extrapolation")
    for rank, level in enumerate(sorted(series.lower)):
        lower, upper, label = joined(series.lower[level]), joined(series.upper[level]), text.percent(level)
        axes.fill_between(days, lower, upper, color=_FORECAST, alpha=0.22 / (1 + rank), lw=0, label=f"{label} interval")
    if outlook.target is not None:
        axes.axhline(outlook.target, color=_TARGET, label="Target")
    if outlook.target is not None and outlook.finish.estimate is not None:
        axes.plot(outlook.finish.estimate, outlook.target, "D", color=_FORECAST, mec="white", label="Finish", zorder=5)
    if outlook.deadline is not None and outlook.deadline <= outlook.axis_end:
        axes.axvline(outlook.deadline, color=_DEADLINE, linestyle=":", label=outlook.deadline_label.capitalize())
    # The linear line may leave the panel: the scale belongs to the forecast.
    highest = max(float(curve.max(initial=1)) for curve in (series.estimate, outlook.observed, *series.upper.values()))
    top = max(highest, outlook.target or 0, min(float(outlook.linear.max(initial=0)), 1.4 * highest))
    ticks = outlook.calendar.ticks(0, outlook.axis_end)
    axes.set(xlim=(0, outlook.axis_end), ylim=(0, 1.05 * top), ylabel=textwrap.fill(outlook.caption, 40, max_lines=2))
    axes.set_title(_title(outlook), loc="left")
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    axes.grid(alpha=0.25)


def _title(outlook: Outlook) -> str:
    name = textwrap.fill(outlook.label, 50, max_lines=2, placeholder="...")
    if outlook.verdict is None:
        return name
    day = outlook.finish.estimate
    finish = "no finish in sight" if day is None else f"finish on {outlook.calendar.name(day)}"
    return f"{name}\n{outlook.verdict.replace('-', ' ').capitalize()}: {finish}"
