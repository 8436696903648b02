"""How often auto warns of an upset in simulated traffic that has none, and the CPU time that one arm takes.

    python benchmarks/accuracy/auto_simulated.py

Users are Poisson with gamma rates. Pilots vary in size, length, first weekday and the depth of their weekend, and each
day's traffic varies by a further 5%.
"""

import dataclasses
import datetime as dt
import time
from collections import Counter

import numpy as np
import pyarrow as pa

import abforecast
from abforecast.models.auto import Auto
from abforecast.models.protocol import Settings, predicted
from abforecast.traffic.notices import notices_for

PILOTS = 300


def clean_log(number: int) -> pa.Table:
    random = np.random.default_rng(number)
    start, days = dt.date(2024, 3, 4 + number % 7), np.arange(random.choice([3, 7, 7, 14]))
    weekend = np.where((start.weekday() + days) % 7 >= 5, random.choice([1, 1.3, 0.7, 0.2]), 1.0)
    rates = random.gamma(0.4, random.choice([0.1, 0.5, 2]), (random.choice([300, 1500, 6000]), 1))
    counts = random.poisson(rates * weekend * random.lognormal(0, 0.05, len(days)))
    user, day = np.nonzero(counts)
    columns = {"user_id": user, "date": np.datetime64(start) + day, "count": counts[user, day]}
    return pa.table({"experiment": np.full(len(user), str(number)), **columns})


def main() -> None:
    logs = {length: [] for length in (3, 7, 14)}
    for log in map(clean_log, range(PILOTS)):
        logs.setdefault(len(log["date"].unique()), []).append(log)
    pilots = [
        arm.pilot
        for days, tables in logs.items()
        for arm in abforecast.fit(
            pa.concat_tables(tables), model="linear", options=abforecast.ReadOptions(pilot_days=days)
        ).arms
    ]
    model, horizons = Auto(), np.arange(1.0, 22)
    for name, view in [("logs", pilots), ("totals", [dataclasses.replace(pilot, activity=None) for pilot in pilots])]:
        codes, started = Counter(), time.process_time()
        for pilot in view:
            fit = model.fit(pilot, Settings())
            predicted(model, pilot, fit, Settings(), horizons)
            warnings, notes = notices_for(pilot, fit.account, fit.account)
            codes.update({notice.code for notice in warnings + notes} & {"ramp", "spike", "heavy-user"})
        milliseconds = 1000 * (time.process_time() - started) / len(view)
        print(f"{name}: {len(view)} pilots, {milliseconds:.1f} ms each, warnings {dict(codes)}")


if __name__ == "__main__":
    main()
