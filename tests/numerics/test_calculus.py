"""Derivatives, degrees and simplifications of expressions."""

import math

import numpy as np
import pytest
from scipy.special import gammaln

from svlab.numerics.calculus import change_together, degrees, derivative, prune, simplify
from svlab.numerics.expression import evaluate, named

X, A = named("x"), named("a")


@pytest.mark.parametrize(
    "formula",
    [
        A * X / (1 + np.square(X)) - X**3,
        np.exp(-X / A) * np.log(X) + np.sqrt(X) - A**X,
        np.where(X > 1, np.tanh(X), abs(X - 2)),
        gammaln(A * X) + np.logaddexp(X, A) + np.maximum(X, 1.5),
    ],
)
def test_a_derivative_matches_a_difference(formula):
    x = np.array([0.3, 1.2, 2.7])
    above, below = (evaluate(formula, {"x": x + step, "a": 1.7}) for step in (1e-6, -1e-6))
    slope = evaluate(derivative(formula, "x"), {"x": x, "a": 1.7})
    np.testing.assert_allclose(slope, (above - below) / 2e-6, rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "degree"),
    [
        (np.exp(A), 0),
        ((X - A) / np.exp(A), 1),
        (np.where(A > 0, -0.5 * X * X, 0.0), 2),
        (np.where(X > 0, X, 0.0), math.inf),
        (abs(X), math.inf),
        (A / X, math.inf),
    ],
)
def test_degrees(formula, degree):
    assert degrees(formula, ["x"])[formula.key] == degree


def test_pruning_drops_zeros_ones_and_logs_of_exponentials():
    roots = change_together([0 * A + 1 * np.log(np.exp(X)), np.where(np.exp(X) > 0, A, X)], prune)
    assert [root.key for root in roots] == [X.key, A.key]


def test_simplifying_keeps_a_nan_by_which_a_model_forbids_some_values():
    assert np.isnan(evaluate(simplify(X + 0 * np.sqrt(A)), {"x": 1.0, "a": -1.0}))
