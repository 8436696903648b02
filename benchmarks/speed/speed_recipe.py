"""The paper's way to fit NBP: a dense matrix of users by days, and differential evolution over four parameters."""

import numpy as np
from scipy.optimize import differential_evolution
from scipy.special import betaln, gammaln

BOUNDS = {"beta": (1e-4, 100.0), "sigma": (0.01, 0.99), "c": (0.0, 1000.0), "r": (0.01, 100.0)}


def fit_by_recipe(matrix: np.ndarray) -> dict[str, float]:
    users, days = matrix.shape
    totals = matrix.sum(axis=1)

    def cost(parameters: np.ndarray) -> float:
        beta, sigma, c, r = parameters
        psi = np.exp(gammaln(1 - sigma) + gammaln(r * days + 1) - gammaln(r * days + 1 - sigma)) - 1
        shape = users + c + 1
        scale = (c + 1) * np.log(beta) + gammaln(shape) - gammaln(c + 1) - shape * np.log(beta + psi)
        orderings = (gammaln(matrix + r) - gammaln(matrix + 1) - gammaln(r)).sum()
        return -(scale + users * np.log(sigma) + orderings + betaln(totals - sigma, r * days + 1).sum())

    # SciPy's default tolerance is relative to the whole likelihood, and stops far from its peak.
    best = differential_evolution(cost, list(BOUNDS.values()), seed=0, tol=1e-5)
    return dict(zip(BOUNDS, best.x.tolist(), strict=True))
