"""The time to draw from NBP and to fit it, against days, sigma and beta.

python benchmarks/paper/nbp_timing.py FILE.png
"""

import argparse
import time
from pathlib import Path

import numpy as np

import abforecast
from abforecast.models import get_model
from abforecast.models.protocol import Settings
from abforecast.report.plots.figures import figure_at

BASE = {"beta": 2.0, "sigma": 0.5, "c": 30.0, "r": 5.0}
VARIED = {"sigma": (0.25, 0.5, 0.75), "beta": (0.2, 2.0, 20.0)}
DAYS = (10, 30, 100, 365)


def milliseconds(parameters, days, seed):
    """Processor time to draw, and to fit from the Summary."""
    started = time.process_time()
    log = abforecast.simulate_nbp(**parameters, days=days, seed=seed)
    drawing = time.process_time() - started
    pilot = abforecast.fit(log, model="linear").arms[0].pilot
    started = time.process_time()
    get_model("nbp").fit(pilot, Settings())
    return 1000 * drawing, 1000 * (time.process_time() - started)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", type=Path)
    parser.add_argument("--repeats", type=int, default=30)
    arguments = parser.parse_args()
    with figure_at(arguments.plot, 10, 2.6) as figure:
        for panels, (name, values) in zip(
            figure.subplots(1, 4, sharey=True).reshape(2, 2), VARIED.items(), strict=True
        ):
            for value in values:
                times = [
                    [milliseconds(BASE | {name: value}, d, seed) for seed in range(arguments.repeats)] for d in DAYS
                ]
                bands = np.quantile(times, [0.1, 0.5, 0.9], axis=1).transpose(2, 0, 1)
                for axes, work, (low, middle, high) in zip(panels, ("drawing", "fitting"), bands, strict=True):
                    axes.loglog(DAYS, middle, marker=".", label=f"{name} = {value:g}")
                    axes.fill_between(DAYS, low, high, alpha=0.2)
                    axes.set(title=work, xlabel="days")
                    axes.set_xticks(DAYS, map(str, DAYS))
                    axes.yaxis.set_major_formatter("{x:g}")
                    axes.minorticks_off()
                    print(f"{name} {value:g}, {work}: median ms at {DAYS} days: {middle.round(1).tolist()}")
            panels[1].legend(frameon=False)
        figure.axes[0].set_ylabel("milliseconds")


if __name__ == "__main__":
    main()
