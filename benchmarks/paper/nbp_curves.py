"""Forecasts of one draw from NBP, with fitted and with true parameters.

python benchmarks/paper/nbp_curves.py FILE.png
"""

import argparse
from pathlib import Path

import numpy as np

import abforecast
from abforecast.report.plots.figures import figure_at

TRUTH = {"beta": 0.1, "sigma": 0.5, "c": 50.0, "r": 5.0}
PILOT_DAYS, FREQUENCIES = 20, 5
HORIZONS = np.array([1, 10, 20, 40, 60, 90, 120, 150, 180])
TITLES = [
    "new users",
    *(f"new users with {k} trigger{'s' * (k > 1)}" for k in range(1, FREQUENCIES + 1)),
    "triggers of pilot users",
    "triggers of new users",
]


def actual(log, horizon):
    users, days, counts = (log[name].to_numpy() for name in ("user_id", "day", "count"))
    later = (days > PILOT_DAYS) & (days <= PILOT_DAYS + horizon)
    new = later & ~np.isin(users, users[days <= PILOT_DAYS])
    totals = np.bincount(users[new], counts[new])
    by_frequency = [(totals == k).sum() for k in range(1, FREQUENCIES + 1)]
    return [(totals > 0).sum(), *by_frequency, counts[later & ~new].sum(), totals.sum()]


def forecast(fit, horizon):
    """The estimate and the 95% bounds of each count."""
    [arm] = abforecast.predict(fit, horizon=int(horizon), levels=[0.95], frequencies=FREQUENCIES).arms
    points = [(arm.new_users, -1), *((arm.new_users_by_frequency, k) for k in range(FREQUENCIES))]
    points += [(arm.returning_triggers, -1), (arm.new_user_triggers, -1)]
    return [(series.estimate[at], series.lower[0.95][at], series.upper[0.95][at]) for series, at in points]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", type=Path)
    plot = parser.parse_args().plot
    log = abforecast.simulate_nbp(**TRUTH, days=PILOT_DAYS + int(HORIZONS[-1]), seed=0)
    pilot, days = abforecast.ReadOptions(pilot_days=PILOT_DAYS), PILOT_DAYS + HORIZONS
    with figure_at(plot, 10, 4.4) as figure:
        panels = figure.subplots(2, 4).ravel()
        for label, fixed, colour in [("fitted parameters", {}, "C3"), ("true parameters", TRUTH, "C2")]:
            fit = abforecast.fit(log, model="nbp", options=pilot, parameters=fixed)
            curves = np.array([forecast(fit, horizon) for horizon in HORIZONS]).transpose(1, 2, 0)
            for axes, (estimate, lower, upper) in zip(panels, curves, strict=True):
                axes.plot(days, estimate, color=colour, linewidth=1, label=f"{label}, with 95% interval")
                axes.fill_between(days, lower, upper, color=colour, alpha=0.2, linewidth=0)
        truths = np.array([actual(log, horizon) for horizon in HORIZONS]).T
        for axes, title, truth in zip(panels, TITLES, truths, strict=True):
            axes.plot(days, truth, "k.", label="actual")
            axes.set(title=title, xlabel="day")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)


if __name__ == "__main__":
    main()
