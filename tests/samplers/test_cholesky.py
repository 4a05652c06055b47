"""Multivariate stochastic volatility by the Cholesky decomposition."""

import numpy as np
import pytest
from support.joint import LIMIT, assert_joint, worst_score
from support.recovery import assert_recovered, assert_resumes

from svlab.errors import InputError
from svlab.models.data import Data
from svlab.models.multivariate.cholesky_sv import CholeskySV
from svlab.models.registry import build_model
from svlab.samplers.cholesky.samplers import CholeskySingleSite, CholeskyTransport

PAIR, TRIPLE = ["a", "b"], ["a", "b", "c"]
PRIOR = {"coefficients": "normal(0, 1)", "mu": "normal(0, 1)", "sigma": "half-normal(0.7)"}
PRIOR |= {"loading_mu": "normal(0.5, 1)", "loading_sigma": "half-normal(0.5)"}
BOOK = {"coefficients": "normal(0, 1)", "alpha": "normal(0, 0.3)", "phi": "normal(0.3, 0.2)"}
BOOK |= {
    "sigma2": "inverse-gamma(5, 1)",
    "loading_mu": "normal(0, 1)",
    "loading_sigma2": "inverse-gamma(3, 1)",
}


class WithGaps(CholeskySV):
    """Values are missing before observed ones, after them, and on a whole date."""

    def simulate(self, truth, length, rng):
        simulation = super().simulate(truth, length, rng)
        simulation.data.y[[0, 0, 3, 4, 5, 5, 5, -1], [0, 1, 0, 2, 0, 1, 2, 1]] = np.nan
        return simulation


MODELS = {
    "white noise": CholeskySV(BOOK, series=PAIR, regressors=["x"], loadings="white-noise"),
    "three with gaps": WithGaps(
        PRIOR | {"alpha_c_on_a": "normal(0.2, 0.2)", "sigma_c_on_b": 0.3}, series=TRIPLE, mean="constant"
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("sampler", [CholeskyTransport, CholeskySingleSite])
@pytest.mark.parametrize("case", MODELS)
def test_joint_distribution(sampler, case):
    assert_joint(MODELS[case], sampler, length=15, replicates=800, sweeps=10)


def test_the_joint_test_catches_variances_that_ignore_the_loadings():
    class Broken(CholeskySingleSite):
        def observe(self, sampler, residuals):
            super().observe(sampler, self.equations.shock[self.volatilities.index(sampler)])

    assert worst_score(MODELS["white noise"], Broken, length=15, replicates=200, sweeps=10)[0] > LIMIT


def test_the_truth_is_recovered():
    truth = {"phi": 0.95, "sigma": 0.25, "mu_b": -1, "mean_c": 0.3}
    truth |= {"loading_mu": 0.6, "loading_phi": 0.98, "loading_sigma": 0.08, "mu_c_on_a": -0.4}
    model = CholeskySV(series=TRIPLE, mean="constant")
    simulation, draws, paths = assert_recovered(model, truth, 1500, 1000, 500)
    assert draws["phi_b_on_a"].std() < 0.02
    for name in ("volatility_c", "correlation_a_b", "covariance_b_c", "beta_a_on_c"):
        true, found = simulation.paths[name], paths[name]
        assert ((found["q2.5"] < true) & (true < found["q97.5"])).mean() > 0.88, name
        assert np.corrcoef(true, found["mean"])[0, 1] > 0.6, name


def test_paths_and_forecasts_follow_from_the_regressions():
    model, q, h = CholeskySV(series=TRIPLE, regressors=["x"]), [0.5, -0.3, 0.8], [0.0, 1.0, -1.0]
    inverse = np.linalg.inv([[1, 0, 0], [-q[0], 1, 0], [-q[1], -q[2], 1]])
    expected = inverse @ np.diag(np.exp(h)) @ inverse.T
    paths = model.named_paths(np.array(h + q)[:, None])
    assert paths["variance_c"][0] == pytest.approx(expected[2, 2])
    assert paths["beta_b_on_c"][0] == pytest.approx(expected[1, 2] / expected[2, 2])
    assert paths["correlation_a_c"][0] == pytest.approx(
        expected[0, 2] / np.sqrt(expected[0, 0] * expected[2, 2])
    )

    values = model.truth(
        {"phi": 0.5, "sigma": 1e-9, "loading_mu": 0, "loading_phi": 0.5, "loading_sigma": 1e-9}
    )
    values |= dict(zip(model.final_state_names, 2 * np.array(h + q), strict=True)) | {
        "mean_a": 1.0,
        "coef_b_x": 2.0,
    }
    draws = {name: np.full(40_000, value) for name, value in values.items()}
    futures = model.parts.forecaster.predict(
        draws, Data.of(np.ones((5, 3))), np.array([[3.0], [0.0]]), np.random.default_rng(0)
    )
    np.testing.assert_allclose(futures.covariance[0, 0], expected, atol=1e-6)
    np.testing.assert_allclose(futures.mean[0], [[1, 6, 0], [1, 0, 0]])
    np.testing.assert_allclose(np.cov(futures.returns[:, 0].T), expected, atol=0.08)
    np.testing.assert_allclose(futures.final_state["last_c_on_b"], q[2] / 2, atol=1e-6)


@pytest.mark.parametrize("sampler", ["cholesky-transport", "cholesky-single-site"])
def test_resuming(sampler):
    model = MODELS["three with gaps"]
    assert_resumes(
        model, model.simulate(model.truth(model.typical), 60, np.random.default_rng(0)).data, sampler
    )


def test_a_series_own_value_or_prior_beats_a_shared_one():
    model = CholeskySV(BOOK | {"mu_b": 1}, series=PAIR, mean="constant", loadings="white-noise")
    assert build_model(**model.spec()).prior == model.prior
    assert model.fixed == {"mu_b"}
    truth = model.truth(
        {"phi": 0.8, "alpha_a": 0.4, "sigma2": 0.04, "sigma_b": 0.5, "loading_mu": 1, "loading_sigma2": 9}
    )
    expected = {"mu_a": 2, "mu_b": 1, "sigma_a": 0.2, "sigma_b": 0.5, "sigma_b_on_a": 3}
    assert {name: truth[name] for name in expected} == pytest.approx(expected)


NOISE = np.random.default_rng(1).normal(size=(30, 2))


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: CholeskySV(series=["a"]), "two or more series"),
        (lambda: CholeskySV(series=list(map(str, range(26)))), "at most 25 series"),
        (lambda: CholeskySV(series=["a", "b", "b_on_a"]), "rename one"),
        (lambda: CholeskySV({"loading_phi": 0.5}, series=PAIR, loadings="white-noise"), "loading_phi"),
        (lambda: CholeskySV(series=PAIR).truth({"phi": 0.9, "sigmas": 1}), "sigmas"),
        (lambda: CholeskySV(series=TRIPLE).prepare(Data.of(NOISE @ [[1, 0, 1], [0, 1, 2]])), "fit c exactly"),
        (lambda: CholeskySV(series=PAIR).prepare(Data.of(NOISE[:2])), "too few"),
        (
            lambda: CholeskySV(series=PAIR).prepare(Data.of(np.where(NOISE[:, ::-1] < NOISE, NOISE, np.nan))),
            "share 0",
        ),
    ],
)
def test_refusals(act, message):
    with pytest.raises(InputError, match=message):
        act()
