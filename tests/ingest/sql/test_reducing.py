"""Each way through the local reduction, against plain counting."""

import numpy as np
import pyarrow as pa
import pytest

from abforecast.ingest.sql import reducing
from abforecast.ingest.sql.packed_counts import LIMIT
from tests.ingest.logs import UserDay, daily_table, day, expected, intake, plain


def log_of(days, arms, scale=1, seed=0):
    """Users on either side of the limit of a digit, on the first day, the last and spread out, and some in two arms."""
    random = np.random.default_rng(seed)
    names = [f"arm {number:02}" for number in range(arms)]
    counts = scale * random.poisson(random.gamma(0.5, 1, (40 * arms, 1)), (40 * arms, days))
    rows = [
        UserDay(str(user), day(at + 1), int(counts[user, at]), names[user % arms])
        for user, at in np.argwhere(counts).tolist()
    ]
    for total in (LIMIT - 1, LIMIT, LIMIT + 1, LIMIT**2, 2**40):
        rows += [UserDay(f"{total} on {at}", day(at), total, names[-1]) for at in {1, days}]
        rows += [
            UserDay(f"{total} split", day(1), total - 2, names[0]),
            UserDay(f"{total} split", day(days), 2, names[0]),
        ]
        rows += [
            UserDay(f"{total} crossing", day(1), total - 1, names[0]),
            UserDay(f"{total} crossing", day(days), 1, names[-1]),
        ]
    rows += [UserDay("every day", day(at), 1, names[-1]) for at in range(1, days + 1)]
    return rows + [UserDay("neighbours", day(1), 1, name) for name in names[1:3]]


@pytest.mark.parametrize(
    ("days", "arms", "scale", "repeats"),
    [
        (1, 1, 1, False),
        (7, 2, 1, False),
        (7, 2, 30, False),
        (8, 1, 1, True),
        (7, 3, 1, True),
        (15, 5, 1, True),
        (31, 2, 1, True),
        (41, 2, 1, False),
        (60, 2, 1, False),
        (60, 3, 1, False),
        (61, 2, 1, False),
        (125, 3, 1, True),
        (3, 30, 30, False),
    ],
)
def test_one_experiment(days, arms, scale, repeats, monkeypatch):
    monkeypatch.setattr(reducing, "_BATCH_ROWS", 50)
    rows = log_of(days, arms, scale)
    rows += rows[:30] if repeats else []
    found = intake(daily_table(rows), start=day(1), end=day(days), first_exposures=False)
    assert plain(found.summaries) == plain(expected(rows, days=days))


@pytest.mark.parametrize("most_arms", [3, 5])
def test_experiments_that_share_users_but_not_days_or_arms(most_arms):
    logs = {"a": (log_of(6, 1, seed=1), 6), "b": (log_of(4, most_arms, seed=2), 4), "c": (log_of(6, 2, seed=3), 6)}
    table = pa.concat_tables(
        daily_table(rows).append_column("experiment", pa.array([name] * len(rows))) for name, (rows, _) in logs.items()
    )
    wanted = [arm for name, (rows, days) in logs.items() for arm in expected(rows, days=days, experiment=name)]
    assert plain(intake(table, first_exposures=False).summaries) == plain(wanted)
