"""Forecast the users, triggers and duration of an online A/B test from its first days.

The names in `__all__` are the public API. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from abforecast.api.duration import forecast_duration
    from abforecast.api.fitting import fit, load_fit, predict
    from abforecast.api.results import save, to_dict, to_table
    from abforecast.benchmark import BenchmarkPlan, run_benchmark
    from abforecast.core.calibration import Calibration
    from abforecast.duration.power import Power
    from abforecast.duration.results import Duration
    from abforecast.errors import InputError
    from abforecast.forecast.results import Fit, Forecast
    from abforecast.options import ReadOptions
    from abforecast.simulate import simulate_nbp, simulate_zipf

__all__ = [
    "BenchmarkPlan",
    "Calibration",
    "Duration",
    "Fit",
    "Forecast",
    "InputError",
    "Power",
    "ReadOptions",
    "fit",
    "forecast_duration",
    "load_fit",
    "predict",
    "run_benchmark",
    "save",
    "simulate_nbp",
    "simulate_zipf",
    "to_dict",
    "to_table",
]
_HOMES = ("errors", "options", "api.fitting", "api.results", "api.duration", "simulate", "benchmark")


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'abforecast' has no attribute {name!r}")
    modules = (import_module(f"abforecast.{home}") for home in _HOMES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def __dir__() -> list[str]:
    return list(__all__)
