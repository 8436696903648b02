"""The published models' own search against SciPy's solvers, on the same likelihoods and from the same start.

python benchmarks/paper/solvers.py LOG...      per-user logs, of which every 7-day window 30 days apart is fitted
"""

import sys
import time
from unittest import mock

import numpy as np
from scipy.optimize import minimize

from abforecast.ingest import read_cases
from abforecast.models import get_model
from abforecast.models.numerics import surface
from abforecast.models.protocol import Settings
from abforecast.options import ReadOptions

MODELS = ("nbp", "nbp-first-trigger", "ibp", "bb", "bg")
SHORT_BY = 0.01
"""A search fails if its log likelihood is this far below the best that any found."""


def climbs_of(paths):
    """Every surface that the models search, with the point from which they start."""
    with mock.patch.object(surface, "_climb", wraps=surface._climb) as climb:
        for path in paths:
            for case in read_cases([path], ReadOptions(), pilot_days=[7], stride=30, follow_up_days=1):
                if case.pilot.users >= 50 and case.pilot.activity is not None:
                    for name in MODELS:
                        get_model(name).fit(case.pilot, Settings())
    return [call.args for call in climb.call_args_list]


def by_scipy(method):
    def search(found, start):
        result = minimize(lambda point: -found.at(point[None, :])[0], start, method=method, bounds=found.box.T)
        return result.x, -result.fun

    return search


def main():
    climbs = climbs_of(sys.argv[1:])
    searches = {"ours": surface._climb} | {method: by_scipy(method) for method in ("L-BFGS-B", "Nelder-Mead", "SLSQP")}
    heights, seconds = {}, {}
    for name, search in searches.items():
        started = time.process_time()
        heights[name] = np.array([search(*climb)[1] for climb in climbs])
        seconds[name] = time.process_time() - started
    best = np.max(list(heights.values()), axis=0)
    print(
        f"| search | stopped short, of {len(climbs)} | worst shortfall | time against ours |\n| --- | --: | --: | --: |"
    )
    for name, found in heights.items():
        short = best - found
        print(f"| {name} | {(short > SHORT_BY).sum()} | {short.max():.2g} | {seconds[name] / seconds['ours']:.1f} |")


if __name__ == "__main__":
    main()
