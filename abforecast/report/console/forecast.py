"""A forecast or a fit in words, with the answer first."""

from collections.abc import Iterator, Sequence

from abforecast.core import text
from abforecast.forecast.results import ArmForecast, Fit, Forecast, Series
from abforecast.report.console.context import closing_blocks
from abforecast.report.console.layout import Block, Paragraph, Table
from abforecast.report.outlook import arm_outlook

_MOST_ARMS_IN_FULL = 4
_MOST_PARAMETERS_SHOWN = 6
_TITLES = {
    "new_users": "New users",
    "total_users": "Total users",
    "triggers": "Triggers",
    "returning_triggers": "  by pilot users",
    "new_user_triggers": "  by new users",
}


def forecast_blocks(forecast: Forecast, *, details: bool = False) -> Iterator[Block]:
    arms = forecast.arms
    yield Paragraph(_answer(arms), "bold")
    if len(arms) > _MOST_ARMS_IN_FULL:
        yield _line_per_arm(arms, forecast.levels)
    else:
        yield from (_arm_table(arm, forecast.levels) for arm in arms)
        if details:
            yield arm_outlook(arms[0])
    yield from closing_blocks(forecast.model, arms, forecast.reading, forecast.skipped)


def _answer(arms: Sequence[ArmForecast]) -> str:
    users = sum(float(arm.new_users.estimate[-1]) for arm in arms)
    triggers = [float(arm.triggers.estimate[-1]) for arm in arms if arm.triggers is not None]
    ends = {arm.pilot.date_of(arm.days[-1]) or f"day {arm.days[-1]:g}" for arm in arms}
    return (
        f"Expect {text.count(users)} new users"
        + (f" and {text.count(sum(triggers))} triggers" if len(triggers) == len(arms) else "")
        + (f" across {len(arms):,} arms" if len(arms) > 1 else "")
        + f" in the next {text.days(len(arms[0].days))}"
        + (f", by {ends.pop()}." if len(ends) == 1 else ".")
    )


def interval_cell(series: Series, level: float) -> str:
    if level not in series.lower:
        return "-"
    return f"{text.count(series.lower[level][-1])} to {text.count(series.upper[level][-1])}"


def _arm_table(arm: ArmForecast, levels: Sequence[float]) -> Table:
    shown = [level for level in levels if level in arm.new_users.lower]
    return Table(
        [text.arm_label(arm.experiment, arm.arm), "Estimate", *(f"{text.percent(level)} interval" for level in shown)],
        [
            [_TITLES[name], text.count(series.estimate[-1]), *(interval_cell(series, level) for level in shown)]
            for name, series in arm.quantities.items()
            if series is not None
        ],
    )


def _line_per_arm(arms: Sequence[ArmForecast], levels: Sequence[float]) -> Table:
    shown = [level for level in levels if level in arms[0].new_users.lower][:1]
    header = ["Arm", "Pilot users", "New users", *(f"{text.percent(level)} interval" for level in shown), "Triggers"]
    rows = [
        [
            text.arm_label(arm.experiment, arm.arm),
            text.count(arm.pilot.users),
            text.count(arm.new_users.estimate[-1]),
            *(interval_cell(arm.new_users, level) for level in shown),
            "-" if arm.triggers is None else text.count(arm.triggers.estimate[-1]),
        ]
        for arm in arms
    ]
    width = len(header) - all(arm.triggers is None for arm in arms)
    return Table(header[:width], [row[:width] for row in rows])


def fit_blocks(fit: Fit) -> Iterator[Block]:
    yield Paragraph(f"Fitted {fit.model} to {text.plural(len(fit.arms), 'arm')}.", "bold")
    rows = []
    for arm in fit.arms:
        values = [f"{name}={value:.3g}" for name, value in arm.parameters.items()]
        if len(values) > _MOST_PARAMETERS_SHOWN:
            values[_MOST_PARAMETERS_SHOWN:] = [f"and {len(values) - _MOST_PARAMETERS_SHOWN} more"]
        label = text.arm_label(arm.pilot.experiment, arm.pilot.arm)
        rows.append([label, text.count(arm.pilot.users), " ".join(values) or "none"])
    yield Table(["Arm", "Users", "Parameters"], rows)
    yield from closing_blocks(fit.model, fit.arms, fit.reading, fit.skipped)
