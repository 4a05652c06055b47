"""The as-printed samplers regenerate the tables of Gong (2019), and do not sample the posterior."""

import numpy as np
import pytest
from support.joint import LIMIT, worst_score
from support.priors import SV_PRIORS
from support.reference import run_chain, series

from svlab.mcmc.diagnostics import summarise
from svlab.models.data import Data
from svlab.models.registry import build_model
from svlab.samplers.registry import sampler_class

METHOD_A = {"mu": 0, "phi": "normal(0, 1)", "sigma2": "inverse-gamma(5, 0.02)"}
METHOD_B = {"phi_sigma": "bivariate-normal(0.95, 0.5, 0.075, 0.1, -0.25)"}
METHOD_C = {"mu": 0, "phi_sigma": "bivariate-normal(0.9, 0.25, 0.25, 0.25, -0.25)"}
PRINTED_DRAWS = 30_000


def regenerate(dataset, name, prior, sampler, draws, printed):
    """The chain and its summaries. Each printed mean and sd must agree, with both runs' errors counted."""
    frame = series(dataset)
    model = build_model(name, prior=prior, series=frame.columns)
    chain = run_chain(model, Data.of(frame), sampler, draws, 300)
    columns = chain.draws() | model.derived(chain.draws())
    summaries = {name: summarise(columns[name][None]) for name in printed}
    allowed = 4 * np.sqrt(1 + draws / PRINTED_DRAWS)
    for name, (mean, sd) in printed.items():
        squares = summarise((columns[name][None] - mean) ** 2)
        assert abs(summaries[name]["mean"] - mean) < allowed * summaries[name]["mcse"] + 0.0005, name
        assert abs(squares["mean"] - sd**2) < allowed * squares["mcse"], name
    return chain, summaries


@pytest.mark.slow
def test_tables_5_9_to_5_11():
    printed = {"phi": (0.932, 0.08379), "sigma2": (0.267, 0.1018)}
    chain, ours = regenerate("sp500", "sv", METHOD_B | {"mu": 0}, "pgas-joint-as-printed", 15_000, printed)
    assert chain.acceptance()["joint"] == pytest.approx(0.3977, abs=0.02)
    # An inefficiency from this many draws is good to about 7%, and the printed one to 5%.
    assert ours["phi"]["inefficiency"] == pytest.approx(6.857, rel=0.3)
    assert ours["sigma2"]["inefficiency"] == pytest.approx(9.367, rel=0.3)


def test_table_5_16():
    printed = {"phi": (0.802, 0.27214), "sigma2": (0.174, 0.16924)}
    regenerate("sp500", "sv", METHOD_C, "pgas-adaptive-as-printed", 3000, printed)


def test_table_5_17():
    printed = {"phi": (0.914, 0.0818), "sigma2": (0.357, 0.11542)}
    printed |= {"beta_boa": (2.357, 0.05905), "beta_citi": (2.449, 0.0634), "beta_jpm": (1.992, 0.04865)}
    regenerate("banks", "common-sv", METHOD_B | {"beta2": "flat"}, "pgas-joint-as-printed", 3000, printed)


@pytest.mark.parametrize(
    ("sampler", "prior"),
    [
        ("pgas-as-printed", METHOD_A),
        ("pgas-joint-as-printed", METHOD_C),
        ("pgas-adaptive-as-printed", METHOD_C),
    ],
)
def test_the_joint_test_catches_each(sampler, prior):
    kind = sampler_class(sampler)
    assert not kind.exact
    assert worst_score(build_model("sv", prior=prior), kind, replicates=400)[0] > LIMIT


@pytest.mark.parametrize("prior", SV_PRIORS)
@pytest.mark.parametrize("sampler", ["pgas-as-printed", "pgas-joint-as-printed", "pgas-adaptive-as-printed"])
def test_every_prior_and_a_mean_are_taken(sampler, prior):
    model = build_model("sv", prior=SV_PRIORS[prior], mean="constant")
    columns = run_chain(model, Data.of(series("sp500")[:100] + 3), sampler, 300, 50).draws()
    for name in model.parameters:
        assert np.isfinite(columns[name]).all()
        assert (np.ptp(columns[name]) == 0) == (name in model.fixed), name
    assert columns["mean"].mean() == pytest.approx(3, abs=0.2)
