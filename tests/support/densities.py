"""Models as a user would write them."""

import numpy as np
import pandas as pd
from scipy.special import gammaln

import svlab


def normal(y, mean, variance):
    return -0.5 * (np.log(2 * np.pi * variance) + (y - mean) ** 2 / variance)


def jumps(y, h, rate, jump_sd):
    calm = np.log1p(-rate) + normal(y, 0, np.exp(h))
    return np.logaddexp(calm, np.log(rate) + normal(y, 0, np.exp(h) + jump_sd**2))


def draw_jumps(rng, h, rate, jump_sd):
    return rng.normal(0, np.exp(h / 2)) + (rng.random() < rate) * rng.normal(0, jump_sd)


def with_range(y, h, x, xi, slope, tau):
    return normal(y, 0, np.exp(h)) + normal(x, xi + h + slope * np.abs(y) * np.exp(-h / 2), tau**2)


def in_mean(y, h, mean, premium):
    return normal(y, mean + premium * np.exp(h / 2), np.exp(h))


def negative_binomial(y, h, size):
    log_total = np.logaddexp(h, np.log(size))
    ways = gammaln(y + size) - gammaln(size) - gammaln(y + 1)
    return ways + size * (np.log(size) - log_total) + y * (h - log_total)


def weibull(y, h, shape):
    return np.log(shape) - h + (shape - 1) * (np.log(y) - h) - (y * np.exp(-h)) ** shape


SV = svlab.latent_model(
    "my-sv", lambda y, h: normal(y, 0, np.exp(h)), draw=lambda rng, h: rng.normal(0, np.exp(h / 2))
)
JUMPS = svlab.latent_model(
    "jumps", jumps, {"rate": "beta(2, 100)", "jump_sd": "gamma(4, 1)"}, draw=draw_jumps
)
RANGE = svlab.latent_model(
    "range", with_range, {"xi": "normal(0, 1)", "slope": "normal(0, 1)", "tau": "gamma(2, 2)"}
)
IN_MEAN = svlab.latent_model("in-mean", in_mean, {"mean": "normal(0, 1)", "premium": "normal(0, 1)"})
POISSON = svlab.latent_model(
    "poisson", lambda y, h: y * h - np.exp(h) - gammaln(y + 1), draw=lambda rng, h: rng.poisson(np.exp(h))
)
COUNTS = svlab.latent_model(
    "counts",
    negative_binomial,
    {"size": "gamma(2, 0.2)"},
    draw=lambda rng, h, size: rng.negative_binomial(size, size / (size + np.exp(h))),
)
DURATIONS = svlab.latent_model(
    "durations", weibull, {"shape": "gamma(4, 3)"}, draw=lambda rng, h, shape: np.exp(h) * rng.weibull(shape)
)


def sp500_with_range():
    """The S&P 500's returns from 2005 to 2011 as `y`, with `High`, `Low` and the log squared range `x`."""
    from arch.data import sp500

    prices = sp500.load()
    x = np.log((100 * np.log(prices["High"] / prices["Low"])) ** 2 / np.log(16))
    table = pd.DataFrame({"y": 100 * np.log(prices["Close"]).diff(), "x": x}).join(prices[["High", "Low"]])
    return table.loc["2005-01-10":"2011-11-07"]
