"""Size each kind of metric from a simulated log, then simulate users and run the real test on them.

    python benchmarks/accuracy/power_metrics.py [--runs N] [--effect SHARE]

Users visit at rates of their own, and buy on some visits at one of a few prices. The treatment changes the chance of
buying, or for a ratio the mix of prices, by as much as gives the metric the effect that was asked for.
"""

import argparse
import itertools

import numpy as np
import pandas as pd
from scipy.stats import norm
from user_values import values_of

import abforecast
from abforecast import MetricDefinition, Power, ReadOptions

PEOPLE, DAYS, CHANCE, PRICES = 400_000, 14, 0.15, np.array([10, 20, 40, 80, 200])
USUAL_MIX = np.array([0.3, 0.3, 0.25, 0.12, 0.03])
KINDS = {
    "rate": MetricDefinition("bought"),
    "rate in a window": MetricDefinition("bought", window=3),
    "total": MetricDefinition("revenue"),
    "capped total": MetricDefinition("revenue", cap=100),
    "largest value": MetricDefinition("revenue", aggregate="max"),
    "ratio": MetricDefinition("revenue", denominator="bought"),
}
TESTS = {"difference": {}, "relative lift": {"relative_lift": True}, "non-inferiority": {"non_inferiority": True}}


def log_of(seed: int, chance: float = CHANCE, tilt: float = 0.0) -> pd.DataFrame:
    """It runs two days past the test, so that every window closes."""
    random, mix = np.random.default_rng(seed), USUAL_MIX * PRICES**tilt
    user, day = np.nonzero(random.random((PEOPLE, DAYS + 2)) < random.beta(0.5, 4, (PEOPLE, 1)))
    bought = (random.random(len(user)) < chance).astype(int)
    price = PRICES[np.searchsorted(np.cumsum(mix / mix.sum())[:-1], random.random(len(user)))]
    return pd.DataFrame({"user_id": user, "day": day + 1, "bought": bought, "revenue": bought * price})


def population(metric: MetricDefinition, **behaviour: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct y and x of a fresh draw of users, and the share that has each."""
    shares = values_of(log_of(1, **behaviour), metric, DAYS, metric.column == "bought").value_counts(normalize=True)
    return *np.array(shares.index.tolist(), dtype=float).T, shares.to_numpy()


def mean_of(users: tuple[np.ndarray, ...]) -> float:
    y, x, shares = users
    return shares @ y / (shares @ x)


def treated(metric: MetricDefinition, effect: float) -> tuple[np.ndarray, ...]:
    """By the secant method. The draws share their seed, so the mean moves smoothly."""
    usual, step, users = mean_of(population(metric)), effect, ()
    for _ in range(4):
        users = population(metric, **({"tilt": step} if metric.denominator else {"chance": CHANCE * (1 + step)}))
        step *= effect / (mean_of(users) / usual - 1)
    return users


def observed(users: tuple[np.ndarray, ...], size: int, runs: int, random: np.random.Generator) -> tuple:
    """In each run, the arm's mean and the variance of that mean."""
    y, x, shares = users
    counts = random.multinomial(size, shares, runs)
    mean = counts @ y / (counts @ x)
    return mean, (counts * (y - mean[:, None] * x) ** 2).sum(axis=1) / (counts @ x) ** 2


def power_of(test: Power, control: tuple, treatment: tuple, sizes: list[int], runs: int) -> float:
    random = np.random.default_rng(0)
    (a, of_a), (b, of_b) = observed(control, sizes[0], runs, random), observed(treatment, sizes[1], runs, random)
    score = (b - a) / np.sqrt(of_b + of_a * (b / a if test.relative_lift else 1) ** 2)
    if test.non_inferiority:
        score = test.mde * mean_of(control) / np.sqrt(of_a + of_b) - score
    return np.mean(np.sign(test.mde) * score > norm.isf(0.05 if test.one_sided else 0.025))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=20_000)
    parser.add_argument("--effect", type=float, default=0.04)
    arguments = parser.parse_args()
    pilot = log_of(0).query("day <= @DAYS")
    print(f"{'':36}rise 50/50  rise 90/10  fall 50/50  fall 90/10")
    for kind, metric in KINDS.items():
        fit, control = abforecast.fit(pilot, options=ReadOptions(metrics=[metric])), population(metric)
        measured = abforecast.forecast_duration(fit, power=Power(mde=0.1)).experiments[0].baseline
        stated = {"baseline_mean": measured.now, "baseline_sd": measured.sd_now}
        stated = {"baseline_rate": measured.now, "unpooled": True} if measured.is_rate else stated
        changed = {effect: treated(metric, effect) for effect in (arguments.effect, -arguments.effect)}
        for name, rules in TESTS.items():
            cells = ""
            for effect, ratio in itertools.product(changed, (1, 1 / 9)):
                test = Power(mde=effect, **stated, **rules)
                sizes = np.ceil(test.control_users(ratio) * np.array([1, ratio])).astype(int).tolist()
                treatment = control if test.non_inferiority else changed[effect]
                cells += f"{power_of(test, control, treatment, sizes, arguments.runs):12.1%}"
            print(f"{kind:18}{name:16}{cells}", flush=True)


if __name__ == "__main__":
    main()
