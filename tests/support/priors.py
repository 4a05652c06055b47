"""Proper priors of every family for the joint-distribution tests of the volatility models."""

SV_PRIORS = {
    "beta and half-normal": {"mu": "normal(0, 1)", "phi": "beta(5, 1.5)", "sigma": "half-normal(0.7)"},
    "normal and inverse gamma": {"mu": 0, "phi": "normal(0, 1)", "sigma2": "inverse-gamma(3, 0.6)"},
    "bivariate": {"mu": "uniform(-2, 1)", "phi_sigma": "bivariate-normal(0.7, 0.5, 0.3, 0.3, -0.4)"},
    "intercept": {"alpha": "normal(0.2, 0.3)", "phi": "normal(0.3, 0.2)", "sigma2": "gamma(2, 5)"},
    "flat phi, fixed sigma": {"mu": "normal(-9, 2)", "phi": "flat", "sigma": 0.6},
    "fixed phi": {"mu": "normal(3, 0.3)", "phi": 0.9, "sigma": "exponential(3)"},
    "all fixed": {"mu": -1, "phi": 0.8, "sigma": 0.7},
}
USUAL = SV_PRIORS["beta and half-normal"]
COMMON_PRIORS = {
    "inverse gamma": {"sigma": "half-normal(0.7)", "beta2": "inverse-gamma(3, 4)"},
    "normal": {"sigma": "half-normal(0.7)", "beta": "normal(1.5, 0.7)"},
    "one fixed": {"sigma": "half-normal(0.7)", "beta2": "uniform(0.2, 5)", "beta_a": 1.5},
}
GAPS = (0, 7, 8, 9, 19)
