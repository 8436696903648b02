"""Invented tests in random combinations of history, metric, allocation, traffic, filters and arms."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

import abforecast

LAUNCH = dt.date(2024, 3, 4)
PEOPLE = 2_500
RAMP = {1: 0.4, 3: 1.0}
BUSY_DAY = 4
FACTORS = {
    "arms": [("control", "treatment"), ("control", "b", "c"), ("control", "treatment", "withdrawn")],
    "days": [5, 7, 9],
    # The longest is more than a history keeps.
    "history_days": [0, 0, 35, 200],
    "metric": [None, "converted", "revenue"],
    "is_ramped": [False, True],
    "busy": [None, 0.0, 2.5],
    "is_filtered": [False, True],
    "shown": [(), (), ("control",)],
    "command": ["predict", "duration", "duration"],
    "settings": [
        (),
        (("window", 3),),
        (("cap", "p98"),),
        (("denominator", "count"), ("cap", 90)),
        (("aggregate", "max"), ("column", "count")),
        (("window", 2), ("cap", "p99"), ("denominator", "count")),
    ],
}


def date_of(day):
    return LAUNCH + dt.timedelta(days=day - 1)


def visits(seed, first_day, last_day, factors=None):
    """People who each come at a rate of their own. Prices doubled two weeks before the launch."""
    random = np.random.default_rng([seed, abs(first_day)])
    rates = np.random.default_rng(seed).gamma(0.5, 0.4, PEOPLE)
    days = np.arange(first_day, last_day + 1)
    counts = random.poisson(np.outer(rates, [(factors or {}).get(day, 1.0) for day in days]))
    user, column = np.nonzero(counts)
    converted = (random.random(len(user)) < 0.15).astype(int)
    price = random.integers(5, 40, len(user)) * np.where(days[column] > -14, 2, 1)
    dates = np.array([date_of(int(day)) for day in days])
    columns = {"user_id": user, "date": dates[column], "count": counts[user, column]}
    return pd.DataFrame(columns | {"converted": converted, "revenue": converted * price})


def for_each_user(rows, seed, choices):
    return np.random.default_rng(seed).choice(choices, PEOPLE)[rows.user_id]


@dataclass(frozen=True)
class Trial:
    """One test, and one question about it. Its options are tables with a config's keys."""

    seed: int
    arms: tuple[str, ...]
    days: int
    history_days: int
    metric: str | None
    is_ramped: bool
    busy: float | None
    """The factor of BUSY_DAY's traffic."""
    is_filtered: bool
    shown: tuple[str, ...]
    command: str
    settings: tuple[tuple[str, object], ...]
    """Of the metric, if there is one. A column among them is a second metric."""
    folder: Path | None = None

    def __str__(self):
        traits = {
            f"history{self.history_days}": self.history_days,
            "ramp": self.is_ramped,
            "filter": self.is_filtered,
            "arm": self.shown,
        }
        traits |= {self.metric: self.metric, f"x{self.busy}": self.busy is not None}
        traits |= dict.fromkeys(dict(self.settings), self.metric)
        return "-".join([f"{self.command}{self.seed}", self.arms[-1], *(name for name, has in traits.items() if has)])

    def pilot_rows(self, first_day=1):
        rows = visits(self.seed, first_day, self.days, {} if self.busy is None else {BUSY_DAY: self.busy})
        if self.is_ramped:
            early = rows.date < date_of(max(RAMP))
            rows = rows[~early | (for_each_user(rows, 1, np.linspace(0, 1, 100)) < RAMP[1])]
        return self._exported(rows.assign(arm=for_each_user(rows, 2, self.arms)))

    def history_rows(self):
        return self._exported(visits(self.seed, 1 - self.history_days, 0))

    def _exported(self, rows):
        rows = rows.drop(columns=[name for name in ("converted", "revenue") if name != self.metric])
        return rows.assign(staff=for_each_user(rows, 3, ["yes"] + 9 * ["no"])) if self.is_filtered else rows

    def written_to(self, folder):
        self.pilot_rows().to_csv(folder / "log.csv", index=False)
        if self.history_days:
            self.history_rows().to_csv(folder / "history.csv", index=False)
        return replace(self, folder=folder)

    @property
    def log(self):
        return str(self.folder / "log.csv")

    @property
    def history(self):
        return {"history": [str(self.folder / "history.csv")]} if self.history_days else {}

    @property
    def rows(self):
        """The options that say which rows and columns to read."""
        return given({"where": ["staff!=yes"] * self.is_filtered}) | self.metrics

    @property
    def metrics(self):
        if self.metric is None:
            return {}
        settings = dict(self.settings)
        settings["column"] = [self.metric, settings["column"]] if "column" in settings else [self.metric]
        if "withdrawn" in self.arms and isinstance(settings.get("cap"), str):
            # A percentile is taken before an arm is excluded from a fit, and after it is excluded from a log.
            settings["cap"] = 70
        return {f"metric-{name}": value for name, value in settings.items()}

    @property
    def choice_of_arms(self):
        return given({"exclude-arm": ["withdrawn"] * ("withdrawn" in self.arms), "arm": list(self.shown)})

    @property
    def conditions(self):
        traffic = {} if self.busy is None else {date_of(BUSY_DAY): self.busy}
        return given({"allocation": RAMP if self.is_ramped else {}, "traffic": traffic})

    @property
    def question(self):
        if self.command == "predict":
            return {"horizon": 5}
        return ({"mde": 0.25} if self.metric else {"target-users": 650}) | {"deadline": 30, "horizon": 90}

    @property
    def options(self):
        return self.rows | self.choice_of_arms | self.history | self.conditions | self.question

    @cached_property
    def answer(self):
        """The document that the Python functions give from the log. Every other way to ask is compared with it."""
        arguments = as_arguments(self.options)
        reading = {name: arguments.pop(name) for name in as_arguments(self.rows | self.choice_of_arms)}
        if "mde" in arguments:
            arguments["power"] = abforecast.Power(mde=arguments.pop("mde"))
        function = abforecast.predict if self.command == "predict" else abforecast.forecast_duration
        return function(self.log, options=abforecast.ReadOptions(**reading), **arguments).to_dict()


def as_arguments(options):
    return {key.replace("-", "_"): value for key, value in options.items()}


def given(options):
    return {key: value for key, value in options.items() if value}


def flags(options):
    """A table of options as the words of a command line."""
    words = []
    for key, value in options.items():
        values = [f"{name}={number}" for name, number in value.items()] if isinstance(value, dict) else value
        words += [f"--{key}={one}" for one in (values if isinstance(values, list) else [values])]
    return words


def drawn(count, seed):
    """Each factor's values come equally often, in an order of their own."""
    random = np.random.default_rng(seed)
    orders = {name: random.permutation(count) for name in FACTORS}
    return [
        Trial(number, **{name: values[orders[name][number] % len(values)] for name, values in FACTORS.items()})
        for number in range(count)
    ]


TRIALS = drawn(12, seed=0)
