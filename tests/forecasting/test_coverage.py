import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from svlab.forecasting.coverage import compare_scores, coverage, independence, kupiec


def normal_forecasts(y, level=0.05):
    edge = stats.norm.isf(level)
    risk = {f"value_at_risk_{level}": edge, f"expected_shortfall_{level}": stats.norm.pdf(edge) / level}
    return pd.DataFrame({"realised": y} | risk)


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
    assert coverage(normal_forecasts([0.0, 0.0])).iloc[0].isna().sum() == 2
    assert coverage(normal_forecasts([np.nan])).iloc[0].dropna().tolist() == [0, 0, 0]


def test_the_error_of_a_difference_is_newey_and_wests():
    from statsmodels.regression.linear_model import OLS

    gap = np.convolve(np.random.default_rng(1).normal(0.02, 1, 302), np.ones(3), "valid")
    tables = {"a": pd.DataFrame({"log_score": np.zeros(301)}), "b": pd.DataFrame({"log_score": gap})}
    fitted = OLS(gap, np.ones(300)).fit(cov_type="HAC", cov_kwds={"maxlags": 6})
    row = compare_scores(tables, "a").loc["b", ["dates", "difference", "se", "p_value"]]
    assert row.tolist() == pytest.approx([300, gap.sum(), 300 * fitted.bse[0], fitted.pvalues[0]])
    assert compare_scores(tables)["difference"].max() == 0
