"""Draws of NBP's future triggers, at a cost that does not grow with the users.

Trigger counts have a power tail of index rD + 1, so their sum is far from normal, and has no variance when rD <= 1.
Each draw therefore simulates the few users who could dominate it one by one, and the rest, whose moments are finite,
as one lump with the same mean and variance.

A pilot user with m triggers has Poisson(Gamma(rH) Gamma(m - sigma) / V) more, where V ~ Gamma(rD + 1): the tail comes
from small V. New users with exactly j triggers are Poisson(g rho_j), where

    rho_j = C(j + rH - 1, j) sigma B(j - sigma, r(D + H) + 1)
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import gammaincc, gammaincinv, gammaln

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.summary import Histogram
from abforecast.models.numerics.special import log_beta
from abforecast.models.numerics.surface import Columns
from abforecast.models.published.scaled_process import Expectation

DRAWS = 4000
_SINGLED_OUT = 32
"""How many users, on average, each draw simulates one by one."""
_GROUP_RATIO = 1.1
_EXACT_COUNTS = 64
_LARGEST_POISSON_MEAN = 1e15


def frequency_rates(counts: FloatArray, days: float, horizon: float, at: Columns) -> FloatArray:
    """rho for each candidate and count."""
    sigma, r = at["sigma"], at["r"]
    log_rates = log_beta(counts - sigma, r * (days + horizon) + 1) - log_beta(counts, r * horizon)
    return sigma / counts * np.exp(log_rates)


def _count_grid() -> tuple[FloatArray, FloatArray]:
    """Counts and weights that stand for a sum over all counts: each small one, then a Gauss rule per doubling."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    large = (_EXACT_COUNTS + 0.5) * 2 ** (np.arange(50)[:, None] + (nodes + 1) / 2)
    counts = np.concatenate([np.arange(1.0, _EXACT_COUNTS + 1), large.ravel()])
    return counts, np.concatenate([np.ones(_EXACT_COUNTS), (large * weights * np.log(2) / 2).ravel()])


@dataclass(frozen=True, eq=False)
class _PilotOdds:
    """The odds theta / (1 - theta) of the pilot's users, in every draw."""

    draw: IntArray
    odds: FloatArray
    """Of the users singled out; `draw` says which draw each belongs to."""
    lump_sum: FloatArray
    lump_sum_variance: FloatArray
    lump_squares: FloatArray


