"""auto: a decay curve for new users, on the traffic's weekly pattern, with intervals sized by backtests."""

from abforecast.models.auto.model import Auto

__all__ = ["Auto"]
