"""This package holds the samplers of multivariate stochastic volatility by Cholesky decomposition."""

SAMPLERS = {
    "cholesky-transport": "samplers:CholeskyTransport",
    "cholesky-single-site": "samplers:CholeskySingleSite",
    "cholesky-single-site-as-printed": "as_printed:PrintedCholesky",
}
