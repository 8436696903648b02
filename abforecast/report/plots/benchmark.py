"""A benchmark's accuracies as box plots and as the share of cases at or above each accuracy.

With three or more pilot lengths, it is accuracy against the pilot's length instead.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from abforecast.benchmark.results import NEW_USERS, TRIGGERS, Benchmark, Outcome, Score
from abforecast.core.arrays import FloatArray
from abforecast.core.grouping import grouped
from abforecast.core.text import printable
from abforecast.report.console.benchmark import ranked_headlines, setting_title
from abforecast.report.plots.figures import figure_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS, _MOST_PANELS, _PANELS_PER_ROW = 8, 12, 3
_LENGTHS_FOR_CURVES = 3
_Styles = Mapping[str, tuple[str, str]]


def plot_benchmark(benchmark: Benchmark, path: Path) -> None:
    models = dict.fromkeys(outcome.model for outcome in benchmark.outcomes)
    styles = {model: (f"C{index % 10}", "-" if index < 10 else "--") for index, model in enumerate(models)}
    if len(set(benchmark.plan.pilot_days)) >= _LENGTHS_FOR_CURVES:
        _plot_by_length(benchmark, styles, path)
    else:
        _plot_distributions(benchmark, styles, path)


def _plot_distributions(benchmark: Benchmark, styles: _Styles, path: Path) -> None:
    rankings = ranked_headlines(benchmark, NEW_USERS)[:_MOST_ROWS]
    quantities = [name for name in (NEW_USERS, TRIGGERS) if any(o.quantity == name for o in benchmark.outcomes)]
    height = max(2.4, 0.9 + 0.14 * len(styles))
    with figure_at(path, 4.6 + 2.9 * len(quantities), height * len(rankings) + 0.3) as figure:
        grid = figure.subplots(len(rankings), 1 + len(quantities), squeeze=False)
        for (boxes, *others), ranking in zip(grid, rankings, strict=True):
            _boxes(boxes, [_outcomes(benchmark, score, NEW_USERS) for score in ranking], styles)
            boxes.set_title(setting_title(ranking[0]), loc="left", fontsize=9, fontweight="bold")
            for axes, quantity in zip(others, quantities, strict=True):
                _shares(axes, [own for score in ranking if (own := _outcomes(benchmark, score, quantity))], styles)
        lines = {line.get_label(): line for axes in grid[:, 1] for line in axes.lines}
        figure.legend(list(lines.values()), list(lines), loc="outside right upper", frameon=False)
        note = "Datasets weigh the same. Boxes: quartiles. Whiskers: 10% to 90% of cases. Dots: each dataset's median."
        figure.supxlabel(note, fontsize=8)


def _outcomes(benchmark: Benchmark, score: Score, quantity: str) -> list[Outcome]:
    wanted = (score.kind, score.pilot_days, score.horizon, score.model, quantity)
    return [
        o for o in benchmark.outcomes if (o.origin.kind, o.origin.pilot_days, o.horizon, o.model, o.quantity) == wanted
    ]


def _weighted(outcomes: Sequence[Outcome]) -> tuple[FloatArray, FloatArray]:
    """Accuracies in order, and the share of the weight at or below each."""
    sizes = Counter(outcome.origin.dataset for outcome in outcomes)
    accuracies, weights = np.array(sorted((o.accuracy, 1 / sizes[o.origin.dataset]) for o in outcomes)).T
    return accuracies, np.cumsum(weights) / weights.sum()


def _boxes(axes: "Axes", by_model: Sequence[Sequence[Outcome]], styles: _Styles) -> None:
    for row, outcomes in enumerate(by_model):
        accuracies, shares = _weighted(outcomes)
        wanted = shares[0] + (1 - shares[0]) * np.array([0.1, 0.25, 0.5, 0.75, 0.9])
        low, first, middle, third, high = np.interp(wanted, shares, accuracies)
        colour = styles[outcomes[0].model][0]
        axes.hlines(row, low, high, colour, linewidth=1)
        axes.barh(row, third - first, 0.7, first, color=colour, alpha=0.45)
        axes.vlines(middle, row - 0.35, row + 0.35, "black", linewidth=1.5)
        medians = [np.median([o.accuracy for o in own]) for own in grouped(outcomes, lambda o: o.origin.dataset)]
        axes.plot(np.array(medians), np.full(len(medians), row), ".", color="0.2", markersize=3)
    axes.set_yticks(range(len(by_model)), [outcomes[0].model for outcomes in by_model], fontsize=8)
    axes.set(xlim=(-0.02, 1.02), ylim=(len(by_model) - 0.4, -0.6), xlabel="accuracy v, new users")


def _shares(axes: "Axes", by_model: Sequence[Sequence[Outcome]], styles: _Styles) -> None:
    if not by_model:
        axes.set_axis_off()
        return
    for outcomes in by_model:
        (accuracies, shares), (colour, dashes) = _weighted(outcomes), styles[outcomes[0].model]
        x, y = np.concatenate([[0], accuracies, [1]]), np.concatenate([[1], 1 - shares, [0]])
        axes.step(x, y, where="post", color=colour, linestyle=dashes, linewidth=1.1, label=outcomes[0].model)
    quantity = by_model[0][0].quantity.replace("_", " ")
    axes.set(xlim=(0, 1), ylim=(0, 1.02), xlabel=f"accuracy v, {quantity}", ylabel="share at or above")


def _plot_by_length(benchmark: Benchmark, styles: _Styles, path: Path) -> None:
    outcomes = (outcome for outcome in benchmark.outcomes if outcome.quantity == NEW_USERS)
    panels = grouped(outcomes, lambda outcome: (outcome.origin.dataset, outcome.horizon))[:_MOST_PANELS]
    columns, rows = min(len(panels), _PANELS_PER_ROW), -(-len(panels) // _PANELS_PER_ROW)
    with figure_at(path, 1.8 + 3 * columns, 0.3 + max(2.9 * rows, 0.2 * len(styles))) as figure:
        for index, panel in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, index)
            for own in grouped(panel, lambda outcome: outcome.model):
                by_length = sorted(grouped(own, lambda o: o.origin.pilot_days), key=lambda g: g[0].origin.pilot_days)
                days = [group[0].origin.pilot_days for group in by_length]
                low, middle, high = np.array(
                    [np.quantile([o.accuracy for o in g], [0.1, 0.5, 0.9]) for g in by_length]
                ).T
                colour, dashes = styles[own[0].model]
                axes.plot(days, middle, color=colour, linestyle=dashes, marker=".", label=own[0].model)
                axes.fill_between(days, low, high, color=colour, alpha=0.15, linewidth=0)
            ahead = "to the last day" if panel[0].horizon is None else f"{panel[0].horizon} days ahead"
            axes.set_title(f"{printable(panel[0].origin.dataset)}\n{ahead}", fontsize=8)
            axes.set(
                xscale="log" if all(benchmark.plan.pilot_days) else "linear",
                xlabel="pilot days",
                ylabel="accuracy v, new users",
            )
            days = sorted({outcome.origin.pilot_days for outcome in panel})
            axes.set_xticks(days, [str(day) for day in days])
            axes.minorticks_off()
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
        figure.supxlabel("Lines: medians. Bands: 10% to 90% of cases.", fontsize=8)
