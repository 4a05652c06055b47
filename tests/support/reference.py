"""Posteriors computed without MCMC, by a grid filter and importance sampling, and how to check against them.

`posteriors.json` holds each parameter's mean, its sd, and the standard error of that mean. Series that no
package ships are read from `series/` in the folder that `SVLAB_TEST_DATA` names; without it their tests skip.
"""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from svlab.data.datasets import load_dataset
from svlab.mcmc.chain import Chain
from svlab.mcmc.diagnostics import summarise
from svlab.models.data import Data
from svlab.models.registry import build_model
from svlab.numerics.random import new_stream
from svlab.samplers.registry import sampler_class

POSTERIORS = json.loads(Path(__file__).with_name("posteriors.json").read_text())
POSTERIORS["tsay_12_3"] = {
    {"alpha0": "alpha", "alpha1": "phi"}.get(name, name): value
    for name, value in POSTERIORS["tsay_12_3"].items()
}
CASES = {
    "sp500_sv": ("sp500", "sv", {}),
    "sp500_t": ("sp500", "sv-t", {}),
    "sp500_leverage": ("sp500", "sv-leverage", {}),
    "sp500_gong_a": ("sp500", "sv", {"mu": 0, "phi": "normal(0, 1)", "sigma2": "inverse-gamma(5, 0.02)"}),
    "sp500_gong_b": ("sp500", "sv", {"mu": 0, "phi_sigma": "bivariate-normal(0.9, 0.5, 0.075, 0.1, -0.25)"}),
    "banks": (
        "banks",
        "common-sv",
        {"phi_sigma": "bivariate-normal(0.95, 0.5, 0.075, 0.1, -0.25)", "beta2": "flat"},
    ),
    "dkk_sv": ("dkk", "sv", {}),
    "ksc": (
        "gbpusd",
        "sv",
        {"mu": f"normal(0, {10**0.5})", "phi": "beta(20, 1.5)", "sigma2": "inverse-gamma(2.5, 0.025)"},
    ),
    "tsay_12_3": (
        "sp500-monthly",
        "sv",
        {
            "mean": "normal(0, 2)",
            "alpha": "normal(0, 0.5)",
            "phi": "normal(0.6, 0.2)",
            "sigma2": "inverse-gamma(5, 0.5)",
        },
    ),
}


def outside_file(name):
    """A third party's file, or a skip."""
    path = Path(os.environ.get("SVLAB_TEST_DATA", os.devnull)) / name
    if not path.is_file():
        pytest.skip(f"needs {name} in the folder that SVLAB_TEST_DATA names")
    return path


def series(name):
    if name == "dkk":
        returns = 100 * np.log(pd.read_csv(outside_file("series/ecb_rates.csv"))[["DKK"]]).diff().dropna()
        return returns - returns.mean()
    if name == "gbpusd":
        returns = pd.read_csv(outside_file("series/gbpusd_1981_1985.csv"))[["logret_pct"]]
        return returns - returns.mean()
    if name == "sp500-monthly":
        return pd.read_csv(outside_file("series/sp500_monthly_1962_2009.csv"))[["logret_pct"]]
    return load_dataset(name)


def run_chain(model, data, sampler, draws, burnin, seed=0, **options):
    """A finished chain of the sampler with this name."""
    chain = Chain(
        sampler_class(sampler)(model, model.prepare(data), new_stream(seed), **options), draws, burnin
    )
    chain.run()
    return chain


def assert_matches_reference(case, sampler, draws, burnin, **options):
    dataset, name, prior = CASES[case]
    frame = series(dataset)
    model = build_model(
        name, prior=prior, series=frame.columns, **({"mean": "constant"} if "mean" in prior else {})
    )
    columns = run_chain(model, Data.of(frame), sampler, draws, burnin, **options).draws()
    assert_close(POSTERIORS[case], columns | model.derived(columns))


def assert_close(posterior, columns):
    """Each mean and variance is within four standard errors, and there are draws enough for that to bite."""
    for parameter, (mean, sd, error) in posterior.items():
        values = columns[parameter][None]
        ours = summarise(values)
        assert ours["ess"] > 50, f"{parameter} has only {ours['ess']:.0f} effective draws"
        assert abs(ours["mean"] - mean) < 4 * np.hypot(ours["mcse"], error), (parameter, ours, mean)
        if parameter != "mu":  # Its tails are too heavy for its variance to be known well.
            squares = summarise((values - mean) ** 2)
            known = 2 * sd * np.hypot(error, 0.5e-5)
            assert abs(squares["mean"] - sd**2) < 4 * np.hypot(squares["mcse"], known), (parameter, ours, sd)
