"""Samplers for multivariate stochastic volatility by the Cholesky decomposition."""

SAMPLERS = {
    "cholesky-transport": "samplers:CholeskyTransport",
    "cholesky-single-site": "samplers:CholeskySingleSite",
}
