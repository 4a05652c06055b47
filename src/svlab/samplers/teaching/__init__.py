"""This package holds the Gibbs samplers of the two linear Gaussian teaching models."""

SAMPLERS = {
    "gibbs-centered": "gibbs:GibbsCentered",
    "gibbs-noncentered": "gibbs:GibbsNoncentered",
    "gibbs-interwoven": "gibbs:GibbsInterwoven",
}
