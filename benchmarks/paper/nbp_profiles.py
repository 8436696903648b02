"""NBP's likelihood as each parameter moves from its true value: python benchmarks/paper/nbp_profiles.py FILE.png"""

import argparse
from pathlib import Path

import numpy as np

import abforecast
from abforecast.models.published.nbp import log_marginal_likelihood
from abforecast.report.plots.figures import figure_at

TRUTH = {"beta": 2.0, "sigma": 0.5, "c": 30.0, "r": 5.0}
SPANS = {"beta": (1, 4), "sigma": (0.45, 0.55), "c": (15, 50), "r": (4, 6)}
DAYS = 365


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", type=Path)
    plot = parser.parse_args().plot
    log = abforecast.simulate_nbp(**TRUTH, days=DAYS, seed=0)
    [arm] = abforecast.fit(log, model="nbp").arms

    def loss(parameters):
        return -log_marginal_likelihood(arm.pilot.activity, DAYS, parameters)

    with figure_at(plot, 10, 2.4) as figure:
        *panels, ridge = figure.subplots(1, 5)
        for axes, (name, span) in zip(panels, SPANS.items(), strict=True):
            values = np.linspace(*span, 201)
            losses = np.array([loss(TRUTH | {name: value}) for value in values])
            axes.plot(values, losses - losses.min())
            axes.axvline(TRUTH[name], color="0.4", linestyle="--")
            axes.set_xlabel(name)
            print(f"{name}: true {TRUTH[name]:g}, best {values[losses.argmin()]:.3g} with the others true")
        panels[0].set_ylabel("negative log likelihood,\nabove its least")
        values = np.geomspace(1, 1e6, 13)
        refits = (abforecast.fit(log, model="nbp", parameters={"c": c}).arms[0].parameters for c in values)
        losses = np.array([loss(parameters) for parameters in refits])
        ridge.semilogx(values, losses - losses.min(), color="C1")
        ridge.axvline(TRUTH["c"], color="0.4", linestyle="--")
        ridge.set_xticks([1, 1e3, 1e6], ["1", "1,000", "1e6"])
        ridge.set_xlabel("c, with the others refitted")
    print(
        f"{arm.pilot.users:,} users; fitted together: sigma {arm.parameters['sigma']:.3f}, r {arm.parameters['r']:.2f}"
    )


if __name__ == "__main__":
    main()
