"""The trend of US inflation, from an unobserved-components model with two stochastic volatilities.

    inflation[t] = trend[t] + exp(h[t] / 2) e[t]
    trend[t] = trend[t-1] + exp(g[t] / 2) u[t]

e and u are standard normal, and the log variances h and g are random walks. The Gibbs sampler draws the trend
given both, and leaves each of them to a `svlab.VolatilityStep`. Run it to write inflation.png.
"""

import numpy as np
import pandas as pd
from arch.data import core_cpi
from matplotlib.figure import Figure
from scipy.linalg import cholesky_banded, solve_banded

import svlab

PRIOR = {"mu": "normal(0, 2)", "phi": 1, "sigma": "gamma(10, 50)"}
FIRST_TREND_SD = 10.0


def quarterly_inflation() -> pd.Series:
    """Core CPI inflation in percent a year, from the complete quarters of the index that `arch` ships."""
    quarters = core_cpi.load()["CPILFESL"].resample("QS")
    return 400 * np.log(quarters.mean()[quarters.count() == 3]).diff().dropna()


def draw_trend(y: np.ndarray, h: np.ndarray, g: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The trend is normal given h and g, and its precision matrix is tridiagonal."""
    noise, step = np.exp(-h), np.exp(-g)
    diagonal = noise + np.r_[FIRST_TREND_SD**-2, step] + np.r_[step, 0]
    upper = cholesky_banded([np.r_[0, -step], diagonal])
    lower = [upper[1], np.roll(upper[0], -1)]
    whitened_mean = solve_banded((1, 0), lower, noise * y)
    return solve_banded((0, 1), upper, whitened_mean + rng.standard_normal(len(y)))


def sample(y: np.ndarray, draws: int = 5000, burnin: int = 1000, seed: int = 1) -> dict[str, np.ndarray]:
    """Draws by date of the trend, and of the standard deviations of the noise and of the trend's shocks."""
    rng = np.random.default_rng(seed)
    noise_step = svlab.VolatilityStep(len(y), PRIOR, seed=2 * seed, warmup=burnin)
    trend_step = svlab.VolatilityStep(len(y) - 1, PRIOR, seed=2 * seed + 1, warmup=burnin)
    h, g = np.zeros(len(y)), np.zeros(len(y) - 1)
    kept = []
    for _ in range(burnin + draws):
        trend = draw_trend(y, h, g, rng)
        h = noise_step.update(y - trend)
        g = trend_step.update(np.diff(trend))
        kept.append([trend, np.exp(h / 2), np.r_[np.nan, np.exp(g / 2)]])
    return dict(zip(("trend", "noise_sd", "trend_sd"), np.swapaxes(kept[burnin:], 0, 1), strict=True))


def plot(inflation: pd.Series, draws: dict[str, np.ndarray]) -> Figure:
    """Posterior medians in their 90% bands."""
    figure = Figure(figsize=(8, 6), layout="constrained")
    panels = figure.subplots(3, sharex=True)
    panels[0].plot(inflation.index, inflation, ".", color="0.4", markersize=3)
    titles = "Core inflation and its trend", "Volatility of the noise", "Volatility of the trend"
    for axes, values, title in zip(panels, draws.values(), titles, strict=True):
        low, median, high = np.quantile(values, [0.05, 0.5, 0.95], axis=0)
        axes.fill_between(inflation.index, low, high, alpha=0.25, linewidth=0)
        axes.plot(inflation.index, median, linewidth=1)
        axes.set(title=title, ylabel="% a year")
    return figure


if __name__ == "__main__":
    inflation = quarterly_inflation()
    draws = sample(inflation.to_numpy())
    plot(inflation, draws).savefig("inflation.png")
    medians = pd.DataFrame({name: np.median(values, axis=0) for name, values in draws.items()})
    print(medians.groupby(inflation.index.year // 10 * 10).mean().rename_axis("decade").round(2))
