"""The ground truth of inference-gym's `stochastic_volatility_log_sp500`, which comes from long runs of Stan.

The package keeps its numbers in Python files. They are parsed as data, and the package is never imported.
"""

import ast
import importlib.metadata

import numpy as np
import pytest

import svlab
from svlab.mcmc.diagnostics import summarise

PRIOR = {"mu": "cauchy(0, 5)", "phi": "beta(20, 1.5)", "sigma": "half-cauchy(2)"}
NAMES = {"mu": "MEAN_LOG_VOLATILITY", "phi": "PERSISTENCE_OF_VOLATILITY", "sigma": "WHITE_NOISE_SHOCK_SCALE"}


def arrays_in(file):
    """The list of numbers in each assignment, by its name."""
    try:
        path = importlib.metadata.distribution("inference-gym").locate_file(f"inference_gym/{file}")
    except importlib.metadata.PackageNotFoundError:
        pytest.skip("needs the package inference-gym, from the extra `dev`")
    return {
        statement.targets[0].id: np.array(
            ast.literal_eval(next(node for node in ast.walk(statement) if isinstance(node, ast.List)))
        )
        for statement in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(statement, ast.Assign)
    }


@pytest.mark.slow
def test_the_parameters_and_every_state_match():
    stored = arrays_in("targets/ground_truth/stochastic_volatility_log_sp500.py")
    returns = np.diff(np.log(arrays_in("internal/datasets/sp500_closing_prices.py")["CLOSING_PRICES"]))
    fit = svlab.fit(returns - returns.mean(), prior=PRIOR, chains=2, draws=5000, path_draws=1000)

    def scores(draws, name, place=0):
        """The errors of the mean and of the variance, in standard errors of both samplers together."""
        parts = "MEAN", "MEAN_STANDARD_ERROR", "STANDARD_DEVIATION"
        mean, error, sd = (stored[f"IDENTITY_{name}_{part}"][place] for part in parts)
        draws = np.asarray(draws).reshape(2, -1)
        first, second = summarise(draws), summarise((draws - mean) ** 2)
        return (
            (first["mean"] - mean) / np.hypot(first["mcse"], error),
            (second["mean"] - sd**2) / np.hypot(second["mcse"], np.sqrt(2) * sd * error),
        )

    for parameter, name in NAMES.items():
        assert np.abs(scores(fit.draws[parameter], name)).max() < 4, parameter
    h = fit.path_draws("h").to_numpy()
    states = np.array([scores(h[:, date], "LOG_VOLATILITY", date) for date in range(len(returns))])
    assert np.abs(states).max() < 5.5  # Of 5,032 scores.
    assert np.sqrt(np.mean(states**2, axis=0)) == pytest.approx(1, abs=0.15)
