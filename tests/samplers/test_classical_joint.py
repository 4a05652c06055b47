"""Joint-distribution tests of the single-site and the mixture samplers."""

import pytest
from support.joint import assert_joint
from support.priors import GAPS, SV_PRIORS

from svlab.models.registry import build_model
from svlab.samplers.registry import sampler_class

SINGLE_SITE = ["single-site-walk", "single-site-jpr", "single-site-reject", "single-site-griddy"]
MIXTURE = ["mixture-centered", "mixture-noncentered", "asis"]


@pytest.mark.parametrize("prior", SV_PRIORS)
@pytest.mark.parametrize("name", [*SINGLE_SITE, *MIXTURE, "ekf-ffbs"])
def test_every_sampler_under_every_prior_family(name, prior):
    model = build_model("sv-leverage" if name == "ekf-ffbs" else "sv", prior=SV_PRIORS[prior])
    assert_joint(model, sampler_class(name), replicates=1000, missing=GAPS)
