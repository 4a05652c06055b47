"""Regression with autoregressive errors, missing values and additive outliers."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import toeplitz
from support.joint import LIMIT, assert_joint, worst_score
from support.priors import GAPS
from support.recovery import assert_recovered, assert_resumes
from support.reference import outside_file, run_chain

import svlab
from svlab.errors import InputError
from svlab.mcmc.paths import summarise_paths
from svlab.models.data import Data
from svlab.models.textbook.ar_outliers import AROutliers
from svlab.models.textbook.ar_regression import ARRegression
from svlab.samplers.autoregression.samplers import ARGibbs, ARSingleSite

CONJUGATE = {"coefficients": "normal(0.5, 1)", "ar": "normal(0.2, 0.5)", "sigma2": "inverse-gamma(3, 2)"}
OUTLIER_PRIORS = {
    "relative": CONJUGATE | {"epsilon": "beta(2, 8)", "outlier_ratio": "inverse-gamma(4, 12)"},
    "absolute": {
        "mean": 1,
        "ar1": 0.5,
        "sigma": "gamma(4, 4)",
        "epsilon": "uniform(0, 0.4)",
        "outlier_sd": 3,
    },
}


class CleanInGaps(AROutliers):
    """A value that the test hides has no outlier."""

    def simulate(self, truth, length, rng):
        simulation = super().simulate(truth, length, rng)
        simulation.paths["outlier_size"][list(GAPS)] = 0.0
        return simulation


@pytest.mark.parametrize(("order", "missing"), [(1, ()), (3, GAPS)])
def test_regression_joint_distribution(order, missing):
    assert_joint(
        ARRegression(CONJUGATE, order=order, regressors=["x"]), ARGibbs, missing=missing, replicates=1500
    )


@pytest.mark.slow
@pytest.mark.parametrize("sampler", [ARGibbs, ARSingleSite])
@pytest.mark.parametrize("prior", OUTLIER_PRIORS)
def test_outliers_joint_distribution(sampler, prior):
    assert_joint(CleanInGaps(OUTLIER_PRIORS[prior], order=2), sampler, missing=GAPS, replicates=1500)


def test_the_joint_test_catches_sigma_drawn_without_the_outliers_that_it_scales():
    class Broken(ARGibbs):
        def advance(self, out):
            self.parts = self.parts._replace(relative=False)
            super().advance(out)

    model = AROutliers(OUTLIER_PRIORS["relative"] | {"sigma2": "inverse-gamma(3, 20)"})
    assert worst_score(model, Broken, replicates=400)[0] > LIMIT


@pytest.mark.parametrize("sampler", ["ar-gibbs", "ar-single-site"])
def test_imputed_values_have_their_exact_law(sampler):
    model = AROutliers(
        {"mean": 2, "ar1": 0.5, "ar2": 0.2, "sigma": 1.5, "epsilon": 1e-12, "outlier_ratio": 1}, order=2
    )
    y = 2 + np.random.default_rng(0).normal(size=20)
    y[list(GAPS)] = np.nan
    correlations = [1, 0.5 / 0.8]
    while len(correlations) < 20:
        correlations.append(0.5 * correlations[-1] + 0.2 * correlations[-2])
    precision = np.linalg.inv(toeplitz(correlations) * 1.5**2 / (1 - np.dot([0.5, 0.2], correlations[1:3])))
    gap = np.isnan(y)
    covariance = np.linalg.inv(precision[np.ix_(gap, gap)])
    mean, sd = 2 - covariance @ precision[np.ix_(gap, ~gap)] @ (y[~gap] - 2), np.sqrt(covariance.diagonal())
    record = run_chain(model, Data.of(y), sampler, 40_000, 100).record
    imputed, error = summarise_paths([record])["imputed"], 4 / np.sqrt(record.count[0])
    assert (abs(imputed["mean"][gap] - mean) < error * sd).all()
    np.testing.assert_allclose(imputed["sd"][gap], sd, rtol=error / 2**0.5)
    np.testing.assert_array_equal(imputed["mean"][~gap], y[~gap])


def test_regression_recovers_the_truth():
    truth = {"mean": 3, "coef_x": -0.5, "ar1": 1.2, "ar2": -0.3, "sigma": 0.1}
    _, draws, _ = assert_recovered(ARRegression(order=2, regressors=["x"]), truth, 2000, 1000, 100)
    assert draws["ar1"].std() < 0.03


def test_outliers_are_found():
    truth = {"ar1": 0.8, "sigma": 1e-4, "epsilon": 0.03, "outlier_ratio": 7}
    simulation, _, paths = assert_recovered(AROutliers(), truth, 2000, 1000, 200)
    size, probability = simulation.paths["outlier_size"], paths["outlier_probability"]["mean"]
    assert probability[abs(size) > 5e-4].mean() > 0.97
    assert probability[size == 0].mean() < 0.02
    assert np.corrcoef(size, paths["outlier_size"]["mean"])[0, 1] > 0.95


@pytest.mark.parametrize("sampler", ["ar-gibbs", "ar-single-site"])
def test_resuming(sampler):
    y = np.random.default_rng(0).standard_t(2, 60)
    y[list(GAPS)] = np.nan
    assert_resumes(AROutliers(order=2), Data.of(y), sampler)


def test_table_12_1():
    rates = pd.read_csv(outside_file("tsay/w-gs1n3c.txt"), sep=r"\s+")
    prior = {"coef_c1t": "normal(0, 2)", "ar1": "normal(0, 0.5)", "ar2": "normal(0, 0.4)"}
    prior["sigma2"] = "inverse-gamma(5, 0.25)"
    draws = svlab.fit(
        rates["c3t"], "ar-regression", x=rates[["c1t"]], order=2, mean="zero", prior=prior
    ).draws
    draws["sigma2"] = draws["sigma"] ** 2
    printed = {
        "coef_c1t": (0.793, 0.008),
        "ar1": (0.184, 0.019),
        "ar2": (-0.036, 0.021),
        "sigma2": (0.00479, 0.00013),
    }
    for name, (mean, sd) in printed.items():
        assert draws[name].mean() == pytest.approx(mean, abs=0.15 * sd)
        assert draws[name].std() == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize("sampler", ["ar-gibbs", "ar-single-site"])
def test_example_12_2(sampler):
    prior = {"ar": "normal(0, 0.5)", "sigma2": "inverse-gamma(2.5, 0.0064)", "epsilon": "beta(5, 95)"}
    model = AROutliers(prior | {"outlier_sd": 0.1**0.5}, order=3, mean="zero")
    chain = run_chain(model, Data.of(np.loadtxt(outside_file("tsay/w-gs3c.txt"))), sampler, 5000, 50)
    paths = summarise_paths([chain.record])
    probability, top = paths["outlier_probability"]["mean"], [323 - 1, 201 - 1]
    assert np.argsort(-probability)[:2].tolist() == top
    np.testing.assert_allclose(probability[top], [0.83, 0.58], atol=0.1)
    np.testing.assert_allclose(paths["outlier_size"]["mean"][top], [-0.304, 0.176], atol=0.05)
    assert (chain.draws()["sigma"] ** 2).mean() == pytest.approx(0.0118, abs=0.0002)


NOISE = np.random.default_rng(1).normal(size=30)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: ARRegression(order=2).truth({"ar1": 0.8, "ar2": 0.3, "sigma": 1}), "not stationary"),
        (lambda: ARRegression({"ar1": 1}).prepare(Data.of(NOISE)), "fit the changes"),
        (lambda: ARRegression(order=5).prepare(Data.of(NOISE[:6])), "too few"),
        (lambda: ARRegression(regressors=["x"]).prepare(Data.of(NOISE, 2 * NOISE)), "exactly"),
        (lambda: ARRegression(regressors=["x"]).prepare(Data.of(NOISE, 0 * NOISE + 1)), "coef_x repeats"),
        (
            lambda: ARRegression(regressors=["x"]).prepare(Data.of(NOISE, [np.nan, *range(29)])),
            "x is missing",
        ),
        (lambda: AROutliers({"outlier_sd": 1, "outlier_ratio": 3}), "keep one"),
    ],
)
def test_refusals(act, message):
    with pytest.raises(InputError, match=message):
        act()
