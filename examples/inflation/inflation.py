"""The trend of US inflation, from an unobserved-components model with two stochastic volatilities.

    inflation[t] = trend[t] + exp(h[t] / 2) e[t]
    trend[t] = trend[t-1] + exp(g[t] / 2) u[t]

e and u are standard normal. The log variances h and g are random walks, which start from mu and have steps
of size sigma. The Gibbs sampler draws the trend given both, and leaves each to a `svlab.VolatilityStep`.

`svlab run study.yaml` tries three priors and calibrates the sampler. `python inflation.py` makes one fit, and
writes inflation.png.
"""

# ruff: noqa: ANN001, ANN201

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import cholesky_banded, solve_banded

import svlab

FIRST_TREND_SD = 10.0


def simulate(rng, length, mu_noise, sigma_noise, mu_trend, sigma_trend):
    h = mu_noise + np.cumsum(rng.normal(0, sigma_noise, length))
    g = mu_trend + np.cumsum(rng.normal(0, sigma_trend, length))
    noise_sd, trend_sd = np.exp(h / 2), np.exp(g / 2)
    trend = np.cumsum(rng.normal(0, np.r_[FIRST_TREND_SD, trend_sd[1:]]))
    return {"y": rng.normal(trend, noise_sd), "trend": trend, "noise_sd": noise_sd, "trend_sd": trend_sd}


model = svlab.custom_model(
    "trend-inflation",
    parameters={
        "mu_noise": "normal(0, 2)",
        "sigma_noise": "gamma(10, 50)",
        "mu_trend": "normal(0, 2)",
        "sigma_trend": "gamma(10, 50)",
    },
    simulate=simulate,
)


def draw_trend(y, h, g, rng):
    """Draw the trend. It is normal given h and the g of its steps, and has a tridiagonal precision matrix."""
    noise = np.where(np.isnan(y), 0, np.exp(-h))
    step = np.exp(-g)
    diagonal = noise + np.r_[FIRST_TREND_SD**-2, step] + np.r_[step, 0]
    upper = cholesky_banded([np.r_[0, -step], diagonal])
    lower = [upper[1], np.roll(upper[0], -1)]
    whitened_mean = solve_banded((1, 0), lower, noise * np.nan_to_num(y))
    return solve_banded((0, 1), upper, whitened_mean + rng.standard_normal(len(y)))


class Gibbs(svlab.OutsideSampler):
    name, models = "gibbs", ("trend-inflation",)

    def volatility_step(self, part, burnin, seed):
        """Return the step for the log variance of the noise or of the trend, under the run's own prior."""
        prior = {name: str(self.model.prior[f"{name}_{part}"]) for name in ("mu", "sigma")}
        return svlab.VolatilityStep(len(self.data), prior | {"phi": 1}, seed, warmup=burnin)

    def run(self, draws, burnin, seed):
        y, rng = self.data.y[:, 0], np.random.default_rng(seed)
        noise_step = self.volatility_step("noise", burnin, seed)
        trend_step = self.volatility_step("trend", burnin, seed + 1)
        h, g = np.zeros((2, len(y)))
        kept = []
        for _ in range(burnin + draws):
            trend = draw_trend(y, h, g[1:], rng)
            h = noise_step.update(y - trend)
            g = trend_step.update(np.diff(trend, prepend=np.nan))
            draw = {"trend": trend, "noise_sd": np.exp(h / 2), "trend_sd": np.exp(g / 2)}
            for part, step in ("noise", noise_step), ("trend", trend_step):
                draw |= {f"{name}_{part}": step.parameters[name] for name in ("mu", "sigma")}
            kept.append(draw)
        return {name: np.array([draw[name] for draw in kept[burnin:]]) for name in kept[0]}


def plot(fit):
    """Return a figure of the posterior medians in their 90% bands."""
    titles = {
        "trend": "Core inflation and its trend",
        "noise_sd": "Volatility of the noise",
        "trend_sd": "Volatility of the trend",
    }
    figure = Figure(figsize=(8, 6), layout="constrained")
    panels = figure.subplots(3, sharex=True)
    panels[0].plot(fit.y, ".", color="0.4", markersize=3)
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        path = fit.path(name)
        axes.fill_between(path.index, path["q5"], path["q95"], alpha=0.25, linewidth=0)
        axes.plot(path["q50"], linewidth=1)
        axes.set(title=title, ylabel="% a year")
    return figure


if __name__ == "__main__":
    fit = svlab.fit(svlab.load_dataset("us-inflation"), model, Gibbs, draws=4000, burnin=500, chains=2)
    print(fit.summary())
    plot(fit).savefig("inflation.png")