@dataclass(frozen=True, eq=False)
class TriggerDraws:
    """Triggers up to 2**power days after the pilot. Each draw has its own parameters, from the posterior."""

    outlook: Expectation
    users_by_total: Histogram
    _returning: dict[int, FloatArray] = field(default_factory=dict)
    _arriving: dict[int, FloatArray] = field(default_factory=dict)

    def total(self, power: int) -> FloatArray:
        return self.returning(power) + self.arriving(power)

    def returning(self, power: int) -> FloatArray:
        if power not in self._returning:
            self._returning[power] = self._draw_returning(2.0**power, np.random.default_rng([1, power + 100]))
        return self._returning[power]

    def arriving(self, power: int) -> FloatArray:
        if power not in self._arriving:
            self._arriving[power] = self._draw_arriving(2.0**power, np.random.default_rng([2, power + 100]))
        return self._arriving[power]

    @cached_property
    def _points(self) -> tuple[Columns, IntArray]:
        """The points of the posterior that are used, and the one that each draw uses."""
        posterior = self.outlook.posterior
        chosen = np.searchsorted(np.cumsum(posterior.weights), (np.arange(DRAWS) + 0.5) / DRAWS)
        used, point = np.unique(chosen, return_inverse=True)
        return {name: column[used] for name, column in posterior.columns.items()}, point

    def _draw_arriving(self, horizon: float, random: np.random.Generator) -> FloatArray:
        process, (at, point) = self.outlook.process, self._points
        counts, weights = _count_grid()
        users = process.scale(at) * frequency_rates(counts, process.days, horizon, at) * weights
        luck = random.gamma(process.shape, 1 / process.shape, DRAWS)
        rare = np.cumsum(users[:, ::-1], axis=1)[:, ::-1] <= _SINGLED_OUT

        common = users * ~rare
        mean = common @ counts
        size = np.maximum(common @ counts**2 / np.maximum(mean, 1e-300), 1.0)
        lump = size[point] * _poisson(luck * (mean / size)[point], random)

        # One running sum over all the points lets a single search place every rare user.
        ladder = np.concatenate([[0.0], np.cumsum(users * rare)])
        floor, height = ladder[: -1 : len(counts)], np.diff(ladder[:: len(counts)])
        draw = np.repeat(np.arange(DRAWS), random.poisson(luck * height[point]))
        rung = np.searchsorted(ladder, floor[point[draw]] + height[point[draw]] * random.random(len(draw)), "right")
        cell = (rung - 1) % len(counts)
        spread = np.where(cell < _EXACT_COUNTS, 0.0, weights[cell]) * (random.random(len(draw)) - 0.5)
        result: FloatArray = np.rint(lump + np.bincount(draw, counts[cell] + spread, DRAWS))
        return result

    def _draw_returning(self, horizon: float, random: np.random.Generator) -> FloatArray:
        (at, point), pilot = self._points, self._pilot_odds
        size = at["r"][point, 0] * horizon
        singled = np.bincount(pilot.draw, pilot.odds * random.gamma(size[pilot.draw]), DRAWS)
        mean = size * pilot.lump_sum
        variance = size * pilot.lump_squares + size**2 * pilot.lump_sum_variance
        scale = np.maximum(variance, 1e-300) / np.maximum(mean, 1e-300)
        return _poisson(singled + random.gamma(mean / scale, scale), random)

    @cached_property
    def _pilot_odds(self) -> _PilotOdds:
        random, (at, point) = np.random.default_rng(0), self._points
        totals, users = _grouped(self.users_by_total)
        shapes, exposure = totals - at["sigma"], at["r"] * self.outlook.process.days
        share = _shares_singled_out(totals, users, 1 + float(np.median(exposure[point])))
        singled = random.binomial(users, share, (DRAWS, len(users)))
        draw, group = np.divmod(np.repeat(np.arange(singled.size), singled.ravel()), len(users))
        tail_index = 1 + exposure[point[draw], 0]
        divisor = random.gamma(tail_index)
        cut = share[group] < 1
        divisor[cut] = gammaincinv(tail_index[cut], share[group[cut]] * (1 - random.random(int(cut.sum()))))
        odds = random.gamma(shapes[point[draw], group]) / divisor

        inverse, inverse_square = _inverse_moments(exposure, np.where(share < 1, share, 0.5))
        mean, square = shapes * inverse, shapes * (shapes + 1) * inverse_square
        variance = np.maximum(square - mean**2, 0.0)
        sums = (((users - singled) * moment[point]).sum(axis=1) for moment in (mean, variance, square))
        return _PilotOdds(draw, odds, *sums)


def _grouped(users_by_total: Histogram) -> tuple[FloatArray, IntArray]:
    """The mean total and the users of groups whose totals are within a tenth of each other."""
    values = users_by_total.values.astype(np.float64)
    _, group = np.unique(np.floor(np.log(values) / np.log(_GROUP_RATIO)), return_inverse=True)
    users = np.bincount(group, users_by_total.counts)
    return np.bincount(group, values * users_by_total.counts) / users, users.astype(np.int64)


def _shares_singled_out(totals: FloatArray, users: IntArray, tail_index: float) -> FloatArray:
    """Each group's chance of being singled out, in proportion to its chance of giving a very large count."""
    if users.sum() <= _SINGLED_OUT:
        return np.ones(len(users))
    risk = (totals / totals[-1]) ** min(tail_index, 2.0)
    # The expected number singled out is piecewise linear in the factor, with a corner where each group is all taken.
    corners = np.concatenate([[0.0], 1 / risk[::-1]])
    expected = np.minimum(corners[:, None] * risk, 1.0) @ users
    result: FloatArray = np.minimum(np.interp(_SINGLED_OUT, expected, corners) * risk, 1.0)
    return result


def _inverse_moments(exposure: FloatArray, share: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The means of 1/V and 1/V**2, for V ~ Gamma(exposure + 1) without its lowest `share`."""
    exposure = np.where(np.abs(exposure - 1) < 1e-7, 1 + 1e-7, exposure)  # The second has a removable pole at 1.
    cut = gammaincinv(exposure + 1, share)
    first = gammaincc(exposure, cut) / exposure
    edge = np.exp((exposure - 1) * np.log(cut) - cut - gammaln(exposure + 1))
    return first / (1 - share), np.maximum((first - edge) / (exposure - 1), 0.0) / (1 - share)


def _poisson(mean: FloatArray, random: np.random.Generator) -> FloatArray:
    """NumPy refuses huge means, whose Poisson noise is negligible anyway."""
    huge = mean > _LARGEST_POISSON_MEAN
    return np.where(huge, np.rint(mean), random.poisson(np.where(huge, 0.0, mean)))
