"""Summaries from totals of new or cumulative users, which have no user ids and may come at irregular times."""
