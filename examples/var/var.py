"""A vector autoregression of three series, with stochastic volatility and a Minnesota prior.

    y[t] = B z[t] + u[t],    z[t] = (1, y[t-1], ..., y[t-lags])
    A u[t] = exp(h[t] / 2) e[t]

A has ones on its diagonal and the vector `a` below it, row by row. The shocks e are standard normal, and each
has a log variance h that follows an AR(1). The first `lags` dates are taken as given.

The file has the model, two samplers, and a figure of impulse responses. `svlab run study.yaml` uses them all.
"""

# ruff: noqa: ANN001, ANN201

from functools import partial

import numpy as np
import pandas as pd

import svlab
from svlab.report.kind import Kind
from svlab.report.table import Plot

SERIES = ("inflation", "unemployment", "rate")
BELOW = np.tril_indices(3, -1)

# The model


def minnesota(lags, tightness):
    """Return the means and standard deviations of B. Each series is shrunk towards a persistent AR(1)."""
    own = np.eye(3)
    mean = np.zeros((3, 1 + 3 * lags))
    mean[:, 1:4] = 0.9 * own
    by_lag = [tightness / lag * np.where(own, 1, 0.5) for lag in range(1, lags + 1)]
    return mean, np.column_stack([np.full(3, 10.0), *by_lag])


def draw_coefficients(rng, lags=2, tightness=0.2):
    """Draw B from its prior. The labels name its elements in tables, as in B[rate,inflation(-1)]."""
    columns = ["constant", *(f"{name}(-{lag})" for lag in range(1, lags + 1) for name in SERIES)]
    return pd.DataFrame(rng.normal(*minnesota(lags, tightness)), SERIES, columns)


def triangular(a):
    """Return A for the vector `a`, or for each draw of it."""
    A = np.tile(np.eye(3), (*a.shape[:-1], 1, 1))
    A[..., *BELOW] = a
    return A


def simulate(rng, length, B, a, mu, phi, sigma, lags=2):
    h = np.empty((length, 3))
    h[0] = rng.normal(mu, sigma / np.sqrt(1 - phi**2))
    for t in range(1, length):
        h[t] = rng.normal(mu + phi * (h[t - 1] - mu), sigma)
    u = np.linalg.solve(triangular(a), rng.normal(0, np.exp(h / 2)).T).T
    y = rng.standard_normal((length, 3))
    for t in range(lags, length):
        y[t] = B @ np.r_[1, y[t - lags : t][::-1].ravel()] + u[t]
    return {"y": y, "shock_sd": np.exp(h / 2)}


model = svlab.custom_model(
    "var-sv",
    parameters={
        "B": draw_coefficients,
        "a": ["normal(0, 1)"] * 3,
        "mu": ["normal(-1, 2)"] * 3,
        "phi": ["uniform(-1, 1)"] * 3,  # A VolatilityStep has this range, over which a beta is stretched.
        "sigma": ["half-normal(0.5)"] * 3,
    },
    simulate=simulate,
    series=SERIES,
)

# The samplers


def draw_regression(x, target, weights, mean, sd, rng):
    """Draw the coefficients of a regression with known precisions `weights` and independent normal priors.

    The posterior mean under a perturbed target and a perturbed prior mean is a draw from the posterior.
    """
    target = target + rng.standard_normal(len(target)) / np.sqrt(weights)
    mean = mean + sd * rng.standard_normal(len(mean))
    weighted = x.T * weights
    return np.linalg.solve(weighted @ x + np.diag(sd**-2.0), weighted @ target + mean / sd**2)


