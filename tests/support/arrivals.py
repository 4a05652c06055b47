"""A model with no volatility in it, with a right sampler of each sort and a wrong one."""

import numpy as np

import svlab
from svlab.numerics.random import generator


def simulate(rng, length, rate):
    return rng.poisson(rate, length)


model = svlab.custom_model("arrivals", parameters={"rate": "gamma(2, 1)"}, simulate=simulate)


def posterior(sampler):
    shape, rate = sampler.model.prior["rate"].arguments
    return shape + np.nansum(sampler.data.y), 1 / (rate + np.isfinite(sampler.data.y).sum())


class Direct(svlab.OutsideSampler):
    name, models = "direct", ("arrivals",)

    def run(self, draws, burnin, seed):
        return {"rate": np.random.default_rng(seed).gamma(*posterior(self), draws)}


class Stepwise(svlab.Sampler):
    name, models = "stepwise", ("arrivals",)

    def start(self):
        self.sweep()

    def sweep(self):
        self.values["rate"] = generator(self.stream).gamma(*posterior(self))


class TooWide(svlab.OutsideSampler):
    name, models = "too-wide", ("arrivals",)

    def run(self, draws, burnin, seed):
        shape, scale = posterior(self)
        return {"rate": np.random.default_rng(seed).gamma(shape / 9, scale * 9, draws)}
