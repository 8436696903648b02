"""Each user's value of a metric by plain counting, apart from the package. The power_*.py scripts use this."""

import numpy as np
import pandas as pd

from abforecast import MetricDefinition


def values_of(rows: pd.DataFrame, metric: MetricDefinition, closing_day: int, is_rate: bool = False) -> pd.DataFrame:
    """y and x for the users who entered by `closing_day`. `rows` has user_id, day and the metric's columns."""
    entry = rows.groupby("user_id").day.transform("min")
    last = closing_day if metric.window is None else entry + metric.window - 1
    users = rows[(entry <= closing_day) & (rows.day <= last)].groupby("user_id")
    y = users[metric.column].agg("max" if is_rate else metric.aggregate)
    if metric.cap is not None:
        y = y.clip(upper=np.percentile(y, float(metric.cap[1:])) if isinstance(metric.cap, str) else metric.cap)
    return pd.DataFrame({"y": y, "x": users[metric.denominator].sum() if metric.denominator else 1})


def stated_baseline(values: pd.DataFrame, is_rate: bool) -> dict[str, float]:
    """As arguments of Power."""
    mean = values.y.sum() / values.x.sum()
    if is_rate:
        return {"baseline_rate": mean}
    return {"baseline_mean": mean, "baseline_sd": (values.y - mean * values.x).std(ddof=0) / values.x.mean()}