class AllEquations(svlab.OutsideSampler):
    """Draws each row of B given the others, from every equation that the row enters. This is right."""

    name, models = "all-equations", ("var-sv",)

    def informative(self, row):
        """Return the equations of A u = shocks that are used in the draw of this row of B."""
        return slice(row, 3)

    def draw_B(self, y, z, B, A, precisions, rng):
        mean, sd = self.prior_of_B
        for row in range(3):
            # With this row at zero, equation j is a regression on A[j, row] z. They pool into one.
            B[row] = 0
            used = self.informative(row)
            targets = (y - z @ B.T) @ A[used].T
            weights = precisions[:, used] @ A[used, row] ** 2
            pooled = (precisions[:, used] * targets) @ A[used, row] / weights
            B[row] = draw_regression(z, pooled, weights, mean[row], sd[row], rng)

    def draw_A(self, u, A, precisions, rng):
        mean, sd = self.prior_of_a
        for row in 1, 2:
            own = BELOW[0] == row
            A[row, :row] = draw_regression(
                -u[:, :row], u[:, row], precisions[:, row], mean[own], sd[own], rng
            )

    def read_priors(self):
        """Take the run's priors. Refuse what the draws do not cover, so that nobody asks for it unnoticed."""
        prior, options = self.model.prior, self.model.options
        if any(name.startswith("B[") for name in prior):
            raise svlab.InputError("the prior of B is set by the options lags and tightness")
        if any(prior[f"a[{place}]"].family != "normal" for place in (1, 2, 3)):
            raise svlab.InputError(f"{self.name} needs normal priors on a")
        self.prior_of_B = minnesota(options.lags, options.tightness)
        self.prior_of_a = np.transpose([prior[f"a[{place}]"].arguments for place in (1, 2, 3)])

    def volatility_step(self, shock, burnin, seed):
        prior = {name: str(self.model.prior[f"{name}[{shock}]"]) for name in ("mu", "phi", "sigma")}
        return svlab.VolatilityStep(len(self.data), prior, seed + shock, warmup=burnin)

    def run(self, draws, burnin, seed):
        if np.isnan(self.data.y).any():
            raise svlab.InputError(f"{self.name} takes no missing values")
        self.read_priors()
        rng, lags = np.random.default_rng(seed), self.model.options.lags
        y = self.data.y[lags:]
        z = np.column_stack(
            [np.ones(len(y)), *(self.data.y[lags - lag : -lag] for lag in range(1, lags + 1))]
        )
        steps = [self.volatility_step(shock, burnin, seed) for shock in (1, 2, 3)]
        B, A, h = np.zeros((3, z.shape[1])), np.eye(3), np.zeros(self.data.y.shape)
        shocks = np.full(h.shape, np.nan)  # The first dates have none, which a step takes as missing values.
        kept = []
        for _ in range(burnin + draws):
            precisions = np.exp(-h[lags:])
            self.draw_B(y, z, B, A, precisions, rng)
            u = y - z @ B.T
            self.draw_A(u, A, precisions, rng)
            shocks[lags:] = u @ A.T
            h = np.column_stack([step.update(shock) for step, shock in zip(steps, shocks.T, strict=True)])
            draw = {name: [step.parameters[name] for step in steps] for name in ("mu", "phi", "sigma")}
            kept.append(draw | {"B": B.copy(), "a": A[BELOW], "shock_sd": np.exp(h / 2)})
        return {name: np.array([draw[name] for draw in kept[burnin:]]) for name in kept[0]}


class OwnEquation(AllEquations):
    """Draws each row of B from its own equation, although its residual enters the later ones too."""

    name = "own-equation"

    def informative(self, row):
        return slice(row, row + 1)


# The figure


def responses(B, a, shock, horizon):
    """Return the responses to a shock that moves its own series by 1, as draws by dates by series."""
    lags = B.shape[-1] // 3
    recent = np.zeros((len(B), 3 * lags))
    recent[:, :3] = np.linalg.inv(triangular(a))[:, :, shock]
    found = []
    for _ in range(horizon + 1):
        found.append(recent[:, :3])
        recent = np.column_stack([np.einsum("dij,dj->di", B[:, :, 1:], recent), recent[:, :-3]])
    return np.stack(found, axis=1)


def draw_responses(figure, bands):
    panels = figure.subplots(1, 3)
    for place, (axes, series) in enumerate(zip(panels, SERIES, strict=True)):
        for label, quantiles in bands.items():
            low, median, high = quantiles[:, :, place]
            axes.plot(median, label=label)
            axes.fill_between(range(len(median)), low, high, alpha=0.2, linewidth=0)
        axes.axhline(0, color="black", linewidth=0.5)
        axes.set(title=series.capitalize(), xlabel="Quarters after the shock")
    panels[0].set_ylabel("Percentage points")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(bands))


class ImpulseResponses(Kind):
    shock: str = "rate"
    horizon: int = 24

    def build(self, runs):
        bands = {}
        for run in runs.done:
            B, a = np.concatenate(run.draws("B")), np.concatenate(run.draws("a"))
            paths = responses(B, a, SERIES.index(self.shock), self.horizon)
            bands[run.label(runs.naming())] = np.quantile(paths, [0.16, 0.5, 0.84], axis=0)
        title = f"Responses to a shock of one point in {self.shock}"
        yield Plot("responses", title, partial(draw_responses, bands=bands), "Medians in 68% bands.")


KIND = ImpulseResponses
