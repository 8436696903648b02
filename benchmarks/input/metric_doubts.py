"""Counts the warnings about a metric's column, on real traffic with simulated values.

    python benchmarks/input/metric_doubts.py LOG.parquet ...

Each log has user_id, date and count, and gives up to 8 windows of 7 days and 8 of 28. Any other column of numbers is
read as a real metric, both as it is and with its zeros left blank. The table gives the windows that have a warning.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from abforecast.core.notices import ABOUT_A_METRIC
from abforecast.ingest import read_pilots
from abforecast.options import ReadOptions

WINDOWS, FEWEST_USERS = 8, 100


def windows_of(log: pd.DataFrame, days: int) -> Iterator[pd.DataFrame]:
    day = (pd.to_datetime(log.date) - pd.to_datetime(log.date).min()).dt.days
    starts = np.arange(0, day.max() - days + 2, days)
    for start in starts[:: max(len(starts) // WINDOWS, 1)][:WINDOWS]:
        rows = log.assign(date=day - start + 1, experiment=str(start))[day.between(start, start + days - 1)]
        if rows.user_id.nunique() >= FEWEST_USERS:
            yield rows


def columns_for(rows: pd.DataFrame, days: int, random: np.random.Generator) -> dict[str, np.ndarray]:
    user, count = pd.factorize(rows.user_id)[0], rows["count"].to_numpy()
    price, own_price = random.lognormal(3, 0.8, len(rows)).round(2), random.lognormal(3, 0.8, len(rows))[user].round(2)
    is_own, has_entered = (
        random.random(len(rows))[user] < 0.3,
        rows.groupby("user_id").date.transform("min") <= days / 2,
    )
    real = {f"real {name}": rows[name].to_numpy(float) for name in rows.select_dtypes("number").columns[3:]}
    amounts = {f"orders on {rate:.0%} of triggers": price * (random.binomial(count, rate) > 0) for rate in (0.03, 0.3)}
    amounts |= real | {"a rate": 1.0 * (random.binomial(count, 0.1) > 0)}
    return {
        **amounts,
        **{f"{name} or blank": np.where(values == 0, np.nan, values) for name, values in amounts.items()},
        "triggers": count,
        "three prices": random.choice([9.99, 19.99, 99], len(rows), p=[0.9, 0.08, 0.02]),
        "blanks at random": np.where(random.random(len(rows)) < 0.02, np.nan, price),
        "FAULT total on each row": own_price * is_own,
        "FAULT retention not yet known": np.where(has_entered, is_own, np.nan),
    }


def main() -> None:
    random, warned = np.random.default_rng(0), defaultdict(list)
    for path in map(Path, sys.argv[1:]):
        log = pd.read_parquet(path).drop(columns="arm", errors="ignore")
        for days in (7, 28):
            tables = [rows.assign(**columns_for(rows, days, random)) for rows in windows_of(log, days)]
            if not tables:
                continue
            names = list(tables[0].columns[len(log.columns) + 1 :])
            options = ReadOptions(metric_column=names, pilot_days=days, date_format="day")
            for arm in read_pilots([pd.concat(tables, ignore_index=True)], options).summaries:
                messages = " ".join(one.message for one in arm.warnings if one.code in ABOUT_A_METRIC)
                for name in names:
                    warned[name].append(repr(name) in messages)
    print("| column | windows | with a warning |\n| --- | --- | --- |")
    for name, found in warned.items():
        print(f"| {name} | {len(found)} | {sum(found)} |")


if __name__ == "__main__":
    main()
