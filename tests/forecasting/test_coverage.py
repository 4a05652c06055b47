import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from svlab.backtests.confidence_set import confidence_set
from svlab.backtests.coverage import (
    compare_scores,
    coverage,
    independence,
    kupiec,
    qlike,
    rank_models,
    shortfall_test,
    traffic_light,
)


def normal_forecasts(y, level=0.05):
    edge = stats.norm.isf(level)
    risk = {f"value_at_risk_{level}": edge, f"expected_shortfall_{level}": stats.norm.pdf(edge) / level}
    return pd.DataFrame({"realised": y, "mean": 0.0, "sd": 1.0} | risk)


def test_kupiec_has_its_closed_form():
    assert kupiec(np.zeros(250), 0.01) == pytest.approx(-500 * math.log(0.99))
    hits = np.array([1.0] * 7 + [np.nan] + [0.0] * 243)
    likelihoods = stats.binom.logpmf(7, 250, [7 / 250, 0.01])
    assert kupiec(hits, 0.01) == pytest.approx(2 * (likelihoods[0] - likelihoods[1]))


def test_independence_is_the_g_test_of_the_transitions():
    hits = np.array([0, 0, 1, 1, 1, 0, 0, 0, np.nan, 1, 0, 0, 0, 0])
    expected = stats.chi2_contingency([[6, 1], [2, 2]], correction=False, lambda_="log-likelihood")
    assert independence(hits) == pytest.approx(expected.statistic)


def test_right_forecasts_are_rejected_at_the_stated_rate():
    rng = np.random.default_rng(0)
    rows = pd.concat([coverage(normal_forecasts(rng.standard_normal(4000))) for _ in range(400)])
    assert (rows.filter(regex="_p$") < 0.1).mean().to_numpy() == pytest.approx(0.1, abs=0.05)
    expected = [0.05, 1, stats.norm.pdf(stats.norm.ppf(0.05))]
    assert rows[["hit_rate", "shortfall_ratio", "quantile_loss"]].mean().tolist() == pytest.approx(
        expected, 0.01
    )


def test_hits_in_a_run_fail_only_the_test_of_independence():
    row = coverage(normal_forecasts([0.0] * 190 + [-3.0] * 10)).loc[0.05]
    assert row["kupiec_p"] == pytest.approx(1) and row["christoffersen_p"] < 1e-6 > row["independence_p"]


def test_no_hit_and_no_date_give_holes():
    assert coverage(normal_forecasts([0.0, 0.0])).iloc[0].isna().sum() == 3
    assert coverage(normal_forecasts([np.nan])).iloc[0].dropna().tolist() == [0, 0, 0, 0]


def test_the_error_of_a_difference_is_newey_and_wests():
    from statsmodels.regression.linear_model import OLS

    gap = np.convolve(np.random.default_rng(1).normal(0.02, 1, 302), np.ones(3), "valid")
    tables = {"a": pd.DataFrame({"log_score": np.zeros(301)}), "b": pd.DataFrame({"log_score": gap})}
    fitted = OLS(gap, np.ones(300)).fit(cov_type="HAC", cov_kwds={"maxlags": 6})
    row = compare_scores(tables, "a").loc["b", ["dates", "difference", "se", "p_value"]]
    assert row.tolist() == pytest.approx([300, gap.sum(), 300 * fitted.bse[0], fitted.pvalues[0]])
    assert compare_scores(tables)["difference"].max() == 0


def test_the_shortfall_test_has_its_size_on_few_skewed_hits_and_sees_larger_losses():
    rng = np.random.default_rng(0)
    excesses = stats.genpareto(0.2).rvs((500, 25), random_state=rng) * 0.8  # As beyond a t(5): mean 1.
    assert np.mean([shortfall_test(row - 1) < 0.05 for row in excesses]) == pytest.approx(0.05, abs=0.025)
    assert np.mean([shortfall_test(2 * row - 1) < 0.05 for row in excesses[:100]]) > 0.75


def test_the_traffic_light_has_basels_zones_on_the_last_250_dates():
    zones = [traffic_light(hits, 250, 0.01) for hits in (0, 4, 5, 9, 10)]
    assert zones == ["green", "green", "yellow", "yellow", "red"] and traffic_light(0, 2, 0.01) == "green"
    row = coverage(normal_forecasts([-9.0] * 20 + [0.0] * 245 + [np.nan] * 9, 0.01)).loc[0.01]
    assert row[["hits", "recent_hits", "traffic_light"]].tolist() == [20, 5, "yellow"]


def test_qlike_is_least_for_the_true_variance():
    right = normal_forecasts(np.random.default_rng(0).standard_normal(20_000))
    losses = qlike({"right": right, "low": right.assign(sd=0.5**0.5), "high": right.assign(sd=2**0.5)})
    assert losses.tolist() == pytest.approx([1, 2 - math.log(2), 0.5 + math.log(2)], abs=0.05)


def test_the_confidence_set_drops_only_the_worse_models():
    a, b, c = np.random.default_rng(0).standard_normal((3, 400))
    a, b = a - a.mean(), b - b.mean() + 0.01
    losses = {"worse": c + 0.5, "best": a, "twin": a, "close": b, "none": np.nan, "infinite": np.inf}
    found = confidence_set(pd.DataFrame(losses))
    assert found["worse"] < 0.01 and 0.5 < found["close"] < 1 and math.isnan(found["none"])
    assert found[["best", "twin", "infinite"]].tolist() == [1, 1, 0]


def test_a_model_with_no_density_leaves_the_others_scored():
    table = normal_forecasts(np.zeros(40))
    scores = {"none": np.nan, "low": -2.0, "high": np.linspace(-1.5, -0.5, 40)}
    ranked = rank_models({name: table.assign(log_score=each) for name, each in scores.items()}, "none")
    assert ranked["difference"].tolist() == pytest.approx([np.nan, -40, 0], nan_ok=True)
    assert ranked["qlike"].tolist() == [0, 0, 0] and ranked["dates"].tolist() == [40] * 3
