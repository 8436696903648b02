"""A shop in which 200 new users come every day, and each comes back once, two days later."""

import datetime as dt

import numpy as np
import pyarrow as pa

import abforecast

START = dt.date(2025, 3, 3)
PER_DAY = 200


def date(day):
    return START + dt.timedelta(days=day - 1)


def rows(name, first=1, last=14, seed=0, arms=("control", "treatment")):
    """One test's rows. Users enter at an even pace, so each of two arms has 100 a day."""
    random = np.random.default_rng(seed)
    user = np.arange(PER_DAY * (first - 1), PER_DAY * last)
    day = user // PER_DAY + 1
    user, day = np.append(user, user), np.append(day, day + 2)
    user, day = user[day <= last], day[day <= last]
    bought = random.random(len(user)) < 0.2
    return pa.table(
        {
            "experiment": pa.repeat(name, len(user)),
            "arm": np.array(arms)[user % len(arms)],
            "user_id": user,
            "date": np.datetime64(START) + (day - 1),
            "bought": bought.astype(np.int64),
            "revenue": bought * np.round(random.lognormal(3, 0.5, len(user))),
        }
    )


def site(last=14):
    """The whole shop, from eight weeks before day 1."""
    return rows("site", -55, last, seed=1).drop_columns(["experiment", "arm"])


def status(tables, *data, top=None, **arguments):
    config = {**(top or {}), "experiment": tables}
    return abforecast.portfolio_status(config, data=pa.concat_tables(data) if data else None, **arguments)


def by_name(result):
    return {test.experiment: test for test in result.experiments}


def verdicts(result):
    return {test.experiment: test.verdict for test in result.experiments}
