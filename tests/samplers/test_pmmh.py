"""Particle marginal Metropolis-Hastings. Its checkpoints are tested with every sampler's."""

import math

import numpy as np
import pytest
from support.densities import COUNTS
from support.in_process import run_here
from support.joint import LIMIT, assert_joint, worst_score
from support.priors import COMMON_PRIORS, GAPS, USUAL

import svlab
from svlab.models.registry import build_model
from svlab.samplers.particle.marginal import MarginalMetropolis

FEW = {"particles": 8, "length": 10, "sweeps": 25}
MODELS = {
    "t, leverage and a mean": lambda: build_model(
        "sv-t-leverage", prior=USUAL | {"mean": "normal(0, 0.5)"}, mean="constant"
    ),
    "a random walk and a regressor in it": lambda: build_model(
        "sv",
        prior=USUAL | {"phi": 1, "gamma_z": "normal(0, 0.5)"},
        regressors=["z"],
        variance_regressors=["z"],
    ),
    "common": lambda: build_model("common-sv", prior=COMMON_PRIORS["inverse gamma"], series=["a", "b"]),
    "counts": lambda: COUNTS({"mu": "normal(2, 0.5)", "phi": "uniform(0, 0.9)", "sigma": "gamma(4, 10)"}),
}


class FreshEstimates(MarginalMetropolis):
    """Broken: the current likelihood is estimated again in each sweep."""

    def sweep(self):
        self.log_target[0] = -math.inf
        self._propose(0.0)
        super().sweep()


@pytest.mark.slow
def test_two_particles_keep_the_joint_distribution_unless_the_current_estimate_is_renewed():
    model, settings = build_model("sv", prior=USUAL), FEW | {"particles": 2, "replicates": 600}
    assert_joint(model, MarginalMetropolis, **settings)
    assert worst_score(model, FreshEstimates, **settings)[0] > LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_joint_distribution_of_other_models(model):
    assert_joint(model(), MarginalMetropolis, replicates=500, missing=GAPS[:2], **FEW)


@pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")
def test_more_particles_accept_more_in_a_study_and_agree_with_the_reference(tmp_path):
    study = {
        "data": [{"dataset": "sp500", "from": "2008-07-01", "to": "2008-12-31"}],
        "models": [{"name": "sv", "prior": {"mu": "normal(1, 1)"}}],
        "samplers": [{"name": "pmmh", "particles": [5, 100]}],
        "draws": 3000,
        "burnin": 200,
    }
    runs = run_here(tmp_path, study).runs.query("sampler == 'pmmh'").set_index("particles")
    assert runs.loc[100, "acceptance"] > 2 * runs.loc[5, "acceptance"]
    assert runs.loc[100, "verdict"] == "agrees"


@pytest.mark.filterwarnings("ignore::svlab.SvlabWarning")
def test_it_starts_where_it_is_told():
    y = svlab.load_dataset("sp500")[:50]
    options = {"draws": 1, "burnin": 0, "chains": 1, "step_scale": 1e-12}
    fit = svlab.fit(y, sampler="pmmh", start={"phi": 0.3, "sigma2": 0.25}, **options)
    assert fit.draws[["phi", "sigma"]].to_numpy() == pytest.approx(np.array([[0.3, 0.5]]), abs=1e-4)
    with pytest.raises(svlab.InputError, match="parameter to start 'rho'"):
        svlab.fit(y, sampler="pmmh", start={"rho": 0.3})
