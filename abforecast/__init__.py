"""Forecast the users, triggers and duration of an online A/B test from its first days.

The names in `__all__` are the public API. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from abforecast.api.duration import forecast_duration, plan
    from abforecast.api.fitting import fit, load_fit, predict
    from abforecast.api.inspection import inspect
    from abforecast.api.results import save, to_dict, to_table
    from abforecast.api.status import portfolio_status
    from abforecast.benchmark import BenchmarkPlan, run_benchmark
    from abforecast.core.calibration import Calibration
    from abforecast.core.inspection import Inspection
    from abforecast.core.metric import MetricDefinition
    from abforecast.duration.power.effect import Power
    from abforecast.duration.results import Duration, Plan
    from abforecast.errors import InputError
    from abforecast.forecast.results import Fit, Forecast
    from abforecast.options import ReadOptions
    from abforecast.simulate import simulate_nbp, simulate_zipf
    from abforecast.status.results import Status

__all__ = [
    "BenchmarkPlan",
    "Calibration",
    "Duration",
    "Fit",
    "Forecast",
    "InputError",
    "Inspection",
    "MetricDefinition",
    "Plan",
    "Power",
    "ReadOptions",
    "Status",
    "fit",
    "forecast_duration",
    "inspect",
    "load_fit",
    "plan",
    "portfolio_status",
    "predict",
    "run_benchmark",
    "save",
    "simulate_nbp",
    "simulate_zipf",
    "to_dict",
    "to_table",
]
_HOMES = {
    "api.duration": ("Duration", "Plan", "Power", "forecast_duration", "plan"),
    "api.fitting": ("Calibration", "Fit", "Forecast", "fit", "load_fit", "predict"),
    "api.inspection": ("Inspection", "inspect"),
    "api.results": ("save", "to_dict", "to_table"),
    "api.status": ("Status", "portfolio_status"),
    "benchmark": ("BenchmarkPlan", "run_benchmark"),
    "core.metric": ("MetricDefinition",),
    "errors": ("InputError",),
    "options": ("ReadOptions",),
    "simulate": ("simulate_nbp", "simulate_zipf"),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"abforecast.{home}"), name)
    raise AttributeError(f"module 'abforecast' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
