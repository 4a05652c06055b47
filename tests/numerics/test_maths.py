import numba
import numpy as np
import pytest

from svlab.numerics import lanes, maths
from svlab.numerics.arrays import padded
from svlab.numerics.compile import kernel


@kernel
def apply_all(x, out):
    for i in range(0, len(x), 8):
        lanes.store(out[0], i, maths.exp(lanes.load(x, i)))
        lanes.store(out[1], i, maths.log(lanes.load(x, i)))
    for i in range(len(x)):
        out[2, i] = maths.exp(x[i])
        out[3, i] = maths.log(x[i])


@kernel
def arithmetic(x, out):
    a, b = lanes.load(x, 0), lanes.load(x, 8)
    c = -a + 2 * b - 1.5 / a
    c *= b
    lanes.store(out, 0, lanes.where((a < b) & (b > 0), c, lanes.ramp()))
    lanes.store(out, 8, maths.sqrt(maths.absolute(lanes.minimum(a, lanes.maximum(b, 0.1)))))
    lanes.put(out, 16, lanes.total(a + lanes.splat(1)))
    out[17] = lanes.largest(b) + lanes.at(x, 3)
    out[18] = lanes.count(a >= b)


def evaluate(x):
    out = np.empty((4, len(x)))
    apply_all(np.asarray(x, dtype=float), out)
    return out


def test_exp_matches_numpy_over_its_whole_range():
    x = np.random.default_rng(1).uniform(-708, 709, 80_000) * np.repeat([1, 1e-3], 40_000)
    out = evaluate(x)
    np.testing.assert_allclose(out[[0, 2]], [np.exp(x)] * 2, rtol=1e-15)


def test_log_matches_numpy_over_its_whole_range_and_near_one():
    x = np.exp(
        np.random.default_rng(2).uniform(-708, 709, 80_000) * np.repeat([1, 1e-3, 1e-8, 1e-15], 20_000)
    )
    out = evaluate(x)
    np.testing.assert_allclose(out[[1, 3]], [np.log(x)] * 2, rtol=1e-15)


@pytest.mark.parametrize("row", [0, 2])
def test_edges(row):
    inf, nan = np.inf, np.nan
    out = evaluate([-inf, -1e300, -750, 0, 750, inf, nan, 1])
    np.testing.assert_array_equal(out[row, :7], [0, 0, 0, 1, inf, inf, nan])
    np.testing.assert_array_equal(out[row + 1, [0, 2, 3, 5, 6, 7]], [-inf, -inf, -inf, inf, nan, 0])


def test_lanes_compute_what_arrays_do():
    x, out = np.random.default_rng(3).normal(size=16), np.zeros(19)
    a, b = x[:8], x[8:]
    arithmetic(x, out)
    np.testing.assert_allclose(out[:8], np.where((a < b) & (b > 0), (-a + 2 * b - 1.5 / a) * b, range(8)))
    np.testing.assert_allclose(out[8:16], np.sqrt(abs(np.minimum(a, np.maximum(b, 0.1)))))
    np.testing.assert_allclose(out[16:], [a.sum() + 8, b.max() + x[3], (a >= b).sum()])


def test_exp_of_lanes_is_vector_code_without_library_calls():
    fresh = numba.njit(apply_all.py_func)
    fresh(np.ones(8), np.empty((4, 8)))
    code = fresh.inspect_llvm(fresh.signatures[0])
    assert "<8 x double>" in code
    assert "@llvm.exp" not in code and "@exp" not in code


@pytest.mark.parametrize("length", [0, 1, 7, 8, 1721])
def test_padded_arrays_are_aligned_and_have_room(length):
    array = padded(length, 2.0)
    assert array.ctypes.data % 64 == 0 and len(array) > length + 8 and (array == 2).all()
