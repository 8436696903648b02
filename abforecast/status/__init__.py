"""The verdict on each test of a portfolio, and the trail of its earlier forecasts."""
