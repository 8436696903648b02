"""Score --metric-column on real traffic, with simulated conversions.

    python benchmarks/accuracy/power_real_logs.py [--amounts] data/LOG.parquet ...

Each log has the columns user_id, date and count. A window starts every 10 days, and its users are the control of an
even test or, with --two-arms, are divided between its arms. Each trigger converts at random, with a chance that
converts about 10% of the log's users in 28 days. The effect is the one for which the power truly arrives on day 28,
and the forecast sees the first 7 days. With --amounts each conversion is worth a random amount, and the metric is each
user's total.

The last two columns are the days off with a stated baseline: the first week's, and the one that day 28 really has.
No user knows that one, and it leaves only the error of forecasting the users.
"""

import argparse
import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet
from scipy.optimize import brentq

import abforecast
from abforecast import Power, ReadOptions

PILOT_DAYS, TRUE_DAY, STRIDE, HORIZON = 7, 28, 10, 365
FEWEST_USERS, FEWEST_CONVERTERS = 50, 5


@dataclass(frozen=True)
class Window:
    user: np.ndarray
    day: np.ndarray
    count: np.ndarray
    arms: int
    """The users whose number it divides are the control."""


def windows_of(path: Path, arms: int) -> Iterator[Window]:
    log = parquet.read_table(path)
    day = log["date"].to_numpy().astype("datetime64[D]").astype(np.int64)
    day, user, count = day - day.min() + 1, log["user_id"].to_numpy(), log["count"].to_numpy()
    for before in range(0, day.max() - TRUE_DAY + 1, STRIDE):
        inside = (day > before) & (day <= before + TRUE_DAY)
        window = Window(np.unique(user[inside], return_inverse=True)[1], day[inside] - before, count[inside], arms)
        has_ends = {1, PILOT_DAYS} <= set(window.day.tolist())
        if has_ends and len(np.unique(window.user[window.day <= PILOT_DAYS])) >= FEWEST_USERS:
            yield window


def chance_per_trigger(windows: list[Window], rate: float) -> float:
    triggers = np.concatenate([np.bincount(window.user, window.count) for window in windows])
    return brentq(lambda chance: np.mean(1 - (1 - chance) ** triggers) - rate, 1e-9, 1)


def baseline_by(day: int, window: Window, values: np.ndarray, amounts: bool) -> tuple[int, dict[str, float]]:
    """The smallest arm's users by that day, and the control's baseline as arguments of Power."""
    seen = window.day <= day
    users = np.unique(window.user[seen])
    totals = np.bincount(window.user[seen], values[seen])[users[users % window.arms == 0]]
    fewest = np.bincount(users % window.arms).min()
    if amounts:
        return fewest, {"baseline_mean": totals.mean(), "baseline_sd": totals.std()}
    return fewest, {"baseline_rate": np.mean(totals > 0)}


def trial(window: Window, values: np.ndarray, amounts: bool) -> tuple[float, ...] | None:
    """Whether the 80% interval holds; the days off by --metric-column, the pilot's baseline held, and the true one."""
    pilot = window.day <= PILOT_DAYS
    if len(np.unique(window.user[pilot & (values > 0) & (window.user % window.arms == 0)])) < FEWEST_CONVERTERS:
        return None
    users, truth = baseline_by(TRUE_DAY, window, values, amounts)
    pilot_users, first_week = baseline_by(PILOT_DAYS, window, values, amounts)
    effect = Power(mde=1e-3, **truth).detectable_effect(users, users)
    if effect is None or Power(mde=effect, **first_week).control_users() <= pilot_users:
        return None
    dates = np.datetime64(dt.date(2024, 1, 1)) + (window.day[pilot] - 1).astype("timedelta64[D]")
    table = pa.table({"user_id": window.user[pilot], "date": dates, "count": window.count[pilot], "y": values[pilot]})
    table = table.append_column("arm", [np.array(["control", "treatment"])[window.user[pilot] % window.arms]])
    fit = abforecast.fit(table, options=ReadOptions(metric_column="y", pilot_days=PILOT_DAYS, first_exposures=False))
    measured, *stated = (
        abforecast.forecast_duration(fit, power=Power(mde=effect, **given), horizon=HORIZON).experiments[0].arrival.day
        for given in ({}, first_week, truth)
    )
    never = PILOT_DAYS + HORIZON
    lower, upper = (bound or never for bound in measured.intervals[0.8])
    return lower <= TRUE_DAY <= upper, *((day.estimate or never) - TRUE_DAY for day in (measured, *stated))


def score(path: Path, rate: float, amounts: bool, arms: int, most_windows: int, seed: int) -> np.ndarray:
    random, windows, trials = np.random.default_rng(seed), list(windows_of(path, arms)), []
    chance = chance_per_trigger(windows, rate) if windows else 0.0
    for index in np.unique(np.linspace(0, len(windows) - 1, min(most_windows, len(windows))).astype(int)):
        conversions = random.binomial(windows[index].count, chance)
        values = random.gamma(1.5 * conversions, 20) if amounts else np.minimum(conversions, 1)
        trials.append(trial(windows[index], values, amounts))
    return np.array([one for one in trials if one is not None], dtype=np.float64)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("logs", nargs="+", type=Path)
    parser.add_argument("--amounts", action="store_true")
    parser.add_argument("--two-arms", action="store_true")
    parser.add_argument("--rate", type=float, default=0.1, help="the share of users who convert in 28 days")
    parser.add_argument("--most-windows", type=int, default=20, help="for each log, spread evenly")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print(f"{'log':24} windows  days off   bias  80% holds  first week held  true baseline")
    rows = []
    for path in arguments.logs:
        trials = score(
            path, arguments.rate, arguments.amounts, 1 + arguments.two_arms, arguments.most_windows, arguments.seed
        )
        if not len(trials):
            print(f"{path.stem:24}{0:8}")
            continue
        holds, off, *others = trials.T
        rows.append((len(off), np.median(abs(off)), np.median(off), holds.mean(), *np.median(np.abs(others), axis=1)))
        print("{:24}{:8}{:10.1f}{:+7.1f}{:11.0%}{:17.1f}{:15.1f}".format(path.stem, *rows[-1]), flush=True)
    print(
        "{:24}{:8.0f}{:10.1f}{:+7.1f}{:11.0%}{:17.1f}{:15.1f}".format(
            f"mean of {len(rows)} logs", *np.mean(rows, axis=0)
        )
    )


if __name__ == "__main__":
    main()
