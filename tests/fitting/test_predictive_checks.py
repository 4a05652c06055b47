"""Prior and posterior predictive checks, and data whose truth is drawn from the prior."""

import numpy as np
import pytest
from scipy import stats
from support import arrivals

import svlab
from svlab.evidence.predictive import Check, predictive_checks
from svlab.evidence.statistics import STATISTICS, chosen_statistics
from svlab.models.data import Data
from svlab.models.registry import MODELS, built_in_model

pytestmark = pytest.mark.filterwarnings("ignore:The chains are too short")


@pytest.fixture(scope="module")
def counts():
    y = np.random.default_rng(1).poisson(3, 40).astype(float)
    y[7] = np.nan
    return svlab.fit(y, arrivals.model, arrivals.Direct, draws=4000, chains=1)


def test_the_statistics_are_the_usual_ones():
    y = svlab.simulate(400, "sv-leverage")["y"].to_numpy()
    scores, squares = stats.zscore(y), stats.zscore((y - y.mean()) ** 2)
    expected = {
        "mean": y.mean(),
        "sd": y.std(),
        "skewness": stats.skew(y),
        "kurtosis": stats.kurtosis(y, fisher=False),
        "autocorrelation": np.correlate(scores, scores, "full")[400] / 400,
        "autocorrelation_of_squares": np.correlate(squares, squares, "full")[400:410].mean() / 400,
        "leverage": np.correlate(squares, scores, "full")[400:410].mean() / 400,
        "largest_move": abs(scores).max(),
    }
    for values in (y, np.r_[np.nan, y, np.nan]):
        assert {name: each(values) for name, each in STATISTICS.items()} == pytest.approx(expected)


def test_ties_and_the_data_count_towards_a_p_value():
    assert Check("y", "zeros", 0.0, np.zeros(99)).p_value == 1
    assert Check("y", "large", 5.0, np.zeros(99)).p_value == 0.02


@pytest.mark.parametrize("prior", [False, True])
def test_a_sum_of_counts_has_its_negative_binomial_law(counts, prior):
    total = counts.y.sum()
    shape, rate = (2, 1) if prior else (2 + total, 1 + 39)
    law = stats.nbinom(shape, rate / (rate + 39))
    row = counts.predictive_check({"total": np.nansum}, prior=prior, simulations=4000).loc["total"]
    assert row["observed"] == total
    assert law.cdf(row[["q2.5", "q50", "q97.5"]].to_numpy(float)) == pytest.approx(
        [0.025, 0.5, 0.975], abs=0.04
    )
    assert row["p_value"] == pytest.approx(min(1, 2 * law.cdf(total), 2 * law.sf(total - 1)), abs=0.06)


def test_overdispersed_counts_are_flagged_and_poisson_counts_are_not(counts):
    y = np.random.default_rng(1).negative_binomial(1, 0.2, 100)
    fit = svlab.fit(y, arrivals.model, arrivals.Direct, draws=500, chains=1)
    assert fit.predictive_check().loc["sd", "flagged"]
    assert not counts.predictive_check()["flagged"].any()


def test_the_sp500_has_a_leverage_that_sv_lacks():
    y = svlab.load_dataset("sp500-1999-2018").loc["2005":"2011"]
    found = svlab.fit(y, "sv", draws=400, burnin=300, chains=1).predictive_check(simulations=399)
    assert found.loc["leverage", "flagged"]
    assert found.loc["leverage", "observed"] < found.loc["leverage", "q2.5"]


@pytest.mark.slow
def test_at_the_true_parameters_flags_have_at_most_their_nominal_share():
    """Here a p-value is uniform. A fit to the same data only moves it towards the middle."""
    model, rng = built_in_model("sv")(), np.random.default_rng(1)
    draws = {name: np.array([value]) for name, value in model.typical.items()}
    statistics, flags = chosen_statistics(model, ["kurtosis", "leverage"]), []
    for _ in range(400):
        data = model.simulate(model.typical, 100, rng).data
        found = predictive_checks(model, data, draws, statistics, rng, simulations=19, level=0.2)
        flags.append(any(map(found.is_flagged, found.checks)))
    assert np.mean(flags) == pytest.approx(1 - 0.9**2, abs=3 * np.sqrt(0.19 * 0.81 / 400))


@pytest.mark.parametrize("name", [name for name in MODELS if name != "auto"])
def test_every_model_can_be_checked(name):
    made = svlab.simulate(60, name)
    x = made.filter(["realized_variance"])
    y = made.drop(columns=[*made.attrs["paths"], *x])
    model = built_in_model(name)(series=y.columns, regressors=x.columns)
    draws = {key: np.array([made.attrs["parameters"].get(key, 0.0)]) for key in model.parameters}
    rng = np.random.default_rng(1)
    found = predictive_checks(model, Data.of(y, x), draws, chosen_statistics(model), rng, 19, level=0.5)
    assert [check.simulated.size for check in found.checks] == [19] * 5 * y.shape[1]
    assert all(np.ptp(check.simulated) > 0 for check in found.checks)


def test_a_function_of_several_series_gets_them_all():
    y = svlab.simulate(100, "common-sv")[["y1", "y2"]]
    fit = svlab.fit(y, "common-sv", draws=100, burnin=100, chains=1)
    found = fit.predictive_check({"sd": "sd", "both": lambda y: np.corrcoef(y.T)[0, 1]}, simulations=99)
    assert list(found.index) == [("y1", "sd"), ("y2", "sd"), ("", "both")]
    assert found["observed"].tolist() == pytest.approx([*y.std(ddof=0), y["y1"].corr(y["y2"])])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"statistics": "kurtosys"}, "kurtosis"),
        ({"statistics": []}, "at least one"),
        ({"statistics": np.mean}, "np.nanmean"),
        ({"statistics": np.abs}, "must return one number"),
        ({"statistics": [lambda y: 1, lambda y: 2]}, "same name"),
        ({"simulations": 100}, "at least 199"),
        ({"prior": {"rate": 1}}, "True or False"),
    ],
)
def test_a_mistake_is_named(counts, arguments, message):
    with pytest.raises(svlab.InputError, match=message):
        counts.predictive_check(**arguments)


def test_a_truth_from_the_prior_follows_it_and_keeps_what_is_given():
    prior = {"phi": "beta(20, 1.5)"}
    truths = [
        svlab.simulate(2, "sv-t", truth="prior", prior=prior, mu=-1, seed=seed).attrs["parameters"]
        for seed in range(200)
    ]
    assert {truth["mu"] for truth in truths} == {-1}
    assert stats.kstest([(truth["phi"] + 1) / 2 for truth in truths], stats.beta(20, 1.5).cdf).pvalue > 0.001
    assert stats.kstest([truth["sigma"] for truth in truths], stats.halfnorm.cdf).pvalue > 0.001
    assert svlab.simulate(5, arrivals.model, truth="prior").attrs["parameters"]["rate"] > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"truth": "posterior"}, "prior"),
        ({"prior": {"mu": 0}}, "needs truth='prior'"),
        ({"truth": "prior", "prior": {"mu": "flat"}}, "flat|improper"),
        ({"truth": "prior", "prior": {"mu": "normal(0, 1)"}, "mu": 0}, "both a value and a prior"),
    ],
)
def test_a_truth_that_cannot_be_drawn_is_refused(arguments, message):
    with pytest.raises(svlab.InputError, match=message):
        svlab.simulate(10, **arguments)
