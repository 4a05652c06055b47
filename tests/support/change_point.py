"""A model with discrete parameters, and with a matrix of which only one element is unknown.

Two series have the Cholesky factor L. The mean of a third may shift from 0 to 2 at the date `when`.
"""

import numpy as np

import svlab

DATES = np.arange(5, 15)


def simulate(rng, length, L, shifted, when):
    mean = 2 * shifted * (np.arange(length) >= when)
    return np.column_stack([rng.normal(size=(length, 2)) @ L.T, rng.normal(mean)])


model = svlab.custom_model(
    "change-point",
    parameters={
        "L": lambda rng: np.array([[1, 0], [rng.normal(), 1]]),
        "shifted": lambda rng: rng.integers(2),
        "when": lambda rng: rng.choice(DATES),
    },
    simulate=simulate,
)


class Exact(svlab.OutsideSampler):
    name, models = "exact", ("change-point",)

    def run(self, draws, burnin, seed):
        rng, (first, second, third) = np.random.default_rng(seed), self.data.y.T
        L, precision = np.tile(np.eye(2), (draws, 1, 1)), first @ first + 1
        L[:, 1, 0] = rng.normal(first @ second / precision, precision**-0.5, draws)
        weights = np.exp(np.r_[np.zeros(10), [(2 * third[date:] - 2).sum() for date in DATES]])
        shifted, place = np.divmod(rng.choice(20, draws, p=weights / weights.sum()), 10)
        return {"L": L, "shifted": shifted, "when": DATES[place]}


class Late(Exact):
    name = "late"

    def run(self, draws, burnin, seed):
        result = super().run(draws, burnin, seed)
        return result | {"when": result["when"] + 1}
