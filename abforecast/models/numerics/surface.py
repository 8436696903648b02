"""A function of at most two parameters, and a deterministic search for its maximum."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.notices import Notice
from abforecast.models.numerics.parameters import Axis
from abforecast.models.protocol import Estimate, Parameters

Columns = Mapping[str, FloatArray]
"""Candidate values of each parameter, as arrays of shape (candidates, 1) that broadcast against a row of data."""

_STARTS = np.array([-6.0, -3.0, -1.0, 1.0, 3.0, 6.0])
_STEP_LENGTHS = np.array([1 / 512, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1.0, 2.0, 4.0, 16.0])
_DIFFERENCE = 2e-4
_LONGEST_STEP = 2.0
_MOST_STEPS = 300
_TOLERANCE = 1e-13
_NEAR_EDGE = 2.0


@dataclass(frozen=True, eq=False)
class Surface:
    """`function` gives one value for each candidate. It varies along the axes that `fixed` does not name."""

    function: Callable[[Columns], FloatArray]
    axes: Sequence[Axis]
    fixed: Parameters

    @cached_property
    def free(self) -> list[Axis]:
        return [axis for axis in self.axes if axis.name not in self.fixed]

    @cached_property
    def box(self) -> FloatArray:
        """The lowest positions, then the highest."""
        return np.array([[axis.position(end) for axis in self.free] for end in (0.0, np.inf)])

    def columns(self, positions: FloatArray) -> dict[str, FloatArray]:
        held = {name: np.full((len(positions), 1), float(value)) for name, value in self.fixed.items()}
        return held | {axis.name: axis.value(positions[:, [index]]) for index, axis in enumerate(self.free)}

    def at(self, positions: FloatArray) -> FloatArray:
        """The function at each row of positions, which has a column for each free axis."""
        return self.function(self.columns(positions))


def columns_of(parameters: Parameters) -> dict[str, FloatArray]:
    return {name: np.full((1, 1), float(value)) for name, value in parameters.items()}


def maximise(surface: Surface, *, starts: int = 1) -> Estimate:
    """Climb from the best `starts` points of a coarse grid. An optimum at the end of an axis has a warning."""
    best = np.empty(0)
    if surface.free:
        grid = np.array(list(itertools.product(_STARTS, repeat=len(surface.free))))
        climbs = [_climb(surface, grid[index]) for index in np.argsort(-surface.at(grid), kind="stable")[:starts]]
        best = max(climbs, key=lambda climb: climb[1])[0]
    columns = surface.columns(best[None, :])
    edges = [
        f"{axis.name} -> {'0' if position < 0 else '1' if axis.is_share else 'infinity'}"
        for axis, position, low, high in zip(surface.free, best, *surface.box, strict=True)
        if min(position - low, high - position) < _NEAR_EDGE
    ]
    values = {axis.name: float(columns[axis.name][0, 0]) for axis in surface.axes}
    return Estimate(values, (_boundary_notice(edges),) if edges else ())


def _boundary_notice(edges: list[str]) -> Notice:
    return Notice(
        "boundary-fit",
        f"The best fit is at the edge of the model ({', '.join(edges)}), and the forecast is its limit there. "
        "The model may not suit this traffic: compare it with others by `abforecast benchmark`.",
    )


def _climb(surface: Surface, point: FloatArray) -> tuple[FloatArray, float]:
    """Newton's method inside the box, trying several step lengths in one call of the function."""
    height = -np.inf
    for _ in range(_MOST_STEPS):
        height, slope, curvature = _derivatives(surface, point)
        trials = np.clip(point + _steps(surface, point, slope, curvature), *surface.box)
        heights = surface.at(trials)
        gain = float(heights.max()) - height
        if gain > 0:
            point, height = trials[heights.argmax()], height + gain
        if gain <= _TOLERANCE * abs(height):
            break
    return _settle(surface, point, height)


def _derivatives(surface: Surface, point: FloatArray) -> tuple[float, FloatArray, FloatArray]:
    size, h = len(point), _DIFFERENCE
    offsets = np.array(list(itertools.product((-h, 0.0, h), repeat=size)))
    f = surface.at(point + offsets).reshape((3,) * size)
    lines = np.array([f] if size == 1 else [f[:, 1], f[1, :]])
    curvature = np.diag(lines[:, 0] - 2 * lines[:, 1] + lines[:, 2]) / h**2
    if size == 2:
        curvature[0, 1] = curvature[1, 0] = (f[0, 0] - f[0, 2] - f[2, 0] + f[2, 2]) / (4 * h**2)
    return float(lines[0, 1]), (lines[:, 2] - lines[:, 0]) / (2 * h), curvature


def _steps(surface: Surface, point: FloatArray, slope: FloatArray, curvature: FloatArray) -> FloatArray:
    low, high = surface.box
    movable = ~(((point <= low) & (slope < 0)) | ((point >= high) & (slope > 0)))
    bends, directions = np.linalg.eigh(curvature * np.outer(movable, movable))
    rises = (slope * movable) @ directions
    # Absolute curvatures climb out of saddles too, and the floor bounds a step along a flat direction.
    moves = rises / np.maximum(np.abs(bends), np.abs(rises) / _LONGEST_STEP + 1e-300)
    lengths = np.tile(_STEP_LENGTHS[:, None], len(point))
    # On a ridge only the step along it is in doubt: the step across it is always taken whole.
    lengths[:, np.abs(bends) > 30 * np.abs(bends).min()] = 1.0
    if len(point) == 2 and (lengths == 1).all(axis=0).any():
        lengths = np.vstack([lengths, np.tile(_STEP_LENGTHS[:4, None], 2)])
    steps: FloatArray = (lengths * moves) @ directions.T
    return steps


def _settle(surface: Surface, point: FloatArray, height: float) -> tuple[FloatArray, float]:
    """Move to the end of an axis if the function is as high there: a climb stalls on the plateau before it."""
    for index in range(len(point)):
        end = point.copy()
        end[index] = surface.box[int(point[index] > 0), index]
        there = float(surface.at(end[None, :])[0])
        if there >= height - 100 * _TOLERANCE * abs(height):
            point, height = end, there
    return point, height
