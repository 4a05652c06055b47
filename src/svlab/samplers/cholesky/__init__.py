"""Samplers for multivariate stochastic volatility by the Cholesky decomposition."""

SAMPLERS = {
    "cholesky-transport": "samplers:CholeskyTransport",
    "cholesky-single-site": "samplers:CholeskySingleSite",
    "cholesky-single-site-as-printed": "as_printed:PrintedCholesky",
}
