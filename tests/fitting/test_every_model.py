"""Each model through the whole interface."""

import numpy as np
import pandas as pd
import pytest

import svlab
from svlab.models.registry import MODELS, built_in_model

pytestmark = pytest.mark.filterwarnings("ignore:The chains are too short")


ALIKE = (
    "sv-skew-t",
    "sv-realized",
    "sv-realized-t",
    "sv-realized-leverage",
    "sv-realized-t-leverage",
    "sv-realized-skew-t",
)
"""Made of the same parts as the models with the longest names."""


@pytest.mark.parametrize("model", [name for name in MODELS if name not in ALIKE])
def test_simulate_fit_report_and_load(model, tmp_path, monkeypatch):
    monkeypatch.setattr("svlab.render.figure.DOTS_PER_INCH", 40)
    made = svlab.simulate(150, model).set_axis(pd.bdate_range("2020", periods=150))
    x = made.filter(["realized_variance"])
    fit = svlab.fit(
        made.drop(columns=[*made.attrs["paths"], *x]), model, x=x, draws=300, burnin=300, chains=2
    )
    summary = fit.summary(derived=True)
    for name, truth in made.attrs["parameters"].items():
        assert abs(summary.loc[name, "mean"] - truth) < 5 * summary.loc[name, "sd"], name
    assert fit.residuals().index.equals(made.index)

    assert "Findings" in fit.report(tmp_path, 3, position=100, unit="percent").read_text(encoding="utf-8")
    loaded = svlab.load(tmp_path)
    assert loaded.draws.equals(fit.draws)
    assert loaded.info == fit.info
    assert all(loaded.path(name).equals(fit.path(name)) for name in fit.path_names)
    if built_in_model(model).takes.returns:
        assert loaded.forecast(3).equals(fit.forecast(3))
        risk = loaded.risk()
        assert np.all(risk["expected_shortfall"] > risk["value_at_risk"])
    else:
        with pytest.raises(svlab.InputError, match="not a volatility model"):
            fit.forecast(3)


def test_a_hedge_lowers_the_risk_of_a_portfolio():
    y = pd.concat([svlab.load_dataset(name) for name in ("sp500-1999-2018", "nasdaq")], axis=1).loc["2018"]
    fit = svlab.fit(y, "cholesky-sv", draws=300, chains=2)
    long, hedged = (
        fit.risk(0.01, position={"sp500": 100, "nasdaq": amount})["value_at_risk_money"].item()
        for amount in (100, -100)
    )
    assert 0 < hedged < long / 3


def test_simulate_takes_parameters_in_any_spelling():
    assert svlab.simulate(50, sigma2=0.25).equals(svlab.simulate(50, parameters={"sigma": 0.5}))
    assert svlab.simulate(4000, mean=3.0)["y"].mean() == pytest.approx(3, abs=0.1)
    assert svlab.simulate(4000, mean="ar1", ar1=0.5)["y"].autocorr() == pytest.approx(0.5, abs=0.1)
    with pytest.raises(svlab.InputError, match="did you mean 'phi'"):
        svlab.simulate(50, phii=0.5)
