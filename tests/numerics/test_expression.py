"""Expressions: NumPy, their own evaluation, their stored form and their machine code all agree."""

import json

import numpy as np
import pytest
from scipy import special

from svlab.numerics.arrays import WIDTH, padded
from svlab.numerics.codegen import IMPOSSIBLE, compile_density, evaluate_dates, evaluate_lanes, set_parameters
from svlab.numerics.compile import kernel
from svlab.numerics.expression import (
    NUMPY_FUNCTIONS,
    SCIPY_FUNCTIONS,
    evaluate,
    from_steps,
    named,
    to_steps,
)

POINTS = np.array([-40, -7.5, -3, -1, -0.3, -1e-7, 0, 1e-9, 2e-5, 0.4, 1, 2, 2.5, 7.9, 8, 31.7])
H, Y = (grid.ravel() for grid in np.meshgrid(POINTS, POINTS))


@kernel
def along_dates(density, values, h, out):
    set_parameters(density, values)
    evaluate_dates(density, 0, len(out), h, out, out)


@kernel
def in_lanes(density, values, date, h, out):
    set_parameters(density, values)
    evaluate_lanes(density, date, 0, 1, h, out, out)


def assert_agree(function):
    with np.errstate(all="ignore"):
        expected = np.broadcast_to(function(H, Y, 1.5), H.shape).astype(float)
    (expression,) = from_steps(
        json.loads(json.dumps(to_steps({"f": function(named("h"), named("y"), named("a"))})))
    ).values()
    np.testing.assert_array_equal(evaluate(expression, {"h": H, "y": Y, "a": 1.5}), expected)
    out = np.empty(H.size)
    along_dates(compile_density(expression, None, ["a"], {"y": Y}), np.full(WIDTH, 1.5), H, out)
    expected = np.where(abs(expected) < -IMPOSSIBLE, expected, IMPOSSIBLE)
    np.testing.assert_allclose(out, expected, rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("name", [name for name in NUMPY_FUNCTIONS + SCIPY_FUNCTIONS if name != "where"])
def test_each_function_compiles_to_what_numpy_gives(name):
    function = getattr(np if name in NUMPY_FUNCTIONS else special, name)
    if name in ("beta", "betaln", "gamma", "xlogy", "xlog1py"):  # Their poles and limits are a convention.
        assert_agree(lambda h, y, a: function(*[abs(h) + 0.1, abs(y) + 0.1][: function.nin]))
    elif name in ("remainder", "floor_divide"):
        assert_agree(lambda h, y, a: function(h, a))
    else:
        assert_agree(lambda h, y, a: function(*[h, y][: function.nin]))


@pytest.mark.parametrize(
    "function",
    [
        lambda h, y, a: np.log(y * np.exp(h)) + np.log(np.sqrt(np.exp(h))) + y / np.exp(h) / a,
        lambda h, y, a: h**3 + h**-2 + abs(h) ** 1.5 + h**0 + abs(y) ** a + 2**h,
        lambda h, y, a: np.where((h > 0) & ~(y < a) | (y == 0), np.clip(h, -1, a), special.gammaln(y + a)),
        lambda h, y, a: (h > y).astype(float) + (h * a).astype(int) + np.log(a) + np.log(2) * np.ones_like(y),
    ],
)
def test_rewritten_formulas_keep_their_values(function):
    assert_agree(function)


def test_each_lane_has_its_own_parameters_and_a_missing_date_counts_nothing():
    y, a, h, out = np.array([2.0, np.nan]), np.arange(1.0, 9), padded(WIDTH, 0.5), np.empty(WIDTH)
    density = compile_density(np.log(named("a")) * named("y") + named("h"), None, ["b", "a"], {"y": y})
    for date, expected in enumerate([2 * np.log(a) + 0.5, 0.0]):
        in_lanes(density, np.r_[-a, a], date, h, out)
        np.testing.assert_allclose(out, expected)


@pytest.mark.parametrize("step", ["load #0", "rng.bytes #0 = 1", "exp #0 #0", "exp #5", "constant = x", 3])
def test_a_stored_formula_can_call_only_the_listed_functions(step):
    with pytest.raises(ValueError, match=r"no part|wrong number|convert"):
        from_steps({"steps": ["name = h", step], "results": {"f": 1}})
