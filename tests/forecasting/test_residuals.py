import numpy as np
import pandas as pd
import pytest
from scipy import stats

from svlab.errors import InputError
from svlab.filters.residuals import (
    ljung_box,
    predictive_residuals,
    residual_diagnostics,
    standardised_residuals,
)
from svlab.models.registry import build_model


def test_the_true_volatility_leaves_white_noise():
    model = build_model("sv", mean="ar1")
    truth = {"mu": 1.0, "phi": 0.95, "sigma": 0.3, "mean": 1.0, "ar1": 0.5}
    made = model.simulate(truth, 3000, np.random.default_rng(0))
    residuals = standardised_residuals(model, truth, made.paths, made.data)
    table = residual_diagnostics(pd.DataFrame({"residual": residuals[:, 0], "raw": made.data.y[:, 0]}))
    assert table.loc["residual", ["count", "mean", "sd"]].tolist() == pytest.approx([2999, 0, 1], abs=0.06)
    p_values = table.filter(regex="_p$")
    assert p_values.loc["residual"].min() > 1e-3 and p_values.loc["raw"].max() < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "given"),
    [
        ("sv-t-leverage", {"mean": "ar1"}, {"nu": 4, "rho": -0.7, "mean": 1, "ar1": 0.5}),
        ("common-sv", {"series": "ab"}, {"beta_a": 1, "beta_b": 9}),
        ("cholesky-sv", {"series": "ab"}, None),
        ("switching-garch", {}, None),
    ],
)
def test_predictive_residuals_of_the_true_model_are_white_and_normal(name, options, given):
    model = build_model(name, **options)
    truth = model.truth({"phi": 0.95, "sigma": 0.4} | given if given else model.typical)
    data = model.simulate(truth, 1200, np.random.default_rng(0)).data
    data.y[500 : 500 + model.takes.missing] = np.nan
    residuals = predictive_residuals(model, truth | dict.fromkeys(model.final_state_names, 1.0), data)
    table = residual_diagnostics(pd.DataFrame(residuals))
    assert (table["count"] == 1200 - model.takes.missing).all() and table.filter(regex="_p$").min(
        axis=None
    ) > 1e-3
    assert abs(table[["mean", "sd"]] - [0, 1]).max(axis=None) < 0.1


def test_predictive_residuals_show_a_wrong_model():
    model, truth = build_model("sv"), {"mu": 0.0, "phi": 0.95, "sigma": 0.4}
    data = model.simulate(truth, 1200, np.random.default_rng(0)).data
    residuals = predictive_residuals(model, truth | {"phi": 0.0, "sigma": 1.3, "h_last": 0.0}, data)
    assert ljung_box(residuals[:, 0] ** 2, 12)[1] < 1e-9


def test_the_first_residuals_of_a_persistent_regression_are_its_noise_too():
    model = build_model("ar-regression", order=3)
    truth = model.truth({"ar1": 1.44, "ar2": -0.71, "ar3": 0.26, "sigma": 0.24})
    made = model.simulate(truth, 200, np.random.default_rng(0))
    noise = np.random.default_rng(0).standard_normal(200)
    residuals = standardised_residuals(model, truth, made.paths, made.data)
    assert residuals[:, 0] == pytest.approx(noise / np.sqrt(np.mean(noise**2)))


def test_each_series_has_its_own_volatility():
    model = build_model("common-sv", series=("a", "b"))
    truth = {"phi": 0.9, "sigma": 0.5, "beta_a": 1.0, "beta_b": 9.0}
    made = model.simulate(truth, 3000, np.random.default_rng(0))
    assert standardised_residuals(model, truth, made.paths, made.data).std(0) == pytest.approx(1, abs=0.05)


def test_the_statistics_match_other_libraries():
    from statsmodels.stats.diagnostic import acorr_ljungbox

    values = np.random.default_rng(2).standard_t(8, 300)
    row = residual_diagnostics(pd.Series(values), lags=7).iloc[0]
    assert row[["ljung_box", "ljung_box_p"]].tolist() == pytest.approx(acorr_ljungbox(values, [7]).iloc[0])
    assert row[["jarque_bera", "jarque_bera_p"]].tolist() == pytest.approx(stats.jarque_bera(values))


def test_gaps_keep_the_size_of_the_test():
    rng = np.random.default_rng(3)
    samples = np.where(rng.random((500, 300)) < 0.4, np.nan, rng.standard_normal((500, 300)))
    assert stats.kstest([ljung_box(sample, 5)[1] for sample in samples], "uniform").pvalue > 1e-3


def test_too_many_lags_are_refused():
    with pytest.raises(InputError, match="fewer than the 3"):
        residual_diagnostics(pd.Series([1.0, 2.0, 0.0]))
