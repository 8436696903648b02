"""Backtests: fit on pilots from the past, and score the forecasts on what followed."""

from abforecast.benchmark.plan import BenchmarkPlan
from abforecast.benchmark.results import Benchmark
from abforecast.benchmark.runner import run_benchmark

__all__ = ["Benchmark", "BenchmarkPlan", "run_benchmark"]
