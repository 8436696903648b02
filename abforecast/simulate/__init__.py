"""Simulated experiments, as tables of `user_id`, `day` (or `date`), `count` and perhaps `arm`."""

from abforecast.simulate.tables import simulate_nbp, simulate_zipf

__all__ = ["simulate_nbp", "simulate_zipf"]
