"""A compact terminal chart of an outlook: the count so far, then the forecast and its interval."""

import numpy as np
from rich.text import Text

from abforecast.core import text
from abforecast.report.outlook import Outlook

_ROWS, _COLUMNS = 9, 60
# Observed, forecast, interval, target, deadline, and the axes.
_UNICODE_MARKS, _ASCII_MARKS = "●•░╌╎│─└", "#*:-!|-+"


def chart(outlook: Outlook, *, unicode: bool) -> Text:
    seen, ahead, band, target_line, deadline_line, wall, floor, corner = list(
        _UNICODE_MARKS if unicode else _ASCII_MARKS
    )
    level = min(outlook.series.lower, default=None)
    highest = outlook.series.estimate if level is None else outlook.series.upper[level]
    top = max(float(highest.max()), float(outlook.observed[-1]), outlook.target or 0)
    last_day = outlook.last_day
    grid = np.full((_ROWS, _COLUMNS), " ")

    def row_of(value: float) -> int:
        return int(np.clip(round(value / top * (_ROWS - 1)), 0, _ROWS - 1))

    labels = {0: "0", _ROWS - 1: text.count(top)}
    has_pilot = len(outlook.observed) > 1
    legend = [f"{seen} pilot"] * has_pilot + [f"{ahead} forecast"]
    legend += [] if level is None else [f"{band} {text.percent(level)} interval"]
    for column, day in enumerate(np.linspace(0, last_day, _COLUMNS)):
        if day > outlook.observed_days[-1] and level is not None:
            lower, upper = (outlook.at(day, side[level]) for side in (outlook.series.lower, outlook.series.upper))
            grid[row_of(lower) : row_of(upper) + 1, column] = band
    if outlook.target is not None:
        grid[row_of(outlook.target), :] = target_line
        labels[row_of(outlook.target)] = text.count(outlook.target)
        legend.append(f"{target_line} target")
    if outlook.deadline is not None and outlook.deadline <= last_day:
        grid[:, round(outlook.deadline / last_day * (_COLUMNS - 1))] = deadline_line
        legend.append(f"{deadline_line} {outlook.deadline_label}")
    for column, day in enumerate(np.linspace(0, last_day, _COLUMNS)):
        mark = ahead if day > outlook.observed_days[-1] or not has_pilot else seen
        grid[row_of(outlook.at(day, outlook.series.estimate)), column] = mark

    margin = max(map(len, labels.values()))
    indent = " " * (margin + 1)
    lines = [f"{labels.get(row, ''):>{margin}} {wall}{''.join(grid[row])}" for row in reversed(range(_ROWS))]
    lines += [
        f"{indent}{corner}{floor * _COLUMNS}",
        f"{indent} start{f'day {last_day:g}':>{_COLUMNS - 5}}",
        f"{indent} {'  '.join(legend)}",
    ]
    drawing = Text("\n".join(lines), no_wrap=True, overflow="crop")
    drawing.highlight_words([ahead, band], "cyan")
    return Text.assemble(f"{outlook.quantity.capitalize()}, {outlook.label}\n", drawing, no_wrap=True, overflow="crop")
