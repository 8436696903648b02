"""The baseline that a metric in the data gives, on every day of the test."""
