"""Simulate each kind of test at the size that abforecast asks for, and count how often it rejects.

    python benchmarks/accuracy/power_simulations.py [--runs N]

The tests are written out here, apart from the package. Users arrive over 28 days, fewer each day. A fixed-horizon test
is read on the last day. A sequential one is read every day, and under no effect it runs on for a year.
"""

import argparse
import math

import numpy as np
from scipy.stats import norm

from abforecast import Power

DAYS, YEAR = 28, 365
RATE, MEAN = {"baseline_rate": 0.1, "mde": 0.12}, {"baseline_mean": 20, "baseline_sd": 35, "mde": 0.05}
# Each has the test, a treatment's users for one of the control's, and the number of treatments.
RULES = {
    "two-sided": (Power(**RATE), 1, 1),
    "one-sided": (Power(**RATE, one_sided=True), 1, 1),
    "absolute effect": (Power(baseline_rate=0.1, mde_absolute=-0.01), 1, 1),
    "relative lift": (Power(**RATE, relative_lift=True), 1, 1),
    "a mean": (Power(**MEAN), 1, 1),
    "a mean, CUPED 40%": (Power(**MEAN, variance_reduction=0.4), 1, 1),
    "80/20 split": (Power(**RATE), 0.25, 1),
    "three treatments": (Power(**RATE), 1, 3),
    "sequential": (Power(**RATE, sequential=True), 1, 1),
    "sequential, tuning 10,000": (Power(**RATE, sequential=True, sequential_tuning=10_000), 1, 1),
    "sequential, one-sided": (Power(**RATE, sequential=True, one_sided=True), 1, 1),
    "sequential, relative lift": (Power(**RATE, sequential=True, relative_lift=True), 1, 1),
    "all at once": (Power(**MEAN, sequential=True, one_sided=True, variance_reduction=0.4, relative_lift=True), 0.5, 2),
}


def observe(test: Power, users: np.ndarray, mean: float, runs: int, random: np.random.Generator) -> tuple:
    """One arm's mean and variance between users on each day, with a row for each run."""
    arrivals = np.diff(users, prepend=0)
    if test.baseline_rate is not None:
        rate = random.binomial(arrivals, mean, (runs, len(users))).cumsum(axis=1) / users
        return rate, rate * (1 - rate)
    # A covariate explains a share of each user's variance, and CUPED subtracts it. What is left has a known variance.
    variance = test.baseline_sd**2 * (1 - test.variance_reduction)
    totals = random.normal(mean * arrivals, np.sqrt(variance * arrivals), (runs, len(users)))
    return totals.cumsum(axis=1) / users, variance


def threshold(test: Power, alpha: float, users: np.ndarray) -> np.ndarray:
    """The z-score to pass. The sequential ones are the confidence sequences of Waudby-Smith and others."""
    if not test.sequential:
        return np.full(len(users), norm.isf(alpha if test.one_sided else alpha / 2))
    level = 2 * alpha if test.one_sided else alpha
    rho_squared = (-2 * math.log(level) + math.log(1 - 2 * math.log(level))) / test.sequential_tuning
    inside = np.sqrt(users * rho_squared + 1) / level + test.one_sided
    return np.sqrt(2 * (users * rho_squared + 1) / (users * rho_squared) * np.log(inside))


def rejections(test: Power, ratio: float, treatments: int, has_effect: bool, runs: int, seed: int = 0) -> np.ndarray:
    """Whether each treatment is significant, by treatment, run and look."""
    random = np.random.default_rng(seed)
    days = np.arange(1, (DAYS if has_effect else YEAR) + 1) if test.sequential else np.array([DAYS])
    size = test.control_users(ratio, treatments) * (days / DAYS) ** 0.7
    controls, treated = np.ceil(size).astype(int), np.ceil(ratio * size).astype(int)
    baseline = test.baseline_rate or test.baseline_mean
    effect = test.mde_absolute or test.mde * baseline
    before, before_variance = observe(test, controls, baseline, runs, random)
    found = []
    for _ in range(treatments):
        after, after_variance = observe(test, treated, baseline + has_effect * effect, runs, random)
        if test.relative_lift:
            variance = before_variance * (after / before) ** 2 / controls + after_variance / treated
        elif test.baseline_rate is not None:
            pooled = (before * controls + after * treated) / (controls + treated)
            variance = pooled * (1 - pooled) * (1 / controls + 1 / treated)
        else:
            variance = before_variance / controls + after_variance / treated
        score = np.sign(effect) * (after - before) / np.sqrt(variance)
        found.append(
            (score if test.one_sided else abs(score)) > threshold(test, test.alpha / treatments, controls + treated)
        )
    return np.array(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=20_000)
    runs = parser.parse_args().runs
    print(f"{'power 80%, alpha 5%':28}{'control':>9}{'on the day':>12}{'by the day':>12}{'any false alarm':>17}")
    for name, (test, ratio, treatments) in RULES.items():
        found, false = (rejections(test, ratio, treatments, has_effect, runs) for has_effect in (True, False))
        users = math.ceil(test.control_users(ratio, treatments))
        shares = found[..., -1].mean(), found.any(axis=2).mean(), false.any(axis=(0, 2)).mean()
        print("{:28}{:9,}{:12.1%}{:12.1%}{:17.1%}".format(name, users, *shares), flush=True)


if __name__ == "__main__":
    main()
