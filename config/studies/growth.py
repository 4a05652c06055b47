"""The growth model of Gordon, Salmond and Smith (1993), and a proposal that knows its two modes."""

import numpy as np

import svlab
from svlab.distributions import Mixture, Normal


def drift(z, date):
    return z / 2 + 25 * z / (1 + z**2) + 8 * np.cos(1.2 * date)


def initial():
    return {"z": Normal(0, np.sqrt(5)), "date": 1}


def transition(z, date, sigma):
    return {"z": Normal(drift(z, date), sigma), "date": date + 1}


def observation(z, tau):
    return Normal(z**2 / 20, tau)


growth = svlab.state_space_model(
    "growth", initial, transition, observation, {"sigma": "gamma(4, 1)", "tau": "gamma(4, 3)"}
)


def two_roots(z, date, y, sigma, tau):
    """Aim at the two states whose square explains y. A fifth of the particles follow the transition."""
    mean = drift(z, date)
    root = np.sqrt(20 * np.maximum(y, tau))
    variance = (10 * tau / root) ** 2
    gain = sigma**2 / (sigma**2 + variance)
    upper_share = 1 / (1 + np.exp(-2 * mean * root / (sigma**2 + variance)))
    upper, lower = (Normal(mean + gain * (aim - mean), np.sqrt(gain * variance)) for aim in (root, -root))
    return Mixture([0.8 * upper_share, 0.8 * (1 - upper_share), 0.2], [upper, lower, Normal(mean, sigma)])
