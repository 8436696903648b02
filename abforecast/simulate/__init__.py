"""Simulated experiments, as tables of `user_id`, `day` (or `date`), `count` and perhaps `arm`."""

import datetime as dt
from collections.abc import Sequence

import pyarrow as pa

from abforecast.core.limits import MAX_SIMULATED_ROWS
from abforecast.simulate.experiment import Experiment
from abforecast.simulate.urn import NbpTraffic
from abforecast.simulate.zipf import ZipfTraffic

__all__ = ["simulate_nbp", "simulate_zipf"]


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
    """An exact draw from the NBP model. Each arm has its own scale, so arms are alike in size only when c is large."""
    return Experiment(NbpTraffic(beta, sigma, c, r), days, seed, arms, start, max_rows).table()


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
    """Each arm has `population` users, and the i-th is active on a day with probability i ** -tau."""
    return Experiment(ZipfTraffic(tau, population), days, seed, arms, start, max_rows).table()
