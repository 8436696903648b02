"""Summaries from totals of new or cumulative users, which have no user ids and may come at irregular times."""

from abforecast.ingest.shapes.totals.pilots import summarise
from abforecast.ingest.shapes.totals.series import Totals, sound_until

__all__ = ["Totals", "sound_until", "summarise"]
