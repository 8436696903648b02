"""Score --metric-column on real traffic, with simulated conversions or with a log's own.

    python benchmarks/accuracy/power_real_logs.py [--kind KIND] [--own] [--history] data/LOG.parquet ...

Each log has the columns user_id, date and count, and with --own also conversions and revenue. A window starts every 10
days, and its users are the control of an even test or, with --two-arms, are divided between its arms. Each trigger
converts at random, with a chance that converts about 10% of the log's users in 28 days, for a random amount. The effect
is the one for which the power truly arrives on day 28, and the forecast sees the first 7 days.

Two columns give the days off with a stated baseline: the first week's, and the one that day 28 really has. No user
knows that one, and it leaves only the error of forecasting the users. With --history the forecasts also see the 56
days before the launch, and a last column gives the days off of the plan.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from user_values import stated_baseline, values_of

import abforecast
from abforecast import MetricDefinition, Power, ReadOptions

PILOT_DAYS, TRUE_DAY, STRIDE, HORIZON, HISTORY_DAYS, WINDOW = 7, 28, 10, 365, 56, 5
FEWEST_USERS, FEWEST_CONVERTERS = 50, 5
KINDS = {
    "rate": MetricDefinition("converted"),
    "total": MetricDefinition("revenue"),
    "window": MetricDefinition("converted", window=WINDOW),
    "ratio": MetricDefinition("revenue", denominator="conversions"),
    "cap": MetricDefinition("revenue", cap="p99"),
}


def windows_of(log: pd.DataFrame, has_history: bool) -> Iterator[pd.DataFrame]:
    """The rows of each test, and of its history on days up to 0."""
    day, earliest = (log.date - log.date.min()).dt.days + 1, -HISTORY_DAYS * has_history
    for before in range(0, day.max() - TRUE_DAY - WINDOW + 2, STRIDE):
        rows = log.assign(day=day - before)
        rows = rows[(rows.day > earliest) & (rows.day < TRUE_DAY + WINDOW)]
        pilot = rows[rows.day.between(1, PILOT_DAYS)]
        if before + earliest >= 0 and {1, PILOT_DAYS} <= set(pilot.day) and pilot.user_id.nunique() >= FEWEST_USERS:
            yield rows


def with_conversions(windows: list[pd.DataFrame], rate: float, seed: int) -> list[pd.DataFrame]:
    triggers = pd.concat(rows[rows.day.between(1, TRUE_DAY)].groupby("user_id")["count"].sum() for rows in windows)
    chance, random = brentq(lambda p: np.mean(1 - (1 - p) ** triggers) - rate, 1e-9, 1), np.random.default_rng(seed)
    windows = [rows.assign(conversions=random.binomial(rows["count"], chance)) for rows in windows]
    return [rows.assign(revenue=random.gamma(1.5 * rows.conversions, 20)) for rows in windows]


def trial(rows: pd.DataFrame, metric: MetricDefinition, arms: int) -> tuple[float, ...] | None:
    """Whether the 80% interval holds and a few users are warned of, and then each forecast's days off."""
    is_rate = metric.column == "converted"
    rows = rows.assign(converted=np.minimum(rows.conversions, 1), arm=np.where(rows.user_id % arms, "b", "control"))
    history, test = rows[rows.day < 1].drop(columns=["day", "arm"]), rows[rows.day >= 1]
    pilot, control = test[test.day <= PILOT_DAYS], test[test.arm == "control"]
    so_far = values_of(control[control.day <= PILOT_DAYS], metric, PILOT_DAYS, is_rate)
    if (so_far.y > 0).sum() < FEWEST_CONVERTERS:
        return None
    first_week = stated_baseline(so_far, is_rate)
    truth = stated_baseline(values_of(control, metric, TRUE_DAY, is_rate), is_rate)
    pilot_users, users = (
        test[test.day <= day].groupby("arm").user_id.nunique().min() for day in (PILOT_DAYS, TRUE_DAY)
    )
    effect = Power(**truth).detectable_effect(users, users)
    if effect is None or Power(mde=effect, **first_week).control_users() <= pilot_users:
        return None
    options, history = (
        ReadOptions(metrics=[metric], arm_column="arm", first_exposures=False),
        history if len(history) else None,
    )
    fit = abforecast.fit(pilot.drop(columns="day"), options=options, history=history)
    answers = [
        abforecast.forecast_duration(fit, power=Power(mde=effect, **given), horizon=HORIZON).experiments[0]
        for given in ({}, first_week, truth)
    ]
    if history is not None:
        plan = abforecast.plan(history, options=ReadOptions(metrics=[metric]), power=Power(mde=effect), horizon=HORIZON)
        answers += plan.experiments
    never = PILOT_DAYS + HORIZON
    lower, upper = (bound or never for bound in answers[0].arrival.day.intervals[0.8])
    is_warned = any(notice.code == "metric-outliers" for notice in answers[0].warnings)
    return lower <= TRUE_DAY <= upper, is_warned, *((one.arrival.day.estimate or never) - TRUE_DAY for one in answers)


def score(path: Path, arguments: argparse.Namespace) -> np.ndarray:
    log = pd.read_parquet(path)
    windows = list(windows_of(log.assign(date=pd.to_datetime(log.date)), arguments.history))
    windows = windows[:: -(-len(windows) // arguments.most_windows) or 1]
    if windows and not arguments.own:
        windows = with_conversions(windows, arguments.rate, arguments.seed)
    arms = 2 if arguments.two_arms or arguments.history else 1
    trials = (trial(rows, KINDS[arguments.kind], arms) for rows in windows)
    return np.array([one for one in trials if one is not None], dtype=np.float64)


def show(label: str, row: np.ndarray) -> None:
    others = "".join(f"{days:12.1f}" for days in row[5:])
    print("{:24}{:8.0f}{:10.1f}{:+7.1f}{:11.0%}{:10.1%}".format(label, *row[:5]) + others, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("logs", nargs="+", type=Path)
    parser.add_argument("--kind", choices=KINDS, default="rate")
    parser.add_argument("--own", action="store_true", help="use the log's own conversions and revenue")
    parser.add_argument("--history", action="store_true", help="it implies two arms, as a plan does")
    parser.add_argument("--two-arms", action="store_true")
    parser.add_argument("--rate", type=float, default=0.1, help="the share of users who convert in 28 days")
    parser.add_argument("--most-windows", type=int, default=20, help="for each log, spread evenly")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print(
        f"{'log':24} windows  days off   bias  80% holds  outliers  first week        true"
        + "        plan" * arguments.history
    )
    rows = []
    for path in arguments.logs:
        if len(trials := score(path, arguments)):
            holds, warned, off, *others = trials.T
            medians = np.median(abs(off)), np.median(off)
            rows.append((len(off), *medians, holds.mean(), warned.mean(), *np.median(np.abs(others), axis=1)))
            show(path.stem, np.array(rows[-1]))
    if not rows:
        parser.error("No window has enough users and converters.")
    show(f"mean of {len(rows)} logs", np.mean(rows, axis=0))


if __name__ == "__main__":
    main()
