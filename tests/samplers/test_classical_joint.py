"""Joint-distribution tests of the single-site and the mixture samplers."""

import pytest
from support.joint import LIMIT, assert_joint, worst_score
from support.priors import GAPS, SV_PRIORS, USUAL

from svlab.models.registry import build_model
from svlab.samplers.mixture.samplers import ASIS
from svlab.samplers.registry import sampler_class

SINGLE_SITE = ["single-site-walk", "single-site-jpr", "single-site-reject", "single-site-griddy"]
MIXTURE = ["mixture-centered", "mixture-noncentered", "asis"]


@pytest.mark.slow
@pytest.mark.parametrize("prior", SV_PRIORS)
@pytest.mark.parametrize("name", [*SINGLE_SITE, *MIXTURE, "ekf-ffbs"])
def test_every_sampler_under_every_prior_family(name, prior):
    model = build_model("sv-leverage" if name == "ekf-ffbs" else "sv", prior=SV_PRIORS[prior])
    assert_joint(model, sampler_class(name), replicates=300, missing=GAPS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("single-site-walk", {"step": 0.8, "interweave": True}),
        ("single-site-griddy", {"points": 4}),
        ("asis", {"components": 7, "states": "ffbs", "block": 3}),
        ("mixture-noncentered", {"block": 6}),
        ("ekf-ffbs", {"block": 5, "interweave": True}),
    ],
)
def test_options_with_a_mean_equation(name, options):
    leverage = {"rho": "beta(1, 4)"} if name == "ekf-ffbs" else {}
    prior = USUAL | leverage | {"coefficients": "normal(0.1, 0.3)"}
    model = build_model("sv-leverage" if leverage else "sv", prior=prior, mean="ar1", regressors=["x"])
    assert_joint(model, sampler_class(name), replicates=1000, length=21, **options)


@pytest.mark.parametrize("prior", ["beta and half-normal", "intercept", "fixed phi"])
def test_without_the_correction_the_error_is_too_small_to_see_on_a_short_series(prior):
    model = build_model("sv", prior=SV_PRIORS[prior])
    assert_joint(model, sampler_class("mixture-noncentered"), replicates=600, missing=GAPS, correct=False)


def test_the_same_test_catches_a_mixture_without_its_shift():
    class Unshifted(ASIS):
        def place(self, simulation):
            super().place(simulation)
            self.work.mixture.mean[:] += 1.2704

    assert worst_score(build_model("sv", prior=USUAL), Unshifted, replicates=300, correct=False)[0] > LIMIT
