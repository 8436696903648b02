"""The uncertainty of fitted parameters, as weighted points on a grid that follows the posterior's ridge."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from abforecast.core.arrays import FloatArray
from abforecast.models.numerics.surface import Columns, Surface
from abforecast.models.protocol import Parameters

_POINTS_ALONG, _POINTS_ACROSS = 25, 15
_LOG_DROP = 9.0
"""The grid ends where the density has fallen by this much: 4.2 standard deviations of a normal law."""
_MOST_ROUNDS = 40
_SMALLEST_WEIGHT = 2e-5


@dataclass(frozen=True, eq=False)
class Posterior:
    columns: Columns
    weights: FloatArray


def posterior_of(surface: Surface, fitted: Parameters, users: float, *, add_prior: bool = True) -> Posterior:
    """Integrate a log likelihood over its free axes. `fitted` and `users` only say where to start looking."""
    free = surface.free
    if not free:
        return Posterior(surface.columns(np.empty((1, 0))), np.ones(1))
    centre = [axis.position(fitted[axis.name]) for axis in free]
    reach = min(12 / np.sqrt(users), 4.0)

    def density(*coordinates: FloatArray) -> FloatArray:
        positions = np.column_stack([coordinate.ravel() for coordinate in coordinates])
        prior = sum(axis.log_prior(positions[:, index]) for index, axis in enumerate(free)) if add_prior else 0.0
        return (surface.at(positions) + prior).reshape(coordinates[0].shape)

    def span(index: int, rows: int) -> FloatArray:
        return np.tile([centre[index] - reach, centre[index] + reach], (rows, 1))

    if len(free) == 1:
        grid, heights = _cover(lambda grid, _: density(grid), span(0, 1), surface.box[:, 0], _POINTS_ALONG)
        positions = grid.reshape(-1, 1)
    else:
        slices: list[tuple[FloatArray, FloatArray]] = []

        def marginal(outer: FloatArray, _: object) -> FloatArray:
            seconds = np.repeat(outer.T, _POINTS_ACROSS, axis=1)
            firsts = span(0, _POINTS_ALONG)
            slices.append(_cover(lambda x, rows: density(x, seconds[rows]), firsts, surface.box[:, 0], _POINTS_ACROSS))
            return np.reshape(logsumexp(slices[-1][1], axis=1), outer.shape)

        outer, _ = _cover(marginal, span(1, 1), surface.box[:, 1], _POINTS_ALONG)
        grid, heights = slices[-1]
        positions = np.column_stack([grid.ravel(), np.repeat(outer.ravel(), _POINTS_ACROSS)])
    weights = np.exp(heights.ravel() - logsumexp(heights))
    kept = weights >= _SMALLEST_WEIGHT
    return Posterior(surface.columns(positions[kept]), weights[kept] / weights[kept].sum())


def _cover(
    log_density: Callable[[FloatArray, np.ndarray], FloatArray], spans: FloatArray, ends: FloatArray, points: int
) -> tuple[FloatArray, FloatArray]:
    """Widen or narrow each row's span until it just holds that row's mass; give the grids and their log masses."""
    cells = (np.arange(points) + 0.5) / points
    grids, heights = np.empty((len(spans), points)), np.empty((len(spans), points))
    rows = np.arange(len(spans))
    for _ in range(_MOST_ROUNDS):
        low, high = np.clip(spans, *ends).T
        width = high - low
        grids[rows] = low[:, None] + width[:, None] * cells
        heights[rows] = log_density(grids[rows], rows) + np.log(width)[:, None]
        inside = heights[rows] >= heights[rows].max(axis=1, keepdims=True) - _LOG_DROP
        first, last = inside.argmax(axis=1), points - 1 - inside[:, ::-1].argmax(axis=1)
        open_low, open_high = (first == 0) & (low > ends[0]), (last == points - 1) & (high < ends[1])
        unsettled = open_low | open_high | ((last - first < points // 2) & (width > 1e-9))
        if not unsettled.any():
            break
        # A span that the peak has left behind grows fast; one that only cuts a tail grows a little.
        peak = heights[rows].argmax(axis=1)
        growth = width * np.where((peak == 0) | (peak == points - 1) | (open_low & open_high), 4.0, 0.4)
        new_low = np.where(open_low, low - growth, low + width * (first - 1) / points)
        new_high = np.where(open_high, high + growth, low + width * (last + 2) / points)
        spans, rows = np.column_stack([new_low, new_high])[unsettled], rows[unsettled]
    return grids, heights
