import math

import numpy as np
import pytest
from scipy import integrate

from abforecast.models.numerics.special import log_beta, log_growth, log_rising
from abforecast.models.published.scaled_process import psi
from tests.models.reference import PSI


@pytest.mark.parametrize(("start", "length", "sigma", "r", "expected"), PSI)
def test_psi_matches_the_reference(start, length, sigma, r, expected):
    assert psi(start, length, sigma, r) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("s", [-40, -1.5, -1, -0.3, 0, 1e-9, 0.4])
@pytest.mark.parametrize(("x", "y"), [(1, 7), (2.5, 0.5), (300, 21)])
def test_growth_is_its_integral(x, y, s):
    def integrand(t):
        return t ** (-1 - s) * (1 - t) ** (x - 1) * -math.expm1(y * math.log1p(-t))

    expected = integrate.quad(integrand, 0, 1, points=[0.01, 0.1, 0.5], epsabs=0, epsrel=1e-10, limit=200)[0]
    assert log_growth(x, y, s) == pytest.approx(math.log(expected), abs=1e-8)


@pytest.mark.parametrize("start", [0.5, 99.0, 100.0, 1e6, 1e15])
def test_rising_factorial_keeps_its_digits(start):
    assert log_rising(start, 3.0) == pytest.approx(math.log(start * (start + 1) * (start + 2)), abs=1e-11)


def test_beta_of_a_huge_count():
    assert log_beta(np.array([1e17]), 2.0) == pytest.approx(-2 * math.log(1e17), abs=1e-12)
