"""`factors: auto`, and the classical factor analysis behind it."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.commands import svlab_command
from support.in_process import run_here

import svlab
from svlab.errors import InputError
from svlab.evidence.selection import choose
from svlab.fitting.inputs import sample_of
from svlab.fitting.plan import make_plan
from svlab.models.data import Data
from svlab.models.multivariate.factor_analysis import FactorAnalysis, devolatilise
from svlab.models.multivariate.factor_sv import FactorSV
from svlab.models.univariate.auto import selector_from
from svlab.report.build import build_report

pytestmark = pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")
SHORT = {"draws": 100, "burnin": 100, "chains": 1}


def market_and_pairs(pairs, length=500, series=8):
    """Series with a market factor. The first few pairs each share another, which makes them nearly alike."""
    rng = np.random.default_rng(0)
    y = rng.standard_normal((length, 1)) + rng.standard_normal((length, series))
    for pair in range(pairs):
        y[:, 2 * pair : 2 * pair + 2] += 2 * rng.standard_normal((length, 1))
    y *= np.exp(np.sin(np.arange(length) / 40))[:, None] / 2
    return pd.DataFrame(y, pd.bdate_range("2020-01-01", periods=length), list("ABCDEFGHIJ")[:series])


def chosen(y):
    return choose(FactorSV(series=list(y), factors="auto"), Data.of(y), 0).model


@pytest.mark.parametrize("pairs", [0, 1, 2])
def test_it_finds_the_true_number_whatever_the_order_units_and_gaps(pairs):
    y = market_and_pairs(pairs)
    gapped = y.mask(np.random.default_rng(1).random(y.shape) < 0.05)
    gapped.iloc[:300, 5:7] = np.nan
    gapped.iloc[:470, 7] = np.nan
    for each in (y, y.iloc[:, ::-1] * 10.0 ** np.arange(-4, 4), gapped):
        assert chosen(each) == f"factor-sv ({pairs + 1})"


def test_the_likelihood_with_gaps_is_that_of_the_observed_values():
    y = market_and_pairs(1, 60).to_numpy(copy=True)
    y[:20, 0] = y[30, 3:] = np.nan
    *_, fit = FactorAnalysis(y).fits(2)
    covariance = fit.loadings @ fit.loadings.T + np.diag(fit.noises)
    expected = 0.0
    for row in devolatilise(y):
        seen = ~np.isnan(row)
        expected += stats.multivariate_normal(cov=covariance[np.ix_(seen, seen)]).logpdf(row[seen])
    assert fit.log_likelihood == pytest.approx(expected)


def test_a_copy_and_a_peg_do_not_upset_the_choice():
    y = market_and_pairs(0).assign(G=0.0)
    y["H"] = -2 * y["A"]
    assert chosen(y) in ("factor-sv (1)", "factor-sv (2)")


def test_a_fit_says_why_finds_the_pair_and_is_saved_with_its_choice(tmp_path):
    y, hedge = market_and_pairs(1), {"A": 1.0, "B": -1.0}
    fit = svlab.fit(y, "factor-sv", factors="auto", prior={"factor_sigma": 0.1}, **SHORT)
    assert fit.info["factors"] == 2
    assert "With 1 factor it would be 0." in fit.info["choice"]["reason"]
    assert fit.info["choice"]["candidates"][0]["flaw"].endswith("between A and B")
    assert (fit.draws["sigma_factor2"] == 0.1).all()
    assert "adjusted_level" not in fit.risk(position=hedge, unit="percent")
    correlations = [fit.correlation(date).loc["A", "B"] for date in y.index[::50]]
    assert np.mean(correlations) == pytest.approx(5 / 6, abs=0.05)
    assert svlab.load(fit.save(tmp_path)).info["choice"] == fit.info["choice"]
    assert selector_from(fit.info["choice"]["chooser"], ()).spec() == fit.info["choice"]["chooser"]


def test_the_default_length_is_that_of_the_chosen_number():
    def plan(factors, draws=None):
        lengths = {"draws": draws, "burnin": None, "chains": 1, "seed": 1}
        return make_plan(
            sample_of(market_and_pairs(0)), FactorSV, None, "auto", {"factors": factors}, **lengths
        )

    assert plan(1).sampling.draws == 2000 < plan(5).sampling.draws
    for count in (1, 5):
        assert plan("auto").for_candidate(plan(count).method.model).sampling == plan(count).sampling
    assert plan("auto", 70).for_candidate(plan(5).method.model).sampling.draws == 70


@pytest.mark.parametrize("factors", [0, 21, 1.5, "many", True, None])
def test_a_bad_number_is_refused_with_the_choices(factors):
    with pytest.raises(InputError, match="from 1 to 20, or auto"):
        FactorSV(series=list("ABC"), factors=factors)


def test_a_choice_cannot_be_simulated():
    with pytest.raises(InputError, match="needs a number of factors"):
        svlab.simulate(50, "factor-sv", series=list("ABC"), factors="auto")


@pytest.mark.slow
def test_a_comparison_chooses_at_each_refit():
    y = market_and_pairs(1, 200)
    table = svlab.compare(y, ["factor-sv"], factors=[1, "auto"], dates=50, draws=64, burnin=100)
    assert list(table.index) == ["factor-sv (auto)", "factor-sv (1)"]


@pytest.mark.slow
def test_the_command_names_auto_where_one_factor_is_too_few(tmp_path):
    prices = 100 * np.exp(market_and_pairs(2, 300).cumsum() / 100)
    prices.rename_axis("Date").to_csv(tmp_path / "prices.csv")
    fit = ["fit", tmp_path / "prices.csv", "-m", "factor-sv", "--draws", 100, "--burnin", 100, "--chains", 1]
    assert "Use --factors auto" in " ".join(svlab_command(*fit, "--out", tmp_path / "one").out.split())
    answer = svlab_command(*fit, "--factors", "auto", "--json", "--out", tmp_path / "auto").out
    assert json.loads(answer)["fits"][0]["choice"]["model"] == "factor-sv (3)"


@pytest.mark.slow
def test_a_study_chooses_for_its_chains_and_its_backtests(tmp_path):
    market_and_pairs(1, 200).rename_axis("Date").to_csv(tmp_path / "returns.csv")
    study = {
        "data": [{"file": "returns.csv", "columns": list("ABCDEFGH"), "raw": True}],
        "models": [{"name": "factor-sv", "factors": [1, "auto"]}],
        "draws": 100,
        "burnin": 100,
        "verdict": False,
        "experiments": {
            "chains": {},
            "backtests": {"task": {"name": "backtest", "dates": 40, "refit_every": 40}},
        },
        "report": [
            {
                "title": "A",
                "show": [
                    {
                        "kind": "risk",
                        "where": {"experiment": "chains"},
                        "position": {"A": 1, "B": -1},
                        "unit": "percent",
                    },
                    {"kind": "backtest", "where": {"experiment": "backtests"}},
                ],
            }
        ],
    }
    results = run_here(tmp_path, study)
    assert "chose factor-sv (2) for 40 dates" in build_report(results).read_text(encoding="utf-8")
    runs = results.summary.query("experiment == 'chains' and not is_reference")["run"].unique()
    fits = [svlab.load(results.folder, run=run).info for run in runs]
    assert sorted((fit["factors"], "choice" in fit) for fit in fits) == [(1, False), (2, True)]
    assert not any("correct_tails" in fit for fit in fits)
