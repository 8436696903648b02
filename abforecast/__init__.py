"""Forecast the users, triggers and duration of an online A/B test from its first days."""
