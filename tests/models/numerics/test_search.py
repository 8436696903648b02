import numpy as np
import pytest

from abforecast.models.numerics.parameters import Axis
from abforecast.models.numerics.posterior import posterior_of
from abforecast.models.numerics.surface import Surface, maximise

AXES = (Axis("x"), Axis("y"))


def banana(width):
    """log y ~ Normal(1, 0.5), and log x lies within `width` of (log y) ** 2."""

    def function(at):
        x, y = np.log(at["x"][:, 0]), np.log(at["y"][:, 0])
        return -0.5 * (((y - 1) / 0.5) ** 2 + ((x - y**2) / width) ** 2) - 10

    return Surface(function, AXES, {})


@pytest.mark.parametrize("width", [1, 0.01])
def test_the_top_of_a_curved_ridge_is_found(width):
    best = maximise(banana(width))
    assert best.parameters == pytest.approx({"x": np.e, "y": np.e}, rel=1e-2)
    assert best.warnings == ()


@pytest.mark.parametrize("width", [1, 1e-4])
@pytest.mark.parametrize("users", [1, 1e8])
def test_the_posterior_follows_a_curved_ridge_from_any_first_guess(width, users):
    posterior = posterior_of(banana(width), {"x": np.e, "y": np.e}, users, add_prior=False)
    x, y = (np.log(posterior.columns[name][:, 0]) for name in "xy")
    assert posterior.weights @ (y - 1) ** 2 == pytest.approx(0.25, rel=0.02)
    assert posterior.weights @ x == pytest.approx(1.25, rel=0.01)
    assert posterior.weights @ (x - y**2) ** 2 == pytest.approx(width**2, rel=0.03)


def test_a_share_has_a_uniform_prior():
    surface = Surface(lambda at: 3 * np.log(at["p"][:, 0]), (Axis("p", highest=1 - 1e-6),), {})
    posterior = posterior_of(surface, {"p": 0.5}, 3)
    assert posterior.weights @ posterior.columns["p"][:, 0] == pytest.approx(4 / 5, abs=1e-3)


def test_an_optimum_at_infinity_is_named():
    best = maximise(Surface(lambda at: -1 - 1 / at["x"][:, 0] - np.log(at["y"][:, 0]) ** 2, AXES, {}))
    assert best.parameters == pytest.approx({"x": 1e6, "y": 1}, rel=1e-4)
    assert "(x -> infinity)" in best.warnings[0].message
