"""The engine, quoting, and the reduction from a log to its histograms."""
