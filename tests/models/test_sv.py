import numpy as np
import pytest
from scipy import stats

from svlab.errors import InputError, SvlabWarning
from svlab.models.data import Data
from svlab.models.registry import build_model

NOISE = np.random.default_rng(0).normal(size=200)


def test_the_simulator_follows_the_equations():
    model = build_model("sv-t-leverage", mean="ar1", regressors=["x"])
    truth = {"mu": -1, "phi": 0.9, "sigma": 0.4, "nu": 6, "rho": -0.6, "mean": 0.3, "ar1": 0.4, "coef_x": 2}
    simulation = model.simulate(model.truth(truth), 50_000, np.random.default_rng(0))
    y, x, h = simulation.data.y[:, 0], simulation.data.x[:, 0], simulation.paths["h"]
    errors = (y[1:] - 0.3 - 0.4 * y[:-1] - 2 * x[1:]) * np.exp(-h[1:] / 2)
    shocks = (h[1:] + 1 - 0.9 * (h[:-1] + 1)) / 0.4
    assert stats.kstest(shocks, "norm").pvalue > 0.001
    assert stats.kstest(errors, stats.t(6, scale=np.sqrt(4 / 6)).cdf).pvalue > 0.001
    normal = errors / simulation.paths["scale"][1:]
    assert np.corrcoef(normal[:-1], shocks[1:])[0, 1] == pytest.approx(-0.6, abs=0.012)
    assert abs(np.corrcoef(normal, shocks)[0, 1]) < 0.02


def test_a_truth_may_use_the_square_and_the_intercept():
    truth = build_model("sv").truth({"alpha": 0.2, "phi": 0.9, "sigma2": 0.04})
    assert truth == pytest.approx({"mu": 2, "phi": 0.9, "sigma": 0.2})


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([], "empty"),
        ([np.nan] * 40, "empty"),
        ([0.5] * 40, "constant"),
        ([0.0] * 40, "constant"),
        ([*NOISE, np.inf], "inf at position 200"),
        (np.tile(NOISE, 6), "the limit is 1,000"),
    ],
)
def test_a_series_that_cannot_be_fitted_is_refused(y, message, monkeypatch):
    monkeypatch.setattr("svlab.models.data.MAX_DATA_VALUES", 1000)
    with pytest.raises(InputError, match=message):
        build_model("sv").prepare(Data.of(y))


@pytest.mark.parametrize(("second", "message"), [(3.0 + 0 * NOISE, "coef_b repeats"), (2 * NOISE, "exactly")])
def test_a_degenerate_regression_is_refused(second, message):
    data = Data.of(NOISE, np.column_stack([NOISE**2, second]))
    with pytest.raises(InputError, match=message):
        build_model("sv", regressors=["a", "b"]).prepare(data)


def test_a_gap_hides_the_dates_that_lag_it():
    y = NOISE.copy()
    y[50] = np.nan
    prepared = build_model("sv", mean="ar2").prepare(Data.of(y))
    assert np.flatnonzero(np.isnan(prepared.y)).tolist() == [0, 1, 50, 51, 52]


def test_zeros_become_moves_below_the_resolution_and_many_give_a_warning():
    y = NOISE.round()
    with pytest.warns(SvlabWarning, match="exactly zero.*mark them missing"):
        prepared = build_model("sv").prepare(Data.of(y)).y[:, 0]
    assert (prepared[y != 0] == y[y != 0]).all()
    assert ((abs(prepared[y == 0]) > 0) & (abs(prepared[y == 0]) < 0.5)).all()
