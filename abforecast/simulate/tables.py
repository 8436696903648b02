"""The public functions, which give a whole simulated experiment as one table."""

import datetime as dt
from collections.abc import Sequence

import pyarrow as pa

from abforecast.core.arguments import checked
from abforecast.core.limits import MAX_SIMULATED_ROWS
from abforecast.simulate.experiment import Experiment
from abforecast.simulate.urn import NbpTraffic
from abforecast.simulate.zipf import ZipfTraffic


@checked
def simulate_nbp(
    *,
    beta: float,
    sigma: float,
    c: float,
    r: float,
    days: int,
    seed: int,
    arms: Sequence[str] = (),
    start: dt.date | None = None,
    max_rows: int = MAX_SIMULATED_ROWS,
) -> pa.Table:
    """Draw daily counts exactly from the NBP model of Masoero, Beraha, Richardson and Favaro.

    Args:
        beta: Above 0. Traffic grows as (c + 1) / beta.
        sigma: Between 0 and 1. A larger value gives more users who come rarely.
        c: From 0. Each arm draws its own scale, so arms are alike in size only when c is large.
        r: Above 0. A smaller value makes the daily counts burstier.
        days: The days to simulate.
        seed: The same seed gives the same rows.
        arms: The names of the arms. Without any, there is no arm column.
        start: The date of day 1. Without it, days are numbered.
        max_rows: A draw of more rows than this is refused.

    Returns:
        A pyarrow table with one row for each user and active day.

    Raises:
        InputError: If an argument is out of range, or the draw would pass `max_rows`.

    Example:
        >>> abforecast.simulate_nbp(beta=0.1, sigma=0.5, c=50, r=5, days=7, seed=1).column_names
        ['user_id', 'day', 'count']
    """
    return Experiment(NbpTraffic(beta, sigma, c, r), days, seed, arms, start, max_rows).table()


@checked
def simulate_zipf(
    *,
    tau: float,
    population: int,
    days: int,
    seed: int,
    arms: Sequence[str] = (),
    start: dt.date | None = None,
    max_rows: int = MAX_SIMULATED_ROWS,
) -> pa.Table:
    """Draw daily counts from Zipf-Poisson traffic, which follows none of the models.

    Args:
        tau: The i-th user is active on a day with probability i ** -tau.
        population: The possible users in each arm.
        days: The days to simulate.
        seed: The same seed gives the same rows.
        arms: The names of the arms. Without any, there is no arm column.
        start: The date of day 1. Without it, days are numbered.
        max_rows: A draw of more rows than this is refused.

    Returns:
        A pyarrow table with one row for each user and active day.

    Raises:
        InputError: If an argument is out of range, or the draw would pass `max_rows`.

    Example:
        >>> log = abforecast.simulate_zipf(tau=0.7, population=1000, days=7, seed=1, arms=["a", "b"])
        >>> sorted(set(log["arm"].to_pylist()))
        ['a', 'b']
    """
    return Experiment(ZipfTraffic(tau, population), days, seed, arms, start, max_rows).table()
