"""lp: UnseenEst (Zou et al. 2016), a histogram of daily chances fitted by linear programming.

It places h_i >= 0 users at chances x_i on a geometric grid from 1 / (100 D) to 1, so as to minimise

    sum over k of |F_k - sum over i of h_i Binom(k; D, x_i)| / sqrt(F_k + 1)

while expecting the user-days that were seen. Many histograms can fit equally well: a second program takes the one with
the fewest users. Users active on more than `cutoff_days` days stay out of both, and keep their observed rate.
New users are the sum of h_i ((1 - x_i)^D - (1 - x_i)^(D + H)).
"""

import numpy as np
from scipy.special import xlog1py

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Summary
from abforecast.errors import CannotForecastError
from abforecast.models.needs import Occasions, need_occasions
from abforecast.models.numerics.parameters import Range, check_fixed
from abforecast.models.numerics.special import log_beta
from abforecast.models.protocol import Curve, Estimate, Parameters, Prediction, Settings

_CUTOFF = Range("cutoff_days", 1, 1000)
_DEFAULT_CUTOFF = 30.0
_GRID_RATIO = 1.05
_TIE = 1e-6


class LinearProgram:
    """Find the population whose daily chances best explain the users' active days, and let it run on.

    UnseenEst, from Zou et al. (2016).
    """

    description = "UnseenEst linear program"

    def check(self, settings: Settings) -> None:
        check_fixed(settings.fixed, (_CUTOFF,))

    def fit(self, summary: Summary, settings: Settings) -> Estimate:
        cutoff = settings.fixed.get(_CUTOFF.name, _DEFAULT_CUTOFF)
        _, users = _histogram(need_occasions(summary, 2), int(cutoff))
        return Estimate({_CUTOFF.name: cutoff, "population": float(users.sum())})

    def predict(
        self, summary: Summary, parameters: Parameters, settings: Settings, horizons: FloatArray, frequencies: int
    ) -> Prediction:
        occasions = need_occasions(summary, 2)
        chances, users = _histogram(occasions, int(parameters[_CUTOFF.name]))
        unseen = users * (1 - chances) ** occasions.count
        return Prediction(Curve((1 - (1 - chances) ** (horizons[:, None] * occasions.per_day)) @ unseen))


def _histogram(occasions: Occasions, cutoff: int) -> tuple[FloatArray, FloatArray]:
    """Daily chances, and the users at each."""
    days = occasions.count
    grid = np.geomspace(1 / (100 * days), 1.0, int(np.log(100 * days) / np.log(_GRID_RATIO)) + 2)
    active = occasions.active_days[:cutoff, None]
    log_ways = -np.log(days + 1) - log_beta(active + 1, days - active + 1)
    binomial = np.exp(log_ways + active * np.log(grid) + xlog1py(days - active, -grid))
    # A chance whose users nearly all pass the cut-off cannot be told from the days below it.
    useful = (grid <= cutoff / days) | (binomial.sum(axis=0) > 1e-3)
    chances = np.concatenate([grid[useful], occasions.active_days[cutoff:] / days])
    users = np.concatenate([_solve(binomial[:, useful], occasions.spectrum[:cutoff]), occasions.spectrum[cutoff:]])
    return chances[users > 0], users[users > 0]


def _solve(binomial: FloatArray, spectrum: FloatArray) -> FloatArray:
    from scipy.optimize import linprog

    rows, points = binomial.shape
    # The unknowns are the users at each chance, then each row's excess and shortfall, all as shares of the users.
    scale, active = max(float(spectrum.sum()), 1.0), np.arange(1.0, rows + 1)
    equations = np.block([[binomial, -np.eye(rows), np.eye(rows)], [active @ binomial, np.zeros(2 * rows)]])
    targets = np.append(spectrum, active @ spectrum) / scale
    misfit = np.concatenate([np.zeros(points), np.tile(np.sqrt(scale / (spectrum + 1)), 2)])
    best = linprog(misfit, A_eq=equations, b_eq=targets, method="highs-ds")
    if best.x is None or best.fun is None:
        raise CannotForecastError(f"The linear program has no solution ({best.message}). Use another model.")
    population = np.concatenate([np.ones(points), np.zeros(2 * rows)])
    limit = [best.fun * (1 + _TIE) + _TIE]
    fewest = linprog(population, A_ub=[misfit], b_ub=limit, A_eq=equations, b_eq=targets, method="highs-ds")
    # Rounding can make the second program infeasible; the first one's answer is an optimum all the same.
    return scale * np.maximum((best.x if fewest.x is None else fewest.x)[:points], 0.0)
